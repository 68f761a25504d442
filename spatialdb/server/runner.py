"""The process in which a worker's jobs run. It talks to the worker in lines of JSON.

In come its settings, and then one job at a time. Out go new values for the job's `notes`, `stage` and `progress`, and
last its `end`: done, cut off, or failed with an `error`.
"""

import json
import os
import queue
import re
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from spatialdb._errors import DatabaseAway, SpatialdbError, counted
from spatialdb._report import Advance, Reporter
from spatialdb.analyses import ANALYSES
from spatialdb.pipeline import execution
from spatialdb.pipeline.refreshing import Refresh
from spatialdb.pipeline.requests import Request
from spatialdb.store.database import Store
from spatialdb.store.postgis import jobs
from spatialdb.store.postgis.jobs import Job
from spatialdb.store.results import saving
from spatialdb.store.results.spool import Spool
from spatialdb.store.targets import backend_for

Send = Callable[[dict[str, Any]], None]
_PROGRESS_STEP = 0.001


def request_of(job: Job, placement: dict[str, Any]) -> Request:
    """Whoever submitted the job has fewer rights than we do, so nothing in it may name a file or a host."""
    analysis = ANALYSES.require(job.analysis.replace("_", "-"))
    try:
        given = json.loads(job.parameters)
    except (ValueError, RecursionError):
        raise SpatialdbError("The parameters hold a number that is too long, or are nested too deeply.") from None
    options = {name.replace("-", "_"): value for name, value in given.items() if value is not None}
    for name, value in options.items():
        if any(isinstance(part, dict | list | None) for part in (value if isinstance(value, list) else [value])):
            raise SpatialdbError(f"{name} must be text, a number, true or false, or a list of those.")
    if "scheduler" in options:
        raise SpatialdbError("A job cannot name a scheduler. That is set for a worker: spatialdb worker --scheduler")
    # A PROJ string or WKT can name a grid's file or URL.
    if not re.fullmatch(r"(?i)((epsg|esri):)?\d{1,6}|none", str(options.get("crs", "none"))):
        raise SpatialdbError("A job's crs must be a code, such as EPSG:32632.")
    return Request(job.dataset, analysis.options.parse(placement | options))


class _JobReporter(Reporter):
    """Sends what a command would print to the worker. PostgreSQL's text cannot hold NUL, so that is left out."""

    def __init__(self, send: Send) -> None:
        self._send = send
        self.notes: list[str] = []

    def note(self, message: str) -> None:
        self.notes.append(message.replace("\0", " "))
        self._send({"notes": self.notes})

    def warn(self, message: str) -> None:
        self.note(f"Warning: {message}")

    @contextmanager
    def progress(self, label: str, total: float | None = None) -> Iterator[Advance]:
        done = told = 0.0

        def advance(amount: float) -> None:
            nonlocal done, told
            done += amount / total if total else 0
            if done - told >= _PROGRESS_STEP:
                told = done
                self._send({"stage": label, "progress": min(done, 1.0)})

        self._send({"stage": label, "progress": 0.0})
        yield advance


def _refresh(job: Job, store: Store, placement: dict[str, Any], report: _JobReporter) -> dict[str, Any]:
    """Run a refresh. Each series is stored as it is done, so another attempt finds only the rest to do."""
    if job.parameters != "{}":
        raise SpatialdbError("refresh takes no parameters.")
    done = Refresh(store, ANALYSES, placement=placement).run(job.dataset or None)
    for alert in done.alerts:
        report.note(alert)
    if done.failures:
        failures = " ".join(done.failures)
        raise SpatialdbError(f"Stored {counted(len(done.runs), 'run')}, but some series failed. {failures}")
    with store.writing() as session:
        jobs.finish(session, job, [run.run_id for run in done.runs], report.notes)
    return {"end": "done"}


def _run(job: Job, target: str, placement: dict[str, Any], send: Send) -> dict[str, Any]:
    """Run a job, and return the message that ends it."""
    report = _JobReporter(send)
    try:
        store = Store(backend_for(target), report, ANALYSES)
        if job.analysis == "refresh":
            return _refresh(job, store, placement, report)
        request = request_of(job, placement)
        with closing(Spool()) as spool:
            batch = execution.compute(store, ANALYSES, request, spool)
            with store.writing() as session:
                jobs.finish(session, job, [run.run_id for run in saving.save(session, batch)], report.notes)
    except DatabaseAway:
        return {"end": "cut off"}
    except SpatialdbError as error:
        return {"end": "failed", "error": str(error).replace("\0", " ")}
    except Exception as error:
        traceback.print_exc()
        return {"end": "failed", "error": f"The worker met a {type(error).__name__}. Its log has the details."}
    return {"end": "done"}


def main() -> None:
    """Run the jobs that come on standard input, until that closes."""
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    out, turn = os.fdopen(os.dup(1), "w"), threading.Lock()
    os.dup2(2, 1)  # whatever a library prints must not pass for a message

    def listen() -> None:
        for line in sys.stdin.buffer:
            lines.put(line)
        os._exit(1)  # the worker is gone, and its job will be another's

    def send(message: dict[str, Any]) -> None:
        with turn:
            print(json.dumps(message), file=out, flush=True)

    threading.Thread(target=listen, daemon=True).start()
    settings = json.loads(lines.get())
    while True:
        send(_run(Job(**json.loads(lines.get())), send=send, **settings))


if __name__ == "__main__":
    main()
