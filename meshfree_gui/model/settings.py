"""What the user has chosen for the fit and for its mesh."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import engine
from engine.methods import METHODS, OF_AUTO
from meshfree_gui.model.notices import Notice

AUTO = "auto"
PARTICULARS = {
    "centres": ("Centres", "How many centres least squares has, or the most that greedy may take"),
    "tolerance": ("Tolerance", "The residual at which greedy stops adding centres"),
    "criterion": ("Choose by", "What is largest at the centre that greedy adds next"),
    "levels": ("Levels", "The level after which a multilevel fit stops"),
    "base": ("Each level", "The method that fits each level of a multilevel fit"),
    "solver": ("Solver", "How the global system is solved"),
    "gaps": ("Gaps", "Whether the fill of a wide gap keeps to its rim's range, or is left out"),
    "gap_kernel": ("In gaps", "The kernel of the coarser fit that fills wide gaps"),
    "adaptive": ("Adaptive", "Whether the smoothing eases off at narrow features, such as a ditch"),
    "slopes": ("Slopes", "The columns that hold the slopes along x and y"),
    "weights": ("Weights", "The column that weighs each point in least squares"),
}
"""The title and meaning of the settings in `further` that have a control and an option."""
COLUMN_SETTINGS = ("slopes", "weights")
RESOLUTIONS = range(2, 16_385)


@dataclass(frozen=True)
class FitSettings:
    """The keyword arguments of `engine.fit`. None leaves the choice to the engine."""

    method: str = AUTO
    kernel: str | None = None
    radius: float | str | None = None
    degree: int | None = None
    smoothing: float | Literal["auto"] | None = None
    neighbours: int | None = None
    anisotropy: Any = None
    local_anisotropy: float | None = None
    bounds: tuple[float | None, float | None] | None = None
    further: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """The arguments of single methods. `slopes` and `weights` hold the names of columns."""

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> FitSettings:
        named = {name: _plain(value) for name, value in keywords.items() if value is not None}
        own = {name: named.pop(name) for name in CONTROLLED if name in named}
        return cls(**own, further=named)

    def as_keywords(self) -> dict[str, Any]:
        named = {name: getattr(self, name) for name in CONTROLLED} | dict(self.further)
        return {name: value for name, value in named.items() if value is not None}

    def changed(self, **changes: Any) -> FitSettings:
        """Apply `changes`, where None means back to automatic."""
        return self.of(self.as_keywords() | changes)

    @property
    def chooses_smoothing(self) -> bool:
        """A named method does not smooth unless it is asked to."""
        return self.smoothing == AUTO or (self.smoothing is None and self.method == AUTO)

    def advise(self, notice: Notice) -> Notice:
        """The notice, less a remedy that these settings follow already."""
        if not notice.changes:
            return notice
        changed = self.changed(**notice.changes)
        if changed.chooses_smoothing and self.chooses_smoothing:
            changed = replace(changed, smoothing=self.smoothing)
        return Notice(notice.severity, notice.cause) if changed == self else notice

    def with_method(self, method: str) -> FitSettings:
        """Switch method, dropping the settings that it would refuse."""
        changes: dict[str, Any] = dict.fromkeys(["neighbours", *self.further]) | {"method": method}
        for name in self.further.keys() & {*COLUMN_SETTINGS, *OF_AUTO}:
            if name in (OF_AUTO if method == AUTO else METHODS[method].takes):
                del changes[name]
        if self.chooses_smoothing:
            changes["smoothing"] = None if method == AUTO else AUTO
        if method != AUTO:
            changes |= dict.fromkeys(METHODS[method].unused)
        if _is_weighted(method) and self.degree == -1:
            changes["degree"] = None
        if self.kernel is not None and _is_weighted(method) != _is_weighted(self.method):
            # A weight function and a basis function play different parts, at different sizes.
            changes |= {"kernel": None, "radius": None}
        return self.changed(**changes)

    def with_kernel(self, spec: str | None) -> FitSettings:
        """Switch kernel, dropping a radius that would no longer mean anything."""
        keeps_radius = _is_weighted(self.method) or (
            spec is not None and not engine.kernel(spec).scale_free
        )
        return self.changed(kernel=spec, radius=self.radius if keeps_radius else None, blend=None)


CONTROLLED = tuple(setting.name for setting in fields(FitSettings) if setting.name != "further")


def _is_weighted(method: str) -> bool:
    return method != AUTO and METHODS[method].weighted


def _plain(value: Any) -> Any:
    """Sequences as tuples, so that settings compare equal wherever they came from."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    return tuple(map(_plain, value)) if isinstance(value, list | tuple) else value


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

    @property
    def of_scan(self) -> dict[str, Any]:
        return {"resolution": self.resolution, "fill_holes": self.fill_holes}
