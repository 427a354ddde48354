"""A document's fitted model."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import engine
from engine import surfaces
from engine.core.caching import cached_property
from engine.core.errors import counted
from engine.diagnostics.overshoot import Region
from engine.diagnostics.verdict import Verdict
from engine.judging import OutsideGaps, judge_fit, judge_scan
from engine.methods import COLUMN_OPTIONS, METHODS
from engine.options import CountOption
from engine.settings import Recipe
from meshfree_gui.formatting import short
from meshfree_gui.kinds.settings import MeshSettings
from meshfree_gui.kinds.verdicts import for_document, notice_of, surface_remarks
from meshfree_gui.notices import Notice, UsageError
from meshfree_gui.project.layers import Document


@dataclass(frozen=True, eq=False)
class Blunders:
    """The worst comes first."""

    rows: np.ndarray
    points: np.ndarray
    expected: np.ndarray
    scores: np.ndarray

    def __len__(self) -> int:
        return len(self.rows)

    def listed(self, most: int = 5) -> str:
        each = [
            f"point {row + 1} is {self.points[rank, -1]:.6g}, not about {self.expected[rank]:.4g}"
            for rank, row in enumerate(self.rows[:most])
        ]
        more = "; …" if len(self) > most else ""
        return f"{counted(len(self), 'likely blunder')} ({'; '.join(each)}{more})"


_QUICK_LOCALLY, _QUICK_GLOBALLY = 100_000, 5_000  # points that can all be cross-validated unasked
_VOLUME_RESOLUTION = 192
_SCAN_SETTINGS = ("method", "kernel", "radius", "degree", "smoothing")
SCAN_METHODS = {"mls": "Implicit moving least squares", "partition_of_unity": "Hermite RBF patches"}


@dataclass(frozen=True, eq=False)
class Fit:
    """A model, the document that it came from, and what is worth working out only once."""

    document: Document
    result: engine.Model | engine.Reconstruction
    neighbour_count: float | None
    """The typical number of sites within the radius, or None if the radius has no effect."""
    radius_range: tuple[float, float]
    """The least and greatest values worth trying on this data."""
    smoothing_range: tuple[float, float]
    has_gaps: bool = False
    _footprints: dict[tuple[str, float | None], surfaces.Footprint] = field(default_factory=dict)
    _verdicts: dict[tuple[str, float | None], Verdict] = field(default_factory=dict)
    _isosurfaces: dict[tuple[Any, ...], surfaces.Mesh] = field(default_factory=dict)

    @property
    def model(self) -> engine.Model:
        if isinstance(self.result, engine.Model):
            return self.result
        raise UsageError(
            "That needs values that are fitted, and these points are taken as a scan.",
            "If they are heights, choose the height field (--surface height).",
        )

    @property
    def scan(self) -> engine.Reconstruction:
        if isinstance(self.result, engine.Reconstruction):
            return self.result
        raise UsageError(
            "Only a scan has that.", "If these points are one, choose it (--surface implicit)."
        )

    @property
    def settings(self) -> Mapping[str, Any]:
        return self.result.settings

    @property
    def notices(self) -> list[Notice]:
        has_warning = any(note.warning for note in self.result.notes)
        doubts = surface_remarks(self.document, has_warning)
        return [*map(Notice.of_note, self.result.notes), *map(notice_of, doubts)]

    def verdict(self, mesh: MeshSettings) -> Verdict:
        """On the surface as far as its footprint. Every output gives this one."""
        key = (mesh.footprint, mesh.distance if self.document.kind == "height" else None)
        if key not in self._verdicts:
            if self.document.kind == "implicit":
                verdict = judge_scan(self.scan, self.mesh_report)
            else:
                verdict = judge_fit(self.model, self._region(mesh))
            self._verdicts[key] = for_document(verdict, self.document)
        return self._verdicts[key]

    def diagnostics(self, mesh: MeshSettings) -> engine.Diagnostics:
        return replace(self.model.diagnostics(), **self.verdict(mesh).figures)

    def _region(self, mesh: MeshSettings) -> Region | None:
        if self.document.kind == "height" and mesh.footprint != "hull":
            return self.footprint(mesh)
        if self.document.kind == "volume" and not mesh.fills_gaps:
            return OutsideGaps(self.model)
        return None

    @cached_property
    def mesh_report(self) -> surfaces.MeshReport:
        return surfaces.mesh_report(self.scan)

    @property
    def explanation(self) -> tuple[str, ...]:
        if isinstance(self.result, engine.Model):
            return self.result.explanation
        recognised, scan = self.document.data.recognised, self.result
        why = (f"Taken as a scan. {recognised.reason}",) if recognised.kind == "implicit" else ()
        noise = f"noise of {short(scan.noise)}" if scan.noise else "no noise to speak of"
        return (*why, f"The points are {short(scan.spacing)} apart, with {noise}.")

    @property
    def has_radius(self) -> bool:
        return self.neighbour_count is not None

    @cached_property
    def points(self) -> np.ndarray:
        """Where the fitted points are drawn. With only slopes, that is on the surface."""
        document = self.document
        if document.kind != "volume" and _has_only_slopes(document):
            return np.column_stack([document.sites, self.model(document.sites)])
        return document.data.points[:, :3]

    @cached_property
    def misfit(self) -> np.ndarray:
        """Each value minus the surface at its site."""
        if _has_only_slopes(self.document):
            return np.zeros(len(self.points))
        return self.document.values - self.model(self.document.sites)

    @cached_property
    def native_norm(self) -> float:
        return self.model.native_norm()

    @cached_property
    def scan_colours(self) -> np.ndarray | None:
        """At the vertices of a scan's mesh."""
        data = self.document.data
        colours = data.cloud.colours
        return None if colours is None else self.scan.carry(colours[data.rows])

    @cached_property
    def leave_one_out(self) -> np.ndarray:
        return self.model.leave_one_out()

    @property
    def is_quick_to_check(self) -> bool:
        if self.document.kind == "implicit":
            return False
        most = _QUICK_LOCALLY if self.model.is_local else _QUICK_GLOBALLY
        return len(self.document.values) <= most

    @cached_property
    def blunders(self) -> Blunders:
        found, data = self.model.blunders(), self.document.data
        return Blunders(
            data.rows[found.rows], data.points[found.rows], found.expected, found.scores
        )

    @property
    def members(self) -> list[tuple[float, dict[str, Any]]]:
        """The weight and settings of each fit that this one is the mean of. Often there is one."""
        first = dict(self.settings)
        others = [(weight, dict(settings)) for weight, settings in first.pop("blend", ())]
        return [(1 - sum(weight for weight, _ in others), first), *others]

    @cached_property
    def default_resolution(self) -> int:
        if self.document.kind == "implicit":
            return int(self.settings["resolution"])
        if self.document.kind == "height":
            return surfaces.default_resolution(self.document.sites)
        return _VOLUME_RESOLUTION

    @cached_property
    def default_isovalue(self) -> float:
        """Zero if the values change sign, or else their median, with as few digits as will do."""
        low, median, high = np.percentile(self.document.values, [0, 50, 100])
        if low < 0 < high:
            return 0.0
        levels = (float(f"{median:.{digits}g}") for digits in range(4, 18))
        return next(x for x in levels if low <= x <= high and abs(x - median) <= (high - low) / 100)

    def isovalue(self, mesh: MeshSettings) -> float:
        return self.default_isovalue if mesh.isovalue is None else mesh.isovalue

    def isosurface(self, mesh: MeshSettings, resolution: int) -> surfaces.Mesh:
        """The last few are kept, since every view draws the same one."""
        key = (self.isovalue(mesh), resolution, mesh.distance, mesh.fills_gaps)
        if (found := self._isosurfaces.get(key)) is None:
            found = surfaces.isosurface(
                self.model, key[0], resolution=resolution, distance=key[2], fill_gaps=key[3]
            )
            if len(self._isosurfaces) > 3:
                self._isosurfaces.clear()
            self._isosurfaces[key] = found
        return found

    def footprint(self, mesh: MeshSettings) -> surfaces.Footprint:
        key = (mesh.footprint, mesh.distance)
        if key not in self._footprints:
            self._footprints[key] = surfaces.footprint(self.document.sites, *key, model=self.model)
        return self._footprints[key]

    def minus(self, other: Fit, mesh: MeshSettings, sites: np.ndarray) -> np.ndarray:
        """NaN where the other surface has ended and this one has not."""
        is_height = self.document.kind == "height"
        extent = other.footprint(mesh).bounds if is_height else other.document.sites
        # A mesh's edge follows its footprint only to within a fraction of a cell.
        margin = 0.5 * np.ptp(extent, axis=0).min() / (mesh.resolution or self.default_resolution)
        has_ended = other.depth(mesh, sites) < np.minimum(self.depth(mesh, sites), 0) - margin
        return np.where(has_ended, np.nan, self.model(sites) - other.model(sites))

    def depth(self, mesh: MeshSettings, sites: np.ndarray) -> np.ndarray:
        """How far inside its footprint each site is. A curve or a volume ends at its box."""
        if self.document.kind == "height":
            return self.footprint(mesh).depth(sites)
        low, high = self.document.sites.min(axis=0), self.document.sites.max(axis=0)
        return np.asarray(np.minimum(sites - low, high - sites).min(axis=1))

    def describe(self) -> str:
        """The settings in force, chosen or given, in one line."""
        low, high = self.settings.get("bounds") or (None, None)
        limits = {"at least": low, "at most": high}
        bounds = [f"{words} {limit:g}" for words, limit in limits.items() if limit is not None]
        words = ", ".join([*self._describe_members(), *bounds])
        return f"While dragging: {words}" if self.document.draft else words

    def _describe_members(self) -> list[str]:
        if len(members := self.members) > 1:
            weights: dict[str, float] = defaultdict(float)
            for weight, member in members:
                weights[kernel_title(member)] += weight
            shares = (f"{weight:.0%} {title}" for title, weight in weights.items())
            kernels = ", ".join(shares if len(weights) > 1 else weights)
            return [f"Blend of {len(members)} fits: {kernels}"]
        settings = self.settings
        method = METHODS[settings["method"]]
        title = SCAN_METHODS[method.name] if self.document.kind == "implicit" else method.title
        parts = [title, kernel_title(settings)] if "kernel" in settings else [title]
        if self.has_radius:
            parts.append(f"radius {short(settings['radius'])}")
        if "degree" not in method.unused:
            degree = settings["degree"]
            parts.append("no polynomial" if degree < 0 else f"degree {degree}")
        if settings.get("smoothing"):
            parts.append(f"smoothing {short(settings['smoothing'])}")
        for option in method.options:
            if isinstance(option, CountOption) and option.counts:
                parts.append(counted(len(getattr(self.model, option.name)), option.counts))
        if settings.get("slopes") is not None:
            parts.append("with slopes")
        if settings.get("local_anisotropy") or self.document.settings.anisotropy is not None:
            parts.append("anisotropic")
        return parts


class Pin:
    """A fit set aside, with its own points and the very settings that were in force."""

    def __init__(self, document: Document, fit: Fit | None = None) -> None:
        self.document, self._fit = document, fit

    @classmethod
    def of(cls, fit: Fit) -> Pin:
        given = fit.document.settings
        columns = {name: given.get(name) for name in COLUMN_OPTIONS}
        in_force = {n: v for n, v in fit.settings.items() if n not in fit.document.mesh.of_scan}
        settings = Recipe.of(in_force | columns)
        return cls(replace(fit.document, settings=settings, pin=None), fit)

    @property
    def fit(self) -> Fit:
        """A pin from a project is fitted when first needed, so ask only in the background."""
        if self._fit is None:
            self._fit = fit_document(self.document)
        return self._fit


def kernel_title(settings: Mapping[str, Any]) -> str:
    """The method's own title stands in where it has no kernel."""
    spec = settings.get("kernel")
    return engine.kernel(spec).title if spec else METHODS[settings["method"]].title


def require_pin(pin: Pin | None) -> Fit:
    if pin is None:
        raise UsageError("No fit is pinned.", "Use Fit › Pin This Fit, then change a setting.")
    return pin.fit


def fit_document(document: Document) -> Fit:
    if document.kind == "implicit":
        return _fit_scan(document)
    _require_heights(document)
    values = None if _has_only_slopes(document) else document.values
    model = engine.fit(document.sites, values, **_arguments(document))
    settings = model.settings
    has_radius = settings.get("radius") is not None and (
        METHODS[settings["method"]].weighted or not engine.kernel(settings["kernel"]).scale_free
    )
    count = model.neighbour_count(settings["radius"]) if has_radius else None
    width = float(np.ptp(document.sites, axis=0).max())
    radii, has_gaps = (model.spacing / 2, 4 * width), model._samples.gaps is not None
    return Fit(document, model, count, radii, _smoothing_range(model), has_gaps)


def _arguments(document: Document) -> dict[str, Any]:
    """Those of `engine.fit`, with the columns in place of their names."""
    arguments, data = dict(document.draft or document.settings), document.data
    for name in arguments.keys() & COLUMN_OPTIONS.keys():
        if COLUMN_OPTIONS[name].per_axis:
            arguments[name] = np.column_stack([data.column(each) for each in arguments[name]])
        else:
            arguments[name] = data.column(arguments[name])
    return arguments


def _has_only_slopes(document: Document) -> bool:
    """A table of slopes alone has one of them in the place of its values."""
    slopes = map(document.data.column_name, document.settings.get("slopes", ()))
    return document.data.names[-1] in slopes


def _require_heights(document: Document) -> None:
    if document.kind == "height" and document.data.recognised.kind == "implicit":
        plan = document.sites[:: len(document.sites) // 1000 + 1]
        if np.linalg.matrix_rank(plan - plan[0], rtol=1e-6) < 2:
            cause = f"{document.data.recognised.reason} No height field has that shape."
            raise UsageError(cause, "Choose the 3-D scan as the surface (--surface implicit).")


def _fit_scan(document: Document) -> Fit:
    given = dict(document.settings)
    for name in given.keys() - _SCAN_SETTINGS:
        cause = f"The {name.replace('_', ' ')} setting does not apply to a scan."
        raise engine.FitError(cause, engine.Remedy("Leave it out", **{name: None}))
    data = document.data
    scan = engine.reconstruct(data.points, data.normals, **given, **document.mesh.of_scan)
    spacing, has_radius = scan.spacing, not engine.kernel(scan.settings["kernel"]).scale_free
    count = np.pi * (scan.settings["radius"] / spacing) ** 2 if has_radius else None
    return Fit(document, scan, count, (spacing, 20 * spacing), (spacing / 100, 3 * spacing))


def _smoothing_range(model: engine.Model) -> tuple[float, float]:
    """Smoothing is added to φ(0), so it acts once it rivals the change in φ between neighbours."""
    step = model.spacing / (model.settings.get("radius") or 1.0)
    profile = engine.kernel(model.settings.get("kernel", "linear"))(step * np.arange(3.0))
    change = float(np.ptp(profile))
    return 1e-6 * change, 1e3 * change
