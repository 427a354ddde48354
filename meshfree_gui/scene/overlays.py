"""The actors of the other layers: their points, and their lines in a white casing."""

from collections.abc import Callable

import numpy as np
import pyvista as pv

from meshfree_gui.drawing import Overlay
from meshfree_gui.scene.actors import add_actor, bring_forward, segments, set_data
from meshfree_gui.scene.camera import Camera


class OverlayActors:
    def __init__(self, plotter: pv.BasePlotter) -> None:
        self._plotter = plotter
        self._actors: list[tuple[pv.Actor, pv.Actor]] = []
        self._shown: tuple[Overlay, ...] = ()

    def show(
        self, overlays: tuple[Overlay, ...], place: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        while len(self._actors) < len(overlays):
            casing, own = (add_actor(self._plotter, color="white", lighting=False) for _ in "12")
            self._actors.append((casing, own))
        for casing, own in self._actors[len(overlays) :]:
            set_data(casing, None)
            set_data(own, None)
        self._shown = overlays
        for overlay, (casing, own) in zip(overlays, self._actors, strict=False):
            placed = place(overlay.points)
            if overlay.are_joined:
                data = segments(np.stack([placed[:-1], placed[1:]], axis=1))
            else:
                data = pv.PolyData(placed)
            set_data(casing, data if overlay.are_joined else None)
            set_data(own, data)
            own.prop.color = overlay.colour

    def look(self, camera: Camera, pixel_ratio: float) -> None:
        width = camera.focal_length / camera.distance
        for overlay, (casing, own) in zip(self._shown, self._actors, strict=False):
            # Crowded points and lines thin out, so that they do not bury the surface.
            if overlay.are_joined:
                apart = width / max(int(np.isnan(overlay.points[:, 0]).sum()), 1)
                line = float(np.clip(apart / 10, 1, 2)) * pixel_ratio
                own.prop.line_width, casing.prop.line_width = line, 1.8 * line
                own.prop.opacity = float(np.clip(apart / 20, 0.15, 1))
                casing.visibility = bool(apart > 20)
            else:
                apart = width / np.sqrt(len(overlay.points))
                own.prop.point_size = float(np.clip(0.16 * apart, 1, 6) * pixel_ratio)
                own.prop.opacity = float(np.clip(0.1 * apart, 0.15, 1))
            bring_forward(casing, camera, 8)
            bring_forward(own, camera, 11 if overlay.are_joined else 4)
