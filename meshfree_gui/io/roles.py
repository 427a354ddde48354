"""Which columns are the coordinates, the normals and the colours."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from meshfree_gui.io.cloud import Offer
from meshfree_gui.io.errors import FileError
from meshfree_gui.io.table import Table
from meshfree_gui.io.text import names as naming

SAMPLE_ROWS = 5_000
SURVEY_NAMES = ("Easting", "Northing", "Longitude", "Latitude", "Elevation")
"""What unnamed columns are called once their roles are known."""


@dataclass(frozen=True)
class Roles:
    chosen: tuple[str, ...]
    """The coordinates, then any column of values."""
    normals: tuple[str, ...] = ()
    colours: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    doubtful: bool = False
    offers: tuple[Offer, ...] = ()
    """The note of each is among the notes."""


def assign_roles(table: Table, wanted: Sequence[str] | None, count: int | None = None) -> Roles:
    """The roles of the columns: as `wanted`, as the format fixes them, or guessed.

    `count` asks for that many coordinates, where the table would otherwise decide.
    """
    normals = naming.triple(table.columns, naming.NORMAL_NAMES)
    colours = naming.triple(table.columns, naming.COLOUR_NAMES)
    notes: tuple[str, ...] = ()
    doubtful = False
    if wanted is not None:
        chosen = resolve_columns(table, wanted)
    elif table.axes is not None:
        chosen = table.axes
    else:
        usable = [n for n, column in table.columns.items() if not _is_blank(column)]
        if len(spare := [name for name in usable if name not in normals + colours]) >= 3:
            usable = spare
        chosen, note, doubtful = _by_name(table, usable, count) or _by_place(table, usable, count)
        notes = (note,) if note else ()
    if not table.has_header and len(chosen) >= 3:
        normals, colours, more = _unnamed_extras(table, chosen)
        notes += more
        unexplained = set(table.columns) - {*chosen, *normals, *colours}
        if (normals or colours) and len(unexplained) < 2 and _leads(table, chosen):
            notes, doubtful = more, False
    if wanted is None and any(len(table.censored.get(name, ())) for name in chosen):
        doubtful = True
    # Normals belong to the file's own x, y and z, in that order.
    if (wanted is not None or table.horizontal) and normals and chosen[:3] != _own_axes(table):
        own = _own_axes(table)
        is_reordered = len(own) == 3 and sorted(own) == sorted(chosen[:3])
        normals = tuple(normals[own.index(name)] for name in chosen[:3]) if is_reordered else ()
    return Roles(chosen, normals if len(chosen) >= 3 else (), colours, notes, doubtful)


def resolve_columns(table: Table, wanted: Sequence[str]) -> tuple[str, ...]:
    if not 2 <= len(wanted) <= 4:
        raise FileError(
            f"{len(wanted)} columns cannot make points.",
            "Choose two for a curve, three for a surface, or four for values in space.",
        )
    chosen = tuple(_resolve(table, str(name).strip()) for name in wanted)
    if len(set(chosen[:3])) < len(chosen[:3]):
        raise FileError("The same column is chosen twice.", "Choose a different one for each axis.")
    return chosen


def _resolve(table: Table, wanted: str) -> str:
    matches = [name for name in table.names if name == wanted]
    if not matches and wanted.isdecimal() and 1 <= int(wanted) <= len(table.names):
        matches = [table.names[int(wanted) - 1]]
    matches = matches or [name for name in table.names if name.casefold() == wanted.casefold()]
    matches = matches or _formerly(table, wanted)
    # A name may be given without its unit.
    bare = wanted.casefold() + " "
    matches = matches or [name for name in table.names if name.casefold().startswith(bare)]
    if len(matches) != 1:
        listed = ", ".join(table.names[:30]) + (", …" if len(table.names) > 30 else "")
        raise FileError(
            f"There is {'more than one' if matches else 'no'} column “{wanted}”.",
            f"Give a number from 1 to {len(table.names)}, or one of these names: {listed}.",
        )
    return _require_numbers(table, matches[0])


def _formerly(table: Table, wanted: str) -> list[str]:
    """The column of a survey that a name such as "column 3" stands for."""
    if not (match := re.fullmatch(r"column ([1-9]\d{0,5})", wanted.casefold())):
        return []
    names = list(table.names)
    if table.has_header:  # as a cloud's columns have. Its ids may no longer be among them.
        renamed = [name for name in names if name in SURVEY_NAMES]
        if not all(name in renamed or name.startswith("column ") for name in names):
            return []
        names = renamed if table.ids is None else ["", *renamed]
    return [name for name in names[int(match[1]) - 1 :][:1] if name in SURVEY_NAMES]


def _require_numbers(table: Table, name: str) -> str:
    if name in table.columns and not _is_blank(table.columns[name]):
        return name
    position = table.names.index(name)
    cells = [row[position] for row in table.sample if position < len(row) and row[position]]
    example = f", but cells such as {cells[0][:40]!r}" if cells else ""
    raise FileError(
        f"Column “{name}” holds no usable numbers{example}.",
        "Write it as plain numbers, or choose another column.",
    )


def _own_axes(table: Table) -> tuple[str, ...]:
    try:
        return assign_roles(replace(table, horizontal=None), None).chosen
    except FileError:
        return ()


def _leads(table: Table, chosen: Sequence[str]) -> bool:
    return tuple(chosen) == table.names[: len(chosen)]


def _is_blank(column: np.ndarray) -> bool:
    return not np.isfinite(column[:100]).any() and not np.isfinite(column).any()


def _by_name(
    table: Table, usable: Sequence[str], count: int | None
) -> tuple[tuple[str, ...], str | None, bool] | None:
    # A name over text counts only if no column of numbers has such a name.
    pool = usable if naming.horizontal_pair(usable) else table.names
    pair = table.horizontal or [pool[at] for at in naming.horizontal_pair(pool) or ()]
    if not pair:
        return None
    x, y = (_require_numbers(table, name) for name in pair)
    if count is not None and count < 3:
        return (x, y)[:count], None, False

    others = [name for name in usable if name not in (x, y)]
    if not table.has_header:
        others = [name for name in others if name != table.id_column]
        last = max(table.names.index(x), table.names.index(y))
        z = min(others, key=lambda name: table.names.index(name) < last, default=None)
        if z is None:
            return (x, y), f"With no third column, {y} against {x} is a curve.", True
        has_choice = len(others) > 1 and naming.height_column([z]) is None
        return (x, y, z), f"Using {z} as z." if has_choice else None, has_choice
    height = naming.height_column(others)
    unusable = [name for name in table.names if name not in usable]
    if height is None and (broken := naming.height_column(unusable)) is not None:
        _require_numbers(table, unusable[broken])
    after = table.names.index(y)
    candidates = sorted(
        (name for name in others if not _numbers_rows(table, name) and not _is_place(name)),
        key=lambda name: table.names.index(name) < after,
    )
    if height is None and not candidates:
        if count is None and len(others) == 1 and table.names.index(others[0]) > after:
            return (x, y, others[0]), f"Using {x}, {y} and {others[0]} as x, y and z.", True
        return (x, y), f"With no third column, {y} against {x} is a curve.", len(table.names) > 2
    z = candidates[0] if height is None else others[height]
    is_plain = naming.is_z(z) and naming.names_a_role(x) and naming.names_a_role(y)
    doubtful = not is_plain and len(candidates) > 1
    is_obvious = not doubtful and (_leads(table, (x, y, z)) or is_plain)
    return (x, y, z), None if is_obvious else f"Using {x}, {y} and {z} as x, y and z.", doubtful


def _is_place(name: str) -> bool:
    """Whether this is another x or y, as when a file gives both degrees and metres."""
    return naming.names_a_role(name) and naming.height_column([name]) is None and len(name) > 1


def _numbers_rows(table: Table, name: str) -> bool:
    if naming.is_label(name):
        return True
    steps = np.diff(table.columns[name][:SAMPLE_ROWS])
    return name == table.names[0] and len(steps) > 1 and bool(np.all(steps == 1))


def _by_place(
    table: Table, usable: Sequence[str], count: int | None
) -> tuple[tuple[str, ...], str | None, bool]:
    if len(usable) < (count or 2):
        raise FileError(
            f"{count or 2} columns of numbers are needed, and the file has {len(usable)}.",
            "Give one point on each line, with x, y and z in columns of their own.",
        )

    names = list(usable)
    if table.has_header:
        labels = [name for name in names if naming.is_label(name) or name == "column 1"]
        if len(names) == 3:  # a station with a fraction is a distance along a line
            labels = [name for name in labels if not np.any(sample_of(table, name) % 1 > 0)]
        if len(names) - len(labels) >= (count or 2):
            names = [name for name in names if name not in labels]
    if len(names) > (count or 3) and names[0] == table.names[0] and are_point_numbers(table, names):
        names = names[1:]
    chosen = names[: count or 3]
    height = naming.height_column(names) if table.has_header and len(chosen) == 3 else None
    if height == 1 and len(names) == 3:  # a section, as of temperature by time and depth
        return tuple(chosen), f"Using {', '.join(chosen)} as x, y and z.", True
    if height is not None:
        chosen = [*[name for name in names if name != names[height]][:2], names[height]]

    # Text may be a column of damaged numbers, or the point names of a surveyor's file.
    has_text = len(table.columns) < len(table.names)
    is_exposed = len(chosen) == 2 or (not table.has_header and not _leads(table, chosen))
    doubtful = len(usable) > len(chosen) or (has_text and is_exposed)
    if len(chosen) == 2:
        return (
            tuple(chosen),
            f"With two columns, {chosen[1]} against {chosen[0]} is a curve.",
            doubtful,
        )
    if not doubtful and _leads(table, chosen):
        return tuple(chosen), None, False
    return tuple(chosen), f"Using {', '.join(chosen)} as x, y and z.", doubtful


def are_point_numbers(table: Table, names: Sequence[str]) -> bool:
    """Whether the first of these columns labels the points rather than placing them."""
    numbers = table.columns[names[0]][:SAMPLE_ROWS]
    numbers = numbers[np.isfinite(numbers)]
    distinct = np.unique(numbers)
    if not len(numbers) or np.any(numbers % 1) or len(distinct) < 0.9 * len(numbers):
        return False
    is_next_fractional = bool(np.any(sample_of(table, names[1]) % 1 > 0))
    step = np.median(np.diff(distinct)) if len(distinct) > 1 else 1
    return distinct[0] >= 0 and (is_next_fractional or (step == 1 and len(numbers) > 2))


def sample_of(table: Table, name: str) -> np.ndarray:
    """Some of the column's numbers, and at least one."""
    column = table.columns[name]
    sample = column[:: max(1, len(column) // SAMPLE_ROWS)]
    return sample[np.isfinite(sample)] if np.isfinite(sample).any() else np.zeros(1)


def _unnamed_extras(
    table: Table, chosen: Sequence[str]
) -> tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...]]:
    """Normals and colours after the coordinates, told apart by their values, and notes."""
    last = max(table.names.index(name) for name in chosen[:3])
    extras = [
        n for n in table.names[last + 1 : last + 10] if n in table.columns and n not in chosen
    ]
    step = max(1, len(table) // SAMPLE_ROWS)
    triples = {}
    for start in range(len(extras) - 2):
        names = tuple(extras[start : start + 3])
        rows = np.column_stack([table.columns[name][::step] for name in names])
        if np.any(rows := rows[(np.abs(rows) < 1e100).all(axis=1)]):
            triples[names] = rows

    normals = next((names for names, rows in triples.items() if _are_unit(rows)), ())
    if not normals and len(extras) == 3:
        normals = next((names for names, rows in triples.items() if _point_all_ways(rows)), ())
    # Intensity comes before the colours, and a constant opacity after them.
    fitting = [n for n, rows in triples.items() if _are_colours(rows) and not {*n} & {*normals}]
    if len(fitting) > 1 and np.ptp(triples[fitting[-1]][:, 2]) == 0:
        fitting.pop()
    colours = fitting[-1] if fitting else ()
    notes = tuple(
        f"Reading {names[0]} to {names[2]} as {role}."
        for names, role in ((normals, "normals"), (colours, "colours"))
        if names
    )
    return normals, colours, notes


def _are_unit(rows: np.ndarray) -> bool:
    lengths = np.linalg.norm(rows, axis=1)
    return bool(np.mean(np.abs(lengths[lengths > 0] - 1) < 0.02) > 0.9)


def _point_all_ways(rows: np.ndarray) -> bool:
    return bool(np.all((rows.min(axis=0) < 0) & (rows.max(axis=0) > 0)))


def _are_colours(rows: np.ndarray) -> bool:
    return rows.min() >= 0 and (rows.max() <= 1 or (rows.max() <= 255 and not np.any(rows % 1)))
