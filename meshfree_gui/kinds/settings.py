"""What the user has chosen for the mesh, and how one change to a recipe leads to others."""

from dataclasses import dataclass
from typing import Any

import engine
from engine.methods import METHODS, OPTIONS, taken_by
from engine.options import AUTO
from engine.settings import Recipe
from meshfree_gui.notices import Notice

RESOLUTIONS = range(2, 16_385)


@dataclass(frozen=True)
class MeshSettings:
    """Where the surface ends, and how fine its export is. None follows the data's spacing."""

    footprint: str = "hull"
    distance: float | None = None
    resolution: int | None = None
    fill_holes: bool = False
    """Of a scan."""
    isovalue: float | None = None
    """The level of the surface through values in 3-D."""
    slice_axis: str = "z"
    slice_at: float | None = None

    @property
    def fills_gaps(self) -> bool:
        return self.footprint != "no-gaps"


def advise(recipe: Recipe, notice: Notice) -> Notice:
    """The notice, less a remedy that the recipe follows already."""
    if not notice.changes:
        return notice
    changed = recipe.changed(**notice.changes)
    if changed.chooses_smoothing and recipe.chooses_smoothing:
        changed = changed.changed(smoothing=recipe.smoothing)
    return Notice(notice.severity, notice.cause) if changed == recipe else notice


def leaves_distances_open(recipe: Recipe) -> bool:
    """Whether longitudes and latitudes are fitted in true distances unasked.

    Settings that are given have always applied to the numbers as they stand, and still do.
    """
    given = recipe.keys() & {"geographic", "kernel", "radius", "anisotropy"}
    return recipe.method == AUTO and not given


def with_method(recipe: Recipe, method: str) -> Recipe:
    """Switch method, dropping the settings that it would refuse or that were made for the last."""
    kept = {name for name in taken_by(method) if OPTIONS[name].shared}
    changes: dict[str, Any] = dict.fromkeys(
        ["neighbours", "pooling", "blend", *(recipe.options.keys() - kept)]
    )
    if recipe.chooses_smoothing:
        changes["smoothing"] = None if method == AUTO else AUTO
    if method != AUTO:
        changes |= dict.fromkeys(METHODS[method].unused)
    if _is_weighted(method) and recipe.degree == -1:
        changes["degree"] = None
    if recipe.kernel is not None and _is_weighted(method) != _is_weighted(recipe.method):
        # A weight function and a basis function play different parts, at different sizes.
        changes |= {"kernel": None, "radius": None}
    return recipe.changed(method=method, **changes)


def with_kernel(recipe: Recipe, spec: str | None) -> Recipe:
    """Switch kernel, dropping a radius that would no longer mean anything."""
    keeps_radius = _is_weighted(recipe.method) or (
        spec is not None and not engine.kernel(spec).scale_free
    )
    radius = recipe.get("radius") if keeps_radius else None
    return recipe.changed(kernel=spec, radius=radius, blend=None)


def _is_weighted(method: str) -> bool:
    return method != AUTO and METHODS[method].weighted
