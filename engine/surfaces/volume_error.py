"""The standard error of the volume under a fitted surface, by block kriging.

The errors of neighbouring places are correlated, so the variance of their integral is the double
integral of their covariance. That dies away within a few spacings, and so it is summed block by
block: each block with the window round it. In each window, restricted maximum likelihood finds how
rough the ground is and how noisy the points are. That gives the error of the best estimate that
the points allow, to which is added the distance of the fit's own volume from that estimate.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import xlogy

from engine.core.arrays import Floats, Indices, evenly
from engine.core.errors import FitError
from engine.core.progress import report, serial_blas, unreported
from engine.methods.approximant import Field
from engine.spatial.index import Index
from engine.spatial.polygons import Polygons

_STAGE = "Finding the volume's error"
_FEWEST, _USUAL, _MOST = 8, 100, 256  # points in a window
_MARGIN = 0.25  # of a block's side
_MOST_BLOCKS = 64  # of one size; beyond that, some stand for others
_NODES = 30  # along a window's side
_PROBES = 24  # in a block, at which the fit's uncertainty is compared with kriging's
_NUGGETS = np.logspace(-11, 3, 57)  # over the covariance's largest eigenvalue

# Generalised covariances, from the roughest ground to the smoothest. A window is about 1 wide.
_COVARIANCES: tuple[Callable[[Floats], Floats], ...] = (
    lambda r: -np.sqrt(r),
    lambda r: -r,
    lambda r: xlogy(r * r, r),
    lambda r: r * r * r,
    lambda r: (1 + 2 * r + 4 / 3 * r * r) * np.exp(-2 * r),
    lambda r: np.exp(-6 * r * r),
)


class _Block(NamedTuple):
    box: Floats
    window: Floats
    rows: Indices  # of the points in the window
    weight: float  # how many blocks it stands for


def volume_error(
    fit: Field,
    uncertainty: Field,
    points: Floats,
    region: Polygons,
    scales: Field,
) -> float:
    """Of the integral over the region of a fit to (N, 3) points. NaN if they are too few.

    `scales` gives (M, 2) the true lengths of a unit of x and of y.
    """
    if len(points) < _FEWEST:
        return math.nan
    points = points[np.argsort(points[:, 0])]
    aspect = scales(region.bounds.mean(axis=0, keepdims=True))[0]
    blocks, terms = list(_blocks(points[:, :2], region, aspect)), []
    with suppress(FitError):
        uncertainty(points[:1, :2])  # it calibrates itself once, with progress of its own
    for done, block in enumerate(blocks):
        report(_STAGE, done / len(blocks))
        with unreported(), serial_blas():
            terms.append(_share_of(block, fit, uncertainty, points[block.rows], region, scales))
    weights = np.array([block.weight for block in blocks])
    variances, departures = np.transpose(terms)
    variance = max(weights @ variances, 0.0)
    # Where blocks stand for others, their departures count only if too large to be chance.
    bias = (weights @ departures) ** 2 - 9 * (weights * (weights - 1)) @ departures**2
    scatter = (weights * (weights > 1)) @ departures**2
    return math.sqrt(max(variance + max(bias, 0.0), scatter))


def _blocks(sites: Floats, region: Polygons, aspect: Floats) -> Iterator[_Block]:
    """Halves of halves of the region, until a window's points are few or a gap is as wide as it.

    The sites are sorted by x.
    """
    index, xs = Index(sites * aspect), np.ascontiguousarray(sites[:, 0])

    def within(box: Floats) -> Indices:
        first, last = np.searchsorted(xs, box[0, 0]), np.searchsorted(xs, box[1, 0], "right")
        ys = sites[first:last, 1]
        return first + np.flatnonzero((ys >= box[0, 1]) & (ys <= box[1, 1]))

    waiting = [(region, 1.0)]
    while waiting:
        halves = []
        for part, weight in waiting:
            box, sides = part.bounds, np.ptp(part.bounds, axis=0) * aspect
            gap = index.nearest(_nodes(part, 8) * aspect)[0].max()
            margins = np.outer([-1, 1], max(_MARGIN * sides.mean(), 1.5 * gap) / aspect)
            rows = within(box + margins)
            if len(rows) > _MOST and sides.max() > 6 * gap:
                axis, low, high = sides.argmax(), box.copy(), box.copy()
                low[1, axis] = high[0, axis] = box[:, axis].mean()
                halves += [(part.within(half), weight) for half in (low, high)]
                continue
            while len(rows) < min(_USUAL, len(sites)):
                margins *= 1.25
                rows = within(box + margins)
            yield _Block(box, box + margins, rows, weight)
        halves = [half for half in halves if half[0].area]
        kept = evenly(len(halves), _MOST_BLOCKS)
        waiting = [(halves[k][0], halves[k][1] * len(halves) / len(kept)) for k in kept]


def _nodes(part: Polygons, count: int) -> Floats:
    """About count² places on a square grid inside it, and at least one."""
    sides = np.ptp(part.bounds, axis=0)
    count = min(round(count * math.sqrt(sides.prod() / part.area)), 10 * count)
    shares = (np.arange(count) + 0.5) / count
    nodes = part.bounds[0] + sides * np.stack(np.meshgrid(shares, shares), axis=-1).reshape(-1, 2)
    inside = nodes[part.holds(nodes)]
    return inside if len(inside) else part.rings[0][:1]


def _share_of(
    block: _Block, fit: Field, uncertainty: Field, points: Floats, region: Polygons, scales: Field
) -> tuple[float, float]:
    """The covariance of its error with its window's, and the fit's volume less kriging's."""
    middle = block.box.mean(axis=0)
    aspect = scales(middle[None])[0]
    stretch = aspect / (np.ptp(block.window, axis=0) * aspect).max()
    inner, whole = region.within(block.box), region.within(block.window)
    own = _nodes(inner, max(round(_NODES * math.sqrt(inner.area / whole.area)), 3))
    around = _nodes(whole, _NODES)
    around = around[((around < block.box[0]) | (around > block.box[1])).any(axis=1)]
    nodes = np.vstack([own, around])
    areas = np.full(len(nodes), (whole.area - inner.area) / max(len(around), 1))
    areas[: len(own)] = inner.area / len(own)

    # The first row of each integrates, and the others each pick out one place.
    probes = evenly(len(own), _PROBES)
    of_window = np.vstack([areas * aspect.prod(), np.arange(len(nodes)) == probes[:, None]])
    of_block = of_window[:, : len(own)]
    kriging = _Kriging(*_pooled((points[:, :2] - middle) * stretch, points[:, 2]))
    estimate, covariances = kriging.posterior((nodes - middle) * stretch, of_block, of_window)

    # A fit that knows more, such as where the ground breaks, may do far better than kriging.
    share, expected = 1.0, covariances[1:].mean() + kriging.noise
    with suppress(FitError):
        if expected > 0:
            share = float(np.fmin(1.0, 2 * np.mean(uncertainty(own[probes]) ** 2) / expected))
    return share * covariances[0], math.sqrt(share) * np.nan_to_num(
        of_block[0] @ fit(own) - estimate
    )


def _pooled(sites: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean site, the mean value and the count in cells just large enough to leave few."""
    cells, size = np.arange(len(sites)), 1 / _MOST
    while cells.max() >= 1.25 * _MOST:
        columns, rows = np.floor(sites / size).astype(np.int64).T
        cells, size = np.unique(columns * 2**20 + rows, return_inverse=True)[1], 1.2 * size
    counts = np.bincount(cells).astype(float)
    x, y, z = (np.bincount(cells, column) / counts for column in (*sites.T, values))
    return np.column_stack([x, y]), z, counts


class _Kriging:
    """With a linear drift, and the covariance and the nugget that make the values likeliest."""

    def __init__(self, sites: Floats, values: Floats, counts: Floats) -> None:
        self._sites, self._values, self._counts = sites, values, counts
        roots, distances = np.sqrt(counts)[:, None], cdist(sites, sites)
        left, singular, right = np.linalg.svd(roots * _linear(sites))
        rank = np.count_nonzero(singular > 1e-9 * singular[0])
        self._drift = (roots * left[:, :rank] / singular[:rank]) @ right[:rank]
        contrasts = roots * left[:, rank:]  # combinations of the values that no plane changes
        best = math.inf
        for covariance in _COVARIANCES:
            matrix = covariance(distances)
            spectrum, modes = np.linalg.eigh(contrasts.T @ matrix @ contrasts)
            amounts = modes.T @ (contrasts.T @ (values - values[0]))
            nuggets = _NUGGETS * max(spectrum[-1], 1e-12)
            totals = spectrum.clip(0) + nuggets[:, None]
            sills = np.mean(amounts**2 / totals, axis=1)
            deviances = np.log(totals).mean(axis=1) + np.log(sills + 1e-300)
            if deviances[k := deviances.argmin()] < best:
                best, self._covariance, self._matrix = deviances[k], covariance, matrix
                self._modes, self._amounts, self._totals = contrasts @ modes, amounts, totals[k]
                self._sill, self._nugget = sills[k], nuggets[k]
        self.noise = self._sill * self._nugget

    def posterior(self, nodes: Floats, left: Floats, right: Floats) -> tuple[float, Floats]:
        """The estimate of the first row of `left`, and each row's covariance with that of `right`.

        A row weighs the surface at the nodes. Those of `left` stop short of the last nodes.
        """
        count, across = left.shape[1], self._covariance(cdist(nodes, self._sites))
        # Less the combinations of the values that agree with them on planes.
        u, v = (rows @ _linear(nodes[: rows.shape[1]]) @ self._drift.T for rows in (left, right))
        with_u = left @ across[:count] - u @ self._matrix
        with_v = right @ across - v @ self._matrix
        among = left @ self._covariance(cdist(nodes[:count], nodes)) - u @ across.T
        prior = (among * right).sum(axis=1) - (with_u * v).sum(axis=1)
        prior += self._nugget * (u * v) @ (1 / self._counts)
        gains = with_u @ self._modes / self._totals
        estimate = u[0] @ self._values + gains[0] @ self._amounts
        return estimate, self._sill * (prior - (gains * (with_v @ self._modes)).sum(axis=1))


def _linear(x: Floats) -> Floats:
    return np.column_stack([np.ones(len(x)), x])
