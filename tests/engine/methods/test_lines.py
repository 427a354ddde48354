"""Breaklines and faults, against surfaces that are known exactly."""

import numpy as np
import pytest

import engine

SPLINE = {"method": "partition_of_unity", "kernel": "thin_plate_spline"}
ACROSS = [[50.0, 0.0], [50.0, 100.0]]
HALFWAY = [[50.0, 0.0], [50.0, 60.0]]


def scatter(count=300, seed=0):
    return 100 * np.random.default_rng(seed).random((count, 2))


def rolling(x):
    return 10 * np.sin(x[:, 0] / 25) * np.cos(x[:, 1] / 30)


def embankment(x):
    return 0.02 * x[:, 0] + np.interp(x[:, 1], [0, 40, 52, 100], [0, 0.4, 6, 5.5])


def dying(x):
    return rolling(x) + 20 * np.sign(x[:, 0] - 50) * np.clip(1 - x[:, 1] / 60, 0, 1) ** 2


def draped(line, ground):
    line = np.asarray(line, float)
    return np.column_stack([line, ground(line)])


@pytest.mark.parametrize("has_heights", [True, False])
def test_an_embankment_of_planar_faces_is_reproduced(has_heights):
    points, x = scatter(900), scatter(4000, 1)
    edges = [draped([[0, y], [100, y]], embankment)[:, : 2 + has_heights] for y in (40, 52)]
    model = engine.fit(points, embankment(points), breaklines=edges)
    assert np.abs(model(x) - embankment(x)).max() < 0.02


@pytest.mark.slow
def test_a_fault_dies_out_at_its_tip():
    points, x = scatter(900), scatter(4000, 1)
    model = engine.fit(points, dying(points), faults=[HALFWAY])
    assert np.abs(model(x) - dying(x)).max() < 0.5
    trace = np.column_stack([np.full(100, 50.0), np.linspace(0.5, 99.5, 100)])
    steps = model.beside(trace, [100, 50]) - model.beside(trace, [0, 50])
    assert np.abs(steps[trace[:, 1] > 60]).max() < 1e-4
    assert steps[0] == pytest.approx(39.3, abs=0.3)
