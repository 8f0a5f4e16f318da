"""The report: one page with no script and no outside resource. All text passes through `_tag`, which escapes it."""

import base64
import html
import io
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.figure import Figure

from ruindask.data.reading.claims import REASONS
from ruindask.models.errors import InputError
from ruindask.report import numbers
from ruindask.report.blocks import Block, Heading, Table, printable
from ruindask.report.pages.job_text import job_text
from ruindask.report.plots import maps
from ruindask.report.plots.curves import Results, curves, longest_axis, opened
from ruindask.report.plots.fits import counts_figure, fits_figure
from ruindask.report.tables import answer
from ruindask.report.tables.fits import claims_lines, fits_table, misfit_line
from ruindask.report.tables.results import interval_lines, results_table

TITLES = {"ruin": "Ruin and capital", "aggregate": "Aggregate loss", "discrete": "Ruin by period"}
CURVES = {
    "psi": "The chance of ruin.",
    "required_capital": "The capital that holds ruin to the target.",
    "required_loading": "The loading that holds ruin to the target.",
    "value_at_risk": "Value at risk: the total that is not exceeded, at each level of probability.",
    "tail_value_at_risk": "Tail value at risk: the mean total in the worst cases beyond each level.",
    "cdf": "The distribution of the total.",
}
TERMS = (
    "Ruin is the surplus falling below zero. The loading is the premium's margin over expected claims. "
    "Times are in years if the claim rate is."
)
MOST_FILES = 8
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _tag(name: str, text: str, style: str = "") -> str:
    lines = "\n".join(map(printable, text.split("\n")))
    return f"<{name}{f' class={style!r}' if style else ''}>{html.escape(lines)}</{name}>"


def _table(table: Table) -> str:
    def row(name: str, cells: list[str]) -> str:
        tags = "".join(_tag(name, cell, "words" * (i < table.left)) for i, cell in enumerate(cells))
        return f"<tr{'' if cells[0] else ' class=continued'}>{tags}</tr>"

    body = "".join(row("td", cells) for cells in table.rows)
    return f"<div class=table><table><thead>{row('th', table.headings)}</thead><tbody>{body}</tbody></table></div>"


def _blocks(blocks: Iterable[Block], style: str = "") -> Iterator[str]:
    for block in filter(None, blocks):
        yield (
            _table(block)
            if isinstance(block, Table)
            else _tag("h3" if isinstance(block, Heading) else "p", block, style)
        )


def _figure(figure: Figure, caption: str) -> str:
    # The browser draws the text, in any script, so that it does not matter which glyphs matplotlib lacks.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "ruindask"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(image := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'<figure><img alt="{html.escape(caption)}" src="{source}">{_tag("figcaption", caption)}</figure>'


def _answer(results: xr.Dataset) -> Iterator[str]:
    if not results.attrs["complete"]:
        yield _tag("p", "The run is unfinished, and some results are missing. Run its job again to resume.", "warnings")
    yield from (
        "<div class=answer>",
        *_blocks(answer.headline(results)),
        "</div>",
        _table(answer.answer_table(results)),
    )
    exact = "The numerical error is below the last digit shown, unless it is given."
    yield _tag("p", " ".join([exact * results.attrs["job"]["method"]["scramble"], *interval_lines(results)]), "quiet")
    yield from [_tag("p", TERMS, "quiet")] if results.attrs["kind"] == "ruin" else ()
    if messages := results.attrs.get("warnings"):
        yield from ("<div class=warnings>", _tag("strong", "Read with care"), *_blocks(messages), "</div>")


def _source(record: dict[str, Any]) -> str:
    factor = f", multiplied by {record['multiply']:,}" if record.get("multiply", 1) != 1 else ""
    return f"{Path(record['file']).name}, column {record['column']}{factor}"


def _data(results: xr.Dataset) -> Iterator[str]:
    yield _tag("h2", "The claims")
    for record in results.attrs["data"][:MOST_FILES]:
        yield from (_tag("h3", _source(record)), _tag("p", " ".join(claims_lines(record))))
        left_out = "; ".join(f"{count:,} {REASONS[reason]}" for reason, count in record["left_out"].items())
        yield _tag("p", f"Rows left out: {left_out}." if left_out else "No row was left out.")
        if len(record.get("counts", ())) > 1:
            yield _figure(counts_figure(record), "The model assumes that claims arrive at a steady rate.")
        caption = "The laws against the claims. Beyond the largest claim the data are silent, and the laws part ways."
        yield _figure(fits_figure(record), caption)
        if record["fits"]:
            yield _table(fits_table(record["fits"], record["used"]))
            key = "* Used in this run. Lower AIC, BIC, KS (Kolmogorov–Smirnov) and AD (Anderson–Darling) are better."
            yield _tag("p", " ".join([key, *(note[0].upper() + note[1:] for note in record["notes"])]), "quiet")
            yield from _blocks(misfit_line(record))
        if len(record["used"]) == 1:
            yield _tag(
                "p", "These results rest on one law. The command “ruindask assess” compares the best few.", "quiet"
            )
    laws = dict(zip(results.severity.values[::-1], results.scenario.values[::-1], strict=True))
    if not results.attrs["data"]:
        yield _tag("p", "The job gives the law of a claim itself, and reads no claims from a file.")
        yield _table(
            Table(["scenario", "law"], [[_unswept(name), law] for law, name in laws.items()][::-1][:16], left=2)
        )


def _unswept(name: str) -> str:
    """A scenario's name without the values of its sweep."""
    return re.sub(r"\[[^][]*=[^][]*\]$", "", name)


def _curves(results: xr.Dataset) -> Iterator[str]:
    found = [(name, x) for name in CURVES if name in results and (x := longest_axis(results[name]))]
    yield from [_tag("h2", "Curves")] if found or maps.premium_axis(results) else ()
    for name, x in found:
        band = "The wide shading is the uncertainty of the fit." if f"{name}_fit_lower" in results else ""
        caption = f"{CURVES[name]} {band} The numerical interval is shaded too, where it is wider than the line."
        yield _figure(curves(results, name, x, widths=False), caption)
    if maps.premium_axis(results):
        yield _figure(maps.plot_map(results), "The chance of ruin by capital and premium. Lines join equal chances.")
    elif found and {"loading", "capital"} <= set(results.dims):
        yield _tag("p", "A run with several loadings also gives a map of ruin over capital and loading.", "quiet")


def _record(results: xr.Dataset) -> Iterator[str]:
    attributes, text = results.attrs, job_text(results.attrs["job"])
    yield _tag("h2", "To repeat the run")
    yield from (_tag("p", "Save this as job.toml, and run “ruindask run job.toml”."), _tag("pre", text))
    if "sha256 =" in text:
        yield _tag("p", "Long arrays and SciPy laws were given in Python. Only their hashes stand here.", "quiet")
    if hashes := attributes["input_files"]:
        yield _tag("pre", "\n".join(f"SHA-256 of {name}\n{checksum}" for name, checksum in hashes.items()))
    yield _tag("p", ", ".join(f"{name} {version}" for name, version in attributes["versions"].items()), "quiet")
    yield from ("<details>", _tag("summary", "More figures, with their numerical intervals"))
    yield from _blocks(results_table(results))
    yield from _blocks((f"{numbers.words(name)}. {text}" for name, text in attributes["intervals"].items()), "quiet")
    yield "</details>"


def write_report(results: Results, out: str | os.PathLike[str]) -> None:
    """One self-contained HTML page on a store or dataset: the answer, the claims and fits, the curves, and the job.

    Parameters
    ----------
    results : xarray.Dataset or path
        What a verb returned, or a store.
    out : path
        The page to write.

    Examples
    --------
    >>> import ruindask as rd
    >>> ruin = rd.ruin_probability(rd.Exponential(1), capital=range(40), loading=[0.1, 0.2, 0.3])
    >>> rd.write_report(ruin, "ruin.html")
    """
    dataset = opened(results)
    if "job" not in dataset.attrs:
        raise InputError("a report needs the results of a job or verb, with their attributes.")
    if "scenario" not in dataset.dims:
        labels = {name: ("scenario", [own.item()]) for name, own in dataset.coords.items() if own.dtype.kind in "OU"}
        dataset = dataset.expand_dims("scenario").assign_coords({"scenario": ["model"]} | labels)
    title = TITLES[dataset.attrs["kind"]]
    about = "; ".join(map(_source, dataset.attrs["data"][:3])) or _unswept(dataset.scenario.values[0])
    count = dataset.sizes["scenario"]
    head = [
        "<!doctype html><html lang=en><meta charset=utf-8>",
        '<meta name=viewport content="width=device-width, initial-scale=1">',
        f'<meta http-equiv=Content-Security-Policy content="{POLICY}">',
        _tag("title", title),
        f"<style>{Path(__file__).with_name('page.css').read_text(encoding='utf-8')}</style>",
        _tag("h1", title),
        _tag("p", about + f" · {count:,} scenarios" * (count > 1), "quiet"),
    ]
    page = "\n".join([*head, *_answer(dataset), *_data(dataset), *_curves(dataset), *_record(dataset), "</html>\n"])
    path = Path(out)
    if path.suffix.lower() not in (".html", ".htm") and path.is_file():
        raise InputError(
            f"{os.fspath(out)!r} exists and is not a page, so it is left alone. Name a file that ends in .html."
        )
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"the report cannot be saved as {os.fspath(out)!r}: {error.strerror}.") from None
