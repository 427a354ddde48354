"""How far a fit leaves the range of its values, and whether that is a fault."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from engine.core.arrays import Floats, Mask, significant
from engine.core.errors import FitError, Remedy, rounded
from engine.data import geometry
from engine.data.samples import Samples
from engine.diagnostics.verdict import AUTOMATIC, Remark, Trust
from engine.methods.approximant import Approximant, Field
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


class Overshoot:
    """The search for a fit's extremes. Its `uncertainty` takes the data's coordinates."""

    def __init__(self, surface: Approximant, uncertainty: Field) -> None:
        self.samples = samples = surface.samples
        self._fitted, self._uncertainty = surface.evaluate, uncertainty
        self._bounds = surface.settings.bounds or (None, None)
        # Of the rows, since the means at repeated or pooled sites have a narrower range.
        self._values = np.r_[
            samples.row_values[samples.shares > 0], samples.values[samples.is_fixed]
        ]
        self._ends = float(self._values.min()), float(self._values.max())
        self._range = max(self._ends[1] - self._ends[0], samples.value_range)
        self._corners = geometry.hull_corners(samples)
        self._walls = Hull(self._corners, samples.dimension).walls
        rays = geometry.steep_probes(samples, 4000), geometry.extreme_probes(samples, 3000)
        probes = np.vstack([geometry.hull_probes(samples, 10_000), self._corners])
        self._probes = geometry.with_edge(samples, self._walls, probes, np.hstack(rays))
        self._heights = self._fitted(self._probes)
        self._peaks = [self._climb(sign, None) for sign in _SIGNS]

    def within(self, region: Region | None) -> tuple[float, tuple[Remark, ...]]:
        """The overshoot in the part of the hull that the region holds, and what to say of it."""
        peaks = self._peaks
        places = np.array([peak.place for peak in peaks])
        if region and not region_holds(region, self.samples, places).all():
            peaks = [self._climb(sign, region) for sign in _SIGNS]
        overshoot = max(*(peak.excess for peak in peaks), 0.0)
        if self.samples.slopes is not None:  # they may rightly lead the fit beyond the values
            return overshoot, ()
        remarks = *self._ringing(peaks), *self._sign(peaks[0]), *self._beyond(region, overshoot)
        return max(0.0, *(self._in_units(peak).excess for peak in peaks)), remarks

    def _in_units(self, peak: Peak) -> Peak:
        return peak

    def _amount(self, peak: Peak) -> str:
        return f"{rounded(peak.excess)}, or {peak.excess / self._range:,.0%} of it"

    def _ringing(self, peaks: list[Peak]) -> Iterator[Remark]:
        noted = [p for p in peaks if p.excess >= _NOTED * self._range and not self._is_slope(p)]
        if not noted:
            return
        worst = max(peaks, key=lambda peak: peak.excess)
        share, remedies = worst.excess / self._range, (self._bounding(self._ends),)
        text = f"The surface overshoots the data's range by {self._amount(worst)}."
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
            remedy = Remedy("Keep it above zero", bounds=(0.0, self._bounds[1]))
            yield Remark("range", text, "good", (remedy,))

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
        heights = self._fitted(local)
        excess = np.maximum(self._excess(-1, heights), self._excess(1, heights))
        worst = excess.argmax()
        peak = Peak(float(excess[worst]), float(heights[worst]), local[worst])
        if peak.excess >= overshoot + _FAR_BEYOND * self._range:
            trust: Trust = "poor" if peak.excess >= _WILD * self._range else "caution"
            trust = "good" if self._is_well_predicted(peak) else trust
            height = rounded(self._in_units(peak).value)
            text = f"Outside the points the surface is extrapolated, and reaches {height}."
            yield Remark("range", text, trust, (Remedy("End it at the hull", footprint="hull"),))

    def _is_slope(self, peak: Peak) -> bool:
        """A smoothed slope ends a little above or below its last value, at a corner of the hull."""
        at_corners = np.abs(self._fitted(self._corners) - peak.value).min()
        return bool(at_corners <= 1e-3 * self._range and peak.excess <= 3 * self._error_at(peak))

    def _is_well_predicted(self, peak: Peak) -> bool:
        """At a summit the points around predict each other well. Beside a step they do not."""
        return self._error_at(peak) <= _WELL_PREDICTED * self._range

    def _error_at(self, peak: Peak) -> float:
        try:
            return float(self._uncertainty(self.samples.frame.to_true(peak.place[None]))[0])
        except FitError:
            return math.nan

    def _bounding(self, ends: tuple[float, float]) -> Remedy:
        """The values' range, rounded outward by less than would be noted."""
        digits = 2 - math.floor(math.log10(max(ends[1] - ends[0], self._range)))
        low, high = (
            round(sign * math.ceil(round(sign * end * 10.0**digits, 6)) / 10.0**digits, digits)
            + 0.0
            for sign, end in zip(_SIGNS, ends, strict=True)
        )
        low = low if self._bounds[0] is None else max(low, self._bounds[0])
        high = high if self._bounds[1] is None else min(high, self._bounds[1])
        return Remedy("Keep it within the data's range", bounds=(low, high))

    def _excess(self, sign: float, heights: Floats) -> Floats:
        return sign * (heights - self._ends[sign > 0])

    def _climb(self, sign: float, region: Region | None) -> Peak:
        def score(x: Floats, heights: Floats | None = None) -> Floats:
            excess = self._excess(sign, self._fitted(x) if heights is None else heights)
            if region is None:
                return excess
            return np.where(region_holds(region, self.samples, x), excess, -np.inf)

        scores = score(self._probes, self._heights)
        excess, place = geometry.climb(self.samples, self._walls, score, self._probes, scores, 40)
        return Peak(excess, self._ends[sign > 0] + sign * excess, place)


class LogOvershoot(Overshoot):
    """Of a surface of logarithms: judged on their scale, and reported in the values' units."""

    def _in_units(self, peak: Peak) -> Peak:
        value = math.exp(min(peak.value, 700))
        end = math.exp(self._ends[peak.value > self._ends[0]])
        return Peak(abs(value - end) if peak.excess > 0 else 0.0, value, peak.place)

    def _amount(self, peak: Peak) -> str:
        return f"a factor of {rounded(math.exp(min(peak.excess, 700)))}"

    def _sign(self, lowest: Peak) -> Iterator[Remark]:
        return iter(())

    def _bounding(self, ends: tuple[float, float]) -> Remedy:
        low, high = significant(0.99 * math.exp(ends[0])), significant(1.01 * math.exp(ends[1]))
        limits = max(low, self._bounds[0] or low), min(high, self._bounds[1] or high)
        return Remedy("Keep it within the data's range", bounds=limits)
