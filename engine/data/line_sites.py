"""Laying the repaired lines among the samples. Their heights become sites that have no rows."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Indices, Mask
from engine.core.errors import Caveat, FitError, Note, Remedy, counted, rounded
from engine.core.progress import unreported
from engine.data.lines import Repair, and_others
from engine.data.samples import Samples
from engine.spatial.barriers import Barriers
from engine.spatial.index import Index, in_space
from engine.spatial.linework import (
    CREASE,
    FAULT,
    LEVELLED,
    Linework,
    Network,
    Segments,
)

AsValues = Callable[[Floats, Floats], Floats]
"""From places in the data's coordinates and the lines' heights there, to what is to be fitted."""

_MOST_NODES = 20_000  # and one for each site; beyond that they are laid farther apart
_FEWEST_IN_LAKE, _RIPPLE = 8, 0.05  # points, and the most that they stray, of the values' range
_FEWEST_IN_BLOCK = 3
_CONFLICT = 0.01  # of the values' range; a smaller difference of heights is no cause for a warning


def with_lines(samples: Samples, lines: Linework, as_values: AsValues, is_smooth: bool) -> Samples:
    """With their `barriers`. For flat triangles, lines with heights gain no further nodes."""
    with unreported():
        repair = Repair(samples, lines, is_smooth)
        if not len(repair.segments.kinds) and repair.voids is None:
            return samples.noting(*repair.notes)
        return _Laying(repair, lines, as_values, is_smooth).result()


class _Laying:
    def __init__(
        self, repair: Repair, lines: Linework, as_values: AsValues, is_smooth: bool
    ) -> None:
        self._repair, self._lines, self._as_values, self._is_smooth = (
            repair,
            lines,
            as_values,
            is_smooth,
        )
        self._samples, self._sites, self._near = repair.samples, repair.sites, repair.near
        self._notes, self._where = list(repair.notes), repair.where

    def result(self) -> Samples:
        samples = self._with_nodes(self._subdivided(self._repair.segments))
        return samples.noting(*self._notes, *self._block_notes(samples))

    def _subdivided(self, segments: Segments) -> Segments:
        """With a node at each site on a breakline, and nodes about as close as the sites nearby."""
        has_heights = segments.kinds == LEVELLED
        known = np.vstack([self._sites, segments.ends[has_heights, 0, :2]])
        index = Index(known)
        least = max(
            segments.lengths[has_heights].sum() / (_MOST_NODES + len(known)), 8 * self._near
        )

        def longest(pieces: Segments) -> Floats:
            local = index.neighbours(pieces.ends[:, :, :2].mean(axis=1), 4)[1]
            of_heights = (
                np.minimum(1.5 * local, 2 * self._repair.spacing) if self._is_smooth else np.inf
            )
            return np.where(pieces.kinds == LEVELLED, of_heights, local).clip(least)

        site, which = segments.near(self._sites, self._near)
        site, which = site[segments.kinds[which] != FAULT], which[segments.kinds[which] != FAULT]
        segments = segments.split(which, segments.projected(which, self._sites[site]))
        segments = segments.refined(longest)
        nodes, edges = segments.welded(self._near)
        network = Network.of(nodes, edges, segments.kinds)
        # The two sides of a line differ only at its inner nodes, so it needs one.
        lonely = np.flatnonzero((network.degrees(CREASE, LEVELLED, FAULT)[edges] == 1).any(axis=1))
        lonely = lonely[self._is_smooth | (segments.kinds[lonely] != LEVELLED)]
        # A node on a fault has no one height, so a breakline's own is kept right beside it.
        at_fault = (network.degrees(FAULT) > 0)[edges] & (segments.kinds == LEVELLED)[:, None]
        which, end = np.nonzero(at_fault)
        shares = np.maximum(0.02, 4 * self._near / segments.lengths[which]).clip(0, 0.5)
        return segments.split(np.r_[lonely, which], np.r_[0.0 * lonely + 0.5, np.abs(end - shares)])

    def _heights(self, segments: Segments, edges: Indices, network: Network) -> Floats:
        """At each node, or NaN."""
        rows = (segments.kinds == LEVELLED)[:, None] & (network.degrees(FAULT) == 0)[edges]
        lowest, highest = np.full((2, len(network.nodes)), np.nan)
        np.fmin.at(lowest, edges[rows], segments.ends[:, :, 2][rows])
        np.fmax.at(highest, edges[rows], segments.ends[:, :, 2][rows])
        scale = max(
            self._samples.value_range, np.ptp(segments.ends[:, :, 2][rows]) if rows.any() else 0
        )
        if (differ := highest - lowest > 1e-4 * scale).any():
            worst = int(np.nanargmax(highest - lowest))
            text = (
                f"Breaklines meet at different heights in {counted(int(differ.sum()), 'place')}, "
                f"most at {self._where(network.nodes[worst])}: {lowest[worst]:.6g} and "
                f"{highest[worst]:.6g}. The surface passes midway between them."
            )
            remedy = Remedy("Correct the heights, or for a vertical step give the line as a fault")
            is_large = (highest - lowest)[worst] > _CONFLICT * scale
            self._notes.append(Caveat(text, remedy) if is_large else Note(text))
        return (lowest + highest) / 2

    def _with_nodes(self, segments: Segments) -> Samples:
        samples, voids, frame = self._samples, self._repair.voids, self._repair.frame
        nodes, edges = segments.welded(self._near)
        network = Network.of(nodes, edges, segments.kinds)
        given = self._heights(segments, edges, network)
        heights, is_given = given.copy(), np.isfinite(given)
        if is_given.any():
            true = samples.frame.to_true(in_space(nodes[is_given]))
            heights[is_given] = self._as_values(true, given[is_given])
        kept = self._kept(network, voids) & ~self._in_lakes()

        # A site on a breakline is a node. The line's height holds there, or else the site's.
        site_of_node, values, places = (
            np.full(len(nodes), -1),
            samples.values.copy(),
            samples.sites.copy(),
        )
        shared = np.flatnonzero(network.degrees(FAULT) == 0)
        if len(shared):
            nearest, gaps = Index(nodes[shared]).closest(self._sites, 0.0)
            on_line = np.flatnonzero(kept & (gaps <= 2 * self._near))
            on_line = on_line[np.argsort(-gaps[on_line])]
            own = shared[nearest[on_line]]
            site_of_node[own] = on_line
            has_height = np.isfinite(heights[own])
            kept[on_line[has_height & (site_of_node[own] != on_line)]] = False
            self._note_overruled(on_line[has_height], heights[own[has_height]])
        is_site = site_of_node >= 0
        nodes[is_site & ~is_given] = places[site_of_node[is_site & ~is_given], :2]
        places[site_of_node[is_site & is_given], :2] = nodes[is_site & is_given]
        values[site_of_node[is_site & is_given]] = heights[is_site & is_given]

        new = is_given & ~is_site
        numbers = np.r_[np.where(kept, np.cumsum(kept) - 1, -1), -1]
        site_of_node = np.where(new, kept.sum() + np.cumsum(new) - 1, numbers[site_of_node])
        sites = np.vstack([places[kept], in_space(nodes[new])])
        is_fixed = np.zeros(len(sites), bool)
        is_fixed[site_of_node[is_given]] = True
        box = frame if self._is_smooth else None
        return replace(
            samples,
            sites=sites,
            values=np.r_[values[kept], heights[new]],
            counts=np.r_[samples.counts[kept], np.ones(new.sum())],
            site_of_row=numbers[samples.site_of_row],
            barriers=Barriers(
                self._lines,
                network,
                given,
                sites,
                site_of_node,
                is_fixed,
                box,
                self._onward(network, is_given),
                voids,
            ),
        )

    def _onward(self, network: Network, is_given: Mask) -> sparse.csr_array:
        """Where a line with heights runs on, it keeps its slope, so that neither side has a say.

        Each node takes the slope over as much of the line as lies between it and the end. A line's
        length farther on, the heights level off.
        """
        onward, nodes, spacing = self._repair.onward, network.nodes, self._repair.spacing
        weights = sparse.lil_array((len(nodes), len(nodes)))
        on_way, way = onward.near(nodes, 2 * self._near)
        is_start = np.hypot(*(nodes[on_way] - onward.ends[way, 0, :2]).T) <= 2 * self._near
        way_from = dict(zip(on_way[is_start].tolist(), way[is_start].tolist(), strict=True))
        for run in network.polylines(LEVELLED) if way_from else ():
            for line in (run, run[::-1]):
                if line[0] in way_from and is_given[line[:2]].all():
                    line, ahead = line[is_given[line]], on_way[way == way_from[line[0]]]
                    lengths = np.cumsum(np.hypot(*np.diff(nodes[line], axis=0).T))
                    aheads = np.hypot(*(nodes[ahead] - nodes[line[0]]).T)
                    aheads = np.minimum(aheads, max(lengths[-1], 3 * spacing))
                    back = np.searchsorted(lengths[:-1], np.maximum(aheads, spacing / 2))
                    shares = aheads / lengths[back]
                    weights[ahead, line[0]] = 1 + shares[:, None]
                    weights[ahead, line[back + 1]] = -shares
        return sparse.csr_array(weights)

    def _kept(self, network: Network, voids: Any) -> Mask:
        """The sites that are neither on a fault nor in a fault polygon."""
        import shapely

        on_fault, inside = np.zeros((2, len(self._sites)), bool)
        faults = network.segments().where(network.kinds == FAULT)
        on_fault[faults.near(self._sites, self._repair.exact)[0]] = True
        if voids is not None:
            inside = shapely.contains_xy(voids, *self._sites.T) & ~on_fault
        if (on_fault | inside).all():
            raise FitError(
                "Every point lies on a fault, or inside a closed one, which is left empty.",
                Remedy("Leave out that fault, or give it as a boundary"),
            )
        for left_out, where, why in (
            (on_fault, "exactly on a fault", "Nothing tells to which side they belong."),
            (
                inside,
                "inside a fault polygon",
                "To fit a block within a ring, give it as two faults.",
            ),
        ):
            if left_out.any():
                count, first = counted(int(left_out.sum()), "point"), self._sites[left_out.argmax()]
                self._notes.append(
                    Note(f"Left out {count} {where}, as at {self._where(first)}. {why}")
                )
        return ~(on_fault | inside)

    def _in_lakes(self) -> Mask:
        """The sites in a level ring that only scatter about its height, as returns from water do.

        Those that depart from it together, as soundings or a hill do, are the ground and stay.
        """
        import shapely

        samples, (in_lakes, shaping) = self._samples, np.zeros((2, len(self._sites)), bool)
        for ring in self._repair.level_rings:
            middle, inside = ring[:, :2].mean(axis=0), shapely.Polygon(ring[:, :2])
            near = samples.index.in_ball(
                np.r_[middle, 0], np.hypot(*(ring[:, :2] - middle).T).max()
            )
            inside = inside.buffer(-2 * self._near)
            near = near[shapely.contains_xy(inside, *self._sites[near].T)]
            if not len(near):
                continue
            true = samples.frame.to_true(samples.sites[near])
            misses = samples.values[near] - self._as_values(true, np.full(len(near), ring[0, 2]))
            if (largest := np.abs(misses).max()) <= 1e-12 * samples.value_range:
                continue
            is_noise = len(near) >= _FEWEST_IN_LAKE and largest <= _RIPPLE * samples.value_range
            if is_noise:  # whose neighbours differ more than each does from the level
                others = Index(self._sites[near]).nearest(self._sites[near], [2])[1][:, 0]
                is_noise = np.sum((misses - misses[others]) ** 2) > misses @ misses
            in_lakes[near] |= is_noise
            # A ring round other lines, such as the toe of a pad, was never meant to be flat.
            shaping[near] |= not shapely.contains_xy(
                inside, *self._repair.segments.ends[:, 0, :2].T
            ).any()
        for sites, text in (
            (in_lakes, "Left out {} that only scatter about the height of a level ring, as at {}."),
            (
                shaping & ~in_lakes,
                "A level ring is not flat inside, since it holds {} off its height, as at {}.",
            ),
        ):
            if sites.any():
                count, place = (
                    counted(int(sites.sum()), "point"),
                    self._where(self._sites[sites.argmax()]),
                )
                self._notes.append(Note(text.format(count, place)))
        return in_lakes

    def _note_overruled(self, sites: Indices, heights: Floats) -> None:
        misses = np.abs(self._samples.values[sites] - heights)
        if len(differ := sites[misses > 1e-4 * self._samples.value_range]):
            self._notes.append(
                Note(
                    f"A breakline's height replaces that of {counted(len(differ), 'point')} on it. "
                    f"They differ most at {self._where(self._sites[sites[misses.argmax()]])}, "
                    f"by {rounded(misses.max())}."
                )
            )

    def _block_notes(self, samples: Samples) -> Iterator[Note]:
        """Of the fault blocks, within the points' hull, that have too few points for a slope."""
        barriers = samples.barriers
        assert barriers is not None
        if self._repair.walls is None or not (barriers.network.kinds == FAULT).any():
            return
        mesh = barriers.mesh
        middles, blocks = mesh.corners.mean(axis=1), mesh.blocks
        counts = np.bincount(blocks[mesh.face_of_wedge[mesh.wedge_of_site]], None, blocks.max() + 1)
        faces = np.flatnonzero(counts[blocks] < _FEWEST_IN_BLOCK)
        depths = -(middles[faces] @ self._repair.walls[:, :2].T + self._repair.walls[:, 2]).max(
            axis=1
        )
        is_seen = (depths > 0) | (counts[blocks[faces]] > 0)
        faces = faces[is_seen & ~barriers.is_void(middles[faces])]
        sizes = np.ptp(mesh.corners[faces], axis=1).min(axis=1)
        faces = faces[np.argsort(np.hypot(*middles[faces].T))]
        faces = faces[np.unique(blocks[faces], return_index=True)[1]] if sizes.any() else faces[:0]
        remedy = Remedy("Add points there, or shorten a fault")
        for few, what, how in (
            (
                faces[counts[blocks[faces]] == 0],
                "has no points",
                "is a guess from the blocks around",
            ),
            (faces[counts[blocks[faces]] > 0], "has too few points for a slope", "is about level"),
        ):
            if len(few):
                place, others = self._where(middles[few[0]]), and_others(len(few), "other")
                yield Caveat(
                    f"The fault block at {place} {what}{others}. There the surface {how}.", remedy
                )
