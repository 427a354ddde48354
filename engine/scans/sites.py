"""The points of a scan, checked and made into oriented sites on its surface."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from engine.core.arrays import Floats, Indices, evenly, significant
from engine.core.errors import FitError, Note, Remedy, counted, rounded
from engine.data.samples import as_numbers, bounds
from engine.loops.ordering import find_leaders
from engine.scans.cleaning import Sampling, clean, measure_sampling, pool
from engine.scans.normals import settle_normals, unit_normals
from engine.spatial.index import Index
from engine.surfaces.isosurfaces import MOST_RESOLUTION

_FARTHEST = 100  # times the size of the main body of points
_COARSEST_CHOSEN = 100  # resolution
_POOL_BEYOND = 1024  # spacings across; a denser scan is meshed at this resolution, unless told


@dataclass(frozen=True, eq=False)
class ScanData:
    """Sites and lengths are in the scan's own frame: x = origin + unit × site."""

    points: Floats  # as given
    origin: Floats
    unit: float
    index: Index  # of the sites in its tree's order, which the arrays below follow
    normals: Floats
    spacings: Floats  # never much less than a cell
    areas: Floats
    trust: Floats  # in each normal, up to 1
    site_of_row: Indices  # −1 for a row that was left out
    noise: float  # as measured
    smoothing: float  # the noise that was assumed
    resolution: int
    cell: float
    notes: tuple[Note, ...]

    @property
    def sites(self) -> Floats:
        return self.index.sites

    @property
    def spacing(self) -> float:
        return float(np.median(self.spacings))


def check_scan(points: ArrayLike, normals: ArrayLike | None) -> tuple[Floats, Floats | None]:
    points = np.array(as_numbers(points, "points"), order="C")
    if points.ndim != 2 or points.shape[1] != 3:
        raise FitError(
            f"The points have shape {points.shape}.", Remedy("Give an array of shape (N, 3)")
        )
    if normals is None:
        return points, None
    normals = as_numbers(normals, "normals")
    if normals.shape != points.shape:
        raise FitError(
            f"The normals have shape {normals.shape}, and the points {points.shape}.",
            Remedy("Give one normal for each point, or none"),
        )
    return points, normals


def prepare(
    points: Floats, normals: Floats | None, smoothing: float | None, resolution: int | None
) -> ScanData:
    finite = np.flatnonzero(np.isfinite(points).all(axis=1))
    origin, unit = _frame(points[finite])
    rows = finite[(np.abs(points[finite] - origin) < _FARTHEST * unit).all(axis=1)]
    local = (points[rows] - origin) / unit
    leaders = find_leaders(local, np.full(3, 1e-9))
    distinct = leaders == np.arange(len(rows))
    index, order = Index(local[distinct]).in_tree_order()
    groups = _renumbered((np.cumsum(distinct) - 1)[leaders], order)

    stated = None if normals is None else normals[rows]
    at_sites = None if stated is None else stated[distinct][order]
    found = measure_sampling(index, None if at_sites is None else unit_normals(at_sites)[0])
    noise = significant(found.noise * unit) / unit if found.noise > 1e-5 * found.spacing else 0.0
    level = assumed = noise if smoothing is None else min(smoothing / unit, 1.0)
    if resolution is None and found.extent / found.spacing > _POOL_BEYOND:
        resolution = _POOL_BEYOND
    pooling = _pooling(found, resolution)
    if pooling:
        means, groups = pool(local, pooling)
        index, order = Index(means).in_tree_order()
        groups = _renumbered(groups, order)
        assumed *= min(measure_sampling(index).noise / noise, 1.0) if noise else 1.0

    cloud = clean(index, assumed)
    kept = np.flatnonzero(~cloud.strays)
    index, order = Index(cloud.points[kept]).in_tree_order()
    kept = kept[order]
    extent, areas = float(np.ptp(bounds(index.sites), axis=0).max()), cloud.spacings[kept] ** 2
    if resolution is None:
        # Where the density varies widely, the sparse parts would take most of the cells.
        cell = max(found.spacing, math.sqrt(areas.mean() / 3))
        resolution = int(np.clip(round(extent / cell), _COARSEST_CHOSEN, MOST_RESOLUTION))
        if _pooling(found, resolution) != pooling:
            return prepare(points, normals, smoothing, resolution)
    cell = extent / (resolution - 1)
    oriented, trust, said = settle_normals(cloud, stated, groups, assumed)
    sites, site_of_row = np.full(len(oriented), -1), np.full(len(points), -1)
    sites[kept] = np.arange(len(kept))
    site_of_row[rows] = sites[groups]

    missing, strays = len(points) - len(finite), len(finite) - int((site_of_row >= 0).sum())
    cause = "their noise or their scan lines" if found.crowded else "the resolution needs"
    texts = [
        (missing, f"Left out {counted(missing, 'point')}: not finite."),
        (pooling, f"Averaged the points into {len(sites):,}, as they lie closer than {cause}."),
        (strays, f"Left out {counted(strays, 'stray point')}."),
        ((smoothing or 0) > unit, "Reduced the smoothing to the size of the scan."),
        (level > 0.02 * found.spacing, f"Smoothed away noise of about {rounded(level * unit)}."),
    ]
    notes = [Note(text) for applies, text in texts if applies]
    if found.shapeless:
        remedy = Remedy("Check the columns, or fit a value at each point and take an isosurface")
        text = "The points are too few or too scattered to show a surface."
        notes.append(Note(text, True, remedy))
    return ScanData(
        points=points,
        origin=origin,
        unit=unit,
        index=index,
        normals=oriented[kept],
        spacings=np.maximum(cloud.spacings[kept], 0.9 * cell),
        areas=areas,
        trust=trust[kept],
        site_of_row=site_of_row,
        noise=noise,
        smoothing=level,
        resolution=resolution,
        cell=cell,
        notes=(*notes, *said),
    )


def _pooling(found: Sampling, resolution: int | None) -> float:
    """The side of the cubes in which to average the points, or 0 if there is no need."""
    least = max(1.2 * found.spacing, 3.5 * found.noise)
    coarse = 0.7 * found.extent / max(resolution - 1, 24) if resolution else 0.0
    return max(coarse, least) if found.crowded or coarse > least else 0.0


def _frame(points: Floats) -> tuple[Floats, float]:
    """The middle and the longest side of the points' box, without any that lie far outside."""
    if len(points) >= 3:
        low, high = np.quantile(points[evenly(len(points), 5000)], [0.1, 0.9], axis=0)
        margin = 2 * (high - low).max() or np.inf
        near = points[((points >= low - margin) & (points <= high + margin)).all(axis=1)]
        low, high = bounds(near)
        unit = float((high - low).max())
        if unit > 0:
            spreads = np.linalg.eigvalsh(np.cov(((near - low) / unit).T))
            if spreads[1] > 1e-12 * spreads[2]:
                return (low + high) / 2, unit
    raise FitError(
        f"A surface cannot be made from {counted(len(points), 'point')} on one line.",
        Remedy("Give at least three points that span a plane"),
    )


def _renumbered(numbers: Indices, order: Indices) -> Indices:
    places = np.empty(len(order), np.int64)
    places[order] = np.arange(len(order))
    return places[numbers]
