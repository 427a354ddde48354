"""Scaling a method's theoretical variance by the errors that it really makes nearby."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from engine.arrays import Floats

_NEIGHBOURS = 30
_PRIOR_WEIGHT = 0.5  # of the mean over all sites, against weights that add up to about 10


class Errors(NamedTuple):
    """Root mean squares, of a new measurement about the fit."""

    near: float  # the sites
    in_gaps: float | None = None
    gap_share: float = 0.0  # of the hull

    @property
    def overall(self) -> float:
        share = self.gap_share
        return math.sqrt((1 - share) * self.near**2 + share * (self.in_gaps or 0.0) ** 2)


class Calibration:
    """A continuous local mean of squared leave-one-out errors, each over its expected variance."""

    def __init__(self, sites: Floats, ratios: Floats) -> None:
        self._search, self._ratios = KDTree(sites, balanced_tree=False), ratios
        self._mean = float(ratios.mean())

    def __call__(self, x: Floats) -> Floats:
        count = min(_NEIGHBOURS, len(self._ratios))
        if count < 2:
            return np.full(len(x), self._mean)
        distances, nearest = self._search.query(x, count)
        weights = (1 - (distances / distances[:, -1:]) ** 2) ** 2
        total = (weights * self._ratios[nearest]).sum(axis=1) + _PRIOR_WEIGHT * self._mean
        return total / (weights.sum(axis=1) + _PRIOR_WEIGHT)
