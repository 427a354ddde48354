"""A fit that fades, inside each gap, into a coarser one that sees the whole rim.

A small patch beside a gap has all its sites on one side, and extrapolates freely. So the gaps get
a spline through the fit's own values at thinned sites. Where that is too large for one system it
is made of patches itself, and in the wider gaps it fades into a coarser one again.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Indices, evenly, root_mean_square
from engine.core.caching import cached_property
from engine.core.errors import is_sound
from engine.core.progress import step
from engine.data.subsets import determines
from engine.kernels import kernel
from engine.methods.approximant import Approximant, Field, Influence
from engine.methods.method import GAP_KERNEL, GAPS
from engine.methods.partition import PartitionOfUnity
from engine.methods.rbf.direct import DirectRbf
from engine.methods.wrappers import Blend
from engine.settings import Settings, spline_settings
from engine.solvers.patches import default_neighbours
from engine.spatial.gaps import Gaps
from engine.validation.calibration import growth_of, levelness
from engine.validation.cross_validation import HeldOut, holdout_of
from engine.validation.probes import Probes

_MOST_SITES = 2000  # in one system
_ROOM_FOR_ANCHORS = 50
_SWING = 1.05  # times the values' range; a fill that spans more has to account for it
_COARSENING = 3.0  # of the spacing, from one level to the next
STAGE = "Filling the gaps"
_THINNER = 1.2 ** np.arange(5)  # than a level's own spacing, if that lets it be one system


class _Level(NamedTuple):
    gaps: Gaps  # in which it takes over from the level before
    sources: Indices  # for each of its sites, the site of the main fit whose value it has
    fit: DirectRbf | PartitionOfUnity


class _Pins(NamedTuple):
    """Further sites inside the gaps, each with the value of a site on the rim."""

    places: Floats = np.empty((0, 3))
    sources: Indices = np.empty(0, np.int64)
    radii: Floats = np.empty(0)  # how far each is from the data


class Fill(Blend):
    """What belongs to one kernel, such as the bases and the power function, is the main fit's."""

    def __init__(self, main: Approximant, settings: Settings) -> None:
        super().__init__(settings, [(1.0, main)])
        self._gap_kernel = kernel(settings[GAP_KERNEL] or settings.kernel)

    def departure(self, x: Floats) -> Floats:
        return np.abs(self.values(x) - self._first.values(x))

    def lebesgue(self, x: Floats) -> Floats:
        """In short runs, since a row in a gap has a weight for every site on its rim."""
        runs = np.array_split(x, len(x) // 128 + 1)
        return np.concatenate([Blend.lebesgue(self, run) for run in runs])

    def _remoteness(self, power: float, x: Floats) -> Floats:
        return (1 + self.samples.index.closest(x)[1] / self.samples.spacing) ** power

    def held_out_in_gaps(self, probes: Probes) -> tuple[HeldOut, Field]:
        """By small fits like the fill.

        Its own variance would cost a solve at each x, so a power of the distance stands in.
        """
        samples, main = self.samples, self._first
        holdout = holdout_of(samples, probes, denoised=main.evaluate)
        errors = holdout.errors(spline_settings(self._gap_kernel.name))
        if self.settings[GAPS] == "held":
            errors *= levelness(samples, probes, errors)
        residuals = samples.values[probes.sites] - main.evaluate(samples.sites[probes.sites])
        errors += residuals * np.sqrt(samples.credence(probes.sites))
        variance = partial(self._remoteness, growth_of(errors, self._remoteness(1, probes.places)))
        return HeldOut(probes, errors, variance(probes.places)), variance

    def _main_weights(self, x: Floats) -> sparse.csr_array:
        weights = sparse.csr_array(self._first.linear.weights(x))
        weights.data[np.abs(weights.data) < 1e-14] = 0.0  # rounding, where it interpolates
        weights.eliminate_zeros()
        return weights


class Filled(Fill):
    def __init__(self, main: Approximant, settings: Settings) -> None:
        super().__init__(main, settings)
        gaps = self.samples.gaps
        assert gaps is not None
        with step(STAGE, 0, 3):
            plan = list(self._plan(gaps))
            needed = np.unique(np.concatenate([gaps.touched, *(kept for _, kept in plan)]))
            fitted = self._fitted_at(needed)
        pins = _Pins()
        if settings[GAPS] == "held":
            with step(STAGE, 1, 3):
                self._coarse = [self._fit_level(*level, fitted, None) for level in plan]
                pins = self._pins(gaps, fitted)
        with step(STAGE, 2, 3):
            self._coarse = [self._fit_level(*level, fitted, pins) for level in plan]
        self.notes = (
            self._first.notes
            + tuple(n for level in self._coarse for n in level.fit.notes if n.warning)[:1]
        )

    def is_steady(self) -> bool:
        """Whether the fill is sound, and the main fit's own errors have not made it swing.

        They can where the sites barely determine its polynomial, as two crossing lines do.
        """
        samples, gaps = self.samples, self._coarse[0].gaps
        if not is_sound(self.notes[len(self._first.notes) :]):
            return False
        x = gaps.centres[gaps.inner][evenly(int(gaps.inner.sum()), 100)]
        reach = np.ptp(np.r_[self.values(x), samples.values.min(), samples.values.max()])
        if self._gap_kernel.min_degree < 1 or reach <= _SWING * samples.value_range:
            return True
        if not self.is_linear:  # nothing can account for the swing
            return False
        gains = self._faded([fit.linear.lebesgue for fit in self._fits], x)
        error = root_mean_square(self._first.cross_validate(evenly(len(samples), 300)).errors)
        return not gains.max() * error > samples.value_range

    def _plan(self, gaps: Gaps) -> Iterator[tuple[Gaps, Indices]]:
        """The gaps and the sites of each level, finest first."""
        samples = self.samples
        # A smooth kernel would carry the noise of a dense rim far out into a wide gap.
        is_exact = self.kernel.min_degree > 1 and not self.settings.smoothing
        takes_detail = is_exact or self._gap_kernel.min_degree < 1
        while True:
            spacing, wider = gaps.spacing / (3 if takes_detail else 1), gaps.coarser(_COARSENING)
            if takes_detail or not wider.inner.any():
                for factor in _THINNER:
                    kept = gaps.thinned(samples.index, factor * spacing)
                    if len(kept) <= _MOST_SITES:
                        yield gaps, kept
                        return
                    if len(kept) > _MOST_SITES * (_THINNER[-1] / factor) ** samples.dimension:
                        break
            yield gaps, gaps.thinned(samples.index, spacing)
            gaps = wider

    def _fit_level(self, gaps: Gaps, kept: Indices, fitted: Floats, pins: _Pins | None) -> _Level:
        """Without `pins` it is a draft, whose patches are plain and small."""
        is_draft, pins = pins is None, pins or _Pins()
        samples, settings = self.samples, spline_settings(self._gap_kernel.name)
        if not determines(samples, kept, settings.degree):
            kept = np.union1d(kept, samples.polynomials(settings.degree).anchors)
            fitted = self._fitted_at(np.union1d(kept, pins.sources))
        deep = pins.radii >= 2 * gaps.spacing
        sources = np.r_[kept, pins.sources[deep]]
        coarse = samples.at(np.vstack([samples.sites[kept], pins.places[deep]]))
        coarse = coarse.holding(fitted[sources])
        if len(kept) <= _MOST_SITES + _ROOM_FOR_ANCHORS and len(coarse) <= 2 * _MOST_SITES:
            return _Level(gaps, sources, DirectRbf(coarse, settings))
        settings = replace(
            settings,
            method="partition_of_unity",
            neighbours=(2 - is_draft) * default_neighbours(samples.dimension, settings.degree),
            local_anisotropy=None if settings.degree or is_draft or samples.dimension != 2 else 1.0,
        )
        return _Level(gaps, sources, PartitionOfUnity(coarse, settings))

    @property
    def _fits(self) -> list[Approximant]:
        return [self._first, *(level.fit for level in self._coarse)]

    def _fitted_at(self, sites: Indices) -> Floats:
        """The main fit at these sites, and zero at the rest."""
        fitted = np.zeros(len(self.samples))
        fitted[sites] = self._first.evaluate(self.samples.sites[sites])
        return fitted

    def _pins(self, gaps: Gaps, fitted: Floats) -> _Pins:
        """Places where the fill leaves the range of its gap's rim, and the rim's site at that end.

        As further sites they hold it there, and leave it smooth and linear in the values.
        """
        centres, touched, labels = gaps.centres[gaps.inner], gaps.touched[gaps.inner], gaps.labels
        order = np.lexsort((fitted[touched], labels))
        ends = np.searchsorted(labels[order], np.arange(labels.max() + 2))
        lowest, highest = touched[order[ends[:-1]]][labels], touched[order[ends[1:] - 1]][labels]
        free = self.evaluate(centres)
        is_contour = gaps.rim_spreads(self.samples.values) == 0  # which may ring a summit
        below = free < fitted[lowest]
        outside = below | ((free > fitted[highest]) & ~is_contour)
        sources, radii = np.where(below, lowest, highest), gaps.radii[gaps.inner]
        return _Pins(centres[outside], sources[outside], radii[outside])

    def _shares(self, x: Floats) -> Iterator[tuple[Indices, Floats, Floats]]:
        """For the main fit and then each level: the rows of x in which it has a say, its share
        there, and the gradient of that."""
        rows, left, slopes = np.arange(len(x)), np.ones(len(x)), np.zeros((len(x), 3))
        for level in self._coarse:
            weights, rises = level.gaps.weights(x[rows])
            passed = left * weights
            passed_slopes = slopes * weights[:, None] + left[:, None] * rises
            stays, goes = weights < 1, weights > 0
            yield rows[stays], (left - passed)[stays], (slopes - passed_slopes)[stays]
            rows, left, slopes = rows[goes], passed[goes], passed_slopes[goes]
        yield rows, left, slopes

    def _faded(self, fields: list[Field], x: Floats) -> Floats:
        """The main fit's field, giving way to that of each level in turn."""
        field = fields[-1]
        for level, finer in zip(self._coarse[::-1], fields[-2::-1], strict=True):
            field = partial(level.gaps.faded, finer, field)
        return field(x)

    def values(self, x: Floats) -> Floats:
        return self._faded([fit.values for fit in self._fits], x)

    def gradient(self, x: Floats) -> Floats:
        gradient = np.zeros((len(x), 3))
        for fit, (rows, shares, slopes) in zip(self._fits, self._shares(x), strict=True):
            if len(rows):
                own = x[rows]
                gradient[rows] += shares[:, None] * fit.gradient(own)
                gradient[rows] += slopes * fit.values(own)[:, None]
        return gradient

    def weights(self, x: Floats) -> sparse.csr_array:
        total = sparse.csr_array((len(x), len(self.samples)))
        for number, (rows, shares, _) in enumerate(self._shares(x), -1):
            if not len(rows):
                continue
            weights = self._fits[number + 1].linear.weights(x[rows])
            entries = (shares, (rows, np.arange(len(rows))))
            weights = sparse.csr_array(entries, (len(x), len(rows))) @ sparse.csr_array(weights)
            total += weights @ self._transfers[number] if number >= 0 else weights
        return total

    @cached_property
    def _transfers(self) -> list[sparse.csr_array]:
        """From the data to the values of each level."""

        places = (self.samples.sites[level.sources] for level in self._coarse)
        return [
            sparse.vstack(self.map_costly("Evaluating", self._main_weights, x), format="csr")
            for x in places
        ]

    def about(self, site: int) -> Influence:
        main = super().about(site)
        fields = [main.cardinal]
        for _, sources, fit in self._coarse:
            fields.append(fit.with_values(main.cardinal(self.samples.sites[sources])))
        return replace(main, cardinal=lambda x: self._faded(fields, x))


class FilledMean(Filled):
    """For a weighted mean, which promises to stay within the range of the values.

    Where the fill would leave it, all the weight goes to the lowest or the highest site.
    """

    def values(self, x: Floats) -> Floats:
        return super().values(x).clip(self.samples.values.min(), self.samples.values.max())

    def _extremes(self, x: Floats) -> Indices:
        """The site that takes all the weight at each x, or −1."""
        free, values = super().values(x), self.samples.values
        beyond = [free < values.min(), free > values.max()]
        return np.select(beyond, [values.argmin(), values.argmax()], -1)

    def gradient(self, x: Floats) -> Floats:
        return super().gradient(x) * (self._extremes(x) < 0)[:, None]

    def weights(self, x: Floats) -> sparse.csr_array:
        sites, weights = self._extremes(x), super().weights(x)
        rows = np.flatnonzero(sites >= 0)
        units = sparse.csr_array((np.ones(len(rows)), (rows, sites[rows])), weights.shape)
        return sparse.diags_array(1.0 * (sites < 0)) @ weights + units

    def about(self, site: int) -> Influence:
        free = super().about(site)

        def cardinal(x: Floats) -> Floats:
            sites = self._extremes(x)
            return np.where(sites < 0, free.cardinal(x), sites == site)

        return replace(free, cardinal=cardinal)


def filled(main: Approximant, settings: Settings) -> Filled:
    return (FilledMean if main.is_mean else Filled)(main, settings)
