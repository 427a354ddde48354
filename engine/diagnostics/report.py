"""The figures that describe a fit, and its verdict."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from engine.core.arrays import Floats, Indices, root_mean_square
from engine.core.caching import cached_property
from engine.core.errors import FitError, Note, Remedy, is_sound, rounded
from engine.data import geometry
from engine.diagnostics.blunders import Blunders, find_blunders
from engine.diagnostics.overshoot import Overshoot, Region, region_holds
from engine.diagnostics.skew import logarithm_remarks
from engine.diagnostics.uncertainty import Uncertainty, at_own_sites
from engine.diagnostics.verdict import Remark, Trust, Verdict, error_remarks
from engine.methods.approximant import Approximant, at_points
from engine.methods.wrappers import Bounded
from engine.solvers.spectrum import Conditioning, digits_lost
from engine.validation.calibration import Errors

_ENOUGH_PROBES = 300


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """What `Model.diagnostics` finds. `estimated` names the figures that are not exact."""

    condition: float
    digits_lost: float
    spectrum: Floats = field(repr=False, compare=False)  # rows of rank and magnitude, largest first
    smallest_eigenvalue: float  # of the matrix whose condition is given
    eigenvalue_bound: float | None  # below which theory says that it cannot be, if that is known
    density: float  # the share of the matrix's entries that are not zero
    fill_distance: float
    separation_distance: float
    leave_one_out_rms: float
    leave_one_out_max: float
    expected_error: float  # of a new measurement, anywhere in the hull
    near_error: float = math.nan  # the same near the points
    gap_error: float | None = None  # and in the gaps, if there are any
    gap_share: float = 0.0  # of the hull's length, area or volume
    overshoot: float  # how far the fit leaves the values' range inside the sites' hull
    verdict: str
    trust: Trust
    remedies: tuple[Remedy, ...] = ()  # at least one, unless the fit is good
    estimated: frozenset[str]  # the names of the fields that are estimates


class Assessment:
    """What is found out about a fit once it is made. Each costly figure is computed once."""

    def __init__(self, fit: Approximant, notes: tuple[Note, ...] = ()) -> None:
        """`notes` follow those of the samples and of the fit."""
        self.fit, self.surface = fit, Bounded(fit)
        self.notes = fit.samples.notes + self.surface.notes + notes
        self.uncertainty = Uncertainty(self.surface)

    def overshoot(self, region: Region | None) -> tuple[float, tuple[Remark, ...]]:
        """How far the fit leaves the values' range within a region, and what to say of it."""
        has_values = self.fit.samples.shares.any()  # rather than only slopes
        return self._overshoot.within(region) if has_values else (0.0, ())

    def verdict(self, region: Region | None = None, unit: str = "") -> Verdict:
        """On the part of the hull that a region holds. It costs far less than the diagnostics."""
        fit = self.fit
        try:
            errors, on_error = self._judge(self._errors_in(region), partial(_in_unit, unit))
        except FitError as failure:
            text, errors = f"The error is unknown. {failure.cause}", Errors(np.nan)
            on_error = (Remark("error", text, "caution", (failure.remedy,)),)
        is_sure = is_sound(self.notes) or fit.is_extended
        trust: Trust = "caution" if is_sure or fit.conditioning().condition < 1e16 else "poor"
        warnings = (Remark.of_warning(note, trust) for note in self.notes if note.warning)
        overshoot, on_range = self.overshoot(region)
        remarks = (*warnings, *on_error, *self._on_skew, *on_range)
        extended = "Solved in extended precision, so the conditioning does no harm."
        return Verdict(remarks, errors, overshoot, extended if fit.is_extended else "")

    @property
    def errors(self) -> Errors:
        """Over the whole hull, in the values' units."""
        return self.uncertainty.errors

    @cached_property
    def diagnostics(self) -> Diagnostics:
        fit, samples, conditioning = self.fit, self.fit.samples, self.fit.conditioning()
        sites, errors, _ = fit.checked
        errors = self._left_out(sites, errors)
        probes = geometry.hull_probes(samples, 10_000)
        separation = geometry.separation_distance(samples)
        fill, fill_is_estimate = geometry.fill_distance(samples, probes)
        estimated = {"overshoot", "expected_error", "near_error", "gap_error", "gap_share"}
        estimated |= set(conditioning.estimated)
        if fill_is_estimate:
            estimated.add("fill_distance")
        if "spectrum" in estimated:
            estimated.add("smallest_eigenvalue")
        if len(sites) < len(samples) or not fit.leaves_one_out:
            estimated |= {"leave_one_out_rms", "leave_one_out_max"}
        return Diagnostics(
            **figures_of(conditioning),
            eigenvalue_bound=fit.eigenvalue_bound(separation),
            fill_distance=fill,
            separation_distance=separation,
            leave_one_out_rms=root_mean_square(errors),
            leave_one_out_max=float(np.fmax.reduce(np.abs(errors))),
            estimated=frozenset(estimated),
            **self.verdict().figures,
        )

    @cached_property
    def blunders(self) -> Blunders:
        rows = np.flatnonzero(self.fit.samples.site_of_row >= 0)
        return find_blunders(self.fit.samples, at_own_sites(self.surface, rows))

    @cached_property
    def native_norm(self) -> float:
        main = self.fit.main.linear
        main.native_kernel()  # refuses where there is no such space
        return float(np.sqrt(max(main.squared_norm(), 0.0)))

    @cached_property
    def lebesgue_constant(self) -> float:
        samples, count = self.fit.samples, int(np.clip(self.fit.costly_piece, 50, 2000))
        probes = geometry.hull_probes(samples, count)
        return geometry.highest(samples, self._lebesgue, probes, climbers=2 + count // 50)

    @cached_property
    def _overshoot(self) -> Overshoot:
        return Overshoot(self.surface, self.uncertainty)

    @cached_property
    def _on_skew(self) -> tuple[Remark, ...]:
        return tuple(logarithm_remarks(self.fit.samples))

    def _judge(
        self, errors: Errors, said: Callable[[float], str]
    ) -> tuple[Errors, tuple[Remark, ...]]:
        """The errors as they are reported, and what to say of them."""
        share = self.uncertainty.errors.gap_share
        return errors, tuple(error_remarks(self.fit.samples, errors, share, said))

    def _left_out(self, sites: Indices, errors: Floats) -> Floats:
        """The fit's errors at these sites, as they are reported."""
        return self.surface.remaining(self.fit.samples.values[sites], errors)

    def _lebesgue(self, x: Floats) -> Floats:
        fit = self.fit.linear
        return np.concatenate(fit.map_costly("Seeking the Lebesgue constant", fit.lebesgue, x))

    def _errors_in(self, region: Region | None) -> Errors:
        samples, errors = self.fit.samples, self.uncertainty.errors
        if region is None or not errors.gap_share:
            return errors
        for count in (4000, 40_000):  # a road's corridor holds few of the first
            places = geometry.hull_probes(samples, count)[:-count]  # those that are spread evenly
            kept = region_holds(region, samples, places)
            if kept.all():
                return errors
            places = samples.frame.to_true(places[kept])
            guessed = places[gap_depth(self.fit, places) > 0]
            if (len(guessed) or len(places)) >= _ENOUGH_PROBES:
                break
        if not len(guessed):
            return Errors(errors.near)
        # The widest gaps, and so the worst guesses, are often those that the region leaves out.
        in_gaps = root_mean_square(self.uncertainty(guessed[:_ENOUGH_PROBES]))
        return Errors(errors.near, in_gaps, len(guessed) / len(places))


def _in_unit(unit: str, error: float) -> str:
    return f"{rounded(error)} {unit}".rstrip()


def figures_of(conditioning: Conditioning) -> dict[str, Any]:
    """The fields of `Diagnostics` that it decides."""
    return {
        "condition": conditioning.condition,
        "digits_lost": digits_lost(conditioning.condition),
        "spectrum": conditioning.spectrum,
        "smallest_eigenvalue": float(np.fmin.reduce(conditioning.spectrum[:, 1], initial=np.nan)),
        "density": conditioning.density,
    }


def gap_depth(fit: Approximant, x: ArrayLike) -> Floats:
    """At points in the data's coordinates. Without gaps, it is a spacing below zero."""
    gaps, none = fit.samples.gaps, -fit.samples.spacing
    depths = gaps.depths if gaps else lambda local: np.full(len(local), none)
    return at_points(fit, "Finding the gaps", depths, x, 16_384)
