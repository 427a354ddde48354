"""What a LAS header says of its points: their bounds, and the marks for a missing value."""

import mmap
from pathlib import Path
from typing import Any

import numpy as np

from meshfree_gui.io.damage import ZERO_TAIL, sound_rows
from meshfree_gui.io.errors import damaged
from meshfree_gui.io.table import XYZ, Table, counted

# A header that was not brought up to date is wrong by a tile or two. Random bytes, by far more.
_WILD = 100
_FILLER_BYTES = 256


class BoundsCheck:
    """Holds each chunk of points against the header. Damage is raised, and a doubt is noted."""

    def __init__(self, header: Any, path: Path) -> None:
        self._header, self._path = header, path
        low, high = np.asarray(header.mins), np.asarray(header.maxs)
        self._is_stated = bool(np.all(low <= high) and np.any(low < high))
        self._low, self._high, self._size = low, high, float(np.max(high - low))
        # Some programs round the bounds, or keep them in single precision.
        self._slack = 2 * np.abs(header.scales) + 1e-3 * (high - low) + 2e-7 * np.abs(high)
        self._outside = self._wild = self._filler = 0
        self._is_zero: list[np.ndarray] = []

    def add(self, chunk: Any, columns: dict[str, np.ndarray]) -> None:
        raw = chunk.array
        self._is_zero.append(_is_filled(raw, 0))
        if not self._is_stated:
            return
        is_outside, is_wild = np.zeros((2, len(raw)), bool)
        for name, low, high, slack in zip(XYZ, self._low, self._high, self._slack, strict=True):
            column = columns[name]
            if column.min() < low - slack or column.max() > high + slack:
                beyond = np.maximum(low - column, column - high)
                is_outside |= beyond > slack
                if name != "z":  # a height far out is more often noise, or a no-data mark
                    is_wild |= beyond > _WILD * self._size
        if is_outside.any():
            self._outside += int(is_outside.sum())
            self._wild += int(is_wild.sum())
            self._filler += int((is_outside & (self._is_zero[-1] | _is_filled(raw, 255))).sum())

    def finish(self, table: Table, *, is_whole: bool) -> None:
        """`is_whole` says that the table has a row for every point."""
        total = self._header.point_count
        stray = f"{self._outside:,} of its {total:,} points lie outside the bounds in its header"
        is_some = self._outside < total
        if self._filler or (self._wild and is_some) or (self._outside and self._has_blank()):
            raise damaged(stray)
        if self._outside:
            table.doubt(f"The file may be damaged, or its header out of date: {stray}.")
        if self._is_zero and (kept := sound_rows(np.concatenate(self._is_zero))) < total:
            if is_whole:
                table.leave_out(np.arange(total) >= kept)
            lost = counted(total - kept, "point")
            table.doubt(f"{ZERO_TAIL} Left out its last {lost}." if is_whole else ZERO_TAIL)

    def _has_blank(self) -> bool:
        """Whether compressed points hold a stretch that was never written."""
        if not self._header.are_points_compressed:
            return False
        start = self._header.offset_to_point_data
        stop = self._header.start_of_first_evlr or self._path.stat().st_size
        with (
            self._path.open("rb") as stream,
            mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content,
        ):
            return any(content.find(b * _FILLER_BYTES, start, stop) >= 0 for b in (b"\0", b"\xff"))


def _is_filled(raw: np.ndarray, byte: int) -> np.ndarray:
    """Which records are one byte throughout."""
    is_filled = raw["X"] == (-1 if byte else 0)
    suspects = raw[is_filled].view(np.uint8).reshape(-1, raw.itemsize)
    is_filled[is_filled] = (suspects == byte).all(axis=1)
    return is_filled


def apply_descriptions(header: Any, table: Table) -> None:
    """Record the columns' scales, and blank the no-data value that an extra dimension declares."""
    table.scales["z"] = float(header.scales[2]), float(header.offsets[2])
    for record in header.vlrs:
        for extra in getattr(record, "extra_bytes_structs", ()):
            name = extra.format_name()
            # Type 0 is raw bytes, whose options hold only their number.
            if name not in table.columns or extra.data_type == 0:
                continue
            scale, offset = (extra.scale or [1.0])[0], (extra.offset or [0.0])[0]
            column, mark = table.columns[name], None if extra.no_data is None else extra.no_data[0]
            if (scale, offset) != (1, 0):
                table.scales[name] = scale, offset
                mark = None if mark is None else mark * np.float64(scale) + offset
            if mark is not None and len(rows := np.flatnonzero(column == mark)):
                table.columns[name] = np.where(column == mark, np.nan, column)
                table.marks[name] = rows
                table.notes.append(
                    f"In {name}, the file marks {counted(len(rows), 'value')} as no data."
                )
