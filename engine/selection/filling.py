"""Choosing how the gaps are filled, by how each kernel fares in holes of their size."""

from contextlib import suppress

from engine.core.errors import UnstableFitError
from engine.kernels import kernel
from engine.methods import METHODS
from engine.methods.filled import FilledModel, filled
from engine.model import Model
from engine.selection import explanation, proposals
from engine.selection.policy import POLICY
from engine.selection.scoring import Scorer, is_exact
from engine.settings import Recipe, spline_settings
from engine.validation.calibration import levelness
from engine.validation.cross_validation import Holdout


def fill_gaps(model: Model, recipe: Recipe) -> Model:
    samples, asked, gap_kernel = model._samples, recipe.get("gaps"), recipe.get("gap_kernel")
    is_asked = asked or gap_kernel
    is_usual = recipe.method == "auto" or METHODS[recipe.method].fills_gaps
    is_usual = is_usual and samples.slopes is None and "basis" not in recipe
    if asked == "off" or not (is_asked or is_usual) or samples.gaps is None:
        return model
    if gap_kernel:
        return _explained(model, asked or _choose(model)[1], gap_kernel)
    name, gaps = _choose(model)
    gaps = asked or gaps
    is_global = all(fit.method == "rbf" for _, fit in model._settings.members())
    if is_global and gaps == "free" and kernel(name).min_degree > 1 and not is_asked:
        return model  # it sees every rim already, and at its own order
    lower = [k for k in proposals.BY_ORDER[:1:-1] if kernel(k).order < kernel(name).order]
    for each in (name, *lower):
        with suppress(UnstableFitError):
            if (whole := _explained(model, gaps, each))._is_steady():
                return whole
    return _explained(model, asked or "held", "linear")


def _explained(model: Model, gaps: str, name: str) -> FilledModel:
    whole = filled(model, model._settings.changed(gaps=gaps, gap_kernel=name))
    whole.explanation = (*model.explanation, explanation.of_gaps(whole))
    return whole


def _choose(model: Model) -> tuple[str, str]:
    """The calmest kernel that no other clearly beats, and whether to hold it to the rims."""
    samples, survey = model._samples, model._survey
    if not (probes := survey.in_gaps(POLICY.few_probes)):
        return "linear", "held"
    scorer = Scorer(samples, survey.like_gaps(probes), model._in_pieces)
    linear = scorer.score(spline_settings("linear"))
    least = linear.error
    for rival in map(scorer.score, proposals.plain(samples, proposals.FOR_GAPS)):
        least = min(least, rival.error)
        if least < scorer.negligible or rival.error > POLICY.promising * least:
            break
    enough = max(least / (1 - POLICY.clear_gain), scorer.negligible)
    good = [each.settings.kernel for each in scorer.scored.values() if each.error <= enough]
    if survey.on_contours:  # slopes run on between them, and on up inside the top one
        return "thin_plate_spline" if "thin_plate_spline" in good else good[0], "free"
    if least < scorer.negligible:
        return good[0], "free"
    beside = Holdout(samples, probes).errors(linear.settings)
    is_shore = levelness(samples, probes, beside) < 1
    if is_exact(Scorer(samples, survey.single(POLICY.few_probes))):
        is_shore &= beside < 0  # where such values rise to a level rim, it rings a summit
    if is_shore.mean() > POLICY.shore_share:
        return "linear", "held"
    return good[0], "free" if least < POLICY.determined * linear.error else "held"
