"""Triangles over a footprint: a regular grid inside, joined to points on the edge itself."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import Delaunay

from engine.core.arrays import Floats, Indices, Mask, evenly
from engine.core.errors import FitError, Remedy
from engine.core.memory import require_memory
from engine.core.progress import in_one_piece
from engine.data.samples import bounds
from engine.model import Model, assessment_of
from engine.spatial.constrained import constrained_triangulation, segments_of
from engine.spatial.index import Index
from engine.spatial.polygons import Polygons, subdivided, within_rims
from engine.surfaces.footprints import Boundary, Footprint, Outline, exact_polygons, outline_of
from engine.surfaces.seams import Cut, Seams
from engine.surfaces.tins import is_tin, tin_nodes, trimmed
from engine.surfaces.topology import Mesh, compact, find_twins, half_edges

_BYTES_PER_NODE = 200


@dataclass(frozen=True, kw_only=True, eq=False)
class LinedMesh(Mesh):
    """The graph of a fit that has breaklines or faults."""

    sites: Floats  # at which each vertex was evaluated: on a fault, just to its own side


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
    """The graph of a fit over a footprint, with `resolution` nodes along the longer side.

    Its edges follow any breaklines and faults, and each side of a fault has its own vertices. A fit
    by triangles that has such lines, or is given a `Boundary`, gives its own triangles instead.
    """
    notes = tuple(remark.as_note() for remark in assessment_of(model).overshoot(footprint)[1])
    if keeps_triangles(model, footprint):
        return replace(tin_graph(model, footprint, resolution), notes=notes)
    return replace(height_graph(model, footprint, resolution, Seams.of(model)), notes=notes)


def height_graph(
    function: Callable[[Floats], Floats], footprint: Footprint, resolution: int, seams: Seams
) -> Mesh:
    """On a grid's nodes and along the seams. It has no notes, which take a search."""
    nodes, faces = triangulate(footprint, resolution, seams.lines)
    if not seams:
        return Mesh(np.column_stack([nodes, function(nodes)]), faces)
    return _lifted(function, seams.cut(nodes, faces))


def keeps_triangles(model: Model, footprint: Footprint) -> bool:
    """Whether its mesh is its own TIN, which has exact edges where a grid would blur them."""
    return is_tin(model) and bool(isinstance(footprint, Boundary) or Seams.of(model))


def tin_graph(model: Model, footprint: Footprint, resolution: int) -> Mesh:
    """Of a fit by triangles. The resolution is only that of a curved footprint's edge."""
    nodes, faces = trimmed(*tin_nodes(model), polygons_of(footprint, check_nodes(resolution)))
    return _lifted(model, Seams.of(model).cut(nodes, faces))


def _lifted(function: Callable[[Floats], Floats], cut: Cut) -> LinedMesh:
    if not len(cut.faces):
        raise FitError(
            "All of the surface lies inside a fault polygon, which is left empty.",
            Remedy("Use a wider boundary, or leave out that fault"),
        )
    vertices = np.column_stack([cut.nodes, function(cut.sites)])
    return LinedMesh(vertices, cut.faces, line_edges=cut.line_edges, sites=cut.sites)


def triangulate(
    footprint: Footprint, resolution: int, lines: Sequence[ArrayLike] = ()
) -> tuple[Floats, Indices]:
    """Nodes (V, 2) and counter-clockwise triangles (F, 3) that fill the footprint.

    No triangle crosses any of the `lines`, each (K, 2), whose vertices are among the nodes. They
    may cross each other and leave the footprint.
    """
    xs, ys = _grid_lines(footprint, resolution)
    if len(lines) or isinstance(footprint, Boundary):
        paths = [np.asarray(line, dtype=float)[:, :2] for line in lines]
        nodes, faces = _along_lines(polygons_of(footprint, resolution), paths, xs, ys)
    else:
        outline = outline_of(footprint, xs, ys)
        whole = _whole_cells(outline.inside)
        inner, regular, rim = _regular(outline.inside, whole, xs, ys)
        nodes = np.vstack([inner, outline.edge])
        rim = np.r_[rim, np.arange(len(inner), len(nodes))]
        faces = np.vstack([regular, rim[_border(outline, nodes[rim], xs, ys, whole)]])
    used, faces = compact(faces, len(nodes))
    return nodes[used] if len(used) < len(nodes) else nodes, faces


def polygons_of(footprint: Footprint, resolution: int = 512) -> Polygons:
    """The footprint itself if its sides are straight, and otherwise what its mesh covers."""
    if exact := exact_polygons(footprint):
        return exact
    nodes, faces = triangulate(footprint, resolution)
    return within_rims(nodes[np.column_stack(half_edges(faces))[find_twins(faces) < 0]])


def _whole_cells(inside: Mask) -> Mask:
    return inside[:-1, :-1] & inside[:-1, 1:] & inside[1:, :-1] & inside[1:, 1:]


def _regular(inside: Mask, whole: Mask, xs: Floats, ys: Floats) -> tuple[Floats, Indices, Indices]:
    """The inner nodes, two triangles in each whole cell, and the nodes that those leave exposed."""
    rows, columns = np.nonzero(inside)
    numbers = np.cumsum(inside).reshape(inside.shape) - 1
    a, b = numbers[:-1, :-1][whole], numbers[1:, :-1][whole]
    faces = np.column_stack([a, a + 1, b + 1, a, b + 1, b]).reshape(-1, 3)
    surrounded = _whole_cells(np.pad(whole, 1))
    return np.column_stack([xs[columns], ys[rows]]), faces, numbers[inside & ~surrounded]


def _along_lines(
    polygons: Polygons, lines: list[Floats], xs: Floats, ys: Floats
) -> tuple[Floats, Indices]:
    """The grid's cells that are clear of the edge and the lines, and constrained triangles between.

    Those are made in units of cells, so that their shapes suit the grid whatever its axes' units.
    """
    origin, cell = np.array([xs[0], ys[0]]), np.array([xs[1] - xs[0], ys[1] - ys[0]])
    # Cut some way outside, so that the triangulation itself finds where they cross the edge.
    around = polygons.box(3 * cell)
    paths = [
        *polygons.rings,
        *(part for line in lines if len(line) > 1 for part in around.clip(line)),
    ]
    inside, is_clear = _clear_of([(path - origin) / cell for path in paths], len(xs), len(ys))
    inside[inside] = polygons.holds(np.stack(np.meshgrid(xs, ys), axis=-1)[inside])
    whole = _whole_cells(inside) & is_clear
    inner, regular, rim = _regular(inside, whole, xs, ys)

    on_paths, segments = segments_of([subdivided(path, cell) for path in paths])
    # With a frame far outside, the slivers along a straight side belong to the outer region.
    frame = polygons.box(6 * cell).rings[0][:-1]
    points = np.vstack([on_paths, frame, inner[rim]])
    numbers = np.cumsum(inside).reshape(inside.shape) - 1
    sides = len(on_paths) + len(frame) + np.searchsorted(rim, _exposed_sides(whole, numbers))
    rounding = 16 * np.spacing(np.abs(points).max(axis=0)) / cell
    network = constrained_triangulation(
        (points - origin) / cell, np.vstack([segments, sides]), max(rounding.max(), 1e-9)
    )
    crossings = origin + cell * network.points[len(points) :]

    # All the faces of a region are on one side of everything, and its largest shows which.
    corners, regions = network.points[network.faces], network.regions()
    order = np.lexsort([np.linalg.det(corners[:, 1:] - corners[:, :1]), regions])
    centres = corners[order[np.diff(regions[order], append=-1) != 0]].mean(axis=1)
    column, row = np.floor(centres).astype(int).T + 1
    taken = np.pad(whole, 1)[row.clip(0, len(ys)), column.clip(0, len(xs))]
    kept = polygons.holds(origin + cell * centres) & ~taken

    further = len(inner) + np.arange(len(on_paths) + len(frame) + len(crossings))
    sources = np.insert(further, len(on_paths) + len(frame), rim)
    faces = np.vstack([regular, sources[network.faces[kept[regions]]]])
    return np.vstack([inner, on_paths, frame, crossings]), faces


def _clear_of(paths: list[Floats], columns: int, rows: int) -> tuple[Mask, Mask]:
    """The nodes over half a cell from lines given in cells, and the cells that they keep out of."""
    marks = np.vstack([subdivided(path, 0.25) for path in paths])
    nodes, cells = np.ones((rows + 2, columns + 2), bool), np.ones((rows + 1, columns + 1), bool)
    corners = np.floor(marks).astype(np.int64).clip(-1, [columns - 1, rows - 1])
    cells[corners[:, 1] + 1, corners[:, 0] + 1] = False
    for step in np.ndindex(2, 2):
        near = (corners + step)[np.linalg.norm(corners + step - marks, axis=1) < 0.55]
        nodes[near[:, 1] + 1, near[:, 0] + 1] = False
    return nodes[1:-1, 1:-1], cells[1:-1, 1:-1]


def _exposed_sides(whole: Mask, numbers: Indices) -> Indices:
    """(S, 2) the numbers of the nodes at the ends of each side that only one whole cell has."""
    padded = np.pad(whole, 1)
    level, upright = padded[:-1, 1:-1] != padded[1:, 1:-1], padded[1:-1, :-1] != padded[1:-1, 1:]
    tails = np.r_[numbers[:, :-1][level], numbers[:-1][upright]]
    return np.column_stack([tails, np.r_[numbers[:, 1:][level], numbers[1:][upright]]])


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
