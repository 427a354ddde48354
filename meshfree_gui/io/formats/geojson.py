"""GeoJSON. GDAL is kept away from it, as it fetches a `crs` that is given as a link."""

import json
import re
from typing import Any, BinaryIO

import numpy as np

from meshfree_gui.io import limits
from meshfree_gui.io.crs import as_text, same_crs, system_of
from meshfree_gui.io.errors import FileError, Progress, damaged
from meshfree_gui.io.features import Features, Shape, as_field
from meshfree_gui.io.formats.format import ContourMap, Notes, ReadRequest, vector_format
from meshfree_gui.io.table import counted

_DEPTHS = {
    "Point": 0,
    "MultiPoint": 1,
    "LineString": 1,
    "MultiLineString": 2,
    "Polygon": 2,
    "MultiPolygon": 3,
}
_NO_SYSTEM = (
    "The contours have no known coordinate system, and most programs will take GeoJSON's x and y "
    "as WGS 84 longitude and latitude. Give the system with --crs or Edit › Coordinate System."
)


def _read(request: ReadRequest) -> Features:
    limits.require_unpacked_size(request.path.stat().st_size, limits.MAX_DOCUMENT_BYTES)
    content = request.path.read_bytes()
    try:
        document = json.loads(content)
    except UnicodeDecodeError:
        document = json.loads(content.decode("cp1252", "replace"))
    kind = document.get("type") if isinstance(document, dict) else None
    if kind not in ("FeatureCollection", "Feature", "GeometryCollection", *_DEPTHS):
        raise FileError("This JSON is not GeoJSON.", "Export it as GeoJSON, or as a table.")
    if kind == "FeatureCollection":
        records = document["features"]
    else:
        records = [document if kind == "Feature" else {"geometry": document}]

    runs, owners = [], []
    for owner, record in enumerate(records):
        if owner % 5000 == 0:
            request.progress(owner / len(records))
        found = _runs(record.get("geometry"))
        runs += found
        owners += [owner] * len(found)
    properties = [record.get("properties") or {} for record in records]
    names = list(dict.fromkeys(name for each in properties for name in each))
    limits.require_grid_size(len(names) or 1, len(records) or 1)
    fields = {name: as_field([each.get(name) for each in properties]) for name in names}
    features = Features.of(runs, owners=np.array(owners, np.int64), fields=fields)
    if void := len(records) - len(set(owners)):
        features.notes.append(f"Left out {counted(void, 'feature')} with no geometry.")
    _set_system(features, document)
    return features


def _runs(geometry: dict[str, Any] | None) -> list[tuple[Shape, np.ndarray]]:
    if not geometry:
        return []
    kind = geometry.get("type")
    if kind == "GeometryCollection":
        return [run for each in geometry["geometries"] for run in _runs(each)]
    if kind not in _DEPTHS:
        raise damaged(f"it has a geometry of the unknown type “{str(kind)[:40]}”")
    polygons = geometry.get("coordinates")
    if not polygons:
        return []
    for _ in range(3 - _DEPTHS[kind]):
        polygons = [polygons]
    outer = Shape.POINTS if kind.endswith("Point") else Shape.LINE
    is_area = kind.endswith("Polygon")
    runs = []
    for rings in polygons:
        for place, ring in enumerate(filter(None, rings)):
            vertices = np.array([[*position, None][:3] for position in ring], np.float64)
            if is_area and (vertices[0, :2] != vertices[-1, :2]).any():
                vertices = np.vstack([vertices, vertices[0]])
            runs.append((Shape.HOLE if is_area and place else outer, vertices))
    return runs


def _set_system(features: Features, document: dict[str, Any]) -> None:
    """The standard has only longitude and latitude, but many files follow its draft, or nothing."""
    if "crs" not in document:
        x, y = np.abs(features.vertices[:, :2]).T
        if not ((x > 360).any() or (y > 90).any()):
            features.crs = "EPSG:4326"
            features.notes.append(
                "It names no system, which in GeoJSON means longitude and latitude."
            )
        return
    if not (member := document["crs"]):
        return
    given = member.get("properties") or {} if isinstance(member, dict) else {"name": member}
    name = str(given.get("name") or f"EPSG:{given.get('code')}")
    if "[" in name:
        features.crs = name
    elif name.upper().endswith("CRS84"):
        features.crs = "EPSG:4326"
    elif codes := re.findall(r"(?i)(EPSG|ESRI)[:/](?:[\d.]*[:/])?(\d+)\b(?![.:/])", name):
        features.crs = f"{codes[0][0].upper()}:" + "+".join(code for _, code in codes)
    else:
        features.notes.append("The coordinate system is not understood, and is left out.")


def _write(stream: BinaryIO, contours: ContourMap, progress: Progress) -> Notes:
    """The standard's WGS 84, or else the data's own system in the member that GDAL honours."""
    stream.write(b'{"type": "FeatureCollection",\n')
    lines, system = contours.lines, system_of(contours.crs)
    crs, notes = as_text(system.horizontal) if system else None, tuple[str, ...]()
    if crs and same_crs(crs, "EPSG:4326"):
        lines = [(level, part) for level, points in lines for part in _cut_at_180(points)]
    elif crs:
        name = crs if "[" in crs else f"urn:ogc:def:crs:{crs.replace(':', '::')}"
        member = json.dumps({"type": "name", "properties": {"name": name}})
        stream.write(f'"crs": {member},\n'.encode())
    else:
        stream.write(b'"crs": null,\n')
        notes = (_NO_SYSTEM,)
    stream.write(b'"features": [')
    for index, (level, points) in enumerate(lines):
        progress(index / len(lines))
        feature = {
            "type": "Feature",
            "properties": {"level": level},
            "geometry": {"type": "LineString", "coordinates": points.tolist()},
        }
        stream.write((",\n" if index else "\n").encode() + json.dumps(feature).encode())
    stream.write(b"\n]}\n")
    return notes


def _cut_at_180(line: np.ndarray) -> list[np.ndarray]:
    """With longitudes within ±180°, as the standard asks, in pieces that meet on that meridian."""
    if np.abs(line[:, 0]).max() <= 180:
        return [line]
    turns = np.floor((line[:, 0] + 180) / 360)
    cuts = np.flatnonzero(np.diff(turns))
    before, after = line[cuts], line[cuts + 1]
    meridians = 360 * np.maximum(turns[cuts], turns[cuts + 1]) - 180
    shares = (meridians - before[:, 0]) / (after[:, 0] - before[:, 0])
    meets = np.column_stack([meridians, before[:, 1] + shares * (after[:, 1] - before[:, 1])])
    parts = [
        np.vstack([meets[max(n - 1, 0) : n], part, meets[n : n + 1]]) - (360 * turn, 0)
        for n, (part, turn) in enumerate(
            zip(np.split(line, cuts + 1), turns[np.r_[0, cuts + 1]], strict=True)
        )
    ]
    return [part for part in parts if np.ptp(part, axis=0).any()]


GEOJSON = vector_format(
    "GeoJSON",
    ".geojson",
    _read,
    write_contours=_write,
    signature=rb'(?s)\s*\{.*"type"\s*:\s*"(Feature|GeometryCollection|(Multi)?(Point|LineString|Polygon)")',
    needs_signature=False,
)
