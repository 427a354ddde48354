"""What the fits with fewer centres than sites share: each is an interpolant on its centres."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Floats
from engine.diagnostics.geometry import separation_distance
from engine.diagnostics.spectrum import Conditioning
from engine.errors import FitError, Remedy, counted
from engine.methods.model import Model
from engine.methods.rbf import RbfModel
from engine.options import CountOption, Expected, frozen_rows
from engine.polynomials import monomial_powers
from engine.samples import Samples
from engine.settings import Settings


def _centres(value: Any, dimension: int) -> Floats:
    centres = frozen_rows(value, dimension)
    if not (np.abs(centres) < 1e50).all():
        raise Expected("points with finite coordinates")
    return centres


CENTRES = CountOption[int | Floats](
    "centres",
    "Centres",
    "How many centres least squares has, or the most that greedy may take",
    high=1_000_000,
    convert=_centres,
    counts="centre",
)


class CentredModel(Model):
    is_local = False
    _refits = True

    def __init__(self, samples: Samples, settings: Settings) -> None:
        super().__init__(samples, settings)
        self._native_kernel()  # both methods rest on its norm
        self._terms = len(monomial_powers(samples.dimension, settings.degree))
        if isinstance(count := settings[CENTRES], int) and count < self._terms:
            raise FitError(
                f"Degree {settings.degree} needs {counted(self._terms, 'centre')}, not {count}.",
                Remedy("Leave the centres to be chosen", centres=None),
            )
        self._centres = self._place_centres()
        self._costly_piece = min(2**21 // len(self._centres) + 1, 4096)
        self._most_left_out = 4000

    @property
    def centres(self) -> Floats:
        return self._centres.points.copy()

    def basis(self, x: ArrayLike) -> Floats:
        return self._interpolant.basis(x)

    def weakest_mode(self, x: ArrayLike) -> Floats:
        return self._interpolant.weakest_mode(x)

    @abstractmethod
    def _place_centres(self) -> Samples: ...

    def _conditioning(self) -> Conditioning:
        return self._interpolant._conditioning()

    def _eigenvalue_bound(self, separation: float) -> float | None:
        return self._interpolant._eigenvalue_bound(separation_distance(self._centres))

    def _nearest_centre(self, site: int) -> int:
        return int(self._centres.search.query(self._samples.sites[site])[1])

    @cached_property
    def _interpolant(self) -> Model:
        own = self._settings
        return RbfModel(self._centres, Settings("rbf", own.kernel, own.radius, own.degree))


def of_nearest_centre(titles: dict[str, str]) -> dict[str, str]:
    return titles | {name: f"{titles[name]} of the nearest centre" for name in ("basis", "dual")}
