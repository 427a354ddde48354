"""Scaling a method's theoretical variance by the errors that it really makes nearby."""

import math
from typing import NamedTuple

import numpy as np

from engine.core.arrays import Floats
from engine.data.samples import Samples
from engine.spatial.index import Index
from engine.validation.cross_validation import HeldOut
from engine.validation.probes import Probes

_NEIGHBOURS = 30
# Of the mean over all places, against weights that add up to about 10. Probes whose holes overlap
# err alike, and so say less of their own place than their count suggests.
_PRIOR_WEIGHT, _PRIOR_WEIGHT_IN_HOLES = 0.5, 4.0
_LEVEL = 2.0  # an error over this many times the spread of a rim marks that as level
_GROWTHS = np.arange(0.25, 12, 0.25)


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
    """A continuous local mean of squared held-out errors, each over its expected variance."""

    def __init__(self, places: Floats, ratios: Floats, prior: float) -> None:
        self._prior = prior
        self._index, self._ratios = Index(places), ratios
        self._mean = float(ratios.mean())

    def __call__(self, x: Floats) -> Floats:
        count = min(_NEIGHBOURS, len(self._ratios))
        if count < 2:
            return np.full(len(x), self._mean)
        distances, nearest = self._index.nearest(x, count)
        weights = (1 - (distances / np.maximum(distances[:, -1:], 1e-300)) ** 2) ** 2
        total = (weights * self._ratios[nearest]).sum(axis=1) + self._prior * self._mean
        return total / (weights.sum(axis=1) + self._prior)


def calibrate(found: HeldOut | None, in_holes: bool) -> Calibration | None:
    """From the probes that have holes round them, or from those that have none."""
    if found is None:
        return None
    usable = np.isfinite(found.errors) & (found.variances > 0)
    usable &= (found.probes.holes > 0) == in_holes
    if not usable.any():
        return None
    ratios = found.errors[usable] ** 2 / found.variances[usable]
    places = found.probes.places[usable]
    if in_holes and not places[:, 1:].any():
        # On a curve, the nearest probes all have the same hole, and so make one and the same error.
        ranks = range(1, len(places) // 2 + 2)
        nearer_half = Index(places, balanced=True).nearest(places, ranks)[1]
        ratios = ratios[nearer_half].mean(axis=1)
    prior = _PRIOR_WEIGHT_IN_HOLES if in_holes else _PRIOR_WEIGHT
    return Calibration(places, ratios, prior)


def levelness(samples: Samples, probes: Probes, errors: Floats) -> Floats:
    """For probes in gaps, 1 but less where the gap's rim is far more level than these errors.

    No hole that is cut at random has such a rim. It is a shore, and the ground around it says
    nothing of the water: within the rim's range, the errors shrink by this factor.
    """
    gaps = samples.gaps
    assert gaps is not None
    balls = Index(gaps.centres[gaps.inner]).closest(probes.places)[0]
    gap, spreads = gaps.labels[balls], gaps.rim_spreads(samples.values)[balls]
    squares = np.bincount(gap, np.nan_to_num(errors) ** 2)[gap] / np.bincount(gap)[gap]
    factors = np.minimum(_LEVEL * spreads / np.sqrt(squares + 1e-300), 1.0)
    return np.where(spreads > 0, factors, 1.0)  # a contour is level whatever lies within it


def growth_of(errors: Floats, distances: Floats) -> float:
    """The likeliest p, if the errors are normal with a variance in proportion to distanceᵖ."""
    known = np.isfinite(errors)
    if not np.any(errors[known]):
        return 1.0
    squares, logs = (errors[known] / np.abs(errors[known]).max()) ** 2, np.log(distances[known])
    means = np.exp(-_GROWTHS[:, None] * (logs - logs.mean())) @ squares
    return float(_GROWTHS[means.argmin()])
