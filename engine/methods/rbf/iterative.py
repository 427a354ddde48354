"""The global fit, found by iteration."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from engine.core.arrays import Floats, Indices, evenly
from engine.core.errors import FitError, Note, Remedy
from engine.core.progress import in_parallel, report, serial_blas
from engine.data.samples import Samples
from engine.kernels import Kernel
from engine.loops.patches import Patches, patch_weights
from engine.methods.approximant import Influence
from engine.methods.local import sparse_rows
from engine.methods.rbf.direct import DirectRbf, Expansion
from engine.settings import Settings
from engine.solvers import spectrum
from engine.solvers.iterative import IterativeSaddle
from engine.solvers.patches import default_neighbours, gather_patches
from engine.solvers.preconditioners import STAGE
from engine.solvers.residuals import check_iteration
from engine.solvers.saddle import Saddle
from engine.solvers.sums import FastTranslates

_NEAR, _SPREAD = 800, 400  # sites of the small fit that stands in around one of them


class IterativeRbf(DirectRbf):
    """What needs the system's inverse factors it when first asked, and is then exact."""

    def __init__(self, samples: Samples, settings: Settings, solver: str) -> None:
        self._solver = solver
        super().__init__(samples, settings)

    def _fit(self) -> Expansion:
        samples, system = self.samples, self._iteration(self._solver)
        level = np.median(samples.values) if len(self._polynomials) else 0.0
        outcome = system.iterate(samples.values - level)
        system.translates.release()
        outcome.polynomial_part[:1] += level
        self.convergence, self.miss = outcome.convergence, outcome.miss
        self.notes += check_iteration(samples, self.settings, outcome.convergence, outcome.miss)
        return Expansion(
            system.translates, self._polynomials, outcome.kernel_part, outcome.polynomial_part
        )

    def _iteration(self, solver: str) -> IterativeSaddle:
        translates = FastTranslates(self.samples, self.kernel, self.settings.radius)
        report(STAGE, 0.0)
        polynomials = self._polynomials(self.samples.sites)
        return IterativeSaddle(translates, self._noise, polynomials, solver)

    def values(self, x: Floats) -> Floats:
        return self._expansion(x)

    def squared_norm(self) -> float:
        c, sites = self._expansion.kernel_part, self.samples.sites
        return float(c @ (self.samples.values - self._expansion.trend(sites) - self._noise * c))


class LargeRbf(IterativeRbf):
    """Too large to factor, so small fits to the sites around each place stand in for the inverse.

    They see fewer sites than the fit does, so they overstate its errors a little.
    """

    def __init__(self, samples: Samples, settings: Settings, solver: str) -> None:
        super().__init__(samples, settings, solver)
        self.costly_piece, self.most_left_out = 8192, 20_000
        text = (
            "The fit was found by iteration. Its leave-one-out errors, uncertainty, and power and "
            "Lebesgue functions are estimates, from the sites around each place."
        )
        self.notes += (Note(text),)

    def _factor(self, noise: Floats) -> Saddle:
        raise FitError(
            f"That needs the inverse of the system, which a fit to {len(self.samples):,} sites "
            "by iteration does not have.",
            Remedy("Use the direct solver", solver="direct"),
        )

    def error_terms(self, x: Floats, native: Kernel) -> tuple[Floats, Floats]:
        counts = self.samples.precisions
        unexplained, gain = self._nearby(x, lambda weights, sites: weights**2 / counts[sites])
        return unexplained - self.settings.smoothing * gain, gain

    def lebesgue(self, x: Floats) -> Floats:
        return self._nearby(x, lambda weights, _: np.abs(weights))[1]

    def leave_out(self, sites: Indices) -> tuple[Floats, Floats]:
        """Rippa's formula, with the true coefficients and an estimate of the inverse's diagonal."""
        unexplained, _ = self._nearby(self.samples.sites[sites], lambda w, _: w, hide=True)
        variances = unexplained + self._noise[sites]
        return self._expansion.kernel_part[sites] * variances, variances

    def own_weights(self, sites: Indices) -> Floats:
        return 1 - self._noise[sites] / self.leave_out(sites)[1]

    def conditioning(self) -> spectrum.Conditioning:
        with serial_blas():
            measured = spectrum.measure(self._iteration("faul_powell"))
        estimated = measured.estimated | {"leave_one_out_rms", "leave_one_out_max"}
        return replace(measured, estimated=estimated)

    def about(self, site: int) -> Influence:
        samples = self.samples
        near = samples.index.ranked(samples.sites[[site]], min(_NEAR, len(samples)))[0]
        chosen = np.unique(np.r_[near, evenly(len(samples), _SPREAD), self._polynomials.anchors])
        part = samples.subset(chosen).holding(np.zeros(len(chosen)))
        small = DirectRbf(part, self.settings).about(int(np.searchsorted(chosen, site)))
        titles = {name: f"{small.titles[name]}, estimated" for name in ("dual", "cardinal")}
        reach = np.linalg.norm(samples.sites[near[len(near) // 2]] - samples.sites[site])
        return replace(
            small,
            basis=self._basis_function(1.0 * (np.arange(len(samples)) == site)),
            bounds=samples.sites[site] + [[-reach], [reach]],
            titles={**small.titles, **titles},
        )

    def _nearby(
        self, x: Floats, term: Callable[[Floats, Indices], Floats], hide: bool = False
    ) -> tuple[Floats, Floats]:
        """The variance of the small fit at each x, and a sum of terms of its weights and sites."""
        patches, profile = self._patches(x, hide), self._translates.terms.profile()
        offsets, owners = x - patches.middles, np.arange(len(x))
        weights = np.empty(patches.starts[-1])

        def solve(rows: slice) -> Floats:
            out = weights[patches.starts[rows.start] : patches.starts[rows.stop]]
            return patch_weights(patches, owners[rows], offsets[rows], profile, self._noise, out)

        explained = np.concatenate(in_parallel("Solving the patches", solve, len(x), 256))
        sums = np.add.reduceat(term(weights, patches.members), patches.starts[:-1])
        return self.kernel(0.0) - explained, sums

    def _patches(self, x: Floats, hide: bool) -> Patches:
        """The nearest sites, and ever sparser ones beyond. `hide` leaves out the site at x."""
        samples, degree = self.samples, max(self.kernel.min_degree, min(self.settings.degree, 2))
        count = 3 * default_neighbours(samples.dimension, degree) // 2
        middles, holes = x.clip(*samples.index.box), np.zeros(len(x))
        boxes = np.hstack([middles, middles])
        graded, _ = gather_patches(samples, boxes, count, degree, holes if hide else None)
        near = samples.index.ranked(middles, min(count, len(samples)))[:, int(hide) :]
        lists = (
            (graded.members, graded.starts),
            (near.ravel(), near.shape[1] * np.arange(len(x) + 1)),
        )
        first, second = (sparse_rows(s, m, np.ones(len(m)), len(samples)) for m, s in lists)
        both = first + second
        return graded._replace(
            starts=both.indptr.astype(np.int64), members=both.indices.astype(np.int64)
        )
