"""The law of a total on a lattice, from its claims' on the same lattice: by FFT, or by Panjer's recursion."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from itertools import chain

import numpy as np

from ruindask.models.aggregate import EXACTLY_ONE, AggregateLoss
from ruindask.models.frequency import Compound, Frequency, PanjerCount
from ruindask.models.panels import running_sum
from ruindask.models.severity import Severity
from ruindask.models.value import EPSILON, Floats
from ruindask.solvers.numerics import series
from ruindask.solvers.numerics.transforms import DampedCircle

#: From P(claim > k) for each line, P(total > k) and a bound on its rounding. A claim beyond the lattice keeps its
#: probability: nothing is renormalised.
Compounding = Callable[[AggregateLoss, Iterable[Floats]], tuple[Floats, Floats]]
PADDING, DAMPING = 3, 27.0
# A lattice is fitted to this many atoms, and is of no use if a total's claims are this unlikely to keep to it.
MOST_ATOMS, UNLIKELY = 64, 1e-6


def by_fft(total: AggregateLoss, tails: Iterable[Floats]) -> tuple[Floats, Floats]:
    """Takes the lines one at a time, so that memory does not grow with their number."""
    others = iter(tails)
    first = next(others)
    count = first.size
    if total.is_one_draw:
        return first, np.full(count, 4 * EPSILON)
    circle = DampedCircle(PADDING * count, DAMPING)
    chances = (circle.one_minus_z * circle.transform(tail) for tail in chain([first], others))
    return survival_from(circle, total.any_of(chances), count, total.expected_claims + len(total.lines) - 1)


def survival_from(circle: DampedCircle, complement: np.ndarray, count: int, terms: float) -> tuple[Floats, Floats]:
    """P(total > k) and its rounding, from 1 less the generating function of a total of about this many terms."""
    survival = circle.coefficients(complement / circle.one_minus_z, count)
    rounding = 10 * np.exp(circle.tilt * np.arange(count)) + 8 * math.sqrt(terms)
    return survival, EPSILON * np.abs(survival).max() * rounding + math.exp(-DAMPING) * abs(survival[-1])


def by_panjer(total: AggregateLoss, tails: Iterable[Floats]) -> tuple[Floats, Floats]:
    lines = (_panjer(line.frequency, tail) for line, tail in zip(total.lines, tails, strict=True))
    survival = next(lines)
    count = survival.size
    for line_survival in lines:
        survival = survival + series.multiply(-np.diff(survival, prepend=1.0), line_survival, count)
    rounding = 100 + math.sqrt(count) + 4 * (total.expected_claims + len(total.lines))
    return survival, np.full(count, EPSILON * rounding)


def panjer_terms(tail: Floats) -> int:
    """How many of a claim's masses the recursion reads."""
    return int(np.flatnonzero(np.abs(tail - tail[-1]) > 1e-22 * tail[0]).max(initial=0)) + 2


def _panjer(frequency: Frequency, tail: Floats) -> Floats:
    """The recursion starts from P(total = 1 node), as a logarithm, so P(total = 0) may underflow."""
    from ruindask.solvers.numerics.recursions import recur

    if isinstance(frequency, Compound):
        return _panjer(frequency.primary, _panjer(frequency.secondary, tail))
    assert isinstance(frequency, PanjerCount)
    if frequency == EXACTLY_ONE:
        return tail
    a, b = frequency.panjer
    masses = -np.diff(tail, prepend=tail[0])
    used = masses[: panjer_terms(tail)] / (1 - a * (1 - tail[0]))
    peak = float(np.abs(masses).max()) or 1.0
    scaled, shifts = recur(a * used, b * np.arange(used.size) * used, masses / peak, np.ones(tail.size))
    scale = math.exp(frequency.log_slope(float(tail[0])) + shifts * math.log(2) + math.log(peak))
    return float(frequency.any_of(float(tail[0]))) - scale * running_sum(scaled)[1:]


def common_span(amounts: Floats, finest: float) -> float | None:
    """The largest step of which all these positive amounts are multiples, if it is at least `finest`."""
    span = float(amounts.min())
    while span >= finest:
        multiples = amounts / span
        off = np.abs(multiples - np.round(multiples)) > 1e-13 * multiples
        if not off.any():
            return span
        fraction = Fraction(float(multiples[off][0])).limit_denominator(max(int(span / finest), 1))
        if fraction.denominator == 1:
            return None
        span /= fraction.denominator
    return None


def likely_span(claims: AggregateLoss, finest: float) -> float | None:
    """A step that holds as many of the likeliest atoms as it can.

    None unless the claims of a total can well all lie on it. The total then has jumps there, whatever the rare rest is.
    """
    (line,) = claims.lines
    values, masses = line.severity.atoms
    values, masses = values[values > 0], masses[values > 0]
    span = None
    for amount in values[np.argsort(-masses, kind="stable")[:MOST_ATOMS]]:
        span = common_span(np.array([amount, span or amount]), finest) or span
    if span is None:
        return None
    held = float(masses[np.abs(values / span - np.round(values / span)) < 1e-7].sum())
    paid = float(line.severity.survival(0.0))
    return span if claims.chance_of_loss - line.frequency.any_of(max(paid - held, 0.0)) > UNLIKELY else None


def atom_tails(law: Severity, step: float, count: int) -> Floats:
    """1 − P(the claim is an atom of at most k steps), for a law whose atoms lie on the nodes."""
    values, masses = law.atoms
    nodes = np.minimum(np.round(values / step), count).astype(int)
    above = np.cumsum(np.bincount(nodes, masses, count + 1)[::-1], dtype=float)[::-1][1:]
    continuous = 1 - float(masses.sum())
    return above + (continuous if continuous > 1e-14 else 0.0)
