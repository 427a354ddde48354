"""Cardinal functions of small sets of sites, from which the preconditioners are made."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Indices
from engine.core.caching import cached_property
from engine.core.errors import FitError, Remedy, UnstableFitError
from engine.core.progress import in_parallel, poll
from engine.data.polynomials import Polynomials
from engine.data.samples import Samples
from engine.kernels import Kernel
from engine.loops.ordering import nearest_below, take_separated
from engine.loops.patches import Patches, patch_weights
from engine.loops.tree import Tree
from engine.solvers.sums import FastTranslates

STAGE = "Preparing the solver"
_SHRINK = 0.8  # of the separation, from one pass of the ordering to the next
_WILDEST = 1e3  # the sum of a set's weights, beyond which its sites are as good as in line
_RIDGE = 1e-13  # of φ(0), added to the diagonal of a set that proved singular
_CANDIDATES = 2**15  # between chances to cancel


@dataclass(frozen=True)
class Problem:
    """The kernel matrix with its smoothing, on sites that determine the kernel's own polynomial."""

    translates: FastTranslates
    noise: Floats

    @property
    def samples(self) -> Samples:
        return self.translates.samples

    @property
    def kernel(self) -> Kernel:
        return self.translates.kernel

    @cached_property
    def profile(self) -> Floats:
        return self.translates.terms.profile()

    @cached_property
    def polynomials(self) -> Polynomials:
        """The fewest that make the kernel definite. Small sets could not determine many more."""
        degree = self.kernel.min_degree
        polynomials = self.samples.polynomials(degree)
        if not polynomials.determined:
            raise FitError(
                f"To iterate with {self.kernel.name}, the points must determine degree {degree}.",
                Remedy("Use the direct solver", solver="direct"),
            )
        return polynomials


def coarse_to_fine(samples: Samples, first: Indices) -> Indices:
    """The sites, `first` and then each about as far as any from all that come before it."""
    tree, gaps = samples.tree, np.full(len(samples), np.inf)
    taken, count = np.empty(len(samples), np.int64), 0
    for start in np.flatnonzero(np.isin(tree.order, first)):
        poll()
        gaps[start] = np.inf
        count += take_separated(tree, np.array([start]), 2 * samples.width, gaps, taken[count:])
    waiting, radius = np.flatnonzero(gaps >= 0), samples.width
    while len(waiting):
        # A gap is exact only below the radius that measured it, so the radius must never grow.
        radius = _SHRINK * min(radius, float(np.sqrt(gaps[waiting].max())))
        for piece in range(0, len(waiting), _CANDIDATES):
            poll()
            count += take_separated(
                tree, waiting[piece : piece + _CANDIDATES], radius, gaps, taken[count:]
            )
        waiting = waiting[gaps[waiting] >= 0]
    return tree.order[taken]


def nearest(tree: Tree, x: Floats, count: int, limits: Indices | None = None) -> Indices:
    """(M, count) the nearest of the tree's sites with an index below each limit, padded with −1."""
    found = np.empty((len(x), count), np.int64)
    below = np.full(len(x), len(tree.order)) if limits is None else limits
    in_parallel(
        "Finding neighbours",
        lambda rows: nearest_below(tree, x[rows], below[rows], found[rows]),
        len(x),
        2048,
    )
    return found


def cardinal_rows(problem: Problem, own: Indices, others: Indices) -> sparse.csr_array:
    """Row i: the coefficients of the function that is 1 at own[i] and 0 at others[i].

    `others` may hold −1 for no site. Where they lie in line, the polynomial's anchors join them.
    """

    def solve(rows: slice) -> sparse.csr_array:
        sites, sets = own[rows], others[rows]
        table, sound = _solve_sets(problem, sites, sets, problem.noise)
        if sound.all():
            return table
        anchors = np.tile(problem.polynomials.anchors, (int(np.sum(~sound)), 1))
        wider = np.hstack([sets[~sound], anchors])
        noise = problem.noise + _RIDGE * abs(float(problem.kernel(0.0)))
        again = _solve_sets(problem, sites[~sound], wider, noise)[0]
        if not np.isfinite(again.data).all():
            raise UnstableFitError(
                "The small systems that guide the iteration are singular to rounding.",
                Remedy("Let the smoothing be chosen", smoothing="auto"),
            )
        places = np.where(sound, np.arange(len(sites)), len(sites) + np.cumsum(~sound) - 1)
        return sparse.vstack([table, again], format="csr")[places]

    size = int(np.clip(1e8 / (others.shape[1] + 4) ** 3, 16, 2048))
    return sparse.vstack(in_parallel(STAGE, solve, len(own), size), format="csr")


def _solve_sets(
    problem: Problem, own: Indices, others: Indices, noise: Floats
) -> tuple[sparse.csr_array, np.ndarray]:
    """Each is the error in predicting a site from the others, divided by that error's variance."""
    sites, count = problem.samples.sites, len(own)
    others = np.sort(others, axis=1)
    used = (np.diff(others, axis=1, prepend=-1) > 0) & (others != own[:, None])
    sizes, members = used.sum(axis=1), others[used]
    starts, rows = np.r_[0, np.cumsum(sizes)], np.repeat(np.arange(count), sizes)
    # Any length on the scale of the set will do as the unit of its monomials.
    reaches = np.linalg.norm(sites[others[:, -2:]] - sites[own, None], axis=2).max(axis=1)
    reaches[reaches == 0] = problem.samples.width
    powers, profile = problem.polynomials.powers, problem.profile
    patches = Patches(sites, starts, members, sites[own], np.empty((0, 3, 3)), reaches, powers)
    weights, middles = np.empty(len(members)), np.zeros((count, 3))
    explained = patch_weights(patches, np.arange(count), middles, profile, noise, weights)
    with np.errstate(all="ignore"):
        variances = problem.kernel(0.0) + noise[own] - explained
        sound = (variances > 0) & (np.bincount(rows, np.abs(weights), count) < _WILDEST)
        precisions = 1 / np.maximum(np.abs(variances), 1e-15 * np.abs(explained))
        entries = np.insert(-weights * precisions[rows], starts[:-1], precisions)
    columns = np.insert(members, starts[:-1], own).astype(np.int32)
    starts = (starts + np.arange(count + 1)).astype(np.int32)
    return sparse.csr_array((entries, columns, starts), (count, len(sites))), sound
