"""Text, tables and figures as HTML. All text passes through `tag`, which escapes it."""

import base64
import html
import io
import warnings
from collections.abc import Iterable, Iterator
from itertools import zip_longest

import matplotlib
from matplotlib.figure import Figure

from ruindask.report.blocks import Block, Heading, TextTable, printable
from ruindask.report.plots.figures import PANEL_WIDTH, rearrange

#: In points.
SMALLEST_TEXT = 9


def tag(name: str, text: str, style: str = "") -> str:
    lines = "\n".join(map(printable, text.split("\n")))
    return f"<{name}{f' class={style!r}' if style else ''}>{html.escape(lines)}</{name}>"


def html_table(table: TextTable) -> str:
    def row(name: str, cells: list[str]) -> str:
        styles = ["long words" if len(cell) > 24 else "words" for cell in cells[: table.left]]
        tags = "".join(tag(name, cell, style) for cell, style in zip_longest(cells, styles, fillvalue=""))
        return f"<tr{'' if cells[0] else ' class=continued'}>{tags}</tr>"

    body = "".join(row("td", cells) for cells in table.rows)
    return f"<div class=table><table><thead>{row('th', table.headings)}</thead><tbody>{body}</tbody></table></div>"


def html_blocks(blocks: Iterable[Block], style: str = "") -> Iterator[str]:
    for block in filter(None, blocks):
        yield (
            html_table(block)
            if isinstance(block, TextTable)
            else tag("h3" if isinstance(block, Heading) else "p", block, style)
        )


def _image(figure: Figure) -> str:
    # The browser draws the text, in any script, so that it does not matter which glyphs matplotlib lacks.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "ruindask"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        if layout := figure.get_layout_engine():
            # Otherwise the figure is drawn twice, once only for its layout.
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(image := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
        figure.set_layout_engine(layout)
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"


def html_figure(figure: Figure, caption: str) -> str:
    """A figure that is too wide for a phone is drawn twice, and the browser takes the one that suits its screen."""
    for axes in figure.axes:
        for text in axes.texts:
            text.set_fontsize(max(float(text.get_fontsize()), SMALLEST_TEXT))
    narrow = ""
    if figure.get_figwidth() > PANEL_WIDTH:
        rearrange(figure, 1)
        narrow = f'<source media="screen and (max-width: 48rem)" srcset="{_image(figure)}">'
        rearrange(figure, 2)
    image = f'<img alt="{html.escape(caption)}" src="{_image(figure)}">'
    return f"<figure><picture>{narrow}{image}</picture>{tag('figcaption', caption)}</figure>"


def side_by_side(figures: Iterable[str]) -> Iterator[str]:
    """On a narrow page they stand one under the other."""
    yield from ("<div class=figures>", *figures, "</div>")


def with_small_print(blocks: Iterable[Block]) -> Iterator[str]:
    for block in blocks:
        yield from html_blocks([block], "quiet" if type(block) is str else "")
