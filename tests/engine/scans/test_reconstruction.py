import warnings
from pathlib import Path

import numpy as np
import pytest
import trimesh
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

import engine
from engine.loops.implicit import cubic_error_norms
from engine.scans.finishing import cut_handles
from engine.surfaces import Mesh, mesh_report, surface_kind
from meshfree_gui.io import read_cloud
from tests.engine import shapes
from tests.engine.shapes import assert_closed, judged, said

BALL = 4 * np.pi / 3
pytestmark = pytest.mark.filterwarnings("error")
SCANS = Path(__file__).parents[4] / "shared" / "data" / "scans"
both_methods = pytest.mark.parametrize("method", ["mls", "partition_of_unity"])


def radii(mesh):
    return np.linalg.norm(mesh.vertices, axis=1)


@both_methods
@pytest.mark.parametrize("seed", range(3))
def test_200_points_on_a_sphere_close_and_face_outward(method, seed):
    mesh = engine.reconstruct(shapes.sphere(200, seed), method=method, resolution=40)
    assert_closed(mesh, 2, BALL)
    other = judged(mesh)
    assert ((other.face_normals * other.triangles_center).sum(axis=1) > 0).all()


@pytest.mark.parametrize(
    ("factors", "note"),
    [
        (np.zeros(500), "Estimated 500 normals"),
        (np.r_[np.zeros(30), np.full(7, np.nan), np.ones(463)], "Estimated 37 normals"),
        (np.geomspace(2, 1e200, 500), "Scaled 500 normals"),
        (-np.ones(500), "Turned 500 normals"),
        (np.resize([1, -1], 500), "Turned 250 normals"),
        (np.r_[-np.ones(3), np.ones(497)], "Turned 3 normals"),
    ],
)
def test_bad_normals_are_repaired_and_counted(factors, note):
    points = shapes.sphere(500)
    mesh = engine.reconstruct(points, points * factors[:, None], method="mls", resolution=30)
    assert note in said(mesh)
    assert_closed(mesh, 2, BALL)
    assert (mesh.point_normals * points).sum(axis=1).min() > 0.99


def test_columns_that_are_no_normals_are_ignored():
    mesh = engine.reconstruct(shapes.sphere(500), shapes.sphere(500, 1), resolution=30)
    assert "not across the surface" in said(mesh)
    assert_closed(mesh, 2, BALL)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_half_a_sphere_stays_open_until_it_is_filled(seed):
    points = shapes.hemisphere(100, seed)
    mesh = engine.reconstruct(points, resolution=40)
    report = mesh_report(mesh)
    assert (report.manifold, report.pieces, report.holes, report.genus) == (True, 1, 1, 0)
    assert mesh.vertices[:, 2].min() > -0.2
    assert np.abs(radii(mesh) - 1).max() < 0.05
    assert report.area == pytest.approx(2 * np.pi, rel=0.2)
    filled = engine.reconstruct(points, resolution=40, **mesh.notes[-1].remedy.settings)
    assert_closed(filled, 2)
    assert BALL / 2 < judged(filled).volume < BALL


def test_a_filled_hole_continues_the_curve():
    points = shapes.sphere(4000)
    points = points[points[:, 2] < 0.9]
    assert mesh_report(engine.reconstruct(points, method="mls", resolution=50)).holes == 1
    mesh = engine.reconstruct(points, method="mls", resolution=50, fill_holes=True)
    assert_closed(mesh, 2, BALL, rel=0.005)
    assert np.abs(radii(mesh) - 1).max() < 0.03  # a flat lid would be 0.1 low


@pytest.mark.slow
@both_methods
def test_nine_points_on_a_wall_give_the_wall(method):
    points = [(5, y, z) for y in range(3) for z in range(3)]
    assert surface_kind(points).kind == "implicit"
    mesh = engine.reconstruct(points, method=method, resolution=20)
    np.testing.assert_allclose(mesh.vertices[:, 0], 5, atol=1e-6)
    assert 3.5 < mesh_report(mesh).area < 7
    assert_closed(engine.reconstruct(points, method=method, resolution=20, fill_holes=True), 2)


@pytest.mark.slow
@both_methods
def test_noise_is_measured_and_removed(method):
    points = shapes.noisy(shapes.torus(5000)[0], 0.01)
    mesh = engine.reconstruct(points, method=method, resolution=60)
    assert mesh.noise == pytest.approx(0.01, rel=0.15)
    assert_closed(mesh, 0, 2 * np.pi**2 * 0.35**2)
    assert shapes.torus_distance(mesh.vertices).mean() < 0.003


def test_noise_wider_than_the_spacing_is_averaged():
    mesh = engine.reconstruct(shapes.noisy(shapes.sphere(40_000), 0.03), resolution=50)
    assert mesh.noise == pytest.approx(0.03, rel=0.25)
    assert_closed(mesh, 2, BALL)


def test_points_along_scan_lines_are_joined_across_them():
    u, v = np.meshgrid(np.linspace(0, 2 * np.pi, 1500), np.linspace(0.05, np.pi - 0.05, 30))
    points = np.stack([np.cos(u) * np.sin(v), np.sin(u) * np.sin(v), np.cos(v)], -1).reshape(-1, 3)
    assert_closed(engine.reconstruct(points, resolution=80), 2, BALL)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("noise", [0, 0.005])
def test_strays_grow_nothing(noise, seed):
    strays = np.random.default_rng(seed).uniform(-1.6, 1.6, (800, 3))
    points = np.vstack([shapes.noisy(shapes.sphere(8000), noise), strays, [[1e7, 0, 0]]])
    mesh = engine.reconstruct(points, resolution=60)
    assert_closed(mesh, 2, BALL, rel=0.005)
    assert np.abs(radii(mesh) - 1).max() < 0.02
    left_out = np.isnan(mesh.point_normals[:, 0])
    assert left_out[:8000].mean() < 0.002
    assert left_out[8000:].mean() > 0.9


def test_a_sparser_part_is_not_taken_for_strays():
    points = shapes.sphere(20_000)
    points = points[(points[:, 0] > 0) | (np.arange(20_000) % 12 == 0)]
    assert_closed(engine.reconstruct(points, resolution=60), 2, BALL, rel=0.005)


@pytest.mark.parametrize(("method", "given"), [("mls", True), ("mls", False), ("rbf", True)])
def test_edges_and_corners_stay_sharp(method, given):
    turn = Rotation.from_rotvec([0.3, 0.5, 0.2])
    points, normals = map(turn.apply, shapes.box(6000))
    mesh = engine.reconstruct(points, normals if given else None, method=method, resolution=50)
    assert_closed(mesh, 2, 1.0, rel=0.001)
    centres = turn.inv().apply(mesh.vertices[mesh.faces].mean(axis=1))
    # Rounding over one spacing, 0.03, would put 5% of the faces 0.003 or more inside.
    assert np.quantile(np.abs(np.abs(centres).max(axis=1) - 0.5), 0.99) < 0.002


@pytest.mark.slow
@pytest.mark.parametrize(("thickness", "given"), [(0.05, False), (0.018, True)])
def test_a_thin_plate_has_two_sides(thickness, given):
    points, normals = shapes.box(10_000, (1, 1, thickness))
    assert_closed(engine.reconstruct(points, normals if given else None), 2, thickness)


def test_separate_pieces_face_outward_and_a_cavity_inward():
    unit = shapes.sphere(3000)
    points = np.vstack([unit, 0.6 * unit[:1200], 0.5 * unit[:800] + [2, 0, 0]])
    mesh = engine.reconstruct(points, method="mls", resolution=70)
    assert_closed(mesh, 6, BALL * (1 - 0.6**3 + 0.5**3))


def test_a_thin_true_handle_is_kept():
    points, normals = shapes.torus(8000, tube=0.03)
    assert_closed(engine.reconstruct(points, normals), 0, 2 * np.pi**2 * 0.03**2, rel=0.1)


def test_a_handle_that_is_judged_false_is_cut_and_capped():
    mesh = engine.reconstruct(*shapes.torus(3000, tube=0.15), method="mls", resolution=40)
    vertices, faces, cuts = cut_handles(mesh.vertices, mesh.faces, 30, lambda *loop: True)
    assert cuts == 1
    assert_closed(Mesh(vertices, faces), 2, judged(mesh).volume, rel=0.05)
    assert cut_handles(mesh.vertices, mesh.faces, 8, lambda *loop: True)[2] == 0


@both_methods
def test_the_settings_repeat_the_mesh_anywhere_and_in_any_unit(method):
    points = shapes.noisy(shapes.sphere(600), 0.01)
    mesh = engine.reconstruct(points, method=method, resolution=30)
    again = engine.reconstruct(points, **mesh.settings)
    np.testing.assert_array_equal(again.vertices, mesh.vertices)
    far = engine.reconstruct(points / 10 + [5e5, 5e6, 0], method=method, resolution=30)
    assert KDTree(mesh.vertices).query((far.vertices - [5e5, 5e6, 0]) * 10)[0].mean() < 1e-4


def test_repeated_and_missing_rows_change_nothing():
    points = shapes.sphere(300)
    mesh = engine.reconstruct(np.vstack([points] * 30 + [[np.nan] * 3]), resolution=30)
    assert "Left out 1 point" in said(mesh)
    assert_closed(mesh, 2, BALL)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"method": "mls", "kernel": "gaussian"},
        {"method": "mls", "kernel": "tricube", "radius": 0.3},
        {"method": "mls", "radius": 1e-3},
        {"method": "rbf", "kernel": "quintic"},
        {"method": "rbf", "kernel": "gaussian", "degree": 2},
        {"method": "rbf", "kernel": "wendland:3,2", "degree": -1},
        {"method": "rbf", "kernel": "matern:2.5"},
        {"kernel": "multiquadric"},
    ],
)
def test_other_kernels_fit_a_torus(settings):
    mesh = engine.reconstruct(*shapes.torus(1200), resolution=36, **settings)
    assert settings.items() <= {**mesh.settings, "method": settings.get("method")}.items()
    assert_closed(mesh, 0)
    assert shapes.torus_distance(mesh.vertices).mean() < 0.004


def test_planes_swell_a_sphere_and_spheres_do_not():
    points = shapes.sphere(1000)
    planes, spheres = (
        radii(engine.reconstruct(points, points, method="mls", degree=d, resolution=50)).mean() - 1
        for d in (1, 2)
    )
    assert planes > 5 * abs(spheres)


@pytest.mark.slow
def test_the_patches_interpolate_points_and_normals():
    points, normals = shapes.torus(1200)
    mesh = engine.reconstruct(points, normals, method="rbf", smoothing=0, resolution=60)
    values, gradients = mesh._field.planes(mesh._scan.sites)
    assert np.quantile(np.abs(values), 0.9) < 1e-7
    assert np.quantile(np.abs(gradients - mesh._scan.normals), 0.9) < 1e-5
    assert np.median(mesh._field.power(mesh._scan.sites)) < 1e-3 < np.median(mesh.power())


@pytest.mark.slow
@both_methods
def test_quantities_on_the_mesh(method):
    points = 2 * shapes.sphere(800)
    mesh = engine.reconstruct(points, points, method=method, resolution=40)
    distances, rows = KDTree(points).query(mesh.vertices)
    np.testing.assert_allclose(mesh.distance(), distances)
    colours = np.random.default_rng(0).integers(0, 256, (800, 3), np.uint8)
    np.testing.assert_array_equal(mesh.carry(colours), colours[rows], strict=True)
    assert np.quantile(np.abs(mesh.curvature() - 0.5), 0.9) < 0.05
    power = mesh.power()
    assert power[distances > 0.25].mean() > 2 * power[distances < 0.05].mean()
    assert 1 <= mesh.local_condition().min() <= mesh.local_condition().max() < 1e12
    with pytest.raises(engine.FitError, match="800 points"):
        mesh.carry(colours[1:])


def test_the_error_norm_is_the_limit_of_differences():
    random = np.random.default_rng(0)
    offsets, slopes = random.normal(size=(2, 6, 3))
    weights, norm, step = random.dirichlet(np.ones(6)), np.empty(1), 1e-4
    cubic_error_norms(offsets[None], weights[None], slopes[None], norm)
    places = np.vstack([np.zeros(3), offsets, offsets + step * slopes, offsets - step * slopes])
    terms = np.r_[1, -weights, np.repeat([-1, 1], 6) / (2 * step)]
    assert norm[0] == pytest.approx(terms @ cdist(places, places) ** 3 @ terms, rel=1e-3)


@pytest.mark.slow
def test_strays_do_not_change_the_chosen_cell():
    points = shapes.sphere(40_000)
    strays = np.random.default_rng(0).uniform(-4, 4, (300, 3))
    clean, dirty = (engine.reconstruct(p) for p in (points, np.vstack([points, strays])))
    assert dirty.settings["resolution"] == pytest.approx(clean.settings["resolution"], rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_point_of_a_cone_is_no_hole(seed):
    cone = trimesh.creation.cone(0.4, 1.2, sections=64)
    points = trimesh.sample.sample_surface(cone, 7000, seed=seed)[0]
    assert_closed(engine.reconstruct(shapes.noisy(points, 0.004), resolution=70), 2, cone.volume)


def test_a_preview_pools_the_points():
    mesh = engine.reconstruct(shapes.sphere(30_000), resolution=24)
    assert "than the resolution needs" in said(mesh)
    assert_closed(mesh, 2, BALL)


@pytest.mark.slow
def test_points_that_fill_a_volume_are_never_a_good_mesh():
    with pytest.warns(engine.FitWarning):
        mesh = engine.reconstruct(np.random.default_rng(0).random((2000, 3)), resolution=30)
    assert any(note.warning for note in mesh.notes)
    assert mesh_report(mesh).manifold


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"points": np.zeros((5, 2))}, "shape"),
        ({"points": np.zeros((0, 3))}, "0 points"),
        ({"points": np.ones((9, 3))}, "one line"),
        ({"points": np.outer(range(9), [1, 2, 3])}, "one line"),
        ({"normals": np.ones((3, 3))}, "one normal for each"),
        ({"method": "shepard"}, "cannot be fitted"),
        ({"method": "mls", "kernel": "cubic"}, "weight"),
        ({"kernel": "thin_plate_spline"}, "two derivatives"),
        ({"method": "mls", "degree": 3}, "from 1 to 2"),
        ({"method": "mls", "radius": 100}, "spacings"),
        ({"smoothing": -1}, "zero or more"),
        ({"resolution": 2.5}, "whole number"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(engine.FitError, match=message):
        engine.reconstruct(**{"points": shapes.sphere(100)} | arguments)


def test_it_can_be_cancelled():
    def cancel(stage, fraction):
        if stage == "Following the surface":
            raise engine.Cancelled

    with engine.watch(cancel), pytest.raises(engine.Cancelled):
        engine.reconstruct(shapes.sphere(100))


@pytest.mark.slow
@pytest.mark.skipif(not SCANS.exists(), reason="the sample scans are absent")
@pytest.mark.parametrize(
    ("name", "watertight", "genus"),
    [
        ("bunny_points.ply", False, 0),
        ("bun000.ply", False, 0),
        ("milk.pcd", False, 0),
        ("cube.pwn", True, 0),
        ("bunny_1000_normals.pts", True, 0),
        ("kitten.xyz", True, 1),
    ],
)
def test_real_scans(name, watertight, genus):
    cloud = read_cloud(SCANS / name)
    assert surface_kind(cloud.points, cloud.normals).kind == "implicit"
    mesh = engine.reconstruct(cloud.points, cloud.normals)
    report = mesh_report(mesh)
    assert (report.manifold, report.watertight, report.genus) == (True, watertight, genus)
    assert np.quantile(mesh.distance(), 0.99) < 2 * mesh.spacing


def test_smoothing_beyond_the_size_of_the_scan_is_reported_as_it_was_used():
    points = np.random.default_rng(0).normal(size=(300, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    with warnings.catch_warnings(action="ignore", category=engine.FitWarning):
        mesh = engine.reconstruct(points, points, method="mls", smoothing=50, resolution=20)
        again = engine.reconstruct(points, points, **mesh.settings)
    assert mesh.settings["smoothing"] == pytest.approx(2, rel=0.02)
    assert any("Reduced the smoothing" in note.text for note in mesh.notes)
    np.testing.assert_array_equal(again.vertices, mesh.vertices)
