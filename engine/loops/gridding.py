"""Spreading values from points on to a regular grid, and gathering them back, through a window.

Places are in units of the grid's step. A grid always has three axes, and the points lie along the
last of them. `window` holds a polynomial for each node that a point reaches, highest power first.
"""

import numpy as np

from engine.core.arrays import Floats, Indices
from engine.loops.compiler import compiled, inner, inner_sum


@inner
def _weigh(window: Floats, places: Floats, point: int, weights: Floats, first: Indices) -> None:
    """Along each axis, the first node that a point reaches and the weights from there on."""
    dimension, width = places.shape[1], window.shape[1]
    for column in range(dimension):
        axis = 3 - dimension + column
        first[axis] = int(places[point, column])
        u, row = 2 * (places[point, column] - first[axis]) - 1, weights[axis]
        for node in range(width):
            row[node] = window[0, node]
        for power in range(1, len(window)):
            for node in range(width):
                row[node] = row[node] * u + window[power, node]


@compiled
def spread(window: Floats, places: Floats, values: Floats, grid: Floats) -> None:
    dimension, width = places.shape[1], window.shape[1]
    weights, first = np.ones((3, width)), np.zeros(3, np.int64)
    for point in range(len(places)):
        _weigh(window, places, point, weights, first)
        for i in range(width if dimension > 2 else 1):
            for j in range(width if dimension > 1 else 1):
                share = values[point] * weights[0, i] * weights[1, j]
                a, b, c = np.uint64(first[0] + i), np.uint64(first[1] + j), np.uint64(first[2])
                for k in range(np.uint64(width)):
                    grid[a, b, c + k] += share * weights[2, k]


@inner_sum
def _weighted_sum(grid: Floats, weights: Floats, first: Indices, dimension: int) -> float:
    width, total = weights.shape[1], 0.0
    for i in range(width if dimension > 2 else 1):
        for j in range(width if dimension > 1 else 1):
            a, b, c = np.uint64(first[0] + i), np.uint64(first[1] + j), np.uint64(first[2])
            line = 0.0
            for k in range(np.uint64(width)):
                line += grid[a, b, c + k] * weights[2, k]
            total += weights[0, i] * weights[1, j] * line
    return total


@compiled
def gather(window: Floats, places: Floats, grid: Floats, out: Floats) -> None:
    weights, first = np.ones((3, window.shape[1])), np.zeros(3, np.int64)
    for point in range(len(places)):
        _weigh(window, places, point, weights, first)
        out[point] = _weighted_sum(grid, weights, first, places.shape[1])
