"""Summing a smooth kernel by the nonequispaced fast Fourier transform, after Potts and Steidl.

Over the offsets that occur, the kernel equals a periodic function with a short Fourier series.
One transform gives the series of the coefficients, and another evaluates the product. Each
is an ordinary FFT, joined to the points by a window whose effect is then divided out.
"""

import math
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product

import numpy as np
from scipy import fft, special

from engine.core.arrays import Floats, Indices
from engine.core.progress import in_one_piece, in_parallel
from engine.data.samples import bounds
from engine.loops.gridding import gather, spread
from engine.loops.radial import VALUE
from engine.solvers.summation.direct import STAGE, Summands

_MOST_FREQUENCIES = (2**18, 2**11, 2**7)  # along one axis, by dimension
_POINTS_PER_PIECE = 20_000
_MOST_GRIDS = 8
_CACHED_NODES = 200_000


@dataclass(frozen=True)
class PeriodicAxis:
    """How the kernel is made periodic along one axis."""

    period: float
    taper: float | None  # the width of its fall to zero at half the period, if it needs one
    frequencies: int = 0  # the highest that is kept

    @property
    def rounding(self) -> float:
        """The error in the highest wave, from that of a coordinate."""
        return 5e-16 * self.frequencies


def periodic_axes(terms: Summands, x: Floats, tolerance: float) -> list[PeriodicAxis] | None:
    """None if the series would be too long, as for a kernel that is rough or narrow."""
    if not terms.kernel.is_analytic:
        return None
    low, high = bounds(np.vstack([bounds(terms.centres), bounds(x)]))
    reach, axes = terms.kernel.reach * terms.radius, []
    for start, end in zip(low[: terms.dimension], high, strict=False):
        span = max(end - start, 1e-3 * float((high - low).max())) or terms.radius
        taper = span / math.sqrt(-math.log(tolerance / 10))
        axis = PeriodicAxis(span + reach, None)
        if reach >= 3 * span:
            axis = PeriodicAxis(4 * span, taper)
        resolved = _resolved(terms, axis, tolerance)
        if resolved is None or resolved.rounding > tolerance:
            return None
        axes.append(resolved)
    return axes


def count_modes(axes: list[PeriodicAxis]) -> int:
    return math.prod(2 * axis.frequencies + 1 for axis in axes)


class FourierSum:
    """Spread the coefficients on to a grid, convolve there by the FFT, and gather at x."""

    def __init__(
        self, terms: Summands, x: Floats, tolerance: float, axes: list[PeriodicAxis]
    ) -> None:
        self._axes = axes
        # On a grid twice as fine as the series, each further node of the window gains a digit.
        self._window = window = _Window(min(math.ceil(-math.log10(tolerance)) + 2, 16))
        self._nodes = [fft.next_fast_len(4 * axis.frequencies + 2, real=True) for axis in axes]
        # The sum is real, so the last axis needs no negative frequencies.
        self._waves = [np.arange(-axis.frequencies, axis.frequencies + 1) for axis in axes[:-1]]
        self._waves.append(np.arange(axes[-1].frequencies + 1))

        steps = np.array([axis.period for axis in axes]) / self._nodes
        low, high = bounds(np.vstack([bounds(terms.centres), bounds(x)]))[:, : len(axes)]
        # Only the part of a period that the points reach is kept.
        self._shape = tuple(((high - low) / steps).astype(int) + window.width)
        self._centres, self._centre_order = self._sorted(
            (terms.centres[:, : len(axes)] - low) / steps
        )
        self._x, self._x_order = self._sorted((x[:, : len(axes)] - low) / steps)
        self._series = in_one_piece(STAGE, lambda: self._deconvolved(_cosine_series(terms, axes)))

    def __call__(self, coefficients: Floats, axis: int = VALUE) -> Floats:
        window, places = self._window.polynomials, self._centres
        values = np.ascontiguousarray(coefficients[self._centre_order], dtype=np.float64)
        solid = (1, 1, *self._shape)[-3:]

        def spread_some(rows: slice) -> Floats:
            grid = np.zeros(solid)
            spread(window, places[rows], values[rows], grid)
            return grid.reshape(self._shape)

        # Each piece has a grid of its own, so there are few, and one alone if the grid is large.
        size = max(_POINTS_PER_PIECE, math.prod(self._shape) // 4, len(places) // _MOST_GRIDS + 1)
        grids = in_parallel(STAGE, spread_some, len(places), size)
        grid = in_one_piece(STAGE, lambda: self._convolve(reduce(np.add, grids), axis))
        grid, x = np.ascontiguousarray(grid).reshape(solid), self._x
        gathered, sums = np.empty(len(x)), np.empty(len(x))
        in_parallel(
            STAGE,
            lambda rows: gather(window, x[rows], grid, gathered[rows]),
            len(x),
            _POINTS_PER_PIECE,
        )
        sums[self._x_order] = gathered
        return sums

    def _sorted(self, places: Floats) -> tuple[Floats, Indices | slice]:
        """Neighbours together, if the grid is too large for the processor's cache."""
        if math.prod(self._shape) < _CACHED_NODES:
            return np.ascontiguousarray(places), slice(None)
        blocks = round(2 ** (15 / len(self._shape)))  # along an axis, so that a key has 16 bits
        cells = (places * (blocks / np.array(self._shape))).astype(int)
        keys = np.ravel_multi_index(tuple(cells.T), [blocks] * len(self._shape))
        order = np.argsort(keys.astype(np.uint16), kind="stable")
        return np.take(places, order, axis=0), order

    def _deconvolved(self, series: Floats) -> Floats:
        """At the waves that are kept, less the blurring of the window, which is applied twice."""
        blurs = [
            self._window.transform(waves / nodes) ** 2
            for waves, nodes in zip(self._waves, self._nodes, strict=True)
        ]
        return series[np.ix_(*map(np.abs, self._waves))] / reduce(np.multiply.outer, blurs)

    def _convolve(self, grid: Floats, derivative: int) -> Floats:
        """An axis at a time, so that nothing is spent on empty nodes or on unwanted waves."""
        last = grid.ndim - 1
        modes: np.ndarray = grid
        for axis in range(last, -1, -1):
            nodes, forward = self._nodes[axis], fft.rfft if axis == last else fft.fft
            modes = forward(_wrapped(modes, axis, nodes), nodes, axis).take(self._waves[axis], axis)
        modes *= self._series
        if derivative != VALUE:
            modes *= 2j * np.pi / self._axes[derivative].period * np.ix_(*self._waves)[derivative]
        for axis, nodes in enumerate(self._nodes):
            if axis == last:
                modes = fft.irfft(modes, nodes, norm="forward")
            else:
                padded = np.zeros((*modes.shape[:axis], nodes, *modes.shape[axis + 1 :]), complex)
                padded.swapaxes(0, axis)[self._waves[axis]] = modes.swapaxes(0, axis)
                modes = fft.ifft(padded, axis=axis, norm="forward", overwrite_x=True)
            modes = modes.take(np.arange(grid.shape[axis]) % nodes, axis)
        return modes


class _Window:
    """Kaiser and Bessel's, I₀(β √(1 − (2t / width)²)) exp(−β), for t in steps of the grid."""

    def __init__(self, width: int) -> None:
        self.width, self._beta = width, 2.33 * width
        # A point at a fraction (u + 1) / 2 past node 0 has its window's peak width / 2 − 1 further.
        u = np.polynomial.chebyshev.chebpts1(width + 2)
        squares = ((2 * np.arange(width) + 1 - width - u[:, None]) / width) ** 2
        roots = np.sqrt(1 - squares)
        values = special.i0e(self._beta * roots) * np.exp(-self._beta * squares / (1 + roots))
        self.polynomials = np.ascontiguousarray(np.linalg.solve(np.vander(u), values))

    def transform(self, frequencies: Floats) -> Floats:
        """Its Fourier transform, at so many cycles a step."""
        squares = (np.pi * self.width * frequencies) ** 2
        roots = np.sqrt(self._beta**2 - squares)
        growth = np.exp(-squares / (roots + self._beta)) * -np.expm1(-2 * roots)
        return self.width * growth / (2 * roots)


def _wrapped(grid: Floats, axis: int, period: int) -> Floats:
    """With the nodes past one period added to those that they repeat."""
    lines = grid.swapaxes(0, axis)
    for start in range(period, len(lines), period):
        repeated = lines[start : start + period]
        lines[: len(repeated)] += repeated
    return lines[:period].swapaxes(0, axis)


def _resolved(terms: Summands, axis: PeriodicAxis, tolerance: float) -> PeriodicAxis | None:
    """With as many frequencies as the kernel needs along it."""
    most, count = _MOST_FREQUENCIES[terms.dimension - 1], 64
    while count <= 2 * most:
        sizes = np.abs(_cosine_series(terms, [replace(axis, frequencies=count)]))
        floor = max(tolerance / 30, 1e-15) * sizes.sum()
        needed = int(np.flatnonzero(sizes > floor).max(initial=0)) + 2
        if needed < 0.75 * count:
            return replace(axis, frequencies=needed)
        count *= 2
    return None


def _cosine_series(terms: Summands, axes: list[PeriodicAxis]) -> Floats:
    """The Fourier coefficients of the periodic kernel. It is even, so half of each axis will do."""
    images = []
    for axis in axes:
        offsets = np.linspace(0, axis.period / 2, axis.frequencies + 1)
        images.append([(t, _window(axis, t)) for t in (offsets, axis.period - offsets)])
    values = np.zeros([axis.frequencies + 1 for axis in axes])
    for image in product(*images):
        squares = reduce(np.add.outer, [offsets**2 for offsets, _ in image])
        window = reduce(np.multiply.outer, [window for _, window in image])
        values += window * terms.kernel(np.sqrt(squares) / terms.radius)
    return fft.dctn(values, 1) / math.prod(2 * axis.frequencies for axis in axes)


def _window(axis: PeriodicAxis, offsets: Floats) -> Floats:
    if axis.taper is None:
        return np.ones(len(offsets))
    return special.erfc((offsets - axis.period / 2) / axis.taper) / 2
