"""A company's lines of business, each with one source of claims."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY
from functools import cached_property
from typing import Any, NamedTuple

from ruindask.models.aggregate import Collective
from ruindask.models.checks import number, require_name
from ruindask.models.company.sources import CountedClaims, Plausible, Reserves, Source, Total, one_of
from ruindask.models.errors import InputError, located
from ruindask.models.keyed import Keyed, keyed
from ruindask.models.reserves.run_off import payment_pattern

#: A larger one is surely a percentage.
MOST_LOSS_RATIO = 10.0


def checked_loss_ratio(value: Any) -> float:
    if (ratio := number("loss_ratio", value, above=0)) > MOST_LOSS_RATIO:
        raise InputError(f"loss_ratio is a share of the premium. Write {ratio:g}% as {ratio / 100:g}.")
    return ratio


class SourceKeys(NamedTuple):
    """The keys of a line that make a source, once their tables and files have been read."""

    make: Callable[..., Source]
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()


SOURCES = (
    SourceKeys(Total.of, ("total",), ("shift",)),
    SourceKeys(Reserves.running_off, ("reserves",)),
    SourceKeys(lambda column: column, ("events",)),
    SourceKeys(lambda column: column, ("years",)),
    SourceKeys(lambda profile: profile, ("profile",)),
    SourceKeys(CountedClaims, ("frequency", "severity"), ("coverage",)),
)


@keyed
class Line(Keyed):
    """A line of business, with one source of claims. Laws may be models, or tables as in a job.

    Parameters
    ----------
    name : str, optional
        By which treaties, factors and results know it.
    frequency, severity, coverage : optional
        The number of losses in a year, the law of one, and the terms of the policies. With `predictive=True` in the
        table of a fitted law, also of a total, the results count the error of the fit.
    loss_ratio : float, optional
        With a premium and a severity, in place of a frequency: Poisson claims that cost this share of the premium.
    profile : path, data frame or dict, optional
        Bands or policies, with their sums insured and premiums. A dict has the `file`, `loss_ratio` and `curve`.
    total : severity, optional
        One amount a year, which no excess of loss sees. Amounts in an array or a file keep their signs.
    shift : float, optional
        Is added to the total, which may so be negative.
    reserves : dict, optional
        The claims of earlier years: a triangle's `file`, options and `model`; or `amount`, `variation` and `pattern`.
    events, years : path, data frame or dict, optional
        A catastrophe model's table of events, or of simulated years. A dict has the keys of a job's table.
    segment : str, optional
        Lines with one segment are reported together. If only one of them has a premium, that serves them all.
    premium : float, optional
        Of the first year. Without it, (1 + loading) × the first year's expected gross claims.
    expenses : float, default 0
        A share of the premium.
    growth, inflation : float, default 0
        A year: of the number of claims, and of each loss before its coverage. The premium follows both.
    pattern : list of float, optional
        The shares of a year's net claims that are paid in that year, the next, and so on. What is unpaid earns the
        company's return.

    Examples
    --------
    >>> import ruindask as rd
    >>> fire = rd.Line("fire", frequency=rd.Poisson(4), severity=rd.Exponential(10), premium=50)
    >>> fire.replace(premium=55)
    Line(name='fire', frequency=poisson(mean=4), severity=exponential(scale=10), premium=55)
    """

    noun = "line"

    name: str = ""
    _: KW_ONLY
    frequency: Any = None
    severity: Any = None
    coverage: Any = None
    loss_ratio: float | None = None
    profile: Any = None
    total: Any = None
    shift: float | None = None
    reserves: Any = None
    events: Any = None
    years: Any = None
    segment: str | None = None
    premium: float | None = None
    expenses: float = 0.0
    growth: float = 0.0
    inflation: float = 0.0
    pattern: Sequence[float] | None = None

    def __post_init__(self) -> None:
        self._check("expenses", at_least=0, at_most=1)
        self._check("growth", "inflation", above=-1, at_most=100)
        if self.premium is not None:
            self._check("premium", at_least=0)
        if self.segment is not None:
            with located("segment"):
                require_name(self.segment)
        if self.shift is not None:
            self._check("shift")
        if self.pattern is not None:
            self._set("pattern", payment_pattern(self.pattern))
        for key in ("growth", "inflation", "pattern") if self.reserves is not None else ():
            if getattr(self, key):
                raise InputError(f"{key} is for a year's new claims, and reserves have their own. Leave it out.")
        if self.growth and self.years is not None:
            raise InputError("a year table has no count that could grow. Use inflation, which raises its losses.")
        if self.loss_ratio is not None:
            self._check_loss_ratio()
        self._source_keys()

    def _check_loss_ratio(self) -> None:
        self._set("loss_ratio", checked_loss_ratio(self.loss_ratio))
        if self.profile is not None:
            raise InputError("the loss_ratio of a profile belongs in its table, beside the file. Move it there.")
        if self.frequency is not None:
            raise InputError("loss_ratio stands in place of a frequency. Leave one out.")
        if self.severity is None or not self.premium:
            raise InputError("loss_ratio needs a severity, and a premium above 0. Give the line both.")

    def _source_keys(self) -> SourceKeys:
        def has(keys: tuple[str, ...]) -> list[str]:
            return [key for key in keys if getattr(self, key) is not None or (key == "frequency" and self.loss_ratio)]

        found = {keys[0]: source for source in SOURCES if (keys := has(source.required))}
        if len(found) != 1:
            problem = "it has both {} and {}".format(*found) if found else "it has no claims"
            ways = (" and ".join(source.required) for source in SOURCES)
            raise InputError(f"{problem}. Give it one source: {'; or '.join(ways)}.")
        ((first, source),) = found.items()
        if missing := [key for key in source.required if not has((key,))]:
            raise InputError(f"{missing[0]} is missing. Add it.")
        for other in SOURCES:
            if other is not source and (stray := has(other.optional)):
                raise InputError(f"{stray[0]} applies to a {other.required[-1]}, and not to {first}. Leave it out.")
        return source

    @cached_property
    def source(self) -> Source:
        """Of a line whose tables and files have been read. Years are counted from 0 in all that follows."""
        keys = self._source_keys()
        models = {key: getattr(self, key) for key in (*keys.required, *keys.optional)}
        if not self._plausible:
            return keys.make(*models.values())
        cases = zip(*(model.laws for model in self._plausible.values()), strict=True)
        return one_of(
            tuple(keys.make(*(models | dict(zip(self._plausible, laws, strict=True))).values()) for laws in cases)
        )

    @cached_property
    def _plausible(self) -> dict[str, Plausible]:
        return {key: model for key, model in self.table.items() if isinstance(model, Plausible)}

    @cached_property
    def _fitted(self) -> "Line":
        return self.replace(**{key: model.fitted for key, model in self._plausible.items()})

    @property
    def planned(self) -> "Line":
        """With its fitted laws in place of the plausible ones."""
        return self._fitted if self._plausible else self

    @cached_property
    def claims_only(self) -> "Line":
        return self.replace(premium=None, expenses=None, pattern=None, segment=None)

    def volume(self, year: int) -> float:
        return (1 + self.growth) ** year

    def indexed(self, year: int) -> float:
        """What inflation makes of 1, as planned. Sums insured follow it."""
        return (1 + self.inflation) ** year

    def prices(self, year: int) -> float:
        return self.indexed(year)

    def claims(self, year: int) -> Collective:
        return self.source.in_year(year).claims(self.volume(year), self.prices(year))

    def event_loss(self, year: int) -> float:
        """Of an event that is sure to come, besides its `claims`."""
        return 0.0

    def revaluation(self, year: int) -> float:
        """The share by which prices raise what is unpaid of its reserves, besides their `claims`."""
        return self.prices(year) / (self.prices(year - 1) if year else 1.0) - 1 if self.source.run_off else 0.0

    def expected(self, year: int) -> float:
        mean = self.source.in_year(year).mean(self.volume(year), self.prices(year)) + self.event_loss(year)
        if (run_off := self.source.run_off) and (rise := self.revaluation(year)):
            return mean + run_off.expected_unpaid(year) * self.prices(year) * rise / (1 + rise)
        return mean

    def excess(self, year: int, amount: float) -> float:
        """The expected sum of what the year's claims exceed this amount by."""
        return self.source.in_year(year).excess(amount, self.volume(year), self.prices(year))

    def squares_above(self, year: int, amount: float) -> float:
        """The expected sum of what the squares of the year's claims exceed that of an amount by."""
        count, law = self.claims(year).frequency, self.claims(year).severity
        return count.mean * max(law.moment(2) - float(law.limited_moment(amount, 2)), 0)

    @property
    def is_steady(self) -> bool:
        """Whether all its years have one law."""
        return not (self.growth or self.inflation or self.source.run_off)

    @property
    def lacks_premium(self) -> bool:
        return self.premium is None and self.reserves is None

    @cached_property
    def has_mean(self) -> bool:
        return math.isfinite(self.expected(0))

    def premium_in(self, year: int, loading: float) -> float:
        first = (1 + loading) * self.expected(0) if self.lacks_premium else self.premium or 0.0
        return first * self.volume(year) * self.prices(year)
