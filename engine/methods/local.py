"""What the local methods share: sparse cardinal functions, and a limit on the size of a support."""

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Indices
from engine.core.errors import FitError, Remedy, rounded
from engine.data.samples import Samples
from engine.kernels import Kernel
from engine.loops.moving import squared_power
from engine.methods.approximant import LeavesOneOut, Linear
from engine.options import MOST_NEIGHBOURS

# Terms that can be afforded, each being one site in the support of one place.
AT_EACH_PLACE = 30_000  # about a millisecond, at each of the million nodes of a grid
IN_ONE_PASS = 5e9  # over all the sites: a few minutes
IN_A_MATRIX = 2e8  # which an iteration multiplies by hundreds of times


class LocalFit(Linear, LeavesOneOut):
    is_local = True
    piece = 16_384
    costly_piece = 2048
    most_left_out = 100_000

    def error_terms(self, x: Floats, native: Kernel) -> tuple[Floats, Floats]:
        weights = self.weights(x)
        gain = weights.power(2) @ (1 / self.samples.counts)
        return self._squared_power(x, weights, native), gain

    def _squared_power(self, x: Floats, weights: sparse.csr_array, native: Kernel) -> Floats:
        profile = native.profile.packed(self.settings.radius)
        starts, members = weights.indptr.astype(np.int64), weights.indices.astype(np.int64)
        return squared_power(profile, self.samples.sites, x, starts, members, weights.data)


def sparse_rows(starts: Indices, members: Indices, weights: Floats, width: int) -> sparse.csr_array:
    """Rows from lists that may name a site more than once."""
    rows = sparse.csr_array((weights, members, starts), (len(starts) - 1, width))
    rows.sum_duplicates()
    return rows


def require_modest_support(samples: Samples, kernel: Kernel, radius: float, most: float) -> None:
    """A typical one may hold `most` sites, and always as many as `neighbours` can ask for."""
    most = max(most, MOST_NEIGHBOURS)
    if len(samples) <= most:
        return
    held = float(np.median(samples.neighbour_counts(radius * kernel.reach)))
    if held <= most:
        return
    cost = (
        f"so each place draws on {held:,.0f} of the {len(samples):,} points, and the work would "
        "take far too long."
    )
    if kernel.reach == np.inf:
        raise FitError(
            f"The {kernel.name} kernel never dies out, {cost}",
            Remedy("Use wendland:3,1", kernel="wendland:3,1", radius=None),
        )
    spacing = rounded(samples.nearest_spacing)
    raise FitError(
        f"The radius is {rounded(radius)} and the points are about {spacing} apart, {cost}",
        Remedy("Let a smaller radius be chosen", radius=None),
    )
