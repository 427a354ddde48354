"""Fitting a project's surfaces, each only once; drafts for a drag; and ranking the methods."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from uuid import UUID
from weakref import WeakKeyDictionary, WeakSet

import numpy as np

import engine
from engine.core.caching import cached_property
from engine.data.charts import Chart
from engine.options import AUTO
from engine.settings import Recipe
from meshfree_gui.formatting import short
from meshfree_gui.kinds import DIFFERENCE, HEIGHT, KINDS
from meshfree_gui.kinds.difference import DifferenceFit
from meshfree_gui.kinds.fit import Fit, FitRequest, ModelFit, Operand
from meshfree_gui.kinds.height import HeightField
from meshfree_gui.kinds.surface import ModelSurface, Surface
from meshfree_gui.notices import UsageError
from meshfree_gui.project.layers import PINNED_NAME, DifferenceLayer, Project, SurfaceLayer

RANKING_HEADER = ("Method", "Error", "× best", "Remark")
_MOST_WITHOUT_DRAFT = 1500  # points
_KINDS = {**KINDS, DIFFERENCE.name: DIFFERENCE}
_OF_GAPS = {"gaps", "gap_kernel"}
_KNOWN = {"errors", "covariates", "transform"}  # facts about the values, whatever the method


class FitStore:
    """The latest fit of each layer, with what it answers, while any project has the layer.

    Any thread may ask. Two that ask for the same fit share the work.
    """

    def __init__(self) -> None:
        self._fits = WeakKeyDictionary[UUID, _Answer]()
        self._pending = WeakSet[_Answer]()
        self._lock = threading.Lock()

    def fit(self, layer_id: UUID, request: FitRequest) -> Fit:
        """One that is kept if it answers the request, or else a new one."""
        try:
            operands = tuple(map(self.operand, request.operands))
        except (engine.FitError, UsageError) as error:
            # Its own remedy would be applied to the wrong surface.
            cause = f"This is made from another surface, which cannot be fitted. {error.cause}"
            raise UsageError(cause, "Select that surface, and mend it there.") from error
        with self._lock:
            answer = self._answer(request) or _Answer(request, operands)
            self._pending.add(answer)
        fit = answer.fit
        with self._lock:
            self._fits[layer_id] = answer
        return fit

    def knows(self, request: FitRequest) -> bool:
        """Whether its fit is ready."""
        with self._lock:
            return bool((answer := self._answer(request)) and answer.known)

    def surface_of(self, project: Project, layer_id: UUID) -> Surface:
        """Any surface of the project. It is fitted if need be, so ask only in the background."""
        project = project.selecting(layer_id)
        return self.surface(project, self.fit(layer_id, project.request(project.surface)))

    def surface(self, project: Project, fit: Fit) -> Surface:
        """The fit with the active layer's mesh. The pinned layer is fitted when first needed."""
        kind, layer, pinned, pin = _KINDS[fit.request.kind], project.surface, project.pinned, None
        if pinned and pinned.kind is kind:
            pin = _Pin(self, project.operand(pinned), is_copy=pinned.name == PINNED_NAME)
        boundaries = project.lines(layer.boundaries)
        return kind.surface(kind, fit, layer.mesh, project.picked, pin, boundaries)

    def operand(self, operand: Operand) -> Surface:
        kind, fit = _KINDS[operand.request.kind], self.fit(operand.layer_id, operand.request)
        return kind.surface(kind, fit, operand.mesh, 0, None, operand.boundaries)

    def pin(self, project: Project, fit: Fit) -> Project:
        """Set the active surface's fit aside, with the very settings that are in force."""
        project = project.with_pin(fit.resolved_recipe)
        assert project.pinned
        request = project.request(project.pinned)
        with self._lock:
            self._fits[project.pinned.id] = _Answer(request, known=fit)
        return project

    def with_choices(self, project: Project) -> Project:
        """For saving: each surface that has been fitted keeps the settings that are in force."""
        for surface in project.layers_of(SurfaceLayer):
            with self._lock:
                answer = self._answer(project.request(surface))
            project = with_choice_of(project, surface, answer.known if answer else None)
        return project

    def _answer(self, request: FitRequest) -> "_Answer | None":
        known = (*self._fits.values(), *self._pending)
        return next((each for each in known if each.request == request), None)


class _Answer:
    """A request, and its fit once somebody has asked for that."""

    def __init__(
        self, request: FitRequest, operands: Sequence[Surface] = (), known: Fit | None = None
    ) -> None:
        self.request, self.known, self._operands = request, known, operands

    @cached_property
    def fit(self) -> Fit:
        self.known = self.known or _KINDS[self.request.kind].fit(self.request, *self._operands)
        return self.known


@dataclass(frozen=True)
class _Pin:
    """Unlike a closure, it is equal to another for the same surface."""

    store: FitStore
    pinned: Operand
    is_copy: bool

    def __call__(self, beside: Surface) -> Surface:
        own = self.store.operand(self.pinned)
        if self.is_copy:
            return replace(beside, fit=own.fit, pin=None)
        return replace(own, picked=own.data.middle_row())


def fit_surface(project: Project, layer_id: UUID | None = None) -> Surface:
    """That surface, or else the active one, for a caller that keeps no store."""
    return FitStore().surface_of(project, layer_id or project.active_id)


def with_choice_of(project: Project, surface: SurfaceLayer, fit: Fit | None) -> Project:
    """The surface keeps the settings of this fit, and a difference those of its two surfaces."""
    if isinstance(surface, DifferenceLayer) and isinstance(fit, DifferenceFit):
        for layer_id, operand in ((surface.after, fit.after), (surface.before, fit.before)):
            project = with_choice_of(project, project.layer(layer_id, SurfaceLayer), operand.fit)
        return project
    if fit is None or fit.request.draft or fit.request.chosen:
        return project
    recipe = fit.resolved_recipe
    return project.with_choice(surface, None if recipe == surface.recipe else recipe)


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
    if not isinstance(previous, ModelFit) or previous.request.data is not data:
        return None
    if previous.request.kind != request.kind or len(data.rows) <= _MOST_WITHOUT_DRAFT:
        return None
    if given.method not in (AUTO, "rbf", "partition_of_unity"):
        return None
    if given.pooling is not None or given.blend or given.options.keys() - _OF_GAPS - _KNOWN:
        return None
    in_force = previous.members[0][1]
    names = ("kernel", "radius", "degree", "anisotropy", "geographic", "covariance", *_OF_GAPS)
    kept = {name: in_force.get(name) for name in names}
    draft = Recipe.of({**kept, **given, "method": "partition_of_unity"})
    if given.chooses_smoothing:
        draft = draft.changed(smoothing=in_force.get("smoothing", 0.0))
    return draft


def compare_methods(project: Project) -> list[engine.Ranked]:
    project.require_fitted()
    if not project.surface.kind.has_values:
        raise UsageError(
            "Methods are compared by how well they predict values, and a scan has none.",
            "If the points are heights, choose the height field.",
            surface=HEIGHT.name,
        )
    sites, request = project.data.sites, project.request(project.surface)
    chart = Chart.around(sites) if request.fitted_recipe.get("geographic") else None

    def flat(places: np.ndarray) -> np.ndarray:
        return np.column_stack([chart.to_plane(places[:, :2]), places[:, 2:]]) if chart else places

    breaklines, faults = (
        [flat(part) for lines in layers for part in lines.parts]
        for layers in (request.breaklines, request.faults)
    )
    return engine.compare(flat(sites), project.data.values, breaklines=breaklines, faults=faults)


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
    """What is known of the values, their bounds too, outlasts the change of method."""
    known = {name: project.surface.recipe.get(name) for name in ("bounds", *_KNOWN)}
    return project.with_recipe(Recipe.of(entry.settings).changed(**known))
