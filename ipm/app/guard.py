"""Any page in the user's browser can call on this machine. Only the app's own is served."""

import re
from base64 import b64encode
from hashlib import sha256

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

UPLOAD = "/upload"


class Guard:
    """Refuses other host names, as after DNS rebinding, and requests from other origins.

    Of scripts within the page, only those in its `html` may run.
    """

    def __init__(self, app: ASGIApp, port: int, html: str) -> None:
        self.app = app
        # A browser leaves the default port out.
        self.hosts = [f"{x}:{port}".removesuffix(":80") for x in ("127.0.0.1", "localhost")]
        sockets = " ".join(f"ws://{host}" for host in self.hosts)
        inline = re.findall("<script>(.*?)</script>", html, re.DOTALL)
        digests = (b64encode(sha256(script.encode()).digest()).decode() for script in inline)
        scripts = " ".join(f"'sha256-{digest}'" for digest in digests)
        self.headers = {
            "content-security-policy": (
                f"default-src 'self'; connect-src 'self' {sockets}; img-src 'self' data:; "
                f"script-src 'self' {scripts}; style-src 'self' 'unsafe-inline'; "
                "frame-ancestors 'none'; base-uri 'none'"
            ),
            "x-content-type-options": "nosniff",
            "cross-origin-resource-policy": "same-origin",
        }

    def allows(self, scope: Scope) -> bool:
        headers = Headers(scope=scope)
        method = scope.get("method")
        if (host := headers.get("host", "").lower()) not in self.hosts:
            return False
        own = f"http://{host}"
        if method not in ("GET", "HEAD"):
            # Shiny's own uploads have no limit on their size, and go to the system's folder.
            known = scope["type"] == "websocket" or (method, scope["path"]) == ("POST", UPLOAD)
            return known and headers.get("origin") == own
        # Another site may link to the first page, and may fetch nothing.
        linked = scope["path"] == "/" and headers.get("sec-fetch-mode") == "navigate"
        is_own = headers.get("sec-fetch-site", "none") in ("none", "same-origin")
        return headers.get("origin", own) == own and (is_own or linked)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in self.headers.items():
                    headers.setdefault(name, value)
            await send(message)

        if scope["type"] == "lifespan" or self.allows(scope):
            await self.app(scope, receive, with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            refusal = f"ipm answers only its own page, at http://{self.hosts[0]}/"
            await PlainTextResponse(refusal, 403)(scope, receive, send)
