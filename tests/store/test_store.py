"""Stores: what they hold, what they refuse, and how they resume, within one process."""

import contextlib
import json
import shutil
import subprocess
import sys
import uuid
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import ROOT, assert_same_results, command

import ruindask as rd
from ruindask.engine import tasks
from ruindask.engine.plan import Plan
from ruindask.engine.results import FORMAT_VERSION
from ruindask.job.job import load
from ruindask.simulation.sampling import Simulation
from ruindask.solvers.ruin.volterra import Volterra
from ruindask.store import files
from ruindask.store.sink import StoreSink
from ruindask.store.writing import Store

STORES = ROOT / "tests" / "stores"
JOB = {
    "scenario": [{"name": "a", "severity": {"family": "lomax", "shape": 2.5, "scale": [1, 2]}}],
    "grid": {"capital": [1, 10], "loading": [0.1, 0.3], "target": 0.01},
    "method": {"name": "sobol", "samples": 1024, "block_size": 128, "replicates": 8},
}
BLOCKS = 2 * 8 * 8


class Stop(BaseException):
    pass


@pytest.fixture(scope="module")
def undisturbed():
    return rd.run(JOB)


@pytest.fixture
def blocks(monkeypatch):
    """Counts the blocks that are computed, and stops the run at `limit`."""
    compute, state = Simulation.compute, {"computed": 0, "limit": None}

    def counted(self, block):
        if state["computed"] == state["limit"]:
            state["limit"] = None
            raise Stop
        state["computed"] += 1
        return compute(self, block)

    monkeypatch.setattr(Simulation, "compute", counted)
    return state


def stopped_at(limit, blocks, job=JOB):
    blocks["limit"] = limit
    with pytest.raises(Stop):
        rd.run(job, "out.zarr")


def test_plain_xarray_opens_a_store_lazily_and_without_a_warning(here, undisturbed):
    rd.run(JOB, "out.zarr")
    with warnings.catch_warnings(action="error"):
        for opened in (
            xr.open_zarr("out.zarr"),
            xr.open_zarr("out.zarr", consolidated=False),
            rd.open_results("out.zarr"),
        ):
            assert opened.psi.chunks is not None
            xr.testing.assert_identical(opened.compute(), undisturbed)
    assert undisturbed.psi.dims == ("scenario", "loading", "capital")
    assert undisturbed.convolution.dims == ("scenario", "order", "capital")
    assert "complete" in command("status", "out.zarr").out


# The company's store is of release 57a5207, and sweeps a treaty's retention.
@pytest.mark.parametrize("version", [*range(1, FORMAT_VERSION + 1), "1-company"])
def test_a_store_of_every_format_version_opens_whole(version, tmp_path):
    shutil.unpack_archive(next(STORES.glob(f"format-{version}.tar.*")), tmp_path, filter="data")
    with warnings.catch_warnings(action="error"):
        found = rd.open_results(tmp_path / "store.zarr").compute()
    expected = json.loads((STORES / f"format-{version}.json").read_text())
    assert set(found.variables) == set(expected)
    for name, values in expected.items():
        np.testing.assert_array_equal(found[name].values, np.array(values, dtype=found[name].dtype))
    assert [command(verb, tmp_path / "store.zarr").code for verb in ("show", "status")] == [0, 0]
    assert command("report", tmp_path / "store.zarr", "--out", tmp_path / "page.html").code == 0


def test_a_store_from_the_future_is_refused(here):
    rd.run(JOB, "out.zarr")
    root = here / "out.zarr" / "zarr.json"
    root.write_text(root.read_text().replace('"format_version": 1', '"format_version": 99'))
    with pytest.raises(rd.InputError, match="Upgrade"):
        rd.open_results("out.zarr")


@pytest.mark.parametrize("limit", [0, 5, 37, 70, 127])
def test_a_resumed_run_redoes_no_block(here, blocks, undisturbed, limit):
    stopped_at(limit, blocks)
    with pytest.warns(rd.RuinWarning, match="unfinished"):
        assert rd.open_results("out.zarr").psi[1].isnull().all()
    assert "unfinished: the run has stopped" in command("status", "out.zarr").out
    if limit in (0, 127):
        assert command("report", "out.zarr", "--out", "page.html").code == 0
        assert "The run is unfinished" in (here / "page.html").read_text(encoding="utf-8")
    assert_same_results(rd.run(JOB, "out.zarr"), undisturbed)
    assert blocks["computed"] == BLOCKS
    assert len(list((here / "out.zarr" / "_ruindask" / "saved").iterdir())) == 4


def test_sampling_to_a_tolerance_resumes_to_the_same_stop(here, blocks):
    job = JOB | {"method": {"name": "sobol", "tolerance": 4e-4, "samples": 256, "block_size": 128, "replicates": 8}}
    expected, needed = rd.run(job), blocks["computed"]
    blocks["computed"] = 0
    for limit in (needed // 3, 2 * needed // 3):
        stopped_at(limit, blocks, job)
    assert_same_results(rd.run(job, "out.zarr"), expected)
    assert blocks["computed"] == needed


def test_a_run_may_resume_with_another_block_size(here, blocks, undisturbed):
    stopped_at(90, blocks)
    assert_same_results(rd.run(JOB | {"method": JOB["method"] | {"block_size": 256}}, "out.zarr"), undisturbed)


def test_a_slow_part_saves_its_scenarios_as_it_goes(here, monkeypatch):
    job = {
        "scenario": {"severity": {"family": "lomax", "shape": 3, "scale": [1, 2, 3]}},
        "grid": {"capital": 5, "loading": 0.1},
    }
    expected, solve, solved = rd.run(job), Volterra.solve, []

    def counted(self):
        solved.append(self.model.claims.scale)
        if solved == [1, 2, 3]:
            raise Stop
        return solve(self)

    monkeypatch.setattr(Volterra, "solve", counted)
    monkeypatch.setattr(tasks, "SECONDS_BETWEEN_SAVES", 0)
    with pytest.raises(Stop):
        rd.run(job, "out.zarr")
    assert_same_results(rd.run(job, "out.zarr"), expected)
    assert solved == [1, 2, 3, 3]


@pytest.mark.parametrize("size", [0, 20, None])
def test_every_damaged_file_of_a_finished_store_is_repaired_without_sampling(here, blocks, undisturbed, size):
    rd.run(JOB, "out.zarr")
    for pattern in (
        "psi/c*",
        "required_capital/c*",
        "_ruindask/done/*",
        "_ruindask/job",
        "capital/c/0",
        "psi/zarr.json",
        "zarr.json",
    ):
        path = next((here / "out.zarr").glob(pattern))
        path.unlink() if size is None else path.write_bytes(path.read_bytes()[:size])
        if pattern == "psi/c*" and size is not None:
            assert "damaged chunk" in command("show", "out.zarr").err
        assert_same_results(rd.run(JOB, "out.zarr"), undisturbed)
    assert blocks["computed"] == BLOCKS


def test_damaged_partial_work_costs_little(here, blocks, undisturbed):
    stopped_at(60, blocks)
    saved = sorted((here / "out.zarr" / "_ruindask" / "saved").iterdir())
    for path in (saved[0], saved[-1]):
        path.write_bytes(path.read_bytes()[:100])
    assert "@0-" in saved[0].name
    assert_same_results(rd.run(JOB, "out.zarr"), undisturbed)
    assert blocks["computed"] <= BLOCKS + 16


def test_a_passing_write_failure_is_outlasted(here, monkeypatch, undisturbed):
    opened, failures = StoreSink._array, iter([True, False, True, True])

    def failing(self, name):
        if next(failures, False):
            raise OSError(5, "Input/output error")
        return opened(self, name)

    monkeypatch.setattr(StoreSink, "_array", failing)
    monkeypatch.setattr(files, "PAUSES", (0, 0, 0))
    assert_same_results(rd.run(JOB, "out.zarr"), undisturbed)


def test_a_lasting_write_failure_is_explained_and_can_be_resumed(here, monkeypatch, blocks, undisturbed):
    monkeypatch.setattr(files, "PAUSES", (0,))
    stopped_at(10, blocks)
    obstacle = here / "out.zarr" / "psi" / "c.1.0.0"
    obstacle.mkdir()
    with pytest.raises(rd.RunError, match=r"writing failed.*Is a directory.*again to resume"):
        rd.run(JOB, "out.zarr")
    assert "has failed" in command("status", "out.zarr").out
    obstacle.rmdir()
    assert_same_results(rd.run(JOB, "out.zarr"), undisturbed)
    assert blocks["computed"] == BLOCKS


def test_another_job_or_a_changed_claims_file_is_refused(here):
    (here / "claims.csv").write_text("amount\n1\n2\n7\n")
    job = {"scenario": {"severity": {"file": "claims.csv", "fit": "empirical"}}, "grid": {"capital": 5, "loading": 0.1}}
    first = rd.run(job, "out.zarr").compute()
    with pytest.raises(rd.InputError, match=r"a different job.*--overwrite"):
        rd.run(job | {"grid": {"capital": 6, "loading": 0.1}}, "out.zarr")
    (here / "claims.csv").write_text("amount\n1\n2\n8\n")
    with pytest.raises(rd.InputError, match=r"claims\.csv has changed"):
        rd.run(job, "out.zarr")
    assert_same_results(first, "out.zarr")


def test_overwrite_replaces_results_and_nothing_else(here):
    rd.run(JOB, "out.zarr")
    (here / "out.zarr" / "notes.txt").write_text("mine")
    other = rd.run(JOB | {"method": {}, "grid": {"capital": 3, "loading": 0.2}}, "out.zarr", overwrite=True)
    assert "convolution" not in other
    assert not (here / "out.zarr" / "convolution").exists()
    assert (here / "out.zarr" / "notes.txt").read_text() == "mine"


def test_no_other_folder_or_file_is_ever_replaced(here):
    (here / "thesis").mkdir()
    (here / "thesis" / "draft.tex").write_text("years of work")
    xr.Dataset({"x": ("a", [1])}).to_zarr("theirs.zarr", consolidated=False)
    before = sorted(here.rglob("*"))
    for place in ("thesis", "thesis/draft.tex", "theirs.zarr", "."):
        with pytest.raises(rd.InputError, match="not a ruindask store"):
            rd.run(JOB, place, overwrite=True)
        assert command("show", place).code == command("status", place).code == 2
    with pytest.raises(rd.InputError, match="cannot be"):
        rd.run(JOB, "thesis/draft.tex/out.zarr")
    assert sorted(here.rglob("*")) == before


def test_a_second_run_is_refused_and_a_superseded_one_cannot_write(here):
    with Store(Plan(load(JOB)), "out.zarr") as first:
        for overwrite in (False, True):
            with pytest.raises(rd.InputError, match="another run is writing"):
                rd.run(JOB, "out.zarr", overwrite=overwrite)
    rd.run(JOB, "out.zarr")
    with pytest.raises(rd.RunError, match="taken over"):
        first.sink.save("late", {"counts": np.ones(1)})


@pytest.mark.parametrize("name", ["run[1].zarr", "run*.zarr", "a::b.zarr", "50% {of} #1?.zarr "])
def test_a_name_is_taken_letter_for_letter(here, name):
    job = {"scenario": {"severity": rd.Exponential(1)}, "grid": {"capital": [1, 2], "loading": 0.1}}
    rd.run(job, "run1.zarr")
    before = {path: path.read_bytes() for path in (here / "run1.zarr").rglob("*") if path.is_file()}
    for overwrite in (False, True):
        assert_same_results(rd.run(job, name, overwrite=overwrite), rd.run(job))
    assert {path.name for path in here.iterdir()} == {"run1.zarr", name}
    assert all(path.read_bytes() == content for path, content in before.items())


def test_a_requeued_script_overwrites_only_once(here, blocks, undisturbed, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    stopped_at(100, blocks)
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    assert_same_results(rd.run(JOB, "out.zarr", overwrite=True), undisturbed)
    assert blocks["computed"] == BLOCKS
    monkeypatch.setenv("SLURM_JOB_ID", "8")
    rd.run(JOB, "out.zarr", overwrite=True)
    assert blocks["computed"] == 2 * BLOCKS


def test_work_of_other_source_or_libraries_is_not_resumed(here, blocks):
    stopped_at(20, blocks)
    (here / "job.json").write_text(json.dumps(JOB))
    shutil.copytree(Path(rd.__file__).parent, here / "source" / "ruindask")
    with (here / "source" / "ruindask" / "models" / "value.py").open("a") as source:
        source.write("# changed\n")
    (here / "library" / "scipy-99.0.dist-info").mkdir(parents=True)
    (here / "library" / "scipy-99.0.dist-info" / "METADATA").write_text("Name: scipy\nVersion: 99.0\n")
    for folder, message in (("source", "this is ruindask"), ("library", "this is scipy 99.0")):
        code = f"import json, sys; sys.path.insert(0, {folder!r}); import ruindask as rd\n"
        code += "rd.run(json.load(open('job.json')), 'out.zarr')"
        errors = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
        assert message in errors
        assert "must not be mixed" in errors


def test_a_finished_store_of_other_code_is_kept_but_not_repaired(here, blocks, undisturbed, monkeypatch):
    stopped_at(0, blocks)
    monkeypatch.setattr("ruindask.store.record.fingerprint", lambda: "later")
    # With no work saved, there is nothing to mix.
    rd.run(JOB, "out.zarr")
    monkeypatch.setattr("ruindask.store.record.fingerprint", lambda: "later still")
    assert_same_results(rd.run(JOB, "out.zarr"), undisturbed)
    assert blocks["computed"] == BLOCKS
    chunk = next((here / "out.zarr").glob("psi/c*"))
    for damage in (lambda: chunk.write_bytes(chunk.read_bytes()[:-4] + b"XXXX"), chunk.unlink):
        damage()
        with pytest.raises(rd.InputError, match=r"cannot be repaired.*--overwrite"):
            rd.run(JOB, "out.zarr")


def test_no_flipped_bit_passes_for_saved_work(here):
    with Store(Plan(load(JOB)), "out.zarr") as store:
        store.sink.save("work", {"first": np.ones(1), "second": np.ones(1)})
        path = here / "out.zarr" / "_ruindask" / "saved" / "work"
        content = path.read_bytes()
        assert set(store.sink.load("work")) == {"first", "second"}
        for at, byte in enumerate(content):
            path.write_bytes(content[:at] + bytes([byte ^ 64]) + content[at + 1 :])
            assert store.sink.load("work") is None


def test_a_new_cost_of_capital_holds_without_a_new_run(here, blocks):
    for cost in (0.06, 0.5, None):
        found = rd.run(JOB | {"cost_of_capital": cost}, "out.zarr")
        assert found.attrs["job"].get("cost_of_capital") == cost
    assert blocks["computed"] == BLOCKS


def test_results_that_have_lost_their_record_are_not_wiped(here, undisturbed):
    rd.run(JOB, "out.zarr")
    for path in (here / "out.zarr").glob("_ruindask/job*"):
        path.unlink()
    with pytest.raises(rd.InputError, match=r"lost the record.*--overwrite"):
        rd.run(JOB | {"grid": {"capital": 3, "loading": 0.2}}, "out.zarr")
    assert_same_results("out.zarr", undisturbed)


def test_work_of_a_process_whose_source_changed_under_it_is_not_resumed_by_another(here, blocks, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("ruindask.store.record.fingerprint_on_disk", lambda: "pulled")
        stopped_at(20, blocks)
    with pytest.raises(rd.InputError, match="must not be mixed"):
        rd.run(JOB, "out.zarr")


def test_opening_a_store_that_has_lost_a_chunk_says_so(tmp_path):
    shutil.unpack_archive(STORES / "format-1.tar.gz", tmp_path, filter="data")
    store = tmp_path / "store.zarr"
    next(store.glob("psi/c*")).unlink()
    with pytest.warns(rd.RuinWarning, match="a missing or damaged chunk, in psi"):
        assert not rd.open_results(store).attrs["complete"]
    assert "damaged" in command("status", store).out
    assert "damaged chunk" in command("show", store).err
    (store / "capital" / "c" / "0").unlink()
    with pytest.raises(rd.InputError, match="lost its values of capital"):
        rd.open_results(store)


def test_a_store_never_opens_half_laid_out(here, monkeypatch):
    job = {"scenario": {"severity": rd.Exponential(1)}, "grid": {"capital": [1, 2], "loading": 0.1}}
    replace, copies = Path.replace, []

    def copy_after(self, target):
        replaced = replace(self, target)
        if Path(target).name == "zarr.json":
            with contextlib.suppress(shutil.Error):
                copies.append(shutil.copytree("out.zarr", f"moment-{uuid.uuid4().hex}"))
        return replaced

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", copy_after)
        names = set(rd.run(job, "out.zarr").variables)
    assert len(copies) > len(names)
    for copy in copies:
        with contextlib.suppress(rd.InputError), warnings.catch_warnings(action="ignore"):
            assert set(rd.open_results(copy).variables) == names
