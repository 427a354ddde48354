"""Reading the points, lines and faces of a DXF drawing, as text or binary, through ezdxf."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from meshfree_gui.io import limits
from meshfree_gui.io.errors import FileError, Progress, damaged
from meshfree_gui.io.features import Features, Shape, arc, find_layer
from meshfree_gui.io.formats.format import ReadRequest
from meshfree_gui.io.side_files import read_projection
from meshfree_gui.io.table import counted
from meshfree_gui.io.text import names as naming

_FEET = {2: "ft", 21: "us-ft"}
_LEAST_SYMBOLS = 3
_SYMBOL_SHARE = 0.1  # of the spread of its copies
_ANNOTATION = {"TEXT", "MTEXT", "ATTDEF", "DIMENSION", "LEADER", "MULTILEADER", "HATCH", "VIEWPORT"}


class _Run(NamedTuple):
    shape: Shape
    vertices: np.ndarray
    layer: str
    is_piece: bool = False
    """A lone line or arc, which may continue another."""
    may_be_flat: bool = True
    """Whether a z of 0 may only mean that it was drawn in plan."""
    name: str = ""
    code: str = ""


def read_dxf(request: ReadRequest) -> Features:
    document = _load(request.path)
    request.progress(0.6)
    drawing = _Drawing(request.progress)
    runs, notes = drawing.runs(document.modelspace()), []
    layers = _layers_of(runs)
    if (wanted := request.options.layer) is not None:
        asked = [wanted] if wanted in layers else [word.strip() for word in wanted.split(",")]
        kept = {layers[find_layer(layers, name)] for name in asked}
    else:
        hidden = {each.dxf.name for each in document.layers if each.is_off() or each.is_frozen()}
        kept = set(layers) - hidden or set(layers)
        if left := [name for name in layers if name not in kept]:
            notes.append(f"Left out the layers that are off or frozen: {', '.join(left[:20])}.")
        if len(kept) > 1:
            listed = ", ".join([name for name in layers if name in kept][:20])
            notes.append(f"Read {len(kept)} layers together: {listed}. One can be chosen instead.")
    if drawing.unread:
        listed = ", ".join(f"{count:,} {kind}" for kind, count in drawing.unread.most_common(5))
        notes.append(f"Left out entities of kinds that are not read: {listed}.")
    runs = _without_unset_heights(_joined([run for run in runs if run.layer in kept]))
    fields = {
        title: np.array(texts, dtype=object)
        for title, texts in (
            ("layer", [run.layer for run in runs]),
            ("point", [run.name for run in runs]),
            ("code", [run.code for run in runs]),
        )
        if any(texts)
    }
    features = Features.of([run[:2] for run in runs], fields=fields, notes=notes)
    features.crs = read_projection(request.path)
    # Templates leave inches, millimetres or metres in drawings of any unit, but feet are meant.
    features.xy_unit = features.z_unit = _FEET.get(document.units)
    if symbols := sum(drawing.symbols.values()):
        notes.append(f"{counted(symbols, 'symbol')} of the drawing stand for points.")
    return features


def dxf_layers(path: Path) -> tuple[str, ...]:
    return _layers_of(_Drawing(lambda _: None).runs(_load(path).modelspace()))


def _layers_of(runs: Iterable[_Run]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(run.layer for run in runs))


def _load(path: Path) -> Any:
    from ezdxf import recover
    from ezdxf.filemanagement import readfile
    from ezdxf.lldxf.const import DXFError

    size = path.stat().st_size
    limits.require_unpacked_size(size, limits.MAX_DOCUMENT_BYTES)
    with path.open("rb") as stream:
        stream.seek(max(size - 1000, 0))
        if b"EOF" not in stream.read():
            raise damaged("it does not end as a DXF drawing does")
    logging.getLogger("ezdxf").setLevel(logging.ERROR)  # it remarks on every harmless quirk
    try:
        with suppress(DXFError, OSError):
            return readfile(path)
        return recover.readfile(path)[0]
    except (DXFError, LookupError, ValueError) as error:
        raise damaged("its sections or entities cannot be decoded") from error


class _Drawing:
    """Turns entities into runs of vertices. Each block is worked out once, and then copied."""

    def __init__(self, progress: Progress) -> None:
        self.unread, self.symbols = Counter[str](), Counter[str]()
        self._blocks: dict[str, list[_Run]] = {}
        self._progress, self._copied = progress, 0

    def runs(self, entities: Iterable[Any], depth: int = 0) -> list[_Run]:
        if depth > limits.MAX_NESTING:
            raise damaged(f"its blocks hold themselves, or nest over {limits.MAX_NESTING} deep")
        runs, inserts = [], dict[str, list[Any]]()
        for number, entity in enumerate(entities):
            if number % 2000 == 0:
                self._progress(0.8)
            kind = entity.dxftype()
            if kind == "INSERT":
                inserts.setdefault(entity.dxf.name, []).append(entity)
            elif found := _geometry(entity):
                if len(found[1]):
                    is_solid = found[0] == Shape.CORNERS or getattr(entity, "is_3d_polyline", False)
                    runs.append(
                        _Run(*found, entity.dxf.layer, kind in ("LINE", "ARC"), not is_solid)
                    )
            elif kind not in _ANNOTATION:
                self.unread[kind] += 1
        for name, copies in inserts.items():
            if name not in self._blocks:
                block = copies[0].block()
                if block is None or block.block_record.is_xref:  # another file is never opened
                    self.unread["external block"] += len(copies)
                    continue
                self._blocks[name] = self.runs(block, depth + 1)
            if _is_symbol(self._blocks[name], copies):
                self.symbols[name] += len(copies)
                runs += map(_marked_point, copies)
            else:
                runs += self._placed(self._blocks[name], copies)
        return runs

    def _placed(self, block: list[_Run], inserts: list[Any]) -> Iterator[_Run]:
        self._copied += max(len(block), 1) * sum(insert.mcount for insert in inserts)
        size = sum(len(run.vertices) for run in block) * sum(insert.mcount for insert in inserts)
        if self._copied > limits.MAX_BLOCK_ENTITIES or size > 20 * limits.MAX_BLOCK_ENTITIES:
            raise FileError(
                f"The blocks unfold past the limit of {limits.MAX_BLOCK_ENTITIES:,} entities.",
                "Export only the layers that hold the survey.",
            )
        for insert in inserts:
            for copy in insert.multi_insert() if insert.mcount > 1 else [insert]:
                self._progress(0.8)
                matrix = np.array(list(copy.matrix44().rows()))
                for run in block:
                    yield run._replace(
                        vertices=run.vertices @ matrix[:3, :3] + matrix[3, :3],
                        layer=insert.dxf.layer if run.layer == "0" else run.layer,
                    )


def _is_symbol(block: list[_Run], inserts: list[Any]) -> bool:
    """Whether a block is a small flat mark, such as a cross, that stands for a surveyed point."""
    vertices = np.vstack([run.vertices for run in block] or [np.zeros((1, 3))])
    if np.ptp(vertices[:, 2]) or sum(run.shape == Shape.POINTS for run in block) > 1:
        return False
    if any(_stated_height(insert) is not None for insert in inserts):
        return True
    if len(vertices) == 1 and block:
        return False  # its one point is placed as any other block's
    places = np.array([insert.dxf.insert for insert in inserts])
    size = np.ptp(vertices, axis=0).max() * max(abs(insert.dxf.xscale) for insert in inserts)
    is_small = size < _SYMBOL_SHARE * np.ptp(places[:, :2], axis=0).max()
    return len(inserts) >= _LEAST_SYMBOLS and is_small and bool(places[:, 2].any())


def _stated_height(insert: Any) -> float | None:
    place = naming.height_column([attribute.dxf.tag for attribute in insert.attribs])
    try:
        return None if place is None else float(insert.attribs[place].dxf.text.replace(",", "."))
    except ValueError:
        return None


def _marked_point(insert: Any) -> _Run:
    x, y, z = insert.ocs().to_wcs(insert.dxf.insert)
    texts = {attribute.dxf.tag.casefold(): attribute.dxf.text for attribute in insert.attribs}
    codes = [text for tag, text in texts.items() if tag.startswith(("desc", "code"))]
    names = [text for tag, text in texts.items() if naming.is_label(tag) and tag != "code"]
    point = np.array([[x, y, z or _stated_height(insert) or 0.0]])
    return _Run(
        Shape.POINTS, point, insert.dxf.layer, name="".join(names[:1]), code="".join(codes[:1])
    )


def _geometry(entity: Any) -> tuple[Shape, np.ndarray] | None:
    kind, dxf = entity.dxftype(), entity.dxf
    match kind:
        case "POINT":
            return Shape.POINTS, _array([dxf.location])
        case "LINE":
            return Shape.LINE, _array([dxf.start, dxf.end])
        case "3DFACE":
            corners = (dxf.get(f"vtx{number}") for number in range(4))
            return Shape.CORNERS, _array(corner for corner in corners if corner is not None)
        case "MESH":
            return Shape.CORNERS, _array(entity.vertices)
        case "LWPOLYLINE":
            return Shape.LINE, _bulged(
                entity, entity.get_points("xyb"), dxf.elevation, entity.closed
            )
        case "POLYLINE":
            return _polyline(entity)
        case "ARC" | "CIRCLE":
            start = dxf.start_angle if kind == "ARC" else 0.0
            sweep = ((dxf.end_angle - start) % 360 if kind == "ARC" else 0.0) or 360.0
            angles = np.linspace(start, start + sweep, int(np.ceil(sweep / 2)) + 1)
            return Shape.LINE, _closed_if_near(_array(entity.vertices(angles)))
        case "ELLIPSE":
            return Shape.LINE, _closed_if_near(_array(entity.vertices(entity.params(181))))
        case "SPLINE":
            curve = entity.construction_tool()
            return Shape.LINE, _closed_if_near(_array(curve.approximate(8 * curve.count)))
    return None


def _polyline(entity: Any) -> tuple[Shape, np.ndarray]:
    if entity.is_poly_face_mesh or entity.is_polygon_mesh:
        corners = (v for v in entity.vertices if v.dxf.flags & 64 or not v.dxf.flags & 128)
        return Shape.CORNERS, _array(vertex.dxf.location for vertex in corners)
    # A smoothed line also keeps the frame from which it was made.
    vertices = [vertex.dxf for vertex in entity.vertices if not vertex.dxf.flags & 16]
    points = _array(vertex.location for vertex in vertices)
    if entity.is_3d_polyline or (len(points) and np.ptp(points[:, 2])):
        is_open = len(points) and entity.is_closed and (points[0] != points[-1]).any()
        return Shape.LINE, np.vstack([points, points[:1]]) if is_open else points
    level = entity.dxf.elevation.z or points[:1, 2].sum()
    rows = [(*vertex.location.vec2, vertex.bulge) for vertex in vertices]
    return Shape.LINE, _bulged(entity, rows, level, entity.is_closed)


def _bulged(entity: Any, rows: Any, level: float, is_closed: bool) -> np.ndarray:
    """A flat polyline in its own plane, from x, y and the tangent of a quarter of each arc."""
    points = _array(rows)
    if is_closed and len(points) and (points[0, :2] != points[-1, :2]).any():
        points = np.vstack([points, points[0]])
    sweeps = 4 * np.arctan(points[:-1, 2])
    points[:, 2] = level
    if sweeps.any():
        arcs = map(arc, points[:-1], points[1:], sweeps)
        points = np.vstack([points[:1], *(each[1:] for each in arcs)])
    plane = entity.ocs()
    return points @ _array([plane.ux, plane.uy, plane.uz]) if plane.transform else points


def _array(points: Iterable[Any]) -> np.ndarray:
    return np.array([tuple(point) for point in points], np.float64).reshape(-1, 3)


def _closed_if_near(points: np.ndarray) -> np.ndarray:
    if len(points) and np.abs(points[0] - points[-1]).max() < 1e-7 * np.ptp(points, axis=0).max():
        points[-1] = points[0]
    return points


def _without_unset_heights(runs: list[_Run]) -> list[_Run]:
    """What lies at exactly 0, well apart from all the other heights, was drawn without any."""
    are_zero = [run.may_be_flat and not run.vertices[:, 2].any() for run in runs]
    others = [
        run.vertices[:, 2] for run, is_zero in zip(runs, are_zero, strict=True) if not is_zero
    ]
    if not others:
        return runs
    levels = np.unique(np.concatenate(others))
    gap = max(levels[0], -levels[-1])
    # A contour is a step or two from the next, but a sound spot height may be further off.
    room = {Shape.LINE: 2.01 * np.diff(levels).max(initial=0), Shape.POINTS: 3 * np.ptp(levels)}
    return [
        run._replace(vertices=run.vertices * [1, 1, np.nan])
        if is_zero and gap > room[run.shape]
        else run
        for run, is_zero in zip(runs, are_zero, strict=True)
    ]


def _joined(runs: list[_Run]) -> list[_Run]:
    """With each layer's lone lines and arcs joined end to end, as an exploded outline's are."""
    pieces = [run for run in runs if run.is_piece]
    # The ends of an arc are computed, so they meet its neighbours' only to rounding.
    places = [
        (run.layer, *end) for run in pieces for end in run.vertices[[0, -1]].round(6).tolist()
    ]
    meetings: dict[tuple[Any, ...], list[int]] = {}
    for number, place in enumerate(places):  # piece n has the ends 2n and 2n + 1
        meetings.setdefault(place, []).append(number)
    partners = {a: b for ends in meetings.values() if len(ends) == 2 for a, b in (ends, ends[::-1])}
    joined, used = [run for run in runs if not run.is_piece], set[int]()
    # Open chains start from a free end, and what is then left is rings.
    for start in sorted(range(len(places)), key=partners.__contains__):
        chain: list[np.ndarray] = []
        end: int | None = start
        while end is not None and end // 2 not in used:
            used.add(end // 2)
            chain.append(pieces[end // 2].vertices[:: -1 if end % 2 else 1][bool(chain) :])
            end = partners.get(end ^ 1)
        if chain:
            line = np.vstack(chain)
            line[-1] = line[0 if end == start else -1]
            joined.append(_Run(Shape.LINE, line, pieces[start // 2].layer))
    return joined
