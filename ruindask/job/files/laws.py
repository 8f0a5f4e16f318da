"""The laws that a job takes from one column of claims. Each is fitted once."""

import dataclasses
import math
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from ruindask.data.fitting.advice import Advice, advise, tail_cautions
from ruindask.data.fitting.choices import ALL_FAMILIES, NO_CHOICES, Choices
from ruindask.data.fitting.fitted import Fitted
from ruindask.data.fitting.ranking import DESPITE_AIC, Fit, Ranking, by_aic
from ruindask.data.fitting.records import summary
from ruindask.data.fitting.splices import EMPIRICAL
from ruindask.data.fitting.study import Study
from ruindask.data.reading.claims import Claims
from ruindask.models.errors import InputError, RuinWarning, suggestion

MOST_PERIODS = 400
REFUTED = "the claims refute the tail"
CHOOSING = ("recommended", "best")
FITS = (*CHOOSING, EMPIRICAL, *ALL_FAMILIES)
#: A law whose mean is off by more than this factor gets a warning.
FAR_OFF = 1.5


def with_fits(ranking: Ranking, fits: list[Fit]) -> Ranking:
    """A fit takes the place of the ranking's own of that family."""
    by_family = {fit.family: fit for fit in (*ranking.fits, *fits)}
    return dataclasses.replace(ranking, fits=sorted(by_family.values(), key=by_aic))


def best_of(ranking: Ranking, name: str, limited: bool = False) -> Fit:
    if limited:
        return ranking.fits[0]
    if ranking.best is None:
        raise InputError("every fitted law has an infinite mean. Name a family, and cap the claims with a limit.")
    for note in ranking.notes:
        if DESPITE_AIC in note:
            warnings.warn(f"{name}: {note}", RuinWarning, stacklevel=2)
    return ranking.best


def misfit(fit: Fit, study: Study) -> str:
    """A sentence, if the claims speak against the law."""
    if fit.refuted:
        return f"{REFUTED} of {fit.family}: {fit.refuted}."
    ratio = fit.model.mean / study.sample.mean
    if study.sample.is_complete and math.isfinite(ratio) and not 1 / FAR_OFF < ratio < FAR_OFF:
        return f"the mean of {fit.family} is {ratio:.2g} times that of the claims."
    return ""


def describe_claims(claims: Claims, study: Study, ranking: Ranking | None, advice: Advice | None) -> dict[str, Any]:
    record = {"column": claims.column, "left_out": claims.left_out} | claims.origin | summary(study, ranking, advice)
    if claims.periods is not None:
        record |= {"years": claims.years, "claim_rate": claims.rate}
        if claims.periods.counts.size <= MOST_PERIODS:
            record |= {"periods": list(map(str, claims.periods.starts)), "counts": claims.periods.counts.tolist()}
            record |= {"whole": claims.periods.whole.tolist()}
    return record


class Laws:
    """Where a method is `limited`, the policy has a limit, under which a law needs no mean."""

    def __init__(self, source: Mapping[str, Any], name: str, claims: Claims) -> None:
        self.source, self.name, self.claims = source, name, claims
        #: The fits that scenarios have taken, in order; None stands for the empirical law.
        self.used: list[Fit | None] = []
        self._advice: dict[str, Advice] = {}
        self._taken: dict[str, Fitted] = {}

    @cached_property
    def study(self) -> Study:
        return Study(self.claims.sample)

    def aside(self) -> "Laws":
        """With the same fits, for questions whose laws the job does not record."""
        other = Laws(self.source, self.name, self.claims)
        other.study = self.study
        return other

    def advice(self, choices: Choices = NO_CHOICES, limited: bool = False) -> Advice:
        if (key := repr((choices, limited))) not in self._advice:
            self._advice[key] = advise(self.study, self.study.ranking(None, choices), choices, True, limited)
        return self._advice[key]

    def _fit(self, family: str, choices: Choices, limited: bool) -> tuple[Fit, Advice | None]:
        choices.require_use([family])
        if family == "recommended":
            return (advice := self.advice(choices, limited)).fit, advice
        if family == "best":
            return best_of(self.study.ranking(None, choices), self.name, limited), None
        return self.study.ranking([family], choices).fits[0], None

    def fitted(self, family: Any, choices: Choices, limited: bool) -> Fitted:
        if not isinstance(family, str) or family not in FITS:
            raise InputError(f"fit is {family!r}. {suggestion(family, FITS)}")
        if (key := repr((family, choices, limited and family in CHOOSING))) in self._taken:
            return self._taken[key]
        sample, years = self.claims.sample, self.claims.years
        if family == EMPIRICAL:
            choices.require_use([family])
            self.used.append(None)
            return self._taken.setdefault(key, Fitted.empirical(sample, years))
        fit, advice = self._fit(family, choices, limited)
        doubts = list(advice.cautions if advice else tail_cautions(self.study, limited))
        if doubt := misfit(fit, self.study):
            doubts.append(doubt + ' Compare fit = "recommended".' * (advice is None))
        for doubt in doubts:
            warnings.warn(f"{self.name}: {doubt}", RuinWarning, stacklevel=2)
        self.used.append(fit)
        rivals = tuple(advice.rivals) if advice else ()
        return self._taken.setdefault(
            key, Fitted(sample, fit.family, fit.model, years, True, choices.of_family(fit.family), rivals)
        )

    @property
    def records(self) -> list[dict[str, Any]]:
        """Of each law that was taken, as plain data."""
        return [{**self.source, **({"family": EMPIRICAL} if fit is None else _brief(fit))} for fit in self.used]

    @property
    def record(self) -> dict[str, Any]:
        """The claims, with all the usual families, so that a report can set the laws that were used beside them."""
        advice, fits, ranking = next(iter(self._advice.values()), None), [fit for fit in self.used if fit], None
        if fits:
            try:
                ranking = self.study.ranking()
            except InputError:
                # With fixed parameters, claims may allow a fit and yet be too few for any other.
                ranking = Ranking([], None, self.study.sample.count, self.study.sample.mean, [])
            ranking = with_fits(ranking, ([advice.fit] if advice else []) + fits[::-1])
        used = dict.fromkeys(EMPIRICAL if fit is None else fit.family for fit in self.used)
        return {**self.source, **describe_claims(self.claims, self.study, ranking, advice), "used": list(used)}


def _brief(fit: Fit) -> dict[str, Any]:
    return {key: value for key, value in fit.record.items() if key not in ("layers", "curve")}
