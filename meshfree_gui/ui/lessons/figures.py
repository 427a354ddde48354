"""A card for each kind of figure, and the board that sets a frame's cards in their rows."""

import html
from itertools import pairwise
from typing import Any

import pyvista as pv
from PySide6.QtCore import QEvent, QRect, Qt
from PySide6.QtGui import QPalette, QResizeEvent
from PySide6.QtWidgets import QLabel, QLayout, QSizePolicy, QWidget

from meshfree_gui.drawing import Plot
from meshfree_gui.lessons.figures import LessonFrame, SurfacePlot, TableFigure
from meshfree_gui.scene.actors import DARK, LIGHT, Palette, add_actor, bring_forward, set_data
from meshfree_gui.scene.camera import Viewpoint
from meshfree_gui.ui.lessons.runner import Runner
from meshfree_gui.ui.viewing.canvas import Canvas
from meshfree_gui.ui.viewing.colour_bar import ColourBar
from meshfree_gui.ui.viewing.plot_view import PlotView
from meshfree_gui.ui.viewing.point_editing import PointEditor, SurfaceStage
from meshfree_gui.ui.viewing.viewport import ViewContent
from meshfree_gui.ui.widgets import column, is_dark, muted_colour, row

_KEYS = {"dashed": "╍", "faint": "─", "dots": "●", "rings": "○", "joined": "●"}
_GAP = 4
_TALLEST = 1.3  # of a figure, over its width


class Card(QWidget):
    figure: Any = None

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setBackgroundRole(QPalette.ColorRole.Base)
        self.setAutoFillBackground(True)
        self.heading = QLabel(textFormat=Qt.TextFormat.RichText, wordWrap=True)
        self.heading.setAlignment(Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignTop)
        self.column = column(self.heading, on=self, margins=(6, 4, 6, 2), spacing=0)
        self.column.setSizeConstraint(QLayout.SizeConstraint.SetNoConstraint)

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
    figure: SurfacePlot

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
        self.column.addWidget(self.canvas, 1)
        self.column.addLayout(row(1, (self.colour_bar, 100), 1))

    def present(self, figure: SurfacePlot) -> None:
        super().present(figure)
        self.editor.is_enabled = figure.is_editable
        self.colour_bar.present(figure.field.scale)

    def look(self, viewpoint: Viewpoint, *, is_passing: bool) -> None:
        field = self.figure.field
        content = ViewContent(field, field.highlight, viewpoint=viewpoint, is_preview=is_passing)
        self.canvas.draw(content)


class TableCard(Card):
    figure: TableFigure

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.cells = QLabel(textFormat=Qt.TextFormat.RichText, wordWrap=True)
        self.cells.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.column.addWidget(self.cells, 1)

    def present(self, figure: TableFigure) -> None:
        super().present(figure)
        grey, shade = muted_colour().name(), self.palette().color(QPalette.ColorRole.Window).name()
        rows = []
        for number, texts in enumerate([figure.header, *figure.rows]):
            cells = "".join(f'<td align="center">{html.escape(cell)}</td>' for cell in texts)
            rows.append(
                f"<tr>{cells}</tr>" if number % 2 else f'<tr bgcolor="{shade}">{cells}</tr>'
            )
        note = f'<center style="color: {grey}"><small>{html.escape(figure.note)}</small></center>'
        table = f'<table width="100%" cellspacing="0" cellpadding="1">{"".join(rows)}</table>'
        self.cells.setText(table + note * bool(figure.note))


_KINDS: dict[type, type[Card]] = {Plot: PlotCard, SurfacePlot: SurfaceCard, TableFigure: TableCard}


class Board(QWidget):
    """Cards are kept and placed by hand, since a 3-D view is slow to make or to reparent."""

    def __init__(self, runner: Runner) -> None:
        super().__init__()
        self.rows: list[list[Card]] = []
        self._runner = runner
        self._viewpoint = Viewpoint()
        self._kept: list[Card] = []
        # Qt makes the native window again when it gets its first 3-D view, so that comes now.
        self._make(SurfaceCard)
        self.setMinimumSize(320, 200)

    @property
    def cards(self) -> list[Card]:
        return [card for cards in self.rows for card in cards]

    def present(self, frame: LessonFrame | None) -> None:
        spare, self.rows = list(self._kept), []
        for figures in frame.rows if frame else ():
            self.rows.append([])
            for figure in figures:
                kind = _KINDS[type(figure)]
                card = next((each for each in spare if isinstance(each, kind)), None)
                spare = [each for each in spare if each is not card]
                card = card or self._make(kind)
                if card.figure is not figure:
                    card.present(figure)
                self.rows[-1].append(card)
        self._arrange()
        for card in self._kept:
            card.setVisible(card not in spare)
        self.look(self._viewpoint)

    def look(self, viewpoint: Viewpoint) -> None:
        self._viewpoint = viewpoint
        for card in self.cards:
            if isinstance(card, SurfaceCard):
                card.look(viewpoint, is_passing=self._runner.is_catching_up)

    def release(self) -> None:
        self.rows = []
        for card in self._kept:
            if isinstance(card, SurfaceCard):
                card.canvas.release()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:
            self._arrange()
        return super().event(event)

    def _make(self, kind: type[Card]) -> Card:
        card, runner = kind(self), self._runner
        card.hide()
        self._kept.append(card)
        if isinstance(card, PlotCard | SurfaceCard):
            card.editor.picked.connect(runner.pick)
            card.editor.dragged.connect(runner.move)
            card.editor.dropped.connect(runner.move)
            card.editor.added.connect(runner.add)
            card.editor.deleted.connect(runner.delete)
        if isinstance(card, SurfaceCard):
            card.canvas.viewpoint_requested.connect(self.look)
        return card

    def _arrange(self) -> None:
        """A table takes the height that it needs, and the other rows share the rest."""
        needs = [
            cards[0].heightForWidth(self.width()) + _GAP if isinstance(cards[0], TableCard) else 0
            for cards in self.rows
        ]
        share, top = (self.height() + _GAP - sum(needs)) // max(needs.count(0), 1), 0
        for cards, need in zip(self.rows, needs, strict=True):
            height = need or share
            cells = _cells(len(cards), self.width() + _GAP, height)
            for card, cell in zip(cards, cells, strict=True):
                card.setGeometry(cell.adjusted(0, top, -_GAP, top - _GAP))
            top += height


def _cells(count: int, width: int, height: int) -> list[QRect]:
    if count == 3 and height > _TALLEST * width / 3:  # the first is large, beside the others
        across, down = width // 2, height // 2
        halves = [QRect(across, top, width - across, down) for top in (0, down)]
        return [QRect(0, 0, across, height), *halves]
    edges = [width * each // count for each in range(count + 1)]
    return [QRect(left, 0, right - left, height) for left, right in pairwise(edges)]
