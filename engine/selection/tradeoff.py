"""The trade-off in the radius: a wider kernel is more accurate, until its system spoils that."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Floats
from engine.diagnostics.report import is_sound
from engine.errors import FitError, Remedy
from engine.kernels import kernel
from engine.methods import METHODS
from engine.methods.model import Model
from engine.progress import step
from engine.samples import as_numbers
from engine.selection.radius import miniature, radii_to_try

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
    samples, settings = model._samples, model._settings.members()[0][1]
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
                errors[k], conditions[k] = fit._trial_error(), fit._conditioning().condition
            except FitError:
                continue
            sound[k] = is_sound(fit.notes)
    return TradeOff(tried, errors, conditions, sound, len(trial) < len(samples))
