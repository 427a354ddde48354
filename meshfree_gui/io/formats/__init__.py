"""The registry of formats. File dialogs, the command line's help and export all follow it.

A module imports its library only when a file needs it, so that start-up stays fast.
"""

import re
import stat
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from meshfree_gui.io.errors import COPY_AGAIN, FileError
from meshfree_gui.io.formats import (
    bln,
    dxf,
    geojson,
    gis,
    grids,
    landxml,
    las,
    meshes,
    netcdf,
    npy,
    pcd,
    ply,
    scanners,
    vtk,
    workbook,
)
from meshfree_gui.io.formats.delimited import TEXT
from meshfree_gui.io.formats.format import Format
from meshfree_gui.io.text.decoding import marked_encoding

Writer = TypeVar("Writer")

# Signatures are tried, and extensions listed, in this order.
FORMATS = (
    TEXT,
    ply.PLY,
    las.LAS,
    scanners.E57,
    scanners.PTX,
    pcd.PCD,
    meshes.OBJ,
    meshes.OFF,
    meshes.STL,
    vtk.VTK,
    vtk.VTP,
    meshes.GLB,
    meshes.GLTF,
    grids.GEOTIFF,
    grids.ESRI,
    grids.SURFER,
    netcdf.NETCDF,
    dxf.DXF,
    geojson.GEOJSON,
    gis.GEOPACKAGE,
    gis.SHAPEFILE,
    landxml.LANDXML,
    bln.BLN,
    workbook.WORKBOOK,
    npy.NPY,
)


def _titles(supports: Callable[[Format], object]) -> dict[str, str]:
    return {ending: f.title for f in filter(supports, FORMATS) for ending in f.extensions.split()}


READ_FORMATS = _titles(lambda f: f.read)
LINE_FORMATS = _titles(lambda f: f.read_features) | {".csv": TEXT.title, ".txt": TEXT.title}
MESH_FORMATS = _titles(lambda f: f.write_mesh)
TIN_FORMATS = _titles(lambda f: f.write_tin)
GRID_FORMATS = _titles(lambda f: f.write_grid)
CONTOUR_FORMATS = _titles(lambda f: f.write_contours)


def identify(path: Path) -> Format:
    """The format in which to read a file: by its content, and failing that by its extension."""
    if not stat.S_ISREG(path.stat().st_mode):
        raise FileError("This is not an ordinary file.", "Choose a file, not a folder or device.")
    gis.require_not_a_part(path)
    with path.open("rb") as stream:
        head = stream.read(2048)
    if not head:
        raise FileError("The file is empty.", "Export it again from its source.")
    if (encoding := marked_encoding(head)) and not encoding.endswith(("-le", "-be")):
        head = head.decode(encoding, "replace").encode()
    readable = [each for each in FORMATS if each.read]
    for each in readable:
        if each.signature and re.match(each.signature, head):
            return each
    claimed = next((f for f in readable if path.suffix.lower() in f.extensions.split()), TEXT)
    if claimed.containers and not head.startswith(claimed.containers):
        return TEXT
    if claimed.signature and claimed.needs_signature:
        raise FileError(f"The file does not begin as the {claimed.title} format does.", COPY_AGAIN)
    return claimed


def find_writer(path: Path, writer_of: Callable[[Format], Writer | None], what: str) -> Writer:
    """The writer of one sort that the extension names."""
    for each in FORMATS:
        if (write := writer_of(each)) and path.suffix.lower() in each.extensions.split():
            return write
    raise FileError(
        f"The extension names no format for {what}.",
        f"End the name with one of {', '.join(_titles(writer_of))}.",
    )
