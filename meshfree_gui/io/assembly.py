"""From a table to a cloud: choose the columns, and set aside the rows that are not points."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from meshfree_gui.io.cloud import Cloud, Offer
from meshfree_gui.io.crs import system_of
from meshfree_gui.io.errors import FileError, NoPoints
from meshfree_gui.io.limits import MAX_LISTED_ROWS, require_point_count
from meshfree_gui.io.lines import Lines
from meshfree_gui.io.roles import assign_roles
from meshfree_gui.io.table import Columns, Table, concatenate, named

_MOST_REPEATS = 3


def assemble(table: Table, wanted: Sequence[str] | None, sources: tuple[Path, ...]) -> Cloud:
    if not len(table):
        raise NoPoints("The file holds no points.", "Export it again from its source.")
    roles = assign_roles(table, wanted)
    is_point = np.ones(len(table), dtype=bool)
    for name in set(roles.chosen) - set(table.finite_ranges):
        is_point &= np.isfinite(table.columns[name])
    is_skipped = ~is_point
    if table.left_out is not None:
        is_point &= ~table.left_out
        is_skipped &= ~table.left_out
    skipped = int(np.count_nonzero(is_skipped))
    listed = _explain(table, roles.chosen, np.flatnonzero(is_skipped)[:MAX_LISTED_ROWS])
    if not is_point.any():
        raise _no_point(table, roles.chosen, listed)

    rows = slice(None) if is_point.all() else is_point
    columns = {name: column[rows] for name, column in table.columns.items()}
    axes = roles.chosen[:3]
    points = _stack(columns, axes)
    columns |= named(axes, points)
    value_name = roles.chosen[3] if len(roles.chosen) > 3 else None
    normals = _stack(columns, roles.normals) if roles.normals else None
    if normals is not None:
        normals[~np.isfinite(normals).all(axis=1)] = 0
    return Cloud(
        points=points,
        names=axes,
        values=None if value_name is None else columns[value_name].astype(np.float64),
        value_name=value_name,
        normals=normals,
        colours=_colour_bytes([columns[name] for name in roles.colours]) if roles.colours else None,
        columns=Columns.of(columns, table.former_names),
        skipped=skipped,
        skipped_rows=listed,
        notes=(*table.notes, *roles.notes),
        # So many bad lines suggest that the table has been misunderstood.
        doubtful=table.doubtful
        or roles.doubtful
        or (table.axes is None and skipped > max(2, len(table) / 4)),
        crs=table.crs,
        sources=sources,
        offers=(*table.offers, *roles.offers),
        ids=None if table.ids is None or table.id_column in axes else table.ids[rows],
        codes=None if table.codes is None else table.codes[rows],
        ignored=table.ignored,
        xy_unit=table.xy_unit,
        z_unit=table.z_unit,
        lines=table.role_lines if axes == table.axes else {},
    )


def _no_point(table: Table, chosen: Sequence[str], listed: Sequence[tuple[int, str]]) -> FileError:
    if not listed:
        return NoPoints(f"Every point is left out. {' '.join(table.notes)}", "Choose another file.")
    is_all_marks = any(len(table.marks.get(name, ())) == len(table) for name in chosen)
    return (NoPoints if is_all_marks else FileError)(
        f"No row is a whole point. In the first, {listed[0][1]}.",
        "Choose other columns, or fill in the missing values.",
    )


def merge(clouds: Sequence[Cloud]) -> Cloud:
    """One cloud from those of several files, which are in one system."""
    first = clouds[0]
    if len(clouds) == 1:
        return first
    require_point_count(sum(len(cloud.points) for cloud in clouds))
    labels = [cloud.sources[0].name for cloud in clouds]
    for label, cloud in zip(labels, clouds, strict=True):
        if len(cloud.names) != len(first.names):
            raise FileError(
                f"{labels[0]} has {len(first.names)} coordinates and {label} {len(cloud.names)}.",
                "Open curves and surfaces separately.",
            )
    pairs = list(zip(labels, clouds, strict=True))
    notes, offers = _notes_and_offers(pairs)
    listed = [(n, f"{label}: {why}") for label, cloud in pairs for n, why in cloud.skipped_rows]

    joined = {}
    for field in ("points", "values", "normals", "colours"):
        parts = [part for cloud in clouds if (part := getattr(cloud, field)) is not None]
        joined[field] = np.concatenate(parts) if len(parts) == len(clouds) else None
        if 0 < len(parts) < len(clouds):
            notes.append(f"Only some of the files have {field}, so none are used.")
    for field in ("ids", "codes"):
        if any(getattr(cloud, field) is not None for cloud in clouds):
            joined[field] = np.concatenate([_words(cloud, field) for cloud in clouds])
    points = joined["points"]
    assert points is not None
    others = concatenate(
        {n: c for n, c in cloud.columns.items() if n not in cloud.names} for cloud in clouds
    )
    return replace(
        first,
        points=points,
        values=joined["values"],
        normals=joined["normals"],
        colours=joined["colours"],
        columns=Columns.of(
            named(first.names, points) | others, getattr(first.columns, "former_names", {})
        ),
        skipped=sum(cloud.skipped for cloud in clouds),
        skipped_rows=tuple(listed[:MAX_LISTED_ROWS]),
        notes=tuple(notes),
        doubtful=any(cloud.doubtful for cloud in clouds),
        crs=_common_crs(clouds),
        sources=tuple(source for cloud in clouds for source in cloud.sources),
        offers=offers,
        ids=joined.get("ids"),
        codes=joined.get("codes"),
        ignored=sum(cloud.ignored for cloud in clouds),
        lines=_joined_lines(clouds),
    )


def _joined_lines(clouds: Sequence[Cloud]) -> dict[str, Lines]:
    """One file's outline would cut off the others' points, so it counts only if all have one."""
    joined = {}
    for role in dict.fromkeys(role for cloud in clouds for role in cloud.lines):
        sets = [cloud.lines[role] for cloud in clouds if role in cloud.lines]
        if role == "boundaries" and len(sets) < len(clouds):
            continue
        parts: list[np.ndarray] = []
        names, holes = list[str](), list[int]()
        for number, lines in enumerate(sets, 1):
            holes += [len(parts) + hole for hole in lines.holes]
            names += [f"{name} ({number})" for name in lines.names]
            parts += lines.parts
        whole = Lines.of(parts)
        joined[role] = replace(
            sets[0],
            vertices=whole.vertices,
            counts=whole.counts,
            names=tuple(names),
            holes=tuple(holes),
        )
    return joined


def _common_crs(clouds: Sequence[Cloud]) -> str | None:
    """One that says what the heights are above, if any does."""
    stated = [cloud.crs for cloud in clouds if cloud.crs]
    whole = (crs for crs in stated if (system := system_of(crs)) and system.vertical)
    return next(whole, next(iter(stated), None))


def _words(cloud: Cloud, field: str) -> np.ndarray:
    words = getattr(cloud, field)
    return np.full(len(cloud.points), "") if words is None else words


def _notes_and_offers(pairs: Sequence[tuple[str, Cloud]]) -> tuple[list[str], tuple[Offer, ...]]:
    """Each with its file's name. What many files say is said once, and each offer is made once."""
    repeats = Counter(note for _, cloud in pairs for note in set(cloud.notes))

    def labelled(label: str, note: str) -> str:
        count = repeats[note]
        return f"{label if count <= _MOST_REPEATS else f'Each of {count:,} files'}: {note}"

    notes = dict.fromkeys(labelled(label, note) for label, cloud in pairs for note in cloud.notes)
    offers: dict[str, Offer] = {}
    for label, cloud in pairs:
        for offer in cloud.offers:
            offers.setdefault(offer.title, replace(offer, note=labelled(label, offer.note)))
    return list(notes), tuple(offers.values())


def _stack(columns: dict[str, np.ndarray], names: Sequence[str]) -> np.ndarray:
    chosen = [columns[name] for name in names]
    # They may already lie side by side in one array, and then a large copy is saved.
    whole = chosen[0].base
    if isinstance(whole, np.ndarray) and whole.shape[1:] == (len(names),):
        whole = whole[: len(chosen[0])]
        views = [column.__array_interface__ for column in whole.T]
        is_same = views == [column.__array_interface__ for column in chosen]
        if is_same and whole.dtype == np.float64 and whole.flags.c_contiguous:
            return whole
    return np.stack(chosen, axis=1, dtype=np.float64)


def _colour_bytes(channels: Sequence[np.ndarray]) -> np.ndarray:
    """Colours from 0 to 255, whether they were stored up to 1, 255 or 65,535."""
    colours = np.stack(channels, axis=1)
    if colours.dtype == np.uint8:
        return colours
    colours = np.nan_to_num(colours.astype(np.float32), posinf=0, neginf=0)
    top = colours.max()
    scale = 255 if top <= 1 and channels[0].dtype.kind == "f" else 1 if top <= 255 else 1 / 257
    return np.rint(colours * scale).clip(0, 255).astype(np.uint8)


def _explain(table: Table, chosen: Sequence[str], rows: np.ndarray) -> tuple[tuple[int, str], ...]:
    states = {
        (name, row): state
        for state, found in (("a no-data mark", table.marks), ("beyond its limit", table.censored))
        for name in chosen
        for row in rows[np.isin(rows, found.get(name, []))].tolist()
    }
    listed = []
    for row in rows.tolist():
        line = row + 1 if table.lines is None else int(table.lines[row])
        name = next(name for name in chosen if not np.isfinite(table.columns[name][row]))
        state = states.get((name, row), "missing or not a finite number")
        listed.append((line, table.faults.get(line, f"{name} is {state}")))
    return tuple(listed)
