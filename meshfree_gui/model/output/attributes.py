"""The quantities that an export can carry. Options and dialogs are built from `ATTRIBUTES`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import engine
from meshfree_gui.model.document import Document
from meshfree_gui.model.field import ColourScale
from meshfree_gui.model.fit import Fit, require_pin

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
