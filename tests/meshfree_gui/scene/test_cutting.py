import numpy as np
import pytest
import pyvista as pv

from meshfree_gui.scene.lines import first_hit, level_lines

BALL = pv.Sphere(radius=1.0, theta_resolution=60, phi_resolution=60)
VERTICES, FACES = np.array(BALL.points), BALL.regular_faces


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
