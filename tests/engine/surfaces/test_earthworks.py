import math

import numpy as np
import pytest

import engine
from engine import surfaces
from engine.surfaces.earthworks import earthworks


def graph(function, resolution, corner=(0.0, 0.0)):
    nodes, faces = surfaces.triangulate(surfaces.box_footprint([[-1, -1], [1, 1]]), resolution)
    return surfaces.Mesh(np.column_stack([nodes + corner, function(*nodes.T)]), faces)


@pytest.mark.parametrize("corner", [(0, 0), (512_000, 4_100_000)])
@pytest.mark.parametrize("resolution", [2, 7])
def test_a_plane_is_exact_however_coarse_the_mesh(resolution, corner):
    found = earthworks(graph(lambda x, y: 2 * x, resolution, corner), 0.5)
    # Two wedges, 2 wide, that meet at x = 1/4.
    assert found.cut == pytest.approx(0.75 * 1.5)
    assert found.fill == pytest.approx(1.25 * 2.5)
    assert found.net == pytest.approx(-2)
    assert (found.plan_area, found.area) == pytest.approx((4, 4 * math.sqrt(5)))


def test_a_paraboloid_holds_half_its_cylinder():
    found = earthworks(graph(lambda x, y: 1 - x**2 - y**2, 200), 0)
    assert found.cut == pytest.approx(math.pi / 2, rel=2e-4)
    assert found.fill == pytest.approx(math.pi / 2 - 4 / 3, rel=1e-3)


def test_a_second_surface_counts_only_where_it_is_known():
    mesh = graph(lambda x, y: x * y + 3, 9)
    x, y, _ = mesh.vertices.T
    found = earthworks(mesh, np.where(x > -1e-9, x * y, np.nan))
    assert (found.plan_area, found.cut, found.fill) == pytest.approx((2, 6, 0))


@pytest.mark.parametrize("datum", [math.nan, math.inf, [1, 2], "high"])
def test_a_datum_that_makes_no_sense_is_refused(datum):
    with pytest.raises(engine.FitError, match="datum"):
        earthworks(graph(lambda x, y: x, 4), datum)


def test_a_closed_mesh_is_refused():
    with pytest.raises(engine.FitError, match="no height field"):
        earthworks(surfaces.solid(graph(lambda x, y: x, 4)), 0)
