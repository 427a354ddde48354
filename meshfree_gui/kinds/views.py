"""How each quantity becomes a field, on a grid with so many nodes along its longer side."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import Delaunay, QhullError

from engine import FitError, surfaces
from meshfree_gui.drawing import ColourScale, Field, widened
from meshfree_gui.formatting import short
from meshfree_gui.kinds.fit import require_pin
from meshfree_gui.kinds.surface import Function, Subject, VolumeSubject
from meshfree_gui.project.layers import Document
from meshfree_gui.synthetic.data import Recipe

# A few wild values must not take the colour from all the rest.
_COLOURED_PERCENTILE = 98
_MANY_POINTS = 200
_LOGARITHMIC_RATIO = 10


def surface(subject: Subject, resolution: int) -> Field:
    mesh, caption = subject.mesh(resolution), subject.fit.describe()
    if subject.fit.document.kind in ("implicit", "volume"):
        if isinstance(subject, VolumeSubject):
            level = subject.fit.isovalue(subject.settings)
            caption = f"Where {subject.value_name} is {level:.10g}. {caption}"
        plain = subject.drape(mesh, np.zeros(len(mesh.vertices)), ColourScale.about_zero(1), "")
        return replace(plain, caption=caption)
    # The data's range, not the surface's, so that a colour keeps its meaning through a refit.
    scale = ColourScale.between("viridis", *subject.box[:, -1])
    field = subject.drape(mesh, mesh.vertices[:, -1], scale, subject.value_name)
    return replace(field, caption=caption)


def plane(subject: Subject, resolution: int) -> Field:
    assert isinstance(subject, VolumeSubject)
    cut, values = subject.slice(resolution), subject.fit.document.values
    scale = ColourScale.between("viridis", *np.percentile(values, [1, 99]))
    field = subject.drape(cut, cut.values, scale, subject.value_name)
    return replace(field, caption="The Mesh panel moves and turns the slice.")


def pinned(subject: Subject, resolution: int) -> Field:
    other = replace(subject, fit=require_pin(subject.pin))
    field = surface(other, resolution)
    if other.value_name == subject.value_name:
        # In one box and one set of colours, or the eye could not compare them.
        scale = ColourScale.between("viridis", *subject.box[:, -1])
        field = replace(field, box=subject.box, scale=scale)
    caption = f"Pinned: {field.caption}"
    return replace(field, caption=caption, highlight=other.highlight(), notices=(), is_pinned=True)


def difference(subject: Subject, resolution: int) -> Field:
    label = f"Difference in {subject.value_name}"
    minus = partial(subject.fit.minus, require_pin(subject.pin), subject.settings)
    return _departure(subject, resolution, minus, label, "This fit minus the pinned one")


def true_error(subject: Subject, resolution: int) -> Field:
    truth = Recipe(**subject.fit.document.sections["made"]).truth()
    model, meaning = subject.fit.model, "The fit minus the truth"
    return _departure(subject, resolution, lambda x: model(x) - truth(x), "True error", meaning)


def _departure(
    subject: Subject, resolution: int, function: Function, label: str, meaning: str
) -> Field:
    mesh = subject.mesh(resolution)
    values = function(subject.sites_of(mesh))
    reach = np.percentile(np.abs(_finite(values)), _COLOURED_PERCENTILE)
    scale = ColourScale.about_zero(max(reach, 1e-6 * _rounding(subject)))
    field = subject.drape(mesh, values, scale, label)
    return replace(field, caption=f"{meaning}: {_spread(values)}.")


def _errors_at_points(
    subject: Subject, resolution: int, errors: np.ndarray, label: str, caption: str
) -> Field:
    sizes = np.abs(_finite(errors))
    reach = np.percentile(sizes, _COLOURED_PERCENTILE if len(sizes) > _MANY_POINTS else 100)
    scale = ColourScale.about_zero(max(reach, _rounding(subject)))
    mesh = subject.mesh(resolution)
    field = subject.drape(mesh, mesh.vertices[:, -1], scale, label)
    return replace(field, values=errors[subject.drawn], colours_points=True, caption=caption)


def leave_one_out(subject: Subject, resolution: int) -> Field:
    errors = subject.fit.leave_one_out
    label = f"Leave-one-out error in {subject.value_name}"
    caption = f"Value minus prediction from the others: {_spread(errors)}."
    return _errors_at_points(subject, resolution, errors, label, caption)


def residuals(subject: Subject, resolution: int) -> Field:
    misfit = subject.fit.misfit
    # Repeated sites leave residuals even in an interpolant, so ask about most of the points.
    if np.percentile(np.abs(misfit), 90) > _rounding(subject):
        label = f"Residual in {subject.value_name}"
        caption = f"Value minus surface: {_spread(misfit)}."
        return _errors_at_points(subject, resolution, misfit, label, caption)
    caption = (
        f"The surface passes through the points (misfit RMS {short(_rms(misfit), 2)}), so "
        f"leave-one-out errors are shown: {_spread(subject.fit.leave_one_out)}."
    )
    return replace(leave_one_out(subject, resolution), caption=caption)


def _magnitude_of(
    subject: Subject, resolution: int, function: Function, label: str, meaning: str
) -> Field:
    mesh = subject.mesh(resolution)
    return _magnitude(subject, mesh, function(subject.sites_of(mesh)), label, meaning)


def _magnitude(
    subject: Subject, mesh: surfaces.Mesh, values: np.ndarray, label: str, meaning: str
) -> Field:
    finite = _finite(values)
    caption = f"{meaning} Largest {short(finite.max())}."
    middle, high = np.percentile(finite, [50, _COLOURED_PERCENTILE])
    scale = ColourScale.between("plasma", 0.0, high or 1.0)
    if 0 < _LOGARITHMIC_RATIO * middle < high and len(mesh.faces):
        # One wide gap would otherwise leave all the rest in the darkest colour.
        low = middle / _LOGARITHMIC_RATIO
        scale = ColourScale.between("plasma", np.log10(low), np.log10(high), logarithmic=True)
        values = np.log10(np.maximum(values, low))
    return replace(subject.drape(mesh, values, scale, label), caption=caption)


def power(subject: Subject, resolution: int) -> Field:
    meaning = "Bounds the error, whatever the values."
    if _is_scan(subject):
        values, meaning = subject.fit.scan.power(), "Where the points leave the surface free."
        return _magnitude(subject, subject.mesh(resolution), values, "Power function", meaning)
    return _magnitude_of(subject, resolution, subject.fit.model.power, "Power function", meaning)


def bound(subject: Subject, resolution: int) -> Field:
    norm = subject.fit.native_norm
    meaning = f"The power function times the fit's own norm, {short(norm)}, so an estimate."
    function = partial(subject.fit.model.error_bound, norm=norm)
    return _magnitude_of(subject, resolution, function, "Error bound", meaning)


def lebesgue(subject: Subject, resolution: int) -> Field:
    meaning = "How much errors in the values can be magnified."
    function = subject.fit.model.lebesgue
    return _magnitude_of(subject, resolution, function, "Lebesgue function", meaning)


def distance(subject: Subject, resolution: int) -> Field:
    values, meaning = subject.fit.scan.distance(), "From the mesh to the nearest point."
    return _magnitude(subject, subject.mesh(resolution), values, "Distance to the points", meaning)


def curvature(subject: Subject, resolution: int) -> Field:
    values = subject.fit.scan.curvature()
    scale = ColourScale.about_zero(np.percentile(np.abs(_finite(values)), 95))
    field = subject.drape(subject.mesh(resolution), values, scale, "Mean curvature")
    return replace(field, caption="Red bulges outward, and blue is hollow.")


def colours(subject: Subject, resolution: int) -> Field:
    return replace(surface(subject, resolution), colours=subject.fit.scan_colours)


def uncertainty(subject: Subject, resolution: int) -> Field:
    label = f"Standard error in {subject.value_name}"
    meaning = "How far off a new measurement is likely to be."
    return _magnitude_of(subject, resolution, subject.fit.model.uncertainty, label, meaning)


def gaps(subject: Subject, resolution: int) -> Field:
    if not subject.settings.fills_gaps:  # there would be none to see
        subject = replace(subject, settings=replace(subject.settings, footprint="hull"))
    cut = subject.slice if isinstance(subject, VolumeSubject) else subject.mesh
    mesh, model = cut(resolution), subject.fit.model
    depths = np.maximum(model.gap_depth(subject.sites_of(mesh)), 0.0)
    caption, reach = "No gap is in view.", model.spacing
    if depths.any():
        caption = f"In a gap the surface is a guess. Largest depth {short(depths.max())}."
        reach = float(np.median(depths[depths > 0]))  # so that narrow gaps show beside wide ones
    scale = ColourScale.between("plasma", 0.0, reach)
    return replace(subject.drape(mesh, depths, scale, "Depth into a gap"), caption=caption)


def condition(subject: Subject, resolution: int) -> Field:
    fit, mesh = subject.fit, subject.mesh(resolution)
    nodes = subject.sites_of(mesh)
    if _is_scan(subject) or fit.model.is_local:
        local = (
            fit.scan.local_condition() if _is_scan(subject) else fit.model.local_condition(nodes)
        )
        # Past 1/ε a system is singular in floating point, whatever its true condition number.
        values = np.log10(np.clip(local, 1.0, 1e18))
        low, high = np.floor(_finite(values).min()), np.ceil(_finite(values).max())
        scale = ColourScale.between("cividis", low, max(high, low + 1), logarithmic=True)
        label = "Local condition number"
        caption = "Each factor of ten costs the local system one of its 16 digits."
    else:
        values = fit.model.weakest_mode(nodes)
        values = values / (np.abs(_finite(values)).max() or 1.0)
        scale = ColourScale.about_zero(1.0)
        label = "Weakest mode, scaled to 1"
        caption = "The shape that the points determine least well."
    return replace(subject.drape(mesh, values, scale, label), caption=caption)


def about_picked(name: str, subject: Subject, resolution: int) -> Field:
    influence = subject.influence
    return subject.graph(getattr(influence, name), resolution, influence.titles[name])


def reproducing_kernel(subject: Subject, resolution: int) -> Field:
    model, picked = subject.fit.model, subject.fit.document.sites[[subject.index]]
    try:
        model.reproducing_kernel(picked, picked)
    except FitError:  # there is no one basis to build it from
        label = "Cardinal function, in place of a reproducing kernel"
        return subject.graph(subject.influence.cardinal, resolution, label)
    return subject.graph(
        lambda x: model.reproducing_kernel(picked, x)[0], resolution, "Discrete reproducing kernel"
    )


def _is_scan(subject: Subject) -> bool:
    return subject.fit.document.kind == "implicit"


def _finite(values: np.ndarray) -> np.ndarray:
    finite = values[np.isfinite(values)]
    return finite if len(finite) else np.zeros(1)


def _rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(_finite(errors) ** 2)))


def _spread(errors: np.ndarray) -> str:
    if not np.isfinite(errors).any():
        return "undefined with so few points"
    return f"RMS {short(_rms(errors))}, largest {short(np.abs(_finite(errors)).max())}"


def _rounding(subject: Subject) -> float:
    """An error too small to be anything but the solver's rounding."""
    return 1e-7 * float(np.ptp(widened(*np.percentile(subject.fit.document.values, [0, 100]))))


_MOST_CORNERS = 20_000


def sketch(document: Document) -> Field | None:
    """The points joined by flat triangles, or those of a scan or a volume by themselves."""
    data = document.data
    if document.kind == "curve":
        return None
    some = np.random.default_rng(0).integers(len(data.rows), size=_MOST_CORNERS)
    some = np.unique(some) if len(data.rows) > _MOST_CORNERS else np.arange(len(data.rows))
    points = data.points[some, :3]
    box = np.array([widened(column.min(), column.max()) for column in points.T]).T
    faces, is_solid = np.zeros((0, 3), np.int64), document.kind != "height"
    if not is_solid:
        try:
            faces = Delaunay((points[:, :2] - box[0, :2]) / np.ptp(box[:, :2], axis=0)).simplices
        except (QhullError, ValueError):
            return None
    values = data.points[some, -1]
    return Field(
        points,
        faces,
        points,
        data.rows[some],
        box,
        data.names[:3],
        values,
        ColourScale.between("viridis", values.min(), values.max()),
        data.names[-1],
        caption=f"The points{'' if is_solid else ' joined by triangles'}, until the fit is ready.",
        colours_points=is_solid,
        is_solid=is_solid,
    )
