"""The lines along which a surface creases or steps, and meshes that are cut open along them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from engine.core.arrays import Floats, Indices, Mask
from engine.model import Model, approximant_of
from engine.spatial.constrained import segments_of
from engine.spatial.index import in_space, label_groups
from engine.spatial.linework import FREE, Segments, cross
from engine.spatial.polygons import Polygons
from engine.surfaces import topology

_ASIDE = 1e-6  # of the sites' spacing
_ALONG = 20  # times as far along a line that crosses a fault, which it may do at a slant


class Cut(NamedTuple):
    """Triangles in plan. A node on a fault has a copy for each side."""

    nodes: Floats
    faces: Indices
    sites: Floats  # at which to evaluate each node: on a fault, a hair's breadth to its own side
    line_edges: Indices


@dataclass(frozen=True, eq=False)
class Seams:
    """Breaklines and faults as a fit follows them, each (K, 2) in the data's coordinates."""

    breaklines: tuple[Floats, ...] = ()
    faults: tuple[Floats, ...] = ()
    voids: Polygons | None = None  # the insides of fault polygons
    aside: float = 0.0  # so far from a fault, a place is surely on one side of it

    @classmethod
    def of(cls, model: Model) -> Seams:
        samples = approximant_of(model).samples
        if samples.barriers is None:
            return cls()
        import shapely

        frame, faults, voids = samples.frame, model.faults, samples.barriers.voids
        if voids is not None:
            voids = Polygons(shapely.transform(voids, lambda x: frame.to_true(in_space(x))))
        aside = max(_ASIDE * model.spacing, 8 * _rounding(frame.to_true(samples.sites)))
        if frame.chart and faults:  # whose straight lines bow in longitude and latitude
            ends = _segments(faults).ends[:, :, :2]
            middles = frame.to_true((frame.to_local(ends[:, 0]) + frame.to_local(ends[:, 1])) / 2)
            ways = ends[:, 1] - ends[:, 0]
            bows = np.abs(cross(middles - ends[:, 0], ways)) / np.hypot(*ways.T)
            aside = max(aside, 3 * float(bows.max()))
        return cls(tuple(line[:, :2] for line in model.breaklines), faults, voids, aside)

    def __bool__(self) -> bool:
        return bool(self.lines)

    def __or__(self, other: Seams) -> Seams:
        voids = [each.voids for each in (self, other) if each.voids]
        return Seams(
            _distinct(self.breaklines + other.breaklines),
            _distinct(self.faults + other.faults),
            reduce(or_, voids) if voids else None,
            max(self.aside, other.aside),
        )

    @property
    def lines(self) -> tuple[Floats, ...]:
        return self.breaklines + self.faults

    def cut(self, nodes: Floats, faces: Indices) -> Cut:
        """Open up triangles whose edges follow the lines, and take out those in fault polygons."""
        if self.voids:
            faces = faces[~self.voids.holds(nodes[faces].mean(axis=1))]
            used, faces = topology.compact(faces, len(nodes))
            nodes = nodes[used]
        if not (self and len(faces)):
            return Cut(nodes, faces, nodes, np.empty((0, 2), np.int64))
        tolerance = max(_rounding(nodes), 1e-10 * float(np.ptp(nodes, axis=0).max()))
        on_fault, on_break = (
            _lie_on(lines, nodes, faces, tolerance) for lines in (self.faults, self.breaklines)
        )
        sites = nodes
        if on_fault.any():
            sources, faces = _parted(faces, len(nodes), on_fault)
            nodes = nodes[sources]
            sites = self._set_aside(nodes, faces, on_fault)
        edges = np.column_stack(topology.half_edges(faces))[on_fault | on_break]
        return Cut(nodes, faces, sites, np.unique(np.sort(edges, axis=1), axis=0))

    def stations(self, line: Floats) -> Floats:
        """A polyline, with a vertex on each breakline that it meets and on each side of a fault."""
        if not self:
            return line
        steps = np.diff(line, axis=0)
        along = np.r_[0, np.cumsum(np.hypot(*steps.T))]
        gap, at_faults = _ALONG * self.aside, _crossings(line, along, self.faults)
        added = np.r_[_crossings(line, along, self.breaklines), at_faults - gap, at_faults + gap]
        marks = np.unique(np.r_[along, added.clip(0, along[-1])])
        if len(at_faults):  # on one there is no telling the side
            marks = marks[np.abs(marks[:, None] - at_faults).min(axis=1) > gap / 2]
        marks = marks[np.diff(marks, prepend=-np.inf) > gap / 4]
        return np.column_stack([np.interp(marks, along, column) for column in line.T])

    def _set_aside(self, nodes: Floats, faces: Indices, on_fault: Mask) -> Floats:
        """Each node on a fault moves into its widest corner, which is the least like a sliver."""
        tails, heads = topology.half_edges(faces)
        is_moved = topology.marked(np.r_[tails[on_fault], heads[on_fault]], len(nodes))
        corners = np.flatnonzero(is_moved[tails])
        own, places = tails[corners], nodes @ (1, 1j)
        first = places[heads[corners]] - places[own]
        angles = np.abs(
            np.angle((places[heads[topology.following(corners)]] - places[own]) / first)
        )
        order = np.argsort(-angles)
        widest = order[np.unique(own[order], return_index=True)[1]]
        ways = np.exp(1j * (np.angle(first) + angles / 2))[widest]
        moved, steps = own[widest], self.aside * np.column_stack([ways.real, ways.imag])
        sites = nodes.copy()
        sites[moved] += steps
        # Welding a polygon's rim to other lines may have left it a little inside the polygon.
        for _ in range(12 if self.voids else 0):
            assert self.voids
            is_inside = self.voids.holds(sites[moved])
            moved, steps = moved[is_inside], 2 * steps[is_inside]
            sites[moved] += steps
        return sites


def cells_crossed(lines: tuple[Floats, ...], xs: Floats, ys: Floats) -> Mask:
    """(rows − 1, columns − 1) the cells between a grid's nodes that any of the lines touches."""
    box = np.array([[xs[0], ys[0]], [xs[-1], ys[-1]]])
    ends = _segments(lines).clipped(box).ends
    places = [np.interp(ends[..., k], at, np.arange(len(at))) for k, at in enumerate((xs, ys))]
    ends = np.stack(places, axis=-1)
    pieces = Segments.between(ends[:, 0], ends[:, 1], FREE)
    ends = pieces.refined(lambda each: np.full(len(each.kinds), 0.25)).ends[:, :, :2]
    crossed, last = np.zeros((len(ys) - 1, len(xs) - 1), bool), [len(xs) - 2, len(ys) - 2]
    (left, below), (right, above) = (
        np.floor(corner).astype(np.int64).clip(0, last).T
        for corner in (ends.min(axis=1) - 1e-6, ends.max(axis=1) + 1e-6)
    )
    crossed[below, left] = crossed[below, right] = True
    crossed[above, left] = crossed[above, right] = True
    return crossed


def _rounding(places: Floats) -> float:
    return 128 * float(np.spacing(np.abs(places).max()))


def _distinct(lines: tuple[Floats, ...]) -> tuple[Floats, ...]:
    return tuple({line.tobytes(): line for line in lines}.values())


def _segments(lines: tuple[Floats, ...]) -> Segments:
    vertices, ends = segments_of(lines)
    segments = Segments.between(vertices[ends[:, 0]], vertices[ends[:, 1]], FREE)
    return segments.where(segments.lengths > 0)


def _lie_on(lines: tuple[Floats, ...], nodes: Floats, faces: Indices, tolerance: float) -> Mask:
    """Whether each half-edge runs along one of the lines."""
    segments, (tails, heads) = _segments(lines), topology.half_edges(faces)
    is_on = topology.marked(segments.near(nodes, tolerance)[0], len(nodes))
    edges = np.flatnonzero(is_on[tails] & is_on[heads])
    middles = (nodes[tails[edges]] + nodes[heads[edges]]) / 2
    return topology.marked(edges[segments.near(middles, tolerance)[0]], faces.size)


def _parted(faces: Indices, count: int, is_cut: Mask) -> tuple[Indices, Indices]:
    """As `topology.split_pinches`, where the fans round a vertex also end at the cut half-edges."""
    tails = faces.ravel()
    is_split = topology.marked(tails[is_cut], count)
    near = np.flatnonzero(is_split[faces].any(axis=1))
    twins = topology.find_twins(faces[near])
    joined = np.flatnonzero((twins >= 0) & ~is_cut.reshape(-1, 3)[near].ravel())
    fans = label_groups(joined, topology.following(twins[joined]), 3 * len(near)).reshape(-1, 3)
    numbers = faces.copy()
    numbers[near] = np.where(is_split[faces[near]], count + fans, faces[near])
    sources = np.empty(count + fans.size, np.int64)
    sources[numbers] = faces
    used, numbers = topology.compact(numbers, len(sources))
    return sources[used], numbers


def _crossings(line: Floats, along: Floats, others: tuple[Floats, ...]) -> Floats:
    """How far along a polyline the others cross it."""
    own, theirs = Segments.between(line[:-1], line[1:], FREE), _segments(others)
    step, other = theirs.tree().query(own.tree().geometries, "intersects")
    ways, across = line[step + 1] - line[step], np.diff(theirs.ends[other, :, :2], axis=1)[:, 0]
    turns = cross(ways, across)
    is_aslant = np.abs(turns) > 1e-9 * own.lengths[step] * theirs.lengths[other]
    shares = cross(theirs.ends[other, 0, :2] - line[step], across)[is_aslant] / turns[is_aslant]
    return np.unique(along[step[is_aslant]] + shares * own.lengths[step[is_aslant]])
