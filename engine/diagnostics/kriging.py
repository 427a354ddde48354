"""Predicting each site from its nearest neighbours, by kriging with a nugget."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats, Indices

_NUGGETS = np.r_[0.0, np.geomspace(1e-3, 1e4, 8)]  # in the covariance at the usual spacing
_DRIFT = 1e6  # the variance of the slope; it is finite so that neighbours may lie in line
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Kriging:
    """With a linear drift and the generalised covariance −r or r³. Variances are up to a factor."""

    power: int
    nugget: float
    spacing: float

    @classmethod
    def likeliest(cls, sites: Floats, values: Floats, own: Indices, near: Indices) -> "Kriging":
        """The one under which the errors at `own` are most likely, if they have long tails."""
        spacing = float(np.median(np.linalg.norm(sites[near[:, 0]] - sites[own], axis=1)))

        def surprise(kriging: Kriging) -> float:
            predicted, variances = kriging.predict(sites, values, own, near)
            size = np.mean(np.abs(values[own] - predicted) / np.sqrt(variances))
            return float(size * np.exp(np.log(variances).mean() / 2))

        return min((cls(p, nugget, spacing) for p in (1, 3) for nugget in _NUGGETS), key=surprise)

    def predict(
        self, sites: Floats, values: Floats, own: Indices, near: Indices
    ) -> tuple[Floats, Floats]:
        """The value at each of `own` from its row of `near`, and the variance of its error."""
        offsets, count = sites[near] - sites[own, None], near.shape[1]
        squares = np.einsum("pki,pki->pk", offsets, offsets)
        reach = squares.max(axis=1, keepdims=True)
        offsets, squares = offsets / np.sqrt(reach)[:, :, None], squares / reach
        unit = (reach[:, 0] / self.spacing**2) ** (self.power / 2)
        nugget = self.nugget / unit + _ROUNDING

        between = squares[:, :, None] + squares[:, None] - 2 * offsets @ offsets.swapaxes(1, 2)
        system = np.zeros((len(own), count + 4, count + 4))
        system[:, :count, :count] = self._covariance(np.abs(between))
        system[:, range(count), range(count)] = nugget[:, None]
        system[:, count, :count] = system[:, :count, count] = 1.0
        system[:, :count, -3:], system[:, -3:, :count] = offsets, offsets.swapaxes(1, 2)
        system[:, range(-3, 0), range(-3, 0)] = -1 / (_DRIFT * (1 + nugget[:, None]))
        wanted = np.zeros((len(own), count + 4))
        wanted[:, :count], wanted[:, count] = self._covariance(squares), 1.0
        weights = np.linalg.solve(system, wanted[:, :, None])[:, :, 0]

        nearest = values[near[:, 0]]
        rises = np.einsum("pk,pk->p", weights[:, :count], values[near] - nearest[:, None])
        unexplained = np.maximum(-np.einsum("pk,pk->p", weights, wanted), 0.0)
        return nearest + rises, (unexplained + nugget) * unit

    def _covariance(self, squares: Floats) -> Floats:
        return np.sqrt(squares) * (squares if self.power == 3 else -1.0)
