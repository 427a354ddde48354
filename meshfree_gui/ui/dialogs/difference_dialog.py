"""Choosing the two surfaces of a difference."""

from uuid import UUID

from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QWidget

from meshfree_gui.project.layers import Project, SurfaceLayer
from meshfree_gui.ui.widgets import describe, narrow_combo, plain_label


class DifferenceDialog(QDialog):
    def __init__(self, project: Project, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Difference")
        self._surfaces = [each for each in project.layers_of(SurfaceLayer) if each.kind.has_plan]
        self.after, self.before = narrow_combo(), narrow_combo()
        describe(self.after, "Surface", "The later survey, or the design")
        describe(self.before, "Minus", "The earlier survey, or the existing ground")
        # The active surface and one other, of which the one that was added last is the later.
        places = [place for place, each in enumerate(self._surfaces) if not each.kind.is_derived]
        places.sort(key=lambda place: self._surfaces[place] is project.surface)
        for menu, place in zip((self.before, self.after), sorted(places[-2:]), strict=True):
            menu.addItems([each.name for each in self._surfaces])
            menu.setCurrentIndex(place)
            menu.currentIndexChanged.connect(self._present)

        choices = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(choices.Ok | choices.Cancel)
        self.ok = buttons.button(choices.Ok)
        form = QFormLayout(self)
        form.addRow("&Surface", self.after)
        form.addRow("&Minus", self.before)
        form.addRow(plain_label("It is positive where the first lies higher.", muted=True))
        form.addRow(buttons)
        self.setMinimumWidth(380)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)

    @property
    def chosen(self) -> list[UUID]:
        return [self._surfaces[menu.currentIndex()].id for menu in (self.after, self.before)]

    def _present(self) -> None:
        self.ok.setEnabled(len(set(self.chosen)) == 2)
