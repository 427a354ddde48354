"""From the data's x and y to a *plan*, in which shapes are true and lengths have one unit."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.core.caching import cached_property
from engine.spatial.polygons import subdivided
from meshfree_gui.io.crs import offline_pyproj, system_of
from meshfree_gui.io.lines import Lines
from meshfree_gui.io.metric import Metric
from meshfree_gui.io.units import METRE

_WIDEST = 70.0  # degrees of arc that a local projection is used for
_GRID_SCALE = 0.005  # a grid that stretches the ground less is drawn at its own scale, as is usual
_STRAIGHT = 0.02  # degrees, over which a parallel bends by less than a metre
_LARGER_UNITS = {"m": ("km", 1000.0)}


@dataclass(frozen=True, eq=False)
class Ground:
    """Longitude and latitude go to a stereographic projection about the middle of the box."""

    metric: Metric
    crs: str | None
    box: np.ndarray
    """The low and high corners of the data's x and y."""

    def to_plan(self, places: np.ndarray) -> np.ndarray:
        if self._projection:
            return np.column_stack(self._projection(*(places[:, :2] * self._degrees).T))
        return np.asarray((places[:, :2] - self._middle) * self._lengths)

    def to_data(self, places: np.ndarray) -> np.ndarray:
        if self._projection:
            angles = np.column_stack(self._projection(*places.T, inverse=True))
            return self.metric.beside(angles / self._degrees)
        return np.asarray(places / self._lengths + self._middle)

    @cached_property
    def bounds(self) -> np.ndarray:
        """The low and high corners of the box in the plan, where its sides may be curved."""
        places = self.to_plan(
            np.stack(np.meshgrid(*np.linspace(self.box[0], self.box[1], 9).T), -1).reshape(-1, 2)
        )
        return np.array([places.min(axis=0), places.max(axis=0)])

    def lay(self, lines: Lines) -> list[np.ndarray]:
        """Each in the plan. A stretch that is straight in degrees is a curve there."""
        parts = [part[:, :2] for part in lines.parts if len(part)]
        if self._projection:
            longest = max(np.ptp(self.box, axis=0).max() / 50, _STRAIGHT / self._degrees)
            parts = [subdivided(part, longest) if len(part) > 1 else part for part in parts]
        return list(map(self.to_plan, parts))

    @property
    def metres(self) -> float:
        """In a unit of the plan. One that is not known is taken for the metre."""
        return (self.metric.length or METRE).size

    def unit_for(self, length: float) -> tuple[str, float]:
        """The symbol of the unit in which to give a length, and its size in the plan's."""
        symbol, size = _LARGER_UNITS.get(self.metric.unit, ("", math.inf))
        return (symbol, size) if length >= 2 * size else (self.metric.unit, 1.0)

    @property
    def is_too_wide(self) -> bool:
        """For any one scale to hold: it is then true only along the middle parallel."""
        return self.metric.is_angular and self._projection is None

    @property
    def true_north(self) -> float | None:
        """In degrees clockwise from straight up, at the middle, if it is known."""
        if self.metric.is_angular:
            return 0.0
        return None if self._steps is None else math.degrees(math.atan2(*self._steps[1]))

    @cached_property
    def stretch(self) -> float:
        """How much longer the grid makes a length than it is, if that matters, as in Mercator's."""
        if self._steps is None:
            return 1.0
        factor = math.sqrt(abs(np.linalg.det(self._steps))) * self.metres
        return factor if abs(factor - 1) > _GRID_SCALE else 1.0

    @property
    def _middle(self) -> np.ndarray:
        return np.asarray(self.box.mean(axis=0))

    @property
    def _degrees(self) -> float:
        return self.metric.xy.size if self.metric.xy else 1.0

    @cached_property
    def _lengths(self) -> np.ndarray:
        return np.asarray(self.metric.scales(self._middle[None])[0] / self.stretch)

    @cached_property
    def _projection(self) -> Any:
        if not self.metric.is_angular:
            return None
        (west, south), (east, north) = self.box * self._degrees
        widest = math.cos(math.radians(np.clip(0.0, south, north)))
        if max((east - west) * widest, north - south) > _WIDEST:
            return None
        (longitude, latitude), (a, b) = self._middle * self._degrees, self.metric.semi_axes
        return offline_pyproj().Proj(proj="stere", lon_0=longitude, lat_0=latitude, a=a, b=b)

    @cached_property
    def _steps(self) -> np.ndarray | None:
        """The change in x and y for a metre east and for one north, in a projected system."""
        system = system_of(self.crs)
        if not (system and system.horizontal and system.horizontal.is_projected):
            return None
        pyproj, grid = offline_pyproj(), system.horizontal
        try:
            to_grid = pyproj.Transformer.from_crs(grid.geodetic_crs, grid, always_xy=True)
        except pyproj.exceptions.ProjError:
            return None
        globe, shape = grid.geodetic_crs, grid.get_geod()
        assert globe and shape  # noqa: PT018
        degrees = math.degrees(globe.axis_info[0].unit_conversion_factor)  # some are in grads
        start = np.array(to_grid.transform(*self._middle, direction="INVERSE"))
        east, north = start * degrees
        ends = [np.divide(shape.fwd(east, north, way, 1.0)[:2], degrees) for way in (90, 0)]
        places = np.array([to_grid.transform(*each) for each in (start, *ends)])
        if not (np.isfinite(places).all() and np.linalg.det(places[1:] - places[0])):
            return None
        return np.asarray(places[1:] - places[0])
