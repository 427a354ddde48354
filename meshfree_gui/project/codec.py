"""A project as the sections of its file. docs/projects.md is the specification.

Every key is spelled out here, so that renaming a field cannot change the format. Those of a fit
are the names of the options, which are public and never change.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from uuid import UUID

import numpy as np

from engine.selection.validity import is_usable
from engine.settings import Recipe
from engine.surfaces import FOOTPRINTS
from meshfree_gui.io import Cloud
from meshfree_gui.io.archive import VERSION, read_archive, write_archive
from meshfree_gui.io.errors import damaged, explained
from meshfree_gui.kinds import DIFFERENCE, KINDS, SURFACES, usual_kind
from meshfree_gui.kinds.dataset import NO_ROWS, Dataset
from meshfree_gui.kinds.settings import RESOLUTIONS, MeshSettings
from meshfree_gui.notices import Notice, Report, UsageError, ignore_progress
from meshfree_gui.project.geometry_codec import (
    Section,
    read_cloud,
    read_lines,
    require,
    write_cloud,
    write_lines,
)
from meshfree_gui.project.inputs import can_give_covariate, with_covariate
from meshfree_gui.project.layers import (
    LINE_ROLES,
    PINNED_NAME,
    ROLES,
    SURFACE_NAME,
    DifferenceLayer,
    Layer,
    LineLayer,
    Opened,
    PointLayer,
    Project,
    SurfaceLayer,
)
from meshfree_gui.project.source import PROJECT_EXTENSION
from meshfree_gui.synthetic.data import SyntheticData

PROJECT_FORMATS = {PROJECT_EXTENSION: "Meshfree project"}
_SECTIONS = ("document", "cloud", "edits", "fit", "mesh", "pinned", "layers")
_MADE_KEYS = ("dimension", "layout", "count", "function", "formula", "noise", "seed")
_MESH_KEYS = (
    "footprint",
    "distance",
    "resolution",
    "fill_holes",
    "isovalue",
    "slice_axis",
    "slice_at",
)
_TURNS = {"surface": 1, "difference": 2}


def save_project(project: Project, path: Path, report: Report = ignore_progress) -> None:
    sections = {
        "document": {"name": project.name, "picked": project.picked},
        "cloud": write_cloud(project.data.cloud),
        **(_write_plain(project) if _is_plain(project) else {"layers": _write_layers(project)}),
        **({"views": project.views} if project.views else {}),
    }
    sections |= {key: kept for key, kept in project.unknown_sections.items() if key not in sections}
    essential = sections.keys() & {"layers"}
    progress = partial(report, f"Saving {path.name}")
    write_archive(path, sections, progress, essential, VERSION if essential else 1)


def load_project(path: Path, report: Report = ignore_progress) -> Opened:
    sections = read_archive(path, _SECTIONS, partial(report, f"Reading {path.name}"))
    with explained(path, "read"):
        others = {key: value for key, value in sections.items() if key not in _SECTIONS}
        require(all(isinstance(value, dict) for value in others.values()), "a section")
        about, reader = sections.get("document", {}), _Reader(read_cloud(sections["cloud"]))
        if "layers" in sections:
            project = reader.layers(sections["layers"])
        else:
            project = reader.plain(str(about.get("name", path.name)), sections)
            if project.data.synthetic:
                del others["made"]
        data, views = project.data, others.pop("views", {})
        picked = int(data.rows[data.index_of(int(about.get("picked", 0)))])
        project = replace(project, picked=picked, views=views, unknown_sections=others)
        return Opened(project, tuple(reader.notices))


def _is_plain(project: Project) -> bool:
    """Whether it is one surface and perhaps a pin, with nothing that version 1 could not hold."""

    def bare(surface: SurfaceLayer, name: str, is_pin: bool) -> list[Layer]:
        # Built from what version 1 knows, so that any field added since calls for version 2.
        data = project.layer(surface.points, PointLayer).data
        settings = surface.kind, surface.recipe, surface.mesh
        return [
            PointLayer(project.name, data, id=surface.points, visible=not is_pin),
            SurfaceLayer(name, surface.points, *settings, choice=surface.choice, id=surface.id),
        ]

    plain = bare(project.surface, SURFACE_NAME, is_pin=False)
    if pinned := project.pinned:
        if project.layer(pinned.points, PointLayer).data.synthetic != project.data.synthetic:
            return False
        plain += bare(pinned, PINNED_NAME, is_pin=True)
    return project.layers == tuple(plain)


def _write_plain(project: Project) -> dict[str, Any]:
    def write(surface: SurfaceLayer) -> dict[str, Any]:
        data = project.layer(surface.points, PointLayer).data
        kind = surface.kind.name if surface.kind.name in SURFACES else "height"
        cloud = {} if data.cloud is project.data.cloud else {"cloud": write_cloud(data.cloud)}
        # Not a section, which a release that knows nothing of it would save again out of date.
        edits = _write_edits(data) | {"surface": kind} | _write_choice(project, surface)
        return cloud | {"edits": edits} | _write_settings(surface)

    pinned = [write(project.pinned)] if project.pinned else []
    return write(project.surface) | {"pinned": pinned} | _write_made(project.data)


def _write_layers(project: Project) -> dict[str, Any]:
    places = {layer.id: place for place, layer in enumerate(project.layers)}
    clouds = {project.data.cloud: 0}

    def write(layer: Layer) -> dict[str, Any]:
        if isinstance(layer, PointLayer):
            data = layer.data
            cloud = clouds.setdefault(data.cloud, len(clouds))
            known = {"accuracy": layer.accuracy} if layer.accuracy else {}
            return (
                {"type": "points", "cloud": cloud, **known} | _write_edits(data) | _write_made(data)
            )
        if isinstance(layer, LineLayer):
            return {"type": "lines"} | write_lines(layer.lines)
        assert isinstance(layer, SurfaceLayer)
        roles = {role: [places[each] for each in getattr(layer, role)] for role in ROLES}
        if isinstance(layer, DifferenceLayer):
            inputs = {"after": places[layer.after], "before": places[layer.before]}
            return {"type": "difference", **inputs, **roles, **_write_settings(layer)}
        settings = _write_settings(layer) | _write_choice(project, layer)
        fitted: dict[str, Any] = {"points": places[layer.points], "surface": layer.kind.name}
        if layer.covariate_layers:
            fitted["covariate_layers"] = {n: places[each] for n, each in layer.covariate_layers}
        return {"type": "surface", **fitted, **roles, **settings}

    return {
        "items": [{"name": x.name, "visible": x.visible} | write(x) for x in project.layers],
        "clouds": [write_cloud(cloud) for cloud in list(clouds)[1:]],
        "active": places[project.active_id],
        "pinned": places[project.pinned_id] if project.pinned_id else None,
    }


def _write_edits(data: Dataset) -> dict[str, Any]:
    return {"columns": data.columns, "left_out": data.left_out}


def _write_made(data: Dataset) -> dict[str, Any]:
    made = data.synthetic
    return {"made": {key: getattr(made, key) for key in _MADE_KEYS}} if made else {}


def _write_settings(surface: SurfaceLayer) -> dict[str, Any]:
    mesh = {key: getattr(surface.mesh, key) for key in _MESH_KEYS}
    return {"fit": dict(surface.recipe), "mesh": mesh}


def _write_choice(project: Project, surface: SurfaceLayer) -> dict[str, Any]:
    chosen = project.request(surface).chosen
    return {"chosen": dict(chosen)} if chosen else {}


class _Reader:
    """Turns sections into layers, and notes each setting that it has to drop."""

    def __init__(self, cloud: Cloud) -> None:
        self.notices: list[Notice] = []
        self._cloud = cloud
        self._choices: dict[UUID, Recipe] = {}

    def plain(self, name: str, sections: Section) -> Project:
        made = _read_made(sections)

        def read(title: str, cloud: Cloud, section: Section) -> tuple[PointLayer, SurfaceLayer]:
            edits = section.get("edits", {})
            points = PointLayer(name, _read_data(cloud, edits, made), visible=title != PINNED_NAME)
            chosen, usual = edits.get("surface", "height"), usual_kind(points.data).name
            require(chosen in SURFACES, "the kind of surface")
            kind = chosen if usual in SURFACES else usual
            item = {**section, "chosen": edits.get("chosen")}
            return points, self._surface(title, points, kind, item)

        points, surface = read(SURFACE_NAME, self._cloud, sections)
        project = Project((points, surface), surface.id)
        for section in sections.get("pinned", [])[:1]:
            cloud = read_cloud(section["cloud"]) if "cloud" in section else self._cloud
            points, pinned = read(PINNED_NAME, cloud, section)
            pinned_id = pinned.id if pinned.kind is surface.kind else None
            project = replace(project.with_layers(points, pinned), pinned_id=pinned_id)
        return self._with_choices(project)

    def layers(self, section: Section) -> Project:
        clouds = dict(enumerate([self._cloud, *map(read_cloud, section.get("clouds", ()))]))
        items = dict(enumerate(section["items"]))
        layers: dict[int, Layer] = {}
        # Each after those that it may name. A difference names only earlier differences.
        for place, item in sorted(items.items(), key=lambda pair: _TURNS.get(pair[1]["type"], 0)):
            name = str(item["name"])
            if item["type"] == "points":
                data = _read_data(clouds[item["cloud"]], item, _read_made(item))
                accuracy = item.get("accuracy")
                require(accuracy is None or 0 < accuracy < np.inf, "an accuracy")
                layers[place] = PointLayer(name, data, accuracy=accuracy)
            elif item["type"] == "lines":
                layers[place] = LineLayer(name, read_lines(item))
            elif item["type"] == "difference":
                layers[place] = _with_roles(_read_difference(name, item, layers), item, layers)
            else:
                points = layers[item["points"]] if item["type"] == "surface" else None
                if not isinstance(points, PointLayer):
                    raise damaged(f"the layer “{name}” is not as the format requires")
                surface = self._surface(name, points, item["surface"], item)
                layers[place] = _with_roles(surface, item, layers)
            layers[place] = replace(layers[place], visible=bool(item.get("visible", True)))
        surfaces = {at: each for at, each in layers.items() if isinstance(each, SurfaceLayer)}
        active = surfaces[section["active"]]
        project = Project(tuple(layers[place] for place in items), active.id)
        for place, surface in surfaces.items():
            for covariate, at in items[place].get("covariate_layers", {}).items():
                project = project.selecting(surface.id)
                require(can_give_covariate(project, layers[at]), f"the layer of “{covariate}”")
                project = with_covariate(project, covariate, layers[at].id).selecting(active.id)
        if section.get("pinned") is not None:
            project = replace(project, pinned_id=surfaces[section["pinned"]].id)
        return self._with_choices(project)

    def _with_choices(self, project: Project) -> Project:
        for layer_id, recipe in self._choices.items():
            project = project.with_choice(project.layer(layer_id, SurfaceLayer), recipe)
        return project

    def _surface(self, name: str, points: PointLayer, kind: str, section: Section) -> SurfaceLayer:
        data, stored = points.data, dict(section.get("fit", {}))
        require(kind in KINDS and KINDS[kind].columns == len(data.names), "the kind of surface")
        dimension = len(data.roles.coordinates)
        known = {key: value for key, value in stored.items() if is_usable(key, value, dimension)}
        for key in stored:
            if key not in known:
                cause = "setting is not understood, so this is not the saved fit."
                cause = f"The project's “{key}” {cause}"
                self.notices.append(Notice("warning", cause, "A newer Meshfree may know it"))
        mesh = _read_mesh(section.get("mesh", {}))
        surface = SurfaceLayer(name, points.id, KINDS[kind], Recipe.of(known), mesh)
        chosen = dict(section.get("chosen") or {})
        if not all(is_usable(key, value, dimension) for key, value in chosen.items()):
            cause = f"The settings chosen for “{name}” are not understood, so it may differ."
            self.notices.append(Notice("warning", cause, "A newer Meshfree may know them"))
        elif chosen and known == stored:
            self._choices[surface.id] = Recipe.of(chosen)
        return surface


def _read_difference(name: str, item: Section, layers: Mapping[int, Layer]) -> DifferenceLayer:
    after, before = layers[item["after"]], layers[item["before"]]
    if not (isinstance(after, SurfaceLayer) and isinstance(before, SurfaceLayer)):
        raise damaged(f"the layer “{name}” is not as the format requires")
    mesh = _read_mesh(item.get("mesh", {}))
    return DifferenceLayer(
        name, after.points, DIFFERENCE, mesh=mesh, after=after.id, before=before.id
    )


def _with_roles(surface: SurfaceLayer, item: Section, layers: Mapping[int, Layer]) -> SurfaceLayer:
    for role in ROLES:
        for place in item.get(role, ()):
            layer, wanted = layers[place], LineLayer if role in LINE_ROLES else PointLayer
            require(isinstance(layer, wanted) and layer.id != surface.points, f"“{role}”")
            surface = surface.with_role(layer.id, role)
    return surface


def _read_data(cloud: Cloud, edits: Section, made: SyntheticData | None) -> Dataset:
    left_out = np.unique(edits.get("left_out", NO_ROWS))
    is_row = (left_out >= 0) & (left_out < len(cloud.points)) & (left_out % 1 == 0)
    require(bool(is_row.all()), "the list of points left out")
    data = Dataset(cloud, left_out=left_out.astype(np.int64), synthetic=made).checked()
    return data.with_columns(edits["columns"]) if edits.get("columns") else data


def _read_made(section: Section) -> SyntheticData | None:
    """The points stand without it, so one that is not understood is passed over."""
    with suppress(KeyError, TypeError, UsageError):
        return SyntheticData(**section["made"])
    return None


def _read_mesh(section: Section) -> MeshSettings:
    mesh = MeshSettings(**{key: section[key] for key in _MESH_KEYS if key in section})
    is_sound = (
        mesh.footprint in FOOTPRINTS
        and (mesh.distance is None or mesh.distance > 0)
        and (mesh.resolution is None or mesh.resolution in RESOLUTIONS)
        and mesh.slice_axis in ("x", "y", "z")
        and all(isinstance(x, int | float | None) for x in (mesh.isovalue, mesh.slice_at))
    )
    require(is_sound, "a setting of the mesh")
    return mesh
