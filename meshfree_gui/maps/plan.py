"""A field laid flat, with all that does not depend on where the map is looked at."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.core.arrays import round_step, significant
from engine.core.caching import cached_property
from engine.surfaces import tracing
from engine.surfaces.grids import settle_plateaus
from meshfree_gui.drawing import Field
from meshfree_gui.formatting import short
from meshfree_gui.maps.ground import Ground

_USUAL_LEVELS, _DRAPED_LEVELS = 32, 12
_USUAL_SLOPE = 0.55  # to which the steep ground is scaled, whatever the heights' unit
_SUN = np.array([-0.5, 0.5, math.sqrt(0.5)])  # from the north-west, halfway up the sky


class Contour(NamedTuple):
    label: str
    line: np.ndarray
    is_index: bool
    size: float
    """Of the longer side of its box."""


@dataclass(frozen=True, eq=False)
class ContourSet:
    lines: list[Contour]
    """The largest first."""
    interval: float | None = None
    """There is none between the levels of a logarithmic scale."""
    index_interval: float | None = None

    @cached_property
    def length(self) -> float:
        return float(sum(np.hypot(*np.diff(each.line, axis=0).T).sum() for each in self.lines))


@dataclass(frozen=True, eq=False)
class Plan:
    field: Field
    ground: Ground

    @classmethod
    def of(cls, field: Field, crs: str | None) -> Plan:
        return cls(field, Ground(field.metric, crs, field.box[:, :2]))

    @cached_property
    def nodes(self) -> np.ndarray:
        return self.ground.to_plan(self.field.vertices)

    @cached_property
    def sites(self) -> np.ndarray:
        return self.ground.to_plan(self.field.points)

    @cached_property
    def faces(self) -> np.ndarray:
        return tracing.faces_in_plan(self.nodes, self.field.faces)

    @cached_property
    def area(self) -> float:
        corners = self.nodes[self.faces]
        return float(np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2)

    @cached_property
    def outline(self) -> list[np.ndarray]:
        return tracing.mesh_outline(self.nodes, self.faces)

    @property
    def bounds(self) -> np.ndarray:
        return self.ground.bounds

    @property
    def heights(self) -> np.ndarray:
        return self.field.vertices[:, 2]

    @cached_property
    def light(self) -> np.ndarray:
        """How bright each node is, where level ground is 1."""
        slopes = np.nan_to_num(tracing.mesh_gradients(self.nodes, self.faces, self.heights))
        # The ripples of a nearly level surface must not be drawn as hills.
        least = 0.5 * np.ptp(self.field.box[:, 2]) / (np.ptp(self.bounds, axis=0).max() or 1.0)
        steep = np.percentile(np.hypot(*slopes.T), 90) if len(slopes) else 0.0
        slopes *= _USUAL_SLOPE / max(steep, least)
        lit = (_SUN[2] - slopes @ _SUN[:2]) / np.hypot(1, np.hypot(*slopes.T))
        return np.asarray(lit.clip(0) / _SUN[2])

    def contours(self, interval: float | None, most: int) -> ContourSet:
        """Of the quantity that colours the surface, or else of its heights.

        An interval that gives more levels than `most` is coarsened.
        """
        field = self.field
        values = field.values if field.is_draped else self.heights
        finite = values[np.isfinite(values)]
        if not (len(finite) and np.ptp(finite) > 1e-12 * np.abs(finite).max()):
            return ContourSet([])
        low, high = (field.scale.low, field.scale.high) if field.is_draped else field.box[:, 2]
        if field.is_draped and field.scale.logarithmic:
            return self._at_decades(low, high)
        span = high - low
        # A wild fit would have no end of levels.
        low, high = max(finite.min(), low - span), min(finite.max(), high + span)
        # A boundary may hold little of the relief. Very little is only a level fit's ripples.
        span = high - low if 1e-3 * span < high - low < span else span
        interval = interval or round_step(
            span / (_DRAPED_LEVELS if field.is_draped else _USUAL_LEVELS)
        )
        if high - low > most * interval:
            interval = round_step((high - low) / most)
        if not (field.is_draped or field.is_graph):
            values = settle_plateaus(values, field.vertices[:, :2], field.points, interval)
        steps = np.arange(math.ceil(low / interval), math.floor(high / interval) + 1)
        stride = 4 if f"{interval:e}".startswith("2.50") else 5
        if np.count_nonzero(steps % stride == 0) < 2:  # one label would not say which way is up
            stride = 2 if len(steps) > 4 else 1
        # A little low, or level ground at a round height would be covered in rounding's contours.
        levels = {
            (step - 1e-5) * interval: (in_full(step * interval), step % stride == 0)
            for step in steps.tolist()
        }
        return ContourSet(
            self._traced(values, levels), interval, significant(stride * interval, 12)
        )

    def _at_decades(self, low: float, high: float) -> ContourSet:
        factors = (1, 2, 5) if high - low < 4 else (1,)
        levels = {
            level: (short(factor * 10.0**decade), factor == 1)
            for decade in range(math.floor(low), math.ceil(high) + 1)
            for factor in factors
            if low + 1e-6 < (level := decade + math.log10(factor)) <= high
        }
        return ContourSet(self._traced(self.field.values, levels))

    def _traced(self, values: np.ndarray, levels: dict[float, tuple[str, bool]]) -> list[Contour]:
        """Each level has a label, and may be an index contour."""
        lines = tracing.mesh_contours(self.nodes, self.faces, values, np.array(list(levels)))
        found = [
            Contour(levels[level][0], line, levels[level][1], float(np.ptp(line, axis=0).max()))
            for level, line in lines
        ]
        return sorted(found, key=lambda contour: -contour.size)


def in_full(number: float) -> str:
    """A round number with every digit that it has, and none that rounding added."""
    return f"{number + 0.0:.12g}".replace("-", "−")
