"""Small tables of words and numbers, for the clipboard and for CSV files."""

import csv
import io
import math
from collections.abc import Iterable, Sequence

from meshfree_gui.io.writing import inert

Rows = Iterable[Sequence[object]]


def as_text(rows: Rows, separator: str = "\t") -> str:
    """With tabs, it is as a spreadsheet takes it. A number that is not finite is left blank."""
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(
        map(_cell, r) for r in rows
    )
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return repr(float(value)) if math.isfinite(value) else ""
    return inert(value) if isinstance(value, str) else value
