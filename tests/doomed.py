"""The command line, which signals itself at its n-th step: a statement that writes, or the moment before a commit."""

import multiprocessing
import os
import re
import sys
from pathlib import Path

import sqlalchemy as sa

from spatialdb.cli import main
from spatialdb.store.results.drafts import Draft

# Each command is forked from a process that has done the imports, which would be most of its time.
_PROCESSES = multiprocessing.get_context("forkserver")
_PARTS = "cli.app store.duckdb.backend store.postgis.backend pipeline.loading pipeline.execution analyses.kde.compute"
_PROCESSES.set_forkserver_preload(["pytest", "alembic.command", *(f"spatialdb.{part}" for part in _PARTS.split())])


def run_until(steps, signal, arguments, *, batches_too=False):
    """Its exit code, and what it said on standard error."""
    process = _PROCESSES.Process(target=_command, args=(steps, signal, arguments, batches_too, dict(os.environ)))
    process.start()
    process.join()
    return process.exitcode, Path("doomed.log").read_text()


def _command(steps, signal, arguments, batches_too, environment):
    def step(*_):
        nonlocal steps
        steps -= 1
        if steps == 0:
            os.kill(os.getpid(), signal)

    def after(connection, cursor, text, *_):
        if not re.match(r"(?i)\s*(select|--)", text):
            step()

    sa.event.listen(sa.Engine, "commit", step)
    sa.event.listen(sa.Engine, "after_cursor_execute", after)
    if batches_too:
        own = Draft.batches
        Draft.batches = lambda *given: (step() or batch for batch in own(*given))
    os.environ.update(environment)
    os.dup2(os.open("doomed.log", os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 2)
    sys.argv[1:] = arguments
    main()
