"""Finding the points that their neighbours contradict.

The fit has no say in it. One that is not smoothed takes noise for blunders, and one that is chosen
with the blunders in is smoothed until they no longer stand out. So gross outliers are told by
medians, which several side by side do not sway, and the rest by kriging from the nearest sites.
"""

from dataclasses import dataclass, replace

import numpy as np

from engine.core.arrays import Floats, Indices, Mask, evenly
from engine.core.progress import in_parallel, poll
from engine.data.geometry import far_sites, remoteness
from engine.data.samples import Samples
from engine.spatial.barriers import SideIndex
from engine.spatial.index import Index, label_groups

_NUGGETS = np.r_[0.0, np.geomspace(1e-3, 1e4, 8)]  # in the covariance at the usual spacing
_DRIFT = 1e6  # the variance of the slope; it is finite so that neighbours may lie in line
_ROUNDING = 1e-11
_GROSS_THRESHOLD = 4.0  # standard deviations of the values nearby
_GROSS_NEIGHBOURS, _ADJACENT = 24, 8
_NORMAL_MEDIAN = 0.6745  # of the size of a standard normal error
_STAGE = "Looking for blunders"
_THRESHOLD = 6.0  # local standard errors
_LEAST_SHARE = 0.01  # of the values' range; a smaller slip is not worth anyone's time
_PREDICTORS, _NEIGHBOURS, _RIVALS = 16, 32, 8
_QUANTILE, _NORMAL_QUANTILE = 0.75, 1.15
_ROUNDS = 4


@dataclass(frozen=True)
class Kriging:
    """With a linear drift and the generalised covariance −r or r³. Variances are up to a factor."""

    power: int
    nugget: float
    spacing: float
    looseness: Floats  # by which the nugget is multiplied at each site

    @classmethod
    def likeliest(cls, samples: Samples, own: Indices, near: Indices) -> "Kriging":
        """The one under which the errors at `own` are most likely, if they have long tails."""
        sites, values = samples.sites, samples.values
        looseness = 1 / samples.credence(np.arange(len(samples)))
        spacing = float(np.median(np.linalg.norm(sites[near[:, 0]] - sites[own], axis=1)))

        def surprise(kriging: Kriging) -> float:
            predicted, variances = kriging.predict(sites, values, own, near)
            size = np.mean(np.abs(values[own] - predicted) / np.sqrt(variances))
            return float(size * np.exp(np.log(variances).mean() / 2))

        nuggets = np.union1d(_NUGGETS, _NUGGETS / np.median(looseness))
        return min((cls(p, n, spacing, looseness) for p in (1, 3) for n in nuggets), key=surprise)

    def predict(
        self, sites: Floats, values: Floats, own: Indices, near: Indices
    ) -> tuple[Floats, Floats]:
        """The value at each of `own` from its row of `near`, and the variance of its error."""
        offsets, count = sites[near] - sites[own, None], near.shape[1]
        squares = np.einsum("pki,pki->pk", offsets, offsets)
        reach = squares.max(axis=1, keepdims=True)
        offsets, squares = offsets / np.sqrt(reach)[:, :, None], squares / reach
        unit = (reach[:, 0] / self.spacing**2) ** (self.power / 2)
        nugget = self.nugget / unit + _ROUNDING

        between = squares[:, :, None] + squares[:, None] - 2 * offsets @ offsets.swapaxes(1, 2)
        system = np.zeros((len(own), count + 4, count + 4))
        system[:, :count, :count] = self._covariance(np.abs(between))
        system[:, range(count), range(count)] = nugget[:, None] * self.looseness[near]
        system[:, count, :count] = system[:, :count, count] = 1.0
        system[:, :count, -3:], system[:, -3:, :count] = offsets, offsets.swapaxes(1, 2)
        system[:, range(-3, 0), range(-3, 0)] = -1 / (_DRIFT * (1 + nugget[:, None]))
        wanted = np.zeros((len(own), count + 4))
        wanted[:, :count], wanted[:, count] = self._covariance(squares), 1.0
        weights = np.linalg.solve(system, wanted[:, :, None])[:, :, 0]

        nearest = values[near[:, 0]]
        rises = np.einsum("pk,pk->p", weights[:, :count], values[near] - nearest[:, None])
        unexplained = np.maximum(-np.einsum("pk,pk->p", weights, wanted), 0.0)
        return nearest + rises, (unexplained + nugget * self.looseness[own]) * unit

    def _covariance(self, squares: Floats) -> Floats:
        return np.sqrt(squares) * (squares if self.power == 3 else -1.0)


def gross_outliers(index: Index | SideIndex, values: Floats) -> Mask:
    """Those of the points in `index` that stand far out, alone or a few together.

    Many together are a building or a ditch. So are any that join on to ordinary points, as the
    corners of a cliff do.
    """
    count, ranks = len(values), min(_GROSS_NEIGHBOURS + 1, len(values))
    if count <= 2 * _ADJACENT:
        return np.zeros(count, bool)

    def departures(rows: slice) -> Floats:
        around = values[index.nearest(index.sites[rows], ranks)[1]]
        middle = np.median(around, axis=1)
        spread = np.median(np.abs(around - middle[:, None]), axis=1) / _NORMAL_MEDIAN
        return np.stack([np.abs(values[rows] - middle), spread])

    misses, spreads = np.hstack(in_parallel(_STAGE, departures, count, 20_000))
    stands_out = misses > _GROSS_THRESHOLD * np.maximum(spreads, np.median(spreads))
    own = np.flatnonzero(stands_out)
    near = index.nearest(index.sites[own], ranks)[1]
    gaps = np.abs(values[near] - values[own, None]) / misses[own, None]
    # The points of a narrow ditch may lie some way apart. So may marks for no data, but are equal.
    is_adjacent = np.arange(ranks) <= _ADJACENT
    which, rank = np.nonzero((gaps < 0.5) & (is_adjacent | (stands_out[near] & (gaps > 0))))
    groups = label_groups(own[which], near[which, rank], count)
    is_feature = (np.bincount(groups) > _ADJACENT) | (np.bincount(groups, ~stands_out) > 0)
    # A value that is wrong at a fair share of its points is a mark for no data, at all of them.
    found, kinds = ~is_feature[groups], np.unique(values, return_inverse=True)[1]
    return found | (4 * np.bincount(kinds, found) >= np.bincount(kinds))[kinds]


@dataclass(frozen=True, eq=False)
class Blunders:
    """The worst comes first, after any rows that lie far from all the rest.

    The score of such a row is its distance from the middle, over that of the bulk of the data.
    """

    rows: Indices  # of the input
    expected: Floats  # what the other sites predict for each
    scores: Floats  # how far off each is, in local standard errors

    def __len__(self) -> int:
        return len(self.rows)


def find_blunders(samples: Samples, values: Floats, excused: Floats | None = None) -> Blunders:
    """`values` are those of the rows in the fit, as they would be at their sites.

    A row that is off by no more than its entry in `excused` is no blunder. Each round sets aside
    the worst in each neighbourhood, which lays bare those that it masked.
    """
    rows = np.flatnonzero(samples.site_of_row >= 0)
    site, strays = samples.site_of_row[rows], far_sites(samples)
    scores: Floats = np.zeros(len(rows))
    expected = samples.row_values[rows]
    usable = (samples.masses > 0) & ~strays
    if np.count_nonzero(usable & ~samples.is_fixed) > _RIVALS + 1:
        trusted = usable.copy()
        trusted[usable] = ~gross_outliers(_index_of(samples, usable), samples.values[usable])
        check = _CrossCheck(samples, trusted | samples.is_fixed)
        has_value = samples.shares[rows] > 0
        for done in range(1, _ROUNDS + 1):
            departures = np.where(has_value, values - check.predicted[site], 0.0)
            scores = check.scores(site, departures)
            if excused is not None:
                scores[np.abs(departures) <= excused] = 0.0
            worst = np.unique(site[(scores > _THRESHOLD) & check.trusted[site]])
            if done == _ROUNDS or not len(worst) or len(worst) >= check.trusted.sum() - _RIVALS:
                break
            check.set_aside(worst)
        expected = expected - departures
    # Nothing near a stray can contradict its value: it is its place that is in doubt.
    if (is_stray := strays[site]).any():
        scores[is_stray] = remoteness(samples)[site[is_stray]]
    found = np.flatnonzero(is_stray | (scores > _THRESHOLD))
    found = found[np.lexsort((-scores[found], ~is_stray[found]))]
    return Blunders(rows[found], expected[found], scores[found])


def _index_of(samples: Samples, kept: Mask) -> Index | SideIndex:
    if samples.barriers:
        return SideIndex(samples.barriers, samples.index, kept)
    return samples.index if kept.all() else Index(samples.sites[kept])


class _CrossCheck:
    """What the trusted sites around each site predict for it."""

    def __init__(self, samples: Samples, trusted: Mask) -> None:
        self._samples = samples
        self._trust(trusted)
        measured = np.flatnonzero(trusted & ~samples.is_fixed)
        probes = measured[evenly(len(measured), 500)]
        near = self._nearest(probes, _PREDICTORS)
        self._kriging = Kriging.likeliest(samples, probes, near)
        self.predicted, self._variances, self._reaches = np.empty((3, len(samples)))
        self._predict(samples.index.order)

    def set_aside(self, sites: Indices) -> None:
        trusted, places = self.trusted.copy(), self._samples.sites
        trusted[sites] = False
        self._trust(trusted)
        distances = Index(places[sites]).nearest(places)[0]
        self._predict(np.flatnonzero(distances <= 1.001 * self._reaches))

    def scores(self, site: Indices, departures: Floats) -> Floats:
        """Of rows at these sites, in local standard errors. 0 for those that cannot be blunders."""
        samples, misses = self._samples, np.abs(departures)
        low, high = np.quantile(samples.values[self.trusted], [0.01, 0.99])
        matters = misses > _LEAST_SHARE * max(high - low, 1e-6 * samples.value_range)
        # No one variance suits both rough and quiet ground, so the plain miss must stand out too.
        sizes = np.stack(
            [misses / np.sqrt(self._variances[site]), misses * np.sqrt(samples.credence(site))]
        )
        largest = np.zeros(len(samples))
        np.maximum.at(largest, site, sizes[0])
        sums = np.stack([np.bincount(site, size, len(samples)) for size in sizes])
        typical = sums / np.maximum(np.bincount(site, None, len(samples)), 1)
        overall = np.quantile(typical[:, self.trusted & ~samples.is_fixed], _QUANTILE, axis=1)[
            :, None
        ]
        typical[:, samples.is_fixed] = overall
        # No local scale is below a third of the overall one, so the rest cannot qualify.
        is_large = (sizes > _THRESHOLD * overall / _NORMAL_QUANTILE / 3).all(axis=0)
        suspects = np.flatnonzero(matters & is_large)

        def score(piece: slice) -> Floats:
            rows = suspects[piece]
            near = self._nearest(site[rows], _NEIGHBOURS)
            local = np.quantile(typical[:, near], _QUANTILE, axis=2)
            # Among so few, the quantile is often a third too low by chance.
            scale = np.maximum(overall.clip(local, 1.5 * local), overall / 3) / _NORMAL_QUANTILE
            # A blunder spoils the predictions for its neighbours too, but by less.
            is_worst = sizes[0, rows] >= largest[near[:, :_RIVALS]].max(axis=1)
            ratios = sizes[:, rows] / np.maximum(scale, 1e-6 * sizes[:, rows])
            is_alone = ~self._is_explained(site[rows], departures[rows], near)
            return (is_alone & (is_worst | ~self.trusted[site[rows]])) * ratios.min(axis=0)

        scores = np.zeros(len(site))
        scores[suspects] = np.concatenate(in_parallel(_STAGE, score, len(suspects), 1024))
        return scores

    def _is_explained(self, sites: Indices, departures: Floats, near: Indices) -> Mask:
        """Whether the ground steps to that value, or the neighbours cannot speak for the place."""
        samples, predicted = self._samples, self.predicted[sites]
        shares = (samples.values[near] - predicted[:, None]) / departures[:, None]
        there, halfway = (np.mean(np.abs(shares - share) < 0.25, axis=1) for share in (1.0, 0.5))
        is_step = there > np.maximum(0.2, 3 * halfway)
        is_remote = self._reaches[sites] > 4 * np.median(self._reaches[near], axis=1)
        if isinstance(self._index, SideIndex):
            is_remote |= self._index.is_alone(samples.sites[sites])
        other = replace(self._kriging, power=4 - self._kriging.power)
        second = other.predict(samples.sites, samples.values, sites, near[:, :_PREDICTORS])[0]
        is_in_doubt = np.abs(departures) < 2 * np.abs(second - predicted)
        return is_step | is_remote | is_in_doubt

    def _trust(self, trusted: Mask) -> None:
        poll()
        samples, self.trusted, self._members = self._samples, trusted, np.flatnonzero(trusted)
        self._index = _index_of(samples, trusted)

    def _nearest(self, sites: Indices, count: int) -> Indices:
        """The trusted sites nearest to each of these, other than itself."""
        count = min(count + 1, len(self._members))
        near = self._members[self._index.nearest(self._samples.sites[sites], count)[1]]
        return np.where(self.trusted[sites, None], near[:, 1:], near[:, :-1])

    def _predict(self, sites: Indices) -> None:
        places, values = self._samples.sites, self._samples.values

        def predict(piece: slice) -> None:
            own = sites[piece]
            near = self._nearest(own, _PREDICTORS)
            self._reaches[own] = np.linalg.norm(places[near[:, -1]] - places[own], axis=1)
            found = self._kriging.predict(places, values, own, near)
            self.predicted[own], self._variances[own] = found

        in_parallel(_STAGE, predict, len(sites), 1024)
