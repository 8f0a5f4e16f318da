"""A job's size, and its run's progress, as lines of text."""

import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ruindask.report import numbers
from ruindask.report.blocks import Block

if TYPE_CHECKING:
    from ruindask.engine.plan import Plan
    from ruindask.job.job import Job

MOST_SLIPS = 8

RESUME = "Run the job again, without --overwrite, to resume."
STATES = {
    "submitted": "submitted as batch job {job}, which has not reported; the batch system cannot be asked from here",
    "queued": "batch job {job} is waiting in the queue{reason}",
    "hopeless": (
        "batch job {job} will never start{reason}. Cancel it, and check the [cluster] table: "
        "its queue, account, driver_cores, driver_memory and driver_walltime."
    ),
    "starting": "batch job {job} is starting, and has not reported yet",
    "silent": "batch job {job} is not reporting: it is starting again, ending, or cut off from the store",
    "died": "batch job {job} ended before its run began. Mend the cause in its log, and submit it again.",
    "stopped": f"unfinished: the run has stopped. {RESUME}",
    "failed": f"unfinished: the run has failed. {RESUME}",
    "damaged": "damaged: the store has {damage}. Run its job on it again to repair it.",
}


def _pairs(pairs: dict[str, str]) -> Iterator[Block]:
    width = max(map(len, pairs)) + 2
    return (f"{name + ':':<{width}}{value}" for name, value in pairs.items())


def _store(plan: "Plan") -> str:
    from ruindask.store.size import store_size

    size = store_size(plan)
    passing = f"; {numbers.size(size.passing_bytes)} more while it runs" if size.passing_bytes else ""
    files = f"{size.files:,} files ({numbers.size(size.on_disk)} in blocks of 4 kB)"
    return f"{plan.cells:,} values; about {numbers.size(size.bytes)} in {files}{passing}"


def _slips(job: "Job") -> Iterator[str]:
    """The versions of each treaty that the scenarios have, the first few of them."""
    versions: dict[str, dict[str, None]] = {}
    for scenario in job.unstressed if job.resolved["kind"] == "company" else ():
        searched = {term.treaty for term in scenario.ranges}
        for treaty in scenario.model.programme.treaties:
            place = f" on {', '.join(treaty.lines)}" if treaty.lines else ""
            place += f", in stage {treaty.stage}" * (treaty.stage > 1) + ", where its search starts" * (
                treaty.name in searched
            )
            versions.setdefault(treaty.name, {})[f"treaty {treaty.name!r}{place}: {treaty.slip('{:,.12g}'.format)}"] = (
                None
            )
    for name, slips in versions.items():
        yield from list(slips)[:MOST_SLIPS]
        if len(slips) > MOST_SLIPS:
            yield f"treaty {name!r} has {len(slips) - MOST_SLIPS:,} more versions."


def plan_table(plan: "Plan") -> Iterator[Block]:
    from ruindask.report.stresses import stress_wordings

    adaptive = plan.job.request.settings.has_tolerance and any(chunking.blocks.max() > 1 for chunking in plan.chunkings)
    bound = "at most " if adaptive else ""
    surface = " × ".join(f"{values.size:,} {axis}" for axis, values in plan.job.request.grid.items())
    stresses = stress_wordings(plan.job.resolved)
    stressed = f", each also under {len(stresses)} stress{'es' * (len(stresses) > 1)}" if stresses else ""
    yield from _pairs(
        {
            "scenarios": f"{len(plan.job.unstressed):,}{stressed}",
            "grid": surface,
            "method": ", ".join(dict.fromkeys(plan.labels["method"])),
            "work": f"{bound}{plan.tasks:,.0f} tasks, and roughly {numbers.duration(plan.seconds.sum())} of CPU time",
            "memory": f"up to about {numbers.size(plan.worker_memory())} for each worker",
            "store": _store(plan),
        }
    )
    yield from _slips(plan.job)
    yield from (f"stress {name!r}: {wording}" for name, wording in stresses.items())
    if plan.job.settled:
        from ruindask.engine.plan import Plan
        from ruindask.job.kinds.company.search import POINTS, search_job

        seconds = numbers.duration(Plan(search_job(plan.job)).seconds.sum())
        yield f"A search of roughly {seconds} comes first, and makes up to {POINTS} programmes of each scenario."


def progress_line(progress: dict[str, Any]) -> str:
    parts = []
    if progress.get("seconds_left") is not None and progress["state"] == "running":
        parts.append(f"{numbers.duration(progress['seconds_left'])} left")
    if progress.get("widest") is not None:
        parts.append(f"widest interval {progress['widest']:.1e}")
    if progress.get("hindrance"):
        parts.append(progress["hindrance"])
    return ", ".join(parts)


def status_table(status: dict[str, Any]) -> Iterator[Block]:
    state, submitted = status["state"], status.get("submitted", {})
    reason = f" ({status['reason']})" if status.get("reason") else ""
    pairs = {
        "state": STATES.get(state, state).format(
            job=submitted.get("job_id"), reason=reason, damage=status.get("damage")
        )
    }
    if state == "running" and status.get("hindrance"):
        pairs["held up"] = status["hindrance"]
    if state == "failed" and status.get("error"):
        pairs["cause"] = status["error"]
    pairs["done"] = f"{int(1000 * status['share']) / 10:.1f}%"
    if status.get("rate") and not (state == "running" and status.get("seconds_left") is None):
        pairs["rate"] = f"{numbers.rounded(6000 * status['rate'])}% a minute"
    if state not in ("complete", "damaged"):
        left = status.get("seconds_left") if state == "running" else None
        pairs["time left"] = "not yet known" if left is None else numbers.duration(left)
    widest = status.get("widest")
    pairs["widest interval"] = "none yet" if widest is None else f"{widest:.2e} ({status['variable']})"
    if state == "running":
        pairs["workers"] = (
            f"{status['workers'] if status['workers'] is not None else 'threads'}, driven from {status['host']}"
        )
        if status.get("dashboard"):
            pairs["dashboard"] = status["dashboard"]
    if "updated" in status:
        pairs["last report"] = f"{numbers.duration(max(time.time() - status['updated'], 0))} ago"
    if "log" in submitted:
        pairs["logs"] = submitted["log"]
    if status.get("last_words"):
        pairs["its log ends"] = status["last_words"]
    yield from _pairs(pairs)
