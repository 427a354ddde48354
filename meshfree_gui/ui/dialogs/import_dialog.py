"""How a file is to be read: a preview, the columns' roles, the classes, and the skipped rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QPushButton,
    QWidget,
)

from engine.core.errors import counted
from meshfree_gui.io import Cloud, Preview, ReadOptions
from meshfree_gui.io.crs import system_of
from meshfree_gui.jobs.worker import Worker
from meshfree_gui.notices import Notice
from meshfree_gui.operations.opening import ClassCounts, LayerNames, SourcePreview, inspect_source
from meshfree_gui.project.source import Source
from meshfree_gui.ui.dialogs.system_edit import SystemEdit
from meshfree_gui.ui.widgets import (
    BLUE,
    GREEN,
    GREY,
    RED,
    TextTable,
    column,
    describe,
    form_layout,
    heading,
    narrow_combo,
    plain_label,
    row,
    tint,
)

_ENCODINGS = {
    "UTF-8": "utf-8",
    "UTF-16": "utf-16",
    "Western": "cp1252",
    "Central European": "cp1250",
    "Cyrillic": "cp1251",
    "Japanese": "cp932",
    "Simplified Chinese": "gb18030",
    "Traditional Chinese": "big5",
    "Korean": "cp949",
}
_CHOICES: Mapping[str, tuple[str, Mapping[str, object]]] = {
    "sheet": ("S&heet", {}),
    "separator": (
        "&Separator",
        {"Comma": ",", "Semicolon": ";", "Tab": "\t", "Spaces": " ", "Bar": "|"},
    ),
    "decimal": ("&Decimal mark", {"Point": ".", "Comma": ","}),
    "encoding": ("&Encoding", _ENCODINGS),
    "matrix": ("&Layout", {"A point on each row": False, "A matrix of heights": True}),
    "axis_order": ("&Order", {"Easting first": "en", "Northing first": "ne"}),
    "non_detects": (
        "&Below a limit",
        {"Skip the row": "skip", "Zero": "zero", "Half the limit": "half", "The limit": "limit"},
    ),
}


class TableOptions(QWidget):
    changed = Signal(str, object)
    """A field of `ReadOptions`, and its value."""

    def __init__(self, reading: ReadOptions) -> None:
        super().__init__()
        self.menus: dict[str, QComboBox] = {}
        self._form = form_layout(self, "Table")
        for name, (title, choices) in _CHOICES.items():
            menu = self.menus[name] = narrow_combo()
            given = getattr(reading, name)
            for text, value in {"Auto": None, **choices}.items():
                menu.addItem(text, value)
            if given is not None:
                if given not in choices.values():
                    menu.addItem(str(given), given)
                menu.setCurrentIndex(menu.findData(given))
            menu.activated.connect(partial(self._choose, name))
            self._form.addRow(title, menu)
        self.no_data = QLineEdit(placeholderText="Auto")
        describe(self.no_data, "No data", "The numbers that mean no data, such as -9999; or none")
        self._marks = reading.no_data
        self._write_marks()
        self.no_data.editingFinished.connect(self._take_marks)
        self._form.addRow("&No data", self.no_data)

    def offer_sheets(self, sheets: Sequence[str]) -> None:
        menu = self.menus["sheet"]
        for sheet in sheets:
            if menu.findData(sheet) < 0:
                menu.addItem(sheet, sheet)
        self._form.setRowVisible(menu, bool(sheets))
        for name in ("separator", "encoding"):
            self._form.setRowVisible(self.menus[name], not sheets)

    def show_choices(self, reading: ReadOptions) -> None:
        for name, menu in self.menus.items():
            menu.setCurrentIndex(max(menu.findData(getattr(reading, name)), 0))

    def _choose(self, name: str, index: int) -> None:
        self.changed.emit(name, self.menus[name].itemData(index))

    def _take_marks(self) -> None:
        words = self.no_data.text().lower().replace(",", " ").replace(";", " ").split()
        try:
            marks = () if words == ["none"] else tuple(map(float, words)) or None
        except ValueError:
            marks = self._marks
        if marks != self._marks:
            self._marks = marks
            self.changed.emit("no_data", marks)
        self._write_marks()

    def _write_marks(self) -> None:
        written = " ".join(f"{mark:.15g}" for mark in self._marks or ())
        self.no_data.setText("none" if self._marks == () else written)


_ROLES = {"x": "&x, to the east", "y": "&y, to the north", "z": "&z, the value to fit"}
_NO_COLUMN = "None: fit a curve"
_MOST_COLUMNS_SHOWN = 60
_SURVEY_SWAPPED = ("Northing", "Easting"), ("Latitude", "Longitude")
_CODE = Qt.ItemDataRole.UserRole


class ImportDialog(QDialog):
    """Every change reads the source again in the background, so what it shows is what will open."""

    def __init__(self, source: Source, known: Cloud | None, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Import {source.name}")
        self.reading = source.reading
        self.worker = Worker("inspect", self)
        self._source, self._known = source, known
        self._lists_layers = False
        self._chosen: tuple[str, ...] = ()
        self.menus = [narrow_combo() for _ in _ROLES]
        self.layers, self._layers_heading = narrow_combo(), heading("Layer of the file")
        self.system = SystemEdit(source.reading.crs, "The file's own, if it has one")
        self.options = TableOptions(source.reading)
        self.classes, self._classes_heading = QListWidget(), heading("Classes to keep")
        self.preview = TextTable("Preview")
        self.notes = plain_label(wrap=True)
        self.offers = QDialogButtonBox()
        self.summary = plain_label(wrap=True)
        self.skipped = TextTable("Skipped rows")
        choices = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(choices.Ok | choices.Cancel)
        self.ok = buttons.button(choices.Ok)
        self._lay_out(buttons)

        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        for menu in self.menus:
            menu.activated.connect(self._choose_columns)
        self.system.textChanged.connect(self._choose_system)
        self.layers.activated.connect(
            lambda: self._choose_option("layer", self.layers.currentData())
        )
        self.options.changed.connect(self._choose_option)
        self.classes.itemChanged.connect(self._choose_classes)
        self.worker.produced.connect(self._take)
        self.worker.failed.connect(self._take_failure)
        self.finished.connect(self.worker.close)
        self._change()

    def _lay_out(self, buttons: QDialogButtonBox) -> None:
        roles = QFormLayout()
        for title, menu in zip(_ROLES.values(), self.menus, strict=True):
            roles.addRow(title, menu)
        roles.addRow("Coordinate syste&m", self.system)
        roles.setRowVisible(self.system, not self._source.is_project)
        side = QWidget()
        side.setFixedWidth(self.fontMetrics().horizontalAdvance("n" * 40))
        choices = (
            self._layers_heading,
            self.layers,
            self.options,
            self._classes_heading,
            (self.classes, 10),
        )
        left = column(heading("Columns"), roles, *choices, 1, on=side, margins=(0, 0, 8, 0))
        left.insertSpacing(2, 10)
        rows = (self.preview, 3), self.notes, self.offers, self.summary, (self.skipped, 1)
        column((row(side, (column(heading("First rows"), *rows), 1)), 1), buttons, on=self)
        for widget in (self.options, self._classes_heading, self.classes, self.skipped):
            widget.hide()
        self._layers_heading.hide()
        self.layers.hide()
        self.layers.setAccessibleName("Layer of the file")
        self.classes.setAccessibleName("Classes to keep")
        self.resize(920, 560)

    def _change(self, **changes: Any) -> None:
        self.reading = replace(self.reading, **changes)
        source = replace(self._source, reading=self.reading)
        is_known = source.is_project or self.reading == self._source.reading
        job = partial(
            inspect_source,
            source,
            self._known if is_known else None,
            not (self.classes.count() or self._lists_layers),
        )
        self.worker.submit(job, "Reading")
        self._say("Reading every row…", GREY)

    def _choose_columns(self) -> None:
        names = tuple(menu.currentText() for menu in self.menus)
        names = (names[0], names[2]) if names[1] == _NO_COLUMN else names
        if names[:2] in _SURVEY_SWAPPED and self._is_guessed(names):
            # The names go with the roles, so that the x axis is still called Easting.
            x, y = (self.menus[0].findText(name) for name in names[:2])
            self._take_offer({"axis_order": "en" if x < y else "ne", "columns": None})
        elif all(names) and len(set(names)) == len(names):
            self._change(columns=names)
        else:
            self._refuse("Choose a different column for each.")

    def _is_guessed(self, names: Sequence[str]) -> bool:
        """Whether these are the columns that the reader chose by itself, in whatever order."""
        is_table = not self.options.isHidden()
        return is_table and self.reading.columns is None and set(names) == set(self._chosen)

    def _take_offer(self, changes: Mapping[str, Any]) -> None:
        self._change(**changes)
        self.options.show_choices(self.reading)

    def _choose_system(self) -> None:
        if (crs := self.system.crs) and system_of(crs) is None:
            self._refuse("Choose a system from the list, or give a code such as EPSG:32617.")
        else:
            self._change(crs=crs)

    def _choose_option(self, name: str, value: object) -> None:
        # Most options change what the columns are, so their roles are guessed afresh.
        keeps_roles = name in ("no_data", "non_detects")
        self._change(**{name: value}, columns=self.reading.columns if keeps_roles else None)

    def _choose_classes(self) -> None:
        items = [self.classes.item(index) for index in range(self.classes.count())]
        kept = tuple(i.data(_CODE) for i in items if i.checkState() == Qt.CheckState.Checked)
        if kept:
            self._change(classes=kept if len(kept) < len(items) else None)
        else:
            self._refuse("Keep at least one class.")

    def _refuse(self, text: str) -> None:
        self.worker.cancel()
        self._say(text, RED)

    def _say(self, text: str, colour: str) -> None:
        self.summary.setText(text)
        tint(self.summary, colour)
        self.ok.setEnabled(colour != RED)

    def _take(self, finding: SourcePreview | ClassCounts | LayerNames | Cloud) -> None:
        if isinstance(finding, SourcePreview):
            self.options.setVisible(finding.is_table)
            self.options.offer_sheets(finding.preview.sheets)
            self._present_preview(finding.preview)
        elif isinstance(finding, LayerNames):
            self._present_layers(finding.names)
        elif isinstance(finding, ClassCounts):
            self._present_classes(finding)
        else:
            self._present_cloud(finding)

    def _take_failure(self, notice: Notice) -> None:
        if not (self.preview.columnCount() or self._lists_layers):
            self.options.show()  # a separator or an encoding may be all that is wrong
        self.skipped.hide()
        self._say(str(notice), RED)

    def _present_preview(self, preview: Preview) -> None:
        self._chosen = preview.chosen
        is_curve = len(preview.chosen) == 2
        roles = dict(zip(preview.chosen, "xz" if is_curve else _ROLES, strict=False))
        columns = {role: name for name, role in roles.items()}
        for role, menu in zip(_ROLES, self.menus, strict=True):
            menu.clear()
            menu.addItems([*preview.numeric, *([_NO_COLUMN] if role == "y" else [])])
            menu.setCurrentIndex(menu.findText(columns.get(role, _NO_COLUMN if is_curve else "")))
        places = [
            n for n, name in enumerate(preview.names) if n < _MOST_COLUMNS_SHOWN or name in roles
        ]
        names = [preview.names[place] for place in places]
        self.preview.fill(
            [f"{roles[name]}: {name}" if name in roles else name for name in names],
            [[cells[place] for place in places] for cells in preview.rows],
        )
        shade = QColor(BLUE)
        shade.setAlpha(36)
        for place in (place for place, name in enumerate(names) if name in roles):
            for line in range(len(preview.rows)):
                if cell := self.preview.item(line, place):
                    cell.setBackground(shade)
        self._present_notes(preview.notes if preview.chosen else ())

    def _present_layers(self, names: Sequence[str]) -> None:
        self._lists_layers, given = bool(names), self.reading.layer
        self.layers.clear()
        for name in dict.fromkeys([None, *names, given]):
            self.layers.addItem("Auto" if name is None else name, name)
        self.layers.setCurrentIndex(0 if given is None else self.layers.findData(given))
        for widget in (self._layers_heading, self.layers):
            widget.setVisible(len(names) > 1)

    def _present_classes(self, classes: ClassCounts) -> None:
        with QSignalBlocker(self.classes):
            for code, title, count in classes.counts:
                item = QListWidgetItem(f"{code}  {title} ({count:,})", self.classes)
                item.setData(_CODE, code)
                is_kept = self.reading.classes is None or code in self.reading.classes
                item.setCheckState(Qt.CheckState.Checked if is_kept else Qt.CheckState.Unchecked)
        for widget in (self._classes_heading, self.classes):
            widget.setVisible(bool(classes.counts))

    def _present_cloud(self, cloud: Cloud) -> None:
        self._present_notes(cloud.notes)
        self.offers.clear()
        for offer in () if self._source.is_project else cloud.offers:
            button = QPushButton(offer.title, autoDefault=False)
            button.clicked.connect(lambda _=False, changes=offer.changes: self._take_offer(changes))
            self.offers.addButton(button, QDialogButtonBox.ButtonRole.ActionRole)
        listed = len(cloud.skipped_rows)
        self.skipped.fill(("Line", "Why it is skipped"), cloud.skipped_rows)
        self.skipped.setVisible(bool(listed))
        skipped = f"{counted(cloud.skipped, 'row')} skipped" if cloud.skipped else "no row skipped"
        more = f" The first {listed:,} are listed." if 0 < listed < cloud.skipped else ""
        self._say(f"{counted(len(cloud.points), 'point')}, and {skipped}.{more}", GREEN)

    def _present_notes(self, notes: tuple[str, ...]) -> None:
        self.notes.setText("\n".join(notes[:5]) + "\n…" * (len(notes) > 5))
        self.notes.setVisible(bool(notes))
