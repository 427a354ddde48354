"""The multipole method's work on single points. A box is a run of them: a start and an end."""

import numpy as np

from engine.core.arrays import Floats, Indices
from engine.loops.compiler import compiled, inner
from engine.loops.radial import VALUE, add_sums, dot

_BATCH = 128  # points whose polynomials are tabulated at once


@compiled
def split_boxes(
    points: Floats, order: Indices, runs: Indices, middles: Floats, dimension: int, counts: Indices
) -> None:
    """Sort each run by the child of its box in which the points lie, and count those."""
    longest = 0
    for box in range(len(runs)):
        longest = max(longest, runs[box, 1] - runs[box, 0])
    old_points, old_order = np.empty((longest, 3)), np.empty(longest, np.int64)
    children, free = np.empty(longest, np.int64), np.empty(8, np.int64)
    for box in range(len(runs)):
        start, size = runs[box, 0], runs[box, 1] - runs[box, 0]
        for i in range(size):
            child = 0
            for axis in range(3):
                old_points[i, axis] = points[start + i, axis]
                child |= (axis < dimension and old_points[i, axis] >= middles[box, axis]) << axis
            children[i], old_order[i] = child, order[start + i]
            counts[box, child] += 1
        for child in range(1 << dimension):
            free[child] = start
            start += counts[box, child]
        for i in range(size):
            at = free[children[i]]
            free[children[i]] += 1
            order[at] = old_order[i]
            for axis in range(3):
                points[at, axis] = old_points[i, axis]


@inner
def _tabulate(
    points: Floats, middle: Floats, half: float, orders: Indices, along: int, table: Floats
) -> None:
    """table[axis, k, i] = Chebyshev's Tₖ at point i in its box, differentiated along one axis."""
    for axis in range(3):
        t, u = table[axis], table[3, 0]
        for i in range(len(points)):
            u[i] = (points[i, axis] - middle[axis]) / half
            t[0, i], t[1, i] = 1.0, u[i] * (2.0 if axis == along else 1.0)
        for k in range(2, orders[axis]):
            for i in range(len(points)):
                t[k, i] = 2.0 * u[i] * t[k - 1, i] - t[k - 2, i]
        if axis == along:  # these are the polynomials of the second kind, and Tₖ′ = k Uₖ₋₁
            for k in range(orders[axis] - 1, -1, -1):
                for i in range(len(points)):
                    t[k, i] = k / half * t[max(k - 1, 0), i]


@compiled
def add_moments(
    points: Floats,
    weights: Floats,
    runs: Indices,
    middles: Floats,
    half: float,
    orders: Indices,
    moments: Floats,
) -> None:
    """For each box, Σ weight × Tₐ(x) T_b(y) T_c(z) over its points. a varies fastest."""
    table, terms = np.empty((4, max(orders[0], 2), _BATCH)), np.empty(_BATCH)
    for box in range(len(runs)):
        for first in range(runs[box, 0], runs[box, 1], _BATCH):
            count = min(_BATCH, runs[box, 1] - first)
            _tabulate(points[first : first + count], middles[box], half, orders, VALUE, table)
            own, at = weights[first : first + count], 0
            for c in range(orders[2]):
                for b in range(orders[1]):
                    for i in range(count):
                        terms[i] = own[i] * table[1, b, i] * table[2, c, i]
                    for a in range(orders[0]):
                        moments[box, at + a] += dot(terms[:count], table[0, a])
                    at += orders[0]


@compiled
def add_series(
    points: Floats,
    series: Floats,
    runs: Indices,
    middles: Floats,
    half: float,
    orders: Indices,
    axis: int,
    out: Floats,
) -> None:
    """Each box's Chebyshev series at its points, or its derivative along an axis."""
    table, terms = np.empty((4, max(orders[0], 2), _BATCH)), np.empty(_BATCH)
    for box in range(len(runs)):
        for first in range(runs[box, 0], runs[box, 1], _BATCH):
            count = min(_BATCH, runs[box, 1] - first)
            _tabulate(points[first : first + count], middles[box], half, orders, axis, table)
            own, at = out[first : first + count], 0
            for c in range(orders[2]):
                for b in range(orders[1]):
                    for i in range(count):
                        terms[i] = 0.0
                    for a in range(orders[0]):
                        coefficient = series[box, at + a]
                        for i in range(count):
                            terms[i] += coefficient * table[0, a, i]
                    for i in range(count):
                        own[i] += terms[i] * table[1, b, i] * table[2, c, i]
                    at += orders[0]


@compiled
def add_near(
    profile: Floats,
    x: Floats,
    centres: Floats,
    coefficients: Floats,
    tasks: Indices,
    runs: Indices,
    axis: int,
    out: Floats,
) -> None:
    """Direct sums. A task is a run of x, a range of the `runs` of centres, and their total."""
    room = 0
    for task in range(len(tasks)):
        room = max(room, tasks[task, 4])
    columns, weights = np.empty((3, room)), np.empty(room)
    for task in range(len(tasks)):
        count = 0
        for run in range(tasks[task, 2], tasks[task, 3]):
            for j in range(runs[run, 0], runs[run, 1]):
                for a in range(3):
                    columns[a, count] = centres[j, a]
                weights[count] = coefficients[j]
                count += 1
        top, bottom = tasks[task, 0], tasks[task, 1]
        add_sums(profile, x[top:bottom], columns, weights[:count], axis, out[top:bottom])
