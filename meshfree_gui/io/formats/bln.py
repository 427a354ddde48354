"""Surfer's BLN: for each line a header of its length, a flag and a name, and then its vertices."""

import re

import numpy as np

from meshfree_gui.io import limits
from meshfree_gui.io.errors import damaged
from meshfree_gui.io.features import Features, Shape
from meshfree_gui.io.formats.format import ReadRequest, vector_format
from meshfree_gui.io.text import decoding

_WORDS = re.compile(r'"[^"]*"|[^\s,;]+')


def _read(request: ReadRequest) -> Features:
    limits.require_unpacked_size(request.path.stat().st_size, limits.MAX_DOCUMENT_BYTES)
    content = request.path.read_bytes()
    text = content.decode(decoding.detect_encoding(content[: decoding.HEAD_BYTES]), "replace")
    lines = enumerate(text.lstrip("\ufeff").splitlines(), 1)
    rows = [(number, words) for number, line in lines if (words := _words(line))]
    runs, names, start = [], [], 0
    while start < len(rows):
        request.progress(start / len(rows))
        count, blanks_inside, name = _header(*rows[start])
        body = rows[start + 1 : start + 1 + count]
        if len(body) < count:
            raise damaged(
                f"line {rows[start][0]} promises {count:,} vertices, and {len(body):,} follow"
            )
        shape = Shape.POINTS if count == 1 else Shape.HOLE if blanks_inside else Shape.LINE
        runs.append((shape, np.array([_vertex(*row) for row in body]).reshape(-1, 3)))
        names.append(name)
        start += 1 + count
    fields = {"name": np.array(names, dtype=object)}
    return Features.of(runs, fields=fields, owners=_owners_of_holes(runs))


def _words(line: str) -> list[str]:
    if re.fullmatch(r"\s*-?\d+(,\d+)?([\s;]+-?\d+(,\d+)?)+[\s;]*", line):  # decimal commas
        line = line.replace(",", ".")
    return [] if line.lstrip().startswith(("#", "\x1a")) else _WORDS.findall(line)


def _header(number: int, words: list[str]) -> tuple[int, bool, str]:
    count, *rest = words
    if not re.fullmatch(r"\d+(\.0*)?", count):
        raise damaged(f"line {number} should give a number of vertices")
    flag = rest.pop(0) if rest and re.fullmatch(r"[-+\d.]+", rest[0]) else "0"
    return int(float(count)), float(flag) == 1, rest[0].strip('"') if rest else ""


def _vertex(number: int, words: list[str]) -> list[float]:
    try:
        x, y = map(float, words[:2])
        has_height = len(words) > 2 and not words[2].startswith('"')
        return [x, y, float(words[2]) if has_height else np.nan]
    except ValueError:
        raise damaged(f"line {number} should give the x and y of a vertex") from None


def _owners_of_holes(runs: list[tuple[Shape, np.ndarray]]) -> np.ndarray:
    """Each run is its own feature, but a hole is part of the smallest ring that it cuts most."""
    import shapely

    owners = np.arange(len(runs))
    rings = {
        shape: [n for n, (kind, xy) in enumerate(runs) if kind == shape and len(xy) > 3]
        for shape in (Shape.LINE, Shape.HOLE)
    }
    if not all(rings.values()):
        return owners
    outers, holes = (
        shapely.make_valid([shapely.Polygon(runs[n][1][:, :2]) for n in places])
        for places in rings.values()
    )
    tree = shapely.STRtree(outers)
    for place, hole in zip(rings[Shape.HOLE], holes, strict=True):
        near = tree.query(hole, "intersects")
        near = near[~shapely.covers(hole, outers[near])]  # those are islands in it
        if len(near) and hole.area:
            shares = np.round(shapely.area(shapely.intersection(outers[near], hole)) / hole.area, 6)
            best = near[np.lexsort((shapely.area(outers[near]), -shares))[0]]
            owners[place] = rings[Shape.LINE][best]
    return owners


BLN = vector_format("Surfer BLN", ".bln", _read, may_end_in_text=True)
