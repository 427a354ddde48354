"""What the user does to a layer as a whole: renaming, hiding, duplicating and subtracting."""

from dataclasses import replace
from typing import Any
from uuid import UUID, uuid4

from engine.core.errors import counted
from meshfree_gui.kinds import DIFFERENCE
from meshfree_gui.notices import UsageError
from meshfree_gui.project.layers import (
    LINE_ROLES,
    DifferenceLayer,
    Layer,
    LineLayer,
    PointLayer,
    Project,
    SurfaceLayer,
)


def renamed(project: Project, layer_id: UUID, name: str) -> Project:
    if not (name := " ".join(name.split())):
        raise UsageError("A layer needs a name.", "Type one.")
    return project.with_layers(replace(project.layer(layer_id, Layer), name=name))


def shown(project: Project, layer_id: UUID, is_visible: bool) -> Project:
    return project.with_layers(replace(project.layer(layer_id, Layer), visible=is_visible))


def duplicated(project: Project, layer_id: UUID) -> Project:
    """A copy of a surface is selected. Points are copied with their surfaces."""
    layer = project.layer(layer_id, Layer)
    copy = replace(layer, id=uuid4(), name=project.unused_name(f"{layer.name} copy"))
    project = project.with_layers(copy)
    if isinstance(copy, SurfaceLayer):
        return project.selecting(copy.id)
    for surface in project.surfaces_through(layer_id):
        name = project.unused_name(f"{surface.name} copy")
        twin = replace(surface, id=uuid4(), name=name, points=copy.id)
        project = project.with_layers(twin).selecting(twin.id)
    return project


def with_surface(project: Project, points_id: UUID) -> Project:
    """A new surface through those points, with every setting on Auto. It is selected."""
    points = project.layer(points_id, PointLayer)
    surface = SurfaceLayer.through(points, project.unused_name(surface_name(points)))
    return project.with_layers(surface).selecting(surface.id)


def with_difference(project: Project, after_id: UUID, before_id: UUID) -> Project:
    """One surface minus another, as a layer that follows both. It is selected."""
    after, before = (project.layer(each, SurfaceLayer) for each in (after_id, before_id))
    for surface in (after, before):
        if not surface.kind.has_plan:
            cause = f"A difference needs heights, and “{surface.name}” is {surface.kind.noun}."
            raise UsageError(cause, "Choose two height fields.")
    if after is before:
        raise UsageError("A surface does not differ from itself.", "Choose two surfaces.")
    name = project.unused_name(" − ".join(x.name.removesuffix(" surface") for x in (after, before)))
    layer = DifferenceLayer(name, after.points, DIFFERENCE, after=after_id, before=before_id)
    return project.with_layers(layer).selecting(layer.id)


def choosing_again(project: Project) -> Project:
    """The active surface lets go of what Auto chose when it was saved."""
    return project.with_choice(project.surface, None)


def summary(project: Project, layer: Layer) -> str:
    """What it is, in a few words."""
    if isinstance(layer, PointLayer):
        return counted(len(layer.data.rows), "point")
    if isinstance(layer, LineLayer):
        return counted(len(layer.lines.counts), "line")
    assert isinstance(layer, SurfaceLayer)
    points, *operands = (f"“{project.layer(each, Layer).name}”" for each in layer.needs)
    return " minus ".join(operands) or f"{layer.kind.noun} through {points}"


def summaries(project: Project) -> list[dict[str, Any]]:
    return [
        {
            "name": layer.name,
            "summary": summary(project, layer),
            "visible": layer.visible,
            "active": layer is project.surface,
        }
        for layer in project.layers
    ]


def surface_name(points: PointLayer) -> str:
    return f"{points.stem} surface"


def surface_called(project: Project, name: str) -> SurfaceLayer:
    """By its own name, or else by that of its points. Case is ignored."""
    surfaces, wanted = project.layers_of(SurfaceLayer), name.casefold()
    found = [each for each in surfaces if each.name.casefold() == wanted]
    for points in project.layers_of(PointLayer):
        if points.name.casefold() == wanted:
            found += project.surfaces_through(points.id)
    if not found:
        names = ", ".join(f"“{each.name}”" for each in surfaces)
        raise UsageError(f"The project has no surface called “{name}”.", f"Choose from {names}.")
    return found[0]


def roles_open_to(project: Project, layer: Layer) -> tuple[str, ...]:
    """What the active surface could use that layer for."""
    kind = project.surface.kind
    if isinstance(layer, LineLayer) and kind.has_plan:
        return ("boundaries",) if kind.is_derived else tuple(LINE_ROLES)
    if isinstance(layer, PointLayer) and kind.has_values and not kind.is_derived:
        is_alike = len(layer.data.names) == kind.columns
        return ("further_points",) if is_alike and layer.id != project.surface.points else ()
    return ()
