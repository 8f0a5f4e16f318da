"""The jobs that `ruindask new` writes."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from support import ROOT, command

import ruindask as rd
from ruindask.job.job import load
from ruindask.job.kinds import KINDS
from ruindask.report.starters.files import form_of

pytestmark = pytest.mark.usefixtures("quiet")
JOBS = ROOT / "jobs"


@pytest.mark.parametrize("kind", KINDS)
def test_a_new_job_is_valid_also_with_its_suggestions(kind, here):
    assert command("new", kind, "--out", "job.toml").code == command("check", "job.toml").code == 0
    assert "exists, and is left alone" in command("new", kind, "--out", "job.toml").err
    text = (here / "job.toml").read_text()
    assert text == command("new", kind).out
    (here / "storms.csv").write_text("EventID,Rate,Loss\n1,0.1,5e6\n")
    (here / "job.toml").write_text(re.sub(r"^# (?!dependence)(?=\w+ = |\[\[)", "", text, flags=re.M))
    assert command("check", "job.toml").code == 0


@pytest.mark.parametrize(
    "options", [["--date", "day"], ["--years", 4], ["--date", "day", "--truncation", 500, "--basis", "loss"]]
)
def test_a_new_company_has_the_lines_of_a_claims_file(here, options):
    random = np.random.default_rng(1)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(random.integers(1461, size=1200), "D")
    claims = pd.DataFrame(
        {"day": days, "line": random.choice(['mo"tor', "fire"], 1200), "paid": random.lognormal(7, 0.7, 1200)}
    )
    claims.to_csv("claims.csv", index=False)
    (here / "jobs").mkdir()
    assert (
        command("new", "claims.csv", "--by", "line", "--column", "paid", "--out", "jobs/new.toml", *options).code == 0
    )
    lines = load("jobs/new.toml").scenarios[0].model.book.lines
    totals = claims[claims.paid >= (500 if 500 in options else 0)].groupby("line").paid.sum() / 4
    assert {line.name: line.expected(0) for line in lines} == pytest.approx(totals.to_dict(), rel=0.03)


def test_lines_are_named_after_cells_with_line_breaks_and_quotes(here):
    cells = ["motor\nhull", "motor\thull", 'fire "large"', 'pipes 12"']
    rows = (f'"{cell.replace(chr(34), 2 * chr(34))}",{100 + 7 * row}\n' for cell in cells for row in range(12))
    (here / "claims.csv").write_text("line,amount\n" + "".join(rows))
    assert command("new", "claims.csv", "--column", "amount", "--by", "line", "--out", "job.toml").code == 0
    lines = tomllib.loads((here / "job.toml").read_text())["scenario"][0]["lines"]
    assert [line["name"] for line in lines] == ["motor hull", "motor hull 2", *cells[2:]]
    assert command("check", "job.toml").code == 0


def new_job(*arguments):
    done = command("new", *arguments)
    assert done.code == 0, done.err
    return tomllib.loads(done.out)


def test_several_files_make_one_company_that_runs_also_with_its_suggestions(here):
    (here / "floods.csv").write_text("Year,EventId,Loss\n1,7,2e6\n1,8,1e6\n4,9,5e5\n10,7,2e6\n")
    files = [JOBS / "triangle.csv", JOBS / "loss_run.csv", JOBS / "storms.csv", "floods.csv"]
    done = command("new", *files, "--by", "line", "--date", "date", "--out", "job.toml")
    assert "Its numbering gives 10 years" in " ".join(done.err.split())
    storms = pd.read_csv(JOBS / "storms.csv")
    expected = {line.name: line.expected(0) for line in load("job.toml").scenarios[0].model.book.lines}
    assert set(expected) == {"triangle", "motor", "property", "storms", "floods"}
    assert [expected["storms"], expected["floods"]] == pytest.approx([storms.Rate @ storms.Loss, 5.5e5])

    (here / "storms.csv").write_text("EventID,Rate,Loss\n1,0.1,5e6\n")
    job = tomllib.loads(re.sub(r"^# (?!dependence)(?=\w+ = |\[\[)", "", (here / "job.toml").read_text(), flags=re.M))
    job["scenario"][0]["treaties"][0]["retention"] = 1e6
    found = rd.run(job | {"method": {"samples": 256, "replicates": 4}})
    assert len(set(found.stress.values)) == 3
    assert (found.required_capital > 0).all()


def test_a_triangle_alone_gives_a_job_on_reserves(here):
    (here / "paid.csv").write_text("year,1,2,3,4\n2022,100,50,15,0\n2023,200,100,30,\n2024,300,150,,\n2025,400,,,\n")
    assert "--cumulative or --incremental" in " ".join(command("new", "paid.csv").err.split())
    job = new_job("paid.csv", "--incremental")
    assert job["scenario"][0]["triangle"] == {"file": "paid.csv", "cumulative": False}
    assert rd.run(job).total_reserve.item() == pytest.approx(45 + 260)
    assert new_job(JOBS / "triangle.csv")["scenario"][0]["triangle"]["cumulative"] is True


def test_a_year_table_by_line_gives_a_line_for_each_column(here):
    (here / "years.csv").write_text("id,sim,Marine,Aviation\n1,1,50,0\n2,2,10,70\n3,5,0,30\n")
    lines = load(new_job("years.csv")).scenarios[0].model.book.lines
    assert {line.name: line.expected(0) for line in lines} == pytest.approx({"Marine": 12, "Aviation": 20})


@pytest.mark.parametrize(
    ("headings", "options"),
    [("accident year,age,amount", []), ("Year,Event No,Loss", []), ("EventId,Rate,Loss", ["--column", "Loss"])],
)
def test_a_loss_run_with_the_headings_of_another_form_stays_a_loss_run(here, headings, options):
    rows = (f"{2020 + row % 4},{20 + row % 5},{100 + 7 * row**2}\n" for row in range(40))
    (here / "claims.csv").write_text(f"{headings}\n{''.join(rows)}")
    if "age" in headings:
        assert form_of("claims.csv", {"column": "amount"}, alone=False) == "claims"
        options = ["--column", "amount"]
    assert new_job("claims.csv", *options)["kind"] == "ruin"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["storms.csv", "./storms.csv"], "given twice"),
        (["loss_run.csv", "storms.csv", "--kind", "ruin"], "several files give the lines of a company"),
        (["triangle.csv", "--kind", "company"], "triangles alone make a job on reserves"),
        (["triangle.csv", "storms.csv", "--date", "date"], "none of the files is one"),
        (["storms.csv", "--cumulative"], "are for a triangle"),
    ],
)
def test_files_and_options_that_do_not_go_together_are_refused(arguments, message, monkeypatch):
    monkeypatch.chdir(JOBS)
    assert message in " ".join(command("new", *arguments).err.split())
