"""The second layer of a model: how well it predicts the sites that it is not shown."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Floats, Indices, evenly, root_mean_square
from engine.diagnostics.blunders import Blunders, find_blunders
from engine.diagnostics.strays import far_sites
from engine.errors import FitError, Remedy
from engine.gaps import closest
from engine.methods.model.evaluation import Evaluated
from engine.methods.parts import determines, restricted
from engine.settings import Settings
from engine.validation.calibration import Calibration, Errors, calibrate
from engine.validation.folds import HeldOut, cross_validate, make_folds
from engine.validation.holdout import Holdout
from engine.validation.probes import Probes, Survey, single_sites

_NEAR_PROBES, _GAP_PROBES = 20_000, 3000
_MOST_FAILURES = 0.1  # the share of probes at which small fits may fail and still stand in


class Checked(Evaluated):
    _settings: Settings
    _most_left_out: int  # how many leave-one-out errors the diagnostics can afford
    _leaves_one_out = True  # rather than several at a time
    _refits = False  # whether to cross-validate by fitting again, to some of the sites

    def leave_one_out(self) -> Floats:
        """(N,) each value minus its prediction from the other rows. NaN where there is none.

        A multilevel fit has no formula for these, and leaves out a twelfth of the sites at a time.
        """
        samples, site = self._samples, self._samples.site_of_row
        errors = self._site_errors()[site]
        errors[samples.shares == 0] = np.nan
        rows = np.flatnonzero((samples.shares > 0) & (samples.shares < 1))
        if len(rows):
            # Its twins stay in, so the usual formula holds with the row's own share of the weight.
            repeated, which = np.unique(site[rows], return_inverse=True)
            own = np.concatenate(self._pieces(self._own_weights, repeated))
            fitted = self._map("Evaluating", self._values, samples.points[rows], self._piece)
            residuals = samples.row_values[rows] - fitted
            errors[rows] = residuals / (1 - own[which] * samples.shares[rows])
        return self._within_bounds(samples.row_values, errors)

    def expected_error(self) -> float:
        """The root mean square error to expect of a new measurement anywhere in the hull."""
        return self._errors.overall

    def uncertainty(self, x: ArrayLike) -> Floats:
        """(M,) the standard error of a new measurement, in the values' units."""
        _, in_gaps, gaps = self._calibrations, self._gap_calibration, self._samples.gaps
        floor = self._scatter**0.5

        def standard_error(local: Floats) -> Floats:
            def usual(x: Floats) -> Floats:
                return np.sqrt(self._calibration(x) * self._variance(x))

            if gaps is None or in_gaps is None:
                return np.maximum(usual(local), floor)
            found = gaps.faded(usual, lambda x: np.sqrt(in_gaps(x) * self._gap_variance(x)), local)
            return np.maximum(found, floor)

        return self._map("Evaluating the uncertainty", standard_error, x, self._costly_piece, True)

    def gap_depth(self, x: ArrayLike) -> Floats:
        """(M,) in a gap, about the distance to where it ends. Elsewhere in the hull, below zero."""
        gaps, none = self._samples.gaps, -self._samples.spacing
        depths = gaps.depths if gaps else lambda local: np.full(len(local), none)
        return self._map("Finding the gaps", depths, x, 16_384)

    def blunders(self) -> Blunders:
        """The rows that their neighbours contradict. They stay in the fit until you remove them."""
        return self._blunders

    @abstractmethod
    def _left_out(self, sites: Indices) -> tuple[Floats, Floats]:
        """The error at each site when it is left out, and its variance by the reference kernel."""

    @abstractmethod
    def _variance(self, x: Floats) -> Floats: ...

    def _gap_variance(self, x: Floats) -> Floats:
        return self._variance(x)

    def _stand_ins(self) -> list[tuple[float, Settings]]:
        """The small fits whose mean stands in for this one, if any. The first sets variances."""
        return []

    def _predict_from(self, kept: Indices, x: Floats) -> tuple[Floats, Floats]:
        """The values and the variance at x, of the same fit to some of the sites."""
        if not (self._refits and determines(self._samples, kept, self._settings.degree)):
            raise FitError("These sites make no fit.", Remedy("Add points"))
        build: Any = type(self)
        rest = build(*restricted(self._samples, self._settings, kept))
        return rest._values(x), np.concatenate(rest._pieces(rest._variance, x))

    def _hold_out(self, probes: Probes) -> HeldOut | None:
        """By small fits where they can stand in, and otherwise by fitting again."""
        samples = self._samples
        if not (members := self._stand_ins()):
            folds = make_folds(
                samples, probes.drawn(_GAP_PROBES), 3 if len(samples) < 20_000 else 1
            )
            return cross_validate(samples, folds, self._predict_from)
        holdout = Holdout(samples, probes)
        errors = np.sum([weight * holdout.errors(fit) for weight, fit in members], axis=0)
        if np.isnan(errors).mean() > _MOST_FAILURES:
            return None
        return HeldOut(probes, errors, holdout.variances(members[0][1]))

    def _hold_out_singly(self) -> HeldOut:
        sites, errors, variances = self._checked
        samples, usual = self._samples, ~far_sites(self._samples)[sites]
        # A new measurement is as noisy where the smoothing is eased as anywhere.
        eased = 1 / samples.counts[sites] - 1 / samples.precisions[sites]
        variances = variances + self._settings.smoothing * eased
        return HeldOut(single_sites(samples, sites[usual]), errors[usual], variances[usual])

    def _trial_error(self) -> float:
        """What a choice between settings should make small."""
        return root_mean_square(self._site_errors())

    def _site_errors(self) -> Floats:
        """With all the rows of a site left out together, since a twin would give it away."""
        return self._left_out_of(np.arange(len(self._samples)))[0]

    def _within_bounds(self, values: Floats, errors: Floats) -> Floats:
        """The errors that remain once the predictions of `values` are kept within the bounds."""
        return values - self._limits(values - errors) if self._limits else errors

    def _own_weights(self, sites: Indices) -> Floats:
        return self._weights(self._samples.sites[sites])[np.arange(len(sites)), sites]

    def _left_out_of(self, sites: Indices) -> tuple[Floats, Floats]:
        order = np.argsort(self._samples.tree.order)[sites].argsort()  # neighbours share work
        errors, variances = np.empty((2, len(sites)))
        errors[order], variances[order] = np.hstack(self._pieces(self._left_out, sites[order]))
        return errors, variances

    @cached_property
    def _checked(self) -> tuple[Indices, Floats, Floats]:
        sites = evenly(len(self._samples), self._most_left_out)
        return sites, *self._left_out_of(sites)

    @cached_property
    def _survey(self) -> Survey:
        return Survey(self._samples)

    @cached_property
    def _near(self) -> HeldOut:
        """Bounds that cut into the data add to its errors. Others are not relied on to help."""
        probes, easing = self._survey.near(_NEAR_PROBES), self._samples.easing
        if easing is not None and len(easing) > _NEAR_PROBES:  # a narrow feature needs its own
            eased = np.flatnonzero(easing > 1)
            extra = single_sites(self._samples, eased[evenly(len(eased), _NEAR_PROBES)])
            probes += replace(extra, weights=0 * extra.weights)
        # A patch's metric is learnt from its sites, so one left out would have had a say in it.
        is_plain = probes.is_plain and not any(fit.local_anisotropy for _, fit in self._stand_ins())
        found = (None if is_plain else self._hold_out(probes)) or self._hold_out_singly()
        errors = found.errors
        bounded = self._within_bounds(self._samples.values[found.probes.sites], errors)
        return found._replace(errors=np.where(np.abs(bounded) > np.abs(errors), bounded, errors))

    @cached_property
    def _gap_probes(self) -> Probes | None:
        return self._survey.in_gaps(_GAP_PROBES)

    @cached_property
    def _errors(self) -> Errors:
        samples, (probes, errors, _) = self._samples, self._near
        near = float(np.sqrt(root_mean_square(errors, probes.weights) ** 2 + self._scatter))
        if np.isnan(near) or not (self._survey.gap_share and self._gap_probes):
            return Errors(near)
        some = self._gap_probes[np.arange(300)]
        spreads = self.uncertainty(samples.frame.to_true(some.places))
        return Errors(near, root_mean_square(spreads, some.weights), self._survey.gap_share)

    @cached_property
    def _scatter(self) -> float:
        """The variance of a row about the mean of its site, averaged over the sites."""
        samples, site = self._samples, self._samples.site_of_row
        rows = np.flatnonzero(site >= 0)
        rows = rows[samples.counts[site[rows]] > 1]
        if not len(rows):
            return 0.0
        rows = rows[evenly(len(rows), 50_000)]
        departures = self._at_own_sites(rows) - samples.values[site[rows]]
        variance = np.sum(departures**2) / np.sum(1 - 1 / samples.counts[site[rows]])
        return float(variance * np.mean(1 - 1 / samples.counts))

    def _at_own_sites(self, rows: Indices) -> Floats:
        """The values of these rows, carried along the fit to the sites in which they are pooled."""
        samples, values = self._samples, self._samples.row_values[rows]
        if not self._settings.pooling:
            return values
        at_sites = self(samples.frame.to_true(samples.sites))[samples.site_of_row[rows]]
        return values - self(samples.points[rows]) + at_sites

    @cached_property
    def _blunders(self) -> Blunders:
        rows = np.flatnonzero(self._samples.site_of_row >= 0)
        return find_blunders(self._samples, self._at_own_sites(rows))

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

    def _calibration(self, x: Floats) -> Floats:
        among, apart = self._calibrations
        if apart is None:
            return among(x)
        shares = np.clip(closest(self._samples.tree, x)[1] / self._samples.spacing - 0.5, 0, 1)
        return among(x) ** (1 - shares) * apart(x) ** shares

    @cached_property
    def _gap_calibration(self) -> Calibration | None:
        return calibrate(self._hold_out(self._gap_probes), True) if self._gap_probes else None
