"""A project and its layers. All are immutable, so every edit makes a new project."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from uuid import UUID, uuid4

from engine.options import AUTO
from engine.settings import Recipe
from meshfree_gui.io.lines import Lines
from meshfree_gui.kinds import Kind, usual_kind
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.kinds.fit import FitRequest
from meshfree_gui.kinds.settings import MeshSettings, with_method
from meshfree_gui.notices import Notice
from meshfree_gui.project.source import Source

SURFACE_NAME, PINNED_NAME = "Surface", "Pinned fit"


@dataclass(frozen=True)
class Layer:
    name: str
    id: UUID = field(default_factory=uuid4, kw_only=True)
    """It outlasts every edit of the layer, but is not saved."""


@dataclass(frozen=True)
class PointLayer(Layer):
    data: Dataset
    source: Source | None = field(default=None, compare=False)
    """What gives these points when it is read. Those that are edited or made up have none."""


@dataclass(frozen=True)
class LineLayer(Layer):
    lines: Lines


@dataclass(frozen=True)
class SurfaceLayer(Layer):
    points: UUID
    """The layer that it is fitted to."""
    kind: Kind
    recipe: Recipe = field(default_factory=Recipe)
    mesh: MeshSettings = field(default_factory=MeshSettings)

    def as_kind(self, kind: Kind) -> SurfaceLayer:
        """Settings mean something else, or nothing, for another kind."""
        if kind is self.kind:
            return self
        return SurfaceLayer(self.name, self.points, kind, id=self.id)


L = TypeVar("L", bound=Layer)


@dataclass(frozen=True, eq=False)
class Project:
    """Layers, of which one surface is active. Edits apply to that surface and its points."""

    layers: tuple[Layer, ...]
    active_id: UUID
    pinned_id: UUID | None = None
    """The surface, of the same kind, that the active one is compared with."""
    picked: int = 0
    """A row of the active surface's points."""
    views: Mapping[str, Any] = field(default_factory=dict)
    unknown_sections: Mapping[str, Any] = field(default_factory=dict)
    """Of the file that it came from. They are saved again as they stand."""

    @classmethod
    def of(cls, name: str, data: Dataset, source: Source | None = None) -> Project:
        """These points, and the usual surface through so many columns."""
        points = PointLayer(name, data, source)
        surface = SurfaceLayer(SURFACE_NAME, points.id, usual_kind(data))
        return cls((points, surface), surface.id, picked=data.middle_row())

    def layer(self, layer_id: UUID, of_type: type[L]) -> L:
        return {each.id: each for each in self.layers if isinstance(each, of_type)}[layer_id]

    @property
    def surface(self) -> SurfaceLayer:
        return self.layer(self.active_id, SurfaceLayer)

    @property
    def pinned(self) -> SurfaceLayer | None:
        return self.layer(self.pinned_id, SurfaceLayer) if self.pinned_id else None

    @property
    def points(self) -> PointLayer:
        return self.layer(self.surface.points, PointLayer)

    @property
    def data(self) -> Dataset:
        return self.points.data

    @property
    def name(self) -> str:
        return self.points.name

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files that no export may replace."""
        return tuple(
            path
            for layer in self.layers
            if isinstance(layer, PointLayer)
            for path in (*(layer.source.paths if layer.source else ()), *layer.data.cloud.sources)
        )

    def request(self, surface: SurfaceLayer) -> FitRequest:
        """All that the surface's fit depends on, with its inputs looked up."""
        data = self.layer(surface.points, PointLayer).data
        options = {name: getattr(surface.mesh, name) for name in surface.kind.fitted_mesh_options}
        return FitRequest(surface.kind.name, data, surface.recipe, options)

    def has_same_work(self, other: Project) -> bool:
        """Whether they differ in nothing that is worth undoing or saving."""
        return self.layers == other.layers and self.pinned_id == other.pinned_id

    def with_layers(self, *layers: Layer) -> Project:
        """Each takes the place of the one with its id, or else is added."""
        by_id = {layer.id: layer for layer in (*self.layers, *layers)}
        project = replace(self, layers=tuple(by_id.values()))
        is_comparable = project.pinned is None or project.pinned.kind is project.surface.kind
        return project if is_comparable else project.without_pin()

    def with_recipe(self, recipe: Recipe) -> Project:
        return self.with_layers(replace(self.surface, recipe=recipe))

    def with_mesh(self, **changes: Any) -> Project:
        return self.with_layers(replace(self.surface, mesh=replace(self.surface.mesh, **changes)))

    def with_source(self, source: Source | None) -> Project:
        return self.with_layers(replace(self.points, source=source))

    def with_data(self, data: Dataset) -> Project:
        """The pick moves if its point has gone, and every surface through the points follows."""
        points, picked = self.points, self.picked
        if data.cloud is not points.data.cloud or data.rows[data.index_of(picked)] != picked:
            picked = data.middle_row()

        def following(surface: SurfaceLayer) -> SurfaceLayer:
            if surface.kind.columns != len(data.names):
                return surface.as_kind(usual_kind(data))
            if data.roles.value != points.data.roles.value:  # bounds go with what they bounded
                return replace(surface, recipe=surface.recipe.changed(bounds=None))
            return surface

        surfaces = map(following, self._surfaces_through(points.id))
        return replace(self, picked=picked).with_layers(replace(points, data=data), *surfaces)

    def with_kind(self, kind: Kind) -> Project:
        """Columns are dropped from the end, or taken from the spare ones, to suit it."""
        project, data = self, self.data
        if kind.columns != len(data.names):
            names = [*data.names, *data.spare_columns][: kind.columns]
            project = self.with_data(data.with_columns(names))
        return project.with_layers(project.surface.as_kind(kind))

    def changed(self, **changes: Any) -> Project:
        """Apply a remedy's settings, which may be the fit's or the mesh's."""
        of_mesh = {f.name: changes.pop(f.name) for f in fields(MeshSettings) if f.name in changes}
        kind, recipe = self.surface.kind, self.surface.recipe
        if "footprint" in of_mesh and kind.has_plan:
            of_mesh["distance"] = None
        if changes.get("method") == AUTO and kind.has_values:
            recipe = with_method(recipe, AUTO)
        return self.with_recipe(recipe.changed(**changes)).with_mesh(**of_mesh)

    def with_pin(self, recipe: Recipe) -> Project:
        """Pin a copy of the active surface, through a copy of its points that no edit reaches."""
        points = PointLayer(self.name, self.data)
        pinned = replace(
            self.surface, name=PINNED_NAME, id=uuid4(), points=points.id, recipe=recipe
        )
        return replace(self.without_pin().with_layers(points, pinned), pinned_id=pinned.id)

    def without_pin(self) -> Project:
        """Its points go too, unless another surface is fitted to them."""
        if (pinned := self.pinned) is None:
            return self
        is_shared = len(self._surfaces_through(pinned.points)) > 1
        gone = {pinned.id} if is_shared else {pinned.id, pinned.points}
        layers = tuple(layer for layer in self.layers if layer.id not in gone)
        return replace(self, layers=layers, pinned_id=None)

    def _surfaces_through(self, points: UUID) -> list[SurfaceLayer]:
        surfaces = (layer for layer in self.layers if isinstance(layer, SurfaceLayer))
        return [surface for surface in surfaces if surface.points == points]


class Opened(NamedTuple):
    """A project, and what opening it had to say."""

    project: Project
    notices: tuple[Notice, ...] = ()
