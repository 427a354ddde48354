"""From the errors, covariates and transform that are given to the `Response` that is fitted."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from engine.core.arrays import Floats, Indices, Mask, significant
from engine.core.errors import FitError, Note, Remedy, counted, point_in_words, rounded
from engine.core.progress import serial_blas, step
from engine.data.geometry import far_sites
from engine.data.response import (
    ERRORS,
    RESPONSE_OPTIONS,
    Effect,
    Response,
    Trend,
    covariate_table,
    good_error,
)
from engine.data.samples import prepare
from engine.methods import taken_by
from engine.options import AUTO
from engine.selection.anisotropy import chart_for
from engine.selection.likelihood import Covariance, Likelihood
from engine.settings import Recipe

_NAMES = tuple(option.name for option in (ERRORS, *RESPONSE_OPTIONS))
_SPARE_ROWS = 5  # beyond one for each covariate, or nothing can be estimated
_WIDEST_RATIO = 1e4  # between a row's error and a good one's; more would only cost digits


def has_response(recipe: Recipe) -> bool:
    return recipe.get("transform") == "log" or "errors" in recipe or "covariates" in recipe


def for_the_method(recipe: Recipe) -> Recipe:
    """Without what the response deals with. Errors ask for smoothing, since they work by it."""
    given = {name: value for name, value in recipe.items() if name not in _NAMES}
    if has_response(recipe):
        given.pop("bounds", None)
    if "errors" in recipe and recipe.method != AUTO and "smoothing" in taken_by(recipe.method):
        given.setdefault("smoothing", AUTO)
    return Recipe(**given)


def find_response(points: Floats, values: Floats, recipe: Recipe) -> tuple[Response, list[Note]]:
    if not has_response(recipe):
        return Response(values), []
    usable = np.isfinite(values) & np.isfinite(points).all(axis=1)
    arguments = {name: recipe[name] for name in _NAMES if name in recipe}
    response = Response(values, recipe.get("transform") == "log", arguments=arguments)
    if response.is_log:
        _require_logarithm(points, values, usable, recipe)
    if "errors" in recipe:
        errors = _checked_errors(points, usable, recipe["errors"])
        with np.errstate(all="ignore"):
            response = replace(response, errors=errors / values if response.is_log else errors)
    if not usable.any() or (response.errors is None and "covariates" not in recipe):
        return response, []
    with step("Weighing the values", 0, 1), serial_blas():
        return _Estimation(points, usable, response, recipe).result()


def _require_logarithm(points: Floats, values: Floats, usable: Mask, recipe: Recipe) -> None:
    plain = Remedy("Fit the values as they are", transform=None)
    if "slopes" in recipe:
        raise FitError("The logarithm cannot be fitted together with slopes.", plain)
    if recipe.bounds and recipe.bounds[1] is not None and recipe.bounds[1] <= 0:
        raise FitError("The upper bound is not above zero, and a fit of the logarithm is.", plain)
    if (bad := usable & (values <= 0)).any():
        how = "negative" if (values[bad] < 0).any() else "zero"
        raise FitError(
            f"Only positive values have a logarithm, and the value is {how} at "
            f"{_where(points, bad)}. A value below a limit of detection can be given as half that "
            "limit.",
            plain if how == "negative" or "bounds" in recipe else _above_zero(),
        )


def _above_zero() -> Remedy:
    text = "Fit the values as they are, and keep the surface above zero"
    return Remedy(text, transform=None, bounds=(0.0, None))


def _checked_errors(points: Floats, usable: Mask, errors: Floats) -> Floats:
    errors = np.full(len(points), errors) if errors.ndim == 0 else errors
    _require_rows(points, errors, "errors")
    for how, bad in (("zero or negative", errors <= 0), ("missing", ~np.isfinite(errors))):
        if (bad := bad & usable).any():
            raise FitError(
                f"The error is {how} at {_where(points, bad)}. Each value needs a standard error "
                "above zero, and an exact one can be given a very small one.",
                Remedy("Fit without the errors", errors=None),
            )
    return np.where(usable, errors, np.nan)


def _require_rows(points: Floats, rows: Floats, name: str) -> None:
    if len(rows) != len(points):
        raise FitError(
            f"There are {counted(len(points), 'point')}, but {name} for {len(rows):,}.",
            Remedy(f"Give {name} for each point"),
        )


def _where(points: Floats, rows: Mask) -> str:
    place, count = point_in_words(points[rows.argmax()]), int(rows.sum())
    return place if count == 1 else f"{count:,} points, of which the first is at {place}"


class _Estimation:
    """The weights of the rows and the effects of the covariates, under one covariance."""

    def __init__(self, points: Floats, usable: Mask, response: Response, recipe: Recipe) -> None:
        self._points, self._usable, self._response = points, usable, response
        self._values, self._given = response.transformed(response.values), recipe.get("covariance")
        self._samples = prepare(points, self._values, chart=chart_for(points, recipe))
        covariates = recipe.get("covariates", np.empty((len(points), 0)))
        self._table = covariate_table(covariates)
        _require_rows(points, self._table, "covariates")
        numbered = [f"covariate {k + 1}" for k in range(self._table.shape[1])]
        self._names = list(covariates) if isinstance(covariates, Mapping) else numbered
        self._looseness = np.ones(len(points))
        if response.errors is not None:
            ratios = response.errors / good_error(response.errors)
            self._looseness = ratios.clip(1 / _WIDEST_RATIO, _WIDEST_RATIO) ** 2
        self._effects = [Effect(name, math.nan, math.nan, False) for name in self._names]
        self._notes: list[Note] = []

    def result(self) -> tuple[Response, list[Note]]:
        response, columns = self._response, list(self._distinct_columns())
        rows = np.flatnonzero(self._is_whole(columns))
        rows = rows[~far_sites(self._samples)[self._samples.site_of_row[rows]]]
        is_even = np.ptp(self._looseness[rows]) == 0
        common, trend = 0.0, None
        if len(rows) >= _SPARE_ROWS and (columns or not is_even):
            covariance, trend = self._estimate(rows, columns, has_common=not is_even)
            arguments = {**response.arguments, "covariance": tuple(covariance)}
            response, common = replace(response, arguments=arguments), covariance.common
        if response.errors is not None:
            precisions = (1 + common) / np.nan_to_num(self._looseness + common, nan=1.0)
            response = replace(response, precisions=precisions)
        if trend and (gaps := self._usable & ~self._is_whole(trend.used)).any():
            text = f"Left out the rows with a gap in a covariate: {_where(self._points, gaps)}."
            self._notes.append(Note(text))
        return replace(response, trend=trend, effects=tuple(self._effects)), self._notes

    def _is_whole(self, columns: list[int] | Indices) -> Mask:
        return self._usable & np.isfinite(self._table[:, columns]).all(axis=1)

    def _distinct_columns(self) -> Iterator[int]:
        """The covariates whose effects can be told apart."""
        kept: list[int] = []
        for column in range(len(self._names)):
            rows = self._is_whole([*kept, column])
            table = self._table[rows][:, [*kept, column]]
            if 2 * len(table) < self._usable.sum():
                where = _where(self._points, self._usable & ~rows)
                self._drop(column, f"it would leave out most rows. There are gaps at {where}")
            elif len(table) < table.shape[1] + _SPARE_ROWS:
                self._drop(column, "there are too few points to tell its effect")
            elif not np.ptp(table[:, -1]):
                self._drop(column, "it is the same at every point")
            elif np.linalg.matrix_rank(_standardised(table), rtol=1e-7) < table.shape[1]:
                self._drop(column, "it follows from the other covariates")
            else:
                kept.append(column)
                yield column

    def _drop(self, column: int, reason: str) -> None:
        self._notes.append(Note(f"Dropped {self._names[column]}, since {reason}."))

    def _estimate(
        self, rows: Indices, columns: list[int], has_common: bool
    ) -> tuple[Covariance, Trend | None]:
        samples, unit = self._samples, self._samples.value_range
        table = self._table[rows][:, columns]
        likelihood = Likelihood(
            samples.sites[samples.site_of_row[rows]],
            np.c_[_standardised(table), self._values[rows] / unit],
            self._looseness[rows],
            (self._response.least_error / unit) ** 2,
        )
        if self._given:
            covariance = Covariance(*self._given)
        else:
            name, *numbers = likelihood.likeliest(samples.spacing, has_common)[0]
            covariance = Covariance(name, *map(significant, numbers))
        blocks, whitened, weighted = zip(*likelihood.contrasts(covariance), strict=True)
        sides = np.vstack(whitened)
        gram, count = sides.T @ sides, len(sides) - len(blocks)
        scales = unit / table.std(axis=0)  # from standardised effects to those per unit

        # The weakest goes first, for as long as the Bayesian information criterion gains by it.
        kept = list(range(len(columns)))
        while True:
            inverse = np.linalg.inv(gram[np.ix_(kept, kept)] + 1e-12 * np.eye(len(kept)))
            effects = inverse @ gram[kept, -1]
            squares = float(np.sum((sides[:, -1] - sides[:, kept] @ effects) ** 2))
            variance = likelihood.variance(covariance, squares, count - len(kept))
            errors = np.sqrt(variance * inverse.diagonal())
            scores = (effects / errors) ** 2
            is_done = not kept or scores.min() > max(math.log(count), 4)
            for rank, k in enumerate(kept):
                per_unit, error = (float(scales[k] * each[rank]) for each in (effects, errors))
                self._effects[columns[k]] = Effect(
                    self._names[columns[k]], per_unit, error, is_done
                )
            if is_done:
                break
            weakest = columns[kept.pop(int(scores.argmin()))]
            found = self._said(self._effects[weakest])
            self._drop(weakest, f"it does not help: its effect of {found} may be chance")
        self._note_scatter(covariance, variance * unit**2)
        if not kept:
            return covariance, None
        for effect in filter(lambda effect: effect.is_used, self._effects):
            self._notes.append(Note(f"The effect of {effect.name} is {self._said(effect)}."))
        estimator = np.zeros((len(kept), len(self._points)))
        estimator[:, rows[np.concatenate(blocks)]] = inverse @ np.vstack(weighted)[:, kept].T
        estimator *= scales[kept, None] / unit
        spread = variance * inverse * np.outer(scales[kept], scales[kept])
        return covariance, Trend(self._points, self._table, tuple(self._effects), estimator, spread)

    def _said(self, effect: Effect) -> str:
        what = " in the logarithm" if self._response.is_log else ""
        return f"{effect.per_unit:+.3g} ± {effect.error:.2g}{what} for each unit"

    def _note_scatter(self, covariance: Covariance, variance: float) -> None:
        """Where the values scatter clearly more than their errors say."""
        if not (stated := self._response.least_error):
            return
        noise = math.sqrt(variance * covariance.noise)
        if noise > 2 * stated:
            text = (
                f"The values scatter about {noise / stated:,.0f} times as much as their errors say."
            )
            self._notes.append(Note(text))
        if (common := noise * math.sqrt(covariance.common)) > stated:
            size = f"{common:.0%}" if self._response.is_log else rounded(common)
            text = f"Besides their errors, all the values scatter by about {size}."
            self._notes.append(Note(text))


def _standardised(table: Floats) -> Floats:
    spreads = table.std(axis=0)
    return (table - table.mean(axis=0)) / np.where(spreads > 0, spreads, 1.0)
