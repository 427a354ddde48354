"""A project and its layers. All are immutable, so every edit makes a new project."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from itertools import chain, count
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from uuid import UUID, uuid4

from engine.options import AUTO
from engine.settings import Recipe
from meshfree_gui.io.lines import Lines
from meshfree_gui.kinds import Kind, usual_kind
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.kinds.fit import FitRequest, Operand
from meshfree_gui.kinds.settings import MeshSettings, leaves_distances_open, with_method
from meshfree_gui.notices import Notice, UsageError
from meshfree_gui.project.source import Source

SURFACE_NAME, PINNED_NAME = "Surface", "Pinned fit"
LINE_ROLES = {"boundaries": "Boundary", "breaklines": "Breaklines", "faults": "Faults"}
"""The fields of a surface that name layers of lines, with their titles."""
ROLES = (*LINE_ROLES, "further_points")
"""All the fields of a surface that name layers which it can do without."""


@dataclass(frozen=True)
class Layer:
    name: str
    id: UUID = field(default_factory=uuid4, kw_only=True)
    """It outlasts every edit of the layer, but is not saved."""
    visible: bool = field(default=True, kw_only=True)
    """It decides only what is drawn. A hidden layer keeps its part in every fit."""


@dataclass(frozen=True)
class PointLayer(Layer):
    data: Dataset
    source: Source | None = field(default=None, compare=False)
    """What gives these points when it is read. Those that are edited or made up have none."""
    accuracy: float | None = field(default=None, kw_only=True)
    """The standard error of its values, where no column gives one."""

    @property
    def stem(self) -> str:
        """Its name, less a file's extension."""
        stem, _, extension = self.name.rpartition(".")
        return stem if stem and extension.isalnum() else self.name


@dataclass(frozen=True)
class LineLayer(Layer):
    lines: Lines


@dataclass(frozen=True)
class Choice:
    """What Auto chose for a saved surface. It holds for as long as the request stays the same."""

    request: FitRequest
    recipe: Recipe


@dataclass(frozen=True)
class SurfaceLayer(Layer):
    points: UUID
    """The layer that it is fitted to."""
    kind: Kind
    recipe: Recipe = field(default_factory=Recipe)
    mesh: MeshSettings = field(default_factory=MeshSettings)
    boundaries: tuple[UUID, ...] = ()
    breaklines: tuple[UUID, ...] = ()
    faults: tuple[UUID, ...] = ()
    further_points: tuple[UUID, ...] = ()
    """Other layers of points that it draws on."""
    covariate_layers: tuple[tuple[str, UUID], ...] = ()
    """The points or the surface that give a covariate everywhere, by the covariate's name."""
    choice: Choice | None = None

    @classmethod
    def through(cls, points: PointLayer, name: str = SURFACE_NAME) -> SurfaceLayer:
        """The usual surface for so many columns."""
        return cls(name, points.id, usual_kind(points.data))

    @property
    def needs(self) -> tuple[UUID, ...]:
        """The layers without which it cannot be."""
        return (self.points,)

    def role_of(self, layer_id: UUID) -> str | None:
        return next((role for role in ROLES if layer_id in getattr(self, role)), None)

    def with_role(self, layer_id: UUID, role: str | None) -> SurfaceLayer:
        """A layer has at most one of the `ROLES` for a surface. None takes it away."""
        if role == self.role_of(layer_id):
            return self
        ids: dict[str, Any] = {
            name: tuple(each for each in getattr(self, name) if each != layer_id) for name in ROLES
        }
        if role:
            ids[role] += (layer_id,)
        return replace(self, **ids)

    def without(self, layer_id: UUID) -> SurfaceLayer:
        """It ceases to use that layer. A covariate that the layer gave goes with it."""
        surface = self.with_role(layer_id, None)
        if not (gone := {name for name, each in self.covariate_layers if each == layer_id}):
            return surface
        names = [name for name in self.recipe.get("covariates", ()) if name not in gone]
        kept = tuple(pair for pair in self.covariate_layers if pair[0] not in gone)
        recipe = self.recipe.changed(covariates=names or None)
        return replace(surface, recipe=recipe, covariate_layers=kept)

    def as_kind(self, kind: Kind) -> SurfaceLayer:
        """Settings mean something else, or nothing, for another kind."""
        if kind is self.kind:
            return self
        return SurfaceLayer(self.name, self.points, kind, id=self.id, visible=self.visible)


@dataclass(frozen=True, kw_only=True)
class DifferenceLayer(SurfaceLayer):
    """One surface minus another. Its `points` are those of the first, and give it its axes."""

    after: UUID
    before: UUID

    @property
    def needs(self) -> tuple[UUID, ...]:
        return self.points, self.after, self.before


L = TypeVar("L", bound=Layer)


@dataclass(frozen=True, eq=False)
class Project:
    """Layers, of which one surface is active. Edits apply to that surface and its points."""

    layers: tuple[Layer, ...]
    active_id: UUID
    pinned_id: UUID | None = None
    """The surface that the others of its kind are compared with."""
    picked: int = 0
    """A row of the active surface's points."""
    views: Mapping[str, Any] = field(default_factory=dict)
    unknown_sections: Mapping[str, Any] = field(default_factory=dict)
    """Of the file that it came from. They are saved again as they stand."""

    @classmethod
    def of(cls, name: str, data: Dataset, source: Source | None = None) -> Project:
        """These points, and the usual surface through so many columns."""
        points = PointLayer(name, data, source)
        surface = SurfaceLayer.through(points)
        return cls((points, surface), surface.id, picked=data.middle_row()).with_lines_of_file()

    def layers_of(self, of_type: type[L]) -> list[L]:
        return [layer for layer in self.layers if isinstance(layer, of_type)]

    def layer(self, layer_id: UUID, of_type: type[L]) -> L:
        return {each.id: each for each in self.layers_of(of_type)}[layer_id]

    def lines(self, layer_ids: Iterable[UUID]) -> tuple[Lines, ...]:
        return tuple(self.layer(each, LineLayer).lines for each in layer_ids)

    @property
    def crs(self) -> str | None:
        """The one system of all the layers: each is brought into it as it is added."""
        return self.reference.data.cloud.crs

    @property
    def reference(self) -> PointLayer:
        """The points whose system and units a new layer takes: the first that state a system."""
        layers = self.layers_of(PointLayer)
        return next((each for each in layers if each.data.cloud.crs), layers[0])

    @property
    def surface(self) -> SurfaceLayer:
        return self.layer(self.active_id, SurfaceLayer)

    @property
    def pinned(self) -> SurfaceLayer | None:
        """None while the active surface cannot be compared with it."""
        if self.pinned_id in (None, self.active_id):
            return None
        assert self.pinned_id
        pinned = self.layer(self.pinned_id, SurfaceLayer)
        return pinned if pinned.kind is self.surface.kind else None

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
    def title(self) -> str:
        """Of the active surface, as a report or a map is headed."""
        return self.name if self.surface.name == SURFACE_NAME else self.surface.name

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files that no export may replace."""
        sources = filter(None, (layer.source for layer in self.layers_of(PointLayer)))
        opened = (path for source in sources for path in source.paths)
        return (*opened, *self.data_files)

    @property
    def data_files(self) -> tuple[Path, ...]:
        """Those that the points and lines were first read from."""
        clouds = (layer.data.cloud.sources for layer in self.layers_of(PointLayer))
        return tuple(chain(*clouds, *(layer.lines.sources for layer in self.layers_of(LineLayer))))

    def request(self, surface: SurfaceLayer) -> FitRequest:
        """All that the surface's fit depends on, with its inputs looked up."""
        points = [
            self.layer(each, PointLayer) for each in (surface.points, *surface.further_points)
        ]
        grids = {each.id: each.data for each in self.layers_of(PointLayer)}
        accuracies = tuple(each.accuracy for each in points)
        options = {name: getattr(surface.mesh, name) for name in surface.kind.fitted_mesh_options}
        request = FitRequest(
            surface.kind.name,
            points[0].data,
            surface.recipe,
            options,
            breaklines=self.lines(surface.breaklines),
            faults=self.lines(surface.faults),
            further=tuple(each.data for each in points[1:]),
            accuracies=accuracies if any(accuracies) else (),
            covariates=tuple((name, grids.get(each)) for name, each in surface.covariate_layers),
            operands=self._operands(surface),
        )
        if surface.choice and surface.choice.request == request:
            return replace(request, chosen=surface.choice.recipe)
        return request

    def operand(self, surface: SurfaceLayer) -> Operand:
        """All that decides the surface, its edge included."""
        boundaries = self.lines(surface.boundaries)
        return Operand(surface.id, self.request(surface), surface.mesh, boundaries)

    def surfaces_through(self, points: UUID) -> list[SurfaceLayer]:
        """Those that are fitted to that layer."""
        surfaces = self.layers_of(SurfaceLayer)
        return [each for each in surfaces if each.points == points and not each.kind.is_derived]

    def require_fitted(self) -> None:
        """Refuse to go on if the active surface has no fit of its own."""
        if self.surface.kind.is_derived:
            raise UsageError(
                f"“{self.surface.name}” is a difference, so it has no fit of its own.",
                "Select one of its two surfaces.",
            )

    def has_same_work(self, other: Project) -> bool:
        """Whether they differ in nothing that is worth undoing or saving."""
        return self.layers == other.layers and self.pinned_id == other.pinned_id

    def with_layers(self, *layers: Layer) -> Project:
        """Each takes the place of the one with its id, or else is added."""
        by_id = {layer.id: layer for layer in (*self.layers, *layers)}
        project = replace(self, layers=tuple(by_id.values()))
        return project.without_pin() if self.pinned and not project.pinned else project

    def without_layers(self, *layer_ids: UUID) -> Project:
        """The surfaces that cannot be without them go too, and the others cease to use them."""
        gone = self.with_dependents(layer_ids)

        def freed(layer: Layer) -> Layer:
            for each in gone:
                layer = layer.without(each) if isinstance(layer, SurfaceLayer) else layer
            return layer

        project = replace(
            self,
            layers=tuple(freed(layer) for layer in self.layers if layer.id not in gone),
            pinned_id=None if self.pinned_id in gone else self.pinned_id,
        )
        if not (surfaces := project.layers_of(SurfaceLayer)):
            raise UsageError("A project needs at least one surface.", "Add another one first.")
        return project.selecting(surfaces[-1].id) if self.active_id in gone else project

    def with_dependents(self, layer_ids: Iterable[UUID]) -> set[UUID]:
        """These layers, and every surface that cannot be without one of them."""
        ids = set(layer_ids)
        more = {each.id for each in self.layers_of(SurfaceLayer) if ids.intersection(each.needs)}
        return ids if more <= ids else self.with_dependents(ids | more)

    def selecting(self, surface_id: UUID) -> Project:
        """With that surface active. This is no edit, so there is nothing in it to undo."""
        if surface_id == self.active_id:
            return self
        project = replace(self, active_id=surface_id)
        return replace(project, picked=project.data.middle_row())

    def with_lines(self, name: str, lines: Lines, role: str | None = None) -> Project:
        """Add lines that are in the project's system, with a role for the active surface."""
        layer = LineLayer(self.unused_name(name), lines)
        return self.with_layers(layer).with_role(layer.id, role)

    def with_lines_of_file(self) -> Project:
        """Those that came with the active points, as a LandXML surface's breaklines do."""
        project, cloud = self, self.data.cloud
        for role, lines in cloud.lines.items() if self.surface.kind.has_plan else ():
            lines = replace(lines, crs=cloud.crs, xy_unit=cloud.xy_unit, z_unit=cloud.z_unit)
            project = project.with_lines(
                f"{self.points.stem} {LINE_ROLES[role].lower()}", lines, role
            )
        return project

    def with_role(self, layer_id: UUID, role: str | None) -> Project:
        if role not in (None, "boundaries"):
            self.require_fitted()
        return self.with_layers(self.surface.with_role(layer_id, role))

    def with_choice(self, surface: SurfaceLayer, recipe: Recipe | None) -> Project:
        """Have the surface fitted by this recipe until it is edited. None chooses afresh."""
        surface = replace(surface, choice=None)
        choice = None if recipe is None else Choice(self.request(surface), recipe)
        return self.with_layers(replace(surface, choice=choice))

    def unused_name(self, name: str) -> str:
        used = {layer.name for layer in self.layers}
        names = chain([name], (f"{name} {number}" for number in count(2)))
        return next(each for each in names if each not in used)

    def with_recipe(self, recipe: Recipe) -> Project:
        if recipe != self.surface.recipe:
            self.require_fitted()
        # An edit of other settings must not turn true distances back into degrees.
        was_true = self.request(self.surface).fitted_recipe.get("geographic")
        if was_true and "geographic" not in recipe and not leaves_distances_open(recipe):
            recipe = recipe.changed(geographic=True)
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

        surfaces = map(following, self.surfaces_through(points.id))
        return replace(self, picked=picked).with_layers(replace(points, data=data), *surfaces)

    def with_kind(self, kind: Kind) -> Project:
        """Columns are dropped from the end, or taken from the spare ones, to suit it."""
        project, data = self, self.data
        if kind is self.surface.kind:
            return self
        self.require_fitted()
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
        self.require_fitted()
        points = PointLayer(self.name, self.data, visible=False, accuracy=self.points.accuracy)
        pinned = replace(self.surface, name=PINNED_NAME, id=uuid4(), points=points.id)
        pinned = replace(pinned, recipe=recipe, choice=None)
        return replace(self.without_pin().with_layers(points, pinned), pinned_id=pinned.id)

    def beside(self, surface_id: UUID) -> Project:
        """Pin a surface that the project has already."""
        other = self.layer(surface_id, SurfaceLayer)
        if other is self.surface or other.kind is not self.surface.kind or other.kind.is_derived:
            raise UsageError(
                f"“{other.name}” cannot be shown beside “{self.surface.name}”.",
                "Choose two fitted surfaces of one kind.",
            )
        return replace(self, pinned_id=surface_id)

    def without_pin(self) -> Project:
        """The copy that pinning made goes too, unless it has been renamed or is in use."""
        if self.pinned_id is None:
            return self
        pinned = self.layer(self.pinned_id, SurfaceLayer)
        is_in_use = pinned is self.surface or self.with_dependents([pinned.id]) != {pinned.id}
        given = (each for user in self.layers_of(SurfaceLayer) for _, each in user.covariate_layers)
        is_in_use = is_in_use or pinned.id in given
        if is_in_use or pinned.name != PINNED_NAME:
            return replace(self, pinned_id=None)
        project = self.without_layers(pinned.id)
        users = project.layers_of(SurfaceLayer)
        is_used = any(pinned.points in (each.points, *each.further_points) for each in users)
        return project if is_used else project.without_layers(pinned.points)

    def _operands(self, surface: SurfaceLayer) -> tuple[Operand, ...]:
        surfaces = {each.id for each in self.layers_of(SurfaceLayer)}
        ids = [each for _, each in surface.covariate_layers if each in surfaces]
        ids += (surface.after, surface.before) if isinstance(surface, DifferenceLayer) else ()
        return tuple(self.operand(self.layer(each, SurfaceLayer)) for each in ids)


class Opened(NamedTuple):
    """A project, and what opening it had to say."""

    project: Project
    notices: tuple[Notice, ...] = ()
