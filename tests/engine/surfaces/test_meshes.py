import numpy as np
import pytest
import trimesh

import engine
from engine import surfaces
from engine.surfaces import Mesh, mesh_report
from engine.surfaces.isosurfaces import contour
from tests.engine import shapes
from tests.engine.shapes import assert_closed, judged, said


def as_mesh(other):
    return Mesh(np.array(other.vertices), np.array(other.faces))


def ring():
    return as_mesh(trimesh.creation.torus(1, 0.35, 60, 30))


def terrain(kind="box"):
    angles = np.linspace(0, 2 * np.pi, 200)
    footprint = surfaces.footprint(np.c_[np.cos(angles), np.sin(angles)], kind, 0.4)
    nodes, faces = surfaces.triangulate(footprint, 50)
    return Mesh(np.c_[nodes, 2 + 0.3 * np.sin(3 * nodes[:, 0]) * np.cos(nodes[:, 1])], faces)


def distances(points, mesh):
    triangles = mesh.vertices[mesh.faces]
    feet = (
        trimesh.triangles.closest_point(triangles, np.tile(p, (len(triangles), 1))) for p in points
    )
    return np.array(
        [np.linalg.norm(f - p, axis=1).min() for f, p in zip(feet, points, strict=True)]
    )


@pytest.fixture(scope="module")
def bowl():
    """A fit that is exactly x² + y² + z²."""
    points = np.random.default_rng(0).uniform(-1, 1, (300, 3))
    return engine.fit(points, (points**2).sum(axis=1), method="rbf", kernel="cubic", degree=2)


def test_random_signs_still_give_a_closed_manifold():
    random = np.random.default_rng(0)

    def values(x):
        return np.where(np.abs(x).max(axis=1) < 9, random.normal(size=len(x)), 1.0)

    seeds = np.indices((18, 18, 18)).reshape(3, -1).T - 9.0
    mesh = Mesh(*contour(values, lambda x: (np.zeros(len(x)), np.zeros_like(x)), seeds, 1.0))
    assert judged(mesh).is_watertight
    assert judged(mesh).volume > 0
    assert mesh_report(mesh).manifold


def test_the_report_agrees_with_trimesh():
    other = trimesh.creation.torus(1, 0.3) + trimesh.creation.box().apply_translation([5, 0, 0])
    report = mesh_report(Mesh(other.vertices + np.array([5e5, 5e6, 0]), other.faces))
    assert (report.watertight, report.pieces, report.genus, report.euler) == (True, 2, 1, 2)
    assert (report.area, report.volume) == pytest.approx((other.area, other.volume))
    assert str(report).startswith("Watertight; 2 pieces; genus 1")


def test_the_report_finds_rims_and_faults():
    mesh = ring()
    report = mesh_report(Mesh(mesh.vertices, mesh.faces[1:]))
    assert (report.watertight, report.holes, report.genus, report.volume) == (False, 1, 1, None)
    flipped = mesh_report(Mesh(mesh.vertices, np.vstack([mesh.faces[:1, ::-1], mesh.faces[1:]])))
    assert (flipped.watertight, flipped.manifold, flipped.genus) == (False, False, None)
    assert not mesh_report(Mesh(mesh.vertices, np.array([[0, 1, 2], [0, 3, 4]]))).manifold
    with pytest.raises(engine.FitError, match="no triangles"):
        mesh_report(Mesh(mesh.vertices, mesh.faces[:0]))


def test_simplifying_to_a_count():
    mesh = ring()
    less = surfaces.simplify(mesh, faces=1000)
    assert len(less.faces) == 1000
    assert_closed(less, 0, judged(mesh).volume, rel=0.04)
    np.testing.assert_array_equal(less.vertices, mesh.vertices[less.kept])


@pytest.mark.parametrize(
    "mesh", [ring(), as_mesh(trimesh.creation.icosphere()), terrain("distance")]
)
def test_simplifying_never_changes_the_topology(mesh):
    less = surfaces.simplify(mesh, faces=1)
    before, after = mesh_report(mesh), mesh_report(less)
    assert len(less.faces) < 80
    assert "as few as its shape allows" in said(less)
    assert (after.manifold, after.euler, after.holes) == (True, before.euler, before.holes)


@pytest.mark.parametrize("mesh", [ring(), terrain("distance")])
def test_simplifying_to_a_tolerance(mesh):
    less = surfaces.simplify(mesh, tolerance=0.02)
    assert len(less.faces) < len(mesh.faces) / 4
    assert 0.01 < distances(mesh.vertices[::5], less).max() <= 0.02


def test_a_simplified_box_keeps_its_corners():
    box = trimesh.creation.box().subdivide().subdivide().subdivide()
    less = surfaces.simplify(as_mesh(box), tolerance=1e-6)
    assert len(less.faces) == 12
    assert_closed(less, 2, 1.0, rel=1e-12)


@pytest.mark.parametrize("limits", [{}, {"faces": 0}, {"faces": 2.5}, {"tolerance": np.nan}])
def test_simplifying_needs_a_limit(limits):
    with pytest.raises(engine.FitError):
        surfaces.simplify(ring(), **limits)


@pytest.mark.parametrize(("kind", "euler"), [("box", 2), ("hull", 2), ("distance", 0)])
def test_a_height_field_becomes_a_solid(kind, euler):
    for mesh in (terrain(kind), surfaces.simplify(terrain(kind), faces=200)):
        other = judged(mesh)
        prisms = other.area_faces * other.face_normals[:, 2] * (other.triangles_center[:, 2] - 0.5)
        block = surfaces.solid(mesh, 0.5)
        assert_closed(block, euler, prisms.sum(), rel=1e-9)
        np.testing.assert_array_equal(block.vertices[:, :2], mesh.vertices[block.above, :2])
    assert surfaces.solid(mesh).base < mesh.vertices[:, 2].min()


def test_what_cannot_be_a_solid():
    with pytest.raises(engine.FitError, match="not below"):
        surfaces.solid(terrain(), 2.0)
    with pytest.raises(engine.FitError, match="no height field"):
        surfaces.solid(ring())


def test_an_isosurface_is_the_sphere(bowl):
    mesh = surfaces.isosurface(bowl, 0.49, resolution=50)
    assert_closed(mesh, 2, 4 * np.pi / 3 * 0.7**3, rel=0.002)
    np.testing.assert_allclose(np.linalg.norm(mesh.vertices, axis=1), 0.7, atol=1e-3)


def test_an_isosurface_round_high_values_faces_outward_too():
    points = np.random.default_rng(0).uniform(-1, 1, (300, 3)) + np.array([5e5, 5e6, 0])
    values = -((points - [5e5, 5e6, 0]) ** 2).sum(axis=1)
    model = engine.fit(points, values, method="rbf", kernel="cubic", degree=2)
    assert_closed(surfaces.isosurface(model, -0.25, resolution=40), 2, np.pi / 6)


def test_an_isosurface_ends_near_the_data(bowl):
    mesh = surfaces.isosurface(bowl, 1.5, resolution=40)
    assert np.abs(mesh.vertices).max() < 1.05
    assert mesh_report(mesh).manifold
    assert mesh_report(mesh).holes == 6
    nothing = surfaces.isosurface(bowl, 9.0)
    assert not len(nothing.faces)
    assert "does not cross 9" in said(nothing)


def test_a_slice_holds_the_values_on_its_plane(bowl):
    cut = surfaces.plane_slice(bowl, (0.2, 0, 0), (1, 2, 2), resolution=40)
    np.testing.assert_allclose(cut.vertices @ [1, 2, 2], 0.2, atol=1e-12)
    np.testing.assert_allclose(cut.values, (cut.vertices**2).sum(axis=1), atol=1e-8)
    np.testing.assert_allclose(judged(cut).face_normals @ [1, 2, 2], 3)
    assert mesh_report(surfaces.plane_slice(bowl, resolution=40)).area == pytest.approx(4, rel=0.1)
    assert not len(surfaces.plane_slice(bowl, (0, 0, 5)).faces)
    with pytest.raises(engine.FitError, match="not defined"):
        surfaces.plane_slice(bowl, normal=(0, 0, 0))


def heights(name):
    random = np.random.default_rng(0)
    x, y = random.uniform(-1, 1, (2, 5000))
    z = np.sin(3 * x) * np.cos(3 * y)
    if name == "noisy":
        z += random.normal(0, 0.2, 5000)
    elif name == "tracks":
        y, z = np.round(y, 1), z / 20
    elif name == "trees and a house":
        crowns = random.uniform(0, 0.3, 5000) * (random.random(5000) < 0.6)
        z = z / 30 + np.where(x > 0, crowns, 0.2 * (np.hypot(x + 0.5, y) < 0.3))
    points = np.c_[x, y, z]
    return points[np.hypot(x, y) < 1] if name == "on a disc" else points


@pytest.mark.parametrize("name", ["steep", "noisy", "tracks", "trees and a house", "on a disc"])
def test_height_fields_are_recognised(name):
    points = heights(name)
    either_way = np.outer(np.resize([1, -1], len(points)), [0, 0.1, 1])
    assert surfaces.surface_kind(points).kind == "height"
    assert surfaces.surface_kind(points, either_way).kind == "height"


def test_scans_are_recognised():
    ball, ring_points = shapes.sphere(200), shapes.torus(20_000)[0]
    cube, sides = shapes.box(8000)
    view = trimesh.geometry.align_vectors([1, 1, 1], [0, 0, 1])[:3, :3]
    corner = cube[sides.sum(axis=1) > 0] @ view.T
    for points in (ball, shapes.noisy(ring_points, 0.005), cube, corner):
        assert surfaces.surface_kind(points).kind == "implicit"
    assert "normals wrap" in surfaces.surface_kind(ball[:25], ball[:25]).reason
