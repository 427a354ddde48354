"""The volumes between two surfaces of a project, or one and a level, as a table."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any
from uuid import UUID

import numpy as np

from engine.surfaces import Boundary, VolumeChange, volumes
from meshfree_gui.formatting import to_step
from meshfree_gui.io.metric import Metric, labelled, with_unit
from meshfree_gui.kinds.boundaries import boundaries_of
from meshfree_gui.kinds.height import HeightField
from meshfree_gui.notices import Notice, UsageError
from meshfree_gui.operations.fitting import FitStore, require_heights
from meshfree_gui.project.layers import DifferenceLayer, Project, SurfaceLayer

_COLUMNS = {  # each with its title, and the power of its unit
    "added": ("Added", 3),
    "removed": ("Removed", 3),
    "net": ("Net", 3),
    "error": ("Standard error", 3),
    "area": ("Area", 2),
    "surface_area": ("Along the slopes", 2),
    "tin_added": ("TIN added", 3),
    "tin_removed": ("TIN removed", 3),
    "tin_net": ("TIN net", 3),
}
MEANING = (
    "Added is where the second surface lies above the first, and net is added less removed. The "
    "standard error is that of the net, from the points' noise and the ground between them. It "
    "cannot include an offset that all the points of a survey share. TIN is the same volume "
    "between flat triangles through the points."
)


@dataclass(frozen=True)
class VolumeRequest:
    """Each side is a surface's layer or a level."""

    before: UUID | float
    after: UUID | float
    boundaries: tuple[UUID, ...] = ()
    """Layers of lines. With none, it is all the ground that both sides cover."""
    extrapolates: bool = False


@dataclass(frozen=True, eq=False)
class VolumeTable:
    rows: tuple[VolumeChange, ...]
    """One for each boundary and then, if there are several, their total."""
    title: str
    metric: Metric
    change: Callable[[np.ndarray], np.ndarray]
    """The second side's height less the first's."""
    region: Boundary
    """All that was measured."""

    @property
    def notices(self) -> list[Notice]:
        notes = (note for row in self.rows for note in row.notes)
        return [Notice("warning" if note.warning else "note", str(note)) for note in notes]

    @property
    def header(self) -> list[str]:
        titles = (labelled(title, self.metric.unit_to(power)) for title, power in _COLUMNS.values())
        return ["Boundary", *titles]

    def exact(self) -> list[list[Any]]:
        """The header, and the rows with every digit."""
        rows = ([self._name(row), *(getattr(row, n) for n in _COLUMNS)] for row in self.rows)
        return [self.header, *rows]

    def rounded(self) -> list[list[str]]:
        """The rows, with the digits that the error leaves worth reading."""
        return [[self._name(row), *(_rounded(row, n) for n in _COLUMNS)] for row in self.rows]

    def as_data(self) -> dict[str, Any]:
        def figures(row: VolumeChange) -> dict[str, Any]:
            return {name: getattr(row, name) for name in _COLUMNS}

        each = [{"name": row.name, **figures(row)} for row in self.rows[:-1] or self.rows]
        return figures(self.rows[-1]) | {"unit": self.metric.unit or None, "boundaries": each}

    @staticmethod
    def _name(row: VolumeChange) -> str:
        return row.name or "All"


def _rounded(row: VolumeChange, name: str) -> str:
    value = getattr(row, name)
    if math.isnan(value):
        return "unknown"
    if _COLUMNS[name][1] == 2:
        return to_step(value, min(row.area / 1e4, 1.0) or 1.0)
    size = max(row.added, row.removed, 1e-9 * row.area**1.5)
    step = np.clip(np.nan_to_num(row.error, nan=size / 1e3) / 10, size / 1e5, size / 1e2)
    return to_step(value, min(step, 1.0) or 1.0)


def title_of(project: Project, layer_id: UUID) -> str:
    return replace(project, active_id=layer_id).title


def fitted_heights(project: Project) -> list[SurfaceLayer]:
    """The surfaces that a volume can lie between."""
    layers = project.layers_of(SurfaceLayer)
    return [each for each in layers if each.kind.has_plan and not each.kind.is_derived]


def usual_ends(project: Project) -> tuple[UUID | None, UUID]:
    """The surfaces that are most likely meant, earlier first. None stands for a level."""
    active = project.surface
    if isinstance(active, DifferenceLayer):
        ends = [each.id for each in fitted_heights(project)]
        if active.before in ends and active.after in ends:
            return active.before, active.after
        return None, ends[0]
    if project.pinned:
        return project.pinned.id, active.id
    ids = [each.id for each in fitted_heights(project)]
    if len(ids) < 2 or active.id not in ids:
        return None, active.id
    return ids[0], ids[-1] if active.id == ids[0] else active.id


def measure_volumes(project: Project, request: VolumeRequest, store: FitStore) -> VolumeTable:
    """The surfaces are fitted if need be."""
    ends = request.before, request.after
    names = {end: title_of(project, end) for end in ends if isinstance(end, UUID)}
    if not names or request.before == request.after:
        raise UsageError("A volume lies between two different surfaces.", "Choose another one.")
    fields = {end: require_heights(store.surface_of(project, end), n) for end, n in names.items()}
    last = [*fields.values()][-1]
    metric, lines = last.data.metric, project.lines(request.boundaries)
    before, after = (
        _survey(fields[end], names[end]) if isinstance(end, UUID) else end for end in ends
    )
    boundaries = boundaries_of(lines, lambda: last.footprint) if lines else ()
    extrapolate = request.extrapolates
    rows, region = volumes.measure(
        before, after, boundaries, metric.scales, extrapolate=extrapolate
    )

    def change(x: np.ndarray) -> np.ndarray:
        low, high = (e.heights(x) if isinstance(e, volumes.Survey) else e for e in (before, after))
        return np.asarray(high - low)

    first, second = (
        f"“{names[end]}”"
        if isinstance(end, UUID)
        else f"the level {with_unit(f'{end:.10g}', metric.height_unit)}"
        for end in ends
    )
    return VolumeTable(tuple(rows), f"Volumes from {first} to {second}", metric, change, region)


def _survey(surface: HeightField, name: str) -> volumes.Survey:
    fit = surface.fit
    return volumes.Survey(
        f"“{name}”",
        surface.model,
        surface.model.uncertainty,
        fit.remember("triangles", None, lambda: volumes.tin_of(surface.model)),
        fit.points,
        surface.footprint,
        surface.data.metric.height_scale,
        surface.seams,
    )
