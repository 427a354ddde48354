"""The implicit function by moving least squares, with the winding number away from the sites."""

import numpy as np

from engine.core.arrays import Floats
from engine.core.caching import cached_property
from engine.core.progress import in_parallel
from engine.kernels import Kernel
from engine.loops import implicit
from engine.loops.orientation import winding_numbers
from engine.loops.radial import apply_profile
from engine.loops.tree import END, START, widest_in_nodes
from engine.scans.sites import ScanData

WEIGHT, WIDTH = "wendland:3,1", 3.0  # the usual kernel, and its radius in spacings
NEAR, FAR = 1.9, 2.7  # gaps, in spacings, between which the winding number takes over


class MovingField:
    """About the signed distance to the surface, positive outside, in the scan's own frame."""

    def __init__(self, scan: ScanData, kernel: Kernel, width: float, degree: int) -> None:
        self._scan, self._spacing, self._curved = scan, scan.spacing, degree == 2
        self._profile = kernel.profile.packed(width, 1 / float(kernel(0.0)))
        self._support = max(width * min(kernel.reach, 3.0), implicit.LEAST_SUPPORT)
        radii = self._support * scan.spacings
        widest = widest_in_nodes(scan.index.tree, radii)
        self._sites = implicit.Sites(
            scan.index.tree, scan.normals, scan.spacings, scan.trust, radii, widest
        )

    def values(self, x: Floats) -> Floats:
        return self.planes(x)[0]

    def planes(self, x: Floats) -> tuple[Floats, Floats]:
        """Values and gradients. Far from the sites there is no gradient."""
        fits = self.fits(x)
        values = fits[:, implicit.VALUE]
        gradients = fits[:, implicit.GRADIENT : implicit.GRADIENT + 3]
        far = np.flatnonzero(fits[:, implicit.GAP] > NEAR)
        if len(far):
            shares = np.minimum((fits[far, implicit.GAP] - NEAR) / (FAR - NEAR), 1.0)
            distant = 6 * self._spacing * (0.5 - self._winding(x[far]).clip(0.0, 1.0))
            values[far] += shares * (distant - values[far])
            gradients[far[shares > 0.3]] = 0.0
        return values, gradients

    def fits(self, x: Floats) -> Floats:
        """The local fit at each x, in the columns that `loops.implicit` names."""
        bricks = np.floor(x / (3 * self._spacing)).astype(np.int64) @ (1 << 20 * np.arange(3))
        order = np.argsort(bricks)
        fits = np.empty((len(x), implicit.COLUMNS))

        def fit(piece: slice) -> None:
            rows = order[piece]
            out, at = np.empty((len(rows), implicit.COLUMNS)), np.take(x, rows, axis=0)
            implicit.fit_spheres(
                self._sites, self._profile, self._support, self._curved, at, bricks[rows], out
            )
            fits[rows] = out

        in_parallel("Evaluating", fit, len(x), int(45_000 / self._support**2) + 1)
        return fits

    def power(self, x: Floats) -> Floats:
        """Of the smooth fit, for the kernel r³, which suits data with slopes."""

        def power(rows: slice) -> Floats:
            offsets, weights = self._weighted(x[rows])
            centroids = np.einsum("ij,ijk->ik", weights, offsets)[:, None]
            spread = offsets - centroids
            variances = np.einsum("ij,ijk,ijk->i", weights, spread, spread)[:, None, None]
            bends = ((centroids**2).sum(axis=2, keepdims=True) - variances) / (
                2 * variances + 0.02 * self._spacing**2
            )
            of_slopes = weights[..., None] * ((bends if self._curved else -1) * spread - centroids)
            squares = np.empty(len(offsets))
            implicit.cubic_error_norms(offsets, weights, of_slopes, squares)
            return np.sqrt(np.maximum(squares, 0.0) / self._spacing**3)

        return np.concatenate(in_parallel("Evaluating the power function", power, len(x), 2000))

    def condition(self, x: Floats) -> Floats:
        """Of the normal equations for the sphere's gradient. A mean of planes solves nothing."""

        def condition(rows: slice) -> Floats:
            offsets, weights = self._weighted(x[rows])
            offsets /= self._spacing
            shift = (np.einsum("ij,ijk->ik", weights, offsets) ** 2).sum(axis=1)
            squares = np.einsum("ij,ijk,ijk->i", weights, offsets, offsets) + 0.01
            largest = (1 + squares) / 2 + np.sqrt((1 - squares) ** 2 / 4 + shift)
            return largest**2 / (squares - shift)

        if not self._curved:
            return np.ones(len(x))
        return np.concatenate(in_parallel("Measuring the conditioning", condition, len(x), 2000))

    def _weighted(self, x: Floats) -> tuple[Floats, Floats]:
        """The offsets of the sites that weigh most, and their shares of the weight."""
        members, _ = self._scan.index.neighbours(x, min(int(3 * self._support**2), 100))
        offsets = self._scan.sites[members] - x[:, None]
        squares = (offsets**2).sum(axis=2) / self._scan.spacings[members] ** 2
        weights = squares.copy()
        apply_profile(self._profile, weights.ravel())
        weights = (weights + 1e-7 / (1 + squares) ** 2) * self._scan.trust[members]
        return offsets, weights / weights.sum(axis=1, keepdims=True)

    def _winding(self, x: Floats) -> Floats:
        numbers, dipoles = np.empty(len(x)), self._dipoles

        def wind(rows: slice) -> None:
            winding_numbers(self._scan.index.tree, *dipoles, x[rows], numbers[rows])

        in_parallel("Evaluating", wind, len(x), 500)
        return numbers

    @cached_property
    def _dipoles(self) -> tuple[Floats, Floats, Floats]:
        """Each site's normal times its area, then each node's centroid and its sum of those."""
        tree, areas = self._scan.index.tree, self._scan.areas[:, None]
        fluxes = areas * self._scan.normals

        def in_nodes(terms: Floats) -> Floats:
            running = np.vstack([np.zeros(terms.shape[1]), np.cumsum(terms, axis=0)])
            return running[tree.nodes[:, END]] - running[tree.nodes[:, START]]

        return fluxes, in_nodes(areas * tree.points) / in_nodes(areas), in_nodes(fluxes)
