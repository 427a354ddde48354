"""Results beyond a laboratory's limits, such as <0.5. They are neither numbers nor gaps."""

import math

import numpy as np

from meshfree_gui.io.table import Table, counted
from meshfree_gui.io.text.layout import NON_DETECTS
from meshfree_gui.io.text.numbers import CENSORED, NumberStyle

_STAND_INS = {"zero": "zero", "half": "half the limit", "limit": "the limit"}
_MOST_COLUMNS_NAMED = 4


class Censored:
    """Gathers such cells while a table is read."""

    def __init__(self) -> None:
        self._cells: dict[str, list[tuple[int, float, bool]]] = {}
        """By column: the row, the limit or NaN, and whether the value is above it."""
        self._example = ""

    def look_at(self, cell: str, style: NumberStyle, column: str, row: int) -> None:
        if match := CENSORED.fullmatch(cell):
            limit = style.parse(match["limit"] or match["flagged"] or "")
            self._cells.setdefault(column, []).append((row, limit, match["side"] in (">", "≥")))
            self._example = self._example or cell

    def apply(self, table: Table, choice: str | None) -> None:
        """Put the chosen stand-ins in the table, and say what has become of the cells."""
        if not self._cells:
            return
        share, has_limits, remaining = NON_DETECTS[choice or "skip"], False, 0
        for name, cells in self._cells.items():
            rows, limits, is_above = map(np.array, zip(*cells, strict=True))
            has_limits |= bool(np.isfinite(limits).any())
            if not math.isnan(share):
                table.columns[name][rows] = np.where(is_above, limits, share and share * limits)
            table.censored[name] = rows[np.isnan(table.columns[name][rows])]
            remaining += len(table.censored[name])

        counts = [f"{counted(len(cells), 'value')} of {n}" for n, cells in self._cells.items()]
        listed = ", ".join(counts[:_MOST_COLUMNS_NAMED]) + ", …" * (
            len(counts) > _MOST_COLUMNS_NAMED
        )
        found = f"Some cells lie beyond a detection limit, such as “{self._example}”: {listed}."
        if choice in _STAND_INS:
            note = f"{found} Those below it are taken as {_STAND_INS[choice]}."
            if any(above for cells in self._cells.values() for *_, above in cells):
                note += " Those above it are taken as the limit."
            table.notes.append(note + f" No limit is given for {remaining:,}." * bool(remaining))
            return
        note = f"{found} A fit of their column skips them, which biases it."
        if choice is None and has_limits:
            table.offer(note, "Use half the limit", non_detects="half")
        else:
            table.notes.append(note)
