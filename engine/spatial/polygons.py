"""Polygons with holes: making them from rings, combining them, and what lies inside them."""

from __future__ import annotations

import heapq
import re
import threading
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from engine.core.arrays import Floats, Mask, significant
from engine.core.caching import cached_property
from engine.core.errors import FitError, Remedy, point_in_words
from engine.spatial.constrained import constrained_triangulation, segments_of
from engine.spatial.index import Index

_PIECES = 1000  # across the box; the edge is searched in pieces of that length
_DEEPEST = 0.05  # of the box; a search from farther off would visit most of the edge


class Polygons:
    """A part of the plane with straight sides. It may be in pieces, have holes, or be empty."""

    def __init__(self, geometry: Any) -> None:
        """From a valid geometry of shapely's, of which only the areas count."""
        import shapely

        parts = shapely.get_parts(shapely.get_parts(geometry))
        areas = shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))
        self.geometry = shapely.orient_polygons(areas)
        self.area = float(areas.area)
        self.bounds: Floats = np.reshape(areas.bounds, (2, 2))
        shapely.prepare(self.geometry)
        self._lock = threading.Lock()  # a prepared geometry builds its index as it is asked

    @property
    def rings(self) -> list[Floats]:
        """Each ends where it starts, and has the inside on its left."""
        import shapely

        rings = shapely.get_rings(shapely.get_parts(self.geometry))
        return [shapely.get_coordinates(ring) for ring in rings]

    def __and__(self, other: Polygons) -> Polygons:
        return Polygons(self.geometry & other.geometry)

    def __or__(self, other: Polygons) -> Polygons:
        return Polygons(self.geometry | other.geometry)

    def __sub__(self, other: Polygons) -> Polygons:
        return Polygons(self.geometry - other.geometry)

    def grown(self, distance: float) -> Polygons:
        return Polygons(self.geometry.buffer(distance, join_style="mitre"))

    def box(self, margins: Floats) -> Polygons:
        """The rectangle round it, with a margin for each axis."""
        import shapely

        return Polygons(shapely.box(*(self.bounds[0] - margins), *(self.bounds[1] + margins)))

    def within(self, box: Floats) -> Polygons:
        """The part between a lowest and a highest corner."""
        import shapely

        return Polygons(self.geometry & shapely.box(*box.ravel()))

    def holds(self, x: Floats) -> Mask:
        """Whether each of (M, 2) places is inside or on the edge."""
        import shapely

        with self._lock:
            return np.asarray(shapely.intersects_xy(self.geometry, x[:, 0], x[:, 1]))

    def depth(self, x: Floats) -> Floats:
        """Positive inside and negative outside: near the edge, the distance to it."""
        starts, sides, index = self._edge
        deepest = _DEEPEST * np.ptp(self.bounds, axis=0).max()
        distances = np.minimum(index.nearest(x, max_distance=deepest)[0], deepest)
        near = np.flatnonzero(distances < deepest)
        pieces = index.nearest(x[near], 3)[1]
        offsets, side = x[near, None] - starts[pieces], sides[pieces]
        along = ((offsets * side).sum(axis=2) / (side**2).sum(axis=2)).clip(0, 1)
        distances[near] = np.linalg.norm(offsets - along[..., None] * side, axis=2).min(axis=1)
        return np.where(self.holds(x), distances, -distances)

    def clip(self, line: Floats) -> list[Floats]:
        """The stretches of a (K, 2) polyline that are inside, each running as the line does."""
        import shapely

        whole = shapely.LineString(line)
        with self._lock:
            if self.geometry.covers(whole):
                return [line]
        parts = shapely.get_parts(whole & self.geometry)
        kept = shapely.MultiLineString(list(parts[shapely.length(parts) > 0]))
        merged = shapely.get_parts(shapely.line_merge(kept, directed=True))
        return [shapely.get_coordinates(part) for part in merged]

    @cached_property
    def _edge(self) -> tuple[Floats, Floats, Index]:
        """Where each short piece of it starts, its direction, and an index of their middles."""
        length = np.ptp(self.bounds, axis=0).max() / _PIECES
        points, ends = segments_of([subdivided(ring, length) for ring in self.rings])
        starts, sides = points[ends[:, 0]], points[ends[:, 1]] - points[ends[:, 0]]
        return starts, sides, Index(starts + sides / 2)


def subdivided(line: Floats, length: float | Floats) -> Floats:
    """With its own vertices, less repeats, and more between them at most `length` apart.

    There may be a length for each axis.
    """
    sides = np.diff(line, axis=0)
    counts = np.ceil(np.linalg.norm(sides / length, axis=1) * (1 - 1e-9)).astype(np.int64)
    side = np.repeat(np.arange(len(sides)), counts)
    shares = (np.arange(len(side)) - np.searchsorted(side, side)) / counts[side]
    return np.vstack([line[side] + shares[:, None] * sides[side], line[-1:]])


def inside_of(ring: ArrayLike, what: str = "The boundary") -> Polygons:
    """What a ring encloses. It need not end where it starts. Messages call it `what`."""
    import shapely

    try:
        corners = np.asarray(ring, dtype=float)
    except (TypeError, ValueError):
        corners = np.empty(0)
    if corners.ndim != 2 or corners.shape[1] not in (2, 3) or not np.isfinite(corners[:, :2]).all():
        raise FitError(
            f"{what} is not a list of corners.", Remedy("Give a (K, 2) array of finite numbers")
        )
    corners = corners[:, :2]
    if len(corners) < 3 or not shapely.LineString(corners).convex_hull.area:
        where = f" at {place_in_words(corners[0])}" if len(corners) else ""
        raise FitError(
            f"{what}{where} encloses no area.", Remedy("Give three corners or more, not in line")
        )
    polygon = shapely.Polygon(corners)
    if polygon.is_valid:
        return Polygons(polygon)
    # A ring that only touches itself, as round a keyhole or a spike, still has a clear inside.
    repaired = Polygons(shapely.make_valid(polygon))
    if abs(repaired.area - polygon.area) <= 1e-9 * repaired.area:
        return repaired
    raise FitError(
        f"{what} crosses itself at {place_in_words(_crossing(polygon))}.",
        Remedy("Move or reorder its corners there"),
    )


def _crossing(polygon: Any) -> Floats:
    """Where two sides cross, or else where the ring first meets itself."""
    import shapely

    corners = shapely.get_coordinates(polygon)
    sides = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1))
    pairs = shapely.STRtree(sides).query(sides, "crosses")
    if pairs.size:
        return np.asarray(shapely.get_coordinates(shapely.intersection(*sides[pairs[:, 0]]))[0])
    place = re.findall(r"\[(.*)\]", shapely.is_valid_reason(polygon))[0]
    return np.array(place.split(), float)


def within_rims(sides: Floats) -> Polygons:
    """What a mesh covers, from (R, 2, 2) the ends of the sides on its rims."""
    import shapely

    return Polygons(shapely.make_valid(shapely.build_area(shapely.multilinestrings(sides))))


def place_in_words(place: Floats, digits: int = 10) -> str:
    return point_in_words(place[:2], digits)


def nested_holes(insides: Sequence[Polygons]) -> list[int]:
    """Which of them lie within an odd number of larger ones."""
    import shapely

    shapes, areas = [each.geometry for each in insides], np.array([each.area for each in insides])
    inner, outer = shapely.STRtree(shapes).query(shapes, "within")
    depths = np.bincount(inner[areas[inner] < areas[outer]], minlength=len(shapes))
    return np.flatnonzero(depths % 2).tolist()


def assembled(insides: Sequence[Polygons], holes: Collection[int]) -> Polygons:
    """Each is added, or cut out if it is a hole, from the largest down. So islands survive."""
    import shapely

    whole = shapely.MultiPolygon()
    for k in sorted(range(len(insides)), key=lambda k: (-insides[k].area, k not in holes)):
        whole = whole - insides[k].geometry if k in holes else whole | insides[k].geometry
    return Polygons(whole)


def concave_hull(points: Floats, longest: float | None = None) -> tuple[Polygons, float] | None:
    """One polygon that holds all the points, and the longest side that it tries to keep to.

    Delaunay triangles are taken off the outside, longest side first, unless that would pinch the
    outline. Points on one line have none.
    """
    import shapely

    network = constrained_triangulation(points)
    faces, neighbours = network.faces, network.neighbours
    if not len(faces):
        return None
    tails, heads = np.roll(faces, -1, axis=1), np.roll(faces, -2, axis=1)
    lengths = np.linalg.norm(network.points[tails] - network.points[heads], axis=2)
    if longest is None:
        # Between survey lines nearly every triangle spans two of them, so lines are not parted.
        usual, long = np.quantile(lengths.max(axis=1), [0.5, 0.98])
        longest = significant(max(3 * usual, 1.5 * long), 2)
    # A site that lies on a side but for rounding must be a corner, or a mesh might miss it.
    corners = network.points[faces]
    heights = np.linalg.det(corners[:, 1:] - corners[:, :1])[:, None] / lengths
    lengths[heights <= 16 * np.spacing(np.abs(points).max())] = np.inf
    rim = np.argwhere(neighbours < 0)
    following = dict(zip(tails[*rim.T].tolist(), heads[*rim.T].tolist(), strict=True))
    waiting = [(-lengths[face, corner], face, corner) for face, corner in rim.tolist()]
    heapq.heapify(waiting)
    while waiting and -waiting[0][0] > longest:
        _, face, corner = heapq.heappop(waiting)
        apex = int(faces[face, corner])
        if apex in following:
            continue
        following[int(tails[face, corner])], following[apex] = apex, int(heads[face, corner])
        for other in np.delete(neighbours[face], corner).tolist():
            facing = int(np.argmax(neighbours[other] == face))
            heapq.heappush(waiting, (-lengths[other, facing], other, facing))
    ring = [next(iter(following))]
    while following[ring[-1]] != ring[0]:
        ring.append(following[ring[-1]])
    return Polygons(shapely.make_valid(shapely.Polygon(network.points[ring]))), longest
