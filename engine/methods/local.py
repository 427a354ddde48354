"""What the local methods share: their cardinal functions are sparse."""

import numpy as np
from scipy import sparse

from engine.arrays import Floats, Indices
from engine.kernels import Kernel
from engine.loops.quadratic import squared_power
from engine.methods.model import Model


class LocalModel(Model):
    is_local = True
    _piece = 16_384
    _costly_piece = 2048
    _most_left_out = 100_000

    def _error_terms(self, x: Floats, native: Kernel) -> tuple[Floats, Floats]:
        weights = self._weights(x)
        gain = weights.power(2) @ (1 / self._samples.counts)
        return self._squared_power(x, weights, native), gain

    def _squared_power(self, x: Floats, weights: sparse.csr_array, native: Kernel) -> Floats:
        profile = native.profile.packed(self._settings.radius)
        starts, members = weights.indptr.astype(np.int64), weights.indices.astype(np.int64)
        return squared_power(profile, self._samples.sites, x, starts, members, weights.data)


def sparse_rows(starts: Indices, members: Indices, weights: Floats, width: int) -> sparse.csr_array:
    """Rows from lists that may name a site more than once."""
    rows = sparse.csr_array((weights, members, starts), (len(starts) - 1, width))
    rows.sum_duplicates()
    return rows
