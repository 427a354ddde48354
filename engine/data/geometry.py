"""How the sites cover their convex hull, and which lie far from all the rest."""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.spatial import Delaunay

from engine.core.arrays import Floats, Indices, Mask, evenly
from engine.core.errors import Caveat, Note, Remedy, point_in_words, rounded
from engine.core.progress import unreported
from engine.data.samples import Samples, bounds
from engine.spatial.index import in_space
from engine.spatial.triangulation import Hull

_EXACT_UP_TO = 20_000
_ROUNDS, _MOVES = 12, 6  # of a climb, and of each climber in a round
_FAR = 20.0  # times the distance from the middle that holds nine sites in ten
_GAP = 4.0  # between one distance and the next, or else the far sites are a sparse survey
_FEWEST = 10  # sites that can make a survey


def separation_distance(samples: Samples) -> float:
    """Half the distance between the two closest sites."""
    if len(samples) < 2:
        return float("inf")
    gaps = samples.index.nearest(samples.sites, [2], stage="Measuring the spacing")[0]
    return float(gaps.min()) / 2


def fill_distance(samples: Samples, probes: Floats) -> tuple[float, bool]:
    """The radius of the largest empty ball centred in the hull, and whether it is an estimate.

    Its centre is a corner of a Voronoi cell cut to the hull. In the plane those can all be listed.
    Otherwise the search starts from `probes`, which lie in the hull.
    """
    sites = samples.sites[:, : samples.dimension]
    if samples.dimension == 1:
        return float(np.diff(np.sort(sites[:, 0])).max(initial=0.0)) / 2, False
    if (hull := Hull(sites, samples.dimension)).walls is None:
        return float(samples.index.nearest(probes)[0].max()), True
    if samples.dimension == 2 and len(sites) <= _EXACT_UP_TO:
        corners = _voronoi_corners(samples, hull)
        return float(samples.index.nearest(corners)[0].max()), False
    return highest(samples, lambda x: samples.index.nearest(x)[0], probes), True


def hull_probes(samples: Samples, count: int) -> Floats:
    """Points in the hull: spread over it, and close to the sites, where the detail is."""
    random = np.random.default_rng(0)
    sites, dimension = samples.sites, samples.dimension
    chosen = random.integers(len(sites), size=count)
    starts, near = sites[chosen], samples.around(chosen, 8)[0]
    ends = sites[near[np.arange(count), random.integers(near.shape[1], size=count)]]
    low, high = bounds(sites)
    spread = random.uniform(low, high, (count, 3))
    if dimension > 1:
        hull = Hull(sites[evenly(len(sites), 100_000)], dimension)
        spread = (starts + starts[::-1]) / 2 if hull.walls is None else spread[hull.holds(spread)]
    return np.vstack([spread, starts + random.random((count, 1)) * (ends - starts)])


def steep_probes(samples: Samples, count: int) -> Floats:
    """Points where a fit is likely to have a narrow peak: in line with the steepest pairs of sites.

    Some may lie outside the hull, so each comes with the site that it starts from: (2, M, 3).
    """
    sites, values = samples.sites, samples.values
    if len(sites) < 2:
        return np.stack([sites, sites])
    own = evenly(len(sites), 50_000)
    around, distances = _nearest_sites(samples, sites[own], 9)
    other, closest, room = around[:, 1], distances[:, 1], distances[:, -1]
    rise = np.abs(values[own] - values[other]) * np.sqrt(room / closest)
    steep = np.argsort(-rise)[: count // 8]
    reaches = np.geomspace(closest[steep] / 2, room[steep], 4)[:, :, None]
    ends = sites[own[steep]], sites[other[steep]]
    steps = reaches * (ends[0] - ends[1]) / closest[steep, None]
    starts = np.vstack([np.tile(end, (4, 1)) for end in ends])
    return np.stack([starts, starts + np.concatenate([steps, -steps]).reshape(-1, 3)])


def extreme_probes(samples: Samples, count: int) -> Floats:
    """The same, at all distances around the highest and lowest sites, where a ripple is enough."""
    random, order = np.random.default_rng(0), np.argsort(samples.values)
    ranks = (random.random(count) ** 2 * min(len(order), 200)).astype(int)
    starts = samples.sites[order[np.where(np.arange(count) % 2, ranks, -1 - ranks)]]
    reaches = np.geomspace(samples.nearest_spacing, samples.width / 20, count)[:, None]
    moves = in_space(random.normal(size=(count, samples.dimension))) * reaches
    return np.stack([starts, starts + moves])


def highest(
    samples: Samples, field: Callable[[Floats], Floats], probes: Floats, climbers: int = 60
) -> float:
    """The greatest value of `field` that can be found in the hull; the true one may be greater."""
    walls = Hull(samples.sites[evenly(len(samples), 100_000)], samples.dimension).walls
    probes = with_edge(samples, walls, probes)
    return climb(samples, walls, field, probes, field(probes), climbers)[0]


def with_edge(
    samples: Samples, walls: Floats | None, probes: Floats, rays: Floats | None = None
) -> Floats:
    """With more probes on the hull's edge, where a fit is at its wildest, and along the rays."""
    if walls is None:
        return probes
    starts = probes[evenly(len(probes), len(probes) // 10)]
    ways = in_space(np.random.default_rng(0).normal(size=(len(starts), samples.dimension)))
    ends = starts + samples.width * ways / np.linalg.norm(ways, axis=1, keepdims=True)
    moves = np.stack([starts, ends])
    moves = moves if rays is None else np.hstack([moves, rays])
    return np.vstack([probes, _stopped(walls, *moves)])


def climb(
    samples: Samples,
    walls: Floats | None,
    field: Callable[[Floats], Floats],
    probes: Floats,
    heights: Floats,
    climbers: int,
) -> tuple[float, Floats]:
    """The greatest value of `field` within the walls, from its heights at the probes, and where.

    The best probes, no two beside the same site, each climb by random steps of their own size.
    """
    if walls is None:
        return float(heights.max()), probes[heights.argmax()]
    random = np.random.default_rng(0)
    best = np.argsort(-heights)[: 30 * climbers]
    near, distances = _nearest_sites(samples, probes[best], 3)
    apart = np.sort(np.unique(near[:, 0], return_index=True)[1])[:climbers]
    x, heights, steps = probes[best[apart]], heights[best[apart]], distances[apart, -1] / 3
    each = np.arange(len(x))
    for _ in range(_ROUNDS):
        starts = np.repeat(x, _MOVES, axis=0)
        moves = in_space(random.normal(size=(len(starts), samples.dimension)))
        moved = _stopped(walls, starts, starts + moves * np.repeat(steps, _MOVES)[:, None])
        found = field(moved)
        winners = _MOVES * each + found.reshape(-1, _MOVES).argmax(axis=1)
        gains = found[winners] > heights
        x[gains], heights[gains] = moved[winners[gains]], found[winners[gains]]
        steps *= np.where(gains, 0.9, 0.5)
    return float(heights.max()), x[heights.argmax()]


def enclosing_diameter(sites: Floats) -> float:
    """Of the smallest ball that holds the sites. At most four of them decide it."""
    deciding, centre, radius = sites[:1], sites[0], 0.0
    while True:
        distances = np.linalg.norm(sites - centre, axis=1)
        if distances.max() <= radius * (1 + 1e-9):
            return 2 * radius
        outside, balls = sites[distances.argmax()], []
        for size in range(1, 4):
            for others in map(np.array, combinations(deciding, size)):
                edges = others - outside
                middle = outside + np.linalg.lstsq(edges, (edges**2).sum(1) / 2, rcond=None)[0]
                reach = np.linalg.norm(np.vstack([deciding, outside]) - middle, axis=1).max()
                balls.append((float(reach), middle, np.vstack([others, outside])))
        least = min(ball[0] for ball in balls)
        if least <= radius:  # rounding has the last word
            return 2 * float(distances.max())
        radius, centre, deciding = next(b for b in balls if b[0] <= least * (1 + 1e-12))


def hull_corners(samples: Samples) -> Floats:
    """Of the rows, which reach beyond pooled sites. Of many, some and the extreme ones count."""
    rows = np.flatnonzero(samples.site_of_row >= 0)
    if len(rows) > 100_000:
        order = np.argpartition(samples.row_values[rows], [1000, -1000])
        rows = rows[np.r_[order[:1000], order[-1000:], evenly(len(rows), 100_000)]]
    local = samples.frame.to_local(samples.points[rows])
    corners = Hull(local, samples.dimension).corners
    return local[corners if len(corners) else evenly(len(local), 1000)]


def _nearest_sites(samples: Samples, x: Floats, count: int) -> tuple[Indices, Floats]:
    """Nearest first, and their distances. It spares a large fit a second tree."""
    with unreported():
        found = samples.index.neighbours(x, count)[0]
    distances = np.linalg.norm(samples.sites[found] - x[:, None], axis=2)
    order = distances.argsort(axis=1)
    return np.take_along_axis(found, order, 1), np.take_along_axis(distances, order, 1)


def _stopped(walls: Floats, starts: Floats, ends: Floats) -> Floats:
    """How far each straight move gets before it meets a wall."""
    dimension, moves, shares = walls.shape[1] - 1, ends - starts, np.ones(len(starts))
    for some in np.array_split(walls, len(walls) // 256 + 1):
        room = np.maximum(-starts[:, :dimension] @ some[:, :-1].T - some[:, -1], 0.0)
        advance = moves[:, :dimension] @ some[:, :-1].T
        allowed = np.divide(room, advance, out=np.ones_like(room), where=advance > room)
        shares = np.minimum(shares, allowed.min(axis=1))
    return starts + shares[:, None] * moves


def _voronoi_corners(samples: Samples, hull: Hull) -> Floats:
    sites = samples.sites[:, :2]
    first, second, third = sites[Delaunay(sites).simplices].transpose(1, 0, 2)
    u, v = second - first, third - first
    twisted = (u * u).sum(1)[:, None] * v - (v * v).sum(1)[:, None] * u
    twice_area = u[:, :1] * v[:, 1:] - u[:, 1:] * v[:, :1]
    with np.errstate(divide="ignore", invalid="ignore"):
        centres = first + twisted[:, ::-1] * [1, -1] / (2 * twice_area)
    centres = centres[np.isfinite(centres).all(axis=1)]
    corners = [in_space(centres[hull.holds(centres)])]

    # Along an edge of the hull, split where the nearest sites of its two ends are equally far.
    left, right = hull.facets.T
    starts, ends = in_space(sites[left]), in_space(sites[right])
    while len(starts):
        a, b = samples.sites[left], samples.sites[right]
        along = (((a + b) / 2 - starts) * (b - a)).sum(1)
        whole = ((ends - starts) * (b - a)).sum(1)
        share = np.divide(along, whole, out=np.zeros_like(along), where=whole != 0).clip(0, 1)
        cuts = starts + share[:, None] * (ends - starts)
        corners.append(cuts)
        distances, owners = samples.index.nearest(cuts)
        to_either = np.minimum(np.linalg.norm(cuts - a, axis=1), np.linalg.norm(cuts - b, axis=1))
        closer = distances < to_either * (1 - 1e-9)
        starts = np.vstack([starts[closer], cuts[closer]])
        ends = np.vstack([cuts[closer], ends[closer]])
        left, right = np.r_[left[closer], owners[closer]], np.r_[owners[closer], right[closer]]
    return np.vstack(corners)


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
        f"The point at {point_in_words(point)} is {rounded(distances.max())} "
        "times as far from the middle as the bulk of the data reaches"
    )
    if count > 1:
        text += f", and {count:,} points in all lie far from the rest"
    return (Caveat(f"{text}.", Remedy("Check the coordinates, or leave out the blunders")),)
