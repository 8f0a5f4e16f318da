"""The report: one page with no script and no outside resource."""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from ruindask.job.variables import with_ends
from ruindask.models.errors import InputError, RuinWarning
from ruindask.report import numbers
from ruindask.report.featured import Results, answer_name, at_hand, capitalised, opened, with_lone_axes
from ruindask.report.pages import change
from ruindask.report.pages.claims import caution_lines, claims_section, other_warnings, source_line, unswept
from ruindask.report.pages.company import company_sections, frontier
from ruindask.report.pages.job_text import job_text
from ruindask.report.pages.markup import html_blocks, html_figure, tag, with_small_print
from ruindask.report.pages.reserves import reserve_sections
from ruindask.report.plots import maps
from ruindask.report.plots.curves import curves, longest_axis
from ruindask.report.programmes import Programmes
from ruindask.report.tables import answer
from ruindask.report.tables.reserves import scenarios_table
from ruindask.report.tables.results import (
    headline_interval,
    interval_lines,
    named_scenarios,
    rounding_line,
    sampled_results,
)
from ruindask.store.outputs import is_stream, replacing

TITLES = {
    "ruin": "Ruin and capital",
    "aggregate": "Aggregate loss",
    "discrete": "Ruin by period",
    "company": "Capital and reinsurance",
    "reserves": "Reserves",
}
CURVES = {
    "psi": "The chance of ruin.",
    "required_capital": "The capital that holds ruin to the target.",
    "required_loading": "The loading that holds ruin to the target.",
    "discounted_ruin": "The chance of ruin, discounted from its time.",
    "dividends": "The expected discounted dividends until ruin, when all surplus above the barrier is paid out.",
    "value_at_risk": "Value at risk: the total that is not exceeded, at each level of probability.",
    "tail_value_at_risk": "Tail value at risk: the mean total in the worst cases beyond each level.",
    "cdf": "The distribution of the total.",
}
TERMS = (
    "Ruin is the surplus falling below zero. The loading is the premium's margin over expected claims. "
    "Times are in years if the claim rate is."
)
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _answer(programmes: Programmes) -> Iterator[str]:
    results = programmes.results
    if not results.attrs["complete"]:
        yield tag("p", "The run is unfinished, and some results are missing. Run its job again to resume.", "warnings")
    if cautions := caution_lines(results.attrs["data"]):
        yield from ("<div class=warnings>", *html_blocks(cautions), "</div>")
    sentences = list(answer.leading_sentences(programmes))
    if results.attrs["kind"] != "company" and not any("numerical error" in sentence for sentence in sentences):
        sentences += headline_interval(programmes)
    yield from ("<div class=answer>", *html_blocks(sentences), "</div>")
    # A company's tables stand under the questions that they answer.
    yield from () if results.attrs["kind"] == "company" and results.attrs["complete"] else _answer_tables(programmes)
    if messages := other_warnings(results):
        yield from ("<div class=warnings>", tag("strong", "Read with care"), *html_blocks(messages), "</div>")


def _answer_tables(programmes: Programmes) -> Iterator[str]:
    results = programmes.results
    if programmes.groups:
        yield from frontier(programmes)
    elif results.attrs["kind"] == "reserves":
        yield from with_small_print(scenarios_table(results) if results.sizes["scenario"] > 1 else ())
    elif results.attrs["kind"] != "company" or results.sizes["scenario"] > 1:
        yield from with_small_print([answer.answer_table(results), *answer.answer_left_out(results)])
    yield tag("p", " ".join([*rounding_line(results), *interval_lines(results)]), "quiet")
    yield from [tag("p", TERMS, "quiet")] if results.attrs["kind"] == "ruin" else ()


def _body(programmes: Programmes) -> Iterator[str]:
    results = programmes.results
    if results.attrs["kind"] == "reserves":
        yield from reserve_sections(results) if results.attrs["complete"] else ()
    elif results.attrs["kind"] != "company":
        yield from (*_figures(programmes), *claims_section(results), *_curves(results))
    elif results.attrs["complete"]:
        yield from company_sections(programmes)
        yield from claims_section(results) if results.attrs["data"] else ()


def _figures(programmes: Programmes) -> Iterator[str]:
    results = programmes.results
    name = answer_name(results)
    if name.startswith("required") and not programmes.groups and not any(answer.answer_left_out(results)):
        # The table of the answer has all of it.
        results = results.drop_vars([*with_ends(name), f"{name}_fit_lower", f"{name}_fit_upper"], errors="ignore")
    yield tag("h2", "The chance of ruin" if "psi" in results else "The figures")
    yield from with_small_print(sampled_results(results, named_scenarios(programmes)))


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
    if attributes["kind"] == "company":
        yield from ("<details>", tag("summary", "More figures, with their numerical intervals"))
        yield from (*html_blocks(sampled_results(results)), "</details>")
    yield tag("h2", "Method")
    yield from html_blocks(f"Note: {note}" for note in attributes.get("notes", ()))
    yield tag("p", f"Computed by: {', '.join(dict.fromkeys(results.method.values))}.")
    yield from html_blocks(
        (f"{capitalised(numbers.words(name))}. {text}" for name, text in attributes["intervals"].items()), "quiet"
    )
    yield tag("h2", "To repeat the run")
    yield from (tag("p", "Save this as job.toml, and run “ruindask run job.toml”."), tag("pre", text))
    if "sha256 =" in text:
        yield tag("p", "Long arrays and SciPy laws were given in Python. Only their hashes stand here.", "quiet")
    if hashes := attributes["input_files"]:
        yield tag("pre", "\n".join(f"SHA-256 of {name}\n{checksum}" for name, checksum in hashes.items()))
    yield tag("p", ", ".join(f"{name} {version}" for name, version in attributes["versions"].items()), "quiet")


def _head(title: str) -> list[str]:
    return [
        "<!doctype html><html lang=en><meta charset=utf-8>",
        '<meta name=viewport content="width=device-width, initial-scale=1">',
        f'<meta http-equiv=Content-Security-Policy content="{POLICY}">',
        tag("title", title),
        f"<style>{Path(__file__).with_name('page.css').read_text(encoding='utf-8')}</style>",
        tag("h1", title),
    ]


def _change_report(results: xr.Dataset, path: Path) -> bytes:
    if path.suffix.lower() == ".xlsx":
        from ruindask.report.pages.workbook import filled

        return filled(lambda book: change.fill_change(book, results))
    return "\n".join([*_head(change.TITLE), *change.change_sections(results), "</html>\n"]).encode()


def _page(programmes: Programmes, title: str) -> str:
    results = programmes.results
    about = "; ".join(map(source_line, results.attrs["data"][:3])) or unswept(results.scenario.values[0])
    if results.attrs["kind"] == "company":
        about = ", ".join(line["name"] for line in programmes.job.lines(programmes.featured_scenario))
    elif results.attrs["kind"] == "reserves":
        models = ", ".join(dict.fromkeys(results.method.values))
        about = f"{', '.join(list(results.attrs['input_files'])[:3]) or about} · model: {models}"
    count = results.sizes["scenario"]
    head = [
        *_head(title),
        tag("p", about + f" · {count:,} scenarios" * (count > 1), "quiet"),
    ]
    return "\n".join([*head, *_answer(programmes), *_body(programmes), *_record(results), "</html>\n"])


def check_report_name(path: Path) -> None:
    if path.suffix.lower() in (".html", ".htm", ".xlsx") or is_stream(path):
        return
    if os.path.isfile(path):
        raise InputError(f"{str(path)!r} exists and is no report, so it is left alone. Name a .html or .xlsx file.")
    # An ending of letters names another format. A date or a version does not.
    if path.suffix[1:].isalpha():
        hint = " For a PDF, print the page from a browser." * (path.suffix.lower() == ".pdf")
        raise InputError(f"a report cannot be written as {str(path)!r}. End its name in .html or .xlsx.{hint}")


def write_report(results: Results, out: str | os.PathLike[str], *, cost_of_capital: float | None = None) -> None:
    """A report to hand on: one self-contained page, or a workbook with a sheet for each result.

    Parameters
    ----------
    results : xarray.Dataset or path
        What a verb returned, or a store.
    out : path
        A name that ends in .html gives the page, and one in .xlsx the workbook. Other formats are refused.
    cost_of_capital : float, optional
        The yearly cost of a unit of capital, such as 0.06, by which the best of several programmes is named. By
        default, the job's.

    Examples
    --------
    >>> import ruindask as rd
    >>> ruin = rd.ruin_probability(rd.Exponential(1), capital=range(40), loading=[0.1, 0.2, 0.3])
    >>> rd.write_report(ruin, "ruin.html")
    """
    dataset, path = with_lone_axes(at_hand(opened(results))), Path(out)
    is_change = dataset.attrs.get("kind") == "change"
    if "job" not in dataset.attrs and not is_change:
        raise InputError("a report needs the results of a job or verb, with their attributes.")
    check_report_name(path)
    if is_change:
        if cost_of_capital is not None:
            message = "the cost of capital changes nothing here: it chooses between programmes, and a change has none."
            warnings.warn(message, RuinWarning, stacklevel=2)
        with replacing(path) as unfinished:
            unfinished.write_bytes(_change_report(dataset, path))
        return
    if "scenario" not in dataset.dims:
        labels = {
            name: ("scenario", [coordinate.item()])
            for name, coordinate in dataset.coords.items()
            if coordinate.dtype.kind in "OUT" and not coordinate.ndim
        }
        dataset = dataset.expand_dims("scenario").assign_coords({"scenario": ["model"]} | labels)
    programmes, title = Programmes(dataset, cost_of_capital), TITLES[dataset.attrs["kind"]]
    with replacing(path) as unfinished:
        if path.suffix.lower() == ".xlsx":
            from ruindask.report.pages.workbook import workbook

            unfinished.write_bytes(workbook(programmes, title))
        else:
            unfinished.write_bytes(_page(programmes, title).encode())
