"""Drawing on any of Matplotlib's renderers, in dots from the top left.

Its artists cost a millisecond or more each, which is too much for a view full of labels.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib import get_data_path
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties, get_font
from matplotlib.ft2font import FT2Font
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, Bbox

INK = "#1b1e23"
CIRCLE = Path.unit_circle()
CROSS = Path([(-1, 0), (1, 0), (0, -1), (0, 1)], [Path.MOVETO, Path.LINETO] * 2)
SALTIRE = CROSS.transformed(Affine2D().rotate_deg(45))
_CAPITALS = 0.73  # their height, as a share of the type's size
_GLYPH_SIZE = 100.0
_MOST_VERTICES = 20_000  # in one path, as Agg has a limit


@dataclass(frozen=True)
class Pen:
    colour: str = INK
    width: float = 1.0
    dashes: tuple[float, ...] = ()
    opacity: float = 1.0


@dataclass(frozen=True)
class Type:
    size: float = 10.0
    colour: str = INK
    is_bold: bool = False

    def width(self, text: str) -> float:
        return self.size * sum(_glyph(letter, self.is_bold).advance for letter in text)


class Text(NamedTuple):
    words: str
    at: Sequence[float] | np.ndarray
    """Halfway up the capitals."""
    align: float = 0.5
    """The share of its width that lies before that place."""
    angle: float = 0.0
    """In degrees, counter-clockwise."""


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @property
    def size(self) -> np.ndarray:
        return np.array([self.right - self.left, self.bottom - self.top])

    @property
    def middle(self) -> np.ndarray:
        return np.array([self.left + self.right, self.top + self.bottom]) / 2

    @property
    def ring(self) -> np.ndarray:
        left, top, right, bottom = self
        return np.array([(left, top), (right, top), (right, bottom), (left, bottom), (left, top)])

    def inset(self, by: float) -> Box:
        return Box(self.left + by, self.top + by, self.right - by, self.bottom - by)

    def holds(self, places: np.ndarray) -> np.ndarray:
        x, y = places.T
        return (x >= self.left) & (x <= self.right) & (y >= self.top) & (y <= self.bottom)


def joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Polylines as one, with NaN between them."""
    gap = np.full((1, 2), np.nan)
    return np.concatenate([gap, *(piece for part in parts for piece in (part, gap))])


def missing_letters(text: str) -> str:
    """Those that the font cannot draw."""
    known = _font(False).get_char_index
    return "".join(letter for letter in dict.fromkeys(text) if not known(ord(letter)))


class Painter:
    def __init__(self, renderer: RendererBase, height: float, scale: float) -> None:
        """`height` is in dots, and `scale` is the renderer's units to a dot."""
        self.pixels_per_dot = scale * renderer.get_image_magnification()
        self._renderer, self._scale, self._height = renderer, scale, height
        self._to_device = Affine2D().scale(scale, -scale).translate(0, height * scale)
        self._points_per_dot = scale / float(renderer.points_to_pixels(1.0))  # type: ignore[arg-type]
        self._clip: Bbox | None = None

    @contextmanager
    def within(self, box: Box) -> Iterator[None]:
        self._clip = Bbox(np.sort(self._to_device.transform(np.reshape(box, (2, 2))), axis=0))
        try:
            yield
        finally:
            self._clip = None

    def line(self, vertices: Any, pen: Pen) -> None:
        """NaN lifts the pen."""
        vertices = np.asarray(vertices, float)
        for first in range(0, len(vertices) - 1, _MOST_VERTICES):
            self._draw(Path(vertices[first : first + _MOST_VERTICES + 1]), pen, None)

    def fill(self, ring: Any, colour: str | None, pen: Pen | None = None) -> None:
        face = None if colour is None else to_rgba(colour)
        self._draw(Path(np.asarray(ring, float), closed=True), pen, face)

    def marks(
        self,
        places: np.ndarray,
        size: float,
        colour: Any = None,
        pen: Pen | None = None,
        shape: Path = CIRCLE,
    ) -> None:
        if len(places):
            face = None if colour is None else to_rgba(colour)
            sized = Affine2D().scale(size / 2 * self._scale)
            with self._context(pen) as context:
                path = Path(places)
                self._renderer.draw_markers(context, shape, sized, path, self._to_device, face)

    def image(self, pixels: np.ndarray, left: float, top: float) -> None:
        """(rows, columns, RGBA) bytes, at `pixels_per_dot`."""
        x, y = self._to_device.transform((left, top + len(pixels) / self.pixels_per_dot))
        with self._context(None) as context:
            self._renderer.draw_image(context, x, y, np.ascontiguousarray(pixels[::-1]))

    def write(self, texts: Sequence[Text], style: Type, halo: Pen | None = None) -> None:
        """On paper the words stay words, which a reader can search for."""
        is_pixels = isinstance(self._renderer, RendererAgg)
        if texts and (halo or is_pixels):
            outlines = Path.make_compound_path(*(_outline(text, style) for text in texts))
            if halo:
                self._draw(outlines, halo, None)
            if is_pixels:
                self._draw(outlines, None, to_rgba(style.colour))
                return
        size = style.size * self._points_per_dot
        font = FontProperties(fname=_font_file(style.is_bold), size=size)
        for text in texts:
            x, y = self._to_device.transform(_placing(text, style).transform((0, 0)))
            y = self._height * self._scale - y if self._renderer.flipy() else y
            words = "".join(c if _glyph(c, style.is_bold).exists else "□" for c in text.words)
            with self._context(Pen(style.colour)) as context:
                self._renderer.draw_text(context, x, y, words, font, text.angle, ismath=False)

    def _draw(self, path: Path, pen: Pen | None, face: Any) -> None:
        with self._context(pen) as context:
            self._renderer.draw_path(context, path, self._to_device, face)

    @contextmanager
    def _context(self, pen: Pen | None) -> Iterator[GraphicsContextBase]:
        context = self._renderer.new_gc()
        context.set_clip_rectangle(self._clip)
        context.set_snap(False)
        context.set_joinstyle("round")
        context.set_linewidth(pen.width * self._points_per_dot if pen else 0.0)
        if pen:
            context.set_foreground(to_rgba(pen.colour, pen.opacity), isRGBA=True)
            if pen.dashes:
                context.set_dashes(0, [each * self._points_per_dot for each in pen.dashes])
        yield context
        context.restore()


class _Glyph(NamedTuple):
    """For type of size 1."""

    vertices: np.ndarray
    codes: np.ndarray
    advance: float
    exists: bool


def _font_file(is_bold: bool) -> str:
    return f"{get_data_path()}/fonts/ttf/DejaVuSans{'-Bold' * is_bold}.ttf"


def _font(is_bold: bool) -> FT2Font:
    return get_font(_font_file(is_bold))


@cache
def _glyph(letter: str, is_bold: bool) -> _Glyph:
    font = _font(is_bold)
    if not font.get_char_index(ord(letter)):
        return _glyph("□", is_bold)._replace(exists=False)
    font.clear()
    font.set_size(_GLYPH_SIZE, 72)
    advance = font.load_char(ord(letter)).linearHoriAdvance / 65536
    vertices, codes = font.get_path()
    return _Glyph(vertices / _GLYPH_SIZE, codes, advance / _GLYPH_SIZE, True)


def _placing(text: Text, style: Type) -> Affine2D:
    """From the start of the baseline, in the type's size and with y upwards."""
    start = -text.align * style.width(text.words) / style.size, -_CAPITALS / 2
    turned = Affine2D().translate(*start).rotate(math.radians(text.angle))
    return turned.scale(style.size, -style.size).translate(*text.at)


def _outline(text: Text, style: Type) -> Path:
    glyphs = [_glyph(letter, style.is_bold) for letter in text.words or " "]
    starts = np.cumsum([0.0, *(glyph.advance for glyph in glyphs)])
    vertices = np.concatenate(
        [glyph.vertices + np.array([x, 0]) for glyph, x in zip(glyphs, starts, strict=False)]
    )
    codes = np.concatenate([glyph.codes for glyph in glyphs])
    return Path(_placing(text, style).transform(vertices), codes)
