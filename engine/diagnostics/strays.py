"""Sites that lie far from all the rest, as a lost satellite fix does at 0, 0."""

import math

import numpy as np

from engine.arrays import Floats, Mask, evenly
from engine.diagnostics.report import Caveat
from engine.errors import Note, Remedy, rounded
from engine.samples import Samples, bounds

_FAR = 20.0  # times the distance from the middle that holds nine sites in ten
_GAP = 4.0  # between one distance and the next, or else the far sites are a sparse survey
_FEWEST = 10  # sites that can make a survey


def far_sites(samples: Samples) -> Mask:
    """The few, if any, that stray."""
    none = np.zeros(len(samples), bool)
    if len(samples) < _FEWEST or math.dist(*bounds(samples.sites)) <= _FAR * _bulk(samples)[1]:
        return none
    distances = remoteness(samples)
    far = distances > max(_FAR, _end_of_survey(samples, distances))
    return far if far.sum() <= max(0.02 * len(far), 1) else none


def _end_of_survey(samples: Samples, distances: Floats) -> float:
    """Sites belong to the survey until a gap cuts them off, or beyond it if they lie all round."""
    outer = np.flatnonzero(distances >= 1)
    outer = outer[np.argsort(distances[outer])]
    gaps = np.flatnonzero(distances[outer[1:]] > _GAP * distances[outer[:-1]]) + 1
    last, *beyond = np.split(outer, gaps)
    for shell in beyond:
        offsets = samples.sites[shell] - _bulk(samples)[0]
        bearings = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
        if len(shell) >= _FEWEST and np.linalg.norm(bearings.mean(axis=0)) < 0.5:
            last = shell
    return float(distances[last[-1]]) if len(last) else 0.0


def remoteness(samples: Samples) -> Floats:
    """Each site's distance from the middle, over that within which nine in ten lie."""
    middle, reach = _bulk(samples)
    return np.linalg.norm(samples.sites - middle, axis=1) / reach


def _bulk(samples: Samples) -> tuple[Floats, float]:
    some = samples.sites[evenly(len(samples), 2000)]
    middle = np.median(some, axis=0)
    return middle, float(np.quantile(np.linalg.norm(some - middle, axis=1), 0.9, method="lower"))


def stray_notes(samples: Samples) -> tuple[Note, ...]:
    count = int(far_sites(samples).sum())
    if not count:
        return ()
    distances = remoteness(samples)
    point = samples.points[np.argmax(samples.site_of_row == distances.argmax())]
    text = (
        f"The point at ({', '.join(f'{x:.10g}' for x in point)}) is {rounded(distances.max())} "
        "times as far from the middle as the bulk of the data reaches"
    )
    if count > 1:
        text += f", and {count:,} points in all lie far from the rest"
    return (Caveat(f"{text}.", Remedy("Check the coordinates, or leave out the blunders")),)
