"""The page and the workbook of a change of capital."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import xarray as xr

from ruindask.job.variables import with_ends
from ruindask.report.change import can_be_drawn, change_sentence, change_walk
from ruindask.report.pages.markup import html_blocks, html_figure, side_by_side, tag, with_small_print
from ruindask.report.plots.waterfall import waterfall
from ruindask.report.tables.walk import walk_table

if TYPE_CHECKING:
    from ruindask.report.pages.workbook import Book

TITLE = "Why the capital moved"


def _record(change: xr.Dataset) -> list[str]:
    versions = ", ".join(f"{name} {version}" for name, version in change.attrs["versions"].items())
    return [*(f"Note: {note}" for note in change.attrs.get("notes", ())), versions]


def change_sections(change: xr.Dataset) -> Iterator[str]:
    walk = change_walk(change)
    yield from ("<div class=answer>", *html_blocks([change_sentence(change)]), "</div>")
    if messages := change.attrs.get("warnings"):
        yield from ("<div class=warnings>", tag("strong", "Read with care"), *html_blocks(messages), "</div>")
    yield from with_small_print(walk_table(walk))
    if can_be_drawn(walk):
        yield from side_by_side([html_figure(waterfall(walk.steps), "Each step starts where the one before it ended.")])
    yield from html_blocks(_record(change), "quiet")


def fill_change(book: "Book", change: xr.Dataset) -> None:
    walk, cautions = change_walk(change), [f"Warning: {message}" for message in change.attrs.get("warnings", ())]
    book.add_text("summary", [walk.title, "", change_sentence(change), walk.note, "", *cautions, *_record(change)])
    rows = [[step.name, "total" if step.is_total else "step", *step.amount] for step in walk.steps]
    rows.append(["Whole change", "total", *(change[end].item() for end in with_ends("total_change"))])
    book.add_table("walk", walk.title, ["name", "kind", "amount", "amount, lower", "amount, upper"], iter(rows))
