"""Opening several files as surveys that are to be compared, each with a surface of its own."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from uuid import UUID

from meshfree_gui.io import ReadOptions
from meshfree_gui.io.placing import PLACING_OPTIONS, placed
from meshfree_gui.kinds import HEIGHT
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.notices import Report, UsageError, ignore_progress
from meshfree_gui.operations.adding import read_line_layer
from meshfree_gui.operations.coordinates import reprojected
from meshfree_gui.operations.opening import read_source, settled, with_line_files
from meshfree_gui.project.layers import Opened, Project, SurfaceLayer
from meshfree_gui.project.source import Source


def open_surveys(
    source: Source,
    line_files: Sequence[Path] = (),
    role: str | None = None,
    report: Report = ignore_progress,
) -> tuple[Opened, tuple[UUID, ...]]:
    """The last surface is active, and takes the source's own lines. A project opens as it is.

    The `line_files` are read as for a role, but are given none. Their layers' ids are returned.
    """
    if source.further or source.crops:
        cause = f"--{'also' if source.further else 'crop'} does not say which survey it is for."
        raise UsageError(cause, "Prepare the surfaces in a project, and give that.")
    unmoved = replace(source, reading=replace(source.reading, to_crs=None))
    project, notices = read_source(unmoved, report) if source.is_project else _read(unmoved, report)
    project, told = with_line_files(project, source, report)
    notices, active, ids = (*notices, *told), project.active_id, []
    for path in line_files:
        like = project.reference.data.cloud
        layer, told = read_line_layer(path, like, ReadOptions(), role, report)
        project, notices = project.with_layers(layer), (*notices, *told)
        ids.append(layer.id)
    if source.reading.to_crs:
        project, told = reprojected(project, source.reading.to_crs)
        notices += told
    for surface in [project.surface] if source.is_project else project.layers_of(SurfaceLayer):
        project, told = settled(project.selecting(surface.id), source, HEIGHT, report)
        notices += told
    return Opened(project.selecting(active), notices), tuple(ids)


def _read(source: Source, report: Report) -> Opened:
    """All in one system, by the rules for files that are joined."""
    each = [replace(source, paths=(path,)) for path in source.paths] or [source]
    plain = replace(source.reading, **dict.fromkeys(PLACING_OPTIONS))
    clouds = placed([replace(one, reading=plain).read(report) for one in each], source.reading)
    names = [one.name for one in each]
    if len(set(names)) < len(names):
        names = list(map(str, source.paths))
    projects = list(map(Project.of, names, map(Dataset, clouds), each))
    layers = (layer for project in projects for layer in project.layers)
    return Opened(replace(projects[-1], layers=tuple(layers)))
