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
from numpy.typing import ArrayLike
from scipy import sparse

from engine.core.arrays import Floats, Indices, evenly, root_mean_square
from engine.core.caching import cached_property
from engine.core.progress import step
from engine.data.subsets import determines
from engine.diagnostics.report import is_sound
from engine.kernels import kernel
from engine.methods.blend import BlendModel
from engine.methods.method import GAP_KERNEL, GAPS
from engine.methods.partition import PartitionModel
from engine.methods.rbf import RbfModel
from engine.model import Field, Influence, Model
from engine.settings import Settings, spline_settings
from engine.solvers.patches import default_neighbours
from engine.spatial.gaps import Gaps, closest
from engine.validation.calibration import Calibration, calibrate, growth_of, levelness
from engine.validation.cross_validation import HeldOut, Holdout

_MOST_SITES = 2000  # in one system
_ROOM_FOR_ANCHORS = 50
_SWING = 1.05  # times the values' range; a fill that spans more has to account for it
_COARSENING = 3.0  # of the spacing, from one level to the next
_STAGE = "Filling the gaps"
_THINNER = 1.2 ** np.arange(5)  # than a level's own spacing, if that lets it be one system


class _Level(NamedTuple):
    gaps: Gaps  # in which it takes over from the level before
    sources: Indices  # for each of its sites, the site of the main fit whose value it has
    model: RbfModel | PartitionModel


class _Pins(NamedTuple):
    """Further sites inside the gaps, each with the value of a site on the rim."""

    places: Floats = np.empty((0, 3))
    sources: Indices = np.empty(0, np.int64)
    radii: Floats = np.empty(0)  # how far each is from the data


class FilledModel(BlendModel):
    """What belongs to one kernel, such as the bases and the power function, is the main fit's."""

    def __init__(self, main: Model, settings: Settings) -> None:
        super().__init__(settings, [(1.0, main)])
        gaps, self._gap_kernel = self._samples.gaps, kernel(settings[GAP_KERNEL] or "")
        assert gaps is not None
        with step(_STAGE, 0, 3):
            plan = list(self._plan(gaps))
            needed = np.unique(np.concatenate([gaps.touched, *(kept for _, kept in plan)]))
            fitted = self._fitted_at(needed)
        pins = _Pins()
        if settings[GAPS] == "held":
            with step(_STAGE, 1, 3):
                self._coarse = [self._fit_level(*level, fitted, None) for level in plan]
                pins = self._pins(gaps, fitted)
        with step(_STAGE, 2, 3):
            self._coarse = [self._fit_level(*level, fitted, pins) for level in plan]
        self.notes = (
            self._first.notes
            + tuple(n for level in self._coarse for n in level.model.notes if n.warning)[:1]
        )

    def error_bound(self, x: ArrayLike, norm: float | None = None) -> Floats:
        """That of the main fit, plus how far the fill departs from it."""

        def departure(local: Floats) -> Floats:
            return np.abs(self._values(local) - self._first._values(local))

        return super().error_bound(x, norm) + self._map("Evaluating", departure, x, self._piece)

    def _is_steady(self) -> bool:
        """Whether the fill is sound, and the main fit's own errors have not made it swing.

        They can where the sites barely determine its polynomial, as two crossing lines do.
        """
        samples, gaps = self._samples, self._coarse[0].gaps
        if not is_sound(self.notes[len(self._first.notes) :]):
            return False
        x = gaps.centres[gaps.inner][evenly(int(gaps.inner.sum()), 100)]
        reach = np.ptp(np.r_[self._values(x), samples.values.min(), samples.values.max()])
        if self._gap_kernel.min_degree < 1 or reach <= _SWING * samples.value_range:
            return True
        gains = self._faded([self._first._lebesgue, *(k.model._lebesgue for k in self._coarse)], x)
        error = root_mean_square(self._first._left_out_of(evenly(len(samples), 300))[0])
        return not gains.max() * error > samples.value_range

    def _plan(self, gaps: Gaps) -> Iterator[tuple[Gaps, Indices]]:
        """The gaps and the sites of each level, finest first."""
        samples = self._samples
        # A smooth kernel would carry the noise of a dense rim far out into a wide gap.
        is_exact = self._kernel.min_degree > 1 and not self._settings.smoothing
        takes_detail = is_exact or self._gap_kernel.min_degree < 1
        while True:
            spacing, wider = gaps.spacing / (3 if takes_detail else 1), gaps.coarser(_COARSENING)
            if takes_detail or not wider.inner.any():
                for factor in _THINNER:
                    kept = gaps.thinned(samples.tree, samples.sites, factor * spacing)
                    if len(kept) <= _MOST_SITES:
                        yield gaps, kept
                        return
                    if len(kept) > _MOST_SITES * (_THINNER[-1] / factor) ** samples.dimension:
                        break
            yield gaps, gaps.thinned(samples.tree, samples.sites, spacing)
            gaps = wider

    def _fit_level(self, gaps: Gaps, kept: Indices, fitted: Floats, pins: _Pins | None) -> _Level:
        """Without `pins` it is a draft, whose patches are plain and small."""
        is_draft, pins = pins is None, pins or _Pins()
        samples, settings = self._samples, spline_settings(self._gap_kernel.name)
        if not determines(samples, kept, settings.degree):
            kept = np.union1d(kept, samples.polynomials(settings.degree).anchors)
            fitted = self._fitted_at(np.union1d(kept, pins.sources))
        deep = pins.radii >= 2 * gaps.spacing
        sources = np.r_[kept, pins.sources[deep]]
        coarse = samples.at(np.vstack([samples.sites[kept], pins.places[deep]]))
        coarse = coarse.holding(fitted[sources])
        if len(kept) <= _MOST_SITES + _ROOM_FOR_ANCHORS and len(coarse) <= 2 * _MOST_SITES:
            return _Level(gaps, sources, RbfModel(coarse, settings))
        settings = replace(
            settings,
            method="partition_of_unity",
            neighbours=(2 - is_draft) * default_neighbours(samples.dimension, settings.degree),
            local_anisotropy=None if settings.degree or is_draft or samples.dimension != 2 else 1.0,
        )
        return _Level(gaps, sources, PartitionModel(coarse, settings))

    def _fitted_at(self, sites: Indices) -> Floats:
        """The main fit at these sites, and zero at the rest."""
        fitted = np.zeros(len(self._samples))
        fitted[sites] = self._first._in_pieces(self._samples.sites[sites])
        return fitted

    def _pins(self, gaps: Gaps, fitted: Floats) -> _Pins:
        """Places where the fill leaves the range of its gap's rim, and the rim's site at that end.

        As further sites they hold it there, and leave it smooth and linear in the values.
        """
        centres, touched, labels = gaps.centres[gaps.inner], gaps.touched[gaps.inner], gaps.labels
        order = np.lexsort((fitted[touched], labels))
        ends = np.searchsorted(labels[order], np.arange(labels.max() + 2))
        lowest, highest = touched[order[ends[:-1]]][labels], touched[order[ends[1:] - 1]][labels]
        free = self._in_pieces(centres)
        is_contour = gaps.rim_spreads(self._samples.values) == 0  # which may ring a summit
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

    def _values(self, x: Floats) -> Floats:
        return self._faded([self._first._values, *(each.model._values for each in self._coarse)], x)

    def _gradient(self, x: Floats) -> Floats:
        fits = [self._first, *(level.model for level in self._coarse)]
        gradient = np.zeros((len(x), 3))
        for fit, (rows, shares, slopes) in zip(fits, self._shares(x), strict=True):
            if len(rows):
                own = x[rows]
                gradient[rows] += shares[:, None] * fit._gradient(own)
                gradient[rows] += slopes * fit._values(own)[:, None]
        return gradient

    def _weights(self, x: Floats) -> sparse.csr_array:
        total = sparse.csr_array((len(x), len(self._samples)))
        for number, (rows, shares, _) in enumerate(self._shares(x), -1):
            if not len(rows):
                continue
            weights = (self._coarse[number].model if number >= 0 else self._first)._weights(x[rows])
            entries = (shares, (rows, np.arange(len(rows))))
            weights = sparse.csr_array(entries, (len(x), len(rows))) @ sparse.csr_array(weights)
            total += weights @ self._transfers[number] if number >= 0 else weights
        return total

    @cached_property
    def _transfers(self) -> list[sparse.csr_array]:
        """From the data to the values of each level."""

        def rows_of(x: Floats) -> sparse.csr_array:
            weights = sparse.csr_array(self._first._weights(x))
            weights.data[np.abs(weights.data) < 1e-14] = 0.0  # rounding, where it interpolates
            weights.eliminate_zeros()
            return weights

        places = (self._samples.sites[level.sources] for level in self._coarse)
        return [sparse.vstack(self._pieces(rows_of, x, "Evaluating"), format="csr") for x in places]

    def _lebesgue(self, x: Floats) -> Floats:
        """In short runs, since a row in a gap has a weight for every site on its rim."""
        runs = np.array_split(x, len(x) // 128 + 1)
        return np.concatenate([BlendModel._lebesgue(self, run) for run in runs])

    def _gap_variance(self, x: Floats) -> Floats:
        """The fill's own would cost a solve at each x, so a power of the distance stands in."""
        return self._remoteness(x) ** self._in_gaps[1]

    def _remoteness(self, x: Floats) -> Floats:
        return 1 + closest(self._samples.tree, x)[1] / self._samples.spacing

    @cached_property
    def _in_gaps(self) -> tuple[HeldOut | None, float]:
        """The errors of small fits like the fill, and the power of the distance they follow."""
        if (probes := self._gap_probes) is None:
            return None, 1.0
        holdout = Holdout(self._samples, probes, denoised=self._first._in_pieces)
        errors = holdout.errors(spline_settings(self._gap_kernel.name))
        if self._settings[GAPS] == "held":
            errors *= levelness(self._samples, probes, errors)
        errors += self._samples.values[probes.sites] - self._first._in_pieces(
            self._samples.sites[probes.sites]
        )
        distances = self._remoteness(probes.places)
        growth = growth_of(errors, distances)
        return HeldOut(probes, errors, distances**growth), growth

    @cached_property
    def _gap_calibration(self) -> Calibration | None:
        return calibrate(self._in_gaps[0], in_holes=True)

    def _about(self, site: int) -> Influence:
        main = super()._about(site)
        fields = [main.cardinal]
        for _, sources, model in self._coarse:
            fields.append(model._with_values(main.cardinal(self._samples.sites[sources])))
        return replace(main, cardinal=lambda x: self._faded(fields, x))


class FilledMean(FilledModel):
    """For a weighted mean, which promises to stay within the range of the values.

    Where the fill would leave it, all the weight goes to the lowest or the highest site.
    """

    def _values(self, x: Floats) -> Floats:
        return super()._values(x).clip(self._samples.values.min(), self._samples.values.max())

    def _extremes(self, x: Floats) -> Indices:
        """The site that takes all the weight at each x, or −1."""
        free, values = super()._values(x), self._samples.values
        beyond = [free < values.min(), free > values.max()]
        return np.select(beyond, [values.argmin(), values.argmax()], -1)

    def _gradient(self, x: Floats) -> Floats:
        return super()._gradient(x) * (self._extremes(x) < 0)[:, None]

    def _weights(self, x: Floats) -> sparse.csr_array:
        sites, weights = self._extremes(x), super()._weights(x)
        rows = np.flatnonzero(sites >= 0)
        units = sparse.csr_array((np.ones(len(rows)), (rows, sites[rows])), weights.shape)
        return sparse.diags_array(1.0 * (sites < 0)) @ weights + units

    def _about(self, site: int) -> Influence:
        free = super()._about(site)

        def cardinal(x: Floats) -> Floats:
            sites = self._extremes(x)
            return np.where(sites < 0, free.cardinal(x), sites == site)

        return replace(free, cardinal=cardinal)


def filled(main: Model, settings: Settings) -> FilledModel:
    is_mean = settings.method in ("shepard", "mls") and not (
        settings.degree or "degree" in settings.implied
    )
    return (FilledMean if is_mean and not settings.blend else FilledModel)(main, settings)
