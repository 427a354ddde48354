"""The thresholds by which a fit is chosen. A gain is a share of the held-out error."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Policy:
    # Sizes, in sites.
    fewest_to_search: int = 12  # for each dimension; fewer cannot tell many candidates apart
    likelihood_up_to: int = 1000  # among so few, cross-validation overfits its own choice
    global_up_to: int = 2000
    wide_patches_up_to: int = 300_000
    surveyed: int = 20_000  # by cheap fits, from which the probes are drawn
    probes: int = 1500
    few_probes: int = 500  # for the smoothing, and to tell errors apart that differ much

    # What a more elaborate fit has to gain.
    slight_gain: float = 0.005  # another of the classical splines than the first
    blend_gain: float = 0.01
    small_gain: float = 0.02  # in trial fits, or of the linear kernel to rule out pooling
    clear_gain: float = 0.15  # a smoother kernel in the gaps, or an analytic one
    large_gain: float = 0.3  # a higher order, for the values to count as exact
    likelihood_gain: float = 2.0  # in its logarithm, for a smoother Matérn kernel
    standard_errors: float = 2.0  # of a gain, for it to be more than chance

    finalists: int = 4  # of the kernels are scored on all the probes
    stretched: int = 3  # of those are tried with local anisotropy
    promising: float = 1.35  # times the least error, for a candidate to be followed up
    as_scored: float = 1.2  # times its score, for a fit to stand
    least_freedom: float = 2.5  # that smoothing leaves to a patch, or else the points are pooled
    rounding: float = 1e-4  # of the values' range; to smooth so small an error only eases rounding
    determined: float = 0.5  # of the linear kernel's error in holes; a fill below it goes unheld
    shore_share: float = 0.1  # of the gaps, whose level rims have all the gaps held
    grain_rounds: int = 3  # of stretching the whole plane
    strong_grain: float = 0.9  # times the isotropic error, to be preferred to stretched patches
    lopsided: float = 4.0  # a ratio of the axes' ranges at which their units may differ

    def negligible(self, count: int) -> float:
        """A share of the values' range. The more sites, the dearer a further digit."""
        return min(max(1e-11 * count, 1e-10), 1e-5)


POLICY = Policy()
