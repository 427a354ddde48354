"""True lengths from a dataset's coordinates, and the names of their units."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meshfree_gui.io.cloud import Cloud
from meshfree_gui.io.crs import system_of
from meshfree_gui.io.text.names import HEIGHTS, HORIZONTAL, height_column, words
from meshfree_gui.io.units import DEGREE, METRE, Unit, unit_called, unit_in_name

# The Earth's shape. Those of its datums differ by a part in ten thousand at most.
_SEMI_MAJOR, _SEMI_MINOR = 6_378_137.0, 6_356_752.314


@dataclass(frozen=True)
class Metric:
    """All that is measured comes in one unit of length: that of x and y, or metres for angles.

    With no units known, every method takes the numbers as they stand, and every name is empty.
    """

    xy: Unit | None = None
    z: Unit | None = None
    """If it is stated. Otherwise heights are taken to be in the unit of length."""
    is_height: bool = True
    """Whether the values are known to be lengths, so that they may be labelled with a unit."""
    centre: tuple[float, float] = (0.0, 0.0)
    """Of the data, if x and y are angles."""
    semi_axes: tuple[float, float] = (_SEMI_MAJOR, _SEMI_MINOR)

    @classmethod
    def of(cls, cloud: Cloud, names: Sequence[str] | None = None) -> Metric:
        """Of these columns of a cloud, or else of its own. The last one holds the values."""
        own = (*cloud.names, cloud.value_name) if cloud.value_name else cloud.names
        names = tuple(names or own)
        if len(names) < 3:
            return cls(is_height=False)
        system = system_of(cloud.crs)
        xy, z = (system.xy_unit, system.z_unit) if system else (None, None)
        if names[:2] == cloud.names[:2]:
            xy = xy or unit_called(cloud.xy_unit)
        xy = xy or unit_in_names(*names[:2])
        z = (unit_called(cloud.z_unit) or z) if names[2] in cloud.names[2:] else None
        is_height = len(names) == 3 and (z is not None or names_a_height(names[2]))
        z = z or unit_in_name(names[2])
        z = None if z and z.is_angle else z
        if not (xy and xy.is_angle):
            return cls(xy, z, is_height)
        columns = dict(zip(cloud.names, cloud.points.T, strict=True))
        x, y = (columns[name] if name in columns else cloud.columns[name] for name in names[:2])
        west, east, south, north = (
            float(end.reduce(column)) for column in (x, y) for end in (np.fmin, np.fmax)
        )
        if not is_on_globe(np.array([[west, south], [east, north]]) * xy.size):
            return cls(None, z, is_height)
        shape = system.horizontal.ellipsoid if system and system.horizontal else None
        axes = (shape.semi_major_metre, shape.semi_minor_metre) if shape else cls.semi_axes
        return cls(xy, z, is_height, ((west + east) / 2, (south + north) / 2), axes)

    @property
    def is_angular(self) -> bool:
        """Whether x and y are longitude and latitude."""
        return self.xy is not None and self.xy.is_angle

    @property
    def length(self) -> Unit | None:
        return METRE if self.is_angular else self.xy

    @property
    def unit(self) -> str:
        """Of true lengths, such as "m". Areas are in its square, and volumes in its cube."""
        return self.length.symbol if self.length else ""

    @property
    def xy_unit(self) -> str:
        """Of coordinates, radii and cell sizes."""
        return self.xy.symbol if self.xy else ""

    @property
    def height_unit(self) -> str:
        """Of the values and their errors, as they stand."""
        unit = self.z or self.length
        return unit.symbol if unit and self.is_height else ""

    @property
    def height_scale(self) -> float:
        """The true length of one unit of the values."""
        return self.z.size / self.length.size if self.z and self.length else 1.0

    def in_words(self) -> str:
        """A sentence on the units, which says what is only assumed. Empty if none is known."""
        parts = [f"x and y are in {self.xy.title}"] if self.xy else []
        if self.z:
            parts.append(f"{'heights' if parts else 'Heights'} are in {self.z.title}")
        elif self.length:
            parts.append(f"heights are taken to be in {self.length.title}")
        return f"{', and '.join(parts)}." if parts else ""

    def unit_to(self, power: int) -> str:
        """Such as "m²" or "m³"."""
        return self.unit and self.unit + ("", "²", "³")[power - 1]

    def scales(self, sites: np.ndarray) -> np.ndarray:
        """(N, 2) the true length of one unit of x, and of y, at each site."""
        if not self.is_angular:
            return np.ones((len(sites), 2))
        latitudes = sites[:, 1] * self._radians
        squares = 1 - self._eccentricity**2 * np.sin(latitudes) ** 2
        east, north = np.cos(latitudes) / squares**0.5, (1 - self._eccentricity**2) / squares**1.5
        return self.semi_axes[0] * self._radians * np.column_stack([np.abs(east), north])

    def aspect(self, box: np.ndarray) -> np.ndarray:
        """(3,) the true length of one unit of x, y and z, in the middle of a box."""
        return np.append(self.scales(box.mean(axis=0)[None])[0], self.height_scale)

    def true_points(self, points: np.ndarray) -> np.ndarray:
        """(N, 2) or (N, 3) with every axis in the unit of length, for areas and volumes.

        Angles go to a cylindrical equal-area map that is true to scale at the data's centre.
        """
        true = np.array(points, dtype=float)
        true[:, 2:] *= self.height_scale
        if self.is_angular:
            along = self.scales(np.array([self.centre]))[0, 0]
            true[:, 0] = along * (true[:, 0] - self.centre[0])
            zones = self._zone(true[:, 1]) - self._zone(np.array(self.centre[1]))
            true[:, 1] = zones * self._radians / along
        return true

    def distances(self, line: np.ndarray) -> np.ndarray:
        """(K,) the true distance in plan along a polyline, from its start to each vertex."""
        steps = np.diff(line[:, :2], axis=0)
        lengths = np.zeros(len(steps))
        # A segment is straight in the data's coordinates, so its scale varies along it.
        for node, weight in zip(*np.polynomial.legendre.leggauss(5), strict=True):
            scales = self.scales(line[:-1, :2] + (node + 1) / 2 * steps)
            lengths += weight / 2 * np.linalg.norm(steps * scales, axis=1)
        return np.concatenate([[0.0], np.cumsum(lengths)])

    def gradients(self, sites: np.ndarray, gradients: np.ndarray) -> np.ndarray:
        """A model's gradients for each true length. Those of heights are the rise over the run."""
        if sites.shape[1] == 1:
            return gradients
        upward = np.full((len(sites), sites.shape[1] - 2), self.height_scale)
        rise = self.height_scale if sites.shape[1] == 2 else 1.0
        return np.asarray(rise * gradients / np.hstack([self.scales(sites), upward]))

    def beside(self, points: np.ndarray) -> np.ndarray:
        """The same places, with longitudes counted as the data counts them."""
        if not (self.xy and self.is_angular):
            return points
        moved, turn = np.array(points, dtype=float), 360 / self.xy.size
        moved[:, 0] -= turn * np.round((moved[:, 0] - self.centre[0]) / turn)
        return moved

    @property
    def _radians(self) -> float:
        return math.radians(self.xy.size if self.xy else 1.0)

    @property
    def _eccentricity(self) -> float:
        return math.sqrt(max(1 - (self.semi_axes[1] / self.semi_axes[0]) ** 2, 1e-20))

    def _zone(self, latitudes: np.ndarray) -> np.ndarray:
        """The area between the equator and a parallel, for each radian of longitude."""
        sines, e = np.sin(latitudes * self._radians), self._eccentricity
        shares = sines / (1 - (e * sines) ** 2) + np.arctanh(e * sines) / e
        return np.asarray(self.semi_axes[1] ** 2 / 2 * shares)


def unit_in_names(x: str, y: str) -> Unit | None:
    """What the names of two coordinates say of both."""
    first, second = unit_in_name(x), unit_in_name(y)
    longitudes, latitudes = HORIZONTAL[-1]
    if longitudes.intersection(words(x)) and latitudes.intersection(words(y)):
        return first or DEGREE
    # Two angles may be any pair, such as an azimuth and a dip.
    return first if first == second and first is not DEGREE else None


def names_a_height(column: str) -> bool:
    """Rather than some other quantity, such as rainfall. A column with no name may be one."""
    if re.fullmatch(r"column \d+", column):
        return True
    column = column.removeprefix("Δ")
    return height_column([column]) is not None and HEIGHTS[-1].isdisjoint(words(column))


def is_on_globe(sites: np.ndarray) -> bool:
    """Whether these could be longitudes and latitudes in degrees, in either convention."""
    return bool((np.abs(sites[:, :2]) <= (540, 90 + 1e-6)).all())


def with_unit(text: str, unit: str) -> str:
    """A number and its unit, if it has one: "12.5 m", "0.01°"."""
    return f"{text}{'' if unit in ('', '°') else ' '}{unit}"


def reading(name: str, number: str, unit: str) -> str:
    """Such as "Elevation 12.5 m". A unit that the name has already is not repeated."""
    return f"{name} {with_unit(number, '' if unit_in_name(name) else unit)}"


def labelled(name: str, unit: str) -> str:
    """A title for an axis or a colour bar: "Elevation (m)", unless it names a unit already."""
    return f"{name} ({unit})" if name and unit and not unit_in_name(name) else name
