"""Giving a surface what its source says besides the points: accuracies, further files and grids."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from meshfree_gui.io.locations import Locations
from meshfree_gui.io.reading import columns_at_locations
from meshfree_gui.io.reprojection import reconcile
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.kinds.fit import ModelFit
from meshfree_gui.kinds.surface import Surface
from meshfree_gui.notices import Notice, Report, UsageError
from meshfree_gui.project.inputs import with_accuracy, with_covariate
from meshfree_gui.project.layers import Opened, PointLayer, Project
from meshfree_gui.project.source import Source


def with_value_apart(project: Project, source: Source) -> Opened:
    """A column that is named as the errors or a covariate is not the value, whatever its name."""
    data, taken = project.data, columns_named(project.data, source)
    spare = [name for name in data.spare_columns if name not in taken]
    if source.reading.columns or source.is_project or data.roles.value not in taken or not spare:
        return Opened(project)
    # Values follow their coordinates, where a station's number comes before them.
    order = list(data.cloud.columns)
    last = max(order.index(name) for name in data.roles.coordinates)
    value = next((name for name in spare if order.index(name) > last), spare[-1])
    project = project.with_data(data.with_columns([*data.roles.coordinates, value]))
    text = f"“{value}” is taken as the value, since “{data.roles.value}” has another part."
    return Opened(project, (Notice("note", text, "To fit another column, give --columns"),))


def columns_named(data: Dataset, source: Source) -> set[str]:
    """Those that the source's settings give as errors or covariates."""
    named = set()
    for name in filter(
        None, [source.settings.get("errors"), *source.settings.get("covariates", ())]
    ):
        with suppress(UsageError):
            named.add(data.column_name(name))
    return named


def with_knowledge(project: Project, source: Source, report: Report) -> Opened:
    notices: list[Notice] = []
    if (source.accuracy or source.further or source.grids) and not project.surface.kind.has_values:
        raise UsageError(
            "Accuracies and covariates are those of values, and these points are taken as a scan.",
            "If they are heights, choose the height field.",
            surface="height",
        )
    if source.accuracy:
        project = with_accuracy(project, project.points.id, source.accuracy)
    for path, accuracy in source.further:
        # It is read as the first file is, but what is said of that one's columns is its own.
        reading = replace(source.reading, columns=None)
        layer = replace(
            _layer(Source((path,), reading=reading), project, report), accuracy=accuracy
        )
        project = project.with_layers(layer).with_role(layer.id, "further_points")
        notices += [replace(n, cause=f"{path.name}: {n.cause}") for n in layer.data.notices()]
    for name, path in source.grids:
        layer = replace(_layer(Source((path,)), project, report), visible=False)
        project = with_covariate(project.with_layers(layer), name, layer.id)
    return Opened(project, tuple(notices))


def knowing_locations(surface: Surface, path: Path, locations: Locations, is_all: bool) -> Surface:
    """With the covariates that a file of locations gives. `is_all` if no other place is wanted."""
    if not isinstance(surface.fit, ModelFit) or not (known := surface.fit.covariates):
        return surface
    columns = columns_at_locations(path, locations.sites.shape[1], list(known.columns))
    given = surface.data.metric.beside(locations.sites), columns
    known = replace(known, locations=given, is_only_at_locations=is_all)
    return replace(surface, fit=surface.fit.with_covariates(known))


def _layer(source: Source, project: Project, report: Report) -> PointLayer:
    cloud = reconcile(source.read(report), source.name, project.data.cloud)
    return PointLayer(project.unused_name(source.name), Dataset(cloud), source)
