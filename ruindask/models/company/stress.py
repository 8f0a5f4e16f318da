"""What may befall a company against its plan."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY
from functools import cached_property
from typing import Any

from ruindask.models.checks import number, numbers, require_table, whole_number
from ruindask.models.errors import InputError, located
from ruindask.models.keyed import Keyed, keyed, line_names

BASE = "base"
ON_LINES = ("inflation", "frequency", "severity")
EFFECTS = (*ON_LINES, "event", "default", "investment")
MOST_YEARS = 1000


@keyed
class Stress(Keyed):
    """What happens to a company against its plan. Premiums, treaties' terms and their prices stay as planned.

    Parameters
    ----------
    name : str, optional
        Its value in the coordinate `stress`.
    years : list of int, default [1]
        In which it acts. Its keys combine.
    lines : list of str, optional
        On which `inflation`, `frequency` and `severity` act; all by default.
    inflation : float, optional
        Losses, before their coverage, and unpaid reserves rise by that much more. They stay that much higher.
    frequency, severity : float, optional
        Multiply the expected counts, and the losses; and a total either way. Neither touches reserves.
    event : dict, optional
        One more event brings these gross losses, by line, before any other of the year.
    default : dict, optional
        Only the share `recovery` of the recoveries of `treaties` arrives. All premiums are still due.
    investment : float, optional
        The return.

    Examples
    --------
    >>> import ruindask as rd
    >>> fire = rd.Line("fire", frequency=rd.Poisson(4), severity=rd.Exponential(10), premium=50)
    >>> storm = rd.Stress("storm", event={"fire": 30})
    >>> found = rd.required_capital(rd.Company([fire]), target=0.005, horizon=1, stresses=[storm])
    >>> found.capital_change.values.ravel().round().tolist()
    [0.0, 30.0]
    """

    noun = "stress"

    name: str | None = None
    _: KW_ONLY
    years: Sequence[int] = (1,)
    lines: Sequence[str] | None = None
    inflation: float | None = None
    frequency: float | None = None
    severity: float | None = None
    event: Mapping[str, float] | None = None
    default: Mapping[str, Any] | None = None
    investment: float | None = None

    def __post_init__(self) -> None:
        if self.name == BASE:
            raise InputError("that is the name of the company without a stress. Give it another.")
        if not self.table.keys() & set(EFFECTS):
            raise InputError(f"it has no effect. Give it one or more of {', '.join(EFFECTS)}.")
        if self.lines is not None and not self.table.keys() & set(ON_LINES):
            raise InputError(f"lines applies to {', '.join(ON_LINES)}, and it has none of them. Leave it out.")
        years = [
            whole_number("each of years", year, at_least=1, at_most=MOST_YEARS) for year in numbers("years", self.years)
        ]
        self._set("years", tuple(sorted(set(years))))
        self._set("lines", line_names(self.lines))
        self._check(*self.table.keys() & {"inflation", "investment"}, above=-1, at_most=100)
        self._check(*self.table.keys() & {"frequency", "severity"}, above=0, at_most=1000)
        if len(self.years) * abs(math.log1p(self.inflation or 0)) > 50:
            raise InputError("its inflation compounds past all bounds. Give it fewer years.")
        _ = self.event_losses, self.failing
        del vars(self)["table"]

    @cached_property
    def event_losses(self) -> dict[str, float]:
        if self.event is not None and not (isinstance(self.event, Mapping) and self.event):
            raise InputError(f"event must be a table of losses by line, such as {{ fire = 5e6 }}; not {self.event!r}.")
        with located("event"):
            return {
                line: number(repr(line), loss, at_least=0, at_most=1e100) for line, loss in (self.event or {}).items()
            }

    @cached_property
    def failing(self) -> dict[str, float]:
        """By treaty, the share of its recoveries that arrives."""
        if self.default is None:
            return {}
        with located("default"):
            table = require_table(self.default, ["treaties", "recovery"], ["treaties", "recovery"])
            treaties, recovery = table["treaties"], table["recovery"]
            names = [treaties] if isinstance(treaties, str) else treaties
            if not isinstance(names, list | tuple) or not names or not all(isinstance(name, str) for name in names):
                raise InputError(f"treaties must be a list of the names of some treaties, not {treaties!r}.")
            return dict.fromkeys(names, number("recovery", recovery, at_least=0, at_most=1))

    def acts_in(self, year: int) -> bool:
        """Here years are counted from 0."""
        return year + 1 in self.years
