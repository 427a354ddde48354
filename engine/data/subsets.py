"""Parts of the data: thinned evenly over all of it, or whole but in one place."""

import numpy as np

from engine.core.arrays import Floats, Indices
from engine.core.errors import FitError, Remedy
from engine.core.progress import in_one_piece
from engine.data.polynomials import Polynomials
from engine.data.samples import Samples
from engine.loops.ordering import farthest_first
from engine.settings import Settings


def thinned(samples: Samples, count: int) -> tuple[Indices, Floats]:
    """Sites from the outermost on, each the farthest from those before it, and those distances.

    So any leading run of them is evenly spread, whatever the order and the axes of the data.
    """
    tree = samples.tree
    first = int(np.linalg.norm(tree.points - tree.points.mean(axis=0), axis=1).argmax())
    chosen, gaps = np.empty(count, np.int64), np.empty(count)
    in_one_piece("Thinning the points", lambda: farthest_first(tree, first, chosen, gaps))
    return tree.order[chosen], gaps


def determines(samples: Samples, chosen: Indices, degree: int) -> bool:
    return Polynomials(samples.sites[chosen], samples.dimension, degree).determined


def around(samples: Samples, middle: Floats, count: int, degree: int) -> Indices:
    """The sites nearest to `middle`, and any others that it takes to determine the polynomial."""
    if len(samples) <= count:
        return np.arange(len(samples))
    distances = np.linalg.norm(samples.sites - middle, axis=1)
    chosen = np.sort(np.argpartition(distances, count)[:count])
    if determines(samples, chosen, degree):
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
