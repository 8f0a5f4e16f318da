"""A year of the lines that read one table of events or of years."""

import numpy as np

from ruindask.models.company.lines import TableColumn
from ruindask.models.company.loss_table import LossTable
from ruindask.models.value import Floats
from ruindask.simulation.company.drawing.lines import Factors
from ruindask.simulation.company.drawing.points import Drawn, Losses, Points, as_levels
from ruindask.simulation.kernels import company_claims as kernels


def _outcomes(points: Points, owner: int, table: LossTable, busier: Floats | None) -> tuple[np.ndarray, np.ndarray]:
    """The row and the word of each event that comes, or of each row's year."""
    if table.of_years:
        return np.arange(points.size, dtype=np.uint32), points.words("first", owner)
    rate = table.cumulative[-1] * points.design.book.lines[owner].volume(points.year)
    rates = np.full(points.size, rate) if busier is None else rate * busier
    rows, words, _ = points.arrivals(("first", "claims"), owner, rates)
    return rows, words


def _with_uncertainty(table: LossTable, entries: np.ndarray, keys: np.ndarray) -> Floats:
    own_keys = kernels.salted(keys, table.salts[entries].astype(np.uint64))
    return kernels.beta_losses(own_keys, table.losses[entries], table.deviations[entries], table.maxima[entries])


def draw_catastrophes(points: Points, lines: tuple[int, ...], factors: list[Factors], timed: bool) -> Drawn:
    own_lines = [points.design.book.lines[line] for line in lines]
    sources = [own.source for own in own_lines if isinstance(own.source, TableColumn)]
    table = sources[0].table
    arrived, words = _outcomes(points, lines[0], table, factors[0].on_count)
    outcomes = kernels.outcomes_at(table.cumulative, table.guide, words)

    firsts = table.offsets[outcomes]
    lengths = table.offsets[outcomes + 1] - firsts
    entries = np.repeat(firsts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
    rows, columns, continues = np.repeat(arrived, lengths), table.columns[entries], table.continues[entries]
    starts = np.flatnonzero(~np.roll(continues, 1))
    amounts, times = table.losses[entries], None
    if table.deviations.size or timed:
        # An event is known by its first entry.
        events = np.repeat(entries[starts], np.diff(starts, append=entries.size)).astype(np.uint64)
        keys = kernels.salted(np.repeat(points.keys(lines[0], arrived, words), lengths), events)
        amounts = _with_uncertainty(table, entries, keys) if table.deviations.size else amounts
        if timed:
            times = table.times[entries] + table.time_step * as_levels(keys) if table.times.size else as_levels(keys)

    gross, owners = {}, np.empty(entries.size, np.int32)
    for line, own, source, factor in zip(lines, own_lines, sources, factors, strict=True):
        mine = np.flatnonzero(columns == source.column)
        amounts[mine] *= own.prices(points.year) * (1.0 if factor.on_amount is None else factor.on_amount[rows[mine]])
        gross[line], owners[mine] = np.bincount(rows[mine], amounts[mine], points.size).astype(float), line
    largest = np.zeros(points.size)
    if entries.size:
        kernels.add_by_row(rows[starts], np.add.reduceat(amounts, starts), np.zeros(points.size), largest)
    return Drawn([Losses(frozenset(lines), rows, amounts, True, owners, continues, times)], gross, largest)
