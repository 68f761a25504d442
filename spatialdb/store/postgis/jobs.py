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
from typing import Any, cast

import psycopg

from spatialdb._errors import SpatialdbError
from spatialdb.store.database import Session, Store
from spatialdb.store.postgis.backend import PostGIS
from spatialdb.store.postgis.connections import Driver, driver

MOST_ATTEMPTS = 3
_POLL_SECONDS = 0.5
_HEARTBEAT_SECONDS = 0.2  # well under the shortest idle_transaction_timeout that a pooler is likely to have
_NOW = "timezone('UTC', clock_timestamp())"
_LOCK = "hashtextextended('spatialdb job ' || %s, 0)"
_THIS_ATTEMPT = "job_id = %(job_id)s and attempts = %(attempt)s and status = 'running'"
_GIVEN_UP = (
    f"Given up after {MOST_ATTEMPTS} attempts, each cut off: its worker was killed, ran out of memory or lost the "
    "database."
)


@dataclass(frozen=True)
class Job:
    """One attempt, counted from 1, at a row of sdb.jobs."""

    job_id: int
    attempt: int
    analysis: str
    dataset: str
    parameters: str  # JSON, left for the runner to read, since some that PostgreSQL takes would make Python raise


class Queue:
    """One worker's view of the queue, over a connection of its own in autocommit mode."""

    def __init__(self, raw: Driver) -> None:
        self._raw = raw

    def claim(self) -> Job | None:
        """Lock the oldest job that no living worker has, mark it as running, and return it. None if there is none."""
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
        last_tried = 0
        while True:
            with self._raw.transaction():
                if not (row := self._raw.execute(oldest, [last_tried]).fetchone()):
                    return None
                job, last_tried = Job(*row), row[0]
                if not self._lock(job):
                    continue
                if job.attempt <= MOST_ATTEMPTS:
                    self._raw.execute(start, [f"{socket.gethostname()}:{os.getpid()}", job.job_id])
                    return job
                self._raw.execute(give_up, [_GIVEN_UP, job.job_id])
                self.release(job)

    def _lock(self, job: Job) -> bool:
        return self._raw.execute(f"select pg_try_advisory_lock({_LOCK})", [job.job_id]).fetchone() == (True,)

    def release(self, job: Job) -> None:
        """Let go of the job's lock. If it is still marked as running, any worker may then start it again."""
        self._raw.execute(f"select pg_advisory_unlock({_LOCK})", [job.job_id])

    def wait(self, seconds: float) -> None:
        """Return when a job is submitted, or the time is up."""
        for _ in self._raw.notifies(timeout=seconds, stop_after=1):
            pass

    def status(self, job: Job) -> str:
        """Return the job's status, or `gone` if it was deleted or taken over. Raises if its lock is lost."""
        query = "select status from sdb_store.jobs where job_id = %s and attempts = %s"
        return (self._raw.execute(query, [job.job_id, job.attempt]).fetchone() or ["gone"])[0]

    def report(self, job: Job, **columns: Any) -> None:
        """Set columns of the job's row, unless another transaction has it, such as an uncommitted cancellation."""
        free = "select from sdb_store.jobs where job_id = %s for update skip locked"
        with self._raw.transaction():
            if self._raw.execute(free, [job.job_id]).rowcount:
                _update(self._raw, job, **columns)

    def fail(self, job: Job, error: str) -> None:
        """End the job as failed, unless it has ended already."""
        with self._raw.transaction():  # a lone statement would get the server's default isolation
            _update(self._raw, job, ended=True, status="failed", error=error)

    def give_back(self, job: Job) -> None:
        """Queue the job again, for a worker that is told to stop. The attempt does not count."""
        with self._raw.transaction():
            _update(self._raw, job, status="queued", attempts=job.attempt - 1, stage=None, progress=0)


class _PooledQueue(Queue):
    """The queue behind a pooler. `holder` is the connection whose open transaction holds the locks."""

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
        """Use the holder until it is closed. A pooler may end an idle transaction, and the lock with it."""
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
    """Set columns of the job's row. Returns False, having changed nothing, unless this attempt is still running."""
    changes = [f"{name} = %({name})s" for name in columns]
    if ended:
        changes += ["stage = null", f"finished_at = {_NOW}"]
    statement = f"update sdb_store.jobs set {', '.join(changes)} where {_THIS_ATTEMPT}"
    return raw.execute(statement, columns | {"job_id": job.job_id, "attempt": job.attempt}).rowcount == 1


def finish(session: Session, job: Job, run_ids: list[int], notes: list[str]) -> None:
    """Mark the job as done. Call it in the transaction that stores the runs, so that they are stored exactly once."""
    outcome = {"status": "done", "progress": 1, "run_ids": run_ids, "notes": notes}
    if not _update(driver(session.connection), job, ended=True, **outcome):
        raise SpatialdbError(f"Job {job.job_id} was cancelled, or taken over by another worker.")


@contextmanager
def listening(store: Store) -> Iterator[Queue]:
    """Connect as a worker. Its locks go when the block ends."""
    with store.writing() as session:
        session.connection.commit()
        raw = driver(session.connection)
        raw.autocommit = True
        if raw.pooled:
            with closing(_PooledQueue(raw, cast(PostGIS, store.backend).server.open())) as queue:
                yield queue
            return
        raw.execute("set application_name = 'spatialdb worker'; set idle_session_timeout = 0; listen spatialdb_jobs")
        yield Queue(raw)
