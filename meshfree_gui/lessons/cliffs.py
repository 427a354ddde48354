"""Ringing at a cliff, and its cure by breaklines and by a fault."""

from collections.abc import Iterator

import numpy as np

import engine
from engine.surfaces.seams import Seams
from meshfree_gui.drawing import BLUE, GREEN, ORANGE, Axis, Plot, Series
from meshfree_gui.lessons.figures import UNIT_SQUARE, LessonFrame, doubts, largest, surface
from meshfree_gui.lessons.lesson import (
    Lesson,
    Points,
    Slider,
    State,
    Values,
    kernel_choice,
    layout_choice,
)
from meshfree_gui.synthetic.data import SyntheticData

_MIDDLE, _HALF_WIDTH = 0.5, 0.01  # of the cliff's face, on which nobody can stand
_FOOT, _TOP = _MIDDLE - _HALF_WIDTH, _MIDDLE + _HALF_WIDTH
_RESOLUTION = 41


def _ground(x: np.ndarray, height: float) -> np.ndarray:
    face = np.interp(x[:, 0], (_FOOT, _TOP), (0, height))
    return np.asarray(face + 0.1 * np.sin(3 * x[:, 0] + 2 * x[:, 1]))


def _off_the_face(_: Values, places: np.ndarray) -> np.ndarray:
    places = np.clip(places, 0.0, 1.0)
    across = places[..., 0] - _MIDDLE
    places[..., 0] = _MIDDLE + np.copysign(np.maximum(np.abs(across), 2 * _HALF_WIDTH), across)
    return places


def _lay_out(values: Values) -> np.ndarray:
    points = SyntheticData(layout=values["layout"], count=values["count"]).points()
    return _off_the_face(values, points)


def _upright(x: float, count: int) -> np.ndarray:
    return np.column_stack([np.full(count, x), np.linspace(0, 1, count)])


def _show(state: State) -> Iterator[LessonFrame]:
    points, picked, height = state.points, state.picked, state["height"]
    edges = [np.column_stack([e, _ground(e, height)]) for e in map(_upright, (_FOOT, _TOP), (9, 9))]
    values = _ground(points, height)
    settings = {"method": "partition_of_unity", "kernel": state["kernel"], "gaps": "off"}
    plain = engine.fit(points, values, **settings)
    creased = engine.fit(points, values, breaklines=edges, **settings)
    faulted = engine.fit(points, values, faults=[_upright(_MIDDLE, 2)], **settings)
    fits = {"No line": plain, "Two breaklines": creased, "A fault": faulted}
    span = (-0.3 * height - 0.15, 1.3 * height + 0.15)
    graphs = [
        surface(
            title,
            model,
            UNIT_SQUARE,
            points,
            picked,
            colours="viridis",
            span=span,
            resolution=_RESOLUTION,
            seams=Seams.of(model),
        )
        for title, model in fits.items()
    ]
    power = surface(
        "Power function with the fault",
        faulted.power,
        UNIT_SQUARE,
        points,
        picked,
        colours="plasma",
        resolution=_RESOLUTION,
        seams=Seams.of(faulted),
    )

    x = np.union1d(np.linspace(0, 1, 200), [_FOOT, _MIDDLE - 1e-4, _MIDDLE + 1e-4, _TOP])
    cut = np.column_stack([x, np.full(len(x), points[picked, 1])])
    heights = (
        Series(x, plain(cut), "no line", ORANGE),
        Series(x, faulted(cut), "fault", BLUE),
        Series(x, creased(cut), "breaklines", GREEN, "dashed"),
    )
    powers = (
        Series(x, plain.power(cut), "no line", ORANGE),
        Series(x, faulted.power(cut), "fault", BLUE),
    )
    # Away from the face itself, which only the breaklines describe.
    nodes = graphs[0].field.vertices[:, :2]
    nodes = nodes[np.abs(nodes[:, 0] - _MIDDLE) > _HALF_WIDTH]
    errors = [largest(model(nodes) - _ground(nodes, height)) for model in fits.values()]
    beside = np.vstack([_upright(_FOOT, 40), _upright(_TOP, 40)])
    yield LessonFrame(
        [
            graphs,
            (
                Plot("Through the pinned point", heights, Axis("x")),
                Plot("Power function along that line", powers, Axis("x")),
                power,
            ),
        ],
        "With no line the fit is off by up to {plain}. Breaklines cut that to {creased}, and a "
        "fault to {faulted}. Beside the fault the power function is {rise} times what it was.",
        {
            **dict(zip(("plain", "creased", "faulted"), errors, strict=True)),
            "rise": faulted.power(beside).mean() / plain.power(beside).mean(),
        },
        doubts(*fits.values()),
    )


LESSON = Lesson(
    "cliffs",
    "Cliffs, breaklines and faults",
    "A smooth fit rings at a step, until it is told where the step is",
    (
        layout_choice("halton", 2),
        Slider("count", "Points", 80, 30, 150, places=True),
        Slider("height", "Height of the cliff", 1.0, 0.0, 2.0),
        kernel_choice("cubic", "thin_plate_spline", "quintic"),
    ),
    _show,
    Points(_lay_out, _off_the_face, 20, 180),
)
