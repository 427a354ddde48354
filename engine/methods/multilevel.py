"""Multilevel: each level fits what the coarser ones left, at more sites and with a smaller radius.

The radius keeps in step with each level's spacing, so every system is equally sparse and equally
well conditioned. The `radius` setting is that of a level with the spacing of the data itself.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Indices, significant
from engine.core.caching import cached_property
from engine.core.errors import Caveat, FitError, Note, Remedy, is_sound
from engine.core.memory import require_memory
from engine.core.progress import report, step
from engine.data.geometry import separation_distance
from engine.data.samples import Samples
from engine.data.subsets import around, determines, sites_of_rows
from engine.kernels import Kernel, kernel
from engine.methods.approximant import Approximant, Field, Influence, Level, Linear, titles_of
from engine.methods.approximate_mls import APPROXIMATE_MLS, radius_in_spacings
from engine.methods.local import IN_A_MATRIX, IN_ONE_PASS, require_modest_support
from engine.methods.method import KERNEL_OPTIONS, Method, polynomial_terms
from engine.methods.mls import MLS, SHEPARD
from engine.methods.rbf import RBF
from engine.methods.rbf.direct import DirectRbf, Expansion
from engine.options import ChoiceOption, CountOption, Expected, whole_number
from engine.settings import Settings
from engine.solvers.iterative import conjugate_gradients
from engine.solvers.residuals import check_solve
from engine.solvers.saddle import Saddle, factor_saddle
from engine.solvers.spectrum import Conditioning, kernel_products, rough_condition
from engine.solvers.sums import Translates

_DIRECT_UP_TO = 400
_MOST_STEPS = 2000
_RESIDUAL = 1e-11  # of the values' range
_SPACINGS = {1: 8.0, 2: 5.0, 3: 3.5}  # in a compact kernel's radius, by dimension
_OWN_LEVELS = Remedy("Leave the levels to be chosen", levels=None)
_BASES = {method.name: method for method in (RBF, SHEPARD, MLS, APPROXIMATE_MLS)}


class Stage(ABC):
    """One level: an interpolant or a moving fit to the residuals at some sites."""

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
    def near(self, place: Floats) -> Linear:
        """The level as a fit of its own, at least around that place."""

    @cached_property
    def typical(self) -> Linear:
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
        with np.errstate(all="ignore"):
            self._expansion = Expansion.through(samples.values, self._system, self._polynomials)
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

    def near(self, place: Floats) -> Linear:
        part = self.samples.subset(around(self.samples, place, _DIRECT_UP_TO, self.settings.degree))
        return DirectRbf(part.holding(np.zeros(len(part))), self.settings)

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
        self._fit = _BASES[settings.method].build(self.samples, settings).linear
        remedy = Remedy("Use moving least squares on each level", base="mls")
        self.notes = tuple(
            Caveat(note.text, remedy) if isinstance(note, Caveat) else note
            for note in self._fit.notes
        )

    def values(self, x: Floats) -> Floats:
        return self._fit.evaluate(x)

    def gradient(self, x: Floats) -> Floats:
        return np.vstack(self._fit.map("Evaluating", self._fit.gradient, x, self._fit.piece))

    def weights(self, x: Floats, taken: Floats) -> Floats:
        return self._fit.weights(x).toarray().T - self._at_data.T @ taken

    def own_weights(self, members: Indices) -> Floats:
        return self._fit.own_weights(members)

    def near(self, place: Floats) -> Linear:
        return self._fit

    @cached_property
    def _at_data(self) -> sparse.csr_array:
        fit = self._fit
        rows = fit.map("Evaluating", fit.weights, self._whole.sites, fit.piece)
        return sparse.vstack(rows, format="csr")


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
    choices={name: method.title for name, method in _BASES.items()},
    resets=("kernel", "radius", "degree"),
)


def _base(settings: Settings) -> Method:
    return _BASES[settings[BASE] or RBF.name]


def _usual_radius(samples: Samples, settings: Settings) -> float:
    record, dimension = kernel(settings.kernel), samples.dimension
    spacings = _SPACINGS[dimension] * (1.0 if record.compact else 0.3)
    if _base(settings) is APPROXIMATE_MLS:
        spacings = radius_in_spacings(record, dimension)
    elif _base(settings).weighted:
        spacings *= (3 + settings.degree) / _SPACINGS[dimension]
    return significant(spacings * samples.nearest_spacing)


def _own_levels(samples: Samples, settings: Settings) -> list[tuple[Indices, float]]:
    """Nested sets of sites, and the spacing of each, which halves from one to the next.

    Interpolation goes on below the data's usual spacing until it has told the closest sites apart.
    """
    (order, gaps), usual = samples.index.farthest_first(len(samples)), samples.nearest_spacing
    fewest = min(
        max(2 * polynomial_terms(samples, settings), 2**samples.dimension + 1), len(samples)
    )
    levels: list[tuple[Indices, float]] = []
    spacing, held = usual * 2 ** np.ceil(np.log2(samples.width / usual)), 0
    while held < len(samples):
        count = int(np.sum(gaps >= 0.99 * spacing))  # rounding must not split a grid's equal gaps
        if _base(settings).weighted and spacing <= usual:
            count = len(samples)
        sites = order[:count]
        is_enough = count >= fewest and (levels or determines(samples, sites, settings.degree))
        if count > held and (is_enough or count == len(samples)):
            levels.append((np.sort(sites), float(spacing)))
            held = count
        spacing /= 2
    return levels


def _given_levels(samples: Samples, rows: tuple[Indices, ...]) -> list[tuple[Indices, float]]:
    levels = [sites_of_rows(samples, level) for level in rows]
    if not levels or not all(map(len, levels)):
        raise FitError("A level has no usable rows.", _OWN_LEVELS)
    return [
        (sites, samples.subset(sites).nearest_spacing if len(sites) > 1 else samples.width)
        for sites in levels
    ]


def _fit_levels(samples: Samples, settings: Settings) -> list[Stage]:
    if isinstance(wanted := settings[LEVELS], tuple):
        levels = _given_levels(samples, wanted)
    else:
        levels = _own_levels(samples, settings)[:wanted]
    base, record = _base(settings), kernel(settings.kernel)
    interpolates, usual = not base.weighted, samples.nearest_spacing
    if interpolates and not record.compact:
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
            require_modest_support(samples, record, settings.radius, most)
    kind = Interpolation if interpolates else Moving
    stages: list[Stage] = []
    index, residuals = samples.index, samples.values.copy()
    for done, (unordered, spacing) in enumerate(levels):
        # In the tree's order, neighbours lie together in memory.
        sites = index.order[index.in_tree(unordered)]
        # The first level takes out the polynomial, and only a kernel that needs one keeps it.
        degree = settings.degree
        if interpolates and done:
            degree = min(degree, record.min_degree)
        if not determines(samples, sites, degree):
            raise FitError(
                f"The points of level {done + 1} do not determine a polynomial of degree {degree}.",
                _OWN_LEVELS,
            )
        own = Settings(base.name, settings.kernel, settings.radius * spacing / usual, degree)
        with step("Fitting the levels", done, len(levels)):
            stages.append(kind(samples, sites, residuals, own))
            if done + 1 < len(levels):
                residuals[index.order] -= stages[-1].values(index.tree.points)
    return stages


class Multilevel(Linear):
    def __init__(
        self, samples: Samples, settings: Settings, stages: list[Stage] | None = None
    ) -> None:
        super().__init__(samples, settings)
        self._stages = stages or _fit_levels(samples, settings)
        self.is_local = _base(settings).weighted
        self.costly_piece = int(np.clip(2**21 // len(samples), 4, 2048))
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
        site = self.samples.site_of_row
        return tuple(
            Level(np.flatnonzero(np.isin(site, stage.sites)), stage.settings.radius)
            for stage in self._stages
        )

    def up_to(self, count: int) -> Approximant:
        given, kept = self.settings[LEVELS], whole_number("levels", count, 1, LEVELS.high)
        settings = self.settings.changed(levels=given[:kept] if isinstance(given, tuple) else kept)
        return Multilevel(self.samples, settings, self._stages[:kept])

    def local_condition(self, x: Floats) -> Floats:
        return self._stages[-1].typical.local_condition(x)

    def weakest_mode(self) -> Field:
        return self._worst[0].typical.weakest_mode()

    def values(self, x: Floats) -> Floats:
        return np.sum([stage.values(x) for stage in self._stages], axis=0)

    def gradient(self, x: Floats) -> Floats:
        return np.sum([stage.gradient(x) for stage in self._stages], axis=0)

    def weights(self, x: Floats) -> Floats:
        """From the finest level back, since each one undoes the coarser ones at its own sites."""
        taken = np.zeros((len(self.samples), len(x)))
        for stage in reversed(self._stages):
            taken[stage.sites] += stage.weights(x, taken)
        return taken.T

    def own_weights(self, sites: Indices) -> Floats:
        last, weights = self._stages[-1], np.zeros(len(sites))
        held = np.isin(sites, last.sites)
        if held.any():
            order = np.argsort(last.sites)
            weights[held] = last.own_weights(order[np.searchsorted(last.sites[order], sites[held])])
        return weights

    def error_terms(self, x: Floats, native: Kernel) -> tuple[Floats, Floats]:
        samples, weights = self.samples, self.weights(x)
        translates = Translates(samples, native, self.settings.radius)
        spread = kernel_products(translates, samples.sites, weights.T).T - 2 * translates.dense(x)
        return native(0.0) + (weights * spread).sum(axis=1), weights**2 @ (1 / samples.counts)

    def native_kernel(self) -> Kernel:
        return (
            self._stages[-1].typical.native_kernel() if self.is_local else super().native_kernel()
        )

    def variance(self, x: Floats) -> Floats:
        """The power function costs a whole fit at each x, so the distance to the data stands in."""
        return Approximant.variance(self, x)

    def _refit_thinned(self, rest: Samples, settings: Settings) -> Approximant:
        """The radius keeps in step with the spacing."""
        scale = rest.nearest_spacing / self.samples.nearest_spacing
        return Multilevel(rest, replace(settings, radius=scale * settings.radius))

    @cached_property
    def _worst(self) -> tuple[Stage, Conditioning]:
        each = [(stage, stage.typical.conditioning()) for stage in self._stages]
        return max(each, key=lambda pair: pair[1].condition)

    def conditioning(self) -> Conditioning:
        stage, worst = self._worst
        if all(len(stage.typical.samples) == len(stage.sites) for stage in self._stages):
            return worst
        density = worst.density * len(stage.typical.samples) / len(stage.sites)
        estimated = frozenset({"condition", "digits_lost", "spectrum", "density"})
        return replace(worst, density=density, estimated=estimated)

    def eigenvalue_bound(self, separation: float) -> float | None:
        stage = self._worst[0]
        return stage.typical.eigenvalue_bound(separation_distance(stage.samples))

    def about(self, site: int) -> Influence:
        """The basis and the dual are those of the level at which the site comes in."""
        samples, place = self.samples, self.samples.sites[site]
        holders = [k for k, stage in enumerate(self._stages) if site in stage.sites]
        number = holders[0] if holders else len(self._stages) - 1
        level = self._stages[number].near(place)
        inner = level.about(int(level.samples.index.nearest(place)[1]))
        unit = Multilevel(samples.holding(1.0 * (np.arange(len(samples)) == site)), self.settings)
        titles = titles_of(inner, f" of level {number + 1}")
        return replace(inner, cardinal=unit.values, titles=titles)


MULTILEVEL = Method(
    "multilevel",
    "Multilevel",
    "Ever narrower kernels on ever more points, each level fitting what the last one left.",
    Multilevel,
    (*KERNEL_OPTIONS, LEVELS, BASE),
    refusals={"smoothing": "A multilevel fit is smoothed by stopping at an earlier level."},
    kernel="wendland:3,1",
    defaults=lambda samples, settings: settings.with_defaults(base=RBF.name),
    radius=_usual_radius,
    radii=(0.5, 2.5),
)
