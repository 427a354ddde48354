"""The settings that belong to single methods. Only those of the chosen method are shown."""

from __future__ import annotations

from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QFormLayout, QHBoxLayout, QToolButton, QWidget

import engine
from engine.methods import METHODS, OF_AUTO
from engine.settings import CHOICES
from meshfree_gui.jobs.session import Session
from meshfree_gui.model.document import Document
from meshfree_gui.model.fit import Fit
from meshfree_gui.model.settings import AUTO, PARTICULARS
from meshfree_gui.model.wording import SOLVER_TITLES
from meshfree_gui.ui.number_control import NumberControl
from meshfree_gui.ui.widgets import describe, narrow_combo

_COUNTS = {"centres": range(1, 10**7), "levels": range(1, 61)}
_MENUS: dict[str, dict[str, Any]] = {
    "gaps": {"Held to the rim": "held", "Free": "free", "Not filled": "off"},
    "gap_kernel": {
        engine.kernel(name).title: name for name in ("linear", "thin_plate_spline", "quintic")
    },
    "adaptive": {"Yes": True, "No": False},
    "weights": {},
}


class MethodOptions(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._form = QFormLayout(self)
        self._form.setContentsMargins(0, 0, 0, 0)
        self._form.setVerticalSpacing(5)
        self.numbers: dict[str, NumberControl] = {}
        self.menus: dict[str, QComboBox] = {}
        self.steps: dict[tuple[str, int], QToolButton] = {}
        self.slopes = [narrow_combo() for _ in range(3)]
        self._rows: dict[str, QWidget] = {}
        for name, (title, meaning) in PARTICULARS.items():
            make = self._slopes if name == "slopes" else self._number
            make = self._menu if name in CHOICES or name in _MENUS else make
            self._rows[name] = make(name, title, meaning)
            self._form.addRow(title, self._rows[name])
        session.document_changed.connect(self._present)
        session.fit_changed.connect(self._present)

    def _number(self, name: str, title: str, meaning: str) -> QWidget:
        control = self.numbers[name] = NumberControl(title, meaning, whole=_COUNTS.get(name))
        control.changed.connect(partial(self._set, name))
        if name not in _COUNTS:
            return control
        for change, arrow in ((-1, Qt.ArrowType.LeftArrow), (1, Qt.ArrowType.RightArrow)):
            button = self.steps[name, change] = QToolButton(arrowType=arrow, autoRaise=True)
            words = f"One {'more' if change > 0 else 'fewer'} of the {name}"
            describe(button, words, words)
            button.clicked.connect(partial(self._step, name, change))
        return _row(self.steps[name, -1], self.steps[name, 1], control)

    def _menu(self, name: str, title: str, meaning: str) -> QWidget:
        menu = self.menus[name] = narrow_combo()
        describe(menu, title, meaning)
        menu.addItem("Auto", None)
        for words, choice in _MENUS.get(
            name, {_titled(c): c for c in CHOICES.get(name, ())}
        ).items():
            menu.addItem(words, choice)
        menu.activated.connect(lambda: self._choose(name, menu.currentData()))
        return menu

    def _slopes(self, name: str, title: str, meaning: str) -> QWidget:
        for axis, menu in zip("xyz", self.slopes, strict=True):
            menu.setMinimumContentsLength(2)
            describe(menu, f"Slope along {axis}", f"The column that holds the slope along {axis}")
            menu.activated.connect(partial(self._choose_slopes, menu))
        return _row(*self.slopes)

    def _set(self, name: str, value: Any) -> None:
        self._session.change_settings(**{name: value})

    def _choose(self, name: str, value: Any) -> None:
        # Another base gives the kernel another part to play.
        changes: dict[str, Any] = dict.fromkeys(("kernel", "radius", "degree") * (name == "base"))
        self._session.change_settings(**changes | {name: value})

    def _step(self, name: str, change: int) -> None:
        if (count := self.numbers[name].value) and count + change in _COUNTS[name]:
            self._set(name, int(count) + change)

    def _choose_slopes(self, changed: QComboBox, _index: int) -> None:
        assert self._session.document
        names = [
            menu.currentData() for menu in self.slopes[: self._session.document.sites.shape[1]]
        ]
        if changed.currentData() is None or all(names):
            self._set("slopes", names if all(names) else None)

    def _present(self) -> None:
        document, fit = self._session.document, self._session.current_fit
        assert document
        method, given = document.settings.method, document.settings.further
        takes = OF_AUTO if method == AUTO else METHODS[method].takes
        columns = [name for name in document.cloud.columns if name not in document.data.names[:-1]]
        for name, row in self._rows.items():
            has_columns = len(columns) > 1 or name not in ("slopes", "weights")
            applies = name in takes and has_columns and _is_called_for(self._session.fit, name)
            applies = applies and document.kind != "implicit"
            self._form.setRowVisible(row, applies or name in given)
        for name, control in self.numbers.items():
            value = given.get(name, _chosen(fit, name))
            value = len(value) if isinstance(value, tuple) else value
            control.present(value, is_auto=name not in given)
        _offer_columns(self.menus["weights"], "Equal", columns)
        for name in ("gaps", "gap_kernel", "adaptive"):
            menu, chosen = self.menus[name], None if name in given else _chosen(fit, name)
            words = {value: words for words, value in _MENUS[name].items()}.get(chosen, chosen)
            menu.setItemText(0, f"Auto: {words}" if words else "Auto")
            if name in given and menu.findData(given[name]) < 0:
                menu.addItem(given[name], given[name])
        for name, menu in self.menus.items():
            menu.setCurrentIndex(max(menu.findData(given.get(name)), 0))
        self._present_slopes(document, columns)

    def _present_slopes(self, document: Document, columns: list[str]) -> None:
        given = document.settings.further.get("slopes", ())
        for axis, menu in enumerate(self.slopes):
            menu.setVisible(axis < document.sites.shape[1])
            _offer_columns(menu, "None", columns)
            menu.setCurrentIndex(max(menu.findData(given[axis]), 0) if axis < len(given) else 0)


def _is_called_for(fit: Fit | None, name: str) -> bool:
    """What concerns gaps or smoothing takes no room until the fit has some."""
    settings = fit.settings if fit else {}
    if name == "adaptive":
        return bool(settings.get("smoothing") or settings.get("pooling"))
    return name not in ("gaps", "gap_kernel") or bool(fit and fit.has_gaps)


def _chosen(fit: Fit | None, name: str) -> Any:
    if fit is None or fit.document.kind == "implicit":
        return None
    if name in _COUNTS and name in METHODS[fit.settings["method"]].takes:
        return len(getattr(fit.model, name))
    return fit.settings.get(name)


def _offer_columns(menu: QComboBox, none: str, columns: list[str]) -> None:
    menu.clear()
    menu.addItem(none, None)
    for name in columns:
        menu.addItem(name, name)


def _titled(choice: str) -> str:
    if choice in METHODS:
        return METHODS[choice].title
    return SOLVER_TITLES.get(choice) or choice.replace("_", " ").capitalize()


def _row(*widgets: QWidget) -> QWidget:
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(2)
    for widget in widgets:
        layout.addWidget(widget)
    return row
