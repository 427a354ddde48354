"""Rough inverses of a kernel matrix, made of the cardinal functions of small sets of sites."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from engine.core.arrays import Floats, Indices
from engine.core.caching import cached_property
from engine.core.errors import FitError, Remedy, UnstableFitError
from engine.core.memory import require_memory
from engine.core.progress import in_parallel, in_turn, poll
from engine.data.polynomials import Polynomials, monomials
from engine.data.samples import Samples, bounds
from engine.loops.ordering import take_separated
from engine.loops.patches import Patches, patch_weights
from engine.loops.radial import fill_matrix
from engine.loops.tree import CHILD, DELEGATE, END, START, Tree
from engine.solvers.patches import gather_patches
from engine.solvers.saddle import factor_saddle
from engine.solvers.sums import FastTranslates, Translates
from engine.spatial.index import Index

Operator = Callable[[Floats], Floats]

STAGE = "Preparing the solver"
_SHRINK = 0.8  # of the separation, from one pass of the ordering to the next
_WILDEST = 1e3  # the sum of a set's weights, beyond which its sites are as good as in line
_RIDGE = 1e-13  # of φ(0), added to the diagonal of a set that proved singular
_CANDIDATES = 2**15  # between chances to cancel

# Approximate cardinal functions
_NEAREST = (15, 41, 70)  # by dimension, with the site itself
_LENT_TO_CARDINALS = (4, 10, 16)  # by each thinned copy
_THINNING = 6

# Faul–Powell
_NEIGHBOURS = (8, 20, 36)  # by dimension
_LENT = (2, 12, 16)  # by each of the coarser sets: a 4th, a 16th and a 64th of the sites so far
_COARSE_SHARE = 1 / 16

# Schwarz
_COARSE_SITES = 2500
_OVERLAP = (30, 200, 400)  # sites around each subdomain, by dimension


class KernelProblem:
    """The kernel matrix with its smoothing, on sites that determine the kernel's own polynomial."""

    def __init__(self, translates: FastTranslates, noise: Floats) -> None:
        self.translates, self.noise = translates, noise
        self.samples, self.kernel = translates.samples, translates.kernel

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
    tree, gaps = samples.index.tree, np.full(len(samples), np.inf)
    taken, count = np.empty(len(samples), np.int64), 0
    for start in samples.index.in_tree(first):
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


def cardinal_rows(problem: KernelProblem, own: Indices, others: Indices) -> sparse.csr_array:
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
    problem: KernelProblem, own: Indices, others: Indices, noise: Floats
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


def special_sites(problem: KernelProblem) -> Indices:
    """Those nearest to the corners, the middles of the sides and the middle of their box."""
    samples = problem.samples
    low, high = bounds(samples.sites)
    places = np.stack(np.meshgrid(*np.linspace(low, high, 3).T), axis=-1).reshape(-1, 3)
    return np.unique(samples.index.ranked(places, 1))


def cardinal_functions(
    problem: KernelProblem, own: Indices, count: int, special: Indices
) -> sparse.csr_array:
    """Their coefficients, a row each, on the `count` nearest sites and on the `special` ones."""
    samples = problem.samples
    near = samples.index.ranked(samples.sites[own], count)
    far = np.broadcast_to(special, (len(own), special.shape[-1]))
    return cardinal_rows(problem, own, np.hstack([near, far]))


def approximate_cardinal(problem: KernelProblem) -> Operator:
    """After Beatson, Cherrie and Mouat: a basis of approximate cardinal functions.

    Each is 1 at its own site, and 0 at the nearest others and at a few special sites, which are
    spread over all the data and keep it from growing far away. Among many sites, the special ones
    alone are too far off, so thinned copies lend some too.
    """
    samples, special = problem.samples, special_sites(problem)
    order, copies = coarse_to_fine(samples, special[:0]), []
    while len(order := order[: len(order) // _THINNING]) >= 60:
        copies.append((order, Index(samples.sites[order])))
    count = _NEAREST[samples.dimension - 1] + 2 * max(len(problem.polynomials) - 4, 0)
    blocks = []
    for own in np.array_split(samples.index.order, len(samples) // 2**15 + 1):
        x, each = samples.sites[own], _LENT_TO_CARDINALS[samples.dimension - 1]
        far = [sites[index.ranked(x, each)] for sites, index in copies]
        others = np.hstack([*far, np.tile(special, (len(own), 1))])
        blocks.append((own, cardinal_functions(problem, own, count, others)))

    def precondition(residual: Floats) -> Floats:
        coefficients = np.zeros(len(residual))
        for own, rows in blocks:
            poll()
            coefficients += residual[own] @ rows
        return coefficients

    return precondition


def faul_powell(problem: KernelProblem) -> Operator:
    """After Faul, Goodsell and Powell.

    With the sites in order, let zⱼ be the cardinal function of site j on the sites before it. These
    are orthogonal in the native space, so Σ zⱼ zⱼᵀ / zⱼⱼ inverts the kernel matrix. In an order
    that runs from coarse to fine, the nearest few of those sites give nearly the same functions.
    """
    samples, anchors = problem.samples, problem.polynomials.anchors
    order = coarse_to_fine(samples, anchors)
    count = _NEIGHBOURS[samples.dimension - 1] + 2 * len(anchors)
    lent_count = _LENT[samples.dimension - 1]
    blocks: list[tuple[sparse.csr_array, Floats]] = []
    indices: list[Index] = []  # of the sites up to the end of each block
    halvings = max(math.ceil(math.log2(len(samples) / max(30, 2 * len(anchors)))), 0)
    ends = [len(samples) >> k for k in range(halvings, -1, -1)]
    for start, end in pairwise([len(anchors), *ends]):
        sites = samples.sites[order[:end]]
        index = Index(sites)
        # The coarse sites are few and reach far, so they can afford, and repay, larger sets.
        wanted = 2 * count if end <= _COARSE_SHARE * len(samples) else count
        ranks = index.order[index.order >= start]  # neighbours are then searched for together
        for piece in in_turn(STAGE, len(ranks), 2**15) if start < end else ():
            own = ranks[piece]
            # Along a track the nearest sites say nothing of the slope across it. Coarser ones do,
            # and failing those, the anchors.
            lent = [coarser.ranked(sites[own], lent_count) for coarser in indices[-2:-7:-2]]
            lent.append(np.tile(np.arange(len(anchors)), (len(own), 1)))
            found = np.hstack([index.ranked(sites[own], wanted, own), *lent])
            rows = cardinal_rows(problem, order[own], np.where(found >= 0, order[found], -1))
            blocks.append((rows, rows[np.arange(len(own)), order[own]]))
        indices.append(index)

    def precondition(residual: Floats) -> Floats:
        coefficients = np.zeros(len(residual))
        for rows, diagonal in blocks:
            poll()
            coefficients += (rows @ residual / diagonal) @ rows
        return coefficients

    return precondition


def two_level_schwarz(problem: KernelProblem) -> Operator:
    """Additive, after Beatson, Light and Billings.

    The residual is fitted in overlapping subdomains, of which each keeps the coefficients of its
    inner sites. What those leave of it is then fitted on a coarse set, drawn from all of them.
    """
    samples, tree, polynomials = problem.samples, problem.samples.index.tree, problem.polynomials
    inner = int(np.clip(len(samples) / 600, 100, 600))
    nodes = _cut(tree, inner)
    size = inner + int(_OVERLAP[samples.dimension - 1] * (inner / 100) ** 0.5)
    require_memory(
        8.0 * size * len(samples),
        f"The Schwarz solver for {len(samples):,} sites",
        Remedy("Use the Faul–Powell solver", solver="faul_powell"),
    )
    patches = gather_patches(samples, tree.boxes[nodes], size, problem.kernel.min_degree)[0]
    subdomains = []
    for piece in in_turn(STAGE, len(nodes), 1):
        k = piece.start
        members = patches.members[patches.starts[k] : patches.starts[k + 1]]
        is_inner = np.isin(members, tree.order[slice(*tree.nodes[nodes[k], [START, END]])])
        offsets = samples.sites[members] - patches.middles[k]
        rows = _inverse_rows(problem, offsets, problem.noise[members], is_inner)
        subdomains.append((members[is_inner], members, rows))

    delegates = tree.nodes[_cut(tree, int(1.4 * len(samples) / _COARSE_SITES)), DELEGATE]
    coarse = np.union1d(tree.order[delegates], polynomials.anchors)
    at_sites = polynomials(samples.sites)
    translates = Translates(samples.subset(coarse), problem.kernel, problem.translates.radius)
    system = factor_saddle(translates, problem.noise[coarse], at_sites[coarse])
    at_coarse = problem.translates.prepare(samples.sites[coarse])
    q = np.linalg.qr(at_sites)[0]

    def precondition(residual: Floats) -> Floats:
        coefficients = np.empty(len(residual))
        for piece in in_turn("Solving", len(subdomains), 100):
            for own, members, rows in subdomains[piece]:
                coefficients[own] = rows @ residual[members]
        coefficients -= q @ (q.T @ coefficients)
        left = (residual - problem.noise * coefficients)[coarse] - at_coarse(coefficients)
        coefficients[coarse] += system.solve(left)[0]
        return coefficients

    return precondition


def _cut(tree: Tree, most: int) -> Indices:
    """The largest nodes with at most that many sites, or else leaves. They share out the sites."""
    is_split = (tree.nodes[:, END] - tree.nodes[:, START] > most) & (tree.nodes[:, CHILD] > 0)
    firsts = tree.nodes[is_split, CHILD]
    reached = np.r_[0, firsts, firsts + 1]
    return np.sort(reached[~is_split[reached]])


def _inverse_rows(
    problem: KernelProblem, offsets: Floats, noise: Floats, wanted: np.ndarray
) -> Floats:
    """Some rows of the map from a subdomain's values to its coefficients."""
    count, powers = len(offsets), problem.polynomials.powers
    kernels = np.empty((count, count))
    fill_matrix(problem.profile, offsets, np.ascontiguousarray(offsets.T), kernels)
    kernels[np.diag_indices(count)] += noise
    trend = (np.abs(kernels).max() or 1.0) * monomials(
        offsets / (np.abs(offsets).max() or 1), powers
    )
    matrix = np.block([[kernels, trend], [trend.T, np.zeros((len(powers), len(powers)))]])
    units = np.eye(len(matrix))[:, np.flatnonzero(wanted)]
    *_, columns, failed = lapack.dgesv(matrix.T, units, overwrite_a=True)
    if failed:
        raise UnstableFitError(
            "A subdomain's system is singular to rounding.",
            Remedy("Let the smoothing be chosen", smoothing="auto"),
        )
    return columns[:count].T.copy()
