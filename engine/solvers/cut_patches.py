"""Small RBF fits that each keep to one side of the breaklines and faults.

A patch that reaches round the end of a line holds data from both its sides. So it gets a third
coordinate, the *lift*, which parts the sides and vanishes beyond the end.

A patch in a corner, a narrow strip or a small block may not determine the kernel's polynomial. It
takes the smoothest spline whose polynomial it does determine. Patches that are alike in these two
ways form a *tier*.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from engine.core.arrays import Floats, Indices, Mask
from engine.core.caching import cached_property
from engine.data.polynomials import monomial_powers
from engine.data.samples import Samples
from engine.kernels import kernel
from engine.loops.floods import Rule, Sources, lifts_at
from engine.loops.patches import Patches, evaluate_patches, localise, patch_weights
from engine.loops.radial import VALUE
from engine.settings import Settings, spline_settings
from engine.solvers.patches import (
    PatchFits,
    default_neighbours,
    fit_patches,
    metrics_of,
    slope_moments,
)
from engine.spatial.cut_mesh import CutMesh
from engine.spatial.index import in_space

_GRADING = 0.3
_PATIENCE = 3  # steps of a flood, for each member that is wanted
_SPLINES = ("linear", "thin_plate_spline", "quintic", "power:7")  # by the degree that each needs
_DOUBT = 1e3  # times the variance, of a patch that knows no slope, and again if it is borrowed
_BORROWED = 12  # sites, by a patch that can reach none


class Tier(NamedTuple):
    is_used: Mask  # by each patch
    patches: Patches
    settings: Settings
    profile: Floats
    at_zero: float  # the kernel's value there


class CutPatches:
    """The patches of some wedges, ready for any kernel, lower degree and local anisotropy."""

    def __init__(
        self,
        samples: Samples,
        sources: Sources,
        centres: Indices,
        neighbours: int,
        degree: int,
        hidden: tuple[Floats, Floats] | None = None,
        may_share: Mask | None = None,
    ) -> None:
        assert samples.barriers is not None
        self.samples, mesh = samples, samples.barriers.mesh
        self.mesh: CutMesh = mesh
        powers = monomial_powers(2, degree), monomial_powers(3, degree)
        rule = Rule(neighbours, neighbours // 4, _GRADING, 2**62)
        if may_share is not None:  # a fit's own patches need not see across a gap, which is filled
            rule = Rule(neighbours, neighbours // 2, _GRADING, _PATIENCE * neighbours)
        found, self.patch_of_centre = mesh.gather(sources, centres, rule, powers, hidden, may_share)
        # A patch's own centre is the first that has it.
        self.centres = centres[np.unique(self.patch_of_centre, return_index=True)[1]]
        self._tensors: Floats | None = None
        middles = in_space(mesh.wedges.places[self.centres])

        self.is_borrowed = found.counts == 0
        """The patches that reach no data, and take the nearest sites whatever lies between."""
        if hidden is None and len(empty := np.flatnonzero(self.is_borrowed)):
            near, reaches = samples.index.neighbours(middles[empty], min(_BORROWED, neighbours))
            found.members[empty, : near.shape[1]], found.reaches[empty] = near, reaches
            found.counts[empty], found.terms[empty], found.tips[empty] = near.shape[1], 1, -1
        self._tips, self._angles, self.is_lifted = found.tips, found.angles, found.tips >= 0
        sizes = [[len(monomial_powers(d, k)) for k in range(degree + 1)] for d in (2, 3)]
        self.degrees = (np.array(sizes)[1 * self.is_lifted] <= found.terms[:, None]).sum(1) - 1
        """The highest that each determines."""

        is_member = np.arange(neighbours) < found.counts[:, None]
        members, starts = found.members[is_member], np.r_[0, np.cumsum(found.counts)]
        none = np.empty((0, 3, 3))
        self.flat = Patches(mesh.data, starts, members, middles, none, found.reaches, powers[0])
        """Without their lifts."""
        # Each lifted member is a place of its own, after the data.
        lifted = np.flatnonzero(np.repeat(self.is_lifted, found.counts))
        copies = np.column_stack([mesh.data[members[lifted], :2], found.lifts[is_member][lifted]])
        self._datum = np.r_[np.arange(len(mesh.data)), members[lifted]]
        members, every = members.copy(), np.arange(len(middles))
        members[lifted] = len(mesh.data) + np.arange(len(lifted))
        self.lifted = self.flat._replace(
            sites=np.vstack([mesh.data, copies]),
            members=members,
            middles=self.lift(every, middles[:, :2], mesh.wedges.insides[self.centres]),
        )

    def __len__(self) -> int:
        return len(self.centres)

    def lift(
        self, owners: Indices, x: Floats, insides: Floats, angles: Floats | None = None
    ) -> Floats:
        """(M, 3) places as their patches see them, each on the same side as one of `insides`.

        Places that are not beside the centre need their rough `angles` about the tip.
        """
        flat, near = (
            np.ascontiguousarray(x[:, :2]),
            self._angles[owners] if angles is None else angles,
        )
        return np.column_stack(
            [flat, lifts_at(self.mesh.wedges, self._tips[owners], near, insides, flat)]
        )

    def reached(self, patch: int) -> Floats:
        """For each wedge, NaN if it is beyond the patch, and otherwise its angle about the tip."""
        wedges, centre, tip = self.mesh.wedges, self.centres[patch], self._tips[patch]
        limit = 1.5 * self.flat.reaches[patch]
        lengths, parents = dijkstra(self.mesh.adjacency, True, centre, True, limit=limit)
        angles = np.where(np.isfinite(lengths), self._angles[patch], np.nan)
        for wedge in np.argsort(lengths)[1 : np.isfinite(lengths).sum() if tip >= 0 else 0]:
            east, north = wedges.insides[wedge] - wedges.places[tip]
            turn = np.arctan2(north, east) - wedges.headings[tip] - angles[parents[wedge]]
            angles[wedge] = (wedge != tip) * (
                angles[parents[wedge]] + (turn + np.pi) % (2 * np.pi) - np.pi
            )
        return angles

    def for_members(self, of_data: Floats) -> Floats:
        """From a number for each datum, or each site, to one for each place in `lifted`."""
        return np.pad(of_data, (0, len(self.mesh.data) - len(of_data)))[self._datum]

    def tensors(self, values: Floats) -> Floats:
        """The structure tensor of each, for the values that it is first asked about."""
        if self._tensors is None:
            extra = len(self.mesh.data) - len(self.samples)
            counts = np.r_[self.samples.counts, np.ones(extra)]
            data = self.samples.changed(
                counts=counts, values=np.r_[values, np.zeros(extra)][: len(counts)]
            )
            self._tensors = slope_moments(self.flat, data)[1]
        return self._tensors

    def tiers(self, settings: Settings, tensors: Floats | None = None) -> Iterator[Tier]:
        record, patches = kernel(settings.kernel), self.lifted
        if tensors is not None and settings.local_anisotropy:
            metrics = metrics_of(tensors, settings.local_anisotropy)
            metrics[:, 2, 2] = 1.0
            patches = patches._replace(metrics=metrics)
        # A kernel that is definite only in the plane cannot be lifted.
        keys = 2 * np.minimum(self.degrees, settings.degree) + self.is_lifted
        for key in np.unique(keys[self.degrees >= 0]).tolist():
            degree, dimension = key // 2, 2 + key % 2
            profile, at_zero = record.profile.packed(settings.radius), float(record(0.0))
            own = replace(settings, degree=degree)
            is_short = degree < min(record.min_degree, settings.degree)
            if is_short or record.max_dimension < dimension:
                own = spline_settings(_SPLINES[min(max(degree, 0), len(_SPLINES) - 1)])
                profile, at_zero = self._stand_in(settings, own.kernel), 0.0
            powers = monomial_powers(dimension, degree)
            is_used = (keys == key) & (self.degrees >= 0)
            yield Tier(is_used, patches._replace(powers=powers), own, profile, at_zero)

    def _stand_in(self, settings: Settings, name: str) -> Floats:
        """A spline, as rough as the kernel at the sites' spacing, so that the smoothing suits."""

        def roughness(name: str, radius: float) -> float:
            order = max(kernel(name).min_degree, 0) + 1
            steps = np.diff(np.eye(order + 1), order, axis=0)[0]
            apart = np.abs(np.subtract.outer(*[np.arange(order + 1.0)] * 2))
            matrix = kernel(name)(apart * self.samples.nearest_spacing / radius)
            return abs(float(steps @ matrix @ steps / (steps @ steps))) or 1.0

        unit = self.samples.nearest_spacing
        factor = roughness(settings.kernel, settings.radius) / roughness(name, unit)
        return kernel(name).profile.packed(unit, factor)


class CutSystems:
    """Those patches with a kernel. `owners` name a patch for each x, in rising order."""

    def __init__(
        self,
        samples: Samples,
        patches: CutPatches,
        settings: Settings,
        tensors: Floats | None = None,
    ) -> None:
        self.patches, self.tiers = patches, list(patches.tiers(settings, tensors))
        self.noise = patches.for_members(
            settings.smoothing / samples.precisions * ~samples.is_fixed
        )

    def solve(self, values: Floats, used: Mask | None = None) -> list[PatchFits]:
        """For values at the data, or at the sites if no patch holds a knot."""
        own, wanted = self.patches.for_members(values), True if used is None else used
        return [
            fit_patches(
                tier.patches, tier.profile, self.noise, own, np.flatnonzero(tier.is_used & wanted)
            )
            for tier in self.tiers
        ]

    def evaluate(self, fits: list[PatchFits], owners: Indices, x: Floats) -> Floats:
        values = np.full(len(x), np.nan)
        for (tier, rows, own), fit in zip(self._by_tier(owners, x), fits, strict=True):
            found = evaluate_patches(tier.patches, owners[rows], own, tier.profile, *fit[:2], VALUE)
            values[rows] = found
        return values

    def variances(self, owners: Indices, x: Floats, noise: Floats | None = None) -> Floats:
        """Those of kriging."""
        variances, noise = np.full(len(x), np.nan), self.noise if noise is None else noise
        for tier, rows, own in self._by_tier(owners, x):
            found = patch_weights(tier.patches, owners[rows], own, tier.profile, noise, np.empty(0))
            variances[rows] = np.maximum(tier.at_zero - found, 0.0)
        return variances

    def weights(self, owners: Indices, x: Floats) -> sparse.csr_array:
        """(M, D) the cardinal functions of the data."""
        _, starts, members, *_ = self.patches.flat
        sizes = starts[owners + 1] - starts[owners]
        ends = np.r_[0, np.cumsum(sizes)]
        weights, row = np.empty(ends[-1]), np.repeat(np.arange(len(x)), sizes)
        for tier, rows, own in self._by_tier(owners, x):
            found = np.empty(sizes[rows].sum())
            patch_weights(tier.patches, owners[rows], own, tier.profile, self.noise, found)
            weights[tier.is_used[owners][row]] = found
        columns = members[np.arange(ends[-1]) + (starts[owners] - ends[:-1])[row]]
        return sparse.csr_array((weights, (row, columns)), (len(x), len(self.patches.mesh.data)))

    @cached_property
    def tier_of_patch(self) -> Indices:
        return np.argmax([tier.is_used for tier in self.tiers], axis=0)

    def _by_tier(self, owners: Indices, x: Floats) -> Iterator[tuple[Tier, Indices, Floats]]:
        for tier in self.tiers:
            rows = np.flatnonzero(tier.is_used[owners])
            yield tier, rows, localise(tier.patches, owners[rows], x, rows)


def knot_weights(samples: Samples, settings: Settings) -> tuple[sparse.csr_array, Floats]:
    """(knots, sites) the weights that give each knot its height, and the variances of those.

    Each side of the line carries its own sites' trend up to the knot. The surer side counts more.
    """
    assert samples.barriers is not None
    mesh, count, degree = samples.barriers.mesh, len(samples), max(settings.degree, 1)
    if not len(mesh.knotted):
        return sparse.csr_array((0, count)), np.empty(0)
    neighbours = settings.neighbours or default_neighbours(2, degree)
    patches = CutPatches(samples, mesh.site_sources, mesh.knotted, neighbours, degree)
    systems, each = CutSystems(samples, patches, settings), np.arange(len(patches))
    variances = systems.variances(each, patches.lifted.middles)
    variances += 1e-12 * variances.max() + 1e-200
    doubts = _DOUBT ** (1.0 * (patches.degrees < 1) + patches.is_borrowed)
    knots, says = mesh.datum_of_wedge[mesh.knotted] - count, variances.min() / variances / doubts
    says /= np.bincount(knots, says)[knots]
    sides = systems.weights(each, patches.lifted.middles)[:, :count]
    onward = samples.barriers.onward_knots
    is_onward = np.diff(onward.indptr) > 0
    of_sides = sparse.csr_array((says * ~is_onward[knots], (knots, each))) @ sides
    return of_sides + onward, np.bincount(knots, says**2 * variances).astype(float)
