"""What decides a fit, and the fit with all that is worth working out only once."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any, TypeVar
from uuid import UUID

import numpy as np

import engine
from engine.core.caching import cached_property
from engine.core.errors import counted
from engine.diagnostics.verdict import Remark
from engine.methods import COLUMN_OPTIONS, METHODS
from engine.model import approximant_of
from engine.options import CountOption
from engine.settings import Recipe
from meshfree_gui.formatting import short
from meshfree_gui.io.lines import Lines
from meshfree_gui.kinds.covariates import Covariates, Modelled, fields_of
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.kinds.inputs import errors_of, pooled
from meshfree_gui.kinds.settings import MeshSettings, leaves_distances_open

_QUICK_LOCALLY, _QUICK_GLOBALLY = 100_000, 5_000  # points that can all be cross-validated unasked
_MOST_REMEMBERED = 4  # of each topic

T = TypeVar("T")


@dataclass(frozen=True)
class Operand:
    """A surface on which another depends, with all that decides its shape and its edge."""

    layer_id: UUID
    request: "FitRequest"
    mesh: MeshSettings
    boundaries: tuple[Lines, ...]


@dataclass(frozen=True)
class FitRequest:
    """Everything that decides a fit, so equal requests can share one."""

    kind: str
    data: Dataset
    recipe: Recipe
    mesh_options: Mapping[str, Any]
    """Those of the mesh's settings that the fit depends on."""
    draft: Recipe | None = None
    """What is fitted in place of the recipe during a drag."""
    breaklines: tuple[Lines, ...] = ()
    faults: tuple[Lines, ...] = ()
    further: tuple[Dataset, ...] = ()
    """Other points that the fit draws on."""
    accuracies: tuple[float | None, ...] = ()
    """Of `data` and then of each of those, if any is known."""
    covariates: tuple[tuple[str, Dataset | None], ...] = ()
    """The points that give each one everywhere. None stands for the next operand."""
    operands: tuple[Operand, ...] = ()
    chosen: Recipe | None = None
    """What Auto made of the recipe when the project was saved. It is fitted in its place."""

    @property
    def fitted_recipe(self) -> Recipe:
        recipe = self.draft or self.chosen or self.recipe
        is_implied = self.data.is_geographic and leaves_distances_open(recipe)
        return recipe.changed(geographic=True) if is_implied and self.kind == "height" else recipe


@dataclass(frozen=True, eq=False)
class BlunderList:
    """The points that their neighbours contradict, by their rows. The worst comes first."""

    rows: np.ndarray
    points: np.ndarray
    values: np.ndarray
    expected: np.ndarray
    scores: np.ndarray
    ids: np.ndarray | None = None
    """As their file gives them."""

    def __len__(self) -> int:
        return len(self.rows)

    def name(self, rank: int) -> str:
        """Its id, or else its number among the points."""
        given = "" if self.ids is None else "".join(filter(str.isprintable, self.ids[rank]))
        number = str(self.rows[rank] + 1)
        return given or (number if self.ids is None else f"in row {number}")

    def listed(self, most: int = 5) -> str:
        each = [
            f"point {self.name(rank)} is {value:.6g}, not about {self.expected[rank]:.4g}"
            for rank, value in enumerate(self.values[:most])
        ]
        more = "; …" if len(self) > most else ""
        return f"{counted(len(self), 'likely blunder')} ({'; '.join(each)}{more})"


class Fit(ABC):
    """Making one does the fitting. It knows nothing of where its surface ends."""

    settings: Mapping[str, Any]
    """Those in force, chosen or given."""
    notes: tuple[engine.Note, ...]
    explanation: tuple[str, ...]
    neighbour_count: float | None
    """The typical number of sites within the radius, or None if the radius has no effect."""
    radius_range: tuple[float, float]
    """The least and greatest values worth trying on this data."""
    smoothing_range: tuple[float, float]
    has_gaps = False
    is_quick_to_check = False
    """Whether blunders can be looked for unasked."""

    def __init__(self, request: FitRequest) -> None:
        self.request, self.data, self.recipe = request, request.data, request.recipe
        self._remembered: dict[str, dict[Hashable, Any]] = defaultdict(dict)

    @property
    def has_radius(self) -> bool:
        return self.neighbour_count is not None

    @property
    def points(self) -> np.ndarray:
        """Where the fitted points are drawn."""
        return self.data.points[:, :3]

    @property
    def members(self) -> list[tuple[float, dict[str, Any]]]:
        """The weight and settings of each fit that this one is the mean of. Often there is one."""
        first = dict(self.settings)
        others = [(weight, dict(settings)) for weight, settings in first.pop("blend", ())]
        return [(1 - sum(weight for weight, _ in others), first), *others]

    @property
    def resolved_recipe(self) -> Recipe:
        """One that gives this fit and leaves nothing to be chosen."""
        in_force = {n: v for n, v in self.settings.items() if n not in self.request.mesh_options}
        return Recipe.of(in_force | {name: self.recipe.get(name) for name in COLUMN_OPTIONS})

    @property
    def reasons(self) -> tuple[str, ...]:
        """Why it has these settings."""
        saved = ("These are the settings that were in force when the project was saved.",)
        return (*(saved if self.request.chosen else ()), *self.explanation)

    def remember(self, topic: str, key: Hashable, compute: Callable[[], T]) -> T:
        """For what also depends on the mesh's settings. The last few of each topic are kept."""
        known = self._remembered[topic]
        found: T | None = known.get(key)
        if found is None:
            found = compute()
            self._remembered[topic] = dict([*known.items(), (key, found)][-_MOST_REMEMBERED:])
        return found

    def describe(self) -> str:
        """The settings in force, in one line."""
        low, high = self.settings.get("bounds") or (None, None)
        limits = {"at least": low, "at most": high}
        bounds = [f"{words} {limit:g}" for words, limit in limits.items() if limit is not None]
        parts = [self._describe_blend()] if len(self.members) > 1 else self._describe_method()
        words = ", ".join([*parts, *self._describe_knowledge(), *bounds])
        return words if self.request.draft is None else f"While dragging: {words}"

    @abstractmethod
    def _describe_method(self) -> list[str]: ...

    def _describe_knowledge(self) -> list[str]:
        return []

    def _describe_blend(self) -> str:
        weights: dict[str, float] = defaultdict(float)
        for weight, member in self.members:
            weights[_kernel_title(member)] += weight
        shares = (f"{weight:.0%} {title}" for title, weight in weights.items())
        kernels = ", ".join(shares if len(weights) > 1 else weights)
        return f"Blend of {len(self.members)} fits: {kernels}"

    def _describe_common_settings(self) -> list[str]:
        settings = self.settings
        parts = [_kernel_title(settings)] if "kernel" in settings else []
        if self.has_radius:
            parts.append(f"radius {short(settings['radius'])}")
        if "degree" not in METHODS[settings["method"]].unused:
            degree = settings["degree"]
            parts.append("no polynomial" if degree < 0 else f"degree {degree}")
        if settings.get("smoothing"):
            parts.append(f"smoothing {short(settings['smoothing'])}")
        return parts


class ModelFit(Fit):
    """A function of the sites that follows the values."""

    def __init__(self, request: FitRequest, *operands: Modelled) -> None:
        super().__init__(request)
        data = self.data = pooled(request.data, request.further)
        # A table of slopes alone has one of them in the place of its values.
        slopes = map(data.column_name, self.recipe.get("slopes", ()))
        self._has_values = data.roles.value not in slopes
        values = data.values if self._has_values else None
        arguments, self.covariates = _arguments(request, data), None
        if names := arguments.get("covariates"):
            fields = fields_of(request.covariates, operands, data.sites.shape[1])
            self.covariates = Covariates.of(data, names, fields)
            arguments["covariates"] = self.covariates.at_sites
        model = engine.fit(data.sites, values, **arguments)
        self.model = self.covariates.bound_to(model) if self.covariates else model
        # The lines are layers, so they are no settings here.
        self.settings = {
            n: v for n, v in model.settings.items() if n not in ("breaklines", "faults")
        }
        self.notes, self.explanation = model.notes, model.explanation
        self.notes += _on_degrees(data, self.settings)
        radius = self.settings.get("radius")
        has_radius = radius is not None and (
            METHODS[self.settings["method"]].weighted
            or not engine.kernel(self.settings["kernel"]).scale_free
        )
        self.neighbour_count = model.neighbour_count(radius) if radius and has_radius else None
        self.radius_range = (model.spacing / 2, 4 * float(np.ptp(data.sites, axis=0).max()))
        self.smoothing_range = _smoothing_range(model)
        self.has_gaps = approximant_of(model).samples.gaps is not None
        most = _QUICK_LOCALLY if model.is_local else _QUICK_GLOBALLY
        self.is_quick_to_check = len(data.rows) <= most

    @property
    def remarks(self) -> tuple[Remark, ...]:
        """What the verdict has to say that the engine cannot know."""
        return tuple(self.covariates.remarks(self.model)) if self.covariates else ()

    def with_covariates(self, covariates: Covariates) -> "ModelFit":
        """The same fit, where more is known of them."""
        fit = copy(self)
        fit.covariates, fit.model = covariates, covariates.bound_to(self.model)
        return fit

    def effects_in_words(self) -> list[str]:
        return [
            f"{each.name}: {each.per_unit:+.3g} ± {each.error:.2g} for each unit"
            if each.is_used
            else f"{each.name}: dropped"
            for each in self.model.effects
        ]

    @cached_property
    def points(self) -> np.ndarray:
        """With only slopes, they are drawn on the surface."""
        sites = self.data.sites
        if self._has_values or sites.shape[1] == 3:
            return super().points
        return np.column_stack([sites, self.model(sites)])

    @cached_property
    def residuals(self) -> np.ndarray:
        """Each value minus the surface at its site."""
        if not self._has_values:
            return np.zeros(len(self.data.rows))
        return self.data.values - self.model(self.data.sites)

    @cached_property
    def native_norm(self) -> float:
        return self.model.native_norm()

    @cached_property
    def leave_one_out(self) -> np.ndarray:
        return self.model.leave_one_out()

    @cached_property
    def blunders(self) -> BlunderList:
        found, data = self.model.blunders(), self.data
        at = found.rows
        ids = None if data.cloud.ids is None else data.cloud.ids[data.rows[at]]
        return BlunderList(
            data.rows[at], data.points[at], data.values[at], found.expected, found.scores, ids
        )

    def _describe_method(self) -> list[str]:
        settings = self.settings
        method = METHODS[settings["method"]]
        parts = [method.title, *self._describe_common_settings()]
        for option in method.options:
            if isinstance(option, CountOption) and option.counts:
                parts.append(counted(len(getattr(self.model, option.name)), option.counts))
        if settings.get("slopes") is not None:
            parts.append("with slopes")
        if settings.get("local_anisotropy") or "anisotropy" in self.recipe:
            parts.append("anisotropic")
        return parts

    def _describe_knowledge(self) -> list[str]:
        parts = ["of the logarithm"] if self.settings.get("transform") == "log" else []
        known = [effect.name for effect in self.model.effects if effect.is_used]
        known += ["errors"] if "errors" in self.settings else []
        known += [role for role in ("breaklines", "faults") if getattr(self.request, role)]
        return [*parts, f"with {' and '.join(known)}"] if known else parts


def _kernel_title(settings: Mapping[str, Any]) -> str:
    """The method's own title stands in where it has no kernel."""
    spec = settings.get("kernel")
    return engine.kernel(spec).title if spec else METHODS[settings["method"]].title


def _arguments(request: FitRequest, data: Dataset) -> dict[str, Any]:
    """Those of `engine.fit`, with the columns in place of their names, but for the covariates."""
    arguments, sets = dict(request.fitted_recipe), (request.data, *request.further)
    accuracies = request.accuracies or [None] * len(sets)
    arguments["errors"] = errors_of(sets, accuracies, arguments.get("errors"))
    for role, layers in (("breaklines", request.breaklines), ("faults", request.faults)):
        arguments[role] = [part for lines in layers for part in lines.parts] or None
    for name in (arguments.keys() & COLUMN_OPTIONS.keys()) - {"errors", "covariates"}:
        if COLUMN_OPTIONS[name].per_axis:
            arguments[name] = np.column_stack([data.column(each) for each in arguments[name]])
        else:
            arguments[name] = data.column(arguments[name])
    return arguments


def _on_degrees(data: Dataset, settings: Mapping[str, Any]) -> tuple[engine.Note, ...]:
    if settings.get("geographic"):
        return (engine.Note("Longitude and latitude are fitted in true distances."),)
    if not data.is_geographic or settings.keys() & {"geographic", "anisotropy"}:
        return ()
    text = "With the settings given, a degree east counts as much as a degree north in this fit."
    return (engine.Note(text, remedy=engine.Remedy("Fit in true distances", geographic=True)),)


def _smoothing_range(model: engine.Model) -> tuple[float, float]:
    """Smoothing is added to φ(0), so it acts once it rivals the change in φ between neighbours."""
    step = model.spacing / (model.settings.get("radius") or 1.0)
    profile = engine.kernel(model.settings.get("kernel", "linear"))(step * np.arange(3.0))
    change = float(np.ptp(profile))
    return 1e-6 * change, 1e3 * change
