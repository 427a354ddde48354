"""Moving, adding and deleting a vertex of a line. A vertex is a row of `Lines.vertices`."""

from dataclasses import replace

import numpy as np

from meshfree_gui.io.lines import Lines
from meshfree_gui.notices import UsageError


def span_of(lines: Lines, vertex: int) -> tuple[int, int, int]:
    """The line that a vertex belongs to, with its first and last vertices."""
    ends = np.cumsum(lines.counts)
    line = int(np.searchsorted(ends, vertex, "right"))
    return line, int(ends[line] - lines.counts[line]), int(ends[line] - 1)


def _is_closed(lines: Lines, first: int, last: int) -> bool:
    return last - first > 2 and np.array_equal(lines.vertices[first, :2], lines.vertices[last, :2])


def neighbours_of(lines: Lines, vertex: int) -> list[int]:
    _, first, last = span_of(lines, vertex)
    if vertex in (first, last) and _is_closed(lines, first, last):
        return [last - 1, first + 1]
    return [each for each in (vertex - 1, vertex + 1) if first <= each <= last]


def with_moved(lines: Lines, vertex: int, place: np.ndarray) -> Lines:
    """It keeps its height, unless the place has one too. A closed line stays closed."""
    _, first, last = span_of(lines, vertex)
    is_seam = vertex in (first, last) and _is_closed(lines, first, last)
    vertices = lines.vertices.copy()
    width = min(len(place), np.count_nonzero(np.isfinite(vertices[vertex])))
    vertices[[first, last] if is_seam else [vertex], :width] = place[:width]
    return replace(lines, vertices=vertices, is_edited=True)


def with_added(lines: Lines, before: int, share: float) -> Lines:
    """That share of the way from a vertex to the next, so the line keeps its shape and heights."""
    start, end = lines.vertices[before : before + 2]
    vertices = np.insert(lines.vertices, before + 1, start + share * (end - start), axis=0)
    counts = lines.counts + (np.arange(len(lines.counts)) == span_of(lines, before)[0])
    return replace(lines, vertices=vertices, counts=counts, is_edited=True)


def with_deleted(lines: Lines, vertex: int) -> Lines:
    """A line that would be left with too few vertices goes altogether."""
    line, first, last = span_of(lines, vertex)
    is_closed = _is_closed(lines, first, last)
    if lines.counts[line] <= (4 if is_closed else 2):
        return _without_line(lines, line, first, last)
    is_seam = is_closed and vertex in (first, last)
    vertices = np.delete(lines.vertices, first if is_seam else vertex, axis=0)
    if is_seam:
        vertices[last - 1] = vertices[first]
    counts = lines.counts - (np.arange(len(lines.counts)) == line)
    return replace(lines, vertices=vertices, counts=counts, is_edited=True)


def _without_line(lines: Lines, line: int, first: int, last: int) -> Lines:
    if len(lines.counts) == 1:
        cause = "A line needs two vertices, and a polygon three."
        raise UsageError(cause, "To be rid of it, remove its layer.")
    return replace(
        lines,
        vertices=np.delete(lines.vertices, slice(first, last + 1), axis=0),
        counts=np.delete(lines.counts, line),
        names=lines.names[:line] + lines.names[line + 1 :],
        holes=tuple(hole - (hole > line) for hole in lines.holes if hole != line),
        is_edited=True,
    )
