"""What was added and removed between two surfaces, inside boundaries, and how well it is known."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from numbers import Real
from operator import and_, or_
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from engine.core.arrays import Floats, Indices
from engine.core.caching import cached_property
from engine.core.errors import FitError, Note, Remedy
from engine.data.charts import metres_per_degree
from engine.diagnostics.restored import RestoredAssessment
from engine.fitting import fit_quietly
from engine.methods.approximant import Field
from engine.model import Model, approximant_of, assessment_of
from engine.spatial.polygons import Polygons, place_in_words
from engine.surfaces import footprints
from engine.surfaces.earthworks import mean_above_zero
from engine.surfaces.footprints import Boundary, Footprint
from engine.surfaces.meshing import polygons_of, triangulate
from engine.surfaces.seams import Seams
from engine.surfaces.volume_error import volume_error

_REACH = 3  # spacings beyond its outermost points for which a survey still answers
_NODES_PER_POINT, _NODES = 6, (20_000, 400_000)
_SUMS = ("added", "removed", "area", "surface_area", "tin_added", "tin_removed")
_FINEST = 2500  # nodes along the longer side


@dataclass(frozen=True, kw_only=True)
class VolumeChange:
    """From one surface to another. `net` is what was added less what was removed."""

    name: str  # of the boundary
    added: float  # where the second surface is above the first
    removed: float  # where it is below
    error: float  # the standard error of `net`; NaN if the points are too few to tell
    area: float  # that was measured, in plan
    surface_area: float  # the same along the slopes of the second surface, or the only one
    tin_added: float  # the same volumes between flat triangles through the points
    tin_removed: float
    notes: tuple[Note, ...] = ()

    @property
    def net(self) -> float:
        return self.added - self.removed

    @property
    def tin_net(self) -> float:
        return self.tin_added - self.tin_removed


@dataclass(frozen=True, eq=False)
class Survey:
    """A surface, and what it was made from. Its functions give heights in its own unit."""

    name: str  # as a sentence calls it
    heights: Field
    uncertainty: Field
    tin: Field
    points: Floats  # (N, 3)
    footprint: Footprint
    height_scale: float = 1.0  # the true length of that unit
    seams: Seams = field(default_factory=Seams)

    @cached_property
    def polygons(self) -> Polygons:
        return polygons_of(self.footprint)

    @cached_property
    def reach(self) -> Polygons:
        return reach_of(self.points[:, :2])

    @cached_property
    def limit(self) -> Polygons:
        """Of the boundaries that it measures whole. A footprint that was drawn is meant exactly."""
        if isinstance(self.footprint, Boundary) and self.footprint.distance is None:
            return self.polygons
        margin = _REACH * math.sqrt(self.polygons.area / len(self.points))
        return self.polygons | (self.polygons.grown(margin) & self.reach)


def reach_of(sites: Floats) -> Polygons:
    """Their hull and a little more, since points seldom lie on the very edge of their plot."""
    hull = polygons_of(footprints.footprint(sites))
    return hull.grown(_REACH * math.sqrt(hull.area / len(sites)))


def require_overlap(boundary: Polygons, surveyed: Polygons) -> None:
    if not (boundary & surveyed).area:
        raise FitError(
            f"The boundary lies outside the surveyed ground: it runs {_span(boundary)}, and that "
            f"ground {_span(surveyed)}.",
            Remedy("Check that they are in one coordinate system, with x and y in the same order"),
        )


class Measured(NamedTuple):
    rows: list[VolumeChange]  # for each boundary and then, if there are several, their total
    region: Boundary  # all the ground that they cover


def volume_between(
    before: Model | float,
    after: Model | float,
    boundary: Footprint | ArrayLike | None = None,
    *,
    extrapolate: bool = False,
) -> VolumeChange:
    """The volumes added and removed from one surface to another, with a standard error.

    Parameters
    ----------
    before, after : fits to heights in the plane. One of them may be a level. Geographic fits
        give areas in square metres, and volumes in those times the values' unit.
    boundary : a footprint, or the rings that `boundary` takes. By default, all the ground that
        the fits' points have in common.
    extrapolate : whether to measure all of a boundary that reaches well beyond the points.
        Otherwise the part outside them is left out. Either way, `notes` says so.

    Examples
    --------
    >>> from engine import fit
    >>> x = np.random.default_rng(0).uniform(0, 10, (200, 2))
    >>> found = volume_between(0, fit(x, x[:, 0] - 3), [[1, 1], [9, 1], [9, 9], [1, 9]])
    >>> round(found.added), round(found.removed), round(found.area)
    (144, 16, 64)
    """
    if not (boundary is None or isinstance(boundary, Footprint)):
        boundary = footprints.boundary(boundary)
    first, second = _survey(before, "the first surface"), _survey(after, "the second surface")
    models = (each for each in (before, after) if isinstance(each, Model))
    is_geographic = any(model.settings.get("geographic") for model in models)
    scales = metres_per_degree if is_geographic else np.ones_like
    limits = [boundary] if boundary else []
    return measure(first, second, limits, scales, extrapolate=extrapolate).rows[0]


def _rows_of(model: Model) -> tuple[Floats, Floats]:
    """The sites and the values that it was fitted to, as they were given."""
    assessment, samples = assessment_of(model), approximant_of(model).samples
    values = samples.row_values
    if isinstance(assessment, RestoredAssessment):
        values = assessment.response.values
    # A row on a breakline has no share in the fit, and a design may have no other rows.
    site = samples.site_of_row
    is_used = (samples.shares > 0) | ((site >= 0) & samples.is_fixed[site])
    return samples.points[is_used], values[is_used]


def tin_of(model: Model) -> Model:
    """Flat triangles through its points and along its lines."""
    kept = {name: model.settings.get(name) for name in ("geographic", "breaklines", "faults")}
    return fit_quietly(*_rows_of(model), {"method": "triangles", **kept})


def _survey(model: Model | float, name: str) -> Survey | float:
    if isinstance(model, Real) and math.isfinite(model):
        return float(model)
    if not isinstance(model, Model) or _rows_of(model)[0].shape[1] != 2:
        raise FitError(
            f"{name.capitalize()} is neither a level nor a fit to heights in the plane.",
            Remedy("Give a number, or a fit to (N, 2) points"),
        )
    sites, values = _rows_of(model)
    points = np.column_stack([sites, values])
    footprint = footprints.footprint(sites)
    return Survey(
        name, model, model.uncertainty, tin_of(model), points, footprint, seams=Seams.of(model)
    )


def measure(
    before: Survey | float,
    after: Survey | float,
    boundaries: Sequence[Footprint] = (),
    scales: Field = np.ones_like,
    *,
    extrapolate: bool = False,
) -> Measured:
    """Inside each boundary, or with none over all the ground that the surveys have in common.

    A level is in the other surface's unit. `scales` gives (M, 2) the true lengths of a unit of x
    and of y.
    """
    pair = _Pair(before, after, scales)
    if not boundaries:
        return Measured([pair.within(pair.common, "")], Boundary(pair.common))
    require_overlap(reduce(or_, map(polygons_of, boundaries)), pair.common)
    names = [each.name if isinstance(each, Boundary) else "" for each in boundaries]
    limits = [
        pair.limited(polygons_of(each), name, extrapolate)
        for each, name in zip(boundaries, names, strict=True)
    ]
    whole = reduce(or_, (region for region, _ in limits))
    found = [
        pair.within(region, n, notes) for (region, notes), n in zip(limits, names, strict=True)
    ]
    if sum(region.area for region, _ in limits) > (1 + 1e-6) * whole.area:
        note = Note("Some boundaries overlap, and the total counts that ground once.")
        found.append(pair.within(whole, "Total", (note,)))
    elif len(found) > 1:
        sums = {name: sum(getattr(each, name) for each in found) for name in _SUMS}
        found.append(
            VolumeChange(
                name="Total", notes=(), error=math.hypot(*(e.error for e in found)), **sums
            )
        )
    return Measured(found, Boundary(whole))


class _Pair:
    """The second surface less the first, as a level plus a multiple of each survey."""

    def __init__(self, before: Survey | float, after: Survey | float, scales: Field) -> None:
        signed = (-1.0, before), (1.0, after)
        self._terms = [(sign * s.height_scale, s) for sign, s in signed if isinstance(s, Survey)]
        self._surveys, self._scales = [survey for _, survey in self._terms], scales
        if not self._surveys:
            raise FitError("Both surfaces are levels.", Remedy("Give a fit for one of them"))
        levels = (sign * level for sign, level in signed if not isinstance(level, Survey))
        self._level = sum(levels) * self._surveys[0].height_scale
        self._seams = reduce(or_, (survey.seams for survey in self._surveys))
        self.common = reduce(and_, (survey.polygons for survey in self._surveys))
        if self.common.area <= 1e-9 * min(survey.polygons.area for survey in self._surveys):
            spans = (f"{survey.name} runs {_span(survey.polygons)}" for survey in self._surveys)
            raise FitError(
                f"The surveys do not overlap: {', and '.join(spans)}.",
                Remedy("Check that they are of one place, and in one coordinate system"),
            )

    def limited(
        self, given: Polygons, name: str, extrapolate: bool
    ) -> tuple[Polygons, tuple[Note, ...]]:
        """The part of a boundary that is measured, and what to say of the rest."""
        limit = reduce(and_, (survey.limit for survey in self._surveys))
        if extrapolate or (given - limit).area <= 1e-9 * given.area:
            return given, ()
        region, called = given & self.common, f"the boundary “{name}”" if name else "the boundary"
        short = [s.name for s in self._surveys if (given - s.limit).area > 1e-9 * given.area]
        text = (
            f"{_share(1 - region.area / given.area)} of {called} lies outside "
            f"{' or '.join(short)}, and is left out of the volumes and the area."
        )
        remedy = Remedy("To measure all of it, extrapolate", extrapolate=True)
        return region, (Note(text, True, remedy),)

    def within(self, region: Polygons, name: str, notes: tuple[Note, ...] = ()) -> VolumeChange:
        if (voids := self._seams.voids) and (empty := (region & voids).area):
            share, region = _share(empty / region.area), region - voids
            notes += (Note(f"{share} of the ground lies in fault polygons, and is left out."),)
        if not region.area:
            return VolumeChange(name=name, notes=notes, error=0.0, **dict.fromkeys(_SUMS, 0.0))
        plan = triangulate(Boundary(region), self._resolution(region), self._seams.lines)
        nodes, faces, sites, _ = self._seams.cut(*plan)
        corners = nodes[faces]
        places = np.vstack([sites, corners.mean(axis=1)])
        heights = [factor * survey.heights(places) for factor, survey in self._terms]
        fitted = self._level + np.sum(heights, axis=0)
        flat = self._level + np.sum([factor * s.tin(places) for factor, s in self._terms], axis=0)
        if not np.isfinite(fitted).all():
            raise FitError(
                f"There is no height at {place_in_words(places[~np.isfinite(fitted)][0])}.",
                Remedy("Measure inside a boundary that leaves that place out"),
            )
        runs = (corners[:, 1:] - corners[:, :1]) * self._scales(places[len(nodes) :])[:, None]
        rises = heights[-1][faces[:, 1:]] - heights[-1][faces[:, :1]]
        normals = np.cross(*np.dstack([runs, rises]).transpose(1, 0, 2)) / 2
        added, removed = _sums(fitted, faces, normals[:, 2])
        tin_added, tin_removed = _sums(flat, faces, normals[:, 2])
        if math.isnan(error := self._error(region)):
            notes += (Note("The points are too few to tell the volume's error."),)
        return VolumeChange(
            name=name,
            added=added,
            removed=removed,
            error=error,
            area=float(normals[:, 2].sum()),
            surface_area=float(np.linalg.norm(normals, axis=1).sum()),
            tin_added=tin_added,
            tin_removed=tin_removed,
            notes=(*notes, *self._guesses(region, name)),
        )

    def _resolution(self, region: Polygons) -> int:
        held = max(np.count_nonzero(region.holds(s.points[:, :2])) for s in self._surveys)
        cell = math.sqrt(region.area / np.clip(_NODES_PER_POINT * held, *_NODES))
        return int(min(np.ptp(region.bounds, axis=0).max() / cell, _FINEST))

    def _guesses(self, region: Polygons, name: str) -> list[Note]:
        notes, called = [], f"“{name}”" if name else "the measured area"
        for survey in self._surveys:
            share = (region - survey.reach).area / region.area
            if share > 0.005:
                text = f"{_share(share)} of {called} lies beyond the points of {survey.name}"
                notes.append(Note(f"{text}, where the surface is a guess.", True))
        return notes

    def _error(self, region: Polygons) -> float:
        """Two surveys err independently, unless their sites are the same.

        Then both miss the same bumps between the sites, and only their difference is uncertain.
        """
        (a, first), (b, last) = self._terms[0], self._terms[-1]
        one, other = (s.points[np.lexsort(s.points[:, :2].T)] for s in (first, last))
        if len(self._terms) == 2 and np.array_equal(one[:, :2], other[:, :2]):
            changes = np.column_stack([one[:, :2], a * one[:, 2] + b * other[:, 2]])
            if not changes[:, 2].any():
                return 0.0
            return volume_error(
                lambda x: a * first.heights(x) + b * last.heights(x),
                lambda x: np.hypot(a * first.uncertainty(x), b * last.uncertainty(x)),
                changes,
                region,
                self._scales,
            )
        errors = (
            factor * volume_error(s.heights, s.uncertainty, s.points, region, self._scales)
            for factor, s in self._terms
        )
        return math.hypot(*errors)


def _sums(depths: Floats, faces: Indices, areas: Floats) -> tuple[float, float]:
    """The volumes above and below zero, from depths at the nodes and then at the faces' centres.

    The corners split a face's volume between the two. Its centre makes their difference exact for
    quadratics.
    """
    corners, centres = depths[faces], depths[-len(faces) :]
    above, below = mean_above_zero(corners), mean_above_zero(-corners)
    bulges = 0.75 * (centres - corners.mean(axis=1))
    shares = above / np.maximum(above + below, 1e-300)
    above, below = above + shares * bulges, below - (1 - shares) * bulges
    spilt = np.minimum(above, 0) + np.minimum(below, 0)
    return float(areas @ (above - spilt)), float(areas @ (below - spilt))


def _span(polygons: Polygons) -> str:
    return "from {} to {}".format(*(place_in_words(corner, 7) for corner in polygons.bounds))


def _share(share: float) -> str:
    return "All" if share >= 1 else f"{max(share, 0.001):.{int(not 0.1 < share < 0.99)}%}"
