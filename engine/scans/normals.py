"""The normals that the fit uses: given or estimated, repaired, and all turned outward."""

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Indices, Mask, evenly
from engine.core.errors import Note, Remedy, counted
from engine.core.progress import report
from engine.loops.orientation import cast_votes, join_strongest
from engine.scans.cleaning import Cleaned
from engine.spatial.index import label_groups

_OPEN = 0.2  # the length of a piece's mean normal, which is 0 if it is closed
_LEAST_BACKING = 0.1
_MOST_NESTED = 200

IGNORED = 1e-10  # the trust in a site that only shows that the surface is near
_LEAST_TRUST, _EXACT = 0.1, 0.9999


def unit_normals(normals: Floats) -> tuple[Floats, Floats]:
    """Unit normals and their former lengths. Both are zero for one that has no direction."""
    lengths = np.hypot(np.hypot(normals[:, 0], normals[:, 1]), normals[:, 2])
    lengths[~np.isfinite(lengths)] = 0.0
    units = np.zeros_like(normals)
    return np.divide(normals, lengths[:, None], out=units, where=lengths[:, None] > 0), lengths


def settle_normals(
    cloud: Cleaned, stated: Floats | None, groups: Indices, noise: float
) -> tuple[Floats, Floats, list[Note]]:
    """Outward unit normals, and the trust in each. `groups` has the site of each stated normal."""
    normals, trust = cloud.normals.copy(), cloud.trust.copy()
    given = np.zeros(len(normals), bool)
    if stated is None:
        text = "Estimated the normals from the points."
        return _oriented(cloud, normals, trust, given, noise, text)
    units, lengths = unit_normals(stated)
    units, sites = units[lengths > 0], groups[lengths > 0]
    matches = np.einsum("ij,ij->i", units, normals[sites])
    if len(sites) and len(normals) > 100 and np.median(np.abs(matches)) < 0.6:
        text = "The given normals are not across the surface, so new ones were estimated."
        return _oriented(cloud, normals, trust, given, noise, text)

    fitted = _prefers_patch(cloud, sites, np.abs(matches), noise)
    normals[sites] = np.where(
        fitted[:, None], normals[sites] * np.copysign(1, matches)[:, None], units
    )
    given[sites], trust[sites[~fitted]] = ~fitted | (np.abs(matches) > 0.5), 1.0
    normals, trust, notes = _oriented(cloud, normals, trust, given, noise)
    turned = (np.einsum("ij,ij->i", units, normals[sites]) < 0) & ~cloud.strays[sites]
    counts = {
        "Estimated {} that had no direction.": lengths == 0,
        "Scaled {} to unit length.": (lengths > 0) & (np.abs(lengths - 1) > 0.01),
        "Turned {} to face outward.": turned,
    }
    texts = [
        text.format(counted(int(rows.sum()), "normal"))
        for text, rows in counts.items()
        if rows.any()
    ]
    return normals, trust, [*map(Note, texts), *notes]


def _prefers_patch(cloud: Cleaned, sites: Indices, matches: Floats, noise: float) -> Mask:
    """Given normals are often estimates themselves, which follow the noise and blur the edges."""
    trust = cloud.trust[sites]
    if noise > 0.05 * np.median(cloud.spacings):
        return trust > 0.8
    exact = trust > _EXACT
    are_blurred = exact.sum() > len(sites) / 2 and np.mean(matches[exact] < 0.99) > 0.02
    return exact | are_blurred


def _oriented(
    cloud: Cleaned, normals: Floats, trust: Floats, given: Mask, noise: float, *texts: str
) -> tuple[Floats, Floats, list[Note]]:
    """Those that were `given` turn only on clear evidence."""
    votes = _votes(cloud, normals, trust * ~cloud.strays, noise)
    signs, pieces = _agree(votes)
    sided = np.bincount(pieces, signs * given)
    signs *= np.where(sided < 0, -1.0, 1.0)[pieces]
    is_stated = np.abs(sided) > 0.8 * np.bincount(pieces, given)
    signs[_needless(votes, signs, given & (signs < 0) & is_stated[pieces])] = 1.0
    backing = signs * (votes @ signs) / trust
    lone = backing < _LEAST_BACKING * np.median(backing)  # no neighbour bears these out
    areas = cloud.spacings**2 * ~cloud.strays
    signs *= _outward(cloud.points, normals * signs[:, None], areas, pieces, is_stated)[pieces]

    notes = [Note(text) for text in texts]
    if (share := np.mean(trust[~cloud.strays] < _LEAST_TRUST)) > 0.01:
        text = f"{share:.0%} of the points lie on detail too fine to show its normals."
        notes.append(Note(text, bool(share > 0.05), Remedy("Give normals, or more points")))
    return normals * signs[:, None], np.where(lone, IGNORED, np.maximum(trust, _LEAST_TRUST)), notes


def _votes(cloud: Cleaned, normals: Floats, trust: Floats, noise: float) -> sparse.csr_array:
    count, room = len(normals), cloud.neighbours.size + 1
    starts, others, votes = np.empty(count + 1, np.int64), np.empty(room, np.int64), np.empty(room)
    cast_votes(
        cloud.points, normals, cloud.spacings, trust, cloud.neighbours, noise, starts, others, votes
    )
    half = sparse.csr_array((votes[: starts[-1]], others[: starts[-1]], starts), (count, count))
    return half + half.T


def _agree(votes: sparse.csr_array) -> tuple[Floats, Indices]:
    """Merge groups in rounds, each with its surest neighbour by the sum of all votes between them.

    Unlike a spanning tree, this lets no single bad link turn half of a surface.
    """
    signs, groups = np.ones(votes.shape[0]), np.arange(votes.shape[0])
    while True:
        count = votes.shape[0]
        report("Orienting the normals", 1 - count / len(signs))
        parents, turns = np.arange(count), np.ones(count)
        starts, others = (np.asarray(a, np.int64) for a in (votes.indptr, votes.indices))
        join_strongest(starts, others, votes.data, parents, turns)
        roots = parents == np.arange(count)
        if roots.all():
            return signs, groups
        merged = (np.cumsum(roots) - 1)[parents]
        signs, groups = signs * turns[groups], merged[groups]
        merging = sparse.csr_array((turns, merged, np.arange(count + 1)))
        votes = merging.T.tocsr() @ (votes @ merging)


def _needless(votes: sparse.csr_array, signs: Floats, turned: Mask) -> Indices:
    """The turned normals in regions whose borders do not clearly speak for turning."""
    rows = np.flatnonzero(turned)
    links = votes[rows].tocoo()
    inner = turned[links.col]
    regions = label_groups(links.row[inner], np.cumsum(turned)[links.col[inner]] - 1, len(rows))
    border = np.where(inner, 0.0, -links.data * signs[links.col])
    net, whole = (np.bincount(regions[links.row], v, len(rows)) for v in (border, np.abs(border)))
    return rows[(net < 0.7 * whole + 0.1)[regions]]


def _outward(
    points: Floats, normals: Floats, areas: Floats, pieces: Indices, is_stated: Mask
) -> Floats:
    """A sign for each piece. A closed one encloses a positive volume, or is a cavity in another.

    An open one keeps the side that it was given, or else faces as the largest piece does if that
    is open too, since one view of an object sees them all from the same side.
    """

    def means(vectors: Floats) -> Floats:
        return np.column_stack([np.bincount(pieces, areas * v) for v in vectors.T]) / sizes[:, None]

    sizes = np.bincount(pieces, areas) + 1e-300
    facing, offsets = means(normals), points - means(points)[pieces]
    volumes = np.bincount(pieces, areas * np.einsum("ij,ij->i", offsets, normals))
    flat = np.abs(volumes) < 1e-3 * sizes**1.5
    upward = facing @ [0.01, 0.1, 1.0]
    signs = np.where(np.where(flat, upward, volumes) < 0, -1.0, 1.0)
    is_open, main = np.linalg.norm(facing, axis=1) > _OPEN, np.argmax(sizes)
    signs[is_open & is_stated] = 1.0
    if is_open[main]:
        alike = facing @ facing[main] * signs[main]
        signs = np.where(is_open & ~is_stated & (np.abs(alike) > 0.1), np.sign(alike), signs)

    closed = [piece for piece in np.argsort(-sizes)[:_MOST_NESTED] if not is_open[piece]]
    closed = [piece for piece in closed if sizes[piece] > 1e-5 * sizes[main]]
    if len(closed) > 1:
        rows = [np.flatnonzero(pieces == piece) for piece in closed]
        probes = np.array([points[own[np.arange(5) * len(own) // 5]] for own in rows])
        depths = np.zeros(len(closed), int)
        for k, own in enumerate(rows):
            inside = _encloses(points[own], normals[own] * areas[own, None], probes)
            depths += inside & (np.arange(len(closed)) != k)
        signs[closed] *= (-1.0) ** depths
    return signs


def _encloses(points: Floats, fluxes: Floats, probes: Floats) -> Mask:
    """Whether a closed piece winds round each set of probes."""
    boxed = ((probes >= points.min(axis=0)) & (probes <= points.max(axis=0))).all(axis=(1, 2))
    some = evenly(len(points), 20_000)
    for k in np.flatnonzero(boxed):
        offsets = points[some] - probes[k, :, None]
        cubes = np.linalg.norm(offsets, axis=2) ** 3 + 1e-100
        angles = ((offsets * fluxes[some]).sum(axis=2) / cubes).sum(axis=1)
        boxed[k] = abs(np.median(angles)) * len(points) / len(some) > 2 * np.pi
    return boxed
