"""The vector files of GIS programs: shapefile and GeoPackage, through GDAL.

GDAL has drivers, such as VRT, that open whatever file or address their input names. So it is
told the driver of a GeoPackage, and sees only a copy of a shapefile's own parts.
"""

import io
import re
import struct
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from meshfree_gui.io import limits
from meshfree_gui.io.cloud import parse_crs
from meshfree_gui.io.errors import FileError, NoPoints, Progress, damaged
from meshfree_gui.io.features import Features, Shape, as_field, find_layer, offer_other_layers
from meshfree_gui.io.formats.format import ContourMap, Notes, ReadRequest, vector_format
from meshfree_gui.io.table import counted

_SHAPEFILE_START = b"\x00\x00\x27\x0a"
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_MULTIPATCH = 31


def from_geometries(geometries: np.ndarray, fields: dict[str, np.ndarray]) -> Features:
    """From a shapely geometry, or None, for each feature."""
    import shapely

    is_void = shapely.is_missing(geometries) | shapely.is_empty(geometries)
    owners = np.flatnonzero(~is_void)
    parts = geometries[owners]
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, sources = shapely.get_parts(parts, return_index=True)
        owners = owners[sources]
    dimensions = shapely.get_dimensions(parts)
    rings, polygons = shapely.get_rings(parts, return_index=True)
    is_hole = np.diff(polygons, prepend=-1) == 0
    others = np.flatnonzero(dimensions < 2)
    sources = np.concatenate([others, polygons])
    shapes = np.concatenate(
        [
            np.where(dimensions[others] == 0, Shape.POINTS, Shape.LINE),
            np.where(is_hole, Shape.HOLE, Shape.LINE),
        ]
    )
    order = np.argsort(sources, kind="stable")
    runs = np.concatenate([parts[others], rings])[order]
    features = Features(
        shapely.get_coordinates(runs, include_z=True),
        shapely.get_num_coordinates(runs).astype(np.int64),
        shapes[order],
        owners[sources[order]],
        fields,
    )
    # A TIN is often kept as polygons, each a triangle with heights.
    is_tin = len(runs) > 1 and not len(others) and (features.counts == 4).all()
    if is_tin and np.any(np.nan_to_num(features.vertices[:, 2])):
        features.shapes[:] = Shape.CORNERS
    if void := int(is_void.sum()):
        features.notes.append(f"Left out {counted(void, 'feature')} with no geometry.")
    return features


@contextmanager
def _gdal() -> Iterator[Any]:
    import pyogrio.raw

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of measures, names and versions, which do no harm
            yield pyogrio
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise damaged("its layers or features cannot be decoded") from error


def _read_layer(source: str | bytes, layer: str | None, progress: Progress) -> Features:
    import shapely

    with _gdal() as pyogrio:
        count = pyogrio.read_info(source, layer=layer, force_feature_count=True)["features"]
        limits.require_point_count(count)
        progress(0.1)
        try:
            meta, _, geometries, values = pyogrio.raw.read(source, layer=layer)
        except UnicodeDecodeError:
            meta, _, geometries, values = pyogrio.raw.read(source, layer=layer, encoding="latin-1")
    progress(0.7)
    fields = {
        str(name): as_field(column) for name, column in zip(meta["fields"], values, strict=True)
    }
    features = from_geometries(shapely.from_wkb(list(map(_plain, geometries)), "fix"), fields)
    # GeoPackage has entries for "undefined", which GDAL hands on as if they were systems.
    if meta["crs"] and '["Undefined ' not in meta["crs"][:30]:
        features.crs = meta["crs"]
    return features


def _plain(wkb: bytes | None) -> bytes | None:
    """With a TIN, which shapely lacks, relabelled as the polygons that it is laid out as."""
    if wkb is None or wkb[:5] != struct.pack("<BI", 1, 1016):
        return wkb
    polygons = bytearray(struct.pack("<BI", 1, 1006) + wkb[5:])
    for start in range(9, len(wkb), 13 + 4 * 24):
        struct.pack_into("<BI", polygons, start, 1, 1003)
    return bytes(polygons)


def require_not_a_part(path: Path) -> None:
    """All the files of a shapefile are often dropped at once, and these are then passed over."""
    if path.suffix.lower() in (*_SHAPEFILE_PARTS[1:], ".sbn", ".sbx", ".qix", ".qmd"):
        for main in filter(Path.exists, map(path.with_suffix, (".shp", ".SHP"))):
            raise NoPoints(f"This is only a part of {main.name}.", "Open that file.")


def _read_shapefile(request: ReadRequest) -> Features:
    path = request.path
    beside = {each.name.lower(): each for each in path.parent.iterdir()}
    parts = {".shp": path.read_bytes()}
    for ending in _SHAPEFILE_PARTS[1:]:
        exact = path.with_suffix(ending)
        found = exact if exact.exists() else beside.get(exact.name.lower())
        if found and found.is_file():
            parts[ending] = found.read_bytes()
    return _from_shapefile_parts(parts, request.progress)


def _from_shapefile_parts(parts: dict[str, bytes], progress: Progress) -> Features:
    shapes = parts[".shp"]
    if len(shapes) < 100 or 2 * struct.unpack_from(">I", shapes, 24)[0] > len(shapes):
        raise damaged("it is shorter than its header says")
    parts[".shx"] = parts.get(".shx") or _index_of(shapes)
    count = (len(parts[".shx"]) - 100) // 8
    if ".dbf" in parts:
        _require_records(parts[".dbf"], count)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for ending, content in parts.items():
            archive.writestr(f"layer{ending}", content)
    features = _read_layer(packed.getvalue(), None, progress)
    if struct.unpack_from("<i", shapes, 32)[0] == _MULTIPATCH:
        features.shapes[:] = Shape.CORNERS
    if ".dbf" not in parts:
        features.notes.append("There is no .dbf file beside it, so it has no fields.")
    if ".prj" in parts and not features.crs:
        features.notes.append("The coordinate system in its .prj file is not understood.")
    return features


def _require_records(fields: bytes, count: int) -> None:
    """GDAL would stop at the end of a short .dbf, and say nothing."""
    records, start, width = struct.unpack_from("<IHH", fields.ljust(12, b"\0"), 4)
    if records != count or start + records * width > len(fields):
        raise damaged(f"its .dbf file does not hold a row for each of its {count:,} shapes")


def _index_of(shapes: bytes) -> bytes:
    """A lost .shx file. It lists each record's start and length, in words of two bytes."""
    entries, start, end = [], 50, struct.unpack_from(">I", shapes, 24)[0]
    while start + 4 <= end:
        (length,) = struct.unpack_from(">I", shapes, 2 * start + 4)
        entries.append(struct.pack(">2I", start, length))
        start += 4 + length
    return b"".join(
        [shapes[:24], struct.pack(">I", 50 + 4 * len(entries)), shapes[28:100], *entries]
    )


def _named_driver(path: Path) -> str:
    escaped = path.resolve().as_posix().replace("\\", "\\\\").replace('"', '\\"')
    return f'GPKG:"{escaped}"'


def _geopackage_layers(path: Path) -> tuple[str, ...]:
    with _gdal() as pyogrio:
        return tuple(name for name, shape in pyogrio.list_layers(_named_driver(path)) if shape)


def _read_geopackage(request: ReadRequest) -> Features:
    names, wanted = _geopackage_layers(request.path), request.options.layer
    if not names:
        raise FileError("The file has no layer of points or lines.", "Export rasters as GeoTIFF.")
    source = _named_driver(request.path)
    place = _likeliest_layer(source, request.role) if wanted is None else find_layer(names, wanted)
    features = _read_layer(source, names[place], request.progress)
    if wanted is None and len(names) > 1:
        offer_other_layers(features, names, place, "layer")
    return features


def _likeliest_layer(source: str, role: str | None) -> int:
    """The first whose shape suits the use, and of those one that is named for it."""
    order = {None: "Point Line", "boundaries": "Polygon Surface Line"}.get(
        role, "Line Curve Polygon"
    )
    with _gdal() as pyogrio:
        layers = [(name, shape) for name, shape in pyogrio.list_layers(source) if shape]
    ranks = [
        (
            not (role and role[:5] in name.casefold() and "Point" not in shape),
            [*(word in shape for word in order.split()), True].index(True),
        )
        for name, shape in layers
    ]
    return ranks.index(min(ranks))


def _with_authority(wkt: str) -> str:
    """Or GDAL guesses a code, and takes a UTM zone in feet for the one in metres."""
    has_code = re.search(r"(AUTHORITY|ID)\[[^][]*\]\]$", wkt)
    is_bare = wkt.startswith("PROJCS") and not has_code
    return f'{wkt[:-1]},AUTHORITY["NONE","100000"]]' if is_bare else wkt


def _write_geopackage(stream: BinaryIO, contours: ContourMap, progress: Progress) -> Notes:
    """One layer of 3-D lines. Built in memory, so that a full disk is reported."""
    import shapely

    lines, (system, notes) = contours.lines, parse_crs(contours.crs)
    levels = np.array([level for level, _ in lines], np.float64)
    shapes = [shapely.LineString(np.insert(points, 2, z, axis=1)) for z, points in lines]
    progress(0.3)
    with _gdal() as pyogrio:
        pyogrio.raw.write(
            memory := io.BytesIO(),
            shapely.to_wkb(np.array(shapes, dtype=object)),
            [levels, contours.are_index],
            ["level", "is_index"],
            layer="contours",
            driver="GPKG",
            geometry_type="LineString Z",
            crs=None if system is None else _with_authority(system.to_wkt()),
            dataset_options={"VERSION": "1.2"},  # older programs warn of later ones
        )
    stream.write(memory.getbuffer())
    return notes


SHAPEFILE = vector_format("Shapefile", ".shp", _read_shapefile, signature=_SHAPEFILE_START)
GEOPACKAGE = vector_format(
    "GeoPackage",
    ".gpkg",
    _read_geopackage,
    write_contours=_write_geopackage,
    list_layers=_geopackage_layers,
    signature=rb"SQLite format 3\x00",
)
