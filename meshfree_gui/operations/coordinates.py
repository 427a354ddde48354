"""A project's one coordinate system: stating it, reprojecting into another, and flipping depths."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from meshfree_gui.io import Cloud, ReadOptions, choose_columns
from meshfree_gui.io.crs import crs_name, crs_title
from meshfree_gui.io.lines import Lines
from meshfree_gui.io.placing import stated
from meshfree_gui.io.reprojection import flipped, reconcile, reproject
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.notices import Notice
from meshfree_gui.project.layers import Layer, LineLayer, Opened, PointLayer, Project, SurfaceLayer

# The settings whose numbers mean something else in other units of x and y.
_OF_PLAN = ("radius", "pooling", "anisotropy", "blend", "smoothing", "slopes", "geographic")


def system_in_brief(project: Project) -> str:
    if project.crs:
        return crs_name(project.crs)
    return "Longitude and latitude" if project.data.metric.is_angular else "No coordinate system"


def units_in_words(project: Project) -> str:
    system = crs_title(project.crs) if project.crs else system_in_brief(project)
    return f"{system}. {project.data.metric.in_words()}".strip()


def with_placing(project: Project, options: ReadOptions) -> Opened:
    """What these options would have done, had the project's files been read with them."""
    notices: list[Notice] = []
    if options.crs or options.xy_unit or options.z_unit:
        project = with_system(project, options)
    if options.depths:
        project = with_flipped_depths(project)
    if options.to_crs:
        project, told = reprojected(project, options.to_crs)
        notices += told
    return Opened(project, tuple(notices))


def with_system(project: Project, said: ReadOptions) -> Project:
    """Every layer is said to be in the system and the units that these options give."""
    given = {"crs": said.crs, "xy_unit": said.xy_unit, "z_unit": said.z_unit}
    layers = project.layers_of(PointLayer)
    moved = [_moved(layer, lambda cloud: stated(cloud, said), **given) for layer in layers]
    if moved == layers:
        return project
    project = project.with_layers(*moved)
    like = project.data.cloud

    def follow(lines: Lines) -> Lines:
        placed = replace(lines, crs=like.crs, xy_unit=like.xy_unit, z_unit=like.z_unit)
        return reconcile(placed, "The lines", like)

    project = _with_lines(project, project.layers_of(LineLayer), follow)
    if project.data.is_geographic:
        return project
    surfaces = project.layers_of(SurfaceLayer)
    return project.with_layers(
        *(replace(each, recipe=each.recipe.changed(geographic=None)) for each in surfaces)
    )


def reprojected(project: Project, crs: str) -> Opened:
    """With every layer moved into this system. Settings in units that have changed are dropped."""
    before, old = project.data.metric, _as_own(project.data).cloud

    def move(item: Cloud) -> Cloud:
        return reproject(item if item.crs else replace(item, crs=project.crs), crs)

    moved = project.with_layers(
        *(_moved(layer, move, to_crs=crs) for layer in project.layers_of(PointLayer))
    )
    like, after = moved.data.cloud, moved.data.metric
    xy_unit, z_unit = (unit.name if unit else None for unit in (before.xy, before.z))

    def move_lines(lines: Lines) -> Lines:
        placed = replace(lines, crs=project.crs, xy_unit=xy_unit, z_unit=z_unit)
        return reconcile(reproject(placed, crs), "The lines", like)

    moved = _with_lines(moved, moved.layers_of(LineLayer), move_lines)
    dropped = (_OF_PLAN if before.xy != after.xy else ()) + (
        () if np.array_equal(old.points[:, 2], like.points[:, 2]) else ("bounds",)
    )
    reset = set[str]()
    for surface in moved.layers_of(SurfaceLayer):
        given = [name for name in dropped if not isinstance(surface.recipe.get(name, ""), str)]
        recipe, mesh = surface.recipe.changed(**dict.fromkeys(given)), surface.mesh
        if before.xy != after.xy and mesh.distance is not None:
            mesh, given = replace(mesh, distance=None), [*given, "distance"]
        moved = moved.with_layers(replace(surface, recipe=recipe, mesh=mesh))
        reset.update(given)
    text = f"The units have changed, so these are chosen afresh: {', '.join(sorted(reset))}."
    return Opened(moved, (Notice("note", text),) if reset else ())


def with_flipped_depths(project: Project) -> Project:
    """The active surface's points change sign, and so do its breaklines and its bounds."""
    source = project.points.source
    was_flipped = bool(source and not source.is_project and source.reading.depths)
    project = project.with_layers(_moved(project.points, flipped, depths=not was_flipped))
    for surface in project.layers_of(SurfaceLayer):
        if surface.points == project.points.id and (bounds := surface.recipe.bounds):
            negated = [None if limit is None else 0.0 - limit for limit in reversed(bounds)]
            project = project.with_layers(
                replace(surface, recipe=surface.recipe.changed(bounds=negated))
            )
    breaklines = [project.layer(each, LineLayer) for each in project.surface.breaklines]
    return _with_lines(project, breaklines, flipped)


def _moved(layer: PointLayer, move: Callable[[Cloud], Cloud], **options: object) -> PointLayer:
    """Its source is kept if reading it with these further options would give the same points."""
    data, source = _as_own(layer.data), layer.source
    cloud = move(data.cloud)
    if cloud is data.cloud:
        return layer
    if source and not source.is_project:
        given: dict[str, Any] = {
            name: value or None for name, value in options.items() if value is not None
        }
        if layer.data.columns:
            given["columns"] = layer.data.columns
        is_past_reading = source.reading.to_crs is not None
        reading = replace(source.reading, **given)
        source = None if is_past_reading else replace(source, reading=reading)
    return replace(layer, data=Dataset(cloud, left_out=data.left_out), source=source)


def _as_own(data: Dataset) -> Dataset:
    """With the chosen columns as the cloud's own, which are those that can be moved."""
    if data.columns is None:
        return data
    whole = np.flatnonzero(data.is_whole)
    left_out = np.flatnonzero(np.isin(whole, data.left_out))
    return Dataset(choose_columns(data.cloud, data.columns), left_out=left_out)


def _with_lines(
    project: Project, layers: Iterable[LineLayer], change: Callable[[Lines], Lines]
) -> Project:
    changed: list[Layer] = [replace(layer, lines=change(layer.lines)) for layer in layers]
    return project.with_layers(*changed)
