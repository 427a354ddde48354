"""Two-level additive Schwarz, after Beatson, Light and Billings.

The residual is fitted in overlapping subdomains, of which each keeps the coefficients of its inner
sites. What those leave of the residual is then fitted on a coarse set, drawn from all of them.
"""

import numpy as np
from scipy.linalg import lapack

from engine.arrays import Floats, Indices
from engine.errors import Remedy, UnstableFitError
from engine.loops.radial import fill_matrix
from engine.loops.tree import CHILD, DELEGATE, END, START, Tree
from engine.polynomials import monomials
from engine.progress import in_turn
from engine.solvers.iterative.krylov import Operator
from engine.solvers.iterative.lagrange import STAGE, Problem
from engine.solvers.memory import require_memory
from engine.solvers.patchwork import gather
from engine.solvers.saddle import factor_saddle
from engine.solvers.sums import Translates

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
