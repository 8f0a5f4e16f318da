"""Claims, the laws fitted to them, and the capital that each law asks for, as lines and tables."""

import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from ruindask.data.fitting.ranking import Ranking
from ruindask.data.reading.text import listed
from ruindask.job.sources import title
from ruindask.report import numbers
from ruindask.report.blocks import Block, Heading, Table
from ruindask.report.tables.answer import answer_table, headline
from ruindask.report.tables.results import interval_lines

MOST_COUNTS = 60
JSON_KEYS = (
    *("censored", "claim_rate", "periods", "counts", "whole"),
    *("column", "sheets_read", "rows", "steps", "left_out", "observed"),
)


def source_line(record: dict[str, Any]) -> str:
    factor = f", multiplied by {record['multiply']:,}" if record.get("multiply", 1) != 1 else ""
    return f"{title({**record, 'file': Path(record['file']).name})}, column {record['column']}{factor}"


def origin_lines(record: dict[str, Any]) -> Iterator[str]:
    """The rows that were read, and what was done to them. A store of the first release does not say."""
    if "rows" in record:
        (first, last), sheets = record["rows"], record["sheets_read"]
        rows = f"rows {first:,} to {last:,}" + "".join(f" of sheet {own}" for own in sheets)
        if len(sheets) > 1:
            rows = f"sheets {listed(sheets)}, from row {first:,} of the first to row {last:,} of the last"
        yield from (f"Read from {rows}.", *record["steps"])


def claims_lines(record: dict[str, Any]) -> Iterator[str]:
    amounts = (f"{name} {numbers.amount(record[name])}" for name in ("mean", "median", "largest"))
    if record.get("banded"):
        yield f"{record['claims']:,} claims in bands: mean about {numbers.amount(record['mean'])}, by their middles."
    else:
        yield f"{record['claims']:,} claims: {', '.join(amounts)}."
    if points := list(dict.fromkeys(map(numbers.amount, record["truncation"]))):
        yield f"They are seen only from a truncation point of {' to '.join(points)} on."
    if record["censored"]:
        yield f"{record['censored']:,} are censored: only known to be at least their amount."
    if "claim_rate" in record:
        rate, years = record["claim_rate"], record["years"]
        error = numbers.rounded(rate / math.sqrt(record["claims"]), 2)
        days = ", from {} to {}".format(*record["observed"]) if "observed" in record else ""
        yield f"{numbers.rounded(rate, 4)} claims a year over {years:.4g} years{days} (Poisson standard error {error})."


def _opening_lines(record: dict[str, Any]) -> Iterator[str]:
    if "file" in record:
        yield from (Heading(source_line(record)), *origin_lines(record))
    yield from claims_lines(record) if "claims" in record else ()


def fits_json(found: Mapping[str | None, tuple[Ranking, dict[str, Any]]]) -> str:
    """One object, or with `by` one for each group."""
    contents = {}
    for group, (ranking, record) in found.items():
        contents[group] = {
            "claims": ranking.observations,
            "mean": ranking.mean,
            "best": ranking.best.family if ranking.best else None,
            "fits": [fit.record for fit in ranking.fits],
            "notes": ranking.notes,
            **{key: record[key] for key in JSON_KEYS if record.get(key)},
        }
    # JSON has no infinity and no NaN.
    plain = json.loads(json.dumps(contents.get(None, contents)), parse_constant=lambda _: None)
    return json.dumps(plain, indent=2)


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
        figures = (f"{float(fit[key]):.{digits}f}".replace("nan", "–") for key, digits in measures.values())
        rows.append([fit["family"] + " *" * (fit["family"] in marked), first, *figures])
        rows += [["", parameter, *[""] * len(measures)] for parameter in others]
    return Table(
        ["family", "parameters (standard error)" if "AD" in measures else "parameters", *measures], rows, left=2
    )


def ranking_table(ranking: Ranking, record: dict[str, Any]) -> Iterator[Block]:
    yield from _opening_lines(record)
    if "claims" not in record:
        yield f"{ranking.observations:,} counts, mean {numbers.amount(ranking.mean)}"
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
    table, start = answer_table(results), 0
    for record in results.attrs["data"]:
        fits = {fit["family"]: fit for fit in record["fits"]}
        least, names = (
            min(fit["aic"] for fit in fits.values()),
            results.scenario.values[start : start + len(record["used"])],
        )
        gaps = {
            name: f"{fits[own]['aic'] - least:.1f}" if own in fits else "–"
            for name, own in zip(names, record["used"], strict=True)
        }
        rows = [[row[0], gaps[row[0]], *row[1:]] for row in table.rows if row[0] in gaps]
        yield from (*_opening_lines(record), "")
        yield Table(["law", "AIC above the best", *table.headings[1:]], rows, left=1)
        yield ""
        yield from misfit_line(record)
        start += len(names)
    yield from headline(results)
    yield from interval_lines(results)
