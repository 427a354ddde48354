"""Breaklines and faults as they are given, and their repair into a network in which none cross."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from engine.core.arrays import Floats, Indices, Mask
from engine.spatial.index import label_groups

# The kinds of edge. Where lines coincide, the later kind holds.
FREE, CREASE, LEVELLED, FAULT = range(4)  # no line; a breakline without heights; one with; a fault


@dataclass(frozen=True, eq=False)
class Linework:
    """Polylines in the data's coordinates."""

    breaklines: tuple[Floats, ...] = ()  # (K, 3), or (K, 2) without heights
    faults: tuple[Floats, ...] = ()  # (K, 2); a closed one is a fault polygon

    def __bool__(self) -> bool:
        return bool(self.breaklines or self.faults)

    def as_arguments(self) -> dict[str, tuple[Floats, ...]]:
        return {name: lines for name, lines in vars(self).items() if lines}


def is_closed(line: Floats) -> bool:
    return len(line) > 3 and bool((line[0, :2] == line[-1, :2]).all())


class Segments(NamedTuple):
    ends: Floats  # (S, 2, 3), with NaN for a height that is not given
    kinds: Indices

    @classmethod
    def joined(cls, parts: "list[Segments]") -> "Segments":
        empty = cls(np.empty((0, 2, 3)), np.empty(0, np.int64))
        return cls(*(np.concatenate(column) for column in zip(empty, *parts, strict=True)))

    @classmethod
    def between(cls, starts: Floats, ends: Floats, kinds: Indices | int) -> "Segments":
        """From places of shape (S, 2), or (S, 3) with heights."""
        both = np.full((len(starts), 2, 3), np.nan)
        both[:, :, : starts.shape[1]] = np.stack([starts, ends], axis=1)
        return cls(both, np.broadcast_to(kinds, len(starts)).astype(np.int64))

    @property
    def lengths(self) -> Floats:
        return np.hypot(*(self.ends[:, 1, :2] - self.ends[:, 0, :2]).T)

    def where(self, kept: Mask | Indices) -> "Segments":
        return Segments(self.ends[kept], self.kinds[kept])

    def at(self, which: Indices, shares: Floats) -> Floats:
        """The places that lie those shares of the way along. The ends come back exactly."""
        start, end, t = self.ends[which, 0], self.ends[which, 1], shares[:, None]
        return np.where(t < 1, start + t * (end - start), end)

    def projected(self, which: Indices, x: Floats) -> Floats:
        """How far along each is its nearest place to x."""
        start, along = self.ends[which, 0, :2], np.diff(self.ends[which, :, :2], axis=1)[:, 0]
        return (((x - start) * along).sum(axis=1) / (along**2).sum(axis=1)).clip(0, 1)

    def split(self, which: Indices, shares: Floats) -> "Segments":
        every = np.arange(len(self.kinds))
        which, shares = np.r_[every, every, which], np.r_[0.0 * every, 0.0 * every + 1, shares]
        order = np.lexsort((shares, which))
        which, places = which[order], self.at(which[order], shares[order])
        pieces = Segments(np.stack([places[:-1], places[1:]], axis=1), self.kinds[which[1:]])
        return pieces.where((which[1:] == which[:-1]) & (pieces.lengths > 0))

    def clipped(self, box: Floats) -> "Segments":
        """The parts that lie in a (2, 2) box."""
        first, last = spans(self.ends[:, 0, :2], self.ends[:, 1, :2], walls_of(box))
        kept = np.flatnonzero(first < last)
        ends = np.stack([self.at(kept, first[kept]), self.at(kept, last[kept])], axis=1)
        ends[:, :, :2] = ends[:, :, :2].clip(*box)
        inside = Segments(ends, self.kinds[kept])
        return inside.where(inside.lengths > 0)

    def tree(self) -> Any:
        import shapely

        return shapely.STRtree(shapely.linestrings(self.ends[:, :, :2]))

    def near(self, x: Floats, distance: float) -> tuple[Indices, Indices]:
        """Every pair of a place and a segment that are within that distance."""
        import shapely

        if not len(self.kinds) or not len(x):
            return np.empty(0, np.int64), np.empty(0, np.int64)
        # Few of many points are near, and only those are worth making into geometries.
        reach = max(np.median(self.lengths), self.lengths.sum() / 100_000)
        marks = self.refined(lambda pieces: np.full(len(pieces.kinds), reach)).ends[:, :, :2]
        gaps = KDTree(marks.mean(axis=1)).query(x, distance_upper_bound=reach + distance)[0]
        close = np.flatnonzero(np.isfinite(gaps))
        places, segments = self.tree().query(shapely.points(x[close]), "dwithin", distance)
        return close[places], segments

    def refined(self, longest: "Callable[[Segments], Floats]") -> "Segments":
        """Halved until each is no longer than `longest` allows it."""
        done, rest = [], self
        while len(rest.kinds):
            is_long = rest.lengths > longest(rest)
            done.append(rest.where(~is_long))
            count = int(is_long.sum())
            rest = rest.where(is_long).split(np.arange(count), np.full(count, 0.5))
        return Segments.joined(done)

    def noded(self, tolerance: float) -> "Segments":
        """Split wherever two cross, and wherever the end of one touches another."""
        if not len(self.kinds):
            return self
        tree, flat = self.tree(), self.ends[:, :, :2]
        own, other = tree.query(tree.geometries, "dwithin", tolerance)
        own, other = own[own != other], other[own != other]
        which, shares = [], []
        for end in (flat[other, 0], flat[other, 1]):
            share = self.projected(own, end)
            touches = np.hypot(*(self.at(own, share)[:, :2] - end).T) <= tolerance
            which.append(own[touches])
            shares.append(share[touches])
        a, b = flat[own, 1] - flat[own, 0], flat[other, 1] - flat[other, 0]
        apart = flat[other, 0] - flat[own, 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            t, u = cross(apart, b) / cross(a, b), cross(apart, a) / cross(a, b)
        is_aslant = np.abs(cross(a, b)) > 1e-9 * self.lengths[own] * self.lengths[other]
        crosses = is_aslant & (t > 0) & (t < 1) & (u > 0) & (u < 1)
        return self.split(np.concatenate([*which, own[crosses]]), np.r_[*shares, t[crosses]])

    def welded(self, tolerance: float) -> tuple[Floats, Indices]:
        """Nodes, each for all the ends that are so near together, and (S, 2) those of each end."""
        flat = self.ends[:, :, :2].reshape(-1, 2)
        pairs = KDTree(flat).query_pairs(tolerance, output_type="ndarray")
        groups = label_groups(pairs[:, 0], pairs[:, 1], len(flat))
        return flat[np.unique(groups, return_index=True)[1]], groups.reshape(-1, 2)


def cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def walls_of(box: Floats) -> Floats:
    """As a hull has them: rows of an outward normal and an offset."""
    return np.column_stack([np.vstack([-np.eye(2), np.eye(2)]), np.r_[box[0], -box[1]]])


def spans(starts: Floats, ends: Floats, walls: Floats) -> tuple[Floats, Floats]:
    """The shares of each straight way at which it enters the walls, and at which it leaves them."""
    first, last = np.zeros(len(starts)), np.ones(len(starts))
    for *normal, offset in walls:
        room, advance = -(starts @ normal + offset), (ends - starts) @ normal
        with np.errstate(divide="ignore", invalid="ignore"):
            first = np.where(advance < 0, np.maximum(first, room / advance), first)
            last = np.where(advance > 0, np.minimum(last, room / advance), last)
        last[(advance == 0) & (room < 0)] = -1.0
    return first, last


class Network(NamedTuple):
    """Lines that meet only at their nodes."""

    nodes: Floats  # (K, 2)
    edges: Indices  # (E, 2)
    kinds: Indices

    @classmethod
    def of(cls, nodes: Floats, edges: Indices, kinds: Indices) -> "Network":
        """Without the edges that have no length or repeat another."""
        order = np.argsort(-kinds, kind="stable")
        order = order[edges[order, 0] != edges[order, 1]]
        keys = edges[order].min(axis=1) * len(nodes) + edges[order].max(axis=1)
        kept = np.sort(order[np.unique(keys, return_index=True)[1]])
        return cls(nodes, edges[kept], kinds[kept])

    def degrees(self, *kinds: int) -> Indices:
        """How many edges of those kinds meet at each node."""
        return np.bincount(self.edges[np.isin(self.kinds, kinds)].ravel(), None, len(self.nodes))

    def loose_ends(self) -> tuple[Indices, Indices, Indices]:
        """The nodes at which a fault meets no fault, or a breakline no line at all.

        With each comes the node before it, and the kind of the edge between them.
        """
        faults, lines = self.degrees(FAULT), self.degrees(CREASE, LEVELLED, FAULT)
        is_fault = (self.kinds == FAULT)[:, None]
        edge, end = np.nonzero(np.where(is_fault, faults[self.edges], lines[self.edges]) == 1)
        return self.edges[edge, end], self.edges[edge, 1 - end], self.kinds[edge]

    def segments(self) -> Segments:
        starts, ends = self.nodes[self.edges.T]
        return Segments.between(starts, ends, self.kinds)

    def polylines(self, kind: int) -> list[Indices]:
        """The nodes along each run of edges of one kind, from junction to junction."""
        import shapely

        edges = self.edges[self.kinds == kind]
        numbered = np.concatenate([self.nodes[edges], edges[:, :, None]], axis=2)
        if not len(edges):
            return []
        runs = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(numbered)))
        return [shapely.get_coordinates(run, include_z=True)[:, 2].astype(np.int64) for run in runs]
