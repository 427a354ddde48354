"""Covariates away from the points: from a grid or another surface, or else guessed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

import engine
from engine import surfaces
from engine.core.errors import rounded
from engine.diagnostics.verdict import Remark, percent
from engine.fitting import fit_quietly
from engine.regression import guessed_covariates
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.notices import UsageError

Field = Callable[[np.ndarray], np.ndarray]
"""From sites to values, which are NaN where it has none."""
_PLACES = 2000  # at which to see how much of the area a grid covers


class Modelled(Protocol):
    """A surface that can stand for a covariate."""

    @property
    def model(self) -> engine.Model: ...

    def depth(self, sites: np.ndarray) -> np.ndarray: ...


def fields_of(
    sources: Sequence[tuple[str, Dataset | None]], surfaces: Sequence[Modelled], dimension: int
) -> dict[str, Field]:
    """A source of None stands for the next of the surfaces."""
    fields, others = {}, iter(surfaces)
    for name, data in sources:
        if data is None:
            surface = next(others)
            fields[name] = _within(surface.model, surface.depth)
        else:
            fields[name] = _of_points(data, name, dimension)
    return fields


def _of_points(data: Dataset, name: str, dimension: int) -> Field:
    """Straight between the nodes of a grid, or across the triangles of any other points."""
    if data.sites.shape[1] != dimension:
        raise UsageError(
            f"The grid of “{name}” has {data.sites.shape[1]} coordinates, and the points have "
            f"{dimension}.",
            "Choose a grid over the same axes.",
        )
    axes, places = zip(*(np.unique(x, return_inverse=True) for x in data.sites.T), strict=True)
    if min(map(len, axes)) > 1 and np.prod([float(len(x)) for x in axes]) <= 8 * len(data.sites):
        nodes = np.full(tuple(map(len, axes)), np.nan)
        nodes[places] = data.values
        return _on_lattice(axes, nodes)
    model = fit_quietly(data.sites, data.values, {"method": "triangles"})
    if dimension != 2:
        return model
    return _within(model, surfaces.footprint(data.sites).depth)


def _within(field: Field, depth: Field) -> Field:
    def cut(x: np.ndarray) -> np.ndarray:
        return np.where(depth(x) >= -1e-9 * np.abs(x).max(axis=1), field(x), np.nan)

    return cut


def _on_lattice(axes: Sequence[np.ndarray], nodes: np.ndarray) -> Field:
    """Each node stands for its cell, so the field reaches half a cell past the last one."""
    from scipy.ndimage import map_coordinates

    is_known = np.isfinite(nodes)
    tables = np.where(is_known, nodes, 0.0), is_known.astype(float)

    def field(x: np.ndarray) -> np.ndarray:
        places, inside = [], np.ones(len(x), bool)
        for axis, along in zip(axes, x.T, strict=True):
            low, high = 1.5 * axis[0] - axis[1] / 2, 1.5 * axis[-1] - axis[-2] / 2
            inside &= (along >= low) & (along <= high)
            places.append(np.interp(np.nan_to_num(along), axis, np.arange(len(axis))))
        total, weight = (map_coordinates(t, places, order=1, mode="nearest") for t in tables)
        return np.where(inside & (weight > 0.25), total / np.maximum(weight, 0.25), np.nan)

    return field


@dataclass(frozen=True, eq=False)
class Covariates:
    """Those of one fit."""

    sites: np.ndarray
    columns: Mapping[str, np.ndarray]
    """At the sites, as the points give them. NaN where they do not."""
    fields: Mapping[str, Field]
    locations: tuple[np.ndarray, Mapping[str, np.ndarray]] | None = None
    """Places at which they were given too."""
    is_only_at_locations: bool = False
    """Whether the surface is wanted nowhere else."""

    @classmethod
    def of(cls, data: Dataset, names: Sequence[str], fields: Mapping[str, Field]) -> "Covariates":
        """One that has a field needs no column."""
        columns, named = {}, dict[str, Field]()
        for name in names:
            try:
                known, column = data.column_name(name), data.column(name)
            except UsageError:
                if name not in fields:
                    raise
                known, column = name, np.full(len(data.rows), np.nan)
            if known == data.roles.value:
                raise engine.FitError(
                    f"“{known}” is both the value and a covariate.",
                    engine.Remedy(
                        "Leave it out as a covariate",
                        covariates=[each for each in names if each != name] or None,
                    ),
                )
            columns[known] = column
            named |= {known: fields[name]} if name in fields else {}
        return cls(data.sites, columns, named)

    @property
    def at_sites(self) -> dict[str, np.ndarray]:
        """With the gaps in each column filled from its field."""
        return {name: self._filled(name, self.sites, self.columns) for name in self.columns}

    def bound_to(self, model: engine.Model) -> engine.Model:
        """So that it can be evaluated anywhere. What nothing else gives is guessed."""

        def table(x: np.ndarray) -> np.ndarray:
            given: Mapping[str, np.ndarray] = {}
            for sites, columns in filter(None, [(self.sites, self.columns), self.locations]):
                given = columns if np.array_equal(x, sites, equal_nan=True) else given
            found = np.column_stack([self._filled(name, x, given) for name in self.columns])
            rows = np.flatnonzero(np.isnan(found).any(axis=1))
            guessed = guessed_covariates(model, x[rows])
            found[rows] = np.where(np.isnan(found[rows]), guessed, found[rows])
            return found

        return model.with_covariates(table)

    def remarks(self, model: engine.Model) -> Iterator[Remark]:
        """Where a covariate is guessed, the stated error does not hold."""
        ends = np.random.default_rng(0).integers(len(self.sites), size=(2, _PLACES))
        places, given = (self.sites[ends[0]] + self.sites[ends[1]]) / 2, dict[str, np.ndarray]()
        if self.is_only_at_locations and self.locations:
            places, given = self.locations[0], dict(self.locations[1])
        for name in (effect.name for effect in model.effects if effect.is_used):
            is_placed = np.isfinite(places).all(axis=1)
            share = np.isnan(self._filled(name, places, given))[is_placed].sum() / len(places)
            if share > (0 if self.is_only_at_locations else 0.02):
                where = (
                    f"in {percent(share)} of the places" if share < 1 else "away from the points"
                )
                text = (
                    f"Nothing gives {name} {where}, so it is guessed there, and the error is "
                    "larger than stated."
                )
                remedy = engine.Remedy(f"Give a grid of {name} that covers the surface")
                yield Remark("warning", text, "caution", (remedy,))
            yield from self._disagreement(name)

    def _disagreement(self, name: str) -> Iterator[Remark]:
        if name not in self.fields:
            return
        misses = self.columns[name] - self.fields[name](self.sites)
        if not (is_known := np.isfinite(misses)).any():
            return
        if (miss := np.median(np.abs(misses[is_known]))) > np.std(self.columns[name][is_known]) / 2:
            text = f"At the points, the grid of {name} differs from their own by {rounded(miss)}."
            remedy = engine.Remedy("Check that both are the same quantity, in the same unit")
            yield Remark("warning", text, "caution", (remedy,))

    def _filled(self, name: str, x: np.ndarray, given: Mapping[str, np.ndarray]) -> np.ndarray:
        column = np.array(given[name], float) if name in given else np.full(len(x), np.nan)
        gaps = np.isnan(column) & np.isfinite(x).all(axis=1)
        if name in self.fields and gaps.any():
            column[gaps] = self.fields[name](x[gaps])
        return column
