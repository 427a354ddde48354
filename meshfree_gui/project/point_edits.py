"""Adding, moving and deleting points. Made-up data keeps to its function, and keeps its noise."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from meshfree_gui.io import Cloud
from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.notices import UsageError
from meshfree_gui.project.layers import Document, middle_row
from meshfree_gui.project.source import Source
from meshfree_gui.synthetic.data import FUNCTIONS, TYPED, Recipe


def made_document(recipe: Recipe) -> Document:
    sites = recipe.points()
    points = np.column_stack([sites, recipe.values(sites)])
    names = ("x", "y", "z")[: points.shape[1]]
    cloud = Cloud(points, names, columns=dict(zip(names, points.T, strict=True)))
    name = "Typed formula" if recipe.function == TYPED else FUNCTIONS[recipe.function].title
    keys = ("dimension", "layout", "count", "function", "formula", "noise", "seed")
    sections = {"made": {key: getattr(recipe, key) for key in keys}}
    return Document(name, Source(), Dataset(cloud), picked=middle_row(sites), sections=sections)


def recipe_of(document: Document) -> Recipe | None:
    try:
        return Recipe(**document.sections["made"])
    except (KeyError, TypeError, UsageError):
        return None


MOST_POINTS = 20_000  # each step that can be undone holds a copy of them all
_NEW = -1  # in place of the row that a point came from


def is_editable(document: Document) -> bool:
    return document.kind in ("curve", "height") and len(document.cloud.points) <= MOST_POINTS


def moved(document: Document, row: int, site: np.ndarray, value: float | None = None) -> Document:
    points = document.data.all_points.copy()
    if value is None:
        value = points[row, -1]
        if recipe := recipe_of(document):
            before, after = recipe.truth()(np.array([points[row, :-1], site]))
            value += after - before
    points[row] = _finite([*site, value])
    rows = np.flatnonzero(document.data.is_whole)
    return _rebuilt(document, rows, points[rows])


def added(document: Document, site: np.ndarray, value: float, *, is_guess: bool) -> Document:
    """The new point is picked. Where the truth is known, it replaces a value that is a guess."""
    rows = np.flatnonzero(document.data.is_whole)
    points = document.data.all_points[rows]
    if is_guess and (recipe := recipe_of(document)):
        value = recipe.values(np.tile(site, (len(rows) + 1, 1)))[-1]
    points = np.vstack([points, _finite([*site, value])])
    return replace(_rebuilt(document, np.append(rows, _NEW), points), picked=len(rows))


def deleted(document: Document, row: int) -> Document:
    rows = np.setdiff1d(np.flatnonzero(document.data.is_whole), [row])
    return _rebuilt(document, rows, document.data.all_points[rows])


def _finite(point: list[float]) -> list[float]:
    if not np.isfinite(point).all():
        raise UsageError("The point would have no finite value there.", "Choose another place.")
    return point


def _rebuilt(document: Document, rows: np.ndarray, points: np.ndarray) -> Document:
    """With these points, which came from these rows. No file gives them, so it has no source."""
    cloud, names, is_new = document.cloud, document.data.names, rows == _NEW

    def taken(array: np.ndarray, blank: float) -> np.ndarray:
        is_blank = is_new.reshape(-1, *[1] * (array.ndim - 1))
        return np.where(is_blank, blank, array[rows]) if is_new.any() else array[rows]

    columns = {name: taken(column, np.nan) for name, column in cloud.columns.items()}
    cloud = replace(
        cloud,
        points=points,
        names=names,
        columns=columns | dict(zip(names, points.T, strict=True)),
        normals=None if cloud.normals is None else taken(cloud.normals, 0),
        colours=None if cloud.colours is None else taken(cloud.colours, 0),
    )
    data = Dataset(cloud, left_out=np.flatnonzero(np.isin(rows, document.data.left_out))).checked()
    picked = data.rows[data.index_of(int(np.count_nonzero(~is_new & (rows < document.picked))))]
    return replace(document, source=Source(), data=data, picked=int(picked))
