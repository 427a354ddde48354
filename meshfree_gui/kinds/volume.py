"""Values throughout space. The mesh is the surface at one level, and a slice shows the rest."""

from dataclasses import replace
from functools import partial

import numpy as np

from engine import Model, surfaces
from engine.core.arrays import significant
from engine.core.caching import cached_property
from engine.data.samples import bounds
from engine.diagnostics.overshoot import Region
from meshfree_gui.drawing import ColourScale, Field, solid_box_around
from meshfree_gui.kinds.fit import ModelFit
from meshfree_gui.kinds.surface import Function, Kind, ModelSurface
from meshfree_gui.notices import UsageError


class Volume(ModelSurface):
    @cached_property
    def box(self) -> np.ndarray:
        return solid_box_around(self.fit.points)

    @property
    def finest_resolution(self) -> int:
        return 160

    @property
    def default_isovalue(self) -> float:
        return self.fit.remember("isovalue", None, partial(_default_isovalue, self.data.values))

    @property
    def isovalue(self) -> float:
        given = self.mesh_settings.isovalue
        return self.default_isovalue if given is None else given

    def mesh(self, resolution: int) -> surfaces.Mesh:
        level, settings = self.isovalue, self.mesh_settings
        distance, fills_gaps = settings.distance, settings.fills_gaps

        def trace() -> surfaces.Mesh:
            return surfaces.isosurface(
                self.model, level, resolution=resolution, distance=distance, fill_gaps=fills_gaps
            )

        # Every view draws the same one.
        return self.fit.remember("isosurface", (level, resolution, distance, fills_gaps), trace)

    @cached_property
    def full_mesh(self) -> surfaces.Mesh:
        mesh = self.mesh(self.resolution)
        if not len(mesh.faces):
            raise UsageError(mesh.notes[0].text, "Choose another level.", setting="isovalue")
        return mesh

    def cover(self, resolution: int, through: np.ndarray | None = None) -> surfaces.Slice:
        settings = self.mesh_settings
        axis = "xyz".index(settings.slice_axis)
        if through is None:
            through = self.box.mean(axis=0)
            if settings.slice_at is not None:
                through[axis] = settings.slice_at
        return surfaces.plane_slice(
            self.model,
            through,
            np.eye(3)[axis],
            resolution=2 * resolution,
            distance=settings.distance,
            fill_gaps=settings.fills_gaps,
        )

    def field(self, resolution: int) -> Field:
        caption = f"Where {self.data.roles.value} is {self.isovalue:.10g}. {self.fit.describe()}"
        return self._uncoloured(resolution, caption)

    def graph(self, function: Function, resolution: int, label: str) -> Field:
        plane = self.cover(resolution, self.fit.points[self.index])
        values = function(plane.vertices)
        reach = float(np.nanmax(np.abs(values), initial=0.0))
        field = self.drape(plane, values, ColourScale.about_zero(reach), label)
        return replace(field, caption=self._about_picked("On the slice through"))

    def _judged_region(self) -> Region | None:
        return None if self.mesh_settings.fills_gaps else _OutsideGaps(self.model)


class _OutsideGaps:
    """The region that is all but a fit's gaps."""

    def __init__(self, model: Model) -> None:
        self._model, self.bounds = model, bounds(model.centres)

    def depth(self, x: np.ndarray) -> np.ndarray:
        return -self._model.gap_depth(x)


def _default_isovalue(values: np.ndarray) -> float:
    """Zero if the values change sign, or else their median, with as few digits as will do."""
    low, median, high = values.min(), np.median(values), values.max()
    if low < 0 < high:
        return 0.0
    levels = (significant(median, digits) for digits in range(4, 18))
    return next(x for x in levels if low <= x <= high and abs(x - median) <= (high - low) / 100)


VOLUME = Kind(
    name="volume",
    title="Values in 3-D",
    noun="values in 3-D",
    description="A fourth column is fitted throughout space, and shown at a level",
    columns=4,
    fit=ModelFit,
    surface=Volume,
    exports=("mesh", "table"),
    mesh_options=("footprint", "distance", "isovalue", "slice_axis", "slice_at"),
    is_solid=True,
)
