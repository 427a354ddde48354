"""What the figures of a fit add up to, in plain words, and what would improve it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

from engine.core.errors import Note, Remedy, rounded
from engine.data.samples import Samples
from engine.validation.calibration import Errors

Trust = Literal["good", "caution", "poor"]
MUCH_GUESSED = 0.1  # of the hull, or of a scan's mesh
_NEGLIGIBLE = 1e-3  # an error, as a share of the values' range
_NO_PATTERN, _MISLEADING = 0.9, 1.5  # an error, over the values' standard deviation
_HEADLINES: dict[Trust, str] = {
    "good": "Good.",
    "caution": "Use with care.",
    "poor": "Not to be trusted.",
}
AUTOMATIC = Remedy(
    "Let the settings be chosen",
    method="auto",
    kernel=None,
    radius=None,
    degree=None,
    smoothing=None,
)
Topic = Literal["warning", "error", "gaps", "range", "mesh"]


@dataclass(frozen=True)
class Remark:
    """One sentence of a verdict. The first of its remedies is the best."""

    topic: Topic
    text: str
    trust: Trust = "good"
    remedies: tuple[Remedy, ...] = ()

    @classmethod
    def of_warning(cls, note: Note, trust: Trust = "caution") -> "Remark":
        return cls("warning", note.text, trust, (note.remedy or AUTOMATIC,))

    def as_note(self) -> Note:
        return Note(self.text, self.trust == "poor", next(iter(self.remedies), None))


@dataclass(frozen=True)
class Verdict:
    """How far a fit or a scan's mesh can be trusted. Whatever is not good has a remedy."""

    remarks: tuple[Remark, ...]
    errors: Errors | None = None  # a scan has none
    overshoot: float = 0.0
    preface: str = ""

    def __str__(self) -> str:
        texts = (remark.text for remark in self.remarks)
        return " ".join([self.preface, _HEADLINES[self.trust], *texts]).lstrip()

    @property
    def trust(self) -> Trust:
        """The worst among the remarks."""
        trusts = {remark.trust for remark in self.remarks}
        return next((trust for trust in reversed(_HEADLINES) if trust in trusts), "good")

    @property
    def remedies(self) -> tuple[Remedy, ...]:
        """Their `settings` are arguments of the fit, but for a `footprint`, which names one."""
        return tuple({each.text: each for r in self.remarks for each in r.remedies}.values())

    @property
    def figures(self) -> dict[str, Any]:
        """The fields of `Diagnostics` that it decides."""
        errors = self.errors or Errors(math.nan)
        return {
            "expected_error": errors.overall,
            "near_error": errors.near,
            "gap_error": errors.in_gaps,
            "gap_share": errors.gap_share,
            "overshoot": self.overshoot,
            "verdict": str(self),
            "trust": self.trust,
            "remedies": self.remedies,
        }


def error_remarks(
    samples: Samples, errors: Errors, hull_share: float, said: Callable[[float], str] = rounded
) -> Iterator[Remark]:
    """`hull_share` of the hull is in gaps. The footprint that `errors` are for may hold less."""
    if math.isnan(errors.near):
        text = "There are too few points to check the fit against."
        yield Remark("error", text, "caution", (Remedy("Add points"),))
        return
    where = "" if errors.in_gaps is None else " near the points"
    yield Remark("error", f"Expect an error of about {said(errors.near)}{where}.")

    values = samples.row_values[samples.shares > 0]
    spread = float(values.std()) if len(values) else 0.0
    if spread and errors.near > max(_NO_PATTERN * spread, 1e-9 * samples.value_range):
        is_poor = errors.near > _MISLEADING * spread
        how = "far worse" if is_poor else "no better"
        text = f"The fit predicts {how} than the mean of the values."
        remedies = AUTOMATIC, Remedy("Check the columns, or measure at closer points")
        yield Remark("error", text, "poor" if is_poor else "caution", remedies)

    extent = ("length", "area", "volume")[samples.dimension - 1]
    if errors.in_gaps is not None:
        is_harmless = (
            errors.gap_share < MUCH_GUESSED or errors.in_gaps <= _NEGLIGIBLE * samples.value_range
        )
        text = (
            f"Gaps take up {percent(errors.gap_share)} of the {extent}. There the fit is a guess, "
            f"with an error of about {said(errors.in_gaps)}."
        )
        remedy = Remedy("Leave out the gaps", footprint="no-gaps")
        if samples.points.shape[1] == 1:  # a curve has no footprint
            remedy = Remedy("Measure in the gaps")
        yield Remark("gaps", text, "good" if is_harmless else "caution", (remedy,))
    elif hull_share:
        text = f"The gaps are left out: {percent(hull_share)} of the {extent} that the points span."
        yield Remark("gaps", text)


def percent(share: float) -> str:
    return "under 1%" if share < 0.005 else f"{share:,.0%}"
