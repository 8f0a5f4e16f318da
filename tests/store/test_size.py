"""What a company's store takes, and what `check` says of it."""

import numpy as np
import pytest
from support import ROOT, assert_same_results, command

import ruindask as rd
from ruindask.engine import tasks
from ruindask.engine.plan import Plan
from ruindask.job.job import load
from ruindask.store.files import Folder
from ruindask.store.sink import StoreSink
from ruindask.store.size import store_size

pytestmark = pytest.mark.filterwarnings("ignore::ruindask.RuinWarning")


class Stop(BaseException):
    pass


def company(meanlog=1.0, cession=0.3):
    line = {"name": "a", "total": {"family": "lognormal", "meanlog": meanlog, "sdlog": 0.5}, "premium": 5}
    return {
        "kind": "company",
        "scenario": {
            "lines": [line],
            "treaties": [{"name": "q", "type": "quota_share", "cession": cession, "commission": 0.2}],
        },
        "grid": {"capital": [1, 2, 5], "horizon": [1], "level": [0.9, 0.99]},
        "method": {"samples": 256, "replicates": 8},
    }


@pytest.mark.parametrize(
    "sweep", [{}, {"cession": np.linspace(0.1, 0.5, 20).tolist()}, {"meanlog": np.linspace(1, 1.5, 20).tolist()}]
)
def test_a_finished_store_keeps_no_counts_and_has_the_size_that_was_stated(here, sweep):
    stated = store_size(Plan(load(company(**sweep))))
    rd.run(company(**sweep), "out.zarr")
    sizes = Folder("out.zarr").sizes()
    assert not [name for name in sizes if "/saved/" in name]
    assert stated.files == len(sizes)
    assert 0.5 < stated.bytes / sum(sizes.values()) < 2


def test_check_states_the_files_and_what_a_run_needs_meanwhile():
    said = " ".join(command("check", ROOT / "jobs" / "company.toml").out.split())
    assert " files (" in said
    assert "more while it runs" in said


def test_a_run_killed_as_it_delivers_resumes_to_the_same_bits_and_leaves_no_counts(here, monkeypatch):
    expected, discard = rd.run(company()), StoreSink.discard

    def killed_once_delivered(self, names):
        if Folder("out.zarr/_ruindask/done").names():
            raise Stop
        discard(self, names)

    with monkeypatch.context() as patch:
        patch.setattr(StoreSink, "discard", killed_once_delivered)
        with pytest.raises(Stop):
            rd.run(company(), "out.zarr")
    assert Folder("out.zarr/_ruindask/saved").names()
    with monkeypatch.context() as patch:
        patch.setattr(tasks, "compute_block", None)
        assert_same_results(rd.run(company(), "out.zarr"), expected)
    assert not Folder("out.zarr/_ruindask/saved").names()
    next((here / "out.zarr" / "psi").glob("c*")).write_bytes(b"")
    assert_same_results(rd.run(company(), "out.zarr"), expected)
