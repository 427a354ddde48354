"""What can be measured of a surface: its cut and fill, diagnostics and analyses of its fit."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

import engine
from engine import Diagnostics, analysis, surfaces
from engine.core.errors import counted, rounded
from engine.selection.radius import TradeOff, trade_off
from engine.surfaces.earthworks import Earthworks, earthworks
from meshfree_gui.formatting import short
from meshfree_gui.io.metric import Metric, with_unit
from meshfree_gui.kinds.fit import BlunderList, Fit, ModelFit
from meshfree_gui.kinds.height import HeightField
from meshfree_gui.kinds.scan import ScanFit, ScanSurface
from meshfree_gui.kinds.surface import ModelSurface, Surface
from meshfree_gui.notices import Notice


def cut_and_fill(surface: HeightField, level: float) -> Earthworks:
    """In true units. The level is in that of the heights."""
    mesh, metric = surface.full_mesh, surface.data.metric
    true = surfaces.Mesh(metric.true_points(mesh.vertices), mesh.faces)
    return earthworks(true, metric.height_scale * level)


Facts = list[tuple[str, str]]
"""Titles, each with a figure or a sentence."""


@dataclass(frozen=True)
class Finding:
    title: str
    find: Callable[[Any], Any]
    """Of a fit to which it applies."""
    applies: Callable[[Fit], bool] = lambda fit: isinstance(fit, ModelFit)


def mesh_facts(report: surfaces.MeshReport) -> Facts:
    closed = "Yes" if report.watertight else f"No, {counted(report.holes, 'rim')}"
    return [
        ("Watertight", closed),
        ("Pieces", f"{report.pieces:,}"),
        ("Genus", "–" if report.genus is None else f"{report.genus:,}"),
        ("Area", short(report.area, 5)),
        ("Volume", "–" if report.volume is None else short(report.volume, 5)),
    ]


def _bounds(fit: ModelFit) -> Facts:
    return [("Native-space norm of the fit", short(fit.native_norm))]


def _stability(fit: ModelFit) -> Facts:
    return [("Lebesgue constant", f"at least {short(fit.model.lebesgue_constant())}")]


def _unisolvency(fit: ModelFit) -> Facts:
    found = analysis.unisolvency(fit.data.sites)
    facts = [("k₀, k₁, k₂", f"{found.k0}, {found.k1}, {found.k2}"), ("Meaning", found.description)]
    failed = () if found.general_position else found.curves
    return facts + [("The points lie on", f"{curve} = 0") for curve in failed[:3]]


def _bases(fit: ModelFit) -> Facts:
    settings = {name: fit.settings.get(name) for name in ("kernel", "radius", "degree")}
    given = {name: value for name, value in settings.items() if value is not None}
    found = analysis.conditioning(fit.data.sites, **given)
    return [
        (basis.title, short(basis.condition) + ("" if basis.reliable else " (blurred by rounding)"))
        for basis in found.values()
    ]


def _analytic_kernel(fit: ModelFit) -> str:
    name: str = fit.settings.get("kernel", "gaussian")
    return name if engine.kernel(name).is_analytic else "gaussian"


def _flat_limit(fit: ModelFit) -> Facts:
    data, kernel = fit.data, _analytic_kernel(fit)
    degree = fit.settings.get("degree") if kernel == fit.settings.get("kernel") else -1
    found = analysis.flat_limit(data.sites, data.values, kernel=kernel, degree=degree)
    return [
        (engine.kernel(kernel).title, found.description),
        ("Limit", "none" if found.limit is None else str(found.limit)),
        ("Fewest monomials", str(found.fewest_monomials)),
    ]


def _coalescence(fit: ModelFit) -> Facts:
    found = analysis.coalescence(fit.data.sites, kernel=_analytic_kernel(fit))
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
        "Measuring the mesh", lambda fit: fit.mesh_report, lambda fit: isinstance(fit, ScanFit)
    ),
    "blunders": Finding("Looking for blunders", lambda fit: fit.blunders),
    "trade_off": Finding(
        "Trying other radii",
        lambda fit: trade_off(fit.model),
        lambda fit: fit.has_radius and isinstance(fit, ModelFit),
    ),
    **ANALYSES,
}
"""In the order in which they are computed."""


@dataclass(frozen=True)
class DiagnosticFigure:
    field: str
    title: str
    meaning: str
    written: Callable[[float], str] = short
    unit: Literal["height_unit", "xy_unit"] | None = None

    def of(self, diagnostics: Diagnostics, metric: Metric | None = None) -> str:
        value = getattr(diagnostics, self.field)
        if value is None:
            return "–"
        mark = "≈ " if self.field in diagnostics.estimated and not math.isnan(value) else ""
        unit = getattr(metric, self.unit) if metric and self.unit and math.isfinite(value) else ""
        return mark + with_unit(self.written(value), unit)


def _as_in_the_verdict(value: float) -> str:
    return rounded(value) if math.isfinite(value) else short(value)


FIGURES = (
    DiagnosticFigure(
        "expected_error",
        "Expected error",
        "The RMS error to expect of a new measurement, anywhere among the points",
        _as_in_the_verdict,
        unit="height_unit",
    ),
    DiagnosticFigure(
        "near_error",
        "Near the points",
        "The same, outside the gaps",
        _as_in_the_verdict,
        unit="height_unit",
    ),
    DiagnosticFigure(
        "gap_error", "In gaps", "The same, inside them", _as_in_the_verdict, unit="height_unit"
    ),
    DiagnosticFigure(
        "gap_share",
        "Share in gaps",
        "How much of the surface is in gaps, several spacings from any point",
        lambda share: f"{share:.0%}",
    ),
    DiagnosticFigure(
        "leave_one_out_rms",
        "Leave-one-out RMS",
        "The typical error in predicting a point from the others, in the values' units",
        unit="height_unit",
    ),
    DiagnosticFigure(
        "leave_one_out_max", "Leave-one-out largest", "The worst such error", unit="height_unit"
    ),
    DiagnosticFigure(
        "overshoot",
        "Overshoot",
        "How far the surface goes beyond the range of the values",
        _as_in_the_verdict,
        unit="height_unit",
    ),
    DiagnosticFigure(
        "condition",
        "Condition number",
        "How much the linear system can magnify rounding. A local method gives its worst.",
    ),
    DiagnosticFigure(
        "digits_lost",
        "Digits lost",
        "Of the 16 that the arithmetic holds",
        lambda digits: f"{digits:.1f}" if math.isfinite(digits) else "all",
    ),
    DiagnosticFigure(
        "smallest_eigenvalue", "Least eigenvalue", "The nearer to 0, the nearer to singular"
    ),
    DiagnosticFigure(
        "eigenvalue_bound",
        "Its lower bound",
        "The least that theory allows at this separation, where one is known",
    ),
    DiagnosticFigure(
        "density",
        "Nonzero entries",
        "The share of the matrix that is not zero. A low share means a sparse system.",
        lambda share: f"{short(100 * share)}%",
    ),
    DiagnosticFigure(
        "fill_distance",
        "Fill distance",
        "The radius of the largest gap among the points. The error grows with it.",
        unit="xy_unit",
    ),
    DiagnosticFigure(
        "separation_distance",
        "Separation distance",
        "Half the distance between the two closest sites. Conditioning worsens as it shrinks.",
        unit="xy_unit",
    ),
)


def analyse(surface: Surface) -> Iterator[tuple[str, str, Facts]]:
    """The name, title and facts of everything that can be found out about a surface."""
    verdict = ("Verdict", str(surface.verdict()))
    if isinstance(surface, ScanSurface):
        yield "diagnostics", "Diagnostics", [verdict, *mesh_facts(surface.fit.mesh_report)]
    if surface.kind.is_derived:
        yield "diagnostics", "Diagnostics", [verdict]
    if not isinstance(surface, ModelSurface) or surface.kind.is_derived:
        return
    diagnostics = surface.diagnostics()
    figures = [(figure.title, figure.of(diagnostics, surface.data.metric)) for figure in FIGURES]
    yield "diagnostics", "Diagnostics", [verdict, *figures]
    for name in ("trade_off", *ANALYSES):
        title = ANALYSES[name].title if name in ANALYSES else "Trade-off"
        try:
            found = FINDINGS[name].find(surface.fit)
        except engine.FitError as error:
            found = [("Not found", error.cause)]
        yield name, title, _trade_off_facts(found) if isinstance(found, TradeOff) else found


def quick_blunders(fit: Fit) -> BlunderList | None:
    """None where they cannot be looked for, or not without a wait."""
    if isinstance(fit, ModelFit) and fit.is_quick_to_check:
        with suppress(engine.FitError):
            return fit.blunders
    return None


def with_verdict(notices: Iterable[Notice], surface: Surface) -> list[Notice]:
    """The notices, and those of the verdict's remarks that nobody should miss, each said once."""
    remarks = surface.verdict().remarks
    told = [Notice.of_remark(r) for r in remarks if r.trust != "good" or r.topic == "range"]
    causes = {notice.cause for notice in told}
    return [*(notice for notice in notices if notice.cause not in causes), *told]


def _trade_off_facts(curve: TradeOff) -> Facts:
    rows = zip(curve.radii, curve.errors, curve.conditions, curve.sound, strict=True)
    return [
        (f"Radius {short(r)}", f"error {short(e)}, condition {short(c)}" + ", in doubt" * (not ok))
        for r, e, c, ok in rows
    ]
