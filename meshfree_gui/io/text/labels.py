"""The columns of words that are kept: the points' ids and codes, and hemispheres."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from meshfree_gui.io.text import names as naming
from meshfree_gui.io.text.numbers import is_missing, is_number

_HEMISPHERES = (frozenset(["N", "S", "NORTH", "SOUTH"]), frozenset(["E", "W", "EAST", "WEST"]))
_TIME = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|\d\d?:\d\d")


@dataclass(frozen=True)
class Labels:
    """Positions of columns."""

    id: int | None = None
    code: int | None = None
    hemispheres: tuple[int, ...] = ()
    """That of N and S, then that of E and W, or neither."""
    code_runs_on: bool = False
    """Whether the code is the rest of the line, as it may have separators in it."""

    @property
    def positions(self) -> list[int]:
        return sorted({at for at in (self.id, self.code, *self.hemispheres) if at is not None})


def find_labels(
    names: Sequence[str], columns: Sequence[Sequence[str]], is_spaced: bool, needed: int
) -> Labels:
    """From the columns' names, which may be empty, and their first cells.

    `needed` is the number of columns that the points themselves take.
    """
    filled = [[cell for cell in column if not is_missing(cell)] for column in columns]
    hemispheres = _hemispheres(filled)
    free = ["" if at in hemispheres else name for at, name in enumerate(names)]
    point, code = (
        _id_column(free, filled) if len(names) > min(needed, 2) else None,
        naming.code_column(free),
    )
    if point == 0 and not any(names) and len(names) <= needed and _are_numbers(filled[0]):
        point = None
    if code is not None and _are_measurements(filled[code]):
        code = None
    if code is None:
        lines = (at for at, name in enumerate(free) if naming.names_a_line(name))
        code = next((at for at in lines if filled[at] and not _are_numbers(filled[at])), None)
    if not any(names) and not hemispheres:
        numeric = [at for at, column in enumerate(filled) if _are_numbers(column)]
        after = range(numeric[1] + 1, len(filled)) if len(numeric) > 1 else ()
        code = next((at for at in after if filled[at] and at not in numeric), None)
    code = None if code == point else code
    runs_on = code is not None and (code == len(names) - 1 or (is_spaced and not any(names)))
    return Labels(point, code, hemispheres, runs_on)


def _id_column(names: Sequence[str], columns: Sequence[Sequence[str]]) -> int | None:
    # A well's or a station's column may also hold a level or a distance.
    named = naming.id_column(names)
    if named is not None and columns[named] and not _are_measurements(columns[named]):
        return named
    first = columns[0]
    if not first or any(map(_TIME.match, first)):
        return None
    is_distinct = len(set(first)) > 0.9 * len(first)
    if not _are_numbers(first):
        return 0 if is_distinct and not naming.names_a_role(names[0]) else None
    is_described = len(columns) > 4 and bool(columns[4]) and not _are_numbers(columns[4])
    may_number = not any(names) and not _are_measurements(first)
    return 0 if may_number and (is_distinct or is_described) else None


def _hemispheres(columns: Sequence[Sequence[str]]) -> tuple[int, ...]:
    found = [
        [
            at
            for at, cells in enumerate(columns)
            if 5 * sum(c.upper() in h for c in cells) > 4 * len(cells)
        ]
        for h in _HEMISPHERES
    ]
    return (found[0][0], found[1][0]) if all(found) else ()


def _are_numbers(cells: Sequence[str]) -> bool:
    return 2 * sum(map(is_number, cells)) > len(cells)


def _are_measurements(cells: Sequence[str]) -> bool:
    others = [cell for cell in cells if not cell.removesuffix(".0").isdecimal()]
    return 2 * sum(map(is_number, others)) > len(cells)
