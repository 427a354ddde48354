"""Properties that are computed once for each object, while other objects are used freely."""

import functools
import threading
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

from engine.core.progress import POLL_SECONDS, in_worker, poll

# Kept apart from the objects, which must stay fit to be pickled and copied.
_locks: "WeakValueDictionary[tuple[object, ...], threading.RLock]" = WeakValueDictionary()
_guard = threading.Lock()

if TYPE_CHECKING:  # mypy treats only this one as a property
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        """`functools.cached_property`, with a lock for each object and a wait open to cancelling.

        In Python 3.11 the original has one lock for all objects, and later it has none, so that
        threads which share a model would each factor its matrix.
        """

        def __get__(self, instance: object, owner: type | None = None) -> Any:
            if instance is None:
                return self
            known = vars(instance)
            # The pool's threads wait only for each other, as any other may be waiting for them.
            with _guard:
                lock = _locks.setdefault((self, id(instance), in_worker()), threading.RLock())
            while not lock.acquire(timeout=POLL_SECONDS):
                poll()
            try:
                if self.attrname in known:
                    return known[self.attrname]
                return known.setdefault(self.attrname, self.func(instance))
            finally:
                lock.release()
