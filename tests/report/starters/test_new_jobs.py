"""The jobs that `ruindask new` writes."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from support import command

from ruindask.job.job import load
from ruindask.job.kinds import KINDS

pytestmark = pytest.mark.usefixtures("quiet")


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
