"""A mesh with fewer triangles, and the same pieces, handles and rims."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from engine.core.arrays import Floats, Indices, Mask
from engine.core.errors import FitError, Note, Remedy
from engine.core.memory import require_memory
from engine.core.progress import in_parallel, in_turn, step
from engine.data.samples import bounds
from engine.loops import collapses
from engine.spatial.index import label_groups
from engine.spatial.linework import cross
from engine.surfaces import topology
from engine.surfaces.topology import Mesh, check_mesh

_STAGE = "Simplifying"


@dataclass(frozen=True, kw_only=True, eq=False)
class Simplified(Mesh):
    """A mesh on some of the vertices of another."""

    kept: Indices  # which vertex of the original each one is, so `colours[kept]` are its colours


def simplify(mesh: Mesh, *, faces: int | None = None, tolerance: float | None = None) -> Simplified:
    """Remove vertices until at most `faces` are left, or no more can go within `tolerance`.

    The vertices that stay do not move, and every one that goes lies within the tolerance of the
    result. A height field remains one. Breaklines and faults stay edges, with all their bends.
    """
    _check_limits(faces, tolerance)
    vertices, triangles = check_mesh(mesh)
    require_memory(400.0 * len(triangles), "Simplifying", Remedy("Use a lower resolution"))
    if not topology.is_oriented(triangles):
        raise FitError(
            "Some edges join more than two faces, or faces that are wound opposite ways.",
            Remedy("Repair the mesh before simplifying it"),
        )
    sources, triangles = topology.split_pinches(triangles)
    low, high = bounds(vertices[sources])
    unit = float((high - low).max()) or 1.0
    local = (vertices[sources] - (low + high) / 2) / unit
    lines = np.column_stack(topology.half_edges(triangles))[topology.along_lines(mesh)]
    on_line = _ways_along(vertices[sources, :2], lines)
    work = _prepare(local, triangles, on_line, math.inf if tolerance is None else tolerance / unit)

    left, goal = len(triangles), faces or 0
    while left > goal:
        with step(_STAGE, len(triangles) - left, len(triangles) - goal):
            order = _cheapest(work)
            if not len(order):
                break
            for piece in in_turn(_STAGE, len(order), 20_000):
                left -= collapses.collapse(work, order[piece], left - goal)

    kept, triangles = topology.compact(work.corners[work.corners >= 0].reshape(-1, 3), len(local))
    notes = mesh.notes
    if faces is not None and left > faces:
        limit = "its shape allows" if tolerance is None else "the tolerance allows"
        limit += ", with its breaklines and faults kept" * bool(len(lines))
        notes += (Note(f"The mesh keeps {left:,} faces, which is as few as {limit}."),)
    lines = np.searchsorted(kept, _remaining(lines, topology.marked(kept, len(local))))
    return Simplified(
        vertices[sources[kept]], triangles, notes, line_edges=lines, kept=sources[kept]
    )


def _ways_along(plan: Floats, lines: Indices) -> Indices:
    """As `Work.on_line`. A vertex may slide along a line only where that runs straight in plan."""
    ways = np.full((len(plan), 2), collapses.FREE)
    own, others = np.unique(np.vstack([lines, lines[:, ::-1]]), axis=0).T
    ways[own] = collapses.FIXED
    own, first, counts = np.unique(own, return_index=True, return_counts=True)
    own, pairs = own[counts == 2], others[first[counts == 2, None] + np.arange(2)]
    back, ahead = (plan[pairs] - plan[own, None]).transpose(1, 0, 2)
    rounding = max(256 * np.spacing(np.abs(plan).max()), 1e-10 * np.ptp(plan, axis=0).max())
    is_straight = np.abs(cross(back, ahead)) <= rounding * np.hypot(*(ahead - back).T)
    is_straight &= (back * ahead).sum(axis=1) < 0
    ways[own[is_straight]] = pairs[is_straight]
    return ways


def _remaining(lines: Indices, is_kept: Mask) -> Indices:
    """The edges along the lines, where each run of vertices that have gone is now one."""
    lines = np.unique(np.sort(lines, axis=1), axis=0)
    is_end = is_kept[lines]
    gone = lines[~is_end.any(axis=1)]
    runs = label_groups(gone[:, 0], gone[:, 1], len(is_kept))
    edges = lines[is_end.sum(axis=1) == 1]
    ends = edges[is_kept[edges]][np.argsort(runs[edges[~is_kept[edges]]])]
    return np.vstack([lines[is_end.all(axis=1)], ends.reshape(-1, 2)])


def _check_limits(faces: object, tolerance: object) -> None:
    if faces is None and tolerance is None:
        raise FitError("Nothing says how far to simplify.", Remedy("Give faces or a tolerance"))
    if faces is not None and not (isinstance(faces, Integral) and int(faces) >= 1):
        raise FitError(f"The face count is {faces!r}.", Remedy("Give a whole number from 1 up"))
    if tolerance is not None and not (isinstance(tolerance, Real) and 0 < float(tolerance) < 1e300):
        raise FitError(f"The tolerance is {tolerance!r}.", Remedy("Give a length above zero"))


def _prepare(
    vertices: Floats, faces: Indices, on_line: Indices, tolerance: float
) -> collapses.Work:
    def planes(normals: Floats, owners: Indices) -> Floats:
        return np.column_stack([normals, -np.einsum("ij,ij->i", normals, vertices[owners[:, 0]])])

    count, areas = len(vertices), topology.area_vectors(vertices, faces)
    quadrics = np.zeros((count, 2, 10))
    weighted = areas / (np.linalg.norm(areas, axis=1, keepdims=True) + 1e-300) ** 0.5
    collapses.add_planes(faces, planes(weighted, faces), 0, quadrics)
    rim = np.flatnonzero(topology.find_twins(faces) < 0)
    ends = np.column_stack([faces.ravel()[rim], faces.ravel()[topology.following(rim)]])
    across = np.cross(vertices[ends[:, 1]] - vertices[ends[:, 0]], areas[rim // 3])
    across /= np.linalg.norm(across, axis=1, keepdims=True) + 1e-300
    collapses.add_planes(ends, planes(across, ends), 1, quadrics)
    work = collapses.Work(
        vertices=vertices,
        corners=faces.flatten(),
        first_corner=np.full(count, -1),
        next_corner=np.full(faces.size, -1),
        first_lost=np.full(len(faces), -1),
        next_lost=np.full(count, -1),
        on_rim=topology.marked(ends, count),
        on_line=on_line,
        quadrics=quadrics,
        targets=np.full(count, -2),
        costs=np.empty(count),
        tolerance=float(tolerance),
        upright=bool((areas[:, 2] > 0).all()),
    )
    collapses.link_corners(work)
    return work


def _cheapest(work: collapses.Work) -> Indices:
    """The quarter of the movable vertices that cost least, in order."""
    stale = np.flatnonzero(work.targets == -2)
    in_parallel(_STAGE, lambda at: collapses.choose_targets(work, stale[at]), len(stale), 50_000)
    movable = np.flatnonzero(work.targets >= 0)
    return movable[np.argsort(work.costs[movable])[: len(movable) // 4 + 1]]
