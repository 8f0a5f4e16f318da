import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import ruindask as rd
from ruindask.cli import app

SMALL = {"target": 0.01, "samples": 4096}
JOB = """kind = "company"
[[scenario]]
[[scenario.lines]]
name = "fire"
total = { file = "years.csv", column = "loss", fit = "empirical" }
[grid]
target = [0.5, 0.1]
horizon = [1, 2]
loading = LOADING
[method]
samples = 1024
"""


def line(name, shape, **keys):
    return rd.Line(name, total=rd.Gamma(shape, 10), **keys)


def holds(change, name, truth):
    return np.all((change[f"{name}_lower"] - 1e-9 <= truth) & (truth <= change[f"{name}_upper"] + 1e-9))


def test_each_step_holds_its_closed_form_and_they_add_up():
    old = rd.Company([line("a", 4, premium=45), line("b", 2, premium=22), line("c", 1, premium=11)])
    quota = rd.QuotaShare(cession=0.25, commission=0)
    new = rd.Company([line("d", 3, premium=35), old.lines[1], line("a", 5, premium=50)], treaties=[quota], floor=7)
    change = rd.explain_change(old, new, **SMALL)
    capitals = stats.gamma.ppf(0.99, [7, 8, 11, 10], scale=10) - [78, 83, 118, 107]
    capitals = [*capitals, 0.75 * capitals[-1], 0.75 * capitals[-1] + 7]
    assert list(change.step) == ["a", "d (added)", "c (removed)", "treaties", "the rest"]
    assert holds(change, "capital_change", np.diff(capitals))
    assert holds(change, "old_capital", capitals[0])
    assert holds(change, "new_capital", capitals[-1])
    assert holds(change, "total_change", capitals[-1] - capitals[0])
    assert change.capital_change.sum() == pytest.approx(change.total_change.item())
    assert change.total_change == pytest.approx((change.new_capital - change.old_capital).item())


def test_a_removed_line_leaves_the_matrix_and_a_new_one_joins_it_later():
    a, b, c, d = (line(name, 3, premium=33) for name in "abcd")
    matrix = [[1, 0.1, 0.8], [0.1, 1, 0.3], [0.8, 0.3, 1]]
    old = rd.Company([a, b, c], dependence=rd.Copula("gaussian", correlation=matrix))
    new = rd.Company([a, c, d], dependence=rd.Copula("gaussian", correlation=0.8))
    between = [
        rd.Company([a, b, c, d], dependence=old.dependence.replace(lines=["a", "b", "c"])),
        rd.Company([a, c, d], dependence=new.dependence.replace(lines=["a", "c"])),
    ]
    apart = rd.required_capital([old, *between, new], 0.01, horizon=1, seed=5, samples=2**15)
    change = rd.explain_change(old, new, **SMALL)
    assert list(change.step) == ["d (added)", "b (removed)", "dependence and factors"]
    assert holds(change, "capital_change", np.diff(apart.required_capital.values.ravel()))


def test_another_order_of_the_lines_is_no_change(tmp_path):
    old = rd.Company([line("a", 3, premium=33), line("b", 2, premium=22)], dependence=rd.Copula("gumbel", theta=2))
    change = rd.explain_change(old, old.replace(lines=old.lines[::-1], name="later"), **SMALL)
    assert change.step.size == change.total_change_lower == change.total_change_upper == 0
    with pytest.warns(rd.RuinWarning, match="cost of capital changes nothing here"):
        rd.write_report(change, tmp_path / "none.html", cost_of_capital=0.06)
    assert "differ in nothing" in (tmp_path / "none.html").read_text(encoding="utf-8")


def test_a_step_that_leaves_no_valid_company_is_joined_to_the_next():
    fire = rd.Line("fire", frequency=rd.Poisson(4), severity=rd.Exponential(10), premium=50)
    old = rd.Company([fire], factors=[rd.Factor(variation=0.2)])
    change = rd.explain_change(old, rd.Company([line("fire", 4, premium=50)]), **SMALL)
    assert list(change.step) == ["fire + dependence and factors"]
    assert holds(change, "new_capital", stats.gamma.ppf(0.99, 4, scale=10) - 50)


def test_lines_that_cease_to_share_a_premium_move_together():
    old = rd.Company([line("small", 4, premium=70, segment="motor"), line("large", 2, segment="motor")])
    new = old.replace(lines=[old.lines[0].replace(premium=45), old.lines[1].replace(premium=28)])
    change = rd.explain_change(old, new, **SMALL)
    assert list(change.step) == ["small + large"]
    assert holds(change, "capital_change", -3)


def test_lines_of_one_catastrophe_table_move_together():
    def company(times):
        table = pd.DataFrame({"event": [1, 2], "rate": [0.05, 0.2], "x": [90.0 * times, 20], "y": [40.0, 10]})
        lines = [rd.Line(name, events={"file": table, "loss": name}, premium=9) for name in "xy"]
        return rd.Company(lines)

    change = rd.explain_change(company(1), company(2), target=0.03, samples=4096)
    assert list(change.step) == ["x + y"]
    assert holds(change, "capital_change", 90)


@pytest.fixture
def jobs(tmp_path):
    for name, losses, loading in (("old", "10 20 60", "0.1"), ("new", "10 20 90", "0.2")):
        (tmp_path / name).mkdir()
        (tmp_path / name / "years.csv").write_text("\n".join(["loss", *losses.split() * 5]))
        (tmp_path / name / "job.toml").write_text(JOB.replace("LOADING", loading))
    return tmp_path / "old/job.toml", tmp_path / "new/job.toml"


def test_jobs_have_their_own_files_and_loadings(jobs, tmp_path):
    change = rd.explain_change(*jobs)
    assert (change.target, change.horizon) == (0.1, 1)
    assert change.capital_change.to_series().to_dict() == pytest.approx({"fire": 30 - 11, "the rest": -4}, abs=1e-3)
    rd.write_report(change, tmp_path / "change.xlsx")
    rows = {row[0]: row[2] for row in openpyxl.load_workbook(tmp_path / "change.xlsx")["walk"].values}
    assert rows["Whole change"] == pytest.approx(15, abs=1e-3)
    assert [bar.get_width() for bar in rd.plot(change).axes[0].patches] == pytest.approx([27, 19, -4, 42], abs=1e-3)
    for option in ({"variable": "psi"}, {"x": "capital"}):
        with pytest.raises(rd.InputError, match="Leave variable and x out"):
            rd.plot(change, **option)


def test_the_command_takes_a_store_while_its_files_are_as_they_were(jobs, tmp_path):
    rd.run(jobs[0], store := tmp_path / "old.zarr")
    done = CliRunner().invoke(app, ["compare", str(store), str(jobs[1]), "--out", str(tmp_path / "change.html")])
    assert done.exit_code == 0
    assert "In all, the capital changes by 15" in done.stdout
    assert "<img" in (tmp_path / "change.html").read_text(encoding="utf-8")
    shutil.copy(tmp_path / "new/years.csv", tmp_path / "old")
    with pytest.raises(rd.InputError, match=r"old: .*has changed"):
        rd.explain_change(store, jobs[1])


def test_what_cannot_be_compared_is_named(jobs):
    company = rd.Company([line("a", 3, premium=33)])
    with pytest.raises(rd.InputError, match="target is missing"):
        rd.explain_change(company, company)
    with pytest.raises(rd.InputError, match=r"new: .*no premium"):
        rd.explain_change(company, rd.Company([line("a", 3)]), 0.01)
    with pytest.raises(rd.InputError, match="new: it has 2 scenarios"):
        rd.explain_change(company, {"scenario": [company, company], "grid": {"level": 0.9}}, 0.01)
    jobs[0].write_text(JOB.replace("LOADING", "[0.1, 0.2]"))
    with pytest.raises(rd.InputError, match="old: its grid has several loadings"):
        rd.explain_change(*jobs)
