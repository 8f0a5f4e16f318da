"""The simulation methods for ultimate ruin."""

import numpy as np
import pytest
import scipy.stats
from references import at_rows, groups, label, law, laws_and_rows
from support import AUTOBI_LOMAX, ROOT, assert_same_results, ends, holds, laws, meet, public_data

import ruindask as rd


def on_rows(claims, rows, **options):
    found = rd.ruin_probability(claims, np.unique(rows.capital), np.unique(rows.loading), **options)
    return at_rows(found, rows, "loading", "capital")


@pytest.mark.parametrize("rows", groups("sobol_iterate", "family", "parameters"), ids=label)
def test_the_published_setting_gives_the_iterates(rows):
    first = rows.iloc[0]
    published = {"method": "sobol", "scramble": False, "samples": 2**18, "orders": 100, "reflect": bool(first.reflect)}
    psi, lower, upper = on_rows(law(first.family, first.parameters), rows, **published)
    assert psi == pytest.approx(rows.iterate.to_numpy(), abs=5e-7)
    assert psi == pytest.approx(rows.iterate.to_numpy(), rel=1e-3, abs=0)
    assert np.isnan([lower, upper]).all()


def test_the_thesis_job_holds_its_fourteen_severities():
    found = rd.run(ROOT / "jobs" / "thesis.toml")
    rows = groups("sobol_iterate", "family", "parameters")[-1]
    assert found.sizes["scenario"] == 14
    psi, *_ = at_rows(found.sel(scenario="AutoBi lomax"), rows, "loading", "capital")
    assert psi == pytest.approx(rows.iterate.to_numpy(), abs=5e-7)


@pytest.mark.parametrize("start", [0.0, 0.5, 1.0])
def test_an_iterate_follows_its_formula_and_its_interval_holds_the_limit(start, quiet):
    found = rd.ruin_probability(rd.Exponential(1), [1, 4], 0.25, method="sobol", orders=3, start=start)
    convolution = scipy.stats.gamma.cdf([1, 4], np.arange(1, 4)[:, None])
    iterate = 0.8 - 0.8**3 * (1 - start) * convolution[2] - 0.2 * (0.8 * convolution[0] + 0.8**2 * convolution[1])
    assert found.psi.values[0] == pytest.approx(iterate, abs=1e-4)
    assert holds(found, convolution, "convolution").all()
    assert holds(found, 0.8 * np.exp(-0.2 * np.array([1, 4]))).all()


def test_from_the_autobi_file_to_a_stored_surface(tmp_path, quiet):
    severity = {"file": str(public_data("autobi.csv")), "column": "LOSS", "multiply": 1000}
    cases = laws_and_rows("ultimate")[11:14]
    job = {
        "scenario": [{"name": claims.family, "severity": severity | {"fit": claims.family}} for claims, _ in cases],
        "grid": {"capital": np.unique(cases[0][1].capital), "loading": [0.1, 0.3, 0.5]},
        "method": {"name": "sobol", "samples": 2**18, "replicates": 16, "seed": 1},
    }
    found = rd.run(job, tmp_path / "autobi.zarr")
    for claims, rows in cases:
        psi, *_ = at_rows(found.sel(scenario=claims.family), rows, "loading", "capital")
        assert psi == pytest.approx(rows.psi.to_numpy(), abs=1e-4)


@pytest.mark.parametrize(("name", "absolute", "relative"), [("ultimate", 5e-11, 0), ("tail", 0, 1e-7)])
@pytest.mark.parametrize("method", ["sobol", "array_sobol", "monte_carlo"])
def test_intervals_hold_over_many_seeds(method, name, absolute, relative, quiet):
    held = []
    for claims, rows in laws_and_rows(name):
        truth = rows.psi.to_numpy()
        for seed in range(8):
            _, lower, upper = on_rows(claims, rows, method=method, samples=1024, seed=seed)
            held.extend((lower - absolute <= truth * (1 + relative)) & (truth * (1 - relative) <= upper + absolute))
    assert np.mean(held) >= 0.97


def test_estimates_have_no_floor():
    found = rd.ruin_probability(rd.Exponential(1), [150, 500, 1000], 0.1, method="sobol", samples=4096)
    truth = np.exp(-found.capital.values / 11) / 1.1
    assert found.psi.values[0] == pytest.approx(truth, rel=0.7, abs=0)
    assert holds(found, truth).all()


def test_a_probability_that_the_sample_cannot_see_is_flagged():
    with pytest.warns(rd.RuinWarning, match="too small for this sample"):
        found = rd.ruin_probability(rd.Lomax(4.5, 3500), 1e7, 0.3, method="sobol", samples=4096)
    assert holds(found, 2.67921051e-12).all()


@pytest.mark.parametrize(
    "options",
    [
        {"method": "sobol"},
        {"method": "sobol", "samples": None, "tolerance": 5e-4},
        {"method": "array_sobol"},
        {"method": "array_sobol", "samples": None, "tolerance": 1e-4},
        {"method": "monte_carlo"},
        {"method": "rare_event"},
        {"method": "sobol", "horizon": [1, 3], "claim_rate": 5, "interest": 0.05, "target": 0.05},
        {"method": "sobol", "claim_rate": 1, "interest": 0.3},
    ],
    ids=str,
)
def test_any_block_size_gives_the_same_bits(options, quiet):
    options = {"samples": 2048, "replicates": 4, "seed": 7} | options
    whole, *cut = (
        rd.ruin_probability(AUTOBI_LOMAX, [0, 1e4, 1e5], [0.2, 0.4], block_size=size, **options)
        for size in (None, 700, 4096)
    )
    for other in cut:
        assert_same_results(whole, other)
    assert not whole.psi.equals(
        rd.ruin_probability(AUTOBI_LOMAX, [0, 1e4, 1e5], [0.2, 0.4], **options | {"seed": 8}).psi
    )


def test_a_large_grid_is_cut_into_pieces_that_agree():
    capital = np.linspace(3e5, 0, 2500)
    whole = rd.ruin_probability(AUTOBI_LOMAX, capital, [0.5, 0.2], method="sobol", samples=1024, orders=60)
    few = rd.ruin_probability(AUTOBI_LOMAX, capital[::277], [0.5, 0.2], method="sobol", samples=1024, orders=60)
    assert whole.psi.values[:, ::277] == pytest.approx(few.psi.values, rel=1e-14)
    assert np.array_equal(whole.convolution[:, ::277], few.convolution)


def test_sobol_is_far_tighter_than_plain_monte_carlo():
    sobol, plain = (rd.ruin_probability(AUTOBI_LOMAX, 5e4, 0.1, method=name) for name in ("sobol", "monte_carlo"))
    assert meet(sobol, plain)
    assert (plain.psi_upper - plain.psi_lower) > 8 * (sobol.psi_upper - sobol.psi_lower)


def test_array_sobol_is_far_closer_than_sobol_and_has_its_convolutions():
    capital = [1e5, 2.5e5, 1e6]
    truth = rd.ruin_probability(AUTOBI_LOMAX, capital, 0.1).psi
    sobol, array = (rd.ruin_probability(AUTOBI_LOMAX, capital, 0.1, method=name) for name in ("sobol", "array_sobol"))
    assert holds(array, truth).all()
    assert (5 * (array.psi_upper - array.psi_lower) < sobol.psi_upper - sobol.psi_lower).all()
    erlang = rd.ruin_probability(rd.Exponential(1), 20, 0.1, method="array_sobol", orders=30).convolution.squeeze()
    assert erlang.values == pytest.approx(scipy.stats.gamma.cdf(20, np.arange(1, 31)), abs=1e-4)
    with pytest.raises(rd.InputError, match="always scrambled"):
        rd.ruin_probability(AUTOBI_LOMAX, capital, 0.1, method="array_sobol", scramble=False)


def test_a_replicate_of_several_arrays_gives_the_same_bits_in_any_blocks(monkeypatch):
    monkeypatch.setattr("ruindask.simulation.ruin.array_sobol.MOST_CHAINS", 512)
    whole, *cut = (
        rd.ruin_probability(AUTOBI_LOMAX, 1e5, 0.2, method="array_sobol", samples=2048, block_size=size)
        for size in (None, 100, 1600)
    )
    for other in cut:
        assert_same_results(whole, other)
    assert meet(whole, rd.ruin_probability(AUTOBI_LOMAX, 1e5, 0.2))


@pytest.mark.parametrize("method", ["sobol", "monte_carlo"])
def test_sampling_goes_on_until_the_tolerance_or_the_budget(method):
    found = rd.ruin_probability(AUTOBI_LOMAX, [1e4, 1e5], 0.2, method=method, relative_tolerance=2e-3)
    psi, lower, upper = ends(found)
    assert found.tolerance_met
    assert 2e-4 < (np.maximum(upper - psi, psi - lower) / psi).max() <= 2e-3
    with pytest.warns(rd.RuinWarning, match="tolerance was not met"):
        missed = rd.ruin_probability(AUTOBI_LOMAX, 1e4, 0.2, method=method, tolerance=1e-9, max_samples=2**13)
    assert not missed.tolerance_met


@pytest.mark.parametrize(
    ("claims", "rows"),
    laws_and_rows("tail"),
    ids=lambda case: getattr(case, "family", "")[:12] if not hasattr(case, "iloc") else "",
)
def test_rare_event_meets_one_per_cent_far_into_the_tail(claims, rows):
    psi, lower, upper = on_rows(claims, rows, method="rare_event", relative_tolerance=0.01)
    assert psi == pytest.approx(rows.psi.to_numpy(), rel=0.01, abs=0)
    assert np.all((upper <= 1.01 * psi) & (lower >= 0.99 * psi))


@pytest.mark.parametrize("name", ["weibull", "lognormal", "inverse_gaussian", "empirical", "layer_net", "scipy_heavy"])
def test_simulation_agrees_with_volterra_between_light_and_heavy(name, quiet):
    claims, grid = laws()[name], {"capital": [0, 3, 60, 900], "loading": [0.1, 3]}
    solved = rd.ruin_probability(claims, **grid, relative_tolerance=1e-6)
    rare = rd.ruin_probability(claims, **grid, method="rare_event", relative_tolerance=0.05, confidence=0.9999)
    assert meet(solved, rare)
    assert np.all(rare.psi_upper <= 1.05 * rare.psi + 1e-280)
    assert meet(solved, rd.ruin_probability(claims, **grid, method="sobol", samples=2048, confidence=0.9999))
