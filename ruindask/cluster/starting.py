"""Starting or joining the cluster of a command-line run."""

import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.config

from ruindask.cluster.batch_scripts import LOOPBACK, scheduler_interface
from ruindask.cluster.batch_systems import require_batch_system
from ruindask.cluster.fleet import Fleet
from ruindask.engine.client_runner import ClientRunner
from ruindask.job.cluster_table import ClusterTable
from ruindask.models.errors import InputError

# A nanny that can start its worker again does so well within this time.
RESTART_PATIENCE = 120
SETTINGS = {
    # The profiler costs a few per cent, and cannot see into compiled kernels.
    "distributed.worker.profile.enabled": False,
    # A task may well be running on several workers in turn as they are preempted or killed.
    "distributed.scheduler.allowed-failures": 10,
    # Dask's default hands every freed array back to the system, and the mesh methods free many.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    # Logs of past messages hold their payloads, such as all the claims of a file.
    "distributed.admin.low-level-log-length": 50,
    "distributed.diagnostics.computations.max-history": 1,
}


@dataclass(frozen=True)
class Tls:
    ca_file: Path | None = None
    cert: Path | None = None
    key: Path | None = None

    def security(self, address: str) -> Any:
        """With no files given, Dask's own configuration decides."""
        from distributed.security import Security

        configured = dask.config.get("distributed.comm.tls.ca-file", None)
        if not (self.ca_file or self.cert or self.key) and (configured or not address.startswith("tls://")):
            return None
        if not (self.ca_file and self.cert):
            raise InputError("TLS needs --tls-ca-file and --tls-cert, and --tls-key unless the certificate holds it.")
        for path in (self.ca_file, self.cert, self.key):
            if path and not path.is_file():
                raise InputError(f"the TLS file {str(path)!r} does not exist. Check the path.")
        key = str(self.key) if self.key else None
        return Security(
            tls_ca_file=str(self.ca_file), tls_client_cert=str(self.cert), tls_client_key=key, require_encryption=True
        )


@contextmanager
def _quietly() -> Iterator[None]:
    """Dask logs a traceback for each lost worker, which a run survives, and for each failure, which it reports."""
    import distributed  # noqa: F401  (it sets the levels of its loggers as it loads)

    loggers = list(map(logging.getLogger, ("distributed", "distributed.client", "tornado", "asyncio", "bokeh")))
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        with dask.config.set(SETTINGS):
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextmanager
def _children_deaf_to_interrupts() -> Iterator[None]:
    """Ctrl-C reaches the whole process group. Workers inherit this mask, and leave it to the driver to stop them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    # Starting this helper later would lift the mask.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def dashboard_address(given: str | None) -> str:
    """A port alone stays on loopback: Dask would take it for every interface."""
    host, _, port = (given or "0").rpartition(":")
    if not port.isdecimal() or int(port) > 65535:
        raise InputError(f"--dashboard takes PORT or HOST:PORT, not {given!r}.")
    return f"{host or LOOPBACK}:{port}"


@contextmanager
def _client_of_new_cluster(**options: Any) -> Iterator[Any]:
    from distributed import Client, LocalCluster

    with _quietly():
        try:
            with _children_deaf_to_interrupts():
                cluster = LocalCluster(threads_per_worker=1, silence_logs=logging.CRITICAL + 1, **options)
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(f"the cluster could not start: {error}.") from None
        with cluster, Client(cluster, set_as_default=False) as client:
            yield client


@contextmanager
def local_cluster(workers: int, dashboard: str) -> Iterator[ClientRunner]:
    """Worker processes on this machine, on loopback."""
    with _client_of_new_cluster(
        n_workers=workers,
        host=LOOPBACK,
        dashboard_address=dashboard,
        worker_dashboard_address=None,
    ) as client:
        yield ClientRunner(client, patience=RESTART_PATIENCE)


@contextmanager
def batch_cluster(table: ClusterTable, dashboard: str) -> Iterator[ClientRunner]:
    """A scheduler in this process, and workers that the batch system runs."""
    from distributed.security import Security
    from distributed.utils import get_ip_interface

    require_batch_system(table)
    interface = scheduler_interface(table)
    try:
        host = table.host or (get_ip_interface(interface) if interface else LOOPBACK)
    except ValueError as error:
        raise InputError(f"cluster: {error}") from None
    security = Security.temporary() if table.tls else None
    protocol = "tls://" if table.tls else "tcp://"
    with (
        _client_of_new_cluster(
            n_workers=0, host=host, protocol=protocol, security=security, dashboard_address=dashboard
        ) as client,
        Fleet(table, client.cluster.scheduler, security) as fleet,
    ):
        yield ClientRunner(client, fleet)


@contextmanager
def joined_cluster(address: str, tls: Tls) -> Iterator[ClientRunner]:
    from distributed import Client

    security = tls.security(address)
    with _quietly():
        try:
            client = Client(address, security=security, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            cause = error.__cause__ or error
            raise InputError(
                f"the scheduler at {address} cannot be reached ({cause}). Check the address and, for tls://, the "
                "options --tls-ca-file, --tls-cert and --tls-key."
            ) from None
        with client:
            yield ClientRunner(client)
