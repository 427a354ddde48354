"""What the methods with a moving weight share: s(x) = Σ fᵢ Ψᵢ(x), with Ψᵢ zero far from xᵢ."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from engine.core.arrays import Floats, Indices, Mask, evenly
from engine.core.caching import cached_property
from engine.core.errors import Note
from engine.data.geometry import hull_probes
from engine.data.samples import Samples
from engine.kernels import Kernel, kernel
from engine.methods.local import AT_EACH_PLACE, LocalModel, require_modest_support
from engine.model import Influence
from engine.settings import Settings
from engine.solvers.spectrum import Conditioning, condition_of, ranked

_DIFFERENCE_STEP = 2e-6  # of the radius


class MovingModel(LocalModel):
    _refits = True
    _terms: int  # the size of the local basis

    def __init__(self, samples: Samples, settings: Settings) -> None:
        super().__init__(samples, settings)
        reach = self._kernel.reach
        if settings.neighbours:
            self._neighbours = min(settings.neighbours * reach**samples.dimension, len(samples))
        else:
            most = self._most_neighbours()
            require_modest_support(samples, self._kernel, settings.radius, most)
            self._neighbours = float(samples.neighbour_counts(settings.radius * reach).mean())
        self._piece = int(min(4096, 2e6 / self._neighbours)) + 1
        self._costly_piece = int(min(1024, 2e7 / self._neighbours**2)) + 1
        self._most_left_out = int(np.clip(2e9 / self._neighbours**2, 50, 50_000))

    def local_condition(self, x: ArrayLike) -> Floats:
        return self._map(
            "Measuring the conditioning",
            lambda local: condition_of(self._gram_eigenvalues(local)),
            x,
            self._piece,
        )

    @abstractmethod
    def _weights(self, x: Floats, skips: Indices | None = None) -> sparse.csr_array:
        """The generating functions. With `skips`, each x is a site, and is itself left out."""

    @abstractmethod
    def _dual_at(self, x: Floats, site: int) -> Floats:
        """λ(x)·p(xᵢ), by which the site's weight is multiplied to give its generating function."""

    @abstractmethod
    def _gram_eigenvalues(self, x: Floats) -> Floats: ...

    def _most_neighbours(self) -> float:
        return AT_EACH_PLACE

    def _radii(self, x: Floats, skips: Indices | None = None) -> Floats:
        """Of the support at each x. One that holds k sites ends at the next."""
        if not self._settings.neighbours:
            return np.full(len(x), self._settings.radius)
        return self._reaching(x, self._settings.neighbours + 1, skips)

    def _reaching(self, x: Floats, rank: int, skips: Indices | None) -> Floats:
        """The distance to the site of that rank, or to where it would be if there were enough."""
        samples, skipped = self._samples, int(skips is not None)
        if len(samples) == 1:
            return 1 + np.linalg.norm(x - samples.sites, axis=1)
        last = min(rank, len(samples) - skipped)
        distances = samples.search.query(x, [last + skipped])[0][:, 0]
        return distances * (rank / last) ** (1 / samples.dimension)

    @cached_property
    def _probes(self) -> Floats:
        return hull_probes(self._samples, 300)

    def _note_widening(self, is_widened: Callable[[Floats], Mask]) -> None:
        found = self._pieces(is_widened, self._probes, "Fitting", self._piece)
        if widened := np.concatenate(found).mean():
            text = (
                f"The radius holds too few points in about {max(widened, 0.01):.0%} of the places "
                "checked, so the support is widened there."
            )
            self.notes += (Note(text),)

    def _gradient(self, x: Floats) -> Floats:
        """By central differences, since the weights and their widening move with x too."""
        step = _DIFFERENCE_STEP * min(self._settings.radius, self._samples.width)
        gradient = np.zeros((len(x), 3))
        for axis, offset in enumerate(step * np.eye(3)[: self._samples.dimension]):
            ahead, behind = x + offset, x - offset
            rise = self._values(ahead) - self._values(behind)
            gradient[:, axis] = rise / (ahead - behind)[:, axis]
        return gradient

    def _left_out(self, sites: Indices) -> tuple[Floats, Floats]:
        x, values = self._samples.sites[sites], self._samples.values
        weights = self._weights(x, sites)
        errors = values[sites] - values[0] - weights @ (values - values[0])
        if len(self._samples) <= self._terms:
            errors[:] = np.nan
        return errors, self._squared_power(x, weights, self._reference_kernel())

    def _conditioning(self) -> Conditioning:
        sites = self._samples.sites[evenly(len(self._samples), 2000)]
        x = np.vstack([sites, self._probes])
        stage = "Measuring the conditioning"
        eigenvalues = np.vstack(self._pieces(self._gram_eigenvalues, x, stage, self._piece))
        worst = eigenvalues[np.argmax(condition_of(eigenvalues))]
        return Conditioning(
            float(condition_of(worst)),
            ranked(worst),
            self._neighbours / len(self._samples),
            frozenset({"condition", "digits_lost", "spectrum", "density"}),
        )

    def _eigenvalue_bound(self, separation: float) -> None:
        return None

    def _about(self, site: int) -> Influence:
        centre, reach = self._samples.sites[site], min(self._kernel.reach, 3.0)

        def in_radii(x: Floats) -> Floats:
            return np.linalg.norm(x - centre, axis=1) / self._radii(x)

        return Influence(
            lambda x: self._kernel(in_radii(x)),
            lambda x: np.where(in_radii(x) <= reach, self._dual_at(x, site), np.nan),
            lambda x: self._weights(x)[:, [site]].toarray()[:, 0],
            centre + 1.2 * reach * self._radii(centre[None]) * np.array([[-1], [1]]),
            {
                "basis": "Weight function of the point",
                "dual": "Dual basis applied to the point, λ(x)·p(xᵢ)",
                "cardinal": "Generating function",
            },
        )

    def _native_kernel(self) -> Kernel:
        definite = self._kernel.max_dimension >= self._samples.dimension
        return self._kernel if definite else self._reference_kernel()

    def _reference_kernel(self) -> Kernel:
        return kernel("linear")
