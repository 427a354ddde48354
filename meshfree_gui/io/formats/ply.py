"""PLY: its vertices are read, and meshes are written.

The permissively licensed libraries round coordinates to float32 or stumble on elements that
they do not know, and the vertices alone are little to parse.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import BinaryIO

import numpy as np

from meshfree_gui.io import limits
from meshfree_gui.io.errors import FileError, Progress, damaged
from meshfree_gui.io.formats import records
from meshfree_gui.io.formats.format import AttributedMesh, Format, Notes, ReadRequest
from meshfree_gui.io.table import COLOURS, XYZ, Table, named, unique_names

TYPES = {
    "char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4",
    "int8": "i1", "uint8": "u1", "int16": "i2", "uint16": "u2", "int32": "i4", "uint32": "u4",
    "int64": "i8", "uint64": "u8", "float16": "f2",
    "float": "f4", "double": "f8", "float32": "f4", "float64": "f8",
}  # fmt: skip
BYTE_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}


@dataclass(frozen=True)
class Property:
    name: str
    kind: np.dtype
    length_kind: np.dtype | None
    """The type of a list's length, and None for a single number."""


@dataclass(frozen=True)
class Element:
    name: str
    count: int
    properties: list[Property] = field(default_factory=list)

    @property
    def scalars(self) -> np.dtype:
        single = [p for p in self.properties if p.length_kind is None]
        names = unique_names(records.in_usual_case([p.name for p in single], XYZ))
        return np.dtype([(name, p.kind) for name, p in zip(names, single, strict=True)])

    @property
    def has_lists(self) -> bool:
        return any(p.length_kind is not None for p in self.properties)


def _read(request: ReadRequest) -> Table:
    with request.path.open("rb") as stream:
        encoding, elements = _read_header(stream)
        vertex = next((e for e in elements if e.name in ("vertex", "vertices")), None)
        if vertex is None or not set(XYZ) <= set(vertex.scalars.names or ()):
            raise FileError("The file has no vertices with x, y and z.", "Export it with points.")
        limits.require_room(vertex.count, len(vertex.properties), records.remaining_bytes(stream))
        limits.require_point_count(vertex.count)
        text = records.TextRecords(stream, request.progress) if encoding == "ascii" else None
        for element in elements[: elements.index(vertex) + 1]:
            if text:
                columns = _read_text(text, element)
            else:
                columns = _read_binary(stream, element, request.progress)
    return Table(columns)


def _read_header(stream: BinaryIO) -> tuple[str, list[Element]]:
    encoding, elements = "", list[Element]()
    for words in records.header_lines(stream):
        # Keywords and types match in any case. A property's name keeps its own.
        keywords = 2 if words[0].lower() in ("format", "property") else 1
        keywords += 2 * ([word.lower() for word in words[:2]] == ["property", "list"])
        match [*map(str.lower, words[:keywords]), *words[keywords:]]:
            case ["end_header"] if encoding:
                break
            case ["format", name, *_] if name in BYTE_ORDERS:
                encoding = name
            case ["element", name, count] if count.isdecimal():
                elements.append(Element(name.lower(), int(count)))
            case ["property", "list", length, kind, name] if elements and {length, kind} <= {
                *TYPES
            }:
                kinds = [np.dtype(BYTE_ORDERS.get(encoding, "") + TYPES[k]) for k in (kind, length)]
                elements[-1].properties.append(Property(name, *kinds))
            case ["property", kind, *name_words] if elements and name_words and kind in TYPES:
                scalar = np.dtype(BYTE_ORDERS.get(encoding, "") + TYPES[kind])
                elements[-1].properties.append(Property(" ".join(name_words), scalar, None))
            case ["ply"] | ["comment", *_] | ["obj_info", *_]:
                pass
            # Some programs sign the header without a comment, which is harmless at its top.
            case [keyword, *_] if elements or keyword in ("format", "element", "property"):
                raise damaged(f"its header has the line {' '.join(words)[:60]!r}")
    return encoding, elements


def _read_text(text: records.TextRecords, element: Element) -> dict[str, np.ndarray]:
    names = element.scalars.names or ()
    if not element.has_lists:
        # Every digit is kept, even where the header says float.
        return named(names, text.rows(element.count if names else 0, len(names)))
    limits.require_room(element.count, 2 * len(element.properties), text.size + 1, "records")
    rows = np.empty((element.count, len(names)))
    for row in rows:
        words, position, values = text.words(), 0, []
        for item in element.properties:
            if position >= len(words):
                raise damaged(f"a record of its {element.name} element is cut short")
            if item.length_kind is None:
                values.append(records.number(words[position]))
            elif words[position].isdecimal():
                position += int(words[position])
            else:
                raise damaged(f"{words[position][:30]!r} stands where a list's length should")
            position += 1
        row[:] = values
    return named(names, rows)


def _read_binary(stream: BinaryIO, element: Element, progress: Progress) -> dict[str, np.ndarray]:
    if not element.properties:
        return {}
    if not element.has_lists:
        data = records.read_binary(stream, element.scalars, element.count, progress)
        return records.native_columns(data)
    left = records.remaining_bytes(stream)
    limits.require_room(element.count, len(element.properties), left, "records")
    scalars = bytearray()
    for index in range(element.count):
        if index % records.LINES_PER_BATCH == 0:
            progress(0.0)
        for item in element.properties:
            kind = item.kind if item.length_kind is None else item.length_kind
            raw = stream.read(kind.itemsize)
            if len(raw) < kind.itemsize:
                raise damaged(f"it ends within its {element.name} element")
            if item.length_kind is None:
                scalars += raw
            else:
                stream.seek(abs(int(np.frombuffer(raw, kind)[0])) * item.kind.itemsize, 1)
    return records.native_columns(np.frombuffer(scalars, element.scalars)) if scalars else {}


def _write(stream: BinaryIO, mesh: AttributedMesh, progress: Progress) -> Notes:
    """Binary, in double precision."""
    properties = named(XYZ, mesh.vertices)
    if mesh.colours is not None:
        properties |= named(COLOURS, mesh.colours)
    for name, values in mesh.attributes.items():
        properties[identifier(name, taken=[*properties, *COLOURS])] = values
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"element vertex {len(mesh.vertices)}",
        *(f"property {'uchar' if name in COLOURS else 'double'} {name}" for name in properties),
        f"element face {len(mesh.faces)}",
        "property list uchar int vertex_indices",
        "end_header\n",
    ]
    stream.write("\n".join(header).encode("ascii"))

    layout = [(name, "u1" if name in COLOURS else "<f8") for name in properties]
    vertices = np.empty(len(mesh.vertices), layout)
    for name, values in properties.items():
        vertices[name] = values
    stream.write(vertices.data)
    progress(0.5)

    faces = np.empty(len(mesh.faces), [("count", "u1"), ("corners", "<i4", 3)])
    faces["count"], faces["corners"] = 3, mesh.faces
    stream.write(faces.data)
    return ()


def identifier(name: str, taken: Iterable[str]) -> str:
    """`name` as one ASCII word that differs, in any letter case, from those taken."""
    word = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_") or "value"
    used = {other.lower() for other in taken}
    while word.lower() in used:
        word += "_"
    return word


PLY = Format("PLY", ".ply", _read, write_mesh=_write, signature=rb"(?i)ply[ \t]*[\r\n]")
