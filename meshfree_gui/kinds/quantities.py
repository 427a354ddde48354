"""Everything that a view can show. Menus and ``--show`` are built from `QUANTITIES`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

import engine
from meshfree_gui.drawing import ColourScale, Field
from meshfree_gui.kinds import views as sampling
from meshfree_gui.kinds.fit import Fit, require_pin
from meshfree_gui.kinds.surface import Subject
from meshfree_gui.notices import UsageError
from meshfree_gui.project.layers import Document, Kind

_VALUES: tuple[Kind, ...] = ("curve", "height", "volume")
_ALL: tuple[Kind, ...] = (*_VALUES, "implicit")


@dataclass(frozen=True)
class Quantity:
    name: str
    title: str
    description: str
    sample: Callable[[Subject, int], Field]
    """Makes the field on a grid with so many nodes along its longer side."""
    follows_pick: bool = False
    follows_pin: bool = False
    kinds: tuple[Kind, ...] = _VALUES
    needs: Callable[[Document], bool] = lambda document: True

    def applies(self, document: Document) -> bool:
        return document.kind in self.kinds and self.needs(document)

    def require(self, document: Document) -> None:
        if not self.applies(document):
            names = [each.name for each in QUANTITIES.values() if each.applies(document)]
            raise UsageError(
                f"These points have no view of the {self.title.lower()}.",
                f"Choose from {', '.join(names)}.",
            )


QUANTITIES = {
    quantity.name: quantity
    for quantity in (
        Quantity(
            "surface", "Surface", "The fitted surface and its points", sampling.surface, kinds=_ALL
        ),
        Quantity(
            "slice", "Slice", "The fitted values on a plane", sampling.plane, kinds=("volume",)
        ),
        Quantity(
            "colours",
            "Colours",
            "The scan's own colours",
            sampling.colours,
            kinds=("implicit",),
            needs=lambda document: document.cloud.colours is not None,
        ),
        Quantity(
            "distance",
            "Distance to points",
            "How far the mesh is from the nearest point",
            sampling.distance,
            kinds=("implicit",),
        ),
        Quantity(
            "curvature",
            "Curvature",
            "How sharply the mesh bends",
            sampling.curvature,
            kinds=("implicit",),
        ),
        Quantity(
            "residuals",
            "Residuals",
            "How far each point lies above or below the surface",
            sampling.residuals,
        ),
        Quantity(
            "leave_one_out",
            "Leave-one-out errors",
            "How far each point lies from the surface fitted without it",
            sampling.leave_one_out,
        ),
        Quantity(
            "uncertainty",
            "Uncertainty",
            "The standard error of a new measurement, in the values' units",
            sampling.uncertainty,
        ),
        Quantity(
            "gaps",
            "Gaps",
            "Where there are no points, so that the surface is a guess",
            sampling.gaps,
        ),
        Quantity(
            "power",
            "Power function",
            "Where the layout of the points leaves the surface free, whatever their values",
            sampling.power,
            kinds=_ALL,
        ),
        Quantity(
            "bound",
            "Error bound",
            "The power function times the native-space norm of the fit",
            sampling.bound,
        ),
        Quantity(
            "error",
            "True error",
            "The fit minus the function from which the data was made",
            sampling.true_error,
            needs=lambda document: "made" in document.sections,
        ),
        Quantity(
            "lebesgue",
            "Lebesgue function",
            "How much the fit can magnify errors in the values",
            sampling.lebesgue,
        ),
        Quantity(
            "condition",
            "Conditioning",
            "The local condition number of a local method, or the weakest mode of a global one",
            sampling.condition,
            kinds=_ALL,
        ),
        Quantity(
            "basis",
            "Basis function",
            "The building block that belongs to the picked point",
            partial(sampling.about_picked, "basis"),
            follows_pick=True,
        ),
        Quantity(
            "dual",
            "Dual basis function",
            "The function that is biorthogonal to the basis, for the picked point",
            partial(sampling.about_picked, "dual"),
            follows_pick=True,
        ),
        Quantity(
            "cardinal",
            "Cardinal function",
            "How the surface moves when the picked point's value rises by one",
            partial(sampling.about_picked, "cardinal"),
            follows_pick=True,
        ),
        Quantity(
            "kernel",
            "Reproducing kernel",
            "The sum of each basis function times its dual, for the picked point",
            sampling.reproducing_kernel,
            follows_pick=True,
        ),
        Quantity(
            "pinned",
            "Pinned fit",
            "The fit that was set aside",
            sampling.pinned,
            follows_pick=True,
            follows_pin=True,
            kinds=_ALL,
        ),
        Quantity(
            "difference",
            "Difference from pinned",
            "The current fit minus the pinned one",
            sampling.difference,
            follows_pin=True,
        ),
    )
}


HEIGHT = "height"


@dataclass(frozen=True)
class Attribute:
    title: str
    at: Callable[[Fit, Document, np.ndarray], np.ndarray] | None
    """At any sites, of a fit to values."""
    colour_map: str = "plasma"
    needs_pin: bool = False
    on_scan: Callable[[engine.Reconstruction], np.ndarray] | None = None
    """At the vertices of a scan's mesh."""

    def applies(self, document: Document) -> bool:
        has_it = self.on_scan if document.kind == "implicit" else self.at
        return has_it is not None and (document.pin is not None or not self.needs_pin)

    def scale(self, values: np.ndarray) -> ColourScale:
        finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        if self.colour_map == "viridis":
            return ColourScale.between(self.colour_map, finite.min(), finite.max())
        reach = float(np.percentile(np.abs(finite), 98))
        low = -reach if self.colour_map == "coolwarm" else 0.0
        return ColourScale.between(self.colour_map, low, reach)


ATTRIBUTES = {
    HEIGHT: Attribute(
        "Height",
        lambda fit, _, x: fit.model(x),
        "viridis",
        on_scan=lambda scan: scan.vertices[:, 2],
    ),
    "uncertainty": Attribute("Uncertainty", lambda fit, _, x: fit.model.uncertainty(x)),
    "slope": Attribute("Slope", lambda fit, _, x: np.linalg.norm(fit.model.gradient(x), axis=1)),
    "power": Attribute(
        "Power function", lambda fit, _, x: fit.model.power(x), on_scan=engine.Reconstruction.power
    ),
    "distance": Attribute("Distance to the points", None, on_scan=engine.Reconstruction.distance),
    "curvature": Attribute("Curvature", None, "coolwarm", on_scan=engine.Reconstruction.curvature),
    "difference": Attribute(
        "Difference from the pinned fit",
        lambda fit, document, x: fit.minus(require_pin(document.pin), document.mesh, x),
        "coolwarm",
        needs_pin=True,
    ),
}


def colours_of(values: np.ndarray, scale: ColourScale) -> np.ndarray:
    """(V, 3) bytes."""
    from matplotlib import colormaps

    shares = (values - scale.low) / (scale.high - scale.low)
    return np.asarray(colormaps[scale.colour_map](shares, bytes=True))[:, :3]
