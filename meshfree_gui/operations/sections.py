"""Surfaces and the points near them, along a polyline."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np

import engine
from engine import surfaces
from engine.core.arrays import significant
from engine.core.errors import counted
from engine.spatial.index import Index
from engine.spatial.polygons import subdivided
from engine.surfaces.meshing import polygons_of
from meshfree_gui.drawing import COLOURS
from meshfree_gui.io.lines import Lines
from meshfree_gui.io.metric import Metric, labelled
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.kinds.height import HeightField
from meshfree_gui.notices import UsageError
from meshfree_gui.operations.fitting import FitStore, require_heights
from meshfree_gui.operations.overlays import colour_of
from meshfree_gui.operations.volumes import fitted_heights, title_of
from meshfree_gui.project.layers import PointLayer, Project, SurfaceLayer

STANDARD_ERRORS = 2
"""On each side of a surface, in the band that is drawn round it."""
_STATIONS, _MOST_BENDS = (400, 4000), 30


class Trace(NamedTuple):
    """A surface at each station, with NaN where it has ended."""

    name: str
    colour: str
    heights: np.ndarray
    errors: np.ndarray
    """The standard error of a new measurement."""
    why_no_errors: str = ""


class NearbyPoints(NamedTuple):
    """Those of one layer, in order along the line."""

    name: str
    colour: str
    ids: np.ndarray
    chainages: np.ndarray
    offsets: np.ndarray
    """To the right of the line. Those on its left are negative."""
    points: np.ndarray


@dataclass(frozen=True, eq=False)
class Section:
    """Chainages, offsets and the width are true lengths. The active surface comes first."""

    sites: np.ndarray
    chainages: np.ndarray
    marked_bends: np.ndarray
    """The chainages of the line's inner vertices, unless they are so many that it is a curve."""
    traces: tuple[Trace, ...]
    nearby: tuple[NearbyPoints, ...]
    width: float
    """On each side of the line, within which points are near."""
    names: tuple[str, ...]
    metric: Metric

    @property
    def labels(self) -> tuple[str, str]:
        """Of a plot's axes."""
        metric = self.metric
        return labelled("Chainage", metric.unit), labelled(self.names[-1], metric.height_unit)

    def stations(self) -> list[list[Any]]:
        """A header, and then a row for each station."""
        header, columns = [self.labels[0], *self.names[:2]], [self.chainages, *self.sites.T]
        for trace in self.traces:
            name = trace.name if len(self.traces) > 1 else self.labels[1]
            header += [name, f"{name} uncertainty" if len(self.traces) > 1 else "uncertainty"]
            columns += [trace.heights, trace.errors]
        return [header, *np.column_stack(columns).tolist()]

    def stations_and_points(self) -> list[list[Any]]:
        """The same with further columns, in which the rows of the nearby points follow."""
        header, *rows = self.stations()
        blank = [""] * (len(header) - 3)
        further = [
            "Layer",
            "Point",
            labelled("Offset", self.metric.unit),
            f"Point's {self.labels[1]}",
        ]
        table = [header + further, *(row + [""] * len(further) for row in rows)]
        for near in self.nearby:
            for name, chainage, offset, (x, y, z) in zip(*near[2:], strict=True):
                table.append([chainage, x, y, *blank, near.name, name, offset, z])
        return table


def line_called(lines: Lines, name: str | None) -> np.ndarray:
    """By its name, or by its number from 1. The only one needs neither."""
    numbers = [str(number) for number in range(1, len(lines.counts) + 1)]
    for known in (lines.names, numbers):
        if known.count(name or "") == 1:
            return lines.parts[known.index(name or "")]
    if name is None and len(numbers) == 1:
        return lines.parts[0]
    names = [f"“{n}”" for n in lines.names if n.strip("0123456789") and lines.names.count(n) == 1]
    raise UsageError(
        f"The file holds {counted(len(numbers), 'line')}"
        + (f", and no one of them is called “{name}”." if name else "."),
        f"Choose with --name: {' or '.join([f'a number up to {len(numbers)}', *names[:5]])}.",
    )


def section_along(
    project: Project, line: np.ndarray, store: FitStore, width: float | None = None
) -> Section:
    """Of the active surface and every visible one. They are fitted if need be.

    By default, points are near within about half their spacing.
    """
    active = require_heights(store.surface_of(project, project.active_id), project.name)
    metric, line = active.data.metric, np.asarray(line, dtype=float)[:, :2]
    line = line[np.r_[True, np.diff(line, axis=0).any(axis=1)]]
    if len(line) < 2:
        raise UsageError("The section's line has no length.", "Draw a longer one.")
    length = np.linalg.norm(np.diff(line, axis=0), axis=1).sum()
    cell = np.ptp(active.extent, axis=0).max() / active.resolution
    sites = subdivided(line, length / (np.clip(length / cell, *_STATIONS) - 1))
    shown = [
        (layer, require_heights(store.surface_of(project, layer.id), title_of(project, layer.id)))
        for layer in shown_surfaces(project)
    ]
    sites = reduce(or_, (surface.seams for _, surface in shown)).stations(sites)
    traces: list[Trace] = []
    for layer, surface in shown:
        name, own = title_of(project, layer.id), colour_of(project, layer)
        # Two surfaces through the same points have one colour in the list of layers.
        unused = (each for each in (own, *COLOURS) if each not in [t.colour for t in traces])
        traces.append(Trace(name, next(unused, own), *_heights(surface, sites)))
    traces = [trace for trace in traces if np.isfinite(trace.heights).any()]
    if not traces:
        raise UsageError("The line does not cross the surface.", "Choose or draw another.")
    chainages = metric.distances(sites)
    width = width or _usual_width(active)
    nearby = [
        NearbyPoints(
            points.name, colour_of(project, points), *_nearby(points.data, sites, chainages, width)
        )
        for points in _shown_points(project)
    ]
    return Section(
        sites,
        chainages,
        metric.distances(line)[1:-1] if len(line) <= _MOST_BENDS else np.zeros(0),
        tuple(traces),
        tuple(near for near in nearby if len(near.ids)),
        width,
        active.data.names,
        metric,
    )


def shown_surfaces(project: Project) -> list[SurfaceLayer]:
    """Heights and differences are of such unlike sizes that they never share a plot."""
    active = project.surface
    others = (each for each in project.layers_of(SurfaceLayer) if each.id != active.id)
    return [active, *(each for each in others if each.visible and each.kind is active.kind)]


def _shown_points(project: Project) -> list[PointLayer]:
    surfaces = [] if project.surface.kind.is_derived else fitted_heights(project)
    used = {points for each in surfaces for points in (each.points, *each.further_points)}
    return [each for each in project.layers_of(PointLayer) if each.visible and each.id in used]


def _heights(surface: HeightField, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray, str]:
    """With their errors, or why there are none."""
    is_exact = isinstance(surface.footprint, surfaces.Boundary)
    slack = surface.edge_tolerance(surface.resolution) * (1e-6 if is_exact else 1.0)
    inside, (heights, errors) = surface.depth(sites) >= -slack, np.full((2, len(sites)), np.nan)
    if inside.any():
        heights[inside] = surface.model(sites[inside])
        try:
            errors[inside] = surface.model.uncertainty(sites[inside])
        except engine.FitError as error:
            return heights, errors, error.cause
    return heights, errors, ""


def _usual_width(surface: HeightField) -> float:
    """Half the spacing of its points, were they spread evenly over it, to one figure."""
    data, footprint = surface.data, surface.footprint
    area = polygons_of(footprint, 100).area * data.metric.scales(data.sites[:1]).prod()
    return significant((area / len(data.rows)) ** 0.5 / 2, 1)


def _nearby(
    data: Dataset, stations: np.ndarray, chainages: np.ndarray, width: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Ids, chainages, offsets and points. Each is dropped square onto the nearest step."""
    scales = data.metric.scales(stations)
    starts, steps, usual = stations[:-1], np.diff(stations, axis=0), scales.mean(axis=0)
    index, reach = Index((starts + steps / 2) * usual), 2 * (width + np.diff(chainages).max())
    rows = np.flatnonzero(index.nearest(data.sites * usual, max_distance=reach)[0] < reach)
    near = index.nearest(data.sites[rows] * usual, 4)[1]
    # As complex numbers, a point over its step gives how far along it is, and how far to its left.
    along = (steps * scales[:-1] @ (1, 1j))[near]
    ratios = (data.sites[rows, None] - starts[near]) * scales[near] @ (1, 1j) / along
    distances = np.abs((ratios - ratios.real.clip(0, 1)) * along)
    best = np.arange(len(rows)), distances.argmin(axis=1)
    near, ratios, distances = near[best], ratios[best], distances[best]
    is_beside = np.abs(near + ratios.real - len(steps) / 2) < len(steps) / 2 + 1e-6
    found = np.interp(near + ratios.real.clip(0, 1), np.arange(len(stations)), chainages)
    kept = np.flatnonzero(is_beside & (distances <= width))
    kept = kept[np.argsort(found[kept], kind="stable")]
    in_cloud = data.rows[rows[kept]]
    ids = in_cloud + 1 if data.cloud.ids is None else data.cloud.ids[in_cloud]
    offsets = np.where(ratios.imag > 0, -distances, distances)
    return ids, found[kept], offsets[kept], data.points[rows[kept]]
