"""Compiling the loops before they are needed."""

from collections.abc import Callable
from functools import partial

import numpy as np

from engine.core.arrays import Floats
from engine.core.progress import step
from engine.fitting import fit
from engine.scans.reconstruction import reconstruct
from engine.solvers.summation.choice import kernel_sum
from engine.surfaces import simplify, tracing


def warm_up() -> None:
    """Compile, or load from the cache, the loops that a first fit would otherwise wait for."""
    points = np.random.default_rng(0).random((120, 2))
    jobs: list[Callable[[], object]] = [
        *(partial(_fit, points[:50], name) for name in ("auto", "partition_of_unity", "mls")),
        partial(tracing.rasterise, points, np.array([[0, 1, 2]]), points, (1, 1)),
        partial(_fill_a_gap, points[:40]),
        partial(_solve_as_if_large, points),
        *(partial(_scan, method) for method in ("mls", "partition_of_unity")),
    ]
    for done, job in enumerate(jobs):
        with step("Preparing the engine", done, len(jobs)):
            job()


def _fit(points: Floats, method: str) -> None:
    model = fit(points, points[:, 0] ** 2, method=method)
    model(points)
    model.uncertainty(points)


def _fill_a_gap(points: Floats) -> None:
    plots = np.vstack([points, points + np.array([5.0, 0.0]), points + np.array([0.0, 5.0])])
    model = fit(plots, np.abs(np.sin(40 * plots[:, 0])))
    model.uncertainty(plots + 1)
    model.expected_error()


def _solve_as_if_large(points: Floats) -> None:
    fit(points, points[:, 0] ** 2, method="rbf", kernel="linear", solver="faul_powell")
    kernel_sum(points, points[:, 0], points, kernel="thin_plate_spline", method="multipole")


def _scan(method: str) -> None:
    points = np.random.default_rng(0).normal(size=(300, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    simplify(reconstruct(points, method=method, resolution=16), faces=100)
