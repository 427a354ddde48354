"""The fast way through a block of lines: pandas' compiled parser.

Whatever it might misjudge is left to be read line by line, and the two ways give the same result.
"""

import io
import os
import re
from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain
from typing import NamedTuple

import numpy as np

from meshfree_gui.io.text.cells import COMMENT_MARK, MIXED, SPACES, SUMMARY_LABEL
from meshfree_gui.io.text.layout import TextLayout
from meshfree_gui.io.text.numbers import CENSORED, DITTOS, is_missing, is_number

MOST_THREADS = 6
_GAPS = ["", "NA", "N/A", "NaN", "nan", "NULL"]

_COMMENT_LINE = re.compile(b"\n" + COMMENT_MARK.encode())
_SUMMARY_LINE = re.compile(b"\n" + SUMMARY_LABEL.encode())


class Parsed(NamedTuple):
    numbers: list[np.ndarray]
    words: list[np.ndarray]
    """The columns of the layout's labels."""


def parse_ahead(
    blocks: Iterable[bytes], layout: TextLayout
) -> Generator[tuple[bytes, Parsed | None], None, None]:
    """Each block with its `parse_regular`, in order. pandas frees the GIL, so threads help."""
    threads = min(os.cpu_count() or 1, MOST_THREADS)
    waiting: deque[tuple[bytes, Future[Parsed | None]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for block in blocks:
            waiting.append((block, pool.submit(parse_regular, block, layout)))
            if len(waiting) > threads:
                oldest, parsed = waiting.popleft()
                yield oldest, parsed.result()
        for block, parsed in waiting:
            yield block, parsed.result()


def parse_regular(block: bytes, layout: TextLayout) -> Parsed | None:
    """The columns, or None unless each line is plainly one row."""
    import pandas

    if layout.separator == MIXED or not layout.separator.isascii() or b"\0" in block:
        return None
    if _has_ditto(block) or _has_odd_quotes(block):
        return None
    if layout.separator == SPACES and _has_spaced_cells(block, layout):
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
            converters=dict.fromkeys(layout.labels.positions, str.strip),
            # An id or a code may well be NA.
            keep_default_na=not layout.labels.positions,
            na_values={at: _GAPS for at in layout.styles if at not in layout.labels.positions},
            low_memory=False,
            encoding_errors="replace",
        )
    except ValueError:
        return None
    if not max(layout.styles) < frame.shape[1] <= len(layout.names):
        return None
    if frame.shape[1] <= max(layout.labels.positions, default=0):
        return None
    if layout.labels.code_runs_on and frame.shape[1] - 1 != layout.labels.code:
        return None
    if b'"' in block and len(frame) != block.count(b"\n"):
        return None
    if frame[0].dtype.kind not in "fiu" and _SUMMARY_LINE.search(b"\n" + block):
        return None

    columns = []
    for position, style in layout.styles.items():
        column = frame[position].to_numpy()
        if column.dtype.kind not in "fiu":
            cells = [str(cell).strip() for cell in column]
            column = np.array([style.parse(cell) for cell in cells])
            if any(CENSORED.fullmatch(cells[row]) for row in np.flatnonzero(np.isnan(column))):
                return None
        columns.append(column)
    # Blank lines, count lines and short rows all come out with NaN at the end.
    ends = np.isnan(columns[-1])
    if ends.any() and _has_irregular_line(block, np.flatnonzero(ends), layout):
        return None
    if ends.any() and np.isnan([column[ends] for column in columns]).all(axis=0).any():
        return None  # perhaps a further header
    words = [frame[at].fillna("").to_numpy(dtype=object) for at in layout.labels.positions]
    return Parsed(columns, words)


def _has_spaced_cells(block: bytes, layout: TextLayout) -> bool:
    """Whether spaces may stand within a limit or an angle, as well as between columns."""
    return b"< " in block or any(
        " " in cell and is_number(cell) for cell in chain(*layout.sample[:3])
    )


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


def _has_odd_quotes(block: bytes) -> bool:
    """Whether a line leaves a quote open, or has a space before one, which pandas may misjudge."""
    if b'"' not in block:
        return False
    codes = np.frombuffer(block, np.uint8)
    quotes, ends = (np.flatnonzero(codes == ord(mark)) for mark in '"\n')
    return bool(np.any(np.searchsorted(quotes, ends) % 2)) or b'\t "' in block


def _has_ditto(block: bytes) -> bool:
    for mark in map(str.encode, DITTOS):
        alone = rb"%b(?<![^\s,;|]%b)(?![^\s,;|])" % (mark, mark)
        if min(mark) in block and re.search(alone, block):
            return True
    return False
