"""Longitude and latitude on a plane, so that a fit measures distances as they are on the ground."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Floats
from engine.core.errors import Caveat, FitError, Note, Remedy

_ECCENTRICITY = 0.0818191908426  # of the Earth. Only its shape matters here, and not its datum.
_FLAT_ENOUGH = 0.005  # the error in scale up to which meridians are drawn parallel
_TOO_WIDE = 0.1  # the same, at which users are told
_LONGEST_CHORD = 0.1  # degrees, over which a line bends by a few metres
_STEP = 1e-5  # degrees, for the chart's derivatives


@dataclass(frozen=True)
class Chart:
    """A map about the data's middle, whose unit is one degree of latitude there.

    A survey is only stretched from west to east, which keeps its lines straight and its planes
    plane. Wider data is mapped stereographically, which keeps shapes, and holds at the poles.
    """

    longitude: float
    latitude: float
    is_curved: bool = False

    @classmethod
    def around(cls, points: Floats) -> Chart:
        """Rows that are not finite are ignored."""
        points = points[np.isfinite(points).all(axis=1)]
        if points.shape[1] != 2 or (np.abs(points) > (720, 90 + 1e-6)).any():
            raise FitError(
                "The points are not pairs of a longitude and a latitude, in degrees.",
                Remedy("Fit the coordinates as they stand", geographic=False),
            )
        if not len(points):
            return cls(0.0, 0.0)
        angles = np.radians(points)
        x, y, z = _on_sphere(angles[:, 0], angles[:, 1]).mean(axis=1)
        longitude = math.degrees(math.atan2(y, x))
        # Counted as the data counts it, so that places come back as they were given.
        longitude += 360 * round((float(np.median(points[:, 0])) - longitude) / 360)
        south, north = float(points[:, 1].min()), float(points[:, 1].max())
        widths, middle = np.cos(np.radians([south, north])), (south + north) / 2
        slant = math.radians(np.ptp(_turned(points[:, 0] - longitude))) / 2
        slant *= abs(math.sin(math.radians(middle)))
        error = np.abs(widths / math.cos(math.radians(middle)) - 1).max()
        if max(error, slant**2) <= _FLAT_ENOUGH and max(-south, north) < 89.99:
            return cls(longitude, middle)
        return cls(longitude, math.degrees(math.atan2(z, math.hypot(x, y))), is_curved=True)

    def to_plane(self, points: Floats) -> Floats:
        """The middle keeps its numbers, so that they still tell how finely places are rounded."""
        with np.errstate(invalid="ignore"):
            return self._offsets(points) + self._middle

    def from_plane(self, places: Floats) -> Floats:
        offsets = places - self._middle
        if not self.is_curved:
            return np.asarray(offsets / (self._aspect, 1.0) + self._middle)
        u, v = offsets.T / self._diameter
        x, y, z = self._rotation.T @ np.array([1 - u**2 - v**2, 2 * u, 2 * v])
        wanted = np.arctan2(z, np.hypot(x, y))
        latitudes = np.degrees(wanted)
        for _ in range(7):  # each round gains over two digits
            latitudes = latitudes + np.degrees(wanted - _conformal(latitudes))
        return np.column_stack([self.longitude + np.degrees(np.arctan2(y, x)), latitudes])

    def jacobians(self, points: Floats) -> Floats:
        """(N, 2, 2) the derivatives of the plane's axes (rows) by longitude and latitude."""
        if not self.is_curved:
            return np.broadcast_to(np.diag([self._aspect, 1.0]), (len(points), 2, 2))
        steps = _STEP * np.eye(2)
        changes = [self._offsets(points + step) - self._offsets(points - step) for step in steps]
        return np.stack(changes, axis=2) / (2 * _STEP)

    def subdivided(self, line: Floats) -> Floats:
        """With enough vertices to stay straight in longitude and latitude, as it is drawn."""
        if not self.is_curved or len(line) < 2:
            return line
        line = np.column_stack([np.unwrap(line[:, 0], period=360), line[:, 1:]])
        pieces = np.ceil(np.abs(np.diff(line[:, :2], axis=0)).max(axis=1) / _LONGEST_CHORD)
        marks = np.r_[0, np.cumsum(np.maximum(pieces, 1))]
        return np.column_stack([np.interp(np.arange(marks[-1] + 1), marks, c) for c in line.T])

    def slopes_in_plane(self, points: Floats, slopes: Floats) -> Floats:
        """From those for each degree of longitude and latitude. NaN is an unknown one."""
        if not self.is_curved:
            return np.asarray(slopes / (self._aspect, 1.0))
        if np.ptp(np.isnan(slopes).astype(int), axis=1).any():
            raise FitError(
                "Over so wide an area, a slope to the east is of no use without that to the north.",
                Remedy("Fit the coordinates as they stand", geographic=False),
            )
        inverses = np.linalg.pinv(np.nan_to_num(self.jacobians(points)))
        return np.asarray(np.einsum("ni,nij->nj", slopes, inverses))

    def notes(self, places: Floats) -> tuple[Note, ...]:
        """On the scale at the farthest of these places in the plane, if that is far from true."""
        excess = (
            float(((places - self._middle) ** 2).sum(axis=1).max())
            / self._diameter**2
            * self.is_curved
        )
        if excess < _TOO_WIDE:
            return ()
        text = (
            "The data is too wide for one map projection: at its edge, distances count "
            f"{1 + excess:,.2f} times as much as in the middle."
        )
        remedy = Remedy("Fit each region by itself")
        return (Caveat(text, remedy) if excess > 3 else Note(text),)

    def _offsets(self, points: Floats) -> Floats:
        east = _turned(points[:, 0] - self.longitude)
        if not self.is_curved:
            return np.column_stack([self._aspect * east, points[:, 1] - self.latitude])
        up, x, y = self._rotation @ _on_sphere(np.radians(east), _conformal(points[:, 1]))
        return np.column_stack([x, y]) * (self._diameter / np.maximum(1 + up, 1e-12))[:, None]

    @property
    def _middle(self) -> Floats:
        return np.array([self.longitude, self.latitude])

    @property
    def _aspect(self) -> float:
        """The length of a degree east over that of a degree north."""
        angle, squared = math.radians(self.latitude), _ECCENTRICITY**2
        return math.cos(angle) * (1 - squared * math.sin(angle) ** 2) / (1 - squared)

    @property
    def _rotation(self) -> Floats:
        """From the sphere's axes to up, east and north at the middle."""
        angle = float(_conformal(np.array(self.latitude)))
        cos, sin = math.cos(angle), math.sin(angle)
        return np.array([[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]])

    @property
    def _diameter(self) -> float:
        """Of the conformal sphere, in the plane's unit."""
        south, north = _conformal(self.latitude + np.array([-1e-3, 1e-3]))
        return float(4e-3 / (north - south))


def metres_per_degree(points: Floats) -> Floats:
    """(N, 2) of longitude and of latitude, on WGS 84."""
    latitudes = np.radians(points[:, 1])
    squares = 1 - (_ECCENTRICITY * np.sin(latitudes)) ** 2
    shares = np.column_stack([np.abs(np.cos(latitudes)), (1 - _ECCENTRICITY**2) / squares])
    return np.radians(6_378_137.0 / np.sqrt(squares))[:, None] * shares


def _turned(angles: Floats) -> Floats:
    """Into ±180°. Those that are there already stay exactly as they are."""
    return np.asarray(angles - 360 * np.round(angles / 360))


def _on_sphere(longitudes: Floats, latitudes: Floats) -> Floats:
    across = np.cos(latitudes)
    return np.array([across * np.cos(longitudes), across * np.sin(longitudes), np.sin(latitudes)])


def _conformal(latitudes: Floats) -> Floats:
    """In radians, the latitudes on a sphere that has the ellipsoid's angles. Smooth over a pole."""
    angles = np.radians(latitudes)
    shift = _ECCENTRICITY * np.arctanh(_ECCENTRICITY * np.sin(angles))
    return np.asarray(np.arctan2(np.sin(angles) * np.cosh(shift) - np.sinh(shift), np.cos(angles)))
