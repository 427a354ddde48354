"""Ranking the methods and kernels by how well each predicts data that it has not seen."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from engine.core.arrays import Floats, Indices, root_mean_square
from engine.core.errors import FitError, Remedy, counted
from engine.core.progress import step
from engine.data.lines import check_lines
from engine.data.samples import Samples, check_data, prepare
from engine.fitting import fit_quietly
from engine.kernels import kernel
from engine.methods import METHODS
from engine.model import approximant_of
from engine.selection.policy import POLICY
from engine.validation.cross_validation import Fold, cross_validate, make_folds
from engine.validation.probes import Splitter

_KERNELS = (
    "linear",
    "thin_plate_spline",
    "cubic",
    "quintic",
    "multiquadric",
    "inverse_multiquadric",
    "gaussian",
    "matern:1.5",
    "wendland:3,1",
)
_SPLINE_METHODS = ("rbf", "partition_of_unity")
_FEWEST_SITES = 8


@dataclass(frozen=True)
class Ranked:
    """One entry in the ranking of `compare`."""

    title: str
    settings: dict[str, Any]  # the arguments of `engine.fit` that make this fit
    error: float  # the root mean square on the held-out points; NaN if there was no fit
    remark: str


def compare(
    points: ArrayLike,
    values: ArrayLike,
    *,
    breaklines: Sequence[ArrayLike] | None = None,
    faults: Sequence[ArrayLike] | None = None,
) -> list[Ranked]:
    """The automatic fit, the usual kernels and every method, best first.

    Each has its settings chosen on all the points. It is then refitted with the same points held
    out as for every other, in gaps like those that the surface has to fill.

    With breaklines or faults, only the methods that can follow them are ranked. The entries'
    settings leave the lines out.
    """
    points, values = check_data(points, values)
    lines = check_lines(breaklines, faults, points.shape[1]).as_arguments()
    if lines:  # no method predicts the points that the lines leave out
        laid = approximant_of(fit_quietly(points, values, {"method": "triangles", **lines})).samples
        points, values = points[laid.site_of_row >= 0], values[laid.site_of_row >= 0]
    samples = prepare(points, values)
    if len(samples) < _FEWEST_SITES:
        raise FitError(
            f"With {counted(len(samples), 'site')}, there are too few to hold any out.",
            Remedy(f"Compare on {_FEWEST_SITES} or more"),
        )
    folds, entrants = folds_for(samples), list(_entrants(samples, bool(lines)))
    ranking = []
    for done, (title, settings) in enumerate(entrants):
        with step("Comparing the methods", done, len(entrants)):
            ranking.append(Ranked(title, settings, *_trial(samples, folds, settings | lines)))
    return sorted(ranking, key=lambda entry: math.inf if math.isnan(entry.error) else entry.error)


def folds_for(samples: Samples) -> list[Fold]:
    """Near the sites and in the gaps, each by its share of the hull."""
    survey = Splitter(samples)
    probes = survey.near(POLICY.surveyed)
    probes = survey.single(POLICY.surveyed) if probes.is_plain else probes
    if survey.gap_share and (far := survey.in_gaps(min(len(probes), POLICY.probes))):
        near = replace(probes, weights=(1 - survey.gap_share) * probes.weights)
        probes = near + replace(far, weights=survey.gap_share * far.weights)
    # Few sites need every one of them as a probe, and many cannot afford it.
    most = int(np.clip(8000 / len(samples), 3, 13))
    return make_folds(samples, probes.drawn(POLICY.surveyed), most)


def _entrants(samples: Samples, has_lines: bool) -> Iterator[tuple[str, dict[str, Any]]]:
    yield "Automatic", {"method": "auto"}
    is_small = len(samples) <= POLICY.global_up_to
    spline = METHODS[_SPLINE_METHODS[has_lines or not is_small]]
    for name in _KERNELS:
        settings = {"method": spline.name, "kernel": name, "smoothing": "auto"}
        yield f"{spline.title}, {kernel(name).title}", settings
    for method in METHODS.values():
        # On many points the global fit is slow, and its patches stand in for it.
        if method.name not in (spline.name, "rbf") and (method.among_lines or not has_lines):
            yield method.title, {"method": method.name}


def _trial(samples: Samples, folds: list[Fold], request: dict[str, Any]) -> tuple[float, str]:
    try:
        with step("Comparing the methods", 0, 2):
            model = fit_quietly(samples.points, samples.row_values, request)
    except FitError as refusal:
        return math.nan, refusal.cause

    def predict(kept: Indices, x: Floats) -> tuple[Floats, Floats]:
        rows = np.isin(samples.site_of_row, kept)
        rest = fit_quietly(samples.points[rows], samples.row_values[rows], model.settings)
        return rest(samples.frame.to_true(x)), np.ones(len(x))

    with step("Comparing the methods", 1, 2):
        found = cross_validate(samples, folds, predict)
    if found is None or len(found.probes) < sum(len(fold.probes) for fold in folds):
        return math.nan, "With some of the points held out, the rest make no fit."
    doubts = [note.text for note in model.notes if note.warning]
    smoothed = ["Smoothed."] if model.settings.get("smoothing") else []
    return root_mean_square(found.errors), " ".join(doubts or smoothed)
