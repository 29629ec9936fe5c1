"""What every request to the page passes first: its host, its login and its sub-path."""

import base64
import ipaddress
import re
import secrets
from collections.abc import Sequence
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# The browser itself then refuses any request to another host.
_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' blob: data:; frame-ancestors 'self'"
_SUB_PATH = re.compile(r"(/[\w~-][\w.~-]*)+", re.ASCII)
_PROBE = "/readyz"


def is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name == "localhost" or name.endswith(".localhost")


def _host_name(header: str) -> str:
    try:
        return (urlsplit(f"//{header}").hostname or "").rstrip(".")
    except ValueError:
        return ""


class Gate:
    def __init__(
        self, app: ASGIApp, login: tuple[str, str] | None, hosts: Sequence[str] | None = None, root_path: str = ""
    ) -> None:
        """With `hosts`, only those names and loopback ones are answered.

        Otherwise any web site could point a name of its own at this machine, and use the page through its visitors.
        """
        self.app, self._root_path = app, root_path.rstrip("/")
        self._expected = login and b"Basic " + base64.b64encode(":".join(login).encode())
        self._hosts = None if hosts is None else {_host_name(host) for host in hosts}

    def _refusal(self, headers: Headers) -> PlainTextResponse | None:
        name = _host_name(headers.get("host", ""))
        if self._hosts is not None and not (is_loopback(name) or name in self._hosts):
            return PlainTextResponse(
                "This page does not answer to that name. Its operator can add it to --allowed-hosts.", 421
            )
        given = headers.get("authorization", "").encode("latin-1")
        if self._expected and not secrets.compare_digest(given, self._expected):
            challenge = {"WWW-Authenticate": 'Basic realm="tonebrush", charset="UTF-8"'}
            return PlainTextResponse("Log in to use tonebrush.", 401, challenge)
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        headers = Headers(scope=scope)
        # A proxy may or may not take the sub-path off before it passes a request on.
        prefix = self._root_path or headers.get("x-forwarded-prefix", "").rstrip("/")
        prefix = prefix if _SUB_PATH.fullmatch(prefix) else ""
        path = (
            scope["path"].removeprefix(prefix) or "/" if f"{scope['path']}/".startswith(f"{prefix}/") else scope["path"]
        )
        scope = {**scope, "root_path": prefix, "path": prefix + path}
        # Gradio's links are relative, and the browser's address may lack the last slash.
        if rebased := bool(prefix) and path == "/":
            scope["headers"] = [pair for pair in scope["headers"] if pair[0] != b"accept-encoding"]

        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                sent = MutableHeaders(scope=message)
                sent["Content-Security-Policy"] = _POLICY
                if path.startswith("/editor/"):
                    sent["Cache-Control"] = "no-cache"
                if rebased:
                    del sent["Content-Length"]
            elif rebased and "body" in message:
                message["body"] = message["body"].replace(b'<base href="./"', f'<base href="{prefix}/"'.encode(), 1)
            await send(message)

        refusal = None if path == _PROBE else self._refusal(headers)
        return await (refusal or self.app)(scope, receive, with_policy)
