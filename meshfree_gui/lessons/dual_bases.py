"""Basis, dual basis and reproducing kernel of an RBF interpolant."""

from collections.abc import Iterator

import numpy as np

import engine
from engine import pde
from meshfree_gui.drawing import BLUE, GREEN, ORANGE, Axis, Plot, Series
from meshfree_gui.lessons.figures import Figure, LessonFrame, doubts, grid_over, largest, surface
from meshfree_gui.lessons.lesson import (
    Choice,
    Lesson,
    Points,
    Slider,
    State,
    Values,
    between,
    kernel_choice,
)
from meshfree_gui.synthetic.data import SyntheticData

LINE = np.linspace(-5, 5, 401)
EVEN = np.linspace(-5, 5, 13)[:, None]
UNEVEN = np.array([-5, -4.4, -3.3, -2.8, -1.6, -1.1, 0, 0.6, 1.9, 2.4, 3.2, 4.4, 5])[:, None]
_PLANE = pde.Rectangle((-5, -5), (5, 5))
_SETS = {
    "middle": "Figure 1: middle",
    "end": "Figure 2: end",
    "uneven": "Figure 3: uneven",
    "plane": "In the plane",
}


def _lay_out(values: Values) -> np.ndarray:
    if values["set"] == "plane":
        return 10 * SyntheticData(layout="grid", count=49).points() - 5
    return UNEVEN if values["set"] == "uneven" else EVEN


def _show(state: State) -> Iterator[LessonFrame]:
    points, picked, radius = state.points, state.picked, state["radius"]
    if engine.kernel(state["kernel"]).compact:
        radius *= 3  # about as broad as the others
    if is_plane := points.shape[1] == 2:
        radius *= 1.6  # its points are further apart
    settings = {"method": "rbf", "kernel": state["kernel"], "radius": radius, "degree": -1}
    model = engine.fit(points, np.eye(len(points))[picked], **settings)
    own = model.about(picked)
    figures: list[Figure] = []
    for title, function, colour in (
        ("Basis function", own.basis, BLUE),
        ("Dual function", own.dual, ORANGE),
        ("Reproducing kernel", own.cardinal, GREEN),
    ):
        if is_plane:
            figures.append(surface(title, function, _PLANE, points, picked))
        else:
            handles = np.column_stack([points, function(points)])
            curve = Series(LINE, function(LINE), colour=colour)
            figures.append(Plot(title, (curve,), Axis(span=(-5, 5)), Axis(), handles, picked))
    basis, dual, kernel = figures
    products = model.dual(points).T @ model.basis(points)
    yield LessonFrame(
        [(dual, basis, kernel)] if is_plane else [(basis, dual), (kernel,)],
        "The dual function reaches {dual}, and the condition number is {condition}. The inner "
        "products of the two bases differ from the identity by {defect}.",
        {
            "dual": largest(own.dual(grid_over(_PLANE)[0] if is_plane else LINE)),
            "condition": engine.trade_off(model, [radius]).conditions[0],
            "defect": largest(products - np.eye(len(products))),
        },
        doubts(model),
    )


LESSON = Lesson(
    "dual-bases",
    "Dual bases of RBFs",
    "Drag a point: the basis stays, while its dual and the kernel respond",
    (
        Choice("set", "Points", "middle", _SETS, places=True),
        kernel_choice("gaussian", "inverse_multiquadric", "matern:1.5", "wendland:3,1"),
        Slider("radius", "Width", 1.2, 0.3, 3.0, logarithmic=True),
    ),
    _show,
    Points(_lay_out, between(-5, 5), 2, 80, lambda v: {"middle": 6, "plane": 24}.get(v["set"], 0)),
)
