"""Preconditioners: of Beatson, Cherrie and Mouat; of Faul, Goodsell and Powell; and Schwarz's.

The preconditioner of Beatson, Cherrie and Mouat: a basis of approximate cardinal functions.
Each is 1 at its own site, and 0 at the nearest others and at a few special sites, which are spread
over all the data and keep it from growing far away.

The preconditioner of Faul, Goodsell and Powell.
With the sites in order, let zⱼ be the cardinal function of site j on the sites before it. These
are orthogonal in the native space, so Σ zⱼ zⱼᵀ / zⱼⱼ inverts the kernel matrix. In an order that
runs from coarse to fine, the nearest few of those sites give nearly the same functions.

Two-level additive Schwarz, after Beatson, Light and Billings.
The residual is fitted in overlapping subdomains, of which each keeps the coefficients of its inner
sites. What those leave of the residual is then fitted on a coarse set, drawn from all of them.
"""

import math
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from engine.core.arrays import Floats, Indices
from engine.core.errors import Remedy, UnstableFitError
from engine.core.memory import require_memory
from engine.core.progress import in_one_piece, in_turn, poll
from engine.data.polynomials import monomials
from engine.data.samples import bounds
from engine.loops.radial import fill_matrix
from engine.loops.tree import CHILD, DELEGATE, END, START, Tree, build_tree
from engine.solvers.iterative.krylov import Operator
from engine.solvers.iterative.lagrange import (
    STAGE,
    Problem,
    cardinal_rows,
    coarse_to_fine,
    nearest,
)
from engine.solvers.patches import gather
from engine.solvers.saddle import factor_saddle
from engine.solvers.sums import Translates

_NEAREST = (15, 41, 70)  # by dimension, with the site itself
_LENT_TO_CARDINALS = (4, 10, 16)  # by each thinned copy
_THINNING = 6


def special_sites(problem: Problem) -> Indices:
    """Those nearest to the corners, the middles of the sides and the middle of their box."""
    samples = problem.samples
    low, high = bounds(samples.sites)
    places = np.stack(np.meshgrid(*np.linspace(low, high, 3).T), axis=-1).reshape(-1, 3)
    return np.unique(nearest(samples.tree, places, 1))


def cardinal_functions(
    problem: Problem, own: Indices, count: int, special: Indices
) -> sparse.csr_array:
    """Their coefficients, a row each, on the `count` nearest sites and on the `special` ones."""
    samples = problem.samples
    near = nearest(samples.tree, samples.sites[own], count)
    far = np.broadcast_to(special, (len(own), special.shape[-1]))
    return cardinal_rows(problem, own, np.hstack([near, far]))


def approximate_cardinal(problem: Problem) -> Operator:
    """Among many sites, the special ones alone are too far off, so thinned copies lend some too."""
    samples, special = problem.samples, special_sites(problem)
    order, copies = coarse_to_fine(samples, special[:0]), []
    while len(order := order[: len(order) // _THINNING]) >= 60:
        copies.append((order, build_tree(samples.sites[order])))
    count = _NEAREST[samples.dimension - 1] + 2 * max(len(problem.polynomials) - 4, 0)
    blocks = []
    for own in np.array_split(samples.tree.order, len(samples) // 2**15 + 1):
        x, each = samples.sites[own], _LENT_TO_CARDINALS[samples.dimension - 1]
        far = [sites[nearest(tree, x, each)] for sites, tree in copies]
        others = np.hstack([*far, np.tile(special, (len(own), 1))])
        blocks.append((own, cardinal_functions(problem, own, count, others)))

    def precondition(residual: Floats) -> Floats:
        coefficients = np.zeros(len(residual))
        for own, rows in blocks:
            poll()
            coefficients += residual[own] @ rows
        return coefficients

    return precondition


_NEIGHBOURS = (8, 20, 36)  # by dimension
_LENT = (2, 12, 16)  # by each of the coarser sets: a 4th, a 16th and a 64th of the sites so far
_COARSE_SHARE = 1 / 16


def faul_powell(problem: Problem) -> Operator:
    samples, anchors = problem.samples, problem.polynomials.anchors
    order = coarse_to_fine(samples, anchors)
    count = _NEIGHBOURS[samples.dimension - 1] + 2 * len(anchors)
    lent_count = _LENT[samples.dimension - 1]
    blocks: list[tuple[sparse.csr_array, Floats]] = []
    trees: list[Tree] = []  # of the sites up to the end of each block
    halvings = max(math.ceil(math.log2(len(samples) / max(30, 2 * len(anchors)))), 0)
    ends = [len(samples) >> k for k in range(halvings, -1, -1)]
    for start, end in pairwise([len(anchors), *ends]):
        sites = samples.sites[order[:end]]
        tree = in_one_piece(STAGE, partial(build_tree, sites))
        # The coarse sites are few and reach far, so they can afford, and repay, larger sets.
        wanted = 2 * count if end <= _COARSE_SHARE * len(samples) else count
        ranks = tree.order[tree.order >= start]  # neighbours are then searched for together
        for piece in in_turn(STAGE, len(ranks), 2**15) if start < end else ():
            own = ranks[piece]
            # Along a track the nearest sites say nothing of the slope across it. Coarser ones do,
            # and failing those, the anchors.
            lent = [nearest(coarser, sites[own], lent_count) for coarser in trees[-2:-7:-2]]
            lent.append(np.tile(np.arange(len(anchors)), (len(own), 1)))
            found = np.hstack([nearest(tree, sites[own], wanted, own), *lent])
            rows = cardinal_rows(problem, order[own], np.where(found >= 0, order[found], -1))
            blocks.append((rows, rows[np.arange(len(own)), order[own]]))
        trees.append(tree)

    def precondition(residual: Floats) -> Floats:
        coefficients = np.zeros(len(residual))
        for rows, diagonal in blocks:
            poll()
            coefficients += (rows @ residual / diagonal) @ rows
        return coefficients

    return precondition


_COARSE_SITES = 2500
_OVERLAP = (30, 200, 400)  # sites around each subdomain, by dimension


def two_level_schwarz(problem: Problem) -> Operator:
    samples, tree, polynomials = problem.samples, problem.samples.tree, problem.polynomials
    inner = int(np.clip(len(samples) / 600, 100, 600))
    nodes = _cut(tree, inner)
    size = inner + int(_OVERLAP[samples.dimension - 1] * (inner / 100) ** 0.5)
    require_memory(
        8.0 * size * len(samples),
        f"The Schwarz solver for {len(samples):,} sites",
        Remedy("Use the Faul–Powell solver", solver="faul_powell"),
    )
    patches = gather(samples, tree.boxes[nodes], size, problem.kernel.min_degree)[0]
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


def _inverse_rows(problem: Problem, offsets: Floats, noise: Floats, wanted: np.ndarray) -> Floats:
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
