"""From a source to a project. The window and the command line share this one way in."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from meshfree_gui.io import (
    Cloud,
    Preview,
    ReadOptions,
    choose_columns,
    las_classes,
    list_layers,
    preview_pasted,
    preview_table,
)
from meshfree_gui.io.placing import PLACING_OPTIONS
from meshfree_gui.io.text.layout import PREVIEW_ROWS
from meshfree_gui.kinds import HEIGHT, KINDS, Kind
from meshfree_gui.kinds.boundaries import cropped
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.kinds.settings import with_kernel, with_method
from meshfree_gui.notices import Notice, Report, UsageError, ignore_progress
from meshfree_gui.operations.adding import added, read_addition, read_files
from meshfree_gui.operations.coordinates import reprojected, with_placing
from meshfree_gui.operations.fitting import fit_surface, require_values
from meshfree_gui.operations.knowledge import columns_named, with_knowledge, with_value_apart
from meshfree_gui.project.codec import load_project
from meshfree_gui.project.inputs import without_fitted_rows
from meshfree_gui.project.layers import LineLayer, Opened, PointLayer, Project
from meshfree_gui.project.organising import choosing_again, surface_called
from meshfree_gui.project.source import Source
from meshfree_gui.synthetic.data import FUNCTIONS, TYPED, SyntheticData


def open_source(
    source: Source, report: Report = ignore_progress, *, expected: Kind | None = None
) -> Opened:
    """Read it, settle its kind and apply its settings.

    Three columns whose kind nobody has said are taken as `expected`, or else as they look.
    """
    # Lines that state no system are in that of the points, and so have to move with them.
    to_crs = source.reading.to_crs if source.lines else None
    unmoved = replace(source, reading=replace(source.reading, to_crs=None)) if to_crs else source
    project, notices = read_source(unmoved, report)
    project, told = with_line_files(project, source, report)
    project, moved = reprojected(project, to_crs) if to_crs else Opened(project)
    project, found = settled(project, source, HEIGHT if source.lines else expected, report)
    return Opened(project, (*notices, *told, *moved, *found))


def with_line_files(project: Project, source: Source, report: Report) -> Opened:
    """A boundary or a footprint that is given takes the place of the surface's own boundaries."""
    notices: tuple[Notice, ...] = ()
    if "boundaries" in source.lines or "footprint" in source.mesh:
        project = project.with_layers(replace(project.surface, boundaries=()))
    for role, paths in source.lines.items():
        addition = read_addition(Source(paths), project.reference.data.cloud, role, report)
        project, told = added(project, addition)
        notices += told
    return Opened(project, notices)


def settled(project: Project, source: Source, expected: Kind | None, report: Report) -> Opened:
    """With the kind, the settings and the points that the source asks for."""
    project, notices = with_value_apart(project, source)
    if value := _value_to_add(project, source):
        text = f"The points fill a volume, so “{value}” is taken as their value."
        project = project.with_data(project.data.with_columns([*project.data.names, value]))
        notices += (Notice("note", text),)
    project = _with_settings(project.with_kind(_kind_of(project, source, expected)), source)
    project, told = with_knowledge(project, source, report)
    notices += told
    if source.lines and not project.surface.kind.has_plan:
        cause = f"Only a height field takes lines, and this is {project.surface.kind.noun}."
        raise UsageError(cause, "Leave them out.")
    if source.crops:
        if not (boundaries := project.lines(project.surface.boundaries)):
            raise UsageError("There is no boundary to crop the points to.", "Add --boundary FILE.")
        project = project.with_data(cropped(project.data, boundaries))
    if source.leaves_out_blunders:
        project.require_fitted()
        found = require_values(fit_surface(project)).fit.blunders
        text = f"Left out {found.listed()}." if found else "No blunders were found to leave out."
        project = without_fitted_rows(project, found.rows)
        notices += (Notice("note", text),)
    return Opened(project, notices)


def read_source(source: Source, report: Report = ignore_progress) -> Opened:
    """As it stands, with only the options of reading applied."""
    if not source.is_project:
        return read_files(source, report)
    if len(source.paths) > 1:
        raise UsageError("A project cannot be joined to other files.", "Open it by itself.")
    if (
        replace(source.reading, **dict.fromkeys(("columns", "layer", *PLACING_OPTIONS)))
        != ReadOptions()
    ):
        raise UsageError(
            "A project's points have been read already, so only a layer, its columns and the "
            "coordinate system can be chosen.",
            "Leave out the other reading options.",
        )
    project, notices = load_project(source.paths[0], report)
    if source.reading.layer:
        project = project.selecting(surface_called(project, source.reading.layer).id)
    if source.reading.columns:
        project = project.with_data(project.data.with_columns(source.reading.columns))
    points = (replace(layer, source=source) for layer in project.layers_of(PointLayer))
    project, told = with_placing(project.with_layers(*points), source.reading)
    return Opened(project, (*notices, *told))


def reimport(project: Project, source: Source, cloud: Cloud) -> Opened:
    """The project with its points as they are when read another way."""
    old, data = project.data, Dataset(cloud)
    if np.array_equal(cloud.points[:, :-1], old.cloud.points[:, :-1]):
        data = replace(data, left_out=old.left_out)
    own = [lines.vertices for lines in old.cloud.lines.values()]
    stale = (x for x in project.layers_of(LineLayer) if any(x.lines.vertices is v for v in own))
    project = project.without_layers(*(each.id for each in stale))
    project = project.with_data(data).with_source(source).with_lines_of_file()
    if len(data.left_out) == len(old.left_out):
        return Opened(project)
    return Opened(project, (Notice("note", "The points are different now, so none is left out."),))


def synthetic_project(made: SyntheticData) -> Project:
    sites = made.points()
    points = np.column_stack([sites, made.values(sites)])
    names = ("x", "y", "z")[: points.shape[1]]
    cloud = Cloud(points, names, columns=dict(zip(names, points.T, strict=True)))
    name = "Typed formula" if made.function == TYPED else FUNCTIONS[made.function].title
    return Project.of(name, Dataset(cloud, synthetic=made))


def _kind_of(project: Project, source: Source, expected: Kind | None) -> Kind:
    kind = project.surface.kind
    if source.surface is None:
        if source.is_project or kind.columns != 3:
            return kind
        if source.settings.keys() & {"errors", "covariates", "transform"}:
            return HEIGHT
        return expected or KINDS[project.data.recognised.kind]
    wanted = KINDS[source.surface]
    if kind.columns < wanted.columns and not wanted.has_values:
        raise UsageError("Two columns make a curve, and a scan needs three.", "Choose x, y and z.")
    if kind.columns > wanted.columns and wanted.has_values:
        if not source.is_project:
            raise UsageError("A height field has three columns, not four.", "Choose x, y and z.")
        return wanted
    return wanted if kind.columns == wanted.columns else kind


def _with_settings(project: Project, source: Source) -> Project:
    """What the source gives outranks a project's own."""
    recipe, given = project.surface.recipe, source.settings
    if source.is_project and given.get("method") not in (None, recipe.method):
        recipe = with_method(recipe, given["method"])
    if source.is_project and "kernel" in given:
        recipe = with_kernel(recipe, given["kernel"])
    if source.is_project and "method" in given:
        project = choosing_again(project)
    if source.quantities:
        project = replace(project, views={**project.views, "quantities": source.quantities})
    if (recipe := recipe.changed(**given)) != project.surface.recipe:
        project.require_fitted()
        # Unlike an edit, a command means just the settings that it gives.
        project = project.with_layers(replace(project.surface, recipe=recipe))
    return project.with_mesh(**source.mesh)


def _value_to_add(project: Project, source: Source) -> str | None:
    """The one spare column, if x, y and z foretell it better than x and y foretell z."""
    data = project.data
    is_guessed = source.reading.columns is None and not source.is_project
    if not is_guessed or source.surface == HEIGHT.name or len(data.names) != 3:
        return None
    if len(data.spare_columns) != 1 or len(data.rows) < 50 or data.recognised.kind == "implicit":
        return None
    (name,) = data.spare_columns
    if name in columns_named(data, source):
        return None
    rows = np.unique(np.random.default_rng(0).integers(len(data.rows), size=2000))
    points, values = data.points[rows], data.column(name)[rows]
    sides = np.ptp(points, axis=0)
    if not (np.isfinite(values).all() and 0 < sides.max() < 30 * sides.min()):
        return None
    of_heights, of_values = _scatter(points[:, :2], points[:, 2]), _scatter(points, values)
    return name if of_heights > 0.5 and of_values < 0.7 * of_heights else None


def _scatter(sites: np.ndarray, values: np.ndarray) -> float:
    """How much neighbours differ, as a share of how much any two points do."""
    near = KDTree(sites).query(sites, range(2, 12))[1]
    with np.errstate(invalid="ignore"):
        return float(np.std(values[near] - values[:, None]) / (2**0.5 * values.std()))


class SourcePreview(NamedTuple):
    preview: Preview
    is_table: bool
    """Whether the options of text and workbooks apply."""


class ClassCounts(NamedTuple):
    counts: tuple[tuple[int, str, int], ...]


class LayerNames(NamedTuple):
    """Of the layers within one file."""

    names: tuple[str, ...]


def inspect_source(
    source: Source, known: Cloud | None, is_first_look: bool, report: Report
) -> Iterator[SourcePreview | ClassCounts | LayerNames | Cloud]:
    """What the import dialog shows of a source, with the quick findings first.

    `known` is what the source gives as it stands, or a project's cloud.
    """
    preview = None
    if source.text is not None:
        preview = preview_pasted(source.text, source.reading)
    elif not source.is_project:
        preview = preview_table(source.paths[0], source.reading)
    if preview:
        yield SourcePreview(preview, is_table=True)
    elif is_first_look and not source.is_project:
        yield LayerNames(list_layers(source.paths[0]))
        yield _classes(source, report)
    cloud = known or source.read(report)
    if source.is_project and source.reading.columns:
        cloud = choose_columns(cloud, source.reading.columns)
    if preview is None:
        yield SourcePreview(_preview_of(cloud), is_table=False)
    yield cloud


def _classes(source: Source, report: Report) -> ClassCounts:
    counts = Counter[tuple[int, str]]()
    for path in source.paths:
        for code, title, count in las_classes(path, lambda done: report("Counting", done)):
            counts[code, title] += count
    return ClassCounts(tuple((*key, counts[key]) for key in sorted(counts)))


def _preview_of(cloud: Cloud) -> Preview:
    names = tuple(cloud.columns)
    columns = ([f"{x:.12g}" for x in column[:PREVIEW_ROWS]] for column in cloud.columns.values())
    rows = tuple(zip(*columns, strict=True))
    return Preview(names, names, rows, cloud.names, cloud.notes, cloud.doubtful)
