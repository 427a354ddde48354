"""From the data's coordinates to the scene's, in which every field fills much the same box."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

# For each direction that can be up, the rotation from the data's axes to the scene's.
ROTATIONS = {
    "z": np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1]]),
    "y": np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]]),
    "x": np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]]),
    "-z": np.array([[1, 0, 0], [0, -1, 0], [0, 0, -1]]),
    "-y": np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]]),
    "-x": np.array([[0, -1, 0], [0, 0, 1], [-1, 0, 0]]),
}
_SAMPLE = 20_000
_BASE_SHARE = 0.04  # of the height
_SPRAWL = 0.3

# Heights as a share of the longer horizontal side, which is 1 in the scene.
_TRUE_SCALE_HEIGHTS = (0.11, 0.45)
_RESCALED_HEIGHT, _RESCALED_DENSE_HEIGHT = 0.22, 0.1
_DENSE_COUNT = 5000
_GRAPH_HEIGHT = 0.36
_HEIGHTS = (1e-6, 2.0)
_THINNEST_PLAN = 1 / 25
_STRETCHED_PLAN = 0.6


@dataclass(frozen=True, eq=False)
class SceneFrame:
    """A shift and a scale for each axis. OpenGL holds float32, which a map coordinate outgrows."""

    box: np.ndarray
    size: np.ndarray
    """The box's sides in the scene, where it is centred on the origin."""
    up: str = "z"
    aspect: ArrayLike = 1.0
    """The true length of one unit along each axis."""

    @classmethod
    def around(
        cls,
        box: np.ndarray,
        point_count: int,
        *,
        is_graph: bool = False,
        exaggeration: float | None = None,
        aspect: ArrayLike = 1.0,
    ) -> SceneFrame:
        """True to scale where that shows the relief, and otherwise stretched until it does."""
        sides = np.ptp(box, axis=0) * aspect
        size = sides / sides[:2].max()
        if size[:2].min() < _THINNEST_PLAN:
            size[size[:2].argmin()] = _STRETCHED_PLAN
        if is_graph:
            size[2] = _GRAPH_HEIGHT
        elif exaggeration:
            size[2] = np.clip(size[2] * exaggeration, *_HEIGHTS)
        elif size[2] < _TRUE_SCALE_HEIGHTS[0]:
            size[2] *= np.ceil(_TRUE_SCALE_HEIGHTS[0] / size[2])
        elif size[2] > _TRUE_SCALE_HEIGHTS[1]:
            # A dense cloud holds fine detail, which a tall scale turns into spikes.
            size[2] = _RESCALED_DENSE_HEIGHT if point_count > _DENSE_COUNT else _RESCALED_HEIGHT
        return cls(box, size, aspect=aspect)

    @classmethod
    def true_to_scale(cls, box: np.ndarray, up: str = "z") -> SceneFrame:
        sides = np.abs(ROTATIONS[up]) @ np.ptp(box, axis=0)
        return cls(box, sides / sides.max(), up)

    @property
    def scale(self) -> np.ndarray:
        """Along each of the scene's axes."""
        return self.size / (np.abs(ROTATIONS[self.up]) @ np.ptp(self.box, axis=0))

    @property
    def true_scale(self) -> np.ndarray:
        """For each true length, whatever the units of the axes."""
        return np.asarray(self.scale / np.asarray(self.aspect))

    @property
    def exaggeration(self) -> float:
        return float(self.true_scale[2] / self.true_scale[:2].min())

    def data_axis(self, axis: int) -> int:
        """The data's axis that lies along one of the scene's."""
        return int(np.abs(ROTATIONS[self.up][axis]).argmax())

    def to_scene(self, points: np.ndarray) -> np.ndarray:
        factors, middle = ROTATIONS[self.up].sum(axis=1) * self.scale, self.box.mean(axis=0)
        # Column by column is several times faster than broadcasting along rows of three.
        columns = [
            (points[..., source] - middle[source]) * factor
            for source, factor in zip(map(self.data_axis, range(3)), factors, strict=True)
        ]
        return np.stack(columns, axis=-1)

    def to_data(self, points: np.ndarray) -> np.ndarray:
        return (points / self.scale) @ ROTATIONS[self.up] + self.box.mean(axis=0)


def guess_up(points: np.ndarray) -> str:
    """z for a site or for map coordinates. Else y or z, whichever gives the steadier base."""
    points = points[:: len(points) // _SAMPLE + 1]
    sides = np.ptp(points, axis=0)
    is_on_a_map = np.abs(points[0, :2]).min() > 50 * sides.max()
    if is_on_a_map or sides[2] < _SPRAWL * sides[:2].min():
        return "z"
    return "y" if _steadiness(points, 1) > 1.1 * _steadiness(points, 2) else "z"


def _steadiness(points: np.ndarray, axis: int) -> float:
    """The area over which the lowest points spread, as a share of that for all of them."""
    heights, plan = points[:, axis], np.delete(points, axis, axis=1)
    base = plan[heights <= heights.min() + _BASE_SHARE * np.ptp(heights)]
    spreads = [abs(np.linalg.det(np.cov(each.T, bias=True))) for each in (base, plan)]
    return float(np.sqrt(spreads[0] / spreads[1])) if spreads[1] else 0.0
