"""Keep other web sites away from the local server, and bound what a request may send."""

import ipaddress
import socket
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from matcher.web.query import MAX_QUERY_BYTES

MAX_UPLOAD_BYTES = 500 * 10**6  # set by hand: a large raw run
_WRITING_ROUTES = ("/api/studies", "/api/jobs")
_POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
_DOCS_POLICY = (
    f"{_POLICY}; script-src 'self' 'unsafe-inline'; style-src 'self' 'unsafe-inline'"  # Swagger UI needs both
)


def is_loopback(host: str) -> bool:
    """Whether a name or an address means this machine alone."""
    address = _address(host)
    return address.is_loopback if address else host == "localhost"


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _is_from_us(scope: Scope, headers: Headers) -> bool:
    """Whether a request comes from our own pages.

    A request that writes must state our origin, and carry a header that no form and no other site can set.
    """
    ours = f"http://{headers['host']}"
    if scope["method"] in ("GET", "HEAD") or not scope["path"].startswith(_WRITING_ROUTES):
        return headers.get("origin", ours) == ours
    is_own_page = headers.get("sec-fetch-site", "same-origin") == "same-origin"
    return headers.get("origin") == ours and is_own_page and headers.get("x-chopmatch") == "page"


class Guard:
    """Middleware that refuses foreign and oversized requests, and adds the security headers.

    `remote_host` is what the server is bound to, if that is not loopback.
    """

    def __init__(self, app: ASGIApp, remote_host: str | None) -> None:
        self._app = app
        self._remote_host = remote_host

    def _is_ours(self, host: str) -> bool:
        """Whether a Host header names this server.

        A foreign name that resolves to this machine is how a web site would reach in, so names must be known.
        """
        try:
            name = "" if "@" in host or "/" in host else urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        if is_loopback(name) or not self._remote_host:
            return is_loopback(name)
        return bool(_address(name)) or name in (self._remote_host.lower(), socket.gethostname().lower())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        received = 0
        host = headers.get("host", "")
        limit = MAX_UPLOAD_BYTES if scope["path"] in ("/api/batch", "/api/studies") else 4 * MAX_QUERY_BYTES
        too_large = f"The upload is over the limit of {limit // 10**6} MB. Use the command line for it."
        if not self._is_ours(host) or not _is_from_us(scope, headers):
            return await PlainTextResponse("Refused: the request comes from another site.", 403)(scope, receive, send)
        if (length := headers.get("content-length", "")).isdecimal() and int(length) > limit:
            return await PlainTextResponse(too_large, 413)(scope, receive, send)

        async def bounded() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise HTTPException(413, too_large)
            return message

        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                policy = _DOCS_POLICY if scope["path"] == "/docs" else _POLICY
                safety = {
                    "content-security-policy": policy,
                    "x-content-type-options": "nosniff",
                    "referrer-policy": "same-origin",
                    **({"cache-control": "no-store"} if "/studies" in scope["path"] else {}),
                }
                MutableHeaders(scope=message).update(safety)
            await send(message)

        return await self._app(scope, bounded, with_policy)
