"""Checking breaklines and faults, repairing each and their ends, and saying what was done."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from engine.core.arrays import Floats
from engine.core.errors import Caveat, FitError, Note, Remedy, counted, point_in_words
from engine.core.progress import poll
from engine.data.samples import Samples, as_numbers, bounds
from engine.spatial.index import in_space, label_groups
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

# Shares of the points' width.
_FARTHEST = 0.5  # from their hull, for a line to be kept
_REACH, _MARGIN = 1.0, 0.5  # by which lines may run beyond their box, and the mesh beyond those
_SLIGHT = 0.015  # a gap at the end of a line, if it is also under a spacing

_HAIRPIN = -0.94  # the cosine of a turn by which a fault doubles back
_REPAIRS = {
    "short": ("has no length", "Such a line is left out."),
    "gappy": ("lacks a height", "It is taken from the vertices on either side."),
    "repeats": ("repeats a vertex", "The repeats are merged."),
    "hooked": ("doubles back at its end", "The piece that runs back is left out."),
    "outside": ("lies outside the points", "It still shapes the surface out there."),
    "far": ("lies far outside the points", "Such a line is left out."),
}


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
                f"Vertex {vertex + 1} of {noun} {number} is {point_in_words(line[vertex])}.",
                Remedy("Correct it, or remove it"),
            )
        yield line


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


def and_others(count: int, noun: str) -> str:
    return f", and so {'does' if count == 2 else 'do'} {counted(count - 1, noun)}" * (count > 1)


class Repair:
    """The lines as `segments` in the fit's coordinates, which meet only at their ends."""

    def __init__(self, samples: Samples, lines: Linework, is_smooth: bool) -> None:
        self.samples, self.sites, self.notes = samples, samples.sites[:, :2], list[Note]()
        self._lines, self._is_smooth, self._width = lines, is_smooth, samples.width
        hull = Hull(samples.sites, 2)
        self.walls, self._corners = hull.walls, self.sites[hull.corners]
        if self.walls is None:  # too few points to have an extent, so the lines must give it
            every = [self._local(line)[:, :2] for line in (*lines.breaklines, *lines.faults)]
            self._width = float(np.hypot(*np.ptp(np.vstack([self.sites, *every]), axis=0))) or 1.0
        self.spacing = samples.spacing if len(samples) > 1 else self._width
        self._slight = min(self.spacing, _SLIGHT * self._width)
        self._rings: list[Floats] = []
        self.onward = Segments.joined([])
        """By which lines that leave the points run on."""
        self.level_rings: list[Floats] = []
        """The closed breaklines that have one height."""

        box = bounds(self.sites) + _REACH * self._width * np.array([[-1], [1]])
        segments = Segments.joined(list(self._usable())).clipped(box)
        self.voids = self._fault_polygons()
        rounding = 8 * float(np.spacing(np.abs(samples.frame.origin).max() + self._width))
        self.exact = max(1e-6 * self.spacing, rounding)
        typical = float(np.median(segments.lengths)) if len(segments.kinds) else np.inf
        self.near = max(min(1e-3 * self.spacing, 1e-5 * self._width, 1e-2 * typical), self.exact)
        """Places that are no farther apart are one."""
        if not is_smooth:
            heights = segments.ends[segments.kinds == LEVELLED, :, :2].reshape(-1, 2)
            box = bounds(np.vstack([self.sites, heights]))
        self.frame = box + (_MARGIN * self._width if is_smooth else self._slight) * np.array(
            [[-1], [1]]
        )
        self.segments = segments.clipped(self.frame).noded(self.near)
        for mend in (self._to_other_faults, self._to_frame) if len(self.segments.kinds) else ():
            poll()
            network = Network.of(*self.segments.welded(self.near), self.segments.kinds)
            if len((more := mend(network)).kinds):
                self.segments = Segments.joined([self.segments, more]).noded(self.near)

    def _local(self, line: Floats) -> Floats:
        frame = self.samples.frame
        line = frame.chart.subdivided(line) if frame.chart else line
        local = frame.to_local(line[:, :2])
        local[:, 2] = line[:, 2] if line.shape[1] == 3 else np.nan
        return local

    def where(self, local: Floats) -> str:
        true = self.samples.frame.to_true(in_space(local[None, :2]))[0]
        return point_in_words(np.round(true, 4 - int(np.floor(np.log10(self.spacing)))) + 0.0)

    # Each line by itself.

    def _usable(self) -> Iterator[Segments]:
        found: dict[str, list[str]] = {}
        for noun, lines in (("Breakline", self._lines.breaklines), ("Fault", self._lines.faults)):
            for number, given in enumerate(lines, 1):
                line, faults = self._repaired(self._local(given))
                if noun == "Fault":
                    line = self._unhooked(line, faults)
                for fault, place in faults:
                    at = "" if place is None else f" at {self.where(place)}"
                    found.setdefault(fault, []).append(f"{noun} {number}{at}")
                if len(line) > 1:
                    kind = CREASE if np.isnan(line[0, 2]) else LEVELLED
                    if noun == "Fault" and is_closed(line):
                        self._rings.append(line[:, :2])
                    elif is_closed(line) and np.ptp(line[:, 2]) == 0:
                        self.level_rings.append(line)
                    yield Segments.between(line[:-1], line[1:], FAULT if noun == "Fault" else kind)
        for fault, names in found.items():
            what, repair = _REPAIRS[fault]
            text = f"{names[0]} {what}{and_others(len(names), 'other line')}. {repair}"
            check = Remedy("Check that the lines are in the points' coordinates")
            self.notes.append(Caveat(text, check) if fault == "far" else Note(text))

    def _repaired(self, line: Floats) -> tuple[Floats, list[tuple[str, Floats | None]]]:
        """The line, which may be left with no vertices, and what was wrong with it and where."""
        faults: list[tuple[str, Floats | None]] = []
        steps = np.hypot(*np.diff(line[:, :2], axis=0).T)
        if not steps.sum() > 1e-6 * self.spacing:
            return line[:0], [("short", line[0] if len(line) else None)]
        if (is_missing := np.isnan(line[:, 2])).any() and not is_missing.all():
            faults.append(("gappy", line[is_missing.argmax()]))
            line = _filled_in(line)
        if not steps.all():  # both stay, so that heights which differ there are found and averaged
            faults.append(("repeats", line[steps.argmin()]))
        if self.walls is not None and (beyond := self._distance_outside(line)):
            if beyond > _FARTHEST * self._width:
                return line[:0], [("far", line[0])]
            if beyond > self.spacing:
                faults.append(("outside", line[0]))
        return line, faults

    def _unhooked(self, line: Floats, faults: list[tuple[str, Floats | None]]) -> Floats:
        """Without a last segment that runs back along the line, and so hides where it ends."""
        import shapely

        for _ in range(2):
            if len(line) > 2 and not is_closed(line):
                a, b = np.diff(line[-3:, :2], axis=0)
                rest, end = shapely.linestrings(line[:-1, :2]), shapely.points(line[-1, :2])
                turns = a @ b < _HAIRPIN * np.hypot(*a) * np.hypot(*b)
                if turns and shapely.distance(rest, end) < self._slight / 4:
                    faults.append(("hooked", line[-2]))
                    line = line[:-1]
            line = line[::-1]
        return line

    def _distance_outside(self, line: Floats) -> float:
        import shapely

        assert self.walls is not None
        if (line[:, :2] @ self.walls[:, :2].T + self.walls[:, 2]).max(axis=1).min() <= 0:
            return 0.0
        return float(
            shapely.distance(shapely.Polygon(self._corners), shapely.linestrings(line[:, :2]))
        )

    def _fault_polygons(self) -> Any:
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
        # Its own line lies behind a tip, unless it comes round again.
        edges = network.edges[network.kinds == FAULT]
        groups = label_groups(edges[:, 0], edges[:, 1], len(network.nodes))
        is_ahead = (gaps * ahead).sum(axis=1) > 0.5 * np.hypot(*gaps.T) * np.hypot(*ahead.T)
        order = order[(is_ahead | (groups[tips[tip]] != groups[edges[other, 0]]))[order]]
        best = order[np.unique(tip[order], return_index=True)[1]]
        if len(best):
            self.notes.append(
                Note(
                    f"A fault stops just short of another at {self.where(starts[tip[best[0]]])}"
                    f"{and_others(len(best), 'other')}. They were joined."
                )
            )
        return Segments.between(starts[tip[best]], ends[best], FAULT)

    def _to_frame(self, network: Network) -> Segments:
        """A line that leaves the points runs straight on, or they would be felt round its end."""
        tips, before, kinds = network.loose_ends()
        starts = network.nodes[tips]
        ways = starts - network.nodes[before]
        length = 2 * float(np.hypot(*np.ptp(self.frame, axis=0)))
        ends = starts + length * ways / np.hypot(*ways.T)[:, None]
        walls = walls_of(bounds(self.sites)) if self.walls is None else self.walls
        first, last = spans(starts, ends, walls)
        leaves = ((last - first) * length <= self._slight / 2) & (
            self._is_smooth | (kinds == FAULT)
        )
        kinds = np.where(kinds == FAULT, FAULT, CREASE)
        onward = Segments.between(starts[leaves], ends[leaves], kinds[leaves]).clipped(self.frame)
        for wall in self.frame:  # exactly, or a sliver would lead round the end
            is_at = np.abs(onward.ends[:, 1, :2] - wall) <= self.near
            onward.ends[:, 1, :2] = np.where(is_at, wall, onward.ends[:, 1, :2])
        self.onward = onward.where(onward.lengths > self.near)
        return self.onward
