"""Scoring a fit to slopes by small trial fits, since patches that take slopes do not exist."""

import math
from dataclasses import replace

import numpy as np

from engine.kernels import kernel
from engine.samples import Samples
from engine.selection.policy import POLICY
from engine.selection.radius import miniature, trial_error
from engine.settings import Settings

_SMOOTHINGS = 10.0 ** np.arange(-3, 4)  # of the change in the kernel between neighbours


def best_with_slopes(samples: Samples, fits: list[Settings], smooths: bool) -> Settings:
    """The plainer fits come first, and a later one has to be better."""
    best, least, trial = fits[0], math.inf, miniature(samples, fits[0])[0]
    for settings in fits:
        reach, last = samples.radius_holding(1) / settings.radius, math.inf
        change = np.ptp(kernel(settings.kernel)(reach * np.arange(3.0)))
        levels = [float(f"{share * change:.2g}") for share in _SMOOTHINGS if smooths]
        for candidate in (settings, *(replace(settings, smoothing=level) for level in levels)):
            error = trial_error(trial, candidate)
            if error < (1 - POLICY.small_gain) * least - 1e-10 * samples.value_range:
                best, least = candidate, error
            if error > (1 + POLICY.small_gain) * last:
                break
            last = error
    return best
