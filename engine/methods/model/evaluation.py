"""The first layer of a model: values, gradients and cardinal functions at the caller's points."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from engine.arrays import Floats
from engine.errors import Remedy
from engine.methods.model.limits import Limits
from engine.progress import in_parallel, in_turn
from engine.samples import Samples, as_points
from engine.solvers.memory import require_memory

Field = Callable[[Floats], Floats]


class Evaluated(ABC):
    is_local: bool
    _samples: Samples
    _limits: Limits | None
    _piece: int  # how many points to evaluate at once
    _costly_piece: int  # the same, for quantities that need the cardinal functions

    def __call__(self, x: ArrayLike) -> Floats:
        """(M,) values."""
        return self._map("Evaluating", self._bounded_values, x, self._piece)

    def gradient(self, x: ArrayLike) -> Floats:
        """(M, d) first derivatives."""
        local = self._map("Evaluating the gradient", self._gradient, x, self._piece)
        if self._limits:
            local *= self._limits.slope(self._map("Evaluating", self._values, x, self._piece))[
                :, None
            ]
        return local[:, : self._samples.dimension] @ self._samples.frame.matrix

    def cardinal(self, x: ArrayLike) -> Floats:
        """(M, N) weights of the values: `model(x) == model.cardinal(x) @ values`.

        Bounds and slopes break that identity. A row that was left out has a column of zeros.
        """
        site, shares = self._samples.site_of_row, self._samples.shares

        def by_row(local: Floats) -> Floats:
            weights = self._weights(local)
            return (weights.toarray() if sparse.issparse(weights) else weights)[:, site] * shares

        return self._table("Evaluating the cardinal functions", by_row, x, len(site))

    @abstractmethod
    def _values(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _gradient(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _weights(self, x: Floats) -> Any:
        """The cardinal functions of the sites, as a dense or a sparse (M, n) array."""

    def _bounded_values(self, x: Floats) -> Floats:
        return self._limits(self._values(x)) if self._limits else self._values(x)

    def _in_pieces(self, x: Floats) -> Floats:
        """`_values` at any number of places."""
        return np.concatenate(self._pieces(self._values, x, "Evaluating", self._piece, False))

    def _to_local(self, x: ArrayLike) -> Floats:
        points = as_points(x, self._samples.points.shape[1])
        with np.errstate(invalid="ignore"):
            return self._samples.frame.to_local(points)

    def _map(
        self, stage: str, field: Field, x: ArrayLike, size: int, solves: bool = False
    ) -> Floats:
        """`field` at the caller's points, piece by piece. NaN in gives NaN out."""
        local = self._to_local(x)
        unusable = ~np.isfinite(local[:, 0] + local[:, 1] + local[:, 2])
        local[unusable] = 0.0
        result = np.concatenate(self._pieces(field, local, stage, size, solves))
        result[unusable] = np.nan
        return result

    def _table(self, stage: str, field: Field, x: ArrayLike, columns: int) -> Floats:
        count = len(self._to_local(x))
        advice = Remedy("Ask for fewer points at once, or use model.about(row)")
        require_memory(16.0 * count * columns, f"A table of {count:,} × {columns:,}", advice)
        return self._map(stage, field, x, min(self._costly_piece, 2**22 // columns), True)

    def _pieces(
        self,
        work: Callable[[Any], Any],
        items: np.ndarray,
        stage: str = "Cross-validating",
        size: int | None = None,
        solves: bool = True,
    ) -> list[Any]:
        size = self._costly_piece if size is None else size
        if solves and not self.is_local:  # BLAS has threads of its own
            return [work(items[piece]) for piece in in_turn(stage, len(items), size)]
        return in_parallel(stage, lambda piece: work(items[piece]), len(items), size)
