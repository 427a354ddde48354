"""Sets of small RBF fits, each to the sites around one box."""

from typing import NamedTuple

import numpy as np

from engine.core.arrays import Floats, Indices, evenly
from engine.core.caching import cached_property
from engine.core.progress import in_parallel
from engine.data.polynomials import monomial_powers, monomials
from engine.data.samples import Samples
from engine.kernels import kernel
from engine.loops.patches import Patches, evaluate_patches, localise, solve_patches
from engine.loops.radial import apply_profile
from engine.solvers.spectrum import restricted_eigenvalues

TYPICAL_PATCHES = 15  # of whose spectra the median is taken
_ISOTROPIC = np.empty((0, 3, 3))
_TENSOR_FLOOR = 0.02  # of its trace; this caps the stretch of a patch at about 7 to 1


class PatchFits(NamedTuple):
    coefficients: Floats
    polynomials: Floats
    residuals: Floats  # the largest in each patch's equations


def default_neighbours(dimension: int, degree: int) -> int:
    return max((24, 32, 56)[dimension - 1], 3 * len(monomial_powers(dimension, degree)))


def gather_patches(
    samples: Samples,
    boxes: Floats,
    neighbours: int,
    degree: int,
    holes: Floats | None = None,
    barred: Floats | None = None,
) -> tuple[Patches, int]:
    """The patches around `boxes`, and how many had to be widened.

    For cross-validation, each leaves out the sites within its hole, and those of its barred value.
    """
    powers = monomial_powers(samples.dimension, degree)
    anchors = samples.polynomials(degree).anchors
    starts, members, reaches, widened = samples.index.graded(
        boxes, neighbours, powers, anchors, samples.values, holes, barred
    )
    middles = (boxes[:, :3] + boxes[:, 3:]) / 2
    return Patches(samples.sites, starts, members, middles, _ISOTROPIC, reaches, powers), widened


def fit_patches(
    patches: Patches, profile: Floats, noise: Floats, values: Floats, used: Indices | None = None
) -> PatchFits:
    """Zero for the patches that are not `used`."""
    count = len(patches.reaches)
    chosen = np.arange(count) if used is None else used
    polynomials = np.zeros((count, len(patches.powers)))
    solution = PatchFits(np.zeros(len(patches.members)), polynomials, np.zeros(count))
    in_parallel(
        "Solving the patches",
        lambda rows: solve_patches(patches, chosen[rows], profile, noise, values, *solution),
        len(chosen),
        int(min(512, 1.5e7 / max(len(patches.members) / max(count, 1), 1) ** 3)),
    )
    return solution


def patch_eigenvalues(patches: Patches, chosen: Indices, profile: Floats, noise: Floats) -> Floats:
    """Of the restricted kernel matrices of some patches, which must be of one size."""
    size = patches.starts[chosen[0] + 1] - patches.starts[chosen[0]]
    members = patches.members[patches.starts[chosen, None] + np.arange(size)]
    points = localise(patches, np.repeat(chosen, size), patches.sites, members.ravel())
    scaled = points / np.repeat(patches.reaches[chosen], size)[:, None]
    matrices = np.zeros((len(chosen), size, size))
    for axis in points.T.reshape(3, len(chosen), size):
        matrices += (axis[:, :, None] - axis[:, None, :]) ** 2
    apply_profile(profile, matrices.reshape(-1))
    matrices[:, np.arange(size), np.arange(size)] += noise[members]
    polynomials = monomials(scaled, patches.powers).reshape(len(chosen), size, len(patches.powers))
    return restricted_eigenvalues(matrices, polynomials)


def typical_spectrum(patches: Patches, profile: Floats, among: Indices) -> Floats:
    """The eigenvalues of a typical one of those patches without smoothing, smallest first."""
    sizes = np.diff(patches.starts)[among]
    typical = among[sizes == np.sort(sizes)[len(sizes) // 2]]
    some, quiet = typical[evenly(len(typical), TYPICAL_PATCHES)], np.zeros(len(patches.sites))
    return np.median(
        np.sort(np.abs(patch_eigenvalues(patches, some, profile, quiet)), axis=1), axis=0
    )


def slope_moments(patches: Patches, samples: Samples) -> tuple[Floats, Floats]:
    """In each patch, the mean gradient of a rough fit, and the mean of its outer products.

    The second is the structure tensor: its first eigenvector runs across the ridges and valleys.
    It comes from the patch's own sites alone, so a site that is held out cannot leak into it.
    """
    pilot, radius = kernel("multiquadric"), 0.3 * samples.radius_holding(3)
    patches = patches._replace(powers=monomial_powers(samples.dimension, 0))
    solution = fit_patches(
        patches, pilot.profile.packed(radius), 0.17 / samples.counts, samples.values
    )
    profile, dimension = pilot.packed_slope(radius), samples.dimension

    def moments(rows: slice) -> Floats:
        starts = patches.starts[rows.start : rows.stop + 1]
        group = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        owners = group + rows.start
        x = localise(patches, owners, patches.sites, patches.members[starts[0] : starts[-1]])
        slopes = [
            evaluate_patches(patches, owners, x, profile, *solution[:2], a)
            for a in range(dimension)
        ]

        def mean(terms: Floats, weights: Floats) -> Floats:
            total = np.bincount(group, weights, len(starts) - 1)
            return np.bincount(group, terms * weights, len(total)) / np.maximum(total, 1e-300)

        squares = np.einsum("ij,ij->i", x, x)
        typical = mean(squares**0.25, np.ones(len(x)))[group] ** 4
        weights = np.exp(-1.6 * squares / np.maximum(typical, 1e-300))
        products = [a * b for a in slopes for b in slopes]
        return np.column_stack([mean(terms, weights) for terms in slopes + products])

    table = np.vstack(in_parallel("Finding the grain", moments, len(patches.reaches), 256))
    return table[:, :dimension], table[:, dimension:].reshape(-1, dimension, dimension)


def metrics_of(tensors: Floats, strength: float, floor: float = _TENSOR_FLOOR) -> Floats:
    """(n, 3, 3) maps that keep volume and stretch each direction by its slope to that power."""
    dimension = tensors.shape[-1]
    trace = np.maximum(np.trace(tensors, axis1=1, axis2=2), 1e-300)
    sizes, axes = np.linalg.eigh(tensors / trace[:, None, None] + floor * np.eye(dimension))
    stretches = (sizes / sizes.prod(axis=1, keepdims=True) ** (1 / dimension)) ** (strength / 2)
    metrics = np.zeros((len(tensors), 3, 3))
    metrics[:, :dimension, :dimension] = np.einsum("pik,pk,pjk->pij", axes, stretches, axes)
    return metrics


class Neighbourhoods:
    """Patches whose sites are chosen, ready for any kernel, lower degree and local anisotropy."""

    def __init__(self, samples: Samples, patches: Patches) -> None:
        self.samples, self.patches = samples, patches

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        return slope_moments(self.patches, self.samples)

    def for_fit(self, degree: int, local_anisotropy: float | None) -> Patches:
        patches = self.patches._replace(powers=monomial_powers(self.samples.dimension, degree))
        if local_anisotropy and self.samples.dimension > 1:
            return patches._replace(metrics=metrics_of(self.moments[1], local_anisotropy))
        return patches
