"""The estimates that a run shows as it goes."""

import numpy as np
import pytest
from scipy import stats

from ruindask.engine import graphs
from ruindask.engine.driver import Driver, InMemory
from ruindask.engine.plan import Plan
from ruindask.engine.runners import LocalRunner, in_order
from ruindask.job.job import load
from ruindask.methods import briefed

PREMIUM, TARGET = 8, 0.01


def company(seed=0, **more):
    line = {
        "name": "fire",
        "frequency": {"family": "poisson", "mean": 5},
        "severity": {"family": "exponential", "scale": 1},
        "premium": PREMIUM,
    }
    return {
        "kind": "company",
        "scenario": {"name": "insurer", "lines": [line]},
        "grid": {"capital": [9, 1, 4], "target": [0.05, TARGET, 0.1], "horizon": [1]},
        "method": {"samples": 1024, "block_size": 1024, "seed": seed},
    } | more


def true_ruin(capital):
    counts = np.arange(1, 60)
    return stats.poisson.pmf(counts, 5) @ stats.gamma.sf(capital + PREMIUM, counts)


def driven(job):
    """The results, the last snapshot, and each scenario and estimate in the order in which they were shown."""
    plan, shown = Plan(load(job)), []
    driver = Driver(plan, destination := InMemory(plan), LocalRunner(in_order))
    show = driver.progress.estimate
    driver.progress.estimate = lambda *news: (shown.append(news), show(*news))
    driver.runner.threads = -7  # Room for one graph at a time.
    driver.run([])
    return destination.dataset(), driver.progress.snapshot(), shown


def test_an_interval_from_four_replicates_holds():
    held = 0
    for seed in range(40):
        (method,) = next(Plan(load(company(seed))).parts())[0].methods
        total = {}
        for block in range(method.stages[1] + 4):
            assert not method.preview(total, ["required_capital"])
            total = method.merge([total, method.compute_briefed(block, method.briefing(total))])
        values = method.preview(total, ["required_capital"])[0]
        lower, upper = (values[f"required_capital_{end}"].flat[0] for end in ("lower", "upper"))
        assert upper < np.inf
        held += true_ruin(upper) <= TARGET <= true_ruin(lower)
    assert held >= 39


@pytest.mark.parametrize("tolerance", [{}, {"tolerance": 0.005, "max_samples": 8192}])
def test_a_long_run_shows_its_base_before_its_stress_and_keeps_its_bits(monkeypatch, tolerance):
    job = company(stress=[{"name": "dearer", "severity": 1.2}])
    job["method"] |= tolerance
    short, *_ = driven(job)
    monkeypatch.setattr(graphs, "CLUSTER_SECONDS", 0)
    monkeypatch.setattr(briefed, "LEAD_FROM_SECONDS", 0)
    assert next(Plan(load(job)).parts())[0].methods[0].lead == 2
    results, snapshot, shown = driven(job)
    assert results.identical(short)
    assert [scenario for scenario, _ in shown[:2]] == [0, 0]
    assert snapshot["featured"] == {"name": "required_capital", "cell": ["target 0.01", "horizon 1"]}
    cell = results.sel(target=TARGET, horizon=1)
    stored = np.transpose([cell[f"required_capital{end}"] for end in ("", "_lower", "_upper")])
    assert [list(map(float, row["estimate"])) for row in snapshot["scenarios"]] == stored.tolist()


def test_the_cell_is_found_in_a_grid_of_any_order():
    scenario = {"severity": {"family": "exponential", "scale": 1}}
    _, snapshot, _ = driven({"scenario": scenario, "grid": {"capital": [10, 0, 5], "loading": [0.5, 0.25]}})
    assert snapshot["featured"]["cell"] == ["loading 0.25", "capital 5"]
    assert float(snapshot["scenarios"][0]["estimate"][0]) == pytest.approx(0.8 * np.exp(-1))
