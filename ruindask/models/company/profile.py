"""A line that is known by the sums insured and premiums of its bands or policies."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ruindask.models.aggregate import Collective
from ruindask.models.checks import numbers
from ruindask.models.company.loss_table import guide_to, summary_of_sizes
from ruindask.models.company.sources import Summarised
from ruindask.models.errors import InputError
from ruindask.models.families import Discrete
from ruindask.models.families.mbbefd import Curves
from ruindask.models.value import Floats

#: A group of risks spans this share of a doubling of the sum insured, and this much of c.
SUM_STEP, CURVE_STEP = 1 / 8, 1 / 2
#: A cell spans this share of a halving of the survival level.
LEVEL_STEP = 1 / 4


def tabulated_curve(damage_ratios: Any, shares: Any) -> Discrete:
    """The damage ratio whose exposure curve is straight between these points. Its survival function is the slope."""
    ratios = numbers("damage_ratios", damage_ratios, at_least=0, at_most=1)
    below = numbers("shares", shares, at_least=0, at_most=1)
    if ratios.size != below.size or (np.diff(ratios) <= 0).any():
        raise InputError("damage_ratios must rise, and have one of shares each.")
    if below[ratios == 0].any() or (below[ratios == 1] != 1).any():
        raise InputError("an exposure curve has the share 0 at a damage ratio of 0, and 1 at 1.")
    inside = (ratios > 0) & (ratios < 1)
    ratios, below = np.append(ratios[inside], 1.0), np.append(below[inside], 1.0)
    slopes = np.diff(below, prepend=0) / np.diff(ratios, prepend=0)
    masses = -np.diff(slopes, append=0)
    if (wrong := masses < -1e-9 * slopes.max()).any():
        raise InputError(
            f"an exposure curve never falls and never gets steeper, and this one does at {ratios[wrong][0]:g}. "
            "Correct that point, or leave it out if it is only rounded."
        )
    return Discrete(ratios[masses > 0], masses[masses > 0] / masses[masses > 0].sum())


class Cells(NamedTuple):
    """All claims, cut by groups of like risks and by survival levels of the damage ratio. The costliest come first."""

    rates: Floats
    #: No claim of the cell is larger.
    sizes: Floats
    #: Where its group begins among the risks, and how far it reaches, as shares of the whole rate.
    starts: Floats
    spans: Floats
    #: Its lowest survival level, and how far those reach.
    levels: Floats
    widths: Floats


@dataclass(frozen=True, eq=False)
class Profile(Summarised):
    """Each risk has Poisson claims of its sum insured × a damage ratio. Those of one group stand together."""

    shipped_once: ClassVar[bool] = True

    sums_insured: Floats
    premiums: Floats
    loss_ratios: Floats
    #: Each risk's MBBEFD c, or the law of the damage ratio of all.
    curve: Floats | Discrete

    @classmethod
    def of(cls, sums_insured: Floats, premiums: Floats, loss_ratios: Floats, curve: Floats | Discrete) -> "Profile":
        order = np.argsort(_groups(sums_insured, curve), kind="stable")
        curve = curve if isinstance(curve, Discrete) else curve[order]
        return cls(sums_insured[order], premiums[order], loss_ratios[order], curve)

    @cached_property
    def _curves(self) -> Any:
        return self.curve if isinstance(self.curve, Discrete) else Curves.swiss_re(self.curve)

    @cached_property
    def rates(self) -> Floats:
        return self.premiums * self.loss_ratios / (self.sums_insured * self._curves.stop_loss(0.0))

    def damage_ratios(self, risks: np.ndarray, levels: Floats) -> Floats:
        """At these survival levels."""
        if isinstance(self.curve, Discrete):
            return self.curve.inverse_survival(levels)
        return Curves(*(values.take(risks) for values in self._curves)).ratios(1 / levels - 1)

    @cached_property
    def cells(self) -> Cells:
        firsts = np.flatnonzero(np.diff(_groups(self.sums_insured, self.curve), prepend=np.inf))
        rates, largest = np.add.reduceat(self.rates, firsts), np.maximum.reduceat(self.sums_insured, firsts)
        is_table = isinstance(self.curve, Discrete)
        rarest = self._curves.probabilities[-1] if is_table else 1 / (1 + self._curves.partial.max())
        ladder = np.append(2.0 ** -np.arange(0, LEVEL_STEP - np.log2(rarest), LEVEL_STEP), 0.0)
        levels, widths = ladder[1:], -np.diff(ladder)
        if is_table:
            ratios = self._curves.inverse_survival(levels)
        else:
            # The lowest c has the heaviest damage.
            heaviest = Curves.swiss_re(np.minimum.reduceat(np.asarray(self.curve), firsts)[:, None])
            ratios = heaviest.ratios(1 / np.maximum(levels, 1e-100) - 1)
        sizes, spans = (largest[:, None] * ratios).ravel(), rates / rates.sum()
        order = np.argsort(-sizes, kind="stable")
        groups, rungs = np.divmod(order, levels.size)
        starts = (np.cumsum(spans) - spans)[groups]
        return Cells(rates[groups] * widths[rungs], sizes[order], starts, spans[groups], levels[rungs], widths[rungs])

    @cached_property
    def cell_search(self) -> tuple[Floats, np.ndarray]:
        return (ends := np.cumsum(self.cells.rates)), guide_to(ends)

    @cached_property
    def risk_search(self) -> tuple[Floats, np.ndarray]:
        return (ends := np.cumsum(self.rates)), guide_to(ends)

    @cached_property
    def sizes(self) -> Collective:
        return summary_of_sizes(self.cells.sizes, np.empty(0), np.empty(0), self.cells.rates)

    @cached_property
    def _known(self) -> dict[Any, float]:
        """Answers that take a pass over all risks, and that every programme of a sweep asks for."""
        return {}

    def excess(self, amount: float, volume: float, prices: float) -> float:
        if (amount := amount / prices) not in self._known:
            above = self._curves.stop_loss(np.minimum(amount / self.sums_insured, 1))
            self._known[amount] = float((self.rates * self.sums_insured * above).sum())
        return self._known[amount] * volume * prices

    def share_of_premium(self, retention: float, limit: float) -> float:
        if (retention, limit) not in self._known:
            shares = np.clip(self.sums_insured - retention, 0, limit) / self.sums_insured
            self._known[retention, limit] = float((shares * self.premiums).sum() / self.premiums.sum())
        return self._known[retention, limit]

    @cached_property
    def largest_sum_insured(self) -> float:
        return float(self.sums_insured.max())

    @property
    def has_rate(self) -> bool:
        return True

    def __str__(self) -> str:
        return f"{self.rates.sum():,.4g} claims on sums insured of up to {self.largest_sum_insured:,.10g}"


def _groups(sums_insured: Floats, curve: Floats | Discrete) -> Floats:
    steps = np.floor(np.log2(sums_insured) / SUM_STEP)
    return steps if isinstance(curve, Discrete) else steps + 1e6 * np.floor(curve / CURVE_STEP)
