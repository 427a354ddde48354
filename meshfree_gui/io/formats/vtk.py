"""VTK's legacy and XML files: points are read with their data, and meshes are written.

A damaged file can crash VTK's readers, so they run in another process.
"""

import re
import subprocess
import sys
import tempfile
from base64 import b64encode
from contextlib import suppress
from html import escape
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from meshfree_gui.io import limits
from meshfree_gui.io.errors import FileError, Progress, damaged, explained
from meshfree_gui.io.formats import records, vtk_points
from meshfree_gui.io.formats.format import AttributedMesh, Format, Notes, ReadRequest
from meshfree_gui.io.table import Table

# The folder that holds the package, so that the child finds the same copy of it.
IMPORT_ROOT = Path(__file__).parents[3]

XML_KINDS = ("PolyData", "UnstructuredGrid", "StructuredGrid", "RectilinearGrid", "ImageData")
# zlib's best, with one byte a coordinate.
MOST_POINTS_PER_BYTE = 1032 / 3

XML_TYPES = {"Float64": "<f8", "Int64": "<i8", "UInt8": "u1"}


def _read(request: ReadRequest) -> Table:
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "columns.npz")
        if getattr(sys, "frozen", False):  # a stand-alone bundle has no interpreter to start
            convert(request.path, archive)
        else:
            _convert_apart(request, archive)
        with np.load(archive) as saved:
            if "error" in saved:
                raise FileError(*saved["error"].tolist())
            return vtk_points.as_table(saved, request.options)


def _convert_apart(request: ReadRequest, archive: Path) -> None:
    program = f"import sys, {__name__} as vtk; vtk.convert(*sys.argv[1:])"
    command = [sys.executable, "-c", program, request.path.resolve(), archive]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        list(map(str, command)), cwd=IMPORT_ROOT, stdin=quiet, stdout=quiet, stderr=quiet
    ) as child:
        try:
            while child.returncode is None:
                request.progress(0.0)
                with suppress(subprocess.TimeoutExpired):
                    child.wait(0.05)
        finally:
            child.kill()
    if child.returncode:
        raise damaged("VTK cannot make sense of its content")


def convert(source: str | Path, archive: str | Path) -> None:
    """Save the arrays of `vtk_points.extract`, or else the `error` as a cause and a remedy."""
    path = Path(source)
    try:
        with explained(path, "read"):
            arrays: dict[str, Any] = vtk_points.extract(_load(path))
    except FileError as error:
        np.savez(archive, error=[error.cause, error.remedy])
    else:
        np.savez(archive, **arrays)


def _load(path: Path) -> Any:
    from vtkmodules import vtkIOLegacy, vtkIOXML
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    with path.open("rb") as stream:
        head = stream.read(100_000)
    size = path.stat().st_size
    if kind := re.search(rb"<VTKFile[^>]*?\stype=[\"'](\w+)", head[:1000]):
        if kind[1].decode() not in XML_KINDS:
            raise FileError(
                f"VTK files of the type {kind[1].decode()} cannot be read.",
                "Merge its pieces and save them as VTP or VTU.",
            )
        reader = getattr(vtkIOXML, f"vtkXML{kind[1].decode()}Reader")()
        claims, least_bytes = re.findall(rb"NumberOf\w+=.(\d+)", head), 1 / MOST_POINTS_PER_BYTE
    else:
        reader = vtkIOLegacy.vtkDataSetReader()
        for attribute in ("Scalars", "Normals", "ColorScalars", "Fields"):
            getattr(reader, f"ReadAll{attribute}On")()
        claims, least_bytes = re.findall(rb"\nPOINTS\s+(\d+)", head), 3
    for claim in claims:
        limits.require_room(int(claim), least_bytes, size)
    if not kind and re.match(rb"(?i).*\n.*\n\s*ascii", head):
        _check_text_arrays(path)

    # VTK raises nothing: it prints a complaint, and returns whatever was in memory.
    complaints, usual = vtkStringOutputWindow(), vtkOutputWindow.GetInstance()
    verbosity = vtkLogger.GetCurrentVerbosityCutoff()
    vtkOutputWindow.SetInstance(complaints)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        reader.SetFileName(str(path))
        reader.Update()
    finally:
        vtkOutputWindow.SetInstance(usual)
        vtkLogger.SetStderrVerbosity(verbosity)
    text = complaints.GetOutput()
    text = text.decode("latin-1") if isinstance(text, bytes) else text
    if re.search(r"Reader|Parser|Compressor", text) or reader.GetOutput() is None:
        raise damaged("VTK cannot make sense of its content")
    return reader.GetOutput()


def _check_text_arrays(path: Path) -> None:
    """Where the numbers of a legacy text file run out, VTK goes on without a word."""
    owed, points, strings, is_metadata = 0, 0, 0, False
    with path.open(encoding="latin-1") as lines:
        for words in map(str.split, islice(lines, 3, None)):
            if strings or is_metadata:  # free text, which may look like a keyword
                strings, is_metadata = max(strings - 1, 0), is_metadata and bool(words)
                continue
            if owed > 0 and words[:1] != ["LOOKUP_TABLE"]:
                owed -= len(records.parse_rows([" ".join(words)], len(words))[0]) if words else 0
                continue
            match [word.upper() for word in words]:
                # First, since an array of a field may have any name.
                case [_, width, count, kind] if (width + count).isdecimal() and kind[0].isalpha():
                    size = int(width) * int(count)
                    is_text = "STRING" in kind or kind == "VARIANT"
                    owed, strings = (0, size) if is_text else (size, 0)
                case ["METADATA"]:
                    is_metadata = True
                case ["SCALARS", _, "STRING", *_] | ["PEDIGREE_IDS", _, "STRING"]:
                    strings = points
                case ["POINTS", count, _]:
                    owed = 3 * int(count)
                case ["X_COORDINATES" | "Y_COORDINATES" | "Z_COORDINATES", count, _]:
                    owed = int(count)
                case ["POINT_DATA" | "CELL_DATA", count]:
                    points = int(count)
                case ["NORMALS" | "VECTORS", _, _]:
                    owed = 3 * points
                case ["COLOR_SCALARS", _, width] | ["SCALARS", _, _, width]:
                    owed = int(width) * points
                case ["SCALARS", _, _]:
                    owed = points
                case [keyword, *_] if keyword.startswith("POINTS"):
                    raise damaged("its POINTS line is not whole")
    if owed > 0:
        raise damaged("it ends within an array")


def _write_vtp(stream: BinaryIO, mesh: AttributedMesh, progress: Progress) -> Notes:
    """Written directly, because VTK's writer can hide a full disk."""
    stream.write(
        '<?xml version="1.0"?>\n'
        '<VTKFile type="PolyData" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
        f'<PolyData><Piece NumberOfPoints="{len(mesh.vertices)}"'
        f' NumberOfPolys="{len(mesh.faces)}">\n<PointData>\n'.encode()
    )
    for name, values in mesh.attributes.items():
        _write_array(stream, name, "Float64", values)
    if mesh.colours is not None:
        _write_array(stream, "RGB", "UInt8", mesh.colours)
    progress(0.3)
    stream.write(b"</PointData>\n<Points>\n")
    _write_array(stream, "Points", "Float64", mesh.vertices)
    progress(0.6)
    stream.write(b"</Points>\n<Polys>\n")
    _write_array(stream, "connectivity", "Int64", mesh.faces.ravel())
    _write_array(stream, "offsets", "Int64", 3 * np.arange(1, len(mesh.faces) + 1))
    stream.write(b"</Polys>\n</Piece></PolyData>\n</VTKFile>\n")
    return ()


def _write_array(stream: BinaryIO, name: str, kind: str, array: np.ndarray) -> None:
    data = array.astype(XML_TYPES[kind], copy=False).tobytes()
    printable = "".join(letter if letter.isprintable() else " " for letter in name)
    stream.write(
        f'<DataArray type="{kind}" Name="{escape(printable)}"'
        f' NumberOfComponents="{array[0].size}" format="binary">'.encode()
    )
    stream.write(b64encode(len(data).to_bytes(8, "little") + data))
    stream.write(b"</DataArray>\n")


VTK = Format(
    "VTK", ".vtk .vtp .vtu .vts .vtr .vti", _read, signature=rb"(?s)# vtk Data|.{0,300}<VTKFile"
)
VTP = Format("VTK poly data", ".vtp", write_mesh=_write_vtp)
