"""Working out from its first lines how a text table is laid out."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from meshfree_gui.io import limits
from meshfree_gui.io.cloud import ReadOptions
from meshfree_gui.io.errors import FileError, NoPoints
from meshfree_gui.io.table import unique_names
from meshfree_gui.io.text import foreign, nmea
from meshfree_gui.io.text.angles import parse_angle
from meshfree_gui.io.text.cells import (
    MIXED,
    SPACES,
    Record,
    choose_separator,
    records,
    split,
    trimmed,
)
from meshfree_gui.io.text.headers import Header, are_units, find_header, later_header
from meshfree_gui.io.text.labels import Labels, find_labels
from meshfree_gui.io.text.names import code_column, geographic_pair, horizontal_pair, is_label
from meshfree_gui.io.text.numbers import NumberStyle, choose_styles, is_missing, is_number

SAMPLE_CELLS = 2_000
PREVIEW_ROWS = 100
AXIS_ORDERS = ("en", "ne")
NON_DETECTS = {"skip": math.nan, "zero": 0.0, "half": 0.5, "limit": 1.0}
"""The share of its detection limit that stands in for a value below it."""


@dataclass(frozen=True)
class TextLayout:
    separator: str
    first_line: int
    """How many lines stand above the data."""
    names: tuple[str, ...]
    header: tuple[str, ...]
    """The names as they are written, if there are any."""
    styles: dict[int, NumberStyle]
    """By position, the columns of numbers."""
    labels: Labels
    usual: frozenset[int]
    """The columns that are seldom without a number."""
    spans: tuple[tuple[int, int], ...] | None
    """Where each column lies in a line, if the file is aligned with spaces."""
    single_spaced: bool
    claimed_rows: int | None
    """The number on a count line."""
    doubts: tuple[str, ...]
    sample: tuple[tuple[str, ...], ...]


def find_layout(lines: Sequence[str], options: ReadOptions, dimension: int | None) -> TextLayout:
    """`dimension` is given for a table of locations, which need have no values."""
    least_numbers = min(dimension or 2, 2)
    _check(options)
    foreign.refuse_markup(lines)
    separator = options.separator or choose_separator(lines, least_numbers)
    sample, numbers = _sample(lines, separator, least_numbers)
    end = _end_of_first_table(sample, numbers, separator)
    found, numbers = sample[:end], numbers[:end]
    candidates = [r for r, n in zip(found, numbers, strict=True) if len(n) >= least_numbers]
    if not candidates:
        raise _no_table(found, least_numbers)
    width, numeric, reliable = _shape([r.cells for r in candidates], separator)
    if not numeric:
        raise _no_table(found, least_numbers)

    first = _first_full_row(found, numbers, width, reliable, least_numbers)
    rows = [r.cells for r, n in zip(found[first:], numbers[first:], strict=True) if n]
    header = find_header(found[:first], rows, separator, width, numeric)
    if header is None and (fields := nmea.column_names(found[first].cells)):
        header = Header(fields, -1)
    # Damaged rows above the first sound one are data too, and must be reported.
    top = header.position + 1 if header else 0
    while first > top and _is_damaged_row(found[first - 1], width, numeric, header is not None):
        first -= 1
    body = [r for r in found[first:] if not r.is_comment and any(r.cells)]
    if not (options.columns or (header and horizontal_pair(header.names))):
        foreign.refuse_prose(sample, reliable, first)

    names = list(header.names) if header and header.names else [""] * width
    if len(names) == width and any(_has_text_at(row, width) for row in rows):
        names.append("")
    cells = [[r.cells[i] for r in body if i < len(r.cells)] for i in range(len(names))]
    is_spaced, angular = separator in (SPACES, MIXED), geographic_pair(names) or ()
    # A column with nothing in it so far may have numbers further down.
    columns = [
        i
        for i, column in enumerate(cells)
        if i in numeric
        or all(map(is_missing, column))
        or (not is_spaced and _holds_numbers(column))
        or _is_measured_at_times(names[i], column)
        or (i in angular and any(map(is_number, column)))
    ]
    styles, guessed = choose_styles([cells[i] for i in columns], separator, options.decimal)

    styles = [replace(s, is_angle=i in angular) for i, s in zip(columns, styles, strict=True)]

    doubts = [header.doubt] if header and header.doubt else []
    if guessed:
        text, value = guessed
        doubts.append(f"“{text}” is read as {value:g}. If that is wrong, give the decimal mark.")
    full = [r for r in body if len(r.cells) == width] if separator == SPACES else []
    return TextLayout(
        separator=separator,
        first_line=found[first].index,
        names=unique_names(names),
        header=tuple(names) if header and header.names else (),
        styles=dict(zip(columns, styles, strict=True)),
        labels=find_labels(names, cells, is_spaced, dimension or 3),
        usual=frozenset(reliable),
        spans=_aligned_spans(full),
        single_spaced=bool(full) and all(r.text.split(" ") == r.cells for r in full),
        claimed_rows=_claimed_rows(found[:first], width),
        doubts=tuple(doubts),
        sample=tuple(tuple(split(r.text, separator)) for r in body[:PREVIEW_ROWS]),
    )


def _check(options: ReadOptions) -> None:
    if options.separator is not None and not re.fullmatch(r'[^\w".\n\r+-]', options.separator):
        raise FileError(
            f"“{options.separator}” cannot separate columns.",
            "Give one character, such as a comma, a semicolon, a tab or a space.",
        )
    if options.decimal not in (None, ".", ","):
        raise FileError(f"“{options.decimal}” is no decimal mark.", "Give a point or a comma.")
    for name, choices in (("axis_order", AXIS_ORDERS), ("non_detects", NON_DETECTS)):
        if (given := getattr(options, name)) not in (None, *choices):
            cause = f"“{given}” is no choice for {name.replace('_', '-')}."
            raise FileError(cause, f"Give one of {', '.join(choices)}.")


def _sample(
    lines: Sequence[str], separator: str, least_numbers: int
) -> tuple[list[Record], list[set[int]]]:
    """The first records, and the positions in each that hold a number."""
    found, numbers, cells, rows = [], [], 0, 0
    angular: tuple[int, ...] = ()
    for record in records(lines, separator):
        if len(record.cells) > limits.MAX_COLUMNS:
            raise FileError(
                f"Line {record.index + 1} is past the limit of {limits.MAX_COLUMNS:,} columns.",
                "Save the table with one point on each line.",
            )
        positions = {i for i, cell in enumerate(record.cells) if is_number(cell)}
        if not positions:
            angular = geographic_pair(record.cells) or angular
        # Only its column's name makes 45:15:17 an angle, so it is rewritten as an evident one.
        for i in set(angular) - positions:
            if i < len(record.cells) and (angle := parse_angle(record.cells[i])):
                record.cells[i] = f"{angle.degrees:f}°"
                positions.add(i)
        found.append(record)
        numbers.append(set() if record.is_comment else positions)
        if len(numbers[-1]) >= least_numbers:
            cells, rows = cells + len(record.cells), rows + 1
        if cells > SAMPLE_CELLS and rows > (PREVIEW_ROWS if cells < 10 * SAMPLE_CELLS else 4):
            break
    return found, numbers


def _end_of_first_table(
    found: Sequence[Record], numbers: Sequence[set[int]], separator: str
) -> int:
    """Where a second header stands. The rows below it may be laid out another way."""
    headers: list[Record] = []
    rows = 0
    for position, (record, present) in enumerate(zip(found, numbers, strict=True)):
        if len(present) >= 2:
            rows += 1
        elif present or not any(record.cells) or are_units(record.cells):
            continue
        elif not rows:
            headers = [*headers[-2:], record]
        else:
            for header in headers:
                names = trimmed(split(header.text.lstrip("#/%!> "), separator))
                order, _ = later_header(record, names, separator) or ([None], 0)
                # A few numbers under other names are about the file, as its origin is.
                if len(names) > 2 and (None not in order or (rows > 2 and any(order))):
                    return position
            if horizontal_pair(record.cells) and not record.is_comment:
                headers, rows = [record], 0
    return len(found)


def _shape(rows: Sequence[Sequence[str]], separator: str) -> tuple[int, set[int], set[int]]:
    """The usual number of cells, the columns of numbers, and those seldom without one."""
    rows = rows[len(rows) // 3 :] if len(rows) > 20 else rows
    if separator in (SPACES, MIXED) and len({len(row) for row in rows}) > 1:
        rows = [_without_description(row) for row in rows]
    # The later row wins a tie, because whatever is not data comes first.
    width = Counter(len(row) for row in reversed(rows)).most_common(1)[0][0]
    rows = [row for row in rows if len(row) == width]
    numeric, reliable = set(), set()
    for column in range(width):
        cells = [row[column] for row in rows]
        if _holds_numbers(cells):
            numeric.add(column)
            if 2 * sum(map(is_number, cells)) > len(rows):
                reliable.add(column)
    return width, numeric, reliable or numeric


def _without_description(row: Sequence[str]) -> Sequence[str]:
    """Up to the first word after the coordinates: a description may have any number of words."""
    numbers = 0
    for position, cell in enumerate(row):
        if numbers >= 3 and _has_text_at(row, position):
            return row[:position]
        numbers += is_number(cell)
    return row


def _holds_numbers(cells: Sequence[str]) -> bool:
    others = [cell for cell in cells if not is_number(cell)]
    count = len(cells) - len(others)
    return count > 0 and count >= sum(not is_missing(cell) for cell in others)


def _is_measured_at_times(name: str, cells: Sequence[str]) -> bool:
    """Whether a named column has measurements among words such as "dry", which are its gaps."""
    if not name or is_label(name) or code_column([name]) is not None:
        return False
    words = {cell for cell in cells if not is_number(cell)}
    return len(words) <= 5 and len({c for c in cells if c not in words and not c.isdecimal()}) >= 3


def _has_text_at(row: Sequence[str], column: int) -> bool:
    return len(row) > column and not (is_missing(row[column]) or is_number(row[column]))


def _first_full_row(
    found: Sequence[Record],
    numbers: Sequence[set[int]],
    width: int,
    reliable: set[int],
    least_numbers: int,
) -> int:
    for position, (record, present) in enumerate(zip(found, numbers, strict=True)):
        cells = record.cells
        is_full = len(cells) > max(reliable) and all(
            column in present or is_missing(cells[column]) for column in reliable
        )
        if not is_full or len(present & reliable) < min(least_numbers, len(reliable)):
            continue
        if len(trimmed(cells)) > width and width in present:
            continue
        # Numbers above a line that names x and y are about the file, and not in the table.
        if not any(
            not below.is_comment and len(below.cells) >= width and horizontal_pair(below.cells)
            for below in found[position + 1 : position + 3]
        ) or any(horizontal_pair(above.cells) for above in found[:position]):
            return position
    return next(i for i, present in enumerate(numbers) if len(present) >= least_numbers)


def _is_damaged_row(record: Record, width: int, numeric: set[int], under_header: bool) -> bool:
    cells = [cell for column, cell in enumerate(record.cells) if column in numeric]
    numbers = sum(map(is_number, cells))
    if record.is_comment:
        return under_header
    if under_header:
        is_count = len(trimmed(record.cells)) == 1 and record.cells[0].isdecimal() and width > 1
        is_rule = all(re.fullmatch(r"[-=:]*", cell) for cell in cells) and any(cells)
        is_heading = is_count or is_rule or (are_units(cells) and 2 * numbers <= len(cells) > 2)
        return not is_heading and (numbers > 0 or all(map(is_missing, cells)))
    if len(record.cells) < width:
        return numbers == len(cells) > 1 and not all(cell.isdecimal() for cell in cells)
    return 2 * numbers >= len(cells) or (all(map(is_missing, cells)) and any(cells))


def _aligned_spans(full: Sequence[Record]) -> tuple[tuple[int, int], ...] | None:
    """The stretch that each column takes up, if no two of them ever overlap."""
    rows = [[m.span() for m in re.finditer(r"\S+", record.text)] for record in full[:200]]
    if len(rows) < 2 or len({len(row) for row in rows}) > 1:
        return None
    spans = tuple(
        (min(start for start, _ in column), max(end for _, end in column))
        for column in zip(*rows, strict=True)
    )
    return spans if all(a[1] < b[0] for a, b in pairwise(spans)) else None


def _claimed_rows(above: Sequence[Record], width: int) -> int | None:
    for record in above[-2:] if width > 1 else ():
        if re.fullmatch(r"\s*[0-9]{1,12}\s*", record.text):
            return int(record.text) if record is above[-1] or len(above) == 2 else None
    return None


def _no_table(found: Sequence[Record], least_numbers: int) -> FileError:
    if not found:
        return FileError("The file is empty.", "Export it again from its source.")
    if found[-1].is_comment and sum(map(is_number, found[-1].cells)) >= 2:
        return FileError(
            f"Only comments hold numbers: line {found[-1].index + 1} is {found[-1].text[:60]!r}.",
            "Remove the marks at the start of the lines that are points.",
        )
    wanted = "a number" if least_numbers == 1 else "two or more numbers"
    last = found[min(len(found) - 1, 1)]
    is_only_header = len(found) <= 2 and horizontal_pair(found[0].cells)
    return (NoPoints if is_only_header and not re.search(r"\d", found[-1].text) else FileError)(
        f"No row holds {wanted}: line {last.index + 1} is {last.text[:60]!r}.",
        "Give one point on each line, with x, y and z in columns of their own.",
    )
