"""What a method makes: an `Approximant`, with whichever of two further capabilities it has.

Every `x` here has shape (M, 3) and is in the fit's own coordinates, and rows of the input that
share a site are one site. `engine.Model` checks the caller's input and converts it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from engine.core.arrays import Floats, Indices, Mask, evenly
from engine.core.caching import cached_property
from engine.core.errors import FitError, Note, Remedy
from engine.core.progress import Convergence, in_parallel, in_turn, step
from engine.data.geometry import far_sites
from engine.data.samples import Samples, as_points
from engine.data.subsets import determines, restricted
from engine.kernels import Kernel, kernel
from engine.settings import Settings
from engine.solvers.spectrum import Conditioning, ranked, squared_norm_of_fit
from engine.validation.cross_validation import HeldOut, hold_out
from engine.validation.probes import Probes, single_sites

Field = Callable[[Floats], Floats]

_DIFFERENCE_STEP = 2e-6  # of the length over which the fit changes
_FOLDS = 12


@dataclass(frozen=True, eq=False)
class Influence:
    """The three functions that belong to one point, and the box in which they are worth drawing."""

    basis: Field
    dual: Field
    cardinal: Field
    bounds: Floats
    titles: Mapping[str, str]


def titles_of(inner: Influence, suffix: str) -> dict[str, str]:
    """Its titles, with where the basis and the dual come from. The cardinal is the whole fit's."""
    return {**inner.titles, **{name: inner.titles[name] + suffix for name in ("basis", "dual")}}


@dataclass(frozen=True, eq=False)
class Level:
    """One level of a multilevel fit."""

    rows: Indices  # of the input
    radius: float


class Columns(NamedTuple):
    """Functions that are evaluated together, one to a column."""

    table: Field
    size: int


class LeftOut(NamedTuple):
    sites: Indices
    errors: Floats
    variances: Floats


class Approximant(ABC):
    """A function fitted to samples. A method has to supply only `values`.

    The rest then comes from differences, from the distance to the sites, and from fitting again,
    for which the class is called with fewer samples and the same settings.
    """

    notes: tuple[Note, ...] = ()  # its own, which follow those of the samples
    convergence: Convergence | None = None
    is_local = False  # made of small systems, so that BLAS leaves the cores free
    is_linear = False  # see `Linear`
    is_mean = False  # of the values, with no negative weight
    is_extended = False  # solved with more digits than a float has
    leaves_one_out = False  # rather than several at a time
    refits = True  # whether it can afford to be cross-validated by fitting again
    is_serial = False  # so that its pieces always go one after another
    piece = 8192  # how many points to evaluate at once
    costly_piece = 1024  # the same, for quantities that need a solve at each
    most_left_out = 2000  # how many held-out errors the diagnostics can afford

    def __init__(self, samples: Samples, settings: Settings) -> None:
        self.samples, self.settings, self.kernel = samples, settings, kernel(settings.kernel)
        self._errors_in_fold: dict[int, Floats] = {}

    @abstractmethod
    def values(self, x: Floats) -> Floats:
        """(M,) finite everywhere."""

    def gradient(self, x: Floats) -> Floats:
        """(M, 3)."""
        return self._differences(x, self.samples.spacing)

    def variance(self, x: Floats) -> Floats:
        """Of a new measurement about the fit, up to a factor that cross-validation finds."""
        return self._distance_to_sites(x, 0)

    def conditioning(self) -> Conditioning:
        """Of its system. With none to solve, the matrix is the identity."""
        return Conditioning(1.0, ranked(np.ones(1)), 1 / len(self.samples))

    def eigenvalue_bound(self, separation: float) -> float | None:
        """What theory promises of that matrix, given the sites' separation distance."""
        return None

    @property
    def centres(self) -> Floats:
        """In the data's coordinates."""
        return self.samples.frame.to_true(self.samples.sites)

    @property
    def levels(self) -> tuple[Level, ...]:
        return ()

    def up_to(self, count: int) -> "Approximant":
        raise FitError(
            f"The {self.settings.method} method does not work in steps.",
            Remedy("Use the multilevel method", method="multilevel"),
        )

    @property
    def main(self) -> "Approximant":
        """Among the fits that it wraps, the one whose centres, bases and kernel stand for it."""
        return self

    @property
    def linear(self) -> "Linear":
        """Itself, if it has that capability."""
        if self.is_linear and isinstance(self, Linear):
            return self
        raise self.undefined("cardinal functions, nor what follows from them")

    def undefined(self, what: str) -> FitError:
        return FitError(
            f"The {self.settings.method} method has no {what}.",
            Remedy("Use a method that has, or model.about(row) for the functions of one point"),
        )

    # Work in pieces.

    def evaluate(self, x: Floats) -> Floats:
        """`values` at any number of places."""
        return np.concatenate(self.map("Evaluating", self.values, x, self.piece))

    def map(
        self, stage: str, work: Callable[[Any], Any], items: Any, size: int, solves: bool = False
    ) -> list[Any]:
        """`work` on each run of `size` items."""
        if self.is_serial or (solves and not self.is_local):  # BLAS has threads of its own
            return [work(items[piece]) for piece in in_turn(stage, len(items), size)]
        return in_parallel(stage, lambda piece: work(items[piece]), len(items), size)

    def map_costly(self, stage: str, work: Callable[[Any], Any], items: np.ndarray) -> list[Any]:
        return self.map(stage, work, items, self.costly_piece, solves=True)

    # Cross-validation.

    def leave_out(self, sites: Indices) -> tuple[Floats, Floats]:
        """The error at each site when it is left out, and the `variance` of that.

        Without a formula, the fit is made again without each twelfth of the sites.
        """
        errors, needed = np.empty(len(self.samples)), np.unique(self._fold_of_site[sites]).tolist()
        for done, fold in enumerate(needed):
            hidden = self._fold_of_site == fold
            with step("Cross-validating", done, len(needed)):
                if fold not in self._errors_in_fold:
                    self._errors_in_fold[fold] = self._errors_without(hidden)
            errors[hidden] = self._errors_in_fold[fold]
        return errors[sites], self._distance_to_sites(self.samples.sites[sites], 1)

    def cross_validate(self, sites: Indices) -> LeftOut:
        """`leave_out` at any number of sites."""
        return LeftOut(sites, *self.leave_out(sites))

    @cached_property
    def checked(self) -> LeftOut:
        """The same at as many as can be afforded."""
        share = _FOLDS * self.most_left_out / len(self.samples)
        return self.cross_validate(np.flatnonzero(self._fold_of_site < share))

    def held_out_singly(self) -> HeldOut:
        """Those that stand for a new measurement among the sites."""
        sites, errors, variances = self.checked
        samples, usual = self.samples, ~far_sites(self.samples)[sites]
        # A new measurement is as noisy where the smoothing is eased as anywhere.
        eased = 1 / samples.counts[sites] - 1 / samples.precisions[sites]
        variances = variances + self.settings.smoothing * eased
        return HeldOut(single_sites(samples, sites[usual]), errors[usual], variances[usual])

    def held_out_in_gaps(self, probes: Probes) -> tuple[HeldOut | None, Field]:
        """The errors at these probes, and the variance that holds in the gaps."""
        return hold_out(self.samples, probes, self.stand_ins(), self.predict_from), self.variance

    def trial_error(self) -> float:
        """What a choice between settings should make small."""
        return self.samples.typical(*self.cross_validate(np.arange(len(self.samples)))[:2])

    def stand_ins(self) -> list[tuple[float, Settings]]:
        """The small fits whose mean stands in for this one, if any. The first sets variances."""
        return []

    def predict_from(self, kept: Indices, x: Floats) -> tuple[Floats, Floats]:
        """The values and the variance at x, of the same fit to some of the sites."""
        if not (self.refits and determines(self.samples, kept, self.settings.degree)):
            raise FitError("These sites make no fit.", Remedy("Add points"))
        rest = type(self)(*restricted(self.samples, self.settings, kept))
        return rest.values(x), np.concatenate(rest.map_costly("Cross-validating", rest.variance, x))

    def _refit_thinned(self, rest: Samples, settings: Settings) -> "Approximant":
        """The same fit to sites that are thinned all over, rather than cut away in places."""
        return type(self)(rest, settings)

    def _errors_without(self, hidden: Mask) -> Floats:
        if len(kept := np.flatnonzero(~hidden)):
            with suppress(FitError):  # the rest do not determine the fit
                rest = self._refit_thinned(*restricted(self.samples, self.settings, kept))
                return self.samples.values[hidden] - rest.values(self.samples.sites[hidden])
        return np.full(hidden.sum(), np.nan)

    @cached_property
    def _fold_of_site(self) -> Indices:
        return np.argsort(self.samples.index.order) % _FOLDS  # neighbours fall apart

    def _distance_to_sites(self, x: Floats, skipped: int) -> Floats:
        """The harmonic mean over the nearest three, each a spacing farther than it is."""
        ranks = np.arange(skipped, min(skipped + 3, max(len(self.samples), 2))) + 1
        distances = self.samples.index.nearest(x, ranks)[0] + self.samples.nearest_spacing
        with np.errstate(divide="ignore"):
            return 1 / np.mean(1 / distances, axis=1)

    def _differences(self, x: Floats, length: float) -> Floats:
        """The gradient by central differences, of a fit that changes over about that length."""
        size, gradient = _DIFFERENCE_STEP * length, np.zeros((len(x), 3))
        for axis, offset in enumerate(size * np.eye(3)[: self.samples.dimension]):
            ahead, behind = x + offset, x - offset
            rise = self.values(ahead) - self.values(behind)
            gradient[:, axis] = rise / (ahead - behind)[:, axis]
        return gradient


class LeavesOneOut(Approximant):
    """Has a formula for the error at a site that is left out, and so need not fit again."""

    leaves_one_out = True

    @abstractmethod
    def leave_out(self, sites: Indices) -> tuple[Floats, Floats]:
        """The errors and their variances, at no more than `costly_piece` sites."""

    def cross_validate(self, sites: Indices) -> LeftOut:
        order = np.argsort(self.samples.index.order)[sites].argsort()  # neighbours share work
        errors, variances = np.empty((2, len(sites)))
        pieces = self.map_costly("Cross-validating", self.leave_out, sites[order])
        errors[order], variances[order] = np.hstack(pieces)
        return LeftOut(sites, errors, variances)

    @cached_property
    def checked(self) -> LeftOut:
        return self.cross_validate(evenly(len(self.samples), self.most_left_out))


class Linear(Approximant):
    """Is Σ uᵢ(x) fᵢ, with cardinal functions uᵢ, and so has a power and a Lebesgue function.

    The bases and the views of its system are refused unless the method supplies them.
    """

    is_linear = True

    @abstractmethod
    def weights(self, x: Floats) -> Any:
        """The cardinal functions of the sites, as a dense or a sparse (M, n) array."""

    @abstractmethod
    def error_terms(self, x: Floats, native: Kernel) -> tuple[Floats, Floats]:
        """The squared power function, and the variance of the fit if each row's is 1."""

    @abstractmethod
    def about(self, site: int) -> Influence: ...

    def cardinals(self) -> Columns:
        """Those of the rows of the input."""
        site, shares = self.samples.site_of_row, self.samples.shares

        def by_row(x: Floats) -> Floats:
            weights = self.weights(x)
            return (weights.toarray() if sparse.issparse(weights) else weights)[:, site] * shares

        return Columns(by_row, len(site))

    def own_weights(self, sites: Indices) -> Floats:
        """The weight that each has at its own place."""
        return self.weights(self.samples.sites[sites])[np.arange(len(sites)), sites]

    def lebesgue(self, x: Floats) -> Floats:
        return abs(self.weights(x)).sum(axis=1)

    def variance(self, x: Floats) -> Floats:
        """If the reference kernel were the covariance."""
        squared_power, gain = self.error_terms(x, self._reference_kernel())
        return np.maximum(squared_power, 0.0) + self.settings.smoothing * (1 + gain)

    def native_kernel(self) -> Kernel:
        """That in whose native space its errors are bounded."""
        if self.settings.degree < (needed := self.kernel.min_degree):
            raise FitError(
                f"With a degree below {needed}, {self.kernel.name} bounds no error.",
                Remedy(f"Use degree {needed}", degree=needed),
            )
        return self.kernel

    def squared_norm(self) -> float:
        return squared_norm_of_fit(self.samples, self.native_kernel(), self.settings)

    def departure(self, x: Floats) -> Floats:
        """How far it is from the fit whose error the power function bounds."""
        return np.zeros(len(x))

    def basis(self) -> Columns:
        raise self.undefined("one basis for the whole fit")

    def dual(self) -> Columns:
        raise self.undefined("one dual basis for the whole fit")

    def kernel_factors(self) -> tuple[Columns, Columns]:
        """The two families whose products add up to the discrete reproducing kernel."""
        return self.dual(), self.basis()

    def local_condition(self, x: Floats) -> Floats:
        raise self.undefined("local systems")

    def weakest_mode(self) -> Field:
        raise self.undefined("global system")

    def _reference_kernel(self) -> Kernel:
        return self.native_kernel()


def at_points(
    fit: Approximant, stage: str, field: Field, x: ArrayLike, size: int, solves: bool = False
) -> Floats:
    """`field` at points in the data's coordinates, `size` at a time. NaN in gives NaN out.

    So does a point inside a fault polygon.
    """
    points = as_points(x, fit.samples.points.shape[1])
    with np.errstate(invalid="ignore"):
        local = fit.samples.frame.to_local(points)
    unusable = ~np.isfinite(local[:, 0] + local[:, 1] + local[:, 2])
    local[unusable] = 0.0
    if barriers := fit.samples.barriers:
        unusable |= barriers.is_void(local)
    result = np.concatenate(fit.map(stage, field, local, size, solves))
    result[unusable] = np.nan
    return result
