"""LAS and LAZ lidar, through laspy."""

import struct
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from meshfree_gui.io import limits
from meshfree_gui.io.errors import Progress, damaged
from meshfree_gui.io.formats.format import Format, ReadRequest
from meshfree_gui.io.formats.geokeys import read_system
from meshfree_gui.io.formats.las_checks import BoundsCheck, apply_descriptions
from meshfree_gui.io.marks import class_title, none_of_the_classes
from meshfree_gui.io.table import COLOURS, XYZ, Table, concatenate

POINTS_PER_CHUNK = 50_000
GROUND = 2


def _read(request: ReadRequest) -> Table:
    wanted = request.options.classes
    parts, present, total = [], Counter[int](), 0
    with _open(request.path) as reader:
        header = reader.header
        if wanted is None:
            limits.require_point_count(header.point_count)
        bounds = BoundsCheck(header, request.path)
        for chunk in _chunks(reader, request.progress):
            classes = np.asarray(chunk.classification)
            present += _tally(classes)
            part = _columns(chunk)
            bounds.add(chunk, part)
            if wanted is not None:
                is_wanted = np.isin(classes, wanted)
                part = {name: column[is_wanted] for name, column in part.items()}
            parts.append(part)
            total += len(part["x"])
            limits.require_point_count(total)
    table = Table(concatenate(parts))
    bounds.finish(table, is_whole=wanted is None)
    if present and not total:
        raise none_of_the_classes(present)

    apply_descriptions(header, table)
    read_system(header, table)
    if all(name in table.columns and not table.columns[name].any() for name in COLOURS):
        table.columns = {n: column for n, column in table.columns.items() if n not in COLOURS}
        table.names = tuple(table.columns)
    if wanted is not None:
        table.notes.append(f"The chosen classes hold {total:,} of {present.total():,} points.")
    elif 0 < present[GROUND] < total:
        table.notes.append(
            f"All classes are read. For the terrain alone, keep class {GROUND}: "
            f"{present[GROUND]:,} of {total:,} points are ground."
        )
    return table


def _count_classes(path: Path, progress: Progress) -> tuple[tuple[int, str, int], ...]:
    with _open(path) as reader:
        tallies = [_tally(np.asarray(c.classification)) for c in _chunks(reader, progress)]
    present = sum(tallies, Counter[int]())
    return tuple((code, class_title(code), present[code]) for code in sorted(present))


def _tally(classes: np.ndarray) -> Counter[int]:
    return Counter({code: int(n) for code, n in enumerate(np.bincount(classes)) if n})


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    import laspy

    size = path.stat().st_size
    with path.open("rb") as stream:
        _check_header(stream, size)
        stream.seek(0)
        # The parallel decoder allocates whatever a damaged chunk table asks for.
        try:
            reader = laspy.open(stream, closefd=False, laz_backend=laspy.LazBackend.Lazrs)
        except (laspy.LaspyException, ValueError, struct.error) as error:
            raise damaged("its header cannot be understood") from error
        with reader:
            header = reader.header
            if not header.are_points_compressed:
                room = size - header.offset_to_point_data
                limits.require_room(header.point_count, header.point_format.size, room)
            yield reader


def _check_header(stream: BinaryIO, size: int) -> None:
    """Check the counts that laspy and lazrs would loop over or allocate for, unchecked."""
    head = stream.read(375).ljust(375, b"\0")
    data_start, records, point_format = struct.unpack_from("<IIB", head, 96)
    if size < 227 or data_start > size:
        raise damaged("it ends within its header")
    limits.require_room(records, 54, data_start, "header records")
    if head[25] >= 4:
        position, extended = struct.unpack_from("<QI", head, 235)
        for _ in range(extended):
            stream.seek(min(position, size) + 20)
            position += 60 + int.from_bytes(stream.read(8), "little")
            if position > size:
                raise damaged("it ends before the records that follow its points")
    if point_format & 0x80:
        stream.seek(data_start)
        table_start = int.from_bytes(stream.read(8), "little", signed=True)
        if table_start == -1:  # written to a stream, so the position is at the end
            stream.seek(size - 8)
            table_start = int.from_bytes(stream.read(8), "little", signed=True)
        if table_start > size - 8:
            raise damaged("it ends within its compressed points")
        if table_start > data_start:
            stream.seek(table_start + 4)
            limits.require_room(int.from_bytes(stream.read(4), "little"), 16, size, "chunks")


def _chunks(reader: Any, progress: Progress) -> Iterator[Any]:
    from lazrs import LazrsError

    done, count = 0, reader.header.point_count
    step = max(1, min(POINTS_PER_CHUNK, 50_000_000 // reader.header.point_format.size))
    try:
        for chunk in reader.chunk_iterator(step):
            done += len(chunk)
            progress(done / count)
            yield chunk
    except LazrsError as error:
        raise damaged("its compressed points cannot be decoded") from error
    if done < count:
        raise damaged(f"it ends after {done:,} of {count:,} points")


def _columns(chunk: Any) -> dict[str, np.ndarray]:
    names = [*XYZ, *(n for n in chunk.point_format.dimension_names if n not in ("X", "Y", "Z"))]
    columns = {name: np.array(chunk[name]) for name in names}
    return {name: column for name, column in columns.items() if column.ndim == 1}


LAS = Format(
    "LAS lidar",
    ".las .laz",
    _read,
    count_classes=_count_classes,
    options=("classes",),
    signature=rb"LASF",
    may_end_in_text=False,
)
