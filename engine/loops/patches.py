"""Many small RBF systems: solving them, and evaluating their solutions."""

from typing import NamedTuple

import numpy as np

from engine.core.arrays import Floats, Indices
from engine.loops.compiler import compiled, inner
from engine.loops.linear_algebra import (
    LANES,
    factor_padded,
    fill_monomials,
    load,
    spread,
    store,
    substitute_padded,
    total,
)
from engine.loops.radial import VALUE, apply_profile, dot

_BLOCK = 2048  # kernel values evaluated at once; they stay in the first-level cache


class Patches(NamedTuple):
    """Patch p has the sites members[starts[p]:starts[p + 1]]."""

    sites: Floats
    starts: Indices
    members: Indices
    middles: Floats  # the origin of its own coordinates
    metrics: Floats  # (patches, 3, 3) maps from offsets to those coordinates; empty if isotropic
    reaches: Floats  # the unit of length in its monomials
    powers: Indices


class _PatchRoom(NamedTuple):
    points: Floats
    columns: Floats
    scaled: Floats
    monomials: Floats
    kernels: Floats  # rows of the kernel matrix, each padded to whole lanes
    matrix: Floats
    pivots: Indices
    vector: Floats


@inner
def _place(patches: Patches, patch: int, x: Floats, row: int, out: Floats, at: int) -> None:
    """out[at] = x[row] in the patch's own coordinates."""
    middles, metrics = patches.middles, patches.metrics
    d0 = x[row, 0] - middles[patch, 0]
    d1 = x[row, 1] - middles[patch, 1]
    d2 = x[row, 2] - middles[patch, 2]
    out[at, 0], out[at, 1], out[at, 2] = d0, d1, d2
    for a in range(3 if len(metrics) else 0):
        out[at, a] = (
            metrics[patch, a, 0] * d0 + metrics[patch, a, 1] * d1 + metrics[patch, a, 2] * d2
        )


@compiled
def localise(patches: Patches, owners: Indices, x: Floats, rows: Indices) -> Floats:
    """x[rows[i]] in the coordinates of patch owners[i], which is how the loops below take it."""
    out = np.empty((len(rows), 3))
    for i in range(len(rows)):
        _place(patches, owners[i], x, rows[i], out, i)
    return out


@inner
def _padded(count: int) -> int:
    return (count + LANES - 1) // LANES * LANES


@inner
def _load(patches: Patches, patch: int, points: Floats, columns: Floats) -> int:
    first, count = patches.starts[patch], patches.starts[patch + 1] - patches.starts[patch]
    for i in range(count):
        _place(patches, patch, patches.sites, patches.members[first + i], points, i)
        for axis in range(3):
            columns[axis, i] = points[i, axis]
    for axis in range(3):
        store(columns, axis * columns.shape[1] + count, 0.0)
    return count


@inner
def _fill_kernels(
    x: Floats, top: int, bottom: int, columns: Floats, width: int, profile: Floats, out: Floats
) -> None:
    """The kernel between x[top:bottom] and the first `width` of `columns`, row after row."""
    stride = columns.shape[1]
    for j in range(0, width, LANES):
        c0, c1, c2 = load(columns, j), load(columns, stride + j), load(columns, 2 * stride + j)
        for i in range(top, bottom):
            d0, d1, d2 = c0 - x[i, 0], c1 - x[i, 1], c2 - x[i, 2]
            store(out, (i - top) * width + j, d0 * d0 + d1 * d1 + d2 * d2)
    apply_profile(profile, out[: (bottom - top) * width])


@compiled
def _make_room(patches: Patches, used: Indices) -> _PatchRoom:
    most = 1
    for patch in used:
        most = max(most, patches.starts[patch + 1] - patches.starts[patch])
    size = most + len(patches.powers)
    return _PatchRoom(
        np.empty((most, 3)),
        np.empty((3, most + LANES)),
        np.empty((3, most)),
        np.empty((len(patches.powers), most)),
        np.empty(max(most * _padded(most), _BLOCK)),
        np.empty((size, size + LANES)),
        np.empty(size, np.int64),
        np.empty(size + LANES),
    )


@inner
def _factor_patch(
    patches: Patches, patch: int, profile: Floats, noise: Floats, room: _PatchRoom
) -> tuple[int, float]:
    """Factor [A + noise, sP; sPᵀ, 0], where s is the size of A. Returns the site count and s."""
    _, starts, members, _, _, reaches, powers = patches
    points, columns, scaled, monomials, kernels, matrix, pivots, _ = room
    first, count = starts[patch], _load(patches, patch, points, columns)
    size, width, stride = count + len(powers), _padded(count), matrix.shape[1]
    for axis in range(3):
        for i in range(count):
            scaled[axis, i] = columns[axis, i] / reaches[patch]
    _fill_kernels(points, 0, count, columns, width, profile, kernels)
    scale = 0.0
    for i in range(count):
        kernels[i * width + i] += noise[members[first + i]]
        scale = max(scale, abs(kernels[i]), abs(kernels[i * width + i]))
    scale = scale if scale > 0.0 else 1.0
    for i in range(size):
        for j in range(0, width if i < count else 0, LANES):
            store(matrix, i * stride + j, load(kernels, i * width + j))
        store(matrix, i * stride + size, 0.0)
    fill_monomials(scaled, count, powers, monomials)
    for k in range(len(powers)):
        for j in range(count):
            matrix[count + k, j] = matrix[j, count + k] = scale * monomials[k, j]
        for j in range(len(powers)):
            matrix[count + k, count + j] = 0.0
    factor_padded(matrix, size, pivots)
    return count, scale


@inner
def _monomial(patches: Patches, patch: int, k: int, x: Floats, row: int, along: int) -> float:
    """Monomial k of a patch at x[row], or its derivative along an axis."""
    product = 1.0
    for axis in range(3):
        power = patches.powers[k, axis]
        if axis == along:
            product *= power / patches.reaches[patch]
            power -= 1
        for _ in range(power):
            product *= x[row, axis] / patches.reaches[patch]
    return product


@compiled
def solve_patches(
    patches: Patches,
    used: Indices,
    profile: Floats,
    noise: Floats,
    values: Floats,
    coefficients: Floats,
    polynomials: Floats,
    residuals: Floats,
) -> None:
    """Fit each patch in `used`, and record the largest residual of its equations."""
    room = _make_room(patches, used)
    starts, members, terms = patches.starts, patches.members, len(patches.powers)
    vector, kernels, monomials = room.vector, room.kernels, room.monomials
    fitted = np.empty(len(vector))
    for patch in used:
        first = starts[patch]
        count, scale = _factor_patch(patches, patch, profile, noise, room)
        # Solving for differences from one value keeps a large mean from costing digits.
        level = values[members[first]] if terms and count else 0.0
        for i in range(count + terms):
            vector[i] = values[members[first + i]] - level if i < count else 0.0
        substitute_padded(room.matrix, count + terms, room.pivots, vector)
        for k in range(terms):
            polynomials[patch, k] = scale * vector[count + k] + (level if k == 0 else 0.0)
        for i in range(count):
            coefficients[first + i] = vector[i]
        width = _padded(count)
        for j in range(0, width, LANES):
            sums = spread(0.0)
            for i in range(count):
                sums = sums + load(kernels, i * width + j) * vector[i]
            store(fitted, j, sums)
        worst = 0.0
        for i in range(count):
            for k in range(terms):
                fitted[i] += polynomials[patch, k] * monomials[k, i]
            miss = abs(fitted[i] - values[members[first + i]])
            worst = max(worst, miss) if np.isfinite(miss) else np.inf
        residuals[patch] = worst


@compiled
def evaluate_patches(
    patches: Patches,
    owners: Indices,
    x: Floats,
    profile: Floats,
    coefficients: Floats,
    polynomials: Floats,
    axis: int,
) -> Floats:
    """The fit of patch owners[i] at x[i], or its derivative. Equal owners should be adjacent."""
    points, columns, _, _, kernels, _, _, own = _make_room(patches, owners)
    starts, reaches, powers = patches.starts, patches.reaches, patches.powers
    out, height = np.empty(len(x)), _BLOCK // LANES
    scaled, monomials = np.empty((3, height)), np.empty((len(powers), height))
    bottom = width = 0
    while bottom < len(x):
        top, patch = bottom, owners[bottom]
        if top == 0 or owners[top - 1] != patch:
            count = _load(patches, patch, points, columns)
            width = _padded(max(count, 1))
            for j in range(width):
                own[j] = coefficients[starts[patch] + j] if j < count else 0.0
        last = min(top + max(_BLOCK // width, 1), len(x))
        while bottom < last and owners[bottom] == patch:
            bottom += 1
        _fill_kernels(x, top, bottom, columns, width, profile, kernels)
        for i in range(top, bottom):
            sums = spread(0.0)
            for j in range(0, width, LANES):
                terms = load(own, j)
                if axis != VALUE:
                    terms = terms * (x[i, axis] - load(columns, axis * columns.shape[1] + j))
                sums = sums + terms * load(kernels, (i - top) * width + j)
            out[i] = total(sums)
        if axis == VALUE:
            for i in range(bottom - top):
                for a in range(3):
                    scaled[a, i] = x[top + i, a] / reaches[patch]
            fill_monomials(scaled, bottom - top, powers, monomials)
        else:
            for i in range(bottom - top):
                for k in range(len(powers)):
                    monomials[k, i] = _monomial(patches, patch, k, x, top + i, axis)
        for i in range(bottom - top):
            trend = 0.0
            for k in range(len(powers)):
                trend += polynomials[patch, k] * monomials[k, i]
            out[top + i] += trend
    return out


@compiled
def patch_weights(
    patches: Patches, owners: Indices, x: Floats, profile: Floats, noise: Floats, out: Floats
) -> Floats:
    """The cardinal functions of patch owners[i] at x[i], laid end to end if `out` has room.

    Returns the quadratic form of each patch's inverse there: φ(0) less it is the kriging variance.
    """
    room = _make_room(patches, owners)
    vector, terms = room.vector, len(patches.powers)
    right, explained = np.empty(len(vector)), np.empty(len(x))
    count, scale, at = 0, 1.0, 0
    for i in range(len(x)):
        if i == 0 or owners[i] != owners[i - 1]:
            count, scale = _factor_patch(patches, owners[i], profile, noise, room)
        _fill_kernels(x, i, i + 1, room.columns, _padded(count), profile, vector)
        for k in range(terms):
            vector[count + k] = scale * _monomial(patches, owners[i], k, x, i, VALUE)
        for j in range(count + terms):
            right[j] = vector[j]
        substitute_padded(room.matrix, count + terms, room.pivots, vector)
        explained[i] = dot(right[: count + terms], vector)
        for j in range(count if len(out) else 0):
            out[at + j] = vector[j]
        at += count
    return explained


@compiled
def patch_precisions(
    patches: Patches, owners: Indices, sites: Indices, profile: Floats, noise: Floats
) -> tuple[Floats, Indices]:
    """The diagonal entry for sites[i] in the inverse of patch owners[i], and its place there."""
    room = _make_room(patches, owners)
    starts, members, vector = patches.starts, patches.members, room.vector
    precisions, places = np.empty(len(sites)), np.empty(len(sites), np.int64)
    count = 0
    for i in range(len(sites)):
        if i == 0 or owners[i] != owners[i - 1]:
            count, _ = _factor_patch(patches, owners[i], profile, noise, room)
        size, first, own = count + len(patches.powers), starts[owners[i]], 0
        for j in range(size):
            vector[j] = 0.0
            if j < count and members[first + j] == sites[i]:
                own = j
        vector[own] = 1.0
        substitute_padded(room.matrix, size, room.pivots, vector)
        precisions[i], places[i] = vector[own], first + own
    return precisions, places
