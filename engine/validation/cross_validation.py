"""Predicting held-out sites: by small fits, whatever the size of the data, or by fitting again.

Some sites are each predicted by a small fit to their neighbours, which is close to what a global
fit would predict there, and all that a local one would use.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from engine.core.arrays import Floats, Indices, Mask, evenly
from engine.core.errors import FitError
from engine.core.progress import in_parallel, step
from engine.data.polynomials import monomial_powers
from engine.data.samples import Samples
from engine.kernels import kernel
from engine.loops.patches import Patches, evaluate_patches, patch_weights
from engine.loops.radial import VALUE
from engine.settings import Settings
from engine.solvers.patches import (
    TYPICAL_PATCHES,
    Neighbourhoods,
    default_neighbours,
    fit_patches,
    gather_patches,
    typical_spectrum,
)
from engine.validation.cut_holdout import CutHoldout
from engine.validation.probes import Probes

GAP_PROBES = 3000
_MOST_FAILURES = 0.1  # the share of probes at which small fits may fail and still stand in
_HIDDEN_SHARE = 0.08  # of the sites in one fold; with more, the holes would run into each other
_CONTOURS_APART = 5
_WIDEST_HOLE = 1 / 16  # of the data's width, so that a fold has room for several


def _neighbours(dimension: int, degree: int) -> int:
    return 11 * default_neighbours(dimension, degree) // 8


class Holdout:
    """With `denoised`, that function at the sites takes the place of their values."""

    def __init__(
        self,
        samples: Samples,
        probes: Probes,
        neighbours: int | None = None,
        denoised: Callable[[Floats], Floats] | None = None,
    ) -> None:
        self.samples, self.probes, self._neighbours = samples, probes, neighbours
        self._denoised = denoised
        self._values = np.full(len(samples), np.nan) if denoised else samples.values
        self.is_telling = np.ones(len(probes), bool)
        self._owners = np.arange(len(probes))
        self._origins = np.zeros((len(probes), 3))  # each probe is the middle of its patch
        self._neighbourhoods: dict[int, Neighbourhoods] = {}

    def neighbourhoods(self, degree: int) -> Neighbourhoods:
        degree = max(degree, 1)
        if degree not in self._neighbourhoods:
            samples, probes = self.samples, self.probes
            x = samples.sites[probes.sites]
            count = self._neighbours or _neighbours(samples.dimension, degree)
            count = round(count * samples.dilution)
            boxes = np.hstack([x, x])
            patches, _ = gather_patches(samples, boxes, count, degree, probes.holes, probes.barred)
            if self._denoised:
                new = np.union1d(patches.members, probes.sites)
                new = new[np.isnan(self._values[new])]
                self._values[new] = self._denoised(samples.sites[new])
            self._neighbourhoods[degree] = Neighbourhoods(samples, patches)
        return self._neighbourhoods[degree]

    @property
    def spacing(self) -> float:
        """The usual distance from a probe to the third nearest site that is not hidden."""
        sites, starts, members, middles, *_ = self.neighbourhoods(1).patches
        thirds = members[np.minimum(starts[:-1] + 2, np.maximum(starts[1:] - 1, 0))]
        return float(np.median(np.linalg.norm(sites[thirds] - middles, axis=1)))

    def errors(self, settings: Settings, metric: Floats | None = None) -> Floats:
        """Value minus prediction at each probe; NaN where the small solve failed.

        With a `metric` (3, 3), distance is measured through it, among the same neighbours.
        """
        samples, profile = self.samples, kernel(settings.kernel).profile.packed(settings.radius)
        degree, noise = settings.degree, settings.smoothing / samples.precisions
        patches = self.neighbourhoods(degree).for_fit(degree, settings.local_anisotropy)
        if metric is not None:
            patches = patches._replace(metrics=np.tile(metric, (len(self._owners), 1, 1)))
        solution = fit_patches(patches, profile, noise, self._values)
        fits = evaluate_patches(patches, self._owners, self._origins, profile, *solution[:2], VALUE)
        sound = solution.residuals <= 1e-7 * samples.value_range
        sound &= np.diff(patches.starts) >= max(len(patches.powers), 1)
        return np.where(sound, self._values[self.probes.sites] - fits, np.nan)

    def variances(self, settings: Settings) -> Floats:
        """Of those errors, if the kernel were the data's covariance in every direction."""
        record, noise = kernel(settings.kernel), settings.smoothing / self.samples.precisions
        patches = self.neighbourhoods(settings.degree).for_fit(settings.degree, None)
        profile = record.profile.packed(settings.radius)
        own = settings.smoothing / self.samples.counts[self.probes.sites]

        def explained(rows: slice) -> Floats:
            owners, x = self._owners[rows], self._origins[rows]
            return patch_weights(patches, owners, x, profile, noise, np.empty(0))

        pieces = in_parallel("Cross-validating", explained, len(self._owners), 256)
        return record(0.0) - np.concatenate(pieces) + own

    def spectrum(self, settings: Settings) -> Floats:
        """The eigenvalues of a typical patch without smoothing, smallest first."""
        patches = self.neighbourhoods(settings.degree).for_fit(settings.degree, None)
        return _spectrum(patches, settings)


def holdout_of(
    samples: Samples,
    probes: Probes,
    neighbours: int | None = None,
    denoised: Callable[[Floats], Floats] | None = None,
) -> Holdout | CutHoldout:
    """One that respects the lines, if there are any."""
    if not samples.barriers:
        return Holdout(samples, probes, neighbours, denoised)

    def count(degree: int) -> int:
        return neighbours or round(_neighbours(2, degree) * samples.dilution)

    return CutHoldout(samples, probes, count, denoised)


def nearest_spectrum(samples: Samples, settings: Settings) -> Floats:
    """The same for a patch of the very nearest sites, which on a track do not leave it."""
    sites = evenly(len(samples), TYPICAL_PATCHES)
    members, reaches = samples.around(sites, _neighbours(samples.dimension, settings.degree))
    starts = members.shape[1] * np.arange(len(sites) + 1)
    powers = monomial_powers(samples.dimension, settings.degree)
    middles, metrics = samples.sites[sites], np.empty((0, 3, 3))
    patches = Patches(samples.sites, starts, members.ravel(), middles, metrics, reaches, powers)
    return _spectrum(patches, settings)


def _spectrum(patches: Patches, settings: Settings) -> Floats:
    profile = kernel(settings.kernel).profile.packed(settings.radius)
    return typical_spectrum(patches, profile, np.arange(len(patches.reaches)))


Predictor = Callable[[Indices, Floats], tuple[Floats, Floats]]
"""From the sites that are kept and the places to predict, to values and variances there."""


class Fold(NamedTuple):
    probes: Probes
    hidden: Mask  # their sites, and those that would give them away


class HeldOut(NamedTuple):
    probes: Probes
    errors: Floats  # value minus prediction; NaN where there is none
    variances: Floats  # that the method expects of them, up to a factor


def hold_out(
    samples: Samples, probes: Probes, stand_ins: list[tuple[float, Settings]], predict: Predictor
) -> HeldOut | None:
    """By the weighted mean of small fits where those stand in, and otherwise by fitting again."""
    if not stand_ins:
        folds = make_folds(samples, probes.drawn(GAP_PROBES), 3 if len(samples) < 20_000 else 1)
        return cross_validate(samples, folds, predict)
    holdout = holdout_of(samples, probes)
    errors = np.sum([weight * holdout.errors(small) for weight, small in stand_ins], axis=0)
    if np.isnan(errors).mean() > _MOST_FAILURES:
        return None
    return HeldOut(probes, errors, holdout.variances(stand_ins[0][1]))


def make_folds(samples: Samples, probes: Probes, most: int) -> list[Fold]:
    """The probes should be in random order, since those that do not fit in are left over."""
    folds = _by_contour(samples, probes) if probes.on_contours else _by_hole(samples, probes)
    return [fold for fold in islice(folds, most) if not fold.hidden.all()]


def cross_validate(samples: Samples, folds: list[Fold], predict: Predictor) -> HeldOut | None:
    """A fold whose other sites make no fit is passed over. None if that leaves nothing."""
    found = []
    for done, (probes, hidden) in enumerate(folds):
        with step("Cross-validating", done, len(folds)), suppress(FitError):
            values, variances = predict(np.flatnonzero(~hidden), samples.sites[probes.sites])
            found.append((probes, samples.values[probes.sites] - values, variances))
    if not found:
        return None
    groups, errors, spreads = zip(*found, strict=True)
    return HeldOut(sum(groups[1:], groups[0]), np.concatenate(errors), np.concatenate(spreads))


def _by_contour(samples: Samples, probes: Probes) -> Iterator[Fold]:
    levels, rank = np.unique(probes.barred, return_inverse=True)
    apart = min(_CONTOURS_APART, len(levels))
    for first in np.roll(range(apart), -1):  # the lowest is extrapolated, so it comes last
        yield Fold(probes[rank % apart == first], np.isin(samples.values, levels[first::apart]))


def _by_hole(samples: Samples, probes: Probes) -> Iterator[Fold]:
    holes, start = np.minimum(probes.holes, _WIDEST_HOLE * samples.width), 0
    hidden, count = np.zeros(len(samples), bool), 0
    for end, (site, hole) in enumerate(zip(probes.sites, holes, strict=True), 1):
        within = samples.index.in_ball(samples.sites[site], hole) if hole else [site]
        hidden[within], count = True, count + len(within)
        if count >= _HIDDEN_SHARE * len(samples) or end == len(probes):
            yield Fold(probes[np.arange(start, end)], hidden)
            hidden, count, start = np.zeros(len(samples), bool), 0, end
