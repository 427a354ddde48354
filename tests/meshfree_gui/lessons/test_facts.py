"""Each lesson, with one of its controls moved, shows the fact that it teaches."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from meshfree_gui.lessons import LESSONS
from meshfree_gui.lessons.figures import TableFigure

pytestmark = pytest.mark.filterwarnings("ignore::engine.FitWarning")


def state_of(name, **changes):
    lesson = LESSONS[name]
    for control in lesson.controls:
        assert control.allows(changes.get(control.name, control.default))
    return lesson.laid_out(lesson.changed(lesson.start(), **changes))


def shown(name, state=None, **changes):
    *_, frame = LESSONS[name].show(state or state_of(name, **changes))
    assert "{" not in frame.facts()
    return frame


def numbers(name, state=None, **changes):
    return shown(name, state, **changes).numbers


def table_of(frame):
    return next(figure for figure in frame.figures if isinstance(figure, TableFigure)).rows


@pytest.mark.slow
def test_swapping_two_points_takes_the_determinant_through_zero():
    before, after = numbers("polynomials"), numbers("polynomials", swap=1.0)
    assert after["determinant"] == pytest.approx(-before["determinant"])
    near = float(before["root"]) + 1e-6
    assert numbers("polynomials", swap=near)["height"] > 1e3 * before["height"]
    radial = numbers("polynomials", swap=near, basis="kernel")
    assert radial["least"] > 0.1
    assert radial["height"] < 1.5


@pytest.mark.slow
def test_definiteness_fails_in_too_high_a_dimension():
    line, plane = numbers("kernels", dimension=1), numbers("kernels", dimension=2)
    assert "negative" not in line
    assert line["eigenvalue"] >= 0 > plane["eigenvalue"]
    assert "negative" in plane
    assert "negative" not in numbers("kernels", kernel="wendland:3,1", dimension=3)
    assert "negative" in numbers("kernels", kernel="wendland:3,1", dimension=4)
    assert numbers("kernels", kernel="cubic", dimension=3)["eigenvalue"] > 0


def test_the_hat_function_has_the_transform_that_is_known():
    curve = shown("kernels", dimension=1).figures[1].series[0]
    known = np.sinc(curve.x / (2 * np.pi)) ** 2
    np.testing.assert_allclose(curve.y, known / known[0], atol=1e-12)


@pytest.mark.parametrize("way", ["wendland", "wu", "missing"])
@pytest.mark.parametrize("steps", range(4))
def test_a_compact_kernel_is_definite_where_it_was_built_to_be(way, steps):
    for dimension in range(1, 8):
        frame = shown("compact-kernels", way=way, steps=steps, dimension=dimension)
        assert "negative" not in frame.numbers
        if way != "wu":
            ours, paper = table_of(frame)
            assert ours[1:] == paper[1:]
    tight = 2 if way == "missing" else 3  # where the family has no dimension to spare
    assert "negative" in numbers("compact-kernels", way=way, steps=steps, dimension=tight, beyond=4)


def test_the_mollifier_is_not_definite_even_on_the_line():
    assert "negative" in numbers("compact-kernels", way="mollifier", dimension=1)


def test_a_dragged_neighbour_changes_the_dual_and_not_the_basis():
    state = state_of("dual-bases")
    moved = LESSONS["dual-bases"].moved(state, 7, np.array([0.3]))
    before, after = shown("dual-bases", state), shown("dual-bases", moved)
    np.testing.assert_allclose(*(each.figures[0].series[0].y for each in (before, after)))
    assert after.numbers["dual"] > 3 * before.numbers["dual"]
    np.testing.assert_allclose(after.figures[2].handles[:, 1], np.eye(13)[6], atol=1e-10)
    inverse = np.linalg.inv(np.exp(-((cdist(moved.points, moved.points) / state["radius"]) ** 2)))
    np.testing.assert_allclose(after.figures[1].handles[:, 1], inverse[6], rtol=1e-8)


@pytest.mark.parametrize("points", ["middle", "plane"])
def test_a_wider_kernel_has_a_larger_dual_that_is_still_biorthogonal(points):
    narrow, wide = (numbers("dual-bases", set=points, radius=radius) for radius in (1.0, 2.0))
    assert wide["dual"] > 10 * narrow["dual"]
    assert wide["defect"] < 1e-6


def test_mls_reproduces_its_degree_on_any_points_and_approximate_mls_only_on_a_grid():
    even, uneven = numbers("moving-least-squares"), numbers("moving-least-squares", set="uneven")
    assert max(even["mls"], uneven["mls"]) < 1e-10
    assert even["approximate_mls"] < min(even["shepard"], uneven["approximate_mls"]) / 3
    constant = numbers("moving-least-squares", degree=0)
    assert constant["mls"] == pytest.approx(constant["shepard"])
    *_, ours, paper = shown("moving-least-squares").figures[2].series
    np.testing.assert_allclose(np.interp(paper.x, ours.x, ours.y), paper.y, atol=5e-3)


@pytest.mark.parametrize("kernel", ["matern:2.5", "wendland:3,1", "gaussian"])
def test_the_bound_holds_and_greedy_points_lower_it(kernel):
    frames = [
        shown("power-function", layout=layout, count=40, kernel=kernel)
        for layout in ("random", "greedy")
    ]
    assert frames[1].numbers["count"] == 40
    assert frames[1].numbers["power"] < 0.7 * frames[0].numbers["power"]
    for frame in frames:
        bound, error = frame.figures[2].series
        assert (error.y <= bound.y + 1e-9).all()
        assert frame.numbers["error"] < frame.numbers["bound"]


def test_a_wider_kernel_is_more_accurate_until_rounding_spoils_a_plain_solve():
    narrow, middle, wide = (numbers("trade-off", radius=radius) for radius in (0.06, 0.4, 5.0))
    assert middle["error"] < narrow["error"] / 50
    assert narrow["condition"] < middle["condition"] < 1e16 < wide["condition"]
    assert middle["plain"] == pytest.approx(middle["error"], rel=1e-2)
    assert not wide["plain"] < 10 * wide["error"]


@pytest.mark.slow
def test_a_stationary_fit_stalls_and_the_multilevel_one_goes_on():
    stationary, fixed, multilevel = (
        numbers("multilevel", scheme=scheme, function="franke")
        for scheme in ("stationary", "fixed", "multilevel")
    )
    assert stationary["error"] == pytest.approx(5.8867e-3, rel=1e-4)
    assert multilevel["error"] == pytest.approx(8.2627e-5, rel=1e-4)
    assert stationary["rate"] < 0.5
    assert min(fixed["rate"], multilevel["rate"]) > 2
    assert multilevel["nonzero"] == pytest.approx(2.132, rel=1e-3)
    assert fixed["nonzero"] > 90
    shepard = numbers("multilevel", scheme="multilevel_shepard", function="franke", levels=4)
    assert shepard["error"] == pytest.approx(9.3407e-3, rel=1e-4)


@pytest.mark.slow
def test_a_slow_table_fills_in_and_is_then_kept():
    state = state_of("multilevel", scheme="linear", levels=3)
    first = [table_of(frame)[0].count("…") for frame in LESSONS["multilevel"].show(state)]
    assert first[:4] == [3, 2, 1, 0]
    assert len(list(LESSONS["multilevel"].show(state))) == 1


def test_smoothing_beats_interpolation_only_where_there_is_noise():
    noisy, exact = numbers("noise"), numbers("noise", noise=0.0)
    assert max(noisy["smoothing"], noisy["least_squares"]) < noisy["interpolation"] / 2
    assert exact["interpolation"] < min(exact["smoothing"], exact["least_squares"])
    assert numbers("noise", smoothing=1.0)["smoothing"] > noisy["interpolation"]
    assert exact["chosen"] < noisy["chosen"]


@pytest.mark.slow
def test_approximate_mls_has_its_orders_down_to_a_floor_that_the_scale_sets():
    narrow, wide = (numbers("approximate-mls", scale=s, dimension="1") for s in (1.0, 4.0))
    assert [wide[f"rate{order}"] for order in (2, 4, 6)] == pytest.approx([2, 4, 6], abs=0.1)
    # The first term of Poisson's sum, for the height of the function.
    t = np.pi**2
    assert narrow["floor"] == pytest.approx(2 * (1 + t + t * t / 2) * np.exp(-t) * 1.2, rel=0.1)
    assert wide["floor"] < 1e-12
    assert wide["gap"] < 1e-5


def test_approximate_cardinal_functions_cut_the_condition_and_the_iterations():
    frame = shown("preconditioning")
    assert frame.numbers["special"] < frame.numbers["local"] / 10 < frame.numbers["plain"] / 1e3
    plain, _, special = frame.figures[1].series
    assert len(special.x) <= 12
    assert len(plain.x) > 70
    assert numbers("preconditioning", neighbours=15)["special"] > 2 * frame.numbers["special"]


@pytest.mark.slow
def test_only_the_homogeneous_basis_ignores_the_unit_of_length():
    unit, small = (numbers("preconditioning", topic="scaled", length=a) for a in (1.0, 0.01))
    assert [unit["homogeneous"], small["homogeneous"]] == pytest.approx([549.38] * 2, rel=1e-4)
    assert small["standard"] == pytest.approx(2.4364e6, rel=1e-4)
    for topic, misprint in (("scaled", (6, 1)), ("refined", (0, 2))):
        rows = table_of(shown("preconditioning", topic=topic, grids=2))
        for (row, column), cell in np.ndenumerate(rows):
            if column and (row, column) != misprint:
                ours, paper = cell.split()
                assert paper == f"({ours})"


@pytest.mark.parametrize("points", ["four", "parabola", "line", "six", "circle"])
def test_of_the_five_sets_only_the_line_diverges(points):
    wide, wider = (shown("flat-limit", set=points, radius=radius) for radius in (10.0, 100.0))
    ours, paper = table_of(wide)
    assert ours[1:] == paper[1:]
    if points == "line":
        assert wider.numbers["growth"] == 2
        assert wider.numbers["height"] == pytest.approx(100 * wide.numbers["height"], rel=0.3)
        assert numbers("flat-limit", set=points, kernel="gaussian", radius=100.0)["gap"] < 0.01
    else:
        assert wider.numbers["gap"] < wide.numbers["gap"] / 50


@pytest.mark.parametrize("points", ["two", "three", "triangle", "aligned", "five"])
def test_coalescing_points_reach_the_hermite_interpolant_at_first_order(points):
    near, nearer = (numbers("coalescing", set=points, scale=h) for h in (0.1, 0.01))
    assert nearer["gap"] < near["gap"] / 8
    assert nearer["miss"] < near["miss"] / 8


@pytest.mark.parametrize("method", ["symmetric", "kansa", "boundary", "radii"])
def test_collocation_converges_fast(method):
    few, many = (numbers("collocation", method=method, count=count) for count in (40, 200))
    assert many["error"] < min(few["error"] / 50, 1e-3)


@pytest.mark.slow
def test_galerkin_has_its_order_and_only_the_nested_iteration_converges():
    few, many = numbers("galerkin", count=25), numbers("galerkin", count=100)
    assert many["error"] < few["error"] / 3
    assert many["order"] >= many["theory"] == 1.5
    plain, nested = (numbers("galerkin", scheme="multilevel", cycles=n) for n in (1, 40))
    assert plain["left"] > 60
    assert nested["error"] < plain["error"] / 20


@pytest.mark.slow
def test_lines_cure_the_ringing_at_a_cliff_and_raise_the_power_function():
    found = numbers("cliffs")
    assert found["plain"] > 0.3
    assert max(found["creased"], found["faulted"]) < found["plain"] / 20
    assert found["rise"] > 1.5
