"""A result that fails a check of its own says so, and its interval widens."""

import dataclasses

import numpy as np
import pytest
from support import laws, meet

import ruindask as rd
from ruindask.solvers.ruin.volterra import Volterra

pytestmark = pytest.mark.filterwarnings("error::ruindask.RuinWarning")


def test_a_law_whose_integral_misses_its_mean_gets_no_interval():
    @dataclasses.dataclass(frozen=True, eq=False)
    class Mistaken(rd.Lognormal):
        def _moment(self, order):
            return 1.01 * super()._moment(order)

    with pytest.warns(rd.RuinWarning, match="misses their mean"):
        found = rd.ruin_probability(Mistaken(0, 1), 5, 0.2)
    assert (found.psi_lower.item(), found.psi_upper.item()) == (0, 1)


@pytest.mark.parametrize(
    ("cell", "shift", "reason"), [(0, -0.01, "closed form"), (2, 0.1, "out of order along capital")]
)
def test_a_result_that_breaks_an_invariant_is_widened(monkeypatch, cell, shift, reason):
    arguments, solve = (laws()["lomax"], [0, 5, 6], 0.2), Volterra.solve
    right = rd.ruin_probability(*arguments)
    monkeypatch.setattr(
        Volterra, "solve", lambda self: {k: v + shift * np.eye(3)[cell] for k, v in solve(self).items()}
    )
    with pytest.warns(rd.RuinWarning, match=f"failed a check of its own: .*{reason}"):
        assert meet(rd.ruin_probability(*arguments), right)


def test_a_sampled_check_leaves_the_invariants_in_force(monkeypatch):
    solve = Volterra.solve
    monkeypatch.setattr(Volterra, "solve", lambda self: {name: values[:, ::-1] for name, values in solve(self).items()})
    with pytest.warns(rd.RuinWarning) as caught:
        rd.ruin_probability(laws()["lomax"], [5, 6], 0.2, check="sobol", samples=256)
    assert any("out of order along capital" in str(warning.message) for warning in caught)
