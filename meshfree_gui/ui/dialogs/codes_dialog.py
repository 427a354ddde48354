"""Choosing the codes whose points are joined into breaklines."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QListWidget,
    QListWidgetItem,
    QVBoxLayout,
    QWidget,
)

from engine.core.errors import counted
from meshfree_gui.io import Cloud
from meshfree_gui.io.field_codes import codes_in, likely_codes
from meshfree_gui.ui.widgets import describe, plain_label

_MOST_LISTED = 500
_HELP = (
    "Points are joined in the order of the survey. TOP1 and TOP2 are separate lines. After a "
    "code, B begins a line, E ends it and C closes it."
)


class CodesDialog(QDialog):
    def __init__(self, cloud: Cloud, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Breaklines from Codes")
        counts, likely = codes_in(cloud), likely_codes(cloud)
        shared = [code for code, count in counts.items() if count > 1]
        self._codes = sorted(shared, key=lambda code: code not in likely)[:_MOST_LISTED]
        self.list = QListWidget()
        describe(self.list, "Codes", "Tick those of the points that lie along breaklines")
        for code in self._codes:
            item = QListWidgetItem(f"{code}  ({counted(counts[code], 'point')})", self.list)
            item.setCheckState(Qt.CheckState.Checked if code in likely else Qt.CheckState.Unchecked)

        choices = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(choices.Ok | choices.Cancel)
        self.ok = buttons.button(choices.Ok)
        layout = QVBoxLayout(self)
        for widget in (self.list, plain_label(_HELP, muted=True), buttons):
            layout.addWidget(widget)
        self.setMinimumWidth(380)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.list.itemChanged.connect(self._present)
        self._present()

    @property
    def chosen(self) -> list[str]:
        return [
            code
            for row, code in enumerate(self._codes)
            if self.list.item(row).checkState() == Qt.CheckState.Checked
        ]

    def _present(self) -> None:
        self.ok.setEnabled(bool(self.chosen))
