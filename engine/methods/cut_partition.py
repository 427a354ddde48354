"""The partition of unity among breaklines and faults.

Each wedge of the cut mesh has a patch, and a weight that dies out at the rim of its faces. No face
spans a line, so the blend is smooth everywhere but across the lines. Along a breakline, the two
sides meet at the nodes. Between those, each is brought to the line within the face beside it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from engine.core.arrays import Floats, Indices, Mask, evenly
from engine.core.caching import cached_property
from engine.core.progress import in_parallel
from engine.data.samples import Samples, bounds
from engine.kernels import Kernel
from engine.loops.moving import squared_power
from engine.loops.patches import localise
from engine.methods.approximant import Field, Influence, titles_of
from engine.methods.local import LocalFit
from engine.methods.rbf.direct import DirectRbf, RbfFit
from engine.settings import Settings
from engine.solvers.cut_patches import CutPatches, CutSystems, knot_weights
from engine.solvers.patches import PatchFits, patch_eigenvalues
from engine.solvers.residuals import check_solve
from engine.solvers.spectrum import Conditioning, condition_of, ranked
from engine.spatial.cut_mesh import nearest_by
from engine.spatial.index import Index, in_space
from engine.spatial.linework import CREASE, LEVELLED
from engine.validation.cross_validation import holdout_of
from engine.validation.probes import single_sites

_MOST_MEASURED = 1500
_STEP = 1e-5  # of a face's least height, for differences


def _tiling(samples: Samples, neighbours: int, degree: int) -> tuple[CutPatches, Indices]:
    """The patches, and that of each wedge. A remote one takes the nearest."""
    assert samples.barriers is not None
    mesh, known, key = samples.barriers.mesh, samples.barriers.tilings, (neighbours, max(degree, 1))
    if tiling := known.get(key):
        return tiling
    is_near, usable = ~mesh.is_remote, np.ones(len(mesh.data), bool)
    usable[mesh.datum_of_wedge[mesh.knotted]] = is_near[mesh.knotted]
    sources = mesh.sources(usable) if len(mesh.knotted) else mesh.site_sources
    # Between two lines, only a patch's own centre is known to have a curvature that is determined.
    centres, may_share = mesh.in_order[is_near[mesh.in_order]], ~mesh.is_on_line | (degree < 2)
    patches = CutPatches(samples, sources, centres, *key, may_share=may_share & is_near)
    own, nearest = np.empty(len(is_near), np.int64), nearest_by(mesh.adjacency, centres)[1]
    own[centres], places = patches.patch_of_centre, mesh.wedges.places
    if (is_cut_off := nearest < 0).any():
        nearest[is_cut_off] = centres[Index(places[centres]).closest(places[is_cut_off])[0]]
    known.clear()
    return known.setdefault(key, (patches, own[nearest]))


class _Terms(NamedTuple):
    """Patches at places, sorted by patch, each with its weight in one row of the result."""

    rows: Indices
    patches: Indices
    places: Floats
    weights: Floats


class _OnLines(NamedTuple):
    """For rows beside a breakline, the place on it whose height they take a share of."""

    rows: Indices
    shares: Floats
    places: Floats
    ends: Indices  # (M, 2) the data between which it lies
    parts: Floats  # (M, 2) of each
    is_given: Mask


class CutPartition(LocalFit, RbfFit):
    most_left_out = 20_000

    def __init__(self, samples: Samples, settings: Settings) -> None:
        super().__init__(samples, settings)
        assert settings.neighbours is not None
        self._patches, self._patch_of_wedge = _tiling(samples, settings.neighbours, settings.degree)
        self.is_vague = self._patches.degrees[self._patch_of_wedge] < 1
        """The wedges whose patches have too few sites, or too nearly in line, to know a slope."""
        self._mesh = self._patches.mesh
        self._knots, self._knot_variances = knot_weights(samples, settings)
        self._data = self._at_data(samples.values)
        tensors = self._patches.tensors(self._data) if settings.local_anisotropy else None
        self._systems = CutSystems(self.samples, self._patches, settings, tensors)
        self._fits = self._systems.solve(self._data)
        self._residuals = np.sum([fit.residuals for fit in self._fits], axis=0)
        self._conditions = np.full(len(self._patches), np.nan)  # measured when first needed
        condition = self._condition_of(np.argsort(-self._residuals)[:5]).max()
        self.notes += check_solve(samples, settings, self._residuals.max(), condition)

    def values(self, x: Floats) -> Floats:
        return self._blend(self._fits, self._data, *self._mesh.locate(x))

    def gradient(self, x: Floats) -> Floats:
        """By differences within the formula of one face, so that none spans a line."""
        mesh, gradient = self._mesh, np.zeros((len(x), 3))
        faces, inside = mesh.locate(x)
        sides = np.linalg.norm(np.diff(mesh.corners[faces], axis=1), axis=2)
        steps = _STEP * np.clip(sides.min(axis=1), 1e-2 * self.samples.spacing, None)
        for axis, unit in enumerate(np.eye(2)):
            ahead, behind = (
                self._blend(self._fits, self._data, faces, inside + sign * steps[:, None] * unit)
                for sign in (1, -1)
            )
            gradient[:, axis] = (ahead - behind) / (2 * steps) * (inside[:, axis] == x[:, axis])
        return gradient

    def weights(self, x: Floats) -> sparse.csr_array:
        of_patches, lines = self._weights(x)
        return self._of_sites(of_patches + self._of_ends(lines, lines.shares, len(x)))

    def error_terms(self, x: Floats, native: Kernel) -> tuple[Floats, Floats]:
        """A height that is given is known all along its line, and not only at the nodes."""
        of_patches, lines = self._weights(x)
        weights = self._of_sites(
            of_patches + self._of_ends(lines, lines.shares * ~lines.is_given, len(x))
        )
        gain = weights.power(2) @ (~self.samples.is_fixed / self.samples.counts)
        entries = (lines.shares * lines.is_given, (lines.rows, np.arange(len(lines.rows))))
        on_lines = sparse.csr_array(entries, (len(x), len(lines.rows)))
        weights = sparse.hstack([weights, on_lines], format="csr")
        starts, members = weights.indptr.astype(np.int64), weights.indices.astype(np.int64)
        places = np.vstack([self.samples.sites, in_space(lines.places)])
        profile = native.profile.packed(self.settings.radius)
        power = squared_power(profile, places, x, starts, members, weights.data)
        # Where a patch falls short of the kernel's polynomial, that sum bounds nothing.
        terms = self._terms(*self._mesh.locate(x), with_lines=False)[0]
        is_short = self._patches.degrees[terms.patches] < native.min_degree
        short = np.bincount(terms.rows, terms.weights * is_short, len(x))
        if len(rows := np.flatnonzero(short)):
            own = self.variance(x[rows]) - self.settings.smoothing
            power[rows] = np.maximum(power[rows], short[rows] * own)
        return power, gain

    def variance(self, x: Floats) -> Floats:
        """Each patch's own, blended as standard errors. As ever, it has no local metric."""
        self.native_kernel()
        faces, inside = self._mesh.locate(x)
        terms, lines = self._terms(faces, inside, with_lines=False)
        systems, noise = self._plain_systems
        unexplained = systems.variances(terms.patches, terms.places, noise)
        spread = np.bincount(terms.rows, terms.weights * np.sqrt(unexplained), len(x))
        spread *= (1 - np.bincount(lines.rows, lines.shares * lines.is_given, len(x))).clip(0)
        if (
            is_cut_off := np.isinf(self._mesh.distances[self._mesh.wedge_of_corner[faces, 0]])
        ).any():
            spread[is_cut_off] = np.maximum(spread[is_cut_off], self._ignorance**0.5)
        return spread**2 + self.settings.smoothing

    def leave_out(self, sites: Indices) -> tuple[Floats, Floats]:
        """By a patch about each. A height on a breakline is never left out."""
        samples, settings = self.samples, self.settings
        holdout = holdout_of(samples, single_sites(samples, sites), settings.neighbours)
        errors = np.where(samples.is_fixed[sites], np.nan, holdout.errors(settings))
        return errors, holdout.variances(settings)

    def local_condition(self, x: Floats) -> Floats:
        terms = self._terms(*self._mesh.locate(x), with_lines=False)[0]
        logs = terms.weights * np.log(self._condition_of(terms.patches))
        return np.exp(np.bincount(terms.rows, logs, len(x)))

    def conditioning(self) -> Conditioning:
        count = len(self._conditions)
        suspects = np.argsort(-self._residuals)[: _MOST_MEASURED // 10]
        measured = np.union1d(evenly(count, _MOST_MEASURED), suspects)
        worst = measured[[np.argmax(self._condition_of(measured))]]
        entries = float((np.diff(self._patches.flat.starts) ** 2).sum())
        return Conditioning(
            float(self._conditions[worst[0]]),
            ranked(self._eigenvalues(worst)[0]),
            min(entries / len(self.samples) ** 2, 1.0),
            frozenset({"density", "condition", "digits_lost", "spectrum"}),
        )

    def eigenvalue_bound(self, separation: float) -> float | None:
        return None

    def about(self, site: int) -> Influence:
        """The basis and the dual are those of the site's patch, where that patch's sites lie."""
        samples, mesh, patches = self.samples, self._mesh, self._patches
        patch = int(self._patch_of_wedge[mesh.wedge_of_site[site]])
        tier = self._systems.tiers[self._systems.tier_of_patch[patch]]
        run = slice(*patches.flat.starts[patch : patch + 2])
        own, rows = patches.flat.members[run], tier.patches.members[run]
        places = localise(tier.patches, np.full(len(rows), patch), tier.patches.sites, rows)
        dimension = 3 if patches.is_lifted[patch] else 2
        frame = replace(samples.frame, matrix=np.eye(dimension, 2))
        alone = replace(samples.at(places), frame=frame).holding(self._data[own])
        noise = self._systems.noise[rows]
        alone = alone.changed(counts=np.r_[samples.counts, np.ones(len(mesh.data))][own])
        inner = DirectRbf(alone, replace(tier.settings, smoothing=float(noise.max())))
        functions = inner.about(int(np.argmax(own == site)))
        reached = patches.reached(patch)

        def within_patch(field: Field) -> Field:
            def restricted(x: Floats) -> Floats:
                faces, inside = mesh.locate(x)
                angles = reached[mesh.wedge_of_corner[faces]]
                rows = np.flatnonzero(np.isfinite(angles).all(axis=1))
                owners, found = np.full(len(rows), patch), np.full(len(x), np.nan)
                insides = mesh.corners[faces[rows]].mean(axis=1)
                lifted = patches.lift(owners, inside[rows], insides, angles[rows].mean(axis=1))
                found[rows] = field(localise(tier.patches, owners, lifted, np.arange(len(rows))))
                return found

            return restricted

        unit = np.zeros(len(samples))
        unit[site] = 1.0
        box = bounds(mesh.data[own])
        return Influence(
            within_patch(functions.basis),
            within_patch(functions.dual),
            self.with_values(unit),
            box + (len(own) < 3) * samples.spacing * np.array([[-1], [1]]),
            titles_of(functions, " of the patch"),
        )

    def with_values(self, values: Floats) -> Field:
        """The fit of the same patches to other values."""
        data, (_, starts, members, *_) = self._at_data(values), self._patches.flat
        fits = self._systems.solve(data, np.logical_or.reduceat(data[members] != 0, starts[:-1]))
        return lambda x: self._blend(fits, data, *self._mesh.locate(x))

    def _at_data(self, values: Floats) -> Floats:
        # About one value, so that level ground stays exactly level.
        return np.r_[values, values[0] + self._knots @ (values - values[0])]

    def _terms(self, faces: Indices, x: Floats, with_lines: bool = True) -> tuple[_Terms, _OnLines]:
        """s(x) = Σ wₖ(x) sₖ(x) + Σ c (line(q) − Σ wₖ(q) sₖ(q)), over the face's breakline sides.

        q is where the ray from the opposite corner through x meets the side. The share c is 1 on
        that side, and dies out towards the other two.
        """
        mesh, kinds = self._mesh, self._mesh.kinds[faces]
        rows, sides = np.nonzero((kinds == CREASE) | (kinds == LEVELLED))
        near, each = faces[rows], np.arange(len(rows))[:, None]
        corners = (sides[:, None] + np.arange(1, 4)) % 3
        a, b, far = mesh.barycentric(near, x[rows])[each, corners].T
        shares, parts = a / (a + far) * b / (b + far), np.column_stack([a, b]) / (a + b)[:, None]
        places = np.einsum("pk,pki->pi", parts, mesh.corners[near[:, None], corners[:, :2]])
        ends = mesh.datum_of_wedge[mesh.wedge_of_corner[near[:, None], corners[:, :2]]]
        lines = _OnLines(rows, shares, places, ends, parts, kinds[rows, sides] == LEVELLED)

        rows, factors = np.arange(len(x)), np.ones(len(x))
        if with_lines:
            rows, factors = np.r_[rows, lines.rows], np.r_[factors, -shares]
            faces, x = np.r_[faces, near], np.vstack([x, places])
        owners = self._patch_of_wedge[mesh.wedge_of_corner[faces]]
        weights = mesh.weights(faces, x) * factors[:, None]
        for first, second in ((0, 1), (0, 2), (1, 2)):  # wedges often share a patch
            same = owners[:, first] == owners[:, second]
            weights[same, first] += weights[same, second]
            weights[same, second] = 0.0
        used = np.flatnonzero(weights)
        used = used[np.argsort(owners.ravel()[used])]
        at, patches = used // 3, owners.ravel()[used]
        lifted = self._patches.lift(patches, x[at], mesh.middles[faces[at]])
        return _Terms(rows[at], patches, lifted, weights.ravel()[used]), lines

    def _blend(self, fits: list[PatchFits], data: Floats, faces: Indices, x: Floats) -> Floats:
        terms, lines = self._terms(faces, x)
        found = self._systems.evaluate(fits, terms.patches, terms.places)
        # About one patch's value, so that level ground stays exactly level.
        level = np.zeros(len(x))
        level[terms.rows] = found
        rises = np.bincount(terms.rows, terms.weights * (found - level[terms.rows]), len(x))
        heights = ((data[lines.ends] - level[lines.rows, None]) * lines.parts).sum(axis=1)
        return level + rises + np.bincount(lines.rows, lines.shares * heights, len(x))

    def _weights(self, x: Floats) -> tuple[sparse.csr_array, _OnLines]:
        """Of the data, through the patches."""
        terms, lines = self._terms(*self._mesh.locate(x))
        entries = (terms.weights, (terms.rows, np.arange(len(terms.rows))))
        blend = sparse.csr_array(entries, (len(x), len(terms.rows)))
        return blend @ self._systems.weights(terms.patches, terms.places), lines

    def _of_ends(self, lines: _OnLines, shares: Floats, count: int) -> sparse.csr_array:
        entries = (
            (shares[:, None] * lines.parts).ravel(),
            (lines.rows.repeat(2), lines.ends.ravel()),
        )
        return sparse.csr_array(entries, (count, len(self._data)))

    def _of_sites(self, of_data: sparse.csr_array) -> sparse.csr_array:
        count = len(self.samples)
        return of_data[:, :count] + of_data[:, count:] @ self._knots

    @cached_property
    def _plain_systems(self) -> tuple[CutSystems, Floats]:
        """And the noise of their members, for which a knot's is that of its estimate."""
        systems = CutSystems(self.samples, self._patches, self.settings)
        of_knots = np.r_[np.zeros(len(self.samples)), self._knot_variances]
        return systems, systems.noise + self._patches.for_members(of_knots)

    @cached_property
    def _ignorance(self) -> float:
        """The variance in a block with no sites, which is as unknown as the values' spread."""
        _, errors, variances = self.cross_validate(evenly(len(self.samples), 200))
        is_known = np.isfinite(errors) & (variances > 0)
        if not is_known.any():
            return 0.0
        scale = np.mean(errors[is_known] ** 2 / variances[is_known])
        return float(self.samples.values.var() / max(scale, 1e-300)) if scale else 0.0

    def _eigenvalues(self, alike: Indices) -> Floats:
        """Of patches of one size and one tier."""
        tier = self._systems.tiers[self._systems.tier_of_patch[alike[0]]]
        if np.diff(tier.patches.starts[alike[0] : alike[0] + 2])[0] <= len(tier.patches.powers):
            return np.ones((len(alike), 1))
        return patch_eigenvalues(tier.patches, alike, tier.profile, self._systems.noise)

    def _condition_of(self, patches: Indices) -> Floats:
        missing, starts = (
            np.unique(patches[np.isnan(self._conditions[patches])]),
            self._patches.flat.starts,
        )
        sizes = starts[missing + 1] - starts[missing]
        kinds = sizes * len(self._systems.tiers) + self._systems.tier_of_patch[missing]

        def measure(rows: slice) -> None:
            for kind in np.unique(kinds[rows]):
                alike = missing[rows][kinds[rows] == kind]
                self._conditions[alike] = condition_of(self._eigenvalues(alike))

        piece = 2**18 // int(sizes.max(initial=1)) ** 2
        in_parallel("Measuring the conditioning", measure, len(missing), piece)
        return self._conditions[patches]
