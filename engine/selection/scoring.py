"""Scoring candidates on held-out sites, each at the smoothing that suits it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from engine.core.arrays import Floats, evenly, significant
from engine.core.caching import cached_property
from engine.data.samples import Samples
from engine.kernels import kernel
from engine.methods.approximant import Field
from engine.selection.policy import POLICY
from engine.selection.proposals import BY_ORDER, plain
from engine.selection.radius import miniature, trial_error
from engine.settings import Settings, spline_settings
from engine.validation.cross_validation import holdout_of
from engine.validation.probes import Probes

_SMOOTHING_STEP = 4.0
_MOST_FAILURES = 0.005  # the share of probes whose small solves may fail


@dataclass(frozen=True)
class Candidate:
    settings: Settings
    errors: Floats  # weighted so that their length is a root mean square
    error: float


class Scorer:
    def __init__(self, samples: Samples, probes: Probes, denoised: Field | None = None) -> None:
        if len(probes) > POLICY.probes:
            probes = _telling(samples, probes)
        self.samples, self.holdout = samples, holdout_of(samples, probes, denoised=denoised)
        self.negligible = POLICY.negligible(len(samples)) * samples.value_range
        self.scored: dict[Settings, Candidate] = {}
        self._denoised = denoised
        weights = probes.weights * samples.credence(probes.sites) * self.holdout.is_telling
        self._scales = np.sqrt(weights / weights.sum())

    def score(self, settings: Settings) -> Candidate:
        if settings not in self.scored:
            self.scored[settings] = self.score_through(None, settings)
        return self.scored[settings]

    def score_through(self, metric: Floats | None, settings: Settings) -> Candidate:
        errors = np.where(self.holdout.is_telling, self.holdout.errors(settings, metric), 0.0)
        errors *= self._scales
        failed = ~np.isfinite(errors)
        if failed.all() or failed.sum() > max(_MOST_FAILURES * len(errors), 1):
            return Candidate(settings, errors, math.inf)
        errors[failed] = np.abs(errors[~failed]).max()
        return Candidate(settings, errors, float(np.linalg.norm(errors)))

    @cached_property
    def pilot(self) -> "Scorer":
        """On fewer of the probes, to narrow a search cheaply."""
        probes = self.holdout.probes
        if len(probes) <= 1.5 * POLICY.few_probes:
            return self
        return Scorer(self.samples, probes[evenly(len(probes), POLICY.few_probes)], self._denoised)

    def scores(self, fits: Iterable[Settings], smooths: bool) -> list[Candidate]:
        return list(map(self._smoothed if smooths else self.score, fits))

    def _smoothed(self, settings: Settings) -> Candidate:
        """At its best smoothing, which may be none."""
        # Ground beside lines wants less than the rest, so few probes there can sway the pilot.
        judge = self if self.samples.barriers else self.pilot
        rungs = (replace(settings, smoothing=0.0), judge.best_rung(settings))
        return min(map(self.score, rungs), key=merit)

    def best_rung(self, settings: Settings) -> Settings:
        """Downhill on a ladder of smoothings, which spans the spectrum of a typical patch.

        Outside that, more or less changes nothing.
        """
        unsmoothed = self.score(replace(settings, smoothing=0.0))
        spectrum = self.holdout.spectrum(settings)
        if not spectrum.any() or unsmoothed.error < self.negligible:
            return unsmoothed.settings
        high = 4 * spectrum[-1]
        low = max(spectrum[0] / 30, 1e-9 * high)
        low *= self.samples.credence(np.arange(len(self.samples))).min()  # the roughest needs least
        ladder = np.exp(np.arange(np.log(low), np.log(high), np.log(_SMOOTHING_STEP)))

        def rung(number: int) -> Candidate:
            return self.score(replace(settings, smoothing=significant(ladder[number], 2)))

        at = min(int(np.searchsorted(ladder, spectrum[len(spectrum) // 8])), len(ladder) - 1)
        if unsmoothed.error < (1 - POLICY.large_gain) * rung(at).error:
            at = 0
        while at + 1 < len(ladder) and rung(at + 1).error <= rung(at).error:
            at += 1
        while at > 0 and rung(at - 1).error <= rung(at).error:
            at -= 1
        return rung(at).settings


def merit(candidate: Candidate) -> float:
    """Smoothing has a price: the surface leaves the data, and on few probes chance gains some."""
    price = 1.002 + 2 / len(candidate.errors)
    return candidate.error * (price if candidate.settings.smoothing else 1.0)


def is_better(errors: Floats, than: Floats, gain: float) -> bool:
    """Whether by that share, and by more than chance would account for."""
    savings = than**2 - errors**2
    chance = POLICY.standard_errors * savings.std() * math.sqrt(len(savings))
    return bool(savings.sum() > max(chance, (1 - (1 - gain) ** 2) * (than @ than)))


def is_exact(scorer: Scorer) -> bool:
    """Whether interpolating at a higher order is far better than anything at a lower one."""
    fits = plain(scorer.samples, BY_ORDER[1:3])
    if len(fits) < 2:
        return False
    spline, error = (each.error for each in scorer.scores(fits, False))
    is_smooth = error <= max((1 - POLICY.large_gain) * spline, scorer.negligible)
    if not is_smooth or error < POLICY.rounding * scorer.samples.value_range:
        return is_smooth
    return (1 - POLICY.clear_gain) * error < scorer.scores(fits[1:], True)[0].error


def combine(candidates: list[Candidate]) -> list[tuple[float, Candidate]]:
    """The best one, unless a weighted mean of two is clearly better. The heavier comes first."""
    best = min(candidates, key=merit)
    pool = [each for each in candidates if each.error < POLICY.promising * best.error]
    while len(pool) > 1:
        # With the errors scaled to length 1, this has the solution on the simplex, up to a factor.
        errors = np.column_stack([candidate.errors for candidate in pool])
        system = np.vstack([errors / best.error, np.ones(len(pool))])
        weights = nnls(system, np.r_[np.zeros(len(errors)), 1.0], maxiter=100 * len(pool))[0]
        order = np.argsort(-weights)[: np.count_nonzero(weights)]
        pool, weights = [pool[k] for k in order], np.round(weights[order] / weights.sum(), 1)
        if len(pool) == 2 and weights[-1] > 0:
            if is_better(errors[:, order] @ weights, best.errors, POLICY.blend_gain):
                return list(zip(weights.tolist(), pool, strict=True))
            break
        pool.pop()
    return [(1.0, best)]


def _telling(samples: Samples, probes: Probes) -> Probes:
    """Most of the error is in a few places, so those are drawn more often, and weigh less.

    They are where the ground is rough, and where close sites that disagree make a spline spike.
    """
    survey, floor = holdout_of(samples, probes, 6 * samples.dimension), 1e-9 * samples.value_range
    weights = probes.weights * samples.credence(probes.sites)
    chances = weights * (probes.weights.sum() / weights.sum())
    for settings, share in ((spline_settings("linear"), 1.0), (spline_settings("cubic"), 0.5)):
        squares = weights * (np.nan_to_num(survey.errors(settings)) ** 2 + floor**2)
        chances += share * squares / squares.sum()
    for _ in range(20):
        chances = np.minimum(chances * POLICY.probes / chances.sum(), 1.0)
    drawn = np.flatnonzero(np.diff(np.floor(np.r_[0, np.cumsum(chances)] + 0.5)))
    return replace(probes[drawn], weights=probes.weights[drawn] / chances[drawn])


_SMOOTHINGS = 10.0 ** np.arange(-3, 4)  # of the change in the kernel between neighbours


def best_with_slopes(samples: Samples, fits: list[Settings], smooths: bool) -> Settings:
    """The plainer fits come first, and a later one has to be better."""
    best, least, trial = fits[0], math.inf, miniature(samples, fits[0])[0]
    for settings in fits:
        reach, last = samples.radius_holding(1) / settings.radius, math.inf
        change = np.ptp(kernel(settings.kernel)(reach * np.arange(3.0)))
        levels = [significant(share * change, 2) for share in _SMOOTHINGS if smooths]
        for candidate in (settings, *(replace(settings, smoothing=level) for level in levels)):
            error = trial_error(trial, candidate)
            if error < (1 - POLICY.small_gain) * least - 1e-10 * samples.value_range:
                best, least = candidate, error
            if error > (1 + POLICY.small_gain) * last:
                break
            last = error
    return best
