"""Where the sites leave gaps. A gap is a union of empty balls, each several spacings wide."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, QhullError

from engine.arrays import Floats, Indices, Mask, evenly
from engine.loops.gaps import (
    depths_in_balls,
    enclose_balls,
    fade_into_balls,
    find_closest,
    thin_from_rim,
)
from engine.loops.nearest import nearest
from engine.loops.tree import Tree, build_tree
from engine.progress import in_parallel, unreported

LEAST_RADIUS = 3.0  # of a gap's balls, in spacings; chance leaves none so wide among random sites
_CELL = 0.75  # the most room between the centres of the balls, as a share of their radius
_MOST_CELLS = 4_000_000  # beyond this, the narrowest gaps go unnoticed
_GRADING = 0.6  # how fast the sites thin out with their distance from a rim
_STAGE = "Finding the gaps"


class Hull:
    """The convex hull of some sites. A flat one holds nothing."""

    def __init__(self, sites: Floats, dimension: int) -> None:
        self.walls: Floats | None = None  # rows of an outward normal and an offset
        if dimension == 1:
            self.walls = np.array([[1.0, -sites[:, 0].max()], [-1.0, sites[:, 0].min()]])
        elif len(sites) > dimension:
            try:
                self.walls = ConvexHull(sites[:, :dimension]).equations
            except QhullError:
                return

    def holds(self, x: Floats) -> Mask:
        inside = np.full(len(x), self.walls is not None)
        for *normal, offset in () if self.walls is None else self.walls:
            inside &= np.einsum("ij,j->i", x[:, : len(normal)], normal) + offset <= 0
        return inside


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

    def weights(self, x: Floats) -> tuple[Floats, Floats]:
        """A smooth step from 0 outside the gaps to 1 a spacing inside them, and its gradient."""
        box = (self.box + self.spacing * np.array([[-2], [2]])).ravel()
        rest = fade_into_balls(*self._balls, box, self.spacing, np.ascontiguousarray(x))
        return 1 - rest[:, 0], -rest[:, 1:]

    def depths(self, x: Floats) -> Floats:
        """Positive in a gap: about the distance to where it ends, and below zero at the sites."""
        tree, radii = self._balls
        depths = depths_in_balls(tree, radii, -self.spacing, np.ascontiguousarray(x))
        return depths - self.spacing / 2

    def coarser(self, factor: float) -> "Gaps | None":
        """Those that would be gaps among sites so many times as far apart, if any are."""
        spacing = factor * self.spacing
        wide = self.radii >= LEAST_RADIUS * spacing
        if not self.inner[wide].any():
            return None
        parts = {
            name: getattr(self, name)[wide] for name in ("centres", "radii", "touched", "inner")
        }
        return replace(self, spacing=spacing, **parts)

    def thinned(self, tree: Tree, rim: Floats, spacing: float) -> Indices:
        """The sites of `tree`, `spacing` apart along `rim` and ever fewer away from it."""
        kept = np.zeros(len(tree.points), bool)
        thin_from_rim(tree, build_tree(rim), spacing, _GRADING, kept)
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

    @cached_property
    def _balls(self) -> tuple[Tree, Floats]:
        """The outer ones keep a spacing off the sites, so that the hull's own edge is no gap."""
        tree = build_tree(self.centres)
        radii = (self.radii * (1 - 1e-9) - self.spacing * ~self.inner)[tree.order]
        enclose_balls(tree, radii)
        return tree, radii


def closest(tree: Tree, x: Floats) -> tuple[Indices, Floats]:
    """The site nearest to each x, and its distance."""
    x, sites, distances = np.ascontiguousarray(x), np.empty(len(x), np.int64), np.empty(len(x))
    with unreported():
        in_parallel(
            _STAGE, lambda k: find_closest(tree, x[k], sites[k], distances[k]), len(x), 8192
        )
    return sites, distances


def find_gaps(tree: Tree, dimension: int, spacing: float) -> Gaps | None:
    """None if there is no gap in the hull."""
    box = tree.boxes[0].reshape(2, 3)
    while (balls := _empty_balls(tree, dimension, LEAST_RADIUS * spacing)) is None:
        spacing *= 2
    centres, radii, touched = balls
    inner = ((centres >= box[0]) & (centres <= box[1])).all(axis=1)
    if inner.any():
        outermost = np.unique(touched)
        outermost = tree.points[np.argsort(tree.order)[outermost[evenly(len(outermost), 200_000)]]]
        inner[inner] = Hull(outermost, dimension).holds(centres[inner])
    return Gaps(spacing, centres, radii, touched, inner, box, dimension) if inner.any() else None


def _empty_balls(tree: Tree, dimension: int, least: float) -> tuple[Floats, Floats, Indices] | None:
    """Cubes are halved until each is small beside its distance to the sites, or too near to one.

    None if that takes too many.
    """
    low, high = tree.boxes[0].reshape(2, 3)
    corners = np.zeros((2**dimension, 3))
    corners[:, :dimension] = list(product((-0.25, 0.25), repeat=dimension))
    # The balls reach as far outside as the widest gap could need them to.
    cells, side = (low + high)[None] / 2, 2 * float((high - low).max()) + 4 * least
    found, count = [], 0
    while len(cells):
        if (count := count + len(cells)) > _MOST_CELLS + len(tree.points):
            return None
        sites, distances = closest(tree, cells)
        is_small = side <= _CELL * np.maximum(distances, least)
        wide = is_small & (distances >= least)
        found.append((cells[wide], distances[wide], sites[wide]))
        may_hold_one = distances + side * dimension**0.5 / 2 >= least
        cells = (cells[may_hold_one & ~is_small, None] + side * corners).reshape(-1, 3)
        side /= 2
    centres, radii, touched = map(np.concatenate, zip(*found, strict=True))
    return centres, radii, touched
