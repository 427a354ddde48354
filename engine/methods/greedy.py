"""The interpolant on as few of the sites as will meet all the others to a tolerance."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Indices, significant
from engine.core.errors import Caveat, FitError, Note, Remedy, counted, rounded
from engine.core.memory import require_memory
from engine.data.samples import Samples
from engine.kernels import Kernel
from engine.methods.approximant import Approximant, Columns, Influence, titles_of
from engine.methods.least_squares import CENTRES, OWN_CENTRES, CentredFit
from engine.methods.local import sparse_rows
from engine.methods.method import KERNEL_OPTIONS, Method
from engine.options import ChoiceOption, NumberOption, whole_number
from engine.settings import Settings
from engine.solvers.newton import Newton

_MAX_CENTRES = 2000
TOLERANCE = NumberOption[float](
    "tolerance", "Tolerance", "The residual at which greedy stops adding centres"
)
CRITERION = ChoiceOption(
    "criterion",
    "Choose by",
    "What is largest at the centre that greedy adds next",
    choices={"residual": "Residual", "power": "Power"},
)


class Greedy(CentredFit):
    def __init__(self, samples: Samples, settings: Settings, chosen: Indices | None = None) -> None:
        self._given = chosen
        super().__init__(samples, settings)
        self.piece = self._interpolant.piece
        self._centre_of_site = np.full(len(samples), -1)
        self._centre_of_site[self._chosen] = np.arange(len(self._chosen))
        self._residuals = samples.values - self.evaluate(samples.sites)
        self.notes += (*self._interpolant.notes, self._outcome())

    def up_to(self, count: int) -> Approximant:
        most = min(whole_number("centres", count, 1, len(self.samples)), len(self._chosen))
        return Greedy(self.samples, self.settings.changed(centres=most), self._chosen[:most])

    def dual(self) -> Columns:
        return self._interpolant.dual()

    def squared_norm(self) -> float:
        return self._interpolant.squared_norm()

    def _place_centres(self) -> Samples:
        self._chosen = self._choose() if self._given is None else self._given
        return self.samples.subset(self._chosen)

    def _choose(self) -> Indices:
        samples, settings = self.samples, self.settings
        if isinstance(wanted := settings[CENTRES], np.ndarray):
            raise FitError(
                "A greedy fit chooses its centres, and takes only their number.", OWN_CENTRES
            )
        most = min(wanted or _MAX_CENTRES, len(samples))
        require_memory(32.0 * most**2, f"A greedy fit with {counted(most, 'centre')}", OWN_CENTRES)
        newton = Newton(samples, self.kernel, settings.radius, settings.degree, most)
        return newton.choose(settings[TOLERANCE] or 0.0, settings[CRITERION] == "power")

    def _outcome(self) -> Note:
        samples, count = self.samples, len(self._chosen)
        miss, tolerance = float(np.abs(self._residuals).max()), self.settings[TOLERANCE] or 0.0
        text = (
            f"{count:,} of the {counted(len(samples), 'point')} are centres, "
            f"and the fit is within {rounded(miss)} of the rest"
        )
        if count == len(samples):
            return Note("Every point was needed as a centre.")
        if miss <= tolerance + 1e-9 * samples.value_range or count == self.settings[CENTRES]:
            return Note(f"{text}.")
        limit = "the usual limit on centres" if count == _MAX_CENTRES else "rounding"
        enough = significant(1.1 * miss, 2)
        return Caveat(
            f"{text}: {limit} stopped it short of the tolerance of {rounded(tolerance)}.",
            Remedy(f"Use a tolerance of {rounded(enough)}, or another method"),
        )

    def values(self, x: Floats) -> Floats:
        return self._interpolant.values(x)

    def gradient(self, x: Floats) -> Floats:
        return self._interpolant.gradient(x)

    def weights(self, x: Floats) -> sparse.csr_array:
        starts, members = len(self._chosen) * np.arange(len(x) + 1), np.tile(self._chosen, len(x))
        return sparse_rows(starts, members, self._interpolant.weights(x).ravel(), len(self.samples))

    def own_weights(self, sites: Indices) -> Floats:
        return (self._centre_of_site[sites] >= 0).astype(float)

    def error_terms(self, x: Floats, native: Kernel) -> tuple[Floats, Floats]:
        return self._interpolant.error_terms(x, native)

    def leave_out(self, sites: Indices) -> tuple[Floats, Floats]:
        """The other centres stay as they are, so only the loss of a centre changes the fit."""
        errors, variances = self._residuals[sites], np.empty(len(sites))
        centres = self._centre_of_site[sites]
        used = centres >= 0
        if used.any():
            errors[used], variances[used] = self._interpolant.leave_out(centres[used])
        if not used.all():
            variances[~used] = self.variance(self.samples.sites[sites[~used]])
        return errors, variances

    def about(self, site: int) -> Influence:
        inner = self._interpolant.about(self._nearest_centre(site))
        if self._centre_of_site[site] >= 0:
            return inner
        titles = titles_of(inner, " of the nearest centre")
        titles["cardinal"] += ", which is zero since the point is no centre"
        return replace(inner, cardinal=lambda x: np.zeros(len(x)), titles=titles)


GREEDY = Method(
    "greedy",
    "Greedy",
    "Adds one centre at a time until every point is met to a tolerance. For exact data.",
    Greedy,
    (*KERNEL_OPTIONS, CENTRES, TOLERANCE, CRITERION),
    refusals={"smoothing": "A greedy fit is smoothed by its tolerance alone."},
    defaults=lambda samples, settings: settings.with_defaults(
        tolerance=1e-3 * samples.value_range, criterion="residual"
    ),
    max_centres=_MAX_CENTRES,
)
