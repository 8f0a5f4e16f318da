"""The engine's side of methods whose later blocks read what earlier stages found."""

import contextlib

import numpy as np
import pytest

import ruindask as rd
from ruindask.api.runs import run_plan
from ruindask.engine.plan import Plan
from ruindask.job.job import load
from ruindask.job.kinds.kind import Calculation, Outline
from ruindask.methods.briefed import Briefed
from ruindask.methods.method import Answer, Settings

LINES = np.array(["motor", "火災 <b>"], dtype=object)


class Stop(BaseException):
    pass


class Staged(Briefed):
    """Each block counts one more than all of the earlier stages together."""

    name, interval, stages, seconds = "staged", "", (2, 3, 40, 60), 2.0
    stop_at = None

    def briefing(self, total):
        return total

    def compute_briefed(self, block, briefing):
        if block == Staged.stop_at:
            Staged.stop_at = None
            raise Stop
        stage = sum(block >= end for end in self.stages)
        return {str(stage): np.array(1 + sum(briefing[str(earlier)] for earlier in range(stage)))}

    def can_finish(self, total):
        return "2" in total

    def finish(self, total):
        return Answer({"psi": np.array([total["2"], total.get("3", 0)])}, tolerance_met=False)


@pytest.mark.parametrize("stop_at", [None, 1, 2, 25, 45])
def test_blocks_are_briefed_on_all_earlier_stages_also_after_a_resume(here, monkeypatch, quiet, stop_at):
    job = load({"scenario": {"severity": rd.Exponential(1)}, "grid": {"capital": 1, "loading": 0.1}})
    calculation = Calculation("staged", {"psi": ("line",)}, lambda _, grid: Staged(None, grid, Settings()))
    monkeypatch.setattr(type(job.kind), "outline", lambda *_: Outline([calculation], {}, {"line": LINES}))
    monkeypatch.setattr(Staged, "stop_at", stop_at)
    with pytest.raises(Stop) if stop_at else contextlib.nullcontext():
        run_plan(Plan(job), "out.zarr", None, False)
    found = run_plan(Plan(job), "out.zarr", None, False)
    assert found.psi.values.tolist() == [[37 * 6, 20 * (1 + 2 + 3 + 37 * 6)]]
    assert found.line.values.tolist() == LINES.tolist()
