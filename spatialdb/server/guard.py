"""Who may ask: with a token, whoever has it; without one, programs on this machine."""

import hashlib
import hmac
import ipaddress
from urllib.parse import urlsplit

from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send


def is_loopback(host: str) -> bool:
    """Say whether a host's name or address can only mean this machine."""
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


class Guard:
    """ASGI middleware. It keeps only a digest of the token, which is also the value of the viewer's cookie."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._key = app, token and _digest(token)
        # Cookies ignore the port, so servers on one host need names of their own.
        self._cookie = f"spatialdb_{_digest(f'name {token}')[:4]}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_guarded = scope["type"] == "http" and scope["path"] != "/health"
        answer = self._intercept(Request(scope)) if is_guarded else None
        await (answer or self._app)(scope, receive, send)

    def _intercept(self, request: Request) -> Response | None:
        """Return a refusal or a redirection, or None to let the request through."""
        if not self._key:
            # A web page can point a name of its own at 127.0.0.1, and the browser then lets it read the answers.
            if is_loopback(_host_of(request)):
                return None
            detail = "To reach this server by another name than localhost, give it a --token."
            return JSONResponse({"detail": detail}, 403)
        in_address = _digest(request.query_params.get("token", ""))
        bearer = _digest(request.headers.get("authorization", "").partition(" ")[2])
        offered = (in_address, bearer, request.cookies.get(self._cookie, ""))
        if not any(hmac.compare_digest(each.encode(), self._key.encode()) for each in offered):
            detail = "This server needs its token: add ?token=... to the address, or send Authorization: Bearer ..."
            return JSONResponse({"detail": detail}, 401, {"WWW-Authenticate": "Bearer"})
        if "token" in request.query_params and request.scope["path"] in ("/", "/docs"):
            # Out of the address bar, so that a shared link does not give it away.
            moved = RedirectResponse("." + request.scope["path"], 303)
            moved.set_cookie(self._cookie, self._key, httponly=True, secure=request.url.scheme == "https")
            return moved
        return None


def _host_of(request: Request) -> str:
    try:
        return urlsplit(f"//{request.headers.get('host', '')}").hostname or ""
    except ValueError:
        return ""
