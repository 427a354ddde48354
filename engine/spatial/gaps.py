"""Where the sites leave gaps. A gap is a union of empty balls, each several spacings wide."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from engine.core.arrays import Floats, Indices, Mask
from engine.core.caching import cached_property
from engine.core.progress import unreported
from engine.loops.gaps import depths_in_balls, enclose_balls, fade_into_balls, thin_from_rim
from engine.loops.tree import Tree
from engine.spatial.index import Index, label_groups
from engine.spatial.triangulation import Hull

Field = Callable[[Floats], Floats]

_WIDE = 3.0  # spacings, the radius of a gap's widest ball; chance leaves none among random sites
_NARROWEST = 2.0  # the same, of the balls with which a gap runs on into its bays
_CELL = 0.75  # the most room between the centres of the balls, as a share of their radius
_MANY_BALLS = 12_000  # and one for every twenty sites; then narrower ones are not sought
_GRADING = 0.4  # how fast the sites thin out with their distance from a rim
_OUTER_RIM = 3.0  # how much sparser they are along the hull's edge than round a gap
_FEWEST_ON_RIM = 16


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

    def thinned(self, index: Index, spacing: float) -> Indices:
        """Of the sites, some `spacing` apart along the rims and ever fewer behind."""
        sites, kept = index.sites, np.zeros(len(index), bool)
        for which, apart in ((self.inner, spacing), (~self.inner, _OUTER_RIM * spacing)):
            if len(touched := np.unique(self.touched[which])):
                rim, on_rim = Index(sites[touched]).tree, np.zeros(len(touched), bool)
                behind = np.zeros(len(sites), bool)
                thin_from_rim(rim, rim, apart, 0.0, on_rim)
                thin_from_rim(index.tree, rim, 2 * apart, _GRADING, behind)
                kept |= behind
                kept[touched[on_rim]] = True
        return np.flatnonzero(kept)

    @cached_property
    def labels(self) -> Indices:
        """For each inner ball, the number of its gap. A narrow neck divides two gaps."""
        index, order = Index(self.centres[self.inner]).in_tree_order()
        centres, radii, count = index.sites, self.radii[self.inner][order], len(index)
        with unreported():
            others = index.neighbours(centres, 3**self.dimension)[0]
        own = np.broadcast_to(np.arange(count)[:, None], others.shape)
        apart = np.linalg.norm(centres[others] - centres[:, None], axis=2)
        joined = apart <= np.minimum(radii[own], radii[others])
        return label_groups(order[own[joined]], order[others[joined]], count)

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
        tree = Index(self.centres).tree
        radii = (self.radii * (1 - 1e-9) - self.margin - self.spacing * ~self.inner)[tree.order]
        enclose_balls(tree, radii)
        return tree, radii


def find_gaps(index: Index, dimension: int, spacing: float) -> Gaps | None:
    """None if there is no gap in the hull. Each runs on into its bays, where narrower balls fit."""
    if not _empty_balls(index, dimension, spacing, _WIDE).inner.any():
        return None
    gaps = _empty_balls(index, dimension, spacing, _NARROWEST)
    if not gaps.inner.any():
        return None
    widest = np.zeros(gaps.labels.max() + 1)
    np.maximum.at(widest, gaps.labels, gaps.radii[gaps.inner])
    kept = ~gaps.inner
    kept[gaps.inner] = widest[gaps.labels] >= _WIDE * gaps.spacing
    return gaps.subset(kept) if gaps.inner[kept].any() else None


def _empty_balls(index: Index, dimension: int, spacing: float, narrowest: float) -> Gaps:
    """Those of a radius from `narrowest` spacings up. The spacing is raised if they are too many.

    Cubes are halved until each is small beside its distance to the sites, or too near to one.
    """
    (low, high), least = index.box, narrowest * spacing
    corners = np.zeros((2**dimension, 3))
    corners[:, :dimension] = list(product((-0.25, 0.25), repeat=dimension))
    # The balls reach as far outside as the widest gap could need them to.
    cells, side = (low + high)[None] / 2, 2 * float((high - low).max()) + 4 * least
    found, count = [], 0
    while len(cells):
        too_near = least - side * dimension**0.5 / 2  # for any ball's centre to be in the cube
        sites, distances = index.closest(cells, max(too_near, 0.0))
        is_small = side <= _CELL * np.maximum(distances, least)
        wide = is_small & (distances >= least)
        found.append((cells[wide], distances[wide], sites[wide]))
        if (count := count + int(wide.sum())) > _MANY_BALLS + len(index) / 20:
            least = max(least, side / _CELL)
            break
        cells = (cells[(distances >= too_near) & ~is_small, None] + side * corners).reshape(-1, 3)
        side /= 2
    centres, radii, touched = map(np.concatenate, zip(*found, strict=True))
    inner = ((centres >= low) & (centres <= high)).all(axis=1)
    if inner.any():
        outermost = index.tree.points[index.in_tree(touched)]
        inner[inner] = Hull(outermost, dimension).holds(centres[inner])
    return Gaps(least / narrowest, centres, radii, touched, inner, index.box, dimension)
