"""What a sheet says beside its map: the title, the legend, the scale and the north arrow."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from meshfree_gui.formatting import power_of_ten, round_ticks, to_step
from meshfree_gui.io.metric import with_unit
from meshfree_gui.maps.painter import INK, Box, Painter, Pen, Text, Type
from meshfree_gui.maps.plan import in_full
from meshfree_gui.maps.rendering import GUESS_DASHES, Map, draw_sites
from meshfree_gui.maps.symbols import SYMBOLS, draw_lines

PADDING = 12.0
_BODY, _SMALL = Type(8.5), Type(7, "#59616c")
_HEADING = Type(7.5, "#59616c", is_bold=True)
_LEADING = 1.3
_SAMPLE_WIDTH, _ROW = 40.0, 16.0


@dataclass
class Column:
    """Writes down a box, and leaves out what would pass its foot."""

    painter: Painter
    box: Box
    used: float = 0.0

    def take(self, height: float) -> Box | None:
        top = self.box.top + self.used
        if top + height > self.box.bottom + 1e-6:
            return None
        self.used += height
        return self.box._replace(top=top, bottom=top + height)

    def write(self, words: str, style: Type, most: int = 3, align: float = 0.0) -> None:
        for line in wrapped(words, style, self.box.size[0], most):
            if row := self.take(_LEADING * style.size):
                at = row.left + align * row.size[0], row.middle[1]
                self.painter.write([Text(line, at, align)], style)


def wrapped(words: str, style: Type, width: float, most: int) -> list[str]:
    """At most so many lines, of which the last ends in an ellipsis if there are more."""
    lines: list[str] = []
    rest = " ".join(words.split())
    while rest and len(lines) < most:
        ends = np.cumsum([style.width(letter) for letter in rest[:400]])
        count = max(int(np.searchsorted(ends, width, "right")), 1)
        if count < len(rest) and len(lines) == most - 1:
            return [*lines, rest[: max(count - 2, 1)].rstrip() + "…"]
        if count < len(rest) and " " in rest[: count + 1]:
            count = rest.rindex(" ", 0, count + 1)
        lines.append(rest[:count])
        rest = rest[count:].lstrip()
    return lines


def title_height(title: str, facts: Sequence[tuple[str, str]], width: float) -> float:
    heading = _title_type(title, width)
    rows = len(wrapped(title, heading, width, 3)) * heading.size
    rows += sum(_SMALL.size + len(wrapped(fact, _BODY, width, 3)) * _BODY.size for _, fact in facts)
    return _LEADING * rows + 4 + 3 * len(facts)


def write_title(column: Column, title: str, facts: Sequence[tuple[str, str]]) -> None:
    column.write(title, _title_type(title, column.box.size[0]))
    column.take(4)
    for name, fact in facts:
        column.take(3)
        column.write(name, _SMALL)
        column.write(fact, _BODY)


def _title_type(title: str, width: float) -> Type:
    large = Type(16, is_bold=True)
    return large if large.width(title) <= width else Type(12, is_bold=True)


def draw_legend(column: Column, drawn: Map, unit: str, point_label: str) -> None:
    """`unit` is that of the contours, and `point_label` says what is written by each point."""
    column.write("LEGEND", _HEADING)
    column.take(4)
    if drawn.plan.field.is_scaled:
        column.write(drawn.plan.field.title, _BODY, most=1)
        if box := column.take(32):
            _draw_ramp(column.painter, box, drawn)
    for words, draw in _entries(column.painter, drawn, unit, point_label):
        if row := column.take(_ROW):
            y, start = row.middle[1], row.left + _SAMPLE_WIDTH + 8
            draw(np.array([(row.left, y), (row.left + _SAMPLE_WIDTH, y)]))
            (line,) = wrapped(words, _BODY, row.right - start, 1) or [""]
            column.painter.write([Text(line, (start, y), align=0)], _BODY)


def _entries(
    painter: Painter, drawn: Map, unit: str, point_label: str
) -> list[tuple[str, Callable[[np.ndarray], None]]]:
    """The words of each, and what draws its sample along a short line."""
    style, contours = drawn.style, drawn.contours
    entries: list[tuple[str, Callable[[np.ndarray], None]]] = []
    for is_index, pen in ((True, style.index_contour), (False, style.contour)):
        if contours and any(each.is_index == is_index for each in contours.lines):
            words = "Index contour" if is_index else "Contour"
            if step := contours.index_interval if is_index else contours.interval:
                words += f", every {with_unit(in_full(step), unit)}"
            entries.append((words, partial(painter.line, pen=pen)))
    if drawn.is_in_gap:
        dashed = replace(style.contour, dashes=GUESS_DASHES)
        entries.append(("Contour inferred across a gap", partial(painter.line, pen=dashed)))
    if drawn.shows_points:
        words = f"Point, with its {point_label}" if point_label else "Point"
        entries.append((words, lambda line: draw_sites(painter, line.mean(0)[None], 5, style)))

    def sample(role: str | None, line: np.ndarray) -> None:
        draw_lines(painter, role, [line], lambda at: 1.0 * (at[:, 1] < line[0, 1]), cased=False)

    for role, symbol in reversed(SYMBOLS.items()):
        names = [each.name for each in drawn.lines if each.role == role]
        if names:
            entries.append((symbol.title if role else ", ".join(names), partial(sample, role)))
    return entries


def _draw_ramp(painter: Painter, box: Box, drawn: Map) -> None:
    scale, bar = drawn.plan.field.scale, box._replace(top=box.top + 2, bottom=box.top + 12)
    columns, rows = np.round(bar.size * painter.pixels_per_dot).astype(int).clip(1)
    pixels = np.full((rows, columns, 4), 255, np.uint8)
    pixels[..., :3] = np.round(255 * drawn.tints(columns))
    painter.image(pixels, bar.left, bar.top)
    painter.line(bar.ring, Pen(width=0.6))
    if scale.logarithmic:
        levels = np.arange(math.ceil(scale.low), math.floor(scale.high) + 1.0)
        words = [power_of_ten(int(level)) for level in levels]
    else:
        widest = max(
            len(to_step(end, (scale.high - scale.low) / 5)) for end in (scale.low, scale.high)
        )
        levels, step = round_ticks(scale.low, scale.high, 7 if widest < 6 else 5)
        words = [to_step(float(level), step) for level in levels]
    style = Type(7.5)
    for level, word in zip(levels, words, strict=True):
        x = bar.left + bar.size[0] * (level - scale.low) / (scale.high - scale.low)
        painter.line([(x, bar.bottom), (x, bar.bottom + 3)], Pen(width=0.6))
        reach = style.width(word) / 2 - PADDING / 2
        at = np.clip(x, bar.left + reach, bar.right - reach), bar.bottom + 9
        painter.write([Text(word, at)], style)


def draw_north_arrow(column: Column, bearing: float, caption: str) -> None:
    """`bearing` is in degrees, clockwise from straight up."""
    if box := column.take(88):
        cos, sin = math.cos(math.radians(bearing)), math.sin(math.radians(bearing))
        turn = np.array([[cos, sin], [-sin, cos]])
        for side, colour in ((-1, INK), (1, "white")):
            half = np.array([(0, -24), (8 * side, 34), (0, 22), (0, -24)])
            column.painter.fill(box.middle + half @ turn, colour, Pen(width=0.8))
        letter = Text("N", box.middle + np.array([0, -34]) @ turn, angle=-bearing)
        column.painter.write([letter], Type(13, is_bold=True))
    column.write(caption, _SMALL, most=2, align=0.5)


def write_scale(column: Column, scale: str, caption: str) -> None:
    column.write(f"Scale {scale}", Type(13, is_bold=True), most=1, align=0.5)
    column.write(caption, _SMALL, most=2, align=0.5)
