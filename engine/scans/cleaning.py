"""From raw points to sites on the surface: strays found, noise removed, and normals estimated."""

import math
from dataclasses import dataclass

import numpy as np

from engine.core.arrays import Floats, Indices, Mask, evenly
from engine.core.errors import Remedy
from engine.core.memory import require_memory
from engine.core.progress import in_parallel, in_turn
from engine.loops import quadrics
from engine.spatial.index import Index

NEIGHBOURS = 20
_PROBES = 1500
_MOST_SPARSE = 3000  # points

_WIDER = ((48, 0.01), (112, 0.04), (256, 0.1))  # sizes of patch, and the noise that calls for each
_OVERLAP = 8  # patches of each size to a point
_SURPRISE = 5.0  # standard deviations off every patch


@dataclass(frozen=True)
class Sampling:
    """How closely and how exactly a scan samples its surface."""

    noise: float  # the standard deviation across the surface
    spacing: float  # at which neighbourhoods look like pieces of a surface
    extent: float  # the longest side of the box round the points that are not sparse
    crowded: bool  # whether the points lie closer than that
    shapeless: bool = False  # whether they fill a volume


@dataclass(frozen=True)
class Cleaned:
    """A row for each of the index's points."""

    points: Floats
    normals: Floats  # of either sign
    spacings: Floats
    trust: Floats  # in the normal, from 0 to 1
    neighbours: Indices
    strays: Mask


def measure_sampling(index: Index, normals: Floats | None = None) -> Sampling:
    """What the points show, unless their unit normals show that it is detail and not noise."""
    if normals is None:
        return _sampling_of_points(index)
    found, noise = _sampling_of_points(index), _noise_along(index, normals)
    probes = index.sites[evenly(len(index), _PROBES)]
    members, reaches = index.neighbours(probes, NEIGHBOURS)
    spacing = float(np.median(_spacing_of(reaches, members.shape[1])))
    if noise > min(0.7 * found.noise, 0.2 * spacing):
        return found
    is_lines = found.crowded and found.noise < 0.1 * spacing
    return Sampling(noise, found.spacing if is_lines else spacing, found.extent, is_lines)


def _sampling_of_points(index: Index) -> Sampling:
    """Thin the points until neighbourhoods are discs, not balls of noise or bits of scan lines."""
    points = index.sites
    found: list[Sampling] = []
    while True:
        probes = index.sites[evenly(len(index), _PROBES)]
        near = _fit_patches(index.sites, probes, *index.neighbours(probes, NEIGHBOURS), 0.0)
        small, guides = _variance(near), near[:, quadrics.FRAME + 6 : quadrics.FRAME + 9].copy()
        wider = index.neighbours(probes, 2 * NEIGHBOURS)
        # Guides keep out the far side of a wall, but in a sparse cloud they would hide the shape.
        guidance = (math.sqrt(small), guides) if len(points) > _MOST_SPARSE else (0.0, None)
        large = _variance(_fit_patches(index.sites, probes, *wider, *guidance))
        # Noise is the same in both, and what the shape adds at least doubles in the wider.
        noise = 1.04 * math.sqrt(max(min(2 * small - large, large), 0.0))
        count = min(NEIGHBOURS, len(index))
        spacing = float(np.median(_spacing_of(near[:, quadrics.REACH], count)))
        thickness = np.median(near[:, quadrics.THICKNESS])
        most = 0.13 if len(points) > NEIGHBOURS else 0.01  # so few can only show a plane
        dense = near[:, quadrics.REACH] < 2 * np.median(near[:, quadrics.REACH])
        extent = float(np.ptp(probes[dense], axis=0).max())
        found.append(Sampling(noise, spacing, extent, bool(found), bool(thickness > most)))
        if thickness < 0.075 and np.quantile(near[:, quadrics.BREADTH], 0.3) > 0.17:
            return found[-1]
        if len(index) <= _MOST_SPARSE:
            return found[0]
        chosen = np.random.default_rng(0).permutation(len(points))[: len(index) // 2]
        index = Index(points[chosen]).in_tree_order()[0]


def _noise_along(index: Index, normals: Floats) -> float:
    """The noise that given unit normals leave unexplained, or infinity if they cannot tell.

    On a smooth surface the mean of two normals is square to the chord between their points,
    even where the points are too few for a patch to follow its detail or a thin wall.
    """
    probes = evenly(len(normals), _PROBES)
    others = index.neighbours(index.sites[probes], 9)[0]
    cosines = np.einsum("ik,ijk->ij", normals[probes], normals[others])
    alike = (cosines > 0.7) & (others != probes[:, None])
    if alike.mean() < 0.2:
        return math.inf
    chords = index.sites[others] - index.sites[probes, None]
    steps = np.einsum("ijk,ijk->ij", chords, normals[others] + normals[probes, None]) / 2
    return float(np.median(np.abs(steps[alike]))) / (0.6745 * math.sqrt(2))


def _variance(patches: Floats) -> float:
    return float(np.median(patches[:, quadrics.VARIANCE] * patches[:, quadrics.REACH] ** 2))


def pool(points: Floats, size: float) -> tuple[Floats, Indices]:
    """The mean of the points in each cube of a grid, and the number of each point's mean.

    A cube that holds only the tail of the noise joins a fuller one beside it.
    """

    def means(groups: Indices) -> Floats:
        sums = np.column_stack([np.bincount(groups, column) for column in points.T])
        return sums / np.bincount(groups)[:, None]

    indices = np.floor(points / size).astype(np.int64) & (2**21 - 1)
    keys = indices @ (1 << 21 * np.arange(3))
    _, groups, counts = np.unique(keys, return_inverse=True, return_counts=True)
    centres, is_full = means(groups), counts >= 0.4 * np.median(counts[groups])
    targets = np.arange(len(counts))
    beside, distances = Index(centres[is_full]).neighbours(centres, 1)
    joins = distances < 1.2 * size
    targets[joins] = np.flatnonzero(is_full)[beside[joins, 0]]
    groups = np.unique(targets, return_inverse=True)[1][groups]
    return means(groups), groups


def clean(index: Index, noise: float) -> Cleaned:
    points = index.sites
    advice = Remedy("Use a lower resolution, at which they are averaged first")
    require_memory(1200.0 * len(points), f"Cleaning {len(points):,} points", advice)
    neighbours, reaches = index.neighbours(points, NEIGHBOURS)
    spacings = _spacing_of(reaches, neighbours.shape[1])
    patches = _fit_patches(points, points, neighbours, reaches, noise)
    steepness = np.empty(len(points))
    quadrics.measure_steepness(points, neighbours, patches, steepness)
    strays = _detached(neighbours, spacings, steepness)

    sums = np.zeros((len(points), quadrics.SUM_COLUMNS))
    sums[:, quadrics.SURPRISE] = np.inf
    _collect(points, neighbours, patches, noise, sums)
    for size, least_noise in _WIDER:
        if noise > least_noise * np.median(spacings) and 4 * size < len(points):
            rows = np.flatnonzero(~strays)[:: size // _OVERLAP]
            centres, guides = points[rows], sums[rows, quadrics.NORMAL : quadrics.NORMAL + 3]
            guides /= np.linalg.norm(guides, axis=1, keepdims=True)
            members, widths = index.neighbours(centres, size)
            patches = _fit_patches(points, centres, members, widths, noise, guides)
            _collect(points, members, patches, noise, sums)

    means = sums / sums[:, quadrics.WEIGHT, None]
    shifts = means[:, quadrics.SHIFT : quadrics.SHIFT + 3]
    normals = means[:, quadrics.NORMAL : quadrics.NORMAL + 3]
    misfits, lengths = means[:, quadrics.MISFIT], np.linalg.norm(normals, axis=1)
    # A point keeps its place as far as the patches are worse than its own noise.
    shares = noise**2 / (noise**2 + 0.5 * misfits + 1e-300)
    trust = lengths**4 / (1 + misfits / (0.1 * spacings) ** 2)

    strays |= (sums[:, quadrics.SURPRISE] > _SURPRISE**2) & (steepness > 0.15)
    # A stray can bend the patches until they pass through it. Real detail is never one point.
    rows = np.flatnonzero((trust < 0.5) & (steepness > 0.25))
    strays[rows] |= (trust[neighbours[rows]] > 0.7).mean(axis=1) > 0.75
    if strays.mean() > 0.5 or len(points) < 5 * NEIGHBOURS:  # then there is no rule to stray from
        strays[:] = False
    moved = points + shares[:, None] * shifts
    return Cleaned(moved, normals / lengths[:, None], spacings, trust, neighbours, strays)


def _collect(points: Floats, members: Indices, patches: Floats, noise: float, sums: Floats) -> None:
    for rows in in_turn("Removing the noise", len(members), 2_000_000 // members.shape[1]):
        quadrics.collect_offers(points, members[rows], patches[rows], noise, sums)


def _detached(neighbours: Indices, spacings: Floats, steepness: Floats) -> Mask:
    """Points that stand above their neighbours, or are sparse and form no surface with them."""
    sparse = spacings > 1.6 * np.median(spacings)
    strays = steepness > np.where(sparse, 0.3, 0.62)
    rows = np.flatnonzero(sparse)
    strays[rows] |= spacings[rows] > 5 * np.median(spacings[neighbours[rows]], axis=1)
    for _ in range(3):
        strays[rows] |= strays[neighbours[rows]].mean(axis=1) > 0.3
    return strays


def _spacing_of(reaches: Floats, count: int) -> Floats:
    """The side of the square that each point has to itself, if `count` fill a disc."""
    return reaches * math.sqrt(math.pi / (count - 1))


def _fit_patches(
    points: Floats,
    centres: Floats,
    members: Indices,
    reaches: Floats,
    noise: float,
    guides: Floats | None = None,
) -> Floats:
    guides = np.zeros_like(centres) if guides is None else guides
    patches = np.empty((len(centres), quadrics.PATCH_COLUMNS))

    def fit(rows: slice) -> None:
        quadrics.fit_patches(
            points, centres[rows], guides[rows], members[rows], reaches[rows], noise, patches[rows]
        )

    in_parallel("Fitting patches", fit, len(centres), 100_000 // members.shape[1])
    return patches
