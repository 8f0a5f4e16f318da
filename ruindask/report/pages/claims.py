"""The part of a report on the claims and their fits."""

import re
from collections.abc import Iterator
from typing import Any

import xarray as xr

from ruindask.data.reading.loss_runs.ledger import REASONS
from ruindask.report.blocks import TextTable
from ruindask.report.featured import capitalised
from ruindask.report.pages.markup import html_blocks, html_figure, html_table, tag
from ruindask.report.plots.fits import counts_figure, fits_figure
from ruindask.report.tables.assessment import comparison, limit_lines
from ruindask.report.tables.fits import (
    REFUTED_KEY,
    claims_lines,
    fits_table,
    layers_table,
    misfit_line,
    origin_lines,
    recommendation,
    recommended_first,
    source_line,
)

MOST_FILES = 8


def _rows_table(record: dict[str, Any]) -> TextTable:
    """How the rows became claims."""
    rows = [[f"Left out: {REASONS[reason]}", f"{count:,}"] for reason, count in record["left_out"].items()]
    return TextTable(["rows", "number"], [*rows, ["Claims that remain", f"{record['claims']:,}"]], left=1)


def caution_lines(records: list[dict[str, Any]]) -> list[str]:
    """Each caution once, with its claims if it does not hold for all."""
    sources: dict[str, list[str]] = {}
    for record in records[:MOST_FILES]:
        for caution in record.get("cautions", ()):
            sources.setdefault(caution, []).append(source_line(record))
    return [
        capitalised(caution) if len(names) == len(records) else f"{'; '.join(names)}: {caution}"
        for caution, names in sources.items()
    ]


def other_warnings(results: xr.Dataset) -> list[str]:
    """Those that do not repeat a caution."""
    cautions = [caution for record in results.attrs["data"][:MOST_FILES] for caution in record.get("cautions", ())]
    without_mean = re.findall(r"(\w+) has none and fits well", " ".join(cautions))
    said = [*cautions, *(f"{family} fits well but has no mean" for family in without_mean)]
    return [message for message in results.attrs.get("warnings", ()) if not any(part in message for part in said)]


def claims_section(results: xr.Dataset) -> Iterator[str]:
    yield tag("h2", "The claims")
    for record in results.attrs["data"][:MOST_FILES]:
        yield from (tag("h3", source_line(record)), tag("p", " ".join(claims_lines(record))))
        yield from html_blocks([" ".join(origin_lines(record))])
        yield html_table(_rows_table(record)) if record["left_out"] else tag("p", "No row was left out.")
        yield from html_blocks([*recommendation(record), *limit_lines(record)])
        yield from html_blocks(comparison(record, results) if "compared" in record else ())
        if len(record.get("counts", ())) > 1:
            yield html_figure(counts_figure(record), "The model assumes that claims arrive at a steady rate.")
        caption = "The laws against the claims. Beyond the largest claim the data are silent, and the laws part ways."
        yield html_figure(fits_figure(record), caption)
        if record["fits"]:
            yield html_table(fits_table(record["fits"], record["used"]))
            key = "* Used in this run. Lower AIC, BIC, KS (Kolmogorov–Smirnov) and AD (Anderson–Darling) are better."
            yield tag("p", " ".join([key, *(capitalised(note) for note in record["notes"])]), "quiet")
            yield from html_blocks(misfit_line(record))
        if any(fit.get("refuted") for fit in record["fits"]):
            yield from (html_table(layers_table(recommended_first(record))), tag("p", REFUTED_KEY, "quiet"))
        if len(record["used"]) == 1:
            yield tag(
                "p", "These results rest on one law. The command “ruindask assess” compares the best few.", "quiet"
            )
    laws = dict(zip(results.severity.values[::-1], results.scenario.values[::-1], strict=True))
    if not results.attrs["data"]:
        yield tag("p", "The job gives the law of a claim itself, and reads no claims from a file.")
        yield html_table(
            TextTable(["scenario", "law"], [[unswept(name), law] for law, name in laws.items()][::-1][:16], left=2)
        )


def unswept(name: str) -> str:
    """A scenario's name without the values of its sweep."""
    return re.sub(r"\[[^][]*=[^][]*\]$", "", name)
