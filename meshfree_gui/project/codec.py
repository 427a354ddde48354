"""A document as the sections of a project file. docs/projects.md is the specification."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from engine.selection.validity import is_usable
from engine.settings import Recipe
from engine.surfaces import FOOTPRINTS
from meshfree_gui.io import Cloud
from meshfree_gui.io.archive import read_archive, write_archive
from meshfree_gui.io.errors import damaged, explained
from meshfree_gui.kinds.dataset import NO_ROWS, Dataset
from meshfree_gui.kinds.fit import Pin
from meshfree_gui.kinds.settings import RESOLUTIONS, MeshSettings
from meshfree_gui.notices import Notice, Report, ignore_progress
from meshfree_gui.project.layers import SURFACES, Document
from meshfree_gui.project.source import PROJECT_EXTENSION, Source

PROJECT_FORMATS = {PROJECT_EXTENSION: "Meshfree project"}
# Every key is spelled out in this file, so that renaming a field cannot change the format.
# Those of a fit are the names of the options, which are public and never change.
_OWN_SECTIONS = ("document", "cloud", "edits", "fit", "mesh", "pinned")
# The cloud's optional arrays: the shape of one row, and the type.
_ARRAYS = {"values": ((), np.float64), "normals": ((3,), np.float64), "colours": ((3,), np.uint8)}


def save_project(document: Document, path: Path, report: Report = ignore_progress) -> None:
    pinned = [_fit_sections(document.pin.document, document.cloud)] if document.pin else []
    sections = {
        "document": {"name": document.name, "picked": document.picked},
        **_fit_sections(document, None),
        "pinned": pinned,
    }
    write_archive(path, sections | dict(document.sections), partial(report, f"Saving {path.name}"))


def load_project(path: Path, report: Report = ignore_progress) -> Document:
    sections = read_archive(path, _OWN_SECTIONS, partial(report, f"Reading {path.name}"))
    with explained(path, "read"):
        about = sections.get("document", {})
        name = str(about.get("name", path.name))
        document = _fitted_document(name, sections, None)
        mesh = _mesh(sections.get("mesh", {}))
        pins = [
            replace(_fitted_document(name, pin, document.cloud), mesh=_mesh(pin.get("mesh", {})))
            for pin in sections.get("pinned", ())
        ]
        others = {key: value for key, value in sections.items() if key not in _OWN_SECTIONS}
        _require(all(isinstance(value, dict) for value in others.values()), "a section")
        data = document.data
        return replace(
            document,
            mesh=mesh,
            picked=int(data.rows[data.index_of(int(about.get("picked", 0)))]),
            pin=Pin(pins[0]) if pins else None,
            sections=others,
            notices=tuple(notice for each in (document, *pins[:1]) for notice in each.notices),
        )


def _fit_sections(document: Document, shared: Cloud | None) -> dict[str, Any]:
    data = document.data
    return {
        **({} if data.cloud is shared else {"cloud": _cloud_section(data.cloud)}),
        "edits": {"columns": data.columns, "left_out": data.left_out, "surface": document.surface},
        "fit": dict(document.settings),
        "mesh": _mesh_section(document.mesh),
    }


def _cloud_section(cloud: Cloud) -> dict[str, Any]:
    columns = [
        {"name": name, "values": None if name in cloud.names else values}
        for name, values in cloud.columns.items()
    ]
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
    }


def _mesh_section(mesh: MeshSettings) -> dict[str, Any]:
    return {
        "footprint": mesh.footprint,
        "distance": mesh.distance,
        "resolution": mesh.resolution,
        "fill_holes": mesh.fill_holes,
        "isovalue": mesh.isovalue,
        "slice_axis": mesh.slice_axis,
        "slice_at": mesh.slice_at,
    }


def _fitted_document(name: str, sections: Mapping[str, Any], shared: Cloud | None) -> Document:
    cloud = shared if shared and "cloud" not in sections else _cloud(sections["cloud"])
    edits = sections.get("edits", {})
    left_out = np.unique(edits.get("left_out", NO_ROWS))
    is_row = (left_out >= 0) & (left_out < len(cloud.points)) & (left_out % 1 == 0)
    _require(bool(is_row.all()), "the list of points left out")
    data = Dataset(cloud, left_out=left_out.astype(np.int64)).checked()
    if edits.get("columns"):
        data = data.with_columns(edits["columns"])
    stored = dict(sections.get("fit", {}))
    surface = edits.get("surface", "height")
    _require(surface in SURFACES, "the kind of surface")
    dimension = len(data.names) - 1
    known = {key: value for key, value in stored.items() if is_usable(key, value, dimension)}
    notices = tuple(
        Notice(
            "warning",
            f"The project's “{key}” setting is not understood, so this is not the saved fit.",
            "A newer Meshfree may know it",
        )
        for key in stored
        if key not in known
    )
    return Document(name, Source(), data, Recipe.of(known), notices=notices, surface=surface)


def _cloud(section: Mapping[str, Any]) -> Cloud:
    names = tuple(map(str, section["names"]))
    points = np.asarray(section["points"], np.float64)
    is_table = points.shape[1:] == (len(set(names)),) == (len(names),) and len(names) in (2, 3)
    _require(is_table and bool(np.isfinite(points).all()), "the table of points")
    optional: dict[str, Any] = {}
    for key, (shape, kind) in _ARRAYS.items():
        if section.get(key) is not None:
            optional[key] = np.asarray(section[key], kind)
            _require(optional[key].shape == (len(points), *shape), f"the table of {key}")
    columns = {str(column["name"]): column.get("values") for column in section.get("columns", ())}
    columns |= dict(zip(names, points.T, strict=True))
    for name, values in columns.items():
        _require(isinstance(values, np.ndarray) and values.shape == (len(points),), f"“{name}”")
    optional |= {key: str(section[key]) for key in ("crs", "value_name") if section.get(key)}
    return Cloud(
        points,
        names,
        columns=columns,
        skipped=int(section.get("skipped", 0)),
        skipped_rows=tuple((int(line), str(why)) for line, why in section.get("skipped_rows", ())),
        notes=tuple(map(str, section.get("notes", ()))),
        doubtful=bool(section.get("doubtful")),
        sources=tuple(Path(name) for name in section.get("sources", ()) if "\0" not in name),
        **optional,
    )


def _mesh(section: Mapping[str, Any]) -> MeshSettings:
    mesh = MeshSettings(
        footprint=section.get("footprint", "hull"),
        distance=section.get("distance"),
        resolution=section.get("resolution"),
        fill_holes=section.get("fill_holes", False),
        isovalue=section.get("isovalue"),
        slice_axis=section.get("slice_axis", "z"),
        slice_at=section.get("slice_at"),
    )
    is_sound = (
        mesh.footprint in FOOTPRINTS
        and (mesh.distance is None or mesh.distance > 0)
        and (mesh.resolution is None or mesh.resolution in RESOLUTIONS)
        and mesh.slice_axis in ("x", "y", "z")
        and all(isinstance(x, int | float | None) for x in (mesh.isovalue, mesh.slice_at))
    )
    _require(is_sound, "a setting of the mesh")
    return mesh


def _require(is_sound: bool, what: str) -> None:
    if not is_sound:
        raise damaged(f"{what} is not as the format requires")
