"""The ruindask page of Dask's dashboard."""

import contextlib
import json
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ruindask.engine.progress import Snapshot, ending

PAGE = "ruindask"
MOST_RUNS = 5


def _add_page(dask_scheduler: Any) -> None:
    """Runs on the scheduler. Its handlers and its menu are Dask's internals."""
    from tornado.web import RequestHandler
    from tornado.websocket import WebSocketClosedError, WebSocketHandler

    if hasattr(dask_scheduler, "ruindask_runs"):
        return
    runs = dask_scheduler.ruindask_runs = {}
    readers: set[WebSocketHandler] = set()

    def listing() -> dict[str, Any]:
        now = time.time()
        return {"time": now, "runs": [run | {"silent": now - run["updated"]} for run in runs.values()][::-1]}

    def record(run: str, snapshot: str) -> None:
        runs[run] = json.loads(snapshot) | {"updated": time.time()}
        has_ended = runs[run]["state"] != "running"
        for earlier in [key for key in runs if runs[key]["state"] != "running"][:-MOST_RUNS]:
            del runs[earlier]
        # A run's own scheduler closes as it ends, before a page would ask again.
        for reader in list(readers) if has_ended else ():
            with contextlib.suppress(WebSocketClosedError):
                reader.write_message(listing())

    class Endings(WebSocketHandler):
        def open(self, *_: str, **__: str) -> None:
            readers.add(self)

        def on_close(self) -> None:
            readers.discard(self)

    class Page(RequestHandler):
        def get(self) -> None:
            self.write(Path(__file__).with_name("dashboard.html").read_text(encoding="utf-8"))

    class Runs(RequestHandler):
        def get(self) -> None:
            self.set_header("Cache-Control", "no-store")
            self.write(listing())

    dask_scheduler.handlers["ruindask_progress"] = record
    application = dask_scheduler.http_application
    routes = {PAGE: Page, rf"{PAGE}\.json": Runs, rf"{PAGE}\.endings": Endings}
    application.add_handlers(r".*", [(rf"(?:/.*)?/{name}", handler) for name, handler in routes.items()])
    for mounted in application.applications:
        with contextlib.suppress(AttributeError, LookupError):
            mounted._applications["/status"].application.handlers[0]._func.args[1]["pages"].append(PAGE)


def page_address(client: Any) -> str | None:
    try:
        link = client.dashboard_link.removesuffix("/status")
    except (KeyError, AttributeError):
        return None
    with contextlib.suppress(AttributeError):
        # Dask names the scheduler's host, even when the dashboard listens only on loopback.
        scheduler = client.cluster.scheduler
        if scheduler.http_server.address == "127.0.0.1":
            link = link.replace(f"//{scheduler.ip}:", "//127.0.0.1:", 1)
    return f"{link}/{PAGE}"


@contextlib.contextmanager
def dashboard_page(client: Any) -> Iterator[list[Callable[[Snapshot], None]]]:
    """With a client, a watcher that tells the scheduler how the run stands.

    The run ends with this block: a search for terms is over before the run that follows it begins.
    """
    run, last = uuid.uuid4().hex, Snapshot()

    def tell(state: Snapshot) -> None:
        if last and client.status == "running":
            record = client.scheduler.ruindask_progress
            client.sync(record, callback_timeout=5, run=run, snapshot=json.dumps(last | state))

    def watch(snapshot: Snapshot) -> None:
        last.update(snapshot)
        tell({"state": "running"})

    if client:
        # The page is a view. If Dask has changed so that it cannot be added, the run goes on.
        with contextlib.suppress(Exception):
            client.run_on_scheduler(_add_page)
    failure = None
    try:
        yield [watch] if client else []
    except BaseException as error:
        failure = error
        raise
    finally:
        with contextlib.suppress(Exception):
            tell(ending(failure))
