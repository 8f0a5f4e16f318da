"""The capitals for many targets come from one curve."""

import numpy as np
import pytest
from support import holds, meet

import ruindask as rd
from ruindask.solvers.ruin.volterra import Volterra

TARGETS = np.geomspace(1e-6, 0.95, 100)


def test_a_hundred_targets_take_a_few_solutions(monkeypatch):
    solve, calls = Volterra.solve, []
    monkeypatch.setattr(Volterra, "solve", lambda method: calls.append(method) or solve(method))
    found = rd.required_capital(rd.Exponential(1), TARGETS, 0.25, method="volterra")
    truth = np.maximum(5 * np.log(0.8 / TARGETS), 0)
    assert holds(found.squeeze(), truth, "required_capital").all()
    assert found.required_capital.values.ravel() == pytest.approx(truth, rel=1e-6)
    assert 0 < len(calls) <= 6


@pytest.mark.parametrize("model", [{}, {"horizon": [2], "claim_rate": 10}], ids=["ever", "within a horizon"])
def test_targets_over_many_decades_agree_with_each_alone(model):
    targets = TARGETS[40::10]
    together = rd.required_capital(rd.Lomax(1.8, 1), targets, 0.25, **model)
    for index in (0, 5):
        alone = rd.required_capital(rd.Lomax(1.8, 1), targets[index], 0.25, **model)
        assert meet(together.isel(target=[index]), alone, "required_capital")
