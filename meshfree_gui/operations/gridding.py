"""The cells of an exported grid: over the whole surface, over an extent, or another file's."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from engine import surfaces
from meshfree_gui.io import FileError, read_cells
from meshfree_gui.io.crs import crs_code, crs_title, is_same, system_of
from meshfree_gui.kinds.height import HeightField
from meshfree_gui.notices import Notice, UsageError

Extent = tuple[float, float, float, float]
"""West, south, east and north."""

_ROUNDING = 1e-6  # of a cell


def parse_extent(text: str) -> Extent:
    """From four numbers with commas or spaces between."""
    try:
        west, south, east, north = map(float, text.replace(",", " ").split())
    except ValueError:
        raise UsageError(
            f"The extent “{text}” is not four numbers.", "Give west, south, east and north."
        ) from None
    if not (-np.inf < west < east < np.inf and -np.inf < south < north < np.inf):
        raise UsageError(
            f"The extent “{text}” encloses no area.",
            "Give west, south, east and north, in that order. Past 180°, count on to 360°.",
        )
    return west, south, east, north


def gridded(
    function: Callable[[np.ndarray], np.ndarray],
    surface: HeightField,
    cell_size: float | None,
    extent: Extent | None,
    centres: tuple[np.ndarray, np.ndarray] | None,
) -> tuple[surfaces.Grid, tuple[Notice, ...]]:
    """On the cells with these centres, or else on cells that fill the extent or the footprint."""
    if centres is None and extent is None:
        size = cell_size or usual_cell_size(surface)
        return surfaces.grid(function, surface.footprint, size), ()
    if centres is None:
        assert extent
        centres = centres_in(extent, cell_size, surface)
    # The cells may count their longitudes in another way than the points do.
    xs, ys = centres
    middle = np.array([[xs.mean(), ys.mean()]])
    turn = surface.data.metric.beside(middle)[0, 0] - middle[0, 0]
    grid = surfaces.grid(function, surface.footprint, like=(xs + 360 * round(turn / 360), ys))
    return surfaces.Grid(xs, ys, grid.values), _growth(extent, cell_size, xs, ys)


def usual_cell_size(surface: HeightField) -> float:
    return float(np.ptp(surface.footprint.bounds, axis=0).max()) / (surface.resolution - 1)


def centres_in(
    extent: Extent, cell_size: float | None, surface: HeightField
) -> tuple[np.ndarray, np.ndarray]:
    return surfaces.grids.cells_within(extent, cell_size, None if cell_size else surface.resolution)


def _growth(
    extent: Extent | None, size: float | None, xs: np.ndarray, ys: np.ndarray
) -> tuple[Notice, ...]:
    if extent is None or size is None:
        return ()
    east, north = xs[-1] + size / 2, ys[-1] + size / 2
    if max(east - extent[2], north - extent[3]) <= _ROUNDING * size:
        return ()
    text = (
        f"Cells of size {size:g} do not divide the extent, so the grid reaches east to "
        f"{east:.12g} and north to {north:.12g}."
    )
    return (Notice("note", text),)


def centres_like(path: Path, crs: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The cells of a grid file, which must not be in another system than the surface."""
    xs, ys, its_crs = read_cells(path)
    own, other = system_of(crs), system_of(its_crs)
    if crs and its_crs and own and other and not is_same(own.horizontal, other.horizontal):
        raise FileError(
            f"{path.name} is in {crs_title(its_crs)}, and the surface in {crs_title(crs)}.",
            f"Reproject the points, with --to-crs {crs_code(its_crs) or 'CRS'} or "
            "Edit › Coordinate System.",
        )
    return xs, ys


def cells_in_words(xs: np.ndarray, ys: np.ndarray) -> str:
    sizes = (f"{np.ptp(line) / (len(line) - 1):.6g}" for line in (xs, ys) if len(line) > 1)
    return f"{len(xs):,} × {len(ys):,} cells of size {' × '.join(dict.fromkeys(sizes))}"
