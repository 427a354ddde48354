"""The figures of the diagnostics, as the panel and the report list them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from engine import Diagnostics
from engine.errors import rounded
from meshfree_gui.model.wording import short


@dataclass(frozen=True)
class Figure:
    field: str
    title: str
    meaning: str
    written: Callable[[float], str] = short

    def of(self, diagnostics: Diagnostics) -> str:
        mark = "≈ " if self.field in diagnostics.estimated else ""
        value = getattr(diagnostics, self.field)
        return "–" if value is None else mark + self.written(value)


def _as_in_the_verdict(value: float) -> str:
    return rounded(value) if math.isfinite(value) else short(value)


FIGURES = (
    Figure(
        "expected_error",
        "Expected error",
        "The RMS error to expect of a new measurement, anywhere among the points",
        _as_in_the_verdict,
    ),
    Figure("near_error", "Near the points", "The same, outside the gaps", _as_in_the_verdict),
    Figure("gap_error", "In gaps", "The same, inside them", _as_in_the_verdict),
    Figure(
        "gap_share",
        "Share in gaps",
        "How much of the surface is in gaps, several spacings from any point",
        lambda share: f"{share:.0%}",
    ),
    Figure(
        "leave_one_out_rms",
        "Leave-one-out RMS",
        "The typical error in predicting a point from the others, in the values' units",
    ),
    Figure("leave_one_out_max", "Leave-one-out largest", "The worst such error"),
    Figure(
        "overshoot",
        "Overshoot",
        "How far the surface goes beyond the range of the values",
        _as_in_the_verdict,
    ),
    Figure(
        "condition",
        "Condition number",
        "How much the linear system can magnify rounding. A local method gives its worst.",
    ),
    Figure(
        "digits_lost",
        "Digits lost",
        "Of the 16 that the arithmetic holds",
        lambda digits: f"{digits:.1f}" if math.isfinite(digits) else "all",
    ),
    Figure("smallest_eigenvalue", "Least eigenvalue", "The nearer to 0, the nearer to singular"),
    Figure(
        "eigenvalue_bound",
        "Its lower bound",
        "The least that theory allows at this separation, where one is known",
    ),
    Figure(
        "density",
        "Nonzero entries",
        "The share of the matrix that is not zero. A low share means a sparse system.",
        lambda share: f"{short(100 * share)}%",
    ),
    Figure(
        "fill_distance",
        "Fill distance",
        "The radius of the largest gap among the points. The error grows with it.",
    ),
    Figure(
        "separation_distance",
        "Separation distance",
        "Half the distance between the two closest sites. Conditioning worsens as it shrinks.",
    ),
)
