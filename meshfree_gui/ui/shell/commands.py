"""Commands and menus as plain records, and the Qt actions that are made from them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from PySide6.QtCore import QObject
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu, QMenuBar, QToolBar, QToolButton, QWidget

from meshfree_gui.ui.shell.context import Context

C = TypeVar("C", bound=Context, contravariant=True)
KEYS = QKeySequence.StandardKey
Key = str | KEYS
SEPARATOR = None


@dataclass(frozen=True)
class Command(Generic[C]):
    """Something that the user can do. What is given as a function of the context follows it.

    `run` may raise what bad input raises, which is then shown.
    """

    title: str | Callable[[C], str]
    run: Callable[[C], object]
    key: Key | tuple[Key, ...] | Callable[[C], Key] = ""
    enabled: bool | Callable[[C], object] = True
    tip: str | Callable[[C], str] = ""
    _: KW_ONLY
    checked: Callable[[C], object] | None = None
    """It makes the command a switch, which `run` must turn over."""
    is_exclusive: bool = False
    """One at a time is checked, among those of its menu."""
    label: str = ""
    """On a button, in place of the title."""
    role: QAction.MenuRole = QAction.MenuRole.TextHeuristicRole


class Menu(Generic[C]):
    """`listed` gives its commands anew each time that it opens, so their properties are fixed."""

    def __init__(
        self,
        title: str,
        *items: Command[C] | Menu[C] | None,
        listed: Callable[[C], Sequence[Command[C]]] | None = None,
        enabled: bool | Callable[[C], object] = True,
        tip: str = "",
    ) -> None:
        self.title, self.items, self.listed = title, items, listed
        self.enabled, self.tip = enabled, tip


PRESENT: Command[Context] = Command(
    "&Presentation Mode",
    lambda c: c.set_presenting(not c.is_presenting),
    "F5",
    checked=lambda c: c.is_presenting,
)


class Actions(QObject):
    """A window's actions, by what their buttons would say at first. They follow the context."""

    def __init__(self, context: Context, bar: QMenuBar, menus: Iterable[Menu[Any]]) -> None:
        super().__init__(context)
        self._context = context
        self._actions: dict[str, QAction] = {}
        self._followers: list[Callable[[], None]] = []
        for menu in menus:
            self._keep(self._add_menu(bar, menu))
        context.changed.connect(self._refresh)

    def __getitem__(self, name: str) -> QAction:
        return self._actions[name]

    @property
    def with_keys(self) -> list[QAction]:
        return [action for action in self._actions.values() if action.shortcuts()]

    def fill(self, toolbar: QToolBar, items: Iterable[str | QWidget | None]) -> None:
        toolbar.setMovable(False)
        toolbar.toggleViewAction().setVisible(False)
        for item in items:
            if isinstance(item, str):
                toolbar.addAction(self[item])
            elif item:
                toolbar.addWidget(item)
            else:
                toolbar.addSeparator()
        for button in toolbar.findChildren(QToolButton):  # a menu's has nothing else to do
            button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)

    def _add_menu(self, parent: QMenu | QMenuBar, record: Menu[Any]) -> QAction:
        menu = parent.addMenu(record.title)
        menu.setToolTipsVisible(True)
        own, group = menu.menuAction(), QActionGroup(menu)
        own.setToolTip(record.tip)
        self._bind(record.enabled, lambda is_on: own.setEnabled(bool(is_on)))
        if record.listed:
            menu.aboutToShow.connect(partial(self._list, menu, record.listed))
        for item in record.items:
            if item is None:
                menu.addSeparator()
            elif isinstance(item, Menu):
                self._keep(self._add_menu(menu, item))
            else:
                self._keep(action := self._add_command(menu, item), item.label)
                if item.is_exclusive:
                    group.addAction(action)
        return own

    def _list(self, menu: QMenu, commands: Callable[[Any], Sequence[Command[Any]]]) -> None:
        menu.clear()
        for command in commands(self._context):
            self._add_command(menu, command)

    def _add_command(self, menu: QMenu, command: Command[Any]) -> QAction:
        action = menu.addAction("")
        action.setIconText(command.label)
        action.setMenuRole(command.role)
        action.setCheckable(command.checked is not None)
        action.triggered.connect(lambda: self._run(command))
        self._bind(command.title, action.setText)
        self._bind(command.tip, action.setToolTip)
        self._bind(command.key, lambda key: action.setShortcuts(_sequences(key)))
        self._bind(command.enabled, lambda is_on: action.setEnabled(bool(is_on)))
        self._bind(command.checked, lambda is_on: action.setChecked(bool(is_on)))
        return action

    def _keep(self, action: QAction, label: str = "") -> None:
        name = label or action.iconText().replace("…", "")  # which older Qt leaves in
        assert name not in self._actions, "two commands have one name"
        self._actions[name] = action

    def _bind(self, given: object, apply: Callable[[Any], None]) -> None:
        """Apply a property, and again at each refresh if it is a function."""
        apply(given(self._context) if callable(given) else given)
        if callable(given):
            self._followers.append(lambda: apply(given(self._context)))

    def _run(self, command: Command[Any]) -> None:
        with self._context.reporting():
            command.run(self._context)
        self._refresh()  # Qt has turned a switch over, whatever came of it

    def _refresh(self) -> None:
        for follow in self._followers:
            follow()


def _sequences(key: Key | tuple[Key, ...]) -> list[QKeySequence]:
    """Among several, a standard key stands for all that the platform binds to it."""
    if not isinstance(key, tuple):
        return [QKeySequence(key)] if key else []
    bound = (QKeySequence.keyBindings(k) if isinstance(k, KEYS) else [QKeySequence(k)] for k in key)
    return list({each.toString(): each for keys in bound for each in keys}.values())
