"""Keeping a sheet's rectangle small. calamine allocates all of it, and aborts if it cannot.

One stray cell far to the right of a table is enough, so such cells are taken out beforehand.
"""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from meshfree_gui.io import limits
from meshfree_gui.io.errors import FileError

_HARMLESS_CELLS = 2_000_000
_MOST_STRAYS = 10
_LEAST_GAP = 4

_XLSX_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
_XLSX_CELL = re.compile(
    rb'<((?:\w+:)?c) [^>]*?\br="([A-Z]{1,7})(\d{1,10})"[^>]*+(?<!/)>.*?</\1>', re.DOTALL
)
_ODS_PART = re.compile(
    rb"<table:(table|table-row)(\s[^>]*+)?>"
    rb"|<table:((?:covered-)?table-cell)([^>]*+)(?:(?<=/)>|>(.*?)</table:\3>)",
    re.DOTALL,
)


class _Cell(NamedTuple):
    """One that is not empty, or a run of equal ones."""

    sheet: int
    last_row: int
    column: int
    width: int
    span: tuple[int, int]
    blank: bytes
    """What takes its place in the XML if it is left out."""


def without_far_cells(path: Path) -> tuple[io.BytesIO | None, int]:
    """A copy of the workbook without its far cells if that is needed, and how many they were."""
    if not zipfile.is_zipfile(path):
        return None, 0
    with zipfile.ZipFile(path) as package:
        members = package.infolist()
        limits.require_unpacked_size(sum(m.file_size for m in members), limits.MAX_WORKBOOK_BYTES)
        trimmed, count = {}, 0
        for member in members:
            is_ods = member.filename == "content.xml"
            if is_ods or (_XLSX_SHEET.fullmatch(member.filename) and _may_be_far(package, member)):
                xml = package.read(member)
                if strays := _strays(list(_ods_cells(xml) if is_ods else _xlsx_cells(xml))):
                    trimmed[member.filename] = _without(xml, strays)
                    count += len(strays)
        if not count:
            return None, 0
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as new:
            for member in members:
                new.writestr(member.filename, trimmed.get(member.filename) or package.read(member))
    copy.seek(0)
    return copy, count


def _may_be_far(package: zipfile.ZipFile, member: zipfile.ZipInfo) -> bool:
    """A large sheet is searched only if it does not state an extent that its size could fill."""
    with package.open(member) as sheet:
        corner = re.search(rb'dimension ref="\w+:([A-Z]{1,7})(\d{1,10})"', sheet.read(4096))
    if not corner or member.file_size < _HARMLESS_CELLS:
        return True
    return _column(corner[1]) * int(corner[2]) > min(member.file_size, limits.MAX_SHEET_CELLS)


def _column(letters: bytes) -> int:
    return sum(26**i * (letter - 64) for i, letter in enumerate(reversed(letters)))


def _xlsx_cells(xml: bytes) -> Iterator[_Cell]:
    for match in _XLSX_CELL.finditer(xml):
        yield _Cell(0, int(match[3]), _column(match[2]), 1, match.span(), b"")


def _ods_cells(xml: bytes) -> Iterator[_Cell]:
    sheet, row, column = 0, 0, 1
    for match in _ODS_PART.finditer(xml):
        if match[1] == b"table":
            sheet, row = sheet + 1, 0
        elif match[1]:
            row, column = row + _repeats(match[2] or b"", b"rows"), 1
        else:
            width = _repeats(match[4], b"columns")
            if b"value" in match[4] or match[5]:
                blank = b'<table:table-cell table:number-columns-repeated="%d"/>' % width
                yield _Cell(sheet, row, column, width, match.span(), blank)
            column += width


def _repeats(attributes: bytes, what: bytes) -> int:
    match = re.search(rb"number-%b-repeated=.(\d{1,18})" % what, attributes)
    return int(match[1]) if match else 1


def _strays(cells: list[_Cell]) -> list[_Cell]:
    """Of each sheet that is too large, the few cells that empty columns part from the rest."""
    sheets: dict[int, list[_Cell]] = {}
    for cell in cells:
        sheets.setdefault(cell.sheet, []).append(cell)
    strays: list[_Cell] = []
    for sheet in sheets.values():
        if _area(sheet) <= _HARMLESS_CELLS:
            continue
        block_of, start, end = {}, 0, -_LEAST_GAP
        for column, width in sorted({(cell.column, cell.width) for cell in sheet}):
            start = column if column - end >= _LEAST_GAP else start
            block_of[column], end = start, max(end, column + width)
        sizes = Counter(block_of[cell.column] for cell in sheet)
        far = {block for block, size in sizes.most_common()[1:] if size <= _MOST_STRAYS}
        strays += [cell for cell in sheet if block_of[cell.column] in far]
        area = _area([cell for cell in sheet if block_of[cell.column] not in far])
        if area > limits.MAX_SHEET_CELLS:
            raise FileError(
                f"A sheet spreads over {area:,} cells, past the limit of "
                f"{limits.MAX_SHEET_CELLS:,}.",
                "Delete the stray cells, or save the table as CSV.",
            )
    return strays


def _area(cells: list[_Cell]) -> int:
    return max(c.last_row for c in cells) * max(c.column + c.width - 1 for c in cells)


def _without(xml: bytes, cells: list[_Cell]) -> bytes:
    parts, position = [], 0
    for cell in cells:
        parts += [xml[position : cell.span[0]], cell.blank]
        position = cell.span[1]
    return b"".join([*parts, xml[position:]])
