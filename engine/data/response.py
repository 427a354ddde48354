"""How the values relate to what a method fits: their errors, a transform, and a trend.

    transform(value) = s(x) + Σ βₖ (cₖ − c̄ₖ) + noise

A method sees only s. The cₖ are covariates, such as the elevation of a weather station.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from engine.core.arrays import Floats, Indices
from engine.core.caching import cached_property
from engine.core.errors import FitError, Remedy, point_in_words
from engine.kernels import kernel
from engine.options import ChoiceOption, ColumnOption, Expected, Option, frozen_floats
from engine.spatial.index import Index

_NEIGHBOURS = 8  # from which a covariate is guessed


@dataclass(frozen=True)
class Effect:
    """What one covariate does to the value, or to its logarithm if that was fitted."""

    name: str
    per_unit: float  # as it was estimated, even if the covariate was then dropped
    error: float  # the standard error of that
    is_used: bool


@dataclass(frozen=True, eq=False)
class Trend:
    """The part of the values that the covariates explain, by generalised least squares."""

    points: Floats
    table: Floats  # (N, C): every covariate at every row
    effects: tuple[Effect, ...]
    estimator: Floats  # (used, N): from the transformed values to the effects that are used
    covariance: Floats  # of those

    @cached_property
    def used(self) -> Indices:
        return np.flatnonzero([effect.is_used for effect in self.effects])

    def __call__(self, covariates: Floats) -> Floats:
        return self.centred(covariates) @ np.array([self.effects[k].per_unit for k in self.used])

    def centred(self, covariates: Floats) -> Floats:
        """Those that are used, less their means."""
        return covariates[:, self.used] - self._means

    def variance(self, x: Floats, covariates: Floats) -> Floats:
        """What the doubt in the effects adds, where the covariates are unlike those nearby."""
        unlike = (covariates - self.guess(x))[:, self.used]
        return np.einsum("pi,ij,pj->p", unlike, self.covariance, unlike)

    def guess(self, x: Floats) -> Floats:
        """The covariates at x, as a continuous weighted mean of those at the nearest rows."""
        guessed = np.full((len(x), self.table.shape[1]), np.nan)
        known, count = np.isfinite(x).all(axis=1), min(_NEIGHBOURS + 1, len(self._rows))
        distances, near = self._index.nearest(self._placed(x[known]), range(1, count + 1))
        reach = distances[:, -1:] + 1e-300
        weights = (1 / (distances / reach + 1e-12) - 1) ** 2 + 1e-24
        weights /= weights.sum(axis=1, keepdims=True)
        guessed[known] = np.einsum("pk,pkc->pc", weights, self.table[self._rows[near]])
        return guessed

    @cached_property
    def _rows(self) -> Indices:
        return np.flatnonzero(np.isfinite(np.c_[self.points, self.table[:, self.used]]).all(axis=1))

    @cached_property
    def _means(self) -> Floats:
        return self.table[self._rows][:, self.used].mean(axis=0)

    @cached_property
    def _index(self) -> Index:
        return Index(self._placed(self.points[self._rows]))

    def _placed(self, x: Floats) -> Floats:
        return np.pad(x - self.points[self._rows[0]], [(0, 0), (0, 3 - x.shape[1])])


@dataclass(frozen=True, eq=False)
class Response:
    values: Floats  # as they were given
    is_log: bool = False
    errors: Floats | None = None  # of the transformed values, as they were stated
    precisions: Floats | None = None  # of each row, over that of a good one
    trend: Trend | None = None  # None unless a covariate is used
    effects: tuple[Effect, ...] = ()
    arguments: Mapping[str, Any] = field(default_factory=dict)  # that give the same response

    def transformed(self, values: Floats) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.log(values) if self.is_log else values

    def fitted(self, values: Floats, covariates: Floats | None) -> Floats:
        """What a method is given in place of these values."""
        return self.transformed(values) - self._trend_at(covariates)

    def fitted_on_lines(self, places: Floats, heights: Floats) -> Floats:
        """The same for heights on breaklines, with covariates guessed from the nearest rows."""
        if self.is_log and (heights <= 0).any():
            place = point_in_words(places[heights.argmin()])
            raise FitError(
                f"Only positive values have a logarithm, and a breakline's height at {place} is "
                f"{heights.min():.6g}.",
                Remedy("Fit the values as they are", transform=None),
            )
        return self.fitted(heights, self.trend.guess(places) if self.trend else None)

    def restored(self, fitted: Floats, covariates: Floats | None) -> Floats:
        """The inverse of `fitted`."""
        total = fitted + self._trend_at(covariates)
        return np.exp(total.clip(-700, 700)) if self.is_log else total

    def expected(self, values: Floats, misses: Floats) -> Floats:
        """The predictions of these values that err by so much in what is fitted."""
        return values * np.exp(-misses.clip(-700, 700)) if self.is_log else values - misses

    def spread(self, values: Floats, errors: Floats) -> Floats:
        """Errors of what is fitted in the values' units: half the width of their band."""
        return values * np.sinh(np.minimum(errors, 700)) if self.is_log else errors

    @property
    def least_error(self) -> float:
        """That which is stated for a good row."""
        return 0.0 if self.errors is None else good_error(self.errors)

    def _trend_at(self, covariates: Floats | None) -> Floats | float:
        return 0.0 if self.trend is None or covariates is None else self.trend(covariates)


def good_error(errors: Floats) -> float:
    """That of the best tenth, which stands for a new measurement. One row cannot sway it."""
    return float(np.nanquantile(errors, 0.1, method="lower"))


def covariate_table(given: Any, names: tuple[str, ...] | None = None) -> Floats:
    """(M, C), from an array or from columns by name."""
    try:
        if hasattr(given, "columns") or isinstance(given, Mapping):
            wanted = names if names and all(name in given for name in names) else list(given)
            given = np.column_stack([frozen_floats(given[name], "") for name in wanted])
        table = frozen_floats(given, "")
        if table.ndim in (1, 2):
            return table[:, None] if table.ndim == 1 else table
    except (Expected, ValueError):
        pass
    raise FitError(
        "The covariates are not numbers with a row for each point and a column for each covariate.",
        Remedy("Leave them out", covariates=None),
    )


def _covariates(given: Any, dimension: int) -> Any:
    table = covariate_table(given)
    is_named = hasattr(given, "columns") or isinstance(given, Mapping)
    return dict(zip(map(str, given), table.T, strict=True)) if is_named else table


def _errors(given: Any, dimension: int) -> Floats:
    expected = "one standard error, or one for each point"
    errors = frozen_floats(given, expected)
    errors = errors[:, 0] if errors.ndim == 2 and errors.shape[1] == 1 else errors
    if errors.ndim > 1:
        raise Expected(expected)
    return errors


def _covariance(given: Any, dimension: int) -> tuple[str, float, float, float]:
    try:
        name, radius, noise, common = given
        numbers = float(radius), float(noise), float(common)
        if all(map(math.isfinite, numbers)) and min(numbers[:2]) > 0 <= numbers[2]:
            return kernel(name).name, *numbers
    except (TypeError, ValueError):
        pass
    raise Expected("a kernel, its radius, the noise, and the noise that all rows have in common")


ERRORS = ColumnOption(
    "errors",
    "Errors",
    "The column with each value's standard error, so that good values outweigh rough ones",
    convert=_errors,
    metavar="COLUMN",
    unset="No column",
    shared=True,
    excludes=("weights", "slopes"),
)
COVARIATES = ColumnOption(
    "covariates",
    "Covariates",
    "Columns that help to predict the value, such as elevation for temperature",
    convert=_covariates,
    has_flag=False,
    several=True,
    shared=True,
    excludes=("slopes",),
)
TRANSFORM = ChoiceOption(
    "transform",
    "Transform",
    "Fit the logarithm of skewed, positive values. The surface is then their median",
    choices={"none": "None", "log": "Logarithm"},
    shared=True,
)
COVARIANCE = Option[tuple[str, float, float, float]](
    "covariance",
    "Covariance",
    "The model under which the covariates' effects and the errors' weights are estimated",
    convert=_covariance,
    has_flag=False,
    shared=True,
)
RESPONSE_OPTIONS = (COVARIATES, TRANSFORM, COVARIANCE)
"""Every method takes these, since it never sees them."""
