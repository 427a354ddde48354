"""Finding the short loops that go round the handles of a mesh.

Each edge gets a mark such that the marks along a loop cancel, by exclusive or, exactly when
cutting along it would split the surface. See Erickson and Nayyeri, "Minimum cuts and shortest
non-separating cycles via homology covers".
"""

import numpy as np

from engine.core.arrays import Indices
from engine.loops.compiler import compiled, inner


@inner
def _root(parents: Indices, i: int) -> int:
    while parents[i] != i:
        parents[i] = parents[parents[i]]
        i = parents[i]
    return i


@compiled
def mark_edges(
    tails: Indices, heads: Indices, twins: Indices, parents: Indices, marks: Indices
) -> None:
    """Span the faces by a tree, and the vertices by another. Each edge in neither gets a random
    mark, and the edges that the first tree crosses balance every face. `marks` starts as zeros.
    """
    count = len(tails) // 3
    queue, entries = np.empty(count, np.int64), np.empty(count, np.int64)
    for face in range(count):
        entries[face] = -2
    done = queued = 0
    for seed in range(count):
        if entries[seed] == -2:
            entries[seed], queue[queued] = -1, seed
            queued += 1
        while done < queued:
            for edge in range(3 * queue[done], 3 * queue[done] + 3):
                if twins[edge] >= 0 and entries[twins[edge] // 3] == -2:
                    entries[twins[edge] // 3], queue[queued] = twins[edge], twins[edge] // 3
                    queued += 1
            done += 1
    for edge in range(len(tails)):
        if twins[edge] < 0:  # rims come first, so that a loop round a hole counts for nothing
            parents[_root(parents, tails[edge])] = _root(parents, heads[edge])
    random = 1
    for edge in range(len(tails)):
        twin = twins[edge]
        if twin > edge and entries[edge // 3] != edge and entries[twin // 3] != twin:
            first, second = _root(parents, tails[edge]), _root(parents, heads[edge])
            parents[first] = second
            if first == second:
                random = random * 6364136223846793005 + 1442695040888963407
                marks[edge] = marks[twin] = (random ^ random >> 29) & (2**62 - 1)
    for at in range(count - 1, -1, -1):
        face = queue[at]
        if entries[face] >= 0:
            balance = marks[3 * face] ^ marks[3 * face + 1] ^ marks[3 * face + 2]
            marks[entries[face]] = marks[twins[entries[face]]] = balance


@compiled
def find_loops(
    tails: Indices,
    heads: Indices,
    twins: Indices,
    marks: Indices,
    leaving: Indices,
    seeds: Indices,
    loops: Indices,
) -> None:
    """For each seed, a row of `loops`: the half-edges of the nearest whose marks do not cancel.

    `leaving` has a half-edge out of each vertex, or −1 for a vertex to avoid. A row starts as −1s,
    and stays so if it would not hold the loop.
    """
    seen, queue = np.zeros(len(leaving), np.int64), np.empty(len(leaving), np.int64)
    entries, sums = np.empty(len(leaving), np.int64), np.empty(len(leaving), np.int64)
    depths = np.empty(len(leaving), np.int64)
    for row in range(len(seeds)):
        seed = seeds[row]
        queue[0], seen[seed], sums[seed], depths[seed] = seed, row + 1, 0, 0
        done, queued, closing = 0, 1, -1
        while done < queued and closing < 0 and 2 * depths[queue[done]] + 2 <= loops.shape[1]:
            vertex = queue[done]
            done += 1
            edge = leaving[vertex]
            while closing < 0:
                other, total = heads[edge], sums[vertex] ^ marks[edge]
                if seen[other] == row + 1:
                    closing = edge if sums[other] != total else -1
                elif leaving[other] >= 0:
                    seen[other], sums[other], entries[other] = row + 1, total, edge
                    depths[other], queue[queued] = depths[vertex] + 1, other
                    queued += 1
                edge = twins[edge] + (1 if twins[edge] % 3 < 2 else -2)
                if edge == leaving[vertex]:
                    break
        if closing >= 0:
            loops[row, 0], length, back, on = closing, 1, tails[closing], heads[closing]
            while back != on:
                if depths[back] > depths[on]:
                    loops[row, length], back = entries[back], tails[entries[back]]
                else:
                    loops[row, length], on = twins[entries[on]], tails[entries[on]]
                length += 1
