"""From a table to a cloud: choose the columns, and set aside the rows that are not points."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from meshfree_gui.io.cloud import Cloud, same_crs
from meshfree_gui.io.errors import FileError
from meshfree_gui.io.limits import MAX_LISTED_ROWS, require_point_count
from meshfree_gui.io.roles import assign_roles
from meshfree_gui.io.table import Table, concatenate, named


def assemble(table: Table, wanted: Sequence[str] | None, sources: tuple[Path, ...]) -> Cloud:
    if not len(table):
        raise FileError("The file holds no points.", "Export it again from its source.")
    roles = assign_roles(table, wanted)
    is_point = np.ones(len(table), dtype=bool)
    for name in set(roles.chosen) - set(table.finite_ranges):
        is_point &= np.isfinite(table.columns[name])
    skipped = len(table) - int(np.count_nonzero(is_point))
    listed = _explain(table, roles.chosen, np.flatnonzero(~is_point)[:MAX_LISTED_ROWS])
    if skipped == len(table):
        raise FileError(
            f"No row is a whole point. In the first, {listed[0][1]}.",
            "Choose other columns, or fill in the missing values.",
        )

    columns = {n: c[is_point] if skipped else c for n, c in table.columns.items()}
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
        columns=columns,
        skipped=skipped,
        skipped_rows=listed,
        notes=(*table.notes, *roles.notes),
        # So many bad lines suggest that the table has been misunderstood.
        doubtful=table.doubtful
        or roles.doubtful
        or (table.axes is None and skipped > max(2, len(table) / 4)),
        crs=table.crs,
        sources=sources,
    )


def merge(clouds: Sequence[Cloud]) -> Cloud:
    """One cloud from those of several files."""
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
    crs = _common_crs(clouds)
    pairs = list(zip(labels, clouds, strict=True))
    notes = [f"{label}: {note}" for label, cloud in pairs for note in cloud.notes]
    listed = [(n, f"{label}: {why}") for label, cloud in pairs for n, why in cloud.skipped_rows]

    joined = {}
    for field in ("points", "values", "normals", "colours"):
        parts = [part for cloud in clouds if (part := getattr(cloud, field)) is not None]
        joined[field] = np.concatenate(parts) if len(parts) == len(clouds) else None
        if 0 < len(parts) < len(clouds):
            notes.append(f"Only some of the files have {field}, so none are used.")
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
        columns=named(first.names, points) | others,
        skipped=sum(cloud.skipped for cloud in clouds),
        skipped_rows=tuple(listed[:MAX_LISTED_ROWS]),
        notes=tuple(notes),
        doubtful=any(cloud.doubtful for cloud in clouds),
        crs=crs,
        sources=tuple(source for cloud in clouds for source in cloud.sources),
    )


def _common_crs(clouds: Sequence[Cloud]) -> str | None:
    stated = {cloud.crs: cloud.sources[0].name for cloud in clouds if cloud.crs}
    if len(stated) > 1:
        (first, first_name), *others = stated.items()
        for other, name in others:
            if not same_crs(first, other):
                raise FileError(
                    f"{first_name} and {name} are in different coordinate systems.",
                    "Convert them to one system first.",
                )
    return next(iter(stated), None)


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
    marked = {name: set(rows[np.isin(rows, table.marks.get(name, []))]) for name in chosen}
    listed = []
    for row in rows.tolist():
        line = row + 1 if table.lines is None else int(table.lines[row])
        name = next(name for name in chosen if not np.isfinite(table.columns[name][row]))
        state = "a no-data mark" if row in marked[name] else "missing or not a finite number"
        listed.append((line, table.faults.get(line, f"{name} is {state}")))
    return tuple(listed)
