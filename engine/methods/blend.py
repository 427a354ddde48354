"""A weighted mean of several fits to the same samples.

Its values, cardinal functions and errors are those of the mean. What belongs to one kernel (the
centres, levels and bases, the power function, the weakest mode) is that of its first member.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from engine.core.arrays import Floats, Indices
from engine.core.errors import FitError, Remedy
from engine.kernels import Kernel
from engine.model import Influence, Level, Model
from engine.settings import Settings
from engine.solvers.spectrum import Conditioning


class BlendModel(Model):
    def __init__(self, settings: Settings, members: list[tuple[float, Model]]) -> None:
        self._members, self._first = members, members[0][1]
        super().__init__(self._first._samples, settings)
        models = [model for _, model in members]
        self.is_local = self._first.is_local
        self._piece = min(model._piece for model in models)
        self._costly_piece = min(model._costly_piece for model in models)
        self._most_left_out = min(model._most_left_out for model in models)
        self._is_extended = any(model._is_extended for model in models)
        self.convergence = self._first.convergence
        self._leaves_one_out = all(model._leaves_one_out for model in models)
        notes = [*self.notes, *(note for model in models for note in model.notes)]
        self.notes = tuple({note.text: note for note in notes}.values())
        # A spline's variance goes on growing across a gap, where a bell's levels off.
        self._reference = next((model for model in models if model._kernel.scale_free), self._first)

    @property
    def centres(self) -> Floats:
        return self._first.centres

    @property
    def levels(self) -> tuple[Level, ...]:
        return self._first.levels

    def up_to(self, count: int) -> Model:
        raise FitError("A blend does not work in steps.", Remedy("Leave out the blend", blend=None))

    def basis(self, x: ArrayLike) -> Floats:
        return self._first.basis(x)

    def dual(self, x: ArrayLike) -> Floats:
        return self._first.dual(x)

    def reproducing_kernel(self, x: ArrayLike, y: ArrayLike) -> Floats:
        return self._first.reproducing_kernel(x, y)

    def local_condition(self, x: ArrayLike) -> Floats:
        return self._first.local_condition(x)

    def weakest_mode(self, x: ArrayLike) -> Floats:
        return self._first.weakest_mode(x)

    def _squared_norm(self) -> float:
        return self._first._squared_norm()

    def _native_kernel(self) -> Kernel:
        return self._first._native_kernel()

    def _mean(self, quantity: Callable[[Model], Any]) -> Any:
        first, *others = (weight * quantity(model) for weight, model in self._members)
        return sum(others, first)

    def _values(self, x: Floats) -> Floats:
        return self._mean(lambda model: model._values(x))

    def _gradient(self, x: Floats) -> Floats:
        return self._mean(lambda model: model._gradient(x))

    def _weights(self, x: Floats) -> Any:
        return self._mean(lambda model: model._weights(x))

    def _own_weights(self, sites: Indices) -> Floats:
        return self._mean(lambda model: model._own_weights(sites))

    def _error_terms(self, x: Floats, native: Kernel) -> tuple[Floats, Floats]:
        return self._first._error_terms(x, native)

    def _variance(self, x: Floats) -> Floats:
        return self._reference._variance(x)

    def _left_out(self, sites: Indices) -> tuple[Floats, Floats]:
        results = {model: model._left_out(sites) for _, model in self._members}
        return self._mean(lambda model: results[model][0]), results[self._reference][1]

    def _stand_ins(self) -> list[tuple[float, Settings]]:
        if not all(model._stand_ins() for _, model in self._members):
            return []
        members = sorted(self._members, key=lambda member: member[1] is not self._reference)
        return [(weight * w, fit) for weight, model in members for w, fit in model._stand_ins()]

    def _predict_from(self, kept: Indices, x: Floats) -> tuple[Floats, Floats]:
        results = {model: model._predict_from(kept, x) for _, model in self._members}
        return self._mean(lambda model: results[model][0]), results[self._reference][1]

    def _conditioning(self) -> Conditioning:
        each = [model._conditioning() for _, model in self._members]
        return max(each, key=lambda conditioning: conditioning.condition)

    def _eigenvalue_bound(self, separation: float) -> float | None:
        each = [model._eigenvalue_bound(separation) for _, model in self._members]
        known = [bound for bound in each if bound is not None]
        return min(known) if len(known) == len(each) else None

    def _about(self, site: int) -> Influence:
        each = {model: model._about(site) for _, model in self._members}
        titles = dict(each[self._first].titles)
        titles |= {name: f"{titles[name]}, in the main fit" for name in ("basis", "dual")}
        return replace(
            each[self._first],
            cardinal=lambda x: self._mean(lambda model: each[model].cardinal(x)),
            titles=titles,
        )
