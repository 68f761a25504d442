"""FastAPI dependencies: a route that takes `TheCache`, `TheRun` or `TheMap` is given the one that a request means."""

from typing import Annotated

from fastapi import Depends, Path, Request

from spatialdb._records import Run
from spatialdb.analyses import ANALYSES
from spatialdb.drawing.web_map import Map, MapChoice
from spatialdb.store.results.cache import ResultCache


async def _cache(request: Request) -> ResultCache:
    return request.app.state.cache


TheCache = Annotated[ResultCache, Depends(_cache)]


def _run(cache: TheCache, run_id: Annotated[int, Path(description="From /api/runs.")]) -> Run:
    return cache.run(run_id)


TheRun = Annotated[Run, Depends(_run)]


def _map(cache: TheCache, run: TheRun, choice: Annotated[MapChoice, Depends()]) -> Map:
    return ANALYSES[run.analysis].maps.choose(cache, run, choice)


TheMap = Annotated[Map, Depends(_map)]
