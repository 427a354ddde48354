"""Whether skewed, positive values would be better fitted by their logarithm."""

import math
from collections.abc import Iterator

import numpy as np

from engine.core.arrays import Floats, Indices, evenly, root_mean_square
from engine.core.errors import Remedy
from engine.data.samples import Samples
from engine.diagnostics.verdict import Remark
from engine.settings import spline_settings
from engine.validation.cross_validation import holdout_of
from engine.validation.probes import single_sites

_FEWEST, _PROBES = 20, 500
_SKEWED = 1.5  # the third standardised moment
_NARROWER = 0.6  # of the band, in the geometric mean over the sites


def logarithm_remarks(samples: Samples) -> Iterator[Remark]:
    """The logarithm is suggested where it predicts no worse, and within far narrower bands."""
    values = samples.values
    if len(samples) < _FEWEST or samples.slopes is not None:
        return
    if samples.row_values[samples.site_of_row >= 0].min() <= 0:
        return
    usual = np.minimum(values, np.sort(values)[-2 - len(values) // 100])  # a blunder is no skew
    departures = (usual - usual.mean()) / samples.value_range
    if not np.mean(departures**3) > _SKEWED * np.mean(departures**2) ** 1.5:
        return
    sites = evenly(len(samples), _PROBES)
    plain, logs = _errors(samples, sites), _errors(samples.holding(np.log(values)), sites)
    typical = math.exp(np.log(values[sites]).mean())
    is_narrower = typical * root_mean_square(logs) < _NARROWER * root_mean_square(plain)
    restored = values[sites] * np.expm1(-logs.clip(-100, 100))
    if is_narrower and np.nanmean(np.abs(restored)) < np.nanmean(np.abs(plain)):
        text = "The values are positive and skewed, and their logarithm is easier to predict."
        yield Remark("range", text, "good", (Remedy("Fit the logarithm", transform="log"),))


def _errors(samples: Samples, sites: Indices) -> Floats:
    holdout = holdout_of(samples, single_sites(samples, sites))
    each = [holdout.errors(spline_settings(name)) for name in ("linear", "thin_plate_spline")]
    return min(each, key=lambda errors: np.nan_to_num(root_mean_square(errors), nan=np.inf))
