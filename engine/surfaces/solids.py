"""A height field closed by walls and a flat base, as a 3-D printer needs it."""

import math
from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats, Indices
from engine.errors import FitError, Remedy, rounded
from engine.samples import bounds
from engine.surfaces import topology
from engine.surfaces.meshing import Mesh, check_mesh


@dataclass(frozen=True, kw_only=True, eq=False)
class Solid(Mesh):
    """A height field's mesh, closed by walls and a level base."""

    above: Indices  # the vertex of the surface that each one is, or lies under
    base: float


def solid(mesh: Mesh, base: float | None = None) -> Solid:
    """The watertight solid between a height field's mesh and the level `base`.

    By default the base lies below the lowest point by a tenth of the relief, or if the surface is
    flat by a fiftieth of its width.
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
    tails, heads = (ends[topology.find_twins(faces) < 0] for ends in topology.half_edges(faces))
    # The numbers from len(top) on are the same vertices on the base.
    under_tails, under_heads = tails + len(top), heads + len(top)
    walls = np.column_stack([heads, tails, under_tails, heads, under_tails, under_heads])
    floor = _floor(top, faces, tails, heads)[:, ::-1] + len(top)
    used, faces = topology.compact(np.vstack([faces, walls.reshape(-1, 3), floor]), 2 * len(top))
    corners = top[used % len(top)]
    corners[used >= len(top), 2] = base
    return Solid(corners, faces, mesh.notes, above=sources[used % len(top)], base=float(base))


def _floor(top: Floats, faces: Indices, tails: Indices, heads: Indices) -> Indices:
    """A fan, if an inner vertex sees the whole rim from inside, or else the surface's own faces."""
    distances = np.linalg.norm(top[:, :2] - top[tails, :2].mean(axis=0), axis=1)
    fan = np.column_stack([tails, heads, np.full(len(tails), np.argmin(distances))])
    return fan if (topology.area_vectors(top, fan)[:, 2] > 0).all() else faces
