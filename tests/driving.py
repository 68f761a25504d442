"""Short ways to put data in and get it out."""

import re
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np


def rows(db, query):
    return [tuple(row.values()) for row in db.sql(query).to_pylist()]


def value(db, query):
    ((only,),) = rows(db, query)
    return only


def array(db, query):
    return np.column_stack([column.to_numpy() for column in db.sql(query).columns]).astype(float)


def load_years(db, name, years, crs="none", **columns):
    """From the points of each year."""
    xy = np.vstack(list(years.values()))
    dates = np.repeat([np.datetime64(f"{year}-06-01") for year in years], [len(points) for points in years.values()])
    weight = "w" if "w" in columns else None
    return db.load(name, {"x": xy[:, 0], "y": xy[:, 1], "date": dates, **columns}, crs=crs, weight=weight)


def load_xy(db, name, xy, crs="none", **columns):
    return db.load(name, {"x": xy[:, 0], "y": xy[:, 1], **columns}, crs=crs, weight="w" if "w" in columns else None)


def command(target, *arguments):
    return [sys.executable, "-m", "spatialdb", *(["--db", target] if target else []), *map(str, arguments)]


def run(target, *arguments, succeeds=True, **options):
    done = subprocess.run(command(target, *arguments), capture_output=True, text=True, timeout=300, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert (done.returncode == 0) == succeeds, done.stderr
    return done


@contextmanager
def running(target, *arguments, **options):
    """A command that goes on until it is stopped."""
    with subprocess.Popen(command(target, *arguments), stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def serving(target, *arguments):
    """The address of a server."""
    with running(target, "serve", "--port", 0, *arguments) as process:
        yield re.search(r"http://[^/]+", process.stdout.readline())[0]


def eventually(look, seconds=120):
    until = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < until, "it never happened"
        time.sleep(0.05)
    return found
