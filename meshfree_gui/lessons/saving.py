"""A lesson's state and notes as a project. docs/lessons.md describes its section."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from meshfree_gui.drawing import Plot
from meshfree_gui.io import FileError
from meshfree_gui.io.archive import read_archive, write_archive
from meshfree_gui.io.errors import damaged, explained
from meshfree_gui.lessons import LESSONS
from meshfree_gui.lessons.figures import Figure, LessonFrame, SurfacePlot
from meshfree_gui.lessons.lesson import Lesson, State
from meshfree_gui.project.source import PROJECT_EXTENSION

_SECTION = "lesson"
_LARGEST_BYTES = 5_000_000


@dataclass(frozen=True, eq=False)
class Saved:
    lesson: Lesson
    state: State
    notes: str = ""
    ignored: tuple[str, ...] = ()
    """The settings in the file that could not be used."""


def save_lesson(saved: Saved, frame: LessonFrame | None, path: Path) -> None:
    state = saved.state
    section = {
        "name": saved.lesson.name,
        "values": dict(state.values),
        "points": state.points.tolist(),
        "picked": state.picked,
        "notes": saved.notes,
    }
    # Every project has a cloud. This one is for readers that know nothing of lessons.
    points = _drawn_points(frame.figures[0] if frame else None)
    cloud = {"points": points, "names": ["x", "y", "z"][: points.shape[1]]}
    write_archive(path, {"cloud": cloud, _SECTION: section})


def holds_lesson(path: Path) -> bool:
    """Quick, and never raises: what cannot be read is for the usual reader to explain."""
    try:
        is_small = path.suffix.lower() == PROJECT_EXTENSION and path.stat().st_size < _LARGEST_BYTES
        return is_small and _SECTION in read_archive(path, (_SECTION,))
    except (OSError, FileError, MemoryError):
        return False


def load_lesson(path: Path) -> Saved:
    section = read_archive(path, (_SECTION,)).get(_SECTION)
    with explained(path, "read"):
        if section is None:
            raise FileError("This project holds no lesson.", "Open it in the main window.")
        if (lesson := LESSONS.get(section["name"])) is None:
            raise FileError(
                f"There is no lesson called “{str(section['name'])[:40]}”.",
                "Open it with a newer Meshfree.",
            )
        stored = dict(section.get("values", {}))
        usable = {c.name: stored[c.name] for c in lesson.controls if c.allows(stored.get(c.name))}
        state = _with_points(lesson, lesson.changed(lesson.start(), **usable), section)
        ignored = tuple(name for name in stored if name not in usable)
        return Saved(lesson, state, str(section.get("notes", "")), ignored)


def _with_points(lesson: Lesson, state: State, section: dict[str, Any]) -> State:
    points, rules = np.array(section.get("points", ()), float), lesson.points
    if rules is None or not points.size:
        return state
    picked = section.get("picked", 0)
    is_sound = (
        points.shape[1:] == lesson.laid_out(state).points.shape[1:]
        and rules.fewest <= len(np.unique(points, axis=0)) == len(points) <= rules.most
        and np.isfinite(points).all()
        and np.allclose([rules.confine(state.values, each) for each in points], points, atol=1e-2)
        and picked in range(len(points))
    )
    if not is_sound:
        raise damaged("its points do not suit its lesson")
    return State(state.values, points, int(picked))


def _drawn_points(figure: Figure | None) -> np.ndarray:
    points = np.zeros((0, 2))
    if isinstance(figure, SurfacePlot):
        points = figure.field.points if len(figure.field.points) else figure.field.vertices
    elif isinstance(figure, Plot):
        first = figure.series[0]
        points = np.column_stack([first.x, first.y]) if figure.handles is None else figure.handles
    return points[np.isfinite(points).all(axis=1)]
