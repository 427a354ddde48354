"""All that a view can show or an export can carry. Menus and options are built from here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from engine import Reconstruction
from meshfree_gui.drawing import ColourScale, Field
from meshfree_gui.kinds import DIFFERENCE, HEIGHT, KINDS, SCAN, VOLUME, views
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.kinds.scan import ScanSurface
from meshfree_gui.kinds.surface import Kind, ModelSurface, Surface
from meshfree_gui.notices import UsageError

Sampler = Callable[[Any, int], Field]
"""From a surface of the kind that it is listed under, and a resolution."""


@dataclass(frozen=True)
class Quantity:
    """With `views` it can be shown, and with `at` or `on_scan` it can be exported."""

    name: str
    title: str
    description: str
    views: Mapping[Kind, Sampler] = field(default_factory=dict)
    at: Callable[[ModelSurface, np.ndarray], np.ndarray] | None = None
    """At any sites, of a fit to values."""
    on_scan: Callable[[Reconstruction], np.ndarray] | None = None
    """At the vertices of a scan's mesh."""
    colour_map: str = "plasma"
    """Of exports."""
    follows_pick: bool = False
    follows_pin: bool = False
    needs: Callable[[Dataset], bool] = lambda data: True

    def applies(self, kind: Kind, data: Dataset) -> bool:
        """Whether a view can show it."""
        return kind in self.views and self.needs(data)

    def sample(self, surface: Surface, resolution: int) -> Field:
        kind, data = surface.kind, surface.data
        if not self.applies(kind, data):
            names = [name for name, each in QUANTITIES.items() if each.applies(kind, data)]
            raise UsageError(
                f"These points have no view of the {self.title.lower()}.",
                f"Choose from {', '.join(names)}.",
            )
        return self.views[kind](surface, resolution)

    def is_attribute_of(self, surface: Surface) -> bool:
        """Whether an export can carry it."""
        if surface.kind.is_derived and self.views and surface.kind not in self.views:
            return False
        function = self.at if surface.kind.has_values else self.on_scan
        return function is not None and (surface.pin is not None or not self.follows_pin)

    def at_sites(self, surface: ModelSurface, sites: np.ndarray) -> np.ndarray:
        if self.at is None:
            raise UsageError(f"Only a scan's mesh has the {self.name}.", "Choose another quantity.")
        if surface.kind.is_derived and not self.is_attribute_of(surface):
            cause = f"There is no {self.title.lower()} of {surface.kind.noun}."
            raise UsageError(cause, "Choose another quantity.")
        return self.at(surface, sites)

    def at_vertices(self, surface: Surface, vertices: np.ndarray) -> np.ndarray:
        """At those of the full mesh that have these indices."""
        if isinstance(surface, ModelSurface):
            return self.at_sites(surface, surface.sites_of(surface.full_mesh)[vertices])
        if self.on_scan is None or not isinstance(surface, ScanSurface):
            raise UsageError(f"A scan's mesh has no {self.name}.", "Choose another quantity.")
        return self.on_scan(surface.fit.scan)[vertices]

    def scale(self, values: np.ndarray) -> ColourScale:
        """For these values in an export."""
        finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        if self.colour_map == "viridis":
            return ColourScale.between(self.colour_map, finite.min(), finite.max())
        reach = float(np.percentile(np.abs(finite), 98))
        low = -reach if self.colour_map == "coolwarm" else 0.0
        return ColourScale.between(self.colour_map, low, reach)


def _slope(surface: ModelSurface, sites: np.ndarray) -> np.ndarray:
    gradients = surface.data.metric.gradients(sites, surface.model.gradient(sites))
    return np.asarray(np.linalg.norm(gradients, axis=1))


def _of_all(sampler: Sampler) -> dict[Kind, Sampler]:
    return dict.fromkeys(KINDS.values(), sampler)


def _of_values(sampler: Sampler) -> dict[Kind, Sampler]:
    return {kind: sampler for kind in KINDS.values() if kind.has_values}


_RECORDS = (
    Quantity(
        "surface",
        "Surface",
        "The fitted surface and its points",
        _of_all(views.itself) | {DIFFERENCE: views.itself},
    ),
    Quantity(
        "height",
        "Height",
        "The fitted value",
        at=lambda surface, x: surface.model(x),
        on_scan=lambda scan: scan.vertices[:, 2],
        colour_map="viridis",
    ),
    Quantity("slice", "Slice", "The fitted values on a plane", {VOLUME: views.plane}),
    Quantity(
        "colours",
        "Colours",
        "The scan's own colours",
        {SCAN: views.scan_colours},
        needs=lambda data: data.cloud.colours is not None,
    ),
    Quantity(
        "distance",
        "Distance to points",
        "How far the mesh is from the nearest point",
        {SCAN: views.scan_distance},
        on_scan=Reconstruction.distance,
    ),
    Quantity(
        "curvature",
        "Curvature",
        "How sharply the mesh bends",
        {SCAN: views.scan_curvature},
        on_scan=Reconstruction.curvature,
        colour_map="coolwarm",
    ),
    Quantity(
        "residuals",
        "Residuals",
        "How far each point lies above or below the surface",
        _of_values(views.residuals),
    ),
    Quantity(
        "leave_one_out",
        "Leave-one-out errors",
        "How far each point lies from the surface fitted without it",
        _of_values(views.leave_one_out),
    ),
    Quantity(
        "uncertainty",
        "Uncertainty",
        "The standard error of a new measurement, in the values' units",
        _of_values(views.uncertainty) | {DIFFERENCE: views.uncertainty},
        at=lambda surface, x: surface.model.uncertainty(x),
    ),
    Quantity(
        "lower",
        "Lower limit",
        "The lower end of the band that holds 95% of new measurements",
        {HEIGHT: partial(views.band, 0)},
        at=lambda surface, x: surface.model.interval(x)[0],
        colour_map="viridis",
    ),
    Quantity(
        "upper",
        "Upper limit",
        "The upper end of the band that holds 95% of new measurements",
        {HEIGHT: partial(views.band, 1)},
        at=lambda surface, x: surface.model.interval(x)[1],
        colour_map="viridis",
    ),
    Quantity(
        "slope",
        "Slope",
        "The rise over the run, in the steepest direction",
        at=_slope,
    ),
    Quantity(
        "gaps",
        "Gaps",
        "Where there are no points, so that the surface is a guess",
        _of_values(views.gaps),
    ),
    Quantity(
        "power",
        "Power function",
        "Where the layout of the points leaves the surface free, whatever their values",
        _of_values(views.power) | {SCAN: views.scan_power},
        at=lambda surface, x: surface.model.power(x),
        on_scan=Reconstruction.power,
    ),
    Quantity(
        "bound",
        "Error bound",
        "The power function times the native-space norm of the fit",
        _of_values(views.bound),
    ),
    Quantity(
        "error",
        "True error",
        "The fit minus the function from which the data was made",
        _of_values(views.true_error),
        needs=lambda data: data.synthetic is not None,
    ),
    Quantity(
        "lebesgue",
        "Lebesgue function",
        "How much the fit can magnify errors in the values",
        _of_values(views.lebesgue),
    ),
    Quantity(
        "condition",
        "Conditioning",
        "The local condition number of a local method, or the weakest mode of a global one",
        _of_values(views.condition) | {SCAN: views.scan_condition},
    ),
    Quantity(
        "basis",
        "Basis function",
        "The building block that belongs to the picked point",
        _of_values(partial(views.about_picked, "basis")),
        follows_pick=True,
    ),
    Quantity(
        "dual",
        "Dual basis function",
        "The function that is biorthogonal to the basis, for the picked point",
        _of_values(partial(views.about_picked, "dual")),
        follows_pick=True,
    ),
    Quantity(
        "cardinal",
        "Cardinal function",
        "How the surface moves when the picked point's value rises by one",
        _of_values(partial(views.about_picked, "cardinal")),
        follows_pick=True,
    ),
    Quantity(
        "kernel",
        "Reproducing kernel",
        "The sum of each basis function times its dual, for the picked point",
        _of_values(views.reproducing_kernel),
        follows_pick=True,
    ),
    Quantity(
        "pinned",
        "Pinned fit",
        "The fit that was set aside",
        _of_all(views.pinned),
        follows_pick=True,
        follows_pin=True,
    ),
    Quantity(
        "difference",
        "Difference from pinned",
        "The current fit minus the pinned one",
        _of_values(views.difference),
        at=lambda surface, x: surface.difference(x),
        colour_map="coolwarm",
        follows_pin=True,
    ),
)

QUANTITIES = {quantity.name: quantity for quantity in _RECORDS}
VIEWS = {quantity.name: quantity for quantity in _RECORDS if quantity.views}
ATTRIBUTES = {
    quantity.name: quantity
    for quantity in sorted(_RECORDS, key=lambda each: (each.follows_pin, each.at is None))
    if quantity.at or quantity.on_scan
}
"""Those that most surfaces have come first."""
