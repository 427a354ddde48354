"""A model with errors, covariates or a transform. It answers in the values' own units."""

from collections.abc import Callable, Mapping
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from engine.core.arrays import Floats
from engine.core.caching import cached_property
from engine.core.errors import FitError, Note, Remedy, counted
from engine.data.response import Effect, Response, covariate_table
from engine.data.samples import as_points
from engine.diagnostics.restored import RestoredAssessment
from engine.methods.approximant import Approximant
from engine.model import Model, assessment_of, band_width
from engine.options import Bounds

_DIFFERENCE_STEP = 1e-3  # of the sites' spacing


class Regression(Model):
    """What theory says, from `power` to `about`, is of the function that the method fitted."""

    _assessment: RestoredAssessment

    def __init__(
        self,
        fit: Approximant,
        explanation: tuple[str, ...],
        notes: tuple[Note, ...],
        response: Response,
        bounds: Bounds | None,
    ) -> None:
        self._response, self._bounds = response, bounds
        self._field: Callable[[Floats], ArrayLike] | None = None
        super().__init__(fit, explanation, notes)

    def _assess(self, fit: Approximant, notes: tuple[Note, ...]) -> RestoredAssessment:
        return RestoredAssessment(fit, notes, self._response, self._bounds)

    def __call__(self, x: ArrayLike, covariates: ArrayLike | None = None) -> Floats:
        return self._assessment.restored.limit(self._unbounded(*self._inputs(x, covariates)))

    def gradient(self, x: ArrayLike, covariates: ArrayLike | None = None) -> Floats:
        points, table = self._inputs(x, covariates)
        gradient, values = super().gradient(points), self._unbounded(points, table)
        if (trend := self._response.trend) and covariates is None:
            step = _DIFFERENCE_STEP * self.spacing
            for axis, offset in enumerate(step * np.eye(points.shape[1])):
                ahead, behind = (self._table_of(points + sign * offset, None) for sign in (1, -1))
                gradient[:, axis] += (trend(ahead) - trend(behind)) / (2 * step)
        factors = self._assessment.restored.slope_factors(values)
        return gradient * (factors * values if self._response.is_log else factors)[:, None]

    @property
    def settings(self) -> Mapping[str, Any]:
        bounds = {"bounds": self._bounds} if self._bounds else {}
        return {**super().settings, **bounds, **self._response.arguments}

    @property
    def effects(self) -> tuple[Effect, ...]:
        return self._response.effects

    def with_covariates(self, function: Callable[[Floats], ArrayLike]) -> Model:
        bound = copy(self)
        vars(bound).update(_field=function)
        return bound

    def uncertainty(self, x: ArrayLike, covariates: ArrayLike | None = None) -> Floats:
        points, table = self._inputs(x, covariates)
        deviation = self._assessment.deviation(points, table)
        if not self._response.is_log:
            return deviation
        return self._response.spread(self._unbounded(points, table), deviation)

    def interval(
        self, x: ArrayLike, level: float = 0.95, covariates: ArrayLike | None = None
    ) -> tuple[Floats, Floats]:
        points, table = self._inputs(x, covariates)
        reach = band_width(level) * self._assessment.deviation(points, table)
        fitted, bounded = super().__call__(points), self._assessment.restored
        low, high = (self._response.restored(fitted + sign * reach, table) for sign in (-1, 1))
        return bounded.limit(low), bounded.limit(high)

    def leave_one_out(self) -> Floats:
        return self._assessment.remaining(self._response.values, super().leave_one_out())

    def cardinal(self, x: ArrayLike, covariates: ArrayLike | None = None) -> Floats:
        points, table = self._inputs(x, covariates)
        weights, trend = super().cardinal(points), self._response.trend
        if trend is None or table is None:
            return weights
        at_rows = np.nan_to_num(trend.centred(trend.table), posinf=0.0, neginf=0.0)
        return weights + (trend.centred(table) - weights @ at_rows) @ trend.estimator

    def up_to(self, count: int) -> Model:
        part = Regression(self._fit.up_to(count), (), (), self._response, self._bounds)
        return part.with_covariates(self._field) if self._field else part

    def _unbounded(self, points: Floats, table: Floats | None) -> Floats:
        return self._response.restored(super().__call__(points), table)

    def _inputs(self, x: ArrayLike, covariates: ArrayLike | None) -> tuple[Floats, Floats | None]:
        points = as_points(x, self._samples.points.shape[1])
        if not self.effects:
            self._refuse(covariates)
        if covariates is None and self._response.trend is None:
            return points, None
        return points, self._table_of(points, covariates)

    def _table_of(self, points: Floats, covariates: ArrayLike | None) -> Floats:
        if covariates is None:
            if self._field is None:
                raise FitError(
                    "This fit depends on covariates, so it needs them wherever it is evaluated.",
                    Remedy("Give covariates=… with the points, or use model.with_covariates"),
                )
            covariates = self._field(points)
        table = covariate_table(covariates, tuple(effect.name for effect in self.effects))
        shape = len(points), len(self.effects)
        if len(points) == 1 and table.size == shape[1]:
            table = table.reshape(shape)
        if table.shape != shape:
            raise FitError(
                f"There are {counted(shape[0], 'point')} and {counted(shape[1], 'covariate')}, "
                f"but the covariates have shape {table.shape}.",
                Remedy(f"Give an array of shape {shape}"),
            )
        return self._yielding_to_lines(points, table)

    def _yielding_to_lines(self, points: Floats, table: Floats) -> Floats:
        """A breakline's heights were fitted with guessed covariates, so on it those must hold."""
        if (trend := self._response.trend) is None or self._segments is None:
            return table
        import shapely

        (tree, ends), reach = self._segments, self._samples.spacing / 2
        rows = np.flatnonzero(np.isfinite(points).all(axis=1))
        (near, found), distances = tree.query_nearest(
            shapely.points(points[rows]), reach, return_distance=True, all_matches=False
        )
        rows, starts, stops = rows[near], ends[found, 0], ends[found, 1]
        ways = stops - starts
        shares = np.sum((points[rows] - starts) * ways, axis=1) / np.sum(ways**2, axis=1)
        first, last = trend.guess(starts), trend.guess(stops)
        guessed, table = first + shares.clip(0, 1)[:, None] * (last - first), table.copy()
        table[rows] += (1 - distances[:, None] / reach) ** 2 * (guessed - table[rows])
        return table

    @cached_property
    def _segments(self) -> tuple[Any, Floats] | None:
        """Those of the breaklines that have heights: a tree to search them, and their ends."""
        if not (lines := [line[:, :2] for line in self.breaklines if line.shape[1] == 3]):
            return None
        import shapely

        ends = np.vstack([np.stack([line[:-1], line[1:]], axis=1) for line in lines])
        return shapely.STRtree(shapely.linestrings(ends)), ends


def guessed_covariates(model: Model, x: Floats) -> Floats:
    """(M, C) from those at the nearest rows, where nothing better is known. NaN with no trend."""
    assessment = assessment_of(model)
    if isinstance(assessment, RestoredAssessment) and assessment.response.trend:
        return assessment.response.trend.guess(x)
    return np.full((len(x), len(model.effects)), np.nan)
