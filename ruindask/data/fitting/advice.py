"""The law to use for capital, and what the claims leave open about their tail."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ruindask.data.fitting.choices import FLEXIBLE, NO_CHOICES, Choices
from ruindask.data.fitting.goodness import has_density
from ruindask.data.fitting.ranking import Fit, NoMaximum, Ranking
from ruindask.data.fitting.study import Study, free_parameters, in_words
from ruindask.data.fitting.tails import Tail
from ruindask.models.errors import InputError
from ruindask.models.families import Mixture
from ruindask.models.severity import Severity

# A score is −2 log-likelihood, plus these for each parameter and for the mean strain of the highest thresholds.
# Twice AIC's penalty keeps a simple law that is true; the strain makes the tail count for more than its few claims.
FOR_A_PARAMETER, FOR_STRAIN, HIGHEST = 4.0, 1.5, 0.15
#: The most that another law can gain by a tail of its own.
MOST_GAIN = 30.0
#: A law with no mean is recommended only if the shape of the tail clearly exceeds 1, and it leads by this score.
CLEAR_LEAD = 6.0
#: Laws within this score of the recommended one take turns with it in a bootstrap.
RIVALS_WITHIN = 12.0
FEWEST_FOR_FLEXIBLE_LAWS = 100
#: Chi-squared with one degree of freedom, at 95%.
PLAUSIBLE = 3.84
#: A shape with a larger standard error leaves the claim that comes once in 1,000 tails open by a factor of four.
LOOSE_SHAPE = 0.1
#: An upper truncation point within this multiple of the largest claim leaves little of the tail open.
NEAR_THE_END = 2.0


class Rival(NamedTuple):
    family: str
    law: Severity
    choices: Choices
    #: Its share of the resamples.
    share: float


@dataclass(frozen=True)
class Advice:
    fit: Fit
    #: A sentence.
    reason: str
    #: Sentences on what the claims leave open, to be said before any result.
    cautions: list[str]
    #: The law itself, and those that fit about as well.
    rivals: list[Rival]
    #: The families that the claims do not refute, the best first.
    standing: list[str]


class _Candidate(NamedTuple):
    refuted: bool
    score: float
    family: str
    law: Any

    @property
    def rank(self) -> tuple[bool, float]:
        """Lower is better: a law that stands comes before any that is refuted, and only then does the score count."""
        return self.refuted, self.score


def _strain(tails: list[Tail], law: Severity, study: Study) -> float:
    # An empirical body has no likelihood.
    tails = [tail for tail in tails if not law.atoms[0].size or tail.threshold >= law.atoms[0][-1]]
    with np.errstate(all="ignore"):
        return float(
            np.nan_to_num(np.mean([tail.strain(law, study.brief) for tail in tails] or [0]), nan=1e9, posinf=1e9)
        )


def _with_any_body(study: Study, splice: Any, laws: dict[str, Severity], scores: dict[str, float]) -> float:
    """The score of a splice's tail on the best of all bodies. Its own body has no bearing on its tail, so a mixture
    that follows every bump among the small claims must not win by that. A usual family that stands lends no
    body: among many thresholds, chance alone would find one at which a true law is beaten."""
    tail = [Tail(study.brief, splice.threshold)]
    extra = {family: FOR_A_PARAMETER * (0.5 if isinstance(law, Mixture) else 3) for family, law in laws.items()}
    swapped = (
        scores[family] - min(_strain(tail, law, study), MOST_GAIN) + extra[family]
        for family, law in laws.items()
        if isinstance(law, Mixture) or (family != "spliced" and study.refutation(law))
    )
    return min([scores["spliced"], *swapped])


def _candidates(study: Study, ranking: Ranking, choices: Choices, flexible: bool) -> list[_Candidate]:
    """The best first."""
    families, count = [fit.family for fit in ranking.fits], study.sample.count
    more = [
        family
        for family in FLEXIBLE
        if flexible
        and choices.can_fix(family)
        and ((count >= FEWEST_FOR_FLEXIBLE_LAWS and not study.sample.is_bounded) or choices.of_family(family).given)
    ]
    likelihood = study.unrounded_likelihood if flexible else study.likelihood
    # Rounding alone may have left a family without a maximum.
    more += choices.usual_families if flexible and study.is_rounded else []
    laws, scores = {}, {}
    for family in dict.fromkeys([*families, *more]):
        family_choices = choices.of_family(family)
        try:
            law, errors = study.estimate(family, family_choices, unrounded=flexible)
        except (NoMaximum, InputError) as error:
            # A law that the user has not asked for may just not suit these claims.
            if family_choices.given and isinstance(error, InputError):
                raise
            continue
        if family in families or not isinstance(law, Mixture) or law.weights.size > 1:
            height = count * likelihood(law) if has_density(law) else -math.inf
            laws[family] = law
            scores[family] = FOR_A_PARAMETER * free_parameters(family, law, errors, family_choices) - 2 * height
            if isinstance(law, Mixture):
                # A further component costs what it had to gain to be taken, so that the score does not leap with it.
                further = (law.weights.size - 2) * (1 + len(law.components[0].parameters))
                scores[family] += max(further, 0) * (math.log(count) - FOR_A_PARAMETER)
    if "spliced" in laws:
        # A threshold that the claims chose is one more parameter.
        for_threshold = FOR_A_PARAMETER * (choices.threshold is None)
        scores["spliced"] = _with_any_body(study, laws["spliced"], laws, scores) + for_threshold
    highest = [tail for tail in study.tails if tail.sample.count <= HIGHEST * count] or study.tails[-1:]
    found = [
        _Candidate(bool(study.refutation(law)), scores[family] + FOR_STRAIN * _strain(highest, law, study), family, law)
        for family, law in laws.items()
    ]
    return sorted(found, key=lambda candidate: candidate.rank)


def _reason(chosen: _Candidate, first: _Candidate, best: Fit | None) -> str:
    name = in_words(chosen.family, chosen.law)
    if chosen.refuted:
        return f"{name} comes closest, but the claims refute its tail as they do every other's."
    among = " of the laws with a mean" * (chosen is not first)
    if best is None or best.family == chosen.family:
        return f"{name} fits best{among}, and the largest claims agree with its tail."
    if best.refuted:
        return f"{name} agrees with the largest claims, which refute {best.family}: {best.refuted}."
    if free_parameters(chosen.family, chosen.law, chosen.law.parameters, NO_CHOICES) < best.free:
        return (
            f"{name} fits about as well as {best.family} with fewer parameters, and the largest claims agree with it."
        )
    return f"{name} fits better than {best.family} when the largest claims are given their weight."


def tail_cautions(study: Study, limited: bool, without_mean: str | None = None) -> Iterator[str]:
    """What the claims leave open, whichever law is taken. `without_mean` is a family that has none and fits well."""
    if study.sample.upper_truncation <= NEAR_THE_END * study.sample.amounts.max():
        return
    if not study.tails:
        few = f"{study.sample.count:,g} claims" if study.sample.upper is None else "These bands"
        yield f"{few} cannot pin the tail down: beyond the largest, the family of the law decides it."
    else:
        tail = study.holding_tails[0]
        shape, error = tail.shape, tail.shape_error
        claims = f"The {tail.sample.count:,.0f} claims above {tail.threshold:,.12g}"
        span = f"its shape is {shape:.2f} ± {2 * error:.2f}"
        if not limited and (shape >= 1 or tail.deviance_of_shape(1.0) < PLAUSIBLE):
            verb = "point to" if study.shows_no_mean else "cannot rule out"
            yield f"{claims} {verb} a tail with no mean: {span}, and from 1 on no capital is enough without a limit."
            return
        if error > LOOSE_SHAPE:
            yield f"{claims} cannot pin the tail down: {span}, where 0 is exponential and 0.5 has no variance."
    if without_mean and not limited:
        yield (
            f"The claims cannot rule out a tail with no mean: {without_mean} has none and fits well. Under it no "
            "capital is enough without a limit."
        )


def advise(study: Study, ranking: Ranking, choices: Choices, flexible: bool, limited: bool) -> Advice:
    """Among the ranking's laws, and with `flexible` also splices and mixtures. Under a limit a law needs no mean."""
    candidates, limited = _candidates(study, ranking, choices, flexible), limited or study.sample.is_bounded
    first = candidates[0]
    usable = [candidate for candidate in candidates if limited or math.isfinite(candidate.law.mean)]
    lead = CLEAR_LEAD if study.shows_no_mean else math.inf
    chosen = usable[0] if usable and usable[0].rank <= (first.refuted, first.score + lead) else first
    close = [
        candidate
        for candidate in usable
        if candidate is not chosen and candidate.rank < (chosen.refuted, chosen.score + RIVALS_WITHIN)
    ]
    close = [candidate for candidate in close if math.isfinite(candidate.score)]
    weights = np.array([1.0, *(math.exp(min(chosen.score - candidate.score, 0) / 4) for candidate in close)])
    rivals = [
        Rival(candidate.family, candidate.law, choices.of_family(candidate.family), float(share))
        for candidate, share in zip([chosen, *close], weights / weights.sum(), strict=True)
    ]
    without_mean = (
        candidate.family
        for candidate in candidates
        if math.isinf(candidate.law.mean) and candidate.rank <= (False, first.score + PLAUSIBLE)
    )
    cautions = list(tail_cautions(study, limited, next(without_mean, None)))
    reason = _reason(chosen, first, ranking.best)
    standing = [candidate.family for candidate in candidates if not candidate.refuted]
    fit = study.fit(chosen.family, choices, unrounded=flexible)
    if flexible and study.is_rounded:
        reason += " It takes each rounded or heaped amount for the interval around it."
    return Advice(fit, reason, cautions, rivals, standing)
