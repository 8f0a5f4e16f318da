"""The report: one page with no script and no outside resource."""

import os
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from ruindask.models.errors import InputError
from ruindask.report import numbers
from ruindask.report.pages.claims import claims_section, source_line, unswept
from ruindask.report.pages.job_text import job_text
from ruindask.report.pages.markup import html_blocks, html_figure, html_table, tag
from ruindask.report.plots import maps
from ruindask.report.plots.curves import Results, curves, longest_axis, opened
from ruindask.report.tables import answer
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
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _answer(results: xr.Dataset) -> Iterator[str]:
    if not results.attrs["complete"]:
        yield tag("p", "The run is unfinished, and some results are missing. Run its job again to resume.", "warnings")
    yield from (
        "<div class=answer>",
        *html_blocks(answer.headline(results)),
        "</div>",
        html_table(answer.answer_table(results)),
    )
    exact = "The numerical error is below the last digit shown, unless it is given."
    yield tag("p", " ".join([exact * results.attrs["job"]["method"]["scramble"], *interval_lines(results)]), "quiet")
    yield from [tag("p", TERMS, "quiet")] if results.attrs["kind"] == "ruin" else ()
    if messages := results.attrs.get("warnings"):
        yield from ("<div class=warnings>", tag("strong", "Read with care"), *html_blocks(messages), "</div>")


def _curves(results: xr.Dataset) -> Iterator[str]:
    found = [(name, x) for name in CURVES if name in results and (x := longest_axis(results[name]))]
    yield from [tag("h2", "Curves")] if found or maps.premium_axis(results) else ()
    for name, x in found:
        band = "The wide shading is the uncertainty of the fit." if f"{name}_fit_lower" in results else ""
        caption = f"{CURVES[name]} {band} The numerical interval is shaded too, where it is wider than the line."
        yield html_figure(curves(results, name, x, widths=False), caption)
    if maps.premium_axis(results):
        yield html_figure(
            maps.plot_map(results), "The chance of ruin by capital and premium. Lines join equal chances."
        )
    elif found and {"loading", "capital"} <= set(results.dims):
        yield tag("p", "A run with several loadings also gives a map of ruin over capital and loading.", "quiet")


def _record(results: xr.Dataset) -> Iterator[str]:
    attributes, text = results.attrs, job_text(results.attrs["job"])
    yield tag("h2", "To repeat the run")
    yield from (tag("p", "Save this as job.toml, and run “ruindask run job.toml”."), tag("pre", text))
    if "sha256 =" in text:
        yield tag("p", "Long arrays and SciPy laws were given in Python. Only their hashes stand here.", "quiet")
    if hashes := attributes["input_files"]:
        yield tag("pre", "\n".join(f"SHA-256 of {name}\n{checksum}" for name, checksum in hashes.items()))
    yield tag("p", ", ".join(f"{name} {version}" for name, version in attributes["versions"].items()), "quiet")
    yield from ("<details>", tag("summary", "More figures, with their numerical intervals"))
    yield from html_blocks(results_table(results))
    yield from html_blocks(
        (f"{numbers.words(name)}. {text}" for name, text in attributes["intervals"].items()), "quiet"
    )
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
    about = "; ".join(map(source_line, dataset.attrs["data"][:3])) or unswept(dataset.scenario.values[0])
    count = dataset.sizes["scenario"]
    head = [
        "<!doctype html><html lang=en><meta charset=utf-8>",
        '<meta name=viewport content="width=device-width, initial-scale=1">',
        f'<meta http-equiv=Content-Security-Policy content="{POLICY}">',
        tag("title", title),
        f"<style>{Path(__file__).with_name('page.css').read_text(encoding='utf-8')}</style>",
        tag("h1", title),
        tag("p", about + f" · {count:,} scenarios" * (count > 1), "quiet"),
    ]
    page = "\n".join(
        [*head, *_answer(dataset), *claims_section(dataset), *_curves(dataset), *_record(dataset), "</html>\n"]
    )
    path = Path(out)
    if path.suffix.lower() not in (".html", ".htm") and path.is_file():
        raise InputError(
            f"{os.fspath(out)!r} exists and is not a page, so it is left alone. Name a file that ends in .html."
        )
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"the report cannot be saved as {os.fspath(out)!r}: {error.strerror}.") from None
