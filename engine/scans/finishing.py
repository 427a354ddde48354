"""From the whole zero set to the mesh: holes opened or smoothed, and shells and handles removed."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from engine.core.arrays import Floats, Indices, Mask
from engine.core.errors import FitError, Note, Remedy, counted
from engine.core.progress import in_one_piece, report, unreported
from engine.diagnostics.verdict import percent
from engine.loops.cycles import find_loops, mark_edges
from engine.scans.moving import NEAR
from engine.scans.sites import ScanData
from engine.spatial.index import label_groups
from engine.surfaces import topology

# Whether a loop is an artefact, from the places along it and the mesh's normals there.
Judge = Callable[[Floats, Floats], bool]

# In spacings, or their squares.
_BULGE, _CORE, _DEEP = 1.2, 2.3, 6.0  # gaps to the nearest site
_SMALLEST_CORE = 3.0  # the area of a hole's middle; random sampling leaves less
_SMALLEST_PIECE = 30.0
_RIM_MARGIN, _RIM_GAP = 0.15, 0.85  # past the outermost sites, and from the nearest
_SHORT_LOOP, _LONGEST_LOOP = 8.0, 24.0
_RELAXATIONS, _ROUNDS_OF_CUTS = 20, 8
_MOST_FAIRED = 100_000


@dataclass(frozen=True)
class Guess(Note):
    """The note that holes were filled."""

    share: float = 0.0  # of the mesh


def finish(
    scan: ScanData, vertices: Floats, faces: Indices, fill_holes: bool
) -> tuple[Floats, Indices, list[Note]]:
    notes: list[Note] = []
    gaps, spacings = _gaps(scan, vertices)
    shares = (scan.cell / spacings) ** 2 / 1.5  # a vertex's area, in squared spacings
    beyond = _find_holes(scan, vertices, faces, gaps, shares)
    if beyond.any():
        beyond = _up_to_the_rims(scan, vertices, faces, beyond, gaps, shares)
    if beyond.any() and not fill_holes:
        faces = faces[~beyond[faces].any(axis=1)]
    if beyond.any() or not _is_closed(faces):
        sources, faces = topology.split_pinches(faces)
        vertices, beyond = vertices[sources], beyond[sources]
        shares, gaps = shares[sources], gaps[sources]

    pieces = topology.label_pieces(faces, len(vertices))
    backing = np.bincount(pieces, shares * (gaps < 1.0))
    if not backing.any():
        raise FitError(
            "No surface was found near the points.",
            Remedy("Leave the settings to be chosen", radius=None, smoothing=None, resolution=None),
        )
    real = backing >= min(_SMALLEST_PIECE, backing.max() / 2)
    if not real.all():
        kept, faces = topology.compact(faces[real[pieces[faces[:, 0]]]], len(vertices))
        vertices, beyond = vertices[kept], beyond[kept]

    if fill_holes and beyond.any():
        vertices = _faired(vertices, faces, beyond)
        share = float(beyond.mean())
        text = f"The filled holes are a guess, and make up {percent(share)} of the surface."
        notes.append(Guess(text, share=share))
    elif not _is_closed(faces):
        vertices = topology.smooth_rims(vertices, faces)
        remedy = Remedy("Fill the holes to close it", fill_holes=True)
        notes.append(Note("The surface is open where the points end.", remedy=remedy))

    if not _is_closed(faces) or 2 * len(vertices) - len(faces) != 4 * real.sum():
        longest = min(_LONGEST_LOOP * scan.spacing / scan.cell, 0.15 * scan.resolution)
        most_edges = max(math.ceil(1.3 * longest), 6)
        vertices, faces, cuts = cut_handles(vertices, faces, most_edges, partial(_is_false, scan))
        if cuts:
            text = f"Removed {counted(cuts, 'handle')} too small for the points to show."
            notes.append(Note(text))
    return vertices, faces, notes


def _is_closed(faces: Indices) -> bool:
    """Whether every edge is run both ways, by a checksum in which such pairs cancel."""
    tails, heads = topology.half_edges(faces)
    scrambled = (tails * 0x2545F4914F6CDD1D >> 17), (heads * 0x2545F4914F6CDD1D >> 17)
    return bool(scrambled[0] @ heads == scrambled[1] @ tails)


def _gaps(scan: ScanData, x: Floats) -> tuple[Floats, Floats]:
    """The distance to the nearest site in its spacings, and that spacing."""
    sites, distances = scan.index.neighbours(x, 1)
    spacings = scan.spacings[sites[:, 0]]
    return distances / spacings, spacings


def _find_holes(
    scan: ScanData, vertices: Floats, faces: Indices, gaps: Floats, shares: Floats
) -> Mask:
    """The vertices far from the sites because these have a hole or end. Flattens the others.

    A wrong normal or a thin edge raises a bulge that is as far from the sites as a hole's middle.
    But a membrane across its foot lies close to them.
    """
    far = gaps > _BULGE
    tails, heads = topology.half_edges(faces[far[faces].any(axis=1)])
    inner = far[tails] & far[heads]
    regions = label_groups(tails[inner], heads[inner], len(far))
    areas = np.bincount(regions, shares * (gaps > NEAR))[regions]
    doubtful = far & (areas > 1.0)
    if not doubtful.any():
        return doubtful
    pieces = topology.label_pieces(faces, len(far))
    holes = far & (areas > 0.1 * np.bincount(pieces, shares)[pieces])
    holes |= far & (np.bincount(regions, gaps > _DEEP) > 0)[regions]
    rows = np.flatnonzero(doubtful & ~holes)
    if len(rows):
        pull = sparse.eye_array(len(far)) - topology.averaging(tails, heads, len(far))
        flattened = _balanced(pull[rows], rows, vertices)
        cores = shares[rows] * (_gaps(scan, flattened)[0] > _CORE)
        holes |= (np.bincount(regions[rows], cores, len(far)) > _SMALLEST_CORE)[regions]
        # Not all the way, which would leave a thin edge with no thickness.
        vertices[rows] += 0.7 * ~holes[rows, None] * (flattened - vertices[rows])
    return holes & (gaps > NEAR)


def _balanced(forces: sparse.csr_array, rows: Indices, vertices: Floats) -> Floats:
    """The places of these vertices at which `forces @ vertices` is zero."""
    system = (forces[:, rows] + 1e-12 * sparse.eye_array(len(rows))).tocsc()
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0}
    factors = in_one_piece("Spanning the holes", lambda: splu(system, **options))
    return vertices[rows] - factors.solve(forces @ vertices)


def _relaxed(vertices: Floats, faces: Indices, free: Mask, rounds: int) -> Floats:
    around = topology.half_edges(faces[free[faces].any(axis=1)])
    rows = np.flatnonzero(free)
    mean = topology.averaging(*around, len(vertices))[rows]
    for done in range(rounds):
        report("Smoothing", done / rounds)
        vertices[rows] = mean @ vertices
    return vertices


def _up_to_the_rims(
    scan: ScanData, vertices: Floats, faces: Indices, far: Mask, gaps: Floats, shares: Floats
) -> Mask:
    """The far vertices, and around them all that have their sites to one side."""
    count, (tails, heads) = len(vertices), topology.half_edges(faces)

    def reached(through: Mask) -> Mask:
        open_ = through[heads] & ~far[heads]
        steps = np.sqrt(shares[heads[open_]])
        graph = sparse.csr_array((steps, (tails[open_], heads[open_])), shape=(count, count))
        return np.isfinite(dijkstra(graph, indices=np.flatnonzero(far), min_only=True, limit=4.0))

    border = np.flatnonzero(reached(~far) & ~far)
    if not len(border):
        return far
    offsets = scan.sites[scan.index.neighbours(vertices[border], 10)[0]] - vertices[border, None]
    inward = offsets.mean(axis=1)
    inward /= np.linalg.norm(inward, axis=1, keepdims=True) + 1e-300
    margins = np.einsum("ijk,ik->ij", offsets, inward).min(axis=1)
    spacings = scan.cell / np.sqrt(1.5 * shares[border])
    is_past = (margins > _RIM_MARGIN * spacings) | (gaps[border] > _RIM_GAP)
    past = reached(topology.marked(border[is_past], count)).astype(float)
    mean = topology.averaging(tails, heads, count)[border]
    # Evened out over about a spacing, but never over much of the whole.
    rounds = min(0.7 / float(np.median(shares[border])), (scan.resolution / 12) ** 2, 200)
    for _ in range(math.ceil(rounds)):
        past[border] = mean @ past
    return past > 0.5


def _faired(vertices: Floats, faces: Indices, free: Mask) -> Floats:
    """Bend each filling as a thin plate, so that it meets the surface without a crease.

    One that is as large as the scan would pass through it, and is only smoothed.
    """
    tails, heads = topology.half_edges(faces)
    mean = topology.averaging(tails, heads, len(vertices))
    inner = free[tails] & free[heads]
    regions = label_groups(tails[inner], heads[inner], len(vertices))
    large = np.bincount(regions)[regions] > min(0.8 * np.count_nonzero(~free), _MOST_FAIRED)
    vertices = _relaxed(vertices, faces, free & large, _RELAXATIONS)
    rows = np.flatnonzero(free & ~large)
    if len(rows):
        laplacian = sparse.eye_array(len(vertices)) - mean
        vertices[rows] = _balanced(laplacian[rows] @ laplacian, rows, vertices)
    return vertices


def cut_handles(
    vertices: Floats, faces: Indices, most_edges: int, is_false: Judge
) -> tuple[Floats, Indices, int]:
    """Cut along short loops that the judge rejects, and cap both sides. Also returns how many."""
    total = 0
    for done in range(_ROUNDS_OF_CUTS):
        report("Checking the handles", done / _ROUNDS_OF_CUTS)
        twins = topology.find_twins(faces)
        loops = _false_loops(vertices, faces, twins, most_edges, is_false)
        if not loops:
            break
        vertices, faces = _cut(vertices, faces, twins, loops)
        total += len(loops)
    return vertices, faces, total


def _is_false(scan: ScanData, ends: Floats, normals: Floats) -> bool:
    """Whether a loop is too short for the sites to show, or is not what their normals say."""
    sites = scan.index.neighbours(ends.mean(axis=0), 1)[0][:, 0]
    length = (np.linalg.norm(ends[1] - ends[0], axis=1) / scan.spacings[sites]).sum()
    agreement = (normals * scan.normals[sites]).sum() / np.linalg.norm(normals, axis=1).sum()
    return bool(agreement < (0.9 if length < _SHORT_LOOP else 0.75) and length < _LONGEST_LOOP)


def _false_loops(
    vertices: Floats, faces: Indices, twins: Indices, most_edges: int, is_false: Judge
) -> list[Indices]:
    """Loops that do not touch, and that together leave the surface in as many pieces."""
    tails, heads = topology.half_edges(faces)
    marks, leaving = np.zeros(len(tails), np.int64), np.full(len(vertices), -1)
    mark_edges(tails, heads, twins, np.arange(len(vertices)), marks)
    leaving[tails] = np.arange(len(tails))
    leaving[tails[twins < 0]] = -1
    seeds = np.unique(np.minimum(tails[marks != 0], heads[marks != 0]))
    seeds = seeds[leaving[seeds] >= 0]
    found = np.full((len(seeds), most_edges), -1)
    find_loops(tails, heads, twins, marks, leaving, seeds, found)
    found = found[found[:, 0] >= 0]

    loops: list[Indices] = []
    basis: list[int] = []
    taken = np.zeros(len(vertices), bool)
    for row in found[np.argsort((found >= 0).sum(axis=1), kind="stable")]:
        loop = row[row >= 0]
        mark = int(np.bitwise_xor.reduce(marks[loop]))
        for known in basis:
            mark = min(mark, mark ^ known)
        if not mark or taken[tails[loop]].any():
            continue
        taken[tails[loop]] = True
        start, end = vertices[tails[loop]], vertices[heads[loop]]
        left, right = (vertices[faces[e // 3, (e + 2) % 3]] for e in (loop, twins[loop]))
        if is_false(np.stack([start, end]), np.cross(end - start, left - right)):
            loops.append(loop)
            basis.append(mark)
    return loops


def _cut(
    vertices: Floats, faces: Indices, twins: Indices, loops: list[Indices]
) -> tuple[Floats, Indices]:
    tails, heads = topology.half_edges(faces)
    corners, added, caps, count = tails.copy(), [], [], len(vertices)
    for loop in loops:
        copies = {vertex: count + k for k, vertex in enumerate(tails[loop])}
        left, right, count = count + len(loop), count + len(loop) + 1, count + len(loop) + 2
        middle = vertices[tails[loop]].mean(axis=0)
        added += [vertices[tails[loop]], middle, middle]
        for edge in loop:
            tail, head = tails[edge], heads[edge]
            caps += [(copies[head], copies[tail], left), (tail, head, right)]
            while True:  # round the vertex, through the faces on the left of the loop
                corners[edge] = copies[tail]
                arriving = edge - edge % 3 + (edge + 2) % 3
                if arriving in loop:
                    break
                edge = twins[arriving]
    moved = np.r_[tails[np.concatenate(loops)], np.arange(len(vertices), count)]
    vertices, faces = np.vstack([vertices, *added]), np.vstack([corners.reshape(-1, 3), caps])
    with unreported():  # this draws the two caps apart
        return _relaxed(vertices, faces, topology.marked(moved, count), 3), faces
