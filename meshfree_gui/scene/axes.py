"""A floor grid and three axes, labelled at round numbers in the data's true coordinates.

VTK's cube axes label the scene's coordinates, or factor out a power of ten and lose a map
coordinate's last digits, and their labels collide in a small view.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import matplotlib
import numpy as np
import pyvista as pv
from vtkmodules.vtkCommonCore import VTK_FONT_FILE
from vtkmodules.vtkRenderingCore import vtkTextActor, vtkTextRenderer

from meshfree_gui.formatting import round_ticks, to_step
from meshfree_gui.scene.actors import Palette, add_actor, bring_forward, segments, set_data
from meshfree_gui.scene.camera import Camera
from meshfree_gui.scene.frame import SceneFrame

_FONT = Path(matplotlib.get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf"
_FONT_PIXELS = 11
_LETTER = np.array([7.0, 13.0])
_GAP = 7.0
_SHORTEST_AXIS = 22.0
_END_ON = np.cos(np.radians(10))
_LONGEST_NAME = 24


@dataclass(frozen=True, eq=False)
class Label:
    text: str
    centre: np.ndarray
    scale: float = 1.0

    @property
    def half_size(self) -> np.ndarray:
        return self.scale * _LETTER * (len(self.text), 1) / 2

    def overlaps(self, other: Label) -> bool:
        return bool((abs(self.centre - other.centre) < self.half_size + other.half_size + 1).all())


class Axes:
    def __init__(self, plotter: pv.BasePlotter, palette: Palette) -> None:
        self.labels: list[Label] = []
        self._renderer = plotter.renderer
        self._palette = palette
        self._grid = add_actor(plotter, color=palette.grid, lighting=False)
        self._texts: list[vtkTextActor] = []
        # Otherwise a column name with a $ or a | in it is typeset as a formula.
        vtkTextRenderer.GetInstance().SetDefaultBackend(vtkTextRenderer.FreeType)

    def clear(self) -> None:
        set_data(self._grid, None)
        self._write([], np.ones(2))

    def lay_out(self, frame: SceneFrame, names: tuple[str, ...], camera: Camera) -> None:
        """Put the axes on the edges of the box that the surface does not hide."""
        half = frame.size / 2
        near = np.where(camera.axes[2] > 1e-9, half, -half)
        floor = np.array([[-1, -1, -1], [1, -1, -1], [1, 1, -1], [-1, 1, -1]]) * half
        leftmost = floor[camera.project(floor)[0][:, 0].argmin()]
        starts = [(-half[0], near[1], -half[2]), (near[0], -half[1], -half[2]), leftmost]

        lines = [np.stack([floor, np.roll(floor, 1, axis=0)], axis=1)]
        labels: list[Label] = []
        for axis in (2, 0, 1):
            edge = np.array([starts[axis], starts[axis]])
            edge[1, axis] = half[axis]
            pixels, depths = camera.project(edge)
            length = float(np.linalg.norm(pixels[1] - pixels[0]))
            is_end_on = abs(camera.axes[2, axis]) > _END_ON
            if length < _SHORTEST_AXIS or depths.min() <= 0 or is_end_on:
                continue
            marks, texts = _ticks(frame, axis, edge, pixels / camera.text_scale)
            across = marks.copy()
            if axis == 2:
                across -= 6 * depths.mean() / camera.focal_length * camera.axes[0]
                lines.append(edge[None])
            else:
                across[:, 1 - axis] *= -1
            lines.append(np.stack([marks, across], axis=1))
            name = names[frame.data_axis(axis)]
            for label in _labels(camera, edge, marks, texts, name, is_upright=axis == 2):
                if not any(label.overlaps(other) for other in labels):
                    labels.append(label)
        set_data(self._grid, segments(np.concatenate(lines)))
        # Pushed back, or it would show through where the surface touches the floor.
        bring_forward(self._grid, camera, -40)
        self._write(labels, camera.pixels)

    def _write(self, labels: list[Label], pixels: np.ndarray) -> None:
        self.labels = [
            label
            for label in labels
            if (abs(label.centre - pixels / 2) + label.half_size <= pixels / 2 + 2).all()
        ]
        while len(self._texts) < len(self.labels):
            self._texts.append(self._add_text())
        for index, actor in enumerate(self._texts):
            actor.SetVisibility(index < len(self.labels))
        for actor, label in zip(self._texts, self.labels, strict=False):
            across, down = label.centre / pixels
            actor.SetInput(label.text)
            actor.GetTextProperty().SetFontSize(round(label.scale * _FONT_PIXELS))
            actor.SetPosition(across, 1 - down)

    def _add_text(self) -> vtkTextActor:
        actor = vtkTextActor()
        actor.GetPositionCoordinate().SetCoordinateSystemToNormalizedViewport()
        style = actor.GetTextProperty()
        style.SetFontFamily(VTK_FONT_FILE)
        style.SetFontFile(str(_FONT))
        style.SetColor(*pv.Color(self._palette.text).float_rgb)
        style.SetJustificationToCentered()
        style.SetVerticalJustificationToCentered()
        self._renderer.AddViewProp(actor)
        return actor


def _ticks(
    frame: SceneFrame, axis: int, edge: np.ndarray, pixels: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """As many ticks along an edge as their labels have room for."""
    low, high = frame.box[:, frame.data_axis(axis)]
    letters = len(to_step(max(abs(low), abs(high)), (high - low) / 8)) + 2
    room = (np.abs(pixels[1] - pixels[0]) / (_LETTER * (letters, 1.35))).max()
    ticks, step = round_ticks(low, high, float(np.clip(room, 2.5, 8)))
    if len(ticks) < 2:  # one tick gives no scale
        ticks, step = round_ticks(low, high, 5)
    marks = np.tile(edge[0], (len(ticks), 1))
    marks[:, axis] = frame.to_scene(np.outer(ticks, np.ones(3)))[:, axis]
    return marks, [to_step(tick, step) for tick in ticks]


def _labels(
    camera: Camera,
    edge: np.ndarray,
    marks: np.ndarray,
    texts: list[str],
    name: str,
    is_upright: bool,
) -> Iterator[Label]:
    start, end = camera.project(edge)[0]
    label, letter = partial(Label, scale=camera.text_scale), camera.text_scale * _LETTER
    outwards = (end - start)[::-1] * (1, -1) / np.linalg.norm(end - start)
    floor_centre = camera.project(edge[0] * (0, 0, 1))[0]
    if outwards @ (start - floor_centre) < 0:
        outwards = -outwards

    def beside(text: str, pixel: np.ndarray, gap: float) -> Label:
        reach = label(text, pixel).half_size @ np.abs(outwards)
        return label(text, pixel + (gap + reach) * outwards)

    gap = _GAP + 3 * is_upright
    ticks = [
        beside(text, pixel, gap)
        for text, pixel in zip(texts, camera.project(marks)[0], strict=True)
    ]
    yield from ticks
    if not name:
        return
    if len(name) > _LONGEST_NAME:
        name = name[: _LONGEST_NAME - 1] + "…"
    if is_upright:
        title = label(name, end - (_GAP, 1.5 * letter[1]))
    else:
        depth = max((2 * tick.half_size @ np.abs(outwards) for tick in ticks), default=0.0)
        title = beside(name, (start + end) / 2, gap + depth + 5)
    # A long name slides along rather than leave the view.
    margin = title.half_size
    title = label(name, np.clip(title.centre, margin, camera.pixels - margin))
    while not is_upright and any(title.overlaps(tick) for tick in ticks):
        title = label(name, title.centre + letter * (0, 0.5))
    yield title
