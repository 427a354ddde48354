"""What the commands print: a fit in words or as JSON, and a progress bar."""

from __future__ import annotations

import json
import math
import shutil
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np

import engine
from engine.core.errors import counted, rounded
from engine.methods import COLUMN_OPTIONS
from engine.selection.radius import TradeOff
from meshfree_gui.formatting import short
from meshfree_gui.kinds.fit import Fit
from meshfree_gui.kinds.settings import advise
from meshfree_gui.notices import Notice, Report, ignore_progress
from meshfree_gui.operations.findings import ANALYSES, FIGURES, FINDINGS, Facts, mesh_facts
from meshfree_gui.operations.measuring import Ground
from meshfree_gui.operations.products import require_heights
from meshfree_gui.operations.reproduce import changed_options
from meshfree_gui.project.layers import Document

Account = list[str] | dict[str, Any]
"""Lines of text, or the members of a JSON object."""


def in_words(fit: Fit) -> list[str]:
    """What was chosen, why, what error to expect, and the verdict."""
    document = fit.document
    settings = fit.describe().replace("−", "-")  # so that a number can be pasted into an option
    lines = [f"Fitted {counted(len(document.values), 'point')}: {settings}"]
    lines += [f"  {sentence}" for sentence in fit.explanation]
    verdict = fit.verdict(document.mesh)
    if verdict.errors is None:
        lines.append(str(fit.mesh_report))
    else:
        error = verdict.errors.overall
        expected = "unknown" if math.isnan(error) else f"about {rounded(error)} (RMS)"
        lines.append(f"Expected error in {document.data.names[-1]}: {expected}")
    return [*lines, f"Verdict: {verdict}"]


def with_options(notice: Notice, document: Document) -> Notice:
    """The notice, with the options that would apply its remedy."""
    notice = advise(document.settings, notice)
    if not notice.changes:
        return notice
    options = changed_options(document, document.changed(**notice.changes))
    return replace(notice, remedy=f"{notice.remedy} ({options})") if options else notice


def as_data(fit: Fit) -> dict[str, Any]:
    document = fit.document
    columns = {n: v for n, v in document.settings.items() if n in COLUMN_OPTIONS}
    verdict = fit.verdict(document.mesh)
    data: dict[str, Any] = {
        "points": len(document.values),
        "surface": document.kind,
        "settings": dict(fit.settings) | columns,
        "explanation": fit.explanation,
        "verdict": str(verdict),
        "trust": verdict.trust,
        "remedies": verdict.remedies,
    }
    if document.kind == "implicit":
        return data | {"mesh": asdict(fit.mesh_report)}
    diagnostics = {n: v for n, v in vars(fit.diagnostics(document.mesh)).items() if n != "spectrum"}
    data |= {"diagnostics": diagnostics, "blunders": None}
    with suppress(engine.FitError):
        data["blunders"] = fit.blunders.rows + 1 if fit.is_quick_to_check else None
    return data


def with_earthworks(told: Account, fit: Fit, datum: float) -> Account:
    require_heights(fit.document)
    found = Ground(fit, fit.document).volumes(datum)
    if isinstance(told, dict):
        return told | {"earthworks": asdict(found)}
    return [
        *told,
        f"Area: {found.area:.6g}, and {found.plan_area:.6g} in plan",
        f"Against {datum:g}: cut {found.cut:.6g}, fill {found.fill:.6g}",
    ]


def notices_as_data(notices: Iterable[Notice]) -> list[dict[str, str]]:
    return [{"severity": each.severity, "text": str(each)} for each in dict.fromkeys(notices)]


def analyses(fit: Fit) -> Iterator[tuple[str, str, Facts]]:
    """The name, title and facts of everything that can be found out about a fit."""
    verdict = ("Verdict", str(fit.verdict(fit.document.mesh)))
    if fit.document.kind == "implicit":
        yield "diagnostics", "Diagnostics", [verdict, *mesh_facts(fit.mesh_report)]
        return
    diagnostics = fit.diagnostics(fit.document.mesh)
    figures = [(figure.title, figure.of(diagnostics)) for figure in FIGURES]
    yield "diagnostics", "Diagnostics", [verdict, *figures]
    for name in ("trade_off", *ANALYSES):
        title = ANALYSES[name].title if name in ANALYSES else "Trade-off"
        try:
            found = FINDINGS[name].find(fit)
        except engine.FitError as error:
            found = [("Not found", error.cause)]
        yield name, title, _trade_off_facts(found) if isinstance(found, TradeOff) else found


def _trade_off_facts(curve: TradeOff) -> Facts:
    rows = zip(curve.radii, curve.errors, curve.conditions, curve.sound, strict=True)
    return [
        (f"Radius {short(r)}", f"error {short(e)}, condition {short(c)}" + ", in doubt" * (not ok))
        for r, e, c, ok in rows
    ]


def to_json(data: object) -> str:
    return json.dumps(_plain(data), allow_nan=False)


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so those are null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, engine.Remedy):
        value = vars(value)
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple | frozenset):
        return [_plain(item) for item in (sorted(value) if isinstance(value, frozenset) else value)]
    return None if isinstance(value, float) and not math.isfinite(value) else value


_CELLS = 24
_SECONDS_BETWEEN_DRAWINGS = 0.1


@contextmanager
def progress_bar() -> Iterator[Report]:
    """It shows the engine's work and whatever is reported to it, and leaves no trace."""
    if not sys.stderr.isatty():
        yield ignore_progress
        return
    width, drawn_at = shutil.get_terminal_size().columns - 1, 0.0

    def write(line: str) -> None:
        print(f"\r{line[:width]:{width}}\r", end="", file=sys.stderr, flush=True)

    def report(stage: str, fraction: float) -> None:
        nonlocal drawn_at
        if time.monotonic() - drawn_at > _SECONDS_BETWEEN_DRAWINGS:
            drawn_at = time.monotonic()
            write(f"[{'#' * round(_CELLS * fraction):{_CELLS}}] {fraction:4.0%} {stage}")

    try:
        with engine.watch(report):
            yield report
    finally:
        write("")
