"""The ruindask page of Dask's dashboard."""

import contextlib
import json
import time
import uuid
from pathlib import Path
from typing import Any

from ruindask.engine.progress import Snapshot

PAGE = "ruindask"
MOST_RUNS = 5


def _add_page(dask_scheduler: Any) -> None:
    """Runs on the scheduler. Its handlers and its menu are Dask's internals."""
    from tornado.web import RequestHandler

    if hasattr(dask_scheduler, "ruindask_runs"):
        return
    runs = dask_scheduler.ruindask_runs = {}

    def record(run: str, snapshot: str) -> None:
        runs[run] = json.loads(snapshot) | {"updated": time.time()}
        for earlier in [key for key in runs if runs[key]["state"] != "running"][:-MOST_RUNS]:
            del runs[earlier]

    class Page(RequestHandler):
        def get(self) -> None:
            self.write(Path(__file__).with_name("dashboard.html").read_text(encoding="utf-8"))

    class Runs(RequestHandler):
        def get(self) -> None:
            self.set_header("Cache-Control", "no-store")
            self.write({"runs": [run | {"silent": time.time() - run["updated"]} for run in runs.values()][::-1]})

    dask_scheduler.handlers["ruindask_progress"] = record
    application = dask_scheduler.http_application
    application.add_handlers(r".*", [(rf"(?:/.*)?/{PAGE}", Page), (rf"(?:/.*)?/{PAGE}\.json", Runs)])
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


class DashboardPage:
    """A watcher that tells the scheduler how the run stands."""

    def __init__(self, client: Any) -> None:
        self.client, self.address, self._run = client, page_address(client), uuid.uuid4().hex
        # The page is a view. If Dask has changed so that it cannot be added, the run goes on.
        with contextlib.suppress(Exception):
            client.run_on_scheduler(_add_page)

    def __call__(self, snapshot: Snapshot) -> None:
        if self.client.status == "running":
            record = self.client.scheduler.ruindask_progress
            self.client.sync(record, callback_timeout=5, run=self._run, snapshot=json.dumps(snapshot))
