"""From blocks of lines to columns of numbers.

Regular blocks go through pandas' compiled parser. Whatever it might misjudge is read line by
line instead, and the two ways give the same result.
"""

import io
import math
import os
import re
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from meshfree_gui.io import limits
from meshfree_gui.io.table import Table, counted, named
from meshfree_gui.io.text.cells import (
    COMMENT_MARK,
    MIXED,
    SPACES,
    SUMMARY,
    SUMMARY_LABEL,
    Record,
    is_missing,
    is_number,
    records,
    trimmed,
)
from meshfree_gui.io.text.decoding import last_record_end
from meshfree_gui.io.text.layout import TextLayout

PIECE_BYTES = 100_000

Columns = list[np.ndarray]

MOST_THREADS = 6

_COMMENT_LINE = re.compile(b"\n" + COMMENT_MARK.encode())
_SUMMARY_LINE = re.compile(b"\n" + SUMMARY_LABEL.encode())


class RowCollector:
    """Gathers the numeric columns of one table, block by block."""

    def __init__(self, layout: TextLayout, keep_empty_rows: bool, expected_rows: int) -> None:
        self.layout = layout
        self.keep_empty_rows = keep_empty_rows
        self.faults: dict[int, str] = {}
        self.claimed_rows = layout.claimed_rows
        self._next_line = layout.first_line + 1
        self._count = 0
        self._ranges = np.tile([np.inf, -np.inf], (len(layout.styles), 1))
        self._values, self._lines = self._allocate(min(expected_rows, limits.MAX_POINTS))

    def add(self, block: bytes, regular: Columns | None, heartbeat: Callable[[], object]) -> None:
        """Add a block of a large file, given what `parse_regular` made of it."""
        if regular is not None:
            self._add_regular(regular)
            return
        # One odd line should slow only its neighbours.
        while block:
            heartbeat()
            length = last_record_end(block[:PIECE_BYTES]) if len(block) > PIECE_BYTES else 0
            piece, block = (block[:length], block[length:]) if length else (block, b"")
            if (regular := parse_regular(piece, self.layout)) is not None:
                self._add_regular(regular)
            else:
                self.add_by_line(piece)

    def finish(self) -> Table:
        layout = self.layout
        names = [layout.names[position] for position in layout.styles]
        ranges = zip(names, self._ranges.tolist(), strict=True)
        return Table(
            named(names, self._values[: self._count]),
            layout.names,
            axes=None,
            has_header=layout.has_header,
            lines=self._lines[: self._count],
            faults=self.faults,
            finite_ranges={
                name: (a, b) for name, (a, b) in ranges if -math.inf < a <= b < math.inf
            },
            notes=list(layout.doubts),
            doubtful=bool(layout.doubts),
            sample=layout.sample,
        )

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

    def _add_regular(self, columns: Columns) -> None:
        count = len(columns[0])
        self._append(columns, np.arange(self._next_line, self._next_line + count, dtype=np.uint32))
        self._next_line += count

    def add_by_line(self, block: bytes) -> None:
        lines = block.decode("utf-8", "replace").split("\n")[:-1]
        styles = self.layout.styles
        rows, numbers = [], []
        for record in records(lines, self.layout.separator):
            if record.is_comment or not (any(record.cells) or self.keep_empty_rows):
                continue
            if self.claimed_rows is not None and re.fullmatch(r"\s*[0-9]{1,12}\s*", record.text):
                self.claimed_rows += int(record.text)  # the count line of a further scan
                continue
            cells, fault = _cells_by_column(record, self.layout)
            if fault and len(self.faults) < limits.MAX_LISTED_ROWS:
                self.faults[self._next_line + record.index] = fault
            rows.append(
                [s.parse(cells[i]) if i < len(cells) else math.nan for i, s in styles.items()]
            )
            numbers.append(self._next_line + record.index)
        values = np.array(rows, dtype=np.float64).reshape(len(rows), len(styles))
        self._append(list(values.T), np.array(numbers, dtype=np.int64))
        self._next_line += len(lines)


def _cells_by_column(record: Record, layout: TextLayout) -> tuple[Sequence[str], str | None]:
    """The record's cells, or none and the reason, if they cannot be matched to the columns."""
    cells, width = record.cells, len(layout.names)
    is_spaced = layout.separator in (SPACES, MIXED)
    last = max(layout.styles)
    if SUMMARY.match(record.text):
        return (), "it sums up other rows"
    # Only a description may run on. Otherwise a stray separator has shifted the numbers.
    runs_on = len(cells) > width and is_number(cells[width])
    if runs_on and (last == width - 1 or (not is_spaced and is_number(cells[width - 1]))):
        return (), f"{counted(len(trimmed(cells)), 'field')} where {width} are expected"
    if is_spaced and len(cells) <= last:
        if layout.single_spaced and len(gapped := record.text.split(" ")) > last:
            return gapped, None
        if layout.spans and (aligned := _aligned_cells(record.text, layout.spans)):
            return aligned, None
        return (), f"{counted(len(cells), 'field')} where {last + 1} are expected"
    return cells, None


def _aligned_cells(text: str, spans: Sequence[tuple[int, int]]) -> list[str] | None:
    """The words of a line by the column that each stands under, if there is a visible gap."""
    cells = [""] * len(spans)
    for word in re.finditer(r"\S+", text):
        under = [i for i, (a, b) in enumerate(spans) if word.start() < b and a < word.end()]
        if len(under) != 1 or cells[under[0]]:
            return None
        cells[under[0]] = word[0]
    return cells if "  " in text else None


def parse_ahead(
    blocks: Iterable[bytes], layout: TextLayout
) -> Generator[tuple[bytes, Columns | None], None, None]:
    """Each block with its `parse_regular`, in order. pandas frees the GIL, so threads help."""
    threads = min(os.cpu_count() or 1, MOST_THREADS)
    waiting: deque[tuple[bytes, Future[Columns | None]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for block in blocks:
            waiting.append((block, pool.submit(parse_regular, block, layout)))
            if len(waiting) > threads:
                oldest, parsed = waiting.popleft()
                yield oldest, parsed.result()
        for block, parsed in waiting:
            yield block, parsed.result()


def parse_regular(block: bytes, layout: TextLayout) -> Columns | None:
    """The numeric columns, or None unless each line is plainly one row."""
    import pandas

    if layout.separator == MIXED or not layout.separator.isascii() or b"\0" in block:
        return None
    if any(mark in block for mark in b"#/%!>`") and _COMMENT_LINE.search(b"\n" + block):
        return None
    marks = {style.decimal for style in layout.styles.values()} - {None}
    decimal = marks.pop() if len(marks) == 1 else "."
    if len(marks) > 1 or decimal == layout.separator:
        return None
    try:
        frame = pandas.read_csv(
            io.BytesIO(block),
            sep=r"\s+" if layout.separator == SPACES else layout.separator,
            decimal=decimal,
            header=None,
            skip_blank_lines=False,
            skipinitialspace=layout.separator not in (SPACES, "\t") and b'"' in block,
            low_memory=False,
            encoding_errors="replace",
        )
    except ValueError:
        return None
    if not max(layout.styles) < frame.shape[1] <= len(layout.names):
        return None
    if b'"' in block and len(frame) != block.count(b"\n"):
        return None
    if frame[0].dtype.kind not in "fiu" and _SUMMARY_LINE.search(b"\n" + block):
        return None

    columns = []
    for position, style in layout.styles.items():
        column = frame[position].to_numpy()
        if column.dtype.kind not in "fiu":
            column = np.array([style.parse(str(cell).strip()) for cell in column])
        columns.append(column)
    # Blank lines, count lines and short rows all come out with NaN at the end.
    ends = np.isnan(columns[-1])
    if ends.any() and _has_irregular_line(block, np.flatnonzero(ends), layout):
        return None
    return columns


def _has_irregular_line(block: bytes, rows: np.ndarray, layout: TextLayout) -> bool:
    lines = block.split(b"\n")
    last = max(layout.styles)
    for row in rows.tolist():
        line = lines[row].decode("utf-8", "replace")
        if layout.separator == SPACES:
            cells = line.split()
            if len(cells) <= last or not is_missing(cells[last]):
                return True
        elif layout.separator not in line or not re.search(r"\w", line):
            return True
    return False
