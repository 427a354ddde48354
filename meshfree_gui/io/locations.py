"""The places at which values are wanted, from a table that need not name its columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from meshfree_gui.io.cloud import Cloud
from meshfree_gui.io.errors import FileError
from meshfree_gui.io.roles import assign_roles
from meshfree_gui.io.table import Table


@dataclass(frozen=True, eq=False)
class Locations:
    sites: np.ndarray
    """(M, dimension): every row in order, and NaN for a bad one."""
    labels: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Their ids and codes, if the file has them."""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Fitted:
    """What the fitted points can tell about a file of locations."""

    names: Sequence[str] = ()
    """Of their axes."""
    sites: np.ndarray | None = None
    is_north_first: bool | None = None
    """Whether their own file was a survey with the northing first."""


def is_north_first(cloud: Cloud) -> bool | None:
    """Whether a survey's file had its northings first. Its stakeout list will be alike."""
    columns = list(cloud.columns)
    if cloud.ids is None or len(cloud.names) < 3 or not set(cloud.names) <= set(columns):
        return None
    return columns.index(cloud.names[1]) < columns.index(cloud.names[0])


def locations_of(table: Table, dimension: int, fitted: Fitted) -> Locations:
    chosen = tuple(fitted.names[:dimension])
    if not (chosen and table.has_header and all(name in table.columns for name in chosen)):
        chosen = assign_roles(table, None, dimension).chosen[:dimension]
    if len(chosen) < dimension:
        raise FileError(
            f"Each location needs {dimension} coordinates, and the file has {len(chosen)}.",
            "Add the missing column.",
        )
    notes: tuple[str, ...] = ()
    if not table.has_header and table.axes is None and dimension == 2:
        chosen = _likeliest_pair(table, (chosen[0], chosen[1]), fitted)
        if chosen != table.names[:2]:
            x, y = (table.names.index(name) + 1 for name in chosen)
            notes = (f"The locations have x in column {x} and y in column {y}.",)
    sites = _stack(table, chosen)
    sites[~np.isfinite(sites).all(axis=1)] = np.nan
    labels = {"id": None if table.id_column in chosen else table.ids, "code": table.codes}
    return Locations(sites, {k: words for k, words in labels.items() if words is not None}, notes)


def _likeliest_pair(table: Table, guess: tuple[str, str], fitted: Fitted) -> tuple[str, str]:
    """The first reading that puts about as many locations among the points as any does."""
    if table.xy_unit == "degree":  # hemispheres leave no doubt
        return guess
    first, second = sorted(guess, key=table.names.index)
    is_survey = table.id_column is not None and table.id_column not in guess
    if is_survey and fitted.is_north_first is not None:
        guess = (second, first) if fitted.is_north_first else (first, second)
    if fitted.sites is None:
        return guess
    numbers = list(table.columns)
    readings = [guess, (first, second), (numbers[0], numbers[1])]
    if is_survey:
        readings.append((second, first))
    elif len(numbers) > 2 and not np.any(table.columns[numbers[0]] % 1 > 0):
        readings += [(numbers[1], numbers[2]), (numbers[2], numbers[1])]
    low, high = fitted.sites.min(axis=0), fitted.sites.max(axis=0)
    middle, reach = (low + high) / 2, 0.6 * (high - low)
    shares = [np.mean((np.abs(_stack(table, r) - middle) <= reach).all(axis=1)) for r in readings]
    return next(r for r, share in zip(readings, shares, strict=True) if share >= max(shares) - 0.4)


def _stack(table: Table, names: Sequence[str]) -> np.ndarray:
    return np.stack([table.columns[name] for name in names], axis=1, dtype=np.float64)
