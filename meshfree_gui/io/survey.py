"""Which of two columns is the easting, where no names say so or the names seem to be wrong.

Surveyors' files have a point's number, two coordinates, an elevation and perhaps a description.
The northing comes first (PNEZD) or the easting does (PENZD), and nothing in the file says which.
"""

import re
from collections.abc import Sequence

import numpy as np

from meshfree_gui.io.cloud import ReadOptions
from meshfree_gui.io.errors import FileError
from meshfree_gui.io.roles import are_point_numbers, assign_roles, sample_of
from meshfree_gui.io.table import Table
from meshfree_gui.io.text import names as naming
from meshfree_gui.io.text.numbers import is_missing, is_number

Pair = tuple[str, str]

SWAP = "Swap x and y"
# Below this, a UTM northing is as likely to be an easting of a state plane, in feet.
_SURELY_NORTHING = 3.3e6


def arrange_axes(table: Table, options: ReadOptions, count: int | None = None) -> None:
    """Settle `table.horizontal`, give a survey's columns their names, and offer the other way.

    `count` is the number of coordinates in a table of locations, which need have no heights.
    """
    if count not in (None, 2, 3):
        return
    survey = None if table.has_header or table.horizontal else _survey_columns(table, count)
    guess = survey or _guessed_pair(table, count)
    if guess is None:
        return
    first, second = sorted(guess[:2], key=table.names.index)
    is_east_first = first == guess[0]
    if options.axis_order:
        is_east_first = options.axis_order == "en"
    elif survey:
        is_east_first = _is_east_first(table, first, second)
    elif not table.has_header and not table.horizontal:
        # Bare columns are x, y and z by custom, and many grids look like UTM the other way round.
        is_east_first = not _are_longitude_and_latitude(table, second, first)
    x, y = (first, second) if is_east_first else (second, first)

    is_rearranged = bool(survey or table.horizontal or options.axis_order) or x != guess[0]
    new_names = _new_names(table, x, y, survey) if is_rearranged and not table.has_header else {}
    if options.columns is None and options.axis_order is None:
        _explain(table, (x, y), survey)
    if is_rearranged:
        table.horizontal = x, y
    if _suits(table, new_names, options.columns):
        table.rename(new_names)


def _guessed_pair(table: Table, count: int | None) -> Pair | None:
    try:
        chosen = assign_roles(table, None, count).chosen
    except FileError:
        return None
    return (chosen[0], chosen[1]) if len(chosen) >= (count or 3) else None


def _survey_columns(table: Table, count: int | None) -> Sequence[str] | None:
    """The coordinates that follow a column of point numbers or names."""
    wanted = table.names[1 : 1 + (count or 3)]
    if len(wanted) < (count or 3) or not all(_has_numbers(table, name) for name in wanted):
        return None
    columns = [name for name in table.names[1:4] if _has_numbers(table, name)]
    if not _has_numbers(table, table.names[0]):
        return columns if table.ids is not None or _is_described(table) else None
    if are_point_numbers(table, table.names):
        return columns
    # Joined jobs repeat their numbers, which are still whole where coordinates are not.
    has_fractions = [bool(np.any(sample_of(table, name) % 1)) for name in table.names[:2]]
    return columns if _is_described(table) and has_fractions == [False, True] else None


def _has_numbers(table: Table, name: str) -> bool:
    return name in table.columns and bool(np.isfinite(table.columns[name][:5_000]).any())


def _is_described(table: Table) -> bool:
    at = 4 if len(table.names) > 3 and _has_numbers(table, table.names[3]) else 3
    return not all(is_number(row[at]) or is_missing(row[at]) for row in table.sample if row[at:])


def _is_east_first(table: Table, first: str, second: str) -> bool:
    """By the sizes of the numbers, and failing that by custom."""
    if _are_longitude_and_latitude(table, first, second):
        return True
    if _are_longitude_and_latitude(table, second, first) or _are_utm(table, second, first):
        return False
    # Surveys in metres are written to the millimetre, and those in feet seldom are.
    if _are_utm(table, first, second) and (
        _middle(table, second) > _SURELY_NORTHING or _decimals(table, second) == 3
    ):
        return True
    return not _is_described(table)


def _are_utm(table: Table, x: str, y: str) -> bool:
    return 1.6e5 < _middle(table, x) < 8.4e5 and 1e6 < _middle(table, y) < 1e7


def _are_longitude_and_latitude(table: Table, x: str, y: str) -> bool:
    """Whether these are degrees, of which the first is too large to be a latitude."""
    is_in_range = abs(_middle(table, y)) < 90 < abs(_middle(table, x)) <= 180
    if not is_in_range or min(_decimals(table, x), _decimals(table, y)) < 5:
        return False
    # A small object in metres is not so much taller than it is wide.
    span = max(np.ptp(sample_of(table, name)) for name in (x, y))
    after = table.names[max(table.names.index(x), table.names.index(y)) + 1 :][:1]
    heights = [np.ptp(sample_of(table, name)) for name in after if name in table.columns]
    return bool(span < 10 and all(height > 20 * span for height in heights))


def _middle(table: Table, name: str) -> float:
    return float(np.median(sample_of(table, name)))


def _decimals(table: Table, name: str) -> int:
    at = table.names.index(name)
    found = (re.search(r"[.,](\d+)$", row[at]) for row in table.sample if row[at:])
    return max((len(match[1]) for match in found if match), default=0)


def _new_names(table: Table, x: str, y: str, survey: Sequence[str] | None) -> dict[str, str]:
    are_degrees = table.xy_unit == "degree" or _are_longitude_and_latitude(table, x, y)
    names = {x: "Longitude", y: "Latitude"} if are_degrees else {x: "Easting", y: "Northing"}
    numbers = [name for name in table.columns if name != table.id_column]
    if survey and survey[2:] and (_is_described(table) or len(numbers) == 3):
        names[survey[2]] = "Elevation"
    return names


def _suits(table: Table, new_names: dict[str, str], columns: Sequence[str] | None) -> bool:
    """Columns keep their old names if they are asked for by those, or in other roles."""
    wanted = [str(name).strip().casefold() for name in columns or ()]
    if any(name.casefold() in wanted for name in new_names.values()) or not wanted:
        return True
    return wanted[:2] == [str(table.names.index(name) + 1) for name in list(new_names)[:2]]


def _explain(table: Table, pair: Pair, survey: Sequence[str] | None) -> None:
    x, y = pair
    is_east_first = table.names.index(x) < table.names.index(y)
    if table.horizontal:  # the cells have said so
        if not table.has_header:
            table.notes.append(f"By their hemispheres, {x} is the longitude and {y} the latitude.")
        return
    if survey:
        read, other = ("PENZD", "PNEZD") if is_east_first else ("PNEZD", "PENZD")
        note = (
            f"Read as a surveyor's {read} file, with the easting (x) in {x} and the northing (y) "
            f"in {y}. If it is {other}, swap them."
        )
    elif not table.has_header and not is_east_first:
        note = f"By the size of their numbers, {x} is taken as x and {y} as y. If not, swap them."
    elif _seem_swapped(table, x, y):
        note = f"By the size of their numbers, {x} runs north and {y} east. If so, swap them."
    else:
        return
    table.offer(note, SWAP, axis_order="ne" if is_east_first else "en")
    table.doubtful |= bool(survey) or not (table.has_header or is_east_first)


def _seem_swapped(table: Table, x: str, y: str) -> bool:
    """In many countries a survey's X is its northing."""
    if naming.geographic_pair([x, y]):
        return abs(_middle(table, x)) <= 90 < abs(_middle(table, y)) <= 180
    says_east = any(word.startswith("e") for word in naming.words(x))
    return _are_utm(table, y, x) and (_middle(table, x) > _SURELY_NORTHING or not says_east)
