"""The list of layers: which are shown, which surface is edited, and what it uses the others for."""

from collections.abc import Callable, Sequence
from functools import partial
from uuid import UUID

from PySide6.QtCore import QSignalBlocker, Qt, QTimer, Signal
from PySide6.QtGui import QAction, QColor, QIcon, QPainter, QPen, QPixmap
from PySide6.QtWidgets import QHeaderView, QToolButton, QTreeWidget, QTreeWidgetItem, QWidget

from meshfree_gui.jobs.session import Session
from meshfree_gui.operations.overlays import colour_of
from meshfree_gui.project.layers import (
    LINE_ROLES,
    DifferenceLayer,
    Layer,
    LineLayer,
    PointLayer,
    Project,
    SurfaceLayer,
)
from meshfree_gui.project.organising import renamed, roles_open_to, shown, summary
from meshfree_gui.ui.widgets import (
    FLUSH,
    add_choice,
    describe,
    form_layout,
    muted_colour,
    narrow_combo,
    row,
    tooltip,
)

_ID = Qt.ItemDataRole.UserRole
_MOST_ROWS = 10
_ROLE_TITLES = {**LINE_ROLES, "further_points": "More points"}
_ROLE_MEANINGS = {
    None: "The surface takes no account of it",
    "boundaries": "The surface ends on these outlines, and volumes are measured inside them",
    "breaklines": "The surface passes through these lines, and may crease along them",
    "faults": "The surface may step along these lines",
    "further_points": "The surface is fitted to these points as well as its own",
}


class LayersPanel(QWidget):
    """It takes no room while the project is one file and its surface."""

    current_changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._state = session.state
        self._items: dict[UUID, QTreeWidgetItem] = {}
        self._outline: list[tuple[UUID, UUID | None]] = []
        self._current: UUID | None = None
        self._active: UUID | None = None
        self.tree = tree = QTreeWidget(columnCount=2)
        tree.setHeaderHidden(True)
        tree.setIndentation(14)
        tree.setRootIsDecorated(False)
        tree.setItemsExpandable(False)
        tree.setEditTriggers(tree.EditTrigger.NoEditTriggers)
        tree.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        tree.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        tree.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        tree.header().setStretchLastSection(False)
        tree.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        tree.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        describe(tree, "Layers", "Tick a layer to show it. Click a surface to see and edit it.")
        self.role = narrow_combo()
        describe(self.role, "Use of the layer", "What the surface in bold uses this layer for")
        self._buttons = row(margins=FLUSH, spacing=0)

        self._form = form = form_layout(self, "Layers")
        form.addRow(tree)
        form.addRow(self._buttons)
        form.addRow("Use as", self.role)
        self.hide()

        tree.currentItemChanged.connect(self._select)
        tree.itemChanged.connect(self._take_edit)
        tree.itemDoubleClicked.connect(self.rename)
        self.role.activated.connect(self._choose_role)
        session.state.changed.connect(self._present)

    @property
    def current(self) -> Layer | None:
        """The layer that the commands act on."""
        project = self._state.project
        if project is None:
            return None
        return next((each for each in project.layers if each.id == self._current), project.surface)

    def item(self, layer_id: UUID) -> QTreeWidgetItem:
        return self._items[layer_id]

    def offer(self, buttons: Sequence[QAction], others: Sequence[QAction]) -> None:
        """The others are behind one more button, and all are in the list's own menu."""
        self.tree.addActions([*buttons, *others])
        for action in buttons:
            button = QToolButton(autoRaise=True)
            button.setDefaultAction(action)
            self._buttons.addWidget(button)
        more = QToolButton(autoRaise=True)
        more.setText("More")
        describe(more, "More", "Rename, duplicate or compare the selected layer")
        more.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        more.addActions(others)
        self._buttons.addWidget(more)
        self._buttons.addStretch(1)

    def rename(self) -> None:
        if layer := self.current:
            self.show()
            self.tree.editItem(self._items[layer.id], 0)

    def _select(self, item: QTreeWidgetItem | None) -> None:
        project = self._state.project
        if item is None or project is None:
            return
        self._current = UUID(item.data(0, _ID))
        layer = self.current
        if isinstance(layer, SurfaceLayer) and layer is not project.surface:
            self._state.edit(project.selecting(layer.id))
        else:
            self._present()

    def _take_edit(self, item: QTreeWidgetItem) -> None:
        assert self._state.project
        layer = self._state.project.layer(UUID(item.data(0, _ID)), Layer)
        change: Callable[[Project], Project]
        if item.text(0) != layer.name:
            change = partial(renamed, layer_id=layer.id, name=item.text(0))
        else:
            is_ticked = item.checkState(0) == Qt.CheckState.Checked
            change = partial(shown, layer_id=layer.id, is_visible=is_ticked)
        self._state.change(change)
        QTimer.singleShot(0, self, self._present)  # a name that was refused is put back

    def _choose_role(self) -> None:
        if layer := self.current:
            role = self.role.currentData()
            self._state.change(lambda project: project.with_role(layer.id, role))

    def _present(self) -> None:
        project = self._state.project
        assert project
        outline = _outline(project)
        new = [each for each in project.layers_of(LineLayer) if each.id not in self._items]
        if project.active_id != self._active:
            self._current = self._active = project.active_id
        elif new:
            self._current = new[-1].id
        current = self.current
        assert current
        with QSignalBlocker(self.tree):
            if outline != self._outline:
                self._rebuild(outline)
            for layer in project.layers:
                _fill(self._items[layer.id], project, layer)
            self.tree.setCurrentItem(self._items[current.id])
        rows = min(len(outline), _MOST_ROWS) * self.tree.sizeHintForRow(0)
        self.tree.setFixedHeight(rows + 2 * self.tree.frameWidth() + 2)
        self._present_role(project, current)
        self.setVisible(len(outline) > 2 or not all(each.visible for each in project.layers))
        self.current_changed.emit()

    def _rebuild(self, outline: list[tuple[UUID, UUID | None]]) -> None:
        self.tree.clear()
        self._items, self._outline = {}, outline
        for layer_id, parent in outline:
            item = QTreeWidgetItem(self._items[parent]) if parent else QTreeWidgetItem(self.tree)
            item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
            item.setData(0, _ID, str(layer_id))
            item.setForeground(1, muted_colour())
            item.setTextAlignment(1, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            self._items[layer_id] = item
        self.tree.expandAll()

    def _present_role(self, project: Project, layer: Layer) -> None:
        roles = roles_open_to(project, layer)
        self._form.setRowVisible(self.role, bool(roles))
        self.role.clear()
        for role in (None, *roles):
            title = _ROLE_TITLES[role] if role else "Not used"
            add_choice(self.role, title, role, _ROLE_MEANINGS[role])
        self.role.setCurrentIndex(max(self.role.findData(project.surface.role_of(layer.id)), 0))


def _outline(project: Project) -> list[tuple[UUID, UUID | None]]:
    """Each layer with the one that it is listed under: a surface goes under its points."""
    outline: list[tuple[UUID, UUID | None]] = []
    for layer in project.layers:
        if not isinstance(layer, SurfaceLayer) or layer.kind.is_derived:
            below = ((each.id, layer.id) for each in project.surfaces_through(layer.id))
            outline += [(layer.id, None), *below]
    return outline


def _fill(item: QTreeWidgetItem, project: Project, layer: Layer) -> None:
    role = project.surface.role_of(layer.id)
    detail = about = summary(project, layer)
    if isinstance(layer, PointLayer):
        detail = f"{len(layer.data.rows):,}"
    elif isinstance(layer, SurfaceLayer):
        detail = "pinned" * (layer.id == project.pinned_id)
    font = item.font(0)
    font.setBold(layer.id == project.active_id)
    item.setFont(0, font)
    item.setText(0, layer.name)
    item.setText(1, _ROLE_TITLES[role].lower() if role else detail)
    item.setToolTip(0, tooltip(f"{layer.name}\n{about}"))
    item.setIcon(0, _icon(layer, colour_of(project, layer)))
    item.setCheckState(0, Qt.CheckState.Checked if layer.visible else Qt.CheckState.Unchecked)


def _icon(layer: Layer, colour: str) -> QIcon:
    picture = QPixmap(32, 32)
    picture.fill(Qt.GlobalColor.transparent)
    with QPainter(picture) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        pen = partial(QPen, QColor(colour), c=Qt.PenCapStyle.RoundCap)
        if isinstance(layer, PointLayer):
            painter.setPen(pen(8))
            for x, y in ((8, 10), (23, 8), (14, 24), (26, 21)):
                painter.drawPoint(x, y)
        elif isinstance(layer, LineLayer):
            for casing in (QPen(QColor("white"), 7), pen(4)):
                painter.setPen(casing)
                painter.drawLine(4, 25, 13, 9)
                painter.drawLine(13, 9, 28, 19)
        elif isinstance(layer, DifferenceLayer):
            painter.fillRect(4, 7, 12, 18, QColor("#3b4cc0"))
            painter.fillRect(16, 7, 12, 18, QColor("#b40426"))
        else:
            painter.setPen(pen(3))
            painter.setBrush(QColor(colour).lighter(170))
            painter.drawRoundedRect(4, 7, 24, 18, 4, 4)
    return QIcon(picture)
