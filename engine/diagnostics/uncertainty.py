"""How far off a new measurement will be: a fit's own variance, scaled to its held-out errors."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from engine.core.arrays import Floats, Indices, evenly, root_mean_square
from engine.core.caching import cached_property
from engine.core.errors import FitError, Remedy
from engine.methods.approximant import Approximant, Field, at_points
from engine.methods.wrappers import Bounded
from engine.validation.calibration import Calibration, Errors, calibrate
from engine.validation.cross_validation import GAP_PROBES, HeldOut, hold_out
from engine.validation.probes import Probes, Splitter, single_sites

_NEAR_PROBES = 20_000


def leave_one_out(surface: Bounded) -> Floats:
    """Each row's value minus its prediction from the other rows."""
    fit, samples, site = surface.free, surface.samples, surface.samples.site_of_row
    errors = fit.cross_validate(np.arange(len(samples))).errors[site]
    errors[samples.shares == 0] = np.nan
    rows = np.flatnonzero((samples.shares > 0) & (samples.shares < 1))
    if len(rows) and fit.is_linear:
        # Its twins stay in, so the usual formula holds with the row's own share of the weight.
        repeated, which = np.unique(site[rows], return_inverse=True)
        own = np.concatenate(fit.map_costly("Cross-validating", fit.linear.own_weights, repeated))
        residuals = samples.row_values[rows] - _at(fit, samples.points[rows])
        errors[rows] = residuals / (1 - own[which] * samples.shares[rows])
    elif len(rows):  # without its weight, a row can only be left out with its twins
        errors[rows] += samples.row_values[rows] - samples.values[site[rows]]
    return surface.remaining(samples.row_values, errors)


def at_own_sites(fit: Approximant, rows: Indices) -> Floats:
    """The values of these rows, carried along the fit to the sites in which they are pooled."""
    samples, values = fit.samples, fit.samples.row_values[rows]
    if not fit.settings.pooling:
        return values
    at_sites = _at(fit, samples.frame.to_true(samples.sites))[samples.site_of_row[rows]]
    return values - _at(fit, samples.points[rows]) + at_sites


def _at(fit: Approximant, points: Floats) -> Floats:
    return at_points(fit, "Evaluating", fit.values, points, fit.piece)


class Uncertainty:
    """The standard error, as a function of points in the data's coordinates."""

    def __init__(self, surface: Bounded) -> None:
        self._surface, self._fit, self._samples = surface, surface.free, surface.samples

    def __call__(self, x: ArrayLike) -> Floats:
        fit, samples, gaps = self._fit, self._samples, self._samples.gaps
        (among, apart), (in_gaps, gap_variance) = self._calibrations, self._in_gaps
        floor = self._scatter**0.5

        def usual(x: Floats) -> Floats:
            if apart is None:
                return np.sqrt(among(x) * fit.variance(x))
            shares = np.clip(samples.index.closest(x)[1] / samples.spacing - 0.5, 0, 1)
            return np.sqrt(among(x) ** (1 - shares) * apart(x) ** shares * fit.variance(x))

        def standard_error(local: Floats) -> Floats:
            if gaps is None or in_gaps is None:
                return np.maximum(usual(local), floor)
            found = gaps.faded(usual, lambda x: np.sqrt(in_gaps(x) * gap_variance(x)), local)
            return np.maximum(found, floor)

        stage = "Evaluating the uncertainty"
        return at_points(fit, stage, standard_error, x, fit.costly_piece, solves=True)

    @cached_property
    def errors(self) -> Errors:
        """Its root mean squares, near the sites and in the gaps."""
        samples, (probes, errors, _) = self._samples, self._near
        near = float(np.sqrt(root_mean_square(errors, probes.weights) ** 2 + self._scatter))
        if samples.row_precisions is not None and not np.isnan(near):
            # The errors at rough rows are mostly their own, and say little of the surface.
            some = probes[evenly(len(probes), 500)]
            near = root_mean_square(self(samples.frame.to_true(some.places)), some.weights)
        if np.isnan(near) or not (self._splitter.gap_share and self._gap_probes):
            return Errors(near)
        some = self._gap_probes[np.arange(300)]
        spreads = self(samples.frame.to_true(some.places))
        return Errors(near, root_mean_square(spreads, some.weights), self._splitter.gap_share)

    @cached_property
    def _splitter(self) -> Splitter:
        return Splitter(self._samples)

    @cached_property
    def _gap_probes(self) -> Probes | None:
        return self._splitter.in_gaps(GAP_PROBES)

    @cached_property
    def _near(self) -> HeldOut:
        """Bounds that cut into the data add to its errors. Others are not relied on to help."""
        fit, samples = self._fit, self._samples
        probes, stand_ins = self._splitter.near(_NEAR_PROBES), fit.stand_ins()
        if samples.easing is not None and len(samples) > _NEAR_PROBES:
            eased = np.flatnonzero(samples.easing > 1)  # a narrow feature needs probes of its own
            extra = single_sites(samples, eased[evenly(len(eased), _NEAR_PROBES)])
            probes += replace(extra, weights=0 * extra.weights)
        # A patch's metric is learnt from its sites, so one left out would have had a say in it.
        is_plain = probes.is_plain and not any(small.local_anisotropy for _, small in stand_ins)
        found = None if is_plain else hold_out(samples, probes, stand_ins, fit.predict_from)
        probes, errors, variances = found or fit.held_out_singly()
        bounded = self._surface.remaining(samples.values[probes.sites], errors)
        return HeldOut(probes, np.where(abs(bounded) > abs(errors), bounded, errors), variances)

    @cached_property
    def _scatter(self) -> float:
        """The variance of a good row about the mean of its site, averaged over the sites."""
        samples, site = self._samples, self._samples.site_of_row
        rows = np.flatnonzero(site >= 0)
        sizes = np.bincount(site[rows])
        rows = rows[sizes[site[rows]] > 1]
        if not len(rows):
            return 0.0
        rows = rows[evenly(len(rows), 50_000)]
        departures = at_own_sites(self._surface, rows) - samples.values[site[rows]]
        weights = 1.0 if samples.row_precisions is None else samples.row_precisions[rows]
        variance = np.sum(weights * departures**2) / np.sum(
            1 - weights / samples.counts[site[rows]]
        )
        return float(variance * np.mean(1 - 1 / sizes))

    @cached_property
    def _calibrations(self) -> tuple[Calibration, Calibration | None]:
        """At the sites, and away from them. A kernel seldom has the variance right at both."""
        among, apart = calibrate(self._near, in_holes=False), calibrate(self._near, in_holes=True)
        if among := among or apart:
            return among, apart
        raise FitError(
            "No point can be predicted from the others, so the error is unknown.",
            Remedy("Add points, or use a lower degree"),
        )

    @cached_property
    def _in_gaps(self) -> tuple[Calibration | None, Field]:
        """The calibration there, and the variance that it scales."""
        if not self._gap_probes:
            return None, self._fit.variance
        found, variance = self._fit.held_out_in_gaps(self._gap_probes)
        return calibrate(found, in_holes=True), variance
