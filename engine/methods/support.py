"""Refusing a support that holds so many sites that the work would take hours."""

import numpy as np

from engine.errors import FitError, Remedy, rounded
from engine.kernels import Kernel
from engine.options import MOST_NEIGHBOURS
from engine.samples import Samples

# Terms that can be afforded, each being one site in the support of one place.
AT_EACH_PLACE = 30_000  # about a millisecond, at each of the million nodes of a grid
IN_ONE_PASS = 5e9  # over all the sites: a few minutes
IN_A_MATRIX = 2e8  # which an iteration multiplies by hundreds of times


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
    spacing = rounded(samples.radius_holding(1))
    raise FitError(
        f"The radius is {rounded(radius)} and the points are about {spacing} apart, {cost}",
        Remedy("Let a smaller radius be chosen", radius=None),
    )
