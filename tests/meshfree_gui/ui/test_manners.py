"""What every part of the window owes its user, checked by walking the widgets."""

import ctypes
import gc
import os
import subprocess
import sys
from collections import Counter

import numpy as np
from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSlider,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QDialogButtonBox,
    QLabel,
    QLineEdit,
    QMenu,
    QMenuBar,
    QScrollBar,
    QToolButton,
    QWidget,
)
from vtkmodules.vtkCommonCore import vtkObjectBase

from meshfree_gui.drawing import Field
from meshfree_gui.kinds.fit import Fit
from meshfree_gui.project.layers import Project
from meshfree_gui.synthetic.data import SyntheticData
from meshfree_gui.ui.application import why_no_window
from meshfree_gui.ui.commands.context import Preferences
from meshfree_gui.ui.dialogs.make_dialog import MakeDialog
from meshfree_gui.ui.widgets import fit_to_screen
from meshfree_gui.ui.window import MainWindow

COMPOSITES = (QComboBox, QAbstractSpinBox, QAbstractItemView, QLineEdit)
CONTROLS = (*COMPOSITES, QAbstractButton, QAbstractSlider)


def lineage(widget):
    while widget:
        yield widget
        widget = None if widget.isWindow() else widget.parentWidget()


def controls(window):
    """Less the parts of other controls, and Qt's own standard ones."""
    for widget in window.findChildren(QWidget):
        owners = list(lineage(widget))[1:]
        is_part = any(isinstance(w, (*COMPOSITES, QDialogButtonBox, QMenuBar)) for w in owners)
        is_qts = isinstance(widget, QScrollBar) or widget.objectName().startswith("qt_")
        is_popup = widget.window().windowType() == Qt.WindowType.Popup
        if isinstance(widget, CONTROLS) and not (is_part or is_qts or is_popup):
            yield widget


def repeated(keys):
    return [key for key, count in Counter(filter(None, keys)).items() if count > 1]


def mnemonics(things):
    return [QKeySequence.mnemonic(thing.text()).toString() for thing in things]


def test_every_control_has_a_name_a_tooltip_and_a_key_of_its_own(window, user):
    user.open(method="rbf", kernel="cubic")
    making = MakeDialog(SyntheticData(), window)
    for action in (
        window.commands["Section"],
        window.commands["Volumes"],
        window.commands["Scales"],
    ):
        action.trigger()
    faults = []
    for control in controls(window):
        text = control.text() if isinstance(control, QAbstractButton) else ""
        name = control.accessibleName() or text
        tip = next(filter(None, (w.toolTip() for w in lineage(control))), "")
        has_action = isinstance(control, QToolButton) and control.defaultAction()
        if not any(map(str.isalpha, name)):
            faults.append(f"{control} in {control.parent()} has no name")
        if tip.strip("…") in (
            "",
            text.replace("&", "").strip("…"),
        ):
            faults.append(f"{name} has no tooltip")
        if not (control.focusPolicy() & Qt.FocusPolicy.TabFocus or has_action):
            faults.append(f"{name} cannot be reached with Tab")
    assert not faults, "\n".join(faults)

    for menu in window.findChildren(QMenu):
        assert repeated(mnemonics(menu.actions())) == [], menu.title()
    labels = [label for label in window.findChildren(QLabel) if label.buddy()]
    marked = [*labels, *window.findChildren(QAbstractButton)]
    for top in {widget.window() for widget in marked}:
        own = [w for w in marked if w.window() is top and w.isVisibleTo(top)]
        bar = window.menuBar().actions() if top is window else []
        assert repeated(mnemonics([*own, *bar])) == [], top.windowTitle()
    actions = window.findChildren(QAction)
    assert repeated(key.toString() for action in actions for key in action.shortcuts()) == []
    making.reject()


def test_tab_goes_across_the_window_from_left_to_right(window, user):
    user.open(show=("surface", "residuals"), method="rbf", kernel="cubic")
    first, second = window.views.views
    window.mesh_panel.export.setFocus()
    stops = [(view.menu, view.modes.checkedButton(), view.canvas) for view in (first, second)]
    for expected in (*stops[0], *stops[1]):
        user.shortcut(Qt.Key.Key_Tab, Qt.KeyboardModifier.NoModifier)
        assert window.focusWidget() is expected
    user.shortcut(Qt.Key.Key_Tab, Qt.KeyboardModifier.NoModifier)
    assert window.right.isAncestorOf(window.focusWidget())


def test_a_window_too_tall_for_the_screen_is_maximised(qtbot):
    small, tall = QWidget(), QWidget()
    tall.resize(400, 5000)
    for each in (small, tall):
        qtbot.addWidget(each)
        fit_to_screen(each)
    assert (small.isMaximized(), tall.isMaximized()) == (False, True)
    assert tall.height() == tall.screen().availableSize().height()


def test_the_layout_is_remembered(window, user, store):
    user.open(show=("surface", "residuals"), method="rbf", kernel="cubic")
    window.workspace.moveSplitter(400, 1)
    user.shortcut(Qt.Key.Key_D)
    window.close()
    again = MainWindow(Preferences(store))
    try:
        again.restore_layout()
        again.pages.setCurrentWidget(again.workspace)
        again.show()
        user.wait()
        assert abs(again.workspace.sizes()[0] - 400) < 5
        assert not again.right.isVisible()
        assert [view.quantity for view in again.views.views] == ["surface", "residuals"]
    finally:
        again.close_unasked()
        again.join()
        again.deleteLater()


def test_opening_one_file_after_another_leaves_nothing_behind(window, user, tmp_path):
    x, y = np.random.default_rng(0).random((2, 30))
    np.savetxt(tmp_path / "few.csv", np.c_[x, y, x * y], delimiter=",", header="x,y,z", comments="")
    window.views.change_display(contours=True)

    def census():
        user.open(tmp_path / "few.csv", method="rbf", kernel="cubic")
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        gc.collect()
        kinds = (vtkObjectBase, Project, Fit, Field)
        found = Counter(type(it).__name__ for it in gc.get_objects() if issubclass(type(it), kinds))
        children = Counter(it.metaObject().className() for it in window.findChildren(QObject))
        del children["QProgressStyleAnimation"]  # Qt's own, for a moment after a bar has swept
        return found + children

    _, second, _, last = (census() for _ in range(4))
    assert second["ModelFit"] >= 1
    assert last - second == {}


def test_a_missing_library_is_named_with_what_to_install(monkeypatch):
    def load(path):
        raise OSError("libxcb-cursor.so.0: cannot open shared object file")

    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(ctypes, "CDLL", load)
    monkeypatch.delenv("QT_QPA_PLATFORM", raising=False)
    assert "needs libxcb-cursor.so.0" in why_no_window()
    assert "apt install libxcb-cursor0" in why_no_window()


def test_qt_failing_to_start_is_a_message_and_no_abort():
    program = (
        "from PySide6.QtWidgets import QApplication\n"
        "from meshfree_gui.ui.application import explaining_failure\n"
        "with explaining_failure(): QApplication([])"
    )
    environment = {**os.environ, "QT_QPA_PLATFORM": "absent"}
    run = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True
    )
    assert run.returncode == 2
    assert run.stderr.endswith("QT_QPA_PLATFORM=absent. Unset it.\n")
