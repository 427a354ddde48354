from dataclasses import replace
from itertools import combinations
from uuid import uuid4

import numpy as np
import pytest
import shapely
from matplotlib import colormaps

from engine import surfaces
from meshfree_gui.drawing import ColourScale, Field, box_around
from meshfree_gui.io.lines import Lines
from meshfree_gui.maps.labels import extent
from meshfree_gui.maps.symbols import MapLines
from meshfree_gui.scene.actors import LIGHT
from meshfree_gui.scene.display import Display
from meshfree_gui.scene.map_scene import MapLayers, MapScene

BARE = Display(map_contours=False, shading=False, ids=False)


def hill(x):
    return 100 * np.exp(-((x - 50) ** 2).sum(axis=1) / 900)


def scene_of(function, count=0, display=Display(), lines=(), **changes):  # noqa: B008
    nodes, faces = surfaces.triangulate(surfaces.box_footprint([[0, 0], [100, 100]]), 120)
    sites = np.random.default_rng(0).uniform(0, 100, (count, 2))
    vertices, points = (np.column_stack([x, function(x)]) for x in (nodes, sites))
    box, heights = box_around(vertices), vertices[:, 2]
    scale, ids = ColourScale("viridis", *box[:, 2]), np.char.mod("P%d", np.arange(count))
    field = Field(vertices, faces, points, np.arange(count), box, tuple("xyz"), heights, scale, "z")
    scene = MapScene(LIGHT)
    scene.show(replace(field, ids=ids, **changes), display, MapLayers(lines))
    return scene


def colour_at(scene, picture, *place):
    column, row = scene.pixels_of(np.array([place]))[0].astype(int)
    return picture[row, column, :3].astype(int)


def test_north_is_up_and_the_colours_are_those_of_the_bar():
    scene = scene_of(lambda x: x[:, 1], display=BARE)
    origin, east, north = scene.pixels_of(np.array([[0, 0], [10, 0], [0, 10]]))
    assert north - origin == pytest.approx((east - origin)[::-1] * (1, -1))
    picture = scene.picture(1.0)
    for y in (10, 50, 90):
        expected = colormaps["viridis"](y / 100, bytes=True)[:3]
        assert colour_at(scene, picture, 40, y) == pytest.approx(expected, abs=4)
    assert scene.reading_at(scene.pixels_of(np.array([[30, 70]]))[0]).split() == [
        *("x", "30.0", "y", "70.0", "z", "70.0")
    ]


def test_the_sun_is_in_the_north_west():
    scene = scene_of(hill, display=replace(BARE, shading=True))
    picture = scene.picture(1.0)
    assert colour_at(scene, picture, 35, 65).sum() > colour_at(scene, picture, 65, 35).sum() + 60


def test_labels_never_overlap_and_a_closer_look_names_more_of_the_points():
    scene, shares = scene_of(hill, 1500), []
    for _ in range(2):
        scene.picture(1.0)
        boxes = [shapely.box(*extent(*label)) for label in scene.labels]
        pairs = shapely.STRtree(boxes).query(boxes, "intersects")
        assert (pairs[0] == pairs[1]).all()
        pixels = scene.handles()[0]
        ids = [text for text, _ in scene.labels if text.words.startswith("P")]
        assert all(np.hypot(*(pixels[int(t.words[1:])] - t.at)) < 12 for t in ids)
        shares.append(len(ids) / ((pixels > 0) & (pixels < scene.size)).all(axis=1).sum())
        under = scene.place_at(pixel := np.array([200, 100]))
        scene.window = scene.zoomed(6, pixel)
        assert scene.place_at(pixel) == pytest.approx(under)
    assert 0 < shares[0] < 0.3 < 0.8 < shares[1]


def test_a_contours_label_gives_the_height_of_the_ground_under_it():
    scene = scene_of(hill)
    scene.picture(1.0)
    assert {text.words for text, _ in scene.labels} == {"25", "50", "75"}
    for text, _ in scene.labels:
        assert hill(scene.place_at(text.at)[None]) == pytest.approx(float(text.words), abs=1)
        assert abs(text.angle) <= 90
    for (one, _), (other, _) in combinations(scene.labels, 2):
        assert np.linalg.norm(one.at - other.at) > 30


def test_another_quantity_has_contours_of_its_own():
    values = scene_of(hill).field.vertices[:, 0] / 100
    scale = ColourScale("plasma", 0, 1)
    contours = scene_of(hill, display=Display(interval=5), values=values, scale=scale).map.contours
    assert contours.interval == 0.1
    for contour in contours.lines:
        assert contour.line[:, 0] + 50 == pytest.approx(100 * float(contour.label), abs=1e-3)


@pytest.mark.parametrize("throw", [30, -30])
def test_a_fault_is_ticked_on_its_lower_side_whatever_the_slope(throw):
    def faulted(x):
        return x[:, 0] + throw * (x[:, 0] > 50)

    fault = MapLines(uuid4(), "F", "faults", Lines.of([np.array([[50.0, 10], [50, 90]])]))
    scene = scene_of(faulted, display=BARE, lines=(fault,), scale=ColourScale("Greys", 0, 1e6))
    column = int(scene.pixels_of(np.array([[50, 50]]))[0, 0])
    is_dark = scene.picture(1.0)[50:400, :, :3].max(axis=2) < 100
    west, east = (
        is_dark[:, column - 9 : column - 3].sum(),
        is_dark[:, column + 4 : column + 10].sum(),
    )
    assert (west > 50, east > 50) == (throw > 0, throw < 0)
    assert min(west, east) == 0


def test_crowded_breaklines_leave_the_surface_to_be_seen():
    parts = [np.array([[x, 0], [x, 100]]) for x in np.linspace(0, 100, 200)]
    crowd = MapLines(uuid4(), "Kerbs", "breaklines", Lines.of(parts))
    for y in (20, 80):
        scene = scene_of(lambda x: x[:, 1], display=BARE, lines=(crowd,))
        column, row = scene.pixels_of(np.array([[50, y]]))[0].astype(int)
        seen = scene.picture(1.0)[row - 8 : row + 8, column - 40 : column + 40, :3]
        expected = colormaps["viridis"](y / 100, bytes=True)[:3]
        assert seen.mean(axis=(0, 1)) == pytest.approx(expected, abs=20)


def test_crowded_contours_leave_the_surface_to_be_seen():
    def furrows(x):
        return np.sin(x[:, 0])

    bare, lined = (
        scene_of(furrows, display=replace(BARE, map_contours=shown)).picture(1.0)[..., :3]
        for shown in (False, True)
    )
    is_surface = np.ptp(bare, axis=2) > 30
    assert 0.8 < lined[is_surface].mean() / bare[is_surface].mean() < 0.99
