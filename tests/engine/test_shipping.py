"""What travels to workers: heavy values go once, and a part's method is opened once."""

import os
import pickle
import tomllib
from dataclasses import dataclass
from pathlib import Path

import dask
import numpy as np
import pytest
from clustering import LOOPBACK
from distributed import Client, LocalCluster
from support import ROOT, assert_same_results, long_job, wait_for

import ruindask as rd
from ruindask.engine import depot, shipping
from ruindask.engine.shipping import Parcel
from ruindask.models.value import Value

pytestmark = pytest.mark.filterwarnings("ignore::ruindask.RuinWarning")


@dataclass(frozen=True, eq=False)
class Table(Value):
    shipped_once = True
    losses: np.ndarray
    inner: object = None


@pytest.fixture(scope="module")
def cluster():
    options = {"n_workers": 1, "threads_per_worker": 2, "env": {"PYTHONPATH": os.pathsep.join(import_path())}}
    with LocalCluster(**options, **LOOPBACK) as cluster, Client(cluster, set_as_default=False) as client:
        yield cluster, client


def import_path():
    """Workers import this file too, as tests.engine.test_shipping."""
    return [str(Path(rd.__file__).parents[1]), str(ROOT), str(ROOT / "tests" / "helpers")]


def seen(parcel):
    (table,) = parcel.open()
    arrays = table.losses, table.inner.losses
    return os.getpid(), id(table), [(array.sum(), array.flags.writeable) for array in arrays]


def test_a_heavy_value_reaches_each_worker_once_and_outlives_them(cluster):
    cluster, client = cluster
    losses = np.arange(1_500_000.0)
    losses.flags.writeable = False
    table, run_depot = Table(losses, Table(np.arange(10.0)[::2])), depot.Depot(client)
    run_depot.ticket(table)
    get, sent = cluster.scheduler.handlers["ruindask_get"], []
    cluster.scheduler.handlers["ruindask_get"] = lambda run, piece: sent.append(piece) or get(run, piece)

    def six_tasks():
        parcels = [Parcel(Table(table.losses, table.inner)) for _ in range(6)]
        for parcel in parcels:
            parcel.pack(run_depot.dumps)
        assert len(parcels[0].__getstate__()["_packed"]) < 500
        return client.gather(client.map(seen, parcels, pure=False))

    first = six_tasks()
    assert first == first[:1] * 6
    assert first[0][2] == [(losses.sum(), False), (20, True)]
    pieces = len(sent)
    assert pieces == len(set(sent)) > 3
    os.kill(first[0][0], 9)
    second = six_tasks()
    assert second[0][0] != first[0][0]
    assert second[0][2] == first[0][2]
    assert len(sent) == 2 * pieces
    run_depot.close()
    assert not get(run_depot.run, sent[0])


def test_the_scheduler_drops_the_values_of_a_client_that_is_gone(cluster):
    cluster, _ = cluster
    with Client(cluster, set_as_default=False) as client:
        ticket = depot.Depot(client).ticket(Table(np.ones(3)))
        arguments = ticket.run, f"{ticket.fingerprint} 1 0"
        assert cluster.scheduler.handlers["ruindask_get"](*arguments) == np.ones(3).tobytes()
    wait_for(lambda: not cluster.scheduler.handlers["ruindask_get"](*arguments))


def test_a_job_with_a_heavy_value_gives_the_same_bits_everywhere_and_leaves_nothing_behind(cluster, monkeypatch):
    _, client = cluster
    client.run(lambda: depot._held.clear())
    job = tomllib.loads(long_job(2**11))
    expected = rd.run(job)
    monkeypatch.setattr(rd.Weibull, "shipped_once", True, raising=False)
    uploads, upload = [], depot.Depot._upload
    monkeypatch.setattr(depot.Depot, "_upload", lambda self, value: uploads.append(value) or upload(self, value))
    assert_same_results(rd.run(job, client=client), expected)
    assert len(uploads) == 1
    wait_for(lambda: not any(client.run(lambda: len(depot._held) + len(shipping._open_parcels)).values()))
    with dask.config.set(scheduler="threads"):
        assert_same_results(rd.run(job), expected)


def test_a_worker_keeps_the_last_few_parts_open():
    packed = [pickle.dumps(Parcel([number], reused=True)) for number in range(shipping.MOST_OPEN_PARCELS + 1)]
    first = pickle.loads(packed[0]).open()
    for other in packed[1:-1]:
        pickle.loads(other).open()
    assert pickle.loads(packed[0]).open() is first
    for other in packed[1:]:
        pickle.loads(other).open()
    again = pickle.loads(packed[0]).open()
    assert again == first
    assert again is not first


def test_a_worker_makes_room_before_it_fetches_and_keeps_an_oversized_value_alone(monkeypatch):
    held_while_fetching = []

    def fetch(ticket):
        held_while_fetching.append("".join(sorted(depot._held)))
        return Table(np.ones(1))

    monkeypatch.setattr(depot, "_fetch", fetch)
    depot._held.clear()
    for name, share in [("a", 0.4), ("b", 0.4), ("a", 0.4), ("c", 0.4), ("d", 2), ("d", 2)]:
        depot.redeem(depot.Ticket("run", name, (int(share * depot.MOST_HELD_BYTES),)))
    assert held_while_fetching == ["", "a", "a", ""]
    depot.drop("another run")
    assert list(depot._held) == ["d"]
    depot.drop("run")
    assert not depot._held
