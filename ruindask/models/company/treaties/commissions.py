"""Commissions that depend on a year's loss ratio, which is the recoveries over the ceded premium."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ruindask.models.checks import number, numbers, require_table
from ruindask.models.company.treaties.treaty import percent
from ruindask.models.errors import InputError, located
from ruindask.models.value import Floats


class Scale(NamedTuple):
    """Shares of the ceded premium, linear between the loss ratios and flat outside them. They never rise."""

    loss_ratios: Floats
    rates: Floats

    def at(self, loss_ratios: Any) -> Floats:
        return np.interp(loss_ratios, *self)

    def __str__(self) -> str:
        if self.rates.size == 1:
            return f"commission {percent(self.rates[0])}"
        points = (f"{percent(rate)} at {percent(ratio)}" for ratio, rate in zip(*self, strict=True))
        return f"commission sliding with the loss ratio: {', '.join(points)}"


def scale_of(commission: float | Mapping[str, Any]) -> Scale:
    if not isinstance(commission, Mapping):
        return Scale(np.zeros(1), np.array([commission]))
    with located("commission"):
        table = require_table(commission, Scale._fields, Scale._fields)
        ratios = numbers("loss_ratios", table["loss_ratios"], at_least=0, at_most=20)
        rates = numbers("rates", table["rates"], at_least=0, at_most=1)
        if ratios.size != rates.size:
            raise InputError(f"there are {ratios.size} loss_ratios but {rates.size} rates; give one each.")
        if np.unique(ratios).size < ratios.size:
            raise InputError("a loss ratio is given twice. Give each one rate.")
        scale = Scale(np.sort(ratios), rates[np.argsort(ratios)])
        for at in np.flatnonzero(np.diff(scale.rates) > 0):
            raise InputError(
                f"it rises from {percent(scale.rates[at])} to {percent(scale.rates[at + 1])} at a loss ratio of "
                f"{percent(scale.loss_ratios[at + 1])}. A sliding commission falls: check the order of the rates."
            )
    return scale


class ProfitCommission(NamedTuple):
    share: float
    margin: float

    @classmethod
    def of(cls, table: Any) -> "ProfitCommission":
        with located("profit_commission"):
            keys = {"margin": 0.0, **require_table(table, cls._fields, ["share"])}
            return cls(*(number(key, keys[key], at_least=0, at_most=1) for key in cls._fields))

    def added_to(self, scale: Scale) -> Scale:
        corners = np.union1d(scale.loss_ratios, [0.0, 1.0])
        profits = 1 - self.margin - scale.at(corners) - corners
        ends = np.flatnonzero(profits[:-1] * profits[1:] < 0)
        # There are more corners where the profit passes 0.
        corners = np.union1d(corners, corners[ends] - profits[ends] * np.diff(corners)[ends] / np.diff(profits)[ends])
        rates = scale.at(corners)
        return Scale(corners, rates + self.share * np.maximum(1 - self.margin - rates - corners, 0))

    def __str__(self) -> str:
        return f"profit commission {percent(self.share)} after a margin of {percent(self.margin)}"
