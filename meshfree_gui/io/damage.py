"""Damage that leaves a file readable: the zeros of a copy that was interrupted.

Downloads and copies often set a file's whole length aside first, so its size proves nothing.
"""

from pathlib import Path

import numpy as np

from meshfree_gui.io.table import Table, counted

ZERO_TAIL = "The file ends in zeros, so it may be an incomplete copy."
# Fewer may be padding, or a few points that truly lie at the origin.
_LEAST_BYTES = 96
_LEAST_ROWS = 4


def ends_in_zeros(path: Path) -> bool:
    with path.open("rb") as stream:
        stream.seek(max(0, path.stat().st_size - _LEAST_BYTES))
        return stream.read() == bytes(_LEAST_BYTES)


def sound_rows(is_zero: np.ndarray) -> int:
    """How many rows come before a tail of zeros, less the one in which it may have begun."""
    tail = int(is_zero[::-1].argmin()) if len(is_zero) else 0
    return len(is_zero) - tail - 1 if tail >= _LEAST_ROWS else len(is_zero)


def leave_out_zero_tail(table: Table, path: Path) -> None:
    """Leave out a final run of rows that are zero in every column."""
    if not len(table) or any(column[-_LEAST_ROWS:].any() for column in table.columns.values()):
        return
    if ends_in_zeros(path):
        is_zero = np.logical_and.reduce([column == 0 for column in table.columns.values()])
        if count := table.leave_out(np.arange(len(table)) >= sound_rows(is_zero)):
            table.doubt(f"{ZERO_TAIL} Left out its last {counted(count, 'point')}.")
