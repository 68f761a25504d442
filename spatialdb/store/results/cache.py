"""What the server has read lately. The database is held only while something is missing."""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from cachetools import LRUCache, TTLCache, cached

from spatialdb._records import Run
from spatialdb.store.database import Session, Store
from spatialdb.store.results import runs

T = TypeVar("T")
_BYTES = 1_000_000_000
_CONNECTIONS = 4
_FRESH_SECONDS = 2


def _size(value: Any) -> int:
    return min(getattr(value, "nbytes", 0) + 50_000, _BYTES)


def _made(_: Hashable, make: Callable[[], Any]) -> Any:
    return make()


class ResultCache:
    """Keeps what was read or worked out for stored runs, up to a gigabyte. Safe for many threads."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._connections = threading.Semaphore(_CONNECTIONS)
        # With a condition, those who want the same thing wait for the first of them to get it.
        self._kept = cached(LRUCache(_BYTES, _size), lambda key, _: key, condition=threading.Condition())(_made)
        self.run = cached(TTLCache(1024, _FRESH_SECONDS), condition=threading.Condition())(self._run)

    @contextmanager
    def session(self) -> Iterator[Session]:
        with self._connections, self.store.reading() as session:
            yield session

    def remember(self, run: Run, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gave for this run and key. A run never changes, but the database may have been replaced."""
        return self._kept((run.run_id, run.created_at, key), make)

    def keep(self, run: Run, key: Hashable, read: Callable[[Session], T]) -> T:
        """`remember`, for what needs the database."""

        def make() -> T:
            with self.session() as session:
                return read(session)

        return self.remember(run, key, make)

    def _run(self, run_id: int) -> Run:
        with self.session() as session:
            return runs.by_ids(session, [run_id])[0]
