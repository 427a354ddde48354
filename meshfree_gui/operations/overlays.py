"""The other layers of a project, as they are drawn beside the active surface."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import partial
from uuid import UUID

import numpy as np

from engine.spatial.polygons import subdivided
from engine.surfaces.meshing import polygons_of
from meshfree_gui.drawing import COLOURS, Overlay, thinned
from meshfree_gui.io.lines import Lines
from meshfree_gui.kinds.fit import Operand
from meshfree_gui.kinds.height import HeightField
from meshfree_gui.kinds.surface import Surface
from meshfree_gui.maps.symbols import SYMBOLS
from meshfree_gui.notices import EXPECTED_ERRORS
from meshfree_gui.operations.fitting import FitStore
from meshfree_gui.project.layers import Layer, LineLayer, PointLayer, Project, SurfaceLayer

ROLE_COLOURS = {role: symbol.pen.colour for role, symbol in SYMBOLS.items()}
_STEPS = 200  # across the surface, along a line that is draped on it
_MOST_POINTS = 30_000  # of each layer


@dataclass(frozen=True)
class Companion:
    """A visible layer, with all else that decides how it looks."""

    layer: Layer
    colour: str
    role: str | None
    inputs: Operand | None = None
    """Of a surface."""


def colour_of(project: Project, layer: Layer) -> str:
    """Lines have that of their role, and a surface that of its points."""
    if isinstance(layer, LineLayer):
        return ROLE_COLOURS.get(project.surface.role_of(layer.id), ROLE_COLOURS[None])
    points = layer.points if isinstance(layer, SurfaceLayer) else layer.id
    place = [each.id for each in project.layers_of(PointLayer)].index(points)
    return COLOURS[place % len(COLOURS)]


def companions(project: Project) -> tuple[Companion, ...]:
    """The layers that are drawn with the active surface."""
    active, found = project.surface, []
    for layer in project.layers:
        if layer.visible and _shares_space(project, layer):
            inputs = None
            if isinstance(layer, SurfaceLayer):
                inputs = project.operand(layer)
            role = active.role_of(layer.id)
            found.append(Companion(layer, colour_of(project, layer), role, inputs))
    return tuple(found)


def _shares_space(project: Project, layer: Layer) -> bool:
    active = project.surface
    if active.kind.is_plot or layer.id in (active.id, active.points, project.pinned_id):
        return False
    if isinstance(layer, LineLayer):
        return True
    if active.kind.is_derived:  # whose third axis is a change, and no height
        return False
    if isinstance(layer, SurfaceLayer):
        is_alike = layer.kind is active.kind and active.kind.has_plan
        return is_alike and layer.points != active.points
    return isinstance(layer, PointLayer) and len(layer.data.names) >= 3


def overlays(
    store: FitStore, project: Project, surface: Surface, leaving_out: Collection[UUID] = ()
) -> Iterator[Overlay]:
    """Points, lines, and the outline of each other surface. `surface` is the active one."""
    for each in companions(project):
        layer = each.layer
        if isinstance(layer, PointLayer):
            rows = thinned(layer.data.rows, _MOST_POINTS)
            yield Overlay(layer.data.all_points[rows, :3], each.colour, are_joined=False)
        elif isinstance(layer, LineLayer):
            placed = _placed(layer.lines, each.role, surface)
            yield Overlay(placed, each.colour, are_joined=True, is_line_layer=True)
        elif layer.id not in leaving_out:
            try:
                other = store.surface_of(project, layer.id)
                assert isinstance(other, HeightField)
                key = other.mesh_settings, other.boundaries
                outline = other.fit.remember("outline", key, partial(_outline, other))
            except EXPECTED_ERRORS:  # it says what is wrong when it is selected
                continue
            yield Overlay(outline, each.colour, are_joined=True)


def _placed(lines: Lines, role: str | None, surface: Surface) -> np.ndarray:
    # A boundary's or a fault's heights play no part, and are often all zero.
    is_draped = role in ("boundaries", "faults") or surface.kind.is_derived
    own = [part for part in lines.parts if part.shape[1] == 3 and not is_draped]
    flat = [part[:, :2] for part in lines.parts if part.shape[1] == 2 or is_draped]
    if not isinstance(surface, HeightField):
        return _joined(own)
    if role == "faults":  # a fault has two edges, at different heights
        flat = [side for part in flat for side in _sides_of(part, surface)]
    draped = _draped(flat, surface)
    if role in ("faults", "breaklines") and np.isfinite(draped).any():
        rows = np.flatnonzero(np.isfinite(draped[:, 0]))
        draped[rows[surface.depth(draped[rows, :2]) < -surface.edge_tolerance(_STEPS)]] = np.nan
        is_drawn = np.isfinite(draped[:, 0])
        draped = draped[is_drawn | np.r_[True, is_drawn[:-1]]]  # each gap counts as a line
    # Beyond the points a fit can go anywhere.
    draped[:, 2] = draped[:, 2].clip(*surface.box[:, 2])
    return np.vstack([_joined(own), draped])


def _sides_of(line: np.ndarray, surface: HeightField) -> list[np.ndarray]:
    import shapely

    if len(line) < 2:
        return []
    apart = max(1e-4 * np.ptp(surface.extent, axis=0).min(), 2 * surface.seams.aside)
    sides = shapely.offset_curve(shapely.LineString(line), [apart, -apart], join_style="mitre")
    return [shapely.get_coordinates(part) for part in shapely.get_parts(sides)]


def _outline(surface: HeightField) -> np.ndarray:
    return _draped(polygons_of(surface.footprint, _STEPS).rings, surface)


def _draped(parts: list[np.ndarray], surface: HeightField) -> np.ndarray:
    # A line far longer than the surface is wide must not be cut into millions of pieces.
    width = np.ptp(np.vstack([surface.extent, *parts]), axis=0)
    step = np.maximum(np.ptp(surface.extent, axis=0), width / 10) / _STEPS
    plan = _joined([subdivided(part, step) for part in parts if len(part)], 2)
    heights, is_vertex = np.full(len(plan), np.nan), np.isfinite(plan[:, 0])
    if is_vertex.any():
        heights[is_vertex] = surface.model(plan[is_vertex])
    return np.column_stack([plan, heights])


def _joined(parts: list[np.ndarray], width: int = 3) -> np.ndarray:
    gap = np.full((1, width), np.nan)
    return np.vstack([gap, *(each for part in parts for each in (part, gap))])
