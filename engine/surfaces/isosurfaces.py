"""Level sets in 3-D as manifold meshes, and the values on a plane."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations, count
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from engine.core.arrays import Floats, Indices, Mask, evenly
from engine.core.errors import FitError, Note, Remedy, rounded
from engine.core.memory import require_memory
from engine.core.progress import step
from engine.data.samples import as_numbers, bounds
from engine.loops import cubes
from engine.model import Model, approximant_of
from engine.spatial.index import Index
from engine.spatial.triangulation import Hull
from engine.surfaces import topology
from engine.surfaces.topology import Mesh

MOST_RESOLUTION = 16_384
_SHIFTS = cubes.BITS * np.arange(3)
# The grid is set off from round numbers, on which the faces of made things tend to lie.
_MIDDLE = 2 ** (cubes.BITS - 1) + np.array([0.3819, 0.4142, 0.4472])
_BYTES_PER_NODE = 400

_SEARCH_NODES = 32  # along the longest side, on which the level is first looked for


@dataclass(frozen=True, kw_only=True, eq=False)
class Slice(Mesh):
    """A flat mesh through a fit in 3-D."""

    values: Floats  # of the fit, at the vertices


class _DataRegion:
    """The part of the data's box that is within a distance of the data."""

    def __init__(self, model: Model, distance: float | None, fill_gaps: bool) -> None:
        samples = approximant_of(model).samples
        if samples.points.shape[1] != 3:
            raise FitError(
                f"The fit is to points in {samples.points.shape[1]}-D.",
                Remedy("Fit values at points with x, y and z"),
            )
        if distance is not None and not (isinstance(distance, Real) and distance > 0):
            raise FitError(f"The distance is {distance!r}.", Remedy("Give one above zero"))
        used = samples.site_of_row >= 0
        self.points, self.values = samples.points[used], samples.row_values[used]
        self.index = Index(self.points)
        low, high = bounds(self.points)
        self.middle, self.side = (low + high) / 2, float((high - low).max()) or 1.0
        self.half = (high - low) / 2 + self.side / 50
        self.distance = float(distance or self._usual_distance())
        self._model, self._fill_gaps = model, fill_gaps

    def holds(self, x: Floats) -> Mask:
        boxed = (np.abs(x - self.middle) <= self.half).all(axis=1)
        if not self._fill_gaps:
            boxed &= self._model.gap_depth(x) <= 0
        stage = "Finding the data's reach"
        return boxed & (self.index.nearest(x, max_distance=self.distance, stage=stage)[0] < np.inf)

    def fitted(self, x: Floats) -> Floats:
        """The model's values in it, and NaN outside."""
        inside, values = self.holds(x), np.full(len(x), np.nan)
        values[inside] = self._model(x[inside])
        return values

    def grid(self, nodes: int) -> Floats:
        lines = [np.linspace(-h, h, max(round(2 * nodes * h / self.side), 3)) for h in self.half]
        return self.middle + np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)

    def _usual_distance(self) -> float:
        """Enough to span the gaps between the points, but not the wide voids in their hull."""
        walls = Hull(self.points[evenly(len(self.points), 2000)] - self.middle, 3).walls
        if walls is None:
            return self.side / 10
        probes = self.grid(16).reshape(-1, 3)
        inside = ((probes - self.middle) @ walls[:, :3].T + walls[:, 3] <= 0).all(axis=1)
        gaps = self.index.nearest(probes[inside])[0]
        return max(2.2 * float(np.median(gaps)) if len(gaps) else 0.0, self.side / 20)


def isosurface(
    model: Model,
    level: float = 0.0,
    *,
    resolution: int = 128,
    distance: float | None = None,
    fill_gaps: bool = True,
) -> Mesh:
    """Where a fit to values in 3-D equals `level`, as far as `distance` from the data.

    `resolution` counts the grid's nodes along the longest side. The mesh faces away from what it
    wraps round. It has no faces, and a note that says so, if the fit never takes that value.
    Without `fill_gaps`, it also ends at the fit's gaps.
    """
    region = _DataRegion(model, distance, fill_gaps)
    cell = region.side / (check_resolution(resolution) - 1)
    if not (isinstance(level, Real) and math.isfinite(level)):
        raise FitError(f"The level is {level!r}.", Remedy("Give a finite number"))

    def excess(x: Floats) -> Floats:
        return region.fitted(x + region.middle) - level

    def planes(x: Floats) -> tuple[Floats, Floats]:
        return model(x + region.middle) - level, model.gradient(x + region.middle)

    starts, ends = _straddling(region, float(level))
    for _ in range(max(math.ceil(math.log2(resolution / _SEARCH_NODES)), 0) + 4):
        middles = (starts + ends) / 2
        below = (model(middles) < level)[:, None]
        starts, ends = np.where(below, middles, starts), np.where(below, ends, middles)
    vertices, faces = contour(excess, planes, starts - region.middle, cell)
    if not len(faces):
        low, high = (rounded(limit) for limit in (region.values.min(), region.values.max()))
        text = (
            f"The fit does not cross {rounded(level)} near the data, which spans {low} to {high}."
        )
        return Mesh(vertices, faces, (Note(text, remedy=Remedy("Choose another level")),))
    sources, faces = topology.split_pinches(faces)
    vertices = topology.smooth_rims(vertices[sources], faces)
    pieces = topology.label_pieces(faces, len(vertices))
    centres = np.column_stack([np.bincount(pieces, v) for v in vertices.T])
    offsets = (vertices - (centres / np.bincount(pieces)[:, None])[pieces])[faces[:, 0]]
    if (topology.area_vectors(vertices, faces) * offsets).sum() < 0:
        faces = faces[:, ::-1].copy()
    return Mesh(vertices + region.middle, faces)


def _straddling(region: _DataRegion, level: float) -> tuple[Floats, Floats]:
    """Pairs of places below and above the level: on a coarse grid, and among the data itself."""
    grid = region.grid(_SEARCH_NODES)
    numbers = np.arange(grid.size // 3).reshape(grid.shape[:3])
    pairs = [
        np.c_[np.delete(numbers, -1, a).ravel(), np.delete(numbers, 0, a).ravel()] for a in range(3)
    ]
    nodes = grid.reshape(-1, 3)
    # A body smaller than that grid's cells still has a point in it, near one that is not.
    above = region.values >= level
    some = np.flatnonzero(above == (above.mean() < 0.5))
    some = some[evenly(len(some), 5000)]
    around = region.index.nearest(region.points[some], [min(k, len(above)) for k in (2, 5, 12)])[1]
    pairs.append(np.c_[some.repeat(3), around.ravel()] + len(nodes))
    places, values = np.vstack([nodes, region.points]), np.r_[region.fitted(nodes), region.values]
    both = np.vstack([*pairs, *(pair[:, ::-1] for pair in pairs)])
    both = both[(values[both[:, 0]] < level) & (values[both[:, 1]] >= level)]
    return places[both[:, 0]], places[both[:, 1]]


def plane_slice(
    model: Model,
    through: ArrayLike | None = None,
    normal: ArrayLike = (0.0, 0.0, 1.0),
    *,
    resolution: int = 256,
    distance: float | None = None,
    fill_gaps: bool = True,
) -> Slice:
    """A fit to values in 3-D on a plane, by default the level one through the data's middle.

    It ends `distance` from the data, and has no faces if the plane passes farther off than that.
    Without `fill_gaps`, it also ends at the fit's gaps.
    """
    region = _DataRegion(model, distance, fill_gaps)
    point = region.middle if through is None else as_numbers(through, "coordinates")
    across = as_numbers(normal, "normal's components")
    is_shaped = point.shape == across.shape == (3,)
    if not (is_shaped and np.isfinite(point + across).all() and across.any()):
        raise FitError(
            "The plane is not defined.", Remedy("Give a point and a direction, of 3 numbers each")
        )
    across = across / np.linalg.norm(across)
    first = np.cross(np.eye(3)[np.argmin(np.abs(across))], across)
    first /= np.linalg.norm(first)
    axes = np.array([first, np.cross(across, first)])
    cell = region.side / (check_resolution(resolution) - 1)
    counts = np.ceil(np.abs(axes) @ region.half / cell).astype(int)
    require_memory(1200.0 * counts.prod(), "The slice", Remedy("Use a lower resolution"))
    us, vs = (cell * np.arange(-count, count + 1) for count in counts)
    centre = region.middle + across * ((point - region.middle) @ across)
    nodes = (centre + us[None, :, None] * axes[0] + vs[:, None, None] * axes[1]).reshape(-1, 3)
    a = np.arange(len(nodes)).reshape(len(vs), len(us))[:-1, :-1].ravel()
    faces = np.column_stack([a, a + 1, a + len(us) + 1, a, a + len(us) + 1, a + len(us)])
    faces = faces.reshape(-1, 3)
    used, faces = topology.compact(faces[region.holds(nodes)[faces].all(axis=1)], len(nodes))
    notes = () if len(faces) else (Note("The plane does not pass near the data."),)
    return Slice(nodes[used], faces, notes, values=model(nodes[used]))


def check_resolution(resolution: Any) -> int:
    if isinstance(resolution, bool) or resolution not in range(4, MOST_RESOLUTION + 1):
        raise FitError(
            f"The resolution must be a whole number from 4 to {MOST_RESOLUTION:,}, "
            f"not {resolution!r}.",
            Remedy("Leave the resolution to be chosen", resolution=None),
        )
    return int(resolution)


def contour(
    values: Callable[[Floats], Floats],
    planes: Callable[[Floats], tuple[Floats, Floats]],
    seeds: Floats,
    cell: float,
    steps: int | None = None,
) -> tuple[Floats, Indices]:
    """The parts of a zero set that pass by the seeds, followed for at most `steps` cells.

    `planes` gives values with their gradients, which are zero where they mean nothing. The mesh
    faces the positive side, and ends where the values are NaN. The seeds lie around the origin.
    """
    nodes, heights, corners, cases = _follow(values, seeds, cell, steps)
    sheets, necks = _tables()
    cubes.separate_sheets(nodes, corners, necks, cases)
    firsts = np.r_[0, np.cumsum((sheets.max(axis=1) + 1)[cases])]
    room = 3 * len(cases) + 1
    quads, ends = np.empty((room, 4), np.int64), np.empty((room, 2), int)
    found = cubes.find_quads(nodes, corners, cases, sheets, firsts, quads, ends)
    quads, (low, high) = quads[:found], ends[:found].T

    start = _positions(nodes.keys[low])
    along = _positions(nodes.keys[high]) - start
    points = start + along * (heights[low] / (heights[low] - heights[high]))[:, None]
    with step("Placing the vertices", 9, 10):
        residuals, gradients = planes(points * cell)
    lengths = np.sqrt(np.einsum("ij,ij->i", gradients, gradients)) + 1e-300
    normals = gradients / lengths[:, None]
    misses = residuals.clip(-lengths * cell / 2, lengths * cell / 2) / lengths / cell
    points -= normals * misses[:, None]
    vertices, faces = np.empty((firsts[-1], 3)), np.empty((2 * found, 3), np.int64)
    cubes.place_vertices(quads, points, normals, vertices)
    facing = normals + 1e-3 * along * np.sign(heights[high] - heights[low])[:, None]
    cubes.split_quads(quads, facing, vertices, faces)
    kept, faces = topology.compact(faces, len(vertices))
    return vertices[kept] * cell, faces


def _positions(keys: Indices) -> Floats:
    return ((keys[:, None] >> _SHIFTS) & (2**cubes.BITS - 1)) - _MIDDLE


def _follow(
    values: Callable[[Floats], Floats], seeds: Floats, cell: float, steps: int | None
) -> tuple[cubes.Nodes, Floats, Indices, Indices]:
    wanted = np.floor(seeds / cell + _MIDDLE).astype(np.int64) @ (1 << _SHIFTS)
    nodes = cubes.Nodes(*np.empty((3, 0), np.int64))
    heights: Floats = np.empty(0)
    all_corners, all_cases = [], []
    known = cells = 0
    for wave in count():
        if known + 8 * len(wanted) >= len(heights):
            nodes, heights = _enlarged(nodes, heights, known, known + 8 * len(wanted))
        corners = np.empty((len(wanted) + 1, 8), np.int64)
        total, added = cubes.add_cells(nodes, known, cells, wanted, corners)
        with step("Following the surface", 9 * wave, 10 * (wave + 3)):
            heights[known:total] = values(_positions(nodes.keys[known:total]) * cell)
        known, cells = total, cells + added
        cases, onward = np.empty(added, np.int64), np.empty(6 * added + 1, np.int64)
        wanted = onward[: cubes.spread(nodes, heights, corners[:added], cases, onward)]
        all_corners.append(corners[:added])
        all_cases.append(cases)
        if not len(wanted) or wave == steps:
            break
    return nodes, heights, np.vstack(all_corners), np.concatenate(all_cases)


def _enlarged(
    nodes: cubes.Nodes, heights: Floats, known: int, needed: int
) -> tuple[cubes.Nodes, Floats]:
    room = 1 << max(needed.bit_length(), 4)
    advice = Remedy("Use a lower resolution", resolution=None)
    require_memory(32.0 * room + _BYTES_PER_NODE * known, "The mesh", advice)
    larger = cubes.Nodes(np.full(2 * room, -1), np.empty(room, np.int64), np.empty(room, np.int64))
    more = np.empty(room)
    larger.keys[:known], larger.cells[:known] = nodes.keys[:known], nodes.cells[:known]
    more[:known] = heights[:known]
    cubes.rehash(larger, known)
    return larger, more


@cache
def _tables() -> tuple[Indices, Indices]:
    """For each pattern of signs, the sheet that crosses each edge, and a face crossed twice by one.

    On a face with alternating signs the inside corners are joined. From row 256 on they are not.
    """
    lows = [(k & 1) << (a + 1) % 3 | (k >> 1) << (a + 2) % 3 for a in range(3) for k in range(4)]
    edges = [{low, low | 1 << edge // 4} for edge, low in enumerate(lows)]
    faces = [
        [edge for edge in range(12) if all(c >> axis & 1 == side for c in edges[edge])]
        for axis in range(3)
        for side in range(2)
    ]
    sheets, necks = np.full((512, 12), -1), np.full(512, -1)
    for case in range(512):
        labels = {e: e for e in range(12) if sum(case >> c & 1 for c in edges[e]) == 1}
        crossed = [[edge for edge in face if edge in labels] for face in faces]
        for face in crossed:
            for a, b in combinations(face, 2):
                if len(face) == 2 or any(case >> c & 1 == case >> 8 for c in edges[a] & edges[b]):
                    labels = {e: labels[a] if to == labels[b] else to for e, to in labels.items()}
        distinct = sorted(set(labels.values()))
        sheets[case, list(labels)] = [distinct.index(label) for label in labels.values()]
        for number, face in enumerate(crossed):
            if case < 256 and len(face) == 4 and len({labels[edge] for edge in face}) == 1:
                necks[case] = number
    return sheets, necks
