"""The kinds of file that a surface can be written to. The extension picks the kind."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import engine
from engine import surfaces
from engine.core.errors import counted, point_in_words
from engine.surfaces.grids import contours_on_mesh
from meshfree_gui.drawing import ColourScale
from meshfree_gui.io import (
    CONTOUR_FORMATS,
    GRID_FORMATS,
    MESH_FORMATS,
    TIN_FORMATS,
    Tin,
    atomic_path,
    require_not_input,
    write_contours,
    write_grid,
    write_mesh,
    write_table,
    write_tin,
)
from meshfree_gui.io.atomic import require_writable
from meshfree_gui.io.errors import Progress
from meshfree_gui.io.locations import Fitted, Locations, is_north_first
from meshfree_gui.io.metric import with_unit
from meshfree_gui.io.reading import read_labelled_locations
from meshfree_gui.kinds import Kind
from meshfree_gui.kinds.height import HeightField
from meshfree_gui.kinds.quantities import ATTRIBUTES
from meshfree_gui.kinds.scan import ScanSurface
from meshfree_gui.kinds.surface import ModelSurface, Surface
from meshfree_gui.maps.paper import SHEET_FORMATS, SheetOptions
from meshfree_gui.notices import Notice, Report, UsageError, ignore_progress
from meshfree_gui.operations.fitting import require_heights, require_values, with_choice_of
from meshfree_gui.operations.gridding import (
    Extent,
    cells_in_words,
    centres_like,
    gridded,
    usual_cell_size,
)
from meshfree_gui.operations.report import report_page
from meshfree_gui.operations.volumes import VolumeTable
from meshfree_gui.project.codec import PROJECT_FORMATS, save_project
from meshfree_gui.project.layers import Project

PICTURE_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG"}


@dataclass(frozen=True)
class ExportOptions(SheetOptions):
    attributes: tuple[str, ...] | None = None
    """Of meshes and tables. None gives a table the uncertainty, and a mesh nothing."""
    colour: str | None = None
    mapped: str = "height"
    """What grids, contours and map sheets show."""
    cell_size: float | None = None
    extent: Extent | None = None
    """The outer edges of a grid."""
    like: Path | None = None
    """A grid whose cells are taken, in place of a cell size and an extent."""
    interval: float | None = None
    faces: int | None = None
    """The most that a mesh may keep."""
    deviation: float | None = None
    """How far simplifying may move a mesh."""
    solid: bool = False
    floor: float | None = None
    """The level of a solid's base."""


@dataclass(frozen=True)
class Written:
    path: Path
    contents: str
    file_notices: tuple[Notice, ...] = ()
    surface_notices: tuple[Notice, ...] = ()

    def __str__(self) -> str:
        return f"Wrote {self.contents} to {self.path}"


@dataclass(frozen=True, eq=False)
class Export:
    """A project's active surface, and all that decides how it is written."""

    surface: Surface
    project: Project
    options: ExportOptions = field(default_factory=ExportOptions)
    notices: tuple[Notice, ...] = ()
    """What opening the project had to say, which a report repeats."""
    locations: Locations | None = None
    """Where a table gives the fitted values."""
    volumes: VolumeTable | None = None
    """For the report."""

    @property
    def heights(self) -> HeightField:
        return require_heights(self.surface, self.project.name)

    @property
    def footprint(self) -> surfaces.Footprint:
        return self.heights.footprint

    @property
    def crs(self) -> str | None:
        return self.surface.data.cloud.crs or self.project.crs

    @property
    def cell_size(self) -> float:
        return self.options.cell_size or usual_cell_size(self.heights)

    def write(self, paths: Iterable[Path], report: Report = ignore_progress) -> list[Written]:
        """All is computed before anything is written, so that a failure leaves no file."""
        kinds = {path: export_kind(path) for path in paths}
        outputs = {kind: kind.prepare(self) for kind in dict.fromkeys(kinds.values())}
        written = []
        for path, kind in kinds.items():
            output, progress = outputs[kind], partial(report, f"Writing {path.name}")
            progress(0.0)
            notes = (Notice("note", text) for text in output.write(path, progress) or ())
            notices = (*output.file_notices, *notes)
            written.append(Written(path, output.contents, notices, output.surface_notices))
        return written


class _Output(NamedTuple):
    """What has been computed for one kind of file."""

    contents: str
    write: Callable[[Path, Progress], Iterable[str] | None]
    """Returns what the format had to change or leave out."""
    file_notices: tuple[Notice, ...] = ()
    surface_notices: tuple[Notice, ...] = ()


@dataclass(frozen=True, eq=False)
class ExportKind:
    name: str
    title: str
    formats: Mapping[str, str]
    prepare: Callable[[Export], _Output]
    """Does the computing, once for however many files."""
    options: tuple[str, ...] = ()
    """The fields of `ExportOptions` that it heeds."""
    needs_locations: bool = False
    is_of_any_surface: bool = False

    def applies(self, kind: Kind) -> bool:
        return self.is_of_any_surface or self.name in kind.exports


def _prepare_mesh(export: Export) -> _Output:
    surface, options = export.surface, export.options
    if not MESH.applies(surface.kind):
        require_heights(surface, export.project.name)
    mesh, sources = _finished_mesh(surface.full_mesh, surface.kind, options)
    names, colour = options.attributes or (), options.colour
    known = {n: ATTRIBUTES[n].at_vertices(surface, sources) for n in {*names, colour} if n}
    attributes, colours = {name: known[name] for name in names}, None
    if colour:
        colours = _colours_of(known[colour], ATTRIBUTES[colour].scale(known[colour]))
    elif isinstance(surface, ScanSurface) and surface.fit.colours is not None:
        colours = surface.fit.colours[sources]
    contents = counted(len(mesh.faces), "triangle")
    metric = surface.data.metric
    if mesh is not surface.full_mesh:
        true = surfaces.Mesh(metric.true_points(mesh.vertices), mesh.faces)
        if volume := surfaces.mesh_report(true).volume:
            contents += f" that enclose a volume of {with_unit(f'{volume:.5g}', metric.unit_to(3))}"
    return _Output(
        contents,
        lambda path, tick: write_mesh(path, mesh.vertices, mesh.faces, attributes, colours, tick),
        surface_notices=tuple(map(Notice.of_note, mesh.notes)),
    )


def _prepare_tin(export: Export) -> _Output:
    surface, project = export.heights, export.project
    options = replace(export.options, solid=False, floor=None)
    mesh = _finished_mesh(surface.tin, surface.kind, options)[0]
    across, up = surface.data.metric.xy, surface.data.metric.z
    tin = Tin(
        mesh.vertices,
        mesh.faces,
        crs=export.crs,
        xy_unit=across.name if across else None,
        z_unit=up.name if up else None,
        breaklines=[
            part for lines in project.lines(project.surface.breaklines) for part in lines.parts
        ],
    )
    return _Output(
        f"a surface of {counted(len(mesh.faces), 'triangle')}",
        lambda path, tick: write_tin(path, replace(tin, name=path.stem), tick),
        surface_notices=tuple(map(Notice.of_note, mesh.notes)),
    )


def _finished_mesh(
    mesh: surfaces.Mesh, kind: Kind, options: ExportOptions
) -> tuple[surfaces.Mesh, np.ndarray]:
    """Closed and simplified as asked, with the vertex of the full mesh that each one was."""
    sources = np.arange(len(mesh.vertices))
    if options.solid or options.floor is not None:
        if not kind.has_plan:
            raise UsageError(
                "Only a height field can be given a base.", "Close a scan by filling its holes."
            )
        mesh = solid = surfaces.solid(mesh, options.floor)
        sources = solid.above
    if options.faces or options.deviation:
        mesh = simple = surfaces.simplify(mesh, faces=options.faces, tolerance=options.deviation)
        sources = sources[simple.kept]
    return mesh, sources


def _colours_of(values: np.ndarray, scale: ColourScale) -> np.ndarray:
    """(V, 3) bytes."""
    from matplotlib import colormaps  # slow to import

    shares = (values - scale.low) / (scale.high - scale.low)
    return np.asarray(colormaps[scale.colour_map](shares, bytes=True))[:, :3]


def _prepare_grid(export: Export) -> _Output:
    options, surface = export.options, export.heights
    function = partial(ATTRIBUTES[options.mapped].at_sites, surface)
    centres = centres_like(options.like, export.crs) if options.like else None
    grid, notices = gridded(function, surface, options.cell_size, options.extent, centres)
    metric = surface.data.metric
    is_length = metric.is_height and options.mapped in ("height", "uncertainty", "difference")
    unit = metric.z.name if metric.z and is_length else None

    def write(path: Path, progress: Progress) -> Iterable[str]:
        require_not_input(path, filter(None, [options.like]))
        return write_grid(path, grid.xs, grid.ys, grid.values, export.crs, progress, unit=unit)

    return _Output(cells_in_words(grid.xs, grid.ys), write, notices)


def _prepare_contours(export: Export) -> _Output:
    surface, mapped = export.heights, export.options.mapped
    function = partial(ATTRIBUTES[mapped].at_sites, surface)
    points, interval = surface.fit.points if mapped == "height" else None, export.options.interval
    if isinstance(surface.footprint, surfaces.Boundary) or surface.seams:
        mesh = surface.full_mesh if mapped == "height" else surface.mesh(surface.resolution)
        values = mesh.vertices[:, 2] if mapped == "height" else function(surface.sites_of(mesh))
        found = contours_on_mesh(mesh.vertices[:, :2], mesh.faces, values, interval, points)
    else:
        grid = surfaces.grid(function, surface.footprint, resolution=surface.resolution)
        found = surfaces.contours(grid, interval, points=points)
    contents = f"{counted(len(found.lines), 'contour')} at an interval of {found.interval:g}"
    return _Output(
        contents,
        lambda path, tick: write_contours(
            path, found.lines, export.crs, tick, interval=found.interval
        ),
    )


def _prepare_sheet(export: Export) -> _Output:
    from meshfree_gui.operations.sheets import make_sheet  # Matplotlib is slow to import

    options = export.options
    sheet, notices = make_sheet(
        export.heights, export.project, options, options.mapped, options.interval
    )

    def write(path: Path, progress: Progress) -> None:
        content = sheet.as_bytes(path.suffix.lower())
        with atomic_path(path) as temporary:
            temporary.write_bytes(content)

    return _Output(str(sheet), write, tuple(notices))


def _prepare_table(export: Export) -> _Output:
    surface, given = require_values(export.surface), export.locations
    assert given is not None
    locations = surface.data.metric.beside(given.sites)
    chosen = export.options.attributes
    band = ("lower", "upper") if surface.fit.settings.get("transform") == "log" else ()
    names = ("uncertainty", *band) if chosen is None else chosen
    columns, notices = [surface.model(locations)], _location_notices(surface, locations)
    for name in names:
        try:
            columns.append(ATTRIBUTES[name].at_sites(surface, locations))
        except engine.FitError as error:
            if chosen:
                raise
            columns.append(np.full(len(locations), np.nan))
            notices.append(Notice("note", f"The {name} column is empty. {error.cause}"))
    rows = np.column_stack([given.sites, *columns])
    return _Output(
        counted(len(rows), "fitted value"),
        lambda path, tick: write_table(
            path, (*surface.data.names, *names), rows, tick, labels=given.labels
        ),
        (*(Notice("note", note) for note in given.notes), *notices),
    )


def _location_notices(surface: ModelSurface, locations: np.ndarray) -> list[Notice]:
    notices, is_read = [], np.isfinite(locations).all(axis=1)
    if unread := np.count_nonzero(~is_read):
        text = f"Wrote nan for {counted(int(unread), 'location')} with a missing coordinate."
        notices.append(Notice("warning", text))
    low, high = surface.data.sites.min(axis=0), surface.data.sites.max(axis=0)
    is_far = (np.abs(locations - (low + high) / 2) > 0.6 * (high - low).max()).any(axis=1)
    if 2 * np.count_nonzero(is_far) > np.count_nonzero(is_read):
        first = point_in_words(locations[is_far][0])
        text = f"Most of the locations, such as {first}, lie well outside the points."
        remedy = "If other columns hold them, name those in a header as the points' are named"
        notices.append(Notice("warning", text, remedy))
    elif not surface.mesh_settings.fills_gaps and (
        guessed := np.count_nonzero(surface.model.gap_depth(locations) > 0)
    ):
        text = f"The values at {counted(int(guessed), 'location')} in gaps are guesses."
        notices.append(Notice("warning", f"{text} The verdict leaves the gaps out."))
    return notices


def _prepare_report(export: Export) -> _Output:
    page = report_page(
        export.surface, export.project.title, export.notices, export.crs, export.volumes
    )

    def write(path: Path, progress: Progress) -> None:
        with atomic_path(path) as temporary:
            temporary.write_text(page, encoding="utf-8", errors="replace")

    return _Output("a report", write)


def _prepare_project(export: Export) -> _Output:
    def write(path: Path, progress: Progress) -> None:
        project = with_choice_of(export.project, export.project.surface, export.surface.fit)
        save_project(project, path, lambda _, done: progress(done))

    return _Output("a project", write)


MESH = ExportKind(
    "mesh",
    "Mesh",
    MESH_FORMATS,
    _prepare_mesh,
    ("attributes", "colour", "faces", "deviation", "solid", "floor"),
)
TIN = ExportKind("tin", "LandXML Surface", TIN_FORMATS, _prepare_tin, ("faces", "deviation"))
GRID = ExportKind(
    "grid", "Grid", GRID_FORMATS, _prepare_grid, ("mapped", "cell_size", "extent", "like")
)
CONTOURS = ExportKind(
    "contours", "Contours", CONTOUR_FORMATS, _prepare_contours, ("mapped", "interval")
)
SHEET = ExportKind(
    "sheet",
    "Map Sheet",
    SHEET_FORMATS,
    _prepare_sheet,
    ("mapped", "interval", *vars(SheetOptions())),
)
TABLE = ExportKind(
    "table",
    "Values at Points",
    {".csv": "CSV"},
    _prepare_table,
    ("attributes",),
    needs_locations=True,
)
_PAGE_FORMATS = {".html": "Web page", ".htm": "Web page"}
REPORT = ExportKind("report", "Report", _PAGE_FORMATS, _prepare_report, is_of_any_surface=True)
PROJECT = ExportKind(
    "project", "Project", PROJECT_FORMATS, _prepare_project, is_of_any_surface=True
)
RESULTS = (MESH, TIN, GRID, CONTOURS, SHEET, TABLE, REPORT)
EXPORT_KINDS = {extension: kind for kind in (*RESULTS, PROJECT) for extension in kind.formats}


def export_kind(path: Path) -> ExportKind:
    require_format(path, EXPORT_KINDS)
    return EXPORT_KINDS[path.suffix.lower()]


def locations_in(path: Path, project: Project) -> Locations:
    """The sites in a file, from the columns that are named as the project's if it has those."""
    data = project.data
    fitted = Fitted(data.names, data.sites, is_north_first(data.cloud))
    return read_labelled_locations(path, len(data.roles.coordinates), fitted)


def require_format(path: Path, formats: Mapping[str, object]) -> None:
    if path.suffix.lower() not in formats:
        raise UsageError(
            f"The name “{path.name}” does not give a format that this can be written in.",
            f"End it with one of {', '.join(formats)}.",
        )


def require_destination(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before any long work, a path that cannot or must not be written."""
    if not path.parent.is_dir():
        raise UsageError(f"There is no folder “{path.parent}”.", "Create it, or choose another.")
    if path.is_dir():
        raise UsageError(f"“{path}” is a folder.", "Give the name of a file.")
    require_not_input(path, inputs)
    require_writable(path)
