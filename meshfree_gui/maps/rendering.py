"""The body of a map: shaded colours, contours, lines, points and their labels."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, to_rgb
from scipy.ndimage import map_coordinates

from engine.core.caching import cached_property
from engine.surfaces.tracing import rasterise
from meshfree_gui.drawing import ColourScale, Overlay
from meshfree_gui.maps import labels
from meshfree_gui.maps.ground import Ground
from meshfree_gui.maps.painter import INK, SALTIRE, Box, Painter, Pen, Text, Type, joined
from meshfree_gui.maps.plan import ContourSet, Plan
from meshfree_gui.maps.symbols import (
    HALO,
    SYMBOLS,
    Heights,
    MapLines,
    draw_lines,
    lightened,
    weight_among,
)

_TINTS, _SHADES = 256, 128
_BRIGHTEST = 1.5
_STRIP_PIXELS = 2_000_000
_LEAST_CONTOUR = 4.0  # dots across
_MOST_LABELLED = 300  # contours
_FEWEST_LEVELS = 3  # that are labelled
_MOST_AVOIDED = 300  # points in view: among more, a contour's label would find no room
_POINT_TINTS = 33
_LONGEST_ID = 24
_CONTOURS_APART = 4.0  # dots, on average, under which they are drawn finer
GUESS_DASHES = (6.0, 3.0)
_NAME = Type(10, SYMBOLS[None].pen.colour, is_bold=True)

_Placed = dict[MapLines, list[np.ndarray]]
"""The lines of each layer, in dots."""


@dataclass(frozen=True, eq=False)
class Frame:
    """Which part of the plan is drawn in a box."""

    box: Box
    centre: np.ndarray
    scale: float
    """Dots to a unit of the plan."""

    @classmethod
    def around(cls, bounds: np.ndarray, box: Box, margin: float) -> Frame:
        room, sides = (box.size - 2 * margin).clip(1), np.ptp(bounds, axis=0)
        return cls(box, bounds.mean(axis=0), 1 / float((sides / room).max() or 1.0))

    def to_dots(self, places: np.ndarray) -> np.ndarray:
        return np.asarray((places - self.centre) * (self.scale, -self.scale) + self.box.middle)

    def to_plan(self, dots: np.ndarray) -> np.ndarray:
        return np.asarray((dots - self.box.middle) / (self.scale, -self.scale) + self.centre)


@dataclass(frozen=True)
class Style:
    """What differs between a screen and paper."""

    contour: Pen
    index_contour: Pen
    contour_type: Type
    point_type: Type
    bare: str
    """The colour of a surface that has no value."""
    shading: float
    is_dark: bool
    """Its colours may be, so lines need a casing."""


_BROWN, _BLUE = "#8a4b1c", "#23588f"
SCREEN = Style(
    Pen(INK, 0.7, opacity=0.5),
    Pen(INK, 1.3, opacity=0.85),
    Type(9.5, is_bold=True),
    Type(10),
    "#b4b9c0",
    0.5,
    True,
)
PAPER = Style(
    Pen(_BROWN, 0.5), Pen(_BROWN, 1.2), Type(9, "#6e3810"), Type(7.5), "#e4e4e4", 0.26, False
)
CHART = replace(
    PAPER, contour=Pen(_BLUE, 0.5), index_contour=Pen(_BLUE, 1.2), contour_type=Type(9, "#173d66")
)
"""For ground that is all under water."""


@dataclass(frozen=True, eq=False)
class Map:
    plan: Plan
    style: Style
    contours: ContourSet | None = None
    lines: Sequence[MapLines] = ()
    shows_points: bool = True
    name_point: Callable[[int], str] | None = None
    """Gives the label of each of the field's points."""
    most_labelled: int | None = None
    """With more points than this in view, none is labelled."""
    others: Sequence[Overlay] = ()
    """The points of other layers, and the outlines of their surfaces."""
    is_in_gap: Callable[[np.ndarray], np.ndarray] | None = None
    """Says at which places in the plan the contours are only guesses, and so dashed."""
    shows_surface: bool = True
    is_shaded: bool = True
    colours: Colormap | None = None
    """In place of those of the field's scale."""

    @cached_property
    def bounds(self) -> np.ndarray:
        return bounds_with(self.plan.bounds, self.plan.ground, self.lines)

    def draw(self, painter: Painter, frame: Frame, space: labels.Space) -> list[tuple[Text, Type]]:
        """Returns the labels, which keep to what is free of `space`."""
        style, sites = self.style, frame.to_dots(self.plan.sites)
        size, lay = point_size(self.plan, frame), self.plan.ground.lay
        lines = {each: list(map(frame.to_dots, lay(each.lines))) for each in self.lines}
        names = _name_lines(lines, space)
        with painter.within(frame.box):
            if self.shows_surface:
                self._draw_surface(painter, frame)
            self._draw_others(painter, frame)
            if self.shows_points and np.count_nonzero(frame.box.holds(sites)) <= _MOST_AVOIDED:
                space.take_places(sites)
            heights, ids = self._draw_contours(painter, frame, space), []
            self._draw_lines(painter, frame, lines)
            if self.shows_points:
                self._draw_points(painter, sites, frame.box, size)
                ids = self._label_points(sites, size, space)
            written = (names, _NAME), (heights, style.contour_type), (ids, style.point_type)
            for texts, type_ in written:
                painter.write(texts, type_, HALO)
        return [(text, type_) for texts, type_ in written for text in texts]

    def tints(self, count: int) -> np.ndarray:
        """(count, 3), evenly from one end of the scale to the other."""
        colours = self.colours or colormaps[self.plan.field.scale.colour_map]
        return np.asarray(colours(np.linspace(0, 1, count)))[:, :3]

    def _draw_surface(self, painter: Painter, frame: Frame) -> None:
        plan, field, box, fine = self.plan, self.plan.field, frame.box, painter.pixels_per_dot
        is_coloured = field.is_scaled and not field.colours_points
        values = field.values if is_coloured else np.full(len(plan.nodes), np.nan)
        light = plan.light if self.is_shaded else np.ones(len(values))
        channels = np.column_stack([values, light * ((_SHADES - 1) / _BRIGHTEST)])
        pixels = (frame.to_dots(plan.nodes) - box[:2]) * fine - 0.5
        columns, rows = np.round(box.size * fine).astype(int).clip(1).tolist()
        table, image = self._table(), np.empty((rows, columns), np.uint32)
        for top in range(0, rows, step := max(_STRIP_PIXELS // columns, 1)):
            strip = image[top : top + step]
            found = rasterise(pixels - (0, top), plan.faces, channels, (len(strip), columns))
            tint = _levels(found[..., 0], field.scale, _TINTS)
            shade = np.fmin(found[..., 1] + 0.5, _SHADES).astype(np.int32)  # NaN is past the end
            strip[:] = table.take(tint * (_SHADES + 1) + shade)
        painter.image(image.view(np.uint8).reshape(rows, columns, 4), box.left, box.top)
        painter.line(frame.to_dots(joined(plan.outline)), Pen("#6d737c", 0.7))

    def _table(self) -> np.ndarray:
        """RGBA for each tint and shade. One more tint is bare, and one more shade is clear."""
        tints = np.vstack([self.tints(_TINTS), to_rgb(self.style.bare)])[:, None]
        # Under another quantity the relief is only for finding one's way.
        strength = self.style.shading * (0.5 if self.plan.field.is_draped else 1.0)
        change = strength * (np.linspace(0, _BRIGHTEST, _SHADES)[:, None] - 1)
        table = np.full((_TINTS + 1, _SHADES + 1, 4), 255, np.uint8)
        table[:, :-1, :3] = np.round(
            255 * (tints + change * np.where(change > 0, 1 - tints, tints))
        )
        table[:, -1, 3] = 0
        return table.view(np.uint32).ravel()

    def _draw_others(self, painter: Painter, frame: Frame) -> None:
        for other in self.others:
            places = frame.to_dots(self.plan.ground.to_plan(other.points))
            if other.are_joined:
                painter.line(places, Pen(other.colour, 1.5))
            else:
                places = places[frame.box.holds(places)]
                size = 0.15 * np.sqrt(frame.box.size.prod() / max(len(places), 1))
                painter.marks(places, float(np.clip(size, 1, 4)), other.colour)

    def _draw_contours(self, painter: Painter, frame: Frame, space: labels.Space) -> list[Text]:
        lines = self.contours.lines if self.contours else []
        lines = [each for each in lines if each.size * frame.scale > _LEAST_CONTOUR]
        lines = [each._replace(line=frame.to_dots(each.line)) for each in lines]
        lines = [each for each in lines if _meets(each.line, frame.box)]
        style, weight = self.style, 1.0
        if self.contours and self.contours.length:
            apart = frame.scale * self.plan.area / self.contours.length
            weight = min(apart / _CONTOURS_APART, 1.0)
        labeller = labels.ContourLabeller([each.line for each in lines], space, style.contour_type)
        for is_index, pen in ((True, style.index_contour), (False, style.contour)):
            group = [each for each in lines if each.is_index == is_index]
            # Where few index contours are in view, the others cannot be counted from them,
            is_needed = len({text.words for text in labeller.labels}) < _FEWEST_LEVELS
            is_needed |= any(each.role == "faults" for each in self.lines)  # nor across a fault
            count = _MOST_LABELLED if is_index else _MOST_LABELLED // 10 * is_needed
            cut = [labeller.label(each.line, each.label) for each in group[:count]]
            whole = joined([*cut, *(each.line for each in group[count:])])
            self._stroke(painter, frame, whole, pen, weight)
        return labeller.labels

    def _stroke(
        self, painter: Painter, frame: Frame, contours: np.ndarray, pen: Pen, weight: float
    ) -> None:
        pen = lightened(pen, weight)
        if self.is_in_gap:
            middles = (contours[1:] + contours[:-1]) / 2
            is_guess = frame.box.holds(middles)
            if is_guess.any():
                is_guess[is_guess] = self.is_in_gap(frame.to_plan(middles[is_guess]))
            painter.line(_without(contours, ~is_guess), replace(pen, dashes=GUESS_DASHES))
            contours = _without(contours, is_guess)
        if self.style.is_dark:
            painter.line(contours, Pen("white", pen.width + 1.2, opacity=0.14 * weight**2))
        painter.line(contours, pen)

    def _draw_lines(self, painter: Painter, frame: Frame, lines: _Placed) -> None:
        heights = self._heights(frame) if any(each.role == "faults" for each in lines) else None
        yielding = [each for each in lines if each.role in ("boundaries", "breaklines")]
        crowd = [part for each in yielding for part in lines[each]]
        fine = weight_among(crowd, frame.scale**2 * self.plan.area, frame.to_dots(self.plan.bounds))
        for layer, parts in lines.items():
            weight = fine if layer in yielding else 1.0
            draw_lines(painter, layer.role, parts, heights, cased=self.style.is_dark, weight=weight)
            if _is_named(layer, parts):
                painter.marks(parts[0][[0, -1]], 4.5, "white", SYMBOLS[None].pen)

    def _label_points(self, sites: np.ndarray, size: float, space: labels.Space) -> list[Text]:
        is_crowded = np.count_nonzero(space.box.holds(sites)) > (self.most_labelled or np.inf)
        if self.name_point is None or is_crowded:
            return []
        space.take_places(sites)
        radius = size + 0.5 if self.plan.field.colours_points else size / 2
        return labels.label_points(sites, self.name_point, radius, space, self.style.point_type)

    def _heights(self, frame: Frame) -> Heights:
        box, plan = frame.box, self.plan
        columns, rows = np.ceil(box.size).astype(int) + 1
        pixels, rises = frame.to_dots(plan.nodes) - box[:2], plan.heights - plan.field.box[0, 2]
        image = rasterise(pixels, plan.faces, rises[:, None], (rows, columns))[..., 0]
        return lambda dots: map_coordinates(image, (dots - box[:2]).T[::-1], order=1, cval=np.nan)

    def _draw_points(self, painter: Painter, sites: np.ndarray, box: Box, size: float) -> None:
        field, seen = self.plan.field, box.inset(-size).holds(sites)
        if field.colours_points:
            levels = _levels(field.values[seen], field.scale, _POINT_TINTS)
            tints = [*self.tints(_POINT_TINTS), "#6d737c"]
            rim = Pen(INK, 0.6) if size > 2.5 else None
            # The largest errors come last, to lie on top.
            for level in sorted(set(levels.tolist()), key=lambda n: abs(n - _POINT_TINTS // 2)):
                painter.marks(sites[seen][levels == level], 2 * size + 1, tints[level], rim)
        else:
            draw_sites(painter, sites[seen], size, self.style)


def _is_named(layer: MapLines, parts: list[np.ndarray]) -> bool:
    """A single line that has no role, such as a section's, has its name at its start."""
    return layer.role is None and len(parts) == 1


def _name_lines(lines: _Placed, space: labels.Space) -> list[Text]:
    """Later labels also keep off the heavy lines."""
    names = []
    for layer, parts in lines.items():
        if _is_named(layer, parts):
            names += labels.label_points(parts[0][:1], [layer.name].__getitem__, 6, space, _NAME)
    for layer, parts in lines.items():
        for part in parts if layer.role in ("boundaries", "faults") else ():
            space.take_line(part)
    return names


def bounds_with(own: np.ndarray, ground: Ground, lines: Sequence[MapLines]) -> np.ndarray:
    """A surface's bounds in the plan, widened to its boundaries unless they reach far beyond."""
    rings = (ground.lay(each.lines) for each in lines if each.role == "boundaries")
    places = np.concatenate([own, *chain.from_iterable(rings)])
    wider = np.array([places.min(axis=0), places.max(axis=0)])
    return wider if np.ptp(wider, axis=0).max() < 2 * np.ptp(own, axis=0).max() else own


def point_names(rows: np.ndarray, ids: np.ndarray | None) -> Callable[[int], str]:
    """Gives the id of the point in each of these rows, or failing that its number."""
    return lambda index: str(rows[index] + 1 if ids is None else ids[rows[index]])[:_LONGEST_ID]


def point_size(plan: Plan, frame: Frame) -> float:
    """Points shrink, and then fade, so that a dense cloud does not bury its surface."""
    area = plan.area or np.ptp(plan.bounds, axis=0).prod()
    apart = frame.scale * np.sqrt(area / max(len(plan.sites), 1))
    return float(np.clip(0.2 * apart, 0.35, 5))


def draw_sites(painter: Painter, places: np.ndarray, size: float, style: Style) -> None:
    if size <= 2.5:
        painter.marks(places, max(size, 1.0), (INK, min(size, 1.0) ** 1.5))
    elif style.is_dark:
        painter.marks(places, size, INK, Pen("white", 0.7))
    else:
        painter.marks(places, size + 1, pen=Pen(INK, 0.6), shape=SALTIRE)


def _levels(values: np.ndarray, scale: ColourScale, count: int) -> np.ndarray:
    """Which of so many tints each value takes. NaN is past the last."""
    shares = (values - scale.low) * (count / (scale.high - scale.low))
    return np.asarray(np.fmin(shares.clip(0, count - 1), count).astype(np.int32))


def _meets(line: np.ndarray, box: Box) -> bool:
    return bool((line.max(axis=0) >= box[:2]).all() and (line.min(axis=0) <= box[2:]).all())


def _without(line: np.ndarray, is_dropped: np.ndarray) -> np.ndarray:
    """With NaN in place of those segments, and less the vertices that only they had."""
    is_kept = np.append(~is_dropped, False) | np.append(False, ~is_dropped)
    breaks = np.flatnonzero(np.append(is_dropped, False)[is_kept]) + 1
    return np.insert(line[is_kept], breaks, np.nan, axis=0)
