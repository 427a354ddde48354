"""The implicit function by Hermite RBF patches in a partition of unity.

A patch is s(x) = Σ αⱼ φ(x − pⱼ) − βⱼ·∇φ(x − pⱼ) + q(x), with s = 0 and ∇s = n at its sites.
Lengths in here are in spacings.
"""

import numpy as np

from engine.core.arrays import Floats, Indices
from engine.core.errors import FitError, Remedy
from engine.core.memory import require_memory
from engine.core.progress import in_parallel
from engine.data.polynomials import monomial_powers, monomials
from engine.kernels import Kernel
from engine.kernels import kernel as find_kernel
from engine.loops import implicit
from engine.loops.radial import apply_profile
from engine.loops.tree import widest_in_nodes
from engine.scans.cleaning import NEIGHBOURS
from engine.scans.moving import WEIGHT, WIDTH, MovingField
from engine.scans.normals import IGNORED
from engine.scans.sites import ScanData
from engine.spatial.index import Index

_SAME_SIDE = 0.6  # the cosine between the normals of a patch's centre and its members
_BATCH = 64


class HermiteField(MovingField):
    """Moving least squares tells the sides of a wall apart, and keeps the creases."""

    def __init__(self, scan: ScanData, kernel: Kernel, width: float, degree: int) -> None:
        super().__init__(scan, find_kernel(WEIGHT), WIDTH, 2)
        slope = kernel.profile.slope()
        self._profiles = (
            kernel.profile.packed(width),
            slope.packed(width, width**-2.0),
            slope.slope().packed(width, width**-4.0),
        )
        self._powers = monomial_powers(3, degree)
        # How much the kernel's slope changes over a spacing sets the scale of its matrix.
        self._stiffness = abs(float(np.diff(self._radial(np.array([0.0, 1.0]), 1))[0]))
        self._ridge = self._stiffness * (1e-9 + (scan.smoothing / self._spacing) ** 2)

        sites = scan.sites
        neighbours, reaches = scan.index.neighbours(sites, NEIGHBOURS)
        is_centre = np.zeros(len(sites), bool)
        implicit.choose_centres(
            sites, scan.normals, neighbours, reaches, scan.trust <= IGNORED, is_centre
        )
        self._centres, order = Index(sites[is_centre] / self._spacing).in_tree_order()
        tree, centres = self._centres.tree, np.flatnonzero(is_centre)[order]
        self._members = neighbours[centres]
        count, size = self._members.shape
        advice = Remedy("Use moving least squares", method="mls")
        require_memory(56.0 * count * size, f"A fit of {count:,} patches", advice)
        radii = np.maximum(reaches[centres], 2 * scan.cell) / self._spacing
        normals, widest = scan.normals[centres], widest_in_nodes(tree, radii)
        terms, polynomials = np.empty((count, 7, size)), np.zeros((count, 10))
        self._patches = implicit.HermitePatches(tree, normals, radii, widest, terms, polynomials)
        in_parallel("Solving the patches", self._solve, count, _BATCH)

    def fits(self, x: Floats) -> Floats:
        fits = super().fits(x)
        smooth = self._blend(x, fits)[0]
        fits[:, :4] = smooth + fits[:, implicit.CREASE, None] * (fits[:, :4] - smooth)
        return fits

    def power(self, x: Floats) -> Floats:
        """Of the patch that weighs most at each x."""
        leading, squares = self._leading(x), np.empty(len(x))
        order = np.argsort(leading)
        at_zero = self._radial(np.zeros(1), 0)[0]

        def power(piece: slice) -> None:
            rows = order[piece]
            patches, which = np.unique(leading[rows], return_inverse=True)
            matrices, offsets, active = self._systems(patches)
            at = x[rows] / self._spacing - self._centres.sites[leading[rows]]
            apart = offsets[which] - at[:, None]
            square = (apart**2).sum(axis=2, keepdims=True)
            kernels = np.concatenate([self._radial(square, 0), self._radial(square, 1) * apart], 2)
            right = np.hstack(
                [
                    (kernels * active[which, :, None]).reshape(len(rows), -1),
                    monomials(at / self._patches.radii[leading[rows], None], self._powers),
                ]
            )
            for k, matrix in enumerate(matrices):
                own = right[which == k].T
                squares[rows[which == k]] = at_zero - (own * np.linalg.solve(matrix, own)).sum(0)

        in_parallel("Evaluating the power function", power, len(x), 8 * _BATCH)
        return np.sqrt(np.maximum(squares, 0.0))

    def condition(self, x: Floats) -> Floats:
        """Of the whole system of the patch that weighs most at each x."""
        patches, which = np.unique(self._leading(x), return_inverse=True)

        def condition(rows: slice) -> Floats:
            sizes = np.abs(np.linalg.eigvalsh(self._systems(patches[rows])[0]))
            return sizes.max(axis=1) / sizes.min(axis=1)

        stage = "Measuring the conditioning"
        return np.concatenate(in_parallel(stage, condition, len(patches), _BATCH))[which]

    def _blend(self, x: Floats, rough: Floats) -> tuple[Floats, Indices]:
        units = np.array([self._spacing, 1.0, 1.0, 1.0])
        out, leading, at = rough[:, :4] / units, np.full(len(x), -1), x / self._spacing

        def blend(rows: slice) -> None:
            implicit.blend_patches(
                self._patches, self._profiles, at[rows], out[rows], leading[rows]
            )

        in_parallel("Evaluating", blend, len(x), 2000)
        return out * units, leading

    def _leading(self, x: Floats) -> Indices:
        leading = self._blend(x, super().fits(x))[1]
        beyond = leading < 0
        leading[beyond] = self._centres.neighbours(x[beyond] / self._spacing, 1)[0][:, 0]
        return leading

    def _radial(self, squares: Floats, order: int) -> Floats:
        values = squares.flatten()
        apply_profile(self._profiles[order], values)
        return values.reshape(squares.shape)

    def _systems(self, patches: Indices | slice) -> tuple[Floats, Floats, np.ndarray]:
        """The matrices, the members' offsets, and which members are on the centre's side."""
        scan, members, radii = self._scan, self._members[patches], self._patches.radii[patches]
        offsets = scan.sites[members] / self._spacing
        offsets -= self._centres.sites[patches, None]
        facing = np.einsum("pmk,pk->pm", scan.normals[members], self._patches.normals[patches])
        active = (facing > _SAME_SIDE) & (scan.trust[members] > IGNORED)
        count, size = members.shape
        matrices = np.zeros((count, 4 * size + len(self._powers), 4 * size + len(self._powers)))

        apart = [column[:, :, None] - column[:, None] for column in offsets.transpose(2, 0, 1)]
        squares, both = sum(d * d for d in apart), active[:, :, None] & active[:, None]
        value, slope, bend = (self._radial(np.asarray(squares), k) * both for k in range(3))
        kernel = matrices[:, : 4 * size, : 4 * size]
        kernel[:, ::4, ::4] = value
        for a in range(3):
            kernel[:, 1 + a :: 4, ::4] = slope * apart[a]
            kernel[:, ::4, 1 + a :: 4] = -slope * apart[a]
            for b in range(3):
                kernel[:, 1 + a :: 4, 1 + b :: 4] = -bend * apart[a] * apart[b] - slope * (a == b)

        scaled = (offsets / radii[:, None, None]).reshape(-1, 3)
        tables = [monomials(scaled, self._powers)] + [
            monomials(scaled, np.maximum(self._powers - step, 0))
            * (self._powers @ step / radii.repeat(size)[:, None])
            for step in np.eye(3, dtype=np.int64)
        ]
        table = np.stack(tables, axis=1) * active.reshape(-1, 1, 1)
        matrices[:, : 4 * size, 4 * size :] = table.reshape(count, 4 * size, len(self._powers))
        matrices[:, 4 * size :] = matrices[:, :, 4 * size :].transpose(0, 2, 1)
        # Sites on a plane say nothing of curvature across it, so squares are held back a little.
        held = np.where(self._powers.sum(axis=1) == 2, -1e-4 / self._stiffness, 0.0)
        ridges = np.where(active, self._ridge, self._stiffness).repeat(4, axis=1)
        doubts = self._stiffness * (1 / scan.trust[members] - 1) * active
        ridges += (doubts[..., None] * [0, 1, 1, 1]).reshape(count, -1)  # about the normals
        diagonal = np.arange(matrices.shape[1])
        matrices[:, diagonal, diagonal] += np.hstack([ridges, np.tile(held, (count, 1))])
        return matrices, offsets, active

    def _solve(self, patches: slice) -> None:
        matrices, offsets, active = self._systems(patches)
        count, size = active.shape
        slopes = self._scan.normals[self._members[patches]] * active[..., None]
        right = np.zeros((*matrices.shape[:2], 1))
        right[:, : 4 * size, 0] = np.pad(slopes, ((0, 0), (0, 0), (1, 0))).reshape(count, -1)
        try:
            solution = np.linalg.solve(matrices, right)
        except np.linalg.LinAlgError:
            solution = right * np.nan
        if not np.abs(matrices @ solution - right).max() < 1e-3:
            raise FitError(
                "Rounding ruined the patches: the kernel is too flat for points so close.",
                Remedy("Leave the radius to be chosen", radius=None),
            )
        weights = solution[:, : 4 * size].reshape(count, size, 4)
        self._patches.terms[patches] = np.concatenate([offsets, weights], axis=2).transpose(0, 2, 1)
        self._patches.polynomials[patches, : len(self._powers)] = solution[:, 4 * size :, 0]
