"""What can be found out about a fit apart from its views. Each is computed only when shown."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import engine
from engine import analysis, surfaces
from engine.errors import counted
from engine.selection.tradeoff import trade_off
from meshfree_gui.model.fit import Fit
from meshfree_gui.model.wording import short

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
