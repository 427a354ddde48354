"""The rows that a fit draws on: one layer of points or several, with their errors."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.notices import UsageError


def pooled(own: Dataset, further: Sequence[Dataset]) -> Dataset:
    """One set with the rows of `own` first, as they are numbered there, and with its columns."""
    if not further:
        return own
    if any(len(each.names) != len(own.names) for each in further):
        raise UsageError(
            "The layers that this surface is fitted to differ in their number of coordinates.",
            "Choose the same columns in each, or fit to fewer layers.",
        )
    cloud, added = own.cloud, np.vstack([each.points for each in further])
    columns = {
        name: np.concatenate([column, *(column_or_gaps(each, name) for each in further)])
        for name, column in cloud.columns.items()
    }
    columns |= dict(zip(own.names, np.vstack([own.all_points, added]).T, strict=True))
    ids = None
    if any(each.cloud.ids is not None for each in (own, *further)):
        ids = np.concatenate([_ids(own), *(_ids(each)[each.rows] for each in further)])
    # These only have to be finite, since `columns` are chosen in their place.
    points = np.nan_to_num(np.column_stack([columns[name] for name in own.names[:3]]))
    bare = {"values": None, "normals": None, "colours": None, "codes": None}
    cloud = replace(cloud, points=points, columns=columns, ids=ids, **bare)  # type: ignore[arg-type]
    return Dataset(cloud, own.names, own.left_out)


def column_or_gaps(data: Dataset, name: str) -> np.ndarray:
    """At the fitted points. A number finds no column, since it may be another in another file."""
    if not name.isdecimal():
        with suppress(UsageError):
            return data.column(name)
    return np.full(len(data.rows), np.nan)


def errors_of(
    sets: Sequence[Dataset], accuracies: Sequence[float | None], column: str | None
) -> np.ndarray | None:
    """For each fitted row: what its column says, or else the accuracy of its layer."""
    if column is None and not any(accuracies):
        return None
    own, *further = sets
    if column is None:
        parts = [np.full(len(each.rows), np.nan) for each in sets]
    else:
        name = own.column_name(column)
        parts = [own.column(name), *(column_or_gaps(each, name) for each in further)]
    for part, accuracy, data in zip(parts, accuracies, sets, strict=True):
        if accuracy:
            part[np.isnan(part)] = accuracy
        elif further and np.isnan(part).all():
            source = data.cloud.sources[0].name if data.cloud.sources else "one layer"
            raise UsageError(
                f"The accuracy of {source} is not given, so it cannot be weighed against the rest.",
                "Give each layer an accuracy, or none of them.",
            )
    return np.concatenate(parts)


def _ids(data: Dataset) -> np.ndarray:
    ids = data.cloud.ids
    return np.full(len(data.cloud.points), "") if ids is None else ids
