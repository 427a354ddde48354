"""Predicting held-out sites by small fits that keep to their own side of the lines."""

from collections.abc import Callable

import numpy as np

from engine.core.arrays import Floats, Mask, evenly
from engine.core.caching import cached_property
from engine.core.progress import in_parallel
from engine.data.samples import Samples
from engine.kernels import kernel
from engine.loops.floods import Sources
from engine.settings import Settings
from engine.solvers.cut_patches import CutPatches, CutSystems
from engine.solvers.patches import typical_spectrum
from engine.validation.probes import Probes


def sources_for_probes(samples: Samples) -> Sources:
    """The sites alone. A knot's height comes from those near it, and so would give them away."""
    assert samples.barriers is not None
    labels = np.where(samples.is_fixed, np.nan, samples.values)
    return samples.barriers.mesh.site_sources._replace(labels=labels)


class CutHoldout:
    """As `Holdout`. `count` gives the size of a patch for each degree."""

    def __init__(
        self,
        samples: Samples,
        probes: Probes,
        count: Callable[[int], int],
        denoised: Callable[[Floats], Floats] | None = None,
    ) -> None:
        self.samples, self.probes, self._count, self._denoised = samples, probes, count, denoised
        self._values = np.full(len(samples), np.nan) if denoised else samples.values
        self._owners = np.arange(len(probes))
        self._patches: dict[int, CutPatches] = {}

    @cached_property
    def is_telling(self) -> Mask:
        """A probe with too few sites on its side for a slope fares the same with any kernel."""
        has_slope = self._patches_for(1).degrees >= 1
        return has_slope if has_slope.any() else ~has_slope

    @property
    def spacing(self) -> float:
        sites, starts, members, middles, *_ = self._patches_for(1).flat
        full = np.flatnonzero(np.diff(starts) > 2)
        apart = np.linalg.norm(sites[members[starts[full] + 2]] - middles[full], axis=1)
        return float(np.median(apart)) if len(full) else self.samples.spacing

    def errors(self, settings: Settings, metric: Floats | None = None) -> Floats:
        """Value minus prediction at each probe; NaN where there is none."""
        patches = self._patches_for(settings.degree)
        tensors = patches.tensors(self._values) if settings.local_anisotropy else None
        systems = CutSystems(self.samples, patches, settings, tensors)
        fits = systems.solve(self._values)
        found = systems.evaluate(fits, self._owners, patches.lifted.middles)
        sound = sum(fit.residuals for fit in fits) <= 1e-7 * self.samples.value_range
        return np.where(sound, self._values[self.probes.sites] - found, np.nan)

    def variances(self, settings: Settings) -> Floats:
        patches = self._patches_for(settings.degree)
        systems, x = CutSystems(self.samples, patches, settings), patches.lifted.middles
        pieces = in_parallel(
            "Cross-validating", lambda k: systems.variances(self._owners[k], x[k]), len(x), 256
        )
        return np.concatenate(pieces) + settings.smoothing / self.samples.counts[self.probes.sites]

    def spectrum(self, settings: Settings) -> Floats:
        patches = self._patches_for(settings.degree)
        usual = np.flatnonzero((patches.degrees >= settings.degree) & ~patches.is_lifted)
        flat = patches.flat._replace(powers=self.samples.polynomials(settings.degree).powers)
        usual = usual[np.diff(flat.starts)[usual] > len(flat.powers)]
        if not len(usual):
            return np.zeros(1)
        profile = kernel(settings.kernel).profile.packed(settings.radius)
        return typical_spectrum(flat, profile, usual[evenly(len(usual), 1000)])

    def _patches_for(self, degree: int) -> CutPatches:
        degree, samples, probes = max(degree, 1), self.samples, self.probes
        if degree not in self._patches:
            assert samples.barriers is not None
            centres = samples.barriers.mesh.wedge_of_site[probes.sites]
            sources, hidden = sources_for_probes(samples), (probes.holes, probes.barred)
            patches = CutPatches(samples, sources, centres, self._count(degree), degree, hidden)
            if self._denoised:
                new = np.union1d(patches.flat.members, probes.sites)
                new = new[np.isnan(self._values[new])]
                self._values[new] = self._denoised(samples.sites[new])
            self._patches[degree] = patches
        return self._patches[degree]
