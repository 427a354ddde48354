"""A kernel-independent fast multipole method, on trees that adapt to centres and points alike.

Pairs of touching boxes are split for as long as they hold many pairs of points. Boxes that do not
touch act on each other through their skeletons, or directly where that is cheaper, or not at all
if they are beyond the kernel's reach.
"""

from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import chain, pairwise, product

import numpy as np
from numpy.polynomial import chebyshev
from scipy import linalg

from engine.core.arrays import Floats, Indices
from engine.core.progress import (
    in_one_piece,
    in_parallel,
    in_turn,
    poll,
    serial_blas,
    step,
    unreported,
)
from engine.data.polynomials import monomial_powers, monomials
from engine.data.samples import bounds
from engine.kernels import Kernel
from engine.loops.multipole import add_moments, add_near, add_series, split_boxes
from engine.loops.radial import VALUE, fill_matrix
from engine.solvers.summation.direct import PAIRS_PER_PIECE, STAGE, DirectSum, Summands

_MOST_NODES = 3400
_PROBES = (60, 700, 2000)  # by dimension
# The coefficients of a spline cancel, so the lowest moments must be kept to rounding.
_EXACT_DEGREE, _EXACT_WEIGHT = 4, 1e3

_SPLIT_ABOVE = (2000, 20_000, 400_000)  # pairs of points in a pair of boxes, by dimension
_SPLIT_SHORT_ABOVE = 1500  # the same, where splitting puts most of them out of reach
_FEW = 8  # points, whose direct sum with any number of others is cheap
_DEEPEST = 48
_PRODUCTS_PER_TERM = 16  # how many multiplications BLAS does in the time of one kernel value
_ENTRIES_PER_PIECE = 2**19


@dataclass(frozen=True, eq=False)
class Skeleton:
    """A few points of the box [−1, 1]ᵈ that stand in for all, as seen from a box's width away.

    Chebyshev interpolation moves any charges in the box to a grid. Seen from afar most of the grid
    is redundant, and a pivoted QR factorisation finds the part that is not. Nothing but the
    kernel's values is used, so every kernel that is smooth away from zero is served.
    """

    nodes: Floats  # (rank, 3)
    orders: Indices  # how many Chebyshev polynomials along each axis
    from_moments: Floats  # (polynomials, rank): moments of charges, to charges at the nodes


def _corners(dimension: int) -> Indices:
    """(2ᵈ, 3) the place of each child in its parent, as zeros and ones."""
    return np.arange(2**dimension)[:, None] >> np.arange(3) & 1


@lru_cache(maxsize=16)
def _to_parent(child: Skeleton, parent: Skeleton, dimension: int) -> list[Floats]:
    """For each place in the parent, the map from charges at the child's nodes to the parent's."""
    return [
        _polynomials(child.nodes / 2 + corner - 0.5, parent.orders) @ parent.from_moments
        for corner in _corners(dimension)
    ]


@lru_cache(maxsize=32)
def _skeleton(kernel: Kernel, dimension: int, half: float, tolerance: float) -> Skeleton | None:
    """For boxes whose half-width is `half` radii. None if the kernel is too rough there."""
    order = _order(kernel, half, tolerance)
    if order**dimension > _MOST_NODES:
        return None
    orders = np.array([order if axis < dimension else 1 for axis in range(3)])
    grid = np.array(list(product(*map(chebyshev.chebpts1, orders[::-1]))))[:, ::-1].copy()
    grid[:, dimension:] = 0.0
    probes = _probes(dimension)
    seen = np.empty((len(probes), len(grid)))
    fill_matrix(kernel.profile.packed(1 / half), probes, np.ascontiguousarray(grid.T), seen)
    seen /= np.maximum(np.abs(seen).max(axis=1, keepdims=True), abs(kernel(0.0)))
    exact = _EXACT_WEIGHT * monomials(grid, monomial_powers(dimension, _EXACT_DEGREE)).T
    triangle, pivots = in_one_piece(
        STAGE,
        lambda: linalg.qr(np.vstack([exact, seen]), mode="r", pivoting=True, check_finite=False),
    )
    rank = int(np.count_nonzero(np.abs(triangle.diagonal()) > tolerance))
    if rank > 0.7 * len(probes):  # too few probes to vouch for the places between them
        return None
    shares = np.empty((len(grid), rank))
    shares[pivots[:rank]] = np.eye(rank)
    shares[pivots[rank:]] = linalg.solve_triangular(
        triangle[:rank, :rank], triangle[:rank, rank:]
    ).T
    at_grid = _polynomials(grid, orders)  # its columns are orthogonal
    return Skeleton(grid[pivots[:rank]], orders, (at_grid / (at_grid**2).sum(axis=0)).T @ shares)


def _order(kernel: Kernel, half: float, tolerance: float) -> int:
    """How many polynomials resolve the kernel, towards the nearest far point and across."""
    u = chebyshev.chebpts1(40)
    values = kernel(half * np.array([3 - u, np.hypot(2, u), np.hypot(2, 1 - u)]))
    sizes = np.abs(chebyshev.chebfit(u, values.T, len(u) - 1)).max(axis=1)
    scale = max(np.abs(values).max(), abs(kernel(0.0)))
    return int(np.flatnonzero(sizes > tolerance * scale).max(initial=_EXACT_DEGREE)) + 1


def _probes(dimension: int) -> Floats:
    """Points outside [−3, 3]ᵈ, most of them on it or close to it."""
    random, count = np.random.default_rng(0), _PROBES[dimension - 1]
    directions = random.standard_normal((count, dimension))
    directions /= np.abs(directions).max(axis=1, keepdims=True)
    distances = 3 * np.exp(6 * np.linspace(-0.4, 1, count).clip(0) ** 4)
    return np.pad(directions * distances[:, None], ((0, 0), (0, 3 - dimension)))


def _polynomials(points: Floats, orders: Indices) -> Floats:
    x, y, z = (chebyshev.chebvander(points[:, axis], orders[axis] - 1) for axis in range(3))
    return np.einsum("ic,ib,ia->icba", z, y, x).reshape(len(points), -1)


@dataclass(frozen=True)
class Boxes:
    """Cubes of a lattice that hold points. All the levels share `points` and `order`."""

    points: Floats  # sorted so that each box is a run of them
    order: Indices  # where each came from
    origin: Floats
    size: float
    runs: Indices  # (boxes, 2)
    cells: Indices  # (boxes, 3) places in the lattice
    parents: Indices
    places: Indices  # which child of its parent each is

    @classmethod
    def roots(cls, points: Floats, rows: Indices, origin: Floats, size: float) -> "Boxes":
        """Of some rows of `points`, which lie in the lattice's first cell or in those around it."""
        cells = np.floor((points[rows] - origin) / size).astype(np.int8).clip(-1, 1)
        keys = 9 * cells[:, 0] + 3 * cells[:, 1] + cells[:, 2]
        by_cell = np.argsort(keys, kind="stable")
        edges = np.flatnonzero(np.diff(keys[by_cell], prepend=-99, append=99))
        runs, order = np.column_stack([edges[:-1], edges[1:]]), rows[by_cell]
        own, none = cells[by_cell[edges[:-1]]].astype(np.int64), np.empty(0, np.int64)
        return cls(points[order], order, origin, size, runs, own, none, none)

    def __len__(self) -> int:
        return len(self.runs)

    @property
    def counts(self) -> Indices:
        return self.runs[:, 1] - self.runs[:, 0]

    def middles(self, boxes: Indices) -> Floats:
        return self.origin + (self.cells[boxes] + 0.5) * self.size

    def split(self, chosen: Indices, dimension: int) -> tuple["Boxes", Indices]:
        """The next level, and the (boxes, 2ᵈ) table of children, with −1 where there is none."""
        runs, middles = self.runs[chosen], self.middles(chosen)
        counts = np.zeros((len(chosen), 2**dimension), np.int64)
        in_parallel(
            STAGE,
            lambda rows: split_boxes(
                self.points, self.order, runs[rows], middles[rows], dimension, counts[rows]
            ),
            len(chosen),
            100_000 * len(chosen) // int(self.counts[chosen].sum()),
        )
        rows, places = np.nonzero(counts)
        parents, ends = chosen[rows], (runs[:, :1] + counts.cumsum(axis=1))[rows, places]
        children = np.full((len(self), 2**dimension), -1)
        children[parents, places] = np.arange(len(rows))
        runs = np.column_stack([ends - counts[rows, places], ends])
        cells = 2 * self.cells[parents] + _corners(dimension)[places]
        finer = Boxes(
            self.points, self.order, self.origin, self.size / 2, runs, cells, parents, places
        )
        return finer, children


@dataclass(frozen=True)
class _Interactions:
    """How the boxes of one level act on each other."""

    targets: Boxes
    sources: Boxes
    tasks: list[Indices]  # the direct sums, in pieces for `add_near`
    runs: Indices
    far: list[tuple[Indices, Indices]]  # targets and sources, in groups of one offset
    skeleton: Skeleton | None  # None if there are no such groups


class MultipoleSum:
    def __init__(self, terms: Summands, x: Floats, tolerance: float) -> None:
        self._terms, self._x, self._tolerance = terms, x, tolerance
        self._reach = terms.kernel.reach * terms.radius
        low, high = bounds(terms.centres)
        size = float((high - low).max()) * (1 + 1e-9) or terms.radius
        sources = Boxes.roots(terms.centres, np.arange(len(terms.centres)), low, size)
        is_distant = np.zeros(len(x), bool)
        for axis in range(terms.dimension):
            is_distant |= np.abs(x[:, axis] - low[axis] - size / 2) >= 1.5 * size
        self._distant = np.flatnonzero(is_distant)
        targets = Boxes.roots(x, np.flatnonzero(~is_distant), low, size)
        self._levels: list[_Interactions] = []
        t: Indices = np.arange(len(targets))
        s: Indices = np.zeros(len(targets), np.int64)
        while len(crowded := self._add_level(targets, sources, t, s)):
            t, s = crowded.T
            with step(STAGE, 0, 2):
                targets, target_children = targets.split(np.unique(t), terms.dimension)
                sources, source_children = sources.split(np.unique(s), terms.dimension)
            t, s = np.broadcast_arrays(target_children[t, :, None], source_children[s, None, :])
            exist = (t >= 0) & (s >= 0)
            t, s = t[exist], s[exist]

    def __call__(self, coefficients: Floats, axis: int = VALUE) -> Floats:
        root, profile = self._levels[0], self._terms.profile(axis)
        weights, sums = coefficients[root.sources.order], np.zeros(len(root.targets.order))
        with step(STAGE, 0, 2):
            for level in self._levels:
                _add_direct(level, profile, weights, axis, sums)
        with step(STAGE, 1, 2), serial_blas():
            self._descend(self._ascend(weights), axis, sums)
        out = np.zeros(len(self._x))
        out[root.targets.order] = sums
        if len(self._distant):
            with unreported():
                out[self._distant] = self._from_afar(weights, axis)
        return out

    def _add_level(self, targets: Boxes, sources: Boxes, t: Indices, s: Indices) -> Indices:
        """Decide how each pair of boxes is summed, and return those that must be split."""
        poll()
        size, dimension = targets.size, self._terms.dimension
        keys, gaps = np.zeros(len(t), np.int16), np.zeros(len(t), np.int16)
        for axis in range(dimension):
            offsets = (targets.cells[:, axis][t] - sources.cells[:, axis][s]).astype(np.int16)
            keys = 7 * keys + offsets + 3
            gaps += np.maximum(np.abs(offsets) - 1, 0) ** 2
        here, there = targets.counts[t], sources.counts[s]
        costs = here * there
        is_short = size > self._reach / 2
        split = (gaps == 0) & (np.minimum(here, there) > _FEW) & (len(self._levels) < _DEEPEST)
        split &= costs > (_SPLIT_SHORT_ABOVE if is_short else _SPLIT_ABOVE[dimension - 1])
        direct = ~split & (gaps < min(self._reach / size, 9.0) ** 2)

        poll()
        apart = np.flatnonzero(direct & (gaps > 0))
        is_worthwhile = costs[apart].sum() > 10 * _SPLIT_ABOVE[dimension - 1]
        skeleton, far = self._skeleton(size) if is_worthwhile else None, []
        if skeleton:
            entries = len(skeleton.nodes) ** 2
            savings = costs - (entries // _PRODUCTS_PER_TERM + 2 * len(skeleton.nodes))
            apart = apart[savings[apart] > 0]
            apart = apart[np.argsort(keys[apart], kind="stable")]
            for group in np.split(apart, np.flatnonzero(np.diff(keys[apart])) + 1):
                if savings[group].sum() > entries + 10_000:  # the matrix must be filled first
                    far.append((t[group], s[group]))
                    direct[group] = False
        tasks, runs = _direct_tasks(targets, sources, t[direct], s[direct])
        self._levels.append(
            _Interactions(targets, sources, tasks, runs, far, skeleton if far else None)
        )
        return np.column_stack([t[split], s[split]])

    def _skeleton(self, size: float) -> Skeleton | None:
        kernel = self._terms.kernel
        if kernel.compact:
            return None
        # Scaling such a kernel adds at most a polynomial, of a degree that is kept exactly.
        is_shared = kernel.homogeneity is not None and kernel.homogeneity < _EXACT_DEGREE + 2
        half = 1.0 if is_shared else size / 2 / self._terms.radius
        with serial_blas():
            return _skeleton(kernel, self._terms.dimension, half, self._tolerance)

    def _ascend(self, weights: Floats) -> dict[int, Floats]:
        """At each depth that has a skeleton, the charges at the nodes of every source box."""
        charges: dict[int, Floats] = {}
        for depth, level in reversed(list(enumerate(self._levels))):
            if level.skeleton is None:
                continue
            own = charges[depth] = np.zeros((len(level.sources), len(level.skeleton.nodes)))
            is_leaf = np.ones(len(own), bool)
            for children, parents, matrix in self._links(depth, "sources"):
                own[parents] += charges[depth + 1][children] @ matrix
                is_leaf[parents] = False
            own[is_leaf] = _charges(level.sources, np.flatnonzero(is_leaf), level.skeleton, weights)
        return charges

    def _descend(self, charges: dict[int, Floats], axis: int, sums: Floats) -> None:
        """Carry the far field, as values at the nodes of the target boxes, down to the points."""
        profile, inherited = self._terms.profile(), None
        for depth, level in enumerate(self._levels):
            if (skeleton := level.skeleton) is None:
                continue
            targets, rank = level.targets, len(skeleton.nodes)
            fields = np.zeros((len(targets), rank)) if inherited is None else inherited
            _add_far(level, skeleton, profile, charges[depth], fields)
            is_leaf, inherited = np.ones(len(targets), bool), None
            for children, parents, link in self._links(depth, "targets"):
                if inherited is None:
                    inherited = np.zeros((len(self._levels[depth + 1].targets), len(link)))
                inherited[children] = fields[parents] @ link.T
                is_leaf[parents] = False
            _add_fields(targets, np.flatnonzero(is_leaf), skeleton, fields, axis, sums)

    def _links(self, depth: int, side: str) -> list[tuple[Indices, Indices, Floats]]:
        """Children, their parents at `depth`, and the map between them, for each place."""
        level, *finer = self._levels[depth : depth + 2]
        if not (finer and finer[0].skeleton and level.skeleton):
            return []
        boxes: Boxes = getattr(finer[0], side)
        matrices = _to_parent(finer[0].skeleton, level.skeleton, self._terms.dimension)
        groups = [np.flatnonzero(boxes.places == place) for place in range(len(matrices))]
        return [(g, boxes.parents[g], matrix) for g, matrix in zip(groups, matrices, strict=True)]

    def _from_afar(self, weights: Floats, axis: int) -> Floats:
        root, x = self._levels[0].sources, self._x[self._distant]
        if root.size >= self._reach:
            return np.zeros(len(x))
        centres, only = root.points, np.zeros(1, np.int64)
        if skeleton := self._skeleton(root.size):
            centres = root.middles(only) + skeleton.nodes * (root.size / 2)
            centres[:, self._terms.dimension :] = 0.0
            weights = _charges(root, only, skeleton, weights)[0]
        return DirectSum(replace(self._terms, centres=centres), x)(weights, axis)


def _direct_tasks(
    targets: Boxes, sources: Boxes, t: Indices, s: Indices
) -> tuple[list[Indices], Indices]:
    """Tasks for `add_near`, in pieces of about equal cost, and the runs to which they refer."""
    by_target = np.argsort(t, kind="stable")
    t, s = t[by_target], s[by_target]
    edges = np.flatnonzero(np.diff(t, prepend=-1, append=-2)) if len(t) else np.zeros(1, np.int64)
    totals = np.diff(np.r_[0, np.cumsum(sources.counts[s])][edges])
    starts, ends = targets.runs[t[edges[:-1]]].T
    heights = PAIRS_PER_PIECE // np.maximum(totals, 1) + 1
    parts = -((starts - ends) // heights)
    box = np.repeat(np.arange(len(parts)), parts)
    tops = starts[box] + heights[box] * (np.arange(len(box)) - (np.cumsum(parts) - parts)[box])
    bottoms = np.minimum(tops + heights[box], ends[box])
    tasks = np.column_stack([tops, bottoms, edges[box], edges[box + 1], totals[box]])
    pieces = np.cumsum((bottoms - tops) * totals[box]) // PAIRS_PER_PIECE
    cuts = np.flatnonzero(np.diff(pieces, prepend=-1, append=-2))
    return [tasks[first:last] for first, last in pairwise(cuts)], sources.runs[s]


def _add_direct(
    level: _Interactions, profile: Floats, weights: Floats, axis: int, sums: Floats
) -> None:
    x, centres = level.targets.points, level.sources.points

    def add(pieces: slice) -> None:
        for tasks in level.tasks[pieces]:
            add_near(profile, x, centres, weights, tasks, level.runs, axis, sums)

    in_parallel(STAGE, add, len(level.tasks), 1)


def _add_far(
    level: _Interactions, skeleton: Skeleton, profile: Floats, charges: Floats, fields: Floats
) -> None:
    """Add to the fields at the targets' nodes those of the charges at the sources' nodes."""
    size, rank = level.targets.size, len(skeleton.nodes)
    nodes = skeleton.nodes * (size / 2)
    columns = np.ascontiguousarray(nodes.T)

    def act(groups: list[tuple[Indices, Indices]], chosen: slice) -> list[Floats]:
        matrix = np.empty((rank, rank))
        products: list[Floats] = []
        for t, s in groups[chosen]:
            offset = (level.targets.cells[t[0]] - level.sources.cells[s[0]]) * size
            fill_matrix(profile, nodes + offset, columns, matrix)
            products.append(charges[s] @ matrix.T)
        return products

    # The threads only multiply. Adding in order keeps the result the same from run to run.
    each = _ENTRIES_PER_PIECE // (rank * (rank + len(fields))) + 1
    for batch in in_turn(STAGE, len(level.far), 8 * each):
        groups = level.far[batch]
        products = chain(*in_parallel(STAGE, partial(act, groups), len(groups), each))
        for (t, _), effect in zip(groups, products, strict=True):
            fields[t] += effect


def _charges(boxes: Boxes, chosen: Indices, skeleton: Skeleton, weights: Floats) -> Floats:
    charges, terms = np.empty((len(chosen), len(skeleton.nodes))), len(skeleton.from_moments)
    for rows in in_turn(STAGE, len(chosen), _ENTRIES_PER_PIECE // terms):
        own = chosen[rows]
        moments, place = np.zeros((len(own), terms)), (boxes.runs[own], boxes.middles(own))
        add_moments(boxes.points, weights, *place, boxes.size / 2, skeleton.orders, moments)
        charges[rows] = moments @ skeleton.from_moments
    return charges


def _add_fields(
    boxes: Boxes, chosen: Indices, skeleton: Skeleton, fields: Floats, axis: int, sums: Floats
) -> None:
    for rows in in_turn(STAGE, len(chosen), _ENTRIES_PER_PIECE // len(skeleton.from_moments)):
        own = chosen[rows]
        series, place = fields[own] @ skeleton.from_moments.T, (boxes.runs[own], boxes.middles(own))
        add_series(boxes.points, series, *place, boxes.size / 2, skeleton.orders, axis, sums)
