import itertools

import numpy as np
import pytest
import pyvista as pv

from meshfree_gui.scene.camera import FROM_ABOVE, Camera, Viewpoint, first_hit
from meshfree_gui.scene.frame import SceneFrame
from meshfree_gui.scene.lines import level_lines

SIZE = np.array([1.0, 0.7, 0.2])
BALL = pv.Sphere(radius=1.0, theta_resolution=60, phi_resolution=60)
VERTICES, FACES = np.array(BALL.points), BALL.regular_faces


@pytest.mark.parametrize(
    "sides", [(10, 10, 7700), (1200, 560, 28), (1e-6, 1e-6, 1e9), (1e6, 1, 1e-3), (100, 80, 20)]
)
def test_every_box_is_drawn_with_visible_relief_and_maps_back(sides):
    box = np.add([5.0, -3.0, 2.0], [[0, 0, 0], sides])
    frame = SceneFrame.around(box, 100)
    assert frame.size.min() >= 0.04
    assert frame.size.max() == 1
    assert np.allclose(frame.to_scene(box), [-frame.size / 2, frame.size / 2])
    assert np.allclose(frame.to_data(frame.to_scene(box)), box)


def test_ordinary_ground_is_true_to_scale():
    assert SceneFrame.around(
        np.array([[0, 0, 0], [100, 80, 20.0]]), 100
    ).exaggeration == pytest.approx(1)


@pytest.mark.parametrize("viewpoint", [Viewpoint(), FROM_ABOVE])
@pytest.mark.parametrize("pixels", [(300, 800), (1200, 300)])
def test_the_whole_box_is_in_view_whatever_the_shape_of_the_view(viewpoint, pixels):
    corners = np.array(list(itertools.product((-0.5, 0.5), repeat=3))) * SIZE
    seen = Camera(viewpoint, SIZE, np.array(pixels)).project(corners)[0]
    assert ((seen > 0) & (seen < pixels)).all()
    assert (np.ptp(seen, axis=0) / pixels).max() > 0.5


def test_from_above_north_is_up_and_east_is_right():
    camera = Camera(FROM_ABOVE, SIZE, np.array([400, 400]))
    across, down = camera.project(np.array([0.2, 0.1, 0]))[0] - camera.centre
    assert across > 0 > down


def test_zooming_keeps_its_target_at_the_same_pixel():
    pixels, target = np.array([640, 480]), np.array([0.3, -0.2, 0.05])
    camera = Camera(Viewpoint(), SIZE, pixels)
    closer = Camera(camera.zoomed(3.0, target), SIZE, pixels)
    assert closer.distance == pytest.approx(camera.distance / 3)
    assert np.allclose(closer.project(target)[0], camera.project(target)[0])


def test_a_ray_meets_a_mesh_where_vtk_says():
    random = np.random.default_rng(0)
    for target, direction in zip(*random.normal(0, 0.6, (2, 60, 3)), strict=True):
        eye = 5 * direction / np.linalg.norm(direction)
        expected = BALL.ray_trace(eye, eye + 3 * (target - eye))[0]
        hit = first_hit(VERTICES, FACES, eye, target)
        assert (hit is None) == (len(expected) == 0)
        if hit:
            assert np.allclose(
                hit.blend(VERTICES),
                min(expected, key=lambda at: np.linalg.norm(at - eye)),
                atol=1e-4,
            )


@pytest.mark.parametrize("step", [0.4, 0.011])
def test_the_level_lines_of_a_sphere_are_its_circles(step):
    ends = level_lines(VERTICES, FACES, (VERTICES[:, 2] - 0.005) / step)
    levels = (ends[..., 2] - 0.005) / step
    assert np.allclose(levels, levels.round(), atol=1e-4)
    radii = np.sqrt(1 - (np.unique(levels.round()) * step + 0.005) ** 2)
    length = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).sum()
    assert length == pytest.approx(2 * np.pi * radii.sum(), rel=5e-3)
