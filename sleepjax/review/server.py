"""The server behind the review page. Its routes serve that page alone, and are no interface.

Every route lies under a secret token. A token in the path, unlike a cookie, is never sent to
another port of the same host, where a neighbour on a cluster might listen.
"""

import os
import re
import secrets
import socket
from collections.abc import Callable
from threading import Lock
from typing import Any

import waitress
from flask import Flask, Response, abort, request
from werkzeug.exceptions import HTTPException

from sleepjax.errors import SleepjaxError
from sleepjax.review.editor import Editor, Patch
from sleepjax.review.views import Json, Views
from sleepjax.stages import UNKNOWN

LOOPBACK = "127.0.0.1"
# Any port will do, as the near end of an SSH tunnel may have another.
LOCAL_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?")
FARTHEST_REACH = 15
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def serve(
    views: Views, editor: Editor, file_name: str, port: int, ready: Callable[[str], None]
) -> None:
    """Gives `ready` the page's address, and serves until interrupted. Port 0 is any free one."""
    token = secrets.token_urlsafe(24)
    app = create_app(views, editor, file_name, token)
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise SleepjaxError(
            f"Port {port} cannot be used: {os.strerror(error.errno or 0)}. Choose another with "
            "--port, or leave the flag out."
        ) from error
    with listener:
        server = waitress.create_server(
            app, sockets=[listener], threads=8, max_request_body_size=4096
        )
        ready(f"http://{LOOPBACK}:{listener.getsockname()[1]}/{token}/")
        server.run()


def create_app(views: Views, editor: Editor, file_name: str, token: str) -> Flask:
    root = f"/{token}/"
    app = Flask(__name__, static_url_path=f"{root}static")
    _guard(app, token)
    editing = Lock()

    def labels(patch: Patch) -> Json:
        return {
            "revision": editor.revision,
            "first": patch.epochs.start,
            "stages": patch.stages.tolist(),
            "artifact": patch.artifact.tolist(),
            "checked": patch.checked.astype(int).tolist(),
        }

    @app.get(root)
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.get(f"{root}recording")
    def description() -> Json:
        return views.description() | {"file": file_name}

    @app.get(f"{root}overview")
    def overview() -> Json:
        return views.overview

    @app.get(f"{root}epochs/<int:epoch>/<int:reach>")
    def around(epoch: int, reach: int) -> Json:
        if epoch >= len(editor.hypnogram) or reach > FARTHEST_REACH:
            abort(404)
        return views.around(epoch, reach) | {"revision": editor.revision}

    @app.get(f"{root}labels")
    def all_labels() -> Json:
        with editing:
            return labels(Patch.of(editor.hypnogram, slice(0, None)))

    @app.post(f"{root}labels")
    def edit() -> Json:
        with editing:
            return labels(editor.edit(*_parse_edit(request.get_json(), editor)))

    @app.post(f"{root}<any(undo, redo):step>")
    def travel(step: str) -> Json:
        with editing:
            return labels(editor.undo() if step == "undo" else editor.redo())

    return app


def _guard(app: Flask, token: str) -> None:
    @app.before_request
    def admit() -> None:
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        if not LOCAL_HOST.fullmatch(host) or origin not in (None, f"http://{host}"):
            abort(403, "Only the review page on this computer may ask.")
        if not secrets.compare_digest(request.path.split("/")[1].encode(), token.encode()):
            abort(403, "Open the whole address that `sleepjax review` printed.")

    @app.after_request
    def restrict(response: Response) -> Response:
        response.headers.update(HEADERS)
        return response

    @app.errorhandler(HTTPException)
    @app.errorhandler(SleepjaxError)
    @app.errorhandler(OSError)
    def explain(error: Exception) -> Response:
        if isinstance(error, HTTPException):
            return Response(error.description, error.code, mimetype="text/plain")
        return Response(str(error), 500, mimetype="text/plain")


def _parse_edit(body: Any, editor: Editor) -> tuple[slice, int | None, bool | None]:
    hypnogram = editor.hypnogram
    match body:
        case {"first": int(first), "last": int(last), **change}:
            stage: Any = change.get("stage")
            artifact: Any = change.get("artifact")
            if (
                0 <= first <= last < len(hypnogram)
                and stage in (None, UNKNOWN, *range(len(hypnogram.stage_set)))
                and artifact in (None, True, False)
            ):
                return slice(first, last + 1), stage, artifact
    abort(400, "An edit names its first and last epoch, and may give a stage or an artifact flag.")
