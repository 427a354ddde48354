"""Following a zero set from cell to cell of an endless grid, and dual contouring of those cells.

A node's key packs its three indices, and a cell has the key of its lowest node. Corner c of a
cell is one step along axis a if bit a of c is set. Edge 4a + k runs along axis a, and the bits
of k step along the next two axes in cyclic order.
"""

from typing import NamedTuple

import numpy as np

from engine.core.arrays import Floats, Indices
from engine.loops.compiler import compiled, inner

BITS = 20


class Nodes(NamedTuple):
    table: Indices  # a hash table of the nodes' numbers, −1 where free; twice as long as the rest
    keys: Indices
    cells: Indices  # the cell of which each is the lowest corner, or −1


@inner
def _slot(nodes: Nodes, key: int) -> int:
    last = len(nodes.table) - 1
    slot = (((key >> 2) * 0x2545F4914F6CDD1D >> 36) * 4 + (key & 3)) & last
    while nodes.table[slot] >= 0 and nodes.keys[nodes.table[slot]] != key:
        slot = (slot + 5) & last
    return slot


@inner
def _step(axis: int) -> int:
    return 1 << (BITS * axis)


@compiled
def rehash(nodes: Nodes, count: int) -> None:
    for node in range(count):
        nodes.table[_slot(nodes, nodes.keys[node])] = node


@compiled
def add_cells(
    nodes: Nodes, count: int, cells: int, wanted: Indices, corners: Indices
) -> tuple[int, int]:
    """Enter the cells that are new. Returns the count of nodes, and of rows put in `corners`."""
    added = 0
    for cell in wanted:
        for c in range(8):
            key = cell + (c & 1) + (c >> 1 & 1) * _step(1) + (c >> 2) * _step(2)
            slot = _slot(nodes, key)
            if nodes.table[slot] < 0:
                nodes.table[slot], nodes.keys[count], nodes.cells[count] = count, key, -1
                count += 1
            elif c == 0 and nodes.cells[nodes.table[slot]] >= 0:
                break
            corners[added, c] = nodes.table[slot]
            if c == 7:
                nodes.cells[corners[added, 0]] = cells + added
                added += 1
    return count, added


@inner
def _cell_at(nodes: Nodes, key: int) -> int:
    node = nodes.table[_slot(nodes, key)]
    return nodes.cells[node] if node >= 0 else -1


@compiled
def spread(nodes: Nodes, values: Floats, corners: Indices, cases: Indices, onward: Indices) -> int:
    """Give each cell its pattern of signs, and list the new cells into which the surface runs."""
    count = 0
    for cell in range(len(corners)):
        case, total = 0, 0.0
        for c in range(8):
            case |= (values[corners[cell, c]] < 0.0) << c
            total += values[corners[cell, c]]
        cases[cell] = case = case if np.isfinite(total) else 0
        for axis, lower in enumerate((0x55, 0x33, 0x0F)):
            for face, direction in ((lower, -1), (255 - lower, 1)):
                if 0 < case & face < face:
                    onward[count] = nodes.keys[corners[cell, 0]] + direction * _step(axis)
                    count += _cell_at(nodes, onward[count]) < 0
    return count


@compiled
def separate_sheets(nodes: Nodes, corners: Indices, necks: Indices, cases: Indices) -> None:
    """Where one sheet would meet another twice across a face, give both their other reading."""
    for cell in range(len(cases)):
        face = necks[cases[cell]]
        if face >= 0 and face & 1:
            other = nodes.cells[corners[cell, 1 << (face >> 1)]]
            if other >= 0 and necks[cases[other]] == face - 1:
                cases[cell] += 256
                cases[other] += 256


@compiled
def find_quads(
    nodes: Nodes,
    corners: Indices,
    cases: Indices,
    sheets: Indices,
    firsts: Indices,
    quads: Indices,
    ends: Indices,
) -> int:
    """A quad of the vertices around each edge that changes sign, facing the positive end."""
    count = 0
    for cell in range(len(cases)):
        for axis in range(3):
            if sheets[cases[cell], 4 * axis] < 0:
                continue
            key, rising, whole = nodes.keys[corners[cell, 0]], cases[cell] & 1, True
            for turn, k in enumerate((0, 1, 3, 2)):
                back = (k & 1) * _step((axis + 1) % 3) + (k >> 1) * _step((axis + 2) % 3)
                other = _cell_at(nodes, key - back) if k else cell
                sheet = sheets[cases[other], 4 * axis + k] if other >= 0 else -1
                whole &= sheet >= 0
                quads[count, turn if rising else 3 - turn] = firsts[other] + sheet
            ends[count, 0], ends[count, 1] = corners[cell, 0], corners[cell, 1 << axis]
            count += whole
    return count


@compiled
def place_vertices(quads: Indices, points: Floats, normals: Floats, vertices: Floats) -> None:
    """Put each vertex where the tangent planes of its quads meet, in units of a cell.

    That is on the edge or corner if there is one. On a curved part it is slightly outside,
    which offsets the sag of the flat faces.
    """
    sums = np.zeros((len(vertices), 13))
    for quad in range(len(quads)):
        p0, p1, p2 = points[quad, 0], points[quad, 1], points[quad, 2]
        n0, n1, n2 = normals[quad, 0], normals[quad, 1], normals[quad, 2]
        h = n0 * p0 + n1 * p1 + n2 * p2
        terms = (
            1.0, p0, p1, p2, h * n0, h * n1, h * n2,
            n0 * n0, n1 * n1, n2 * n2, n0 * n1, n0 * n2, n1 * n2,
        )  # fmt: skip
        for vertex in quads[quad]:
            for k in range(13):
                sums[vertex, k] += terms[k]
    for vertex in range(len(vertices)):
        s = sums[vertex]
        pull = 0.03 * s[0]  # towards the last estimate, which settles what the planes leave open
        xx, yy, zz, xy, xz, yz = s[7] + pull, s[8] + pull, s[9] + pull, s[10], s[11], s[12]
        a, b, c = yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy
        d, e, f = xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - xx * yz
        inverse = 1.0 / (xx * a + xy * d + xz * e)
        x, y, z = m0, m1, m2 = s[1] / s[0], s[2] / s[0], s[3] / s[0]
        for _ in range(3):
            r0, r1, r2 = s[4] + pull * x, s[5] + pull * y, s[6] + pull * z
            x = (a * r0 + d * r1 + e * r2) * inverse
            y = (d * r0 + b * r1 + f * r2) * inverse
            z = (e * r0 + f * r1 + c * r2) * inverse
        share = 1.0 / max(np.sqrt((x - m0) ** 2 + (y - m1) ** 2 + (z - m2) ** 2), 1.0)
        vertices[vertex, 0] = m0 + share * (x - m0)
        vertices[vertex, 1] = m1 + share * (y - m1)
        vertices[vertex, 2] = m2 + share * (z - m2)


@inner
def _area_along(vertices: Floats, a: int, b: int, c: int, normal: Floats) -> float:
    total = 0.0
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        total += normal[i] * (
            (vertices[b, j] - vertices[a, j]) * (vertices[c, k] - vertices[a, k])
            - (vertices[b, k] - vertices[a, k]) * (vertices[c, j] - vertices[a, j])
        )
    return total


@compiled
def split_quads(quads: Indices, normals: Floats, vertices: Floats, faces: Indices) -> None:
    """Along the diagonal that leaves the smaller triangle larger, so none folds over."""
    for quad in range(len(quads)):
        a, b, c, d, n = (
            quads[quad, 0],
            quads[quad, 1],
            quads[quad, 2],
            quads[quad, 3],
            normals[quad],
        )
        first = min(_area_along(vertices, a, b, c, n), _area_along(vertices, a, c, d, n))
        second = min(_area_along(vertices, b, c, d, n), _area_along(vertices, b, d, a, n))
        if second > first:
            a, b, c, d = b, c, d, a
        faces[2 * quad, 0], faces[2 * quad, 1], faces[2 * quad, 2] = a, b, c
        faces[2 * quad + 1, 0], faces[2 * quad + 1, 1], faces[2 * quad + 1, 2] = a, c, d
