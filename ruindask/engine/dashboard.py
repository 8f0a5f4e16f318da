"""The ruindask page of Dask's dashboard, and the driver's view of its cluster."""

import contextlib
import json
import time
import uuid
from pathlib import Path
from typing import Any

from ruindask.engine.progress import Progress, Snapshot
from ruindask.engine.runners import ClientRunner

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
    with contextlib.suppress(KeyError, AttributeError):
        return f"{client.dashboard_link.removesuffix('/status')}/{PAGE}"
    return None


class ClusterWatch:
    """Each second, tells the runner how many workers it has to feed, and the scheduler how the run stands."""

    def __init__(self, runner: ClientRunner, progress: Progress) -> None:
        self.runner, self.progress, self.client, self._run = runner, progress, runner.client, uuid.uuid4().hex
        self._count_workers()
        progress.dashboard = page_address(self.client)
        # The page is a view. If Dask has changed so that it cannot be added, the run goes on.
        with contextlib.suppress(Exception):
            self.client.run_on_scheduler(_add_page)

    def _ask(self, request: Any, **arguments: Any) -> Any:
        return self.client.sync(request, callback_timeout=5, **arguments)

    def _count_workers(self) -> None:
        threads = self._ask(self.client.scheduler.ncores)
        self.runner.threads, self.progress.workers = max(sum(threads.values()), 1), len(threads)

    def publish(self, snapshot: Snapshot) -> None:
        if self.client.status == "running":
            self._count_workers()
            self._ask(self.client.scheduler.ruindask_progress, run=self._run, snapshot=json.dumps(snapshot))
