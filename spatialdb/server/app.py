"""Puts the HTTP server together, and runs it."""

import re
import socket
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import uvicorn
from fastapi import FastAPI, Request
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from xstatic.pkg import leaflet

from spatialdb._errors import DatabaseAway, DatabaseBusy, NotFound, SpatialdbError
from spatialdb._version import VERSION
from spatialdb.analyses import ANALYSES
from spatialdb.server import atlas, results, shapes, tiles
from spatialdb.server.context import TheCache
from spatialdb.server.guard import Guard, is_loopback
from spatialdb.store.database import Store
from spatialdb.store.results.cache import ResultCache

_VIEWER = Path(__file__).parent / "viewer"
_STATUS_OF = {NotFound: 404, DatabaseAway: 503, DatabaseBusy: 503}


@dataclass(frozen=True)
class BaseMap:
    """The XYZ tiles that the viewer can show under the results."""

    url: str = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
    credit: str = "© OpenStreetMap contributors"

    @property
    def origin(self) -> str:
        """Their scheme and host, as a Content-Security-Policy writes them."""
        found = re.match(r"https?://(\{s\}\.)?[\w.-]+(:\d+)?(?=/)", self.url)
        if not (found and all(f"{{{axis}}}" in self.url for axis in "zxy")):
            raise SpatialdbError("--basemap must be the address of XYZ tiles, like https://host/{z}/{x}/{y}.png.")
        return found[0].replace("{s}", "*")


def create_app(store: Store, token: str | None, base_map: BaseMap) -> FastAPI:
    """Build the application. Without a `token`, it answers only requests that are addressed to this machine."""
    about = "The stored results, read-only. An error is JSON with a `detail` that names the cause."
    app = FastAPIOffline(title="spatialdb", version=VERSION, description=about, redoc_url=None)
    app.state.cache = ResultCache(store)
    app.add_middleware(Guard, token=token)
    for module in (atlas, tiles, shapes, results):  # the last has a route that would match the others' too
        app.include_router(module.routes)
    app.mount("/private/leaflet", StaticFiles(directory=leaflet.BASE_DIR))
    app.mount("/private/viewer", StaticFiles(directory=_VIEWER))
    page_headers = {
        "Content-Security-Policy": f"default-src 'self'; img-src 'self' data: blob: {base_map.origin}; base-uri 'none'",
        "Referrer-Policy": "strict-origin",
    }

    @app.get("/", include_in_schema=False)
    def viewer() -> FileResponse:
        return FileResponse(_VIEWER / "index.html", headers=page_headers)

    @app.get("/private/settings", include_in_schema=False)
    def settings() -> dict[str, Any]:
        return {"base_map": asdict(base_map), "version": VERSION, "has_token": bool(token), "analyses": _analyses()}

    @app.get("/health", tags=["Server"])
    def check_health(cache: TheCache) -> JSONResponse:
        """200 if the database answers, else 503. It needs no token."""
        try:
            with cache.session():
                return JSONResponse({"status": "ok"})
        except SpatialdbError:
            return JSONResponse({"status": "no database"}, 503)

    @app.exception_handler(SpatialdbError)
    def refuse(_: Request, error: SpatialdbError) -> JSONResponse:
        return JSONResponse({"detail": str(error)}, _STATUS_OF.get(type(error), 400))

    return app


def _analyses() -> dict[str, Any]:
    """Return all that the viewer knows of the analyses, by name."""
    change_views = Counter(view for each in ANALYSES.values() for view in each.report.change_views)
    return {
        name: {
            "title": each.options.title,
            "maps_change": "since" in each.maps.takes,
            "outlines": each.report.outlines,
            "shared_views": [view for view in each.report.change_views if change_views[view] > 1],
        }
        for name, each in ANALYSES.items()
    }


def serve(
    store: Store, host: str, port: int, token: str | None, base_map: BaseMap, ready: Callable[[str], None]
) -> None:
    """Answer requests until interrupted. `ready` is called with the server's address once it listens."""
    if not token and not is_loopback(host):
        raise SpatialdbError(
            f"On {host}, others could read every result. Set SPATIALDB_TOKEN or --token, or leave --host out."
        )
    app = create_app(store, token, base_map)
    with store.reading() as session:
        if not session.has_schema:
            store.report.warn(f"{store.backend.label} has no data yet. Load some, or check --db.")
    family, url_host = (socket.AF_INET6, f"[{host}]") if ":" in host else (socket.AF_INET, host)
    try:
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        reason = str(error.strerror).split(" (while")[0]
        raise SpatialdbError(f"Cannot listen on {host}, port {port}: {reason}. Try another --port or --host.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    ready(f"http://{url_host}:{listener.getsockname()[1]}/")
    # No access log: a tile's address may hold the token.
    config = uvicorn.Config(app, log_level="warning", access_log=False, timeout_graceful_shutdown=3)
    uvicorn.Server(config).run([listener])
