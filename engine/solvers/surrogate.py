"""Evaluating at many points an analytic function that is dear at each.

It is sampled on a Chebyshev grid, and the series stands in for it wherever the series' error is
small beside its value. The other points get a smaller box, and in the end the function itself.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.fft import dctn

from engine.core.arrays import Floats
from engine.core.progress import in_turn
from engine.data.samples import bounds

_FEW = 400  # points, for which a series would save nothing
_NEGLIGIBLE = 1e-14  # of the largest value
_PROBE_LENGTHS = (28, 56, 112, 224)
_MARGIN = 0.01
_STAGE = "Evaluating in extended precision"


class _ChebyshevSeries(NamedTuple):
    coefficients: Floats  # one axis for each dimension, and a last for the function's columns
    error: float


class Surrogate:
    """Of a function from (M, 3) to (M, columns), to `tolerance` × the larger of it and `floor`.

    The result depends on the points asked for and never on earlier calls, which only save time.
    """

    def __init__(
        self,
        function: Callable[[Floats], Floats],
        columns: int,
        sites: Floats,
        floor: float,
        tolerance: float = 1e-9,
    ) -> None:
        self._function, self._columns, self._dimension = function, columns, sites.shape[1]
        self._floor, self._tolerance = floor, tolerance
        self._home = _box_about(sites)
        self._lengths: dict[bytes, list[int] | None] = {}
        self._series: dict[bytes, _ChebyshevSeries] = {}

    def __call__(self, x: Floats) -> Floats:
        own = x[:, : self._dimension]
        inside = ((own >= self._home[0]) & (own <= self._home[1])).all(axis=1)
        values = np.empty((len(x), self._columns))
        values[inside] = self._within(self._home, own[inside])
        if not inside.all():
            values[~inside] = self._within(_box_about(own[~inside]), own[~inside])
        return values

    def accepts(self, values: Floats, errors: Floats | float) -> np.ndarray:
        sizes = np.maximum(np.abs(values).max(axis=1), self._floor)
        return np.isfinite(sizes) & (errors <= self._tolerance * sizes)

    def _within(self, box: Floats, x: Floats) -> Floats:
        series = self._series_on(box, len(x)) if len(x) > _FEW else None
        if series is None:
            return self._exactly(x)
        values = _sum(series.coefficients, (2 * x - box[0] - box[1]) / (box[1] - box[0]))
        doubtful = ~self.accepts(values, series.error)
        axis = int(np.argmax(box[1] - box[0]))
        middle = box[:, axis].mean()
        for side, chosen in enumerate((x[:, axis] >= middle, x[:, axis] < middle)):
            half = box.copy()
            half[side, axis] = middle
            rows = doubtful & chosen
            # Points that crowd about a zero would otherwise be chased through box after box.
            is_small = (half[1] - half[0]).max() < (self._home[1] - self._home[0]).max() / 20
            values[rows] = self._exactly(x[rows]) if is_small else self._within(half, x[rows])
        return values

    def _exactly(self, x: Floats) -> Floats:
        values, padded = np.empty((len(x), self._columns)), np.zeros((len(x), 3))
        padded[:, : self._dimension] = x
        if len(x):
            for rows in in_turn(_STAGE, len(x), 128):
                values[rows] = self._function(padded[rows])
        return values

    def _series_on(self, box: Floats, most: int) -> _ChebyshevSeries | None:
        """None if it would take more than `most` samples."""
        key = box.tobytes()
        if len(self._lengths) > 256:
            self._lengths, self._series = {}, {}
        if key not in self._lengths:
            self._lengths[key] = self._lengths_needed(box)
        lengths = self._lengths[key]
        if lengths is None or math.prod(lengths) > most:
            return None
        if key not in self._series:
            coefficients = self._expand([_nodes(box[:, a], n) for a, n in enumerate(lengths)])
            sizes = np.abs(coefficients).max(axis=-1)
            tail = sum(np.take(sizes, [-2, -1], axis).sum() for axis in range(sizes.ndim))
            self._series[key] = _ChebyshevSeries(
                coefficients, tail + np.finfo(float).eps * sizes.sum()
            )
        return self._series[key]

    def _lengths_needed(self, box: Floats) -> list[int] | None:
        """How many terms each axis takes, as seen on one line along it. None if too many."""
        lengths = []
        for axis in range(self._dimension):
            axes = list((box[0] + 0.382 * (box[1] - box[0]))[:, None])  # off any line of symmetry
            for length in _PROBE_LENGTHS:
                axes[axis] = _nodes(box[:, axis], length)
                sizes = np.abs(self._expand(axes)).max(axis=-1).ravel()
                if not np.isfinite(sizes).all():
                    return None
                used = np.flatnonzero(sizes > _NEGLIGIBLE * sizes.sum()).max(initial=0) + 1
                if used <= length - 3:
                    lengths.append(int(1.05 * used) + 3)
                    break
            else:
                return None
        return lengths

    def _expand(self, axes: list[Floats]) -> Floats:
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        values = self._exactly(grid.reshape(-1, len(axes))).reshape(*grid.shape[:-1], -1)
        coefficients = dctn(values, axes=range(len(axes))) / values[..., 0].size
        for axis in range(len(axes)):
            np.moveaxis(coefficients, axis, 0)[0] /= 2
        return coefficients


def _box_about(points: Floats) -> Floats:
    box = bounds(points)
    sides = box[1] - box[0]
    least = max(_MARGIN * sides.max(), 1e-9 * np.abs(box).max(), 1e-100)
    return box + _MARGIN * np.outer([-1, 1], np.maximum(sides, least))


def _nodes(ends: Floats, count: int) -> Floats:
    """From the high end down, as the cosine transform takes them."""
    return ends.mean() - chebpts1(count) * (ends[1] - ends[0]) / 2


def _sum(coefficients: Floats, x: Floats) -> Floats:
    """A Chebyshev series at x in [−1, 1]ᵈ, one axis at a time."""
    first, *others, columns = coefficients.shape
    values = np.empty((len(x), columns))
    for rows in in_turn("Evaluating", len(x), 2**18 // coefficients[0].size):
        part = chebvander(x[rows, 0], first - 1) @ coefficients.reshape(first, -1)
        for axis, length in enumerate(others, 1):
            terms = chebvander(x[rows, axis], length - 1)
            part = np.einsum("ij,ijk->ik", terms, part.reshape(len(part), length, -1))
        values[rows] = part
    return values
