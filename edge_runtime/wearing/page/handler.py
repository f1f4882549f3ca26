"""One request: who may ask, how much may be sent, and the answer."""

import io
import json
import logging
import re
import socket
import time
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any

from edge_runtime.wearing.page import api
from edge_runtime.wearing.page.address import Address
from edge_runtime.wearing.page.pairing import Pairing, TooManyTries
from edge_runtime.wearing.page.refusal import Refusal
from edge_runtime.wearing.page.wearer import Wearer

log = logging.getLogger("ictalink")

PATIENCE_S = 5.0
_MAX_BODY, _MAX_REQUEST = 20000, 32768
_COOKIE = "ictalink"
_COOKIE_LIFE_S = 400 * 86400  # The most that Chromium allows.
_STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


@dataclass(frozen=True)
class Site:
    """`pairing` is None on loopback. `files` maps a route to its type and content."""

    wearer: Wearer
    address: Address
    pairing: Pairing | None
    files: dict[str, tuple[str, bytes]]
    faults: set[str]


def static_files() -> dict[str, tuple[str, bytes]]:
    """Read once, so that no request names a path or waits for the disk."""
    return {
        f"/{path.name}".removesuffix("index.html"): (_TYPES[path.suffix], path.read_bytes())
        for path in _STATIC.iterdir()
        if path.suffix in _TYPES
    }


class _LimitedReader(io.RawIOBase):
    """A whole request gets one deadline and one size, however it is spread out."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection, self._left = connection, _MAX_REQUEST
        self._deadline_s = time.monotonic() + PATIENCE_S

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        left_s = self._deadline_s - time.monotonic()
        if left_s <= 0 or self._left <= 0:
            raise TimeoutError
        self._connection.settimeout(left_s)
        count = self._connection.recv_into(buffer)
        if count == 0:
            raise ConnectionError  # Half a request must not pass for a whole one.
        self._left -= count
        return count


class Handler(BaseHTTPRequestHandler):
    def __init__(self, connection: socket.socket, site: Site) -> None:
        self._site, self._cookie = site, ""
        super().__init__(connection, ("", 0), None)  # type: ignore[arg-type]

    def setup(self) -> None:
        super().setup()
        self.rfile.close()
        self.rfile = io.BufferedReader(_LimitedReader(self.connection))

    def version_string(self) -> str:
        return "Ictalink"

    def log_message(self, format: str, *args: Any) -> None:
        """A request line is a stranger's text, and one comes every second."""

    def send_error(self, code: int, message: str | None = None, explain: str | None = None) -> None:
        self._send(code, *_json({"error": "The request was not understood."}))

    def do_GET(self) -> None:
        try:
            status, answer = 200, self._answer()
        except Refusal as refusal:
            status, answer = refusal.status, _json({"error": str(refusal)})
        except (TimeoutError, ConnectionError):
            return
        except Exception as error:
            if (fault := type(error).__name__) not in self._site.faults:
                self._site.faults.add(fault)
                log.warning("The page could not answer: %r", error)
            status, answer = 500, _json({"error": "The device could not do that."})
        self._send(status, *answer)

    do_POST = do_GET

    def _answer(self) -> tuple[str, bytes]:
        path, _, query = self.path.partition("?")
        # Read first: closing on unread bytes resets the connection, and the refusal with it.
        data = self._read_body() if self.command == "POST" else None
        self._refuse_other_sites()
        if data is None and path in self._site.files:
            return self._site.files[path]
        if data is not None and path == "/api/pair":
            self._pair(str(self._parse(data).get("code")))
            return _json({})
        self._require_pairing()
        if data is None:
            return _json(api.get(self._site.wearer, path, query))
        return _json(api.post(self._site.wearer, path, self._parse(data)))

    def _refuse_other_sites(self) -> None:
        host = self.headers.get("Host", "")
        if not self._site.address.answers_to(host):
            raise Refusal(403, "Open the page by the board's own name or its IP address.")
        own_origin = self.headers.get("Origin", f"http://{host}") == f"http://{host}"
        own_site = self.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
        if not (own_origin and own_site):
            raise Refusal(403, "Other sites may not use this page. Type its address yourself.")

    def _require_pairing(self) -> None:
        # Not http.cookies, which gives up at another program's odd cookie.
        tokens = re.findall(rf"(?:^|;)\s*{_COOKIE}=([^;\s]*)", self.headers.get("Cookie", ""))
        if self._site.pairing and not any(map(self._site.pairing.admits, tokens[:4])):
            raise Refusal(401, "This phone is not paired with the device.")

    def _pair(self, code: str) -> None:
        if self._site.pairing is None:
            return
        try:
            token = self._site.pairing.redeem(code)
        except TooManyTries:
            raise Refusal(429, "Too many wrong codes. Wait a minute, then try again.") from None
        if token is None:
            raise Refusal(403, "That code is not right. Check it and try again.")
        self._cookie = (
            f"{_COOKIE}={token}; Max-Age={_COOKIE_LIFE_S}; Path=/; HttpOnly; SameSite=Strict"
        )

    def _read_body(self) -> bytes:
        length = self.headers.get("Content-Length", "")
        if not re.fullmatch(r"[0-9]{1,18}", length):
            raise Refusal(411, "The request must give its length.")
        if int(length) > _MAX_BODY:
            raise Refusal(413, "The request is too large.")
        return self.rfile.read(int(length))

    def _parse(self, data: bytes) -> dict[str, object]:
        # Another site's form can send any type but this one.
        if self.headers.get_content_type() != "application/json":
            raise Refusal(415, "The request must be JSON.")
        try:
            body = json.loads(data)
        except (ValueError, RecursionError):
            body = None
        if not isinstance(body, dict):
            raise Refusal(400, "The request must be a JSON object.")
        return body

    def _send(self, status: int, kind: str, content: bytes) -> None:
        self.connection.settimeout(PATIENCE_S)
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(content)))
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        if self._cookie:
            self.send_header("Set-Cookie", self._cookie)
        self.end_headers()
        self.wfile.write(content)


def _json(value: object) -> tuple[str, bytes]:
    return "application/json", json.dumps(value, separators=(",", ":")).encode()
