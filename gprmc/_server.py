"""Voila, for this machine's own pages only. Importing this loads it."""

import html
import re
import threading
import webbrowser
from pathlib import Path
from typing import Any

import tornado.escape
import tornado.ioloop
import tornado.routing
import tornado.web
from jupyter_core.utils import ensure_async
from voila.app import Voila, VoilaKernelWebsocketHandler
from voila.tornado.handler import TornadoVoilaHandler

_LOCAL = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
_GRACE = 10  # seconds in which a page may connect again


class _Foreign(tornado.routing.Matcher):
    """Requests of another site's pages, also where that site's name leads to this machine."""

    def match(self, request: Any) -> dict[str, Any] | None:
        host = request.headers.get("Host", "")
        own = request.headers.get("Origin", f"http://{host}") == f"http://{host}"
        return None if own and _LOCAL.fullmatch(host) else {}


class _Page(TornadoVoilaHandler):
    async def get(self, path: str | None = None) -> None:
        _ = self.xsrf_token  # sets the cookie with which a page that closes may end its kernel
        await super().get(path)


class _Channel(VoilaKernelWebsocketHandler):
    def on_close(self) -> None:
        """End the kernel of a page that has gone without a word, unless it comes back."""
        super().on_close()
        kernels, kernel = self.kernel_manager, self.kernel_id

        async def end() -> None:
            if kernel in kernels and not kernels.kernel_model(kernel)["connections"]:
                await ensure_async(kernels.shutdown_kernel(kernel))

        tornado.ioloop.IOLoop.current().call_later(_GRACE, end)


class Server(Voila):
    """Voila that refuses foreign requests, and whose kernels end with their pages."""

    def init_handlers(self) -> list[Any]:
        own = {TornadoVoilaHandler: _Page, VoilaKernelWebsocketHandler: _Channel}
        handlers = [
            (path, own.get(handler, handler), *options)
            for path, handler, *options in super().init_handlers()
        ]
        return [(_Foreign(), tornado.web.ErrorHandler, {"status_code": 403}), *handlers]

    def launch_browser(self) -> None:
        """Pass the token in a private file, since other users can read a command line."""
        if not (token := self.identity_provider.token):
            return super().launch_browser()
        address = html.escape(f"{self.connection_url}?token={tornado.escape.url_escape(token)}")
        file = Path(self.connection_dir, "open.html")
        file.write_text(f'<meta http-equiv="refresh" content="0;url={address}">', "utf-8")
        threading.Thread(target=webbrowser.open, args=[file.as_uri()], daemon=True).start()
