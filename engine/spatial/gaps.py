"""Where the sites leave gaps. A gap is a union of empty balls, each several spacings wide."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, QhullError

from engine.core.arrays import Floats, Indices, Mask
from engine.core.caching import cached_property
from engine.core.progress import in_parallel, unreported
from engine.loops.gaps import (
    depths_in_balls,
    enclose_balls,
    fade_into_balls,
    find_closest,
    thin_from_rim,
)
from engine.loops.tree import Tree, build_tree, nearest

Field = Callable[[Floats], Floats]

_WIDE = 3.0  # spacings, the radius of a gap's widest ball; chance leaves none among random sites
_NARROWEST = 2.0  # the same, of the balls with which a gap runs on into its bays
_CELL = 0.75  # the most room between the centres of the balls, as a share of their radius
_MANY_BALLS = 12_000  # and one for every twenty sites; then narrower ones are not sought
_GRADING = 0.4  # how fast the sites thin out with their distance from a rim
_OUTER_RIM = 3.0  # how much sparser they are along the hull's edge than round a gap
_FEWEST_ON_RIM = 16
_STAGE = "Finding the gaps"


class Hull:
    """The convex hull of some sites. A flat one holds nothing."""

    def __init__(self, sites: Floats, dimension: int) -> None:
        self.walls: Floats | None = None  # rows of an outward normal and an offset
        self._faces: Floats = np.empty((0, dimension, 3))
        if dimension == 1 and len(sites) > 1:
            self._faces = sites[[[sites[:, 0].argmax()], [sites[:, 0].argmin()]]]
            self.walls = np.array([[1.0, -sites[:, 0].max()], [-1.0, sites[:, 0].min()]])
        elif len(sites) > dimension:
            with suppress(QhullError):
                hull = ConvexHull(sites[:, :dimension])
                self.walls, self._faces = hull.equations, sites[hull.simplices]

    def holds(self, x: Floats) -> Mask:
        inside = np.full(len(x), self.walls is not None)
        for *normal, offset in () if self.walls is None else self.walls:
            inside &= np.einsum("ij,j->i", x[:, : len(normal)], normal) + offset <= 0
        return inside

    def places(self, count: int) -> Floats:
        """Spread at random over it, the same on every call."""
        if self.walls is None:
            return np.empty((0, 3))
        random, dimension = np.random.default_rng(0), self._faces.shape[1]
        middle = self._faces.mean(axis=(0, 1))
        edges = self._faces - middle
        volumes = np.abs(np.linalg.det(edges[:, :, :dimension] / np.abs(edges).max()))
        shares = random.dirichlet(np.ones(dimension + 1), count)[:, 1:]
        cones = random.choice(len(edges), count, p=volumes / volumes.sum())
        return middle + np.einsum("pk,pki->pi", shares, edges[cones])


@dataclass(frozen=True, eq=False)
class Gaps:
    """The balls fill the gaps, and also all that lies well outside the sites' hull."""

    spacing: float  # of the sites; a fit fades into a gap over this distance
    centres: Floats
    radii: Floats
    touched: Indices  # the site nearest to each centre
    inner: Mask  # the centres that are in the hull
    box: Floats  # (2, 3) of the sites
    dimension: int
    margin: float = 0.0  # by which the balls keep off the sites

    def weights(self, x: Floats) -> tuple[Floats, Floats]:
        """A smooth step from 0 outside the gaps to 1 a spacing inside them, and its gradient."""
        box = (self.box + self.spacing * np.array([[-2], [2]])).ravel()
        rest = fade_into_balls(*self._balls, box, self.spacing, np.ascontiguousarray(x))
        return 1 - rest[:, 0], -rest[:, 1:]

    def faded(self, outside: Field, inside: Field, x: Floats) -> Floats:
        """One function outside the gaps and another inside, each evaluated only where it counts."""
        weights, values = self.weights(x)[0], np.zeros(len(x))
        for field, shares in ((outside, 1 - weights), (inside, weights)):
            if len(rows := np.flatnonzero(shares)):
                values[rows] += shares[rows] * field(x[rows])
        return values

    def depths(self, x: Floats) -> Floats:
        """Positive in a gap: about the distance to where it ends, and below zero at the sites."""
        tree, radii = self._balls
        depths = depths_in_balls(tree, radii, -self.spacing, np.ascontiguousarray(x))
        return depths - self.spacing / 2

    def coarser(self, factor: float) -> "Gaps":
        """Those that would be gaps among sites so many times as far apart, less a margin."""
        spacing = factor * self.spacing
        return replace(
            self.subset(self.radii >= _NARROWEST * spacing), spacing=spacing, margin=spacing
        )

    def subset(self, kept: Mask) -> "Gaps":
        names = ("centres", "radii", "touched", "inner")
        return replace(self, **{name: getattr(self, name)[kept] for name in names})

    def thinned(self, tree: Tree, sites: Floats, spacing: float) -> Indices:
        """Of the sites, in that tree, some `spacing` apart along the rims and ever fewer behind."""
        kept = np.zeros(len(sites), bool)
        for which, apart in ((self.inner, spacing), (~self.inner, _OUTER_RIM * spacing)):
            if len(touched := np.unique(self.touched[which])):
                rim, on_rim = build_tree(sites[touched]), np.zeros(len(touched), bool)
                behind = np.zeros(len(sites), bool)
                thin_from_rim(rim, rim, apart, 0.0, on_rim)
                thin_from_rim(tree, rim, 2 * apart, _GRADING, behind)
                kept |= behind
                kept[touched[on_rim]] = True
        return np.flatnonzero(kept)

    @cached_property
    def labels(self) -> Indices:
        """For each inner ball, the number of its gap. A narrow neck divides two gaps."""
        tree = build_tree(self.centres[self.inner])
        radii, count = self.radii[self.inner][tree.order], len(tree.points)
        with unreported():
            others = nearest(tree, tree.points, 3**self.dimension)[0]
        own = np.broadcast_to(np.arange(count)[:, None], others.shape)
        apart = np.linalg.norm(tree.points[others] - tree.points[:, None], axis=2)
        joined = apart <= np.minimum(radii[own], radii[others])
        ends = (tree.order[own[joined]], tree.order[others[joined]])
        links = sparse.coo_array((np.ones(joined.sum(), bool), ends), (count, count))
        return connected_components(links, directed=False)[1].astype(np.int64)

    def rim_spreads(self, values: Floats) -> Floats:
        """For each inner ball, the standard deviation of the sites' values round its gap.

        It is exactly 0 inside a closed contour, and infinite for a rim of too few sites to tell.
        """
        labels, rims = np.unique([self.labels, self.touched[self.inner]], axis=1)
        counts = np.bincount(labels)
        heights = values[rims] - values[rims[np.cumsum(counts) - 1]][labels]
        departures = heights - (np.bincount(labels, heights) / counts)[labels]
        spreads = np.sqrt(np.bincount(labels, departures**2) / counts)
        return np.where(counts < _FEWEST_ON_RIM, np.inf, spreads)[self.labels]

    @cached_property
    def _balls(self) -> tuple[Tree, Floats]:
        """The outer ones keep a spacing off the sites, so that the hull's own edge is no gap."""
        tree = build_tree(self.centres)
        radii = (self.radii * (1 - 1e-9) - self.margin - self.spacing * ~self.inner)[tree.order]
        enclose_balls(tree, radii)
        return tree, radii


def closest(tree: Tree, x: Floats, enough: float = 0.0) -> tuple[Indices, Floats]:
    """The site nearest to each x, or any within `enough` of it, and its distance."""
    x, sites, distances = np.ascontiguousarray(x), np.empty(len(x), np.int64), np.empty(len(x))
    with unreported():
        in_parallel(
            _STAGE, lambda k: find_closest(tree, x[k], enough, sites[k], distances[k]), len(x), 8192
        )
    return sites, distances


def find_gaps(tree: Tree, dimension: int, spacing: float) -> Gaps | None:
    """None if there is no gap in the hull. Each runs on into its bays, where narrower balls fit."""
    if not _balls_from(_WIDE, tree, dimension, spacing).inner.any():
        return None
    gaps = _balls_from(_NARROWEST, tree, dimension, spacing)
    if not gaps.inner.any():
        return None
    widest = np.zeros(gaps.labels.max() + 1)
    np.maximum.at(widest, gaps.labels, gaps.radii[gaps.inner])
    kept = ~gaps.inner
    kept[gaps.inner] = widest[gaps.labels] >= _WIDE * gaps.spacing
    return gaps.subset(kept) if gaps.inner[kept].any() else None


def _balls_from(least: float, tree: Tree, dimension: int, spacing: float) -> Gaps:
    """Those of a radius from `least` spacings up."""
    centres, radii, touched, reached = _empty_balls(tree, dimension, least * spacing)
    box, spacing = tree.boxes[0].reshape(2, 3), reached / least
    inner = ((centres >= box[0]) & (centres <= box[1])).all(axis=1)
    if inner.any():
        outermost = tree.points[np.isin(tree.order, touched, kind="table")]
        inner[inner] = Hull(outermost, dimension).holds(centres[inner])
    return Gaps(spacing, centres, radii, touched, inner, box, dimension)


def _empty_balls(tree: Tree, dimension: int, least: float) -> tuple[Floats, Floats, Indices, float]:
    """Centres, radii and nearest sites, and the least radius that could be afforded.

    Cubes are halved until each is small beside its distance to the sites, or too near to one.
    """
    low, high = tree.boxes[0].reshape(2, 3)
    corners = np.zeros((2**dimension, 3))
    corners[:, :dimension] = list(product((-0.25, 0.25), repeat=dimension))
    # The balls reach as far outside as the widest gap could need them to.
    cells, side = (low + high)[None] / 2, 2 * float((high - low).max()) + 4 * least
    found, count = [], 0
    while len(cells):
        too_near = least - side * dimension**0.5 / 2  # for any ball's centre to be in the cube
        sites, distances = closest(tree, cells, max(too_near, 0.0))
        is_small = side <= _CELL * np.maximum(distances, least)
        wide = is_small & (distances >= least)
        found.append((cells[wide], distances[wide], sites[wide]))
        if (count := count + int(wide.sum())) > _MANY_BALLS + len(tree.points) / 20:
            least = max(least, side / _CELL)
            break
        cells = (cells[(distances >= too_near) & ~is_small, None] + side * corners).reshape(-1, 3)
        side /= 2
    centres, radii, touched = map(np.concatenate, zip(*found, strict=True))
    return centres, radii, touched, least
