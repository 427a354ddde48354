"""The part of the plane that the data covers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import contourpy
import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.spatial import ConvexHull, QhullError

from engine.core.arrays import Floats, Indices, Mask, evenly, significant
from engine.core.errors import FitError, Remedy
from engine.core.progress import in_one_piece
from engine.data.samples import as_numbers, bounds
from engine.fitting import fit
from engine.model import Model
from engine.spatial.index import Index
from engine.spatial.polygons import (
    Polygons,
    assembled,
    concave_hull,
    inside_of,
    nested_holes,
    subdivided,
)

FOOTPRINTS = ("hull", "distance", "box", "no-gaps", "concave")
_STAGE = "Finding the footprint"
_NO_POINTS = np.empty((0, 2))


@dataclass(frozen=True)
class Outline:
    """A footprint as one grid sees it."""

    inside: Mask  # the nodes that are well inside
    edge: Floats  # points on the edge, about a cell apart
    covers: Callable[[Floats], Mask]  # which centres of the triangles between those are inside


class Footprint(ABC):
    """A region of the plane that can be meshed. A new shape supplies `depth` and `sample`."""

    bounds: Floats  # the lowest and the highest corner
    distance: float | None = None  # from the data, if that is where it ends

    @abstractmethod
    def depth(self, x: Floats) -> Floats:
        """Positive inside and negative outside: near the edge, the distance to it."""

    @abstractmethod
    def sample(self, xs: Floats, ys: Floats) -> tuple[Mask, Floats]:
        """The nodes of a grid that are well inside, and points on the edge about a cell apart."""

    def covers(self, x: Floats) -> Mask:
        """Which of these centres of triangles, between inner nodes and edge points, are inside."""
        return self.depth(x) > 0


class _OfSites(Footprint):
    sites: Floats  # each of which a mesh or a raster must hold

    @abstractmethod
    def trace(self, xs: Floats, ys: Floats) -> Outline: ...

    def sample(self, xs: Floats, ys: Floats) -> tuple[Mask, Floats]:
        traced = self.trace(xs, ys)
        return traced.inside, traced.edge


class _Convex(_OfSites):
    def __init__(self, corners: Floats, points: Floats = _NO_POINTS) -> None:
        """The corners run counter-clockwise."""
        self._corners, self.bounds, self.sites = corners, bounds(corners), points
        self._sides = np.roll(corners, -1, axis=0) - corners
        self.stops = self._sites_on_sides()

    def depth(self, x: Floats) -> Floats:
        depth = np.full(len(x), np.inf)
        for (x0, y0), (dx, dy) in zip(self._corners, self._sides, strict=True):
            left = (dx * (x[:, 1] - y0) - dy * (x[:, 0] - x0)) / math.hypot(dx, dy)
            np.minimum(depth, left, out=depth)
        return depth

    def covers(self, x: Floats) -> Mask:
        return np.ones(len(x), bool)

    def trace(self, xs: Floats, ys: Floats) -> Outline:
        cell = np.array([xs[1] - xs[0], ys[1] - ys[0]])
        first, last = np.full(len(ys), -np.inf), np.full(len(ys), np.inf)
        for corner, (dx, dy) in zip(self._corners, self._sides / cell, strict=True):
            # In each row, this side keeps the nodes with dy × (cells from its start) ≤ room.
            room = dx * (ys - corner[1]) / cell[1] - 0.55 * math.hypot(dx, dy)
            if dy == 0:
                last[room < 0] = -np.inf
            elif dy > 0:
                last = np.minimum(last, corner[0] + cell[0] * room / dy)
            else:
                first = np.maximum(first, corner[0] + cell[0] * room / dy)
        edge = []
        for start, end in zip(self.stops, np.roll(self.stops, -1, axis=0), strict=True):
            pieces = max(math.ceil(math.hypot(*(end - start) / cell) - 1e-6), 1)
            edge.append(start + np.arange(pieces)[:, None] / pieces * (end - start))
        return Outline((xs >= first[:, None]) & (xs <= last[:, None]), np.vstack(edge), self.covers)

    def _sites_on_sides(self) -> Floats:
        """The corners and the points that lie on slanting sides, in order round the edge.

        Rounding can put such a point on either side of an edge, unless it is one of its vertices.
        """
        middle, size = self._corners.mean(axis=0), np.ptp(self.bounds, axis=0)

        def bearings(x: Floats) -> Floats:
            return np.arctan2((x[:, 1] - middle[1]) / size[1], (x[:, 0] - middle[0]) / size[0])

        order = np.argsort(bearings(self._corners))
        which = order[np.searchsorted(bearings(self._corners[order]), bearings(self.sites)) - 1]
        (dx, dy), (x, y) = self._sides[which].T, (self.sites - self._corners[which]).T
        rounding = 16 * np.spacing(np.abs(self.bounds).max(axis=0))
        is_on = dx * y - dy * x <= np.abs(dx) * rounding[1] + np.abs(dy) * rounding[0]
        stops = np.unique(np.vstack([self._corners, self.sites[is_on & (dx * dy != 0)]]), axis=0)
        return stops[np.argsort(bearings(stops))]


class _NearData(_OfSites):
    distance: float

    def __init__(self, sites: Floats, distance: float | None) -> None:
        self.sites, self._index = sites, Index(sites)
        self.distance = distance or self._usual_distance(sites)
        self.bounds = bounds(sites) + np.array([[-self.distance], [self.distance]])

    def depth(self, x: Floats) -> Floats:
        distances = self._index.nearest(x, max_distance=2 * self.distance, stage=_STAGE)[0]
        return np.maximum(self.distance - distances, -self.distance)

    def trace(self, xs: Floats, ys: Floats) -> Outline:
        if 100 * self.distance < min(xs[1] - xs[0], ys[1] - ys[0]):
            raise FitError(
                "The footprint is narrower than a cell of the grid.",
                Remedy("Use a larger distance or a higher resolution"),
            )
        return _trace(self.depth, self.sites, xs, ys)

    def _usual_distance(self, sites: Floats) -> float:
        """Enough to close the gaps between neighbours nearly everywhere, and to be seen."""
        width = float(np.linalg.norm(np.ptp(bounds(sites), axis=0)))
        # Among a handful of sites, the sixth neighbour would be on the far side of them all.
        rank = min(len(sites), int(np.clip(len(sites) // 4, 2, 7)))
        reaches = self._index.nearest(sites[evenly(len(sites), 2000)], [rank])[0]
        reaches *= 0.6 if rank == 2 else 1.0
        return significant(max(float(np.quantile(reaches, 0.95)), width / 60), 2) or 1.0


class _WithoutGaps(_OfSites):
    def __init__(self, hull: _OfSites, model: Model) -> None:
        self._hull, self._model = hull, model
        self.bounds, self.sites = hull.bounds, hull.sites

    def depth(self, x: Floats) -> Floats:
        return np.minimum(self._hull.depth(x), -self._model.gap_depth(x))

    def trace(self, xs: Floats, ys: Floats) -> Outline:
        """Traced apart from the hull, whose sides stay straight and whose corners stay sharp."""
        hull = self._hull.trace(xs, ys)
        rims = _trace(lambda x: -self._model.gap_depth(x), self.sites, xs, ys)
        is_within = self._hull.depth(rims.edge) > 0.05 * min(xs[1] - xs[0], ys[1] - ys[0])
        return Outline(
            hull.inside & rims.inside,
            np.vstack([hull.edge, rims.edge[is_within]]),
            lambda x: hull.covers(x) & rims.covers(x),
        )


class Boundary(Footprint):
    """Polygons with holes, on which a mesh ends exactly. `boundary` makes one from rings."""

    def __init__(self, polygons: Polygons, name: str = "") -> None:
        self._polygons, self.name = polygons, name
        self.bounds, self.area = polygons.bounds, polygons.area

    @property
    def rings(self) -> list[Floats]:
        """Each is (K, 2), ends where it starts, and has the inside on its left."""
        return self._polygons.rings

    def depth(self, x: Floats) -> Floats:
        return self._polygons.depth(x)

    def covers(self, x: Floats) -> Mask:
        return self._polygons.holds(x)

    def sample(self, xs: Floats, ys: Floats) -> tuple[Mask, Floats]:
        cell = np.array([xs[1] - xs[0], ys[1] - ys[0]])
        nodes = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
        inside = self.depth(nodes).reshape(len(ys), len(xs)) > cell.max() / 2
        return inside, np.vstack([subdivided(ring, cell)[:-1] for ring in self.rings])


class _Concave(Boundary):
    def __init__(self, sites: Floats, polygons: Polygons, distance: float) -> None:
        super().__init__(polygons)
        self.sites, self.distance = sites, distance


def boundary(
    rings: ArrayLike | Sequence[ArrayLike], holes: Collection[int] | None = None, name: str = ""
) -> Boundary:
    """Polygons with holes, as a footprint or as the limit of a volume.

    Parameters
    ----------
    rings : one (K, 2) array of corners, or a list of them. They may run either way round.
    holes : the places in that list of the rings whose inside is left out. By default a ring
        inside another is a hole, a ring inside that is an island, and so on.
    name : by which messages and volumes call it

    Examples
    --------
    >>> boundary([[[0, 0], [4, 0], [4, 4], [0, 4]], [[1, 1], [2, 1], [2, 2], [1, 2]]]).area
    15.0
    """
    what = f"The boundary “{name}”" if name else "The boundary"
    listed: Any = rings
    is_one = not np.iterable(rings) or not len(listed) or np.ndim(listed[0]) < 2
    insides = [inside_of(ring, what) for ring in ([listed] if is_one else listed)]
    polygons = assembled(insides, nested_holes(insides) if holes is None else holes)
    if not polygons.area:
        raise FitError(f"{what} has nothing but holes.", Remedy("Add a ring round them"))
    return Boundary(polygons, name)


def exact_polygons(shape: Footprint) -> Polygons | None:
    """Its polygons, unless its edge is curved and has to be traced."""
    if isinstance(shape, Boundary):
        return shape._polygons  # noqa: SLF001
    return inside_of(shape.stops) if isinstance(shape, _Convex) else None


def _trace(depth_at: Callable[[Floats], Floats], points: Floats, xs: Floats, ys: Floats) -> Outline:
    """The contour of zero depth, moved out round any cell of the grid that holds a point."""
    # Two rings of nodes outside the box close every contour.
    steps = np.array([xs[1] - xs[0], ys[1] - ys[0]])
    xs, ys = (
        np.r_[a[0] - step * np.array([2, 1]), a, a[-1] + step * np.array([1, 2])]
        for a, step in zip((xs, ys), steps, strict=True)
    )
    origin = np.array([xs[0], ys[0]])
    nodes = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    depth = np.clip(depth_at(nodes) / steps.min(), -1.5, 1.5).reshape(len(ys), len(xs))  # in cells

    held = np.zeros(depth.shape, bool)
    columns, rows = _cells_of((points - origin) / steps, 2, np.array([len(xs), len(ys)]) - 4)
    for right, up in np.ndindex(2, 2):
        held[rows + up, columns + right] = True
    np.maximum(depth, -0.3, out=depth, where=ndimage.maximum_filter(held, 3))
    np.maximum(depth, 0.7, out=depth, where=held)
    depth[[0, -1]] = depth[:, [0, -1]] = -1.5

    def covers(x: Floats) -> Mask:
        return ndimage.map_coordinates(depth, ((x - origin) / steps).T[::-1], order=1) > 0

    lines = contourpy.contour_generator(z=depth, line_type="Separate").lines(0.0)
    edge = np.vstack([_NO_POINTS, *(_respaced(np.asarray(line), 0.9) for line in lines)])
    # With x and y in unlike units, the depth alone does not say how many cells off the edge is.
    cross = ndimage.generate_binary_structure(2, 1)
    inside = (depth > 0.5) & (depth + ndimage.minimum_filter(depth, footprint=cross) >= 0)
    return Outline(inside[2:-2, 2:-2], origin + steps * edge, covers)


def _cells_of(places: Floats, first: int, last: Indices) -> Indices:
    return np.clip(np.floor(places).astype(np.int64), first, last).T


def _respaced(loop: Floats, spacing: float) -> Floats:
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(loop, axis=0), axis=1))]
    marks = np.linspace(0, along[-1], max(math.ceil(along[-1] / spacing), 3), endpoint=False)
    return np.column_stack([np.interp(marks, along, column) for column in loop.T])


def outline_of(shape: Footprint, xs: Floats, ys: Floats) -> Outline:
    if isinstance(shape, _OfSites):
        return shape.trace(xs, ys)
    return Outline(*shape.sample(xs, ys), shape.covers)


def cells_with_points(shape: Footprint, xs: Floats, ys: Floats, cell: float | Floats) -> Mask:
    """Of the cells centred on these lines, those in which or on whose side a point lies."""
    held = np.zeros((len(ys), len(xs)), bool)
    sites = shape.sites if isinstance(shape, _OfSites | _Concave) else _NO_POINTS
    places = (sites - [xs[0], ys[0]]) / cell + 0.5
    last = np.array([len(xs), len(ys)]) - 1
    (left, below), (right, above) = (_cells_of(places + by, 0, last) for by in (-1e-6, 1e-6))
    held[below, left] = held[below, right] = held[above, left] = held[above, right] = True
    return held


def box_footprint(corners: ArrayLike) -> Footprint:
    """The rectangle between a lowest and a highest corner. A side of no length is given some."""
    return _Convex(_box_corners(*np.array(corners, dtype=float)))


def _box_corners(low: Floats, high: Floats) -> Floats:
    padding = np.where(high > low, 0.0, (high - low).max() / 20 or 0.5)
    (x0, y0), (x1, y1) = low - padding, high + padding
    return np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])


def footprint(
    sites: ArrayLike,
    kind: str = "hull",
    distance: float | None = None,
    *,
    model: Model | None = None,
) -> Footprint:
    """Where a surface ends. Its mesh holds every site, at any resolution.

    Parameters
    ----------
    sites : (N, 2) array
    kind : "hull" for their convex hull, "distance" for all that is within a distance of them,
        "box" for their box, "no-gaps" for the hull less the gaps of `model`, or "concave" for one
        polygon that follows the outermost sites into every bay wider than a distance. Sites on
        one line have no hull to speak of, and get the band within a distance instead.
    distance : in the sites' units. Left out, it follows their spacing.
    model : the fit whose gaps "no-gaps" leaves out. By default, a plain one to these sites.
    """
    points = as_numbers(sites, "sites")
    if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all(axis=1).any():
        raise FitError("A footprint needs points in the plane.", Remedy("Give an (N, 2) array"))
    if kind not in FOOTPRINTS:
        choices = Remedy(f"Use one of {', '.join(FOOTPRINTS)}")
        raise FitError(f"There is no footprint called {kind!r}.", choices)
    if distance is not None and not 0 < distance < math.inf:
        raise FitError(f"The footprint's distance is {distance}.", Remedy("Give one above zero"))
    points = points[np.isfinite(points[:, 0] + points[:, 1])]
    if kind == "box":
        return _Convex(_box_corners(*bounds(points)), points)
    shape = (None if kind == "distance" else _hull(points)) or _NearData(points, distance)
    if kind == "concave" and isinstance(shape, _Convex):
        found = concave_hull(points, distance)
        return _Concave(points, *found) if found else shape
    if kind != "no-gaps":
        return shape
    return _WithoutGaps(shape, model or fit(points, np.zeros(len(points)), method="shepard"))


def _hull(points: Floats) -> _OfSites | None:
    low, high = bounds(points)
    if not (high - low > 1e-13 * np.abs([low, high]).max(axis=0)).all():
        return None
    try:
        hull = in_one_piece(_STAGE, lambda: ConvexHull((points - low) / (high - low)))
    except QhullError:
        return None
    return _Convex(points[hull.vertices], points) if hull.volume > 1e-3 else None
