"""Where the user looks from, as plain data that views can share, and what a ray meets."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from engine.core.caching import cached_property

VIEW_ANGLE = 18.0
_ZOOMS = (0.2, 2000.0)
_LABEL_MARGINS = np.array([[74.0, 14.0], [14.0, 28.0]])  # left and top, right and bottom
_CORNERS = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))


@dataclass(frozen=True)
class Viewpoint:
    """Angles in degrees, and a zoom relative to the distance at which the whole box is seen."""

    azimuth: float = -20.0
    elevation: float = 44.0
    zoom: float = 1.0
    focus: tuple[float, ...] = (0.0, 0.0, 0.0)
    framed_from: tuple[float, float] = (azimuth, elevation)
    """The angles at which the box is fitted to the view, so that turning does not also zoom."""

    def turned(self, azimuth: float, elevation: float) -> Viewpoint:
        elevation = min(max(self.elevation + elevation, -90.0), 90.0)
        return replace(self, azimuth=self.azimuth + azimuth, elevation=elevation)

    def facing_as(self, other: Viewpoint) -> Viewpoint:
        return replace(self, azimuth=other.azimuth, elevation=other.elevation)


_SIDES = {
    "above": (0.0, 90.0),
    "front": (0.0, 0.0),
    "right": (90.0, 0.0),
    "back": (180.0, 0.0),
    "left": (-90.0, 0.0),
    "below": (0.0, -90.0),
}
STANDARD_VIEWS = {side: Viewpoint(*angles, framed_from=angles) for side, angles in _SIDES.items()}
FROM_ABOVE = STANDARD_VIEWS["above"]
AT_EYE_LEVEL = Viewpoint(-20.0, 18.0, framed_from=(-20.0, 18.0))


def _axes(azimuth: float, elevation: float) -> np.ndarray:
    """Rows: rightwards, upwards and towards the eye. At azimuth 0 the eye is to the south."""
    turn, tilt = math.radians(azimuth), math.radians(elevation)
    right = np.array([math.cos(turn), math.sin(turn), 0.0])
    back = np.array([right[1] * math.cos(tilt), -right[0] * math.cos(tilt), math.sin(tilt)])
    return np.array([right, np.cross(back, right), back])


@dataclass(frozen=True, eq=False)
class Camera:
    """A viewpoint on a box, in a view of so many pixels. Pixels count from the top left."""

    viewpoint: Viewpoint
    box_size: np.ndarray
    pixels: np.ndarray
    text_scale: float = 1.0
    is_orthographic: bool = False
    """Then the eye keeps its distance, and zooming magnifies."""

    @cached_property
    def axes(self) -> np.ndarray:
        return _axes(self.viewpoint.azimuth, self.viewpoint.elevation)

    @property
    def focal_length(self) -> float:
        """Over the distance, it gives the pixels to a unit at the focus."""
        return self._lens * (self.viewpoint.zoom if self.is_orthographic else 1.0)

    @cached_property
    def _lens(self) -> float:
        return float(self.pixels[1] / 2 / math.tan(math.radians(VIEW_ANGLE / 2)))

    @cached_property
    def _framing(self) -> tuple[float, np.ndarray]:
        """The distance at which the box just fills the room left by the labels, and its pixel."""
        corners = (_CORNERS * self.box_size) @ _axes(*self.viewpoint.framed_from).T
        margins = np.minimum(self.text_scale * _LABEL_MARGINS, self.pixels / 4)
        room = self.pixels - margins.sum(axis=0)
        distance = 4.0
        for _ in range(8):
            depths = distance - (0.0 if self.is_orthographic else corners[:, 2:])
            seen = corners[:, :2] * (1, -1) * self._lens / depths
            distance *= float((np.ptp(seen, axis=0) / room).max())
        return distance, margins[0] + (room - seen.min(axis=0) - seen.max(axis=0)) / 2

    @property
    def distance(self) -> float:
        return self._framing[0] / (1.0 if self.is_orthographic else self.viewpoint.zoom)

    @property
    def centre(self) -> np.ndarray:
        """The pixel of the focus."""
        return self._framing[1]

    @cached_property
    def eye(self) -> np.ndarray:
        return self.viewpoint.focus + self.distance * self.axes[2]

    def project(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pixel of each point, and its depth in front of the eye."""
        seen = (points - self.eye) @ self.axes.T
        depth = -seen[..., 2]
        away = self.distance if self.is_orthographic else np.maximum(depth, 1e-9)[..., None]
        return self.centre + seen[..., :2] * (1, -1) * self.focal_length / away, depth

    def unproject(self, pixel: np.ndarray, depth: float) -> np.ndarray:
        away = self.distance if self.is_orthographic else depth
        across, down = away * (pixel - self.centre) / self.focal_length
        return self.eye + np.array([across, -down, -depth]) @ self.axes

    def ray(self, pixel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where the line of sight through a pixel starts, and its step to a depth of 1."""
        start = self.unproject(pixel, 0.0)
        return start, self.unproject(pixel, 1.0) - start

    def panned(self, shift: np.ndarray) -> Viewpoint:
        """The viewpoint after the scene is dragged by `shift` pixels."""
        focus = self.unproject(self.centre - shift, self.distance)
        return replace(self.viewpoint, focus=tuple(focus.tolist()))

    def zoomed(self, factor: float, target: np.ndarray) -> Viewpoint:
        """The viewpoint after closing in on `target`, which stays at its pixel."""
        zoom = min(max(self.viewpoint.zoom * factor, _ZOOMS[0]), _ZOOMS[1])
        focus = target + (self.viewpoint.focus - target) * self.viewpoint.zoom / zoom
        return replace(self.viewpoint, zoom=zoom, focus=tuple(focus.tolist()))


@dataclass(frozen=True, eq=False)
class Hit:
    corners: np.ndarray
    weights: np.ndarray

    def blend(self, at_vertices: np.ndarray) -> np.ndarray:
        return np.asarray(self.weights @ at_vertices[self.corners])


def first_hit(
    vertices: np.ndarray, faces: np.ndarray, eye: np.ndarray, towards: np.ndarray
) -> Hit | None:
    """Where a ray first meets a mesh. Building VTK's locator for each surface would stall."""
    # Along the ray, and then two directions across it.
    axes = np.linalg.svd((towards - eye)[None])[2]
    axes[0] *= np.sign(axes[0] @ (towards - eye))
    across, up = (vertices @ a.astype(vertices.dtype) > float(eye @ a) for a in axes[1:])
    quadrants = (across + 2 * up.view(np.uint8)).astype(np.uint8)
    first, second, third = np.take(quadrants, faces).T
    near = faces[(first ^ second) | (first ^ third) == 3]
    depths, x, y = np.moveaxis((vertices[near] - eye) @ axes.T, -1, 0)
    areas = np.roll(x, -1, 1) * np.roll(y, 1, 1) - np.roll(x, 1, 1) * np.roll(y, -1, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        weights = areas / areas.sum(axis=1, keepdims=True)
        depth = (weights * depths).sum(axis=1)
    met = np.flatnonzero((weights > -1e-3).all(axis=1) & (depth > 0))
    if not len(met):
        return None
    nearest = met[depth[met].argmin()]
    return Hit(near[nearest], weights[nearest])
