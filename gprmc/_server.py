"""Voila, for this machine's own pages only. Importing this loads it."""

import html
import re
import threading
import webbrowser
from pathlib import Path
from typing import Any

import tornado.escape
import tornado.routing
import tornado.web
from voila.app import Voila
from voila.tornado.handler import TornadoVoilaHandler

_LOCAL = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)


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


class Server(Voila):
    """Voila, with the pages' cookie and a refusal of foreign requests."""

    def init_handlers(self) -> list[Any]:
        handlers = [
            (path, _Page if handler is TornadoVoilaHandler else handler, *options)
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
