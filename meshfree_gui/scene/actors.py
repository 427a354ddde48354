"""Small helpers for building actors."""

from dataclasses import dataclass

import numpy as np
import pyvista as pv

from meshfree_gui.scene.camera import Camera


@dataclass(frozen=True)
class Palette:
    """The scene's colours, apart from those that show a quantity."""

    background: str
    text: str
    grid: str
    bare_surface: str
    plain_surface: str = "#c9c2b4"
    point: str = "#14181f"
    loose_point: str = "#2f7fd6"
    """For one that may be seen against the background rather than a surface."""
    pick: str = "#ff2d78"


LIGHT = Palette(background="#ffffff", text="#3c4450", grid="#d5d9df", bare_surface="#8d939b")
DARK = Palette(background="#1d2025", text="#c8cdd5", grid="#41464f", bare_surface="#666c75")


def add_actor(plotter: pv.BasePlotter, **properties: object) -> pv.Actor:
    """An empty actor that is kept for good, since replacing its data is far the cheaper."""
    mapper = pv.DataSetMapper(pv.PolyData())
    mapper.scalar_visibility = False
    actor = pv.Actor(mapper=mapper)
    for name, value in properties.items():
        setattr(actor.prop, name, value)
    plotter.renderer.AddActor(actor)
    return actor


def set_data(actor: pv.Actor, data: pv.PolyData | None) -> None:
    actor.mapper.SetInputData(pv.PolyData() if data is None else data)


def bring_forward(actor: pv.Actor, camera: Camera, pixels: float) -> None:
    """Move an actor towards the eye by so many pixels' worth. It stays where it is on screen."""
    share = pixels / camera.focal_length
    actor.origin = camera.eye
    actor.scale = 1.0 if camera.is_orthographic else 1 - share
    actor.position = camera.is_orthographic * share * camera.distance * camera.axes[2]


def segments(ends: np.ndarray) -> pv.PolyData | None:
    """Lines from an (n, 2, 3) array of their ends. Those with an end at NaN are left out."""
    ends = ends[np.isfinite(ends).all(axis=(1, 2))]
    if not len(ends):
        return None
    first = np.arange(0, 2 * len(ends), 2)
    lines = np.column_stack([np.full(len(ends), 2), first, first + 1])
    return pv.PolyData(ends.reshape(-1, 3), lines=lines.ravel())
