"""Spreadsheets, through calamine. A sheet is read by the same rules as text."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from meshfree_gui.io import limits
from meshfree_gui.io.errors import FileError, part_of
from meshfree_gui.io.formats.delimited import read_stream
from meshfree_gui.io.formats.format import Format, ReadRequest
from meshfree_gui.io.table import Table
from meshfree_gui.io.text.cells import AMBIGUOUS
from meshfree_gui.io.text.names import horizontal_pair

PREVIEW_ROWS = 2_000


def _read(request: ReadRequest) -> Table:
    with _open(request.path) as book:
        names = book.sheet_names
        if request.options.sheet is not None:
            return _read_sheet(book, _resolve(names, request.options.sheet), request)
        # A cover sheet may hold a few numbers, so one with named coordinates is preferred.
        tables, failures = {}, []
        for name in names:
            try:
                tables[name] = _read_sheet(book, name, request)
            except FileError as error:
                failures.append(error)
                continue
            if horizontal_pair(tables[name].names):
                break
        else:
            if not tables:
                raise failures[0] if failures else FileError("It has no sheets.", "Add one.")
            name = max(tables, key=lambda name: len(tables[name]))
    if len(names) > 1:
        tables[name].doubt(f"Of {len(names)} sheets, “{name}” is read.")
    return tables[name]


def _list_sheets(path: Path) -> tuple[str, ...]:
    with _open(path) as book:
        return tuple(book.sheet_names)


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    from python_calamine import CalamineWorkbook

    if zipfile.is_zipfile(path):
        _check_size(path)
    with path.open("rb") as stream, CalamineWorkbook.from_filelike(stream) as book:
        yield book


def _check_size(path: Path) -> None:
    """calamine allocates a sheet's whole rectangle, and aborts the process if it cannot."""
    with zipfile.ZipFile(path) as package:
        members = package.infolist()
        limits.require_unpacked_size(sum(m.file_size for m in members), limits.MAX_WORKBOOK_BYTES)
        for member in members:
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename):
                continue
            with package.open(member) as sheet:
                corner = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
            if corner:
                columns = sum(26**i * (c - 64) for i, c in enumerate(reversed(corner[1])))
                if columns * int(corner[2]) > limits.MAX_SHEET_CELLS:
                    raise FileError(
                        f"A sheet reaches to cell {(corner[1] + corner[2]).decode()}, past the "
                        f"limit of {limits.MAX_SHEET_CELLS:,} cells.",
                        "Delete the stray cells, or save the table as CSV.",
                    )


def _resolve(names: list[str], wanted: str) -> str:
    if wanted in names:
        return wanted
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise FileError(f"There is no sheet “{wanted}”.", f"Choose one of {', '.join(names)}.")


def _read_sheet(book: Any, name: str, request: ReadRequest) -> Table:
    sheet = book.get_sheet_by_name(name)
    if sheet.start is None:
        raise FileError(f"Sheet “{name}” is empty.", "Choose a sheet with a table of points.")
    content = io.BytesIO()
    rows = islice(sheet.iter_rows(), PREVIEW_ROWS if request.first_rows_only else None)
    for index, row in enumerate(rows):
        if index % 2_000 == 0:
            request.progress(0.8 * index / (sheet.end[0] + 1))
        content.write(("\t".join(map(_cell_text, row)) + "\n").encode())
    options = replace(request.options, separator="\t", encoding="utf-8", decimal=None)
    progress = part_of(request.progress, 0.8, 1)
    return read_stream(content, replace(request, options=options, progress=progress))


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        number = repr(cell).removesuffix(".0")
        # A true number must never be taken for one with a thousands mark.
        return number + "0" if AMBIGUOUS.fullmatch(number) else number
    return " ".join(str(cell).replace('"', "″").split())


WORKBOOK = Format(
    "Workbook",
    ".xlsx .xlsm .xlsb .xls .ods",
    _read,
    list_sheets=_list_sheets,
    options=("sheet", "axis_order", "non_detects"),
    containers=(b"PK\x03\x04", b"\xd0\xcf\x11\xe0"),
    is_table=True,
)
