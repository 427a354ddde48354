import itertools
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import engine
from engine.core.progress import in_one_piece, serial_blas
from tests.engine.fields import franke, grid, uniform


def cancel(stage, fraction):
    raise engine.Cancelled


def test_a_dense_solve_reports_its_progress_and_stops_part_way():
    points, fractions = uniform(1000, 2), []

    def watcher(stage, fraction):
        if stage == "Solving":
            fractions.append(fraction)
            if fraction > 0.5:
                raise engine.Cancelled

    with pytest.raises(engine.Cancelled), engine.watch(watcher):
        engine.fit(points, franke(points), method="rbf", kernel="cubic")
    assert len(fractions) > 2
    assert fractions == sorted(fractions)


def cancel_after(polls):
    counter = itertools.count()
    return lambda stage, fraction: next(counter) < polls or cancel(stage, fraction)


@pytest.fixture
def release():
    event = threading.Event()
    yield event
    event.set()


def test_cancelling_does_not_wait_for_a_library_call(release):
    started = threading.Event()
    with pytest.raises(engine.Cancelled), engine.watch(lambda *_: started.is_set() and cancel(*_)):
        in_one_piece("Waiting", lambda: (started.set(), release.wait(60)))


def test_a_library_call_is_not_started_once_the_work_is_cancelled():
    started = threading.Event()
    with pytest.raises(engine.Cancelled), engine.watch(cancel):
        in_one_piece("Waiting", started.set)
    assert not started.wait(0.1)


def test_cancelled_library_calls_do_not_pile_up(release):
    started = []
    for _ in range(6):
        with pytest.raises(engine.Cancelled), engine.watch(cancel_after(2)):
            in_one_piece("Waiting", lambda: (started.append(1), release.wait(60)))
    assert len(started) <= 2
    with engine.watch(lambda *_: release.set()):
        assert in_one_piece("Waiting", lambda: 7) == 7


def test_cancelling_does_not_wait_for_many_points_to_be_sorted(monkeypatch, release):
    started = threading.Event()
    monkeypatch.setattr(
        "engine.data.samples.find_leaders", lambda *_: (started.set(), release.wait(60))
    )
    points = uniform(200_000, 2)
    with pytest.raises(engine.Cancelled), engine.watch(lambda *_: started.is_set() and cancel(*_)):
        engine.fit(points, points[:, 0])


def test_several_threads_can_fit_at_once():
    points = uniform(20_000, 2)

    def work(_):
        return engine.fit(points, franke(points), method="partition_of_unity", kernel="cubic")(
            grid(200)
        )

    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(work, range(3))
    for other in others:
        np.testing.assert_array_equal(other, first)


@pytest.mark.slow
def test_the_engine_loads_neither_qt_nor_vtk():
    script = "import engine, engine.surfaces, sys; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "engine.fitting" in loaded
    assert not any(name in loaded for name in ("PySide6", "vtkmodules", "pyvista"))


def test_blas_gets_its_threads_back_when_the_last_holder_leaves():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before, first, second = threads(), serial_blas(), serial_blas()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == before
