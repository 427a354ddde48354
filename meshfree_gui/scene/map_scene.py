"""What a view shows as a map, and what lies under a pixel of it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg

from engine.surfaces.tracing import rasterise
from meshfree_gui.drawing import Field, Marks, Overlay
from meshfree_gui.maps.labels import Space
from meshfree_gui.maps.painter import Box, Painter, Pen, Text, Type
from meshfree_gui.maps.plan import Plan
from meshfree_gui.maps.rendering import SCREEN, Frame, Map, point_names
from meshfree_gui.maps.symbols import MapLines, draw_scale_bar
from meshfree_gui.scene.actors import Palette
from meshfree_gui.scene.display import Display
from meshfree_gui.scene.lines import MOST_LEVELS
from meshfree_gui.scene.markers import LAYERS

_MARGIN, _BAR_ROOM = 14.0, 16.0
_PICK_PIXELS = 14.0
_ZOOMS = (0.02, 1e5)
_MOST_NUMBERED = 150  # points in view, above which those with no ids are not labelled


class MapWindow(NamedTuple):
    """The middle of a map in the data's coordinates, and the least that it shows in true lengths.

    It is not relative to a field, so the ground stays put when the footprint or the layer changes.
    """

    x: float
    y: float
    width: float
    height: float


class MapLayers(NamedTuple):
    lines: tuple[MapLines, ...] = ()
    others: tuple[Overlay, ...] = ()
    shows_points: bool = True
    shows_surface: bool = True


class MapScene:
    def __init__(self, palette: Palette) -> None:
        self.field: Field | None = None
        self.map: Map | None = None
        self.marks: Marks | None = None
        self.window: MapWindow | None = None
        """None shows the whole surface."""
        self.size = np.array([640, 480])
        self.text_scale = 1.0
        self.labels: list[tuple[Text, Type]] = []
        """Of the last picture."""
        self._palette = palette
        self._asked: tuple[object, ...] = ()
        self._interval: float | None = None

    def show(self, field: Field | None, display: Display, layers: MapLayers) -> None:
        has_contours = display.map_contours and layers.shows_surface
        asked = field, layers, display.interval, has_contours, display.shading, display.ids
        if asked == self._asked:
            return
        old, self._asked, self.field = self.map, asked, field
        if field is None:
            self.map = None
            return
        plan = old.plan if old and old.plan.field is field else Plan.of(field, field.crs)
        # The display's interval is in the units of the heights.
        interval = None if field.is_draped or field.is_graph else display.interval
        contours = old.contours if old and old.plan is plan and interval == self._interval else None
        self._interval = interval
        self.map = Map(
            plan,
            SCREEN,
            (contours or plan.contours(interval, MOST_LEVELS)) if has_contours else None,
            layers.lines,
            layers.shows_points or field.colours_points,
            point_names(field.rows, field.ids) if display.ids else None,
            others=layers.others,
            shows_surface=layers.shows_surface,
            is_shaded=display.shading,
            most_labelled=None if field.ids is not None else _MOST_NUMBERED,
        )

    @property
    def plan(self) -> Plan:
        assert self.map
        return self.map.plan

    @property
    def present_window(self) -> MapWindow:
        assert self.map
        if self.window:
            return self.window
        bounds = self.map.bounds
        middle = self.plan.ground.to_data(bounds.mean(axis=0)[None])[0]
        return MapWindow(*middle.tolist(), *np.ptp(bounds, axis=0).tolist())

    @property
    def frame(self) -> Frame:
        """Its dots are larger than pixels when the type is."""
        window = np.array(self.present_window)
        bounds = self.plan.ground.to_plan(window[None, :2]) + np.outer([-0.5, 0.5], window[2:])
        box = Box(0, 0, *self.size / self.text_scale)
        above_bar = Frame.around(bounds, box._replace(bottom=box.bottom - _BAR_ROOM), _MARGIN)
        return Frame(box, above_bar.to_plan(box.middle), above_bar.scale)

    def picture(self, pixel_ratio: float) -> np.ndarray:
        """(rows, columns, RGBA) bytes."""
        assert self.map
        frame, scale = self.frame, pixel_ratio * self.text_scale
        columns, rows = np.round(self.size * pixel_ratio).astype(int).tolist()
        renderer = RendererAgg(columns, rows, 72)
        painter, space = Painter(renderer, rows / scale, scale), Space(frame.box)
        painter.fill(frame.box.inset(-2).ring, self._palette.background)
        bar = Box(
            6, frame.box.bottom - 24, min(220, max(frame.box.right / 2, 80)), frame.box.bottom - 1
        )
        space.take(bar)
        self.labels = self.map.draw(painter, frame, space)
        if marks := self.plan.field.marks_among(self.marks):
            for name, colour, size in LAYERS:
                places = frame.to_dots(self.plan.ground.to_plan(getattr(marks, name)))
                places = places[frame.box.holds(places)]
                share = np.clip(20 / np.sqrt(len(places) + 1), 0.3, 0.75)
                painter.marks(places, size * share, colour, Pen(width=0.5) if share > 0.5 else None)
        draw_scale_bar(painter, bar, frame.scale, self.plan.ground)
        return np.asarray(renderer.buffer_rgba())

    def panned(self, shift: np.ndarray) -> MapWindow:
        return self._centred(self._middle - shift, 1.0)

    def zoomed(self, factor: float, pixel: np.ndarray) -> MapWindow:
        """What is under the pixel stays there."""
        zoom = np.ptp(self.plan.bounds, axis=0).max() / max(self.present_window[2:])
        factor = float(np.clip(factor, min(_ZOOMS[0] / zoom, 1), max(_ZOOMS[1] / zoom, 1)))
        return self._centred(pixel + (self._middle - pixel) / factor, factor)

    def pixels_of(self, points: np.ndarray) -> np.ndarray:
        return self._pixels(self.plan.ground.to_plan(points))

    def place_at(self, pixel: np.ndarray) -> np.ndarray:
        """In the data's x and y."""
        return np.asarray(self.plan.ground.to_data(self._in_plan(pixel)[None])[0])

    def handles(self) -> tuple[np.ndarray, np.ndarray]:
        """The pixels of the points, and their rows."""
        return self._pixels(self.plan.sites), self.plan.field.rows

    def locator(self, index: int) -> Callable[[np.ndarray], np.ndarray]:
        return self.place_at

    def row_at(self, pixel: np.ndarray) -> int | None:
        if self.field is None or not len(self.field.points):
            return None
        index, distance = nearest(self.handles()[0], pixel)
        is_meant = distance <= _PICK_PIXELS or self._under(pixel) is not None
        return int(self.field.rows[index]) if is_meant else None

    def reading_at(self, pixel: np.ndarray) -> str | None:
        """The true coordinates of a pixel, and the surface and the quantity there, in words."""
        if (field := self.field) is None:
            return None
        place, under = self.place_at(pixel), self._under(pixel)
        if not np.isfinite(place).all():
            return None
        words = field.place(np.array([*place, *(under or ())[:1]]))
        if under and field.is_draped:
            words.append(field.reading(under[1]))
        index, distance = nearest(self.handles()[0], pixel)
        if distance <= _PICK_PIXELS and field.colours_points and field.is_scaled:
            words.append(field.point_reading(index))
        return "     ".join(words)

    def _under(self, pixel: np.ndarray) -> tuple[float, float] | None:
        """The height of the surface, and the value that colours it."""
        plan, field = self.plan, self.plan.field
        base = field.box[0, 2]  # as the pixels are float32
        both = np.column_stack(
            [plan.heights - base, field.values if field.is_draped else plan.heights]
        )
        rise, value = rasterise(plan.nodes - self._in_plan(pixel), plan.faces, both, (1, 1))[0, 0]
        return None if np.isnan(rise) else (base + float(rise), float(value))

    @property
    def _middle(self) -> np.ndarray:
        return np.asarray(self.pixels_of(np.array([self.present_window]))[0])

    def _centred(self, pixel: np.ndarray, factor: float) -> MapWindow:
        window, place = self.present_window, self.place_at(pixel)
        if not np.isfinite(place).all():
            return window
        return MapWindow(
            float(place[0]), float(place[1]), window.width / factor, window.height / factor
        )

    def _pixels(self, places: np.ndarray) -> np.ndarray:
        return self.frame.to_dots(places) * self.text_scale

    def _in_plan(self, pixel: np.ndarray) -> np.ndarray:
        return self.frame.to_plan(pixel / self.text_scale)


def nearest(pixels: np.ndarray, pixel: np.ndarray) -> tuple[int, float]:
    """Which is nearest, and how far away. That is infinite if there is none."""
    distances = np.append(np.nan_to_num(np.hypot(*(pixels - pixel).T), nan=np.inf), np.inf)
    return int(distances.argmin()), float(distances.min())
