"""Fitting a project's surfaces, each only once; drafts for a drag; and ranking the methods."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from uuid import UUID
from weakref import WeakKeyDictionary

import engine
from engine.options import AUTO
from engine.settings import Recipe
from meshfree_gui.formatting import short
from meshfree_gui.kinds import HEIGHT, KINDS
from meshfree_gui.kinds.fit import Fit, FitRequest, ModelFit
from meshfree_gui.kinds.height import HeightField
from meshfree_gui.kinds.surface import ModelSurface, Surface
from meshfree_gui.notices import UsageError
from meshfree_gui.project.layers import Project

RANKING_HEADER = ("Method", "Error", "× best", "Remark")
_MOST_WITHOUT_DRAFT = 1500  # points
_OF_GAPS = {"gaps", "gap_kernel"}


class FitStore:
    """The latest fit of each layer, with what it answers, while any project has the layer."""

    def __init__(self) -> None:
        self._fits = WeakKeyDictionary[UUID, tuple[FitRequest, Fit]]()

    def fit(self, layer_id: UUID, request: FitRequest) -> Fit:
        """The one that is kept if it answers the request, or else a new one."""
        kept = self._fits.get(layer_id)
        if kept is None or kept[0] != request:
            kept = self._fits[layer_id] = request, KINDS[request.kind].fit(request)
        return kept[1]

    def surface(self, project: Project, fit: Fit) -> Surface:
        """The fit with the active layer's mesh. The pinned layer is fitted when first needed."""
        kind, pinned, pin = KINDS[fit.request.kind], project.pinned, None
        if pinned and pinned.kind is kind:
            pin = _DeferredFit(self, pinned.id, project.request(pinned))
        return kind.surface(kind, fit, project.surface.mesh, project.picked, pin)

    def pin(self, project: Project, fit: Fit) -> Project:
        """Set the active surface's fit aside, with the very settings that are in force."""
        project = project.with_pin(fit.resolved_recipe)
        assert project.pinned
        self._fits[project.pinned.id] = project.request(project.pinned), fit
        return project


@dataclass(frozen=True)
class _DeferredFit:
    """Unlike a closure, it is equal to another for the same fit."""

    store: FitStore
    layer_id: UUID
    request: FitRequest

    def __call__(self) -> Fit:
        return self.store.fit(self.layer_id, self.request)


def fit_surface(project: Project) -> Surface:
    """The active surface, for a caller that keeps no store."""
    store = FitStore()
    return store.surface(project, store.fit(project.active_id, project.request(project.surface)))


def require_values(surface: Surface) -> ModelSurface:
    if isinstance(surface, ModelSurface):
        return surface
    raise UsageError(
        "That needs values that are fitted, and these points are taken as a scan.",
        "If they are heights, choose the height field.",
        surface=HEIGHT.name,
    )


def require_heights(surface: Surface, name: str) -> HeightField:
    """`name` is that of its points."""
    if isinstance(surface, HeightField):
        return surface
    if surface.kind.is_plot:
        raise UsageError(
            f"“{name}” gives two columns, which make a curve, and a surface needs three.",
            "To sample the curve, write its values at points.",
            setting="locations",
        )
    raise UsageError(
        f"That needs a height field, and “{name}” is taken as {surface.kind.noun}.",
        "Write a mesh, or choose the height field.",
        surface=HEIGHT.name,
    )


def draft_of(request: FitRequest, previous: Fit | None) -> Recipe | None:
    """What stands in while a slider is dragged, if the recipe itself would be slow.

    Nothing is chosen afresh, and patches take the place of one global system.
    """
    given, data = request.recipe, request.data
    if not isinstance(previous, ModelFit) or previous.data is not data:
        return None
    if previous.request.kind != request.kind or len(data.rows) <= _MOST_WITHOUT_DRAFT:
        return None
    if given.method not in (AUTO, "rbf", "partition_of_unity"):
        return None
    if given.pooling is not None or given.blend or given.options.keys() - _OF_GAPS:
        return None
    in_force = previous.members[0][1]
    names = ("kernel", "radius", "degree", "anisotropy", *_OF_GAPS)
    kept = {name: in_force.get(name) for name in names}
    draft = Recipe.of({**kept, **given, "method": "partition_of_unity"})
    if given.chooses_smoothing:
        draft = draft.changed(smoothing=in_force.get("smoothing", 0.0))
    return draft


def compare_methods(project: Project) -> list[engine.Ranked]:
    if not project.surface.kind.has_values:
        raise UsageError(
            "Methods are compared by how well they predict values, and a scan has none.",
            "If the points are heights, choose the height field.",
            surface=HEIGHT.name,
        )
    return engine.compare(project.data.sites, project.data.values)


def ranking_rows(ranking: Sequence[engine.Ranked]) -> list[tuple[str, ...]]:
    best = ranking[0].error
    return [
        (
            entry.title,
            "no fit" if math.isnan(entry.error) else short(entry.error),
            short(entry.error / best) if best > 0 and not math.isnan(entry.error) else "",
            entry.remark,
        )
        for entry in ranking
    ]


def with_ranked(project: Project, entry: engine.Ranked) -> Project:
    """Bounds are a fact about the values, so they outlast the change of method."""
    bounds = project.surface.recipe.bounds
    return project.with_recipe(Recipe.of(entry.settings).changed(bounds=bounds))
