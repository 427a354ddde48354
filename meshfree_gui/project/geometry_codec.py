"""Clouds and lines as a project's file holds them. docs/projects.md is the specification."""

from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from meshfree_gui.io import Cloud
from meshfree_gui.io.errors import damaged
from meshfree_gui.io.lines import Lines

Section = Mapping[str, Any]

# The cloud's optional arrays: the shape of one row, and the type.
_ARRAYS = {"values": ((), np.float64), "normals": ((3,), np.float64), "colours": ((3,), np.uint8)}
_TEXTS = ("ids", "codes")
_UNITS = ("xy_unit", "z_unit")


def write_cloud(cloud: Cloud) -> dict[str, Any]:
    columns = [
        {"name": name, "values": None if name in cloud.names else values}
        for name, values in cloud.columns.items()
    ]
    texts = {key: _write_texts(getattr(cloud, key)) for key in _TEXTS}
    optional = texts | {key: getattr(cloud, key) for key in (*_UNITS, "ignored")}
    return {
        "points": cloud.points,
        "names": cloud.names,
        "values": cloud.values,
        "normals": cloud.normals,
        "colours": cloud.colours,
        "columns": columns,
        "skipped": cloud.skipped,
        "skipped_rows": cloud.skipped_rows,
        "notes": cloud.notes,
        "doubtful": cloud.doubtful,
        "crs": cloud.crs,
        "sources": list(map(str, cloud.sources)),
        "value_name": cloud.value_name,
        **{key: value for key, value in optional.items() if value},
    }


def write_lines(lines: Lines) -> dict[str, Any]:
    return {
        "vertices": lines.vertices,
        "counts": lines.counts,
        "names": lines.names,
        "holes": lines.holes,
        "crs": lines.crs,
        "notes": lines.notes,
        "sources": list(map(str, lines.sources)),
        **({"edited": True} if lines.is_edited else {}),
        **{key: getattr(lines, key) for key in _UNITS},
    }


def read_cloud(section: Section) -> Cloud:
    names = tuple(map(str, section["names"]))
    points = np.asarray(section["points"], np.float64)
    is_table = points.shape[1:] == (len(set(names)),) == (len(names),) and len(names) in (2, 3)
    require(is_table and bool(np.isfinite(points).all()), "the table of points")
    optional: dict[str, Any] = {}
    for key, (shape, kind) in _ARRAYS.items():
        if section.get(key) is not None:
            optional[key] = np.asarray(section[key], kind)
            require(optional[key].shape == (len(points), *shape), f"the table of {key}")
    columns = {str(column["name"]): column.get("values") for column in section.get("columns", ())}
    columns |= dict(zip(names, points.T, strict=True))
    for name, values in columns.items():
        require(isinstance(values, np.ndarray) and values.shape == (len(points),), f"“{name}”")
    optional |= _read_words(section, "crs", "value_name", *_UNITS)
    optional |= {key: _read_texts(section[key], len(points)) for key in _TEXTS if section.get(key)}
    return Cloud(
        points,
        names,
        columns=columns,
        skipped=int(section.get("skipped", 0)),
        ignored=int(section.get("ignored", 0)),
        skipped_rows=tuple((int(line), str(why)) for line, why in section.get("skipped_rows", ())),
        notes=tuple(map(str, section.get("notes", ()))),
        doubtful=bool(section.get("doubtful")),
        sources=_read_sources(section),
        **optional,
    )


def read_lines(section: Section) -> Lines:
    vertices, counts = np.asarray(section["vertices"], np.float64), np.asarray(section["counts"])
    is_table = vertices.shape[1:] in ((2,), (3,)) and bool(np.isfinite(vertices[:, :2]).all())
    are_counts = counts.ndim == 1 and bool(((counts >= 0) & (counts % 1 == 0)).all())
    require(is_table and are_counts and counts.sum() == len(vertices), "a table of lines")
    names, holes = tuple(map(str, section.get("names", ()))), tuple(section.get("holes", ()))
    are_holes = all(type(place) is int and 0 <= place < len(counts) for place in holes)
    require(len(names) in (0, len(counts)) and are_holes, "a table of lines")
    return Lines(
        vertices,
        counts.astype(np.int64),
        names=names,
        holes=holes,
        notes=tuple(map(str, section.get("notes", ()))),
        sources=_read_sources(section),
        is_edited=bool(section.get("edited")),
        **_read_words(section, "crs", *_UNITS),
    )


def _write_texts(texts: np.ndarray | None) -> dict[str, np.ndarray] | None:
    """As arrays, since a large survey's would outgrow the limit on the JSON."""
    if texts is None:
        return None
    encoded = [text.encode("utf-8", "replace") for text in texts.tolist()]
    lengths = np.array(list(map(len, encoded)), np.uint32)
    return {"bytes": np.frombuffer(b"".join(encoded), np.uint8), "lengths": lengths}


def _read_texts(section: Section, count: int) -> np.ndarray:
    content, lengths = np.asarray(section["bytes"], np.uint8).tobytes(), section["lengths"]
    ends = np.cumsum(np.r_[0, lengths], dtype=np.int64)
    is_sound = len(ends) == count + 1 and ends[-1] == len(content) and (np.diff(ends) >= 0).all()
    require(bool(is_sound), "a table of ids or codes")
    return np.array([content[a:b].decode("utf-8", "replace") for a, b in pairwise(ends.tolist())])


def _read_words(section: Section, *keys: str) -> dict[str, Any]:
    return {key: str(section[key]) for key in keys if section.get(key)}


def _read_sources(section: Section) -> tuple[Path, ...]:
    return tuple(Path(name) for name in section.get("sources", ()) if "\0" not in name)


def require(is_sound: bool, what: str) -> None:
    if not is_sound:
        raise damaged(f"{what} is not as the format requires")
