"""Claims, the laws fitted to them, and the capital that each law asks for, as lines and tables."""

import math
from collections.abc import Iterator
from typing import Any

import xarray as xr

from ruindask.data.fitting.ranking import Ranking
from ruindask.report import numbers
from ruindask.report.blocks import Block, Table
from ruindask.report.tables.answer import answer_table, headline
from ruindask.report.tables.results import interval_lines

MOST_COUNTS = 60


def claims_lines(record: dict[str, Any]) -> Iterator[str]:
    amounts = (f"{name} {numbers.amount(record[name])}" for name in ("mean", "median", "largest"))
    yield f"{record['claims']:,} claims: {', '.join(amounts)}."
    if points := list(dict.fromkeys(map(numbers.amount, record["truncation"]))):
        yield f"They are seen only from a truncation point of {' to '.join(points)} on."
    if record["censored"]:
        yield f"{record['censored']:,} are censored at their limit."
    if "claim_rate" in record:
        rate, years = record["claim_rate"], record["years"]
        error = numbers.rounded(rate / math.sqrt(record["claims"]), 2)
        yield f"{numbers.rounded(rate, 4)} claims a year over {years:.4g} years (Poisson standard error {error})."


def _parameter(name: str, value: float, error: float | None) -> str:
    return f"{name}={value:.7g}" + ("" if error is None else f" ({numbers.rounded(error, 2)})")


def fits_table(fits: list[dict[str, Any]], marked: list[str]) -> Table:
    """A row for each parameter."""
    measures = {"log-likelihood": ("log_likelihood", 2), "AIC": ("aic", 2), "BIC": ("bic", 2), "KS": ("ks", 4)}
    measures |= {"AD": ("anderson_darling", 2)} if fits[0]["standard_errors"] else {}
    rows = []
    for fit in fits:
        first, *others = (
            _parameter(name, own, fit["standard_errors"].get(name)) for name, own in fit["parameters"].items()
        )
        figures = (f"{float(fit[key]):.{digits}f}" for key, digits in measures.values())
        rows.append([fit["family"] + " *" * (fit["family"] in marked), first, *figures])
        rows += [["", parameter, *[""] * len(measures)] for parameter in others]
    return Table(
        ["family", "parameters (standard error)" if "AD" in measures else "parameters", *measures], rows, left=2
    )


def ranking_table(ranking: Ranking, record: dict[str, Any]) -> Iterator[Block]:
    """`record` is empty for fits of counts."""
    yield from (
        claims_lines(record) if record else [f"{ranking.observations:,} counts, mean {numbers.amount(ranking.mean)}"]
    )
    if 0 < len(record.get("counts", ())) <= MOST_COUNTS:
        counts = (
            f"{n:,}" + " (part)" * (not whole) for n, whole in zip(record["counts"], record["whole"], strict=True)
        )
        yield f"Counts for each period, from {record['periods'][0]}: {'; '.join(counts)}."
    yield from ("", fits_table([fit.record for fit in ranking.fits], [ranking.best.family] if ranking.best else []), "")
    yield "* best: the lowest AIC among the laws with a finite mean" if ranking.best else "No fit has a finite mean."
    yield from (f"Note: {note}" for note in ranking.notes)


def misfit_line(record: dict[str, Any]) -> Iterator[str]:
    """Kolmogorov's critical value at 1% is lenient for a fitted law, so a law that exceeds it has surely failed."""
    if (
        record["fits"]
        and min(fit["ks"] for fit in record["fits"]) > 1.63 / math.sqrt(record["claims"])
        and not record["censored"]
    ):
        yield "No law fits these claims closely: the Kolmogorov–Smirnov test rejects each at 1%."


def assessment_table(results: xr.Dataset) -> Iterator[Block]:
    (record,), names = results.attrs["data"], results.scenario.values.tolist()
    fits = {fit["family"]: fit for fit in record["fits"]}
    least = min(fit["aic"] for fit in fits.values())
    gaps = {name: f"{fits[name]['aic'] - least:.1f}" if name in fits else "–" for name in names}
    table = answer_table(results)
    yield from (*claims_lines(record), "")
    rows = [[row[0], gaps[row[0]], *row[1:]] for row in table.rows]
    yield from (Table(["law", "AIC above the best", *table.headings[1:]], rows, left=1), "")
    yield from headline(results)
    yield from misfit_line(record)
    yield from interval_lines(results)
