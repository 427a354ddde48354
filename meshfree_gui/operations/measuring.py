"""Measurements of a height field: a profile along a line, and its area and volumes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import engine
from engine import surfaces
from engine.core.caching import cached_property
from engine.surfaces.earthworks import Earthworks, earthworks
from engine.surfaces.meshing import height_graph
from meshfree_gui.kinds.fit import Fit, require_pin
from meshfree_gui.notices import UsageError
from meshfree_gui.project.layers import Document

Line = tuple[float, float, float, float]
"""The x and y of its start, and then of its end."""

_STATIONS = 400


@dataclass(frozen=True, eq=False)
class Profile:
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


@dataclass(frozen=True, eq=False)
class Ground:
    """A fit over its footprint. It keeps its mesh, so that another datum costs little."""

    fit: Fit
    document: Document
    """One with this fit. It gives the mesh's settings and the pin."""

    @property
    def resolution(self) -> int:
        return self.document.mesh.resolution or self.fit.default_resolution

    def profile(self, line: Line) -> Profile:
        start, end = np.reshape(line, (2, 2))
        sites = np.linspace(start, end, _STATIONS)
        heights = self._heights(self.fit, sites)
        inside = np.isfinite(heights)
        if not inside.any() or (start == end).all():
            raise UsageError("The line does not cross the surface.", "Drag a new one in a view.")
        errors, why_not = np.full(len(sites), np.nan), ""
        try:
            errors[inside] = self.fit.model.uncertainty(sites[inside])
        except engine.FitError as error:
            why_not = error.cause
        pin = self.document.pin
        pinned = self._heights(pin.fit, sites) if pin and pin.document.kind == "height" else None
        distances = np.linalg.norm(sites - start, axis=1)
        return Profile(sites, distances, heights, errors, pinned, self.document.data.names, why_not)

    def volumes(self, level: float | None) -> Earthworks:
        """Against a level, or else against the pinned fit, where both have a surface."""
        return earthworks(self._mesh, self._pinned_heights if level is None else level)

    @cached_property
    def _mesh(self) -> surfaces.Mesh:
        footprint = self.fit.footprint(self.document.mesh)
        return height_graph(self.fit.model, footprint, self.resolution)

    @cached_property
    def _pinned_heights(self) -> np.ndarray:
        return self._heights(require_pin(self.document.pin), self._mesh.vertices[:, :2])

    def _heights(self, fit: Fit, sites: np.ndarray) -> np.ndarray:
        footprint = fit.footprint(self.document.mesh)
        # A mesh's edge follows its footprint only to within a fraction of a cell.
        margin = 0.5 * np.ptp(footprint.bounds, axis=0).min() / self.resolution
        inside = footprint.depth(sites) >= -margin
        heights = np.full(len(sites), np.nan)
        if inside.any():
            heights[inside] = fit.model(sites[inside])
        return heights
