"""The company: its lines, its treaties, and what becomes of a year's result."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from ruindask.models.checks import chosen, construct, given, numbers, require_name
from ruindask.models.company.book import Book
from ruindask.models.company.dependence import Copula, Factor
from ruindask.models.company.investment import Investment, investment_of
from ruindask.models.company.lines import Line
from ruindask.models.company.programme import Programme
from ruindask.models.company.stress import Stress
from ruindask.models.company.treaties import TREATIES, Treaty
from ruindask.models.company.treaties.offers import Offer
from ruindask.models.errors import InputError, located, suggestion
from ruindask.models.keyed import Keyed, html_table, keyed
from ruindask.models.reserves.run_off import shares_unpaid
from ruindask.models.value import Floats, digest, label

MOST_TABLES = 1000
PARTS: dict[str, type[Keyed]] = {"lines": Line, "treaties": Treaty, "factors": Factor}
#: Stresses are no part of a company, and are listed as its parts are.
LISTED = PARTS | {"stresses": Stress}

# The scenarios of a sweep of treaties have one book between them, with all that it has worked out.
_books: WeakValueDictionary[str, Book] = WeakValueDictionary()


def _part(model: type[Keyed], content: Any, position: int) -> Any:
    """An object from itself or its table. Without a name, it is called by its position."""
    name = f"{model.noun}_{position}"
    if isinstance(content, model):
        return content if content.table.get("name") else content.replace(name=name)
    if not isinstance(content, Mapping):
        raise InputError(f"{model.noun} {position} must be a table or a {model.__name__}, not {content!r}.")
    table = {"name": name} | given(content)
    with located(f"{model.noun} {position}"):
        require_name(table["name"])
    if model is Treaty:
        with located(f"treaty {table['name']!r}"):
            model, table = chosen(table, "type", TREATIES)
    return model(**{str(key): value for key, value in table.items()})


def _copula(content: Any) -> Copula:
    return construct(Copula, given(content) if isinstance(content, Mapping) else content)


def parts(key: str, contents: Any) -> tuple[Any, ...]:
    """The objects of a company's "lines", "treaties" or "factors", or of a job's "stresses"."""
    contents = [contents] if isinstance(contents, LISTED[key] | Offer) else contents
    if not isinstance(contents, list | tuple) or len(contents) > MOST_TABLES:
        heading = f"scenario.{key}" if key in PARTS else LISTED[key].noun
        raise InputError(f"{key} must be a list of up to {MOST_TABLES:,}. A job writes each as [[{heading}]].")
    named: dict[str, Any] = {}
    for position, content in enumerate(contents, 1):
        part = _part(LISTED[key], content, position)
        if part.name in named:
            raise InputError(f"two {key} are named {part.name!r}. Rename one.")
        named[part.name] = part
    return tuple(named.values())


@keyed
class Company(Keyed):
    """Several lines that share one surplus, behind one programme of treaties. Ruin is checked at the end of each year.

    profit = return × (opening surplus + unpaid claims) + the underwriting result;
    surplus = opening surplus + profit − tax × max(profit, 0).

    Parameters
    ----------
    lines : list of Line
        Here and below, a table as in a job may stand for an object.
    treaties : list of ExcessOfLoss, QuotaShare, StopLoss or SurplusShare, optional
        The reinsurance programme.
    factors : list of Factor, optional
        What moves the counts or amounts of several lines together.
    dependence : Copula or list of Copula, optional
        Joins the lines' gross yearly totals. Several copulas have separate lines, and are independent.
    investment : float or dict, default 0
        The return on the opening surplus and unpaid claims: a number, or its `mean` and `volatility`.
    tax : float, default 0
        The share of a year's profit that is taken. A loss earns no credit.
    dividend_barrier : float, default inf
        The surplus above it is paid out at the end of each year.
    floor : float, default 0
        Ruin is a surplus below it.
    requirement : float or list of float, optional
        The capital that its solvency is measured against: one amount, or one for each year's end. By default it is the
        one-year capital at the strictest target, grown with the premium.
    name : str, optional
        Of its scenario, where a verb is given a list of companies.

    Examples
    --------
    >>> import ruindask as rd
    >>> fire = rd.Line("fire", frequency=rd.Poisson(4), severity=rd.Exponential(10), premium=50)
    >>> company = rd.Company([fire]).replace(treaties=[rd.ExcessOfLoss(20, loading=0.3, name="risk")])
    >>> company
    Company(lines=[fire], treaties=[risk])
    >>> round(rd.required_capital(company, target=0.005, horizon=1).required_capital.item())
    62
    """

    noun = "company"

    lines: Sequence[Line]
    _: KW_ONLY
    treaties: Sequence[Treaty] = ()
    factors: Sequence[Factor] = ()
    dependence: Copula | Sequence[Copula] | None = None
    investment: float | Mapping[str, float] = 0.0
    tax: float = 0.0
    dividend_barrier: float = math.inf
    floor: float = 0.0
    requirement: float | Sequence[float] | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        for key in PARTS:
            self._set(key, parts(key, getattr(self, key)))
        if not self.lines:
            raise InputError("a company needs a line. Add one to its lines, which a job writes as [[scenario.lines]].")
        users: list[Any] = [*self.factors, *self.treaties]
        for part in users:
            with located(f"{part.noun} {part.name!r}"):
                self._require_lines(part.lines)
        with located("dependence"):
            if isinstance(self.dependence, list | tuple):
                self._set("dependence", tuple(map(_copula, self.dependence)))
            elif self.dependence is not None:
                self._set("dependence", _copula(self.dependence))
            for copula in self.copulas:
                self._require_lines(copula.lines)
        with located("investment"):
            _ = self.returns
        self._check("tax", at_least=0, at_most=1)
        self._check("floor")
        if isinstance(self.requirement, list | tuple | np.ndarray):
            self._set("requirement", tuple(numbers("requirement", self.requirement, at_least=0).tolist()))
        elif self.requirement is not None:
            self._check("requirement", at_least=0)
        self._check("dividend_barrier", infinite=True)
        if self.dividend_barrier < self.floor:
            raise InputError(
                f"dividend_barrier, {self.dividend_barrier:g}, must be at least the floor, {self.floor:g}."
            )

    def _require_lines(self, wanted: Sequence[str] | None) -> None:
        names = dict.fromkeys(line.name for line in self.lines)
        for name in wanted or ():
            if name not in names:
                raise InputError(f"lines: there is no line {name!r}. {suggestion(name, names)}")

    @property
    def _shown(self) -> list[tuple[str, Any]]:
        return [(key, [part.name for part in value] if key in PARTS else value) for key, value in super()._shown]

    def _repr_html_(self) -> str:
        listed = {key.capitalize(): getattr(self, key) for key in PARTS if getattr(self, key)}
        tables = [html_table(caption, [part.row for part in found]) for caption, found in listed.items()]
        rest = {key: label(value) for key, value in self._shown if key not in PARTS}
        return "".join(tables) + (html_table("Company", [rest]) if rest else "")

    @cached_property
    def returns(self) -> Investment:
        return investment_of(self.investment)

    @cached_property
    def copulas(self) -> tuple[Copula, ...]:
        """Each with its lines named, and by its parameter."""
        listed = [self.dependence] if isinstance(self.dependence, Copula) else self.dependence or ()
        every = [line.name for line in self.lines]
        return tuple((copula if copula.lines else copula.replace(lines=every)).by_parameter for copula in listed)

    @property
    def _drawn_lines(self) -> tuple[Line, ...]:
        return tuple(line.claims_only for line in self.lines)

    @cached_property
    def book(self) -> Book:
        """Of a company whose lines have been read. Those that differ only in premiums and expenses share it."""
        lines = self._drawn_lines
        key = digest([lines, self.factors, self.copulas])
        return _books.get(key) or _books.setdefault(key, Book(lines, tuple(self.factors), self.copulas))

    @property
    def programme(self) -> Programme:
        """Of the first year."""
        return self.programme_in(0)

    @cached_property
    def _programmes(self) -> dict[int, Programme]:
        return {}

    def programme_in(self, year: int) -> Programme:
        return self._programmes.get(year) or self._programmes.setdefault(year, self._programme(year))

    def _programme(self, year: int, arriving: Mapping[int, float] | None = None) -> Programme:
        for offer in (treaty for treaty in self.treaties if isinstance(treaty, Offer)):
            raise InputError(
                f"treaty {offer.name!r} is still to be chosen. Give it one quote, and a number for each term."
            )
        if year and not (arriving or self.terms_change or self.programme.arriving):
            return self.programme
        follows = any(treaty.terms_follow_premiums for treaty in self.treaties)
        return Programme(
            self.book, self.treaties, year, self._all_written(year, math.nan) if follows else None, arriving
        )

    @cached_property
    def terms_change(self) -> bool:
        """Whether its treaties may come to other terms in later years."""
        moving = any(line.growth or line.inflation for line in self.lines) or any(one.index for one in self.treaties)
        return moving and any(one.index or one.terms_follow_premiums or one.type == "surplus" for one in self.treaties)

    @cached_property
    def segments(self) -> dict[str, list[int]]:
        """The lines of each. A line that names none is its own."""
        found: dict[str, list[int]] = {}
        for index, line in enumerate(self.lines):
            found.setdefault(line.segment or line.name, []).append(index)
        return found

    @property
    def names(self) -> dict[str, list[Any]]:
        """Along each axis of names that its results have."""
        lines, treaties = [line.name for line in self.lines], [treaty.name for treaty in self.treaties]
        return {"line": lines, "segment": list(self.segments), "treaty": treaties}

    @cached_property
    def served(self) -> dict[int, int]:
        """For each line without a premium of its own that has one in its segment, the line that holds it."""
        served: dict[int, int] = {}
        for lines in self.segments.values():
            new = [line for line in lines if self.lines[line].reserves is None]
            if len(holders := [line for line in new if self.lines[line].premium is not None]) == 1:
                served |= {line: holders[0] for line in new if line not in holders}
        return served

    @property
    def planned(self) -> "Company":
        """The company whose claims set the premiums and the treaties' prices."""
        return self._fitted or self

    @property
    def is_as_planned(self) -> bool:
        """Whether the first year has the law that its prices assume."""
        return self.planned is self

    @property
    def base(self) -> "Company":
        """Without any stress."""
        return self

    @cached_property
    def _fitted(self) -> "Company | None":
        is_certain = all(line.planned is line for line in self.lines)
        return None if is_certain else self.replace(lines=[line.planned for line in self.lines])

    @cached_property
    def patterns(self) -> dict[int, Floats]:
        """By line, the shares of a year's net claims that are unpaid at the opening of each later year."""
        found = {index: shares_unpaid(tuple(line.pattern or [1]))[1:] for index, line in enumerate(self.lines)}
        return {line: shares for line, shares in found.items() if shares.any()}

    def with_treaties(self, treaties: Sequence[Treaty]) -> "Company":
        """As `replace`, for named treaties that are known to fit. It is spared the checks, and keeps the book."""
        company = object.__new__(Company)
        vars(company).update(self.parameters, treaties=tuple(treaties), book=self.book, returns=self.returns)
        vars(company).update(patterns=self.patterns, segments=self.segments, served=self.served)
        return company

    def written(self, line: int, year: int, loading: float) -> float:
        """A line's premium."""
        return 0.0 if line in self.served else self.planned.lines[line].premium_in(year, loading)

    def earned(self, lines: Iterable[int], year: int, loading: float) -> float:
        """Their premiums less expenses."""
        return sum(self.written(line, year, loading) * (1 - self.lines[line].expenses) for line in lines)

    def _all_written(self, year: int, loading: float) -> Floats:
        return np.array([self.written(line, year, loading) for line in range(len(self.lines))])

    def agreed_premiums(self, year: int, loading: float, loaded: Floats) -> Floats:
        """By treaty; 0 for those that a loading of their own prices, whose premiums are `loaded`."""
        programme, subjects = self.programme_in(year), np.zeros(len(self.treaties))
        if any(treaty.follows_premiums for treaty in self.treaties):
            subjects = programme.subjects(self._all_written(year, loading), loaded)
        return np.array([one.agreed_premium(its) for one, its in zip(programme.treaties, subjects, strict=True)])

    def income(self, year: int, loading: float, loaded: Floats) -> float:
        """Premiums less expenses, and less the agreed premiums of treaties."""
        agreed = self.agreed_premiums(year, loading, loaded)
        return self.earned(range(len(self.lines)), year, loading) - float(agreed.sum())

    def check(self) -> None:
        """What can be told only once its lines have been read."""
        self.programme.check()
        for line, holder in self.served.items():
            served, paying = self.lines[line], self.lines[holder]
            if served.expenses not in (0, paying.expenses):
                raise InputError(
                    f"line {served.name!r}: its expenses are a share of no premium, since that of {paying.name!r} "
                    "serves their segment. Give them there."
                )
            for treaty in (treaty for treaty in self.treaties if treaty.follows_premiums):
                if len({line, holder} & set(self.book.covered(treaty.lines))) == 1:
                    raise InputError(
                        f"treaty {treaty.name!r}: its price follows its lines' premiums, and one premium serves both "
                        f"{paying.name!r} and {served.name!r}. Cover both, or give each its own."
                    )

    def unpriced(self, only_for_treaties: bool = False) -> list[str]:
        """The names of the lines without a premium; or of those among them whose premium a treaty's price follows."""
        following = (treaty.lines for treaty in self.treaties if treaty.follows_premiums)
        wanted = {line for names in (following if only_for_treaties else [None]) for line in self.book.indices(names)}
        wanted -= self.served.keys()
        return [line.name for index, line in enumerate(self.lines) if index in wanted and line.lacks_premium]
