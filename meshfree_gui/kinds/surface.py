"""What every kind of surface supplies, and what those that are fitted to values share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

import engine
from engine import surfaces
from engine.core.caching import cached_property
from engine.diagnostics.overshoot import Region
from engine.diagnostics.verdict import Remark, Verdict
from engine.methods.approximant import Influence
from engine.model import assessment_of
from meshfree_gui.drawing import ColourScale, Field, Highlight, thinned
from meshfree_gui.formatting import point_name
from meshfree_gui.io.lines import Lines
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.kinds.fit import Fit, ModelFit
from meshfree_gui.kinds.settings import MeshSettings, advise
from meshfree_gui.notices import Notice, UsageError

Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False, kw_only=True)
class Kind:
    """All that differs between curves, height fields, scans and values in 3-D."""

    name: str
    title: str
    noun: str
    """As a sentence names it."""
    description: str
    columns: int
    fit: Callable[..., Fit]
    """From a request, and then the surface of each of its operands."""
    surface: type[Surface]
    exports: tuple[str, ...]
    """The names of what it can be written as, beside a report and a project."""
    mesh_options: tuple[str, ...] = ()
    """The fields of `MeshSettings` that it heeds, beside the resolution."""
    fitted_mesh_options: tuple[str, ...] = ()
    """The fields that the fit itself depends on."""
    has_values: bool = True
    """One column is a function of the others."""
    has_plan: bool = False
    """It is a height over a plan, so it has a footprint, profiles and volumes."""
    is_solid: bool = False
    """All three axes are lengths, and it can face any way."""
    is_plot: bool = False
    """It is drawn in the plane."""
    is_derived: bool = False
    """It is made from other surfaces, so it has no points or settings of its own."""


@dataclass(frozen=True, eq=False)
class Surface(ABC):
    """A fit, where it ends, the row of the picked point, and the fit that it is compared with.

    Making one costs nothing. Whatever it has to work out, ask for only in the background.
    """

    kind: Kind
    fit: Fit
    mesh_settings: MeshSettings
    picked: int
    pin: Callable[[Any], Any] | None = None
    """Gives the pinned surface from this one."""
    boundaries: tuple[Lines, ...] = ()
    """They decide where it ends and not its shape, so changing them refits nothing."""

    @property
    @abstractmethod
    def box(self) -> np.ndarray:
        """The low and high corners of the axes."""

    @abstractmethod
    def mesh(self, resolution: int) -> surfaces.Mesh:
        """With so many nodes along the longer side."""

    @abstractmethod
    def field(self, resolution: int) -> Field:
        """The surface itself, for drawing."""

    @abstractmethod
    def _judge(self) -> Verdict: ...

    @property
    def data(self) -> Dataset:
        return self.fit.data

    @property
    def index(self) -> int:
        """The picked point's place among those that were fitted."""
        return self.data.index_of(self.picked)

    @cached_property
    def pinned(self) -> Self:
        """A pinned copy ends as this surface does. Any other layer ends where it does itself."""
        if self.pin is None:
            raise UsageError("No fit is pinned.", "Use Fit › Pin This Fit, then change a setting.")
        return self.pin(self)

    def has_same_shape(self, other: Surface) -> bool:
        """Whether they differ in nothing but the pick."""
        is_same_fit = self.fit is other.fit and self.pin == other.pin
        is_same_edge = self.boundaries == other.boundaries
        return is_same_fit and is_same_edge and self.mesh_settings == other.mesh_settings

    @property
    def default_resolution(self) -> int:
        return 192

    @property
    def resolution(self) -> int:
        """Of exports and measurements."""
        return self.mesh_settings.resolution or self.default_resolution

    @property
    def finest_resolution(self) -> int:
        """Of views: enough to show what the points hold, and no more than a screen can."""
        return int(np.clip(4 * math.sqrt(len(self.data.rows)), 200, 560))

    @cached_property
    def full_mesh(self) -> surfaces.Mesh:
        return self.mesh(self.resolution)

    @cached_property
    def drawn(self) -> np.ndarray:
        """The indices of the points that are drawn."""
        return thinned(np.arange(len(self.data.rows)))

    @cached_property
    def highlight(self) -> Highlight | None:
        return Highlight(self.fit.points[self.index], None)

    def drape(
        self,
        mesh: surfaces.Mesh,
        values: np.ndarray,
        scale: ColourScale,
        label: str,
        unit: str = "",
    ) -> Field:
        """The fitted surface, coloured by `values`."""
        return Field(
            mesh.vertices,
            mesh.faces,
            self.fit.points[self.drawn],
            self.data.rows[self.drawn],
            self.box,
            self.data.names[:3],
            values,
            scale,
            label,
            notices=tuple(map(Notice.of_note, mesh.notes)),
            is_solid=self.kind.is_solid,
            unit=unit,
            metric=self.data.metric,
            crs=self.data.cloud.crs,
            ids=self.data.cloud.ids,
        )

    def _uncoloured(self, resolution: int, caption: str) -> Field:
        mesh = self.mesh(resolution)
        field = self.drape(mesh, np.zeros(len(mesh.vertices)), ColourScale.about_zero(1), "")
        return replace(field, caption=caption)

    @property
    def notices(self) -> list[Notice]:
        doubts = self._doubts(any(note.warning for note in self.fit.notes))
        notices = [*map(Notice.of_note, self.fit.notes), *map(Notice.of_remark, doubts)]
        metric = self.data.metric
        if self.kind.is_solid and (metric.is_angular or abs(metric.height_scale - 1) > 1e-3):
            cause = f"{metric.in_words()} As {self.kind.noun}, they are fitted as if in one unit."
            remedy = "Reproject them into a system with one unit for all three"
            notices.append(Notice("warning", cause, remedy))
        return notices

    def verdict(self) -> Verdict:
        """On the surface as far as it reaches. Every output gives this one."""

        def judge() -> Verdict:
            verdict = self._judge()
            doubts = self._doubts(any(remark.topic == "warning" for remark in verdict.remarks))
            return replace(verdict, remarks=tuple(map(self._advised, [*verdict.remarks, *doubts])))

        mesh = self.mesh_settings
        return self.fit.remember("verdict", (mesh.footprint, mesh.distance, self.boundaries), judge)

    def _doubts(self, has_warning: bool) -> list[Remark]:
        """Signs that the points are another kind of surface."""
        return []

    def _further_remedies(self, remark: Remark) -> list[engine.Remedy]:
        return []

    def _advised(self, remark: Remark) -> Remark:
        """Less the remedies that the recipe follows already."""
        recipe = self.fit.recipe
        remedies = [
            remedy
            for remedy in remark.remedies
            if not remedy.settings or advise(recipe, Notice.of_remark(remark, remedy)).remedy
        ]
        if remark.trust != "good":
            remedies += self._further_remedies(remark)
            remedies = remedies or [engine.Remedy("Try another method")]
        return replace(remark, remedies=tuple(remedies))


@dataclass(frozen=True, eq=False)
class ModelSurface(Surface):
    """One that is fitted to values, so that it can be evaluated anywhere."""

    fit: ModelFit

    @abstractmethod
    def graph(self, function: Function, resolution: int, label: str) -> Field:
        """A function that belongs to the picked point."""

    @property
    def model(self) -> engine.Model:
        return self.fit.model

    @cached_property
    def influence(self) -> Influence:
        return self.model.about(self.index)

    @property
    def extent(self) -> np.ndarray:
        """The low and high corners of the sites' space, as far as the surface reaches."""
        return np.array([self.data.sites.min(axis=0), self.data.sites.max(axis=0)])

    def depth(self, sites: np.ndarray) -> np.ndarray:
        """How far inside the surface's edge each site is. It is negative outside."""
        low, high = self.extent
        return np.asarray(np.minimum(sites - low, high - sites).min(axis=1))

    def edge_tolerance(self, resolution: int) -> float:
        """A mesh follows that edge only to within a fraction of a cell."""
        return float(0.5 * np.ptp(self.extent, axis=0).min() / resolution)

    def difference(self, sites: np.ndarray) -> np.ndarray:
        """This fit minus the pinned one, or NaN where that has ended and this has not."""
        other = self.pinned
        (low, high), (other_low, other_high) = self.extent, other.extent
        if (low > other_high).any() or (other_low > high).any():
            remedy = engine.Remedy("Pin a fit to points in the same place")
            raise engine.FitError("This fit and the pinned one do not overlap.", remedy)
        least = np.minimum(self.depth(sites), 0) - other.edge_tolerance(self.resolution)
        return np.where(other.depth(sites) < least, np.nan, self.model(sites) - other.model(sites))

    def sites_of(self, mesh: surfaces.Mesh) -> np.ndarray:
        """Where the fit is evaluated for each vertex."""
        return mesh.vertices[:, : len(self.data.roles.coordinates)]

    def cover(self, resolution: int) -> surfaces.Mesh:
        """A mesh on which a quantity can be seen across all the sites' space."""
        return self.mesh(resolution)

    def field(self, resolution: int) -> Field:
        mesh = self.mesh(resolution)
        # The data's range, not the surface's, so that a colour keeps its meaning through a refit.
        scale = ColourScale.between("viridis", *self.box[:, -1])
        field = self.drape(
            mesh, mesh.vertices[:, -1], scale, self.data.roles.value, self.data.metric.height_unit
        )
        return replace(field, caption=self.fit.describe())

    def diagnostics(self) -> engine.Diagnostics:
        return replace(self.model.diagnostics(), **self.verdict().figures)

    def _judge(self) -> Verdict:
        verdict = assessment_of(self.model).verdict(
            self._judged_region(), self.data.metric.height_unit
        )
        return replace(verdict, remarks=(*verdict.remarks, *self.fit.remarks))

    def _judged_region(self) -> Region | None:
        """None stands for the sites' hull."""
        return None

    def _about_picked(self, where: str) -> str:
        name = point_name(self.data.rows[self.index], self.data.cloud.ids)
        return f"{where} point {name}. Click another to pick it."
