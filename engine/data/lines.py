"""Laying breaklines and faults among the samples: checking them, repairing them, and saying so.

The heights on breaklines become further sites, which belong to no row.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from engine.core.arrays import Floats, Indices, Mask, evenly
from engine.core.errors import Caveat, FitError, Note, Remedy, counted, rounded
from engine.core.progress import poll, unreported
from engine.data.samples import Samples, as_numbers, bounds
from engine.spatial.barriers import Barriers
from engine.spatial.index import Index, in_space
from engine.spatial.linework import (
    CREASE,
    FAULT,
    LEVELLED,
    Linework,
    Network,
    Segments,
    is_closed,
    spans,
    walls_of,
)
from engine.spatial.triangulation import Hull

AsValues = Callable[[Floats, Floats], Floats]
"""From places in the data's coordinates and the lines' heights there, to what is to be fitted."""

# Shares of the points' width.
_FARTHEST = 0.5  # from their hull, for a line to be kept
_REACH, _MARGIN = 1.0, 0.5  # by which lines may run beyond their box, and the mesh beyond those
_SLIGHT = 0.015  # a gap at the end of a line, if it is also under half a spacing

_MOST_NODES = 20_000  # and one for each site; beyond that they are laid farther apart
_FEWEST_IN_BLOCK = 3
_CONFLICT = 0.01  # of the values' range; a smaller difference of heights is no cause for a warning


def check_lines(breaklines: Any, faults: Any, dimension: int) -> Linework:
    """Private copies. A fault loses any heights, and so does a line whose heights are all NaN."""
    lines = Linework(
        tuple(_checked(breaklines, "breakline")),
        tuple(line[:, :2] for line in _checked(faults, "fault")),
    )
    if lines and dimension != 2:
        raise FitError(
            f"Breaklines and faults lie in a plane, but the points have "
            f"{counted(dimension, 'coordinate')}.",
            Remedy(
                "Give x and y as the points and the heights as the values, or leave out the lines"
            ),
        )
    return lines


def _checked(lines: Any, noun: str) -> Iterator[Floats]:
    shapes = Remedy("Give a list of lines, each an array of shape (K, 2), or (K, 3) with heights")
    if lines is None:
        return
    if isinstance(lines, str) or not np.iterable(lines):
        raise FitError(f"The {noun}s are not a list of lines.", shapes)
    for number, given in enumerate(lines, 1):
        line = np.array(as_numbers(given, f"vertices of {noun} {number}"))
        if not line.size:
            line = line.reshape(0, 2)
        if line.ndim != 2 or line.shape[1] not in (2, 3):
            raise FitError(f"{noun.title()} {number} has shape {line.shape}.", shapes)
        if noun == "fault" or np.isnan(line[:, 2:]).all():
            line = line[:, :2]
        is_bad = ~(np.abs(line) < 1e50)
        is_bad[:, 2:] &= ~np.isnan(line[:, 2:])
        if is_bad.any():
            vertex = int(is_bad.any(axis=1).argmax())
            raise FitError(
                f"Vertex {vertex + 1} of {noun} {number} is {_place(line[vertex])}.",
                Remedy("Correct it, or remove it"),
            )
        yield line


def with_lines(samples: Samples, lines: Linework, as_values: AsValues, is_smooth: bool) -> Samples:
    """With their `barriers`. For flat triangles, lines with heights gain no further nodes."""
    with unreported():
        return _Survey(samples, lines, as_values, is_smooth).laid()


def repaired_lines(samples: Samples) -> Linework:
    """As the fit follows them, in the data's coordinates."""
    if (barriers := samples.barriers) is None:
        return Linework()
    network = barriers.network
    nodes = np.column_stack([samples.frame.to_true(in_space(network.nodes)), barriers.heights])
    creases, faults = ([nodes[run, :2] for run in network.polylines(k)] for k in (CREASE, FAULT))
    levelled = [_filled_in(nodes[run]) for run in network.polylines(LEVELLED)]
    return Linework((*levelled, *creases), tuple(faults))


def _filled_in(line: Floats) -> Floats:
    """With each missing height taken from the vertices on either side."""
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(line[:, :2], axis=0).T))]
    if not (is_known := np.isfinite(line[:, 2])).any():
        return line[:, :2]
    heights = np.interp(along, along[is_known], line[is_known, 2])
    return np.column_stack([line[:, :2], np.where(is_known, line[:, 2], heights)])


def _place(point: Floats) -> str:
    return f"({', '.join(f'{x:.10g}' for x in point)})"


def _others(count: int, noun: str) -> str:
    return f", and so {'does' if count == 2 else 'do'} {counted(count - 1, noun)}" * (count > 1)


class _Survey:
    """The sites and the lines while they are being fitted to each other."""

    def __init__(
        self, samples: Samples, lines: Linework, as_values: AsValues, is_smooth: bool
    ) -> None:
        self._as_values = as_values
        self._samples, self._lines, self._is_smooth = samples, lines, is_smooth
        self._sites, self._notes = samples.sites[:, :2], list[Note]()
        self._walls = Hull(samples.sites, 2).walls
        self._width = samples.width
        if self._walls is None:  # too few points to have an extent, so the lines must give it
            every = [self._local(line)[:, :2] for line in (*lines.breaklines, *lines.faults)]
            self._width = float(np.hypot(*np.ptp(np.vstack([self._sites, *every]), axis=0))) or 1.0
        self._spacing = samples.spacing if len(samples) > 1 else self._width
        self._rings: list[Floats] = []

    def laid(self) -> Samples:
        box = bounds(self._sites) + _REACH * self._width * np.array([[-1], [1]])
        segments = Segments.joined(list(self._usable())).clipped(box)
        voids = self._voids()
        if not len(segments.kinds) and voids is None:
            return self._samples.noting(*self._notes)
        rounding = 8 * float(np.spacing(np.abs(self._samples.frame.origin).max() + self._width))
        self._exact = max(1e-6 * self._spacing, rounding)
        typical = np.median(segments.lengths) if len(segments.kinds) else np.inf
        near = min(1e-3 * self._spacing, 1e-5 * self._width, 1e-2 * typical)
        self._near = max(near, self._exact)

        margin = _MARGIN * self._width if self._is_smooth else self._slight
        if not self._is_smooth:
            heights = segments.ends[segments.kinds == LEVELLED, :, :2].reshape(-1, 2)
            box = bounds(np.vstack([self._sites, heights]))
        frame = box + margin * np.array([[-1], [1]])
        segments = segments.clipped(frame).noded(self._near)
        for mend in (self._to_other_faults, lambda network: self._to_frame(network, frame)):
            poll()
            if len((more := mend(self._network(segments))).kinds):
                segments = Segments.joined([segments, more]).noded(self._near)
        samples = self._with_nodes(self._subdivided(segments), voids, frame)
        return samples.noting(*self._notes, *self._block_notes(samples))

    @property
    def _slight(self) -> float:
        return min(self._spacing / 2, _SLIGHT * self._width)

    def _local(self, line: Floats) -> Floats:
        frame = self._samples.frame
        line = frame.chart.subdivided(line) if frame.chart else line
        local = frame.to_local(line[:, :2])
        local[:, 2] = line[:, 2] if line.shape[1] == 3 else np.nan
        return local

    def _where(self, local: Floats) -> str:
        true = self._samples.frame.to_true(in_space(local[None, :2]))[0]
        return _place(np.round(true, 4 - int(np.floor(np.log10(self._spacing)))) + 0.0)

    def _network(self, segments: Segments) -> Network:
        return Network.of(*segments.welded(self._near), segments.kinds)

    # Each line by itself.

    def _usable(self) -> Iterator[Segments]:
        found: dict[str, list[str]] = {}
        for noun, lines in (("Breakline", self._lines.breaklines), ("Fault", self._lines.faults)):
            for number, given in enumerate(lines, 1):
                line, faults = self._repaired(self._local(given))
                for fault, place in faults:
                    at = "" if place is None else f" at {self._where(place)}"
                    found.setdefault(fault, []).append(f"{noun} {number}{at}")
                if len(line) > 1:
                    kind = CREASE if np.isnan(line[0, 2]) else LEVELLED
                    if noun == "Fault" and is_closed(line):
                        self._rings.append(line[:, :2])
                    yield Segments.between(line[:-1], line[1:], FAULT if noun == "Fault" else kind)
        for fault, names in found.items():
            what, repair = _REPAIRS[fault]
            text = f"{names[0]} {what}{_others(len(names), 'other line')}. {repair}"
            check = Remedy("Check that the lines are in the points' coordinates")
            self._notes.append(Caveat(text, check) if fault == "far" else Note(text))

    def _repaired(self, line: Floats) -> tuple[Floats, list[tuple[str, Floats | None]]]:
        """The line, which may be left with no vertices, and what was wrong with it and where."""
        faults: list[tuple[str, Floats | None]] = []
        steps = np.hypot(*np.diff(line[:, :2], axis=0).T)
        if not steps.sum() > 1e-6 * self._spacing:
            return line[:0], [("short", line[0] if len(line) else None)]
        if (is_missing := np.isnan(line[:, 2])).any() and not is_missing.all():
            faults.append(("gappy", line[is_missing.argmax()]))
            line = _filled_in(line)
        if not steps.all():  # both stay, so that heights which differ there are found and averaged
            faults.append(("repeats", line[steps.argmin()]))
        if self._walls is not None and (beyond := self._distance_outside(line)):
            if beyond > _FARTHEST * self._width:
                return line[:0], [("far", line[0])]
            if beyond > self._spacing:
                faults.append(("outside", line[0]))
        return line, faults

    def _distance_outside(self, line: Floats) -> float:
        import shapely

        assert self._walls is not None
        if (line[:, :2] @ self._walls[:, :2].T + self._walls[:, 2]).max(axis=1).min() <= 0:
            return 0.0
        hull = shapely.convex_hull(shapely.linestrings(self._sites[evenly(len(self._sites), 5000)]))
        return float(shapely.distance(hull, shapely.linestrings(line[:, :2])))

    def _voids(self) -> Any:
        import shapely

        insides = [
            shapely.make_valid(shapely.Polygon(ring), method="structure") for ring in self._rings
        ]
        voids = shapely.union_all([inside for inside in insides if inside.area > 0])
        shapely.prepare(voids)
        return None if voids.is_empty else voids

    # Their ends.

    def _to_other_faults(self, network: Network) -> Segments:
        """Links from faults that stop just short of another. No data could show so small a gap."""
        tips, before, kinds = network.loose_ends()
        tips, before = tips[kinds == FAULT], before[kinds == FAULT]
        starts, faults = network.nodes[tips], network.segments().where(network.kinds == FAULT)
        tip, other = faults.near(starts, self._slight)
        ends = faults.at(other, faults.projected(other, starts[tip]))[:, :2]
        gaps, ahead = ends - starts[tip], (starts - network.nodes[before])[tip]
        order = np.argsort(np.hypot(*gaps.T))
        order = order[((gaps * ahead).sum(axis=1) > self._near * np.hypot(*ahead.T))[order]]
        best = order[np.unique(tip[order], return_index=True)[1]]
        if len(best):
            self._notes.append(
                Note(
                    f"A fault stops just short of another at {self._where(starts[tip[best[0]]])}"
                    f"{_others(len(best), 'other')}. They were joined."
                )
            )
        return Segments.between(starts[tip[best]], ends[best], FAULT)

    def _to_frame(self, network: Network, frame: Floats) -> Segments:
        """A line that leaves the points runs straight on, or they would be felt round its end."""
        tips, before, kinds = network.loose_ends()
        starts = network.nodes[tips]
        ways = starts - network.nodes[before]
        length = 2 * float(np.hypot(*np.ptp(frame, axis=0)))
        ends = starts + length * ways / np.hypot(*ways.T)[:, None]
        walls = walls_of(bounds(self._sites)) if self._walls is None else self._walls
        first, last = spans(starts, ends, walls)
        leaves = ((last - first) * length <= self._slight) & (self._is_smooth | (kinds == FAULT))
        kinds = np.where(kinds == FAULT, FAULT, CREASE)
        onward = Segments.between(starts[leaves], ends[leaves], kinds[leaves]).clipped(frame)
        for wall in frame:  # exactly, or a sliver would lead round the end
            is_at = np.abs(onward.ends[:, 1, :2] - wall) <= self._near
            onward.ends[:, 1, :2] = np.where(is_at, wall, onward.ends[:, 1, :2])
        return onward.where(onward.lengths > self._near)

    # Their nodes.

    def _subdivided(self, segments: Segments) -> Segments:
        """With a node at each site on a breakline, and nodes about as close as the sites nearby."""
        has_heights = segments.kinds == LEVELLED
        known = np.vstack([self._sites, segments.ends[has_heights, 0, :2]])
        index = Index(known)
        least = max(
            segments.lengths[has_heights].sum() / (_MOST_NODES + len(known)), 8 * self._near
        )

        def longest(pieces: Segments) -> Floats:
            local = index.neighbours(pieces.ends[:, :, :2].mean(axis=1), 4)[1]
            of_heights = np.minimum(local, 2 * self._spacing) if self._is_smooth else np.inf
            return np.where(pieces.kinds == LEVELLED, of_heights, local).clip(least)

        site, which = segments.near(self._sites, self._near)
        site, which = site[segments.kinds[which] != FAULT], which[segments.kinds[which] != FAULT]
        segments = segments.split(which, segments.projected(which, self._sites[site]))
        segments = segments.refined(longest)
        nodes, edges = segments.welded(self._near)
        network = Network.of(nodes, edges, segments.kinds)
        # The two sides of a line differ only at its inner nodes, so it needs one.
        lonely = np.flatnonzero((network.degrees(CREASE, LEVELLED, FAULT)[edges] == 1).any(axis=1))
        lonely = lonely[self._is_smooth | (segments.kinds[lonely] != LEVELLED)]
        # A node on a fault has no one height, so a breakline's own is kept right beside it.
        at_fault = (network.degrees(FAULT) > 0)[edges] & (segments.kinds == LEVELLED)[:, None]
        which, end = np.nonzero(at_fault)
        shares = np.maximum(0.02, 4 * self._near / segments.lengths[which]).clip(0, 0.5)
        return segments.split(np.r_[lonely, which], np.r_[0.0 * lonely + 0.5, np.abs(end - shares)])

    def _heights(self, segments: Segments, edges: Indices, network: Network) -> Floats:
        """At each node, or NaN."""
        rows = (segments.kinds == LEVELLED)[:, None] & (network.degrees(FAULT) == 0)[edges]
        lowest, highest = np.full((2, len(network.nodes)), np.nan)
        np.fmin.at(lowest, edges[rows], segments.ends[:, :, 2][rows])
        np.fmax.at(highest, edges[rows], segments.ends[:, :, 2][rows])
        scale = max(
            self._samples.value_range, np.ptp(segments.ends[:, :, 2][rows]) if rows.any() else 0
        )
        if (differ := highest - lowest > 1e-4 * scale).any():
            worst = int(np.nanargmax(highest - lowest))
            text = (
                f"Breaklines meet at different heights in {counted(int(differ.sum()), 'place')}, "
                f"most at {self._where(network.nodes[worst])}: {lowest[worst]:.6g} and "
                f"{highest[worst]:.6g}. The surface passes midway between them."
            )
            remedy = Remedy("Correct the heights, or for a vertical step give the line as a fault")
            is_large = (highest - lowest)[worst] > _CONFLICT * scale
            self._notes.append(Caveat(text, remedy) if is_large else Note(text))
        return (lowest + highest) / 2

    def _with_nodes(self, segments: Segments, voids: Any, frame: Floats) -> Samples:
        samples = self._samples
        nodes, edges = segments.welded(self._near)
        network = Network.of(nodes, edges, segments.kinds)
        given = self._heights(segments, edges, network)
        heights, is_given = given.copy(), np.isfinite(given)
        if is_given.any():
            true = samples.frame.to_true(in_space(nodes[is_given]))
            heights[is_given] = self._as_values(true, given[is_given])
        kept = self._kept(network, voids)

        # A site on a breakline is a node. The line's height holds there, or else the site's.
        site_of_node, values, places = (
            np.full(len(nodes), -1),
            samples.values.copy(),
            samples.sites.copy(),
        )
        shared = np.flatnonzero(network.degrees(FAULT) == 0)
        if len(shared):
            nearest, gaps = Index(nodes[shared]).closest(self._sites, 0.0)
            on_line = np.flatnonzero(kept & (gaps <= 2 * self._near))
            on_line = on_line[np.argsort(-gaps[on_line])]
            own = shared[nearest[on_line]]
            site_of_node[own] = on_line
            has_height = np.isfinite(heights[own])
            kept[on_line[has_height & (site_of_node[own] != on_line)]] = False
            self._note_overruled(on_line[has_height], heights[own[has_height]])
        is_site = site_of_node >= 0
        nodes[is_site & ~is_given] = places[site_of_node[is_site & ~is_given], :2]
        places[site_of_node[is_site & is_given], :2] = nodes[is_site & is_given]
        values[site_of_node[is_site & is_given]] = heights[is_site & is_given]

        new = is_given & ~is_site
        numbers = np.r_[np.where(kept, np.cumsum(kept) - 1, -1), -1]
        site_of_node = np.where(new, kept.sum() + np.cumsum(new) - 1, numbers[site_of_node])
        sites = np.vstack([places[kept], in_space(nodes[new])])
        is_fixed = np.zeros(len(sites), bool)
        is_fixed[site_of_node[is_given]] = True
        box = frame if self._is_smooth else None
        return replace(
            samples,
            sites=sites,
            values=np.r_[values[kept], heights[new]],
            counts=np.r_[samples.counts[kept], np.ones(new.sum())],
            site_of_row=numbers[samples.site_of_row],
            barriers=Barriers(
                self._lines, network, given, sites, site_of_node, is_fixed, box, voids
            ),
        )

    def _kept(self, network: Network, voids: Any) -> Mask:
        """The sites that are neither on a fault nor in a fault polygon."""
        import shapely

        on_fault, inside = np.zeros((2, len(self._sites)), bool)
        faults = network.segments().where(network.kinds == FAULT)
        on_fault[faults.near(self._sites, self._exact)[0]] = True
        if voids is not None:
            inside = shapely.contains_xy(voids, *self._sites.T) & ~on_fault
        if (on_fault | inside).all():
            raise FitError(
                "Every point lies on a fault, or inside a closed one, which is left empty.",
                Remedy("Leave out that fault, or give it as a boundary"),
            )
        for left_out, where, why in (
            (on_fault, "exactly on a fault", "Nothing tells to which side they belong."),
            (
                inside,
                "inside a fault polygon",
                "To fit a block within a ring, give it as two faults.",
            ),
        ):
            if left_out.any():
                count, first = counted(int(left_out.sum()), "point"), self._sites[left_out.argmax()]
                self._notes.append(
                    Note(f"Left out {count} {where}, as at {self._where(first)}. {why}")
                )
        return ~(on_fault | inside)

    def _note_overruled(self, sites: Indices, heights: Floats) -> None:
        misses = np.abs(self._samples.values[sites] - heights)
        if len(differ := sites[misses > 1e-4 * self._samples.value_range]):
            self._notes.append(
                Note(
                    f"A breakline's height replaces that of {counted(len(differ), 'point')} on it. "
                    f"They differ most at {self._where(self._sites[sites[misses.argmax()]])}, "
                    f"by {rounded(misses.max())}."
                )
            )

    def _block_notes(self, samples: Samples) -> Iterator[Note]:
        """Of the fault blocks, within the points' hull, that have too few points for a slope."""
        barriers = samples.barriers
        assert barriers is not None
        if self._walls is None or not (barriers.network.kinds == FAULT).any():
            return
        mesh = barriers.mesh
        middles, blocks = mesh.corners.mean(axis=1), mesh.blocks
        counts = np.bincount(blocks[mesh.face_of_wedge[mesh.wedge_of_site]], None, blocks.max() + 1)
        faces = np.flatnonzero(counts[blocks] < _FEWEST_IN_BLOCK)
        depths = -(middles[faces] @ self._walls[:, :2].T + self._walls[:, 2]).max(axis=1)
        is_seen = (depths > 0) | (counts[blocks[faces]] > 0)
        faces = faces[is_seen & ~barriers.is_void(middles[faces])]
        sizes = np.ptp(mesh.corners[faces], axis=1).min(axis=1)
        faces = faces[np.argsort(np.hypot(*middles[faces].T))]
        faces = faces[np.unique(blocks[faces], return_index=True)[1]] if sizes.any() else faces[:0]
        remedy = Remedy("Add points there, or shorten a fault")
        for few, what, how in (
            (
                faces[counts[blocks[faces]] == 0],
                "has no points",
                "is a guess from the blocks around",
            ),
            (faces[counts[blocks[faces]] > 0], "has too few points for a slope", "is about level"),
        ):
            if len(few):
                place, others = self._where(middles[few[0]]), _others(len(few), "other")
                yield Caveat(
                    f"The fault block at {place} {what}{others}. There the surface {how}.", remedy
                )


_REPAIRS = {
    "short": ("has no length", "Such a line is left out."),
    "gappy": ("lacks a height", "It is taken from the vertices on either side."),
    "repeats": ("repeats a vertex", "The repeats are merged."),
    "outside": ("lies outside the points", "It still shapes the surface out there."),
    "far": ("lies far outside the points", "Such a line is left out."),
}
