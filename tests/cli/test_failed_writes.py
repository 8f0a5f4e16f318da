"""Outputs that cannot be written. A limit on the size of files stands for the full disk."""

import contextlib
import os
import resource
import stat
import tempfile
import threading

import pytest
from support import command, started

import ruindask as rd
from ruindask.store.outputs import replacing

JOB = """kind = "company"
[[scenario]]
lines = [{ total = { family = "gamma", shape = 100, scale = 10 }, premium = 1200 }]
[grid]
capital = [0, 100]
horizon = 1
[method]
samples = 256
"""


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("results") / "ruin.zarr"
    grid = {"capital": list(range(100)), "loading": 0.2}
    rd.run({"scenario": {"severity": rd.Exponential(1)}, "grid": grid}, path)
    return path


@contextlib.contextmanager
def room_for(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize(
    ("verb", "name"),
    [
        *(("report", name) for name in ("a.html", "a.xlsx")),
        *(("plot", name) for name in ("a.png", "a.svg", "a.pdf")),
        *(("simulate", name) for name in ("a.csv", "a.parquet", "a.zarr")),
        ("new", "a.toml"),
    ],
)
def test_a_full_disk_leaves_the_earlier_output_and_nothing_else(verb, name, store, here, monkeypatch):
    (here / "job.toml").write_text(JOB)
    (here / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(here / "scratch"))
    source = {"simulate": ["job.toml", "--paths", 1024], "new": ["company"]}.get(verb, [store])
    assert command(verb, *source, "--out", "earlier.toml" if verb == "new" else name).code == 0

    def files():
        return {path: path.is_file() and path.read_bytes() for path in here.rglob("*")}

    before = files()
    with room_for(200):
        failed = command(verb, *source, "--out", name)
    assert failed.code == 1
    assert failed.err.splitlines()[-1].startswith(f"error: cannot write {name}: File too large")
    assert ("TMPDIR" in failed.err) == (name == "a.xlsx")
    assert files() == before


@pytest.mark.parametrize("form", ["table", "csv", "json"])
def test_results_onto_a_full_device_end_with_one_message(form, store, monkeypatch):
    from ruindask import cli

    said = []
    monkeypatch.setattr(cli, "say", said.append)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("sys.argv", ["ruindask", "show", str(store), "--format", form])
    with open("/dev/full", "w") as full, contextlib.redirect_stdout(full), pytest.raises(SystemExit) as ended:
        cli.main()
    assert (ended.value.code, said) == (1, ["error: cannot write to standard output: No space left on device."])


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_last_line_that_is_cut_short_is_a_failure(unbuffered, here):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5, 5))

    environment = os.environ | {"PYTHONUNBUFFERED": unbuffered, "PYTHONDONTWRITEBYTECODE": "1"}
    with open("out", "w") as out, started("--version", stdout=out, env=environment, preexec_fn=limit) as process:
        assert process.communicate()[1] == "error: cannot write to standard output: File too large.\n"
    assert process.returncode == 1


def test_a_new_file_takes_the_place_and_the_permissions_of_the_one_behind_a_link(here):
    (real := here / "real").write_text("old")
    real.chmod(0o640)
    (link := here / "link").symlink_to(real)
    with replacing(link) as unfinished:
        unfinished.write_text("new")
    assert (link.is_symlink(), real.read_text(), stat.S_IMODE(real.stat().st_mode)) == (True, "new", 0o640)


def test_a_pipe_and_an_open_file_are_written_in_place(store, here):
    os.mkfifo(pipe := here / "pipe")
    received = []
    reader = threading.Thread(target=lambda: received.append(pipe.read_bytes()), daemon=True)
    reader.start()
    rd.plot(store, pipe)
    reader.join(60)
    assert pipe.is_fifo()
    assert received[0].startswith(b"\x89PNG")
    with open("out", "w+") as file:
        rd.write_report(store, f"/dev/fd/{file.fileno()}")
        assert file.read().endswith("</html>\n")
