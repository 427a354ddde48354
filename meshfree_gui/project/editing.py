"""The history in which any edit can be undone, and the edits that add, move and delete points.

Made-up data keeps to its function through those, and keeps its noise.
"""

from dataclasses import replace

import numpy as np

from meshfree_gui.kinds.dataset import Dataset
from meshfree_gui.notices import UsageError
from meshfree_gui.project.layers import PINNED_NAME, ROLES, Layer, LineLayer, Project, SurfaceLayer

_MOST_STEPS = 200
MOST_POINTS = 20_000  # each step that can be undone holds a copy of them all
_NEW = -1  # in place of the row that a point came from


class History:
    """Projects are immutable and share their arrays, so a step is a project."""

    def __init__(self, project: Project) -> None:
        self.present = project
        self._past: list[Project] = []
        self._future: list[Project] = []
        self._is_dragging = False

    @property
    def undo_title(self) -> str | None:
        return _change(self._past[-1], self.present) if self._past else None

    @property
    def redo_title(self) -> str | None:
        return _change(self.present, self._future[-1]) if self._future else None

    def record(self, project: Project, *, is_dragging: bool = False) -> None:
        """The edits of a drag, and the one that ends it, are one step."""
        before = self._past.pop() if self._is_dragging else self.present
        is_step = not project.has_same_work(before)
        if is_step:
            self._past = [*self._past[1 - _MOST_STEPS :], before]
            self._future = []
        self.present, self._is_dragging = project, is_dragging and is_step

    def undo(self) -> None:
        self._step(self._past, self._future)

    def redo(self) -> None:
        self._step(self._future, self._past)

    def _step(self, ahead: list[Project], behind: list[Project]) -> None:
        self._is_dragging = False
        if ahead:
            behind.append(self.present)
            self.present = ahead.pop()


def _change(old: Project, new: Project) -> str:
    if title := _change_of_layers(old, new):
        return title
    # Another surface may have been selected since.
    edited = [s for s in new.layers_of(SurfaceLayer) if _is_edited(s, old, new)]
    active_id = edited[0].id if edited and new.surface not in edited else new.active_id
    if active_id in {layer.id for layer in old.layers}:
        old, new = replace(old, active_id=active_id), replace(new, active_id=active_id)
    more = len(new.data.rows) - len(old.data.rows)
    if new.data.cloud is not old.data.cloud:
        if title := _change_of_coordinates(old.data, new.data):
            return title
        if new.points.source:
            return "Import"
        return "Add Point" if more > 0 else "Delete Point" if more else "Move Point"
    if new.data.names != old.data.names:
        return "Columns"
    if new.data is not old.data:
        return "Leave Out" if more < 0 else "Restore"
    if new.surface.kind is not old.surface.kind:
        return "Surface"
    if new.pinned_id != old.pinned_id:
        return "Pin" if new.pinned_id else "Unpin"
    if new.surface.covariate_layers != old.surface.covariate_layers:
        return "Covariates"
    before, after = old.surface.recipe, new.surface.recipe
    changed = (name for name in (*after, *before) if before.get(name) != after.get(name))
    return next(changed, "mesh").replace("_", " ").title()


def _change_of_coordinates(old: Dataset, new: Dataset) -> str | None:
    if old.values.any() and np.array_equal(new.values, -old.values):
        return "Flip Depths"
    is_same = (old.cloud.crs, old.cloud.z_unit) == (new.cloud.crs, new.cloud.z_unit)
    return None if is_same else "Coordinate System"


def _change_of_layers(old: Project, new: Project) -> str | None:
    """What was done to the list of layers, or to one as a whole."""
    before = {layer.id: layer for layer in old.layers}
    added = [layer for layer in new.layers if layer.id not in before]
    gone = before.keys() - {layer.id for layer in new.layers}
    if added and new.pinned_id not in {layer.id for layer in added}:
        return "Add Layer"
    is_unpinned = old.pinned_id in gone and before[old.pinned_id].name == PINNED_NAME
    if gone and not added and not (is_unpinned and old.active_id not in gone):
        return "Remove Layer"
    for layer in new.layers:
        was = before.get(layer.id, layer)
        if layer.name != was.name:
            return "Rename Layer"
        if layer.visible != was.visible:
            return "Show Layer" if layer.visible else "Hide Layer"
        if getattr(layer, "accuracy", None) != getattr(was, "accuracy", None):
            return "Accuracy"
        if isinstance(layer, LineLayer) and layer != was:
            return "Edit Lines"
        if isinstance(layer, SurfaceLayer) and isinstance(was, SurfaceLayer):
            if layer.kind is was.kind and any(getattr(layer, r) != getattr(was, r) for r in ROLES):
                return "Use of Layer"
            if was.choice and replace(was, choice=None) == layer:
                return "Choose Again"
    return None


def _is_edited(surface: SurfaceLayer, old: Project, new: Project) -> bool:
    if surface.id not in {layer.id for layer in old.layers}:
        return False
    return surface not in old.layers or new.layer(surface.points, Layer) not in old.layers


def is_editable(project: Project) -> bool:
    kind = project.surface.kind
    return not (kind.is_solid or kind.is_derived) and len(project.data.cloud.points) <= MOST_POINTS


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

    def taken(array: np.ndarray, blank: float | str) -> np.ndarray:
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
        ids=None if old.cloud.ids is None else taken(old.cloud.ids, ""),
        codes=None if old.cloud.codes is None else taken(old.cloud.codes, ""),
    )
    left_out = np.flatnonzero(np.isin(rows, old.left_out))
    data = Dataset(cloud, left_out=left_out, synthetic=old.synthetic).checked()
    picked = data.rows[data.index_of(int(np.count_nonzero(~is_new & (rows < project.picked))))]
    layer = replace(project.points, data=data, source=None)
    return replace(project.with_layers(layer), picked=int(picked))
