"""A company's report, in the order of the questions that its summary answers."""

from collections.abc import Iterator

import xarray as xr

from ruindask.report.pages.markup import html_blocks, html_figure, side_by_side, tag, with_small_print
from ruindask.report.plots import company as plots
from ruindask.report.plots.choice import frontier_figure
from ruindask.report.plots.outlook import fan, stress_bars, tornado
from ruindask.report.plots.towers import measured_in, towers_figure
from ruindask.report.plots.waterfall import waterfall
from ruindask.report.programmes import Programmes
from ruindask.report.stored_job import StoredJob
from ruindask.report.tables import answer, segments
from ruindask.report.tables import company as tables
from ruindask.report.tables.choice import choice_details, choice_tables
from ruindask.report.tables.outlook import Outlook, projection_tables, sensitivity_table, stress_tables
from ruindask.report.tables.results import interval_lines, rounding_line
from ruindask.report.tables.summary import featured_name
from ruindask.report.tables.walk import walk_table, walks

BY_YEAR = {
    "required_capital": "The capital that holds the chance of ruin to the target.",
    "psi": "The chance of ruin from each opening capital.",
}
LIMITS = (
    "More samples narrow an interval. No interval allows for a wrong assumption, such as a claim law fitted to few "
    "claims: stresses and sensitivities show what those can do."
)
#: By what the treaties' amounts measure.
TOWERS = {
    "sum insured": "The shares of each risk that surplus treaties take.",
    "one claim or event": "The layers on each claim or event.",
    "the year's claims": "The treaties on the year's total of their lines.",
    "loss ratio": "The layers on the year's claims over the premiums.",
}


def _capital(results: xr.Dataset, cells: xr.Dataset, by_scenario: bool) -> Iterator[str]:
    names = [name for name in BY_YEAR if name in cells]
    yield from [tag("h2", "How much capital")] if names or by_scenario else ()
    if by_scenario:
        yield from with_small_print([answer.answer_table(results), *answer.answer_left_out(results)])
    if names:
        if cells.sizes["horizon"] > 1:
            yield from side_by_side(html_figure(plots.by_year_figure(cells, name), BY_YEAR[name]) for name in names)
        yield from with_small_print(tables.by_year(cells))
        yield tag(
            "p",
            "Ruin is a surplus below the floor at the end of a year. The floor is 0 unless the job sets one.",
            "quiet",
        )


def frontier(programmes: Programmes) -> Iterator[str]:
    if programmes.first.viable.any():
        caption = "Each point is a programme. Along the frontier, less risk has to be paid for."
        yield from side_by_side([html_figure(frontier_figure(programmes.first), caption)])
    yield from with_small_print(choice_tables(programmes))


def _programme(job: StoredJob, index: int) -> Iterator[str]:
    treaties, lines = job.treaties(index), job.lines(index)
    if not treaties:
        yield tag("p", "The company has no reinsurance.")
        return
    yield tag("h3", "The treaties and their terms")
    named, drawn = {name for treaty in treaties for name in treaty.lines or ()}, []
    uncovered = {line["name"] for line in lines if "reserves" in line} - named
    for label, caption in TOWERS.items():
        # No excess of loss sees a total or reserves.
        unseen = {line["name"] for line in lines if {"total", "reserves"} & set(line) and label == "one claim or event"}
        names = [line["name"] for line in lines if line["name"] not in uncovered | unseen]
        if figure := towers_figure([treaty for treaty in treaties if measured_in(treaty) == label], names, label):
            drawn.append(html_figure(figure, caption))
    yield from side_by_side(drawn)
    yield from html_blocks(tables.slips(treaties, any("reserves" in line for line in lines)))
    yield tag("p", "A later stage sees the claims net of the earlier ones. The towers are not to scale.", "quiet")


def _claims(cells: xr.Dataset) -> Iterator[str]:
    yield tag("h3", "How bad a year can be")
    caption = "The first year's claims, before and after the programme. Net claims include the treaties' charges."
    yield from side_by_side([html_figure(plots.exceedance_figure(cells), caption)])
    yield from with_small_print(tables.first_year(cells))
    if "level" in cells.dims:
        yield tag(
            "p",
            "VaR is exceeded with the chance that its level leaves. TVaR is the mean of those worst years.",
            "quiet",
        )
    yield from with_small_print(tables.by_line(cells))


def _risk(cells: xr.Dataset) -> Iterator[str]:
    yield tag("h2", "Where the risk comes from")
    for walk in walks(cells):
        heading, *table = walk_table(walk)
        yield from html_blocks([heading])
        yield from side_by_side([html_figure(waterfall(walk.steps), walk.note), *html_blocks(table[:1])])
    yield from with_small_print(segments.by_segment(cells))
    yield from html_blocks(segments.ruin_years(cells))
    yield from with_small_print(segments.what_is_missing(cells))


def _relief(cells: xr.Dataset) -> Iterator[str]:
    if "treaty" not in cells.dims or not tables.present(cells, "treaty").size:
        return
    yield tag("h3", "What the treaties relieve")
    if "level" in cells.dims:
        caption = "What each treaty takes off the TVaR, against what it costs."
        yield from side_by_side([html_figure(plots.treaties_figure(cells), caption)])
    yield from with_small_print(tables.by_treaty(cells))
    yield tag("p", "The expected cost is the premium and the reinstatement premiums, less the recoveries.", "quiet")


def _outlook(outlook: Outlook) -> Iterator[str]:
    if not (outlook.fans or "breach_probability" in outlook.breaches or outlook.stresses or outlook.sensitivities):
        return
    yield tag("h2", "What could break us")
    yield from side_by_side(
        html_figure(fan(outlook, name), f"Quantiles of {outlook.subject(name)}.") for name in outlook.fans
    )
    yield from with_small_print([*projection_tables(outlook), *stress_tables(outlook)])
    yield from side_by_side(
        html_figure(stress_bars(outlook, name), f"What each stress does to {outlook.subject(name)}.")
        for name in ("capital_change", "psi_change")
        if name in outlook.by_stress
    )
    if outlook.sensitivities:
        heading, *table = sensitivity_table(outlook)
        yield from html_blocks([heading])
        caption = "The assumptions that matter most come first."
        yield from side_by_side([html_figure(tornado(outlook), caption)])
        yield from with_small_print(table)


def company_sections(programmes: Programmes) -> Iterator[str]:
    job, index = programmes.job, programmes.featured_scenario
    cells = job.results.isel(scenario=index)
    if job.names.size > 1:
        yield tag("p", f"The sections below are for {featured_name(programmes)}.", "featured")
    yield from _capital(job.results, cells, by_scenario=job.names.size > 1 and not programmes.groups)
    yield tag("h2", "Which programme")
    yield from html_blocks(choice_details(programmes))
    yield from frontier(programmes) if programmes.groups else ()
    yield from (*_programme(job, index), *_relief(cells), *_risk(cells), *_claims(cells))
    yield from _outlook(Outlook(programmes.with_stresses, job.names[index]))
    yield tag("h2", "How sure")
    yield tag("p", " ".join([*interval_lines(job.results), *rounding_line(job.results)]))
    yield tag("p", LIMITS)
