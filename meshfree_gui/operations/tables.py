"""Small tables of words and numbers, for the clipboard and for CSV files."""

import csv
import io
import math
from collections.abc import Iterable, Sequence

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
    # A name from somebody's file must not run as a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@")) else value
