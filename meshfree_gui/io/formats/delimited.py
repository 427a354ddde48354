"""Delimited text: CSV, XYZ, PTS, GeoEAS, surveyors' files and their like."""

import io
from collections.abc import Iterator
from contextlib import closing
from itertools import chain
from typing import BinaryIO

import numpy as np

from meshfree_gui.io.formats.format import Format, ReadRequest
from meshfree_gui.io.table import Table, counted
from meshfree_gui.io.text import decoding, nmea
from meshfree_gui.io.text.decoding import CUT_SHORT, ends_mid_number
from meshfree_gui.io.text.layout import find_layout
from meshfree_gui.io.text.regular import parse_ahead
from meshfree_gui.io.text.rows import RowCollector

SAMPLE_BYTES = 300_000
SAMPLE_LINES = 3_000


def _read(request: ReadRequest) -> Table:
    with request.path.open("rb") as stream:
        table = read_stream(stream, request)
    if ends_mid_number(request.path):
        table.doubt(CUT_SHORT)
    return table


def read_stream(source: BinaryIO, request: ReadRequest) -> Table:
    size = max(source.seek(0, io.SEEK_END), 1)
    source.seek(0)
    stream = decoding.unpacked(source)
    encoding = request.options.encoding or decoding.detect_encoding(
        stream.read(decoding.HEAD_BYTES)
    )
    stream.seek(0)
    with closing(decoding.line_blocks(stream, encoding)) as written:
        blocks: Iterator[bytes] = written
        head = next(blocks, b"")
        # The sample needs several lines, however long they are.
        while head.count(b"\n") < 10 and (more := next(blocks, None)):
            head += more
        if nmea.is_log(head):
            head, blocks = nmea.fixes(head), map(nmea.fixes, blocks)
        lines = head[: head.find(b"\n", SAMPLE_BYTES) + 1 or None].split(b"\n")[:-1]
        if len(lines) < 10:
            lines = head.split(b"\n", 10)[:-1]
        top = [line.decode("utf-8", "replace") for line in lines[:SAMPLE_LINES]]
        layout = find_layout(top, request.options, request.location_dimension)
        body = head[sum(len(line) + 1 for line in lines[: layout.first_line]) :]
        is_small = len(head) < SAMPLE_BYTES
        is_whole = is_small or not request.first_rows_only
        expected = int(1.05 * len(lines) * size / (sum(map(len, lines)) + len(lines)))
        collector = RowCollector(
            layout, request.location_dimension is not None, expected if is_whole else 0
        )
        collector.add_heading(top[: layout.first_line])

        def heartbeat() -> None:
            request.progress(source.tell() / size)

        if is_small:  # importing pandas would take longer
            for block in chain([body], blocks):
                heartbeat()
                collector.add_by_line(block)
        elif not is_whole:
            collector.add_by_line(b"\n".join([*lines[layout.first_line :][:SAMPLE_LINES], b""]))
        else:
            with closing(parse_ahead(chain([body], blocks), layout)) as parsed:
                for block, regular in parsed:
                    heartbeat()
                    collector.add(block, regular, heartbeat)

    table = collector.finish(request.options.non_detects)
    is_guessed = not request.options.encoding and not encoding.startswith("utf")
    if is_guessed and not "".join(layout.names).isascii():
        table.notes.append(f"The names are not in Unicode, and are read as {encoding}.")
    if not layout.header:
        _drop_numeric_heading(table)
    if is_whole and collector.claimed_rows not in (None, len(table)):
        table.doubt(
            f"A count line gives {collector.claimed_rows:,} points, but the file holds "
            f"{counted(len(table), 'row')}. It may be incomplete."
        )
    return table


def _drop_numeric_heading(table: Table) -> None:
    """Drop a first row of whole numbers that gives the table's size or numbers its columns."""
    cells = [cell for cell in table.sample[0] if cell] if table.sample else []
    if len(table) < 4 or table.lines is None or not all(cell.isdecimal() for cell in cells):
        return
    whole = [int(cell) for cell in cells]
    rest = [column[1:][np.isfinite(column[1:])] for column in _filled_columns(table)]
    if len(rest) != len(whole) or not all(map(len, rest)):
        return
    fractional = sum(np.mean(column[:1000] % 1 != 0) > 0.7 for column in rest)
    is_outlier = any(
        abs(value - (column.max() + column.min()) / 2) > 5 * np.ptp(column) > 0
        for value, column in zip(whole, rest, strict=True)
    )
    rows = len(table) - 1
    gives_size = rows in whole or (len(whole) > 1 and whole[0] * whole[1] == rows)
    numbers_columns = len(whole) > 2 and whole == list(range(len(whole)))
    if numbers_columns and (2 * fractional > len(whole) or is_outlier or len(whole) > 7):
        table.notes.append(f"Line {table.lines[0]} numbers the columns, and is not a point.")
    elif gives_size and ((is_outlier and rows >= 10) or fractional >= 2):
        table.notes.append(f"Line {table.lines[0]} gives the table's size, and is not a point.")
    elif is_outlier and fractional >= 2 and rows >= 20:
        table.doubt(f"Line {table.lines[0]} is unlike the rest, and is taken to be a heading.")
    else:
        return
    table.drop_first_row()


def _filled_columns(table: Table) -> list[np.ndarray]:
    return [column for column in table.columns.values() if not np.isnan(column[0])]


TEXT = Format(
    "Text table",
    ".csv .tsv .txt .xyz .xyzn .xyzrgb .pts .pwn .dat .asc .gslib .gz .bz2 .xz",
    _read,
    options=("separator", "decimal", "encoding", "axis_order", "non_detects"),
    is_table=True,
)
