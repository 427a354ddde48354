"""The cells of a partition of unity, their patches, and which of them reach a point."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats, Indices
from engine.loops.cells import OVERLAP, build_cells, find_weights
from engine.samples import Samples
from engine.solvers import patchwork

_CORE_SHARES = (0.9, 0.375)  # of the usual count of neighbours, and of twice as many or more


@dataclass(frozen=True)
class Pairs:
    """Points and the patches that reach them, sorted by patch."""

    rows: Indices
    patches: Indices
    weights: Floats
    slopes: Floats
    count: int

    def add_up(self, terms: Floats) -> Floats:
        return np.bincount(self.rows, terms, self.count).astype(float, copy=False)

    def blend(self, terms: Floats) -> Floats:
        return self.add_up(self.weights * terms)


class Tiling(patchwork.Neighbourhoods):
    """Every site that a cell's weight reaches belongs to that cell's patch."""

    def __init__(self, samples: Samples, neighbours: int, degree: int) -> None:
        self._cells = build_cells(samples.tree, _core(samples, neighbours, degree))
        leaves = np.flatnonzero(self._cells.children < 0)
        boxes = self._cells.boxes[leaves[np.argsort(-self._cells.children[leaves])]]
        margins = OVERLAP * (1 + 1e-9) * (boxes[:, 3:] - boxes[:, :3])
        self.supports = boxes + np.hstack([-margins, margins])
        # Even a constant needs sites on all sides, or it cannot see across to the next track.
        patches, self.widened = patchwork.gather(samples, self.supports, neighbours, max(degree, 1))
        super().__init__(samples, patches)

    def pairs(self, x: Floats, with_slopes: bool = False) -> Pairs:
        room, count = 4 * len(x) + 64, -1
        while count < 0:
            rows, patches = np.empty((2, room), np.int64)
            weights, slopes = np.empty(room), np.empty((room if with_slopes else 0, 3))
            count = find_weights(self._cells, x, rows, patches, weights, slopes)
            room *= 4
        return Pairs(rows[:count], patches[:count], weights[:count], slopes[:count], len(x))


def _core(samples: Samples, neighbours: int, degree: int) -> int:
    """The most sites under a cell's weight. Neighbours beyond the usual go to a wider margin."""
    usual = patchwork.default_neighbours(samples.dimension, degree)
    return int(neighbours * np.interp(neighbours / usual, (1, 2), _CORE_SHARES))
