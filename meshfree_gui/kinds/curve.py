"""Values along a line."""

from dataclasses import replace

import numpy as np

from engine import surfaces
from engine.core.caching import cached_property
from meshfree_gui.drawing import ColourScale, Field, Highlight, box_around
from meshfree_gui.kinds.fit import ModelFit
from meshfree_gui.kinds.surface import Function, Kind, ModelSurface

_NODES_PER_STEP = 6  # a curve is far cheaper than a grid of the same resolution


class Curve(ModelSurface):
    @cached_property
    def box(self) -> np.ndarray:
        return box_around(self.fit.points)

    def mesh(self, resolution: int) -> surfaces.Mesh:
        """With the sites among its nodes, where a rough kernel has its corners."""
        sites = self.data.sites[:, 0]
        even = np.linspace(self.box[0, 0], self.box[1, 0], _NODES_PER_STEP * resolution)
        nodes = np.union1d(even, sites[:: len(sites) // len(even) + 1])[:, None]
        vertices = np.column_stack([nodes, self.model(nodes)])
        return surfaces.Mesh(vertices, np.zeros((0, 3), np.int64))

    @cached_property
    def highlight(self) -> Highlight:
        point = self.fit.points[self.index]
        if not self.fit.has_radius:
            return Highlight(point, None)
        reach = self.fit.settings["radius"] * np.array([-1.0, 1.0])
        ends = np.clip(point[0] + reach, *self.box[:, 0])
        nodes = np.linspace(ends[0], ends[1], 65)[:, None]
        return Highlight(point, np.column_stack([nodes, self.model(nodes)]))

    def drape(
        self,
        mesh: surfaces.Mesh,
        values: np.ndarray,
        scale: ColourScale,
        label: str,
        unit: str = "",
    ) -> Field:
        """A plot has an axis to spare for the quantity, so it needs no colours."""
        field = super().drape(mesh, values, scale, label, unit)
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
            box=box_around(vertices),
            axis_names=(field.axis_names[0], "log₁₀" if scale.logarithmic else ""),
            is_graph=True,
            highlight=Highlight(np.array([picked, np.interp(picked, *vertices.T)]), None),
        )

    def graph(self, function: Function, resolution: int, label: str) -> Field:
        mesh = self.mesh(resolution)
        field = self.drape(mesh, function(self.sites_of(mesh)), ColourScale.about_zero(1.0), label)
        return replace(field, caption=self._about_picked("For"))


CURVE = Kind(
    name="curve",
    title="Curve",
    noun="a curve",
    description="One value at each x",
    columns=2,
    fit=ModelFit,
    surface=Curve,
    exports=("table",),
    is_plot=True,
)
