"""Spreadsheets, through calamine. A sheet is read by the same rules as text."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from meshfree_gui.io.errors import FileError, part_of
from meshfree_gui.io.formats.delimited import read_stream
from meshfree_gui.io.formats.format import Format, ReadRequest
from meshfree_gui.io.formats.sheet_extent import without_far_cells
from meshfree_gui.io.table import Table, counted
from meshfree_gui.io.text.cells import COMMENT
from meshfree_gui.io.text.names import horizontal_pair
from meshfree_gui.io.text.numbers import AMBIGUOUS

PREVIEW_ROWS = 2_000


def _read(request: ReadRequest) -> Table:
    with _open(request.path) as (book, far_cells):
        if request.options.sheet is None:
            table = _read_likeliest(book, request)
        else:
            table = _read_sheet(book, _resolve(book.sheet_names, request.options.sheet), request)
    if far_cells:
        table.notes.append(f"Ignored {counted(far_cells, 'stray cell')} far from the table.")
    return table


def _read_likeliest(book: Any, request: ReadRequest) -> Table:
    """A hidden sheet is read only if none that the user sees has a table."""
    from python_calamine import SheetVisibleEnum

    shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    hidden = [name for name in book.sheet_names if name not in shown]
    failures: list[FileError] = []
    for names in (shown, hidden):
        if not (found := _best_sheet(book, names, request, failures)):
            continue
        name, table = found
        if names is hidden:
            table.doubt(f"No visible sheet has a table, so the hidden sheet “{name}” is read.")
        elif len(shown) > 1:
            table.doubt(f"Of {len(shown)} sheets, “{name}” is read.")
        elif hidden:
            table.notes.append(
                f"“{name}” is read, and not the {counted(len(hidden), 'hidden sheet')}."
            )
        return table
    raise failures[0] if failures else FileError("It has no sheets.", "Add one.")


def _best_sheet(
    book: Any, names: list[str], request: ReadRequest, failures: list[FileError]
) -> tuple[str, Table] | None:
    """A cover sheet may hold a few numbers, so one with named coordinates is preferred."""
    tables = {}
    for name in names:
        try:
            tables[name] = _read_sheet(book, name, request)
        except FileError as error:
            failures.append(error)
            continue
        if horizontal_pair(tables[name].names):
            return name, tables[name]
    return max(tables.items(), key=lambda item: len(item[1]), default=None)


def _list_sheets(path: Path) -> tuple[str, ...]:
    with _open(path) as (book, _):
        return tuple(book.sheet_names)


@contextmanager
def _open(path: Path) -> Iterator[tuple[Any, int]]:
    """The workbook, and the number of far cells that it is opened without."""
    from python_calamine import CalamineWorkbook

    copy, far_cells = without_far_cells(path)
    with copy or path.open("rb") as stream, CalamineWorkbook.from_filelike(stream) as book:
        yield book, far_cells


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
        is_blank = row.count("") == len(row) and request.location_dimension is None
        content.write(b"\n" if is_blank else ("\t".join(map(_cell_text, row)) + "\n").encode())
    options = replace(request.options, separator="\t", encoding="utf-8")
    progress = part_of(request.progress, 0.8, 1)
    return read_stream(content, replace(request, options=options, progress=progress))


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        number = repr(cell).removesuffix(".0")
        # A true number must never be taken for one with a thousands mark.
        return number + "0" if AMBIGUOUS.fullmatch(number) else number
    text = " ".join(str(cell).split())
    # A sheet has no comment lines, and in quotes a well called #12 is not taken for one.
    is_quoted = '"' in text or COMMENT.match(text)
    return '"' + text.replace('"', '""') + '"' if is_quoted else text


WORKBOOK = Format(
    "Workbook",
    ".xlsx .xlsm .xlsb .xls .ods",
    _read,
    list_sheets=_list_sheets,
    options=("sheet", "decimal", "axis_order", "non_detects"),
    containers=(b"PK\x03\x04", b"\xd0\xcf\x11\xe0"),
    is_table=True,
)
