"""Approximants that are made of others: a weighted mean of several, and one kept within bounds."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from engine.core.arrays import Floats, Indices, Mask
from engine.core.errors import FitError, Note, Remedy, counted
from engine.kernels import Kernel
from engine.methods.approximant import Approximant, Influence, LeavesOneOut, Linear, titles_of
from engine.settings import Settings
from engine.solvers.spectrum import Conditioning


class Blend(Linear, LeavesOneOut):
    """A weighted mean of fits to the same samples.

    Its values, cardinal functions and errors are those of the mean. What belongs to one kernel (the
    centres, levels and bases, the power function, the weakest mode) is that of its first member.
    """

    def __init__(self, settings: Settings, members: list[tuple[float, Approximant]]) -> None:
        self._members, self._first = members, members[0][1]
        super().__init__(self._first.samples, settings)
        fits = [fit for _, fit in members]
        self.is_local, self.convergence = self._first.is_local, self._first.convergence
        self.is_linear = all(fit.is_linear for fit in fits)
        self.is_extended = any(fit.is_extended for fit in fits)
        self.leaves_one_out = all(fit.leaves_one_out for fit in fits)
        self.piece = min(fit.piece for fit in fits)
        self.costly_piece = min(fit.costly_piece for fit in fits)
        self.most_left_out = min(fit.most_left_out for fit in fits)
        self.notes = tuple({note.text: note for fit in fits for note in fit.notes}.values())
        # A spline's variance goes on growing across a gap, where a bell's levels off.
        self._reference = next((fit for fit in fits if fit.kernel.scale_free), self._first)

    @property
    def main(self) -> Approximant:
        return self._first.main

    def up_to(self, count: int) -> Approximant:
        raise FitError("A blend does not work in steps.", Remedy("Leave out the blend", blend=None))

    def values(self, x: Floats) -> Floats:
        return self._mean(lambda fit: fit.values(x))

    def gradient(self, x: Floats) -> Floats:
        return self._mean(lambda fit: fit.gradient(x))

    def weights(self, x: Floats) -> Any:
        return self._mean(lambda fit: fit.linear.weights(x))

    def own_weights(self, sites: Indices) -> Floats:
        return self._mean(lambda fit: fit.linear.own_weights(sites))

    def error_terms(self, x: Floats, native: Kernel) -> tuple[Floats, Floats]:
        return self.main.linear.error_terms(x, native)

    def variance(self, x: Floats) -> Floats:
        return self._reference.variance(x)

    def leave_out(self, sites: Indices) -> tuple[Floats, Floats]:
        return self._mean_and_variance(lambda fit: fit.leave_out(sites))

    def predict_from(self, kept: Indices, x: Floats) -> tuple[Floats, Floats]:
        return self._mean_and_variance(lambda fit: fit.predict_from(kept, x))

    def stand_ins(self) -> list[tuple[float, Settings]]:
        if not all(fit.stand_ins() for _, fit in self._members):
            return []
        members = sorted(self._members, key=lambda member: member[1] is not self._reference)
        return [(weight * w, small) for weight, fit in members for w, small in fit.stand_ins()]

    def conditioning(self) -> Conditioning:
        each = [fit.conditioning() for _, fit in self._members]
        return max(each, key=lambda conditioning: conditioning.condition)

    def eigenvalue_bound(self, separation: float) -> float | None:
        each = [fit.eigenvalue_bound(separation) for _, fit in self._members]
        known = [bound for bound in each if bound is not None]
        return min(known) if len(known) == len(each) else None

    def about(self, site: int) -> Influence:
        each = {fit: fit.linear.about(site) for _, fit in self._members}
        return replace(
            each[self._first],
            cardinal=lambda x: self._mean(lambda fit: each[fit].cardinal(x)),
            titles=titles_of(each[self._first], ", in the main fit"),
        )

    def _mean(self, quantity: Callable[[Approximant], Any]) -> Any:
        first, *others = (weight * quantity(fit) for weight, fit in self._members)
        return sum(others, first)

    def _mean_and_variance(
        self, quantity: Callable[[Approximant], tuple[Floats, Floats]]
    ) -> tuple[Floats, Floats]:
        results = {fit: quantity(fit) for _, fit in self._members}
        return self._mean(lambda fit: results[fit][0]), results[self._reference][1]


class Bounded(Approximant):
    """A fit that is left alone within the data's range, and bent smoothly towards its bounds.

    Where the data reaches a bound there is no room to bend in, so the fit is cut off there.
    """

    def __init__(self, free: Approximant) -> None:
        super().__init__(free.samples, free.settings)
        self.free, self.piece = free, free.piece
        self._sides: list[tuple[float, float, float]] = []  # the outward sign, a bound, the room
        values, beyond, bounds = free.samples.values, 0, free.settings.bounds or (None, None)
        for sign, bound in zip((-1.0, 1.0), bounds, strict=True):
            if bound is not None:
                room = float((sign * (bound - np.clip(values, *bounds))).min())
                self._sides.append((sign, bound, room))
                beyond += int(np.count_nonzero(sign * (values - bound) > 0))
        text = f"The data is beyond the bounds at {counted(beyond, 'site')}, and the fit is not."
        self.notes = (Note(text), *free.notes) if beyond else free.notes

    def values(self, x: Floats) -> Floats:
        return self.limit(self.free.values(x))

    def gradient(self, x: Floats) -> Floats:
        gradient = self.free.gradient(x)
        if not self._sides:
            return gradient
        return gradient * self.slope_factors(self.free.values(x))[:, None]

    def slope_factors(self, fitted: Floats) -> Floats:
        """The derivative of `limit`."""
        shares = [_bend(fitted, *side)[1] for side in self._sides]
        return np.prod([np.ones(len(fitted)), *shares], axis=0)

    def remaining(self, values: Floats, errors: Floats) -> Floats:
        """What is left of the free fit's errors, once its predictions of `values` are bounded."""
        return values - self.limit(values - errors) if self._sides else errors

    def map(self, *arguments: Any, **keywords: Any) -> list[Any]:
        return self.free.map(*arguments, **keywords)

    def limit(self, fitted: Floats) -> Floats:
        for sign, bound, room in self._sides:
            bent, share = _bend(fitted, sign, bound, room)
            fitted = np.where(bent, bound - sign * room * share, fitted)
        return fitted


def _bend(fitted: Floats, sign: float, bound: float, room: float) -> tuple[Mask, Floats]:
    """Which values are past the data, and the share of the room that each leaves unused."""
    excess = np.maximum(sign * (fitted - bound) + room, 0.0)
    return excess > 0, np.exp(-excess / room) if room else (excess == 0).astype(float)
