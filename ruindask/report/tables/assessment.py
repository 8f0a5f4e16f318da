"""The capital that each law asks for, as lines and tables."""

import math
from collections.abc import Iterator
from typing import Any

import xarray as xr

from ruindask.report import numbers
from ruindask.report.blocks import Block, TextTable
from ruindask.report.tables.answer import answer_table, headline
from ruindask.report.tables.fits import advice_lines, misfit_line, opening_lines
from ruindask.report.tables.results import interval_lines


def limit_lines(record: dict[str, Any]) -> Iterator[str]:
    if found := record.get("under_limits"):
        at = found[0]["at"]
        terms = ", ".join(
            f"{numbers.words(name)} {numbers.percent(term) if name in ('loading', 'target') else numbers.amount(term)}"
            for name, term in at.items()
        )
        capitals = [
            f"{numbers.in_words(capital, math.ceil) if (capital := float(cap['capital'])) < math.inf else 'no amount'} "
            f"under a limit of {numbers.in_words(cap['limit'])}"
            for cap in found
        ]
        yield (
            f"A limit on each claim (--limit) closes the tail: the capital is then {', and '.join(capitals)} "
            f"({found[0]['family']} law, {terms})."
        )


def _premium_line(record: dict[str, Any], results: xr.Dataset) -> str:
    first = record["compared"][0]
    unit = "a year" if first["yearly"] else "for each claim"
    if "premium_rate" in results.coords:
        return "Every law has the premium that was given."
    premiums = [
        numbers.rounded((1 + loading) * first["expected_payments"], 4) for loading in results.loading.values.ravel()[:8]
    ]
    return (
        f"Every law has the same premium, {' or '.join(premiums)} {unit}: the loading on what {first['family']} "
        "expects. "
        "Under a law that expects more, the margin is smaller."
    )


def comparison(record: dict[str, Any], results: xr.Dataset) -> Iterator[Block]:
    laws = {law["scenario"]: law for law in record["compared"]}
    fits = {fit["family"]: fit for fit in record["fits"]}
    least = min((aic for fit in fits.values() if not math.isnan(aic := float(fit["aic"]))), default=0)
    table, rows = answer_table(results.sel(scenario=list(laws))), []
    for name, *cells in table.rows:
        fit = fits.get(laws[name]["family"], {"aic": math.nan})
        figures = [
            numbers.rounded(float(laws[name][key]), 4)
            for key in ("mean", "expected_payments")[: 1 + laws[name]["yearly"]]
        ]
        gap = f"{float(fit['aic']) - least:.1f}".replace("nan", "–")
        rows.append([laws[name]["family"] + " !" * bool(fit.get("refuted")), gap, *figures, *cells])
    figures = ["mean loss", "expected a year"][: 1 + record["compared"][0]["yearly"]]
    yield TextTable(["law", "AIC above the least", *figures, *table.headings[1:]], rows, left=1)
    yield from ("", _premium_line(record, results))
    for fit in (fits[law["family"]] for law in laws.values() if fits.get(law["family"], {}).get("refuted")):
        yield f"! The claims refute {fit['family']}: {fit['refuted']}."


def assessment_table(results: xr.Dataset) -> Iterator[Block]:
    for position, record in enumerate(results.attrs["data"]):
        yield from ([""] * bool(position) + [*opening_lines(record), ""])
        yield from (*advice_lines(record), *limit_lines(record), "")
        yield from comparison(record, results)
        yield from ("", *misfit_line(record))
    yield from headline(results)
    yield from interval_lines(results)
