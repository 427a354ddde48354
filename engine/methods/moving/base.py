"""What the methods with a moving weight share: s(x) = Σ fᵢ Ψᵢ(x), with Ψᵢ zero far from xᵢ."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Indices, Mask, evenly
from engine.core.caching import cached_property
from engine.core.errors import Note
from engine.data.geometry import hull_probes
from engine.data.samples import Samples
from engine.kernels import Kernel, kernel
from engine.methods.approximant import Influence
from engine.methods.local import AT_EACH_PLACE, LocalFit, require_modest_support
from engine.settings import Settings
from engine.solvers.spectrum import Conditioning, condition_of, ranked


class MovingFit(LocalFit):
    _terms: int  # the size of the local basis

    def __init__(self, samples: Samples, settings: Settings) -> None:
        super().__init__(samples, settings)
        reach = self.kernel.reach
        if settings.neighbours:
            self._neighbours = min(settings.neighbours * reach**samples.dimension, len(samples))
        else:
            most = self._most_neighbours()
            require_modest_support(samples, self.kernel, settings.radius, most)
            self._neighbours = float(samples.neighbour_counts(settings.radius * reach).mean())
        self.piece = int(min(4096, 2e6 / self._neighbours)) + 1
        self.costly_piece = int(min(1024, 2e7 / self._neighbours**2)) + 1
        self.most_left_out = int(np.clip(2e9 / self._neighbours**2, 50, 50_000))

    def local_condition(self, x: Floats) -> Floats:
        return condition_of(self._gram_eigenvalues(x))

    @abstractmethod
    def weights(self, x: Floats, skips: Indices | None = None) -> sparse.csr_array:
        """The generating functions. With `skips`, each x is a site, and is itself left out."""

    @abstractmethod
    def _dual_at(self, x: Floats, site: int) -> Floats:
        """λ(x)·p(xᵢ), by which the site's weight is multiplied to give its generating function."""

    @abstractmethod
    def _gram_eigenvalues(self, x: Floats) -> Floats: ...

    def _most_neighbours(self) -> float:
        return AT_EACH_PLACE

    def _radii(self, x: Floats, skips: Indices | None = None) -> Floats:
        """Of the support at each x."""
        return self._asked_radii(x, skips)

    def _asked_radii(self, x: Floats, skips: Indices | None = None) -> Floats:
        """One that holds k sites ends at the next."""
        if not self.settings.neighbours:
            return np.full(len(x), self.settings.radius)
        return self._reaching(x, self.settings.neighbours + 1, skips)

    def _reaching(self, x: Floats, rank: int, skips: Indices | None) -> Floats:
        """The distance to the site of that rank, or to where it would be if there were enough."""
        samples, skipped = self.samples, int(skips is not None)
        if len(samples) == 1:
            return 1 + np.linalg.norm(x - samples.sites, axis=1)
        last = min(rank, len(samples) - skipped)
        distances = samples.search.query(x, [last + skipped])[0][:, 0]
        return distances * (rank / last) ** (1 / samples.dimension)

    @cached_property
    def _probes(self) -> Floats:
        return hull_probes(self.samples, 300)

    def _note_widening(self, is_widened: Callable[[Floats], Mask]) -> None:
        found = self.map("Fitting", is_widened, self._probes, self.piece)
        if widened := np.concatenate(found).mean():
            text = (
                f"The radius holds too few points in about {max(widened, 0.01):.0%} of the places "
                "checked, so the support is widened there."
            )
            self.notes += (Note(text),)

    def gradient(self, x: Floats) -> Floats:
        """By differences, since the weights and their widening move with x too."""
        return self._differences(x, min(self.settings.radius, self.samples.width))

    def leave_out(self, sites: Indices) -> tuple[Floats, Floats]:
        x, values = self.samples.sites[sites], self.samples.values
        weights = self.weights(x, sites)
        errors = values[sites] - values[0] - weights @ (values - values[0])
        if len(self.samples) <= self._terms:
            errors[:] = np.nan
        return errors, self._squared_power(x, weights, self._reference_kernel())

    def conditioning(self) -> Conditioning:
        sites = self.samples.sites[evenly(len(self.samples), 2000)]
        x = np.vstack([sites, self._probes])
        stage = "Measuring the conditioning"
        eigenvalues = np.vstack(self.map(stage, self._gram_eigenvalues, x, self.piece))
        worst = eigenvalues[np.argmax(condition_of(eigenvalues))]
        return Conditioning(
            float(condition_of(worst)),
            ranked(worst),
            self._neighbours / len(self.samples),
            frozenset({"condition", "digits_lost", "spectrum", "density"}),
        )

    def about(self, site: int) -> Influence:
        centre, reach = self.samples.sites[site], min(self.kernel.reach, 3.0)

        def in_radii(x: Floats) -> Floats:
            return np.linalg.norm(x - centre, axis=1) / self._radii(x)

        return Influence(
            lambda x: self.kernel(in_radii(x)),
            lambda x: np.where(in_radii(x) <= reach, self._dual_at(x, site), np.nan),
            lambda x: self.weights(x)[:, [site]].toarray()[:, 0],
            centre + 1.2 * reach * self._radii(centre[None]) * np.array([[-1], [1]]),
            {
                "basis": "Weight function of the point",
                "dual": "Dual basis applied to the point, λ(x)·p(xᵢ)",
                "cardinal": "Generating function",
            },
        )

    def native_kernel(self) -> Kernel:
        definite = self.kernel.max_dimension >= self.samples.dimension
        return self.kernel if definite else self._reference_kernel()

    def _reference_kernel(self) -> Kernel:
        return kernel("linear")
