"""What can be made from a fit. Each is made once, however many files take it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial

import numpy as np

import engine
from engine import surfaces
from engine.core.caching import cached_property
from engine.core.errors import counted
from engine.surfaces.meshing import height_graph
from meshfree_gui.io.cloud import parse_crs
from meshfree_gui.kinds.fit import Fit
from meshfree_gui.kinds.quantities import ATTRIBUTES, HEIGHT, colours_of
from meshfree_gui.notices import Notice, UsageError
from meshfree_gui.operations.grids import Grid
from meshfree_gui.project.layers import Document


@dataclass(frozen=True)
class ExportOptions:
    attributes: tuple[str, ...] | None = None
    """Of meshes and tables. None gives a table the uncertainty, and a mesh nothing."""
    colour: str | None = None
    mapped: str = HEIGHT
    """What grids and contours show."""
    cell_size: float | None = None
    interval: float | None = None
    crs: str | None = None
    """In place of the cloud's own. Nothing is reprojected."""
    faces: int | None = None
    """The most that a mesh may keep."""
    deviation: float | None = None
    """How far simplifying may move a mesh."""
    solid: bool = False
    floor: float | None = None
    """The level of a solid's base."""


@dataclass(frozen=True, eq=False)
class Table:
    names: tuple[str, ...]
    rows: np.ndarray
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True, eq=False)
class Products:
    fit: Fit
    document: Document
    """One with this fit. It gives the mesh's settings and the pin."""
    options: ExportOptions = field(default_factory=ExportOptions)
    locations: np.ndarray | None = None

    def attribute(self, name: str, sites: np.ndarray) -> np.ndarray:
        if (at := ATTRIBUTES[name].at) is None:
            raise UsageError(f"Only a scan's mesh has the {name}.", "Choose another quantity.")
        return at(self.fit, self.document, sites)

    @property
    def footprint(self) -> surfaces.Footprint:
        require_heights(self.document)
        return self.fit.footprint(self.document.mesh)

    @property
    def resolution(self) -> int:
        return self.document.mesh.resolution or self.fit.default_resolution

    @property
    def crs(self) -> str | None:
        return self.options.crs or self.document.cloud.crs

    @property
    def cell_size(self) -> float:
        longer = float(np.ptp(self.footprint.bounds, axis=0).max())
        return self.options.cell_size or longer / (self.resolution - 1)

    @cached_property
    def whole_mesh(self) -> surfaces.Mesh:
        fit, kind = self.fit, self.document.kind
        if kind == "implicit":
            return surfaces.Mesh(fit.scan.vertices, fit.scan.faces)
        if kind != "volume":
            return height_graph(fit.model, self.footprint, self.resolution)
        mesh = fit.isosurface(self.document.mesh, self.resolution)
        if not len(mesh.faces):
            raise UsageError(mesh.notes[0].text, "Choose another level (--isovalue).")
        return mesh

    @property
    def mesh(self) -> surfaces.Mesh:
        return self._finished[0]

    @cached_property
    def _finished(self) -> tuple[surfaces.Mesh, np.ndarray]:
        """Simplified and closed as asked, with the vertex of the whole mesh that each one was."""
        options, mesh = self.options, self.whole_mesh
        sources = np.arange(len(mesh.vertices))
        is_solid = options.solid or options.floor is not None
        if is_solid and self.document.kind != "height":
            raise UsageError(
                "Only a height field can be given a base.", "Close a scan by filling its holes."
            )
        if is_solid:
            mesh = solid = surfaces.solid(mesh, options.floor)
            sources = solid.above
        if options.faces or options.deviation:
            mesh = simple = surfaces.simplify(
                mesh, faces=options.faces, tolerance=options.deviation
            )
            sources = sources[simple.kept]
        return mesh, sources

    def _at_vertices(self, name: str) -> np.ndarray:
        sources = self._finished[1]
        if self.document.kind != "implicit":
            dimension = self.document.sites.shape[1]
            return self.attribute(name, self.whole_mesh.vertices[sources, :dimension])
        if (on_scan := ATTRIBUTES[name].on_scan) is None:
            raise UsageError(f"A scan's mesh has no {name}.", "Choose another quantity.")
        return on_scan(self.fit.scan)[sources]

    @cached_property
    def dressing(self) -> tuple[dict[str, np.ndarray], np.ndarray | None]:
        """The mesh's attributes and colours. Unless others are asked for, a scan keeps its own."""
        names, colour, sources = (
            self.options.attributes or (),
            self.options.colour,
            self._finished[1],
        )
        known = {name: self._at_vertices(name) for name in {*names, colour} if name}
        colours = None
        if self.document.kind == "implicit" and self.fit.scan_colours is not None:
            colours = self.fit.scan_colours[sources]
        if colour:
            colours = colours_of(known[colour], ATTRIBUTES[colour].scale(known[colour]))
        return {name: known[name] for name in names}, colours

    @cached_property
    def grid(self) -> Grid:
        function = partial(self.attribute, self.options.mapped)
        return Grid.of_cells(function, self.footprint, self.cell_size)

    @cached_property
    def contours(self) -> tuple[list[tuple[float, np.ndarray]], float]:
        """The lines, and the interval between their levels."""
        function = partial(self.attribute, self.options.mapped)
        grid = Grid.of_nodes(function, self.footprint, self.resolution)
        levels, interval = grid.levels(self.options.interval)
        if self.options.mapped == HEIGHT:
            grid = grid.for_contours(self.fit.points, interval)
            levels = grid.levels(interval)[0]
        return grid.contours(levels), interval

    @cached_property
    def table(self) -> Table:
        assert self.locations is not None
        chosen = self.options.attributes
        names = ("uncertainty",) if chosen is None else chosen
        columns, notices = [self.fit.model(self.locations)], self._location_notices(self.locations)
        for name in names:
            try:
                columns.append(self.attribute(name, self.locations))
            except engine.FitError as error:
                if chosen:
                    raise
                columns.append(np.full(len(self.locations), np.nan))
                notices.append(Notice("note", f"The {name} column is empty. {error.cause}"))
        rows = np.column_stack([self.locations, *columns])
        return Table((*self.document.data.names, *names), rows, tuple(notices))

    def _location_notices(self, locations: np.ndarray) -> list[Notice]:
        notices, is_read = [], np.isfinite(locations).all(axis=1)
        if unread := np.count_nonzero(~is_read):
            text = f"Wrote nan for {counted(int(unread), 'location')} with a missing coordinate."
            notices.append(Notice("warning", text))
        low, high = self.document.sites.min(axis=0), self.document.sites.max(axis=0)
        is_far = (np.abs(locations - (low + high) / 2) > 0.6 * (high - low).max()).any(axis=1)
        if 2 * np.count_nonzero(is_far) > np.count_nonzero(is_read):
            first = ", ".join(f"{x:.10g}" for x in locations[is_far][0])
            text = f"Most of the locations, such as ({first}), lie well outside the points."
            remedy = "If other columns hold them, name those in a header as the points' are named"
            notices.append(Notice("warning", text, remedy))
        elif not self.document.mesh.fills_gaps and (
            guessed := np.count_nonzero(self.fit.model.gap_depth(locations) > 0)
        ):
            text = f"The values at {counted(int(guessed), 'location')} in gaps are guesses."
            notices.append(Notice("warning", f"{text} The verdict leaves the gaps out."))
        return notices


def require_heights(document: Document) -> None:
    if document.kind == "curve":
        raise UsageError(
            f"“{document.name}” gives two columns, which make a curve, and a surface needs three.",
            "To sample the curve, write its values at points: --at POINTS -o OUT.csv",
        )
    if document.kind != "height":
        what = "a scan" if document.kind == "implicit" else "values in 3-D"
        raise UsageError(
            f"That needs a height field, and “{document.name}” is taken as {what}.",
            "Write a mesh, or choose the height field (--surface height).",
        )


def require_crs(crs: str | None) -> None:
    if crs and parse_crs(crs)[0] is None:
        raise UsageError(
            f"The coordinate system “{crs[:60]}” is not known.",
            "Give a code such as EPSG:32617, or WKT.",
        )
