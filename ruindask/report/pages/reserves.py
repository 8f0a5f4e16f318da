"""The part of a report on triangles."""

from collections.abc import Iterator

import xarray as xr

from ruindask.report import numbers
from ruindask.report.pages.markup import html_figure, html_table, side_by_side, tag, with_small_print
from ruindask.report.plots.reserves import development_figure, law_figure, residuals_figure
from ruindask.report.tables import reserves

MOST_IN_DETAIL = 4
LAW = "The law of the development. The scale of chances is stretched towards both ends."
CLAIMS = "The claims of each origin as they grew. Dotted lines are the chain ladder's projection."
RESIDUALS = (
    "How far each step lay from the chain ladder, in standard deviations, and their mean as a line. They should "
    "scatter around 0. A trend by calendar period points to a change of inflation or of claims handling, which the "
    "estimate does not allow for."
)


def _scenario(cells: xr.Dataset) -> Iterator[str]:
    yield tag("h2", "What may still happen")
    yield from with_small_print([*reserves.risk_tables(cells), reserves.DEVELOPMENT])
    yield from side_by_side([html_figure(law_figure(cells), LAW)])
    yield tag("h2", "The reserve")
    yield from map(html_table, (reserves.origins_table(cells), reserves.years_table(cells)))
    yield tag("h2", "The triangle")
    residuals = [html_figure(residuals_figure(cells), RESIDUALS)] if cells.residual.notnull().any() else []
    yield from side_by_side([html_figure(development_figure(cells), CLAIMS), *residuals])


def reserve_sections(results: xr.Dataset) -> Iterator[str]:
    count = results.sizes["scenario"]
    shown = numbers.spread_out(count, MOST_IN_DETAIL)
    for index in shown:
        cells = reserves.of_scenario(results, index)
        yield from [tag("p", reserves.scenario_title(cells), "featured")] * (count > 1)
        yield from _scenario(cells)
    if shown.size < count:
        yield tag("p", f"Shown in detail: {shown.size} of {count:,} scenarios. The workbook has all.", "quiet")
