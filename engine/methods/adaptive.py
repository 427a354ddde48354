"""Smoothing that eases off where it would wipe out a ditch, a bank or a ridge.

Noise leaves residuals of either sign side by side. A feature that has been smoothed away leaves
residuals that agree with their neighbours', which is what the local Moran statistic measures.
"""

import numpy as np

from engine.core.arrays import Floats, Indices, Mask, evenly, root_mean_square
from engine.data.samples import Samples, pooled, prepare
from engine.methods.approximant import Approximant
from engine.spatial.index import Index
from engine.validation.cross_validation import nearest_spectrum

_NEIGHBOURS, _DISTRICT, _EASED = 3, 24, 12  # counts of the nearest sites
_SURE, _LIKELY = 6.0, 3.0  # standard deviations
_CHANCE = 1e-4  # the share of sites that seem sure in mere noise
_COMPARED = 100_000  # rows
_CLIPPED = 3.0  # standard deviations, so that a lone blunder is no feature


def eased(fit: Approximant) -> Samples | None:
    """Its samples with less smoothing, and no pooling, at any features. None if there are none."""
    samples, settings = fit.samples, fit.settings
    if not (settings.smoothing or settings.pooling) or len(samples.points) < 10 * _DISTRICT:
        return None
    if settings.pooling:
        unpooled = prepare(
            samples.points, samples.row_values, samples.anisotropy, chart=samples.frame.chart
        )
        samples = unpooled.with_precisions(samples.row_precisions).changed(notes=samples.notes)
    # Smoothing of the size of a patch's middle eigenvalue leaves the patch half its freedom.
    strength = settings.smoothing / float(np.median(nearest_spectrum(samples, settings)))
    if not (settings.pooling or strength > 1) or not (is_feature := _features(samples, fit)).any():
        return None
    easing = np.where(is_feature, 5 * max(strength, 1.0), 1.0)
    samples = samples.changed(easing=easing)
    return pooled(samples, settings.pooling) if settings.pooling else samples


def is_closer(adapted: Approximant, fit: Approximant) -> bool:
    """Whether easing brought it nearer the rows as a whole.

    Where it took noise for a feature, the steep slopes throw the smoothed ground around it far off.
    """
    samples = adapted.samples
    rows = np.flatnonzero(samples.site_of_row >= 0)
    rows = rows[evenly(len(rows), _COMPARED)]
    x = samples.frame.to_local(samples.points[rows])
    weights = None if samples.row_precisions is None else samples.row_precisions[rows].clip(0, 1)
    misses = (samples.row_values[rows] - each.evaluate(x) for each in (adapted, fit))
    after, before = (root_mean_square(each, weights) for each in misses)
    return after <= before


def _features(samples: Samples, fit: Approximant) -> Mask:
    index, order = samples.index.in_tree_order()  # in whose order all of this is
    residuals = samples.values[order] - fit.evaluate(index.sites)
    residuals *= np.sqrt(samples.credence(order))
    noise = 1.48 * np.median(np.abs(residuals)) + 1e-9 * samples.value_range
    residuals = np.clip(residuals / noise, -_CLIPPED, _CLIPPED)
    around = residuals[index.neighbours(index.sites, _NEIGHBOURS + 1)[0]]
    others = (around.sum(axis=1) - residuals) / _NEIGHBOURS
    agreement, scatter = residuals * others, (residuals - others) ** 2

    def moran(sites: Indices) -> Floats:
        district = index.neighbours(index.sites[sites], _DISTRICT)[0]
        local = np.maximum(scatter[district].mean(axis=1), scatter.mean())  # noise may vary too
        return agreement[district].mean(axis=1) / local

    # Errors that whole tracks share make residuals agree everywhere, so only the exceptions count.
    usual, high = np.quantile(moran(evenly(len(samples), 2000)), [0.5, 0.84])
    suspects = np.flatnonzero(agreement > np.quantile(agreement, 0.94))
    scores = (moran(suspects) - usual) / max(high - usual, 1e-300)
    sure, likely = (index.sites[suspects[scores > least]] for least in (_SURE, _LIKELY))
    is_feature = np.zeros(len(samples), bool)
    if len(sure) > _CHANCE * len(samples):
        # A feature is followed from where it is sure into where it is only likely.
        likely = likely[Index(sure).closest(likely)[1] < _DISTRICT * samples.spacing]
        is_feature[order[index.neighbours(likely, _EASED)[0]]] = True
    return is_feature
