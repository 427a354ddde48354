"""Choosing the radius: by a classical rule, or by the leave-one-out error of small trial fits."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from engine.core.arrays import Floats, significant
from engine.core.errors import FitError, Note, Remedy, is_sound
from engine.core.progress import step
from engine.data.geometry import enclosing_diameter
from engine.data.samples import Samples, as_numbers
from engine.data.subsets import around, determines, restricted
from engine.kernels import kernel
from engine.methods import METHODS, role_of
from engine.methods.least_squares import CENTRES
from engine.methods.rbf.direct import DirectRbf
from engine.model import Model, approximant_of
from engine.settings import Recipe, Settings

_STAGE = "Choosing the radius"
_TRIAL_SITES = 600
_TRIAL_CENTRES = 200
_RUNG = 1.35


def radius_for(samples: Samples, settings: Settings, recipe: Recipe) -> float:
    """The radius that was given, that a rule gives, or that suits the rest of `settings`."""
    if recipe.radius is not None:
        return recipe.radius
    if settings.has_moving_radius:
        return samples.radius_holding(settings.neighbours or 1)
    if recipe.rule in ("hardy", "franke"):
        return _classical(centres_like(samples, settings), recipe.rule)
    if kernel(settings.kernel).scale_free:
        return 1.0
    if recipe.rule == "rippa":
        return _rippa(samples, settings)
    return METHODS[settings.method].radius(samples, settings) or choose_radius(samples, settings)


def rule_notes(recipe: Recipe, settings: Settings) -> tuple[Note, ...]:
    if recipe.rule not in ("hardy", "franke") or not kernel(settings.kernel).compact:
        return ()
    text = (
        f"{str(recipe.rule).title()}'s rule was made for multiquadrics. "
        "As a support radius it holds very few points."
    )
    return (Note(text, remedy=Remedy("Use Rippa's rule", radius="rippa")),)


def choose_radius(samples: Samples, settings: Settings) -> float:
    """The best of a ladder of radii. `settings` gives everything else."""
    trial, small = miniature(samples, settings)
    ladder = radii_to_try(samples, settings)
    best, least = ladder[0], math.inf
    for done, radius in enumerate(ladder):
        with step(_STAGE, done, len(ladder)):
            error = trial_error(trial, replace(small, radius=radius))
        # A wider radius costs more and conditions worse, so it has to be clearly better.
        if error < 0.99 * least - 1e-12 * samples.value_range:
            best, least = radius, error
        elif error > 2 * least or error == math.inf:
            break
    return best


def trial_error(samples: Samples, settings: Settings) -> float:
    """Infinite if the solve cannot be trusted."""
    # A search for the radius stops where the direct solve does, since going on is slow.
    is_plain = settings.method == "rbf" and samples.slopes is None
    try:
        model = (DirectRbf if is_plain else METHODS[settings.method].build)(samples, settings)
    except FitError:
        return math.inf
    return model.trial_error() if is_sound(model.notes) else math.inf


def radii_to_try(samples: Samples, settings: Settings) -> list[float]:
    record, method = kernel(settings.kernel), METHODS[settings.method]
    if method.radii:
        low, high = (share * (method.radius(samples, settings) or 1.0) for share in method.radii)
    elif METHODS[role_of(settings)].weighted:
        fewest = 4 + 3.5 * method.terms(samples, settings)
        low, high = samples.radius_holding(int(fewest)), samples.radius_holding(int(12 * fewest))
        if len(samples) < fewest:
            low, high = samples.width, 3 * samples.width
        # At its radius, a weight with a tail is where a compact one is at 0.4 of its own.
        low, high = (low, high) if record.compact else (0.3 * low, 0.4 * high)
    elif record.compact:
        sparse = settings.method == "rbf" and len(samples) > 5000
        low = centres_like(samples, settings).radius_holding(12)
        high = samples.radius_holding(80) if sparse else 2 * samples.width
    else:
        low, high = 0.5 * centres_like(samples, settings).radius_holding(1), 2 * samples.width
    count = min(int(np.log(max(high / low, 1.0)) / np.log(_RUNG)) + 1, 16)
    return [significant(radius) for radius in np.geomspace(low, high, count)]


def centres_like(samples: Samples, settings: Settings) -> Samples:
    """The fit's centres, or sites that are spaced as they will be."""
    if isinstance(centres := settings[CENTRES], np.ndarray):
        return samples.at(np.unique(samples.frame.to_local(centres), axis=0))
    count = _centre_count(samples, settings)
    return (
        samples if count >= len(samples) else samples.subset(samples.index.farthest_first(count)[0])
    )


def miniature(samples: Samples, settings: Settings) -> tuple[Samples, Settings]:
    """A connected part of the data, which keeps the spacing that a thinned copy would lose."""
    size = _TRIAL_SITES if samples.slopes is None else _TRIAL_SITES // samples.slopes.shape[1]
    count = _centre_count(samples, settings)
    size = max(size, min(_TRIAL_CENTRES * len(samples) // count, 20_000))
    if len(samples) <= size:
        return samples, settings
    middle = np.median(samples.sites, axis=0)
    part, small = restricted(samples, settings, around(samples, middle, size, settings.degree))
    if count == len(samples) and settings[CENTRES] is None:
        return part, small
    terms = METHODS[settings.method].terms(samples, settings)
    share = max(count * len(part) // len(samples), 2 * terms, 3)
    if isinstance(settings[CENTRES], np.ndarray):
        centres = centres_like(samples, settings)
        near = around(centres, middle, share, settings.degree)
        if determines(centres, near, settings.degree):
            return part, small.changed(centres=centres.points[near])
    return part, small.changed(centres=share)


def _centre_count(samples: Samples, settings: Settings) -> int:
    if (centres := settings[CENTRES]) is None:
        return min(METHODS[settings.method].max_centres or len(samples), len(samples))
    return centres if isinstance(centres, int) else len(centres)


def _classical(centres: Samples, rule: str | None) -> float:
    if len(centres) < 2:
        return 1.0
    if rule == "hardy":
        return 0.815 * float(centres.index.nearest(centres.sites, [2])[0].mean())
    return 1.25 * enclosing_diameter(centres.sites) / len(centres) ** (1 / centres.dimension)


def _rippa(samples: Samples, settings: Settings) -> float:
    """The ladder's best, refined by ever smaller steps to either side."""
    best, (trial, small) = choose_radius(samples, settings), miniature(samples, settings)
    least = trial_error(trial, replace(small, radius=best))
    for done, factor in enumerate(_RUNG ** (0.5 ** np.arange(4))):
        with step(_STAGE, done, 4):
            for radius in (significant(best * change) for change in (1 / factor, factor)):
                if (error := trial_error(trial, replace(small, radius=radius))) < least:
                    best, least = radius, error
                    break
    return best


_RADII = 15


@dataclass(frozen=True, eq=False)
class TradeOff:
    """One entry for each radius. Where no fit can be had, the error and the condition are NaN."""

    radii: Floats
    errors: Floats  # root mean square, of leaving out each site; weighted if the rows are
    conditions: Floats
    sound: np.ndarray  # False where rounding puts the fit, and so its error, in doubt
    estimated: bool  # whether they come from a part of the data


def trade_off(model: Model, radii: ArrayLike | None = None) -> TradeOff:
    """The error and the condition number of the model's fit at other radii, and at its own."""
    own_fit = approximant_of(model)
    samples, settings = own_fit.samples, own_fit.settings.members()[0][1]
    if reason := METHODS[settings.method].unused.get("radius"):
        raise FitError(reason, Remedy("Use the multiquadric", method="rbf", kernel="multiquadric"))
    if kernel(settings.kernel).scale_free:
        raise FitError(
            f"The {settings.kernel} kernel has the same shape at every radius.",
            Remedy("Use the multiquadric", kernel="multiquadric"),
        )
    if settings.has_moving_radius:
        settings = replace(settings, neighbours=None)
    trial, small = miniature(samples, settings)
    if radii is None:
        ladder, own = radii_to_try(trial, small), settings.radius
        radii = np.geomspace(min(ladder[0], own) / 1.5, max(ladder[-1], own) * 1.5, _RADII)
        radii[np.abs(np.log(radii / own)).argmin()] = own
    tried = np.ravel(as_numbers(radii, "radii"))
    if not ((tried >= 1e-100) & (tried <= 1e100)).all():
        raise FitError(
            "Not every radius is a number above zero.", Remedy("Leave out those that are not")
        )
    errors, conditions = np.full((2, len(tried)), np.nan)
    sound = np.zeros(len(tried), bool)
    for k, radius in enumerate(tried.tolist()):
        with step("Trying radii", k, len(tried)):
            try:
                fit = METHODS[small.method].build(trial, replace(small, radius=radius))
                errors[k], conditions[k] = fit.trial_error(), fit.conditioning().condition
            except FitError:
                continue
            sound[k] = is_sound(fit.notes)
    return TradeOff(tried, errors, conditions, sound, len(trial) < len(samples))
