"""Summing a smooth kernel by the nonequispaced fast Fourier transform, after Potts and Steidl.

Over the offsets that occur, the kernel equals a periodic function with a short Fourier series.
One transform gives the series of the coefficients, and another evaluates the product.
"""

import math
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product

import numpy as np
from scipy import fft, special

from engine.core.arrays import Floats
from engine.core.progress import in_one_piece
from engine.data.samples import bounds
from engine.loops.radial import VALUE
from engine.solvers.summation.direct import STAGE, Summands

_MOST_FREQUENCIES = (2**18, 2**11, 2**7)  # along one axis, by dimension


@dataclass(frozen=True)
class PeriodicAxis:
    """How the kernel is made periodic along one axis."""

    middle: float
    period: float
    taper: float | None  # the width of its fall to zero at half the period, if it needs one
    frequencies: int = 0  # the highest that is kept

    @property
    def rounding(self) -> float:
        """The error in the highest wave, from that of a coordinate. finufft aims no lower."""
        return 5e-16 * self.frequencies


def periodic_axes(terms: Summands, x: Floats, tolerance: float) -> list[PeriodicAxis] | None:
    """None if the series would be too long, as for a kernel that is rough or narrow."""
    if not terms.kernel.is_analytic:
        return None
    low, high = bounds(np.vstack([bounds(terms.centres), bounds(x)]))
    reach, axes = terms.kernel.reach * terms.radius, []
    for start, end in zip(low[: terms.dimension], high, strict=False):
        span = max(end - start, 1e-3 * float((high - low).max())) or terms.radius
        middle, taper = (start + end) / 2, span / math.sqrt(-math.log(tolerance / 10))
        axis = PeriodicAxis(middle, span + reach, None)
        if reach >= 3 * span:
            axis = PeriodicAxis(middle, 4 * span, taper)
        resolved = _resolved(terms, axis, tolerance)
        if resolved is None or resolved.rounding > tolerance:
            return None
        axes.append(resolved)
    return axes


def count_modes(axes: list[PeriodicAxis]) -> int:
    return math.prod(2 * axis.frequencies + 1 for axis in axes)


class FourierSum:
    def __init__(
        self, terms: Summands, x: Floats, tolerance: float, axes: list[PeriodicAxis]
    ) -> None:
        self._axes = axes
        self._precision = max(tolerance / 10, 2e-14, *(axis.rounding for axis in axes))
        self._centres, self._x = self._angles(terms.centres), self._angles(x)
        self._waves = [np.arange(-axis.frequencies, axis.frequencies + 1) for axis in axes]
        self._series = in_one_piece(
            STAGE, lambda: _cosine_series(terms, axes)[np.ix_(*map(np.abs, self._waves))]
        )

    def __call__(self, coefficients: Floats, axis: int = VALUE) -> Floats:
        return in_one_piece(STAGE, lambda: self._transform(coefficients, axis))

    def _transform(self, coefficients: Floats, axis: int) -> Floats:
        import finufft  # most fits never need it, and the program starts sooner without

        there, back = (getattr(finufft, f"nufft{len(self._axes)}d{kind}") for kind in (1, 2))
        charges, options = coefficients.astype(complex), {"eps": self._precision, "upsampfac": 2.0}
        modes = there(*self._centres, charges, self._series.shape, isign=-1, **options)
        modes *= self._series
        if axis != VALUE:
            modes *= 2j * np.pi / self._axes[axis].period * np.ix_(*self._waves)[axis]
        return back(*self._x, modes, isign=1, **options).real.copy()

    def _angles(self, points: Floats) -> list[Floats]:
        return [
            2 * np.pi / axis.period * (column - axis.middle)
            for axis, column in zip(self._axes, points.T, strict=False)
        ]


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
