"""The workers' side of the queue in PostgreSQL. sql/postgis/jobs.sql is the analysts' side.

A worker holds an advisory lock on its job, which the server lets go when the worker's connection ends. So a running
job that nobody has locked is an orphan, and is started again. Every change names the attempt that it belongs to, so
a worker that was only thought dead can change nothing.

A pooler hands a connection on after each transaction. There a second connection holds the lock in a transaction that
stays open, and the worker looks for jobs instead of listening for them. A worker that loses its lock stops the job.
"""

import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import psycopg

from spatialdb._errors import SpatialdbError
from spatialdb.store.database import Session, Store
from spatialdb.store.postgis.bulk_read import driver
from spatialdb.store.postgis.connections import Driver

if TYPE_CHECKING:
    from spatialdb.store.postgis.backend import PostGIS

MOST_ATTEMPTS = 3
_POLL_SECONDS = 0.5
_HEARTBEAT_SECONDS = 0.2  # well under the shortest idle_transaction_timeout that a pooler is likely to have
_NOW = "timezone('UTC', clock_timestamp())"
_LOCK = "hashtextextended('spatialdb job ' || %s, 0)"
_OURS = "job_id = %(job_id)s and attempts = %(attempt)s and status = 'running'"


@dataclass(frozen=True)
class Job:
    job_id: int
    attempt: int
    analysis: str
    dataset: str
    parameters: str  # JSON, left for the runner to read, since some that PostgreSQL takes would make Python raise


class Queue:
    def __init__(self, raw: Driver) -> None:
        self._raw = raw

    def claim(self) -> Job | None:
        """The oldest job that no living worker has."""
        oldest = (
            "select job_id, attempts + 1, analysis, dataset, parameters::text from sdb_store.jobs "
            "where status in ('queued', 'running') and job_id > %s order by job_id limit 1 for update skip locked"
        )
        start = (
            "update sdb_store.jobs set status = 'running', attempts = attempts + 1, worker = %s, stage = null, "
            f"progress = 0, notes = '{{}}', started_at = {_NOW} where job_id = %s"
        )
        give_up = (
            f"update sdb_store.jobs set status = 'failed', stage = null, finished_at = {_NOW}, error = %s "
            "where job_id = %s"
        )
        seen = 0
        while True:
            with self._raw.transaction():
                if not (row := self._raw.execute(oldest, [seen]).fetchone()):
                    return None
                job, seen = Job(*row), row[0]
                if not self._lock(job):
                    continue
                if job.attempt <= MOST_ATTEMPTS:
                    self._raw.execute(start, [f"{socket.gethostname()}:{os.getpid()}", seen])
                    return job
                reason = (
                    f"Given up after {MOST_ATTEMPTS} attempts, each cut off: its worker was killed, ran out of "
                    "memory or lost the database."
                )
                self._raw.execute(give_up, [reason, seen])
                self.release(job)

    def _lock(self, job: Job) -> bool:
        return self._raw.execute(f"select pg_try_advisory_lock({_LOCK})", [job.job_id]).fetchone() == (True,)

    def release(self, job: Job) -> None:
        self._raw.execute(f"select pg_advisory_unlock({_LOCK})", [job.job_id])

    def wait(self, seconds: float) -> None:
        """Until a job is submitted, or the time is up."""
        for _ in self._raw.notifies(timeout=seconds, stop_after=1):
            pass

    def status(self, job: Job) -> str:
        query = "select status from sdb_store.jobs where job_id = %s and attempts = %s"
        return (self._raw.execute(query, [job.job_id, job.attempt]).fetchone() or ["gone"])[0]

    def report(self, job: Job, **columns: Any) -> None:
        """Skipped while another transaction has the row, such as a cancellation that is not yet committed."""
        free = "select from sdb_store.jobs where job_id = %s for update skip locked"
        with self._raw.transaction():
            if self._raw.execute(free, [job.job_id]).rowcount:
                _update(self._raw, job, **columns)

    def fail(self, job: Job, error: str) -> None:
        with self._raw.transaction():  # a lone statement would get the server's default isolation
            _update(self._raw, job, ended=True, status="failed", error=error)

    def give_back(self, job: Job) -> None:
        """For a worker that is told to stop. The attempt does not count."""
        with self._raw.transaction():
            _update(self._raw, job, status="queued", attempts=job.attempt - 1, stage=None, progress=0)


class _PooledQueue(Queue):
    def __init__(self, raw: Driver, holder: Driver) -> None:
        super().__init__(raw)
        self._holder = holder
        # It stays in this transaction, and so keeps its server connection and shows there as a worker.
        holder.begin_own_work()
        holder.execute("set local application_name = 'spatialdb worker'; savepoint idle")
        self._closed = threading.Event()
        self._heartbeat = threading.Thread(target=self._keep_alive, daemon=True)
        self._heartbeat.start()

    def close(self) -> None:
        self._closed.set()
        self._heartbeat.join()
        self._holder.close()

    def _keep_alive(self) -> None:
        """Until the holder is closed. A pooler may end a transaction that stays idle, and the lock with it."""
        with suppress(psycopg.Error):
            while not self._closed.wait(_HEARTBEAT_SECONDS):
                self._touch_holder()

    def _touch_holder(self) -> None:
        """Run a statement that takes no snapshot, and ends the last query's, which would hold up VACUUM."""
        self._holder.execute("show jit")

    def status(self, job: Job) -> str:
        self._touch_holder()  # raises if the lock is lost
        return super().status(job)

    def _lock(self, job: Job) -> bool:
        held = self._holder.execute(f"select pg_try_advisory_xact_lock({_LOCK})", [job.job_id]).fetchone() == (True,)
        self._touch_holder()
        return held

    def release(self, job: Job) -> None:
        self._holder.execute("rollback to savepoint idle")

    def wait(self, seconds: float) -> None:
        self._touch_holder()
        time.sleep(min(seconds, _POLL_SECONDS))


def _update(raw: Driver, job: Job, *, ended: bool = False, **columns: Any) -> bool:
    changes = [f"{name} = %({name})s" for name in columns] + ["stage = null", f"finished_at = {_NOW}"] * ended
    statement = f"update sdb_store.jobs set {', '.join(changes)} where {_OURS}"
    return raw.execute(statement, columns | {"job_id": job.job_id, "attempt": job.attempt}).rowcount == 1


def finish(session: Session, job: Job, run_ids: list[int], notes: list[str]) -> None:
    """In the transaction that stores the runs, so that they are stored exactly once."""
    if not _update(
        driver(session.connection), job, ended=True, status="done", progress=1, run_ids=run_ids, notes=notes
    ):
        raise SpatialdbError(f"Job {job.job_id} was cancelled, or taken over by another worker.")


@contextmanager
def listening(store: Store) -> Iterator[Queue]:
    with store.writing() as session:
        session.connection.commit()
        raw = driver(session.connection)
        raw.autocommit = True
        if raw.pooled:
            with closing(_PooledQueue(raw, cast("PostGIS", store.backend).open())) as queue:
                yield queue
            return
        raw.execute("set application_name = 'spatialdb worker'; set idle_session_timeout = 0; listen spatialdb_jobs")
        yield Queue(raw)
