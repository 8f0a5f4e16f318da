"""A company whose years depart from its plan: under a stress, or with one assumption changed."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ruindask.models.company.company import Company
from ruindask.models.company.dependence import MOST_TAU, Copula
from ruindask.models.company.investment import Investment, investment_of
from ruindask.models.company.lines import Line
from ruindask.models.company.programme import Programme
from ruindask.models.company.stress import Stress
from ruindask.models.errors import InputError, located, suggestion
from ruindask.models.keyed import keyed

DIRECTIONS = {"down": -1, "up": 1}
#: The standard sensitivities: of frequency and severity, of a factor's variation, of Kendall's tau and of the return.
CLAIMS_STEP, VARIATION_STEP, TAU_STEP, RETURN_STEP = 0.1, 0.25, 0.1, 0.01


@keyed
class StressedLine(Line):
    """By year, with the last for all later ones: what multiplies its count and its losses, and one more loss."""

    _: KW_ONLY
    busier: tuple[float, ...]
    dearer: tuple[float, ...]
    events_added: tuple[float, ...]

    def volume(self, year: int) -> float:
        return super().volume(year) * self.busier[min(year, len(self.busier) - 1)]

    def prices(self, year: int) -> float:
        return super().prices(year) * self.dearer[min(year, len(self.dearer) - 1)]

    def event_loss(self, year: int) -> float:
        return self.events_added[min(year, len(self.events_added) - 1)]

    @property
    def is_steady(self) -> bool:
        return False


def _stressed(line: Line, stress: Stress) -> Line:
    """The line itself, if the stress leaves it as it is."""
    acts = np.array(list(map(stress.acts_in, range(stress.years[-1] + 1))))
    is_hit = acts * (line.name in (stress.lines or [line.name]))
    busier, dearer = (
        np.where(is_hit * (line.reserves is None), factor or 1.0, 1.0) for factor in (stress.frequency, stress.severity)
    )
    dearer *= (1 + (stress.inflation or 0.0)) ** np.cumsum(is_hit)
    if not line.source.has_single_claims:
        busier, dearer = np.ones(acts.size), dearer * busier
    losses = acts * stress.event_losses.get(line.name, 0.0)
    if (busier == 1).all() and (dearer == 1).all() and not losses.any():
        return line
    by_year = {"busier": busier, "dearer": dearer, "events_added": losses}
    keys: dict[str, Any] = {key: tuple(values.tolist()) for key, values in by_year.items()}
    return StressedLine(**line.table | keys)


@keyed
class StressedCompany(Company):
    """Its own keys say what happens, with the `stress` on top. The `plan` sets its premiums and prices."""

    _: KW_ONLY
    plan: Company
    stress: Stress | None = None

    @property
    def base(self) -> Company:
        return self.plan

    @cached_property
    def planned(self) -> Company:
        plan = self.plan if self.treaties == self.plan.treaties else self.plan.replace(treaties=self.treaties)
        return plan.planned

    @cached_property
    def _drawn_lines(self) -> tuple[Line, ...]:
        lines = (line.claims_only for line in self.lines)
        return tuple(_stressed(line, self.stress) if self.stress else line for line in lines)

    @cached_property
    def returns(self) -> Investment:
        stress, usual = self.stress, investment_of(self.investment)
        if not stress or stress.investment is None or usual == Investment(stress.investment):
            return usual
        return StressedInvestment(usual.mean, usual.volatility, stress)

    @cached_property
    def _arriving(self) -> dict[int, float]:
        failing = self.stress.failing if self.stress else {}
        shares = (failing.get(str(treaty.name), 1.0) for treaty in self.treaties)
        return {index: share for index, share in enumerate(shares) if share < 1}

    def _programme(self, year: int, arriving: Mapping[int, float] | None = None) -> Programme:
        return super()._programme(year, self._arriving if self.stress and self.stress.acts_in(year) else None)

    @property
    def _first_year(self) -> int:
        return self.stress.years[0] - 1 if self.stress else 0

    @property
    def _changes_claims(self) -> bool:
        return self.book != self.plan.book or bool(self._arriving)

    @property
    def years_as_base(self) -> float:
        """For so many years it is its base."""
        return self._first_year if self._changes_claims or self.returns != self.plan.returns else math.inf

    @property
    def claims_as_base(self) -> bool:
        """Whether the first year's net claims are those of its base."""
        return self._first_year > 0 or not self._changes_claims

    @property
    def is_as_planned(self) -> bool:
        return self.claims_as_base and self.plan.is_as_planned


@dataclass(frozen=True, eq=False)
class StressedInvestment(Investment):
    stress: Stress | None = None

    def certain(self, year: int) -> float | None:
        return self.stress.investment if self.stress and self.stress.acts_in(year) else super().certain(year)


def _require_counts(company: StressedCompany, stress: Stress) -> None:
    """That the counts can be multiplied."""
    book, year = company.book, stress.years[0] - 1
    for lines in book.sharing:
        first, *others = (book.lines[line] for line in lines)
        if other := next((line for line in others if line.volume(year) != first.volume(year)), None):
            raise InputError(
                f"frequency: lines {first.name!r} and {other.name!r} share their events. Name both or none."
            )
        if first.volume(year) != company.lines[lines[0]].volume(year):
            way_out = "Name the stress's lines without it, or give severity."
            if first.years is not None:
                raise InputError(f"frequency: line {first.name!r} is a year table, which has no count. {way_out}")
            try:
                for stressed_year in stress.years:
                    first.claims(stressed_year - 1)
            except InputError:
                raise InputError(
                    f"frequency: the count of line {first.name!r} cannot be multiplied so. {way_out}"
                ) from None


def under(company: Company, stress: Stress) -> StressedCompany:
    """Treaties that the company lacks are passed over, since another programme may have them."""
    names = company.names["line"]
    for key, wanted in (("lines", stress.lines or ()), ("event", stress.event_losses)):
        for name in (name for name in wanted if name not in names):
            raise InputError(f"{key}: there is no line {name!r}. {suggestion(name, names)}")
    hit = set(company.book.indices(stress.lines))
    for key in ("frequency", "severity") if hit <= company.book.run_offs.keys() else ():
        if key in stress.table:
            raise InputError(f"{key} does not touch reserves, and the stress has no other line. Give inflation.")
    stressed = StressedCompany(**company.table, plan=company, stress=stress)
    _require_counts(stressed, stress)
    with located("event"):
        stressed.programme.check()
    return stressed


def _with_tau(copula: Copula, change: float) -> Copula:
    """As far as the family allows. One that is at that end stays as it is, so that its change is exactly 0."""
    if copula.theta is None:
        taus = np.clip(np.add(copula.tau, change), -1, 1)
        moved = (np.where(np.eye(len(taus), dtype=bool), 1.0, taus) if taus.ndim else taus).tolist()
    else:
        least = -MOST_TAU if copula.copula == "frank" and copula.size == 2 else 0.0
        moved = min(max(copula.tau + change, least), max(MOST_TAU, copula.tau))
    return copula if moved == copula.tau else copula.replace(correlation=None, theta=None, kendall=moved)


def _changed(company: Company, horizon: int, sign: int) -> Iterator[tuple[str, Any]]:
    """Each assumption, with a function that makes the company in which it is changed."""

    def with_keys(**keys: Any) -> StressedCompany:
        return StressedCompany(**company.table | keys, plan=company)

    def with_claims(key: str, names: list[str]) -> StressedCompany:
        keys: dict[str, Any] = {key: 1 + sign * CLAIMS_STEP}
        return under(company, Stress(years=range(1, horizon + 1), lines=names, **keys))

    def with_variation(moved: Any) -> StressedCompany:
        changed = moved.replace(variation=moved.variation * (1 + sign * VARIATION_STEP))
        return with_keys(factors=[changed if factor is moved else factor for factor in company.factors])

    def with_tau(moved: Copula) -> StressedCompany:
        return with_keys(
            dependence=[_with_tau(one, sign * TAU_STEP) if one is moved else one for one in company.copulas]
        )

    for lines in (lines for lines in company.book.sharing if lines[0] not in company.book.run_offs):
        names = [company.lines[line].name for line in lines]
        if company.lines[lines[0]].years is None:
            yield f"{', '.join(names)}: frequency", partial(with_claims, "frequency", names)
        yield from ((f"{name}: severity", partial(with_claims, "severity", [name])) for name in names)
    yield from ((f"{factor.name}: variation", partial(with_variation, factor)) for factor in company.factors)
    for position, copula in enumerate(company.copulas, 1):
        yield f"copula{f' {position}' * (len(company.copulas) > 1)}: Kendall's tau", partial(with_tau, copula)
    returns = company.returns.parameters | {"mean": company.returns.mean + sign * RETURN_STEP}
    yield "mean return", partial(with_keys, investment=returns)


def assumptions(company: Company) -> list[str]:
    return [name for name, _ in _changed(company, 1, 1)]


def sensitivities(company: Company, horizon: int) -> dict[tuple[str, str], StressedCompany]:
    """By assumption and direction. A change that the model cannot take is left out."""
    found = {}
    for direction, sign in DIRECTIONS.items():
        for name, make in _changed(company, horizon, sign):
            with suppress(InputError):
                found[name, direction] = make()
    return found
