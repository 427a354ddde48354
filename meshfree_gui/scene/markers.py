"""What is drawn over the points: the picked one's pin and ring, and the marks of the others."""

from collections.abc import Callable

import numpy as np
import pyvista as pv

from meshfree_gui.drawing import Marks
from meshfree_gui.scene.actors import Palette, add_actor, bring_forward, segments, set_data
from meshfree_gui.scene.camera import Camera

_PIN_PIXELS = 26.0
_HEAD_PIXELS = 10.0

# From back to front: the field of `Marks`, a colour, and a size in pixels.
LAYERS = (
    ("left_out", "#a9afb8", 6.0),
    ("blunders", "#ffffff", 16.0),
    ("blunders", "#e81e10", 12.0),
    ("selected", "#ff9a00", 9.0),
)
# Marks shrink if they would be fewer than so many pixels apart, were they spread evenly.
_ELBOW_ROOM = {"left_out": 30.0, "blunders": 100.0, "selected": 30.0}
_LEAST_SHARE = 0.3


class Marker:
    """Its lines have a white casing, so that they stand out on every colour map."""

    def __init__(self, plotter: pv.BasePlotter, palette: Palette) -> None:
        self._casing = add_actor(plotter, color="white", lighting=False)
        self._lines = add_actor(plotter, color=palette.pick, lighting=False)
        self._halo = add_actor(plotter, color="white", render_points_as_spheres=True, ambient=1.0)
        self._head = add_actor(
            plotter, color=palette.pick, render_points_as_spheres=True, ambient=0.6, diffuse=0.5
        )

    def clear(self) -> None:
        for actor in (self._casing, self._lines, self._halo, self._head):
            set_data(actor, None)

    def place(
        self, foot: np.ndarray, ring: np.ndarray | None, camera: Camera, pixel_ratio: float
    ) -> None:
        pixel = camera.distance / camera.focal_length
        top = foot + np.array([0, 0, _PIN_PIXELS * pixel])
        ends = np.array([[foot, top]])
        if ring is not None:
            ends = np.concatenate([ends, np.stack([ring[:-1], ring[1:]], axis=1)])
        lines, head = segments(ends), pv.PolyData(top[None])
        for layer, (actor, data, size) in enumerate(
            (
                (self._casing, lines, 4.0),
                (self._lines, lines, 2.0),
                (self._halo, head, _HEAD_PIXELS + 3),
                (self._head, head, _HEAD_PIXELS),
            )
        ):
            set_data(actor, data)
            actor.prop.line_width = actor.prop.point_size = size * pixel_ratio
            # Each layer lies in front of the last, and all in front of the surface.
            bring_forward(actor, camera, 16 + 6 * layer)


class MarkLayers:
    def __init__(self, plotter: pv.BasePlotter) -> None:
        self._actors = [
            add_actor(
                plotter, color=colour, render_points_as_spheres=True, ambient=0.8, diffuse=0.3
            )
            for _, colour, _ in LAYERS
        ]
        self._counts = [0] * len(LAYERS)

    def show(self, marks: Marks | None, place: Callable[[np.ndarray], np.ndarray]) -> None:
        for layer, (name, _, _) in enumerate(LAYERS):
            points = getattr(marks, name) if marks else np.zeros((0, 3))
            set_data(self._actors[layer], pv.PolyData(place(points)) if len(points) else None)
            self._counts[layer] = len(points)

    def look(self, camera: Camera, pixel_ratio: float) -> None:
        width = camera.focal_length / camera.distance
        for layer, (name, _, size) in enumerate(LAYERS):
            apart = width / np.sqrt(max(self._counts[layer], 1))
            share = np.clip(apart / _ELBOW_ROOM[name], _LEAST_SHARE, 1)
            self._actors[layer].prop.point_size = float(size * share * pixel_ratio)
            bring_forward(self._actors[layer], camera, 30 + 10 * layer)
