"""Values so far from those around them that they can be told without fitting anything.

Medians are not swayed by several such values side by side, as any fit through them would be.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from engine.arrays import Floats, Mask
from engine.progress import in_parallel

_THRESHOLD = 4.0  # standard deviations of the values nearby
_NEIGHBOURS, _ADJACENT = 24, 8
_NORMAL_MEDIAN = 0.6745  # of the size of a standard normal error


def gross_outliers(search: KDTree, values: Floats) -> Mask:
    """Those of the points in `search` that stand far out, alone or a few together.

    Many together are a building or a ditch. So are any that join on to ordinary points, as the
    corners of a cliff do.
    """
    count, ranks = len(values), min(_NEIGHBOURS + 1, len(values))
    if count <= 2 * _ADJACENT:
        return np.zeros(count, bool)

    def departures(rows: slice) -> Floats:
        around = values[search.query(search.data[rows], ranks)[1]]
        middle = np.median(around, axis=1)
        spread = np.median(np.abs(around - middle[:, None]), axis=1) / _NORMAL_MEDIAN
        return np.stack([np.abs(values[rows] - middle), spread])

    misses, spreads = np.hstack(in_parallel("Looking for blunders", departures, count, 20_000))
    stands_out = misses > _THRESHOLD * np.maximum(spreads, np.median(spreads))
    own = np.flatnonzero(stands_out)
    near = search.query(search.data[own], ranks)[1]
    gaps = np.abs(values[near] - values[own, None]) / misses[own, None]
    # The points of a narrow ditch may lie some way apart. So may marks for no data, but are equal.
    is_adjacent = np.arange(ranks) <= _ADJACENT
    which, rank = np.nonzero((gaps < 0.5) & (is_adjacent | (stands_out[near] & (gaps > 0))))
    links = sparse.coo_array((np.ones(len(which)), (own[which], near[which, rank])), (count, count))
    groups = connected_components(links, directed=False)[1]
    is_feature = (np.bincount(groups) > _ADJACENT) | (np.bincount(groups, ~stands_out) > 0)
    return _with_equal_values(values, ~is_feature[groups])


def _with_equal_values(values: Floats, found: Mask) -> Mask:
    """A value that is wrong at a fair share of its points is a mark for no data, at all of them."""
    kinds = np.unique(values, return_inverse=True)[1]
    return found | (4 * np.bincount(kinds, found) >= np.bincount(kinds))[kinds]
