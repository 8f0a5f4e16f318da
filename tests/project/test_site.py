"""The manual as a site, and its tutorial."""

import re
import subprocess
import sys
import tomllib

import pytest
from support import ROOT

import ruindask as rd

pytestmark = pytest.mark.docs


def test_the_site_builds_without_a_warning_and_needs_nothing_from_outside(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "sphinx", "--fail-on-warning", "--quiet", ROOT / "docs", tmp_path], check=True
    )
    pages = {path.stem: path.read_text(encoding="utf-8") for path in tmp_path.glob("*.html")}
    assert {path.stem for path in (ROOT / "docs").glob("*.md")} < set(pages)
    assert [name for name in rd.__all__ if f'id="ruindask.{name}"' not in pages["api"]] == []
    assert "<mfrac>" in pages["mathematics"]
    assert '"reinstat"' in (tmp_path / "searchindex.js").read_text(encoding="utf-8")
    assert re.findall(r"<(?:script|link|img)[^>]*(?:src|href)=\"(?:https?:)?//[^\"]*", "".join(pages.values())) == []
    assert not [
        path for path in tmp_path.rglob("*.css") if re.search(r"url\(['\"]?(https?:)?//", path.read_text("utf-8"))
    ]


def test_the_tutorial_leads_to_a_programme_on_the_frontier(here):
    done = subprocess.run([sys.executable, ROOT / "tests" / "helpers" / "tutorial.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "At a cost of capital of 8%, the best programme is" in done.stdout
    assert "Of the 9 programmes" in done.stdout
    assert {"company.html", "company.xlsx", "fits.png"} < {path.name for path in here.iterdir()}
    assert tomllib.loads((here / "company.toml").read_text()) == tomllib.loads((ROOT / "jobs/insurer.toml").read_text())
    for name in ("loss_run.csv", "storms.csv", "triangle.csv"):
        assert (here / name).read_text() == (ROOT / "jobs" / name).read_text()

    results = rd.open_results("company.zarr")
    best = results.sel(scenario=rd.compare_programmes(results).best).compute()
    assert (best.risk_xl_quote.item(), best.cat_xl_quote.item()) == (1, 2)
    assert best.required_capital.values.max() == pytest.approx(4.4e6, rel=0.05)
