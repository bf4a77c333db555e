"""The explorer's web server, and the checks that keep everyone but its own user out.

It listens on the loopback address, which other users of the machine and any page in the user's browser can reach too.
So every request must begin its path with a secret token, must name a loopback host, which defeats DNS rebinding, and
must not come from a page of another origin. Only then is it given to one of four routes. Bokeh's others are not served.
"""

from __future__ import annotations

import asyncio
import html
import re
import secrets
import socket
import threading
from concurrent.futures import Future
from typing import Any, Self

from bokeh.document import Document
from bokeh.embed.server import server_html_page_for_session
from bokeh.resources import Resources
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from bokeh.server.views.session_handler import SessionHandler
from bokeh.server.views.static_handler import StaticHandler
from bokeh.server.views.ws import WSHandler
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.web import RequestHandler

from sweep.errors import InputError
from sweep.explorer.page import markup
from sweep.explorer.page.tab import Tab
from sweep.explorer.subject import Subject

_HOST = "127.0.0.1"  # not "localhost": another user could listen on the same port of ::1, and be sent the token
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]{1,5})?")  # a tunnel may arrive from any port
_SCRIPTS = ("bokeh.min.js", "bokeh-widgets.min.js")
# Bokeh compiles its callbacks with `Function`, and writes styles inline.
_POLICY = (
    "default-src 'none'; script-src 'nonce-{nonce}' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data:; "
    "connect-src 'self' ws://{host}; base-uri 'none'; form-action 'none'"
)
_SETTABLE = ("value", "active", "start", "end", "inner_width", "inner_height")  # the properties that a page may set
_LARGEST_MESSAGE = 2**20  # bytes, from the browser


class _Refusal(RequestHandler):
    """The answer to a request that fails a check, or asks for something that is not there."""

    def initialize(self, status: int) -> None:
        self._answer = status

    def prepare(self) -> None:
        self.set_status(self._answer)
        self.set_header("Content-Type", "text/plain")
        self.finish("Open the whole address that sweep printed when it started.\n")


class _Page(SessionHandler):
    """The page, which the browser is told may load nothing from elsewhere and run no script but ours."""

    async def get(self) -> None:
        session, nonce = await self.get_session(), secrets.token_urlsafe()
        scripts = [f"{self.application.prefix}/{name}" for name in _SCRIPTS]
        variables = session.document.template_variables | {"scripts": scripts}
        page = server_html_page_for_session(
            session, Resources(mode="server"), session.document.title, markup.page_template(), variables
        )
        self.set_header("Content-Security-Policy", _POLICY.format(nonce=nonce, host=self.request.host))
        self.set_header("Referrer-Policy", "no-referrer")
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Cache-Control", "no-store")
        self.write(page.replace("<script", f'<script nonce="{nonce}"'))  # the user's text has no "<": it is escaped


class _Socket(WSHandler):
    """The connection to one tab."""

    application: _Application

    def check_origin(self, origin: str) -> bool:
        return origin == f"http://{self.request.host}"

    def open(self) -> None:
        self.set_nodelay(True)  # a message is several small writes, each of which would wait for an acknowledgement
        self.application.sockets.add(self)
        super().open()

    async def _handle(self, message: Any) -> Any:
        """Pass on only what the page's controls send.

        Bokeh would let a page make any model and set any property, and some properties read the file that they name.
        """
        if message.msgtype == "PATCH-DOC":
            document = self.connection.session.document
            message.content = {"events": [x for x in message.content["events"] if _is_from_a_control(x, document)]}
        elif message.msgtype not in ("PULL-DOC-REQ", "SERVER-INFO-REQ"):
            return None
        return await super()._handle(message)

    async def send_message(self, message: Any) -> None:
        if self.ws_connection and not self.ws_connection.is_closing():  # Bokeh would warn whenever a tab is closed
            await super().send_message(message)

    def on_close(self) -> None:
        self.application.sockets.discard(self)
        super().on_close()


def _is_from_a_control(event: dict[str, Any], document: Document) -> bool:
    """Say whether a change to the document is a control's plain value, or a gesture such as a click."""
    if event["kind"] == "ModelChanged":
        is_plain = event["attr"] in _SETTABLE and isinstance(event["new"], str | int | float)
    else:
        is_plain = event["kind"] == "MessageSent"
    return is_plain and _has_only_known_models(event, document)


def _has_only_known_models(data: object, document: Document) -> bool:
    """Say whether some JSON neither makes a model, nor refers to one that is gone, as a replaced plot is."""
    if isinstance(data, dict):
        if data.get("type") == "object" or ("id" in data and document.get_model_by_id(data["id"]) is None):
            return False
        data = list(data.values())
    return not isinstance(data, list) or all(_has_only_known_models(item, document) for item in data)


class _Application(BokehTornado):
    """Bokeh's application, behind the checks. Its `prefix` is the token."""

    def __init__(self, subject: Subject, token: str) -> None:
        self.tabs: set[Tab] = set()
        self.sockets: set[_Socket] = set()

        def open_tab(document: Document) -> None:
            self.tabs.add(tab := Tab(subject, document))
            document.on_session_destroyed(lambda _: self._close_tab(tab))

        super().__init__(
            open_tab,
            prefix=token,
            secret_key=secrets.token_bytes(),
            sign_sessions=True,
            include_headers=[],
            include_cookies=[],
            check_unused_sessions_milliseconds=3000,
            websocket_max_message_size_bytes=_LARGEST_MESSAGE,
        )

    def _close_tab(self, tab: Tab) -> None:
        tab.close()
        self.tabs.discard(tab)

    def find_handler(self, request: HTTPServerRequest, **_: Any) -> Any:
        token, _slash, route = request.path[1:].partition("/")
        host = request.headers.get("Host", "")
        is_allowed = (
            secrets.compare_digest(f"/{token}".encode(errors="replace"), self.prefix.encode())
            and _LOOPBACK.fullmatch(host)
            and request.headers.get("Origin", f"http://{host}") == f"http://{host}"
        )
        if not is_allowed:
            return self.get_handler_delegate(request, _Refusal, {"status": 403})
        if route in _SCRIPTS:
            return self.get_handler_delegate(request, StaticHandler, path_args=[f"js/{route}".encode()])
        if route in ("", "ws"):
            context = {"application_context": self.applications["/"], "bokeh_websocket_path": f"{self.prefix}/ws"}
            return self.get_handler_delegate(request, _Socket if route else _Page, context)
        return self.get_handler_delegate(request, _Refusal, {"status": 404})

    def log_request(self, handler: RequestHandler) -> None:
        """Log nothing, since a path holds the token."""


class Explorer:
    """A running explorer. `address` opens it in a browser, and a notebook shows it in a frame."""

    def __init__(self, subject: Subject, port: int | None = None) -> None:
        try:
            listener = socket.create_server((_HOST, port or 0))
        except OSError as error:
            cause = (error.strerror or str(error)).partition(" (")[0].lower()
            raise InputError(f"Cannot listen on port {port}: {cause}. Choose another, or leave it out.") from None
        listener.setblocking(False)
        token = secrets.token_hex(24)
        self.address = f"http://{_HOST}:{listener.getsockname()[1]}/{token}/"
        started: Future[tuple[asyncio.AbstractEventLoop, asyncio.Event]] = Future()
        serving = _serve(subject, token, listener, started)
        self._thread = threading.Thread(target=asyncio.run, args=(serving,), name="sweep-server", daemon=True)
        self._thread.start()
        self._loop, self._closing = started.result()

    def close(self) -> None:
        """Cancel all work, and free the port."""
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join(5)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<sweep explorer at {self.address}>"

    def _repr_html_(self) -> str:
        """Return the frame in which a notebook shows the page."""
        address = html.escape(self.address)
        return (
            f'<iframe src="{address}" title="sweep explorer" referrerpolicy="no-referrer" '
            f'style="width: 100%; height: 720px; border: 1px solid #ddd"></iframe>'
            f'<a href="{address}" target="_blank" rel="noreferrer">Open in a tab of its own</a>'
        )


async def _serve(subject: Subject, token: str, listener: socket.socket, started: Future[Any]) -> None:
    """Serve until the event that is passed to `started` is set."""
    try:
        application = _Application(subject, token)
        http = HTTPServer(application, max_body_size=_LARGEST_MESSAGE)
        http.add_sockets([listener])
        server = BaseServer(IOLoop.current(), application, http)
        server.start()
    except Exception as error:
        listener.close()
        started.set_exception(error)
        return
    closing = asyncio.Event()
    started.set_result((asyncio.get_running_loop(), closing))
    await closing.wait()
    for tab in application.tabs:
        tab.close()
    for connection in list(application.sockets):
        if (protocol := connection.ws_connection) and protocol.stream:
            connection.close()
            protocol.stream.close()  # without waiting for the browser's answer
    await http.close_all_connections()
    await asyncio.sleep(0.05)  # for the sockets' handlers to end
    server.stop()
