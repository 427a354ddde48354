"""Spanning the voids of a cut mesh by a membrane or a thin plate, with finite elements.

The membrane has the least slope, and so keeps to the range of its rim. The plate has the least
bending, and so carries slopes on. Both have free edges at faults, and the plate hinges on
breaklines. The unknowns are the heights of the sheets.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from engine.core.arrays import Floats, Indices, Mask
from engine.core.caching import cached_property
from engine.core.progress import aside
from engine.spatial.cut_mesh import LAST, NEXT, CutMesh
from engine.spatial.index import label_groups
from engine.spatial.linework import FAULT, FREE, cross

_TENSION = 1e-4  # over the squared width; it levels a plate that too few sites hold
_BOND = 1e3  # across a fault, to a block with no sites, from where the other side has them


def face_gradients(mesh: CutMesh, faces: Indices) -> tuple[Floats, Floats]:
    """(F, 3, 2) those of each corner's hat function, and the faces' areas."""
    sides = mesh.corners[faces][:, LAST] - mesh.corners[faces][:, NEXT]
    areas = np.maximum(cross(sides[:, 0], sides[:, 1]), 1e-9 * (sides**2).sum(axis=(1, 2))) / 2
    return sides[:, :, ::-1] * [-1, 1] / (2 * areas[:, None, None]), areas


def stiffness(mesh: CutMesh, is_free: Mask, bends: bool, width: float) -> sparse.csr_array:
    """(S, S) with the equations of the sheets that are free. Other rows are incomplete."""
    sheets, size = mesh.sheet_of_wedge[mesh.wedge_of_corner], len(is_free)
    is_touched = is_free[sheets].sum(axis=1) > 0
    faces = np.flatnonzero(is_touched)
    slopes, areas = face_gradients(mesh, faces)
    is_empty = np.isinf(mesh.distances[mesh.wedge_of_corner[:, 0]])
    tensions = np.where(is_empty[faces] | (not bends), 1.0, _TENSION) * areas
    entries = np.einsum("fik,fjk,f->fij", slopes, slopes, tensions)
    matrix = _assembled(sheets[faces], entries, size) + _bonds(mesh, sheets, is_empty, size)
    if not bends:
        return matrix
    own, side = np.nonzero(
        (mesh.neighbours > np.arange(len(sheets))[:, None]) & (mesh.kinds == FREE)
    )
    other = mesh.neighbours[own, side]
    kept = (is_touched[own] | is_touched[other]) & ~is_empty[own]
    own, side, other = own[kept], side[kept], other[kept]
    far = (mesh.neighbours[other] == own[:, None]).argmax(axis=1)
    corners = (side[:, None] + np.arange(3)) % 3
    a, b, c = mesh.corners[own[:, None], corners].transpose(1, 0, 2)
    d = mesh.corners[other, far]
    # The one combination of two faces' corners that vanishes on every plane. At length 1, it does
    # not let a sliver pass on its chance slope.
    bend = np.column_stack(
        [cross(d - b, c - b), -cross(d - a, c - a), -cross(b - a, d - a), cross(b - a, c - a)]
    )
    weights = 16 * width**2 / np.maximum((bend**2).sum(axis=1) * np.abs(bend).sum(axis=1), 1e-300)
    hinges = np.column_stack([sheets[own[:, None], corners], sheets[other, far]])
    return matrix + _assembled(hinges, np.einsum("hi,hj,h->hij", bend, bend, weights), size)


def _assembled(sheets: Indices, entries: Floats, size: int) -> sparse.csr_array:
    rows, columns = np.broadcast_arrays(sheets[:, :, None], sheets[:, None, :])
    return sparse.csr_array((entries.ravel(), (rows.ravel(), columns.ravel())), (size, size))


def _bonds(mesh: CutMesh, sheets: Indices, is_empty: Mask, size: int) -> sparse.csr_array:
    """A block with no sites hangs from those around it, and does not pull on them."""
    own, side = np.nonzero((mesh.kinds == FAULT) & (mesh.neighbours >= 0) & is_empty[:, None])
    own, corner, other = np.tile(own, 2), np.r_[side + 1, side + 2] % 3, mesh.neighbours[own, side]
    other = np.tile(other, 2)
    theirs = (mesh.faces[other] == mesh.faces[own, corner][:, None]).argmax(axis=1)
    near, far = sheets[own, corner], sheets[other, theirs]
    bonds = np.where(mesh.is_remote[mesh.wedge_of_corner[other, theirs]], 1 / _BOND, _BOND)
    return sparse.csr_array(
        (np.r_[bonds, -bonds], (np.r_[near, near], np.r_[near, far])), (size, size)
    )


class Span:
    """The heights of the free sheets, as a linear function of those of the others."""

    def __init__(self, matrix: sparse.csr_array, is_free: Mask) -> None:
        self._free, self._held = np.flatnonzero(is_free), np.flatnonzero(~is_free)
        rows = matrix[self._free]
        self._pulls, inner = rows[:, self._held], rows[:, self._free]
        tails, heads = inner.tocoo().coords
        self._voids = label_groups(tails, heads, len(self._free))
        self._inner = inner.tocsc()

    def __getstate__(self) -> dict[str, Any]:
        """The factors cannot be pickled, and are found again."""
        return {name: value for name, value in vars(self).items() if name != "_factors"}

    @cached_property
    def _factors(self) -> Any:
        return aside(lambda: splu(self._inner), 10 * len(self._free))

    def completed(self, heights: Floats) -> Floats:
        # About one height on each void's rim, so that a level rim is spanned exactly level.
        pulls, whole, levels = self._pulls.tocoo(), heights.copy(), np.zeros(len(self._free))
        rows, rim = pulls.coords[0], heights[self._held[pulls.coords[1]]]
        levels[self._voids[rows]] = rim
        levels = levels[self._voids]
        loads = np.bincount(rows, pulls.data * (rim - levels[rows]), len(levels))
        whole[self._free] = levels - self._factors.solve(loads.astype(float))
        return whole

    def carried(self, weights: sparse.csr_array) -> sparse.csr_array:
        """(M, S) weights of all the sheets, as weights of the held ones alone."""
        loads = self._factors.solve(weights[:, self._free].toarray().T, "T")
        rim = np.unique(self._pulls.indices)
        pulled = -(self._pulls[:, rim].T @ loads).T
        rows, columns = np.nonzero(np.abs(pulled) > 1e-15)
        passed = sparse.csr_array(
            (pulled[rows, columns], (rows, self._held[rim[columns]])), weights.shape
        )
        is_held = np.ones(weights.shape[1])
        is_held[self._free] = 0.0
        return passed + weights @ sparse.diags_array(is_held)
