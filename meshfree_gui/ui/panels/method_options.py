"""The controls of the options that belong to single methods, made from their records."""

from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QFormLayout, QHBoxLayout, QToolButton, QWidget

from engine.data.response import ERRORS, RESPONSE_OPTIONS
from engine.methods import OPTIONS, taken_by
from engine.options import (
    COMMON,
    ChoiceOption,
    ColumnOption,
    CountOption,
    NumberOption,
    Option,
    SwitchOption,
)
from meshfree_gui.jobs.session import Session
from meshfree_gui.kinds.fit import Fit, ModelFit
from meshfree_gui.ui.number_control import NumberControl
from meshfree_gui.ui.widgets import describe, narrow_combo

_ELSEWHERE = {*COMMON, *(option.name for option in (ERRORS, *RESPONSE_OPTIONS))}


def number_control(option: NumberOption[Any] | CountOption[Any]) -> NumberControl:
    if isinstance(option, CountOption):
        return NumberControl(option.title, option.help, whole=range(option.low, option.high + 1))
    return NumberControl(option.title, option.help, within=(option.low, option.high))


class MethodOptions(QWidget):
    """Only the options of the chosen method are shown."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._form = QFormLayout(self)
        self._form.setContentsMargins(0, 0, 0, 0)
        self._form.setVerticalSpacing(5)
        self.numbers: dict[str, NumberControl] = {}
        self.steps: dict[tuple[str, int], QToolButton] = {}
        self.menus: dict[str, QComboBox] = {}
        self.columns: dict[str, list[QComboBox]] = {}
        self._rows: dict[Option[Any], QWidget] = {}
        for name, option in OPTIONS.items():
            if name not in _ELSEWHERE and (row := self._control(option)):
                self._rows[option] = row
                self._form.addRow(option.title, row)
        session.state.changed.connect(self._present)
        session.results.fit_changed.connect(self._present)

    def _control(self, option: Option[Any]) -> QWidget | None:
        match option:
            case NumberOption() | CountOption():
                return self._number(option)
            case ChoiceOption():
                return self._menu(option, {title: word for word, title in option.choices.items()})
            case SwitchOption():
                return self._menu(option, {"Yes": True, "No": False})
            case ColumnOption():
                return self._columns(option)
        return None

    def _number(self, option: NumberOption[Any] | CountOption[Any]) -> QWidget:
        control = self.numbers[option.name] = number_control(option)
        control.changed.connect(partial(self._set, option))
        if not isinstance(option, CountOption):
            return control
        for change, arrow in ((-1, Qt.ArrowType.LeftArrow), (1, Qt.ArrowType.RightArrow)):
            button = self.steps[option.name, change] = QToolButton(arrowType=arrow, autoRaise=True)
            words = f"One {'more' if change > 0 else 'fewer'} of the {option.title.lower()}"
            describe(button, words, words)
            button.clicked.connect(partial(self._step, option, change))
        return _row(self.steps[option.name, -1], self.steps[option.name, 1], control)

    def _menu(self, option: Option[Any], choices: dict[str, Any]) -> QWidget:
        menu = self.menus[option.name] = narrow_combo()
        describe(menu, option.title, option.help)
        for title, choice in {"Auto": None, **choices}.items():
            menu.addItem(title, choice)
        menu.activated.connect(lambda: self._set(option, menu.currentData()))
        return menu

    def _columns(self, option: ColumnOption) -> QWidget:
        axes = [f" along {axis}" for axis in "xyz"] if option.per_axis else [""]
        menus = self.columns[option.name] = [narrow_combo() for _ in axes]
        for axis, menu in zip(axes, menus, strict=True):
            menu.setMinimumContentsLength(2)
            name = option.title + axis
            describe(
                menu, name, f"The column that holds the {name.lower()}" if axis else option.help
            )
            menu.activated.connect(partial(self._choose_columns, option, menu))
        return _row(*menus)

    def _set(self, option: Option[Any], value: Any) -> None:
        changes: dict[str, Any] = dict.fromkeys(option.resets) | {option.name: value}
        self._session.state.change_settings(**changes)

    def _step(self, option: CountOption[Any], change: int) -> None:
        count = self.numbers[option.name].value
        if count is not None and option.low <= count + change <= option.high:
            self._set(option, int(count) + change)

    def _choose_columns(self, option: ColumnOption, changed: QComboBox, _index: int) -> None:
        names = [menu.currentData() for menu in self.columns[option.name] if not menu.isHidden()]
        if all(names):
            self._set(option, names if option.per_axis else names[0])
        elif changed.currentData() is None:
            self._set(option, None)

    def _present(self) -> None:
        project = self._session.state.project
        assert project
        recipe, is_scan = project.surface.recipe, not project.surface.kind.has_values
        fit = self._session.results.current_fit
        columns = [
            name
            for name in project.data.cloud.columns
            if name not in project.data.roles.coordinates
        ]
        for option, row in self._rows.items():
            name, given = option.name, recipe.get(option.name)
            applies = name in taken_by(recipe.method) and _is_called_for(
                self._session.results.fit, option
            )
            if isinstance(option, ColumnOption):
                applies = applies and len(columns) > 1
                self._present_columns(option, given, columns, project.data.sites.shape[1])
            elif name in self.numbers:
                value = _chosen(fit, option) if given is None else given
                value = len(value) if isinstance(value, tuple) else value
                self.numbers[name].present(value, is_auto=given is None)
            else:
                _present_menu(self.menus[name], given, _chosen(fit, option))
            self._form.setRowVisible(row, (applies and not is_scan) or given is not None)

    def _present_columns(
        self, option: ColumnOption, given: Any, columns: list[str], dimension: int
    ) -> None:
        names = (given or ()) if option.per_axis else (given,)
        for axis, menu in enumerate(self.columns[option.name]):
            menu.setVisible(axis < dimension)
            menu.clear()
            menu.addItem(option.unset, None)
            for name in columns:
                menu.addItem(name, name)
            menu.setCurrentIndex(max(menu.findData(names[axis]), 0) if axis < len(names) else 0)


def _present_menu(menu: QComboBox, given: Any, chosen: Any) -> None:
    """The first entry is Auto, which names what it chose."""
    if given is not None and menu.findData(given) < 0:
        menu.addItem(str(given), given)
    is_chosen = given is None and chosen is not None
    title = (menu.itemText(menu.findData(chosen)) or chosen) if is_chosen else ""
    menu.setItemText(0, f"Auto: {title}" if title else "Auto")
    menu.setCurrentIndex(max(menu.findData(given), 0))


def _is_called_for(fit: Fit | None, option: Option[Any]) -> bool:
    """What concerns gaps or smoothing takes no room until the fit has some."""
    if option.concerns == "smoothing":
        return bool(fit and (fit.settings.get("smoothing") or fit.settings.get("pooling")))
    return option.concerns is None or bool(fit and fit.has_gaps)


def _chosen(fit: Fit | None, option: Option[Any]) -> Any:
    if not isinstance(fit, ModelFit) or option.name not in taken_by(fit.settings["method"]):
        return None
    if isinstance(option, CountOption) and option.counts:
        return len(getattr(fit.model, option.name))
    return fit.settings.get(option.name)


def _row(*widgets: QWidget) -> QWidget:
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(2)
    for widget in widgets:
        layout.addWidget(widget)
    return row
