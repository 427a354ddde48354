"""Text that is no table, although some of its lines hold numbers."""

import re
from collections.abc import Collection, Sequence
from itertools import groupby

from meshfree_gui.io.errors import FileError
from meshfree_gui.io.text.cells import Record
from meshfree_gui.io.text.numbers import is_missing, is_number

_REMEDY = "Export the points from their source as CSV, with x, y and z in columns of their own."
_STARTS = {
    "a web page": r"(?i)<(!doctype html|html)",
    "XML": r"(?s)<\?xml|<!--|<!DOCTYPE|<[A-Za-z][\w:.-]*[\s>].*?(</|/>|xmlns)",
    "JSON": r'(\[\s*)?\{\s*"',
    "a PDF or PostScript document": r"%PDF-|%!PS",
    "a rich text document": r"\{\\rtf",
    "a STEP or IFC model": r"ISO-10303-21",
    "a VRML scene": r"#VRML|#X3D",
    "a script": r"#! ?/",
}
_FEW_LINES = 10


def refuse_markup(lines: Sequence[str]) -> None:
    head = "\n".join(line[:500] for line in lines[:3_000]).lstrip(" \t\n\ufeff")
    for what, start in _STARTS.items():
        if re.match(start, head):
            raise FileError(f"The file is {what}, and not a table of points.", _REMEDY)


def refuse_prose(found: Sequence[Record], usual: Collection[int], first: int) -> None:
    """The rows of a table follow each other. In other text, lines with numbers are scattered.

    `usual` are the columns of numbers, and `first` is the record with which the rows begin.
    """
    written = [record for record in found if not record.is_comment and any(record.cells)]
    above = sum(record.index < found[first].index for record in written)
    are_rows = [_is_row(record.cells, usual) for record in written[above:]]
    rows, others = sum(are_rows), are_rows.count(False)
    longest = max((len(list(run)) for is_row, run in groupby(are_rows) if is_row), default=0)
    is_scattered = others > 2 * rows and 2 * longest <= rows
    is_buried = others > rows and above + others > 5 * rows
    is_slight = longest < 3 and rows < _FEW_LINES
    if above + others > _FEW_LINES and (is_scattered or is_buried or is_slight):
        raise FileError(
            f"The file is not a table of points: of its first {len(written):,} lines, only "
            f"{rows:,} could be rows of numbers.",
            f"{_REMEDY} To read those rows all the same, choose their columns.",
        )


def _is_row(cells: Sequence[str], usual: Collection[int]) -> bool:
    present = [cells[column] for column in usual if column < len(cells)]
    numbers = sum(map(is_number, present))
    return numbers >= min(2, len(usual)) or (numbers > 0 and any(map(is_missing, present)))
