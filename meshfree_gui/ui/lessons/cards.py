"""A widget for each kind of figure, with its title."""

from __future__ import annotations

import html
from typing import Any

import pyvista as pv
from PySide6.QtCore import Qt
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QHBoxLayout, QLabel, QSizePolicy, QVBoxLayout, QWidget

from meshfree_gui.drawing import Plot
from meshfree_gui.lessons.figures import Surface, Table
from meshfree_gui.scene.actors import DARK, LIGHT, Palette, add_actor, bring_forward, set_data
from meshfree_gui.scene.camera import Viewpoint
from meshfree_gui.ui.viewing.canvas import Canvas
from meshfree_gui.ui.viewing.colour_bar import ColourBar
from meshfree_gui.ui.viewing.plot_view import PlotView
from meshfree_gui.ui.viewing.point_editing import PointEditor, SurfaceStage
from meshfree_gui.ui.widgets import is_dark, muted_colour

_KEYS = {"dashed": "╍", "faint": "─", "dots": "●", "rings": "○", "joined": "●"}


class Card(QWidget):
    figure: Any = None

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setBackgroundRole(QPalette.ColorRole.Base)
        self.setAutoFillBackground(True)
        self.heading = QLabel()
        self.heading.setTextFormat(Qt.TextFormat.RichText)
        self.heading.setWordWrap(True)
        self.heading.setAlignment(Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignTop)
        self.column = QVBoxLayout(self)
        self.column.setSizeConstraint(QVBoxLayout.SizeConstraint.SetNoConstraint)
        self.column.setContentsMargins(6, 4, 6, 2)
        self.column.setSpacing(0)
        self.column.addWidget(self.heading)

    def present(self, figure: Any) -> None:
        self.figure = figure
        self.setAccessibleName(figure.title)
        self.heading.setText(f"<b>{html.escape(figure.title)}</b>{self._after_title()}")

    def _after_title(self) -> str:
        return ""


class PlotCard(Card):
    figure: Plot

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.view = PlotView(self)
        self.editor = self.view.editor
        self.column.addWidget(self.view, 1)

    def present(self, figure: Plot) -> None:
        super().present(figure)
        self.view.present(figure)

    def _after_title(self) -> str:
        keys = [
            f'<span style="color: {each.colour}">{_KEYS.get(each.style, "▬")}</span>&nbsp;'
            + html.escape(each.name).replace(" ", "&nbsp;").replace("-", "‑")
            for each in self.figure.series
            if each.name
        ]
        return "<br>" + "&nbsp; ".join(keys) if keys else ""


class _Canvas(Canvas):
    """Its points grow with the type, and show through the surface so that each can be gripped."""

    def __init__(self, palette: Palette, parent: QWidget) -> None:
        super().__init__(palette, parent)
        style = {"render_points_as_spheres": True, "ambient": 1.0, "diffuse": 0.0}
        self._dots = [add_actor(self.plotter, color=c, **style) for c in ("white", palette.point)]

    def _redraw(self) -> None:
        super()._redraw()
        field, frame, camera = self.scene.field, self.scene.frame, self.scene.camera
        if not (field and frame and camera):
            return
        count = len(field.points)
        points = pv.PolyData(frame.to_scene(field.points)) if count else None
        room = min(self.width(), self.height()) / max(count, 1) ** 0.5
        size = max(min(0.6 * self.fontMetrics().height(), 0.2 * room), 2.0)
        for layer, (actor, share) in enumerate(zip(self._dots, (1.3, 1.0), strict=True)):
            set_data(actor, points)
            actor.prop.point_size = share * size * self.devicePixelRatioF()
            bring_forward(actor, camera, 0.3 * self.height() + size * layer)


class SurfaceCard(Card):
    figure: Surface

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        colours = DARK if is_dark() else LIGHT
        palette = self.palette()
        palette.setColor(QPalette.ColorRole.Base, colours.background)
        self.setPalette(palette)
        self.canvas = _Canvas(colours, self)
        self.editor = PointEditor(self.canvas, SurfaceStage(self.canvas.scene))
        self.colour_bar = ColourBar()
        self.colour_bar.setFont(self.font())  # its style sheet keeps it from inheriting
        self.colour_bar.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        bar = QHBoxLayout()
        bar.addStretch(1)
        bar.addWidget(self.colour_bar, 100)
        bar.addStretch(1)
        self.column.addWidget(self.canvas, 1)
        self.column.addLayout(bar)

    def present(self, figure: Surface) -> None:
        super().present(figure)
        self.editor.is_enabled = figure.is_editable
        self.colour_bar.present(figure.field.scale)

    def look(self, viewpoint: Viewpoint, *, is_passing: bool) -> None:
        field = self.figure.field
        self.canvas.draw(
            field, field.highlight, None, viewpoint, points=False, is_preview=is_passing
        )


class TableCard(Card):
    figure: Table

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.cells = QLabel()
        self.cells.setTextFormat(Qt.TextFormat.RichText)
        self.cells.setWordWrap(True)
        self.cells.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.column.addWidget(self.cells, 1)

    def present(self, figure: Table) -> None:
        super().present(figure)
        grey, shade = muted_colour().name(), self.palette().color(QPalette.ColorRole.Window).name()
        rows = []
        for number, row in enumerate([figure.header, *figure.rows]):
            cells = "".join(f'<td align="center">{html.escape(cell)}</td>' for cell in row)
            rows.append(
                f"<tr>{cells}</tr>" if number % 2 else f'<tr bgcolor="{shade}">{cells}</tr>'
            )
        note = f'<center style="color: {grey}"><small>{html.escape(figure.note)}</small></center>'
        table = f'<table width="100%" cellspacing="0" cellpadding="1">{"".join(rows)}</table>'
        self.cells.setText(table + note * bool(figure.note))
