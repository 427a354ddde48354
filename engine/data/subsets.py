"""Parts of the data, and what they determine."""

import numpy as np

from engine.core.arrays import Floats, Indices
from engine.core.errors import FitError, Remedy
from engine.data.polynomials import Polynomials
from engine.data.samples import Samples
from engine.settings import Settings


def determines(samples: Samples, chosen: Indices, degree: int) -> bool:
    return Polynomials(samples.sites[chosen], samples.dimension, degree).determined


def around(samples: Samples, middle: Floats, count: int, degree: int) -> Indices:
    """The sites nearest to `middle`, and any others that it takes to determine the polynomial."""
    chosen = samples.index.around(middle, count)
    if len(chosen) == len(samples) or determines(samples, chosen, degree):
        return chosen
    return np.union1d(chosen, samples.polynomials(degree).anchors)


def sites_of_rows(samples: Samples, rows: Indices) -> Indices:
    count = len(samples.points)
    if len(rows) and not 0 <= rows.min() <= rows.max() < count:
        raise FitError(
            f"A level names a row outside the data's 0 to {count - 1}.",
            Remedy("Leave the levels to be chosen", levels=None),
        )
    sites = np.unique(samples.site_of_row[rows])
    return sites[sites >= 0]


def restricted(samples: Samples, settings: Settings, chosen: Indices) -> tuple[Samples, Settings]:
    """Some sites, in rising order, and the settings with any given levels renumbered for them."""
    if isinstance(levels := settings.options.get("levels"), tuple):
        kept = [np.isin(chosen, sites_of_rows(samples, rows)) for rows in levels]
        settings = settings.changed(levels=tuple(np.flatnonzero(k) for k in kept if k.any()))
    return samples.subset(chosen), settings
