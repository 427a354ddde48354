"""Moving least squares, with a support that widens smoothly where it holds too little.

The fit at the radius asked for counts in full wherever it is well determined. As it gets worse, it
hands over to the fit at twice the radius, on thinned sites, and so on up to one polynomial for all
the data. Each hand-over is a smooth function of x, so the surface has no seams.
"""

from typing import NamedTuple

import numpy as np

from engine.core.arrays import Floats, Indices
from engine.loops.compiler import compiled, inner
from engine.loops.linear_algebra import fill_monomials, solve_definite
from engine.loops.radial import apply_profile, dot, squared_distances
from engine.loops.tree import STACK, Tree, find_within

# The hand-over starts when pᵀG⁻¹p, the variance of the fit if each site's is 1 / its weight,
# passes the first of these, or when G nears singularity. It is complete 16 times further on.
_MOST_VARIANCE = 40.0
_MOST_TRACE = 1e9
_THINNING = 5.0  # a widened support keeps about this many sites along its radius


class Support(NamedTuple):
    tree: Tree
    counts: Floats  # rows at each point of the tree
    anchors: Indices  # points of the tree that determine the polynomial
    profile: Floats  # the weight, at radius 1
    reach: float  # in radii; the weight is negligible beyond it
    powers: Indices


class _FitRoom(NamedTuple):
    found: Indices
    weights: Floats
    offsets: Floats
    monomials: Floats
    weighted: Floats
    gram: Floats
    factors: Floats
    vector: Floats
    target: Floats
    at_x: Floats
    stack: Indices


@compiled
def _make_room(size: int, terms: int) -> _FitRoom:
    return _FitRoom(
        np.empty(size, np.int64),
        np.empty(size),
        np.empty((3, size)),
        np.empty((terms, size)),
        np.empty(size),
        np.empty((terms, terms)),
        np.empty((terms, terms)),
        np.empty(terms),
        np.empty((3, 1)),
        np.empty((terms, 1)),
        np.empty(STACK, np.int64),
    )


@inner
def _share(room: _FitRoom) -> float:
    """Solve Gλ = p(x) into room.vector, and say how much of this fit to take, from 0 to 1."""
    vector, at_x, terms = room.vector, room.at_x, len(room.vector)
    for k in range(terms):
        vector[k] = at_x[k, 0]
    trace = solve_definite(room.gram, room.factors, vector)
    variance = 0.0
    for k in range(terms):
        variance += vector[k] * at_x[k, 0]
    excess = abs(variance) / _MOST_VARIANCE + trace / _MOST_TRACE
    if not excess < 16.0:
        return 0.0
    if excess <= 1.0:
        return 1.0
    s = 1.0 - np.log2(excess) / 4.0
    return s * s * s * (10.0 + s * (6.0 * s - 15.0))


@inner
def _generate(
    support: Support,
    x: Floats,
    radius: float,
    skip: int,
    room: _FitRoom,
    dual: Floats,
    main_gram: Floats,
) -> tuple[int, float]:
    """The generating functions at x, as room.weights of the points room.found, with repeats.

    `dual` gets λ(x) in monomials about the point of the sites' box nearest to x, and `main_gram`
    the Gram matrix that counts most. Returns the count, or −1 if the room is too small, and the
    share that the radius asked for has in the result.
    """
    tree, counts, anchors, profile, reach, powers = support
    points, order, boxes, _ = tree
    offsets, monomials, weighted, gram = room.offsets, room.monomials, room.weighted, room.gram
    vector, terms = room.vector, len(powers)
    width = 0.0
    for axis in range(3):
        width += (boxes[0, axis + 3] - boxes[0, axis]) ** 2
    width = np.sqrt(width) if width > 0.0 else 1.0
    for k in range(terms):
        dual[k] = 0.0
    total, left, largest, own_share, level = 0, 1.0, 0.0, 0.0, 0
    while left > 0.0:
        found, weights = room.found[total:], room.weights[total:]
        last = level > 0 and radius > 4.0 * width
        unit = min(radius, width)
        if last:
            spacing = width / (2.0 * _THINNING)
            count = find_within(tree, x, np.inf, spacing, room.stack, found, weights)
            count += len(anchors)
        else:
            spacing = radius / _THINNING if level else 0.0
            spacing = min(spacing, width / (2.0 * _THINNING))
            count = find_within(tree, x, radius * reach, spacing, room.stack, found, weights)
        if count >= len(found):
            return -1, 0.0
        if last:
            for k in range(len(anchors)):
                found[count - 1 - k] = anchors[k]
        for j in range(count):
            weights[j] = 0.0 if last else weights[j] / (radius * radius)
        apply_profile(profile, weights[:count])
        for j in range(count):
            weights[j] *= 0.0 if order[found[j]] == skip else counts[found[j]]
        for axis in range(3):
            origin = min(max(x[axis], boxes[0, axis]), boxes[0, axis + 3])
            room.target[axis, 0] = (x[axis] - origin) / unit
            for j in range(count):
                offsets[axis, j] = (points[found[j], axis] - origin) / unit
        fill_monomials(offsets, count, powers, monomials)
        fill_monomials(room.target, 1, powers, room.at_x)
        for k in range(terms):
            for j in range(count):
                weighted[j] = weights[j] * monomials[k, j]
            for i in range(k + 1):
                gram[k, i] = gram[i, k] = dot(weighted[:count], monomials[i])
        share = _share(room) if count >= terms or last else 0.0
        share = left if last else left * share
        if share > 0.0:
            for j in range(count):
                weighted[j] = 0.0
            for k in range(terms):
                degree = powers[k, 0] + powers[k, 1] + powers[k, 2]
                dual[k] += share * vector[k] / unit**degree
                for j in range(count):
                    weighted[j] += vector[k] * monomials[k, j]
            for j in range(count):
                weights[j] *= share * weighted[j]
            total += count
        if share > largest:
            largest = share
            for k in range(terms):
                for j in range(terms):
                    main_gram[k, j] = gram[k, j]
        own_share = share if level == 0 else own_share
        left, radius, level = left - share, 2.0 * radius, level + 1
    return total, own_share


@compiled
def moving_fits(
    support: Support,
    x: Floats,
    radii: Floats,
    skips: Indices,
    values: Floats,
    fitted: Floats,
    shares: Floats,
    duals: Floats,
    grams: Floats,
    starts: Indices,
    members: Indices,
    weights: Floats,
) -> None:
    """Fit at each x within radii[i], without the site skips[i]. `values` are in the tree's order.

    `duals` and `grams` have one entry, as scratch, or one for each x. Row i of the generating
    functions is starts[i]:starts[i + 1] of `members` and `weights`, as far as they have room.
    """
    terms = len(support.powers)
    room = _make_room(1024, terms)
    order = support.tree.order
    for i in range(len(x)):
        slot = min(i, len(duals) - 1)
        dual, gram = duals[slot], grams[slot]
        count, shares[i] = _generate(support, x[i], radii[i], skips[i], room, dual, gram)
        while count < 0:
            room = _make_room(4 * len(room.found), terms)
            count, shares[i] = _generate(support, x[i], radii[i], skips[i], room, dual, gram)
        found, generated = room.found, room.weights
        level, total = values[found[0]], 0.0
        for j in range(count):
            total += generated[j] * (values[found[j]] - level)
        fitted[i] = level + total
        starts[i + 1] = starts[i] + count
        if starts[i + 1] <= len(members):
            for j in range(count):
                members[starts[i] + j], weights[starts[i] + j] = order[found[j]], generated[j]


@compiled
def squared_power(
    profile: Floats, sites: Floats, x: Floats, starts: Indices, members: Indices, weights: Floats
) -> Floats:
    """Σᵢⱼ uᵢ uⱼ φ(‖yᵢ − yⱼ‖) over each row's sites, joined by x itself with weight −1."""
    most = 1
    for row in range(len(x)):
        most = max(most, starts[row + 1] - starts[row] + 1)
    points, columns = np.empty((most, 3)), np.empty((3, most))
    u, terms = np.empty(most), np.zeros(most)
    apply_profile(profile, terms[:1])
    at_zero = terms[0]
    out = np.empty(len(x))
    for row in range(len(x)):
        count = starts[row + 1] - starts[row]
        total = 0.0
        for i in range(count + 1):
            u[i] = weights[starts[row] + i] if i < count else -1.0
            for axis in range(3):
                points[i, axis] = columns[axis, i] = (
                    sites[members[starts[row] + i], axis] if i < count else x[row, axis]
                )
            squared_distances(points, i, columns, 0, terms[:i])
            apply_profile(profile, terms[:i])
            total += u[i] * (2.0 * dot(terms[:i], u) + u[i] * at_zero)
        out[row] = total
    return out
