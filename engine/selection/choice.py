"""From a recipe with settings left out to a model: describe, propose, score, combine, verify."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from engine.core.arrays import root_mean_square, significant
from engine.core.errors import FitError, Remedy, UnstableFitError, is_sound
from engine.core.progress import step
from engine.data.geometry import stray_notes
from engine.data.polynomials import monomial_powers
from engine.data.samples import Samples, pooled
from engine.kernels import kernel
from engine.methods import METHODS, assemble, role_of
from engine.methods.adaptive import eased, is_closer
from engine.methods.approximant import Approximant
from engine.methods.method import GAP_KERNEL
from engine.selection import explanation, proposals, validity
from engine.selection.anisotropy import choose_grain, scorer_for
from engine.selection.explanation import Reasons
from engine.selection.filling import fill_gaps
from engine.selection.likelihood import likeliest
from engine.selection.policy import POLICY
from engine.selection.radius import choose_radius, rule_notes
from engine.selection.scoring import (
    Candidate,
    Scorer,
    best_with_slopes,
    combine,
    is_better,
    is_exact,
    merit,
)
from engine.settings import Recipe, Settings, spline_settings
from engine.validation.cross_validation import nearest_spectrum
from engine.validation.probes import Splitter

_STAGE = "Choosing the settings"
_STRENGTHS = (0.5, 1.0)  # of the local anisotropy


def choose(samples: Samples, recipe: Recipe, may_stretch: bool) -> tuple[Approximant, Reasons]:
    is_open = samples.slopes is None and proposals.is_open(samples, recipe)
    if is_open:
        fit, reasons = _at_a_glance(samples, recipe) or _search(samples, recipe, may_stretch)
    else:
        samples, settings = _complete(samples, recipe)
        is_free = recipe.radius is None and recipe.rule in (None, "rippa")
        may_shrink = is_free and not kernel(settings.kernel).scale_free
        fit, reasons = _build(samples, settings, retries=6 if may_shrink else 0), ()
    if recipe.get("adaptive", is_open):
        with step(_STAGE, 4, 5), suppress(UnstableFitError):
            if (sharper := eased(fit)) is not None:
                adapted = assemble(sharper, fit.settings.changed(adaptive=True))
                if is_sound(adapted.notes[len(fit.notes) :]) and is_closer(adapted, fit):
                    fit, reasons = adapted, (*reasons, explanation.EASED)
    with step(_STAGE, 4, 5):
        whole = fill_gaps(fit, recipe)
    return whole, (*reasons, explanation.of_gaps(whole)) if whole.settings[
        GAP_KERNEL
    ] and whole is not fit else reasons


def _complete(samples: Samples, recipe: Recipe) -> tuple[Samples, Settings]:
    """The best of the classics that the recipe allows. The samples come back with any notes."""
    validity.check_kernel(samples, recipe.changed(method=role_of(recipe)))
    has_slopes, smooths = samples.slopes is not None, proposals.may_smooth(recipe)
    if recipe.degree is not None and not has_slopes:
        validity.require_degree(samples, recipe.degree)
    settings, *_ = fits = list(proposals.classics(samples, recipe))
    fewest = 8 if has_slopes else len(monomial_powers(samples.dimension, settings.degree)) + 4
    if len(samples) >= fewest and (smooths or len(fits) > 1):
        with step(_STAGE, 0, 5):
            settings = (best_with_slopes if has_slopes else _first_good)(samples, fits, smooths)
    validity.check_neighbours(samples, settings)
    others = []
    for weight, member in recipe.blend or ():
        validity.check_combination(member)
        others.append((weight, _complete(samples, member)[1]))
    blend = tuple(others) or None
    settings = replace(settings, pooling=recipe.pooling, bounds=recipe.bounds, blend=blend)
    settings = replace(settings, geographic=recipe.get("geographic"))
    role = replace(settings, method=role_of(settings))
    notes = () if has_slopes else validity.low_degree_notes(samples, role)
    if "levels" not in METHODS[settings.method].takes:  # coarser levels reach farther
        notes += validity.isolation_notes(samples, settings)
    return samples.noting(*notes, *rule_notes(recipe, settings)), settings


def _first_good(samples: Samples, fits: list[Settings], smooths: bool) -> Settings:
    scored = scorer_for(samples.changed(counts=samples.masses)).scores(fits, smooths)
    enough = max((1 + POLICY.slight_gain) * min(map(merit, scored)), 1e-10 * samples.value_range)
    return next(each.settings for each in scored if merit(each) <= enough)


def _build(samples: Samples, settings: Settings, retries: int) -> Approximant:
    """A radius chosen on part of the data can be too wide for a denser part, so it may shrink."""
    for _ in range(retries):
        with suppress(UnstableFitError):
            if is_sound((fit := assemble(samples, settings)).notes):
                return fit
        settings = replace(settings, radius=significant(0.6 * settings.radius))
    try:
        return assemble(samples, settings)
    except UnstableFitError as failure:
        if not (strays := stray_notes(samples)):
            raise
        remedy = Remedy("Check its coordinates, or leave it out")
        raise UnstableFitError(f"{failure.cause} {strays[0].text}", remedy) from None


def _at_a_glance(samples: Samples, recipe: Recipe) -> tuple[Approximant, Reasons] | None:
    """A plain spline, if that is as good as perfect and a search could gain nothing."""
    with step(_STAGE, 0, 5):
        scorer = Scorer(samples, Splitter(samples).near(POLICY.few_probes))
        scored = list(map(scorer.score, proposals.plain(samples, proposals.BY_ORDER[:3])))
        best = min(scored, key=lambda each: max(each.error, 1e-10 * samples.value_range))
        if best.error < scorer.negligible:
            fit, actual = _assembled(scorer, recipe, [(1.0, best)], always=True)
            if fit and actual < scorer.negligible:
                return fit, explanation.of_exact_values(fit)
    return None


def _search(samples: Samples, recipe: Recipe, may_stretch: bool) -> tuple[Approximant, Reasons]:
    smooths = proposals.may_smooth(recipe)
    # The likelihood, pooling and a global fit would all reach across any lines.
    is_whole = samples.barriers is None
    is_few = is_whole and len(samples) <= POLICY.likelihood_up_to * samples.dilution
    with step(_STAGE, 1, 5):
        scorer = choose_grain(scorer_for(samples)) if may_stretch else scorer_for(samples)
        unpooled, exact = scorer.samples, is_exact(scorer.pilot)
    may_pool = is_whole and smooths and not exact and recipe.pooling is None
    with step(_STAGE, 2, 5):
        while may_pool and _is_drowned_in_noise(scorer.pilot):
            size = significant(2 * (recipe.pooling or unpooled.spacing))
            recipe, scorer = recipe.changed(pooling=size), scorer_for(pooled(unpooled, size))
        if is_few and smooths and not exact:
            usual = scorer.score(likeliest(scorer.samples))
            rivals = _stretched(scorer, recipe, [usual])
            pool = [c for c in rivals if is_better(c.errors, usual.errors, 0.0)] or [usual]
        else:
            pool = _rough_to_smooth(scorer, smooths)
            pool += _higher_orders(scorer) if exact else _stretched(scorer, recipe, pool)
    with step(_STAGE, 3, 5):
        fit = _verified(scorer, recipe, pool)
        if is_whole and exact and len(samples) <= POLICY.global_up_to and recipe.neighbours is None:
            fit = _or_analytic(fit)
    return fit, explanation.of_choice(fit, scorer, exact)


def _is_drowned_in_noise(scorer: Scorer) -> bool:
    """Whether the best smoothing is so strong that a patch is too small to carry it out."""
    if len(scorer.samples) <= POLICY.likelihood_up_to:
        return False
    linear, spline = scorer.scores(proposals.plain(scorer.samples, proposals.BY_ORDER[:2]), True)
    spectrum = nearest_spectrum(scorer.samples, spline.settings)
    freedom = np.sum(spectrum / (spectrum + spline.settings.smoothing + 1e-300))
    is_apt = (1 - POLICY.small_gain) * spline.error < linear.error
    return bool(is_apt and freedom < POLICY.least_freedom)


def _rough_to_smooth(scorer: Scorer, smooths: bool) -> list[Candidate]:
    """The promising kernels, each at its best smoothing. One that can swing has to be better."""
    fits = proposals.plain(scorer.samples, proposals.ROUGH_TO_SMOOTH, scorer.holdout.spacing)
    ranks = np.argsort([merit(each) for each in scorer.pilot.scores(fits, smooths)])
    finalists = scorer.scores([fits[k] for k in sorted(ranks[: POLICY.finalists])], smooths)
    calm = min((each for each in finalists if each.settings.degree < 2), key=merit)
    return [c for c in finalists if c.settings.degree < 2 or is_better(c.errors, calm.errors, 0.0)]


def _higher_orders(scorer: Scorer) -> Iterator[Candidate]:
    """For as long as each gains much on the last."""
    last = math.inf
    for candidate in map(scorer.score, proposals.plain(scorer.samples, proposals.BY_ORDER[2:])):
        yield candidate
        if not scorer.negligible < candidate.error < (1 - POLICY.large_gain) * last:
            return
        last = candidate.error


def _stretched(scorer: Scorer, recipe: Recipe, candidates: list[Candidate]) -> list[Candidate]:
    """The promising ones, with each patch stretched along its own ridges and valleys."""
    samples = scorer.samples
    is_few = len(samples) < 2 * POLICY.fewest_to_search * samples.dimension
    if is_few or samples.dimension == 1 or recipe.local_anisotropy is not None:
        return []
    return [
        scorer.score(replace(candidate.settings, local_anisotropy=strength))
        for candidate in sorted(candidates, key=merit)[: POLICY.stretched]
        for strength in _STRENGTHS
    ]


def _verified(scorer: Scorer, recipe: Recipe, candidates: list[Candidate]) -> Approximant:
    """The best that holds up on all the sites. The small fits that scored it thin them out.

    Among lines, any kernel can fall short of its score, since wider patches reach round more tips.
    So there a rougher fit has to do better than the doubted ones, by the same test.
    """
    pool = [each for each in candidates if math.isfinite(each.error)]
    doubted: list[tuple[float, Approximant]] = []
    while pool:
        mean, has_rivals = combine(pool), bool(doubted and scorer.samples.barriers)
        fit, actual = _assembled(scorer, recipe, mean, always=has_rivals)
        doubted += [(actual, fit)] if fit else []
        if fit and not actual > POLICY.as_scored * mean[0][1].error + scorer.negligible:
            if has_rivals:
                break
            return fit
        # What spoils one kernel spoils the smoother ones too.
        smoothest = max(_smoothness(candidate) for _, candidate in mean)
        pool = [candidate for candidate in pool if _smoothness(candidate) < smoothest]
    if doubted:
        return min(doubted, key=lambda entry: entry[0])[1]
    plainest = proposals.in_full(scorer.samples, recipe, [(1.0, spline_settings("linear"))])
    return assemble(scorer.samples, plainest)


def _smoothness(candidate: Candidate) -> float:
    record = kernel(candidate.settings.kernel)
    return record.homogeneity or min(record.smoothness + 1, 4)


def _assembled(
    scorer: Scorer, recipe: Recipe, mean: list[tuple[float, Candidate]], always: bool = False
) -> tuple[Approximant | None, float]:
    """The fit if its solve is sound, and its leave-one-out error if it could spike."""
    samples = scorer.samples
    fits = [(weight, candidate.settings) for weight, candidate in mean]
    try:
        fit = assemble(samples, proposals.in_full(samples, recipe, fits))
    except UnstableFitError:
        return None, math.nan
    if not is_sound(fit.notes):
        return None, math.nan
    if not always and (len(samples) > POLICY.surveyed or max(_smoothness(c) for _, c in mean) < 2):
        return fit, math.nan
    probes, errors, _ = fit.held_out_singly()
    return fit, samples.typical(probes.sites, errors)


def _or_analytic(fit: Approximant) -> Approximant:
    """On few exact values, an analytic kernel can converge faster than any spline."""
    samples, least = fit.samples, root_mean_square(fit.checked.errors)
    plain = replace(fit.settings, method="rbf", degree=0, smoothing=0.0, neighbours=None)
    for done, name in enumerate(proposals.ANALYTIC):
        settings = replace(plain, kernel=name, blend=None, local_anisotropy=None)
        with step("Trying analytic kernels", done, len(proposals.ANALYTIC)), suppress(FitError):
            rival = assemble(samples, replace(settings, radius=choose_radius(samples, settings)))
            error = root_mean_square(rival.checked.errors)
            if error < (1 - POLICY.clear_gain) * least and is_sound(rival.notes):
                fit, least = rival, error
    return fit
