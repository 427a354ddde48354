"""Lines for CAD and GIS programs: DXF and GeoJSON."""

import json
from typing import BinaryIO

import numpy as np

from meshfree_gui.io.cloud import parse_crs
from meshfree_gui.io.errors import Progress
from meshfree_gui.io.formats.format import ContourLines, Format, Notes
from meshfree_gui.io.formats.records import write_rows


def _write_dxf(stream: BinaryIO, lines: ContourLines, crs: str | None, progress: Progress) -> Notes:
    """Release 12, which every CAD program reads: 3-D polylines at their levels."""
    stream.write(b"0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\nAC1009\n0\nENDSEC\n")
    stream.write(b"0\nSECTION\n2\nENTITIES\n")
    for index, (level, points) in enumerate(lines):
        progress(index / len(lines))
        is_closed = len(points) > 3 and np.array_equal(points[0], points[-1])
        flags = 9 if is_closed else 8
        stream.write(
            f"0\nPOLYLINE\n8\nCONTOURS\n66\n1\n10\n0\n20\n0\n30\n0\n70\n{flags}\n".encode()
        )
        vertex = f"0\nVERTEX\n8\nCONTOURS\n10\n%r\n20\n%r\n30\n{level!r}\n70\n32\n"
        write_rows(stream, vertex, points[:-1] if is_closed else points, lambda _: None)
        stream.write(b"0\nSEQEND\n8\nCONTOURS\n")
    stream.write(b"0\nENDSEC\n0\nEOF\n")
    return ()


def _write_geojson(
    stream: BinaryIO, lines: ContourLines, crs: str | None, progress: Progress
) -> Notes:
    """In the data's own coordinates, with the `crs` member that GDAL and QGIS honour."""
    stream.write(b'{"type": "FeatureCollection",\n')
    system, notes = parse_crs(crs)
    code = None if system is None else system.to_authority()
    if system is not None and code != ("EPSG", "4326"):
        name = f"urn:ogc:def:crs:{code[0]}::{code[1]}" if code else system.to_wkt()
        member = json.dumps({"type": "name", "properties": {"name": name}})
        stream.write(f'"crs": {member},\n'.encode())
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


DXF = Format("DXF", ".dxf", write_contours=_write_dxf)
GEOJSON = Format("GeoJSON", ".geojson", write_contours=_write_geojson)
