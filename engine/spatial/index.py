"""Every search for the sites near a place, and the groups that neighbours form."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from engine.core.arrays import Floats, Indices
from engine.core.caching import cached_property
from engine.core.progress import aside, in_one_piece, in_parallel, unreported
from engine.loops.neighbours import WIDEST, find_graded
from engine.loops.ordering import farthest_first
from engine.loops.tree import (
    Tree,
    build_tree,
    find_closest,
    find_neighbours,
    find_pairs,
    find_ranked,
)

_STAGE = "Finding neighbours"
_GRADING = 0.3


class Index:
    """Of (n, d) sites, with d up to 3. Every answer numbers them as they were given.

    Two k-d trees serve it, each built when it is first needed. SciPy's gives sorted distances at
    any rank. The engine's own is the one that compiled loops can walk, and is the quicker to build
    and to ask for many neighbours. On a grid, where many sites are equally near, each search has
    its own way of choosing among them, so to exchange one for another changes a fit. So does
    `balanced`, which splits SciPy's tree at medians and is slower to build.
    """

    def __init__(self, sites: Floats, *, balanced: bool = False) -> None:
        self.sites, self._balanced = sites, balanced

    def __len__(self) -> int:
        return len(self.sites)

    @cached_property
    def tree(self) -> Tree:
        """For compiled loops, which search as they go."""
        return aside(lambda: build_tree(in_space(self.sites)), len(self))

    @cached_property
    def _scipy(self) -> KDTree:
        return aside(lambda: KDTree(self.sites, balanced_tree=self._balanced), len(self))

    @property
    def order(self) -> Indices:
        """All the sites, with neighbours together. Searches in this order share their work."""
        return self.tree.order

    @property
    def box(self) -> Floats:
        """(2, d) the lowest and the highest corner."""
        return self.tree.boxes[0].reshape(2, 3)[:, : self.sites.shape[1]]

    def in_tree(self, sites: Indices) -> Indices:
        """Where some sites are among the tree's points, in rising order."""
        is_chosen = np.zeros(len(self), bool)
        is_chosen[sites] = True
        return np.flatnonzero(is_chosen[self.order])

    def in_tree_order(self) -> tuple["Index", Indices]:
        """An index of `sites[order]`, whose numbers are those that loops see, and that order."""
        index = Index(self.tree.points[:, : self.sites.shape[1]])
        index.tree = self.tree._replace(order=np.arange(len(self)))
        return index, self.order

    def nearest(
        self,
        x: Floats,
        k: int | Sequence[int] | Indices = 1,
        *,
        max_distance: float = math.inf,
        stage: str | None = None,
    ) -> tuple[Floats, Indices]:
        """The distances and the sites, as `KDTree.query` gives them: `k` is a count, or ranks.

        With a `stage`, the work is spread over the cores and reported under that name.
        """
        query = partial(self._scipy.query, k=k, distance_upper_bound=max_distance)
        if stage is None:
            return query(x)
        pieces = in_parallel(stage, lambda rows: query(x[rows]), len(x), 5000)
        distances, sites = map(np.concatenate, zip(*pieces, strict=True))
        return distances, sites

    def neighbours(self, x: Floats, count: int) -> tuple[Indices, Floats]:
        """Up to `count` nearest sites in no order, and the distance to the farthest of them."""
        tree, x = self.tree, in_space(x)
        sites, reaches = np.empty((len(x), min(count, len(self))), np.int64), np.empty(len(x))

        def find(rows: slice) -> None:
            find_neighbours(tree, x[rows], sites[rows], reaches[rows])

        in_parallel(_STAGE, find, len(x), 200_000 // (count + 20))
        return sites, reaches

    def ranked(self, x: Floats, count: int, below: Indices | None = None) -> Indices:
        """(M, count) the nearest first, among the sites numbered `below` each limit, then −1."""
        tree, x, sites = self.tree, in_space(x), np.empty((len(x), count), np.int64)
        limits = np.full(len(x), len(self)) if below is None else below

        def find(rows: slice) -> None:
            find_ranked(tree, x[rows], limits[rows], sites[rows])

        in_parallel(_STAGE, find, len(x), 2048)
        return sites

    def closest(self, x: Floats, enough: float = 0.0) -> tuple[Indices, Floats]:
        """The site nearest to each x, or any within `enough` of it, and its distance."""
        tree, x = self.tree, in_space(x)
        sites, distances = np.empty(len(x), np.int64), np.empty(len(x))

        def find(rows: slice) -> None:
            find_closest(tree, x[rows], enough, sites[rows], distances[rows])

        with unreported():
            in_parallel(_STAGE, find, len(x), 8192)
        return sites, distances

    def around(self, place: Floats, count: int) -> Indices:
        """The sites nearest to one place, in rising order. It builds no tree."""
        if len(self) <= count:
            return np.arange(len(self))
        distances = np.linalg.norm(self.sites - place, axis=1)
        return np.sort(np.argpartition(distances, count)[:count])

    def within(self, x: Floats, radius: float, expected: float) -> tuple[Indices, Indices, Floats]:
        """The sites less than `radius` from each x, of which about `expected` are typical.

        As in a sparse matrix: where each x's run starts, the sites, and their squared distances.
        """
        x, starts, room = in_space(x), np.zeros(len(x) + 1, np.int64), -1
        while starts[-1] > room:
            room = max(starts[-1], int(1.5 * expected * len(x)))
            found, squares = np.empty(room, np.int64), np.empty(room)
            find_pairs(self.tree, x, radius, starts, found, squares)
        return starts, self.order[found[: starts[-1]]], squares[: starts[-1]]

    def count_within(self, x: Floats, radius: float | Floats, *, closed: bool = False) -> Indices:
        """A `closed` ball includes its edge, and may have its own radius for each x."""
        if closed:
            return self._scipy.query_ball_point(x, radius, return_length=True)
        starts, no_room = np.zeros(len(x) + 1, np.int64), (np.empty(0, np.int64), np.empty(0))
        find_pairs(self.tree, in_space(x), float(radius), starts, *no_room)
        return np.diff(starts)

    def in_ball(self, place: Floats, radius: float) -> Indices:
        """The sites no more than `radius` from one place."""
        return np.array(self._scipy.query_ball_point(place, radius), np.int64)

    def graded(
        self,
        boxes: Floats,
        count: int,
        powers: Indices,
        anchors: Indices,
        labels: Floats,
        holes: Floats | None = None,
        barred: Floats | None = None,
    ) -> tuple[Indices, Indices, Floats, int]:
        """The sites in each of (M, 6) boxes, then others that thin out with distance, to `count`.

        Where they do not determine the monomials of these `powers`, the search widens, and in the
        end takes the `anchors`, which do. For cross-validation, a box with a hole leaves out the
        sites that are so near it, and those whose label is its `barred` one.

        Returns starts and sites, as `within` does, each box's reach, and how many were widened.
        """
        tree, size = self.tree, len(boxes)
        in_tree = self.in_tree(anchors)
        radii = np.full(size, -1.0) if holes is None else holes
        banned = np.full(size, np.nan) if barred is None else barred
        counts, reaches = np.empty(size, np.int64), np.empty(size)

        def find(rows: slice) -> tuple[Indices, int]:
            sites = np.empty(len(boxes[rows]) * (WIDEST * count + len(in_tree)), np.int64)
            place = (boxes[rows], radii[rows], labels, banned[rows])
            rule = (count, _GRADING, powers, in_tree)
            widened = find_graded(tree, *place, *rule, sites, counts[rows], reaches[rows])
            return sites[: counts[rows].sum()].copy(), widened

        lists, widened = zip(*in_parallel(_STAGE, find, size, 16_384 // count), strict=True)
        return np.r_[0, np.cumsum(counts)], np.concatenate(lists), reaches, sum(widened)

    def farthest_first(self, count: int) -> tuple[Indices, Floats]:
        """Sites from the outermost on, each the farthest from those before it, and those distances.

        So any leading run of them is evenly spread, whatever the order and the axes of the data.
        """
        tree = self.tree
        first = int(np.linalg.norm(tree.points - tree.points.mean(axis=0), axis=1).argmax())
        chosen, gaps = np.empty(count, np.int64), np.empty(count)
        in_one_piece("Thinning the points", lambda: farthest_first(tree, first, chosen, gaps))
        return tree.order[chosen], gaps


def label_groups(first: Indices, second: Indices, count: int) -> Indices:
    """Number the groups of `count` things that these pairs link."""
    links = sparse.coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)


def in_space(x: Floats) -> Floats:
    """As the loops take points: in rows of three."""
    return np.ascontiguousarray(x if x.shape[1] == 3 else np.pad(x, ((0, 0), (0, 3 - x.shape[1]))))
