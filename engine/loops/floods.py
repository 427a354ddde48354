"""Searches on a triangulation that is cut along lines, so that none of them crosses a line.

A *wedge* is a vertex as seen from one side of the lines through it. A *datum* is a place with a
value, which one or several wedges share. A *tip* is a wedge that goes all round the end of a line.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.core.arrays import Floats, Indices, Mask
from engine.loops.compiler import compiled, inner
from engine.loops.linear_algebra import fill_monomials
from engine.loops.neighbours import _pop, _push

_QUEUE = 16_384
_FINEST = 0.1  # of its distance; a flood does not go on through wedges that are smaller
_MOST_LEVERAGE = 60.0  # the variance of a polynomial where it is used, over that of a value
_TIP_SHARE = 0.8  # of its members; a patch that meets a tip only later has too few beyond it


class Wedges(NamedTuple):
    """Wedge w shares edges with others[starts[w]:starts[w + 1]]."""

    places: Floats  # (W, 2)
    insides: Floats  # a place in one of its faces, which tells the side of the line
    starts: Indices
    others: Indices
    sizes: Floats  # its longest edge
    headings: Floats  # at a tip, the angle in which the line would go on; elsewhere NaN


class Sources(NamedTuple):
    """What a flood may gather."""

    data: Indices  # the datum at each wedge, or −1
    nearest: Indices  # the nearest wedge that has one, or −1
    distances: Floats  # to that wedge
    labels: Floats  # of each datum


class Rule(NamedTuple):
    wanted: int
    unthinned: int  # the first so many are taken however close together they are
    grading: float  # a later one keeps this share of its distance from the others
    patience: int  # the steps after which those first ones are enough


class Gathered(NamedTuple):
    """One row for each patch."""

    members: Indices  # (P, most) data
    lifts: Floats  # (P, most)
    counts: Indices
    tips: Indices  # about which it is lifted, or −1
    angles: Floats  # of its centre about that tip
    terms: Indices  # how many of the monomials its members determine
    reaches: Floats


class _Room(NamedTuple):
    stamps: Indices  # the last flood that reached each wedge
    lengths: Floats  # of the way there; negative once it is settled
    parents: Indices
    angles: Floats
    keys: Floats
    items: Indices
    chosen: Indices
    offsets: Floats


@compiled
def locate(corners: Floats, neighbours: Indices, x: Floats, faces: Indices) -> None:
    """Step from each of `faces` to the one that holds x, or to −1 outside them all.

    Sides are tried in a random order, since a fixed one can circle among constrained triangles.
    """
    for row in range(len(x)):
        face, last, chance = faces[row], -2, 1
        for _ in range(4 * len(neighbours)):
            chance, onward = chance * 75 % 65537, face
            for turn in range(3):
                side = (chance + turn) % 3
                a, b = corners[face, (side + 1) % 3], corners[face, (side + 2) % 3]
                area = (a[0] - x[row, 0]) * (b[1] - x[row, 1])
                area -= (a[1] - x[row, 1]) * (b[0] - x[row, 0])
                if area < 0.0 and neighbours[face, side] != last:
                    onward = neighbours[face, side]
                    break
            if onward == face:
                break
            last, face = face, onward
            if face < 0:
                break
        faces[row] = face


@compiled
def star_weights(starts: Indices, links: Floats, wedges: Indices, x: Floats) -> Floats:
    """The weight at each x of the three wedges of its face, before they are scaled to add up to 1.

    It is 1 / Σ 1/d², over the distances to the far sides (`links`) of the wedge's faces. So it has
    a continuous gradient, and dies out at the rim of those faces.
    """
    weights = np.empty((len(x), 3))
    for row in range(len(x)):
        for corner in range(3):
            wedge, total = wedges[row, corner], 0.0
            for k in range(starts[wedge], starts[wedge + 1]):
                e0, e1 = links[k, 2] - links[k, 0], links[k, 3] - links[k, 1]
                d0, d1 = x[row, 0] - links[k, 0], x[row, 1] - links[k, 1]
                t = min(max((d0 * e0 + d1 * e1) / (e0 * e0 + e1 * e1), 0.0), 1.0)
                total += 1.0 / max((d0 - t * e0) ** 2 + (d1 - t * e1) ** 2, 1e-250)
            weights[row, corner] = 1.0 / total
    return weights


@inner
def _angle(wedges: Wedges, tip: int, x0: float, x1: float, near: float) -> float:
    """Of a place about a tip, from its heading, in whichever turn is closest to `near`."""
    angle = math.atan2(x1 - wedges.places[tip, 1], x0 - wedges.places[tip, 0])
    angle -= wedges.headings[tip]
    return angle - 2 * math.pi * np.floor((angle - near) / (2 * math.pi) + 0.5)


@inner
def _wedge_angle(wedges: Wedges, tip: int, wedge: int, near: float) -> float:
    if wedge == tip:
        return 0.0
    near = _angle(wedges, tip, wedges.insides[wedge, 0], wedges.insides[wedge, 1], near)
    return _angle(wedges, tip, wedges.places[wedge, 0], wedges.places[wedge, 1], near)


@inner
def _lift(wedges: Wedges, tip: int, x0: float, x1: float, angle: float) -> float:
    """A third coordinate that parts the sides of a line, by as much as the way round its tip."""
    turn = angle / math.pi
    distance = math.sqrt((x0 - wedges.places[tip, 0]) ** 2 + (x1 - wedges.places[tip, 1]) ** 2)
    return distance * turn**3 if abs(turn) < 1.0 else distance * (3 * turn - 2 * np.sign(turn))


@compiled
def lifts_at(wedges: Wedges, tips: Indices, angles: Floats, insides: Floats, x: Floats) -> Floats:
    """Of places beside the centres of patches, each on the same side as one of `insides`."""
    lifts = np.zeros(len(x))
    for row in range(len(x)):
        tip = tips[row]
        if tip >= 0:
            near = _angle(wedges, tip, insides[row, 0], insides[row, 1], angles[row])
            angle = _angle(wedges, tip, x[row, 0], x[row, 1], near)
            lifts[row] = _lift(wedges, tip, x[row, 0], x[row, 1], angle)
    return lifts


@inner
def _flood(
    wedges: Wedges,
    sources: Sources,
    centre: int,
    hole: float,
    barred: float,
    rule: Rule,
    tip: int,
    angle: float,
    stamp: int,
    room: _Room,
) -> tuple[int, int]:
    """Gather data by the shortest ways from a wedge. Returns their count, and −1.

    With a `tip` of −1 it gives up on meeting one, and returns that.
    """
    places, _, starts, others, sizes, headings = wedges
    stamps, lengths, parents, angles, keys, items, chosen, offsets = room
    wanted, unthinned, grading, patience = rule
    stamps[centre], lengths[centre], parents[centre] = stamp, 0.0, centre
    keys[0], items[0], size, count = 0.0, centre, 1, 0
    angles[centre], x0, x1 = angle, places[centre, 0], places[centre, 1]
    while size and count < (wanted if patience > 0 else unthinned):
        length, wedge = keys[0], items[0]
        size = _pop(keys, items, size)
        if lengths[wedge] < 0.0:
            continue
        lengths[wedge], lift, patience = -1.0, 0.0, patience - 1
        if tip == -1 and count < _TIP_SHARE * wanted and not np.isnan(headings[wedge]):
            return 0, wedge
        if tip >= 0:
            angles[wedge] = _wedge_angle(wedges, tip, wedge, angles[parents[wedge]])
            lift = _lift(wedges, tip, places[wedge, 0], places[wedge, 1], angles[wedge])
        d0, d1, datum = places[wedge, 0] - x0, places[wedge, 1] - x1, sources.data[wedge]
        if datum >= 0 and sources.labels[datum] != barred and math.sqrt(d0 * d0 + d1 * d1) > hole:
            is_close = count < unthinned or parents[wedge] == centre
            least = (length * (1e-6 if is_close else grading)) ** 2
            crowd = 0
            for j in range(count):
                apart = (offsets[0, j] - d0) ** 2 + (offsets[1, j] - d1) ** 2
                crowd += apart + (offsets[2, j] - lift) ** 2 <= least
            chosen[count] = wedge
            offsets[0, count], offsets[1, count], offsets[2, count] = d0, d1, lift
            count += crowd == 0
        goes_on = sizes[wedge] >= _FINEST * (length - 1.3 * hole)
        for k in range(starts[wedge] if goes_on else starts[wedge + 1], starts[wedge + 1] + 1):
            if k < starts[wedge + 1]:
                other = others[k]
                d0, d1 = places[other, 0] - places[wedge, 0], places[other, 1] - places[wedge, 1]
                onward = length + math.sqrt(d0 * d0 + d1 * d1)
            else:  # straight to the data, past all the ever smaller wedges on the way
                other, onward = sources.nearest[wedge], length + sources.distances[wedge]
                if goes_on or other < 0:
                    break
            if stamps[other] != stamp or onward < lengths[other]:
                stamps[other], lengths[other], parents[other] = stamp, onward, wedge
                size = _push(keys, items, size, onward, other)
    return count, -1


@inner
def _determined(count: int, total: int, terms: int, monomials: Floats) -> int:
    """How many monomials the first `count` columns pin down well at the rest, up to `total`.

    Gram–Schmidt on the former makes them orthonormal, and their squares add up to the leverage.
    """
    for k in range(terms):
        for earlier in range(k):
            share = 0.0
            for j in range(count):
                share += monomials[k, j] * monomials[earlier, j]
            for j in range(total):
                monomials[k, j] -= share * monomials[earlier, j]
        square = 0.0
        for j in range(count):
            square += monomials[k, j] ** 2
        if not square > 1e-12:
            return k
        for j in range(total):
            monomials[k, j] /= math.sqrt(square)
        for j in range(count, total):
            leverage = 0.0
            for earlier in range(k + 1):
                leverage += monomials[earlier, j] ** 2
            if leverage > _MOST_LEVERAGE:
                return k
    return terms


@compiled
def gather(
    wedges: Wedges,
    sources: Sources,
    centres: Indices,
    holes: Floats,
    barred: Floats,
    rule: Rule,
    powers: tuple[Indices, Indices],
    may_share: Mask,
    owners: Indices,
    out: Gathered,
) -> None:
    """The patch of each centre.

    A hole that is not negative hides the data within it, and those with the `barred` label.
    `powers` are those of a flat patch and of a lifted one. A wedge that `may_share` takes the patch
    of a close neighbour, and gets none of its own: `owners` has the row of that patch.
    """
    places, starts, others, size = wedges.places, wedges.starts, wedges.others, len(wedges.places)
    wanted, most = rule.wanted, 2 * rule.wanted + 1
    room = _Room(
        np.zeros(size, np.int64),
        np.empty(size),
        np.empty(size, np.int64),
        np.empty(size),
        np.empty(_QUEUE),
        np.empty(_QUEUE, np.int64),
        np.empty(most, np.int64),
        np.empty((3, most)),
    )
    chosen, offsets = room.chosen, room.offsets
    monomials, held = np.empty((len(powers[1]), most)), np.zeros(size, np.int64)
    for row in range(len(centres)):
        centre, hole, tip, angle, count = centres[row], holes[row], -1, 0.0, 0
        if len(owners) and owners[centre] >= 0:
            continue
        for stamp in range(2 * row + 1, 2 * row + 3):
            count, met = _flood(
                wedges, sources, centre, hole, barred[row], rule, tip, angle, stamp, room
            )
            if met < 0:
                break
            tip = wedge = met
            while wedge != centre:
                wedge = room.parents[wedge]
                angle = _wedge_angle(wedges, tip, wedge, angle)
        x0, x1, farthest = places[centre, 0], places[centre, 1], 0.0
        for j in range(count):
            out.members[row, j], out.lifts[row, j] = sources.data[chosen[j]], offsets[2, j]
            farthest = max(farthest, offsets[0, j] ** 2 + offsets[1, j] ** 2)
            held[chosen[j]] = row + 1
        reach = math.sqrt(farthest) if farthest > 0.0 else 1.0
        out.counts[row], out.tips[row], out.angles[row], out.reaches[row] = count, tip, angle, reach

        # The patch is used at its centre, and if it has no hole, out along each edge from there.
        own = _lift(wedges, tip, x0, x1, angle) if tip >= 0 else 0.0
        offsets[0, count], offsets[1, count], offsets[2, count], total = 0.0, 0.0, own, count + 1
        for k in range(starts[centre], starts[centre + 1] if hole < 0.0 else 0):
            if total < most:
                y0, y1, lift = places[others[k], 0], places[others[k], 1], 0.0
                if tip >= 0:
                    lift = _lift(wedges, tip, y0, y1, _wedge_angle(wedges, tip, others[k], angle))
                offsets[0, total], offsets[1, total] = (y0 - x0) / 2, (y1 - x1) / 2
                offsets[2, total], total = (lift + own) / 2, total + 1
        for j in range(total):
            offsets[2, j] -= own
            for axis in range(3):
                offsets[axis, j] /= reach
        used = powers[1] if tip >= 0 else powers[0]
        fill_monomials(offsets, total, used, monomials)
        out.terms[row] = _determined(count, total, len(used), monomials)

        if len(owners):
            owners[centre] = row
            for j in range(min(count, wanted // 4) if tip < 0 else 0):
                wedge = chosen[j]
                is_within = may_share[wedge] and owners[wedge] < 0
                for k in range(starts[wedge], starts[wedge + 1]):
                    is_within &= held[others[k]] == row + 1
                if is_within:
                    owners[wedge] = row
