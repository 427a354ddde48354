"""Latitudes and longitudes that take several columns, and the cells' evidence of which is which."""

import re
from collections.abc import Mapping

import numpy as np

from meshfree_gui.io.table import Table
from meshfree_gui.io.text.angles import parse_angle
from meshfree_gui.io.text.names import geographic_pair, horizontal_pair, words

_PARTS = {60: {"min", "mins", "minute", "minutes"}, 3600: {"sec", "secs", "second", "seconds"}}


def join_angles(table: Table, hemispheres: Mapping[int, np.ndarray]) -> None:
    """Make signed degrees of minutes, seconds and hemispheres in columns of their own.

    `hemispheres` are the columns of N and S and of E and W, in that order, by position.
    """
    places = geographic_pair(table.names)
    named = [table.names[at] for at in places or () if table.names[at] in table.columns]
    if len(named) == 2:
        _add_minutes(table, named)
    pair = named if len(named) == 2 else _beside(table, list(hemispheres))
    if hemispheres and pair:
        _apply_hemispheres(table, pair, list(hemispheres.values())[::-1], bool(named))
    elif len(named) == 2 and _are_packed(table, named):
        table.doubt(
            f"{named[1]} and {named[0]} are not degrees. They may be degrees and minutes run "
            "together (ddmm.mm), which are converted only where the hemispheres are given."
        )
    else:
        _tell_written_angles(table, named)


def _add_minutes(table: Table, pair: list[str]) -> None:
    for name in pair:
        degrees, start = table.columns[name], table.names.index(name) + 1
        following = zip(table.names[start : start + 2], _PARTS.items(), strict=False)
        parts = {
            other: table.columns[other] / divisor
            for other, (divisor, spellings) in following
            if other in table.columns and not spellings.isdisjoint(words(other))
        }
        if parts and not np.any(degrees % 1 > 0):
            total = np.copysign(np.abs(degrees) + sum(map(np.abs, parts.values())), degrees)
            _replace(table, name, total)
            table.columns = {n: column for n, column in table.columns.items() if n not in parts}
            table.notes.append(f"{name} is read together with {' and '.join(parts)}.")


def _beside(table: Table, positions: list[int]) -> list[str]:
    """The longitude and latitude: the numbers just before their hemispheres, or just after."""
    for step in (-1, 1):
        places = [at + step for at in reversed(positions) if 0 <= at + step < len(table.names)]
        names = [table.names[at] for at in places]
        if len(names) == 2 and all(name in table.columns for name in names):
            return names
    return []


def _apply_hemispheres(
    table: Table, pair: list[str], letters: list[np.ndarray], is_named: bool
) -> None:
    is_packed = _are_packed(table, pair)
    if not is_packed and not _are_degrees(table, pair):
        table.horizontal = None if table.has_header else (pair[0], pair[1])
        return  # a northing and an easting, marked as such
    for name, column, (ahead, behind) in zip(pair, letters, (("E", "W"), ("N", "S")), strict=True):
        size, initials = np.abs(table.columns[name]), np.char.upper(column.astype("U1"))
        if is_packed:
            size = np.where(size % 100 <= 60, size // 100 + size % 100 / 60, np.nan)
        is_behind = (initials == behind) | np.signbit(table.columns[name])
        is_known = is_behind | (initials == ahead)
        _replace(table, name, np.where(is_known, np.where(is_behind, -size, size), np.nan))
    form = "degrees and minutes (ddmm.mm)" if is_packed else "degrees"
    table.notes.append(f"{pair[1]} and {pair[0]} are read as {form}, with their hemispheres.")
    table.doubtful |= not is_named
    if not is_named:
        table.horizontal = pair[0], pair[1]
    if not is_named or not _has_lengths(table, pair):
        table.xy_unit = "degree"


def _has_lengths(table: Table, pair: list[str]) -> bool:
    """Whether other columns are named as x and y, and so are preferred."""
    return horizontal_pair([name for name in table.columns if name not in pair]) is not None


def _sizes(table: Table, pair: list[str]) -> list[np.ndarray]:
    return [np.abs(c[np.isfinite(c)]) for c in (table.columns[name][:5_000] for name in pair)]


def _are_degrees(table: Table, pair: list[str]) -> bool:
    longitudes, latitudes = _sizes(table, pair)
    return _mostly(longitudes <= 360) and _mostly(latitudes <= 90)


def _are_packed(table: Table, pair: list[str]) -> bool:
    """Whether they are a GPS receiver's ddmm.mm. Near 0°, only its leading zeros show that."""
    longitudes, latitudes = _sizes(table, pair)
    at = table.names.index(pair[1])
    is_padded = any(re.match(r"0\d{3}\.", row[at]) for row in table.sample if at < len(row))
    fit = [
        _mostly((sizes <= most) & (sizes % 100 < 60))
        for sizes, most in ((longitudes, 18_000), (latitudes, 9_000))
    ]
    is_beyond = _mostly(latitudes > 90) or _mostly(longitudes > 360)
    # Degrees in each other's columns are beyond their range too.
    return all(fit) and (is_padded or (is_beyond and not _are_degrees(table, pair[::-1])))


def _mostly(are_so: np.ndarray) -> bool:
    return bool(np.count_nonzero(are_so) > 0.9 * len(are_so))


def _tell_written_angles(table: Table, named: list[str]) -> None:
    """Hemispheres within the cells show which column is which, whatever the names say."""
    columns: dict[str, str] = {}
    for row in table.sample[:10]:
        for name, cell in zip(table.names, row, strict=False):
            angle = parse_angle(cell) if name in table.columns else None
            if angle and angle.hemisphere and (angle.is_evident or name in named):
                columns.setdefault("y" if angle.hemisphere in "NS" else "x", name)
    pair = list(dict.fromkeys(columns[axis] for axis in "xy" if axis in columns))
    if len(pair) == 2 and not _has_lengths(table, pair):
        table.horizontal, table.xy_unit = (pair[0], pair[1]), "degree"


def _replace(table: Table, name: str, column: np.ndarray) -> None:
    table.columns[name] = column
    table.finite_ranges.pop(name, None)
