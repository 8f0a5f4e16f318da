"""Stores on S3, against a moto server on loopback."""

import os
import tomllib

import pytest
from support import assert_same_results, command, finished, long_job, started, wait_for

import ruindask as rd
from ruindask.store.files import Folder

pytestmark = pytest.mark.s3
JOB = long_job()


@pytest.fixture(scope="module", autouse=True)
def _bucket():
    import s3fs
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
        yield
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
