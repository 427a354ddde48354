"""What can be found out about a fit apart from its views. Each is computed only when shown."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import engine
from engine import Diagnostics, analysis, surfaces
from engine.core.errors import counted, rounded
from engine.selection.radius import trade_off
from meshfree_gui.formatting import short
from meshfree_gui.kinds.fit import Fit

Facts = list[tuple[str, str]]
"""Titles, each with a figure or a sentence."""


@dataclass(frozen=True)
class Finding:
    title: str
    find: Callable[[Fit], Any]
    applies: Callable[[Fit], bool] = lambda fit: fit.document.kind != "implicit"


def mesh_facts(report: surfaces.MeshReport) -> Facts:
    closed = "Yes" if report.watertight else f"No, {counted(report.holes, 'rim')}"
    return [
        ("Watertight", closed),
        ("Pieces", f"{report.pieces:,}"),
        ("Genus", "–" if report.genus is None else f"{report.genus:,}"),
        ("Area", short(report.area, 5)),
        ("Volume", "–" if report.volume is None else short(report.volume, 5)),
    ]


def _bounds(fit: Fit) -> Facts:
    return [("Native-space norm of the fit", short(fit.native_norm))]


def _stability(fit: Fit) -> Facts:
    return [("Lebesgue constant", f"at least {short(fit.model.lebesgue_constant())}")]


def _unisolvency(fit: Fit) -> Facts:
    found = analysis.unisolvency(fit.document.sites)
    facts = [("k₀, k₁, k₂", f"{found.k0}, {found.k1}, {found.k2}"), ("Meaning", found.description)]
    failed = () if found.general_position else found.curves
    return facts + [("The points lie on", f"{curve} = 0") for curve in failed[:3]]


def _bases(fit: Fit) -> Facts:
    settings = {name: fit.settings.get(name) for name in ("kernel", "radius", "degree")}
    given = {name: value for name, value in settings.items() if value is not None}
    found = analysis.conditioning(fit.document.sites, **given)
    return [
        (basis.title, short(basis.condition) + ("" if basis.reliable else " (blurred by rounding)"))
        for basis in found.values()
    ]


def _analytic_kernel(fit: Fit) -> str:
    name: str = fit.settings.get("kernel", "gaussian")
    return name if engine.kernel(name).is_analytic else "gaussian"


def _flat_limit(fit: Fit) -> Facts:
    document, kernel = fit.document, _analytic_kernel(fit)
    degree = fit.settings.get("degree") if kernel == fit.settings.get("kernel") else -1
    found = analysis.flat_limit(document.sites, document.values, kernel=kernel, degree=degree)
    return [
        (engine.kernel(kernel).title, found.description),
        ("Limit", "none" if found.limit is None else str(found.limit)),
        ("Fewest monomials", str(found.fewest_monomials)),
    ]


def _coalescence(fit: Fit) -> Facts:
    found = analysis.coalescence(fit.document.sites, kernel=_analytic_kernel(fit))
    functionals = [(f"Functional {k}", str(each)) for k, each in enumerate(found.functionals, 1)]
    return [("Meaning", found.description), *functionals]


ANALYSES = {
    "norm": Finding("Error bound", _bounds),
    "lebesgue": Finding("Stability", _stability),
    "unisolvency": Finding("Unisolvency", _unisolvency),
    "bases": Finding("Condition number in each basis", _bases),
    "flat_limit": Finding("Flat limit", _flat_limit),
    "coalescence": Finding("Coalescing points", _coalescence),
}
"""Those that give `Facts`, for the analysis window and the command line."""

FINDINGS = {
    "diagnostics": Finding("Diagnosing", lambda fit: fit.model.diagnostics()),
    "mesh": Finding(
        "Measuring the mesh",
        lambda fit: fit.mesh_report,
        lambda fit: fit.document.kind == "implicit",
    ),
    "blunders": Finding("Looking for blunders", lambda fit: fit.blunders),
    "trade_off": Finding(
        "Trying other radii",
        lambda fit: trade_off(fit.model),
        lambda fit: fit.has_radius and fit.document.kind != "implicit",
    ),
    **ANALYSES,
}
"""In the order in which they are computed."""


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
