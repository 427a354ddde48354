"""What the views of a height field look at, and two ways of turning a function into a field."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from engine import surfaces
from engine.core.caching import cached_property
from engine.methods.approximant import Influence
from engine.surfaces.meshing import height_graph
from meshfree_gui.drawing import ColourScale, Field, Highlight, widened
from meshfree_gui.kinds.fit import Fit, Pin
from meshfree_gui.kinds.settings import MeshSettings
from meshfree_gui.notices import Notice
from meshfree_gui.project.layers import Document, Kind

PREVIEW_RESOLUTION = 56
SECONDS_PER_FIELD = 3.0
MOST_POINTS_DRAWN = 200_000
_GRAPH_RESOLUTION = 224
_CLOSE_UP_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class Subject:
    """A fit, where its surface ends, the row of the picked point, and the pinned fit."""

    fit: Fit
    settings: MeshSettings
    picked: int
    pin: Pin | None = None

    @property
    def index(self) -> int:
        """The picked point's place among those that were fitted."""
        return self.fit.document.data.index_of(self.picked)

    @property
    def value_name(self) -> str:
        return self.fit.document.data.names[-1]

    @cached_property
    def footprint(self) -> surfaces.Footprint:
        return self.fit.footprint(self.settings)

    @cached_property
    def influence(self) -> Influence:
        return self.fit.model.about(self.index)

    @cached_property
    def box(self) -> np.ndarray:
        values = self.fit.points[:, -1]
        return np.column_stack([self.footprint.bounds, widened(values.min(), values.max())])

    @cached_property
    def drawn(self) -> np.ndarray:
        return thinned(np.arange(len(self.fit.document.values)))

    @property
    def finest_resolution(self) -> int:
        """Enough to show what the points hold, and no more than a screen can."""
        return int(np.clip(4 * math.sqrt(len(self.fit.document.values)), 200, 560))

    def mesh(self, resolution: int) -> surfaces.Mesh:
        return height_graph(self.fit.model, self.footprint, resolution)

    def sites_of(self, mesh: surfaces.Mesh) -> np.ndarray:
        """Where the fit is evaluated for each vertex."""
        return mesh.vertices[:, : self.fit.document.sites.shape[1]]

    def about_picked(self, where: str) -> str:
        number = self.fit.document.data.rows[self.index] + 1
        return f"{where} point {number:,}. Click another to pick it."

    def highlight(self) -> Highlight:
        point = self.fit.points[self.index]
        return Highlight(point, self._support(self.fit.model, self.box))

    def drape(
        self, mesh: surfaces.Mesh, values: np.ndarray, scale: ColourScale, label: str
    ) -> Field:
        """The fitted surface, coloured by `values`."""
        data = self.fit.document.data
        return Field(
            mesh.vertices,
            mesh.faces,
            self.fit.points[self.drawn],
            data.rows[self.drawn],
            self.box,
            data.names[:3],
            values,
            scale,
            label,
            notices=tuple(map(Notice.of_note, mesh.notes)),
        )

    def graph(
        self, function: Callable[[np.ndarray], np.ndarray], resolution: int, label: str
    ) -> Field:
        """A function of the picked point as a surface of its own, close up if it is small."""
        document = self.fit.document
        reach = self.influence.bounds
        is_close_up = bool(
            (np.ptp(reach, axis=0) < _CLOSE_UP_SHARE * np.ptp(self.footprint.bounds, axis=0)).any()
        )
        footprint = surfaces.box_footprint(reach) if is_close_up else self.footprint
        nodes, faces = surfaces.triangulate(footprint, min(resolution, _GRAPH_RESOLUTION))
        vertices = _lifted(nodes, function)
        faces = faces[np.isfinite(vertices[:, 2])[faces].all(axis=1)]

        rows = thinned(np.flatnonzero(_within(document.sites, footprint.bounds)))
        points = _lifted(document.sites[rows], function)
        defined = np.isfinite(points[:, 2])
        heights = np.concatenate([vertices[:, 2], points[:, 2]])
        heights = heights[np.isfinite(heights)] if np.isfinite(heights).any() else np.zeros(1)
        low, high = widened(heights.min(), heights.max())
        box = np.column_stack([footprint.bounds, (low, high)])
        vertices = np.nan_to_num(vertices)
        picked = np.nan_to_num(_lifted(document.sites[[self.index]], function)[0])
        return Field(
            vertices,
            faces,
            points[defined],
            document.data.rows[rows[defined]],
            box,
            (*document.data.names[:2], ""),
            vertices[:, 2],
            ColourScale.of_function(low, high),
            label,
            caption=self.about_picked("Close-up around" if is_close_up else "For"),
            is_graph=True,
            is_close_up=is_close_up,
            highlight=Highlight(picked, self._support(function, box)),
        )

    def _support(
        self, function: Callable[[np.ndarray], np.ndarray], box: np.ndarray
    ) -> np.ndarray | None:
        """The curve at the fit's radius, laid on `function`, with NaN where it leaves the box."""
        if not self.fit.has_radius:
            return None
        outline = self.fit.model.support_outline(self.fit.document.sites[self.index])
        curve = _lifted(outline, function)
        margin = 0.1 * np.ptp(box[:, :2], axis=0)
        curve[:, 2] = np.clip(curve[:, 2], *box[:, 2])
        curve[~_within(outline, box[:, :2] + [-margin, margin])] = np.nan
        return curve


def refine(sample: Callable[[int], Field], finest: int) -> Iterator[tuple[Field, bool]]:
    """Yield a preview, then finer fields, each with whether it is the last.

    Quantities differ in cost a thousandfold, so each pass is timed to size the next.
    """
    resolution = PREVIEW_RESOLUTION
    while True:
        started = time.perf_counter()
        field = sample(resolution)
        seconds = max(time.perf_counter() - started, 1e-6)
        affordable = int(resolution * math.sqrt(SECONDS_PER_FIELD / seconds))
        if resolution == PREVIEW_RESOLUTION:
            # The preview also paid for compiling and factoring, so its time may be far too long.
            affordable = max(affordable, 2 * resolution)
        finer = finest if affordable > 0.75 * finest else affordable
        is_last = resolution >= finest or (finer < finest and finer < 1.4 * resolution)
        yield field, is_last
        if is_last:
            return
        resolution = finer


def _lifted(sites: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    return np.column_stack([sites, function(sites)])


def _within(sites: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    return np.asarray(((sites >= bounds[0]) & (sites <= bounds[1])).all(axis=1))


def thinned(rows: np.ndarray) -> np.ndarray:
    if len(rows) <= MOST_POINTS_DRAWN:
        return rows
    # At random, since every n-th point of a scan draws stripes.
    return np.sort(np.random.default_rng(0).choice(rows, MOST_POINTS_DRAWN, replace=False))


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
