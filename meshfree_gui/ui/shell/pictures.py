"""Saving a widget as a picture or a drawing, and a slider's sweep as an animation."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from pathlib import Path

import pyqtgraph as pg
from PIL import Image
from PySide6.QtCore import QBuffer, QObject, QPoint, QRectF, Qt, QTimer, Signal, SignalInstance
from PySide6.QtGui import QImage, QPainter, QRegion
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QGraphicsView, QProgressDialog, QWidget

from meshfree_gui.io import FileError, atomic_path
from meshfree_gui.jobs.worker import not_written
from meshfree_gui.notices import EXPECTED_ERRORS, Notice
from meshfree_gui.operations.exporting import PICTURE_FORMATS

PLOT_FORMATS = {**PICTURE_FORMATS, ".svg": "SVG"}
ANIMATION_FORMATS = {".gif": "GIF"}
_SWEEP_MILLISECONDS, _PAUSE_MILLISECONDS = 4000, 1000


def save_picture(widget: QWidget, path: Path) -> None:
    picture = widget.grab()
    with atomic_path(path) as temporary:
        if not picture.save(str(temporary)):
            raise FileError(f"{path.name} could not be written.", "Check the disk's free space.")


def save_plot(widget: QWidget, path: Path) -> None:
    """As a picture, or as SVG if Qt itself paints the widget. A 3-D view has only pixels."""
    if path.suffix.lower() != ".svg":
        save_picture(widget, path)
        return
    drawing, generator = QBuffer(), QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)
    generator.setOutputDevice(drawing)
    generator.setSize(widget.size())
    generator.setViewBox(widget.rect())
    generator.setResolution(widget.logicalDpiX())
    generator.setTitle(widget.accessibleName())
    generator.setDescription("")
    views = {
        view: view.rect().translated(view.mapTo(widget, QPoint()))
        for view in widget.findChildren(QGraphicsView)
        if view.isVisible()
    }
    # As part of a widget, a plot would come out as pixels, so each is drawn by itself.
    rest = reduce(QRegion.subtracted, map(QRegion, views.values()), QRegion(widget.rect()))
    with _as_vectors(widget), QPainter(generator) as painter:
        widget.render(painter, rest.boundingRect().topLeft(), rest)
        for view, place in views.items():
            painter.fillRect(place, view.backgroundBrush())
            view.scene().render(painter, QRectF(place), view.sceneRect())
    with atomic_path(path) as temporary:
        temporary.write_bytes(drawing.data().data())


@contextmanager
def _as_vectors(widget: QWidget) -> Iterator[None]:
    """On screen, a plot's dots are stamped from small pictures."""
    plots = widget.findChildren(pg.PlotWidget)
    items = [item for plot in plots for item in plot.getPlotItem().listDataItems()]
    for item in items:
        item.setExportMode(True, {"antialias": True})
    try:
        yield
    finally:
        for item in items:
            item.setExportMode(False)


class Sweep(QObject):
    """Applies each value in turn, waits for `settled`, and films the widget.

    `apply` must lead to `settled` every time. `finished` says how it ended.
    """

    finished = Signal(Notice)

    def __init__(
        self,
        widget: QWidget,
        values: Sequence[float],
        apply: Callable[[float], None],
        settled: SignalInstance,
        path: Path,
    ) -> None:
        super().__init__(widget)
        self._widget, self._values, self._apply, self._path = widget, values, apply, path
        self._pictures: list[Image.Image] = []
        self._is_over = False
        self.dialog = QProgressDialog("Filming the sweep…", "Cancel", 0, len(values), widget)
        self.dialog.setWindowModality(Qt.WindowModality.ApplicationModal)
        self.dialog.canceled.connect(self.stop)
        self.dialog.show()
        # A moment later, so that the layout has caught up with the result.
        self._shutter = QTimer(self, singleShot=True, interval=20)
        self._shutter.timeout.connect(self._film)
        settled.connect(self._shutter.start)
        apply(values[0])

    def stop(self, outcome: Notice | None = None) -> None:
        if not self._is_over:
            self._is_over = True
            self.dialog.hide()
            self.dialog.deleteLater()
            self.deleteLater()
            self.finished.emit(outcome or not_written(self._path))

    def _film(self) -> None:
        if self._is_over:
            return
        image = self._widget.grab().toImage().convertToFormat(QImage.Format.Format_RGBX8888)
        size = image.width(), image.height()
        picture = Image.frombytes("RGBX", size, bytes(image.constBits())).convert("RGB")
        self._pictures.append(picture.quantize(method=Image.Quantize.FASTOCTREE))
        self.dialog.setValue(len(self._pictures) - 1)
        if len(self._pictures) < len(self._values):
            self._apply(self._values[len(self._pictures)])
            return
        try:
            self._write()
        except EXPECTED_ERRORS as error:
            self.stop(Notice.of_error(error))
        else:
            self.stop(Notice("note", f"Saved {len(self._pictures)} frames to {self._path}"))

    def _write(self) -> None:
        first, *others = self._pictures
        durations = [_SWEEP_MILLISECONDS // len(self._pictures)] * len(self._pictures)
        durations[-1] += _PAUSE_MILLISECONDS
        with atomic_path(self._path) as temporary:
            first.save(temporary, save_all=True, append_images=others, duration=durations, loop=0)
