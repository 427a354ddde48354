"""The widget that a scene is drawn on, and what the mouse does there."""

import numpy as np
from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QWidget
from pyvistaqt import QtInteractor

from meshfree_gui.scene.actors import Palette
from meshfree_gui.scene.camera import Viewpoint
from meshfree_gui.scene.scene import Scene
from meshfree_gui.ui.viewing.viewport import ViewContent, Viewport
from meshfree_gui.ui.widgets import magnification

_DEGREES_PER_PIXEL = 0.4
_REST_MILLISECONDS = 400


class Canvas(Viewport):
    scene: Scene

    def __init__(self, palette: Palette, parent: QWidget) -> None:
        super().__init__(parent)
        self.plotter = QtInteractor(self, auto_update=False)
        # All input comes here instead: VTK's own bindings quit on Q, and open dropped files.
        self.plotter.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.plotter.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.plotter.setAcceptDrops(False)
        self.scene = Scene(self.plotter, palette)
        self._rest = QTimer(self, singleShot=True, interval=_REST_MILLISECONDS)
        self._rest.timeout.connect(self._draw_finely)
        self.setAccessibleName("3-D view")
        self.setAccessibleDescription("The arrow keys turn it, and plus and minus zoom.")

    def draw(self, content: ViewContent) -> None:
        field, highlight, marks, viewpoint, display, points, is_preview, *_ = content
        scene = self.scene
        drawn = (scene.field, scene.highlight, scene.marks, self.viewpoint, scene.shows_points)
        layers = content.overlays, content.shows_surface
        is_as_drawn = display == scene.display and layers == (scene.overlays, scene.shows_surface)
        if drawn == (field, highlight, marks, viewpoint, points) and is_as_drawn:
            return
        is_turned = viewpoint != self.viewpoint or display.profile != scene.display.profile
        is_passing = is_preview or (field is scene.field and is_turned)
        old, scene.display = scene.display, display
        has_moved = (old.up, old.exaggeration) != (display.up, display.exaggeration)
        is_new = field is not scene.field or has_moved
        if is_new:
            scene.show(field)
        elif display != old:
            scene.restyle()
        if is_new or marks is not scene.marks:
            scene.mark(marks)
        if is_new or content.overlays != scene.overlays:
            scene.overlay(content.overlays)
        scene.shows_surface = content.shows_surface
        if is_passing:
            scene.hurry()
            self._rest.start()
        else:
            scene.finish()
        scene.highlight, self.viewpoint, scene.shows_points = highlight, viewpoint, points
        self._redraw()

    def dragged(self, shift: np.ndarray, *, pans: bool) -> Viewpoint:
        assert self.scene.camera
        if pans:
            return self.scene.camera.panned(shift)
        return self.viewpoint.turned(*shift * (-1, 1) * _DEGREES_PER_PIXEL)

    def zoomed(self, factor: float, pixel: np.ndarray) -> Viewpoint:
        camera = self.scene.camera
        assert camera
        target = self.scene.surface_at(pixel)
        if target is None:
            target = camera.unproject(pixel, camera.distance)
        return camera.zoomed(factor, target)

    def trace(self, start: np.ndarray, end: np.ndarray) -> None:
        first, last = self.scene.site_at(start), self.scene.site_at(end)
        if first is not None and last is not None and self.scene.field:
            # Rounded to what a pixel can tell, so that the numbers can be read.
            places = 4 - int(np.log10(np.ptp(self.scene.field.box[:, :2], axis=0).min()))
            self.traced.emit(tuple(np.round([*first, *last], places).tolist()))

    def release(self) -> None:
        """Free the OpenGL resources, which must happen before the window goes."""
        self._rest.stop()
        self.scene.show(None)
        self.plotter.close()

    def _draw_finely(self) -> None:
        if self.scene.is_rough:
            self.scene.finish()
            self.plotter.update()

    def _redraw(self) -> None:
        self.scene.text_scale = magnification(self)
        self.scene.look(self.viewpoint, (self.width(), self.height()), self.devicePixelRatioF())
        self.plotter.update()

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.DevicePixelRatioChange, QEvent.Type.FontChange):
            self._redraw()
        return super().event(event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.plotter.setGeometry(self.rect())
        self._redraw()
