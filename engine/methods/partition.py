"""Partition of unity: small RBF fits, blended by weights that add up to one."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Indices, evenly
from engine.core.errors import Note
from engine.core.progress import in_parallel
from engine.data.response import ERRORS
from engine.data.samples import Samples, bounds
from engine.loops.cells import OVERLAP, build_cells, find_weights
from engine.loops.patches import (
    Patches,
    evaluate_patches,
    localise,
    patch_precisions,
    patch_weights,
)
from engine.loops.radial import VALUE
from engine.methods.approximant import Field, Influence, titles_of
from engine.methods.cut_partition import CutPartition
from engine.methods.local import LocalFit
from engine.methods.method import ADAPTIVE, GAP_OPTIONS, KERNEL_OPTIONS, Method
from engine.methods.rbf.direct import DirectRbf, RbfFit
from engine.options import LOCAL_ANISOTROPY, NEIGHBOURS, SMOOTHING
from engine.settings import Settings
from engine.solvers.patches import (
    Neighbourhoods,
    PatchFits,
    default_neighbours,
    fit_patches,
    gather_patches,
    patch_eigenvalues,
)
from engine.solvers.residuals import check_solve
from engine.solvers.spectrum import Conditioning, condition_of, ranked

_CORE_SHARES = (0.9, 0.375)  # of the usual count of neighbours, and of twice as many or more
_MOST_MEASURED = 3000


@dataclass(frozen=True)
class Overlaps:
    """Points and the patches that reach them, sorted by patch."""

    rows: Indices
    patches: Indices
    weights: Floats
    slopes: Floats
    count: int

    def add_up(self, terms: Floats) -> Floats:
        return np.bincount(self.rows, terms, self.count).astype(float, copy=False)

    def blend(self, terms: Floats) -> Floats:
        return self.add_up(self.weights * terms)


class Tiling(Neighbourhoods):
    """Every site that a cell's weight reaches belongs to that cell's patch."""

    def __init__(self, samples: Samples, neighbours: int, degree: int) -> None:
        # The most sites under a cell's weight. Neighbours beyond the usual go to a wider margin.
        usual = default_neighbours(samples.dimension, degree)
        core = int(neighbours * np.interp(neighbours / usual, (1, 2), _CORE_SHARES))
        self._cells = build_cells(samples.index.tree, core)
        leaves = np.flatnonzero(self._cells.children < 0)
        boxes = self._cells.boxes[leaves[np.argsort(-self._cells.children[leaves])]]
        margins = OVERLAP * (1 + 1e-9) * (boxes[:, 3:] - boxes[:, :3])
        self.supports = boxes + np.hstack([-margins, margins])
        # Even a constant needs sites on all sides, or it cannot see across to the next track.
        patches, self.widened = gather_patches(samples, self.supports, neighbours, max(degree, 1))
        super().__init__(samples, patches)

    def pairs(self, x: Floats, with_slopes: bool = False) -> Overlaps:
        room, count = 4 * len(x) + 64, -1
        while count < 0:
            rows, patches = np.empty((2, room), np.int64)
            weights, slopes = np.empty(room), np.empty((room if with_slopes else 0, 3))
            count = find_weights(self._cells, x, rows, patches, weights, slopes)
            room *= 4
        return Overlaps(rows[:count], patches[:count], weights[:count], slopes[:count], len(x))


class PartitionOfUnity(LocalFit, RbfFit):
    def __init__(self, samples: Samples, settings: Settings, tiling: Tiling | None = None) -> None:
        super().__init__(samples, settings)
        assert settings.neighbours is not None
        self._tiling = tiling or Tiling(samples, settings.neighbours, settings.degree)
        self._patches = self._tiling.for_fit(settings.degree, settings.local_anisotropy)
        self._profile = self.kernel.profile.packed(settings.radius)
        count = len(self._patches.reaches)
        self._conditions = np.full(count, np.nan)  # measured when first needed
        self._solution = fit_patches(self._patches, self._profile, self._noise, samples.values)
        if widened := self._tiling.widened:
            text = (
                f"Widened {widened:,} of {count:,} patches, whose points were too few or in line."
            )
            self.notes += (Note(text),)
        # Ill-conditioned patches have the large residuals, so only those need measuring.
        condition = self._condition_of(self._suspects(5)).max()
        self.notes += check_solve(samples, settings, self._solution.residuals.max(), condition)

    def local_condition(self, x: Floats) -> Floats:
        pairs = self._tiling.pairs(x)
        return np.exp(pairs.blend(np.log(self._condition_of(pairs.patches))))

    def values(self, x: Floats) -> Floats:
        return self._blend(self._solution, x)

    def gradient(self, x: Floats) -> Floats:
        pairs, dimension = self._tiling.pairs(x, with_slopes=True), self.samples.dimension
        own = localise(self._patches, pairs.patches, x, pairs.rows)
        at_pairs = partial(evaluate_patches, self._patches, pairs.patches, own)
        parts, profile = self._solution[:2], self.kernel.packed_slope(self.settings.radius)
        fits = at_pairs(self._profile, *parts, VALUE)
        slopes = np.zeros((len(own), 3))
        for axis in range(dimension):
            slopes[:, axis] = at_pairs(profile, *parts, axis)
        if len(self._patches.metrics):
            slopes = np.einsum("pi,pij->pj", slopes, self._patches.metrics[pairs.patches])
        departures = fits - pairs.blend(fits)[pairs.rows]
        terms = pairs.weights[:, None] * slopes + pairs.slopes * departures[:, None]
        return np.column_stack([pairs.add_up(column) for column in terms.T])

    def weights(self, x: Floats) -> sparse.csr_array:
        pairs, starts = self._tiling.pairs(x), self._patches.starts
        sizes = starts[pairs.patches + 1] - starts[pairs.patches]
        weights = np.empty(sizes.sum())
        self._explained(self._patches, pairs, x, weights)
        shifts = starts[pairs.patches] - (np.cumsum(sizes) - sizes)
        members = self._patches.members[np.arange(len(weights)) + np.repeat(shifts, sizes)]
        weights *= np.repeat(pairs.weights, sizes)
        entries = (weights, (np.repeat(pairs.rows, sizes), members))
        return sparse.csr_array(entries, (len(x), len(self.samples)))

    def variance(self, x: Floats) -> Floats:
        """Each patch's own, blended as standard errors.

        A local metric is left out of it: learnt along tracks, it takes the unseen for the smooth.
        """
        pairs, plain = self._tiling.pairs(x), self._tiling.for_fit(self.settings.degree, None)
        unexplained = self.native_kernel()(0.0) - self._explained(plain, pairs, x, np.empty(0))
        return pairs.blend(np.sqrt(np.maximum(unexplained, 0.0) + self.settings.smoothing)) ** 2

    def leave_out(self, sites: Indices) -> tuple[Floats, Floats]:
        """Rippa's formula in each patch. The patches themselves stay as they are."""
        pairs = self._tiling.pairs(self.samples.sites[sites])
        precisions, places = patch_precisions(
            self._patches, pairs.patches, sites[pairs.rows], self._profile, self._noise
        )
        sizes = np.diff(self._patches.starts)[pairs.patches]
        precisions[(sizes <= len(self._patches.powers)) | (precisions == 0)] = np.nan
        errors = pairs.blend(self._solution.coefficients[places] / precisions)
        return errors, pairs.blend(np.abs(precisions) ** -0.5) ** 2

    def conditioning(self) -> Conditioning:
        count = len(self._conditions)
        measured = np.union1d(evenly(count, _MOST_MEASURED), self._suspects(_MOST_MEASURED // 10))
        worst = measured[[np.argmax(self._condition_of(measured))]]
        eigenvalues = patch_eigenvalues(self._patches, worst, self._profile, self._noise)
        entries = float((np.diff(self._patches.starts) ** 2).sum())
        estimated = {"density"}
        if len(measured) < count:
            estimated |= {"condition", "digits_lost", "spectrum"}
        return Conditioning(
            float(self._conditions[worst[0]]),
            ranked(eigenvalues[0]),
            min(entries / len(self.samples) ** 2, 1.0),
            frozenset(estimated),
        )

    def about(self, site: int) -> Influence:
        samples, (_, starts, members, *_) = self.samples, self._patches
        pairs = self._tiling.pairs(samples.sites[[site]])
        patch = pairs.patches[np.argmax(pairs.weights)]
        own = members[starts[patch] : starts[patch + 1]]

        def placed(x: Floats) -> Floats:
            return localise(self._patches, np.full(len(x), patch), x, np.arange(len(x)))

        alone = replace(samples.subset(own), sites=placed(samples.sites[own]))
        inner = DirectRbf(alone, self.settings).about(int(np.flatnonzero(own == site)[0]))
        near = own[np.argsort(np.linalg.norm(samples.sites[own] - samples.sites[site], axis=1))]
        corners = self._tiling.supports[patch].reshape(2, 3)
        low, high = box = bounds(np.vstack([samples.sites[near[: 3 * len(own) // 4]], corners]))

        def within_patch(field: Field) -> Field:
            slack = 1e-9 * (high - low)
            return lambda x: np.where(
                ((x >= low - slack) & (x <= high + slack)).all(1), field(placed(x)), np.nan
            )

        unit = np.zeros(len(samples))
        unit[site] = 1.0
        holders = np.searchsorted(starts, np.flatnonzero(members == site), side="right") - 1
        return Influence(
            within_patch(inner.basis),
            within_patch(inner.dual),
            self.with_values(unit, holders),
            box,
            titles_of(inner, " of the patch"),
        )

    def with_values(self, values: Floats, used: Indices | None = None) -> Field:
        """The fit of the same patches to other values."""
        solution = fit_patches(self._patches, self._profile, self._noise, values, used)
        return lambda x: self._blend(solution, x)

    def _explained(self, patches: Patches, pairs: Overlaps, x: Floats, weights: Floats) -> Floats:
        own = localise(patches, pairs.patches, x, pairs.rows)
        return patch_weights(patches, pairs.patches, own, self._profile, self._noise, weights)

    def _blend(self, solution: PatchFits, x: Floats) -> Floats:
        pairs, parts = self._tiling.pairs(x), solution[:2]
        own = localise(self._patches, pairs.patches, x, pairs.rows)
        return pairs.blend(
            evaluate_patches(self._patches, pairs.patches, own, self._profile, *parts, VALUE)
        )

    def _suspects(self, count: int) -> Indices:
        residuals = self._solution.residuals
        count = min(count, len(residuals))
        return np.argpartition(-residuals, count - 1)[:count]

    def _condition_of(self, patches: Indices) -> Floats:
        missing = np.unique(patches[np.isnan(self._conditions[patches])])
        sizes = self._patches.starts[missing + 1] - self._patches.starts[missing]

        def measure(rows: slice) -> None:
            for size in np.unique(sizes[rows]):
                alike = missing[rows][sizes[rows] == size]
                found = patch_eigenvalues(self._patches, alike, self._profile, self._noise)
                self._conditions[alike] = condition_of(found)

        piece = 2**18 // int(sizes.max(initial=1)) ** 2
        in_parallel("Measuring the conditioning", measure, len(missing), piece)
        return self._conditions[patches]


PARTITION_OF_UNITY = Method(
    "partition_of_unity",
    "Partition of unity",
    "Small RBF fits blended without seams. Nearly as accurate, at any size.",
    lambda samples, settings: (CutPartition if samples.barriers else PartitionOfUnity)(
        samples, settings
    ),
    (*KERNEL_OPTIONS, SMOOTHING, NEIGHBOURS, LOCAL_ANISOTROPY, *GAP_OPTIONS, ADAPTIVE, ERRORS),
    fills_gaps=True,
    among_lines=True,
    defaults=lambda samples, settings: settings.changed(
        neighbours=settings.neighbours or default_neighbours(samples.dimension, settings.degree)
    ),
)
