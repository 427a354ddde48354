"""Choosing how distance is measured: the units of the axes, and the grain of the whole surface."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.core.arrays import Floats, evenly, significant
from engine.core.errors import Note
from engine.data.charts import Chart
from engine.data.geometry import far_sites
from engine.data.samples import Samples, bounds, pooled, prepare
from engine.options import as_matrix
from engine.selection import validity
from engine.selection.policy import POLICY
from engine.selection.scoring import Candidate, Scorer, merit
from engine.settings import Recipe, spline_settings
from engine.solvers.patches import metrics_of
from engine.validation.cross_validation import Holdout
from engine.validation.probes import Splitter, single_sites

_SAMPLERS = (spline_settings("linear"), spline_settings("thin_plate_spline"))


def arrange(
    points: Floats,
    values: Floats,
    recipe: Recipe,
    precisions: Floats | None = None,
    has_lines: bool = False,
) -> tuple[Samples, bool]:
    """The samples in the frame that suits them, and whether their grain is still to be found."""
    weights, slopes = recipe.get("weights"), recipe.get("slopes")
    chart = chart_for(points, recipe)
    samples = prepare(points, values, recipe.anisotropy, weights, slopes, chart)
    samples = samples.with_precisions(precisions)
    if slopes is not None:  # they say what happens across a line, and in what units
        return samples, False
    if has_lines:  # they are drawn on a map, and their steps and creases would pass for a grain
        return samples, False
    is_free = recipe.method == "auto" and recipe.anisotropy is None and "radius" not in recipe
    may_flatten = recipe.anisotropy is None and recipe.degree is None and "basis" not in recipe
    if may_flatten and (projection := validity.flattening(samples)):
        samples = prepare(points, values, projection, weights, chart=chart).with_precisions(
            precisions
        )
        samples = samples.noting(validity.flattening_note(samples))
    elif is_free and "geographic" not in recipe:
        samples = choose_units(samples)
    if recipe.pooling:
        return pooled(samples, recipe.pooling), False
    return samples, is_free


def chart_for(points: Floats, recipe: Recipe) -> Chart | None:
    return Chart.around(points) if recipe.get("geographic") else None


def choose_units(samples: Samples) -> Samples:
    """With the axes rescaled, if they look like unlike units and that predicts clearly better."""
    guesses = [guess for guess in (_equal_ranges(samples), _degrees(samples)) if guess]
    if not guesses:
        return samples
    if len(samples) < 8:  # too few points to tell, so only if it is glaring
        glaring = guesses[0].scales.max() >= 100 * guesses[0].scales.min()
        return guesses[0].applied(samples) if glaring else samples
    least = _leave_one_out(samples) - 1e-10 * samples.value_range
    plain, best = least, samples
    for guess in guesses:
        rescaled = guess.applied(samples)
        error = _leave_one_out(rescaled) if len(rescaled) >= 8 else math.inf
        if error < min((1 - guess.least_gain) * plain, least):
            best, least = rescaled, error
    return best


class _Units(NamedTuple):
    scales: Floats
    least_gain: float
    note: str

    def applied(self, samples: Samples) -> Samples:
        return _measured(samples, np.diag(self.scales), *samples.notes, Note(self.note))


def _equal_ranges(samples: Samples) -> _Units | None:
    ranges = np.ptp(bounds(samples.sites[~far_sites(samples), : samples.dimension]), axis=0)
    if not 0 < POLICY.lopsided * ranges.min() < ranges.max():
        return None
    text = "The axes seem to be in different units, so they were rescaled to equal ranges."
    return _Units(ranges.max() / ranges, 0.1, text)


def _degrees(samples: Samples) -> _Units | None:
    """A degree of longitude is shorter than one of latitude, by the cosine of the latitude."""
    if samples.points.shape[1] != 2 or len(samples) < 30:
        return None
    (west, south), (east, north) = bounds(samples.points[samples.site_of_row >= 0])
    shortening = math.cos(math.radians((south + north) / 2))
    on_globe = -180 <= west < east <= 360 and -90 <= south < north <= 90
    if not on_globe or north - south > 40 or not 0.01 < shortening < 0.9:
        return None
    text = (
        "The axes seem to be longitude and latitude, so a degree east counts as "
        f"{shortening:.2f} of a degree north."
    )
    luck = 0.4 / math.sqrt(min(len(samples), POLICY.probes // 2))
    return _Units(np.array([shortening, 1.0]), luck, text)


def _leave_one_out(samples: Samples) -> float:
    probes = single_sites(samples, evenly(len(samples), POLICY.probes // 2))
    return _best_sampler(Scorer(samples, probes)).error


def choose_grain(scorer: Scorer) -> Scorer:
    """Stretch the plane across its strata for as long as cross-validation clearly gains by it."""
    if scorer.samples.gaps and Splitter(scorer.samples).gap_share > 1 / 2:
        return scorer  # a grain that is seen within lines or clusters need not span their gaps
    for _ in range(POLICY.grain_rounds):
        samples, plain = scorer.samples, _best_sampler(scorer)
        if samples.dimension == 1 or not plain.error > 1e-10 * samples.value_range:
            break
        metrics = _grain_metrics(scorer)
        errors = [scorer.score_through(metric, plain.settings).error for metric in metrics]
        # Chance alone gains about this much, as the metric is fitted to the same sites.
        luck = 0.01 + 0.8 / math.sqrt(len(scorer.holdout.probes))
        # A mild grain is better left to the patches, which can also follow it round bends.
        local = scorer.score(replace(plain.settings, local_anisotropy=1.0)).error
        if not min(errors) < (1 - luck) * min(
            plain.error, max(local, POLICY.strong_grain * plain.error)
        ):
            break
        best = metrics[int(np.argmin(errors))][: samples.dimension, : samples.dimension]
        scorer = scorer_for(_measured(samples, best @ samples.frame.matrix, *samples.notes))
    return scorer


def scorer_for(samples: Samples) -> Scorer:
    return Scorer(samples, Splitter(samples).near(POLICY.surveyed))


def describe_grain(samples: Samples) -> str | None:
    matrix = samples.frame.matrix
    _, stretches, axes = np.linalg.svd(matrix)
    if len(matrix) < matrix.shape[1] or stretches[0] < 1.001 * stretches[-1]:
        return None
    along = f"({', '.join(f'{entry:.2f}' for entry in axes[-1])})"
    if len(matrix) == 2:
        angle = round(math.degrees(math.atan2(axes[-1, 1], axes[-1, 0]))) % 180
        along = f"{angle}° from the x axis"
    times = f"{stretches[0]:,.3g} times"
    return f"The values vary least along {along}, so distance across it counts {times}."


def _best_sampler(scorer: Scorer) -> Candidate:
    return min(scorer.scores(_SAMPLERS, True), key=merit)


def _grain_metrics(scorer: Scorer) -> list[Floats]:
    assert isinstance(scorer.holdout, Holdout)  # no grain is sought among lines
    means, tensors = scorer.holdout.neighbourhoods(1).moments
    trend = means.mean(axis=0)
    # A steady slope is no grain: the polynomial takes it in any metric.
    cross = means[:, :, None] * trend
    tensors = tensors - cross - cross.swapaxes(1, 2) + np.outer(trend, trend)
    traces = np.trace(tensors, axis1=1, axis2=2)
    mean = (tensors / (traces + traces.mean() + 1e-300)[:, None, None]).mean(axis=0)
    return [metrics_of(mean[None], strength, 1e-3)[0] for strength in (0.5, 1.0, 1.7)]


def _measured(samples: Samples, matrix: Floats, *notes: Note) -> Samples:
    """Through a matrix that is rounded, as the settings will give it."""
    matrix = matrix / np.linalg.svd(matrix, compute_uv=False)[-1]
    rounded = as_matrix(np.vectorize(lambda entry: significant(entry, 5))(matrix))
    measured = prepare(samples.points, samples.row_values, rounded, chart=samples.frame.chart)
    return measured.with_precisions(samples.row_precisions).changed(notes=notes)
