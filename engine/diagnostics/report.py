"""The figures that describe a fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from engine.core.arrays import Floats
from engine.core.errors import Note, Remedy

DOUBTFUL_CONDITION = 1e13
Trust = Literal["good", "caution", "poor"]


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """What `Model.diagnostics` finds. `estimated` names the figures that are not exact."""

    condition: float
    digits_lost: float
    spectrum: Floats = field(repr=False)  # rows of rank and magnitude, largest first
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


class Caveat(Note):
    """A warning that the method does not suit the data, although its solve went well."""

    def __init__(self, text: str, remedy: Remedy) -> None:
        super().__init__(text, True, remedy)


def is_sound(notes: Sequence[Note]) -> bool:
    """Whether the solve passed its check."""
    return not any(note.warning and not isinstance(note, Caveat) for note in notes)


def digits_lost(condition: float) -> float:
    return min(math.log10(max(condition, 1.0)), 16.0)
