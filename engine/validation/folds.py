"""Cross-validation by fitting again, for any method. Each fit predicts a whole group of probes."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Indices, Mask
from engine.errors import FitError
from engine.progress import step
from engine.samples import Samples
from engine.validation.probes import Probes

_HIDDEN_SHARE = 0.08  # of the sites in one fold; with more, the holes would run into each other
_CONTOURS_APART = 5
_WIDEST_HOLE = 1 / 16  # of the data's width, so that a fold has room for several

Predictor = Callable[[Indices, Floats], tuple[Floats, Floats]]
"""From the sites that are kept and the places to predict, to values and variances there."""


class Fold(NamedTuple):
    probes: Probes
    hidden: Mask  # their sites, and those that would give them away


class HeldOut(NamedTuple):
    probes: Probes
    errors: Floats  # value minus prediction; NaN where there is none
    variances: Floats  # that the method expects of them, up to a factor


def make_folds(samples: Samples, probes: Probes, most: int) -> list[Fold]:
    """The probes should be in random order, since those that do not fit in are left over."""
    folds = _by_contour(samples, probes) if probes.on_contours else _by_hole(samples, probes)
    return [fold for _, fold in zip(range(most), folds, strict=False) if not fold.hidden.all()]


def cross_validate(samples: Samples, folds: list[Fold], predict: Predictor) -> HeldOut | None:
    """A fold whose other sites make no fit is passed over. None if that leaves nothing."""
    found = []
    for done, (probes, hidden) in enumerate(folds):
        with step("Cross-validating", done, len(folds)), suppress(FitError):
            values, variances = predict(np.flatnonzero(~hidden), samples.sites[probes.sites])
            found.append((probes, samples.values[probes.sites] - values, variances))
    if not found:
        return None
    groups, errors, spreads = zip(*found, strict=True)
    return HeldOut(sum(groups[1:], groups[0]), np.concatenate(errors), np.concatenate(spreads))


def _by_contour(samples: Samples, probes: Probes) -> Iterator[Fold]:
    levels, rank = np.unique(probes.barred, return_inverse=True)
    apart = min(_CONTOURS_APART, len(levels))
    for first in np.roll(range(apart), -1):  # the lowest is extrapolated, so it comes last
        yield Fold(probes[rank % apart == first], np.isin(samples.values, levels[first::apart]))


def _by_hole(samples: Samples, probes: Probes) -> Iterator[Fold]:
    holes, start = np.minimum(probes.holes, _WIDEST_HOLE * samples.width), 0
    hidden, count = np.zeros(len(samples), bool), 0
    for end, (site, hole) in enumerate(zip(probes.sites, holes, strict=True), 1):
        within = samples.search.query_ball_point(samples.sites[site], hole) if hole else [site]
        hidden[within], count = True, count + len(within)
        if count >= _HIDDEN_SHARE * len(samples) or end == len(probes):
            yield Fold(probes[np.arange(start, end)], hidden)
            hidden, count, start = np.zeros(len(samples), bool), 0, end
