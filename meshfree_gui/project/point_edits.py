"""Adding, moving and deleting points. Made-up data keeps to its function, and keeps its noise."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.notices import UsageError
from meshfree_gui.project.layers import Project

MOST_POINTS = 20_000  # each step that can be undone holds a copy of them all
_NEW = -1  # in place of the row that a point came from


def is_editable(project: Project) -> bool:
    return not project.surface.kind.is_solid and len(project.data.cloud.points) <= MOST_POINTS


def moved(project: Project, row: int, site: np.ndarray, value: float | None = None) -> Project:
    data = project.data
    points = data.all_points.copy()
    if value is None:
        *old_site, value = points[row]
        if data.synthetic:
            before, after = data.synthetic.truth()(np.array([old_site, site]))
            value += after - before
    points[row] = _finite([*site, value])
    rows = np.flatnonzero(data.is_whole)
    return _rebuilt(project, rows, points[rows])


def added(project: Project, site: np.ndarray, value: float, *, is_guess: bool) -> Project:
    """The new point is picked. Where the truth is known, it replaces a value that is a guess."""
    data = project.data
    rows = np.flatnonzero(data.is_whole)
    if is_guess and data.synthetic:
        value = data.synthetic.values(np.tile(site, (len(rows) + 1, 1)))[-1]
    points = np.vstack([data.all_points[rows], _finite([*site, value])])
    return replace(_rebuilt(project, np.append(rows, _NEW), points), picked=len(rows))


def deleted(project: Project, row: int) -> Project:
    rows = np.setdiff1d(np.flatnonzero(project.data.is_whole), [row])
    return _rebuilt(project, rows, project.data.all_points[rows])


def _finite(point: list[float]) -> list[float]:
    if not np.isfinite(point).all():
        raise UsageError("The point would have no finite value there.", "Choose another place.")
    return point


def _rebuilt(project: Project, rows: np.ndarray, points: np.ndarray) -> Project:
    """With these points, which came from these rows. No file gives them, so it has no source."""
    old, is_new = project.data, rows == _NEW

    def taken(array: np.ndarray, blank: float) -> np.ndarray:
        is_blank = is_new.reshape(-1, *[1] * (array.ndim - 1))
        return np.where(is_blank, blank, array[rows]) if is_new.any() else array[rows]

    columns = {name: taken(column, np.nan) for name, column in old.cloud.columns.items()}
    cloud = replace(
        old.cloud,
        points=points,
        names=old.names,
        columns=columns | dict(zip(old.names, points.T, strict=True)),
        normals=None if old.cloud.normals is None else taken(old.cloud.normals, 0),
        colours=None if old.cloud.colours is None else taken(old.cloud.colours, 0),
    )
    left_out = np.flatnonzero(np.isin(rows, old.left_out))
    data = Dataset(cloud, left_out=left_out, synthetic=old.synthetic).checked()
    picked = data.rows[data.index_of(int(np.count_nonzero(~is_new & (rows < project.picked))))]
    layer = replace(project.points, data=data, source=None)
    return replace(project.with_layers(layer), picked=int(picked))
