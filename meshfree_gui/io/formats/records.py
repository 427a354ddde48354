"""Runs of numbers, as text or binary, in formats whose header says how many follow."""

import io
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np

from meshfree_gui.io import limits
from meshfree_gui.io.errors import Progress, damaged
from meshfree_gui.io.text.decoding import BYTE_ORDER_MARKS

# Small enough that parsing one batch holds the GIL for only some milliseconds.
LINES_PER_BATCH = 10_000
CHARACTERS_PER_BATCH = 500_000
BYTES_PER_BATCH = 16_000_000
NUMBERS_PER_BATCH = 30_000
LEADING_COMMENTS = rb"(?:\s*#[^\r\n]*+)*+\s*"


def remaining_bytes(stream: BinaryIO) -> int:
    return os.fstat(stream.fileno()).st_size - stream.tell()


def header_lines(stream: BinaryIO) -> Iterator[list[str]]:
    """The words of each line of a text header. The stream is left just after the latest line."""
    start = stream.tell()
    head = stream.read(1_000_000)
    # Where lines end with a bare line feed or carriage return, binary data may begin with either.
    first_break = head.lstrip().replace(b"\r\n", b"\n", 1).translate(None, _NOT_BREAKS)[:1]
    mark = first_break or b"\n"
    for line in head.split(mark, 20_000)[:20_000]:
        start += len(line) + 1
        stream.seek(start)
        if words := line.decode("utf-8-sig", "replace").split():
            yield words
    raise damaged("its header does not end")


_NOT_BREAKS = bytes(byte for byte in range(256) if byte not in b"\r\n")


def read_binary(stream: BinaryIO, layout: np.dtype, count: int, progress: Progress) -> np.ndarray:
    limits.require_room(count, layout.itemsize, remaining_bytes(stream))
    data = np.empty(count * layout.itemsize, np.uint8)
    for start in range(0, len(data), BYTES_PER_BATCH):
        progress(start / len(data))
        part = data[start : start + BYTES_PER_BATCH]
        if stream.readinto(part) < len(part):  # type: ignore[attr-defined]
            raise damaged("it ends early")
    return data.view(layout)


def in_usual_case(names: Sequence[str], usual: Sequence[str]) -> list[str]:
    """The names of fields, with those that are `usual` but for their letter case in lower case."""
    return [n.lower() if n.lower() in usual and n.lower() not in names else n for n in names]


def native_columns(records: np.ndarray) -> dict[str, np.ndarray]:
    """The fields of a structured array, each contiguous and in this machine's byte order."""
    return {
        name: records[name].astype(records[name].dtype.newbyteorder("="))
        for name in records.dtype.names or ()
    }


class TextRecords:
    """The text from a stream's position onwards, without blank lines and # comments."""

    def __init__(self, stream: BinaryIO, progress: Progress, encoding: str = "latin-1") -> None:
        self.size = max(remaining_bytes(stream), 0)
        self._stream, self._start, self._progress = stream, stream.tell(), progress
        self._text = io.TextIOWrapper(stream, encoding, "replace")
        self.lines: Iterator[str] = self._content_lines()

    def _content_lines(self) -> Iterator[str]:
        while block := self._text.read(CHARACTERS_PER_BATCH):
            self._progress((self._stream.tell() - self._start) / max(self.size, 1))
            rest = self._text.readline(limits.MAX_LINE_BYTES)
            if len(rest) == limits.MAX_LINE_BYTES:
                raise limits.line_too_long()
            block += rest
            lines = block.replace("\x1a", "").split("\n")
            if "#" in block:
                lines = [_without_comment(line) for line in lines]
            yield from filter(None, map(str.strip, lines))

    def words(self) -> list[str]:
        """The next line, or nothing at the end of the file."""
        return next(self.lines, "").split()

    def rows(self, count: int, width: int, allow_more: bool = False) -> np.ndarray:
        """The next `count` lines, each of `width` numbers."""
        limits.require_room(count, 2 * width, self.size + 1)
        limits.require_point_count(count)
        rows = np.empty((count, width))
        for start in range(0, count, LINES_PER_BATCH):
            wanted = min(LINES_PER_BATCH, count - start)
            batch = list(islice(self.lines, wanted))
            if len(batch) < wanted:
                raise damaged(f"it ends after {start + len(batch):,} of {count:,} points")
            rows[start : start + wanted] = parse_rows(batch, width, allow_more)
        return rows

    def numbers(self, count: int, first_words: list[str]) -> np.ndarray:
        """All that remains, which must be `count` numbers however they are spread over lines."""
        limits.require_room(count, 2, self.size + 1, "cells")
        numbers, filled, words = np.empty(count), 0, list(first_words)
        while True:
            line = next(self.lines, None)
            words += (line or "").replace(",", ".").split()
            if line is None or len(words) > 5 * LINES_PER_BATCH:
                if filled + len(words) > count:
                    raise damaged(f"it holds more than the {count:,} cells that its header claims")
                numbers[filled : filled + len(words)] = [number(word) for word in words]
                filled, words = filled + len(words), []
            if line is None:
                break
        if filled < count:
            raise damaged(f"it ends after {filled:,} of {count:,} cells")
        return numbers


@contextmanager
def open_text(path: Path, progress: Progress) -> Iterator[TextRecords]:
    with path.open("rb") as stream:
        head = stream.read(4)
        stream.seek(0)
        marked = (name for mark, name in BYTE_ORDER_MARKS.items() if head.startswith(mark))
        yield TextRecords(stream, progress, next(marked, "latin-1"))


def parse_rows(lines: list[str], width: int, allow_more: bool = False) -> np.ndarray:
    try:
        usecols = range(width) if allow_more else None
        if any(map(str.strip, lines)):  # or NumPy would print a warning
            rows = np.loadtxt(lines, ndmin=2, comments=None, usecols=usecols)
            if rows.shape == (len(lines), width):
                return rows
    except ValueError:
        pass
    # Slowly, to forgive what can be forgiven and to quote what cannot.
    rows = np.empty((len(lines), width))
    for row, line in zip(rows, lines, strict=True):
        words = line.replace(",", ".").split()
        if len(words) < width or (len(words) > width and not allow_more):
            raise damaged(f"{width} numbers are expected in {line[:60]!r}")
        row[:] = [number(word) for word in words[:width]]
    return rows


def number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        # Microsoft's C library prints NaN as -nan(ind) or 1.#QNAN.
        if "nan" in word.lower() or ".#" in word or word in ("*", "NA", "null"):
            return np.nan
        raise damaged(f"{word[:30]!r} stands where a number should") from None


def _without_comment(line: str) -> str:
    return line if ".#" in line and not line.startswith("#") else line.partition("#")[0]


def write_rows(
    stream: BinaryIO, line: str, rows: np.ndarray, progress: Progress, missing: str = "nan"
) -> None:
    """Write each row by the %-template `line`. %r is exact, and no locale affects it."""
    step = max(1, NUMBERS_PER_BATCH // max(1, rows.shape[1]))
    for start in range(0, len(rows), step):
        progress(start / len(rows))
        block = rows[start : start + step]
        text = (line * len(block)) % tuple(block.ravel().tolist())
        stream.write(text.replace("nan", missing).encode("ascii"))
