"""The convex hull and the Delaunay triangulation of sites, and where places lie in them."""

from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull, Delaunay, QhullError

from engine.core.arrays import Floats, Indices, Mask
from engine.core.caching import cached_property
from engine.core.errors import FitError, Remedy
from engine.core.progress import in_one_piece, unreported
from engine.loops.simplices import nearest_facets, walk
from engine.spatial.index import Index

# The corners of a grid's cell lie on one circle, so either diagonal would do. A slight shear
# decides every such tie, in a way that neither the order of the sites nor the loss of one changes.
_SHEAR = np.eye(3) + 1e-6 * np.array([[0.0, 1.0, 0.618], [0.0, 0.271, 0.414], [0.0, 0.0, 0.577]])
_FLAT = 1e-10  # of the sites' length; Qhull cannot triangulate anything thinner


class Hull:
    """The convex hull of some sites, in their first coordinates. A flat one has no walls."""

    def __init__(self, sites: Floats, dimension: int) -> None:
        self.walls: Floats | None = None  # rows of an outward normal and an offset
        self._sites, self.facets = sites, np.empty((0, dimension), np.int64)
        self.corners: Indices = self.facets[:, 0]
        if dimension == 1 and len(sites) > 1:
            self.corners = np.array([sites[:, 0].argmin(), sites[:, 0].argmax()])
            self.facets = self.corners[::-1, None]
            self.walls = np.array([[1.0, -sites[:, 0].max()], [-1.0, sites[:, 0].min()]])
        elif len(sites) > dimension:
            with suppress(QhullError), unreported():
                hull = in_one_piece("", lambda: ConvexHull(sites[:, :dimension]))
                self.walls, self.facets = hull.equations, hull.simplices
                self.corners = hull.vertices

    def holds(self, x: Floats) -> Mask:
        inside = np.full(len(x), self.walls is not None)
        for *normal, offset in () if self.walls is None else self.walls:
            inside &= np.einsum("ij,j->i", x[:, : len(normal)], normal) + offset <= 0
        return inside

    def places(self, count: int) -> Floats:
        """Spread at random over it, the same on every call."""
        if self.walls is None:
            return np.empty((0, 3))
        random, dimension = np.random.default_rng(0), self.facets.shape[1]
        faces = self._sites[self.facets]
        middle = faces.mean(axis=(0, 1))
        edges = faces - middle
        volumes = np.abs(np.linalg.det(edges[:, :, :dimension] / np.abs(edges).max()))
        shares = random.dirichlet(np.ones(dimension + 1), count)[:, 1:]
        cones = random.choice(len(edges), count, p=volumes / volumes.sum())
        return middle + np.einsum("pk,pki->pi", shares, edges[cones])


class Triangulation:
    """Of distinct (n, 3) sites, within the line or the plane that they span.

    `rounding` is how far a site may lie from where it was meant to be.
    """

    def __init__(self, sites: Floats, rounding: float) -> None:
        self._origin, self._axes = _span(sites, rounding)
        self._points, rank = self._projected(sites), len(self._axes)
        if rank < 2:
            simplices, neighbours = _chain(self._points[:, 0])
        else:
            sheared = self._points[:, :rank] @ np.linalg.qr(_SHEAR @ self._axes.T)[1].T
            simplices, neighbours = _delaunay(sheared)
            simplices, neighbours = _peeled(self._points, simplices, neighbours, rounding)
        self.simplices, self._neighbours = simplices, neighbours
        self._simplex_of_site = np.full(len(sites), -1)
        self._simplex_of_site[simplices] = np.arange(len(simplices))[:, None]
        self._vertices = np.flatnonzero(self.is_vertex)
        self._index = Index(corners := self._points[self._vertices])
        self._box = corners.min(axis=0), corners.max(axis=0)

    @property
    def is_vertex(self) -> Mask:
        """False for a site that rounding could not tell from its neighbours."""
        return self._simplex_of_site >= 0

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        """(n, n) whether two different sites share an edge."""
        first, second = np.nonzero(~np.eye(self.simplices.shape[1], dtype=bool))
        ends = self.simplices[:, first].ravel(), self.simplices[:, second].ravel()
        return sparse.csr_array((np.ones(len(ends[0]), bool), ends), (len(self._points),) * 2)

    def locate(self, x: Floats) -> tuple[Indices, Floats]:
        """The corners of the simplex that holds each x, and its barycentric coordinates.

        Outside the hull they are those of the hull's nearest point, padded by repeating a corner.
        """
        if not len(self._axes):
            return np.zeros((len(x), 1), np.int64), np.ones((len(x), 1))
        x = self._projected(x)
        # From far away all sites are equally near, which would make the search visit every one.
        starts = self._index.nearest(x.clip(*self._box))[1]
        found = self._simplex_of_site[self._vertices[starts]]
        weights = np.empty((len(x), self.simplices.shape[1]))
        walk(self._points, self.simplices, self._neighbours, x, found, weights)
        corners = self.simplices[found]
        if (outside := found < 0).any():
            corners[outside], weights[outside] = self._on_hull(x[outside])
        weights = weights.clip(0.0)
        return corners, weights / weights.sum(axis=1, keepdims=True)

    def _projected(self, x: Floats) -> Floats:
        projected = np.zeros((len(x), 3))
        projected[:, : len(self._axes)] = np.einsum("ij,kj->ik", x - self._origin, self._axes)
        return projected

    def _on_hull(self, x: Floats) -> tuple[Indices, Floats]:
        facets, balls = self._hull
        found, weights = np.empty(len(x), np.int64), np.empty((len(x), facets.shape[1]))
        nearest_facets(self._points, facets, balls, x, found, weights)
        corners, weights = facets[found], np.column_stack([weights, np.zeros(len(x))])
        heaviest = corners[np.arange(len(x)), weights.argmax(axis=1), None]
        return np.where(weights > 0, np.hstack([corners, heaviest]), heaviest), weights

    @cached_property
    def _hull(self) -> tuple[Indices, Floats]:
        """Its facets, and for each the centre and radius of a ball that encloses it."""
        (rows, opposite), count = np.nonzero(self._neighbours < 0), self.simplices.shape[1]
        facets = self.simplices[rows[:, None], (opposite[:, None] + np.arange(1, count)) % count]
        corners = self._points[facets]
        centres = corners.mean(axis=1)
        radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
        return facets, np.column_stack([centres, radii])


def _span(sites: Floats, rounding: float) -> tuple[Floats, Floats]:
    """An origin and orthonormal axes for the sites. The usual ones are kept where they serve."""
    middle = sites.mean(axis=0)
    axes = np.linalg.svd(sites - middle, full_matrices=False)[2]
    extents = np.ptp(np.einsum("ij,kj->ki", sites - middle, axes), axis=1)
    axes = axes[extents > max(rounding, _FLAT * extents[0])]
    varies = np.ptp(sites, axis=0) > 0
    return (np.zeros(3), np.eye(3)[varies]) if varies.sum() == len(axes) else (middle, axes)


def _chain(positions: Floats) -> tuple[Indices, Indices]:
    """Segments along a line, each with the neighbour opposite each of its ends."""
    order = np.unique(positions, return_index=True)[1]
    if len(order) == 1:
        return order[:, None], np.full((1, 1), -1)
    neighbours = np.arange(len(order) - 1)[:, None] + np.array([1, -1])
    neighbours[-1, 0] = -1
    return np.column_stack([order[:-1], order[1:]]), neighbours


def _delaunay(points: Floats) -> tuple[Indices, Indices]:
    try:
        found = Delaunay((points - points.mean(axis=0)) / np.ptp(points, axis=0).max())
    except QhullError:
        raise FitError(
            "The points lie too nearly on a line or a plane to be triangulated.",
            Remedy("Let the method be chosen", method="auto"),
        ) from None
    simplices, neighbours = found.simplices.astype(np.int64), found.neighbors.astype(np.int64)
    # Among such points, Qhull's own point at infinity can be left as a corner.
    return _kept(simplices, neighbours, (simplices < len(points)).all(axis=1))


def _peeled(
    points: Floats, simplices: Indices, neighbours: Indices, rounding: float
) -> tuple[Indices, Indices]:
    """Without the slivers that rounding lays along a straight edge, which would skip its sites."""
    kept = np.ones(len(simplices), bool)
    exposed = np.flatnonzero((neighbours < 0).any(axis=1))
    while len(exposed):
        slivers = exposed[spreads_of(points[simplices[exposed]])[1] <= rounding]
        kept[slivers] = False
        exposed = np.unique(neighbours[slivers])
        exposed = exposed[(exposed >= 0) & kept[exposed]]
    return _kept(simplices, neighbours, kept) if kept.any() else (simplices, neighbours)


def spreads_of(corners: Floats) -> tuple[Floats, Floats]:
    """Of each simplex, along its longest axis and its thinnest."""
    spreads = np.linalg.svd(corners - corners.mean(axis=1, keepdims=True), compute_uv=False)
    return spreads[:, 0], spreads[:, corners.shape[1] - 2]


def colours_of(adjacency: sparse.csr_array) -> Indices:
    """A small number for each node of a graph, which none of its neighbours has."""
    starts, others = adjacency.indptr.tolist(), adjacency.indices.tolist()
    colours = [-1] * adjacency.shape[0]
    for node in range(len(colours)):
        taken = {colours[other] for other in others[starts[node] : starts[node + 1]]}
        colours[node] = min(set(range(len(taken) + 1)) - taken)
    return np.array(colours, np.int64)


def _kept(simplices: Indices, neighbours: Indices, kept: Mask) -> tuple[Indices, Indices]:
    numbers = np.r_[np.where(kept, np.cumsum(kept) - 1, -1), -1]
    return simplices[kept], numbers[neighbours[kept]]
