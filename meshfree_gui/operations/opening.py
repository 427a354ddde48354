"""From a source to a document. The window and the command line share this one way in."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from meshfree_gui.io import ReadOptions
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.kinds.fit import fit_document
from meshfree_gui.kinds.settings import with_kernel, with_method
from meshfree_gui.notices import Notice, Report, UsageError, ignore_progress
from meshfree_gui.project.codec import load_project
from meshfree_gui.project.layers import Document, middle_row
from meshfree_gui.project.source import Source


def open_document(source: Source, report: Report = ignore_progress) -> Document:
    if source.is_project:
        document = open_project(source, report)
    else:
        data = Dataset(source.read(report))
        document = Document(source.name, source, data, picked=middle_row(data.points[:, :-1]))
    document = _with_its_surface(document)
    settings, sections = document.settings, dict(document.sections)
    method = source.settings.get("method")
    if source.is_project and method not in (None, settings.method):
        settings = with_method(settings, method)
    if source.is_project and "kernel" in source.settings:
        settings = with_kernel(settings, source.settings["kernel"])
    if source.quantities:
        sections["views"] = {**sections.get("views", {}), "quantities": source.quantities}
    document = replace(
        document,
        settings=settings.changed(**source.settings),
        mesh=replace(document.mesh, **source.mesh),
        sections=sections,
    )
    return _without_blunders(document) if source.leaves_out_blunders else document


def open_project(source: Source, report: Report = ignore_progress) -> Document:
    if len(source.paths) > 1:
        raise UsageError("A project cannot be joined to other files.", "Open it by itself.")
    if replace(source.reading, columns=None) != ReadOptions():
        raise UsageError(
            "A project's points have been read already, so only their columns can be chosen.",
            "Leave out the other reading options.",
        )
    document = replace(load_project(source.paths[0], report), source=source)
    columns = source.reading.columns
    return document.with_data(document.data.with_columns(columns)) if columns else document


def _with_its_surface(document: Document) -> Document:
    source = document.source
    if source.surface == "height" and document.kind == "volume":
        if not source.is_project:
            raise UsageError("A height field has three columns, not four.", "Choose x, y and z.")
        return document.with_surface("height")
    if source.surface and document.kind == "curve" and source.surface != "height":
        raise UsageError("Two columns make a curve, and a scan needs three.", "Choose x, y and z.")
    if len(document.data.names) != 3:
        return document
    is_guessed = source.reading.columns is None and not source.is_project
    if source.surface != "height" and is_guessed and (name := _value_throughout(document.data)):
        text = f"The points fill a volume, so “{name}” is taken as their value."
        data = document.data.with_columns([*document.data.names, name])
        return replace(document.with_data(data), notices=(Notice("note", text),))
    if source.surface:
        return document.with_surface(source.surface)
    return document if source.is_project else document.with_surface(document.data.recognised.kind)


def _value_throughout(data: Dataset) -> str | None:
    """The one further column, if x, y and z foretell it better than x and y foretell z."""
    others = [name for name in data.cloud.columns if name not in data.names]
    if len(others) != 1 or len(data.rows) < 50 or data.recognised.kind == "implicit":
        return None
    rows = np.unique(np.random.default_rng(0).integers(len(data.rows), size=2000))
    points, values = data.points[rows], data.column(others[0])[rows]
    sides = np.ptp(points, axis=0)
    if not (np.isfinite(values).all() and 0 < sides.max() < 30 * sides.min()):
        return None
    of_heights, of_values = _scatter(points[:, :2], points[:, 2]), _scatter(points, values)
    return others[0] if of_heights > 0.5 and of_values < 0.7 * of_heights else None


def _scatter(sites: np.ndarray, values: np.ndarray) -> float:
    """How much neighbours differ, as a share of how much any two points do."""
    near = KDTree(sites).query(sites, range(2, 12))[1]
    with np.errstate(invalid="ignore"):
        return float(np.std(values[near] - values[:, None]) / (2**0.5 * values.std()))


def _without_blunders(document: Document) -> Document:
    found = fit_document(document).blunders
    text = f"Left out {found.listed()}." if len(found) else "No blunders were found to leave out."
    document = document.with_data(document.data.without(found.rows))
    return replace(document, notices=(*document.notices, Notice("note", text)))
