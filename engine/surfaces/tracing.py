"""A mesh as it is seen from above: its contours, its outline, its slopes and its pixels.

All follow the triangles, so they end where the mesh does, as at a boundary or a fault.
"""

import numpy as np

from engine.core.arrays import Floats, Indices
from engine.loops.rasters import paint_triangles


def faces_in_plan(nodes: Floats, faces: Indices) -> Indices:
    """Those that are seen from above, counter-clockwise. An upright wall is not."""
    _, _, areas = _sides(nodes, faces)
    faces = np.where((areas < 0)[:, None], faces[:, ::-1], faces) if (areas < 0).any() else faces
    return np.asarray(faces[np.abs(areas) > 0], dtype=np.int64)


def mesh_contours(
    nodes: Floats, faces: Indices, values: Floats, levels: Floats
) -> list[tuple[float, Floats]]:
    """A level and (n, 2) vertices for each line, with the higher ground on its left.

    The faces are counter-clockwise, and the levels rise. A loop ends where it began.
    """
    if not np.isfinite(values).all():
        faces = faces[np.isfinite(values)[faces].all(axis=1)]
    first, second, third = np.searchsorted(levels, values, "right").astype(np.int32)[faces.T]
    lowest = np.minimum(np.minimum(first, second), third)
    counts = np.maximum(np.maximum(first, second), third) - lowest
    which = np.repeat(np.arange(len(faces)), counts)
    level = lowest[which] + np.arange(len(which)) - np.searchsorted(which, which)
    tails, heads = faces[which], np.roll(faces[which], -1, axis=1)
    is_high = values[tails] >= levels[level, None]
    falls, rises = is_high & ~np.roll(is_high, -1, axis=1), ~is_high & np.roll(is_high, -1, axis=1)

    def crossings(low: Indices, high: Indices) -> tuple[Indices, Floats]:
        shares = (levels[level] - values[low]) / (values[high] - values[low])
        places = nodes[low] + shares[:, None] * (nodes[high] - nodes[low])
        return (low * len(nodes) + high) * len(levels) + level, places

    start_keys, starts = crossings(heads[falls], tails[falls])
    end_keys, ends = crossings(tails[rises], heads[rises])
    lines = [
        (float(levels[level[chain[0]]]), np.concatenate([starts[chain], ends[chain[-1:]]]))
        for chain in _chains(start_keys, end_keys)
    ]
    return sorted(lines, key=lambda line: line[0])


def mesh_outline(nodes: Floats, faces: Indices) -> list[Floats]:
    """The closed rings at which counter-clockwise faces end, with the mesh on their left."""
    tails, heads = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    # The last bit says which way an edge runs, so that its twin is next to it once sorted.
    keys = 2 * (np.minimum(tails, heads) * len(nodes) + np.maximum(tails, heads)) + (tails > heads)
    keys.sort()
    is_alone = np.diff(keys // 2, prepend=-1, append=-1) != 0
    keys = keys[is_alone[:-1] & is_alone[1:]]
    low, high = keys // 2 // len(nodes), keys // 2 % len(nodes)
    starts, ends = np.where(keys % 2, high, low), np.where(keys % 2, low, high)
    return [nodes[np.append(starts[chain], ends[chain[-1]])] for chain in _chains(starts, ends)]


def mesh_gradients(nodes: Floats, faces: Indices, values: Floats) -> Floats:
    """(V, 2): at each node, the mean of the counter-clockwise faces around it, by their areas."""
    u, v, areas = _sides(nodes, faces)
    along_u, along_v = (values[faces[:, corner]] - values[faces[:, 0]] for corner in (1, 2))
    weighted = along_u * v[1] - along_v * u[1], along_v * u[0] - along_u * v[0], areas
    x, y, total = (np.bincount(faces.ravel(), np.repeat(each, 3), len(nodes)) for each in weighted)
    return np.column_stack([x, y]) / np.where(total > 0, total, 1.0)[:, None]


def rasterise(pixels: Floats, faces: Indices, values: Floats, shape: tuple[int, int]) -> Floats:
    """(rows, columns, C) from (V, C) values, with NaN off the mesh.

    `pixels` holds each node's column and row. A pixel's centre is at whole numbers.
    """
    image = np.full((*shape, values.shape[1]), np.nan, np.float32)
    pixels, values = np.ascontiguousarray(pixels, float), np.ascontiguousarray(values, float)
    paint_triangles(pixels, np.ascontiguousarray(faces, np.int64), values, image)
    return image


def _sides(nodes: Floats, faces: Indices) -> tuple[Floats, Floats, Floats]:
    """Two sides of each face, as (2, F), and twice its signed area."""
    corners = np.array([nodes[:, axis][faces.T] for axis in (0, 1)])
    u, v = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    return u, v, u[0] * v[1] - u[1] * v[0]


def _chains(starts: Indices, ends: Indices) -> list[Indices]:
    """The segments of each line, in order, given a key for where each starts and ends."""
    count = len(starts)
    by_start, by_end = np.argsort(starts), np.argsort(ends)
    sorted_starts, sorted_ends = starts[by_start], ends[by_end]
    # Where rings touch, the nth segment to arrive leaves by the nth.
    turns = np.arange(count) - np.searchsorted(sorted_ends, sorted_ends)
    places = np.searchsorted(sorted_starts, sorted_ends) + turns
    is_joined = np.append(sorted_starts, -1)[places.clip(max=count)] == sorted_ends
    successors = np.full(count, -1)
    successors[by_end[is_joined]] = by_start[places[is_joined]]

    following, is_taken = successors.tolist(), [*[False] * count, True]
    chains = []
    for segment in (*np.setdiff1d(np.arange(count), successors).tolist(), *range(count)):
        chain = []
        while not is_taken[segment]:
            is_taken[segment] = True
            chain.append(segment)
            segment = following[segment]
        if chain:
            chains.append(np.array(chain))
    return chains
