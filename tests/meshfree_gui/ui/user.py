"""Acts on the window as a person does, and looks at it as a person does."""

import numpy as np
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QTimer, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QImage
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QDialog, QLineEdit, QMessageBox

from meshfree_gui.project.source import EXAMPLES, Source

# Long enough for the engine's first compile on a busy machine. No test depends on its length.
PATIENCE = 300_000
LEFT = Qt.MouseButton.LeftButton
PLAIN = Qt.KeyboardModifier.NoModifier
CONTROL = Qt.KeyboardModifier.ControlModifier


class User:
    """Mouse events go to the top-level window, so Qt finds the widget under them as usual."""

    def __init__(self, window, qtbot):
        self.window = window
        self._qtbot = qtbot

    def wait_until(self, condition):
        self._qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE)

    def wait(self):
        self.wait_until(lambda: not self.window.session.is_busy)
        for _ in range(3):
            QApplication.processEvents()

    def open(self, example="franke", show=("surface",), **settings):
        path = EXAMPLES[example].path if example in EXAMPLES else example
        self.window.views.show_quantities(show)
        self.window.session.open(Source((path,), settings=settings))
        self.wait()

    def _at(self, widget, position):
        assert widget.isVisible()
        return widget.mapTo(self.window, widget.rect().center() if position is None else position)

    def click(self, widget, position=None):
        QApplication.processEvents()
        QTest.mouseClick(self.window.windowHandle(), LEFT, PLAIN, self._at(widget, position))

    def press(self, widget, position=None, button=LEFT):
        QTest.mousePress(self.window.windowHandle(), button, PLAIN, self._at(widget, position))

    def move(self, widget, position=None):
        QTest.mouseMove(self.window.windowHandle(), self._at(widget, position))

    def release(self, widget, position=None, button=LEFT):
        QTest.mouseRelease(self.window.windowHandle(), button, PLAIN, self._at(widget, position))

    def drag(self, widget, shift, button=LEFT):
        end = widget.rect().center() + QPoint(*shift)
        self.press(widget, button=button)
        self.move(widget, end)
        self.release(widget, end, button)

    def scroll(self, widget, notches, position=None):
        at = QPointF(self._at(widget, position))
        QTest.wheelEvent(self.window.windowHandle(), at, QPoint(0, 120 * notches))

    def shortcut(self, key, modifier=CONTROL):
        self.window.activateWindow()
        self.wait_until(self.window.isActiveWindow)
        QTest.keyClick(self.window, key, modifier)

    def choose(self, combo, data):
        index = combo.findData(data)
        assert index >= 0
        combo.showPopup()
        combo.view().setCurrentIndex(combo.model().index(index, 0))
        QTest.keyClick(combo.view(), Qt.Key.Key_Return)

    def type(self, box, text):
        box.selectAll()
        QTest.keyClicks(box, text)
        QTest.keyClick(box, Qt.Key.Key_Return)

    def drop(self, widget, *paths):
        dragged = QMimeData()
        dragged.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
        at, action = QPointF(self._at(widget, None)), Qt.DropAction.CopyAction
        for event in (
            QDragEnterEvent(at, action, dragged, LEFT, PLAIN),
            QDropEvent(at, action, dragged, LEFT, PLAIN),
        ):
            QApplication.sendEvent(self.window.windowHandle(), event)

    def in_next_dialog(self, act, kind=QDialog):
        """A modal dialog blocks the caller, so this must be arranged before it opens."""

        def attempt():
            dialog = QApplication.activeModalWidget()
            if not isinstance(dialog, kind):
                QTimer.singleShot(10, self.window, attempt)
                return
            try:
                act(dialog)
            finally:
                if dialog.isVisible():
                    dialog.reject()

        QTimer.singleShot(0, self.window, attempt)

    def answer_next_dialog(self, text, kind=QDialog):
        self.in_next_dialog(lambda dialog: self.name_file(dialog, text), kind)

    def name_file(self, dialog, text):
        box = dialog.findChild(QLineEdit, "fileNameEdit") or dialog.findChild(QLineEdit)
        box.setText(str(text))
        QTest.keyClick(box, Qt.Key.Key_Return)

    def press_in_next_question(self, title):
        asked = []

        def press(box):
            asked.append(box.text())
            assert box.textFormat() == Qt.TextFormat.PlainText
            role = QMessageBox.ButtonRole.DestructiveRole
            for button in box.buttons():
                discards = title == "Discard" and box.buttonRole(button) == role
                if discards or button.text().replace("&", "") == title:
                    button.click()

        self.in_next_dialog(press, QMessageBox)
        return asked

    def box(self, widget, start, end, modifier=CONTROL):
        handle = self.window.windowHandle()
        QTest.mousePress(handle, LEFT, modifier, self._at(widget, start))
        QTest.mouseMove(handle, self._at(widget, end))
        QTest.mouseRelease(handle, LEFT, modifier, self._at(widget, end))

    @property
    def banner(self):
        return " ".join(row.text.text() for row in self.window.banner.rows if row.isVisible())


def pixels(view):
    """What the view's canvas shows once it is at rest, as (rows, columns, RGB)."""
    while view.canvas.scene.is_rough:
        QTest.qWait(20)
    return array_of(view.canvas.plotter.grabFramebuffer())


def array_of(image):
    image = image.convertToFormat(QImage.Format.Format_RGBX8888)
    flat = np.frombuffer(image.constBits(), np.uint8)
    return flat.reshape(image.height(), image.width(), 4)[..., :3].astype(int)


def coloured_share(picture):
    return float((np.ptp(picture, axis=2) > 30).mean())


def drawn_share(picture):
    return float((np.abs(picture - picture[0, 0]).max(axis=2) > 12).mean())


def changed_share(before, after):
    return float((np.abs(before - after).max(axis=2) > 12).mean())


def pick_pixels(picture):
    """The (x, y) of every pixel in the pink of the picked point and its support."""
    red, green, blue = picture.transpose(2, 0, 1)
    return np.argwhere((red > 225) & (green < 75) & (abs(blue - 120) < 25))[:, ::-1]


def pixel_of(view, point):
    scene = view.canvas.scene
    across, down = scene.camera.project(scene.frame.to_scene(point))[0]
    return QPoint(round(across), round(down))


def direction_of(view):
    # Asked of VTK, since pyvista resets a camera when it is first asked for.
    return view.canvas.plotter.renderer.GetActiveCamera().GetDirectionOfProjection()
