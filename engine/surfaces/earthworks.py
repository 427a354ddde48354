"""The solid between a height field and a datum: its area, its volumes, and a mesh to print."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from engine.core.arrays import Floats, Indices
from engine.core.errors import FitError, Remedy, rounded
from engine.core.progress import in_turn
from engine.data.samples import as_numbers, bounds
from engine.spatial.index import label_groups
from engine.surfaces import topology
from engine.surfaces.topology import Mesh, check_mesh

_FACES_PER_STEP = 200_000


@dataclass(frozen=True)
class Earthworks:
    """The areas of a height field, and its volumes against a datum. `net` is cut less fill."""

    plan_area: float  # as seen from above
    area: float  # along the slopes
    cut: float  # the volume above the datum and below the surface
    fill: float  # the volume below the datum and above the surface

    @property
    def net(self) -> float:
        return self.cut - self.fill


def earthworks(mesh: Mesh, datum: ArrayLike) -> Earthworks:
    """What must be dug and filled to bring a height field's mesh to a datum.

    The datum is one level, or a height for each vertex. Faces with a NaN datum at any corner are
    left out of all the figures. A face that crosses the datum is split where it does, so the
    figures are exact for the triangles.
    """
    vertices, faces = check_mesh(mesh)
    levels = as_numbers(datum, "datum")
    if levels.shape not in ((), (len(vertices),)) or np.isinf(levels).any():
        raise FitError(
            "The datum is neither a finite level nor a height for each vertex.",
            Remedy(f"Give one number, or {len(vertices):,}"),
        )
    depths = vertices[:, 2] - levels
    faces = faces[~np.isnan(depths)[faces].any(axis=1)]
    if not len(faces):
        raise FitError(
            "The datum and the surface have no ground in common.",
            Remedy("Use a datum that covers some of the surface"),
        )
    totals = np.zeros(5)
    for piece in in_turn("Measuring volumes", len(faces), _FACES_PER_STEP):
        vectors, corners = topology.area_vectors(vertices, faces[piece]), depths[faces[piece]]
        plan, area = np.abs(vectors[:, 2]), np.linalg.norm(vectors, axis=1).sum()
        cut, fill = plan @ mean_above_zero(corners), plan @ mean_above_zero(-corners)
        totals += plan.sum(), area, cut, fill, vectors[:, 2].sum()
    if abs(totals[4]) < (1 - 1e-6) * totals[0]:
        raise FitError(
            "The mesh has faces that look up and faces that look down, so it is no height field.",
            Remedy("For the volume of a closed mesh, use mesh_report"),
        )
    return Earthworks(*totals[:4].tolist())


def mean_above_zero(corners: Floats) -> Floats:
    """The mean of max(d, 0) over each triangle, where d is linear with these corner values."""
    low, middle, high = np.sort(corners, axis=1).T
    mean = corners.mean(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        # The tetrahedron that one corner cuts off, if it is alone on its side of zero.
        peak = high / 3 * (high / (high - low)) * (high / (high - middle))
        pit = low / 3 * (low / (low - middle)) * (low / (low - high))
    return np.select([high <= 0, low >= 0, middle <= 0], [0.0, mean, peak], mean - pit)


@dataclass(frozen=True, kw_only=True, eq=False)
class Solid(Mesh):
    """A height field's mesh, closed by walls and a level base."""

    above: Indices  # the vertex of the surface that each one is, or lies under
    base: float


def solid(mesh: Mesh, base: float | None = None) -> Solid:
    """The watertight solid between a height field's mesh and the level `base`.

    By default the base lies below the lowest point by a tenth of the relief, or if the surface is
    flat by a fiftieth of its width. An upright wall closes the step at each fault.
    """
    vertices, faces = check_mesh(mesh)
    if not topology.is_oriented(faces) or (topology.area_vectors(vertices, faces)[:, 2] < 0).any():
        raise FitError(
            "The mesh has faces that look down, so it is no height field.",
            Remedy("To close a scan, fill its holes"),
        )
    sources, faces = topology.split_pinches(faces)
    top = vertices[sources]
    low, high = bounds(top)
    if base is None:
        relief, width = high[2] - low[2], (high - low)[:2].max()
        base = low[2] - (relief / 10 if relief > 1e-6 * width else width / 50)
    if not -math.inf < base < low[2]:
        raise FitError(
            f"The base at {base} is not below the surface, which falls to {rounded(low[2])}.",
            Remedy("Use a lower base", base=None),
        )
    ends, is_rim = np.column_stack(topology.half_edges(faces)), topology.find_twins(faces) < 0
    first, second = topology.across_faults(mesh)
    is_rim[first] = is_rim[second] = False
    tails, heads = ends[is_rim].T
    # The numbers from len(top) on are the same vertices on the base, where those of a step are one.
    stacks = label_groups(ends[first].ravel(), ends[second, ::-1].ravel(), len(top))
    under = np.unique(stacks, return_index=True)[1][stacks]
    under_tails, under_heads = under[tails] + len(top), under[heads] + len(top)
    walls = np.column_stack([heads, tails, under_tails, heads, under_tails, under_heads])
    walls = walls.reshape(-1, 3)
    if len(first):
        walls = np.vstack([walls, topology.walls_between(faces, first, second)])
        walls = _zipped(walls, np.r_[top[:, 2], np.full(len(top), base)], np.r_[stacks, stacks])
    floor = under[_floor(top, faces, tails, heads)[:, ::-1]] + len(top)
    used, faces = topology.compact(np.vstack([faces, walls, floor]), 2 * len(top))
    corners = top[used % len(top)]
    corners[used >= len(top), 2] = base
    lines, above = ends[topology.along_lines(mesh)], sources[used % len(top)]
    return Solid(corners, faces, mesh.notes, line_edges=lines, above=above, base=float(base))


def _zipped(walls: Indices, heights: Floats, stacks: Indices) -> Indices:
    """Where three walls or more meet, their upright edges differ in length and leave a slit.

    From the top down, the longer of two is divided at the end of the shorter.
    """
    tails, heads = topology.half_edges(walls)
    slits = np.flatnonzero((topology.find_twins(walls) < 0) & (stacks[tails] == stacks[heads]))
    after = dict(zip(tails[slits].tolist(), heads[slits].tolist(), strict=True))
    before = {head: tail for tail, head in after.items()}
    faces = walls.tolist()
    # Each half-edge, and the face that has it.
    owner = {(f[k - 1], f[k]): n for n in set(slits // 3) for f in [faces[n]] for k in range(3)}
    for peak in sorted(after, key=lambda vertex: -heights[vertex]):
        back, ahead = before[peak], after[peak]
        if back == ahead:
            continue
        is_ahead_longer = heights[ahead] <= heights[back]
        tail, middle, head = (peak, back, ahead) if is_ahead_longer else (back, ahead, peak)
        number = owner[tail, head]
        apex = sum(faces[number]) - tail - head
        faces[number] = [tail, middle, apex]
        faces.append([middle, head, apex])
        for n in (number, len(faces) - 1):
            owner |= {(faces[n][k - 1], faces[n][k]): n for k in range(3)}
        after[back], before[ahead] = ahead, back
    return np.array(faces)


def _floor(top: Floats, faces: Indices, tails: Indices, heads: Indices) -> Indices:
    """A fan, if an inner vertex sees the whole rim from inside, or else the surface's own faces."""
    distances = np.linalg.norm(top[:, :2] - top[tails, :2].mean(axis=0), axis=1)
    fan = np.column_stack([tails, heads, np.full(len(tails), np.argmin(distances))])
    return fan if (topology.area_vectors(top, fan)[:, 2] > 0).all() else faces
