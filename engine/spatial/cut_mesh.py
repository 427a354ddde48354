"""A triangulation of the sites that is cut open along the breaklines and the faults."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from engine.core.arrays import Floats, Indices, Mask
from engine.core.caching import cached_property
from engine.core.errors import FitError, Remedy
from engine.core.progress import in_parallel, unreported
from engine.loops.floods import Gathered, Rule, Sources, Wedges, gather, locate, star_weights
from engine.loops.simplices import nearest_facets
from engine.spatial.constrained import constrained_triangulation
from engine.spatial.index import Index, in_space, label_groups
from engine.spatial.linework import CREASE, FAULT, FREE, LEVELLED, Network, cross

_CELL = 0.8  # the most room between spare vertices, as a share of their distance from the others
_REMOTE = (1.5, 3.0)  # spacings from every site, between which a wedge becomes remote
NEXT, LAST = [1, 2, 0], [2, 0, 1]  # corners


class CutMesh:
    """A constrained triangulation of the sites and the nodes, and of spare vertices in the voids.

    A vertex has a *wedge* for each side of the lines through it. Those that no fault parts are one
    *sheet*, and have one height. A *knot* is a sheet whose height is needed, but is no site's.
    The data are the sites, and then the knots.
    """

    def __init__(
        self, sites: Floats, network: Network, site_of_node: Indices, frame: Floats | None
    ) -> None:
        count = len(sites)
        self._frame, is_new = frame, site_of_node < 0
        vertex_of_node = np.where(is_new, count + np.cumsum(is_new) - 1, site_of_node)
        points = np.vstack([sites[:, :2], network.nodes[is_new]])
        if self._frame is not None:
            points = np.vstack([points, _spare_vertices(points, self._frame)])
        found = constrained_triangulation(points, vertex_of_node[network.edges])
        if not len(found.faces):
            raise FitError(
                "The points and the lines all lie on one line, so they make no triangles.",
                Remedy("Let the method be chosen", method="auto"),
            )
        self.points, self.faces, self.neighbours = found.points, found.faces, found.neighbours
        self.corners = self.points[self.faces]
        self.middles = self.corners.mean(axis=1)
        self.kinds = self._kinds(found.edges, network.kinds[found.segment_of_edge])
        """(F, 3) of the side opposite each corner."""
        self.wedge_of_corner = self._joined(self.kinds == FREE)
        first = np.unique(self.wedge_of_corner, return_index=True)[1]
        self.vertex_of_wedge, self.face_of_wedge = self.faces.ravel()[first], first // 3
        self.sheet_of_wedge = self._joined(self.kinds != FAULT).ravel()[first]
        wedge_of_vertex = np.full(len(self.points), -1)
        wedge_of_vertex[self.vertex_of_wedge] = np.arange(len(first))
        self._wedge_of_vertex = wedge_of_vertex[found.vertex_of_point[: len(points)]]
        self.wedge_of_site = self._wedge_of_vertex[:count]
        self.is_on_line = self._touched(self.kinds != FREE)

        self.site_of_wedge = np.where(self.vertex_of_wedge < count, self.vertex_of_wedge, -1)
        is_needed = self._touched(np.isin(self.kinds, (CREASE, LEVELLED))) | (self._frame is None)
        self.knotted = np.flatnonzero(is_needed & (self.site_of_wedge < 0))
        """The wedges of the knots."""
        _, firsts, knots = np.unique(self.sheet_of_wedge[self.knotted], True, True)
        self.datum_of_wedge = self.site_of_wedge.copy()
        self.datum_of_wedge[self.knotted] = count + knots
        knot_places = self.points[self.vertex_of_wedge[self.knotted[firsts]]]
        node_of_vertex = np.full(len(self.points), -1)
        node_of_vertex[vertex_of_node] = np.arange(len(vertex_of_node))
        self.node_of_knot = node_of_vertex[self.vertex_of_wedge[self.knotted[firsts]]]
        self.data = np.vstack([sites, in_space(knot_places)])
        """(D, 3) their places."""

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        """The length of the edge between two wedges."""
        tails, heads = self.wedge_of_corner.ravel(), self.wedge_of_corner[:, NEXT].ravel()
        size, ends = len(self.vertex_of_wedge), (np.r_[tails, heads], np.r_[heads, tails])
        graph = sparse.csr_array((np.ones(len(ends[0])), ends), (size, size))
        places = self.points[self.vertex_of_wedge]
        own = np.repeat(np.arange(size), np.diff(graph.indptr))
        graph.data = np.hypot(*(places[graph.indices] - places[own]).T)
        return graph

    @cached_property
    def wedges(self) -> Wedges:
        graph, places = self.adjacency, self.points[self.vertex_of_wedge]
        insides = places + 0.01 * (self.middles[self.face_of_wedge] - places)
        # A tip's wedge has the same line, and so the same vertex, at both its edges.
        face, side = np.nonzero((self.kinds != FREE) & (self.neighbours >= 0))
        before, after = np.full((2, len(places)), -1)
        before[self.wedge_of_corner[face, (side + 2) % 3]] = self.faces[face, (side + 1) % 3]
        after[self.wedge_of_corner[face, (side + 1) % 3]] = self.faces[face, (side + 2) % 3]
        back = places - self.points[before]
        is_tip = (before == after) & (before >= 0)
        return Wedges(
            places,
            insides,
            graph.indptr.astype(np.int64),
            graph.indices.astype(np.int64),
            np.maximum.reduceat(graph.data, graph.indptr[:-1]),
            np.where(is_tip, np.arctan2(back[:, 1], back[:, 0]), np.nan),
        )

    @cached_property
    def blocks(self) -> Indices:
        """A label for each face, shared by those that no fault parts."""
        faces, sides = np.nonzero((self.neighbours >= 0) & (self.kinds != FAULT))
        return label_groups(faces, self.neighbours[faces, sides], len(self.faces))

    @cached_property
    def distances(self) -> Floats:
        """From each wedge to the nearest site, by ways that cross no fault."""
        return self._ways[0]

    @cached_property
    def remoteness(self) -> Floats:
        """Of each wedge: 0 among the sites, rising to 1 a few spacings from them all."""
        spacings = _spacings(Index(self.data[: len(self.wedge_of_site), :2]))
        distances, nearest = self._ways
        ratios = np.divide(distances, spacings[nearest], where=nearest >= 0, out=distances.copy())
        return np.interp(ratios, _REMOTE, (0.0, 1.0))

    @cached_property
    def is_remote(self) -> Mask:
        """The wedges that have no patch of their own."""
        return self.remoteness == 1

    @cached_property
    def _ways(self) -> tuple[Floats, Indices]:
        graph, sheets = self.adjacency.tocoo(), self.sheet_of_wedge
        size, (tails, heads) = sheets.max() + 1, (sheets[ends] for ends in graph.coords)
        once = np.unique(tails * size + heads, return_index=True)[1]
        joined = sparse.csr_array((graph.data[once], (tails[once], heads[once])), (size, size))
        starts, site_of_sheet = sheets[self.wedge_of_site], np.zeros(size, np.int64)
        site_of_sheet[starts] = np.arange(len(starts))
        distances, nearest = nearest_by(joined, starts)
        return distances[sheets], np.where(nearest < 0, -1, site_of_sheet[nearest])[sheets]

    @cached_property
    def in_order(self) -> Indices:
        """All the wedges, with neighbours together."""
        return Index(self.wedges.insides).order

    @cached_property
    def site_sources(self) -> Sources:
        return self.sources(np.ones(len(self.wedge_of_site), bool))

    def sources(self, usable: Mask) -> Sources:
        """For floods that gather these data. The mask may stop short of the knots."""
        is_usable = np.zeros(len(self.data) + 1, bool)
        is_usable[: len(usable)] = usable
        data = np.where(is_usable[self.datum_of_wedge], self.datum_of_wedge, -1)
        distances, nearest = nearest_by(self.adjacency, np.flatnonzero(data >= 0))
        return Sources(data, nearest, distances, np.zeros(len(self.data)))

    def gather(
        self,
        sources: Sources,
        centres: Indices,
        rule: Rule,
        powers: tuple[Indices, Indices],
        hidden: tuple[Floats, Floats] | None = None,
        may_share: Mask | None = None,
    ) -> tuple[Gathered, Indices]:
        """As `floods.gather`: the patches, and the number of each centre's.

        `hidden` holds each centre's hole and its barred label.
        """
        wedges, size = self.wedges, len(centres)
        holes, barred = hidden or (np.full(size, -1.0), np.full(size, np.nan))
        shares = np.zeros(0, bool) if may_share is None else may_share

        def some(rows: slice) -> tuple[Gathered, Indices]:
            own, owners = centres[rows], np.full(len(shares), -1)
            counts, tips, terms = np.full((3, len(own)), -1)
            table = np.empty((len(own), rule.wanted), np.int64), np.empty((len(own), rule.wanted))
            out = Gathered(*table, counts, tips, np.empty(len(own)), terms, np.empty(len(own)))
            gather(
                wedges, sources, own, holes[rows], barred[rows], rule, powers, shares, owners, out
            )
            made = counts >= 0
            numbers = np.cumsum(made) - 1
            kept = Gathered._make(column[made] for column in out)
            return kept, numbers[owners[own]] if len(shares) else numbers

        piece = max(2048, len(wedges.places) // 64)  # each makes room for the whole mesh
        parts, numbers = zip(*in_parallel("Finding neighbours", some, size, piece), strict=True)
        firsts = np.cumsum([0, *(len(part.counts) for part in parts)])
        whole = Gathered._make(map(np.concatenate, zip(*parts, strict=True)))
        return whole, np.concatenate([n + first for n, first in zip(numbers, firsts, strict=False)])

    def locate(self, x: Floats) -> tuple[Indices, Floats]:
        """The face that holds each x, and x. Outside the mesh, its nearest place stands for x."""
        x = self.framed(x)
        index, vertices = self._index
        faces = self.face_of_wedge[vertices[index.closest(x.clip(*index.box))[0]]]
        locate(self.corners, self.neighbours, self._inward(x), faces)
        if (outside := faces < 0).any():
            rim, facets, balls = self._rim
            found, shares = np.empty(outside.sum(), np.int64), np.empty((outside.sum(), 2))
            nearest_facets(
                in_space(self.points), facets, balls, in_space(x[outside]), found, shares
            )
            x[outside] = np.einsum("pk,pki->pi", shares, self.points[facets[found]])
            inner = rim[found]
            locate(self.corners, self.neighbours, self._inward(x[outside]), inner)
            faces[outside] = np.where(inner < 0, rim[found], inner)
        return faces, x

    def _inward(self, x: Floats) -> Floats:
        """Off the faces with no area that rounding leaves along a straight edge of the hull."""
        return x if self._frame is not None else x + 1e-10 * (self._middle - x)

    @cached_property
    def _middle(self) -> Floats:
        return self.points.mean(axis=0)

    def framed(self, x: Floats) -> Floats:
        flat = np.array(x[:, :2], order="C")
        return flat if self._frame is None else flat.clip(*self._frame)

    def barycentric(self, faces: Indices, x: Floats) -> Floats:
        offsets = self.corners[faces] - x[:, None]
        areas = cross(offsets[:, NEXT], offsets[:, LAST]).clip(1e-250)
        return areas / areas.sum(axis=1, keepdims=True)

    def weights(self, faces: Indices, x: Floats) -> Floats:
        """(M, 3) of each face's wedges. They add up to 1, and are smooth but across the lines."""
        weights = star_weights(*self._links, self.wedge_of_corner[faces], x)
        return weights / weights.sum(axis=1, keepdims=True)

    @cached_property
    def _index(self) -> tuple[Index, Indices]:
        """Of the vertices, and a wedge of each."""
        vertices, wedges = np.unique(self.vertex_of_wedge, return_index=True)
        return Index(self.points[vertices]), wedges

    @cached_property
    def _rim(self) -> tuple[Indices, Indices, Floats]:
        """The outer sides: the face of each, its ends, and a ball that holds it."""
        faces, sides = np.nonzero(self.neighbours < 0)
        facets = self.faces[faces[:, None], (sides[:, None] + np.arange(1, 3)) % 3]
        a, b = self.points[facets.T]
        return faces, facets, np.column_stack([in_space((a + b) / 2), np.hypot(*(b - a).T) / 2])

    @cached_property
    def _links(self) -> tuple[Indices, Floats]:
        wedges = self.wedge_of_corner.ravel()
        sides = np.concatenate([self.corners[:, NEXT], self.corners[:, LAST]], axis=2)
        starts = np.r_[0, np.cumsum(np.bincount(wedges))]
        return starts, sides.reshape(-1, 4)[np.argsort(wedges, kind="stable")]

    def _kinds(self, edges: Indices, kinds: Indices) -> Indices:
        def keys(tails: Indices, heads: Indices) -> Indices:
            return np.minimum(tails, heads) * len(self.points) + np.maximum(tails, heads)

        sides, found = keys(self.faces[:, NEXT], self.faces[:, LAST]), np.zeros_like(self.faces)
        for kind in (CREASE, LEVELLED, FAULT):
            found[np.isin(sides, keys(*edges[kinds == kind].T))] = kind
        return found

    def _joined(self, is_open: Mask) -> Indices:
        """(F, 3) a label for each corner, shared round a vertex as far as the sides are open."""
        faces, sides = np.nonzero(is_open & (self.neighbours >= 0))
        others, own = self.neighbours[faces, sides], (sides + 1) % 3
        theirs = (self.faces[others] == self.faces[faces, own][:, None]).argmax(axis=1)
        return label_groups(3 * faces + own, 3 * others + theirs, self.faces.size).reshape(-1, 3)

    def _touched(self, sides: Mask) -> Mask:
        """The wedges at the ends of these sides."""
        touched = np.zeros(len(self.vertex_of_wedge), bool)
        touched[self.wedge_of_corner[sides[:, NEXT] | sides[:, LAST]]] = True
        return touched


def nearest_by(graph: sparse.csr_array, starts: Indices) -> tuple[Floats, Indices]:
    """The length of the shortest way from each node to one of `starts`, and which. Or ∞ and −1."""
    distances, _, nearest = dijkstra(graph, indices=starts, return_predecessors=True, min_only=True)
    return distances, np.maximum(nearest, -1).astype(np.int64)


def _spacings(index: Index) -> Floats:
    """Within which each point has four others, or a typical one has if that is farther."""
    with unreported():
        spacings = index.neighbours(index.sites, 5)[1]
    return np.maximum(spacings, np.median(spacings) or np.inf)


def _spare_vertices(points: Floats, frame: Floats) -> Floats:
    """The frame's corners, and places that fill its voids, ever sparser away from the points."""
    index, (low, high) = Index(points), frame
    found = [np.array([low, [high[0], low[1]], high, [low[0], high[1]]])]
    # Off the middle, so that they miss lines which are drawn along round numbers.
    side = 1.0618 * float((high - low).max())
    cells, quarters = low[None] + side / 2, np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]]) / 4
    spacings = _spacings(index)
    while len(cells):
        nearest, distances = index.closest(cells)
        is_small = side <= _CELL * np.maximum(distances, 1.5 * spacings[nearest])
        is_inside = ((cells > low + side / 8) & (cells < high - side / 8)).all(axis=1)
        found.append(cells[is_small & is_inside & (distances >= spacings[nearest])])
        cells = (cells[~is_small, None] + side * quarters).reshape(-1, 2)
        side /= 2
    return np.vstack(found)
