"""How far a fit leaves the range of its values, and whether that is a fault."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from engine.core.arrays import Floats, Mask
from engine.core.caching import cached_property
from engine.core.errors import FitError, Remedy, rounded
from engine.data import geometry
from engine.data.samples import Samples
from engine.diagnostics.verdict import AUTOMATIC, Remark, Trust
from engine.options import Bounds
from engine.spatial.triangulation import Hull

# Shares of the values' range.
_NOTED, _NOTICEABLE, _HIGHEST_SUMMIT, _WILD = 0.02, 0.04, 0.1, 0.5
_WELL_PREDICTED = 0.05  # the standard error at a peak
_FAR_BEYOND = 0.1  # outside the hull, where any slope soon leaves the range
_SIGNS = (-1.0, 1.0)


class Region(Protocol):
    """Where a surface is used, such as a footprint."""

    bounds: Floats

    def depth(self, x: Floats) -> Floats: ...


def region_holds(region: Region, samples: Samples, local: Floats) -> Mask:
    rounding = 1e-9 * samples.width + 4 * np.spacing(np.abs(region.bounds).max())
    return region.depth(samples.frame.to_true(local)) >= -rounding


class Peak(NamedTuple):
    """The lowest or the highest that the fit was found to be."""

    excess: float  # over the values' range; negative within it
    value: float
    place: Floats


@dataclass(frozen=True, eq=False)
class Overshoot:
    """The search for a fit's extremes."""

    samples: Samples
    fitted: Callable[[Floats], Floats]  # in the fit's own coordinates
    uncertainty: Callable[[Floats], Floats]  # in the data's
    bounds: Bounds | None

    def within(self, region: Region | None) -> tuple[float, tuple[Remark, ...]]:
        """The overshoot in the part of the hull that the region holds, and what to say of it."""
        if not len(self._values):  # there are only slopes
            return 0.0, ()
        peaks = self._peaks
        places = np.array([peak.place for peak in peaks])
        if region and not region_holds(region, self.samples, places).all():
            peaks = self._search(region)
        overshoot = max(*(peak.excess for peak in peaks), 0.0)
        if self.samples.slopes is not None:  # they may rightly lead the fit beyond the values
            return overshoot, ()
        remarks = *self._ringing(peaks), *self._sign(peaks[0]), *self._beyond(region, overshoot)
        return overshoot, remarks

    def _ringing(self, peaks: list[Peak]) -> Iterator[Remark]:
        noted = [p for p in peaks if p.excess >= _NOTED * self._range and not self._is_slope(p)]
        if not noted:
            return
        excess = max(peak.excess for peak in peaks)
        share, remedies = excess / self._range, (self._bounding(),)
        text = (
            f"The surface overshoots the data's range by {rounded(excess)}, or {share:,.0%} of it."
        )
        if share >= _WILD:
            yield Remark("range", text, "poor", (AUTOMATIC, *remedies))
            return
        noticeable = [peak for peak in noted if peak.excess >= _NOTICEABLE * self._range]
        is_harmless = share <= _HIGHEST_SUMMIT and all(map(self._is_well_predicted, noticeable))
        yield Remark("range", text, "good" if is_harmless else "caution", remedies)

    def _sign(self, lowest: Peak) -> Iterator[Remark]:
        """Among skewed values, a dip far smaller than their range can still be absurd."""
        if self._ends[0] < 0 or lowest.value >= -1e-6 * self._range:
            return
        if -lowest.value > 1e-3 * np.median(self._values):
            text = f"No value is negative, but the surface falls to {rounded(lowest.value)}."
            high = self.bounds[1] if self.bounds else None
            yield Remark("range", text, "good", (Remedy("Keep it above zero", bounds=(0.0, high)),))

    def _beyond(self, region: Region | None, overshoot: float) -> Iterator[Remark]:
        """A footprint may reach outside the hull, where the fit extrapolates."""
        if region is None or self._walls is None or region.bounds.shape[1] != 2:
            return
        lines = np.linspace(region.bounds[0], region.bounds[1], 48).T
        nodes = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
        local = self.samples.frame.to_local(nodes[region.depth(nodes) >= 0])
        beyond = local[:, : self.samples.dimension] @ self._walls[:, :-1].T + self._walls[:, -1]
        local = local[beyond.max(axis=1) > 1e-3 * self.samples.width]
        if not len(local):
            return
        heights = self.fitted(local)
        worst = int(np.maximum(self._excess(-1, heights), self._excess(1, heights)).argmax())
        height = float(heights[worst])
        peak = Peak(max(self._ends[0] - height, height - self._ends[1]), height, local[worst])
        if peak.excess >= overshoot + _FAR_BEYOND * self._range:
            trust: Trust = "poor" if peak.excess >= _WILD * self._range else "caution"
            trust = "good" if self._is_well_predicted(peak) else trust
            text = f"Outside the points the surface is extrapolated, and reaches {rounded(height)}."
            yield Remark("range", text, trust, (Remedy("End it at the hull", footprint="hull"),))

    def _is_slope(self, peak: Peak) -> bool:
        """A smoothed slope ends a little above or below its last value, at a corner of the hull."""
        at_corners = np.abs(self.fitted(self._corners) - peak.value).min()
        return bool(at_corners <= 1e-3 * self._range and peak.excess <= 3 * self._error_at(peak))

    def _is_well_predicted(self, peak: Peak) -> bool:
        """At a summit the points around predict each other well. Beside a step they do not."""
        return self._error_at(peak) <= _WELL_PREDICTED * self._range

    def _error_at(self, peak: Peak) -> float:
        try:
            return float(self.uncertainty(self.samples.frame.to_true(peak.place[None]))[0])
        except FitError:
            return math.nan

    def _bounding(self) -> Remedy:
        """The values' range, rounded outward by less than would be noted."""
        digits = 2 - math.floor(math.log10(self._range))
        low, high = (
            round(sign * math.ceil(round(sign * end * 10.0**digits, 6)) / 10.0**digits, digits)
            + 0.0
            for sign, end in zip(_SIGNS, self._ends, strict=True)
        )
        given = self.bounds or (None, None)
        low = low if given[0] is None else max(low, given[0])
        high = high if given[1] is None else min(high, given[1])
        return Remedy("Keep it within the data's range", bounds=(low, high))

    def _excess(self, sign: float, heights: Floats) -> Floats:
        return sign * (heights - self._ends[sign > 0])

    def _search(self, region: Region | None) -> list[Peak]:
        def climb(sign: float) -> Peak:
            def score(x: Floats, heights: Floats | None = None) -> Floats:
                excess = self._excess(sign, self.fitted(x) if heights is None else heights)
                if region is None:
                    return excess
                return np.where(region_holds(region, self.samples, x), excess, -np.inf)

            scores = score(probes, heights)
            excess, place = geometry.climb(self.samples, self._walls, score, probes, scores, 40)
            return Peak(excess, self._ends[sign > 0] + sign * excess, place)

        probes, heights = self._probed
        return [climb(sign) for sign in _SIGNS]

    @cached_property
    def _peaks(self) -> list[Peak]:
        return self._search(None)

    @cached_property
    def _probed(self) -> tuple[Floats, Floats]:
        samples = self.samples
        rays = np.hstack(
            [geometry.steep_probes(samples, 4000), geometry.extreme_probes(samples, 3000)]
        )
        probes = np.vstack([geometry.hull_probes(samples, 10_000), self._corners])
        probes = geometry.with_edge(samples, self._walls, probes, rays)
        return probes, self.fitted(probes)

    @cached_property
    def _corners(self) -> Floats:
        return geometry.hull_corners(self.samples)

    @cached_property
    def _walls(self) -> Floats | None:
        return Hull(self._corners, self.samples.dimension).walls

    @cached_property
    def _values(self) -> Floats:
        """Of the rows, since the means at repeated or pooled sites have a narrower range."""
        return self.samples.row_values[self.samples.shares > 0]

    @cached_property
    def _ends(self) -> tuple[float, float]:
        return float(self._values.min()), float(self._values.max())

    @cached_property
    def _range(self) -> float:
        return max(self._ends[1] - self._ends[0], self.samples.value_range)
