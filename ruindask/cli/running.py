"""The steps that commands share: planning a job, running it, and printing what came of it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import typer

from ruindask.models.errors import located
from ruindask.report.terminal import ProgressBar, say, show


def planned(job: str) -> Any:
    from ruindask.engine.plan import Plan
    from ruindask.job.job import load

    loaded = load(job)
    with located(job):
        plan = Plan(loaded)
    repeat_warnings(loaded.warnings, [])
    return plan


def show_results(results: Any, already_said: list[str]) -> None:
    from ruindask.report.tables.results import results_table

    show(results_table(results))
    repeat_warnings(results.attrs.get("warnings", []), already_said)


def repeat_warnings(messages: list[str], already_said: list[str]) -> None:
    for message in messages:
        if message not in already_said:
            say(f"warning: {message}")


def started_cluster(plan: Any, workers: int | None, dashboard: str | None) -> AbstractContextManager[Any]:
    if plan.is_small and not (workers or dashboard or plan.job.cluster):
        from ruindask.engine.runners import runner_for

        return nullcontext(runner_for(None, plan))
    from ruindask.cluster import sizing, starting

    address = starting.dashboard_address(dashboard)
    repeat_warnings(list(sizing.doubts(plan, workers)), [])
    if plan.job.cluster and not workers:
        return starting.batch_cluster(plan.job.cluster, address)
    return starting.local_cluster(workers or sizing.local_workers(plan), address)


@contextmanager
def joined_cluster(plan: Any, address: str, *tls_files: Path | None) -> Iterator[Any]:
    from ruindask.cluster import sizing, starting

    with starting.joined_cluster(address, starting.Tls(*tls_files)) as runner:
        sizes = {(worker.memory_limit, worker.threads) for worker in runner.health.workers.values()}
        for limit, threads in sorted(sizes):
            way_out = "Start the workers with a higher --memory-limit."
            repeat_warnings(list(sizing.memory_doubts(plan, limit, way_out, threads)), [])
        yield runner


def run_with_progress(
    plan: Any, store: str | None, overwrite: bool, cluster: Callable[[], AbstractContextManager[Any]]
) -> Any:
    from ruindask.api.runs import run_on
    from ruindask.cluster.dashboard import page_address

    @contextmanager
    def connect() -> Iterator[Any]:
        with cluster() as runner:
            if page := page_address(getattr(runner, "client", None)):
                say(f"dashboard: {page}")
            yield runner

    try:
        return run_on(connect, plan, store, overwrite, [ProgressBar()], for_a_command=True)
    except KeyboardInterrupt:
        again = "without --overwrite" if overwrite else "again"
        say("stopped." + f" Finished work is saved in {store}: run the same command {again} to resume." * bool(store))
        raise typer.Exit(130) from None
