"""The figures of a frame, in their rows."""

from __future__ import annotations

from itertools import pairwise

from PySide6.QtCore import QEvent, QRect
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QWidget

from meshfree_gui.drawing import Plot
from meshfree_gui.lessons.figures import Frame, Surface, Table
from meshfree_gui.scene.camera import Viewpoint
from meshfree_gui.ui.lessons.cards import Card, PlotCard, SurfaceCard, TableCard
from meshfree_gui.ui.lessons.runner import Runner

_KINDS: dict[type, type[Card]] = {Plot: PlotCard, Surface: SurfaceCard, Table: TableCard}
_GAP = 4
_TALLEST = 1.3  # of a figure, over its width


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
        return [card for row in self.rows for card in row]

    def present(self, frame: Frame | None) -> None:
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
            row[0].heightForWidth(self.width()) + _GAP if isinstance(row[0], TableCard) else 0
            for row in self.rows
        ]
        share, top = (self.height() + _GAP - sum(needs)) // max(needs.count(0), 1), 0
        for row, need in zip(self.rows, needs, strict=True):
            height = need or share
            for card, cell in zip(row, _cells(len(row), self.width() + _GAP, height), strict=True):
                card.setGeometry(cell.adjusted(0, top, -_GAP, top - _GAP))
            top += height


def _cells(count: int, width: int, height: int) -> list[QRect]:
    if count == 3 and height > _TALLEST * width / 3:  # the first is large, beside the others
        across, down = width // 2, height // 2
        halves = [QRect(across, top, width - across, down) for top in (0, down)]
        return [QRect(0, 0, across, height), *halves]
    edges = [width * each // count for each in range(count + 1)]
    return [QRect(left, 0, right - left, height) for left, right in pairwise(edges)]
