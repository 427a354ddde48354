"""The global fit, with a centre at every site, and which solver it gets."""

from contextlib import suppress

import numpy as np

from engine.core.errors import FitError, Remedy, UnstableFitError, is_sound
from engine.core.memory import has_room
from engine.data.geometry import separation_distance
from engine.data.response import ERRORS
from engine.data.samples import Samples
from engine.data.subsets import around
from engine.kernels import kernel
from engine.methods.approximant import Approximant
from engine.methods.local import IN_ONE_PASS, require_modest_support
from engine.methods.method import ADAPTIVE, GAP_OPTIONS, KERNEL_OPTIONS, Method
from engine.methods.rbf.direct import DirectRbf
from engine.methods.rbf.flat import FlatRbf, can_extend
from engine.methods.rbf.hermite import SLOPES, HermiteRbf
from engine.methods.rbf.iterative import IterativeRbf, LargeRbf
from engine.options import SMOOTHING, ChoiceOption
from engine.settings import Settings
from engine.solvers.saddle import factor_bytes
from engine.solvers.sums import Translates

# In the memory that the factors take, which also tells their cost in time.
_DIRECT_UP_TO = 8.5 * 8000**2
_LAST_RESORT_UP_TO = 8.5 * 20_000**2
_SPLINES_DIRECT_UP_TO = 4000  # sites; a spline is sure to need few iterations
_PART = 600  # sites
_WELL_SEPARATED = 1 / 16  # of a compact kernel's radius

SOLVER = ChoiceOption(
    "solver",
    "Solver",
    "How the global system is solved",
    choices={
        "direct": "Direct",
        "faul_powell": "Faul–Powell",
        "schwarz": "Schwarz",
        "gmres": "GMRES",
        "conjugate_gradients": "Conjugate gradients",
    },
)


def _build(samples: Samples, settings: Settings) -> Approximant:
    """The global fit, by the solver that is named, or else by the first that succeeds."""
    if samples.slopes is not None:
        return HermiteRbf(samples, settings)
    record, named = kernel(settings.kernel), settings[SOLVER]
    if not record.is_radial and named not in (None, "direct", "conjugate_gradients"):
        raise FitError(
            f"The {named} solver needs a radial kernel, and a tensor product is not one.",
            Remedy("Leave the solver to be chosen", solver=None),
        )
    if record.compact:  # for which no sum is much quicker than the direct one
        require_modest_support(samples, record, settings.radius, IN_ONE_PASS / len(samples))
    size = factor_bytes(Translates(samples, record, settings.radius))
    is_small = not record.is_radial or (size <= _DIRECT_UP_TO and has_room(size))
    if not is_small and named != "direct" and not record.scale_free:
        _require_stable_part(samples, settings)
    if named and named != "direct":
        return (IterativeRbf if is_small else LargeRbf)(samples, settings, named)
    if not named and not is_small:
        return _solve_large(samples, settings, size)
    if not named and record.scale_free and len(samples) > _SPLINES_DIRECT_UP_TO:
        with suppress(FitError):
            fit = IterativeRbf(samples, settings, "faul_powell")
            if fit.convergence and fit.convergence.converged and is_sound(fit.notes):
                return fit
    return _solve_directly(samples, settings)


def _require_stable_part(samples: Samples, settings: Settings) -> None:
    """A part is better conditioned than the whole, and fails at once where that would take long."""
    part = around(samples, np.median(samples.sites, axis=0), _PART, settings.degree)
    extremes = [samples.values.argmin(), samples.values.argmax()]  # a miss is judged by their range
    DirectRbf(samples.subset(np.union1d(part, extremes)), settings)


def _solve_large(samples: Samples, settings: Settings, size: float) -> Approximant:
    solvers = ["faul_powell", "schwarz"]
    is_compact = kernel(settings.kernel).compact
    if is_compact and separation_distance(samples) >= _WELL_SEPARATED * settings.radius:
        solvers.insert(0, "conjugate_gradients")
    doubtful, failures = [], []
    for solver in solvers:
        try:
            fit = LargeRbf(samples, settings, solver)
        except FitError as failure:
            failures.append(failure.with_traceback(None))  # which would hold on to its arrays
            continue
        if is_sound(fit.notes):
            return fit
        doubtful.append(fit)
    if size <= _LAST_RESORT_UP_TO and has_room(size):
        with suppress(UnstableFitError):
            direct = DirectRbf(samples, settings)
            if is_sound(direct.notes) or not doubtful:
                return direct
    if not doubtful:
        raise failures[0]
    return min(doubtful, key=lambda fit: fit.miss)


def _solve_directly(samples: Samples, settings: Settings) -> Approximant:
    if not can_extend(samples, settings):
        return DirectRbf(samples, settings)
    with suppress(UnstableFitError):
        direct = DirectRbf(samples, settings)
        if direct.keeps_its_digits():
            return direct
    return FlatRbf(samples, settings)


RBF = Method(
    "rbf",
    "Radial basis functions",
    "One system with a centre at every point. The most accurate, up to about a million.",
    _build,
    (*KERNEL_OPTIONS, SMOOTHING, SOLVER, *GAP_OPTIONS, ADAPTIVE, SLOPES, ERRORS),
)
