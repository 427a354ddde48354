"""From blocks of lines to columns. Every line becomes a row or is counted as ignored."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from meshfree_gui.io import limits
from meshfree_gui.io.table import Table, counted, named
from meshfree_gui.io.text.cells import MIXED, SPACES, SUMMARY, Record, records, split, trimmed
from meshfree_gui.io.text.censored import Censored
from meshfree_gui.io.text.decoding import last_record_end
from meshfree_gui.io.text.geographic import join_angles
from meshfree_gui.io.text.headers import are_units, later_header
from meshfree_gui.io.text.layout import TextLayout
from meshfree_gui.io.text.names import horizontal_pair
from meshfree_gui.io.text.numbers import DITTOS, is_missing, is_number
from meshfree_gui.io.text.regular import Parsed, parse_regular

PIECE_BYTES = 100_000
_MOST_LINES_NAMED = 3


class RowCollector:
    """Gathers the columns of one table, block by block."""

    def __init__(self, layout: TextLayout, keep_empty_rows: bool, expected_rows: int) -> None:
        self.layout = layout
        self.keep_empty_rows = keep_empty_rows
        self.faults: dict[int, str] = {}
        self.claimed_rows = layout.claimed_rows
        self._next_line = 1
        self._count = self._ignored = 0
        self._ranges = np.tile([np.inf, -np.inf], (len(layout.styles), 1))
        self._values, self._lines = self._allocate(min(expected_rows, limits.MAX_POINTS))
        self._words: dict[int, list[str]] = {at: [] for at in layout.labels.positions}
        self._censored = Censored()
        self._lookalikes: list[int] = []
        """The lines of comments that look like points."""
        self._order: list[int | None] | None = None
        """Where a later header has each column, if that is not where the first has it."""
        self._width, self._last = len(layout.names), max(layout.styles)
        self._reordered: list[int] = []
        self._doubts = list(layout.doubts)

    def add_heading(self, lines: Sequence[str]) -> None:
        """Add the lines above the data."""
        comments = (r for r in records(lines, self.layout.separator) if r.is_comment)
        self._lookalikes += [r.index + 1 for r in comments if self._looks_like_point(r)]
        self._ignored += len(lines)
        self._next_line += len(lines)

    def add(self, block: bytes, regular: Parsed | None, heartbeat: Callable[[], object]) -> None:
        """Add a block of a large file, given what `parse_regular` made of it."""
        if regular is not None and self._order is None:
            self._add_regular(regular)
            return
        # One odd line should slow only its neighbours.
        while block:
            heartbeat()
            length = last_record_end(block[:PIECE_BYTES]) if len(block) > PIECE_BYTES else 0
            piece, block = (block[:length], block[length:]) if length else (block, b"")
            if self._order is None and (regular := parse_regular(piece, self.layout)):
                self._add_regular(regular)
            else:
                self.add_by_line(piece)

    def add_by_line(self, block: bytes) -> None:
        lines = block.decode("utf-8", "replace").split("\n")[:-1]
        styles = self.layout.styles
        rows: list[list[float]] = []
        numbers, blank = [], len(lines)
        for record in records(lines, self.layout.separator):
            line = self._next_line + record.index
            blank -= record.text.count("\n") + 1
            cells, fault = ((), None) if record.is_comment else self._cells(record)
            row = [s.parse(cells[i]) if i < len(cells) else math.nan for i, s in styles.items()]
            if math.isnan(sum(row)):
                if self._is_no_row(record, line, all(map(math.isnan, row))):
                    self._ignored += 1
                    continue
                self._fill_gaps(row, cells, rows)
            if fault and len(self.faults) < limits.MAX_LISTED_ROWS:
                self.faults[line] = fault
            rows.append(row)
            numbers.append(line)
            self._add_words(cells)
        values = np.array(rows, dtype=np.float64).reshape(len(rows), len(styles))
        self._append(list(values.T), np.array(numbers, dtype=np.int64))
        self._ignored += blank
        self._next_line += len(lines)

    def finish(self, non_detects: str | None) -> Table:
        layout, labels = self.layout, self.layout.labels
        names = [layout.names[position] for position in layout.styles]
        ranges = zip(names, self._ranges.tolist(), strict=True)
        words = {at: np.array(column, dtype=object) for at, column in self._words.items()}
        table = Table(
            named(names, self._values[: self._count]),
            layout.names,
            axes=None,
            has_header=bool(layout.header),
            lines=self._lines[: self._count],
            faults=self.faults,
            finite_ranges={
                name: (a, b) for name, (a, b) in ranges if -math.inf < a <= b < math.inf
            },
            notes=self._doubts[: len(layout.doubts) + _MOST_LINES_NAMED],
            doubtful=bool(self._doubts),
            sample=layout.sample,
            ids=None if labels.id is None else words[labels.id],
            codes=None if labels.code is None else words[labels.code],
            id_column=None if labels.id is None else layout.names[labels.id],
            ignored=self._ignored,
        )
        if self._reordered:
            table.notes.append(
                f"Another header ({_lines(self._reordered)}) has the columns in another order. "
                "The rows below it are read by its names."
            )
        if self._lookalikes:
            table.notes.append(
                f"Ignored {counted(len(self._lookalikes), 'comment')} with the look of a point "
                f"({_lines(self._lookalikes)}). To read such a line, remove the mark at its start."
            )
        self._censored.apply(table, non_detects)
        join_angles(table, {at: words[at] for at in labels.hemispheres})
        return table

    def _allocate(self, rows: int) -> tuple[np.ndarray, np.ndarray]:
        # Three columns or fewer, stored by rows, can serve as the points without a copy.
        width = len(self.layout.styles)
        return np.empty((rows, width), order="C" if width <= 3 else "F"), np.empty(rows, np.uint32)

    def _append(self, columns: Sequence[np.ndarray], lines: np.ndarray) -> None:
        start, stop = self._count, self._count + len(lines)
        limits.require_point_count(stop)
        if stop > len(self._lines):
            values, numbers = self._allocate(stop + stop // 2)
            values[:start], numbers[:start] = self._values[:start], self._lines[:start]
            self._values, self._lines = values, numbers
        for position, column in enumerate(columns):
            self._values[start:stop, position] = column
            if len(column):  # now, while the block is in the processor's cache
                low, high = self._ranges[position]
                self._ranges[position] = (
                    np.minimum(low, column.min()),
                    np.maximum(high, column.max()),
                )
        self._lines[start:stop] = lines
        self._count = stop

    def _add_regular(self, parsed: Parsed) -> None:
        count = len(parsed.numbers[0])
        lines = np.arange(self._next_line, self._next_line + count, dtype=np.uint32)
        self._append(parsed.numbers, lines)
        for column, words in zip(self._words.values(), parsed.words, strict=True):
            column.extend(words)
        self._next_line += count

    def _add_words(self, cells: Sequence[str]) -> None:
        labels, separator = self.layout.labels, self.layout.separator
        for position, column in self._words.items():
            word = cells[position] if position < len(cells) else ""
            if position == labels.code and labels.code_runs_on:
                word = ("," if separator == "," else " ").join(trimmed(cells[position:]))
            column.append(column[-1] if word in DITTOS and column else word)

    def _fill_gaps(self, row: list[float], cells: Sequence[str], rows: list[list[float]]) -> None:
        """Repeat what a ditto mark stands for, and remember the limits of non-detects."""
        for place, (position, style) in enumerate(self.layout.styles.items()):
            if not math.isnan(row[place]) or position >= len(cells):
                continue
            if cells[position] not in DITTOS:
                name = self.layout.names[position]
                self._censored.look_at(cells[position], style, name, self._count + len(rows))
            elif rows or self._count:
                row[place] = rows[-1][place] if rows else self._values[self._count - 1, place]

    def _is_no_row(self, record: Record, line: int, has_no_number: bool) -> bool:
        """Whether a record was never meant as a point. A count or a header takes effect."""
        if record.is_comment:
            if self._looks_like_point(record):
                self._lookalikes.append(line)
            else:
                self._follow_header(record, line)
            return True
        if not any(record.cells):
            return not self.keep_empty_rows
        if self.claimed_rows is not None and re.fullmatch(r"\s*[0-9]{1,12}\s*", record.text):
            self.claimed_rows += int(record.text)  # the count line of a further scan
            return True
        if not has_no_number or all(map(is_missing, record.cells)):
            return False
        return are_units(record.cells) or self._follow_header(record, line)

    def _follow_header(self, record: Record, line: int) -> bool:
        layout = self.layout
        if not layout.header:
            is_header = not record.is_comment and len(trimmed(record.cells)) <= self._width
            if is_header and horizontal_pair(record.cells):
                self._doubts.append(f"Line {line} names columns, but the rows above it have none.")
            return False
        if not (found := later_header(record, layout.header, layout.separator)):
            return False
        order, width = found
        named_here = [at for at, name in enumerate(layout.header) if name]
        if width == len(trimmed(layout.header)) and all(order[at] == at for at in named_here):
            self._order, self._width, self._last = None, len(layout.names), max(layout.styles)
            return True
        self._order, self._width = order, width
        self._last = max(order[at] or 0 for at in layout.styles)
        self._reordered.append(line)
        if lost := [layout.names[at] for at in named_here if order[at] is None]:
            self._doubts.append(f"The header on line {line} has no {' and no '.join(lost[:5])}.")
        return True

    def _looks_like_point(self, comment: Record) -> bool:
        layout = self.layout
        text = comment.text.lstrip(" \t").lstrip("#/%!>")
        cells = trimmed(split(text, layout.separator))
        if layout.separator == "\t" and comment.text.startswith("\t"):
            cells = comment.cells
        usual = [cells[at] for at in layout.usual if at < len(cells)]
        numbers = sum(map(is_number, usual))
        # The mark may be the start of an id, as in #MW-1 among numbers.
        return numbers >= max(2, len(layout.usual) - (layout.labels.id in layout.usual))

    def _cells(self, record: Record) -> tuple[Sequence[str], str | None]:
        """The record's cells by column, or none and the reason, if they cannot be matched."""
        layout, cells, width, last = self.layout, record.cells, self._width, self._last
        is_spaced = layout.separator in (SPACES, MIXED)
        if SUMMARY.match(record.text):
            return (), "it sums up other rows"
        # Only a description may run on. Otherwise a stray separator has shifted the numbers.
        runs_on = len(cells) > width and is_number(cells[width])
        if runs_on and (last == width - 1 or (not is_spaced and is_number(cells[width - 1]))):
            return (), f"{counted(len(trimmed(cells)), 'field')} where {width} are expected"
        if is_spaced and len(cells) <= last:
            spans = layout.spans if self._order is None else None
            if layout.single_spaced and len(gapped := record.text.split(" ")) > last:
                cells = gapped
            elif spans and (aligned := _aligned_cells(record.text, spans)):
                cells = aligned
            else:
                return (), f"{counted(len(cells), 'field')} where {last + 1} are expected"
        if self._order is None:
            return cells, None
        return [cells[at] if at is not None and at < len(cells) else "" for at in self._order], None


def _lines(numbers: Sequence[int]) -> str:
    listed = ", ".join(map(str, numbers[:_MOST_LINES_NAMED]))
    return f"line{'s' * (len(numbers) > 1)} {listed}{', …' * (len(numbers) > _MOST_LINES_NAMED)}"


def _aligned_cells(text: str, spans: Sequence[tuple[int, int]]) -> list[str] | None:
    """The words of a line by the column that each stands under, if there is a visible gap."""
    cells = [""] * len(spans)
    for word in re.finditer(r"\S+", text):
        under = [i for i, (a, b) in enumerate(spans) if word.start() < b and a < word.end()]
        if len(under) != 1 or cells[under[0]]:
            return None
        cells[under[0]] = word[0]
    return cells if "  " in text else None
