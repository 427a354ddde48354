"""Choosing how the gaps are filled, by how each kernel fares in holes of their size."""

from contextlib import suppress

from engine.core.errors import UnstableFitError
from engine.kernels import kernel
from engine.methods import METHODS
from engine.methods.approximant import Approximant
from engine.methods.cut_filled import CutFilled
from engine.methods.filled import Filled, filled
from engine.selection import proposals
from engine.selection.policy import POLICY
from engine.selection.scoring import Scorer, is_exact
from engine.settings import Recipe, spline_settings
from engine.validation.calibration import levelness
from engine.validation.cross_validation import holdout_of
from engine.validation.probes import Splitter


def fill_gaps(fit: Approximant, recipe: Recipe) -> Approximant:
    samples, asked, gap_kernel = fit.samples, recipe.get("gaps"), recipe.get("gap_kernel")
    is_asked = asked or gap_kernel
    is_usual = recipe.method == "auto" or METHODS[recipe.method].fills_gaps
    is_usual = is_usual and samples.slopes is None and "basis" not in recipe
    if samples.barriers and is_usual and asked != "off":
        return _spanned(fit, asked, gap_kernel)
    if asked == "off" or not (is_asked or is_usual) or samples.gaps is None:
        return fit
    if gap_kernel:
        return _filled(fit, asked or _choose(fit)[1], gap_kernel)
    name, gaps = _choose(fit)
    gaps = asked or gaps
    is_global = all(each.method == "rbf" for _, each in fit.settings.members())
    if is_global and gaps == "free" and kernel(name).min_degree > 1 and not is_asked:
        return fit  # it sees every rim already, and at its own order
    lower = [k for k in proposals.BY_ORDER[:1:-1] if kernel(k).order < kernel(name).order]
    for each in (name, *lower):
        with suppress(UnstableFitError):
            if (whole := _filled(fit, gaps, each)).is_steady():
                return whole
    return _filled(fit, asked or "held", "linear")


def _spanned(fit: Approximant, asked: str | None, gap_kernel: str | None) -> CutFilled:
    """Among lines there is always a fill, for beyond the hull and in a block that has no points."""
    if fit.samples.gaps is None:
        return CutFilled(fit, fit.settings)
    name, gaps = (gap_kernel, asked) if gap_kernel and asked else _choose(fit)
    return CutFilled(fit, fit.settings.changed(gaps=asked or gaps, gap_kernel=gap_kernel or name))


def _filled(fit: Approximant, gaps: str, name: str) -> Filled:
    return filled(fit, fit.settings.changed(gaps=gaps, gap_kernel=name))


def _choose(fit: Approximant) -> tuple[str, str]:
    """The calmest kernel that no other clearly beats, and whether to hold it to the rims."""
    samples, splitter = fit.samples, Splitter(fit.samples)
    # Among lines, each hole has to be flooded, and there are only two fills to tell apart.
    if not (probes := splitter.in_gaps(POLICY.few_probes // (4 if samples.barriers else 1))):
        return "linear", "held"
    scorer = Scorer(samples, splitter.like_gaps(probes), fit.evaluate)
    linear = scorer.score(spline_settings("linear"))
    least = linear.error
    names = ("thin_plate_spline",) if samples.barriers else proposals.FOR_GAPS  # which is the plate
    for rival in map(scorer.score, proposals.plain(samples, names)):
        least = min(least, rival.error)
        if least < scorer.negligible or rival.error > POLICY.promising * least:
            break
    enough = max(least / (1 - POLICY.clear_gain), scorer.negligible)
    good = [each.settings.kernel for each in scorer.scored.values() if each.error <= enough]
    if splitter.on_contours:  # slopes run on between them, and on up inside the top one
        return "thin_plate_spline" if "thin_plate_spline" in good else good[0], "free"
    if least < scorer.negligible:
        return good[0], "free"
    beside = holdout_of(samples, probes).errors(linear.settings)
    is_shore = levelness(samples, probes, beside) < 1
    if is_exact(Scorer(samples, splitter.single(POLICY.few_probes))):
        is_shore &= beside < 0  # where such values rise to a level rim, it rings a summit
    if is_shore.mean() > POLICY.shore_share:
        return "linear", "held"
    return good[0], "free" if least < POLICY.determined * linear.error else "held"
