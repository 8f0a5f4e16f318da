"""A large company's page, as Chromium lays it out."""

import pytest
from legibility import DESK, browser_page, faults, lay_out

import ruindask as rd

pytestmark = [pytest.mark.browser, pytest.mark.usefixtures("quiet")]
NAMES = [
    f"{business}, {region}"
    for business in ("workers compensation", "commercial property and business interruption", "motor third party")
    for region in ("northern region", "southern region", "Lloyd's binders 2024", "Lloyd's binders 2025")
]


def large_company(names):
    line = {"frequency": rd.Poisson(3), "severity": rd.Lognormal(14, 1.2), "premium": 10e6}
    layer = {"type": "excess_of_loss", "limit": 5e6, "loading": 0.3}
    treaties = [
        layer | {"name": f"Per risk excess of loss for {name}", "lines": [name], "retention": 5e6} for name in names
    ]
    treaties += [layer | {"name": f"Clash cover, layer {i}", "retention": 5e6 * (i + 1)} for i in (1, 2, 3)]
    treaties += [
        layer | {"name": "Cat XL 2.5m (50%)", "retention": [25e6, 30e6], "share": 0.5},
        {"name": "Whole account quota share", "type": "quota_share", "stage": 2, "cession": 0.2, "loading": 0.1},
    ]
    return {
        "kind": "company",
        "cost_of_capital": 0.08,
        "extras": ["sensitivity"],
        "scenario": {"lines": [line | {"name": name} for name in names], "treaties": treaties},
        "stress": [
            {"name": "a long spell of social inflation in the courts of both regions", "severity": 1.2},
            {"name": "a long spell of hard winters on the roads of both regions", "frequency": 1.1},
        ],
        "grid": {"target": 0.005, "level": 0.995, "horizon": [1, 2], "capital": 50e6, "quantile": [0.05, 0.5, 0.95]},
        "method": {"samples": 256, "replicates": 8},
    }


@pytest.mark.parametrize("names", [NAMES, NAMES[:5]], ids=["twelve lines", "five lines"])
def test_all_text_is_legible_and_a_desk_shows_the_summary_and_whole_tables(here, names):
    rd.write_report(rd.run(large_company(names)), path := here / "page.html")
    with browser_page() as page:
        assert faults(page, path) == []
        lay_out(page, path, DESK)
        assert page.evaluate("document.querySelector('.answer').getBoundingClientRect().bottom < innerHeight")
        tables = page.locator(".table")
        assert tables.evaluate_all("all => all.filter(t => t.scrollWidth > t.clientWidth).map(t => t.innerText)") == []
