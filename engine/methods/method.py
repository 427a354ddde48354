"""What is known of a method before it is run, and the options that several methods share."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from engine.core.errors import FitError
from engine.data.polynomials import monomial_powers
from engine.data.response import RESPONSE_OPTIONS
from engine.data.samples import Samples
from engine.kernels import kernel
from engine.methods.approximant import Approximant
from engine.options import (
    COMMON,
    DEGREE,
    KERNEL,
    RADIUS,
    ChoiceOption,
    Expected,
    Option,
    SwitchOption,
)
from engine.settings import Settings


def polynomial_terms(samples: Samples, settings: Settings) -> int:
    return len(monomial_powers(samples.dimension, settings.degree))


@dataclass(frozen=True)
class Method:
    name: str
    title: str
    summary: str
    build: Callable[[Samples, Settings], Approximant]
    options: tuple[Option[Any], ...] = ()  # besides those that every method takes
    _: KW_ONLY
    refusals: Mapping[str, str] = field(default_factory=dict)  # in place of the options' own
    fills_gaps: bool = False  # unasked, since it sees too little of their rims
    among_lines: bool = False  # whether it follows breaklines and faults
    weighted: bool = False  # its kernel weighs the points, rather than spanning the fit
    kernel: str | None = None  # its usual one; None has a spline chosen from the data
    defaults: Callable[[Samples, Settings], Settings] = lambda samples, settings: settings
    """Fills in its own options, where they were left out."""
    radius: Callable[[Samples, Settings], float | None] = lambda samples, settings: None
    """A radius that theory suggests. Without one, it is chosen by cross-validation."""
    radii: tuple[float, float] | None = None  # the multiples of that radius that are worth trying
    terms: Callable[[Samples, Settings], int] = polynomial_terms  # of its polynomial part
    max_centres: int | None = None  # unless more are asked for

    def complete(self, samples: Samples, settings: Settings) -> Settings:
        """With its defaults. Without a kernel to choose, what it does not take is no argument."""
        implied = () if KERNEL.name in self.takes else tuple(self.unused)
        return self.defaults(samples, settings.changed(implied=implied))

    @property
    def takes(self) -> frozenset[str]:
        """The arguments of `engine.fit` that it obeys."""
        always = (name for name, option in COMMON.items() if not option.refusal)
        return frozenset((*always, *(option.name for option in (*self.options, *RESPONSE_OPTIONS))))

    @property
    def unused(self) -> Mapping[str, str]:
        """The common options that do not apply, each with the reason."""
        unused = (option for name, option in COMMON.items() if name not in self.takes)
        return {option.name: self.refusals.get(option.name, option.refusal) for option in unused}


def _scale_free(name: Any, dimension: int) -> str:
    with suppress(FitError):
        if (record := kernel(name)).scale_free:
            return record.name
    raise Expected("a kernel without a radius, such as linear")


GAPS = ChoiceOption(
    "gaps",
    "Gaps",
    "Whether the fill of a wide gap keeps to its rim's range, or is left out",
    choices={"held": "Held to the rim", "free": "Free", "off": "Not filled"},
    shared=True,
    concerns="gaps",
)
GAP_KERNEL = ChoiceOption(
    "gap_kernel",
    "In gaps",
    "The kernel of the coarser fit that fills wide gaps",
    choices={name: kernel(name).title for name in ("linear", "thin_plate_spline", "quintic")},
    convert=_scale_free,
    metavar="K",
    shared=True,
    concerns="gaps",
)
ADAPTIVE = SwitchOption(
    "adaptive",
    "Adaptive",
    "Whether the smoothing eases off at narrow features, such as a ditch",
    shared=True,
    concerns="smoothing",
)
KERNEL_OPTIONS = (KERNEL, RADIUS, DEGREE)
GAP_OPTIONS = (GAPS, GAP_KERNEL)
