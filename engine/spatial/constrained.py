"""The Delaunay triangulation of points in the plane, constrained to follow lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.core.arrays import Floats, Indices, Mask
from engine.core.errors import FitError, Remedy
from engine.core.progress import aside
from engine.spatial.index import label_groups


@dataclass(frozen=True, eq=False)
class ConstrainedTriangulation:
    """It fills the points' convex hull. Points on one line give no faces."""

    points: Floats  # those that were given, and then one wherever segments cross
    faces: Indices  # (F, 3), counter-clockwise
    neighbours: Indices  # (F, 3) the face opposite each corner, or −1
    edges: Indices  # (E, 2) the pieces into which the segments were split
    segment_of_edge: Indices  # where segments overlap, an edge is listed once for each
    vertex_of_point: Indices  # itself, or the first point at the same place, which the faces use

    def is_constrained(self) -> Mask:
        """(F, 3) whether the side opposite each corner lies on a segment."""
        sides = _keys(np.roll(self.faces, -1, axis=1), np.roll(self.faces, -2, axis=1))
        return np.isin(sides, _keys(*self.edges.T))

    def regions(self) -> Indices:
        """A label for each face, shared by those that can be reached without crossing a segment."""
        faces, corners = np.nonzero((self.neighbours >= 0) & ~self.is_constrained())
        return label_groups(faces, self.neighbours[faces, corners], len(self.faces))


def segments_of(lines: Sequence[Floats]) -> tuple[Floats, Indices]:
    """The vertices of polylines, one line after another, and (S, 2) the ends of their segments."""
    if not len(lines):
        return np.empty((0, 2)), np.empty((0, 2), np.int64)
    vertices = np.vstack(lines)
    starts = np.setdiff1d(np.arange(len(vertices)), np.cumsum([len(line) for line in lines]) - 1)
    return vertices, np.column_stack([starts, starts + 1])


def constrained_triangulation(
    points: Floats, segments: Indices | None = None, tolerance: float | None = None
) -> ConstrainedTriangulation:
    """Of (N, 2) points, with edges along (S, 2) pairs of them. Segments may cross and overlap.

    Points within about `tolerance` of each other are one, and a segment goes through a point that
    near to it. By default that allows for rounding alone.
    """
    import shapely

    if tolerance is None:
        tolerance = 64 * float(np.spacing(np.abs(points).max()))
    origin = points.min(axis=0)
    places = _as_complex(np.round((points - origin) / tolerance))
    places, firsts, numbers = np.unique(places, return_index=True, return_inverse=True)
    given = numbers[np.empty((0, 2), np.int64) if segments is None else segments]
    local = points[firsts] - origin
    hull = shapely.convex_hull(shapely.linestrings(local)) if len(local) > 2 else None
    if not isinstance(hull, shapely.Polygon):
        none = np.empty((0, 3), np.int64)
        return ConstrainedTriangulation(
            points, none, none, none[:, :2], none[:, 0], firsts[numbers]
        )
    # The library's enclosing triangle is finite, and would bite into the hull's flatter sides.
    corners = np.searchsorted(
        places, _as_complex(np.round(shapely.get_coordinates(hull) / tolerance))
    )
    keys = np.unique(np.r_[_keys(*given.T), _keys(corners[:-1], corners[1:])])
    ends = np.column_stack([keys >> 32, keys & 0xFFFFFFFF])
    ends = ends[ends[:, 0] != ends[:, 1]]
    vertices, faces, neighbours, pieces = aside(
        lambda: _triangulate(local, ends, tolerance), len(local)
    )
    sources = np.r_[firsts, len(points) + np.arange(len(vertices) - len(firsts))]
    piece, segment = _along(vertices[pieces], local[given], 8 * tolerance)
    return ConstrainedTriangulation(
        np.vstack([points, vertices[len(firsts) :] + origin]),
        sources[faces],
        neighbours,
        sources[pieces[piece, :2]],
        segment,
        firsts[numbers],
    )


def _triangulate(
    points: Floats, ends: Indices, tolerance: float
) -> tuple[Floats, Indices, Indices, Indices]:
    """Vertices, faces, neighbours, and the edges into which the segments were split."""
    import pythoncdt as cdt

    # Its stubs ask for buffers, which arrays declare themselves to be only from Python 3.12 on.
    work: Any = cdt.Triangulation(
        cdt.VertexInsertionOrder.AUTO, cdt.IntersectingConstraintEdges.TRY_RESOLVE, tolerance
    )
    try:
        work.insert_vertices(np.ascontiguousarray(points))
        work.insert_edges(np.ascontiguousarray(ends, np.uintc))
    except RuntimeError as error:
        raise FitError(
            "Some lines run too nearly along each other to be triangulated.",
            Remedy("Remove the lines that repeat others"),
        ) from error
    work.erase_super_triangle()
    pieces = sorted((edge.v1, edge.v2) for edge in work.fixed_edges_iter())
    vertices, triangles = work.vertices_array(), work.triangles_array()
    neighbours = np.roll(triangles["neighbors"], -1, axis=1).astype(np.int64)
    neighbours[neighbours == cdt.NO_NEIGHBOR] = -1
    return (
        np.column_stack([vertices["x"], vertices["y"]]),
        triangles["vertices"].astype(np.int64),
        neighbours,
        np.array(pieces, np.int64),
    )


def _as_complex(points: Floats) -> np.ndarray:
    return points[:, 0] + 1j * points[:, 1]


def _keys(tails: Indices, heads: Indices) -> Indices:
    """One number for an edge, whichever way it runs."""
    return np.minimum(tails, heads) << 32 | np.maximum(tails, heads)


def _along(pieces: Floats, segments: Floats, tolerance: float) -> tuple[Indices, Indices]:
    """Every pair of a piece and a segment on which both its ends lie. Each is (2, 2).

    The library's own record loses a segment that overlaps another and is then split.
    """
    import shapely

    lines, ends = shapely.linestrings(segments), shapely.points(pieces)
    piece, segment = shapely.STRtree(lines).query(ends[:, 0], "dwithin", tolerance)
    is_on = shapely.distance(ends[piece, 1], lines[segment]) <= tolerance
    return piece[is_on], segment[is_on]
