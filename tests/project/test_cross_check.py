"""A quick slice of the search in `cross_check/`. `make cross-check` runs as many fresh models as asked."""

import numpy as np
import pytest
from cross_check.search import KINDS, examine

from ruindask.solvers.ruin.volterra import Volterra


@pytest.mark.parametrize("kind", KINDS)
def test_random_models_show_no_fault(kind):
    found = {seed: examine(seed, [kind]).faults for seed in range(round(2 * KINDS[kind].SHARE))}
    assert {seed: faults for seed, faults in found.items() if faults} == {}


def test_the_search_writes_the_reports_of_a_model_and_of_its_sweep():
    exam = examine(0, ["aggregate"], reports_one_in=1)
    assert (exam.faults, exam.tally["reports"]) == ([], 2)


def test_the_search_sees_an_error_of_one_per_cent(monkeypatch):
    right = Volterra.ruin_beyond

    def wrong(self, *arguments):
        value, error = right(self, *arguments)
        return value * np.where(self.grid["capital"] > 0, 0.99, 1), error

    monkeypatch.setattr(Volterra, "ruin_beyond", wrong)
    assert any("by volterra" in fault for seed in range(24) for fault in examine(seed, ["ruin"]).faults)
