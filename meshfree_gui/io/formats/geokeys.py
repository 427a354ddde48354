"""The coordinate system of a LAS file: its WKT, or its GeoTIFF keys as GDAL reads them."""

import struct
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from meshfree_gui.io.crs import System, as_text, in_unit, offline_pyproj, system_of
from meshfree_gui.io.table import Table
from meshfree_gui.io.units import Unit, unit_of_size

_WKT, _DIRECTORY, _DOUBLES, _TEXT = 2112, 34735, 34736, 34737  # records, and tags of a TIFF
_MODEL, _MODEL_GEOGRAPHIC = 1024, 2
_GEOGRAPHIC, _PROJECTED, _PROJECTION, _METHOD, _LINEAR_UNIT = 2048, 3072, 3074, 3075, 3076
_VERTICAL, _VERTICAL_UNIT = 4096, 4099
_DATUM_CODES = range(5100, 5200)  # which the first GeoTIFF standard listed as vertical systems
_ASCII, _SHORT, _LONG, _DOUBLE = 2, 3, 4, 12  # the types of a TIFF's fields
_NOT_UNDERSTOOD = (
    "The file's coordinate system is incomplete or not understood, so {}. "
    "Give it with --crs or Edit › Coordinate System."
)


def read_system(header: Any, table: Table) -> None:
    """Set the table's system and units from a LAS header, and note what could not be read."""
    records = _records([*header.vlrs, *(header.evlrs or ())])
    wkt = records.get(_WKT, b"").decode(errors="replace").strip("\0 \n'")
    rows = _key_rows(records.get(_DIRECTORY, b""))
    keys = {int(key): int(value) for key, place, _, value in rows if place == 0}
    system = system_of(wkt)
    if system is not None:
        table.crs = wkt
        if system.z_unit is None and (unit := _unit(keys.get(_VERTICAL_UNIT))):
            table.z_unit = unit.name
        return
    stated = keys.keys() & {_MODEL, _GEOGRAPHIC, _PROJECTED, _PROJECTION, _METHOD}
    if stated == {_GEOGRAPHIC}:
        rows = np.vstack([(_MODEL, 0, 1, _MODEL_GEOGRAPHIC), rows])
    system = _as_gdal_reads(rows, records) if len(rows) else None
    horizontal = system.horizontal if system else None
    if horizontal is not None and horizontal.is_engineering:  # GDAL's stand-in for an unknown one
        horizontal = None
    coded = system_of(f"EPSG:{keys[_PROJECTED]}") if _PROJECTED in keys else None
    if horizontal and system and system.xy_unit and coded and coded.xy_unit != system.xy_unit:
        horizontal = in_unit(horizontal, system.xy_unit)
    z_unit = _unit(keys.get(_VERTICAL_UNIT))
    vertical = _vertical(keys, system, z_unit)
    table.crs = as_text(horizontal, vertical)
    if horizontal is None and (unit := _unit(keys.get(_LINEAR_UNIT))):
        table.xy_unit = unit.name
    if vertical is None and z_unit:
        table.z_unit = z_unit.name
    if horizontal is None and (wkt or stated - {_MODEL}):
        table.notes.append(_NOT_UNDERSTOOD.format("the points have none"))
    elif vertical is None and 0 < keys.get(_VERTICAL, 0) < 32767:
        table.notes.append(_NOT_UNDERSTOOD.format(f"vertical code {keys[_VERTICAL]} is left out"))


def _records(records: Iterable[Any]) -> dict[int, bytes]:
    """The first of each kind. Other makers use the same numbers for other things."""
    return {
        record.record_id: bytes(record.record_data_bytes())
        for record in reversed(list(records))
        if record.record_id in (_WKT, _DIRECTORY, _DOUBLES, _TEXT)
        and record.user_id in ("LASF_Projection", "liblas")
    }


def _key_rows(directory: bytes) -> np.ndarray:
    """Each key's number, place, count and value. Some writers pad the list with zeros."""
    rows = np.frombuffer(directory[: len(directory) // 8 * 8], "<u2").reshape(-1, 4)[1:]
    rows = rows[(rows[:, 0] > 0) & ((rows[:, 1] > 0) | (rows[:, 3] > 0))]
    return rows[np.unique(rows[:, 0], return_index=True)[1]]


def _as_gdal_reads(rows: np.ndarray, records: dict[int, bytes]) -> System | None:
    """The keys are GeoTIFF's, so they are handed to GDAL in an image of one pixel."""
    import rasterio

    options = {"GTIFF_REPORT_COMPD_CS": "YES", "GTIFF_SRS_SOURCE": "GEOKEYS"}
    with warnings.catch_warnings(), rasterio.Env(**options):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        try:
            with rasterio.MemoryFile(_tiff(rows, records)) as file, file.open("GTiff") as image:
                return system_of(image.crs.to_wkt(version="WKT2_2019")) if image.crs else None
        except (rasterio.errors.RasterioError, ValueError):
            return None


def _tiff(rows: np.ndarray, records: dict[int, bytes]) -> bytes:
    directory = np.vstack([(1, 1, 0, len(rows)), rows]).astype("<u2").tobytes()
    doubles = records.get(_DOUBLES, b"")
    # LAS ends each string with a zero, where GeoTIFF has a bar.
    text = records.get(_TEXT, b"").replace(b"\0", b"|").ljust(7, b"|") + b"\0"
    arrays = [
        (_DIRECTORY, _SHORT, len(directory) // 2, directory),
        (_DOUBLES, _DOUBLE, len(doubles) // 8, doubles),
        (_TEXT, _ASCII, len(text), text),
    ]
    # The width, height, bits, colour model, and the place and size of the pixel.
    numbers = {256: 1, 257: 1, 258: 8, 262: 1, 273: 8, 279: 1}
    fields = [struct.pack("<HHII", tag, _LONG, 1, value) for tag, value in numbers.items()]
    body = b"\0\0"
    for tag, kind, count, content in arrays:
        if count:
            fields.append(struct.pack("<HHII", tag, kind, count, 8 + len(body)))
            body += content + b"\0" * (len(content) % 2)
    start = b"II*\0" + struct.pack("<I", 8 + len(body))
    return start + body + struct.pack("<H", len(fields)) + b"".join(fields) + bytes(4)


def _unit(code: int | None) -> Unit | None:
    if not code:
        return None
    known = offline_pyproj().database.get_units_map("EPSG", "linear").values()
    return next((unit_of_size(u.conv_factor, u.name) for u in known if u.code == str(code)), None)


def _vertical(keys: dict[int, int], read: System | None, unit: Unit | None) -> Any:
    """Writers often give the code of a system in metres, and a unit key that says feet."""
    code = keys.get(_VERTICAL)
    system = system_of(f"EPSG:{code}") if code else None
    if not (system and system.vertical):
        system = _on_datum(code) if code in _DATUM_CODES else read
    if not (system and system.vertical and system.vertical.datum):
        return None
    if system.vertical.datum.name.lower().startswith("unknown"):
        return None
    return in_unit(system.vertical, unit) if unit and unit != system.z_unit else system.vertical


def _on_datum(code: int | None) -> System | None:
    pyproj = offline_pyproj()
    try:
        datum = pyproj.crs.Datum.from_epsg(code)
        return system_of(pyproj.crs.VerticalCRS(f"{datum.name} height", datum).to_wkt())
    except pyproj.exceptions.CRSError:
        return None
