"""Checking a solve by its residual before anyone sees it."""

import math
from collections.abc import Callable

import numpy as np

from engine.core.arrays import Floats
from engine.core.errors import Note, Remedy, UnstableFitError, counted
from engine.core.progress import Convergence
from engine.data.samples import Samples, bounds
from engine.kernels import kernel
from engine.settings import Settings
from engine.solvers.saddle import Saddle
from engine.solvers.spectrum import DOUBTFUL_CONDITION, digits_lost

_DOUBTFUL_RESIDUAL, _RUINOUS_RESIDUAL = 1e-6, 1e-2  # of the values' range
_HARMLESS_GAIN, _MOST_GAIN = 1e5, 1e11  # of rounding errors, by a solve
_MOST_ROUNDING = 1e-8  # of the values' range


def check_solve(
    samples: Samples, settings: Settings, residual: float, condition: float
) -> tuple[Note, ...]:
    """A warning if rounding has put the solution in doubt, and an error if it has ruined it."""
    share = residual / samples.value_range if math.isfinite(residual) else math.inf
    # Close sites spoil a spline's coefficients but not its values, so its residual tells all.
    harmless = condition <= DOUBTFUL_CONDITION or kernel(settings.kernel).scale_free
    if share <= _DOUBTFUL_RESIDUAL and harmless:
        return ()
    cause = (
        f"The system is ill-conditioned (condition number {condition:.0e}), "
        f"so about {digits_lost(condition):.0f} of 16 digits are lost"
    )
    if share > _RUINOUS_RESIDUAL:
        miss = f"misses the data by {residual:.3g}" if math.isfinite(residual) else "is not finite"
        raise UnstableFitError(f"{cause}, and its solution {miss}.", _remedy(samples, settings))
    text = f"{cause}. The data is met to {residual:.1g}, but between the points it may be worse."
    return (Note(text, warning=True, remedy=_remedy(samples, settings)),)


def check_iteration(
    samples: Samples, settings: Settings, convergence: Convergence, miss: float
) -> tuple[Note, ...]:
    """The same for a solve by iteration, whose largest residual is `miss`."""
    share = miss / samples.value_range if math.isfinite(miss) else math.inf
    if convergence.converged and share <= _DOUBTFUL_RESIDUAL:
        return ()
    cause = (
        f"The {convergence.solver} solver stalled at a relative residual of "
        f"{convergence.residuals[-1]:.0e}, after {counted(convergence.iterations, 'iteration')}"
    )
    if convergence.converged:
        cause = f"The {convergence.solver} solver converged, but its sums lose too many digits"
    if share <= _DOUBTFUL_RESIDUAL:
        return (Note(f"{cause}. That is close enough: the data is met to {miss:.1g}."),)
    remedy = _remedy(samples, settings)
    if settings.options.get("solver"):
        remedy = Remedy("Leave the solver to be chosen", solver=None)
    text = f"{cause}, and the fit misses the data by up to {miss:.2g}."
    if share > _RUINOUS_RESIDUAL:
        raise UnstableFitError(text, remedy)
    return (Note(text, warning=True, remedy=remedy),)


def keeps_its_digits(
    system: Saddle, coefficients: Floats, cardinals: Callable[[Floats], Floats]
) -> bool:
    """Whether a small direct solve is good to about eight digits throughout the sites' box.

    Rounding disturbs each equation in proportion to the coefficients, and the cardinal functions
    carry that between the sites.
    """
    samples, matrix = system.translates.samples, system.matrix()
    with np.errstate(all="ignore"):
        gain = np.linalg.norm(matrix) * np.linalg.norm(system.solve(np.eye(system.size))[0])
    if not _HARMLESS_GAIN < gain < _MOST_GAIN:
        return bool(gain <= _HARMLESS_GAIN)
    counts = ((65, 1, 1), (7, 7, 1), (4, 4, 4))[samples.dimension - 1]
    axes = map(np.linspace, *bounds(samples.sites), counts)
    probes = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    disturbance = np.finfo(float).eps * np.abs(matrix).max() * np.linalg.norm(coefficients)
    spread = max(np.linalg.norm(cardinals(probes), axis=1).max(), 1.0)
    return bool(disturbance * spread <= _MOST_ROUNDING * samples.value_range)


def _remedy(samples: Samples, settings: Settings) -> Remedy:
    record = kernel(settings.kernel)
    if settings.degree < record.min_degree:
        return Remedy("Use the linear kernel", kernel="linear", degree=max(settings.degree, 0))
    if not record.scale_free and settings.radius > samples.radius_holding(1):
        return Remedy("Let a smaller radius be chosen", radius=None)
    return Remedy("Let the smoothing be chosen", smoothing="auto")
