"""How each quantity becomes a field, on a grid with so many nodes along its longer side."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import Delaunay, QhullError

from engine import FitError, surfaces
from meshfree_gui.drawing import ColourScale, Field, box_around, widened
from meshfree_gui.formatting import short
from meshfree_gui.io.metric import with_unit
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.kinds.scan import ScanSurface
from meshfree_gui.kinds.surface import Function, Kind, ModelSurface, Surface
from meshfree_gui.kinds.volume import Volume

PREVIEW_RESOLUTION = 56
SECONDS_PER_FIELD = 3.0
_MOST_SKETCHED = 20_000  # points
# A few wild values must not take the colour from all the rest.
_COLOURED_PERCENTILE = 98
_MANY_POINTS = 200
_LOGARITHMIC_RATIO = 10


def refine(sample: Callable[[int], Field], finest: int) -> Iterator[tuple[Field, bool]]:
    """Yield a preview, then finer fields, each with whether it is the last.

    Quantities differ in cost a thousandfold, so each pass is timed to size the next.
    """
    resolution = PREVIEW_RESOLUTION
    while True:
        started = time.perf_counter()
        field = sample(resolution)
        seconds = max(time.perf_counter() - started, 1e-6)
        affordable = int(resolution * math.sqrt(SECONDS_PER_FIELD / seconds))
        if resolution == PREVIEW_RESOLUTION:
            # The preview also paid for compiling and factoring, so its time may be far too long.
            affordable = max(affordable, 2 * resolution)
        finer = finest if affordable > 0.75 * finest else affordable
        is_last = resolution >= finest or (finer < finest and finer < 1.4 * resolution)
        yield field, is_last
        if is_last:
            return
        resolution = finer


def sketch(kind: Kind, data: Dataset) -> Field | None:
    """Something to look at until the first fit: the points, joined by triangles if they can be."""
    if kind.is_plot or kind.is_derived:
        return None
    some = np.random.default_rng(0).integers(len(data.rows), size=_MOST_SKETCHED)
    some = np.unique(some) if len(data.rows) > _MOST_SKETCHED else np.arange(len(data.rows))
    points, values = data.points[some, :3], data.values[some]
    box, faces = box_around(points), np.zeros((0, 3), np.int64)
    if kind.has_plan:
        try:
            faces = Delaunay((points[:, :2] - box[0, :2]) / np.ptp(box[:, :2], axis=0)).simplices
        except (QhullError, ValueError):
            return None
    return Field(
        points,
        faces,
        points,
        data.rows[some],
        box,
        data.names[:3],
        values,
        ColourScale.between("viridis", values.min(), values.max()),
        data.roles.value,
        caption=f"The points{' joined by triangles' * kind.has_plan}, until the fit is ready.",
        colours_points=kind.is_solid,
        is_solid=kind.is_solid,
        unit=data.metric.height_unit,
        metric=data.metric,
    )


def itself(surface: Surface, resolution: int) -> Field:
    return surface.field(resolution)


def plane(volume: Volume, resolution: int) -> Field:
    cut = volume.cover(resolution)
    scale = ColourScale.between("viridis", *np.percentile(volume.data.values, [1, 99]))
    field = volume.drape(cut, cut.values, scale, volume.data.roles.value)
    return replace(field, caption="The Mesh panel moves and turns the slice.")


def pinned(surface: Surface, resolution: int) -> Field:
    other = surface.pinned
    field = other.field(resolution)
    # Another file may call its heights something else, but another column is another quantity.
    if other.data.roles.value in surface.data.spare_columns:
        field = replace(field, is_comparable=False)
    else:
        # In one box and one set of colours, or the eye could not compare them.
        box = box_around(np.vstack([surface.box, field.box]))
        field = replace(field, box=box, scale=ColourScale.between("viridis", *box[:, -1]))
    caption = f"Pinned: {field.caption}"
    return replace(field, caption=caption, highlight=other.highlight, notices=(), is_pinned=True)


def difference(surface: ModelSurface, resolution: int) -> Field:
    label, meaning = f"Difference in {surface.data.roles.value}", "This fit minus the pinned one"
    return _departure(surface, resolution, surface.difference, label, meaning)


def true_error(surface: ModelSurface, resolution: int) -> Field:
    assert surface.data.synthetic
    model, truth = surface.model, surface.data.synthetic.truth()
    meaning = "The fit minus the truth"
    return _departure(surface, resolution, lambda x: model(x) - truth(x), "True error", meaning)


def leave_one_out(surface: ModelSurface, resolution: int) -> Field:
    errors = surface.fit.leave_one_out
    label = f"Leave-one-out error in {surface.data.roles.value}"
    caption = f"Value minus prediction from the others: {_spread(errors, surface)}."
    return _errors_at_points(surface, resolution, errors, label, caption)


def residuals(surface: ModelSurface, resolution: int) -> Field:
    errors = surface.fit.residuals
    # Repeated sites leave residuals even in an interpolant, so ask about most of the points.
    if np.percentile(np.abs(errors), 90) > _rounding(surface):
        label = f"Residual in {surface.data.roles.value}"
        caption = f"Value minus surface: {_spread(errors, surface)}."
        return _errors_at_points(surface, resolution, errors, label, caption)
    caption = (
        f"The surface passes through the points (misfit RMS {short(_rms(errors), 2)}), so "
        f"leave-one-out errors are shown: {_spread(surface.fit.leave_one_out, surface)}."
    )
    return replace(leave_one_out(surface, resolution), caption=caption)


def uncertainty(surface: ModelSurface, resolution: int) -> Field:
    label = f"Standard error in {surface.data.roles.value}"
    meaning = "How far off a new measurement is likely to be."
    unit = surface.data.metric.height_unit
    return _magnitude_of(surface, resolution, surface.model.uncertainty, label, meaning, unit)


def band(end: int, surface: ModelSurface, resolution: int) -> Field:
    """The lower or the upper end of the 95% band, in the colours of the surface."""
    field, side = surface.field(resolution), ("below", "above")[end]
    mesh = surface.mesh(resolution)
    values = surface.model.interval(surface.sites_of(mesh))[end]
    label = f"{('Lower', 'Upper')[end]} limit of {surface.data.roles.value}"
    field = surface.drape(mesh, values, field.scale, label, field.unit)
    return replace(field, caption=f"One new measurement in forty is likely to fall {side} this.")


def power(surface: ModelSurface, resolution: int) -> Field:
    meaning = "Bounds the error, whatever the values."
    return _magnitude_of(surface, resolution, surface.model.power, "Power function", meaning)


def bound(surface: ModelSurface, resolution: int) -> Field:
    norm = surface.fit.native_norm
    meaning = f"The power function times the fit's own norm, {short(norm)}, so an estimate."
    function = partial(surface.model.error_bound, norm=norm)
    unit = surface.data.metric.height_unit
    return _magnitude_of(surface, resolution, function, "Error bound", meaning, unit)


def lebesgue(surface: ModelSurface, resolution: int) -> Field:
    meaning = "How much errors in the values can be magnified."
    return _magnitude_of(surface, resolution, surface.model.lebesgue, "Lebesgue function", meaning)


def gaps(surface: ModelSurface, resolution: int) -> Field:
    if not surface.mesh_settings.fills_gaps:  # there would be none to see
        surface = replace(surface, mesh_settings=replace(surface.mesh_settings, footprint="hull"))
    mesh = surface.cover(resolution)
    depths = np.maximum(surface.model.gap_depth(surface.sites_of(mesh)), 0.0)
    caption, reach, unit = "No gap is in view.", surface.model.spacing, surface.data.metric.xy_unit
    if depths.any():
        largest = with_unit(short(depths.max()), unit)
        caption = f"In a gap the surface is a guess. Largest depth {largest}."
        reach = float(np.median(depths[depths > 0]))  # so that narrow gaps show beside wide ones
    scale = ColourScale.between("plasma", 0.0, reach)
    return replace(surface.drape(mesh, depths, scale, "Depth into a gap", unit), caption=caption)


def condition(surface: ModelSurface, resolution: int) -> Field:
    model, mesh = surface.model, surface.mesh(resolution)
    if model.is_local:
        return _local_condition(surface, mesh, model.local_condition(surface.sites_of(mesh)))
    values = model.weakest_mode(surface.sites_of(mesh))
    values = values / (np.abs(_finite(values)).max() or 1.0)
    field = surface.drape(mesh, values, ColourScale.about_zero(1.0), "Weakest mode, scaled to 1")
    return replace(field, caption="The shape that the points determine least well.")


def about_picked(name: str, surface: ModelSurface, resolution: int) -> Field:
    influence = surface.influence
    return surface.graph(getattr(influence, name), resolution, influence.titles[name])


def reproducing_kernel(surface: ModelSurface, resolution: int) -> Field:
    model, picked = surface.model, surface.data.sites[[surface.index]]
    try:
        model.reproducing_kernel(picked, picked)
    except FitError:  # there is no one basis to build it from
        label = "Cardinal function, in place of a reproducing kernel"
        return surface.graph(surface.influence.cardinal, resolution, label)
    return surface.graph(
        lambda x: model.reproducing_kernel(picked, x)[0], resolution, "Discrete reproducing kernel"
    )


def scan_colours(scan: ScanSurface, resolution: int) -> Field:
    return replace(scan.field(resolution), colours=scan.fit.colours)


def scan_distance(scan: ScanSurface, resolution: int) -> Field:
    values, meaning = scan.fit.scan.distance(), "From the mesh to the nearest point."
    label, unit = "Distance to the points", scan.data.metric.xy_unit
    return _magnitude(scan, scan.mesh(resolution), values, label, meaning, unit)


def scan_curvature(scan: ScanSurface, resolution: int) -> Field:
    values = scan.fit.scan.curvature()
    scale = ColourScale.about_zero(np.percentile(np.abs(_finite(values)), 95))
    field = scan.drape(scan.mesh(resolution), values, scale, "Mean curvature")
    return replace(field, caption="Red bulges outward, and blue is hollow.")


def scan_power(scan: ScanSurface, resolution: int) -> Field:
    values, meaning = scan.fit.scan.power(), "Where the points leave the surface free."
    return _magnitude(scan, scan.mesh(resolution), values, "Power function", meaning)


def scan_condition(scan: ScanSurface, resolution: int) -> Field:
    return _local_condition(scan, scan.mesh(resolution), scan.fit.scan.local_condition())


def _departure(
    surface: ModelSurface, resolution: int, function: Function, label: str, meaning: str
) -> Field:
    mesh = surface.mesh(resolution)
    values = function(surface.sites_of(mesh))
    reach = np.percentile(np.abs(_finite(values)), _COLOURED_PERCENTILE)
    scale = ColourScale.about_zero(max(reach, 1e-6 * _rounding(surface)))
    field = surface.drape(mesh, values, scale, label, surface.data.metric.height_unit)
    return replace(field, caption=f"{meaning}: {_spread(values, surface)}.")


def _errors_at_points(
    surface: Surface, resolution: int, errors: np.ndarray, label: str, caption: str
) -> Field:
    sizes = np.abs(_finite(errors))
    reach = np.percentile(sizes, _COLOURED_PERCENTILE if len(sizes) > _MANY_POINTS else 100)
    scale = ColourScale.about_zero(max(reach, _rounding(surface)))
    mesh = surface.mesh(resolution)
    field = surface.drape(mesh, mesh.vertices[:, -1], scale, label, surface.data.metric.height_unit)
    return replace(field, values=errors[surface.drawn], colours_points=True, caption=caption)


def _magnitude_of(
    surface: ModelSurface,
    resolution: int,
    function: Function,
    label: str,
    meaning: str,
    unit: str = "",
) -> Field:
    mesh = surface.mesh(resolution)
    return _magnitude(surface, mesh, function(surface.sites_of(mesh)), label, meaning, unit)


def _magnitude(
    surface: Surface,
    mesh: surfaces.Mesh,
    values: np.ndarray,
    label: str,
    meaning: str,
    unit: str = "",
) -> Field:
    finite = _finite(values)
    caption = f"{meaning} Largest {with_unit(short(finite.max()), unit)}."
    middle, high = np.percentile(finite, [50, _COLOURED_PERCENTILE])
    scale = ColourScale.between("plasma", 0.0, high or 1.0)
    if 0 < _LOGARITHMIC_RATIO * middle < high and len(mesh.faces):
        # One wide gap would otherwise leave all the rest in the darkest colour.
        low = middle / _LOGARITHMIC_RATIO
        scale = ColourScale.between("plasma", np.log10(low), np.log10(high), logarithmic=True)
        values = np.log10(np.maximum(values, low))
    return replace(surface.drape(mesh, values, scale, label, unit), caption=caption)


def _local_condition(surface: Surface, mesh: surfaces.Mesh, conditions: np.ndarray) -> Field:
    # Past 1/ε a system is singular in floating point, whatever its true condition number.
    values = np.log10(np.clip(conditions, 1.0, 1e18))
    low, high = np.floor(_finite(values).min()), np.ceil(_finite(values).max())
    scale = ColourScale.between("cividis", low, max(high, low + 1), logarithmic=True)
    field = surface.drape(mesh, values, scale, "Local condition number")
    return replace(field, caption="Each factor of ten costs the local system one of its 16 digits.")


def _finite(values: np.ndarray) -> np.ndarray:
    finite = values[np.isfinite(values)]
    return finite if len(finite) else np.zeros(1)


def _rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(_finite(errors) ** 2)))


def _spread(errors: np.ndarray, surface: Surface) -> str:
    if not np.isfinite(errors).any():
        return "undefined with so few points"
    sizes = _rms(errors), np.abs(_finite(errors)).max()
    rms, largest = (with_unit(short(size), surface.data.metric.height_unit) for size in sizes)
    return f"RMS {rms}, largest {largest}"


def _rounding(surface: Surface) -> float:
    """An error too small to be anything but the solver's rounding."""
    return 1e-7 * float(np.ptp(widened(*np.percentile(surface.data.values, [0, 100]))))
