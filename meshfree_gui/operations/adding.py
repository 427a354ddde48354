"""Files as further layers of a project, each brought into the project's coordinate system."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from engine.core.errors import counted
from engine.spatial.polygons import place_in_words
from meshfree_gui.io import Cloud, ReadOptions, contents_of, read_lines
from meshfree_gui.io.crs import same_crs
from meshfree_gui.io.reprojection import reconcile
from meshfree_gui.kinds import KINDS
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.notices import Notice, Report, UsageError, ignore_progress
from meshfree_gui.operations.coordinates import reprojected
from meshfree_gui.project.codec import load_project
from meshfree_gui.project.layers import (
    LINE_ROLES,
    SURFACE_NAME,
    Layer,
    LineLayer,
    Opened,
    PointLayer,
    Project,
    SurfaceLayer,
)
from meshfree_gui.project.organising import surface_name
from meshfree_gui.project.source import Source

POINTS, LINES = "points", "lines"
"""Beside the roles of lines, what a file can be added as."""


@dataclass(frozen=True)
class Addition:
    """Layers that have been read, and have yet to join a project."""

    layers: tuple[Layer, ...]
    notices: tuple[Notice, ...] = ()
    role: str | None = None
    """That the active surface is to give these lines."""


def read_files(source: Source, report: Report = ignore_progress) -> Opened:
    """As a new project. Their points are joined, and a file of nothing but lines is a layer."""
    of_lines = [path for path in source.paths if source.paths[1:] and _has_only_lines(path)]
    if of_lines and len(of_lines) < len(source.paths):
        source = replace(source, paths=tuple(p for p in source.paths if p not in of_lines))
    else:
        of_lines = []
    project = Project.of(source.name, Dataset(source.read(report)), source)
    if not of_lines:
        return Opened(project)
    return added(project, read_addition(Source(tuple(of_lines)), project.data.cloud, LINES, report))


def read_addition(
    source: Source, like: Cloud, taken_as: str | None = None, report: Report = ignore_progress
) -> Addition:
    """Each file gives layers of its own, in the system of `like`.

    They are `POINTS`, `LINES` or lines in a role, or else whatever the file holds.
    """
    each = [replace(source, paths=(path,)) for path in source.paths] or [source]
    read = [part for one in each for part in _read(one, like, taken_as, report)]
    layers = tuple(layer for part in read for layer in part.layers)
    notices = tuple(notice for part in read for notice in part.notices)
    return Addition(layers, notices, taken_as if taken_as in LINE_ROLES else None)


def added(project: Project, addition: Addition) -> Opened:
    """The last surface that it brings is selected."""
    if addition.role and not project.surface.kind.has_plan:
        cause = f"Only a height field takes {addition.role}, and this is"
        raise UsageError(f"{cause} {project.surface.kind.noun}.", "Select a height field.")
    notices = [*addition.notices, *_far_layers(project, addition.layers)]
    surfaces = [layer for layer in addition.layers if isinstance(layer, SurfaceLayer)]
    old, whole = {layer.id for layer in project.layers}, project.with_layers(*addition.layers)
    for layer in whole.layers:
        is_new, name = layer.id not in old, layer.name
        if surfaces and isinstance(layer, SurfaceLayer) and name == SURFACE_NAME:
            # With more than one, the name has to say which.
            name = surface_name(whole.layer(layer.points, PointLayer))
        if is_new or name != layer.name:
            project = project.with_layers(replace(layer, name=project.unused_name(name)))
        if is_new and addition.role:
            project = project.with_role(layer.id, addition.role)
    return Opened(project.selecting(surfaces[-1].id) if surfaces else project, tuple(notices))


def reconciled(cloud: Cloud, name: str, project: Project) -> Cloud:
    """The active points, read afresh, in the system of the project's other points."""
    others = [each for each in project.layers_of(PointLayer) if each.data.cloud.sources]
    others = [each for each in others if each.data.cloud.sources != project.data.cloud.sources]
    like = next((each for each in others if each.data.cloud.crs), others[0] if others else None)
    return reconcile(cloud, name, like.data.cloud) if like else cloud


def _has_only_lines(path: Path) -> bool:
    contents = contents_of(path)
    return contents.has_lines and not contents.has_points


def _read(source: Source, like: Cloud, taken_as: str | None, report: Report) -> Iterator[Addition]:
    if source.is_project:
        yield _read_project(source, like, report)
        return
    has_points = taken_as in (None, POINTS)
    has_lines, could_be_points = not has_points, False
    if source.paths and taken_as is None:
        progress = partial(report, f"Reading {source.name}")
        contents = contents_of(source.paths[0], source.reading, progress)
        has_lines, could_be_points = contents.has_lines, contents.has_points
        has_points = contents.has_own_points or not has_lines
    if has_points:
        cloud = source.read(report)
        has_lines = has_lines and not cloud.lines
        yield _of_points(source, cloud, like)
    if has_lines:
        role = taken_as if taken_as in LINE_ROLES else None
        layer, notices = read_line_layer(source.paths[0], like, source.reading, role, report)
        if role is None:
            count = counted(len(layer.lines.counts), "line")
            remedy = "Choose under “Use as” whether that is a boundary, breaklines or faults"
            if could_be_points and not has_points:
                remedy += ". To fit a surface to them, use Layers › Add As › Points"
            notices += (Notice("note", f"Added {count} from {source.name}.", remedy),)
        yield Addition((layer,), notices)


def read_line_layer(
    path: Path, like: Cloud, options: ReadOptions, role: str | None, report: Report
) -> tuple[LineLayer, tuple[Notice, ...]]:
    read = read_lines(path.absolute(), options, partial(report, f"Reading {path.name}"), role=role)
    lines = reconcile(read, path.name, like)
    return LineLayer(path.name, lines), _said(path.name, lines.notes)


def _of_points(source: Source, read: Cloud, like: Cloud) -> Addition:
    cloud = reconcile(read, source.name, like)
    is_moved = not np.array_equal(cloud.points, read.points)
    if is_moved and cloud.crs:  # so that a copied command gives these very points
        source = replace(source, reading=replace(source.reading, to_crs=cloud.crs))
    project = Project.of(source.name, Dataset(cloud), source)
    if len(cloud.names) == 3 and cloud.values is None:
        project = project.with_kind(KINDS[project.data.recognised.kind])
    return Addition(project.layers, _said(source.name, cloud.notes[len(read.notes) :]))


def _read_project(source: Source, like: Cloud, report: Report) -> Addition:
    """With what Auto chose, unless its points have to be moved."""
    project, notices = load_project(source.paths[0], report)

    if project.crs and like.crs and not same_crs(project.crs, like.crs):
        reconcile(project.reference.data.cloud, source.name, like)  # for its refusals
        project, told = reprojected(project, like.crs)
        notices += told
    layers: list[Layer] = []
    for layer in project.layers:
        # Each change leaves a note. A layer with none stays as it is, and so keeps its fit.
        if isinstance(layer, PointLayer):
            cloud, layer = layer.data.cloud, replace(layer, source=source)
            if (moved := reconcile(cloud, layer.name, like)).notes != cloud.notes:
                layer = replace(layer, data=_with_cloud(layer.data, moved))
        elif isinstance(layer, LineLayer):
            lines = reconcile(layer.lines, layer.name, like)
            layer = layer if lines.notes == layer.lines.notes else replace(layer, lines=lines)
        layers.append(layer)
    return Addition(tuple(layers), notices)


def _with_cloud(data: Dataset, cloud: Cloud) -> Dataset:
    """Reprojecting may have renamed the coordinates."""
    renamed = dict(zip(data.cloud.names, cloud.names, strict=True))
    columns = data.columns and tuple(renamed.get(name, name) for name in data.columns)
    return replace(data, cloud=cloud, columns=columns)


def _said(name: str, notes: tuple[str, ...]) -> tuple[Notice, ...]:
    return (Notice("note", f"{name}: {' '.join(notes)}"),) if notes else ()


def _far_layers(project: Project, layers: tuple[Layer, ...]) -> Iterator[Notice]:
    """Those that would be out of sight, which most often means a wrong system."""
    if not (boxes := [box for box in map(_plan_box, project.layers) if box is not None]):
        return
    low, high = np.min(boxes, axis=(0, 1)), np.max(boxes, axis=(0, 1))
    for layer in layers:
        if (box := _plan_box(layer)) is None:
            continue
        gap = np.maximum(box[0] - high, low - box[1]).max()
        if gap > max((high - low).max(), np.ptp(box, axis=0).max()):
            there, here = place_in_words(box.mean(axis=0)), place_in_words((low + high) / 2)
            cause = f"{layer.name} lies around {there}, far from the other layers around {here}."
            yield Notice("warning", cause, "Check its coordinate system, and the order of x and y")


def _plan_box(layer: Layer) -> np.ndarray | None:
    if isinstance(layer, PointLayer) and len(layer.data.names) > 2:
        plan = layer.data.points[:, :2]
    elif isinstance(layer, LineLayer) and len(layer.lines.vertices):
        plan = layer.lines.vertices[:, :2]
    else:
        return None
    return np.array([plan.min(axis=0), plan.max(axis=0)])
