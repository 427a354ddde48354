"""The formats of modelling and printing: Wavefront OBJ, OFF, STL and glTF 2.0."""

import json
import re
import struct
from base64 import b64encode
from itertools import chain, islice
from typing import Any, BinaryIO

import numpy as np

from meshfree_gui.io import limits
from meshfree_gui.io.damage import ZERO_TAIL, ends_in_zeros, sound_rows
from meshfree_gui.io.errors import FileError, Progress, damaged, part_of
from meshfree_gui.io.formats import records
from meshfree_gui.io.formats.format import AttributedMesh, Format, Notes, ReadRequest
from meshfree_gui.io.formats.ply import identifier
from meshfree_gui.io.table import COLOURS, NORMALS, XYZ, Table, counted, named
from meshfree_gui.io.text.decoding import CUT_SHORT, ends_mid_number

CORNER = re.compile(r"\s(\d{1,12})")
CORNER_WITH_NORMAL = re.compile(r"(?<=\s)(\d{1,12})/\d*/(\d{1,12})")

FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
FACETS_PER_BLOCK = 200_000
ORIGIN_LABEL = "Meshfree origin "

FLOAT, UNSIGNED_INT = 5126, 5125
VERTEX_BUFFER, INDEX_BUFFER = 34962, 34963
# glTF has y up. The node turns the mesh upright, so the vertices keep the data's axes.
Z_UP_TO_Y_UP = [-(0.5**0.5), 0.0, 0.0, 0.5**0.5]

# Rounding may move a vertex by this share of the mesh's extent before the mesh is shifted.
TOLERATED_ROUNDING = 1e-5


def _read_obj(request: ReadRequest) -> Table:
    """The vertices, with their normals and colours."""
    vertices, normals, corners = [], [], []
    count, highest, last = 0, 0, ""
    with records.open_text(request.path, part_of(request.progress, 0, 0.95)) as text:
        while batch := list(islice(text.lines, records.LINES_PER_BATCH)):
            if lines := [line[2:] for line in batch if line.startswith(("v ", "v\t"))]:
                width = 6 if all(len(line.split()) >= 6 for line in lines) else 3
                vertices.append(records.parse_rows(lines, width, allow_more=True))
                count += len(lines)
                limits.require_point_count(count)
            if lines := [line[3:] for line in batch if line.startswith(("vn ", "vn\t"))]:
                normals.append(records.parse_rows(lines, 3, allow_more=True))
            faces, last = " ".join(line for line in batch if line[:2] in ("f ", "f\t")), batch[-1]
            highest = max([highest, *map(int, CORNER.findall(faces))])
            if normals:
                pairs = [(int(v), int(n)) for v, n in CORNER_WITH_NORMAL.findall(faces)]
                corners.append(np.array(pairs, dtype=np.int64).reshape(-1, 2) - 1)
    if not vertices:
        raise FileError("The file has no vertices.", "Check that it is a Wavefront OBJ model.")

    columns = named(XYZ, np.vstack([part[:, :3] for part in vertices]))
    if all(part.shape[1] == 6 for part in vertices):
        columns |= named(COLOURS, np.vstack([part[:, 3:] for part in vertices]))
    if normals:
        found = _vertex_normals(
            count, np.vstack(normals), corners, part_of(request.progress, 0.95, 1)
        )
        columns |= {} if found is None else named(NORMALS, found)
    table = Table(columns)
    if highest > count:
        table.doubt(f"A face uses vertex {highest:,} of {count:,}. The file may be damaged.")
    elif ends_in_zeros(request.path):
        table.doubt(ZERO_TAIL)
    elif last.startswith("v") and ends_mid_number(request.path):
        table.doubt(CUT_SHORT)
    return table


def _vertex_normals(
    count: int, normals: np.ndarray, corners: list[np.ndarray], progress: Progress
) -> np.ndarray | None:
    """The mean of the normals that faces give each vertex, or without faces, one each in order."""
    if not any(map(len, corners)):
        return normals if len(normals) == count else None
    sums, uses = np.zeros((count, 3)), np.zeros(count)
    for index, pairs in enumerate(corners):
        progress(index / len(corners))
        if np.any((pairs < 0) | (pairs >= (count, len(normals)))):
            return None
        np.add.at(sums, pairs[:, 0], normals[pairs[:, 1]])
        np.add.at(uses, pairs[:, 0], 1)
    return sums / np.maximum(uses, 1)[:, None]


def _write_obj(stream: BinaryIO, mesh: AttributedMesh, progress: Progress) -> Notes:
    """With colours after the coordinates, as MeshLab and Blender read them."""
    line, rows = "v %r %r %r\n", mesh.vertices
    if mesh.colours is not None:
        line, rows = "v %r %r %r %.4f %.4f %.4f\n", np.hstack([rows, mesh.colours / 255])
    records.write_rows(stream, line, rows, part_of(progress, 0, 0.7))
    records.write_rows(stream, "f %d %d %d\n", mesh.faces + 1, part_of(progress, 0.7, 1))
    return _omission_notes("OBJ", attributes=bool(mesh.attributes))


def _read_off(request: ReadRequest) -> Table:
    """The vertices, with the normals of NOFF and the colours of COFF."""
    with records.open_text(request.path, request.progress) as text:
        # The keyword is optional, and the counts may follow it with no space between.
        first = re.fullmatch(r"(?:(\w*?)OFF)?\s*(.*)", next(text.lines, ""))
        prefix, rest = first.groups("") if first else ("", "")
        if "BINARY" in rest or not set(prefix) <= set("STCN"):
            raise FileError(
                "Only OFF files of text, in three dimensions, can be read.", "Export it as PLY."
            )
        counts = rest.split() or text.words()
        if len(counts) not in (2, 3) or not all(count.isdecimal() for count in counts):
            raise damaged("its header does not give the numbers of vertices and faces")

        top = next(text.lines, "")
        text.lines = chain([top] if top else [], text.lines)
        names = XYZ + (NORMALS if "N" in prefix else ())
        if "C" in prefix and len(top.split()) >= len(names) + 3:
            names += COLOURS
        # A fixed width shows up a wrong count, which would otherwise read faces as vertices.
        width = max(len(top.split()), len(names))
        rows = text.rows(int(counts[0]), width)
    return Table(named(names, rows[:, : len(names)]))


def _read_stl(request: ReadRequest) -> Table:
    """The distinct vertices."""
    with request.path.open("rb") as stream:
        head = stream.read(84)
        count = int.from_bytes(head[80:], "little")
        fits_binary = len(head) == 84 and count * FACET.itemsize == records.remaining_bytes(stream)
        # Many binary files begin with "solid" too.
        start = (head + stream.read(400)).lower()
        if not fits_binary and b"\0" not in start[80:] and re.search(rb"solid|facet", start):
            return _read_stl_text(request)
        stream.seek(84)
        limits.require_room(count, FACET.itemsize, records.remaining_bytes(stream), "triangles")
        limits.require_point_count(count // 2)
        facets = records.read_binary(stream, FACET, count, request.progress)

    kept = sound_rows(np.logical_not(facets["corners"].any(axis=(1, 2))))
    vertices = _distinct(facets["corners"][:kept].reshape(-1, 3)).astype(np.float64)
    table = Table(named(XYZ, vertices))
    if kept < count:
        table.doubt(f"{ZERO_TAIL} Left out its last {counted(count - kept, 'triangle')}.")
    label = head[:80].decode("latin-1")
    origin = label.removeprefix(ORIGIN_LABEL).split() if label.startswith(ORIGIN_LABEL) else []
    if len(origin) == 3 and any(shift := [float(word) for word in origin]):
        table.columns = named(XYZ, vertices + shift)
        table.notes.append(f"The origin stored in the file, ({', '.join(origin)}), has been added.")
    return table


def _read_stl_text(request: ReadRequest) -> Table:
    parts, last = [np.empty((0, 3))], ""
    with records.open_text(request.path, request.progress) as text:
        while batch := list(islice(text.lines, records.LINES_PER_BATCH)):
            last = batch[-1]
            if lines := [line[6:] for line in batch if line[:6].lower() == "vertex"]:
                parts.append(records.parse_rows(lines, 3))
    corners = np.vstack(parts)
    if len(corners) % 3:
        raise damaged("a triangle lacks a corner")
    table = Table(named(XYZ, _distinct(corners)))
    if not last.lower().replace(" ", "").startswith("endsolid"):
        table.doubt("The file lacks its last line, “endsolid”. It may be incomplete.")
    return table


def _distinct(corners: np.ndarray) -> np.ndarray:
    """Each vertex once, in order of first appearance."""
    order = np.lexsort(corners.T)
    ordered = corners[order]
    is_first = np.ones(len(corners), dtype=bool)
    is_first[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    return corners[np.sort(order[is_first])]


def _write_stl(stream: BinaryIO, mesh: AttributedMesh, progress: Progress) -> Notes:
    """Binary. The header stores the origin, if the mesh had to be shifted."""
    origin = _single_precision_origin(mesh.vertices)
    header = ORIGIN_LABEL + " ".join(f"{value:.14g}" for value in origin)
    stream.write(struct.pack("<80sI", header.encode("ascii").ljust(80), len(mesh.faces)))
    for start in range(0, len(mesh.faces), FACETS_PER_BLOCK):
        progress(start / len(mesh.faces))
        corners = mesh.vertices[mesh.faces[start : start + FACETS_PER_BLOCK]] - origin
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        lengths = np.linalg.norm(normals, axis=1, keepdims=True)
        facets = np.zeros(len(corners), FACET)
        facets["normal"], facets["corners"] = normals / np.where(lengths, lengths, 1), corners
        stream.write(facets.data)
    return _origin_notes(origin, "STL") + _omission_notes(
        "STL", attributes=bool(mesh.attributes), colours=mesh.colours is not None
    )


def _write_glb(stream: BinaryIO, mesh: AttributedMesh, progress: Progress) -> Notes:
    document, buffer, notes = _describe_gltf(mesh)
    progress(0.5)
    text = json.dumps(document).encode()
    text += b" " * (-len(text) % 4)
    stream.write(struct.pack("<4sII", b"glTF", 2, 28 + len(text) + len(buffer)))
    for kind, chunk in ((b"JSON", text), (b"BIN\0", buffer)):
        stream.write(struct.pack("<I4s", len(chunk), kind))
        stream.write(chunk)
    return notes


def _write_gltf(stream: BinaryIO, mesh: AttributedMesh, progress: Progress) -> Notes:
    document, buffer, notes = _describe_gltf(mesh)
    progress(0.5)
    encoded = b64encode(buffer).decode("ascii")
    document["buffers"][0]["uri"] = f"data:application/octet-stream;base64,{encoded}"
    stream.write(json.dumps(document).encode())
    return notes


def _describe_gltf(mesh: AttributedMesh) -> tuple[dict[str, Any], bytes, Notes]:
    origin = _single_precision_origin(mesh.vertices)
    notes = _origin_notes(origin, "glTF")
    attributes = {"POSITION": mesh.vertices - origin}
    if mesh.colours is not None:
        attributes["COLOR_0"] = _linear_light(mesh.colours / 255)
    for name, values in mesh.attributes.items():
        if np.isfinite(values).all():
            word = identifier(name, taken=[key[1:] for key in attributes])
            attributes[f"_{word.upper()}"] = values
        else:
            notes += (f"glTF holds no missing values, so {name} is left out.",)

    arrays = [values.astype("<f4") for values in attributes.values()]
    arrays.append(mesh.faces.astype("<u4").ravel())
    views, accessors, offset = [], [], 0
    for index, array in enumerate(arrays):
        is_float = array.dtype.kind == "f"
        target = VERTEX_BUFFER if is_float else INDEX_BUFFER
        views.append(
            {"buffer": 0, "byteOffset": offset, "byteLength": array.nbytes, "target": target}
        )
        accessors.append(
            {
                "bufferView": index,
                "componentType": FLOAT if is_float else UNSIGNED_INT,
                "count": len(array),
                "type": "VEC3" if array.ndim == 2 else "SCALAR",
            }
        )
        offset += array.nbytes
    accessors[0] |= {"min": arrays[0].min(axis=0).tolist(), "max": arrays[0].max(axis=0).tolist()}

    primitive = {
        "attributes": {name: index for index, name in enumerate(attributes)},
        "indices": len(attributes),
        "material": 0,
    }
    document = {
        "asset": {"version": "2.0", "generator": "Meshfree", "extras": {"origin": origin.tolist()}},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0, "rotation": Z_UP_TO_Y_UP}],
        "meshes": [{"primitives": [primitive]}],
        "materials": [{"doubleSided": True, "pbrMetallicRoughness": {"metallicFactor": 0}}],
        "accessors": accessors,
        "bufferViews": views,
        "buffers": [{"byteLength": offset}],
    }
    return document, b"".join(array.tobytes() for array in arrays), notes


def _linear_light(srgb: np.ndarray) -> np.ndarray:
    return np.where(srgb <= 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)


def _single_precision_origin(vertices: np.ndarray) -> np.ndarray:
    """A round point near the mesh, or zero if float32 holds the mesh well where it is."""
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    extent = float((high - low).max()) or 1.0
    rounding = np.abs(vertices - vertices.astype(np.float32)).max()
    if rounding <= TOLERATED_ROUNDING * extent:
        return np.zeros(3)
    digits = -int(np.floor(np.log10(extent)))
    return np.array([round(float(middle), digits) + 0.0 for middle in (low + high) / 2])


def _origin_notes(origin: np.ndarray, title: str) -> Notes:
    if not origin.any():
        return ()
    x, y, z = origin
    return (
        f"{title} holds only seven digits, so the mesh is written about the origin "
        f"({x:.15g}, {y:.15g}, {z:.15g}). Add it to get true coordinates.",
    )


def _omission_notes(title: str, *, attributes: bool = False, colours: bool = False) -> Notes:
    lost = " or ".join(["attributes"] * attributes + ["colours"] * colours)
    return (f"{title} holds no {lost}. Use PLY or VTP to keep them.",) if lost else ()


OBJ = Format("Wavefront OBJ", ".obj", _read_obj, write_mesh=_write_obj)
OFF = Format(
    "OFF",
    ".off .noff .coff",
    _read_off,
    signature=records.LEADING_COMMENTS + rb"(ST)?C?N?C?OFF[\s\d#]",
    needs_signature=False,
)
STL = Format("STL", ".stl", _read_stl, write_mesh=_write_stl)
GLB = Format("Binary glTF", ".glb", write_mesh=_write_glb)
GLTF = Format("glTF", ".gltf", write_mesh=_write_gltf)
