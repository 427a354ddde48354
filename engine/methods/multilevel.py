"""Multilevel: each level fits what the coarser ones left, at more sites and with a smaller radius.

The radius keeps in step with each level's spacing, so every system is equally sparse and equally
well conditioned. The `radius` setting is that of a level with the spacing of the data itself.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from engine.core.arrays import Floats, Indices
from engine.core.caching import cached_property
from engine.core.errors import FitError, Note, Remedy
from engine.core.memory import require_memory
from engine.core.progress import report, step
from engine.data.geometry import separation_distance
from engine.data.polynomials import monomial_powers
from engine.data.samples import Samples
from engine.data.subsets import around, determines, restricted, sites_of_rows, thinned
from engine.diagnostics.report import Caveat, is_sound
from engine.kernels import Kernel, kernel
from engine.methods.local import IN_A_MATRIX, IN_ONE_PASS, require_modest_support
from engine.methods.method import KERNEL_OPTIONS, Method
from engine.methods.moving.approximate import APPROXIMATE_MLS, ApproximateModel, radius_in_spacings
from engine.methods.moving.mls import MLS, SHEPARD, MlsModel
from engine.methods.rbf import Expansion, RbfModel
from engine.methods.rbf.solving import RBF
from engine.model import Influence, Level, Model
from engine.options import ChoiceOption, CountOption, Expected, whole_number
from engine.settings import Settings
from engine.solvers.iterative.krylov import conjugate_gradients
from engine.solvers.residuals import check_solve
from engine.solvers.saddle import Saddle, factor_saddle
from engine.solvers.spectrum import Conditioning, kernel_products, rough_condition
from engine.solvers.sums import Translates

_DIRECT_UP_TO = 400
_MOST_STEPS = 2000
_RESIDUAL = 1e-11  # of the values' range


class Stage(ABC):
    notes: tuple[Note, ...] = ()

    def __init__(
        self, whole: Samples, sites: Indices, residuals: Floats, settings: Settings
    ) -> None:
        self.sites, self.settings, self._whole = sites, settings, whole
        self.samples = whole.subset(sites).holding(residuals[sites])

    @abstractmethod
    def values(self, x: Floats) -> Floats: ...

    @abstractmethod
    def gradient(self, x: Floats) -> Floats: ...

    @abstractmethod
    def weights(self, x: Floats, taken: Floats) -> Floats:
        """(sites, M) the weights of its residuals in s(x) − Σ takenᵢ s(xᵢ), over all the data."""

    @abstractmethod
    def own_weights(self, members: Indices) -> Floats:
        """The weight that each of these of its sites has at its own place."""

    @abstractmethod
    def near(self, place: Floats) -> Model:
        """The level as a model, at least around that place."""

    @cached_property
    def typical(self) -> Model:
        return self.near(np.median(self.samples.sites, axis=0))


class Interpolation(Stage):
    def __init__(
        self, whole: Samples, sites: Indices, residuals: Floats, settings: Settings
    ) -> None:
        super().__init__(whole, sites, residuals, settings)
        samples, record = self.samples, kernel(settings.kernel)
        self._translates = Translates(samples, record, settings.radius)
        self._polynomials = samples.polynomials(settings.degree)
        c = None
        if record.compact and settings.degree < 0 and len(samples) > _DIRECT_UP_TO:
            c = self._iterate()
        if c is not None:
            self._expansion = Expansion(self._translates, self._polynomials, c, np.zeros(0))
            return
        level = np.median(samples.values) if len(self._polynomials) else 0.0
        with np.errstate(all="ignore"):
            c, trend = self._system.solve(samples.values - level)
            trend[:1] += level
            self._expansion = Expansion(self._translates, self._polynomials, c, trend)
            residual = float(np.abs(self.values(samples.sites) - samples.values).max())
            self.notes = check_solve(whole, settings, residual, rough_condition(self._system))

    def values(self, x: Floats) -> Floats:
        return self._expansion(x)

    def gradient(self, x: Floats) -> Floats:
        return self._expansion.gradient(x)

    def weights(self, x: Floats, taken: Floats) -> Floats:
        kernels = self._translates.dense(x).T - self._at_data.T @ taken
        monomials = self._polynomials(x).T - self._polynomials(self._whole.sites).T @ taken
        return self._system.solve(kernels, monomials)[0]

    def own_weights(self, members: Indices) -> Floats:
        return np.ones(len(members))

    def near(self, place: Floats) -> Model:
        part = self.samples.subset(around(self.samples, place, _DIRECT_UP_TO, self.settings.degree))
        return RbfModel(part.holding(np.zeros(len(part))), self.settings)

    def _iterate(self) -> Floats | None:
        """The coefficients by conjugate gradients, or None if that takes too long."""
        samples, neighbours = self.samples, self._translates.neighbours
        purpose = f"A level of {len(samples):,} sites with {neighbours:,.0f} neighbours"
        smaller = Remedy("Let a smaller radius be chosen", radius=None)
        require_memory(40.0 * len(samples) * neighbours, purpose, smaller)
        matrix = self._translates.compressed(samples.sites)
        length = float(np.linalg.norm(samples.values))
        tolerance = max(_RESIDUAL * self._whole.value_range, 1e-14 * length)
        if length <= tolerance:
            return np.zeros(len(samples))
        steps = conjugate_gradients(matrix.dot, lambda residual: residual, samples.values)
        for done, (miss, solution) in enumerate(islice(steps, _MOST_STEPS)):
            report("Solving", done / _MOST_STEPS)
            if miss <= tolerance:
                return solution()
        return None

    @cached_property
    def _system(self) -> Saddle:
        sites = self.samples.sites
        return factor_saddle(self._translates, np.zeros(len(sites)), self._polynomials(sites))

    @cached_property
    def _at_data(self) -> Any:
        sites = self._whole.sites
        is_large = self._translates.kernel.compact and len(sites) * len(self.sites) > 1e6
        return self._translates.compressed(sites) if is_large else self._translates.dense(sites)


class Moving(Stage):
    def __init__(
        self, whole: Samples, sites: Indices, residuals: Floats, settings: Settings
    ) -> None:
        super().__init__(whole, sites, residuals, settings)
        build = ApproximateModel if settings.method == "approximate_mls" else MlsModel
        self._model: Model = build(self.samples, settings)
        remedy = Remedy("Use moving least squares on each level", base="mls")
        self.notes = tuple(
            Caveat(note.text, remedy) if isinstance(note, Caveat) else note
            for note in self._model.notes
        )

    def values(self, x: Floats) -> Floats:
        model = self._model
        return np.concatenate(model._pieces(model._values, x, "Evaluating", model._piece))

    def gradient(self, x: Floats) -> Floats:
        model = self._model
        return np.vstack(model._pieces(model._gradient, x, "Evaluating", model._piece))

    def weights(self, x: Floats, taken: Floats) -> Floats:
        return self._model._weights(x).toarray().T - self._at_data.T @ taken

    def own_weights(self, members: Indices) -> Floats:
        return self._model._own_weights(members)

    def near(self, place: Floats) -> Model:
        return self._model

    @cached_property
    def _at_data(self) -> sparse.csr_array:
        model = self._model
        rows = model._pieces(model._weights, self._whole.sites, "Evaluating", model._piece)
        return sparse.vstack(rows, format="csr")


_SPACINGS = {1: 8.0, 2: 5.0, 3: 3.5}  # in a compact kernel's radius, by dimension
_FOLDS = 12
_CHECKED = 2000  # sites that the diagnostics hold out, at least


def _rows_of_levels(value: Any, dimension: int) -> tuple[Indices, ...]:
    refusal = Expected("a count, or for each level a list of row numbers")
    try:
        levels = [np.array(rows) for rows in value]
    except (TypeError, ValueError):
        raise refusal from None
    if not levels or any(rows.ndim != 1 or rows.dtype.kind not in "iub" for rows in levels):
        raise refusal
    return tuple(np.flatnonzero(rows) if rows.dtype == bool else rows for rows in levels)


LEVELS = CountOption[int | tuple[Indices, ...]](
    "levels",
    "Levels",
    "The level after which a multilevel fit stops",
    high=100,
    convert=_rows_of_levels,
    counts="level",
)
BASE = ChoiceOption(
    "base",
    "Each level",
    "The method that fits each level of a multilevel fit",
    choices={method.name: method.title for method in (RBF, SHEPARD, MLS, APPROXIMATE_MLS)},
    resets=("kernel", "radius", "degree"),
)


def _usual_radius(samples: Samples, settings: Settings) -> float:
    record, dimension = kernel(settings.kernel), samples.dimension
    spacings = _SPACINGS[dimension] * (1.0 if record.compact else 0.3)
    if settings[BASE] == "approximate_mls":
        spacings = radius_in_spacings(record, dimension)
    elif settings[BASE] != "rbf":
        spacings *= (3 + settings.degree) / _SPACINGS[dimension]
    return float(f"{spacings * samples.radius_holding(1):.3g}")


def own_levels(samples: Samples, settings: Settings) -> list[tuple[Indices, float]]:
    """Nested sets of sites, and the spacing of each, which halves from one to the next.

    Interpolation goes on below the data's usual spacing until it has told the closest sites apart.
    """
    (order, gaps), usual = thinned(samples, len(samples)), samples.radius_holding(1)
    terms = len(monomial_powers(samples.dimension, settings.degree))
    fewest = min(max(2 * terms, 2**samples.dimension + 1), len(samples))
    levels: list[tuple[Indices, float]] = []
    spacing, held = usual * 2 ** np.ceil(np.log2(samples.width / usual)), 0
    while held < len(samples):
        count = int(np.sum(gaps >= 0.99 * spacing))  # rounding must not split a grid's equal gaps
        if settings[BASE] != "rbf" and spacing <= usual:
            count = len(samples)
        is_enough = count >= fewest and (
            levels or determines(samples, order[:count], settings.degree)
        )
        if count > held and (is_enough or count == len(samples)):
            levels.append((np.sort(order[:count]), float(spacing)))
            held = count
        spacing /= 2
    return levels


def given_levels(samples: Samples, rows: tuple[Indices, ...]) -> list[tuple[Indices, float]]:
    levels = [sites_of_rows(samples, level) for level in rows]
    if not levels or not all(map(len, levels)):
        raise FitError(
            "A level has no usable rows.", Remedy("Leave the levels to be chosen", levels=None)
        )
    return [
        (sites, samples.subset(sites).radius_holding(1) if len(sites) > 1 else samples.width)
        for sites in levels
    ]


def _fit_levels(samples: Samples, settings: Settings) -> list[Stage]:
    if isinstance(wanted := settings[LEVELS], tuple):
        levels = given_levels(samples, wanted)
    else:
        levels = own_levels(samples, settings)[:wanted]
    base = settings[BASE]
    assert base is not None
    interpolates, usual = base == "rbf", samples.radius_holding(1)
    if interpolates and not kernel(settings.kernel).compact:
        require_memory(
            8.5 * sum(len(sites) ** 2 for sites, _ in levels),
            f"Solving {len(levels)} dense levels",
            Remedy("Use wendland:3,1", kernel="wendland:3,1", radius=None),
        )
    else:
        # Each level's support holds as many sites as the data's own would, or else all of them.
        largest = max(len(sites) for sites, _ in levels)
        most = IN_A_MATRIX / largest if interpolates else IN_ONE_PASS / len(samples)
        if largest > most:
            require_modest_support(samples, kernel(settings.kernel), settings.radius, most)
    stages: list[Stage] = []
    tree, residuals = samples.tree, samples.values.copy()
    for done, (unordered, spacing) in enumerate(levels):
        # In the tree's order, neighbours lie together in memory.
        sites = tree.order[np.isin(tree.order, unordered, kind="table")]
        # The first level takes out the polynomial, and only a kernel that needs one keeps it.
        degree = settings.degree
        if interpolates and done:
            degree = min(degree, kernel(settings.kernel).min_degree)
        if not determines(samples, sites, degree):
            raise FitError(
                f"The points of level {done + 1} do not determine a polynomial of degree {degree}.",
                Remedy("Leave the levels to be chosen", levels=None),
            )
        own = Settings(base, settings.kernel, settings.radius * spacing / usual, degree)
        with step("Fitting the levels", done, len(levels)):
            stages.append(
                (Interpolation if interpolates else Moving)(samples, sites, residuals, own)
            )
            if done + 1 < len(levels):
                residuals[tree.order] -= stages[-1].values(tree.points)
    return stages


class MultilevelModel(Model):
    _piece = 8192
    _leaves_one_out = False
    _refits = True

    def __init__(
        self, samples: Samples, settings: Settings, stages: list[Stage] | None = None
    ) -> None:
        super().__init__(samples, settings)
        self._stages = stages or _fit_levels(samples, settings)
        self.is_local = settings[BASE] != "rbf"
        self._costly_piece = int(np.clip(2**21 // len(samples), 4, 2048))
        self._most_left_out = _CHECKED
        self._fold_of_site = np.argsort(samples.tree.order) % _FOLDS  # neighbours fall apart
        self._errors_in_fold: dict[int, Floats] = {}
        doubts = [stage.notes for stage in self._stages if not is_sound(stage.notes)]
        self.notes += doubts[0] if doubts else self._stages[-1].notes
        if isinstance(wanted := settings[LEVELS], int) and wanted > len(self._stages):
            self.notes += (Note(f"The points make only {len(self._stages)} levels."),)

    @property
    def centres(self) -> Floats:
        last = self._stages[-1]
        return last.samples.points[np.argsort(last.sites)]

    @property
    def levels(self) -> tuple[Level, ...]:
        return tuple(
            Level(
                np.flatnonzero(np.isin(self._samples.site_of_row, stage.sites)),
                stage.settings.radius,
            )
            for stage in self._stages
        )

    def up_to(self, count: int) -> Model:
        given, kept = self._settings[LEVELS], whole_number("levels", count, 1, LEVELS.high)
        settings = self._settings.changed(levels=given[:kept] if isinstance(given, tuple) else kept)
        return MultilevelModel(self._samples, settings, self._stages[:kept])

    def local_condition(self, x: ArrayLike) -> Floats:
        return self._stages[-1].typical.local_condition(x)

    def weakest_mode(self, x: ArrayLike) -> Floats:
        return self._worst[0].typical.weakest_mode(x)

    def _values(self, x: Floats) -> Floats:
        return np.sum([stage.values(x) for stage in self._stages], axis=0)

    def _gradient(self, x: Floats) -> Floats:
        return np.sum([stage.gradient(x) for stage in self._stages], axis=0)

    def _weights(self, x: Floats) -> Floats:
        """From the finest level back, since each one undoes the coarser ones at its own sites."""
        taken = np.zeros((len(self._samples), len(x)))
        for stage in reversed(self._stages):
            taken[stage.sites] += stage.weights(x, taken)
        return taken.T

    def _own_weights(self, sites: Indices) -> Floats:
        last, weights = self._stages[-1], np.zeros(len(sites))
        held = np.isin(sites, last.sites)
        if held.any():
            order = np.argsort(last.sites)
            weights[held] = last.own_weights(order[np.searchsorted(last.sites[order], sites[held])])
        return weights

    def _error_terms(self, x: Floats, native: Kernel) -> tuple[Floats, Floats]:
        samples, weights = self._samples, self._weights(x)
        translates = Translates(samples, native, self._settings.radius)
        spread = kernel_products(translates, samples.sites, weights.T).T - 2 * translates.dense(x)
        return native(0.0) + (weights * spread).sum(axis=1), weights**2 @ (1 / samples.counts)

    def _native_kernel(self) -> Kernel:
        return (
            self._stages[-1].typical._native_kernel() if self.is_local else super()._native_kernel()
        )

    def _variance(self, x: Floats, skipped: int = 0) -> Floats:
        """The power function costs a whole fit at each x, so the distance to the data stands in."""
        ranks = np.arange(skipped, min(skipped + 3, max(len(self._samples), 2))) + 1
        distances = self._samples.search.query(x, ranks)[0] + self.spacing
        with np.errstate(divide="ignore"):
            return 1 / np.mean(1 / distances, axis=1)

    def _left_out(self, sites: Indices) -> tuple[Floats, Floats]:
        """No formula gives these, so the fit is made again without each twelfth of the sites."""
        errors, folds = np.empty(len(sites)), self._fold_of_site[sites]
        needed = np.unique(folds).tolist()
        for done, fold in enumerate(needed):
            with step("Cross-validating", done, len(needed)):
                if fold not in self._errors_in_fold:
                    self._errors_in_fold[fold] = self._errors_without(fold)
            places = np.searchsorted(
                np.flatnonzero(self._fold_of_site == fold), sites[folds == fold]
            )
            errors[folds == fold] = self._errors_in_fold[fold][places]
        return errors, self._variance(self._samples.sites[sites], 1)

    def _left_out_of(self, sites: Indices) -> tuple[Floats, Floats]:
        return self._left_out(sites)

    def _errors_without(self, fold: int) -> Floats:
        samples, hidden = self._samples, self._fold_of_site == fold
        unknown = np.full(hidden.sum(), np.nan)
        if hidden.all():
            return unknown
        rest, settings = restricted(samples, self._settings, np.flatnonzero(~hidden))
        scale = rest.radius_holding(1) / self.spacing
        try:
            stages = _fit_levels(rest, replace(settings, radius=scale * settings.radius))
        except FitError:  # the rest do not determine the fit
            return unknown
        return samples.values[hidden] - sum(stage.values(samples.sites[hidden]) for stage in stages)

    @cached_property
    def _checked(self) -> tuple[Indices, Floats, Floats]:
        sites = np.flatnonzero(self._fold_of_site < _FOLDS * _CHECKED / len(self._samples))
        return sites, *self._left_out(sites)

    @cached_property
    def _worst(self) -> tuple[Stage, Conditioning]:
        each = [(stage, stage.typical._conditioning()) for stage in self._stages]
        return max(each, key=lambda pair: pair[1].condition)

    def _conditioning(self) -> Conditioning:
        stage, worst = self._worst
        if all(len(stage.typical._samples) == len(stage.sites) for stage in self._stages):
            return worst
        density = worst.density * len(stage.typical._samples) / len(stage.sites)
        estimated = frozenset({"condition", "digits_lost", "spectrum", "density"})
        return replace(worst, density=density, estimated=estimated)

    def _eigenvalue_bound(self, separation: float) -> float | None:
        stage = self._worst[0]
        return stage.typical._eigenvalue_bound(separation_distance(stage.samples))

    def _about(self, site: int) -> Influence:
        """The basis and the dual are those of the level at which the site comes in."""
        samples, place = self._samples, self._samples.sites[site]
        holders = [k for k, stage in enumerate(self._stages) if site in stage.sites]
        number = holders[0] if holders else len(self._stages) - 1
        level = self._stages[number].near(place)
        inner = level._about(int(level._samples.search.query(place)[1]))
        stages = _fit_levels(
            samples.holding(1.0 * (np.arange(len(samples)) == site)), self._settings
        )
        titles = {name: f"{title} of level {number + 1}" for name, title in inner.titles.items()}
        return replace(
            inner,
            cardinal=lambda x: np.sum([stage.values(x) for stage in stages], axis=0),
            titles=titles | {"cardinal": inner.titles["cardinal"]},
        )


MULTILEVEL = Method(
    "multilevel",
    "Multilevel",
    "Ever narrower kernels on ever more points, each level fitting what the last one left.",
    MultilevelModel,
    (*KERNEL_OPTIONS, LEVELS, BASE),
    refusals={"smoothing": "A multilevel fit is smoothed by stopping at an earlier level."},
    kernel="wendland:3,1",
    complete=lambda samples, settings: settings.with_defaults(base="rbf"),
    radius=_usual_radius,
    radii=(0.5, 2.5),
)
