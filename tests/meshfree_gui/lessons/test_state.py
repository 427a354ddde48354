"""Editing a lesson's points, saving it, and naming it on the command line."""

import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from meshfree_gui.cli.arguments import lesson_parser
from meshfree_gui.cli.commands import lesson as command
from meshfree_gui.io import FileError
from meshfree_gui.io.archive import read_archive, write_archive
from meshfree_gui.lessons import LESSONS
from meshfree_gui.lessons.lesson import Slider
from meshfree_gui.lessons.saving import Saved, holds_lesson, load_lesson, save_lesson
from meshfree_gui.notices import UsageError
from meshfree_gui.project.codec import load_project

pytestmark = pytest.mark.filterwarnings("ignore::engine.FitWarning")
POWER = LESSONS["power-function"]
WITH_POINTS = [name for name, lesson in LESSONS.items() if lesson.points]


def started(lesson):
    return lesson.laid_out(lesson.start())


@pytest.mark.parametrize("lesson", LESSONS.values(), ids=LESSONS)
def test_a_lesson_has_formulas_things_to_try_and_sliders_that_reach_their_ends(lesson):
    assert re.search(r"\$\$.+\$\$", lesson.text)
    assert lesson.text.count("<li>") in (2, 3)
    for control in lesson.controls:
        assert control.allows(control.default)
        if isinstance(control, Slider):
            values = control.sweep(41)
            assert (values[0], values[-1]) == (control.low, control.high)
            assert len(values) <= 41
            assert all(map(control.allows, values))


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_POINTS)
def test_edited_points_are_drawn_saved_and_opened_again(name, tmp_path):
    lesson, path = LESSONS[name], tmp_path / "week.meshfree"
    start = started(lesson)
    state = lesson.added(start, np.array([0.437, 0.371]))
    state = lesson.deleted(lesson.moved(state, 1, np.array([-99.0, 0.613])), 0)
    assert state.points.shape == start.points.shape
    assert np.abs(state.points).max() <= 5
    frame = next(lesson.show(state))
    assert frame.is_editable
    assert frame.facts() != next(lesson.show(start)).facts()

    save_lesson(Saved(lesson, state, "Ask why ∂ ≠ 0."), frame, path)
    saved = load_lesson(path)
    assert (saved.lesson, saved.notes, saved.ignored) == (lesson, "Ask why ∂ ≠ 0.", ())
    assert (saved.state.values, saved.state.picked) == (state.values, state.picked)
    np.testing.assert_array_equal(saved.state.points, state.points)
    assert holds_lesson(path)
    assert len(load_project(path).project.data.cloud.points) == len(state.points)


def test_the_lesson_of_version_1_opens():
    saved = load_lesson(Path(__file__).with_name("version-1.meshfree"))  # never written again
    assert (saved.lesson, saved.notes, saved.ignored) == (POWER, "Ask why ∂ ≠ 0.", ())
    assert (len(saved.state.points), saved.state.picked) == (16, 3)
    assert saved.state.points[1].tolist() == [0.25, 0.875]


def test_points_keep_apart_and_within_their_count_and_the_pick_follows_its_point():
    state = replace(started(POWER), picked=5)
    assert POWER.moved(state, 0, state.points[1]) is state
    assert POWER.added(state, state.points[1]) is state
    fewer = POWER.deleted(state, 0)
    np.testing.assert_array_equal(fewer.points[fewer.picked], state.points[state.picked])
    while len(state.points) > POWER.points.fewest:
        state = POWER.deleted(state, state.picked)
    with pytest.raises(UsageError, match="needs 2 points"):
        POWER.deleted(state, 0)
    assert POWER.changed(state, function="wave").points is state.points
    assert len(POWER.laid_out(POWER.changed(state, count=9)).points) == 9


@pytest.mark.parametrize(("formula", "cause"), [("x +", "formula"), ("log(x)", "not finite")])
def test_a_faulty_formula_is_explained(formula, cause):
    with pytest.raises(UsageError, match=cause):
        next(POWER.show(POWER.changed(started(POWER), function=formula)))


def altered(path, **changes):
    save_lesson(Saved(POWER, started(POWER)), None, path)
    sections = read_archive(path, ())
    write_archive(path, sections | {"lesson": sections["lesson"] | changes})
    return path


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"name": "wavelets"}, "no lesson called"),
        ({"points": [[0.1], [0.2], [0.3]], "picked": 0}, "do not suit"),
        ({"points": [[0, 0], [7, 7]], "picked": 0}, "do not suit"),
        ({"picked": 99}, "do not suit"),
        ({"points": "many"}, "a.meshfree"),
        ({"values": 3}, "a.meshfree"),
    ],
)
def test_a_damaged_lesson_is_refused(changes, cause, tmp_path):
    with pytest.raises(FileError, match=cause):
        load_lesson(altered(tmp_path / "a.meshfree", **changes))


def test_a_setting_that_cannot_be_used_is_named_and_left_at_its_default(tmp_path):
    values = {"count": 10**9, "kernel": "gaussian", "hue": 1}
    saved = load_lesson(altered(tmp_path / "a.meshfree", values=values))
    assert saved.ignored == ("count", "hue")
    assert (saved.state["count"], saved.state["kernel"]) == (16, "gaussian")
    assert not holds_lesson(tmp_path / "absent.meshfree")


@pytest.mark.slow
def test_the_command_lists_the_lessons_without_qt_and_refuses_other_names():
    script = (
        "import sys; from meshfree_gui.cli import main;"
        "main(['lesson', '--list']); assert 'PySide6' not in sys.modules"
    )
    listed = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert listed == list(LESSONS)
    assert len(listed) == 16
    with pytest.raises(UsageError, match="Use one of polynomials"):
        command(lesson_parser().parse_args([str(len(LESSONS) + 1)]))
