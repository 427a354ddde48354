"""The subjects that are not height fields: curves, values throughout space, and scans."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from engine import surfaces
from meshfree_gui.model.document import Document, Kind
from meshfree_gui.model.field import ColourScale, Field, Highlight, widened
from meshfree_gui.model.fit import Fit
from meshfree_gui.model.subject import Subject

Function = Callable[[np.ndarray], np.ndarray]

_NODES_PER_STEP = 6  # a curve is far cheaper than a grid of the same resolution
_NO_FACES = np.zeros((0, 3), np.int64)


class CurveSubject(Subject):
    @cached_property
    def box(self) -> np.ndarray:
        return _box_around(self.fit.points)

    def mesh(self, resolution: int) -> surfaces.Mesh:
        nodes = self._nodes(self.box[:, 0], resolution)
        return surfaces.Mesh(np.column_stack([nodes, self.fit.model(nodes)]), _NO_FACES)

    def drape(
        self, mesh: surfaces.Mesh, values: np.ndarray, scale: ColourScale, label: str
    ) -> Field:
        """A plot has an axis to spare for the quantity, so it needs no colours."""
        field = super().drape(mesh, values, scale, label)
        if np.shares_memory(values, mesh.vertices):
            return field
        vertices = np.column_stack([mesh.vertices[:, 0], values])
        sites = field.points[:, 0]
        points = np.column_stack([sites, np.interp(sites, *vertices.T)])
        picked = self.fit.points[self.index, 0]
        return replace(
            field,
            vertices=vertices,
            points=points,
            box=_box_around(vertices),
            axis_names=(field.axis_names[0], "log₁₀" if scale.logarithmic else ""),
            is_graph=True,
            highlight=Highlight(np.array([picked, np.interp(picked, *vertices.T)]), None),
        )

    def graph(self, function: Function, resolution: int, label: str) -> Field:
        mesh = self.mesh(resolution)
        values = function(mesh.vertices[:, :1])
        field = self.drape(mesh, values, ColourScale.about_zero(1.0), label)
        return replace(field, caption=self.about_picked("For"))

    def _nodes(self, ends: np.ndarray, resolution: int) -> np.ndarray:
        """With the sites among them, where a rough kernel has its corners."""
        sites = self.fit.document.sites[:, 0]
        even = np.linspace(ends[0], ends[1], _NODES_PER_STEP * resolution)
        return np.union1d(even, sites[:: len(sites) // len(even) + 1])[:, None]

    def _support(self, function: Function, box: np.ndarray) -> np.ndarray | None:
        if not self.fit.has_radius:
            return None
        reach = self.fit.settings["radius"] * np.array([-1.0, 1.0])
        ends = np.clip(self.fit.points[self.index, 0] + reach, *box[:, 0])
        nodes = np.linspace(ends[0], ends[1], 65)[:, None]
        return np.column_stack([nodes, function(nodes)])


class _SolidSubject(Subject):
    @cached_property
    def box(self) -> np.ndarray:
        low, high = _box_around(self.fit.points)
        margin = np.maximum((high - low).max() / 50 - (high - low), 0.0) / 2
        return np.array([low - margin, high + margin])

    def drape(
        self, mesh: surfaces.Mesh, values: np.ndarray, scale: ColourScale, label: str
    ) -> Field:
        return replace(super().drape(mesh, values, scale, label), is_solid=True)

    def highlight(self) -> Highlight:
        return Highlight(self.fit.points[self.index], None)


class VolumeSubject(_SolidSubject):
    """Its mesh is the surface at one level, and a function of a point is shown on a slice."""

    @property
    def finest_resolution(self) -> int:
        return 160

    def mesh(self, resolution: int) -> surfaces.Mesh:
        return self.fit.isosurface(self.settings, resolution)

    def slice(self, resolution: int, through: np.ndarray | None = None) -> surfaces.Slice:
        axis = "xyz".index(self.settings.slice_axis)
        if through is None:
            through = self.box.mean(axis=0)
            if self.settings.slice_at is not None:
                through[axis] = self.settings.slice_at
        return surfaces.plane_slice(
            self.fit.model,
            through,
            np.eye(3)[axis],
            resolution=2 * resolution,
            distance=self.settings.distance,
            fill_gaps=self.settings.fills_gaps,
        )

    def graph(self, function: Function, resolution: int, label: str) -> Field:
        plane = self.slice(resolution, self.fit.points[self.index])
        values = function(plane.vertices)
        reach = float(np.nanmax(np.abs(values), initial=0.0))
        field = self.drape(plane, values, ColourScale.about_zero(reach), label)
        return replace(field, caption=self.about_picked("On the slice through"))


class ScanSubject(_SolidSubject):
    """Its mesh is made by the fit, so there is nothing to refine."""

    @property
    def finest_resolution(self) -> int:
        return 0

    def mesh(self, resolution: int) -> surfaces.Mesh:
        # The notes are the fit's, and are shown as that.
        return surfaces.Mesh(self.fit.scan.vertices, self.fit.scan.faces)


_SUBJECTS: dict[Kind, type[Subject]] = {
    "curve": CurveSubject,
    "height": Subject,
    "volume": VolumeSubject,
    "implicit": ScanSubject,
}


def subject_of(fit: Fit, document: Document) -> Subject:
    """`document` gives the mesh's settings, the pick and the pin."""
    return _SUBJECTS[fit.document.kind](fit, document.mesh, document.picked, document.pin)


def _box_around(points: np.ndarray) -> np.ndarray:
    finite = points[np.isfinite(points).all(axis=1)]
    finite = finite if len(finite) else np.zeros((1, points.shape[1]))
    return np.array([widened(column.min(), column.max()) for column in finite.T]).T
