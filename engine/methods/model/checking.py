"""The second layer of a model: how well it predicts the sites that it is not shown."""

from abc import abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Floats, Indices, evenly, root_mean_square
from engine.diagnostics.blunders import Blunders, find_blunders
from engine.diagnostics.calibration import Calibration, Errors
from engine.diagnostics.geometry import hull_probes
from engine.diagnostics.strays import far_sites
from engine.errors import FitError, Remedy
from engine.methods.model.evaluation import Evaluated
from engine.settings import Settings


class Checked(Evaluated):
    _settings: Settings
    _most_left_out: int  # how many leave-one-out errors the diagnostics can afford
    _noise_level: float  # of one row, in the units of the variances
    _leaves_one_out = True  # rather than several at a time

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
        calibration = self._calibration

        def standard_error(local: Floats) -> Floats:
            return np.sqrt(calibration(local) * self._variance(local))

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

    def _rehearse(self) -> tuple[Indices, Floats, Floats]:
        """Sites, the errors there when held out as realistically as may be, and their variances."""
        return self._checked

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
    def _rehearsed(self) -> tuple[Indices, Floats, Floats]:
        """Bounds that cut into the data add to its errors. Others are not relied on to help."""
        sites, errors, variances = self._rehearse()
        bounded = self._within_bounds(self._samples.values[sites], errors)
        return sites, np.where(np.abs(bounded) > np.abs(errors), bounded, errors), variances

    @cached_property
    def _errors(self) -> Errors:
        samples, (sites, errors, _) = self._samples, self._rehearsed
        within = self._scatter * np.mean(1 - 1 / samples.counts[sites])
        near = float(np.sqrt(root_mean_square(errors) ** 2 + within))
        if samples.gaps is None or np.isnan(near) or far_sites(samples).any():
            return Errors(near)
        places = hull_probes(samples, 4000)[:-4000]
        inside = samples.gaps.depths(places) > 0
        if not inside.any():
            return Errors(near)
        spread = self.uncertainty(samples.frame.to_true(places[inside][:300]))
        return Errors(near, root_mean_square(spread), float(inside.mean()))

    @cached_property
    def _scatter(self) -> float:
        """The variance of the rows that share a site, about their mean."""
        samples, site = self._samples, self._samples.site_of_row
        rows = np.flatnonzero(site >= 0)
        rows = rows[samples.counts[site[rows]] > 1]
        if not len(rows):
            return 0.0
        rows = rows[evenly(len(rows), 50_000)]
        departures = self._at_own_sites(rows) - samples.values[site[rows]]
        return float(np.sum(departures**2) / np.sum(1 - 1 / samples.counts[site[rows]]))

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
    def _calibration(self) -> Calibration:
        sites, errors, variances = self._rehearsed
        usable = np.isfinite(errors) & (variances > 0)
        if not usable.any():
            raise FitError(
                "No point can be predicted from the others, so the error is unknown.",
                Remedy("Add points, or use a lower degree"),
            )
        ratios = errors[usable] ** 2 / variances[usable]
        return Calibration(self._samples.sites[sites[usable]], ratios)
