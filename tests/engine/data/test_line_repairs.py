"""Lines as they really come: each is repaired with a note, or refused with its place."""

import numpy as np
import pytest

import engine

pytestmark = pytest.mark.filterwarnings("ignore::engine.FitWarning")
POINTS = 100 * np.random.default_rng(0).random((150, 2))
X = 100 * np.random.default_rng(1).random((100, 2))
SPLINE = {"method": "partition_of_unity", "kernel": "thin_plate_spline"}
ACROSS = [[50, -1], [50, 101]]


def plane(x):
    return x @ [0.1, 0.2]


def stepped(x):
    return plane(x) + 10 * (x[:, 0] > 50)


def said(model):
    return " ".join(map(str, model.notes))


@pytest.mark.parametrize("settings", [SPLINE, {"method": "triangles"}])
def test_lines_that_cross_at_different_heights_meet_midway(settings):
    lines = [[[20, 50, 10], [80, 50, 10]], [[40, 20, 14], [40, 80, 14]]]
    model = engine.fit(POINTS, plane(POINTS), breaklines=lines, **settings)
    assert model([[40, 50], [20, 50], [40, 80]]) == pytest.approx([12, 10, 14])
    assert "most at (40, 50): 10 and 14" in said(model)
    assert any(note.warning for note in model.notes)
    assert (
        sum((line[:, :2].round(9) == [40, 50]).all(axis=1).any() for line in model.breaklines) == 4
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ([[20, 20, 6], [40, 20, 8], [40, 20, 8], [60, 20, 10]], "1 at (40, 20) repeats a vertex"),
        ([[20, 20, 6], [40, 20, np.nan], [60, 20, 10]], "1 at (40, 20) lacks a height"),
        ([[20, 20, 99], [20, 20, 99]], "1 at (20, 20) has no length"),
        ([[20, 20, 99]], "has no length"),
        ([], "has no length"),
        ([[5000, 0, 99], [5000, 80, 99]], "1 at (5000, 0) lies far outside"),
        ([[125, 0, 12.5], [125, 80, 28.5]], "lies outside the points"),
    ],
)
def test_a_faulty_line_is_repaired_and_named(line, words):
    model = engine.fit(POINTS, plane(POINTS), breaklines=[line], **SPLINE)
    assert words in said(model)
    assert model(X) == pytest.approx(plane(X), abs=1e-3)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ({"faults": np.array(ACROSS)}, r"Fault 1 has shape \(2,\)"),
        ({"faults": 3}, "not a list of lines"),
        ({"breaklines": [ACROSS, [[0, 0], [np.nan, 4]]]}, r"Vertex 2 of breakline 2 is \(nan, 4\)"),
        ({"faults": [[[-9, -9], [109, -9], [109, 109], [-9, 109], [-9, -9]]]}, "Every point"),
        ({"faults": [ACROSS], "pooling": 3}, "pooling setting cannot"),
    ],
)
def test_what_cannot_be_repaired_is_refused(lines, words):
    with pytest.raises(engine.FitError, match=words):
        engine.fit(POINTS, plane(POINTS), **lines)


def test_points_exactly_on_a_line():
    grid = np.stack(np.meshgrid(*[np.arange(0, 101, 10.0)] * 2), axis=-1).reshape(-1, 2)
    faulted = engine.fit(grid, stepped(grid), faults=[ACROSS], **SPLINE)
    assert "Left out 11 points exactly on a fault" in said(faulted)
    assert faulted(X) == pytest.approx(stepped(X))

    creased = engine.fit(grid, np.abs(grid[:, 0] - 50), breaklines=[ACROSS], **SPLINE)
    assert creased(X) == pytest.approx(np.abs(X[:, 0] - 50), abs=1e-6)
    assert not creased.notes

    raised = engine.fit(grid, 0 * grid[:, 0], breaklines=[[[50, 0, 1], [50, 100, 1]]], **SPLINE)
    assert raised(grid) == pytest.approx(1.0 * (grid[:, 0] == 50))
    assert "replaces that of 11 points" in said(raised)
    assert not raised.cardinal(X)[:, grid[:, 0] == 50].any()


@pytest.mark.parametrize(("inside", "words"), [(0, "has no points"), (2, "too few points")])
def test_a_block_with_too_few_points_is_named_and_stays_calm(inside, words):
    points = np.vstack(
        [POINTS[np.abs(POINTS[:, 0] - 55) > 5], [[54, 40], [56, 60]][:inside] or X[:0]]
    )
    model = engine.fit(points, plane(points), faults=[ACROSS, [[60, -1], [60, 101]]], **SPLINE)
    (note,) = (note for note in model.notes if note.warning)
    assert words in note.text
    assert note.text.startswith("The fault block at (5")
    within = X * [0.09, 1] + [50.5, 0]
    assert ((model(within) > 0) & (model(within) < 30)).all()
    if not inside:
        assert (model.uncertainty(within) > 1).all()


@pytest.mark.parametrize("end", [[[50, 49.2]], [[50, 49.2], [50.05, 45]]], ids=["short", "hooked"])
def test_a_fault_that_stops_just_short_of_another_is_joined_to_it(end):
    def ground(x):
        return plane(x) + np.where(x[:, 1] > 50, 20, 10 * (x[:, 0] > 50))

    faults = [[[-1, 50], [101, 50]], [[50, -1], *end]]
    model = engine.fit(POINTS, ground(POINTS), faults=faults, **SPLINE)
    assert "stops just short of another at (50, 49.2)" in said(model)
    assert model(X) == pytest.approx(ground(X), abs=1e-3)


def test_breaklines_that_end_on_either_side_of_a_fault_keep_their_own_heights():
    lines = [[[20, 40, 10], [50, 40, 13]], [[50, 40, 23], [80, 40, 26]]]
    model = engine.fit(POINTS, stepped(POINTS), breaklines=lines, faults=[ACROSS], **SPLINE)
    assert model.beside([[50, 40]] * 2, [[0, 0], [99, 0]]) == pytest.approx([13, 23], abs=1e-4)
    assert not model.notes


@pytest.mark.parametrize("count", [1, 3, 30])
@pytest.mark.parametrize("method", ["auto", "triangles"])
def test_lines_alone_can_make_the_surface(count, method):
    lines = [np.array([[0, y, z], [100, y, z]], float) for y, z in ((0, 0), (30, 6), (100, 6))]
    on_lines = np.linspace([0, 0, 0], [100, 0, 0], count)
    model = engine.fit(on_lines[:, :2], on_lines[:, 2], breaklines=lines, method=method)
    assert model(X) == pytest.approx(np.minimum(X[:, 1] / 5, 6), abs=0.3)
    assert model.diagnostics().verdict
    assert not len(model.blunders())
