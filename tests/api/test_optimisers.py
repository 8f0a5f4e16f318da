"""The best cessions and retentions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from support import AUTOBI_LOMAX

import ruindask as rd


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.floats(0.02, 0.98))
def test_de_finetti_equals_a_general_optimiser(seed, share):
    random = np.random.default_rng(seed)
    mean, variance, price = random.uniform(1, 10, 6), random.lognormal(0, 1.5, 6), random.uniform(0.1, 0.5, 6)
    gain = 0.3 * mean.sum() - share * price @ mean
    found = rd.optimal_cessions(list(zip(mean, variance, strict=True)), 0.3, price, gain)
    general = minimize(
        lambda cession: (1 - cession) ** 2 @ variance,
        np.full(6, share),
        jac=lambda cession: -2 * (1 - cession) * variance,
        bounds=[(0, 1)] * 6,
        constraints={"type": "eq", "fun": lambda cession: (0.3 - price * cession) @ mean - gain},
        method="SLSQP",
        options={"ftol": 1e-15, "maxiter": 1000},
    )
    assert found.cession.values == pytest.approx(general.x, abs=1e-5)
    assert found.expected_gain.sum().item() == pytest.approx(gain, abs=1e-12)


def test_de_finetti_clips_a_line_that_is_not_worth_ceding():
    assert rd.optimal_cessions([(100, 1), (100, 400)], 0.2, 0.2, 30).cession.values.tolist() == [0, 0.5]


def test_the_optimal_quota_share_matches_the_closed_form():
    kept = np.linspace(0.4, 1, 600_001)
    net_loading = 0.3 - 0.1 / kept
    psi = np.exp(-net_loading / (1 + net_loading) * 20 / kept) / (1 + net_loading)
    found = rd.optimal_retention(rd.Exponential(1), 0.2, 0.3, capital=20, type="quota_share")
    assert found.retention_lower <= kept[psi.argmin()] <= found.retention_upper < found.retention_lower + 1e-3
    assert found.psi.item() == pytest.approx(psi.min(), rel=1e-7)


def test_the_optimal_retention_beats_its_neighbours():
    found = rd.optimal_retention(AUTOBI_LOMAX, 0.2, 0.35, target=0.005)
    treaty = {
        "type": "excess_of_loss",
        "retention": found.retention.item() * np.array([0.99, 1, 1.01]),
        "loading": 0.35,
    }
    around = rd.required_capital(AUTOBI_LOMAX, 0.005, 0.2, reinsurance=treaty).required_capital.values.ravel()
    assert around.argmin() == 1
    assert around[1] == pytest.approx(found.required_capital.item(), rel=1e-6)


def test_no_reinsurance_can_be_best():
    found = rd.optimal_retention(rd.Exponential(1), 0.1, 0.9, capital=5, type="quota_share")
    assert found.retention == 1
    assert "no reinsurance" in found.notes[0]


@pytest.mark.filterwarnings("error::ruindask.RuinWarning")
def test_an_optimum_among_results_that_are_all_noise_is_flagged():
    with pytest.warns(rd.RuinWarning, match="cannot be told apart"):
        rd.optimal_retention(
            rd.Exponential(1), 0.2, 0.3, capital=300, type="quota_share", horizon=1, claim_rate=5, tolerance=1e-3
        )
