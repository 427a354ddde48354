"""The Point Cloud Library's PCD, in every version and all three encodings."""

import struct
from typing import BinaryIO

import numpy as np

from meshfree_gui.io import limits
from meshfree_gui.io.errors import FileError, damaged
from meshfree_gui.io.formats import records
from meshfree_gui.io.formats.format import Format, ReadRequest
from meshfree_gui.io.table import COLOURS, XYZ, Table, unique_names

# The longest LZF back-reference turns 3 bytes into 264.
BEST_LZF_RATIO = 88


def _read(request: ReadRequest) -> Table:
    with request.path.open("rb") as stream:
        header = {}
        for keyword, *values in records.header_lines(stream):
            header[keyword.upper()] = values
            if keyword.upper() == "DATA":
                break
        layout, count = _describe(header)
        names = layout.names or ()
        match " ".join(header["DATA"]).lower():
            case "ascii":
                fields = _read_text(records.TextRecords(stream, request.progress), layout, count)
            case "binary":
                data = records.read_binary(stream, layout, count, request.progress)
                fields = {name: data[name] for name in names}
            case "binary_compressed":
                fields = _read_compressed(stream, layout, count)
            case other:
                raise damaged(f"its data is said to be {other[:30]!r}")

    # "_" is padding, and a field of several numbers is a descriptor, of no use as a column.
    columns = {
        name: np.array(field[:, 0])
        for name, field in fields.items()
        if field.shape[1] == 1 and name.split()[0] != "_"
    }
    if not set(XYZ) <= set(columns):
        raise FileError("The file has no fields x, y and z.", "Export it with coordinates.")
    for name in ("rgb", "rgba"):
        if name in columns and columns[name].itemsize == 4:
            packed = columns.pop(name).view(np.uint32)
            for channel, shift in zip(COLOURS, (16, 8, 0), strict=True):
                columns[channel] = (packed >> shift).astype(np.uint8)
    return Table(columns)


def _describe(header: dict[str, list[str]]) -> tuple[np.dtype, int]:
    given = header.get("FIELDS") or header.get("COLUMNS", [])
    names = unique_names(records.in_usual_case(given, (*XYZ, "rgb", "rgba")))
    sizes = header.get("SIZE", ["4"] * len(names))
    kinds = header.get("TYPE", ["F"] * len(names))
    counts = header.get("COUNT", ["1"] * len(names))
    try:
        layout = np.dtype(
            [
                (name, f"<{'fiu'['FIU'.index(kind.upper())]}{int(size)}", (int(count),))
                for name, kind, size, count in zip(names, kinds, sizes, counts, strict=True)
            ]
        )
        area = int(header.get("WIDTH", ["0"])[0]) * int(header.get("HEIGHT", ["1"])[0])
        count = int(header["POINTS"][0]) if "POINTS" in header else area
    except (ValueError, TypeError, IndexError):
        raise damaged("its header does not describe its fields") from None
    if not layout.itemsize or area not in (0, count):
        raise damaged("the sizes in its header disagree")
    limits.require_point_count(count)
    return layout, count


def _read_text(text: records.TextRecords, layout: np.dtype, count: int) -> dict[str, np.ndarray]:
    widths = {name: layout[name].shape[0] for name in layout.names or ()}
    # The library leaves padding out of text.
    widths = {name: width for name, width in widths.items() if name.split()[0] != "_"}
    rows = text.rows(count, sum(widths.values()))
    fields = dict(zip(widths, np.hsplit(rows, np.cumsum([*widths.values()])[:-1]), strict=True))
    for name in {"rgb", "rgba"} & set(fields):
        # Packed colours are printed as integers, or by old versions as the float of those bits.
        is_integer = np.all(np.nan_to_num(fields[name]) % 1 == 0)
        fields[name] = np.nan_to_num(fields[name]).astype(np.uint32 if is_integer else np.float32)
    return fields


def _read_compressed(stream: BinaryIO, layout: np.dtype, count: int) -> dict[str, np.ndarray]:
    import lzf

    packed_size, size = struct.unpack("<II", stream.read(8).ljust(8, b"\0"))
    limits.require_room(packed_size, 1, records.remaining_bytes(stream), "compressed bytes")
    if size != count * layout.itemsize or size > BEST_LZF_RATIO * packed_size:
        raise damaged(f"its compressed data cannot hold the {count:,} points that it claims")
    try:
        data = lzf.decompress(stream.read(packed_size), size) if size else b""
    except ValueError:
        data = None
    if data is None or len(data) != size:
        raise damaged("its compressed data does not unpack")
    fields, offset = {}, 0
    for name in layout.names or ():  # stored field by field, not point by point
        fields[name] = np.frombuffer(data, layout[name], count, offset)
        offset += count * layout[name].itemsize
    return fields


PCD = Format(
    "PCD",
    ".pcd",
    _read,
    signature=records.LEADING_COMMENTS + rb"(VERSION\s+\S+\s+)?(FIELDS|COLUMNS)\s.*\s+SIZE",
    needs_signature=False,
)
