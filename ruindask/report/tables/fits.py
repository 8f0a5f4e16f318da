"""Claims and the laws fitted to them, as lines and tables."""

import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ruindask.data.fitting.layers import Layer
from ruindask.data.fitting.ranking import Ranking
from ruindask.data.reading.text import listed
from ruindask.job.files.sources import title
from ruindask.report import numbers
from ruindask.report.blocks import Block, Heading, TextTable

MOST_COUNTS = 60
REFUTED_KEY = "! The largest claims refute this law: it expects far more or fewer of them than there are."
JSON_KEYS = (
    *("upper_truncation", "censored", "claim_rate", "periods", "counts", "whole"),
    *("column", "sheets_read", "rows", "steps", "left_out", "observed"),
    *("recommended", "reason", "cautions"),
)


def source_line(record: dict[str, Any]) -> str:
    factor = f", multiplied by {record['multiply']:,}" if record.get("multiply", 1) != 1 else ""
    return f"{title({**record, 'file': Path(record['file']).name})}, column {record['column']}{factor}"


def origin_lines(record: dict[str, Any]) -> Iterator[str]:
    """The rows that were read, and what was done to them. A store of the first release does not say."""
    if "rows" in record:
        (first, last), sheets = record["rows"], record["sheets_read"]
        rows = f"rows {first:,} to {last:,}" + "".join(f" of sheet {sheet}" for sheet in sheets)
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
    if "upper_truncation" in record:
        yield (
            f"Every law ends at the upper truncation of {numbers.amount(record['upper_truncation'])}. Its parameters "
            "are those of the family before it is truncated."
        )
    if record["censored"]:
        yield f"{record['censored']:,} are censored: only known to be at least their amount."
    if "claim_rate" in record:
        rate, years = record["claim_rate"], record["years"]
        error = numbers.rounded(rate / math.sqrt(record["claims"]), 2)
        days = ", from {} to {}".format(*record["observed"]) if "observed" in record else ""
        yield f"{numbers.rounded(rate, 4)} claims a year over {years:.4g} years{days} (Poisson standard error {error})."


def opening_lines(record: dict[str, Any]) -> Iterator[str]:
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
            "fits": [{key: value for key, value in fit.record.items() if key != "curve"} for fit in ranking.fits],
            "notes": ranking.notes,
            **{key: record[key] for key in JSON_KEYS if record.get(key)},
        }
    # JSON has no infinity and no NaN.
    plain = json.loads(json.dumps(contents.get(None, contents)), parse_constant=lambda _: None)
    return json.dumps(plain, indent=2)


def _parameter(name: str, value: float, error: float | None) -> str:
    return f"{name}={value:.7g}" + ("" if error is None else f" ({numbers.rounded(error, 2)})")


def fits_table(fits: list[dict[str, Any]], marked: list[str]) -> TextTable:
    """A row for each parameter."""
    measures = {"log-likelihood": ("log_likelihood", 2), "AIC": ("aic", 2), "BIC": ("bic", 2), "KS": ("ks", 4)}
    measures |= {"AD": ("anderson_darling", 2)} if any(fit["standard_errors"] for fit in fits) else {}
    rows = []
    for fit in fits:
        first, *others = [
            _parameter(name, value, fit["standard_errors"].get(name)) for name, value in fit["parameters"].items()
        ] or [""]
        figures = (f"{float(fit[key]):.{digits}f}".replace("nan", "–") for key, digits in measures.values())
        rows.append(
            [fit["family"] + " *" * (fit["family"] in marked) + " !" * bool(fit.get("refuted")), first, *figures]
        )
        rows += [["", parameter, *[""] * len(measures)] for parameter in others]
    return TextTable(
        ["family", "parameters (standard error)" if "AD" in measures else "parameters", *measures], rows, left=2
    )


def layers_table(fits: list[dict[str, Any]]) -> TextTable:
    """The claims above high amounts, and the number that each law expects there."""

    def count(value: float) -> str:
        return f"{value:,.0f}" if value >= 100 or float(value).is_integer() else f"{value:.1f}"

    def expected(layer: dict[str, Any]) -> str:
        return count(layer["expected"]) + " !" * Layer(**layer).refutes

    rows = [[fit["family"], *map(expected, fit["layers"])] for fit in fits]
    seen = ["seen", *(count(layer["seen"]) for layer in fits[0]["layers"])]
    return TextTable(
        ["claims above", *(numbers.rounded(layer["amount"], 4) for layer in fits[0]["layers"])], [seen, *rows], left=1
    )


def recommendation(record: dict[str, Any]) -> list[str]:
    return [f"Recommended: {record['reason']}"] if "recommended" in record else []


def advice_lines(record: dict[str, Any]) -> list[str]:
    """What the claims leave open comes first."""
    return [*record["cautions"], *recommendation(record)] if "recommended" in record else []


def recommended_first(record: dict[str, Any]) -> list[dict[str, Any]]:
    first = [*record.get("used", ()), record.get("recommended")]
    return sorted(record["fits"], key=lambda fit: first.index(fit["family"]) if fit["family"] in first else len(first))


def ranking_table(ranking: Ranking, record: dict[str, Any]) -> Iterator[Block]:
    yield from opening_lines(record)
    if "claims" not in record:
        yield f"{ranking.observations:,} counts, mean {numbers.amount(ranking.mean)}"
    if 0 < len(record.get("counts", ())) <= MOST_COUNTS:
        counts = (
            f"{n:,}" + " (part)" * (not whole) for n, whole in zip(record["counts"], record["whole"], strict=True)
        )
        yield f"Counts for each period, from {record['periods'][0]}: {'; '.join(counts)}."
    yield from ("", *advice_lines(record), "") if "recommended" in record else [""]
    yield fits_table([fit.record for fit in ranking.fits], [ranking.best.family] if ranking.best else [])
    yield ""
    yield (
        "* best: the lowest AIC among the usual laws with a finite mean"
        if ranking.best
        else "No fit has a finite mean."
    )
    yield from (f"Note: {note}" for note in ranking.notes)
    if any(fit.refuted for fit in ranking.fits):
        yield from ("", layers_table(recommended_first(record)), "", REFUTED_KEY)


def misfit_line(record: dict[str, Any]) -> Iterator[str]:
    """Kolmogorov's critical value at 1% is lenient for a fitted law, so a law that exceeds it has surely failed."""
    if (
        record["fits"]
        and min(float(fit["ks"]) for fit in record["fits"]) > 1.63 / math.sqrt(record["claims"])
        and not record["censored"]
    ):
        standing = any(fit["family"] == record.get("recommended") and not fit["refuted"] for fit in record["fits"])
        yield "No law fits these claims closely: the Kolmogorov–Smirnov test rejects each at 1%." + (
            " That test weighs ordinary claims most. On the large ones, which decide ruin, the recommended law holds."
            * standing
        )
