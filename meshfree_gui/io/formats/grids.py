"""Regular grids of heights: GeoTIFF, ESRI ASCII and Surfer. Each cell is read as a point."""

import struct
import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from meshfree_gui.io import limits
from meshfree_gui.io.atomic import atomic_path
from meshfree_gui.io.crs import is_same, system_of
from meshfree_gui.io.errors import FileError, Progress, damaged
from meshfree_gui.io.formats import records
from meshfree_gui.io.formats.format import Format, Notes, Raster, ReadRequest
from meshfree_gui.io.guesses import blank_marks
from meshfree_gui.io.side_files import read_projection, with_projection
from meshfree_gui.io.table import Table, concatenate, counted
from meshfree_gui.io.units import LENGTHS, unit_called

CELLS_PER_READ = 2_000_000

CELLS_PER_WRITE = 1_000_000

ESRI_KEYWORDS = {"ncols", "nrows", "cellsize", "dx", "dy", "nodata_value", "nodata"}
ESRI_KEYWORDS |= {f"{axis}ll{place}" for axis in "xy" for place in ("corner", "center", "centre")}

# Just under Surfer's 1.70141e38, which programs round in different ways.
SURFER_BLANK = 1.7014e38

Nodes = tuple[np.ndarray, np.ndarray, np.ndarray]
_SYSTEM_LOST = (
    "GeoTIFF cannot hold this coordinate system exactly. Write NetCDF, or reproject into another."
)


def _read_geotiff(request: ReadRequest) -> Table:
    import rasterio

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            # An absolute path, so that no file name is mistaken for an address.
            source = rasterio.open(request.path.resolve(), driver="GTiff")
        with source:
            limits.require_grid_size(source.width, source.height)
            limits.require_grid_size(*source.block_shapes[0])
            if source.dtypes[0].startswith("complex"):
                raise FileError("The cells hold complex numbers.", "Export one real band.")
            parts, total = [], 0
            step = max(1, CELLS_PER_READ // source.width)
            for top in range(0, 1 if request.first_rows_only else source.height, step):
                request.progress(top / source.height)
                window = ((top, min(top + step, source.height)), (0, source.width))
                strip = source.read(1, window=window, masked=True)
                rows, columns = np.nonzero(~np.ma.getmaskarray(strip) & np.isfinite(strip.data))
                total += len(rows)
                limits.require_point_count(total)
                z = strip.data[rows, columns]
                # A picture's rows run downwards, and would otherwise be seen in a mirror.
                a, b, c, d, e, f = source.transform[:6]
                if source.transform.is_identity:
                    e, f = -1, source.height
                across, down = columns + 0.5, rows + (top + 0.5)
                parts.append(
                    {"x": a * across + b * down + c, "y": d * across + e * down + f, "z": z}
                )

            cells = source.width * source.height
            declares, scaling = source.nodata is not None, (source.scales[0], source.offsets[0])
            table = grid_table(concatenate(parts), cells, declares, request, scaling)
            if b == d == 0:
                table.centres = (
                    a * (np.arange(source.width) + 0.5) + c,
                    e * (np.arange(source.height) + 0.5) + f,
                )
            if source.crs:
                code = source.crs.to_authority(confidence_threshold=100)
                table.crs = ":".join(code) if code else source.crs.to_wkt()
            if (unit := unit_called(source.units[0])) and unit.name in LENGTHS:
                table.z_unit = unit.name
            if source.transform.is_identity:
                table.doubt("The file gives no position, so x and y count its cells.")
            if source.count > 1:
                table.doubt(f"The first of {source.count} bands is taken as the height.")
    except rasterio.errors.RasterioError as error:
        raise damaged("its TIFF structure or compressed cells cannot be decoded") from error
    return table


def _write_geotiff(path: Path, raster: Raster, progress: Progress) -> Notes:
    from rasterio import Affine, MemoryFile

    rows, columns = raster.heights.shape
    north = raster.south + rows * raster.dy
    flavour = _flavour_that_holds(raster.crs)
    # Built in memory, because GDAL can lose the error of a full disk when it closes a file.
    with MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=columns,
            height=rows,
            count=1,
            dtype="float64",
            nodata=np.nan,
            crs=raster.crs,
            transform=Affine(raster.dx, 0, raster.west, 0, -raster.dy, north),
            compress="deflate",
            bigtiff="if_safer",
            geotiff_keys_flavor=flavour or "STANDARD",
        ) as image:
            if raster.unit:
                image.units = (raster.unit,)
            step = max(1, CELLS_PER_WRITE // columns)
            for top in range(0, rows, step):
                progress(top / rows)
                strip = raster.heights[top : top + step]
                image.write(strip, 1, window=((top, top + len(strip)), (0, columns)))
        with atomic_path(path) as temporary:
            temporary.write_bytes(memory.getbuffer())
    return () if flavour else (_SYSTEM_LOST,)


def _flavour_that_holds(crs: Any) -> str | None:
    """GeoTIFF's keys cannot describe every projection. ESRI's flavour adds the system as text."""
    import rasterio

    if crs is None:
        return "STANDARD"
    wanted = system_of(crs.to_wkt(version="WKT2_2019"))
    pixel = {"width": 1, "height": 1, "count": 1, "dtype": "uint8", "crs": crs}
    for flavour in ("STANDARD", "ESRI_PE"):
        # Or GDAL would keep the system in a side file, which is lost with the memory.
        with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as memory:
            place = rasterio.Affine.scale(2, -2)
            memory.open("GTiff", transform=place, geotiff_keys_flavor=flavour, **pixel).close()
            with memory.open() as image:
                found = system_of(image.crs.to_wkt(version="WKT2_2019")) if image.crs else None
        if wanted and found and is_same(wanted.horizontal, found.horizontal):
            return flavour
    return None


def _read_esri(request: ReadRequest) -> Table:
    """GDAL would read a damaged number as 0, so the text is parsed here."""
    header = {}
    with records.open_text(request.path, request.progress) as text:
        while len(words := next(text.lines, "").replace(",", ".").split()) > 1:
            if words[0].lower() not in ESRI_KEYWORDS:
                break
            header[words[0].lower()] = records.parse_rows([words[1]], 1).item()
        columns, rows = int(_required(header, "ncols")), int(_required(header, "nrows"))
        limits.require_grid_size(columns, rows)
        heights = text.numbers(columns * rows, words).reshape(rows, columns)

    mark = header.get("nodata_value", header.get("nodata"))
    if mark is not None:
        # A mark such as −3.4028235e38 is often printed to different lengths in header and cells.
        heights[np.isclose(heights, mark, rtol=1e-5 if abs(mark) > 1e20 else 1e-9, atol=0)] = np.nan
    x, y = _centres(header, "x", columns), _centres(header, "y", rows)[::-1]
    table = grid_table(_grid_points(heights, x, y), heights.size, mark is not None, request)
    table.centres = x, y
    table.crs = read_projection(request.path)
    return table


def _required(header: dict[str, float], *keywords: str) -> float:
    for keyword in keywords:
        if np.isfinite(header.get(keyword, np.nan)):
            return header[keyword]
    raise damaged(f"its header gives no {keywords[0]}")


def _centres(header: dict[str, float], axis: str, count: int) -> np.ndarray:
    size = _required(header, "cellsize", f"d{axis}")
    if size <= 0:
        raise damaged(f"its cells have a size of {size:g}")
    corner = f"{axis}llcorner"
    start = _required(header, corner, f"{axis}llcenter", f"{axis}llcentre")
    return start + size * (np.arange(count) + (0.5 if corner in header else 0))


def _write_esri(path: Path, raster: Raster, progress: Progress) -> Notes:
    rows, columns = raster.heights.shape
    mark = -9999
    while np.fmin.reduce(raster.heights, axis=None) <= mark + 1:
        mark = 10 * mark - 9
    is_square = abs(raster.dx - raster.dy) * rows <= 1e-4 * raster.dx
    cell = {"cellsize": raster.dx} if is_square else {"dx": raster.dx, "dy": raster.dy}
    header = {"ncols": columns, "nrows": rows, "xllcorner": raster.west, "yllcorner": raster.south}
    header |= cell | {"NODATA_value": mark}
    wkt = None if raster.crs is None else raster.crs.to_wkt(version="WKT1_ESRI")
    with (
        with_projection(path, wkt) as notes,
        atomic_path(path) as temporary,
        temporary.open("wb") as stream,
    ):
        stream.write("".join(f"{key} {value!r}\n" for key, value in header.items()).encode())
        line = " ".join(["%.15g"] * columns) + "\n"
        records.write_rows(stream, line, raster.heights, progress, missing=str(mark))
    if not is_square:
        notes.append(
            "The cells are not square, which QGIS reads and ArcGIS does not. GeoTIFF suits both."
        )
    return tuple(notes)


def _read_surfer(request: ReadRequest) -> Table:
    """Text (DSAA), version 6 (DSBB) or version 7 (DSRB). Rows run south to north."""
    with request.path.open("rb") as stream:
        read_binary = {b"DSBB": _read_surfer_6, b"DSRB": _read_surfer_7}.get(stream.read(4))
        heights, x, y = (
            read_binary(stream, request.progress) if read_binary else _read_surfer_text(request)
        )
    heights[heights >= SURFER_BLANK] = np.nan
    table = grid_table(_grid_points(heights, x, y), heights.size, True, request)
    table.centres = x, y
    return table


def _read_surfer_text(request: ReadRequest) -> Nodes:
    with records.open_text(request.path, request.progress) as text:
        words: list[str] = []
        while len(words) < 9 and (more := text.words()):
            words += more
        if len(words) < 9:
            raise damaged("it ends within its header")
        columns, rows, *bounds = records.parse_rows([" ".join(words[1:9])], 8)[0]
        if not (columns.is_integer() and rows.is_integer()):
            raise damaged("its header does not give its columns and rows")
        shape = int(rows), int(columns)
        limits.require_grid_size(*shape[::-1])
        heights = text.numbers(shape[0] * shape[1], words[9:])
    return _between(heights.reshape(shape), *bounds[:4])


def _read_surfer_6(stream: BinaryIO, progress: Progress) -> Nodes:
    columns, rows, *bounds = _unpack(stream, "<2h6d")
    heights = _read_heights(stream, "<f4", columns, rows, progress)
    _require_written(heights, *bounds[4:])
    return _between(heights, *bounds[:4])


def _read_surfer_7(stream: BinaryIO, progress: Progress) -> Nodes:
    stream.seek(0)
    _seek_section(stream, b"GRID")
    rows, columns, west, south, dx, dy, least, most, _, blank = _unpack(stream, "<2i8d")
    _seek_section(stream, b"DATA")
    heights = _read_heights(stream, "<f8", columns, rows, progress)
    heights[heights == blank] = np.nan
    _require_written(heights, least, most)
    return heights, west + dx * np.arange(columns), south + dy * np.arange(rows)


def _require_written(heights: np.ndarray, least: float, most: float) -> None:
    """An interrupted copy ends in zeros, and the header's range shows that they are no heights."""
    slack = 0.01 * (most - least)
    if slack > 0 and not least - slack <= 0 <= most + slack and not heights.ravel()[-4:].any():
        raise damaged(f"it ends in zeros, but its header gives heights from {least:g} to {most:g}")


def _seek_section(stream: BinaryIO, tag: bytes) -> None:
    for _ in range(100):
        found, length = _unpack(stream, "<4sI")
        if found == tag:
            return
        stream.seek(length, 1)
    raise damaged(f"it has no {tag.decode()} section")


def _unpack(stream: BinaryIO, layout: str) -> tuple:
    data = stream.read(struct.calcsize(layout))
    if len(data) < struct.calcsize(layout):
        raise damaged("it ends within its header")
    return struct.unpack(layout, data)


def _read_heights(
    stream: BinaryIO, kind: str, columns: int, rows: int, progress: Progress
) -> np.ndarray:
    limits.require_grid_size(columns, rows)
    return records.read_binary(stream, np.dtype(kind), columns * rows, progress).reshape(rows, -1)


def _between(heights: np.ndarray, west: float, east: float, south: float, north: float) -> Nodes:
    rows, columns = heights.shape
    return heights, np.linspace(west, east, columns), np.linspace(south, north, rows)


def _grid_points(heights: np.ndarray, x: np.ndarray, y: np.ndarray) -> dict[str, np.ndarray]:
    """The centres and heights of the cells that are not NaN. `y` has one value a row."""
    rows, columns = np.nonzero(np.isfinite(heights))
    return {"x": x[columns], "y": y[rows], "z": heights[rows, columns]}


def grid_table(
    columns: dict[str, np.ndarray],
    cells: int,
    declares_no_data: bool,
    request: ReadRequest,
    scaling: tuple[float, float] = (1, 0),
) -> Table:
    """A grid's points as a table, without the marks that its header forgot to declare.

    The heights are given as stored, since only then does a mark look like one, and are scaled here.
    """
    table = Table(columns, axes=tuple(columns)[:3])
    if request.options.no_data is None and not declares_no_data:
        blank_marks(table, table.names[2:3], None)
    if scaling != (1, 0):
        name, (scale, offset) = table.names[2], scaling
        table.columns[name] = table.columns[name].astype(np.float64) * scale + offset
        table.scales[name] = scaling
    if empty := cells - len(table):
        table.notes.append(f"Left out {counted(empty, 'cell')} with no data.")
        if request.options.no_data == ():
            table.notes.append("The option “no-data” does not undo the file's own mark.")
    return table


GEOTIFF = Format(
    "GeoTIFF",
    ".tif .tiff",
    _read_geotiff,
    write_grid=_write_geotiff,
    signature=rb"II[*+]\x00|MM\x00[*+]",
)
ESRI = Format(
    "ESRI ASCII grid",
    ".asc",
    _read_esri,
    write_grid=_write_esri,
    signature=rb"(?im)(.*[\r\n]+){0,5}?\s*n(cols|rows)\s+\d",
)
SURFER = Format("Surfer grid", ".grd", _read_surfer, signature=rb"DSAA\s|DSBB|DSRB")
