"""Event loss tables: each event comes as a Poisson process at its own rate."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ruindask.data.catastrophes.assembly import assemble
from ruindask.data.catastrophes.cells import combined
from ruindask.data.catastrophes.losses import LineRows, with_alternatives
from ruindask.models.checks import number
from ruindask.models.company.loss_table import LossTable
from ruindask.models.errors import InputError
from ruindask.models.value import Floats

# Rates that differ by less are one rate, written to other digits.
SAME_RATE = 1e-4


class EventRows(LineRows):
    of_years = False

    @cached_property
    def events(self) -> np.ndarray:
        """Without a column of events, each row of the file is one."""
        heading = self.heading("event")
        return self.identifiers(heading) if heading else self.rows

    @cached_property
    def rates(self) -> Floats:
        if self.columns.find("Period") and self.columns.find("PeriodWeight", "SampleId"):
            raise InputError(
                f"{self.columns.name} lists simulated periods, and no rates. Give it as years, not events."
            )
        if not isinstance(self.keys.get("rate", ""), str):
            return np.full(self.events.size, number("rate", self.keys["rate"], above=0))
        rates = self.shares(heading := self.required("rate"))
        way_out = "Name another column with rate, or give every event one rate, such as rate = 0.001."
        self.refuse(np.isnan(rates), f"{heading} is blank or nan", way_out)
        self.refuse(rates < 0, f"{heading} is negative", "Correct it.")
        self.warn_of_six_decimals(heading, rates, "Give the exact rate with rate, or use the Parquet output.")
        return rates

    def has_events_of(self, other: "EventRows") -> bool:
        """Whether two files come from one catalogue: they have events in common, and agree on all their rates."""
        if not (self.heading("event") and other.heading("event")):
            return False
        common, ours, theirs = np.intersect1d(self.events, other.events, return_indices=True)
        return bool(common.size) and np.allclose(self.rates[ours], other.rates[theirs], rtol=SAME_RATE, atol=0)


def event_table(lines: Sequence[EventRows]) -> LossTable:
    outcomes, events = pd.factorize(np.concatenate([line.events for line in lines]))
    rates = np.empty(events.size)
    rates[outcomes[::-1]] = np.concatenate([line.rates for line in lines])[::-1]
    ends = np.cumsum([line.events.size for line in lines])
    for line, line_outcomes in zip(lines, np.split(outcomes, ends[:-1]), strict=True):
        other_rate = ~np.isclose(line.rates, rates[line_outcomes], rtol=SAME_RATE, atol=0)
        line.refuse(
            other_rate, "an event has another rate than before", "Give each event one rate, or pick rows with where."
        )
    drawn, alternatives = with_alternatives(lines, outcomes)
    for line, line_outcomes in zip(lines, np.split(drawn, ends[:-1]), strict=True):
        parts = map(line.identifiers, line.find_all("part"))
        if repeated := np.count_nonzero(np.bincount(pd.factorize(combined(line_outcomes, *parts))[0]) > 1):
            line.warn(f"{repeated:,} events have several rows, whose losses are added up. To pick rows, use where.")
    drawn_rates = np.empty(drawn.max() + 1)
    drawn_rates[drawn] = rates[outcomes] / alternatives
    return assemble(lines, drawn, drawn_rates, of_years=False)
