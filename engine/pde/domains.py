"""The regions on which an equation is posed, and the points of a solve in them."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from engine.core.arrays import Floats, Mask
from engine.core.errors import FitError, Remedy, counted
from engine.core.progress import report
from engine.data.samples import as_numbers, as_points, bounds
from engine.spatial.index import Index
from engine.surfaces.footprints import Footprint

_CLEARANCE = 0.55  # in cells: a nearer node could keep a piece of the edge out of the mesh
FEWEST_POINTS, MOST_POINTS = 4, 5000  # the systems are dense
_GRADING = 3.0  # the extra density at the boundary
_RELAXATIONS = 8


class Domain(Footprint):
    area: float
    perimeter: float

    @property
    def width(self) -> float:
        """The longer side of its box."""
        return float(np.ptp(self.bounds, axis=0).max())

    @abstractmethod
    def boundary(self, count: int) -> Floats:
        """Points along the boundary. None is on a corner, where there is no normal."""

    @abstractmethod
    def normals(self, x: Floats) -> Floats:
        """The outward unit normals at points of the boundary."""

    @abstractmethod
    def quadrature(self, cell: float, order: int) -> tuple[Floats, Floats]:
        """Nodes and weights, with `order` × `order` nodes in each cell of about that size."""


class Disc(Domain):
    """The points within `radius` of `centre`."""

    def __init__(self, centre: ArrayLike = (0.0, 0.0), radius: float = 1.0) -> None:
        self.centre = _point(centre, "centre")
        size = as_numbers(radius, "disc's dimensions")
        if size.ndim or not 0 < size < math.inf:
            raise FitError(f"The disc's radius is {radius}.", Remedy("Give a number above zero"))
        self.radius = float(size)
        self.bounds = self.centre + np.array([[-self.radius], [self.radius]])
        self.area, self.perimeter = math.pi * self.radius**2, math.tau * self.radius

    def __repr__(self) -> str:
        return f"Disc({self.centre.tolist()}, {self.radius})"

    def depth(self, x: Floats) -> Floats:
        return self.radius - np.linalg.norm(as_points(x, 2) - self.centre, axis=1)

    def sample(self, xs: Floats, ys: Floats) -> tuple[Mask, Floats]:
        cell = xs[1] - xs[0]
        inside = self.depth(_nodes(xs, ys)) > _CLEARANCE * cell
        return inside.reshape(len(ys), -1), self.boundary(math.ceil(self.perimeter / cell))

    def boundary(self, count: int) -> Floats:
        return self._ring(self.radius, count)

    def normals(self, x: Floats) -> Floats:
        return (as_points(x, 2) - self.centre) / self.radius

    def quadrature(self, cell: float, order: int) -> tuple[Floats, Floats]:
        radii, shares = _gauss(self.radius / cell, order)
        nodes, weights = [], []
        for radius, step in zip(self.radius * radii, self.radius * shares, strict=True):
            count = order * math.ceil(math.tau * radius / cell + 2)
            nodes.append(self._ring(radius, count))
            weights.append(np.full(count, math.tau * radius * step / count))
        return np.vstack(nodes), np.concatenate(weights)

    def _ring(self, radius: float, count: int) -> Floats:
        angles = math.tau * (np.arange(count) + 0.5) / count
        return self.centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])


class Polygon(Domain):
    """The inside of the closed path through `corners`, in either direction, convex or not."""

    def __init__(self, corners: ArrayLike) -> None:
        points = as_numbers(corners, "corners")
        if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
            raise FitError(
                "The polygon's corners are not finite points in the plane.",
                Remedy("Give an (N, 2) array"),
            )
        points = points[(points != np.roll(points, -1, axis=0)).any(axis=1)]
        if len(points) < 3:
            raise FitError("The polygon has under three distinct corners.", Remedy("Add corners"))
        _require_simple(points)
        offsets = points - points[0]
        area = float(_cross(offsets, np.roll(offsets, -1, axis=0)).sum()) / 2
        self.corners = points if area > 0 else points[::-1]
        self._sides = np.roll(self.corners, -1, axis=0) - self.corners
        self._lengths = np.linalg.norm(self._sides, axis=1)
        self.bounds = bounds(points)
        self.area, self.perimeter = abs(area), float(self._lengths.sum())
        if self.area <= 1e-9 * self.perimeter**2:
            raise FitError("The polygon has no area.", Remedy("Give corners that are not in line"))

    def __repr__(self) -> str:
        return f"Polygon({self.corners.tolist()})"

    def depth(self, x: Floats) -> Floats:
        return _depth(self.corners, as_points(x, 2))[0]

    def sample(self, xs: Floats, ys: Floats) -> tuple[Mask, Floats]:
        cell = np.array([xs[1] - xs[0], ys[1] - ys[0]])
        inside = _depth(self.corners / cell, _nodes(xs, ys) / cell)[0] > _CLEARANCE
        pieces = np.ceil(np.linalg.norm(self._sides / cell, axis=1) * (1 - 1e-9)).astype(int)
        edge = self._along([np.arange(count) / count for count in pieces])
        return inside.reshape(len(ys), -1), edge

    def boundary(self, count: int) -> Floats:
        ends = np.round(count * np.r_[0, np.cumsum(self._lengths)] / self.perimeter)
        evens = [(np.arange(share) + 0.5) / max(share, 1) for share in np.diff(ends)]
        # They crowd towards the corners, where the error would otherwise be largest.
        return self._along([t - 0.1 * np.sin(math.tau * t) for t in evens])

    def normals(self, x: Floats) -> Floats:
        outward = self._sides[:, ::-1] * [1, -1] / self._lengths[:, None]
        return outward[_depth(self.corners, as_points(x, 2))[1]]

    def quadrature(self, cell: float, order: int) -> tuple[Floats, Floats]:
        """Vertical lines through the corners cut the polygon into trapezoids."""
        starts, ends = self.corners[:, 0], np.roll(self.corners[:, 0], -1)
        nodes, weights = [], []
        for left, right in pairwise(np.unique(starts)):
            spans = (np.minimum(starts, ends) <= left) & (np.maximum(starts, ends) >= right)
            (x0, y0), (dx, dy) = self.corners[spans].T, self._sides[spans].T
            heights = (y0 + (np.array([[left], [right]]) - x0) / dx * dy).T
            for low, high in heights[np.argsort(heights.sum(axis=1))].reshape(-1, 2, 2):
                run = max(right - left, np.ptp(low), np.ptp(high))
                s, across = _gauss(run / cell, order)
                t, up = _gauss((high - low).max() / cell, order)
                floor, gap = (np.interp(s, [0, 1], line) for line in (low, high - low))
                x, y = left + s * (right - left), floor[:, None] + np.outer(gap, t)
                nodes.append(np.column_stack([np.repeat(x, len(t)), y.ravel()]))
                weights.append((right - left) * np.outer(across * gap, up).ravel())
        return np.vstack(nodes), np.maximum(np.concatenate(weights), 0.0)

    def _along(self, shares: list[Floats]) -> Floats:
        sides = zip(self.corners, self._sides, shares, strict=True)
        return np.vstack([corner + np.outer(t, side) for corner, side, t in sides])


class Rectangle(Polygon):
    """The box between its lowest and its highest corner."""

    def __init__(self, low: ArrayLike = (0.0, 0.0), high: ArrayLike = (1.0, 1.0)) -> None:
        (x0, y0), (x1, y1) = _point(low, "lowest corner"), _point(high, "highest corner")
        if not (x0 < x1 and y0 < y1):
            raise FitError(
                f"The rectangle from {low!r} to {high!r} is empty.",
                Remedy("Give the lower left corner, then the upper right"),
            )
        super().__init__([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])


def _point(value: ArrayLike, name: str) -> Floats:
    point = as_numbers(value, f"coordinates of the {name}")
    if point.shape != (2,) or not np.isfinite(point).all():
        raise FitError(f"The {name} is {value!r}.", Remedy("Give two finite coordinates"))
    return point.copy()


def _nodes(xs: Floats, ys: Floats) -> Floats:
    return np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)


def _gauss(cells: float, order: int) -> tuple[Floats, Floats]:
    """The composite Gauss rule on [0, 1]."""
    count = max(math.ceil(cells), 1)
    nodes, weights = np.polynomial.legendre.leggauss(order)
    positions = np.add.outer(np.arange(count), (nodes + 1) / 2).ravel()
    return positions / count, np.tile(weights, count) / (2 * count)


def _cross(u: Floats, v: Floats) -> Floats:
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]


def _depth(corners: Floats, x: Floats) -> tuple[Floats, np.ndarray]:
    """The signed distance to the boundary, and the number of the nearest side."""
    least, nearest, inside = np.full(len(x), np.inf), np.zeros(len(x), int), np.zeros(len(x), bool)
    for side, (start, end) in enumerate(zip(corners, np.roll(corners, -1, axis=0), strict=True)):
        u, v, (dx, dy) = x[:, 0] - start[0], x[:, 1] - start[1], end - start
        t = np.clip((u * dx + v * dy) / (dx * dx + dy * dy), 0.0, 1.0)
        squares = (u - t * dx) ** 2 + (v - t * dy) ** 2
        nearest[squares < least] = side
        np.minimum(least, squares, out=least)
        # A ray from an inner point crosses the boundary an odd number of times.
        inside ^= ((start[1] > x[:, 1]) != (end[1] > x[:, 1])) & ((dx * v > dy * u) == (dy > 0))
    return np.where(inside, 1.0, -1.0) * np.sqrt(least), nearest


def _require_simple(corners: Floats) -> None:
    """Two sides meet if their boxes do and neither lies wholly to one side of the other."""
    ends = np.roll(corners, -1, axis=0)
    sides, low, high = ends - corners, np.minimum(corners, ends), np.maximum(corners, ends)
    for k in range(len(corners) - 2):
        far = np.arange(k + 2, len(corners) - (k == 0))
        meets = ((low[far] <= high[k]) & (high[far] >= low[k])).all(axis=1)
        for one, other in ((k, far), (far, k)):
            first, second = (_cross(sides[one], p[other] - corners[one]) for p in (corners, ends))
            meets &= np.sign(first) * np.sign(second) <= 0
        if meets.any():
            raise FitError(
                f"The polygon crosses or touches itself: the side from {corners[k].tolist()} "
                f"meets the side from {corners[far[meets][0]].tolist()}.",
                Remedy("List the corners in their order round the boundary"),
            )


@dataclass(frozen=True)
class PointSet:
    points: Floats
    on_boundary: Mask

    def __len__(self) -> int:
        return len(self.points)


def spacing(domain: Domain, count: int) -> float:
    """The h for which count = area / h² + perimeter / 2h, as on a square grid."""
    half = domain.perimeter / 2
    return (half + math.sqrt(half**2 + 4 * count * domain.area)) / (2 * count)


def spread(domain: Domain, count: int, graded: bool = False) -> PointSet:
    """Exactly `count` points, those on the boundary first. Always the same ones.

    Graded ones are denser beside the boundary, where collocation errs most.
    """
    step = spacing(domain, count)
    on_edge = min(round(domain.perimeter / step), 3 * count // 4)
    points = np.vstack([domain.boundary(on_edge), np.empty((count - on_edge, 2))])
    nodes, weights = domain.quadrature(step, 4)
    density = 1 + graded * _GRADING * np.exp(-domain.depth(nodes) / step)
    weights = weights * density**2
    gaps = density * Index(points[:on_edge]).nearest(nodes)[0] ** 2
    x, y = np.ascontiguousarray(nodes.T)
    for k in range(on_edge, count):  # each goes into the widest gap
        if k % 100 == 0:
            report("Placing the points", k / count)
        # The margin lets the first of several equals win, whatever the rounding.
        points[k] = nodes[np.argmax(gaps >= gaps.max() * (1 - 1e-6))]
        np.minimum(gaps, density * ((x - points[k, 0]) ** 2 + (y - points[k, 1]) ** 2), out=gaps)
    for _ in range(_RELAXATIONS):  # Lloyd's method: each moves to the centroid of its cell
        owners = Index(points, balanced=True).nearest(nodes)[1]
        masses = np.maximum(np.bincount(owners, weights, count), np.finfo(float).tiny)
        pulls = [np.bincount(owners, weights * d, count) for d in (nodes - points[owners]).T]
        moved = points + np.column_stack(pulls) / masses[:, None]
        free = (np.arange(count) >= on_edge) & (domain.depth(moved) > 0.1 * step)
        points[free] = moved[free]
    return PointSet(points, np.arange(count) < on_edge)


def given(domain: Domain, array: ArrayLike) -> PointSet:
    """The caller's own points. Those within rounding of the boundary count as on it."""
    points = np.array(as_numbers(array, "points"))
    if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
        raise FitError(
            "The points are neither a count nor finite points in the plane.",
            Remedy("Give a whole number or an (N, 2) array", points=None),
        )
    require_count(len(points))
    depth, tolerance = domain.depth(points), 1e-6 * domain.width
    if (outside := depth < -tolerance).any():
        raise FitError(
            f"The domain does not hold {counted(int(outside.sum()), 'point')}, "
            f"such as {points[outside][0].tolist()}.",
            Remedy("Move them inside or onto the boundary"),
        )
    if len(repeated := points[Index(points).count_within(points, tolerance, closed=True) > 1]):
        raise FitError(
            f"The point {repeated[0].tolist()} is repeated.", Remedy("Give each point once")
        )
    return PointSet(points, depth <= tolerance)


def require_count(count: int) -> None:
    if not FEWEST_POINTS <= count <= MOST_POINTS:
        raise FitError(
            f"An equation cannot be solved with {counted(count, 'point')}.",
            Remedy(f"Use from {FEWEST_POINTS} to {MOST_POINTS:,}", points=None),
        )
