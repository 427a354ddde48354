"""What the user has opened and chosen. It is immutable, so every edit makes a new document."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from engine.options import AUTO
from engine.settings import Recipe
from meshfree_gui.io import Cloud
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.kinds.settings import MeshSettings, with_method
from meshfree_gui.notices import Notice
from meshfree_gui.project.source import Source

if TYPE_CHECKING:
    from meshfree_gui.kinds.fit import Pin

Surface = Literal["height", "implicit"]
SURFACES: tuple[Surface, ...] = ("height", "implicit")
Kind = Literal["curve", "height", "implicit", "volume"]
"""Values along a line, over a plane or throughout space, or else the points of a scan."""
_KINDS: dict[int, Kind] = {2: "curve", 4: "volume"}


@dataclass(frozen=True, eq=False)
class Document:
    """Points, the settings of their fit and mesh, and the row of the picked point."""

    name: str
    source: Source
    data: Dataset
    settings: Recipe = field(default_factory=Recipe)
    mesh: MeshSettings = field(default_factory=MeshSettings)
    picked: int = 0
    pin: Pin | None = None
    sections: Mapping[str, Any] = field(default_factory=dict)
    """The rest of a project, such as its views. It is saved again as it stands."""
    notices: tuple[Notice, ...] = ()
    """What opening it had to say."""
    surface: Surface = "height"
    """How three columns are fitted."""
    draft: Recipe | None = None
    """What is fitted in place of `settings` during a drag. It is neither undone nor saved."""

    @property
    def cloud(self) -> Cloud:
        return self.data.cloud

    @property
    def kind(self) -> Kind:
        return _KINDS.get(len(self.data.names), self.surface)

    @property
    def sites(self) -> np.ndarray:
        return self.data.points[:, :-1]

    @property
    def values(self) -> np.ndarray:
        return self.data.points[:, -1]

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files that no export may replace."""
        return (*self.source.paths, *self.cloud.sources)

    def has_same_fit(self, other: Document) -> bool:
        is_same = self.data is other.data and self.settings == other.settings
        if not is_same or (self.kind, self.draft) != (other.kind, other.draft):
            return False
        # A scan's fit is its mesh.
        return self.kind != "implicit" or self.mesh.of_scan == other.mesh.of_scan

    def has_same_work(self, other: Document) -> bool:
        """Whether they differ in nothing that is worth undoing or saving."""
        return self.has_same_fit(other) and self.mesh == other.mesh and self.pin is other.pin

    def with_data(self, data: Dataset) -> Document:
        """The pick moves if its point has gone, and bounds go with the values that they bounded."""
        picked, settings = self.picked, self.settings
        if data.cloud is not self.cloud or data.rows[data.index_of(picked)] != picked:
            picked = int(data.rows[middle_row(data.points[:, :-1])])
        if data.names[-1] != self.data.names[-1]:
            settings = settings.changed(bounds=None)
        return self._settled(replace(self, data=data, picked=picked, settings=settings))

    def with_surface(self, surface: Surface) -> Document:
        """Fit the first three columns as heights, or as a scan."""
        document = self
        if self.kind == "volume":
            document = self.with_data(self.data.with_columns(self.data.names[:3]))
        return self._settled(replace(document, surface=surface))

    def changed(self, **changes: Any) -> Document:
        """Apply a remedy's settings, which may be the fit's or the mesh's."""
        of_mesh = {name: changes.pop(name) for name in vars(self.mesh) if name in changes}
        if "footprint" in of_mesh and self.kind == "height":
            of_mesh["distance"] = None
        settings = self.settings
        if changes.get("method") == AUTO and self.kind != "implicit":
            settings = with_method(settings, AUTO)
        mesh = replace(self.mesh, **of_mesh)
        return replace(self, settings=settings.changed(**changes), mesh=mesh)

    def _settled(self, changed: Document) -> Document:
        """Settings and pins mean something else, or nothing, in a document of another kind."""
        if changed.kind == self.kind:
            return changed
        return replace(changed, settings=Recipe(), mesh=MeshSettings(), pin=None)


def middle_row(sites: np.ndarray) -> int:
    """The row of the site nearest the middle of their box, whatever the axes' units."""
    low, high = sites.min(axis=0), sites.max(axis=0)
    offsets = (sites - (low + high) / 2) / np.where(high > low, high - low, 1.0)
    return int(np.einsum("ij,ij->i", offsets, offsets).argmin())
