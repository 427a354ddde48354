"""What the commands print: a fit in words or as JSON, and a progress bar."""

import json
import math
import shutil
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import Any

import numpy as np

import engine
from engine.core.errors import counted, rounded
from engine.methods import COLUMN_OPTIONS
from engine.surfaces.earthworks import Earthworks
from meshfree_gui.io.metric import Metric, with_unit
from meshfree_gui.kinds.fit import ModelFit
from meshfree_gui.kinds.scan import ScanSurface
from meshfree_gui.kinds.settings import advise
from meshfree_gui.kinds.surface import ModelSurface, Surface
from meshfree_gui.notices import Notice, Report, ignore_progress
from meshfree_gui.operations.measuring import quick_blunders
from meshfree_gui.operations.reproduce import as_options, changed_options
from meshfree_gui.project.layers import Project

_HOW_TO_GIVE = {"isovalue": " (--isovalue)", "locations": ": --at POINTS -o OUT.csv"}


def in_words(surface: Surface, works: Earthworks | None = None, datum: float = 0.0) -> list[str]:
    """What was chosen, why, what error to expect, the verdict, and the volumes against a datum."""
    fit, verdict = surface.fit, surface.verdict()
    metric = fit.data.metric
    settings = fit.describe().replace("−", "-")  # so that a number can be pasted into an option
    lines = [f"Fitted {counted(len(fit.data.rows), 'point')}: {settings}"]
    if surface.kind.is_derived:
        lines = [settings]
    lines += [f"  {sentence}" for sentence in fit.reasons]
    if isinstance(surface, ScanSurface):
        lines.append(str(surface.fit.mesh_report))
    elif verdict.errors is not None:
        error = verdict.errors.overall
        size = with_unit(rounded(error), metric.height_unit)
        expected = "unknown" if math.isnan(error) else f"about {size} (RMS)"
        lines.append(f"Expected error in {fit.data.roles.value}: {expected}")
    lines.append(f"Verdict: {verdict}")
    if works and metric.in_words():
        lines.append(f"Units: {metric.in_words()}")
    if works:
        area, plan = (
            with_unit(f"{x:.6g}", metric.unit_to(2)) for x in (works.area, works.plan_area)
        )
        cut, fill = (with_unit(f"{x:.6g}", metric.unit_to(3)) for x in (works.cut, works.fill))
        lines.append(f"Area: {area}, and {plan} in plan")
        lines.append(
            f"Against {with_unit(f'{datum:g}', metric.height_unit)}: cut {cut}, fill {fill}"
        )
    return lines


def as_data(surface: Surface, works: Earthworks | None = None) -> dict[str, Any]:
    fit, verdict = surface.fit, surface.verdict()
    columns = {name: value for name, value in fit.recipe.items() if name in COLUMN_OPTIONS}
    data: dict[str, Any] = {
        "points": len(fit.data.rows),
        "surface": surface.kind.name,
        "settings": {n: v for n, v in fit.settings.items() if n not in COLUMN_OPTIONS} | columns,
        "explanation": fit.reasons,
        "verdict": str(verdict),
        "trust": verdict.trust,
        "remedies": verdict.remedies,
    }
    if isinstance(fit, ModelFit) and fit.model.effects:
        data["effects"] = [asdict(effect) for effect in fit.model.effects]
    if isinstance(surface, ScanSurface):
        data["mesh"] = asdict(surface.fit.mesh_report)
    elif isinstance(surface, ModelSurface) and not surface.kind.is_derived:
        figures, blunders = vars(surface.diagnostics()), quick_blunders(fit)
        data["diagnostics"] = {name: value for name, value in figures.items() if name != "spectrum"}
        data["blunders"] = None if blunders is None else blunders.rows + 1
        if blunders is not None and blunders.ids is not None:
            data["blunder_ids"] = blunders.ids.tolist()
    if fit.data.cloud.crs or fit.data.metric.in_words():
        data |= {"crs": fit.data.cloud.crs, "units": units_as_data(fit.data.metric)}
    return data | {"earthworks": asdict(works)} if works else data


def units_as_data(metric: Metric) -> dict[str, str | None]:
    """Of x and y, of the values, and of the lengths that areas and volumes are made of."""
    z = (metric.z or metric.length) if metric.is_height else None
    units = {"xy": metric.xy, "z": z, "length": metric.length}
    return {key: unit.name if unit else None for key, unit in units.items()}


def with_options(notice: Notice, project: Project) -> Notice:
    """The notice, with the options that would make the changes of its remedy."""
    notice = advise(project.surface.recipe, notice)
    if not notice.changes:
        return notice
    options = changed_options(project, project.changed(**notice.changes))
    return replace(notice, remedy=f"{notice.remedy} ({options})") if options else notice


def notices_as_data(notices: Iterable[Notice]) -> list[dict[str, str]]:
    return [{"severity": each.severity, "text": worded(each)} for each in dict.fromkeys(notices)]


def tell(notices: Iterable[Notice]) -> None:
    for notice in dict.fromkeys(notices):
        print(f"meshfree: {notice.severity}: {worded(notice)}", file=sys.stderr)


def worded(notice: Notice) -> str:
    """With the option that its remedy calls for."""
    if notice.reading:
        return f"{str(notice).removesuffix('.')} ({as_options(notice.reading)})."
    how = (
        f" (--surface {notice.surface})"
        if notice.surface
        else _HOW_TO_GIVE.get(notice.setting or "")
    )
    return f"{str(notice).removesuffix('.')}{how}." if how else str(notice)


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
