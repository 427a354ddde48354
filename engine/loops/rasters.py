"""Painting triangles into pixels."""

import math

from engine.core.arrays import Floats, Indices
from engine.loops.compiler import compiled

_SLACK = 1e-9  # in barycentric coordinates, so that no pixel falls between two triangles


@compiled
def paint_triangles(nodes: Floats, faces: Indices, values: Floats, image: Floats) -> None:
    """Interpolate (V, C) values into a (rows, columns, C) image. Pixels lie at whole x and y."""
    last_row, last_column = image.shape[0] - 1.0, image.shape[1] - 1.0
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        x, y = nodes[a, 0], nodes[a, 1]
        bx, by, cx, cy = nodes[b, 0] - x, nodes[b, 1] - y, nodes[c, 0] - x, nodes[c, 1] - y
        area = bx * cy - by * cx
        left = max(min(x, min(nodes[b, 0], nodes[c, 0])), 0.0)
        right = min(max(x, max(nodes[b, 0], nodes[c, 0])), last_column)
        top = max(min(y, min(nodes[b, 1], nodes[c, 1])), 0.0)
        bottom = min(max(y, max(nodes[b, 1], nodes[c, 1])), last_row)
        if not (0 < abs(area) < math.inf and left <= right and top <= bottom):
            continue
        for row in range(math.ceil(top), math.floor(bottom) + 1):
            for column in range(math.ceil(left), math.floor(right) + 1):
                u = ((column - x) * cy - (row - y) * cx) / area
                v = ((row - y) * bx - (column - x) * by) / area
                if u >= -_SLACK and v >= -_SLACK and u + v <= 1 + _SLACK:
                    for k in range(values.shape[1]):
                        own = (1 - u - v) * values[a, k]
                        image[row, column, k] = own + u * values[b, k] + v * values[c, k]
