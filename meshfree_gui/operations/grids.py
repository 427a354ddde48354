"""A function sampled on a regular grid over a footprint, and its contours.

Ground that is level at exactly the height of a contour: a sea, a lake, a pad.
A fit ripples about that height, so its own contour would wander all over such ground. The contour
is drawn along the plateau's edge instead, halfway between its points and the others.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import contourpy
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from engine.core.errors import Remedy
from engine.core.memory import require_memory
from engine.core.progress import in_parallel, report, step
from engine.surfaces import Footprint
from engine.surfaces.footprints import cells_with_points
from meshfree_gui.drawing import widened
from meshfree_gui.formatting import round_ticks, short
from meshfree_gui.io.limits import MAX_GRID_CELLS
from meshfree_gui.notices import UsageError

_ADJACENT, _RIPPLED = 8, 40  # counts of neighbours
_ON_LEVEL = 1e-4  # of the interval, which allows for heights that were stored in float32
_LEAST_INTERIOR = 0.1  # of a plateau's points; those of a digitised contour line have none


def settled(
    heights: np.ndarray, nodes: np.ndarray, points: np.ndarray, interval: float
) -> np.ndarray:
    """The heights to trace at (M, 2) nodes, of a fit to (N, 3) points. Only plateaus are changed.

    A plateau is moved a little off its level, away from most of the ground round it.
    """
    if len(_on_levels(points[:, 2], interval)) <= _ADJACENT:
        return heights
    points = _distinct(points)
    search, values = KDTree(points[:, :2], balanced_tree=False), points[:, 2]
    sides = _plateaus(search, values, interval)
    if not sides.any():
        return heights

    def settle(rows: slice) -> np.ndarray:
        fitted = heights[rows].copy()
        distances, near = search.query(nodes[rows], _ADJACENT - 1)
        near = near[:, :-1]
        plateau = _first_on_plateau(near, sides)
        # The ripples reach some way inland, where they cross a level that no point nearby does.
        crosses = (np.floor(fitted / interval) != np.floor(values[near] / interval).T).all(axis=0)
        if len(inland := np.flatnonzero(crosses & (sides[plateau] == 0))):
            wider = search.query(nodes[rows][inland], min(_RIPPLED, len(values)))[1]
            plateau[inland] = _first_on_plateau(wider, sides)
        beside = np.flatnonzero(sides[plateau])
        weights, near = _weights(distances[beside]), near[beside]
        level, side = values[plateau[beside]], sides[plateau[beside]]
        rises = side[:, None] * (values[near] - level[:, None])
        share = np.maximum((weights * (rises == 0)).sum(axis=1), 0.01)
        vote = (weights * np.where(rises > 0, 1.0, -1.0)).sum(axis=1)
        # The vote gives the side of the level. The bounds close in towards the plateau's edge,
        # keep its ripples short of the next level, and let go where its points have no weight.
        relief = (weights * np.abs(rises)).sum(axis=1)
        least, most = share * interval / 4, (interval / 4 + relief) / share
        way, firmness = side * np.sign(vote), np.abs(vote)
        size = np.clip(way * (fitted[beside] - level), firmness * least, firmness * most)
        fitted[beside] = level + way * size
        return fitted

    return np.concatenate(in_parallel("Tracing contours", settle, len(nodes), 20_000))


def _on_levels(values: np.ndarray, interval: float) -> np.ndarray:
    steps = values / interval
    return np.flatnonzero(np.abs(steps - np.round(steps)) < _ON_LEVEL)


def _distinct(points: np.ndarray) -> np.ndarray:
    return points[np.unique(points[:, 0] + 1j * points[:, 1], return_index=True)[1]]


def _plateaus(search: KDTree, values: np.ndarray, interval: float) -> np.ndarray:
    """For each point, 1 on a plateau whose rim mostly rises, −1 on any other, and 0 on none."""
    own, count = _on_levels(values, interval), len(values)
    if len(own) <= _ADJACENT:
        return np.zeros(count)
    near = search.query(search.data[own], _ADJACENT + 1)[1][:, 1:]
    rises = np.sign(values[near] - values[own, None])
    offsets = search.data[near] - search.data[own, None]
    bearings = np.sort(np.arctan2(offsets[..., 1], offsets[..., 0]), axis=1)
    widest = np.diff(bearings, append=bearings[:, :1] + 2 * np.pi).max(axis=1)
    is_interior = ~rises.any(axis=1) & (widest < 0.75 * np.pi)

    which, rank = np.nonzero(rises == 0)
    links = sparse.coo_array((np.ones(len(which)), (own[which], near[which, rank])), (count, count))
    groups = connected_components(links, directed=False)[1][own]
    is_plateau = np.bincount(groups, is_interior) >= _LEAST_INTERIOR * np.bincount(groups)
    is_low = np.bincount(groups, rises.sum(axis=1)) >= 0
    sides = np.zeros(count)
    sides[own] = (is_plateau * np.where(is_low, 1, -1))[groups]
    return sides


def _first_on_plateau(near: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Of each row of points; or just its first, if none is."""
    return np.asarray(near[np.arange(len(near)), (sides[near] != 0).argmax(axis=1)])


def _weights(distances: np.ndarray) -> np.ndarray:
    """Franke and Little's, which fall to 0 at the last of the distances."""
    reach = distances[:, -1:] * (1 + 1e-9)
    weights = (reach / np.maximum(distances[:, :-1], 1e-9 * reach) - 1) ** 2
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


MOST_LEVELS = 5_000
_USUAL_LEVELS = 25
_CELLS_PER_STRIP = 250_000
_ROUNDING = 1e-6  # of a cell

Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Grid:
    xs: np.ndarray
    ys: np.ndarray
    values: np.ndarray
    """One row for each y, with NaN outside the footprint."""

    @classmethod
    def of_cells(cls, function: Function, footprint: Footprint, cell: float) -> Grid:
        """With square cells of this size. One that holds a point has a value, wherever it lies."""
        with np.errstate(over="ignore"):
            cells = float(np.prod(np.ptp(footprint.bounds, axis=0) / cell + 1))
        if cells > MAX_GRID_CELLS:
            raise UsageError(
                f"A cell size of {cell:g} gives {short(cells)} cells, "
                f"and the limit is {MAX_GRID_CELLS:,}.",
                "Use larger cells.",
            )
        require_memory(32 * cells, f"A grid of {cells:,.0f} cells", Remedy("Use larger cells"))
        xs, ys = (_centres(low, high, cell) for low, high in footprint.bounds.T)
        return cls._sampled(function, footprint, xs, ys, cells_with_points(footprint, xs, ys, cell))

    @classmethod
    def of_nodes(cls, function: Function, footprint: Footprint, resolution: int) -> Grid:
        """With so many nodes along the longer side, and enough along one in other units."""
        sides = np.ptp(footprint.bounds, axis=0)
        counts = np.ceil(resolution * np.maximum(sides / sides.max(), 0.25)).astype(int).clip(2)
        xs, ys = (
            np.linspace(low, high, n)
            for low, high, n in zip(*footprint.bounds, counts, strict=True)
        )
        return cls._sampled(function, footprint, xs, ys)

    @classmethod
    def _sampled(
        cls,
        function: Function,
        footprint: Footprint,
        xs: np.ndarray,
        ys: np.ndarray,
        held: np.ndarray | None = None,
    ) -> Grid:
        values = np.full((len(ys), len(xs)), np.nan)
        # A centre on the very edge is inside.
        margin = 1e-9 * np.ptp(footprint.bounds, axis=0).min()
        margin += 4 * np.spacing(np.abs(footprint.bounds).max())
        rows = max(_CELLS_PER_STRIP // len(xs), 1)
        for first in range(0, len(ys), rows):
            with step("Gridding", first, len(ys)):
                nodes = np.stack(np.meshgrid(xs, ys[first : first + rows]), axis=-1).reshape(-1, 2)
                inside = footprint.depth(nodes) >= -margin
                if held is not None:
                    inside |= held[first : first + rows].ravel()
                if inside.any():
                    values[first : first + rows].reshape(-1)[inside] = function(nodes[inside])
        if values.size < 2 or np.isnan(values).all():
            raise UsageError("The cells are too large for the surface.", "Use smaller cells.")
        return cls(xs, ys, values)

    def levels(self, interval: float | None = None) -> tuple[np.ndarray, float]:
        """The multiples of an interval that the values span, and that interval."""
        low, high = float(np.nanmin(self.values)), float(np.nanmax(self.values))
        interval = interval or round_ticks(*widened(low, high), _USUAL_LEVELS)[1]
        if high - low > MOST_LEVELS * interval:
            raise UsageError(
                f"An interval of {interval:g} gives more than {MOST_LEVELS:,} contour levels.",
                "Use a larger interval.",
            )
        if widened(low, high) != (low, high):  # level ground, whose contours would be rounding
            return np.zeros(0), interval
        multiples = range(math.ceil(low / interval), math.floor(high / interval) + 1)
        return np.array([float(f"{n * interval:.14g}") for n in multiples]), interval

    def for_contours(self, points: np.ndarray, interval: float) -> Grid:
        """Of heights fitted to these points, with any plateau at a contour's level settled."""
        values, inside = self.values.copy(), np.isfinite(self.values)
        nodes = np.stack(np.meshgrid(self.xs, self.ys), axis=-1)[inside]
        values[inside] = settled(values[inside], nodes, points, interval)
        return replace(self, values=values)

    def contours(self, levels: np.ndarray) -> list[tuple[float, np.ndarray]]:
        masked = np.ma.masked_invalid(self.values)
        tracer = contourpy.contour_generator(self.xs, self.ys, masked, line_type="Separate")
        lines = []
        for done, level in enumerate(levels.tolist()):
            report("Tracing contours", done / len(levels))
            lines += [(level, np.asarray(line)) for line in tracer.lines(level)]
        return lines


def _centres(low: float, high: float, cell: float) -> np.ndarray:
    """From edge to edge if the cells fit exactly, as gridded data's do. Otherwise on multiples."""
    count = (high - low) / cell
    if abs(count - round(count)) < _ROUNDING:
        return np.linspace(low, high, round(count) + 1)
    # A raster's cell includes its lower side and not its upper, or the reverse, so take both.
    reach = 0.5 + _ROUNDING
    return cell * np.arange(math.ceil(low / cell - reach), math.floor(high / cell + reach) + 1.0)
