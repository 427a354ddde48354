"""A function sampled on a regular grid over a footprint, and its contours."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import contourpy
import numpy as np

from engine.errors import Remedy
from engine.progress import report, step
from engine.solvers.memory import require_memory
from engine.surfaces import Footprint
from engine.surfaces.footprints import cells_with_points
from meshfree_gui.io.limits import MAX_GRID_CELLS
from meshfree_gui.model.field import widened
from meshfree_gui.model.notices import UsageError
from meshfree_gui.model.plateaus import settled
from meshfree_gui.model.wording import round_ticks, short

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
