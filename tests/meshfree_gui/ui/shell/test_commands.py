"""Actions that are made from records, and follow their context."""

import pytest
from PySide6.QtWidgets import QMainWindow

from meshfree_gui.jobs.state import Messages
from meshfree_gui.notices import UsageError
from meshfree_gui.ui.shell.commands import Actions, Command, Menu
from meshfree_gui.ui.shell.context import Context
from meshfree_gui.ui.widgets import ElidedLabel


@pytest.fixture
def context(qtbot):
    qtbot.addWidget(window := QMainWindow())
    context = Context(window, Messages(window), ElidedLabel())
    context.count = 0
    return context


def actions_of(context, *items):
    return Actions(context, context.window.menuBar(), [Menu("&Menu", *items)])


def test_what_is_given_as_a_function_follows_the_context(context):
    command = Command(
        lambda c: f"&Count {c.count}",
        print,
        lambda c: "F2" if c.count else "",
        lambda c: c.count,
        lambda c: f"It is {c.count}",
        checked=lambda c: c.count,
    )
    action = actions_of(context, command)["Count 0"]
    assert (action.isEnabled(), action.isChecked(), action.shortcuts()) == (False, False, [])
    context.count = 3
    context.changed.emit()
    assert (action.text(), action.toolTip(), action.shortcut()) == ("&Count 3", "It is 3", "F2")
    assert (action.isEnabled(), action.isChecked()) == (True, True)


def test_a_switch_that_is_refused_says_why_and_stays_as_it_was(context):
    def refuse(_):
        raise UsageError("It is stuck.", "Oil it.")

    action = actions_of(context, Command("&Switch", refuse, checked=lambda _: False))["Switch"]
    action.trigger()
    assert not action.isChecked()
    assert list(map(str, context.messages.problems)) == ["It is stuck. Oil it."]


def test_a_listed_menu_is_filled_anew_each_time_it_opens(context):
    listed = Menu("&List", listed=lambda c: [Command(str(n), print) for n in range(c.count)])
    menu = actions_of(context, listed)["List"].parent()
    for count in (3, 1):
        context.count = count
        menu.aboutToShow.emit()
        assert len(menu.actions()) == count
