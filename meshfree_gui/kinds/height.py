"""One height at each place in the plane."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from engine import Remedy, surfaces
from engine.core.arrays import root_mean_square
from engine.core.caching import cached_property
from engine.core.errors import rounded
from engine.diagnostics.overshoot import Region
from engine.diagnostics.verdict import Remark, Verdict
from engine.fitting import fit_quietly
from engine.settings import Recipe
from engine.spatial.index import Index
from engine.surfaces.meshing import LinedMesh, height_graph, keeps_triangles, polygons_of, tin_graph
from engine.surfaces.seams import Seams
from engine.surfaces.tins import is_tin
from engine.surfaces.topology import across_faults, walls_between
from engine.surfaces.volumes import reach_of, require_overlap
from meshfree_gui.drawing import ColourScale, Field, Highlight, thinned, widened
from meshfree_gui.io.metric import with_unit
from meshfree_gui.kinds.boundaries import footprint_of
from meshfree_gui.kinds.fit import FitRequest, ModelFit
from meshfree_gui.kinds.surface import Function, Kind, ModelSurface
from meshfree_gui.notices import UsageError

_GRAPH_RESOLUTION = 224
_CLOSE_UP_SHARE = 0.6
_FEWEST_FOR_A_SCAN = 20
_SLIGHT_SHARE = 0.01
_CHECKED_NODES, _DEPARTURE = 50, 0.05  # along the longer side; of the values' range


class HeightField(ModelSurface):
    @cached_property
    def footprint(self) -> surfaces.Footprint:
        """Its boundaries, or if it has none the outline that its settings give."""
        key = (self.mesh_settings.footprint, self.mesh_settings.distance)
        find = partial(surfaces.footprint, self._spanned, *key, model=self.model)
        if self.boundaries:
            find = partial(self._within_boundaries, find)
        return self.fit.remember("footprint", (*key, self.boundaries), find)

    @property
    def _spanned(self) -> np.ndarray:
        """The sites, and for a TIN the vertices of its breaklines, which are corners like them."""
        lines = self.model.breaklines if is_tin(self.model) else ()
        vertices = [line[:, :2] for line in lines if line.shape[1] == 3]
        if not vertices:
            return self.data.sites
        # Those that are sites but for rounding would leave slivers along the edge.
        places = np.vstack(vertices)
        is_new = Index(self.data.sites).closest(places)[1] > self.seams.aside
        return np.vstack([self.data.sites, places[is_new]])

    @property
    def seams(self) -> Seams:
        return self.fit.remember("seams", None, partial(Seams.of, self.model))

    def _within_boundaries(self, otherwise: Callable[[], surfaces.Footprint]) -> surfaces.Footprint:
        found = footprint_of(self.boundaries, otherwise)
        require_overlap(polygons_of(found), reach_of(self.data.sites))
        return found

    @property
    def extent(self) -> np.ndarray:
        return self.footprint.bounds

    def depth(self, sites: np.ndarray) -> np.ndarray:
        return self.footprint.depth(sites)

    @cached_property
    def box(self) -> np.ndarray:
        heights = self.fit.points[:, 2]
        return np.column_stack([self.extent, widened(heights.min(), heights.max())])

    @property
    def default_resolution(self) -> int:
        find = partial(surfaces.default_resolution, self.data.sites)
        return self.fit.remember("resolution", None, find)

    def mesh(self, resolution: int) -> surfaces.Mesh:
        return height_graph(self.model, self.footprint, resolution, self.seams)

    @cached_property
    def full_mesh(self) -> surfaces.Mesh:
        if keeps_triangles(self.model, self.footprint):
            return tin_graph(self.model, self.footprint, self.resolution)
        return self.mesh(self.resolution)

    @property
    def tin(self) -> surfaces.Mesh:
        """The full mesh, but a fit by triangles always gives its own."""
        if is_tin(self.model):
            return tin_graph(self.model, self.footprint, self.resolution)
        return self.full_mesh

    def sites_of(self, mesh: surfaces.Mesh) -> np.ndarray:
        return mesh.sites if isinstance(mesh, LinedMesh) else super().sites_of(mesh)

    def drape(
        self,
        mesh: surfaces.Mesh,
        values: np.ndarray,
        scale: ColourScale,
        label: str,
        unit: str = "",
    ) -> Field:
        field = super().drape(mesh, values, scale, label, unit)
        if not isinstance(mesh, LinedMesh):
            return field
        walls = walls_between(mesh.faces, *across_faults(mesh))
        return replace(field, walls=walls, sites=mesh.sites)

    @cached_property
    def highlight(self) -> Highlight | None:
        return Highlight(self.fit.points[self.index], self._support(self.model, self.box))

    def graph(self, function: Function, resolution: int, label: str) -> Field:
        """As a surface of its own, close up if it is small."""
        data, reach = self.data, self.influence.bounds
        is_close_up = bool(
            (np.ptp(reach, axis=0) < _CLOSE_UP_SHARE * np.ptp(self.extent, axis=0)).any()
        )
        footprint = surfaces.box_footprint(reach) if is_close_up else self.footprint
        plan = surfaces.triangulate(footprint, min(resolution, _GRAPH_RESOLUTION), self.seams.lines)
        nodes, faces, sites, _ = self.seams.cut(*plan)
        vertices = np.column_stack([nodes, function(sites)])
        faces = faces[np.isfinite(vertices[:, 2])[faces].all(axis=1)]

        rows = thinned(np.flatnonzero(_within(data.sites, footprint.bounds)))
        points = _lifted(data.sites[rows], function)
        defined = np.isfinite(points[:, 2])
        heights = np.concatenate([vertices[:, 2], points[:, 2]])
        heights = heights[np.isfinite(heights)] if np.isfinite(heights).any() else np.zeros(1)
        low, high = widened(heights.min(), heights.max())
        box = np.column_stack([footprint.bounds, (low, high)])
        vertices = np.nan_to_num(vertices)
        picked = np.nan_to_num(_lifted(data.sites[[self.index]], function)[0])
        return Field(
            vertices,
            faces,
            points[defined],
            data.rows[rows[defined]],
            box,
            (*data.roles.coordinates, ""),
            vertices[:, 2],
            ColourScale.of_function(low, high),
            label,
            caption=self._about_picked("Close-up around" if is_close_up else "For"),
            is_graph=True,
            metric=data.metric,
            crs=data.cloud.crs,
            ids=data.cloud.ids,
            is_close_up=is_close_up,
            highlight=Highlight(picked, self._support(function, box)),
        )

    def _support(self, function: Function, box: np.ndarray) -> np.ndarray | None:
        """The curve at the fit's radius, laid on `function`, with NaN where it leaves the box."""
        if not self.fit.has_radius:
            return None
        outline = self.model.support_outline(self.data.sites[self.index])
        curve = _lifted(outline, function)
        margin = 0.1 * np.ptp(box[:, :2], axis=0)
        curve[:, 2] = np.clip(curve[:, 2], *box[:, 2])
        curve[~_within(outline, box[:, :2] + [-margin, margin])] = np.nan
        return curve

    def _judge(self) -> Verdict:
        verdict = self._as_bounded(super()._judge())
        return replace(verdict, remarks=(*verdict.remarks, *self._doubts_of_design()))

    def _doubts_of_design(self) -> list[Remark]:
        """A design may come as triangles with no breaklines, and a smooth fit is then not it."""
        data, is_automatic = self.data, self.fit.recipe == Recipe.of({})
        if set(data.cloud.lines) != {"boundaries"} or not is_automatic or self.seams:
            return []
        nodes = surfaces.triangulate(self.footprint, _CHECKED_NODES)[0]
        flat = fit_quietly(data.sites, data.values, {"method": "triangles"})
        departure = root_mean_square(self.model(nodes) - flat(nodes))
        if not departure > _DEPARTURE * np.ptp(data.values) > 0:
            return []
        size = with_unit(rounded(departure), data.metric.height_unit)
        text = (
            f"The file's surface has no breaklines, and this smooth fit is {size} RMS from flat "
            "triangles through its points."
        )
        remedy = Remedy("If it is a design, use triangles", method="triangles")
        return [Remark("warning", text, "caution", (remedy,))]

    def _judged_region(self) -> Region | None:
        is_hull = self.mesh_settings.footprint == "hull" and not self.boundaries
        return None if is_hull else self.footprint

    def _as_bounded(self, verdict: Verdict) -> Verdict:
        """Gaps outside a boundary are nothing to the user, and no footprint would move its edge."""
        if all(len(lines.holes) == len(lines.counts) for lines in self.boundaries):
            return verdict
        has_gaps = verdict.errors is not None and verdict.errors.in_gaps is not None
        instead = Remedy("Measure where it is a guess, or draw the boundary closer to the points")

        def within(remark: Remark) -> Remark:
            remedies = (instead if "footprint" in r.settings else r for r in remark.remedies)
            return replace(remark, remedies=tuple(remedies))

        kept = (each for each in verdict.remarks if has_gaps or each.topic != "gaps")
        return replace(verdict, remarks=tuple(map(within, kept)))

    def _doubts(self, has_warning: bool) -> list[Remark]:
        return [*self._doubts_of_kind(), *self._doubts_of_boundary]

    @cached_property
    def _doubts_of_boundary(self) -> list[Remark]:
        if not self.boundaries:
            return []
        inside, reach = polygons_of(self.footprint), reach_of(self.data.sites)
        share = (inside - reach).area / inside.area
        if share < _SLIGHT_SHARE:
            return []
        text = f"{share:.0%} of the boundary lies beyond the points, where the surface is a guess."
        remedy = Remedy("Add points there, or draw the boundary closer")
        return [Remark("warning", text, "caution", (remedy,))]

    def _doubts_of_kind(self) -> list[Remark]:
        if self.data.recognised.kind == "implicit":
            cause = f"{self.data.recognised.reason} A height field may not follow them."
        elif self.data.has_far_apart_twins:
            cause = "Many points lie far above others, and a height field takes their mean."
        else:
            return []
        remedy = Remedy("Fit them as a scan", surface="implicit")
        return [Remark("warning", cause, "caution", (remedy,))]

    def _further_remedies(self, remark: Remark) -> list[Remedy]:
        if remark.topic == "error" and len(self.data.rows) > _FEWEST_FOR_A_SCAN:
            return [Remedy("If they are an object, fit them as a scan", surface="implicit")]
        return []


def _fit_heights(request: FitRequest, *operands: ModelSurface) -> ModelFit:
    data = request.data
    if data.recognised.kind == "implicit":
        plan = data.sites[:: len(data.sites) // 1000 + 1]
        if np.linalg.matrix_rank(plan - plan[0], rtol=1e-6) < 2:
            cause = f"{data.recognised.reason} No height field has that shape."
            raise UsageError(cause, "Choose the 3-D scan as the surface.", surface="implicit")
    return ModelFit(request, *operands)


def _lifted(sites: np.ndarray, function: Function) -> np.ndarray:
    return np.column_stack([sites, function(sites)])


def _within(sites: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    return np.asarray(((sites >= bounds[0]) & (sites <= bounds[1])).all(axis=1))


HEIGHT = Kind(
    name="height",
    title="Height field",
    noun="a height field",
    description="One height at each x and y, as in a survey",
    columns=3,
    fit=_fit_heights,
    surface=HeightField,
    exports=("mesh", "tin", "grid", "contours", "sheet", "table"),
    mesh_options=("footprint", "distance"),
    has_plan=True,
)
