"""Telling the scan of an object from a height field. It runs on every file, so compiles nothing."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull, QhullError

from engine.core.arrays import Floats, Mask, evenly
from engine.core.errors import FitError, Remedy
from engine.core.progress import unreported
from engine.data.samples import as_numbers, bounds
from engine.diagnostics.blunders import gross_outliers
from engine.spatial.index import Index

_SAMPLE, _PROBES, _NEIGHBOURS = 8000, 600, 10
_MOST_RELIEF = 20  # times the width; more, and z is in other units than x and y


@dataclass(frozen=True)
class SurfaceKind:
    """How some points are best fitted, and why, in a sentence."""

    kind: Literal["height", "implicit"]
    reason: str


def surface_kind(points: ArrayLike, normals: ArrayLike | None = None) -> SurfaceKind:
    """Whether (N, 3) points call for a height field or for `engine.reconstruct`, and why."""
    points = as_numbers(points, "points")
    normals = None if normals is None else as_numbers(normals, "normals")
    if points.shape[1:] != (3,) or (normals is not None and normals.shape != points.shape):
        raise FitError(
            "The points or their normals do not have three coordinates each.",
            Remedy("Give arrays of shape (N, 3)"),
        )
    rows = evenly(len(points), _SAMPLE)
    rows = rows[np.isfinite(points[rows]).all(axis=1)]
    if normals is not None and (share := _wrapping(normals[rows])):
        return SurfaceKind("implicit", f"The normals wrap round: {share:.0%} of them face down.")
    points = np.unique(points[rows], axis=0)
    if _is_wall(points):
        return SurfaceKind("implicit", "The points lie on an upright wall.")
    with unreported():  # heights left at 0 would pass for a second surface
        points = points[~gross_outliers(Index(points[:, :2], balanced=True), points[:, 2])]
    if len(points) < 3 * _NEIGHBOURS:
        return SurfaceKind("height", "So few points are taken as heights.")
    low, high = np.quantile(points, [0.005, 0.995], axis=0)
    width, relief = (high - low)[:2].max(), high[2] - low[2]
    if not 0 < relief < _MOST_RELIEF * width:
        reason = "z is on another scale than x and y." if relief else "The points are level."
        return SurfaceKind("height", reason)

    local = (points - (low + high) / 2) / width
    index, probes = Index(local, balanced=True), local[evenly(len(local), _PROBES)]
    smooth, across = _smoothness(index, probes)
    stacked, others = _stacking(local, probes)
    layered = np.mean(stacked & smooth & _smoothness(index, others)[0])
    is_mapped = np.abs(low + high)[:2].max() > 100 * width
    is_canopy = smooth.mean() < 0.8 and np.mean(smooth & (np.abs(across[:, 2]) < 0.5)) < 0.03
    if layered > (0.4 if is_mapped else 0.15) and not is_canopy:  # a survey has eaves and trees
        return SurfaceKind("implicit", "The points lie on smooth surfaces, one above another.")
    is_deep = 0.3 < relief / width < 3 and np.median(np.abs(across[:, 2])) < math.cos(0.5)
    if is_deep and not is_mapped and smooth.mean() > 0.7 and _is_silhouette(local[:, :2]):
        reason = "The points are steep and smooth within an outline, like one view of an object."
        return SurfaceKind("implicit", reason)
    if stacked.mean() > 0.1:
        reason = "The heights scatter, as noise or trees do, but form no second surface."
        return SurfaceKind("height", reason)
    return SurfaceKind("height", "Each place has one height.")


def _wrapping(normals: Floats) -> float:
    """The share that face down, if others face up and sideways. Mixed signs alone are not that."""
    lengths = np.linalg.norm(normals, axis=1)
    usable = (lengths > 0) & (lengths < math.inf)
    rises = normals[usable, 2] / lengths[usable]
    shares = np.histogram(rises, [-2, -0.35, 0.35, 2])[0] / max(len(rises), 1)
    wraps = len(rises) > 5 and (shares > [0.05, 0.15, 0.05]).all()
    return float(np.mean(rises < 0)) if wraps else 0


def _is_wall(points: Floats) -> bool:
    """Whether they stand in columns along one line."""
    places = np.unique(points[:, :2], axis=0)
    if not 2 <= len(places) <= len(points) / 2:
        return False
    spreads = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
    return bool(spreads[1] < 1e-6 * spreads[0])


def _smoothness(index: Index, probes: Floats) -> tuple[Mask, Floats]:
    """Whether the points around each probe form a thin disc, and its normal."""
    around = index.sites[index.nearest(probes, _NEIGHBOURS + 2)[1]]
    around -= around.mean(axis=1, keepdims=True)
    spreads, axes = np.linalg.eigh(around.transpose(0, 2, 1) @ around)
    total = spreads.sum(axis=1)
    return (spreads[:, 0] < 0.04 * total) & (spreads[:, 1] > 0.12 * total), axes[:, :, 0]


def _stacking(points: Floats, probes: Floats) -> tuple[Mask, Floats]:
    """Whether no slope explains the heights around each probe, and the point most unlike it."""
    distances, near = Index(points[:, :2], balanced=True).nearest(probes[:, :2], _NEIGHBOURS)
    around = points[near] - points[near].mean(axis=1, keepdims=True)
    plan, heights = around[..., :2], around[..., 2:]
    residuals = heights - plan @ (np.linalg.pinv(plan, 0.01) @ heights)
    farthest = np.abs(points[near, 2] - probes[:, None, 2]).argmax(axis=1)
    stacked = residuals.std(axis=(1, 2)) > 0.7 * distances[:, -1]
    return stacked, points[near[np.arange(len(near)), farthest]]


def _is_silhouette(places: Floats) -> bool:
    """Whether the outline is none of those that fields are sampled on: a rectangle or a disc."""
    try:
        hull = ConvexHull(places)
    except QhullError:
        return False
    corners = places[hull.vertices]
    frames = [np.array([[a, -b], [b, a]]) for a, b in hull.equations[:, :2]]
    rectangle = min(np.ptp(bounds(corners @ frame), axis=0).prod() for frame in frames)
    roundness = 4 * math.pi * hull.volume / hull.area**2
    return len(places) >= 300 and hull.volume < 0.86 * rectangle and roundness < 0.96
