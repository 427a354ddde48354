"""One surface of heights minus another, where both exist."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

import engine
from engine import surfaces
from engine.core.arrays import evenly
from engine.core.caching import cached_property
from engine.core.errors import rounded
from engine.diagnostics.verdict import Remark, Verdict
from engine.spatial.polygons import Polygons, place_in_words
from engine.surfaces.meshing import polygons_of
from engine.surfaces.seams import Seams
from engine.validation.calibration import Errors
from meshfree_gui.drawing import ColourScale, Field, Highlight
from meshfree_gui.io import Cloud
from meshfree_gui.io.metric import with_unit
from meshfree_gui.kinds.boundaries import footprint_of
from meshfree_gui.kinds.dataset import NO_ROWS, Dataset
from meshfree_gui.kinds.fit import Fit, FitRequest
from meshfree_gui.kinds.height import HeightField
from meshfree_gui.kinds.surface import Kind, Surface
from meshfree_gui.notices import UsageError

_MOST_SAMPLED = 5000  # sites of each surface
_GRID_NODES = 40
_COLOURED_PERCENTILE = 99
_STANDARD_ERRORS = 1.96


@dataclass(frozen=True, eq=False)
class DifferenceModel:
    """Those methods of a model that mean something for one fit minus another."""

    after: engine.Model
    before: engine.Model

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.after(x) - self.before(x)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self.after.gradient(x) - self.before.gradient(x)

    def uncertainty(self, x: np.ndarray) -> np.ndarray:
        """The errors of the two are taken to be independent."""
        return np.hypot(self.after.uncertainty(x), self.before.uncertainty(x))

    def gap_depth(self, x: np.ndarray) -> np.ndarray:
        return np.maximum(self.after.gap_depth(x), self.before.gap_depth(x))


class DifferenceFit(Fit):
    """Nothing is fitted. Its `data` is the difference itself, sampled across the overlap."""

    neighbour_count = None
    radius_range = smoothing_range = (1.0, 10.0)

    def __init__(self, request: FitRequest, after: Surface, before: Surface) -> None:
        super().__init__(request)
        if not (isinstance(after, HeightField) and isinstance(before, HeightField)):
            raise UsageError("A difference is between two height fields.", "Choose two of those.")
        self.after, self.before = after, before
        self.overlap = _overlap(after, before)
        self.model = DifferenceModel(after.model, before.model)
        self.nodes = surfaces.triangulate(surfaces.Boundary(self.overlap), _GRID_NODES)[0]
        self.data = self._sampled()
        self.settings, self.notes, self.explanation = {}, (), ()

    def describe(self) -> str:
        return "The change from one surface to another, where both exist"

    def _describe_method(self) -> list[str]:
        return []

    def _sampled(self) -> Dataset:
        # At the sites as well, since a narrow change may fall between the nodes.
        each = (surface.data.sites for surface in (self.after, self.before))
        sites = np.vstack([some[evenly(len(some), _MOST_SAMPLED)] for some in each])
        sites = np.vstack([self.nodes, sites[self.overlap.holds(sites)]])
        points, like = np.column_stack([sites, self.model(sites)]), self.after.data
        points = points[np.isfinite(points[:, 2])]  # there is none inside a fault's polygon
        if not len(points):
            raise UsageError("The two surfaces have no heights in common.", "Check their faults.")
        value = like.roles.value if self.after.kind is DIFFERENCE else f"Δ{like.roles.value}"
        names = (*like.roles.coordinates, value)
        columns = dict(zip(names, points.T, strict=True))
        crs, xy_unit, z_unit = like.cloud.crs, like.cloud.xy_unit, like.cloud.z_unit
        cloud = Cloud(points, names, columns=columns, crs=crs, xy_unit=xy_unit, z_unit=z_unit)
        return Dataset(cloud)


class Difference(HeightField):
    fit: DifferenceFit  # type: ignore[assignment]

    @cached_property
    def footprint(self) -> surfaces.Footprint:
        whole = surfaces.Boundary(self.fit.overlap)
        if not self.boundaries:
            return whole
        inside = polygons_of(footprint_of(self.boundaries, lambda: whole)) & self.fit.overlap
        if not inside.area:
            cause = "The boundary lies outside the ground that both surfaces cover."
            raise UsageError(cause, "Choose another boundary, or do not use this one.")
        return surfaces.Boundary(inside)

    @property
    def seams(self) -> Seams:
        return self.fit.after.seams | self.fit.before.seams

    @property
    def default_resolution(self) -> int:
        return max(self.fit.after.default_resolution, self.fit.before.default_resolution)

    @property
    def finest_resolution(self) -> int:
        return max(self.fit.after.finest_resolution, self.fit.before.finest_resolution)

    @cached_property
    def drawn(self) -> np.ndarray:
        return NO_ROWS

    @cached_property
    def highlight(self) -> Highlight | None:
        return None

    def field(self, resolution: int) -> Field:
        values = np.abs(self.data.values)
        reach = max(np.percentile(values, _COLOURED_PERCENTILE), values.max() / 2)
        return replace(super().field(resolution), scale=ColourScale.about_zero(reach))

    def _doubts(self, has_warning: bool) -> list[Remark]:
        return []

    def _judge(self) -> Verdict:
        """It is no more to be trusted than the worse of its two surfaces."""
        fit = self.fit
        remarks, errors = self._error_remarks()
        both = fit.after, fit.before
        names = [f"“{path.name}”" for each in both for path in each.data.cloud.sources[:1]]
        if len(set(names)) < 2:
            names = ["the first surface", "the surface that is subtracted"]
        for surface, name in zip(both, names, strict=True):
            remedy = engine.Remedy(f"Select {name}, and mend it there")
            doubts = (each for each in surface.verdict().remarks if each.trust != "good")
            remarks += [
                Remark("warning", f"Of {name}: {each.text}", each.trust, (remedy,))
                for each in doubts
            ]
        return Verdict(tuple(remarks), errors)

    def _error_remarks(self) -> tuple[list[Remark], Errors]:
        fit = self.fit
        nodes, faces = surfaces.triangulate(self.footprint, _GRID_NODES)
        corners = nodes[faces]
        centres, areas = corners.mean(axis=1), np.linalg.det(corners[:, 1:] - corners[:, :1])
        try:
            errors = fit.model.uncertainty(centres)
        except engine.FitError as error:
            return [Remark("warning", error.cause, "caution")], Errors(math.nan)
        changes = fit.model(centres)
        is_known = np.isfinite(errors + changes)
        if not is_known.any():
            return [Remark("warning", "The error is unknown.", "caution")], Errors(math.nan)
        errors, changes, areas = errors[is_known], changes[is_known], areas[is_known]
        typical = math.sqrt(np.average(errors**2, weights=areas))
        share = np.average(np.abs(changes) > _STANDARD_ERRORS * errors, weights=areas)
        unit = self.data.metric.height_unit
        texts = [
            f"Expect an error of about {with_unit(rounded(typical), unit)}.",
            f"The change exceeds twice its standard error over {share:.0%} of the area.",
        ]
        if fit.after.data.cloud is fit.before.data.cloud:
            texts.append("Both surfaces rest on the same points, so that error is overstated.")
        return [Remark("warning", text) for text in texts], Errors(typical)


def _overlap(after: HeightField, before: HeightField) -> Polygons:
    first, second = polygons_of(after.footprint), polygons_of(before.footprint)
    overlap = first & second
    if overlap.area > 1e-9 * min(first.area, second.area):
        return overlap
    one, other = (place_in_words(each.bounds.mean(axis=0)) for each in (first, second))
    raise UsageError(
        f"The two surfaces do not overlap: one lies around {one}, and the other around {other}.",
        "Check that they are of one site, in one coordinate system, with x and y in one order.",
    )


DIFFERENCE = Kind(
    name="difference",
    title="Difference",
    noun="a difference",
    description="One surface minus another, where both exist",
    columns=3,
    fit=DifferenceFit,
    surface=Difference,
    exports=("mesh", "tin", "grid", "contours", "sheet", "table"),
    has_plan=True,
    is_derived=True,
)
