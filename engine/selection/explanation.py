"""What the automatic fit chose, and why, in plain words."""

from engine.kernels import kernel
from engine.methods.approximant import Approximant
from engine.methods.method import GAP_KERNEL, GAPS
from engine.selection.anisotropy import describe_grain
from engine.selection.scoring import Scorer
from engine.settings import Settings

Reasons = tuple[str, ...]
EASED = "The smoothing is eased where it would wipe out narrow features."


def of_choice(fit: Approximant, scorer: Scorer, exact: bool) -> Reasons:
    probes, settings = scorer.holdout.probes, fit.settings
    how = "each left out by itself"
    if probes.on_contours:
        how = "each left out with its whole contour"
    elif not probes.is_plain:
        how = "some left out with the points around them, as if between tracks or clusters"
    count = len(set(probes.sites))
    sentences = [f"Scored {len(scorer.scored)} candidates on {count:,} points, {how}."]
    if scorer.samples.gaps:
        sentences[0] += " Gaps, as between tracks or in a lake, are scored apart."
    if grain := describe_grain(scorer.samples):
        sentences.append(grain)
    if settings.pooling:
        sentences.append(
            f"Noise outweighs detail, so points were pooled in cells {settings.pooling:g} wide."
        )
    if exact:
        sentences.append("The values are smooth and exact, so they are interpolated at high order.")
    if len(members := settings.members()) > 1:
        parts = "; ".join(f"{weight:.0%} {_describe(member)}" for weight, member in members)
        return (*sentences, f"A mean predicts clearly better than any one fit: {parts}.")
    if settings.kernel.startswith("matern"):
        sentences.append("With so few points, the kernel is the one that makes them likeliest.")
    return (*sentences, f"Chose {_describe(settings)}.")


def of_exact_values(fit: Approximant) -> Reasons:
    name = kernel(fit.settings.kernel).title.lower()
    return (f"The {name} kernel predicts the values almost exactly, so nothing else was tried.",)


def of_gaps(fit: Approximant) -> str:
    settings = fit.settings
    limit = "keeps to" if settings[GAPS] == "held" else "may leave"
    fill = f"a coarser fit ({settings[GAP_KERNEL]})"
    return f"Wide gaps are filled by {fill}, which {limit} the range of the values on their rims."


def _describe(settings: Settings) -> str:
    traits = ["smoothed" if settings.smoothing else "interpolating"]
    if settings.local_anisotropy:
        traits.append("following ridges and valleys")
    return f"{settings.kernel} ({', '.join(traits)})"
