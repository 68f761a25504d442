"""Takes jobs from the queue, and watches over the process that runs them."""

import dataclasses
import json
import queue
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from spatialdb._errors import DatabaseAway
from spatialdb.analyses import Kde
from spatialdb.pipeline.devices import placement_for
from spatialdb.store.database import Store
from spatialdb.store.postgis import jobs
from spatialdb.store.postgis.jobs import Job, Queue

_ORPHAN_SECONDS = 2.0  # nothing announces a dead worker's job, so idle workers look this often
_WATCH_SECONDS = 0.25
_RECONNECT_SECONDS = 1.0


class _Runner:
    """The process of `server.runner`. There a job can be stopped at once, and one that exhausts memory ends alone."""

    def __init__(self, settings: dict[str, Any]) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "spatialdb.server.runner"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # Ctrl-C is the worker's to handle
        )
        self.messages: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()
        self.send(settings)  # not as arguments, which would show the password to every user

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout, suppress(ValueError):  # a line that was cut off
            for line in self._process.stdout:
                self.messages.put(json.loads(line))
        self.messages.put({"end": "cut off"})

    def send(self, message: dict[str, Any]) -> None:
        assert self._process.stdin
        with suppress(BrokenPipeError):
            self._process.stdin.write(json.dumps(message).encode() + b"\n")
            self._process.stdin.flush()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()


class Worker:
    """Runs jobs one at a time. `target` is the URL of `store`, and `placement` has the jobs' device and scheduler."""

    def __init__(self, store: Store, target: str, placement: dict[str, Any]) -> None:
        store.backend.require_server("worker")
        with placement_for(Kde.parse(placement), store.report):  # a wrong one is refused now, and not by every job
            pass
        self._store, self._settings = store, {"target": target, "placement": placement}

    def work(self, *, drain: bool) -> None:
        """Take jobs until interrupted, or with `drain`, until none is left. A lost connection is made again."""
        report, label = self._store.report, self._store.backend.label
        self._runner = _Runner(self._settings)
        connected = ever_connected = False
        try:
            while True:
                try:
                    with jobs.listening(self._store) as waiting:
                        report.note(f"Taking jobs from {label}.")
                        connected = ever_connected = True
                        return self._take_jobs(waiting, drain)
                except DatabaseAway as error:
                    if not ever_connected:  # more likely a wrong address than a restart
                        raise
                    if connected:
                        report.warn(f"{error} Trying again until it is back.")
                    connected = False
                    time.sleep(_RECONNECT_SECONDS)
        finally:
            self._runner.kill()

    def _take_jobs(self, waiting: Queue, drain: bool) -> None:
        while True:
            if not self._runner.alive:
                self._runner = _Runner(self._settings)
            if job := waiting.claim():
                self._run(waiting, job)
            elif drain:
                return
            else:
                waiting.wait(_ORPHAN_SECONDS)

    def _run(self, waiting: Queue, job: Job) -> None:
        report, started = self._store.report, time.monotonic()
        report.note(f"Job {job.job_id}: {job.analysis!r} of {job.dataset!r}, attempt {job.attempt}.")
        try:
            self._runner.send(dataclasses.asdict(job))
            outcome = self._watch(waiting, job)
        except BaseException as error:
            self._runner.kill()
            if isinstance(error, KeyboardInterrupt):
                waiting.give_back(job)
            raise
        waiting.release(job)
        report.note(f"Job {job.job_id}: after {time.monotonic() - started:.1f} s, {outcome.rstrip('.')}.")

    def _watch(self, waiting: Queue, job: Job) -> str:
        """Copy the runner's messages to the job's row until the job ends, and return words for how it did.

        A job that is cut off stays marked as running, so that it is started again once its lock is free.
        """
        while True:
            update: dict[str, Any] = {}
            until = time.monotonic() + _WATCH_SECONDS
            with suppress(queue.Empty):
                while "end" not in update and (left := until - time.monotonic()) > 0:
                    update |= self._runner.messages.get(timeout=left)
            end, error = update.pop("end", None), update.pop("error", None)
            if update:
                waiting.report(job, **update)
            if error:
                waiting.fail(job, error)
            status = waiting.status(job)
            if not end and status in ("running", "done"):
                continue
            if end in (None, "cut off"):  # cancelled or taken over, or else the runner died or lost the database
                self._runner.kill()
            return {"running": "cut off", "failed": f"failed: {error}"}.get(status, status)
