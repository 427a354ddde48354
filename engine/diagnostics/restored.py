"""Judging a fit in the values' own units, although its method saw them transformed or detrended."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from engine.core.arrays import Floats, Indices, root_mean_square
from engine.core.caching import cached_property
from engine.core.errors import Note, rounded
from engine.data.response import Response
from engine.diagnostics.blunders import Blunders, find_blunders
from engine.diagnostics.overshoot import LogOvershoot, Overshoot
from engine.diagnostics.report import Assessment
from engine.diagnostics.skew import logarithm_remarks
from engine.diagnostics.uncertainty import at_own_sites
from engine.diagnostics.verdict import Remark, error_remarks
from engine.methods.approximant import Approximant
from engine.methods.wrappers import Bounded
from engine.options import Bounds
from engine.validation.calibration import Errors

_EXCUSED = 4.0  # stated errors, within which a value is no blunder


class Restored(Approximant):
    """A fit in the values' own units, with the covariates guessed from the nearest rows."""

    def __init__(self, fit: Approximant, response: Response, bounds: Bounds | None) -> None:
        self._fit, self._response, self.piece = fit, response, fit.piece
        samples, rows = fit.samples, np.flatnonzero(fit.samples.site_of_row >= 0)
        values, site = self._restored(samples.values, samples.sites), samples.site_of_row[rows]
        alone = np.bincount(site, minlength=len(samples))[site] == 1
        values[site[alone]] = response.values[rows[alone]]  # free of rounding, as bounds need
        samples = samples.changed(values=values, row_values=response.values)
        super().__init__(samples, fit.settings.changed(bounds=bounds))

    def values(self, x: Floats) -> Floats:
        return self._restored(self._fit.values(x), x)

    def _restored(self, fitted: Floats, x: Floats) -> Floats:
        trend, points = self._response.trend, self._fit.samples.frame.to_true(x)
        return self._response.restored(fitted, trend.guess(points) if trend else None).copy()


class _Logarithm(Approximant):
    def __init__(self, surface: Bounded) -> None:
        self._surface, self.piece, samples = surface, surface.piece, surface.samples
        with np.errstate(invalid="ignore", divide="ignore"):  # in rows that were left out
            logs = {"values": np.log(samples.values), "row_values": np.log(samples.row_values)}
        super().__init__(samples.changed(**logs), surface.settings)

    def values(self, x: Floats) -> Floats:
        return np.log(self._surface.values(x))


class RestoredAssessment(Assessment):
    """Its `surface` and `uncertainty` are those of what the method fitted."""

    def __init__(
        self, fit: Approximant, notes: tuple[Note, ...], response: Response, bounds: Bounds | None
    ) -> None:
        self.response, self.restored = response, Bounded(Restored(fit, response, bounds))
        super().__init__(fit, notes + self.restored.notes)

    def deviation(self, x: Floats, covariates: Floats | None) -> Floats:
        """The standard error of the transformed value."""
        variance = np.maximum(self.uncertainty(x), self.response.least_error) ** 2
        if self.response.trend and covariates is not None:
            variance += self.response.trend.variance(x, covariates)
        return np.sqrt(variance)

    def remaining(self, values: Floats, misses: Floats) -> Floats:
        """The errors in the values' units, given those of what was fitted."""
        return values - self.restored.limit(self.response.expected(values, misses))

    @property
    def errors(self) -> Errors:
        return self._in_units(self._floored(self.uncertainty.errors))

    @cached_property
    def blunders(self) -> Blunders:
        samples, response = self.fit.samples, self.response
        rows = np.flatnonzero(samples.site_of_row >= 0)
        excused = None if response.errors is None else _EXCUSED * response.errors[rows]
        found = find_blunders(samples, at_own_sites(self.surface, rows), excused)
        misses = samples.row_values[found.rows] - found.expected
        expected = response.expected(response.values[found.rows], misses)
        return Blunders(found.rows, expected, found.scores)

    def _left_out(self, sites: Indices, errors: Floats) -> Floats:
        return self.remaining(self.restored.samples.values[sites], errors)

    def _judge(
        self, errors: Errors, said: Callable[[float], str]
    ) -> tuple[Errors, tuple[Remark, ...]]:
        response, errors = self.response, self._floored(errors)
        # The fit has to beat the mean of the values themselves, not of what the trend leaves.
        samples = self.fit.samples.changed(row_values=response.transformed(response.values))
        share, said = self.uncertainty.errors.gap_share, _relative if response.is_log else said
        remarks = *error_remarks(samples, errors, share, said), *self._on_the_median(errors)
        return self._in_units(errors), remarks

    def _on_the_median(self, errors: Errors) -> Iterator[Remark]:
        if self.response.is_log:
            excess = math.expm1(min(errors.overall**2 / 2, 700))
            mean = f", and their mean is about {excess:,.0%} higher" if excess >= 0.005 else ""
            yield Remark("error", f"The surface is the median of the values to expect{mean}.")

    def _floored(self, errors: Errors) -> Errors:
        near, in_gaps, share = errors
        least = self.response.least_error
        return Errors(max(near, least), None if in_gaps is None else max(in_gaps, least), share)

    def _in_units(self, errors: Errors) -> Errors:
        typical = np.array(root_mean_square(self.restored.samples.values))

        def in_units(error: float) -> float:
            return float(self.response.spread(typical, np.array(error)))

        near, in_gaps, share = errors
        return Errors(in_units(near), None if in_gaps is None else in_units(in_gaps), share)

    @cached_property
    def _on_skew(self) -> tuple[Remark, ...]:
        return () if self.response.is_log else tuple(logarithm_remarks(self.restored.samples))

    @cached_property
    def _overshoot(self) -> Overshoot:
        deviation = partial(self.deviation, covariates=None)
        if self.response.is_log:
            return LogOvershoot(_Logarithm(self.restored), deviation)
        return Overshoot(self.restored, deviation)


def _relative(error: float) -> str:
    """An error of the logarithm."""
    if error > 0.4:
        return f"a factor of {rounded(math.exp(min(error, 700)))}"
    return f"{100 * error:.2g}% of the value"
