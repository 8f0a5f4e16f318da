"""Stores on S3, against a moto server on loopback."""

import contextlib
import os
import select
import socket
import socketserver
import threading
import tomllib

import pytest
from clustering import QUICK, hold_blocks
from support import assert_same_results, command, finished, long_job, started, wait_for

import ruindask as rd
from ruindask.store.files import Folder

pytestmark = [pytest.mark.s3, pytest.mark.filterwarnings("ignore::ruindask.RuinWarning")]
s3fs = pytest.importorskip("s3fs")
JOB = long_job()
SMALL = {"scenario": {"severity": rd.Exponential(1)}, "grid": {"capital": [1, 2], "loading": 0.1}}


@pytest.fixture(scope="module", autouse=True)
def bucket_server():
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.get_host_and_port()[1]}")
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
            patch.setenv(name, "testing")
        s3fs.S3FileSystem().mkdir("results")
        yield server.get_host_and_port()
    server.stop()


def test_a_run_to_s3_survives_a_kill_and_a_rival_and_gives_the_same_bits(here):
    (here / "job.toml").write_text(JOB)
    store = "s3://results/runs/long.zarr"
    arguments = "run", "job.toml", "--out", store, "--workers", 1
    saved = Folder(f"{store}/_ruindask/saved")
    with started(*arguments):
        wait_for(saved.names)
    with pytest.warns(rd.RuinWarning, match="unfinished"):
        assert rd.open_results(store).psi.isnull().all()
    assert "has stopped" in command("status", store).out

    before = set(saved.names())
    with started(*arguments) as older:
        wait_for(lambda: set(saved.names()) - before)
        with pytest.raises(rd.InputError, match="another run is writing"):
            rd.run("job.toml", store, overwrite=True)
        found = rd.run("job.toml", store)
        assert "taken over" in older.communicate(timeout=120)[1]
    assert_same_results(found, rd.run(tomllib.loads(JOB)))
    assert finished(*arguments).code == 0
    assert "Ruin probability" in command("show", store).out


def test_what_is_not_a_store_is_left_alone(here):
    Folder("s3://results/theirs").write("data.csv", b"1")
    job = tomllib.loads(long_job(2**10))
    with pytest.raises(rd.InputError, match="not a ruindask store"):
        rd.run(job, "s3://results/theirs", overwrite=True)
    with pytest.raises(rd.InputError, match="cannot be written"):
        rd.run(job, "s3://absent/out.zarr")
    assert Folder("s3://results/theirs").names() == ["data.csv"]


def test_a_folder_that_holds_only_its_marker_is_empty():
    s3fs.S3FileSystem().call_s3("put_object", Bucket="results", Key="made by hand.zarr/", Body=b"")
    store = "s3://results/made by hand.zarr"
    assert Folder(store).names() == []
    for overwrite in (False, True):
        rd.run(SMALL, store, overwrite=overwrite)
        assert_same_results(rd.open_results(store), rd.run(SMALL))


@pytest.mark.parametrize("name", ["run[1].zarr", "a::b #?*.zarr"])
def test_a_name_is_taken_letter_for_letter(name, request):
    job = SMALL
    folder = f"s3://results/names{request.node.callspec.indices['name']}"
    expected = rd.run(job, f"{folder}/run1.zarr").compute()
    files = s3fs.S3FileSystem(use_listings_cache=False)
    before = files.find(f"{folder}/run1.zarr")
    for overwrite in (False, True):
        assert_same_results(rd.run(job, f"{folder}/{name}", overwrite=overwrite), expected)
    assert files.find(f"{folder}/run1.zarr") == before
    assert set(Folder(folder).names()) == {"run1.zarr", name}


def test_a_lost_chunk_is_noticed_and_repaired():
    job, store = SMALL, "s3://results/damaged.zarr"
    expected = rd.run(job, store).compute()
    s3fs.S3FileSystem().rm_file(f"{store}/psi/c.0.0.0")
    with pytest.warns(rd.RuinWarning, match="damaged chunk, in psi"):
        rd.open_results(store)
    assert_same_results(rd.run(job, store), expected)


@pytest.fixture
def outage(bucket_server):
    """An event, and an environment.

    While the event is set, a process with that environment loses every connection to the server.
    """
    event = threading.Event()

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(bucket_server) as server, contextlib.suppress(OSError):
                other = {server: self.request, self.request: server}
                while not event.is_set():
                    for side in select.select(list(other), [], [], 0.1)[0]:
                        if not (content := side.recv(2**16)):
                            return
                        other[side].sendall(content)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        relay.daemon_threads = True
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{relay.server_address[1]}"
        yield event, {"AWS_ENDPOINT_URL": address, "AWS_MAX_ATTEMPTS": "1"}
        relay.shutdown()


def test_an_outage_is_reported_ends_the_run_with_a_message_and_loses_nothing(here, outage, monkeypatch):
    (down, through_relay), store = outage, "s3://results/outage.zarr"
    gate = hold_blocks(monkeypatch, 32)
    (here / "job.toml").write_text(QUICK)
    saved, environment = Folder(f"{store}/_ruindask/saved"), os.environ | through_relay
    with (
        open("log", "w") as log,
        started("run", "job.toml", "--out", store, "--workers", 1, env=environment, stderr=log) as run,
    ):
        wait_for(lambda: any("@0-" in name for name in saved.names()))
        down.set()
        asked = finished("status", store, env=environment)
        assert (asked.code, "Traceback" in asked.err) == (2, False), asked.err
        wait_for(lambda: "the store cannot be written" in (here / "log").read_text())
        gate.unlink()
        assert run.wait(200) == 1
    assert "again to resume" in (here / "log").read_text()
    assert "Traceback" not in (here / "log").read_text()
    assert any("@0-" in name for name in saved.names())
    assert_same_results(rd.run("job.toml", store), rd.run("job.toml"))
