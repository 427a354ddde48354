"""Which sites to hold out, so that their errors stand for those of the whole surface.

A site left out of a ship's track is given away by the rest of that track, and no site lies as far
from the others as the middle of a lake does. So places are drawn all over the hull. Where one is
farther from the data than leaving one out would show, a site beside it is predicted with all the
others within that distance hidden.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from engine.core.arrays import Floats, Indices, Mask, evenly
from engine.data.geometry import far_sites
from engine.data.samples import Samples
from engine.spatial.triangulation import Hull

_PLACES = 6000
_FARTHER = 1.3  # times the distance that leaving one out gives; more among few sites, for chance
_FEWEST_FOR_HOLES = 30  # sites; a hole among fewer would hide too many
_SLIGHT_SHARE = 0.15  # of the area, which is too little to call for holes of its own
_CONTOUR_SHARE = 0.75


@dataclass(frozen=True)
class Probes:
    sites: Indices  # to predict
    holes: Floats  # around each, the radius within which the others are hidden too
    barred: Floats  # and the value whose sites are hidden, or NaN
    places: Floats  # where the surface is about as hard to predict
    weights: Floats  # the share of the area for which each stands

    def __len__(self) -> int:
        return len(self.sites)

    def __getitem__(self, kept: Indices | Mask) -> "Probes":
        return Probes(*(getattr(self, field.name)[kept] for field in fields(self)))

    def __add__(self, other: "Probes") -> "Probes":
        names = (field.name for field in fields(self))
        return Probes(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))

    def drawn(self, count: int) -> "Probes":
        """About `count` of equal weight, in random order. A heavy one is still drawn only once."""
        random = np.random.default_rng(0)
        chances = self.weights * min(count / self.weights.sum(), 1 / self.weights.max())
        return self[random.permutation(np.flatnonzero(random.random(len(self)) < chances + 1e-9))]

    @property
    def on_contours(self) -> bool:
        return not np.isnan(self.barred).all()

    @property
    def is_plain(self) -> bool:
        """Whether leaving one out would tell the same."""
        is_harder = (self.holes > 0) | ~np.isnan(self.barred)
        return bool(self.weights[is_harder].sum() < _SLIGHT_SHARE * self.weights.sum())


def single_sites(samples: Samples, sites: Indices) -> Probes:
    holes, weights = np.zeros(len(sites)), np.full(len(sites), 1 / max(len(sites), 1))
    return Probes(sites, holes, np.full(len(sites), np.nan), samples.sites[sites], weights)


class Splitter:
    """How the sites cover their hull. Strays are no part of it: nobody wants that void filled."""

    def __init__(self, samples: Samples) -> None:
        self.samples, self._usual = samples, np.flatnonzero(~far_sites(samples))
        around = self._usual
        if len(measured := around[~samples.is_fixed[around]]) >= min(
            _FEWEST_FOR_HOLES, len(around) / 10
        ):
            self._usual = measured  # the lines' own nodes are too easy to predict from each other
        self.on_contours = _on_contours(samples)
        some = samples.sites[around[evenly(len(around), 50_000)]]
        self._hull, gaps = Hull(some, samples.dimension), samples.gaps
        self._places = self._hull.places(_PLACES if len(some) >= _FEWEST_FOR_HOLES else 0)
        self._in_gaps: Floats = np.zeros(len(self._places))
        self.gap_share = 0.0
        if gaps and len(self._places):
            self._in_gaps = gaps.weights(self._places)[0]
            self.gap_share = float(np.mean(gaps.depths(self._places) > 0))

    def single(self, most: int) -> Probes:
        """Plain leave-one-out."""
        return single_sites(self.samples, self._usual[evenly(len(self._usual), most)])

    def near(self, most: int) -> Probes:
        """For all that lies outside the gaps. Their weights add up to 1."""
        samples, single = self.samples, self.single(most)
        if self.on_contours:
            return replace(single, barred=samples.values[single.sites])
        places = self._places[self._in_gaps < np.linspace(1, 1e-9, len(self._places))]
        if not len(places):
            return single
        distances = samples.index.closest(places)[1]
        apart = samples.around(single.sites[evenly(len(single), 1000)], 2)[1]
        ranks = distances.argsort().argsort() / len(distances)
        is_far = distances > (_FARTHER + 2 / len(apart) ** 0.5) * np.quantile(apart, ranks)
        share, far = is_far.mean(), places[is_far][: max(min(most, len(single)) // 2, 1)]
        beside = self._beside(far, np.full(len(far), share / max(len(far), 1)))
        kept = single[evenly(len(single), most - len(far))]
        return replace(kept, weights=np.full(len(kept), (1 - share) / len(kept))) + beside

    def in_gaps(self, count: int) -> Probes | None:
        """Their weights add up to 1. Small gaps get more than their share, so as to be seen."""
        gaps, random = self.samples.gaps, np.random.default_rng(0)
        if gaps is None:
            return None
        balls = np.flatnonzero(gaps.inner)
        balls = balls[self._hull.holds(gaps.centres[balls])]
        if not len(balls):
            return None
        sizes = (gaps.radii[balls] / gaps.spacing) ** (gaps.dimension / 2)
        drawn = random.choice(len(balls), count, p=sizes / sizes.sum())
        moves = gaps.radii[balls[drawn], None] * _in_ball(random, count, gaps.dimension)
        places = gaps.centres[balls[drawn]] + 0.8 * moves
        places = np.where(self._hull.holds(places)[:, None], places, gaps.centres[balls[drawn]])
        return self._beside(places, sizes[drawn] / sizes[drawn].sum(), 3 * gaps.radii[balls[drawn]])

    def like_gaps(self, probes: Probes) -> Probes:
        """Holes of those sizes anywhere among the sites, so that each has data on all sides."""
        sites = np.random.default_rng(0).choice(self._usual, len(probes))
        barred = self.samples.values[sites] if self.on_contours else probes.barred
        holes = np.minimum(probes.holes, self.samples.width / 12)
        return replace(probes, sites=sites, holes=holes, barred=barred)

    def _beside(self, places: Floats, weights: Floats, widths: Floats | None = None) -> Probes:
        """`widths` are those of the gaps that hold the places."""
        samples, random = self.samples, np.random.default_rng(0)
        holes = samples.index.closest(places)[1]
        # Or else a few outermost sites would stand for everything.
        moves = holes[:, None] * _in_ball(random, len(places), samples.dimension)
        sites = samples.index.closest(places + moves)[0]
        if samples.dimension == 1:  # where a rim is two sites, so some must lie behind it
            sites[::3] = samples.index.closest(samples.sites[sites[::3]] - 2 * moves[::3])[0]
        barred = samples.values[sites] if self.on_contours else np.full(len(sites), np.nan)
        if widths is not None:  # a random walk is as unknown there as in the middle of this hole
            holes = 2 * holes * np.maximum(1 - holes / widths, 0.5)
        # With the gap itself beside it, a wider hole would leave too little to predict from.
        return Probes(sites, np.minimum(holes, samples.width / 5), barred, places, weights)


def _in_ball(random: np.random.Generator, count: int, dimension: int) -> Floats:
    ways = random.normal(size=(count, 3)) * (np.arange(3) < dimension)
    lengths = random.random((count, 1)) ** (1 / dimension)
    return ways * lengths / np.linalg.norm(ways, axis=1, keepdims=True)


def _on_contours(samples: Samples) -> bool:
    """Whether the sites of each of several values lie along curves, rather than filling areas."""
    if samples.dimension == 1 or len(samples) < 100:
        return False
    if not len(typical := np.flatnonzero(~samples.is_fixed)):
        typical = np.arange(len(samples))
    typical = typical[evenly(len(typical), 1000)]
    near = samples.around(typical, 7)[0]
    offsets = samples.sites[near] - samples.sites[typical, None]
    same = samples.values[near] == samples.values[typical, None]
    nearest = np.linalg.norm(offsets, axis=2).argsort(axis=1)[:, 1]
    if same[np.arange(len(near)), nearest].mean() < _CONTOUR_SHARE:
        return False
    offsets *= same[:, :, None]
    spreads = np.linalg.eigvalsh(np.einsum("pki,pkj->pij", offsets, offsets))
    is_flat = spreads[:, 3 - samples.dimension] < 0.1 * spreads[:, 2]
    return len(np.unique(samples.values[typical])) > 2 and is_flat.mean() > _CONTOUR_SHARE
