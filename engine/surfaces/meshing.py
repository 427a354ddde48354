"""Triangles over a footprint: a regular grid inside, joined to points on the edge itself."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import Delaunay

from engine.core.arrays import Floats, Indices, Mask, evenly
from engine.core.errors import FitError, Remedy
from engine.core.memory import require_memory
from engine.core.progress import in_one_piece
from engine.data.samples import bounds
from engine.model import Model, assessment_of
from engine.spatial.index import Index
from engine.surfaces.footprints import Footprint, Outline, outline_of
from engine.surfaces.topology import Mesh, compact

_BYTES_PER_NODE = 200


def default_resolution(sites: ArrayLike) -> int:
    """Nodes along the longer side, so that a cell is about half the data's spacing."""
    points = np.asarray(sites, dtype=float)
    points = points[np.isfinite(points).all(axis=1)]
    rank = min(len(points) - 1, 12)
    if rank < 1:
        return 512
    reaches = Index(points).nearest(points[evenly(len(points), 1000)], [rank + 1])[0]
    spacing = np.median(reaches) * math.sqrt(math.pi / rank)
    longer = np.ptp(bounds(points), axis=0).max()
    # Along tracks the spacing is far finer than the data's count can justify across them.
    nodes = min(2 * longer / spacing if spacing else math.inf, 4 * math.sqrt(len(points)))
    return int(np.clip(nodes, 512, 4096))


def height_mesh(model: Model, footprint: Footprint, resolution: int) -> Mesh:
    """The graph of a fit over a footprint, with `resolution` nodes along the longer side."""
    notes = tuple(remark.as_note() for remark in assessment_of(model).overshoot(footprint)[1])
    return replace(height_graph(model, footprint, resolution), notes=notes)


def height_graph(model: Model, footprint: Footprint, resolution: int) -> Mesh:
    """The same without its notes, which take a search."""
    nodes, faces = triangulate(footprint, resolution)
    return Mesh(np.column_stack([nodes, model(nodes)]), faces)


def triangulate(footprint: Footprint, resolution: int) -> tuple[Floats, Indices]:
    """Nodes (V, 2) and counter-clockwise triangles (F, 3) that fill the footprint."""
    xs, ys = _grid_lines(footprint, resolution)
    outline = outline_of(footprint, xs, ys)
    inside, edge = outline.inside, outline.edge
    rows, columns = np.nonzero(inside)
    nodes = np.vstack([np.column_stack([xs[columns], ys[rows]]), edge])
    numbers = np.cumsum(inside).reshape(inside.shape) - 1

    whole = inside[:-1, :-1] & inside[:-1, 1:] & inside[1:, :-1] & inside[1:, 1:]
    a, b = numbers[:-1, :-1][whole], numbers[1:, :-1][whole]
    regular = np.column_stack([a, a + 1, b + 1, a, b + 1, b]).reshape(-1, 3)

    around = np.pad(whole, 1)
    surrounded = around[:-1, :-1] & around[:-1, 1:] & around[1:, :-1] & around[1:, 1:]
    rim = np.r_[numbers[inside & ~surrounded], np.arange(len(rows), len(nodes))]
    border = rim[_border(outline, nodes[rim], xs, ys, whole)]
    used, faces = compact(np.vstack([regular, border]), len(nodes))
    return nodes[used] if len(used) < len(nodes) else nodes, faces


def check_nodes(resolution: int) -> int:
    if not (resolution >= 2 and float(resolution).is_integer()):
        raise FitError(f"The resolution is {resolution}.", Remedy("Use a whole number from 2 up"))
    return int(resolution)


def _grid_lines(footprint: Footprint, resolution: int) -> tuple[Floats, Floats]:
    resolution = check_nodes(resolution)
    low, high = footprint.bounds
    # A very thin side is probably in other units, and holds as much detail as the long one.
    shares = (high - low) / (high - low).max()
    shares = np.where(shares < 1 / 50, 1 / 2, shares)
    counts = [max(round(share * (resolution - 1)), 1) + 1 for share in shares]
    require_memory(
        _BYTES_PER_NODE * float(counts[0]) * counts[1],
        f"A mesh of {counts[0]:,} × {counts[1]:,} nodes",
        Remedy("Use a lower resolution"),
    )
    return np.linspace(low[0], high[0], counts[0]), np.linspace(low[1], high[1], counts[1])


def _border(outline: Outline, points: Floats, xs: Floats, ys: Floats, whole: Mask) -> Indices:
    """Delaunay triangles between the grid's whole cells and the edge.

    Measured in cells, no other point is near enough to keep a cell's side out of them.
    """
    in_cells = (points - [xs[0], ys[0]]) / [xs[1] - xs[0], ys[1] - ys[0]]
    faces = in_one_piece("Meshing the edge", lambda: Delaunay(in_cells).simplices)
    first, second, third = in_cells[faces].transpose(1, 0, 2)
    u, v = second - first, third - first
    twice_area = u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]
    column, row = np.floor((first + second + third) / 3).astype(int).T + 1
    taken = np.pad(whole, 1)[row.clip(0, len(ys)), column.clip(0, len(xs))]
    # Points along a straight edge are in line only up to rounding, which leaves slivers.
    longest = np.max([(side**2).sum(axis=1) for side in (u, v, u - v)], axis=0) ** 0.5
    rounding = 16 * np.spacing(np.abs(points).max(axis=0)) / [xs[1] - xs[0], ys[1] - ys[0]]
    keep = ~taken & (np.abs(twice_area) > max(rounding.max(), 1e-9) * longest)
    faces = np.where((twice_area < 0)[:, None], faces[:, ::-1], faces)[keep]
    return faces[outline.covers(points[faces].mean(axis=1))]
