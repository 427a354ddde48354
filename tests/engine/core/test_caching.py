import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import pytest

import engine
from engine.core.caching import cached_property
from engine.core.progress import in_parallel


@dataclass(frozen=True)
class Lazy:
    work: object = list
    calls: list = field(default_factory=list)

    @cached_property
    def value(self):
        self.calls.append(1)
        return self.work()


@pytest.fixture
def busy():
    """An object whose value another thread is computing, and the event that lets it finish."""
    started, release = threading.Event(), threading.Event()
    lazy = Lazy(lambda: (started.set(), release.wait(5)))
    thread = threading.Thread(target=lambda: lazy.value)
    thread.start()
    started.wait()
    yield lazy, release
    release.set()
    thread.join()


def test_a_value_is_computed_once_and_survives_pickling():
    lazy = Lazy()
    assert lazy.value is lazy.value
    copy = pickle.loads(pickle.dumps(lazy))
    assert (copy.value, copy.calls) == ([], [1])


def test_work_on_one_object_does_not_hold_up_another(busy):
    assert Lazy().value == []
    assert "value" not in vars(busy[0])


def test_a_second_thread_waits_for_the_value_of_the_first(busy):
    lazy, release = busy
    with engine.watch(lambda *_: release.set()):
        assert lazy.value == (None, True)
    assert lazy.calls == [1]


def test_the_wait_can_be_cancelled(busy):
    def cancel(stage, fraction):
        raise engine.Cancelled

    with pytest.raises(engine.Cancelled), engine.watch(cancel):
        _ = busy[0].value


def test_the_pool_does_not_wait_for_a_thread_that_needs_the_pool():
    started, filled = threading.Event(), threading.Event()

    def work():
        started.set()
        filled.wait(5)
        return in_parallel("Inner", lambda at: at.start, 2, 1)

    lazy = Lazy(work)
    with ThreadPoolExecutor(1) as other:
        first = other.submit(lambda: lazy.value)
        started.wait()
        values = in_parallel("Outer", lambda _: filled.set() or lazy.value, 256, 1)
    assert all(value is first.result() for value in values)


def test_a_failure_is_not_remembered():
    lazy = Lazy(lambda: 1 / (len(lazy.calls) - 1))
    with pytest.raises(ZeroDivisionError):
        _ = lazy.value
    assert lazy.value == 1
