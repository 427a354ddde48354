"""Eigenvalues of kernel matrices, and norms in a kernel's native space."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh_tridiagonal

from engine.core.arrays import Floats
from engine.core.errors import Remedy, UnstableFitError
from engine.core.progress import in_turn, report
from engine.data.samples import Samples
from engine.kernels import Kernel
from engine.settings import Settings
from engine.solvers.saddle import Saddle, factor_saddle
from engine.solvers.sums import Translates

DOUBTFUL_CONDITION = 1e13
EXACT_UP_TO = 1200
_SINGULAR = 1e20  # stands for a condition that rounding cannot tell from infinity


@dataclass(frozen=True)
class Conditioning:
    """Of the global system, or of the worst local one."""

    condition: float
    spectrum: Floats  # rows of rank and magnitude, largest first
    density: float
    estimated: frozenset[str] = frozenset()


def condition_of(eigenvalues: Floats) -> Floats:
    """Along the last axis. 1 where there is nothing to solve."""
    if eigenvalues.shape[-1] == 0:
        return np.ones(eigenvalues.shape[:-1])
    sizes = np.abs(eigenvalues)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.fmin(sizes.max(axis=-1) / sizes.min(axis=-1), _SINGULAR)


def digits_lost(condition: float) -> float:
    return min(math.log10(max(condition, 1.0)), 16.0)


def ranked(eigenvalues: Floats) -> Floats:
    sizes = np.sort(np.abs(eigenvalues))[::-1]
    return np.column_stack([np.arange(1.0, len(sizes) + 1), sizes])


def restricted_eigenvalues(matrices: Floats, polynomials: Floats) -> Floats:
    """Of ZᵀAZ, where Z is an orthonormal basis of the null space of Pᵀ. Takes stacks as well."""
    z = np.linalg.qr(polynomials, mode="complete")[0][..., polynomials.shape[-1] :]
    return np.linalg.eigvalsh(z.swapaxes(-1, -2) @ matrices @ z)


def lanczos(system: Saddle, inverse: bool, steps: int) -> tuple[Floats, Floats, Floats]:
    """Ritz values, largest first, their shares of the spectrum, and the first one's vector."""
    steps = min(steps, system.size - system.terms)
    basis = np.zeros((steps, system.size))
    diagonal: list[float] = []
    beside: list[float] = []
    v = system.project(np.random.default_rng(0).standard_normal((system.size,)))
    for k in range(steps):
        report("Measuring the conditioning", k / steps)
        basis[k] = v / np.linalg.norm(v)
        v = system.solve(basis[k])[0] if inverse else system.multiply(basis[k])
        diagonal.append(float(basis[k] @ v))
        for _ in range(2):
            v = system.project(v - basis[: k + 1].T @ (basis[: k + 1] @ v))
        if not np.isfinite(v).all():
            return np.array([np.inf]), np.ones(1), basis[k]
        beside.append(float(np.linalg.norm(v)))
        if beside[-1] <= 1e-14 * abs(diagonal[0]):
            break
    values, vectors = eigh_tridiagonal(np.array(diagonal), np.array(beside[:-1]))
    order = np.argsort(-np.abs(values))
    return np.abs(values[order]), vectors[0, order] ** 2, vectors[:, order[0]] @ basis[: len(order)]


def rough_condition(system: Saddle) -> float:
    """Within a small factor, for the price of a few solves."""
    if system.size == system.terms:
        return 1.0
    return min(lanczos(system, False, 3)[0][0] * lanczos(system, True, 3)[0][0], _SINGULAR)


def measure(system: Saddle) -> Conditioning:
    density = system.translates.neighbours / system.size
    if system.size <= EXACT_UP_TO:
        matrix = system.matrix()
        eigenvalues = restricted_eigenvalues(matrix, system.q)
        if system.translates.kernel.compact:
            density = float(np.count_nonzero(matrix) / matrix.size)
        return Conditioning(float(condition_of(eigenvalues)), ranked(eigenvalues), density)

    # Lanczos resolves the top of a spectrum, so the bottom comes from the inverse.
    count = system.size - system.terms
    large, large_shares, _ = lanczos(system, False, 40)
    inverses, small_shares, _ = lanczos(system, True, 40)
    middle = np.sqrt(large[0] / inverses[0])
    top = np.column_stack([_ranks(large_shares, count), large])
    bottom = np.column_stack([count + 1 - _ranks(small_shares, count), 1 / inverses])[::-1]
    spectrum = np.vstack([top[top[:, 1] >= middle], bottom[bottom[:, 1] < middle]])
    spectrum[:, 0] = np.maximum.accumulate(spectrum[:, 0])
    estimated = {"condition", "digits_lost", "spectrum"}
    if system.translates.kernel.compact:
        estimated.add("density")
    return Conditioning(
        min(large[0] * inverses[0], _SINGULAR), spectrum, density, frozenset(estimated)
    )


def _ranks(shares: Floats, count: int) -> Floats:
    ranks = np.maximum(count * (np.cumsum(shares) - shares / 2), np.arange(1, len(shares) + 1))
    ranks[0] = 1
    return np.minimum(ranks, count)


def squared_norm_of_fit(samples: Samples, native: Kernel, settings: Settings) -> float:
    """cᵀAc for the global fit to the samples. It is blind to the polynomial part."""
    degree = max(settings.degree, native.min_degree)
    polynomials = samples.polynomials(degree)(samples.sites)
    noise = settings.smoothing / samples.counts
    system = factor_saddle(Translates(samples, native, settings.radius), noise, polynomials)
    values = system.project(samples.values)
    with np.errstate(all="ignore"):
        c = system.solve(values)[0]
        miss = np.abs(system.project(system.multiply(c) - values)).max()
        is_stable = native.scale_free or rough_condition(system) <= 10 * DOUBTFUL_CONDITION
    if not (is_stable and miss <= 1e-4 * samples.value_range):
        raise UnstableFitError(
            "The kernel matrix is too ill-conditioned to give the native-space norm.",
            Remedy("Use the linear kernel", kernel="linear", radius=None, degree=None)
            if native.scale_free
            else Remedy("Let a smaller radius be chosen", radius=None),
        )
    return float(c @ (values - noise * c))


def kernel_products(translates: Translates, x: Floats, columns: Floats) -> Floats:
    """Σⱼ φ(‖x − siteⱼ‖) times each column's entry j, without the whole matrix."""
    if translates.is_sparse:
        return translates.compressed(x) @ columns
    pieces = in_turn("Evaluating the power function", len(x), 2**22 // len(columns))
    return np.vstack([translates.dense(x[rows]) @ columns for rows in pieces])
