"""What the routes are given."""

from typing import Annotated

from fastapi import Depends, Path, Request

from spatialdb._records import Run
from spatialdb.server.maps import Choice, map_of
from spatialdb.server.maps.picture import Map
from spatialdb.server.shelf import Shelf


async def _shelf(request: Request) -> Shelf:
    return request.app.state.shelf


TheShelf = Annotated[Shelf, Depends(_shelf)]


def _run(shelf: TheShelf, run_id: Annotated[int, Path(description="From /api/runs.")]) -> Run:
    return shelf.run(run_id)


TheRun = Annotated[Run, Depends(_run)]


def _map(shelf: TheShelf, run: TheRun, choice: Annotated[Choice, Depends()]) -> Map:
    return map_of(shelf, run, choice)


TheMap = Annotated[Map, Depends(_map)]
