"""The implicit function of a scan: moving spheres and planes, and blended Hermite patches.

Moving least squares fits a sphere or a plane to the oriented points around x. The sphere is that
of Guennebaud and Gross, "Algebraic point set surfaces". Where the normals fall into two or three
tight groups, each group gets its own, and the solids are cut or joined.
"""

from typing import NamedTuple

import numpy as np

from engine.core.arrays import Floats, Indices, Mask
from engine.loops.compiler import compiled, inner, inner_sum
from engine.loops.radial import apply_profile
from engine.loops.tree import STACK, Tree, find_reaching, squared_distance

# The columns of a fit. CENTROID is relative to x, SPREAD is the variance of the normals, GAP is
# the distance to the nearest site in its spacings, and CREASE is the share that groups decided.
VALUE, GRADIENT, CENTROID, TOTAL, SPREAD, GAP, CREASE, COLUMNS = 0, 1, 4, 7, 8, 9, 10, 11
LEAST_SUPPORT = 3.0  # spacings

_SAME_FACE = 0.92  # the cosine between normals
_SCALE, _TRUST, _WEIGHT, _REST, _GROUP = range(6, 11)  # rows of the work, after places and normals


class Sites(NamedTuple):
    tree: Tree
    normals: Floats
    spacings: Floats
    trust: Floats
    radii: Floats  # of the supports
    widest: Floats  # support in each node


@inner_sum
def _weigh(work: Floats, count: int, x: Floats, profile: Floats, support: float) -> float:
    """A faint, wide weight stands in wherever the kernel finds no site. Returns the gap."""
    x0, x1, x2 = x[0], x[1], x[2]
    for j in range(count):
        square = (work[0, j] - x0) ** 2 + (work[1, j] - x1) ** 2 + (work[2, j] - x2) ** 2
        work[_WEIGHT, j] = work[_REST, j] = square * work[_SCALE, j]
    apply_profile(profile, work[_WEIGHT, :count])
    close, scale = 0, 1.0 / support**2
    for j in range(count):
        wide = max(1.0 - work[_REST, j] * scale, 0.0)
        weight = work[_WEIGHT, j] * min(4 * wide, 1.0) + 1e-7 * (wide * wide) ** 2
        work[_WEIGHT, j] = max(weight, 0.0) * work[_TRUST, j]
        close += work[_REST, j] < 1.0
    nearest = 1.0 if close else support**2
    for j in range(0 if close else count):
        nearest = min(nearest, work[_REST, j])
    return np.sqrt(nearest)


@inner_sum
def _fit(work: Floats, row: int, count: int, x: Floats, curved: bool, fit: Floats) -> None:
    x0, x1, x2 = x[0], x[1], x[2]
    total = c0 = c1 = c2 = n0 = n1 = n2 = squares = heights = scales = 0.0
    for j in range(count):
        w, d0, d1, d2 = work[row, j], work[0, j] - x0, work[1, j] - x1, work[2, j] - x2
        total, scales = total + w, scales + w * work[_SCALE, j]
        c0, c1, c2 = c0 + w * d0, c1 + w * d1, c2 + w * d2
        n0, n1, n2 = n0 + w * work[3, j], n1 + w * work[4, j], n2 + w * work[5, j]
        squares += w * (d0 * d0 + d1 * d1 + d2 * d2)
        heights += w * (d0 * work[3, j] + d1 * work[4, j] + d2 * work[5, j])
    s = 1.0 / (total + 1e-300)
    c0, c1, c2, n0, n1, n2 = c0 * s, c1 * s, c2 * s, n0 * s, n1 * s, n2 * s
    value, bend = -heights * s, 0.0
    if curved:
        offset, height = c0 * c0 + c1 * c1 + c2 * c2, c0 * n0 + c1 * n1 + c2 * n2
        variance = squares * s - offset
        bend = (heights * s - height) / (variance + 0.01 * (total + 1e-300) / (scales + 1e-300))
        value = bend * (offset - variance) / 2 - height
    fit[VALUE], fit[TOTAL], fit[SPREAD] = value, total, 1.0 - (n0 * n0 + n1 * n1 + n2 * n2)
    fit[GRADIENT], fit[CENTROID] = n0 - bend * c0, c0
    fit[GRADIENT + 1], fit[CENTROID + 1] = n1 - bend * c1, c1
    fit[GRADIENT + 2], fit[CENTROID + 2] = n2 - bend * c2, c2


@inner_sum
def _take_group(work: Floats, count: int, seed: int) -> float:
    """Move the weight of the sites that face as the seed does. Returns what is left."""
    n0, n1, n2, left = work[3, seed], work[4, seed], work[5, seed], 0.0
    for j in range(count):
        alike = work[3, j] * n0 + work[4, j] * n1 + work[5, j] * n2 > _SAME_FACE
        work[_GROUP, j] = work[_REST, j] if alike else 0.0
        work[_REST, j] -= work[_GROUP, j]
        left += work[_REST, j]
    return left


@inner
def _ramp(x: float, zero: float, one: float) -> float:
    return min(max((x - zero) / (one - zero), 0.0), 1.0)


@inner
def _convexity(groups: Floats, a: int, b: int) -> float:
    """1 if each of two faces lies behind the other, −1 if in front, and less if they disagree."""
    first = second = 0.0
    for axis in range(3):
        offset = groups[b, CENTROID + axis] - groups[a, CENTROID + axis]
        first -= offset * groups[a, GRADIENT + axis]
        second += offset * groups[b, GRADIENT + axis]
    return (first + second) / (abs(first) + abs(second) + 1e-300)


@inner
def _decisive(groups: Floats, a: int, b: int, convexity: float) -> int:
    """An intersection takes the larger value, and a union the smaller."""
    return a if (groups[a, VALUE] > groups[b, VALUE]) == (convexity > 0.0) else b


@inner
def _sharpen(
    work: Floats, count: int, x: Floats, curved: bool, groups: Floats, fit: Floats
) -> None:
    trust = scale = 0.0
    for j in range(count):
        work[_REST, j] = np.sqrt(work[_WEIGHT, j])  # flatter, or a few sites would pass for faces
        trust += work[_REST, j] * work[_TRUST, j]
        scale += work[_REST, j] * work[_SCALE, j]
    _fit(work, _REST, count, x, False, groups[3])
    whole, spread = groups[3, TOTAL], groups[3, SPREAD]
    found, left, within = 0, whole, 0.0
    while found < 3 and left > 1e-3 * whole:
        seed, heaviest = 0, 0.0
        for j in range(count):
            if work[_REST, j] > heaviest:
                seed, heaviest = j, work[_REST, j]
        left = _take_group(work, count, seed)
        if found == 0 and left <= 1e-3 * whole:
            return
        _fit(work, _GROUP, count, x, curved, groups[found])
        within += groups[found, TOTAL] * groups[found, SPREAD]
        found += 1
    looseness = (within / min(spread, 0.2) + left) / whole
    ab = _convexity(groups, 0, 1)
    winner, clarity = _decisive(groups, 0, 1, ab), abs(ab)
    if found == 3:
        ac, bc = _convexity(groups, 0, 2), _convexity(groups, 1, 2)
        clarity = min(clarity, abs(ac), abs(bc))
        if ac * bc > 0.0:  # the pair that is unlike the other two is combined first
            winner = _decisive(groups, winner, 2, ac)
        elif ab * bc > 0.0:
            winner = _decisive(groups, _decisive(groups, 0, 2, ac), 1, ab)
        else:
            winner = _decisive(groups, _decisive(groups, 1, 2, bc), 0, ab)
    share = (
        _ramp(looseness, 0.16, 0.06) * _ramp(clarity, 0.25, 0.5) * _ramp(trust / whole, 0.3, 0.6)
    )
    # The two faces of a wall would go on for ever past its edge, where the sphere closes them.
    offset = fit[CENTROID] ** 2 + fit[CENTROID + 1] ** 2 + fit[CENTROID + 2] ** 2
    share *= 1.0 - _ramp(spread, 0.65, 0.85) * _ramp(offset * scale / whole, 1.2, 2.4)
    for column in range(VALUE, GRADIENT + 3):
        fit[column] += share * (groups[winner, column] - fit[column])
    fit[CREASE] = share


@compiled
def fit_spheres(
    sites: Sites,
    profile: Floats,
    support: float,
    curved: bool,
    x: Floats,
    bricks: Indices,
    out: Floats,
) -> None:
    """A fit for each x. A run of x in one brick shares a search. Distances are in spacings."""
    points = sites.tree.points
    stack, found = np.empty(STACK, np.int64), np.empty(len(points) + 1, np.int64)
    work, groups, box = np.empty((11, 264)), np.empty((4, COLUMNS)), np.empty(6)
    end = 0
    while end < len(x):
        start = end
        for axis in range(3):
            box[axis] = box[axis + 3] = x[start, axis]
        while end < len(x) and bricks[end] == bricks[start]:
            for axis in range(3):
                box[axis] = min(box[axis], x[end, axis])
                box[axis + 3] = max(box[axis + 3], x[end, axis])
            end += 1
        real = find_reaching(sites.tree, sites.radii, sites.widest, box, stack, found)
        count = (real + 7) // 8 * 8  # whole vectors; the padding is out of reach
        if count > work.shape[1]:
            work = np.empty((11, 2 * count + 8))
        for j in range(count):
            i = found[min(j, real - 1)]
            for axis in range(3):
                work[axis, j], work[axis + 3, j] = points[i, axis], sites.normals[i, axis]
            work[_SCALE, j], work[_TRUST, j] = 1.0 / sites.spacings[i] ** 2, sites.trust[i]
            if j >= real:
                work[0, j] = box[3] + 2 * sites.radii[i]
        for row in range(start, end):
            fit = out[row]
            fit[GAP], fit[CREASE] = _weigh(work, count, x[row], profile, support), 0.0
            _fit(work, _WEIGHT, count, x[row], curved, fit)
            if fit[SPREAD] > 0.004 and fit[TOTAL] > 0.0:
                _sharpen(work, count, x[row], curved, groups, fit)


class HermitePatches(NamedTuple):
    tree: Tree  # of their centres
    normals: Floats
    radii: Floats
    widest: Floats  # radius in each node
    terms: Floats  # (patches, 7, members): each member's offset from the centre, α, and β
    polynomials: Floats  # (patches, 10), of the offset in radii


@compiled
def choose_centres(
    points: Floats,
    normals: Floats,
    neighbours: Indices,
    reaches: Floats,
    covered: Mask,
    is_centre: Mask,
) -> None:
    """Enough to put each uncovered point in the inner half of a patch that faces its way."""
    for i in range(len(points)):
        is_centre[i] = not covered[i]
        for j in neighbours[i, : neighbours.shape[1] * is_centre[i]]:
            square = squared_distance(points, j, points[i, 0], points[i, 1], points[i, 2])
            turn = squared_distance(normals, j, normals[i, 0], normals[i, 1], normals[i, 2])
            covered[j] |= square < 0.25 * reaches[i] ** 2 and turn < 0.2


@inner_sum
def _sum_terms(
    terms: Floats, profiles: tuple[Floats, ...], x0: float, x1: float, x2: float, work: Floats
) -> tuple[float, float, float, float]:
    """Σ αφ − β·∇φ, and its gradient."""
    for j in range(terms.shape[1]):
        square = (x0 - terms[0, j]) ** 2 + (x1 - terms[1, j]) ** 2 + (x2 - terms[2, j]) ** 2
        work[0, j] = work[1, j] = work[2, j] = square
    for order in range(3):
        apply_profile(profiles[order], work[order])
    value = g0 = g1 = g2 = 0.0
    for j in range(terms.shape[1]):
        d0, d1, d2 = x0 - terms[0, j], x1 - terms[1, j], x2 - terms[2, j]
        along = terms[4, j] * d0 + terms[5, j] * d1 + terms[6, j] * d2
        value += terms[3, j] * work[0, j] - work[1, j] * along
        radial = terms[3, j] * work[1, j] - work[2, j] * along
        g0 += radial * d0 - work[1, j] * terms[4, j]
        g1 += radial * d1 - work[1, j] * terms[5, j]
        g2 += radial * d2 - work[1, j] * terms[6, j]
    return value, g0, g1, g2


@compiled
def blend_patches(
    patches: HermitePatches, profiles: tuple[Floats, ...], x: Floats, out: Floats, leading: Indices
) -> None:
    """Replace a rough value and gradient in each row of `out` by the mean of the patches there.

    HermitePatches that face away from the rough gradient belong to another side, and do not count.
    """
    centres = patches.tree.points
    stack, found = np.empty(STACK, np.int64), np.empty(len(centres) + 1, np.int64)
    work, box, sums = np.empty((3, patches.terms.shape[2])), np.empty(6), np.empty(4)
    for row in range(len(x)):
        total, heaviest = 1e-7, 0.0
        for column in range(4):
            sums[column] = total * out[row, column]
        for axis in range(3):
            box[axis] = box[axis + 3] = x[row, axis]
        count = find_reaching(patches.tree, patches.radii, patches.widest, box, stack, found)
        for i in found[:count]:
            s = 1.0 / patches.radii[i]
            r = s * np.sqrt(squared_distance(centres, i, box[0], box[1], box[2]))
            facing = 0.0
            for axis in range(3):
                facing += patches.normals[i, axis] * out[row, 1 + axis]
            if facing <= 0.0:
                continue
            weight = (1 - r) ** 4 * (4 * r + 1) * facing**4
            x0, x1, x2 = box[0] - centres[i, 0], box[1] - centres[i, 1], box[2] - centres[i, 2]
            value, g0, g1, g2 = _sum_terms(patches.terms[i], profiles, x0, x1, x2, work)
            c, u, v, w = patches.polynomials[i], x0 * s, x1 * s, x2 * s
            du = c[1] + 2 * c[4] * u + c[5] * v + c[6] * w
            dv = c[2] + c[5] * u + 2 * c[7] * v + c[8] * w
            dw = c[3] + c[6] * u + c[8] * v + 2 * c[9] * w
            value += c[0] + (u * (du + c[1]) + v * (dv + c[2]) + w * (dw + c[3])) / 2
            for column, term in enumerate((value, g0 + du * s, g1 + dv * s, g2 + dw * s)):
                sums[column] += weight * term
            total += weight
            if weight > heaviest:
                heaviest, leading[row] = weight, i
        for column in range(4):
            out[row, column] = sums[column] / total


@compiled
def cubic_error_norms(offsets: Floats, of_values: Floats, of_slopes: Floats, out: Floats) -> None:
    """The squared norm, for the kernel r³, of f ↦ f(0) − Σ aᵢ f(dᵢ) − Σ bᵢ·∇f(dᵢ)."""
    for row in range(len(offsets)):
        d, a, b, total = offsets[row], of_values[row], of_slopes[row], 0.0
        for i in range(len(a)):
            r = np.sqrt(d[i, 0] ** 2 + d[i, 1] ** 2 + d[i, 2] ** 2)
            total -= a[i] * r**3 + 3 * r * (
                b[i, 0] * d[i, 0] + b[i, 1] * d[i, 1] + b[i, 2] * d[i, 2]
            )
            for j in range(i):
                square = own = other = both = 0.0
                for axis in range(3):
                    apart = d[i, axis] - d[j, axis]
                    square += apart * apart
                    own += apart * b[i, axis]
                    other += apart * b[j, axis]
                    both += b[i, axis] * b[j, axis]
                r = np.sqrt(square) + 1e-100
                total += r * (a[i] * a[j] * square + 3 * (a[j] * own - a[i] * other - both))
                total -= 3 * own * other / r
        out[row] = 2 * total
