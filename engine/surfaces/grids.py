"""A function on a regular grid over a footprint, and its contour lines."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Real
from typing import Any

import contourpy
import numpy as np
from numpy.typing import ArrayLike

from engine.core.arrays import Floats, Indices, Mask, round_step, significant
from engine.core.errors import FitError, Remedy, rounded
from engine.core.memory import require_memory
from engine.core.progress import in_parallel, report, step
from engine.data.samples import as_numbers
from engine.model import Model
from engine.spatial.index import Index, label_groups
from engine.surfaces.footprints import Footprint, cells_with_points
from engine.surfaces.meshing import check_nodes
from engine.surfaces.seams import cells_crossed
from engine.surfaces.topology import Mesh, check_mesh
from engine.surfaces.tracing import faces_in_plan, mesh_contours

_MOST_CELLS = 400_000_000
_USUAL_LEVELS, _MOST_LEVELS = 25, 5_000
_CELLS_PER_STRIP = 250_000
_ROUNDING = 1e-6  # of a cell
_ADJACENT, _RIPPLED = 8, 40  # counts of neighbours
_ON_LEVEL = 1e-4  # of the interval, which allows for heights that were stored in float32
_LEAST_INTERIOR = 0.1  # of a plateau's points; those of a digitised contour line have none


@dataclass(frozen=True, eq=False)
class Grid:
    """Values at evenly spaced nodes, which are the centres of a raster's cells."""

    xs: Floats  # rising
    ys: Floats
    values: Floats  # (len(ys), len(xs)), with NaN outside the footprint
    faults: tuple[Floats, ...] = ()  # each (K, 2); contours stop at the cells that these cross

    def to_xarray(self, name: str = "z") -> Any:
        """As an `xarray.DataArray` over y and x, which shares the values. It needs xarray."""
        try:
            import xarray
        except ImportError as error:
            raise ImportError("Converting a grid needs xarray. Install it first.") from error
        return xarray.DataArray(self.values, {"y": self.ys, "x": self.xs}, ("y", "x"), name)


@dataclass(frozen=True, eq=False)
class Contours:
    """The lines along which a grid equals a multiple of an interval."""

    lines: list[tuple[float, Floats]]  # a level and (n, 2) vertices; a loop ends where it began
    interval: float


def grid(
    function: Callable[[Floats], Floats],
    footprint: Footprint,
    cell_size: float | None = None,
    *,
    resolution: int | None = None,
    extent: ArrayLike | None = None,
    like: Grid | tuple[ArrayLike, ArrayLike] | None = None,
) -> Grid:
    """Evaluate a model on a regular grid. Give one of `cell_size`, `resolution` and `like`.

    Parameters
    ----------
    function : a model, or anything that maps (M, 2) places to (M,) values, as its `uncertainty`
    footprint : where there are values
    cell_size : the side of square cells, for a raster. Their centres run from edge to edge if they
        fit exactly, and otherwise lie on its multiples. A cell that holds a site has a value.
    resolution : the number of nodes along the longer side, for contours or a picture. They run
        from edge to edge, and the other side has at least a quarter as many.
    extent : the outer edges of the cells, as west, south, east and north. If it is no whole
        number of cells of `cell_size`, it grows to the east and north. With `resolution` it is
        kept exactly, and about so many cells divide its longer side.
    like : another grid, or the rising x and y of its centres, whose cells this one takes

    Examples
    --------
    >>> plane = lambda x: x[:, 0] + 10 * x[:, 1]
    >>> grid(plane, footprint([[0, 0], [2, 0], [0, 1]]), cell_size=1).values
    array([[ 0.,  1.,  2.],
           [10., nan, nan]])
    """
    if like is not None:
        if not (cell_size is None and resolution is None and extent is None):
            raise FitError(
                "Another grid's cells fix the spacing and the extent.", Remedy("Give neither")
            )
        xs, ys = map(_checked_centres, (like.xs, like.ys) if isinstance(like, Grid) else like)
        return _on_cells(function, footprint, xs, ys)
    if extent is not None:
        return _on_cells(function, footprint, *cells_within(extent, cell_size, resolution))
    sides = np.ptp(footprint.bounds, axis=0)
    if resolution is not None and cell_size is None:
        counts = np.ceil(check_nodes(resolution) * np.maximum(sides / sides.max(), 0.25)).clip(2)
        _require_room(float(counts.prod()), Remedy("Use a lower resolution"))
        lines = list(map(np.linspace, *footprint.bounds, counts.astype(int)))
        return _evaluate(function, footprint, lines[0], lines[1], None)
    if cell_size is None or resolution is not None:
        raise FitError("A grid has one spacing.", Remedy("Give either cell_size or resolution"))
    _require_positive(cell_size, "cell size")
    _require_few_cells(sides, cell_size)
    xs, ys = (_centres(low, high, cell_size) for low, high in footprint.bounds.T)
    return _evaluate(function, footprint, xs, ys, cells_with_points(footprint, xs, ys, cell_size))


def cells_within(
    extent: ArrayLike, cell_size: float | None, resolution: int | None
) -> tuple[Floats, Floats]:
    """The x and y of the centres of the cells that `grid` lays over an extent."""
    edges = as_numbers(extent, "extent")
    if edges.shape != (4,) or not (np.isfinite(edges).all() and (edges[:2] < edges[2:]).all()):
        raise FitError(
            "The extent does not enclose an area.",
            Remedy("Give four numbers: west, south, east and north"),
        )
    sides = edges[2:] - edges[:2]
    if resolution is not None and cell_size is None:
        counts = _nearly_square(sides, float(sides.max()) / check_nodes(resolution))
        steps = sides / counts
    elif cell_size is not None and resolution is None:
        _require_positive(cell_size, "cell size")
        _require_few_cells(sides, cell_size)
        counts, steps = np.ceil(sides / cell_size - _ROUNDING).clip(1), np.full(2, cell_size)
    else:
        raise FitError("A grid has one spacing.", Remedy("Give either cell_size or resolution"))
    xs, ys = (edges[n] + steps[n] * (np.arange(counts[n]) + 0.5) for n in (0, 1))
    return xs, ys


def _nearly_square(sides: Floats, size: float) -> Floats:
    """How many cells of about this size divide each side: round ones, or square ones, if any do."""
    longer = float(sides.max())
    ratio = Fraction(float(sides.min()) / longer).limit_denominator(round(2 * longer / size))
    common = longer / ratio.denominator
    for cell in (round_step(size / 1.5), common / max(round(common / size), 1)):
        counts = sides / cell
        if counts.min() > 1.5 and np.abs(counts - counts.round()).max() < _ROUNDING:
            return counts.round()
    return (sides / size).round().clip(2)


def _checked_centres(given: ArrayLike) -> Floats:
    centres = as_numbers(given, "centres of the cells")
    is_line = centres.ndim == 1 and len(centres) and np.isfinite(centres).all()
    if not (is_line and (np.diff(centres) > 0).all()):
        raise FitError("The centres of the cells do not rise.", Remedy("Give rising x, and y"))
    return centres


def _on_cells(
    function: Callable[[Floats], Floats], footprint: Footprint, xs: Floats, ys: Floats
) -> Grid:
    _require_room(float(len(xs)) * len(ys), Remedy("Use larger cells"))
    if len(xs) * len(ys) < 2:
        raise FitError("The grid would have only one cell.", Remedy("Use smaller cells"))
    dx, dy = (np.ptp(line) / max(len(line) - 1, 1) for line in (xs, ys))
    steps = np.array([dx or dy, dy or dx])
    low, high = footprint.bounds
    if (high < [xs[0], ys[0]] - steps / 2).any() or (low > [xs[-1], ys[-1]] + steps / 2).any():
        raise FitError(
            f"The grid lies off the surface, which has x from {low[0]:.10g} to {high[0]:.10g} "
            f"and y from {low[1]:.10g} to {high[1]:.10g}.",
            Remedy("Give its edges as west, south, east and north, in the same coordinates"),
        )
    # A ring of cells all round takes the points that lie outside.
    wider = (
        np.concatenate([[line[0] - by], line, [line[-1] + by]])
        for line, by in zip((xs, ys), steps, strict=True)
    )
    held = cells_with_points(footprint, next(wider), next(wider), steps)[1:-1, 1:-1]
    return _evaluate(function, footprint, xs, ys, held)


def _require_few_cells(sides: Floats, cell_size: float) -> None:
    with np.errstate(over="ignore"):
        cells = float(np.prod(sides / cell_size + 1))
    if cells > _MOST_CELLS:
        raise FitError(
            f"A cell size of {cell_size:g} gives {rounded(cells)} cells, "
            f"and the limit is {_MOST_CELLS:,}.",
            Remedy("Use larger cells"),
        )
    _require_room(cells, Remedy("Use larger cells"))


def _require_positive(number: float, name: str) -> None:
    if not (isinstance(number, Real) and 0 < number < math.inf):
        raise FitError(f"The {name} is {number!r}.", Remedy("Give one above zero"))


def _require_room(cells: float, remedy: Remedy) -> None:
    require_memory(32 * cells, f"A grid of {cells:,.0f} cells", remedy)


def _centres(low: float, high: float, cell: float) -> Floats:
    """From edge to edge if the cells fit exactly, as gridded data's do. Otherwise on multiples."""
    count = (high - low) / cell
    if abs(count - round(count)) < _ROUNDING:
        return np.linspace(low, high, round(count) + 1)
    # A raster's cell includes its lower side and not its upper, or the reverse, so take both.
    reach = 0.5 + _ROUNDING
    return cell * np.arange(math.ceil(low / cell - reach), math.floor(high / cell + reach) + 1.0)


def _evaluate(
    function: Callable[[Floats], Floats],
    footprint: Footprint,
    xs: Floats,
    ys: Floats,
    held: Mask | None,
) -> Grid:
    """At the nodes that are inside the footprint, or `held`."""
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
        raise FitError(
            "The cells are too large for the surface, or miss it.", Remedy("Use smaller cells")
        )
    owner = getattr(function, "__self__", function)  # as of `model.uncertainty`
    return Grid(xs, ys, values, owner.faults if isinstance(owner, Model) else ())


def contours(
    grid: Grid | Mesh, interval: float | None = None, *, points: ArrayLike | None = None
) -> Contours:
    """Trace a grid's contours, from the lowest level to the highest. A level grid has none.

    Parameters
    ----------
    grid : of two nodes or more each way. Or a height field's mesh, on which contours run right to
        a boundary or a fault, where those of a grid stop up to a cell short.
    interval : between the levels. Left out, it is a round one that gives up to 25.
    points : (N, 3) the sites and heights to which the grid was fitted. A fit ripples about a sea,
        a lake or a pad, so a contour at that very height would wander all over it. With the points
        it follows the edge of such a plateau, halfway between its points and the others.

    Examples
    --------
    >>> ramp = grid(lambda x: x[:, 0], box_footprint([[1, 0], [9, 1]]), resolution=2)
    >>> [(level, line.tolist()) for level, line in contours(ramp, interval=5).lines]
    [(5.0, [[5.0, 1.0], [5.0, 0.0]])]
    """
    if isinstance(grid, Mesh):
        vertices, faces = check_mesh(grid)
        nodes = vertices[:, :2]
        return contours_on_mesh(
            nodes, faces_in_plan(nodes, faces), vertices[:, 2], interval, _checked_points(points)
        )
    if min(grid.values.shape) < 2 or not np.isfinite(grid.values).any():
        raise FitError("The grid has no cell to trace contours in.", Remedy("Use smaller cells"))
    grid, levels, interval = contour_levels(grid, interval, points)
    if grid.faults:
        return Contours(mesh_contours(*_between_faults(grid), levels), interval)
    masked = np.ma.masked_invalid(grid.values)
    tracer = contourpy.contour_generator(grid.xs, grid.ys, masked, line_type="Separate")
    lines = []
    for done, level in enumerate(levels.tolist()):
        report("Tracing contours", done / len(levels))
        lines += [(level, np.asarray(line)) for line in tracer.lines(level)]
    return Contours(lines, interval)


def contours_on_mesh(
    nodes: Floats,
    faces: Indices,
    values: Floats,
    interval: float | None = None,
    points: Floats | None = None,
) -> Contours:
    """Of any values at the nodes of counter-clockwise faces."""
    if interval is not None:
        _require_positive(interval, "interval")
    levels, interval = levels_of(values, interval)
    if points is not None:
        values = settle_plateaus(values, nodes, points, interval)
        levels = levels_of(values, interval)[0]
    return Contours(mesh_contours(nodes, faces, values, levels), interval)


def _between_faults(grid: Grid) -> tuple[Floats, Indices, Floats]:
    """Its nodes, two faces in each cell that no fault crosses, and its values."""
    numbers = np.arange(grid.values.size).reshape(grid.values.shape)
    is_whole = ~cells_crossed(grid.faults, grid.xs, grid.ys)
    a, b = numbers[:-1, :-1][is_whole], numbers[1:, :-1][is_whole]
    nodes = np.stack(np.meshgrid(grid.xs, grid.ys), axis=-1).reshape(-1, 2)
    faces = np.column_stack([a, a + 1, b + 1, a, b + 1, b]).reshape(-1, 3)
    return nodes, faces, grid.values.ravel()


def _checked_points(points: ArrayLike | None) -> Floats | None:
    if points is None:
        return None
    data = as_numbers(points, "points")
    if data.shape[1:] != (3,):
        raise FitError(f"The points have shape {data.shape}.", Remedy("Give an (N, 3) array"))
    return data[np.isfinite(data).all(axis=1)]


def contour_levels(
    grid: Grid, interval: float | None = None, points: ArrayLike | None = None
) -> tuple[Grid, Floats, float]:
    """What `contours` traces: the grid with its plateaus settled, the levels and their interval."""
    if interval is not None:
        _require_positive(interval, "interval")
    levels, interval = levels_of(grid.values, interval)
    if (data := _checked_points(points)) is None:
        return grid, levels, interval
    values, inside = grid.values.copy(), np.isfinite(grid.values)
    nodes = np.stack(np.meshgrid(grid.xs, grid.ys), axis=-1)[inside]
    values[inside] = settle_plateaus(values[inside], nodes, data, interval)
    return replace(grid, values=values), *levels_of(values, interval)


def levels_of(values: Floats, interval: float | None) -> tuple[Floats, float]:
    """The multiples of an interval that the values span, and that interval."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    size = max(abs(low), abs(high))
    is_level = high - low <= 1e-12 * size  # then the contours would be those of rounding
    span = (0.1 * size or 2.0) if is_level else high - low
    interval = interval or round_step(span / _USUAL_LEVELS)
    if high - low > _MOST_LEVELS * interval:
        raise FitError(
            f"An interval of {interval:g} gives more than {_MOST_LEVELS:,} contour levels.",
            Remedy("Use a larger interval"),
        )
    if is_level:
        return np.zeros(0), interval
    multiples = range(math.ceil(low / interval), math.floor(high / interval) + 1)
    return np.array([significant(n * interval, 14) for n in multiples]), interval


def settle_plateaus(heights: Floats, nodes: Floats, points: Floats, interval: float) -> Floats:
    """The heights to trace at (M, 2) nodes, of a fit to (N, 3) points. Only plateaus are changed.

    A plateau is moved a little off its level, away from most of the ground round it.
    """
    if len(_on_levels(points[:, 2], interval)) <= _ADJACENT:
        return heights
    points = points[np.unique(points[:, 0] + 1j * points[:, 1], return_index=True)[1]]
    index, values = Index(points[:, :2]), points[:, 2]
    sides = _plateaus(index, values, interval)
    if not sides.any():
        return heights

    def settle(rows: slice) -> Floats:
        fitted = heights[rows].copy()
        distances, near = index.nearest(nodes[rows], _ADJACENT - 1)
        near = near[:, :-1]
        plateau = _first_on_plateau(near, sides)
        # The ripples reach some way inland, where they cross a level that no point nearby does.
        crosses = (np.floor(fitted / interval) != np.floor(values[near] / interval).T).all(axis=0)
        if len(inland := np.flatnonzero(crosses & (sides[plateau] == 0))):
            wider = index.nearest(nodes[rows][inland], min(_RIPPLED, len(values)))[1]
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


def _on_levels(values: Floats, interval: float) -> Indices:
    steps = values / interval
    return np.flatnonzero(np.abs(steps - np.round(steps)) < _ON_LEVEL)


def _plateaus(index: Index, values: Floats, interval: float) -> Floats:
    """For each point, 1 on a plateau whose rim mostly rises, −1 on any other, and 0 on none."""
    own, count = _on_levels(values, interval), len(values)
    if len(own) <= _ADJACENT:
        return np.zeros(count)
    near = index.nearest(index.sites[own], _ADJACENT + 1)[1][:, 1:]
    rises = np.sign(values[near] - values[own, None])
    offsets = index.sites[near] - index.sites[own, None]
    bearings = np.sort(np.arctan2(offsets[..., 1], offsets[..., 0]), axis=1)
    widest = np.diff(bearings, append=bearings[:, :1] + 2 * np.pi).max(axis=1)
    is_interior = ~rises.any(axis=1) & (widest < 0.75 * np.pi)

    which, rank = np.nonzero(rises == 0)
    groups = label_groups(own[which], near[which, rank], count)[own]
    is_plateau = np.bincount(groups, is_interior) >= _LEAST_INTERIOR * np.bincount(groups)
    is_low = np.bincount(groups, rises.sum(axis=1)) >= 0
    sides = np.zeros(count)
    sides[own] = (is_plateau * np.where(is_low, 1, -1))[groups]
    return sides


def _first_on_plateau(near: Indices, sides: Floats) -> Indices:
    """Of each row of points; or just its first, if none is."""
    return near[np.arange(len(near)), (sides[near] != 0).argmax(axis=1)]


def _weights(distances: Floats) -> Floats:
    """Franke and Little's, which fall to 0 at the last of the distances."""
    reach = distances[:, -1:] * (1 + 1e-9)
    weights = (reach / np.maximum(distances[:, :-1], 1e-9 * reach) - 1) ** 2
    return weights / weights.sum(axis=1, keepdims=True)
