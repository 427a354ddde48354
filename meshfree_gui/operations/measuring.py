"""Measurements of a height field: a profile along a line, and its area and volumes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import engine
from engine.surfaces.earthworks import Earthworks, earthworks
from meshfree_gui.drawing import Line
from meshfree_gui.kinds.height import HeightField
from meshfree_gui.notices import UsageError

_STATIONS = 400


@dataclass(frozen=True, eq=False)
class HeightProfile:
    """Even steps along a line. A height is NaN where its surface has ended."""

    sites: np.ndarray
    distances: np.ndarray
    heights: np.ndarray
    errors: np.ndarray
    """The standard error of a new measurement."""
    pinned: np.ndarray | None
    names: tuple[str, ...]
    why_no_errors: str = ""

    def as_text(self) -> str:
        """With tabs, as a spreadsheet takes it."""
        header = ["distance", *self.names, "uncertainty"]
        columns = [self.distances, *self.sites.T, self.heights, self.errors]
        if self.pinned is not None:
            header.append("pinned")
            columns.append(self.pinned)
        rows = np.column_stack(columns).tolist()
        cells = [header, *([repr(x) if np.isfinite(x) else "" for x in row] for row in rows)]
        return "".join("\t".join(row) + "\n" for row in cells)


def profile_along(surface: HeightField, line: Line) -> HeightProfile:
    start, end = np.reshape(line, (2, 2))
    sites = np.linspace(start, end, _STATIONS)
    heights = _heights(surface, sites, surface.resolution)
    inside = np.isfinite(heights)
    if not inside.any() or (start == end).all():
        raise UsageError("The line does not cross the surface.", "Drag a new one in a view.")
    errors, why_not = np.full(len(sites), np.nan), ""
    try:
        errors[inside] = surface.model.uncertainty(sites[inside])
    except engine.FitError as error:
        why_not = error.cause
    pinned = _heights(surface.pinned, sites, surface.resolution) if surface.pin else None
    distances = np.linalg.norm(sites - start, axis=1)
    return HeightProfile(sites, distances, heights, errors, pinned, surface.data.names, why_not)


def cut_and_fill(surface: HeightField, level: float | None) -> Earthworks:
    """Against a level, or else against the pinned fit, where both have a surface.

    The surface keeps its mesh, so another level costs little.
    """
    mesh = surface.full_mesh
    if level is not None:
        return earthworks(mesh, level)
    return earthworks(mesh, _heights(surface.pinned, surface.sites_of(mesh), surface.resolution))


def _heights(surface: HeightField, sites: np.ndarray, resolution: int) -> np.ndarray:
    inside = surface.depth(sites) >= -surface.edge_tolerance(resolution)
    heights = np.full(len(sites), np.nan)
    if inside.any():
        heights[inside] = surface.model(sites[inside])
    return heights
