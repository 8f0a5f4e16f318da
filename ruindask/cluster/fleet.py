"""The worker jobs of a run on a batch system."""

import itertools
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruindask.cluster.batch_scripts import LOG_FOLDER, LOOPBACK, lifetime, overriding_variables, worker_job
from ruindask.cluster.batch_systems import (
    JobState,
    Unidentified,
    cancel,
    job_states,
    last_words,
    submit_script,
)
from ruindask.job.cluster_table import ClusterTable
from ruindask.models.errors import InputError, RunError

# A worker that its nanny restarts is back within this time.
RESTART_SECONDS = 10
# A job that has held a result, or stayed connected for this long, is a good one.
PROOF_SECONDS = 30
FAILURES_IN_A_ROW = 3
MOST_FAILURES_AT_THE_START = 12
# Batch systems ask not to be polled, so the pauses between questions, and between refused jobs, double up to a minute.
SHORTEST_PAUSE, LONGEST_PAUSE = 4.0, 60.0
REVIEW_SECONDS = 1.0


@dataclass
class _Job:
    name: str
    job_id: str
    state: JobState | None = None
    #: When its workers were first and last seen.
    joined: float | None = None
    seen: float | None = None
    is_good: bool = False


@dataclass
class _Place:
    """One of the table's `jobs`. It is filled again and again, unless its jobs keep failing."""

    job: _Job | None = None
    failures: int = 0


class _Pause:
    def __init__(self) -> None:
        self.length, self.end = SHORTEST_PAUSE, 0.0

    @property
    def is_over(self) -> bool:
        return time.monotonic() >= self.end

    def begin(self, afresh: bool = False) -> None:
        self.length = SHORTEST_PAUSE if afresh else min(2 * self.length, LONGEST_PAUSE)
        self.end = time.monotonic() + self.length


class Fleet:
    """Keeps `jobs` worker jobs queued or running, whether they end by wall time, cancellation or a dead node."""

    def __init__(self, table: ClusterTable, scheduler: Any, security: Any) -> None:
        self.table, self.scheduler, self.security = table, scheduler, security
        #: Why some workers are missing.
        self.hindrance: str | None = None
        #: Set if the fleet has given up.
        self.failure: str | None = None
        self._places = [_Place() for _ in range(table.jobs)]
        self._names = (f"job{number}" for number in itertools.count(1))
        self._arguments: list[str] = []
        self._any_good = False
        self._last_failed: _Job | None = None
        #: What went wrong in the last round, and in how many rounds running with no job to wait for.
        self._fault, self._faults = "", 0
        self._may_submit = True
        self._between_questions, self._after_a_fault = _Pause(), _Pause()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep, daemon=True, name="ruindask-fleet")

    def __enter__(self) -> "Fleet":
        try:
            Path(LOG_FOLDER).mkdir(exist_ok=True)
            self._keys = tempfile.TemporaryDirectory(prefix="keys-", dir=LOG_FOLDER, ignore_cleanup_errors=True)
        except OSError as error:
            raise InputError(
                f"{LOG_FOLDER}/ cannot be written here: {error.strerror}. Run from a shared folder."
            ) from None
        try:
            for name, content in self.security.get_tls_config_for_role("worker").items() if self.security else ():
                if name != "ciphers":
                    path = Path(LOG_FOLDER, Path(self._keys.name).name, f"{name}.pem")
                    path.write_text(content)
                    self._arguments += [f"--tls-{name.replace('_', '-')}", str(path)]
            try:
                self._fill(self._places[0])
            except Unidentified:
                raise
            except RunError as refusal:
                self._note_fault(refusal)
        except BaseException:
            self._keys.cleanup()
            raise
        self._between_questions.begin(afresh=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        cancel(self.table.type, [job.job_id for job in self._jobs])
        self._keys.cleanup()

    @property
    def _jobs(self) -> list[_Job]:
        return [place.job for place in self._places if place.job]

    def _fill(self, place: _Place) -> None:
        name = next(self._names)
        script = worker_job(self.table, self.scheduler.address, name, self._arguments, LOG_FOLDER).job_script()
        place.job = _Job(name, submit_script(self.table.type, script, overriding_variables(self.table)))

    def _vacate(self, place: _Place, job: _Job) -> None:
        place.job, place.failures = None, 0 if job.is_good else place.failures + 1
        self._last_failed = self._last_failed if job.is_good else job
        self._between_questions.begin(afresh=True)

    def _keep(self) -> None:
        while not (self._stop.is_set() or self.failure):
            try:
                self._review_workers()
                self._review_queue()
                self._fill_places()
            except Exception as error:
                self._note_fault(error)
            self.hindrance, self.failure = self._hindrance(), self._failure()
            self._stop.wait(REVIEW_SECONDS)

    def _note_fault(self, error: Exception) -> None:
        """Whatever it was, the workers that are there go on, and the run says what happened."""
        self._fault = str(error) if isinstance(error, RunError) else f"worker jobs cannot be kept up: {error!r}."
        self._may_submit &= not isinstance(error, Unidentified)
        # A full queue is no failure while other jobs of ours are in it.
        may_be_full = self._jobs and isinstance(error, RunError)
        if not (self.scheduler.workers or may_be_full):
            self._faults += 1
        self._after_a_fault.begin(afresh=not self._jobs)

    def _review_workers(self) -> None:
        workers, now = list(self.scheduler.workers.values()), time.monotonic()
        connected = {str(worker.name).partition("-")[0] for worker in workers}
        productive = {str(worker.name).partition("-")[0] for worker in workers if worker.has_what}
        lost = []
        for place in self._places:
            if (job := place.job) and job.name in connected:
                job.joined, job.seen, job.state = job.joined or now, now, None
                job.is_good |= job.name in productive or now - job.joined >= min(
                    PROOF_SECONDS, lifetime(self.table) / 2
                )
                self._any_good |= job.is_good
            elif job and job.seen and now - job.seen > min(RESTART_SECONDS, lifetime(self.table) / 4):
                lost.append(job.job_id)
                self._vacate(place, job)
        cancel(self.table.type, lost)

    def _review_queue(self) -> None:
        awaited = [(place, place.job) for place in self._places if place.job and not place.job.seen]
        if not awaited or not self._between_questions.is_over:
            return
        self._between_questions.begin()
        states = job_states(self.table.type, [job.job_id for _, job in awaited])
        if states is None:
            return
        for place, job in awaited:
            job.state = states.get(job.job_id)
            if job.state is None or job.state.is_broken:
                self._vacate(place, job)
        cancel(self.table.type, [job_id for job_id, state in states.items() if state.is_broken])

    def _fill_places(self) -> None:
        if not (self._may_submit and self._after_a_fault.is_over) or self._failure():
            return
        for place in self._places:
            if place.job is None and place.failures < FAILURES_IN_A_ROW and not self._stop.is_set():
                self._fill(place)
        self._fault, self._faults = "", 0

    def _hindrance(self) -> str | None:
        causes = [self._fault.rstrip(".")] if self._fault else []
        awaited = [job.state for job in self._jobs if not job.seen and job.state]
        of_all = f"of {self.table.jobs:,} worker jobs"
        if queued := [state for state in awaited if state.waiting]:
            reasons = ", ".join(sorted({state.reason for state in queued} - {""}))
            causes.append(f"{len(queued):,} {of_all} in the queue" + f" ({reasons})" * bool(reasons))
        if len(awaited) > len(queued):
            causes.append(f"{len(awaited) - len(queued):,} {of_all} started, but not yet connected")
        if given_up := sum(place.failures >= FAILURES_IN_A_ROW for place in self._places):
            causes.append(f"{given_up:,} {of_all} given up after failing again and again, see {LOG_FOLDER}/")
        return "; ".join(causes) or None

    def _failure(self) -> str | None:
        if self.scheduler.workers:
            return None
        jobs = self._jobs
        if self._faults >= FAILURES_IN_A_ROW or not (self._may_submit or jobs):
            return self._fault
        reasons = [job.state.reason for job in jobs if job.state and job.state.is_hopeless]
        if jobs and len(reasons) == len(jobs):
            return (
                f"the batch system will never start the worker jobs ({reasons[0]}). "
                "Check the queue, account, walltime, cores and memory in the [cluster] table."
            )
        failures = [place.failures for place in self._places]
        if min(failures) >= FAILURES_IN_A_ROW or (not self._any_good and sum(failures) >= MOST_FAILURES_AT_THE_START):
            return self._diagnosis()
        return None

    def _diagnosis(self) -> str:
        job = self._last_failed
        if job and job.state and job.state.is_broken:
            return (
                f"the batch system keeps failing to start the worker jobs ({job.state.reason}). "
                "Check that the nodes can reach this folder and write to it."
            )
        words = job and last_words(LOG_FOLDER, job.job_id)
        said = f" The last one said: {words.rstrip('.')}." if words else ""
        on_loopback = f"//{LOOPBACK}:" in self.scheduler.address and not self._any_good
        hint = ' If they run on other machines, give [cluster] an interface, such as "ib0".' if on_loopback else ""
        return f"worker jobs keep ending before they do any work; see {LOG_FOLDER}/.{said}{hint}"
