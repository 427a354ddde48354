"""The global fit to values and slopes: s = Σ cⱼ λⱼ φ + p, with a functional λⱼ for each datum.

Each functional is α δ + a·∇ at a site: a value has α = 1, and a slope has a direction a. Directions
are one spacing long, so that both kinds of datum are in the values' units.
"""

from dataclasses import replace

import numpy as np

from engine.core.arrays import Floats, Indices, root_mean_square
from engine.core.caching import cached_property
from engine.core.errors import FitError, Note, Remedy
from engine.core.memory import require_memory
from engine.data.polynomials import Polynomials
from engine.data.samples import Samples
from engine.kernels import Kernel, kernel
from engine.methods.approximant import Field, Influence, LeavesOneOut, Linear
from engine.methods.rbf.direct import influence_titles, weakest_values
from engine.options import ColumnOption, frozen_rows
from engine.settings import Settings
from engine.solvers import spectrum
from engine.solvers.functionals import Basis, Functionals
from engine.solvers.residuals import check_solve
from engine.solvers.saddle import DenseSaddle
from engine.solvers.sums import Translates
from engine.validation.cross_validation import HeldOut
from engine.validation.probes import single_sites

_SMOOTHER = Remedy("Use the cubic kernel", kernel="cubic", degree=None, radius=None)
_KEPT_UP_TO = 3000  # data, for which a second copy of the matrix is cheap
_ENOUGH_VALUES = 10  # to judge the fit by, without the slopes


class _HermiteSaddle(DenseSaddle):
    def __init__(
        self, translates: Translates, basis: Basis, noise: Floats, polynomials: Floats
    ) -> None:
        self._basis = basis
        super().__init__(translates, noise, polynomials)

    def matrix(self) -> Floats:
        matrix = self._basis.table(self._basis.centres)
        matrix[np.diag_indices(self.size)] += self.noise
        return matrix

    def multiply(self, c: Floats) -> Floats:
        if self.size <= _KEPT_UP_TO:
            return self._kept @ c
        return self._basis.sum(self._basis.centres, c) + self.noise * c

    @cached_property
    def _kept(self) -> Floats:
        return self.matrix()


class HermiteRbf(Linear, LeavesOneOut):
    refits = False

    def __init__(self, samples: Samples, settings: Settings) -> None:
        record = kernel(settings.kernel)
        _check_kernel(record, settings.degree)
        self._gather(samples)
        size = len(self._numbers)
        fewer = Remedy("Give slopes at fewer points, or leave them out", slopes=None)
        require_memory(8.5 * size**2, f"A dense solve for {size:,} values and slopes", fewer)
        self._translates = Translates(samples, record, settings.radius)
        # A slope reaches out of its site, so even sites in a line can determine a plane.
        places, dimension = samples.sites[self._owners], samples.dimension
        reached = np.vstack([samples.sites, places + self._directions])
        self._polynomials = Polynomials(reached, dimension, settings.degree)
        moments = self._polynomials(places) * self._alphas[:, None]
        for column, unit in zip(moments.T, np.eye(len(self._polynomials)), strict=True):
            column += (self._polynomials.gradient(places, unit) * self._directions).sum(axis=1)
        if moments.size and np.linalg.matrix_rank(moments, rtol=1e-10) < moments.shape[1]:
            raise FitError(
                f"These values and slopes do not determine degree {settings.degree}.",
                Remedy("Use the multiquadric with degree 0", kernel="multiquadric", degree=0),
            )
        weights = np.column_stack([self._alphas, self._directions[:, :dimension]])
        data = Functionals(places[:, :dimension], weights)
        self._basis = Basis(data, record, np.full(size, settings.radius))
        noise = settings.smoothing / self._masses
        self._system = _HermiteSaddle(self._translates, self._basis, noise, moments)
        with np.errstate(all="ignore"):
            self._solution = c, trend = self._solve(self._numbers)
            residual = np.abs(self._system.multiply(c) + moments @ trend - self._numbers).max()
            condition = spectrum.rough_condition(self._system)
            fitted = self.values(samples.sites)

        # Where there is no value, the fit's own stands in, to give the data its range.
        values = np.where(samples.masses > 0, samples.values, fitted)
        rows = np.where(samples.shares > 0, samples.row_values, values[samples.site_of_row])
        super().__init__(replace(samples, values=values, row_values=rows), settings)
        self.piece = self._translates.piece // 4 + 1
        self.costly_piece = int(np.clip(2**20 // size, 16, 2048))
        self.most_left_out = int(np.clip(5e6 / size, 100, 2000))
        # The residual is in the slopes too, so it is judged against the range of all the data.
        share = float(residual) / (np.ptp(self._numbers) or 1.0)
        self.notes += check_solve(
            self.samples, settings, share * self.samples.value_range, condition
        )
        if not samples.masses.any():
            self.notes += (Note("Slopes do not fix the height, so it is 0 at the first point."),)

    def squared_norm(self) -> float:
        c = self._solution[0]
        return float(c @ (self._system.project(self._numbers) - self._system.noise * c))

    def weakest_mode(self) -> Field:
        return self._field(*self._solve(weakest_values(self._system)))

    def _gather(self, samples: Samples) -> None:
        """List the data site by site. `_slots` finds a site's value and slopes, or has −1."""
        assert samples.slopes is not None
        spacing, has_value = samples.nearest_spacing, samples.masses > 0
        has_value[0] |= not has_value.any()
        numbers = np.column_stack([samples.values, spacing * samples.slopes])
        known = np.column_stack([has_value, np.isfinite(samples.slopes)])
        self._owners, kinds = np.nonzero(known)
        self._slots = np.where(known, np.cumsum(known).reshape(known.shape) - 1, -1)
        directions = np.zeros((known.shape[1], 3))
        directions[1:, : samples.dimension] = spacing * samples.frame.matrix.T
        self._alphas, self._directions = 1.0 * (kinds == 0), directions[kinds]
        self._numbers = numbers[known]
        self._masses = np.where(
            kinds, samples.counts[self._owners], samples.masses[self._owners]
        ).clip(1)

    def _solve(self, numbers: Floats) -> tuple[Floats, Floats]:
        # Solving for differences from the median keeps a large mean from costing digits.
        level = np.median(numbers[self._alphas > 0]) if len(self._polynomials) else 0.0
        c, trend = self._system.solve(numbers - level * self._alphas)
        trend[:1] += level
        return c, trend

    def _field(self, c: Floats, trend: Floats) -> Field:
        parts = np.column_stack([self._alphas, -self._directions]) * c[:, None]
        heights, *tilts = (np.bincount(self._owners, part).astype(float) for part in parts.T)

        def field(x: Floats) -> Floats:
            total = self._translates.sum(x, heights) + self._polynomials(x) @ trend
            for axis in range(self._translates.samples.dimension):
                total += self._translates.sum(x, tilts[axis], axis)
            return total

        return field

    def values(self, x: Floats) -> Floats:
        return self._field(*self._solution)(x)

    def gradient(self, x: Floats) -> Floats:
        c, trend = self._solution
        gradient = self._polynomials.gradient(x, trend)
        for axis in range(dimension := self.samples.dimension):
            gradient[:, axis] += self._basis.sum(Functionals.at(x[:, :dimension], 1 + axis), c)
        return gradient

    def _cardinals(self, x: Floats) -> tuple[Floats, Floats]:
        kernels = self._basis.table(Functionals.at(x[:, : self.samples.dimension]))
        return self._system.cardinals(kernels, self._polynomials(x))

    def weights(self, x: Floats) -> Floats:
        return self._cardinals(x)[0][self._slots[:, 0]].T * (self.samples.masses > 0)

    def error_terms(self, x: Floats, native: Kernel) -> tuple[Floats, Floats]:
        weights, explained = self._cardinals(x)
        gain = (1 / self._masses) @ weights**2
        return native(0.0) - explained - self.settings.smoothing * gain, gain

    def _held_out(self, sites: Indices) -> Floats:
        """Errors and variances of a site's value and slopes when all of them are left out.

        It is Rippa's formula, with a block of the system's inverse for its diagonal entry.
        """
        slots, system = self._slots[sites], self._system
        known = slots >= 0
        units = np.zeros((system.size, known.sum()))
        units[slots[known], np.arange(units.shape[1])] = 1.0
        columns = np.maximum(np.cumsum(known).reshape(known.shape) - 1, 0)
        q = system.q[slots] * known[:, :, None]
        # Without such a site, the others do not determine the polynomial.
        is_needed = np.linalg.eigvalsh(q @ q.swapaxes(1, 2))[:, -1] > 1 - 1e-10
        known &= ~is_needed[:, None]
        blocks = system.solve(units)[0][slots[:, :, None], columns[:, None, :]]
        inverses = np.linalg.pinv(blocks * (known[:, :, None] & known[:, None, :]))
        errors = np.einsum("sij,sj->si", inverses, self._solution[0][slots])
        known[:, 0] &= self.samples.masses[sites] > 0
        return np.where(known, [errors, np.einsum("sii->si", inverses)], np.nan)

    def leave_out(self, sites: Indices) -> tuple[Floats, Floats]:
        errors, variances = self._held_out(sites)[:, :, 0]
        return errors, variances

    def held_out_singly(self) -> HeldOut:
        sites, errors, _ = self.checked
        if np.isfinite(errors).sum() >= _ENOUGH_VALUES:
            return super().held_out_singly()
        errors, variances = np.hstack(
            self.map_costly("Cross-validating", self._held_out, sites)
        ).reshape(2, -1)
        probes = single_sites(self.samples, np.repeat(sites, self._slots.shape[1]))
        return HeldOut(probes, errors, variances)

    def trial_error(self) -> float:
        return root_mean_square(self.held_out_singly().errors)

    def conditioning(self) -> spectrum.Conditioning:
        density = self._translates.neighbours / len(self.samples)
        return replace(spectrum.measure(self._system), density=density)

    def undefined(self, what: str) -> FitError:
        return FitError(
            f"A fit to slopes has no {what}.", Remedy("Leave out the slopes", slopes=None)
        )

    def about(self, site: int) -> Influence:
        samples, unit = self.samples, np.zeros(self._system.size)
        unit[self._slots[site][self._slots[site] >= 0][0]] = 1.0
        c = self._system.solve(unit)[0]
        reach = samples.radius_holding(400) if len(samples) > 400 else samples.width
        return Influence(
            self._field(unit, np.zeros(len(self._polynomials))),
            self._field(*self._solve(c)),
            self._field(*self._solve(unit)),
            samples.sites[site] + [[-reach], [reach]],
            influence_titles(is_reproducing=False),
        )


def _check_kernel(record: Kernel, degree: int) -> None:
    if record.smoothness < 2 or not record.is_radial:
        raise FitError(
            f"Slopes need a radial kernel with two derivatives, and {record.name} is not one.",
            _SMOOTHER,
        )
    if degree < record.min_degree:
        raise FitError(
            f"With slopes, {record.name} needs degree {record.min_degree} or more.",
            Remedy(f"Use degree {record.min_degree}", degree=record.min_degree),
        )


SLOPES = ColumnOption(
    "slopes",
    "Slopes",
    "The columns that hold the slopes along x and y",
    convert=frozen_rows,
    metavar="DX,DY",
    per_axis=True,
    shared=True,
    excludes=(
        *("pooling", "blend", "neighbours", "local_anisotropy", "solver"),
        *("adaptive", "gaps", "gap_kernel"),
    ),
)
