"""The local server. Tornado listens on a thread of its own, and the caller's thread does the work.

So Ctrl-C stops a teaching at once, and marks are saved even while one runs.
"""

import asyncio
import concurrent.futures
import contextlib
import json
import queue
import secrets
import socket
import threading
from collections.abc import Callable, Mapping
from typing import Any

from tornado import httpserver, web

from xrcycles.page.document import as_json

LOOPBACK = "127.0.0.1"
HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",  # The link holds the token.
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
WAKE_SECONDS = 0.25  # On Windows, Ctrl-C does not end a wait for the queue.

Answers = Mapping[str, Callable[..., Any]]


class Server:
    """The page asks by posting a function's name and its keyword arguments. None is a path."""

    def __init__(self, page: str, at_once: Answers, in_turn: Answers, port: int) -> None:
        self.page, self.at_once, self.in_turn = page, at_once, in_turn
        try:
            self.socket = socket.create_server((LOOPBACK, port))
        except (OSError, OverflowError) as error:
            raise OSError(f"Cannot listen on port {port}: {error}. Omit --port.") from None
        self.socket.setblocking(False)
        self.host = f"{LOOPBACK}:{self.socket.getsockname()[1]}"
        self.token = secrets.token_urlsafe(24)
        self.jobs: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()

    @property
    def link(self) -> str:
        return f"http://{self.host}/{self.token}/"

    def run(self) -> None:
        """Until it is interrupted."""
        stop: concurrent.futures.Future[None] = concurrent.futures.Future()
        listener = threading.Thread(target=lambda: asyncio.run(self._listen(stop)), daemon=True)
        listener.start()
        try:
            while True:
                with contextlib.suppress(queue.Empty):
                    self.jobs.get(timeout=WAKE_SECONDS)()
        finally:
            stop.set_result(None)
            listener.join()

    async def _listen(self, stop: concurrent.futures.Future[None]) -> None:
        routes: Any = [(r".*", _Handler, {"server": self})]
        server = httpserver.HTTPServer(web.Application(routes, log_function=lambda _: None))
        server.add_socket(self.socket)
        await asyncio.wrap_future(stop)
        server.stop()
        await server.close_all_connections()

    async def answer(self, name: str, body: bytes) -> tuple[int, str]:
        """The status and the JSON."""
        if name in self.at_once:
            return _attempt(self.at_once, name, body)
        done: concurrent.futures.Future[tuple[int, str]] = concurrent.futures.Future()
        self.jobs.put(lambda: done.set_result(_attempt(self.in_turn, name, body)))
        try:
            return await asyncio.wrap_future(done)
        except asyncio.CancelledError:
            return 503, as_json({"error": "The server has been stopped."})


def _attempt(answers: Answers, name: str, body: bytes) -> tuple[int, str]:
    """Whatever fails is told on the page, and the server goes on."""
    try:
        return 200, as_json(answers[name](**json.loads(body)))
    except Exception as error:
        return 400, as_json({"error": str(error) or type(error).__name__})


class _Handler(web.RequestHandler):
    SUPPORTED_METHODS = ("GET", "POST")  # type: ignore[assignment]

    def initialize(self, server: Server) -> None:
        self.server = server

    def set_default_headers(self) -> None:
        for name, value in HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        """Another host name is a site that has had its name pointed at this computer."""
        token, _, self.name = self.request.path[1:].partition("/")
        has_token = secrets.compare_digest(token.encode(), self.server.token.encode())
        if not has_token or self.request.headers.get("Host") != self.server.host:
            self.set_status(403)
            self.finish("Open the link that xrcycles has printed.")

    def get(self) -> None:
        self.write(self.server.page)

    async def post(self) -> None:
        status, text = await self.server.answer(self.name, self.request.body)
        self.set_status(status)
        self.set_header("Content-Type", "application/json")
        self.write(text)
