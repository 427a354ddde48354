"""The project's lines on a map, each in the symbol of its role, and the scale bar."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from uuid import UUID

import numpy as np

from meshfree_gui.io.lines import Lines
from meshfree_gui.maps.ground import Ground
from meshfree_gui.maps.labels import distances_along, places_along
from meshfree_gui.maps.painter import INK, Box, Painter, Pen, Text, Type, joined
from meshfree_gui.maps.plan import in_full
from meshfree_gui.project.layers import LineLayer, Project, SurfaceLayer

HALO = Pen("white", 2.4, opacity=0.8)
_TICK_SPACING, _TICK_LENGTH = 22.0, 6.0
_PROBE = 2.5  # dots from a fault at which its sides are compared
_MOST_TICKS = 5000  # on one fault
_LEAST_APART = 8.0  # dots between lines, on average, at which they keep their full weight

Heights = Callable[[np.ndarray], np.ndarray]
"""Those of the surface at places on the map, or NaN."""


@dataclass(frozen=True)
class Symbol:
    title: str
    pen: Pen


# By role, from back to front.
SYMBOLS = {
    None: Symbol("Line", Pen("#5b2c8f", 1.1)),
    "breaklines": Symbol("Breakline", Pen("#0b4fa8", 1.1, (6, 2.5))),
    "faults": Symbol("Fault, ticked on its lower side", Pen(INK, 2.2)),
    "boundaries": Symbol("Boundary", Pen("#c8102e", 2.0, (16, 3.5, 2.5, 3.5, 2.5, 3.5))),
}


@dataclass(frozen=True)
class MapLines:
    id: UUID
    name: str
    role: str | None
    lines: Lines


def visible_lines(project: Project) -> tuple[MapLines, ...]:
    """From back to front, with their roles for the active surface or else for another."""
    surfaces = (*project.layers_of(SurfaceLayer), project.surface)
    roles = {each: role for s in surfaces for role in SYMBOLS if role for each in getattr(s, role)}
    layers = (layer for layer in project.layers_of(LineLayer) if layer.visible)
    found = (MapLines(each.id, each.name, roles.get(each.id), each.lines) for each in layers)
    return tuple(sorted(found, key=lambda each: list(SYMBOLS).index(each.role)))


def weight_among(parts: list[np.ndarray], area: float, corners: np.ndarray) -> float:
    """For lines that must leave most of a surface to be seen. Its area and box are in dots."""
    if not (parts and area):
        return 1.0
    whole, low, high = joined(parts), corners.min(axis=0), corners.max(axis=0)
    middles = (whole[1:] + whole[:-1]) / 2
    is_over = ((middles >= low) & (middles <= high)).all(axis=1)
    length = np.hypot(*np.diff(whole, axis=0)[is_over].T).sum()
    return min(float(area / length / _LEAST_APART), 1.0) if length else 1.0


def lightened(pen: Pen, weight: float) -> Pen:
    """Finer and paler, for a weight under 1."""
    width, opacity = pen.width * max(weight, 0.4), pen.opacity * max(weight, 0.2) ** 0.5
    return replace(pen, width=width, opacity=opacity)


def draw_lines(
    painter: Painter,
    role: str | None,
    parts: list[np.ndarray],
    heights: Heights | None,
    *,
    cased: bool,
    weight: float = 1.0,
) -> None:
    """A white casing shows them on dark colours."""
    pen, whole = SYMBOLS[role].pen, joined(parts)
    pen = lightened(pen, weight)
    if cased and weight == 1:
        painter.line(whole, replace(HALO, width=pen.width + 1.4, opacity=0.55))
    painter.line(whole, pen)
    if role == "faults" and parts and heights:
        ticks = np.concatenate([_ticks(part, heights) for part in parts])
        painter.line(joined(list(ticks)), replace(pen, width=1.3))
        painter.marks(ticks[:, 1], 3.6, pen.colour)


def _ticks(line: np.ndarray, heights: Heights) -> np.ndarray:
    """(n, 2, 2) strokes towards the lower side, wherever the surface steps."""
    along = distances_along(line)
    distances = np.arange(_TICK_SPACING / 2, along[-1], max(_TICK_SPACING, along[-1] / _MOST_TICKS))
    feet = places_along(line, along, distances)
    ahead = places_along(line, along, distances + 1) - places_along(line, along, distances - 1)
    across = ahead[:, ::-1] * (1, -1) / np.hypot(*ahead.T).clip(1e-9)[:, None]
    far, near, over, beyond = (heights(feet + step * _PROBE * across) for step in (-3, -1, 1, 3))
    # What the slopes on the two sides do not account for.
    step = (over - near) - ((near - far) + (beyond - over)) / 2
    is_clear = np.abs(step) > 0.5 * np.abs(np.abs(near - far) + np.abs(beyond - over))
    tips = feet - _TICK_LENGTH * np.sign(step)[:, None] * across
    return np.stack([feet, tips], axis=1)[is_clear]


def draw_scale_bar(
    painter: Painter, box: Box, scale: float, ground: Ground, align: float = 0.0
) -> None:
    """Along the foot of a box, as long as fits. `scale` is in dots to a unit of the plan."""
    style, room = Type(9), (box.size[0] - 34) / scale
    decade = 10.0 ** np.floor(np.log10(room))
    length = max(
        factor * decade for factor in (1, 2, 2.5, 4, 5) if factor * decade <= room * 1.000001
    )
    count = 5 if f"{length:e}".startswith(("5", "2.5")) else 4
    unit, size = ground.unit_for(length)
    start = box.left + 4 + align * (box.size[0] - 16 - length * scale)
    xs, y = start + np.linspace(0, length * scale, count + 1), box.bottom - 3
    for index in range(count):
        ring = Box(xs[index], y - 5, xs[index + 1], y).ring
        painter.fill(ring, "white" if index % 2 else INK, Pen(width=0.7))
    numbers = [in_full(length / size * index / count) for index in range(count + 1)]
    has_room = max(map(style.width, numbers)) + 8 < xs[1] - xs[0]
    shown = range(count + 1) if has_room else (0, count)
    texts = [Text(numbers[index], (xs[index], y - 13)) for index in shown]
    texts.append(Text(unit, (xs[-1] + 5, y - 2.5), align=0))
    painter.write(texts, style, HALO)
