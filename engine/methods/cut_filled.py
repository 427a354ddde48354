"""Filling the gaps among breaklines and faults, and all that lies well outside the sites.

There a patch would see one shore, or none. So the fit gives way to a membrane or a plate that spans
the cut mesh from the fit's own values. Within each face that is a quadratic.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Indices, Mask
from engine.core.caching import cached_property
from engine.core.progress import step
from engine.methods.approximant import Approximant, Field, Influence
from engine.methods.cut_partition import CutPartition
from engine.methods.filled import STAGE, Fill
from engine.methods.method import GAPS
from engine.settings import Settings
from engine.solvers.plates import Span, face_gradients, stiffness
from engine.spatial.cut_mesh import LAST, NEXT
from engine.spatial.index import in_space, label_groups
from engine.spatial.linework import CREASE, LEVELLED


class CutFilled(Fill):
    """Without a `gap_kernel`, as where the hull has no gaps, it bends if the fit's kernel does."""

    def __init__(self, main: Approximant, settings: Settings) -> None:
        super().__init__(main, settings)
        patched, samples = main.main, self.samples
        assert samples.barriers is not None
        assert isinstance(patched, CutPartition)
        self._mesh = mesh = samples.barriers.mesh
        self._shares = self._shares_of_wedges(patched.is_vague)
        self._holders = self._holders_of_sheets(samples.barriers.onward_knots)
        is_free = np.diff(self._holders.indptr) == 0
        bends = self._gap_kernel.min_degree > 0
        with step(STAGE, 0, 2):
            matrix = stiffness(mesh, is_free, bends, samples.width)
            self._span, self._slopes = Span(matrix, is_free), self._slopes_at_wedges()
            is_needed = np.zeros(len(is_free), bool)
            is_needed[np.r_[matrix[is_free].indices, self._slopes.indices]] = True
            self._rim = np.flatnonzero(is_needed & ~is_free)
            self._heights = self._spanned(self._fitted)
        if bends and settings[GAPS] == "held":
            with step(STAGE, 1, 2):
                self._hold(matrix, is_free)

    def values(self, x: Floats) -> Floats:
        return self._faded(self._first.values, self._heights, x)

    def gradient(self, x: Floats) -> Floats:
        mesh, gradient = self._mesh, self._first.gradient(x)
        faces, inside = mesh.locate(x)
        rows = np.flatnonzero(self._shares[mesh.wedge_of_corner[faces]].any(axis=1))
        faces, inside, main = faces[rows], inside[rows], self._first.values(x[rows])
        sizes = 1e-4 / np.abs(face_gradients(mesh, faces)[0]).max(axis=(1, 2))

        def rise(moves: Floats) -> Floats:
            """Both fits are carried on within this face, the main one along its tangent."""
            shares, table = self._within(faces, inside + moves)
            tangent = (gradient[rows, :2] * moves).sum(axis=1)
            return (1 - shares) * tangent + shares * (table @ self._heights - main)

        moves = [sizes[:, None] * unit for unit in np.eye(2)]
        slopes = np.column_stack([(rise(move) - rise(-move)) / (2 * sizes) for move in moves])
        gradient[rows] = in_space(slopes * (inside == x[rows, :2]))
        return gradient

    def weights(self, x: Floats) -> sparse.csr_array:
        shares, rows, table = self._at(x)
        total = sparse.diags_array(1 - shares) @ self._first.linear.weights(x)
        if not len(rows):
            return total
        spread = sparse.csr_array((shares[rows], (rows, np.arange(len(rows)))), (len(x), len(rows)))
        runs = [self._span.carried(table[k : k + 128]) for k in range(0, len(rows), 128)]
        return total + spread @ (sparse.vstack(runs, format="csr")[:, self._rim] @ self._transfer)

    def about(self, site: int) -> Influence:
        main = super().about(site)
        heights = self._spanned(main.cardinal)
        return replace(main, cardinal=lambda x: self._faded(main.cardinal, heights, x))

    def _remoteness(self, power: float, x: Floats) -> Floats:
        """A site behind a fault is no help, however near."""
        mesh, samples = self._mesh, self.samples
        faces, inside = mesh.locate(x)
        ways = np.minimum(mesh.distances[mesh.wedge_of_corner[faces]], samples.width)
        around = (mesh.barycentric(faces, inside) * ways).sum(axis=1)
        return (
            1 + np.maximum(samples.index.closest(x)[1], 0.8 * around) / samples.spacing
        ) ** power

    def _shares_of_wedges(self, is_vague: Mask) -> Floats:
        mesh, gaps = self._mesh, self.samples.gaps
        shares = np.maximum(mesh.remoteness, is_vague)
        if gaps:
            spare = np.flatnonzero((mesh.datum_of_wedge < 0) & (shares < 1))
            in_gaps = gaps.weights(in_space(mesh.wedges.places[spare]))[0]
            shares[spare] = np.maximum(shares[spare], in_gaps)
        # Where a breakline's height is not given, both sides must agree on whose it is.
        of_sheets = np.zeros(len(shares))
        np.maximum.at(of_sheets, mesh.sheet_of_wedge, shares)
        shares[mesh.knotted] = of_sheets[mesh.sheet_of_wedge[mesh.knotted]]
        return shares

    def _slopes_at_wedges(self) -> sparse.csr_array:
        """(2W, S) from the heights to the mean gradient round each wedge that the fill uses."""
        mesh, wedges = self._mesh, self._mesh.wedge_of_corner
        is_wanted = np.zeros(len(self._shares), bool)
        is_wanted[wedges[self._shares[wedges].any(axis=1)]] = True
        faces, corners = np.nonzero(is_wanted[wedges])
        slopes, areas = face_gradients(mesh, faces)
        own = wedges[faces, corners]
        entries = slopes * (areas / np.bincount(own, areas)[own])[:, None, None]
        rows, columns = np.broadcast_arrays(
            2 * own[:, None, None] + np.arange(2), mesh.sheet_of_wedge[wedges[faces]][:, :, None]
        )
        shape = 2 * len(is_wanted), self._holders.shape[0]
        return sparse.csr_array((entries.ravel(), (rows.ravel(), columns.ravel())), shape)

    def _holders_of_sheets(self, onward: sparse.csr_array) -> sparse.csr_array:
        """(S, vertices) the weights by which the main fit holds each sheet. A free one has none.

        It holds at the data, and wherever off the lines it has the whole say.
        """
        mesh, count = self._mesh, len(self.samples)
        is_its_own = (self._shares == 0) & ~mesh.is_on_line
        wedges = np.flatnonzero(np.where(mesh.datum_of_wedge >= 0, ~mesh.is_remote, is_its_own))
        sheets, once = np.unique(mesh.sheet_of_wedge[wedges], return_index=True)
        far = mesh.knotted[mesh.is_remote[mesh.knotted]]
        far = far[np.unique(mesh.sheet_of_wedge[far], return_index=True)[1]]
        carried = onward[mesh.datum_of_wedge[far] - count].tocoo()
        rows = np.r_[sheets, mesh.sheet_of_wedge[far][carried.coords[0]]]
        columns = np.r_[mesh.vertex_of_wedge[wedges[once]], carried.coords[1]]
        shape = mesh.sheet_of_wedge.max() + 1, len(mesh.points)
        return sparse.csr_array((np.r_[np.ones(len(sheets)), carried.data], (rows, columns)), shape)

    def _sources(self) -> tuple[sparse.csr_array, Floats]:
        """The places at which the main fit gives the rim its heights, after their weights."""
        vertices = np.unique((holders := self._holders[self._rim]).indices)
        return holders[:, vertices], in_space(self._mesh.points[vertices])

    def _fitted(self, x: Floats) -> Floats:
        """The main fit, free of rounding at the heights on lines."""
        samples = self.samples
        sites, distances = samples.index.closest(x)
        is_given = samples.is_fixed[sites] & (distances == 0)
        return np.where(is_given, samples.values[sites], self._first.evaluate(x))

    def _spanned(self, field: Field) -> Floats:
        (weights, places), heights = self._sources(), np.zeros(self._holders.shape[0])
        heights[self._rim] = weights @ field(places)
        return self._span.completed(heights)

    def _hold(self, matrix: sparse.csr_array, is_free: Mask) -> None:
        """Pin the plate wherever it leaves the range of its rim, at the rim's end of that range."""
        mesh, heights = self._mesh, self._heights
        own, other = (mesh.sheet_of_wedge[ends] for ends in mesh.adjacency.nonzero())
        is_inner, is_edge = is_free[own] & is_free[other], is_free[own] & ~is_free[other]
        labels = label_groups(own[is_inner], other[is_inner], len(is_free))
        void, rim = labels[own[is_edge]], other[is_edge]
        rising = np.argsort(heights[rim])
        ends = np.full((2, len(is_free)), -1)
        ends[0, void[rising[::-1]]], ends[1, void[rising]] = rim[rising[::-1]], rim[rising]
        lowest, highest = ends[:, labels]
        is_held = is_free & (lowest >= 0)
        below, above = is_held & (heights < heights[lowest]), is_held & (heights > heights[highest])
        pins = np.flatnonzero(below | above)
        if 0 < len(pins) < is_free.sum():
            self._holders = self._holders[
                np.select([below, above], [lowest, highest], np.arange(len(below)))
            ]
            self._span, self._rim = Span(matrix, is_free & ~below & ~above), np.r_[self._rim, pins]
            self._heights = self._spanned(self._fitted)

    def _within(self, faces: Indices, x: Floats) -> tuple[Floats, sparse.csr_array]:
        """The fill's share at each x, and (M, S) the weights of the sheets in it.

        Each side bulges as the gradients at its ends suggest, unless it is on a breakline.
        """
        mesh, rows = self._mesh, np.arange(len(x))[:, None]
        wedges, corners = mesh.wedge_of_corner[faces], mesh.corners[faces]
        parts = np.einsum("fik,fk->fi", face_gradients(mesh, faces)[0], x - corners[:, 0])
        parts[:, 0] += 1.0
        bulges = parts[:, NEXT] * parts[:, LAST] * ~np.isin(mesh.kinds[faces], (CREASE, LEVELLED))
        sides = (corners[:, LAST] - corners[:, NEXT]) * bulges[:, :, None] / 2
        pulls = sides[:, LAST] - sides[:, NEXT]  # on the gradient at each corner
        at = np.broadcast_arrays(rows[:, :, None], 2 * wedges[:, :, None] + np.arange(2))
        of_slopes = sparse.csr_array(
            (pulls.ravel(), (at[0].ravel(), at[1].ravel())), (len(x), self._slopes.shape[0])
        )
        flat = sparse.csr_array(
            (parts.ravel(), (rows.repeat(3), mesh.sheet_of_wedge[wedges].ravel())),
            (len(x), self._slopes.shape[1]),
        )
        ramp = 1 - (parts * (1 - self._shares[wedges])).sum(axis=1)
        return ramp**2 * (3 - 2 * ramp), flat + of_slopes @ self._slopes

    def _at(self, x: Floats) -> tuple[Floats, Indices, sparse.csr_array]:
        """The share at each x, the rows in which there is any, and the weights in those."""
        (faces, inside), shares = self._mesh.locate(x), np.zeros(len(x))
        rows = np.flatnonzero(self._shares[self._mesh.wedge_of_corner[faces]].any(axis=1))
        shares[rows], table = self._within(faces[rows], inside[rows])
        return shares, rows, table

    def _faded(self, field: Field, heights: Floats, x: Floats) -> Floats:
        (shares, rows, table), values = self._at(x), np.zeros(len(x))
        if len(near := np.flatnonzero(shares < 1)):
            values[near] = field(x[near])
        # About one height, so that a lake is exactly level.
        levels = heights[table.indices[table.indptr[:-1]]]
        table.data *= heights[table.indices] - levels.repeat(np.diff(table.indptr))
        own = levels + table.sum(axis=1)
        values[rows] = own + (1 - shares[rows]) * (values[rows] - own)
        return values

    @cached_property
    def _transfer(self) -> sparse.csr_array:
        """From the sites' values to the heights of the rim."""
        weights, places = self._sources()
        return weights @ sparse.vstack(self.map_costly("Evaluating", self._main_weights, places))
