"""Ground that is level at exactly the height of a contour: a sea, a lake, a pad.

A fit ripples about that height, so its own contour would wander all over such ground. The contour
is drawn along the plateau's edge instead, halfway between its points and the others.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from engine.progress import in_parallel

_ADJACENT, _RIPPLED = 8, 40  # counts of neighbours
_ON_LEVEL = 1e-4  # of the interval, which allows for heights that were stored in float32
_LEAST_INTERIOR = 0.1  # of a plateau's points; those of a digitised contour line have none


def settled(
    heights: np.ndarray, nodes: np.ndarray, points: np.ndarray, interval: float
) -> np.ndarray:
    """The heights to trace at (M, 2) nodes, of a fit to (N, 3) points. Only plateaus are changed.

    A plateau is moved a little off its level, away from most of the ground round it.
    """
    if len(_on_levels(points[:, 2], interval)) <= _ADJACENT:
        return heights
    points = _distinct(points)
    search, values = KDTree(points[:, :2], balanced_tree=False), points[:, 2]
    sides = _plateaus(search, values, interval)
    if not sides.any():
        return heights

    def settle(rows: slice) -> np.ndarray:
        fitted = heights[rows].copy()
        distances, near = search.query(nodes[rows], _ADJACENT - 1)
        near = near[:, :-1]
        plateau = _first_on_plateau(near, sides)
        # The ripples reach some way inland, where they cross a level that no point nearby does.
        crosses = (np.floor(fitted / interval) != np.floor(values[near] / interval).T).all(axis=0)
        if len(inland := np.flatnonzero(crosses & (sides[plateau] == 0))):
            wider = search.query(nodes[rows][inland], min(_RIPPLED, len(values)))[1]
            plateau[inland] = _first_on_plateau(wider, sides)
        beside = np.flatnonzero(sides[plateau])
        weights, near = _weights(distances[beside]), near[beside]
        level, side = values[plateau[beside]], sides[plateau[beside]]
        rises = side[:, None] * (values[near] - level[:, None])
        share = np.maximum((weights * (rises == 0)).sum(axis=1), 0.01)
        vote = (weights * np.where(rises > 0, 1.0, -1.0)).sum(axis=1)
        # The vote gives the side of the level. The bounds close in towards the plateau's edge,
        # keep its ripples short of the next level, and let go where its points have no weight.
        relief = (weights * np.abs(rises)).sum(axis=1)
        least, most = share * interval / 4, (interval / 4 + relief) / share
        way, firmness = side * np.sign(vote), np.abs(vote)
        size = np.clip(way * (fitted[beside] - level), firmness * least, firmness * most)
        fitted[beside] = level + way * size
        return fitted

    return np.concatenate(in_parallel("Tracing contours", settle, len(nodes), 20_000))


def _on_levels(values: np.ndarray, interval: float) -> np.ndarray:
    steps = values / interval
    return np.flatnonzero(np.abs(steps - np.round(steps)) < _ON_LEVEL)


def _distinct(points: np.ndarray) -> np.ndarray:
    return points[np.unique(points[:, 0] + 1j * points[:, 1], return_index=True)[1]]


def _plateaus(search: KDTree, values: np.ndarray, interval: float) -> np.ndarray:
    """For each point, 1 on a plateau whose rim mostly rises, −1 on any other, and 0 on none."""
    own, count = _on_levels(values, interval), len(values)
    if len(own) <= _ADJACENT:
        return np.zeros(count)
    near = search.query(search.data[own], _ADJACENT + 1)[1][:, 1:]
    rises = np.sign(values[near] - values[own, None])
    offsets = search.data[near] - search.data[own, None]
    bearings = np.sort(np.arctan2(offsets[..., 1], offsets[..., 0]), axis=1)
    widest = np.diff(bearings, append=bearings[:, :1] + 2 * np.pi).max(axis=1)
    is_interior = ~rises.any(axis=1) & (widest < 0.75 * np.pi)

    which, rank = np.nonzero(rises == 0)
    links = sparse.coo_array((np.ones(len(which)), (own[which], near[which, rank])), (count, count))
    groups = connected_components(links, directed=False)[1][own]
    is_plateau = np.bincount(groups, is_interior) >= _LEAST_INTERIOR * np.bincount(groups)
    is_low = np.bincount(groups, rises.sum(axis=1)) >= 0
    sides = np.zeros(count)
    sides[own] = (is_plateau * np.where(is_low, 1, -1))[groups]
    return sides


def _first_on_plateau(near: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Of each row of points; or just its first, if none is."""
    return np.asarray(near[np.arange(len(near)), (sides[near] != 0).argmax(axis=1)])


def _weights(distances: np.ndarray) -> np.ndarray:
    """Franke and Little's, which fall to 0 at the last of the distances."""
    reach = distances[:, -1:] * (1 + 1e-9)
    weights = (reach / np.maximum(distances[:, :-1], 1e-9 * reach) - 1) ** 2
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
