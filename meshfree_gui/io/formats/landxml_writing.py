"""Writing a surface as a LandXML 1.2 TIN, for CAD programs and machine control."""

import re
from datetime import datetime
from typing import BinaryIO
from xml.sax.saxutils import quoteattr

import numpy as np

from meshfree_gui.io.cloud import parse_crs
from meshfree_gui.io.errors import FileError, Progress, part_of
from meshfree_gui.io.formats.format import Notes, Tin
from meshfree_gui.io.formats.records import write_rows
from meshfree_gui.io.units import METRE, unit_called

LINEAR_UNITS = {
    "m": "meter",
    "mm": "millimeter",
    "cm": "centimeter",
    "km": "kilometer",
    "ft": "foot",
    "us-ft": "USSurveyFoot",
    "in": "inch",
    "mi": "mile",
}
_METRIC = (
    'Metric areaUnit="squareMeter" volumeUnit="cubicMeter" temperatureUnit="celsius" '
    'pressureUnit="milliBars"'
)
_IMPERIAL = (
    'Imperial areaUnit="squareFoot" volumeUnit="cubicYard" temperatureUnit="fahrenheit" '
    'pressureUnit="inchHG"'
)


def write_landxml(stream: BinaryIO, tin: Tin, progress: Progress) -> Notes:
    system, notes = parse_crs(tin.crs)
    across, up = unit_called(tin.xy_unit), unit_called(tin.z_unit)
    if across is None:
        across = up if up and up.name in LINEAR_UNITS else METRE
        notes += (f"LandXML must name a unit, so x and y are said to be in {across.title}.",)
    if across.name not in LINEAR_UNITS or (system is not None and system.is_geographic):
        raise FileError(
            f"LandXML cannot hold coordinates in {across.title if tin.xy_unit else 'degrees'}.",
            "Reproject the points to a system in metres or feet first.",
        )
    scales = np.array([1, 1, up.size / across.size if up else 1])
    if up and up != across:  # few programs heed a separate unit of height
        notes += (f"The heights are converted from {up.title} to {across.title}, as x and y are.",)
    units = _METRIC if across.name.endswith("m") else _IMPERIAL
    head = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.2" version="1.2" '
        f'{datetime.now():date="%Y-%m-%d" time="%H:%M:%S"}>',
        f'<Units><{units} linearUnit="{LINEAR_UNITS[across.name]}"/></Units>',
    ]
    if system is not None:
        authority, code = system.to_authority(confidence_threshold=90) or (None, None)
        epsg = f' epsgCode="{code}"' if authority == "EPSG" else ""
        head.append(f"<CoordinateSystem{epsg} ogcWktCode={_quoted(system.to_wkt())}/>")
    head += ['<Application name="Meshfree"/>', f"<Surfaces><Surface name={_quoted(tin.name)}>"]
    if breaklines := [line for line in tin.breaklines if line.shape[1] == 3]:
        head.append("<SourceData><Breaklines>")
        for number, line in enumerate(breaklines, 1):
            listed = " ".join(map(repr, (line * scales)[:, [1, 0, 2]].ravel().tolist()))
            head.append(
                f'<Breakline name="{number}" brkType="standard">'
                f"<PntList3D>{listed}</PntList3D></Breakline>"
            )
        head.append("</Breaklines></SourceData>")
    stream.write("\n".join([*head, '<Definition surfType="TIN"><Pnts>\n']).encode())

    vertices, faces = tin.vertices * scales, _upward(tin)
    rows = np.column_stack([np.arange(1, len(vertices) + 1), vertices[:, [1, 0, 2]]])
    write_rows(stream, '<P id="%d">%r %r %r</P>\n', rows, part_of(progress, 0, 0.6))
    stream.write(b"</Pnts><Faces>\n")
    write_rows(stream, "<F>%d %d %d</F>\n", faces + 1, part_of(progress, 0.6, 1))
    stream.write(b"</Faces></Definition></Surface></Surfaces></LandXML>\n")
    if upright := len(tin.faces) - len(faces):
        notes += (f"A TIN has no vertical faces, so {upright:,} are left out.",)
    return notes


def _upward(tin: Tin) -> np.ndarray:
    """The faces that cover some ground, each anticlockwise from above."""
    sites = tin.vertices[:, 0] + 1j * tin.vertices[:, 1]
    first, second = (sites[tin.faces[:, n]] - sites[tin.faces[:, 0]] for n in (1, 2))
    turns = (first.conj() * second).imag
    return np.where(turns[:, None] < 0, tin.faces[:, ::-1], tin.faces)[turns != 0]


def _quoted(text: str) -> str:
    return quoteattr(re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", text))
