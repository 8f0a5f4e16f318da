"""The surplus of an insurer that is checked once a period, with premiums and interest that follow Markov chains."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ruindask.models.aggregate import AggregateLoss
from ruindask.models.checks import number, numbers, summing_to_one
from ruindask.models.errors import InputError, located, suggestion
from ruindask.models.value import TIE, Floats, Value


@dataclass(frozen=True, eq=False)
class MarkovChain(Value):
    """A value for each state, and the probabilities of moving between them. `start` indexes the state of period 0.

    Parameters
    ----------
    states : list of float
        The premium, or the rate of interest, in each state.
    transition : list of lists of float
        Row i holds the probabilities of the moves from state i.
    start : int, default 0
        The index of the state of period 0.

    Examples
    --------
    >>> import ruindask as rd
    >>> round(rd.MarkovChain([1, 2], [[0.5, 0.5], [0.5, 0.5]]).long_run_mean, 6)
    1.5
    """

    states: Floats
    transition: Floats
    start: int = 0

    def __post_init__(self) -> None:
        states = numbers("states", self.states)
        transition = numbers("transition", self.transition, dimensions=2, at_least=0)
        if transition.shape != (states.size, states.size):
            raise InputError(f"transition must have {states.size} rows of {states.size} numbers, one for each state.")
        rows = [summing_to_one(f"row {i + 1} of transition, {row.tolist()},", row) for i, row in enumerate(transition)]
        start = number("start (the index of a state)", self.start, at_least=0, below=states.size)
        if not start.is_integer():
            raise InputError(f"start must be the index of a state, counted from 0, not {start:g}.")
        self._set("states", states)
        self._set("transition", numbers("transition", rows, dimensions=2))
        self._set("start", int(start))

    @classmethod
    def of(cls, value: "MarkovChain | float") -> "MarkovChain":
        if isinstance(value, MarkovChain):
            return value
        return cls(np.array([number("it", value)]), np.ones((1, 1)))

    @cached_property
    def stationary(self) -> Floats:
        """The long-run share of periods in each state. Where that depends on the start, it is for `start`."""
        # Standing still half the time removes any period, and keeps the long-run shares.
        power = (np.eye(self.states.size) + self.transition) / 2
        for _ in range(64):
            power = np.einsum("ij,jk->ik", power, power)
            power /= power.sum(axis=1, keepdims=True)
        return power[self.start]

    @property
    def long_run_mean(self) -> float:
        return float((self.stationary * self.states).sum())

    @property
    def reachable(self) -> np.ndarray:
        """Which states the chain can be in, from `start` on."""
        steps = (self.transition > 0) | np.eye(self.states.size, dtype=bool)
        return np.linalg.matrix_power(steps, self.states.size)[self.start]


@dataclass(frozen=True, eq=False)
class DiscreteProcess(Value):
    """U′ = U (1 + I) + C − Y, or (U + C)(1 + I) − Y with premiums at the start. C, I and Y are independent."""

    claims: AggregateLoss
    premium: MarkovChain
    interest: MarkovChain
    premium_timing: str = "end"
    ruin_at_zero: bool = False

    def __post_init__(self) -> None:
        with located("premium"):
            number("a premium", self.premium.states.min(), at_least=0)
        with located("interest"):
            number("a rate", self.interest.states.min(), above=-1)
        if self.premium_timing not in ("end", "start"):
            raise InputError(f"premium_timing is {self.premium_timing!r}. {suggestion('', ['end', 'start'])}")
        if self.ruin_at_zero not in (True, False):
            raise InputError(f"ruin_at_zero must be true or false, not {self.ruin_at_zero!r}.")

    @cached_property
    def growth(self) -> Floats:
        """1 + I in each joint state, which counts the interest state fastest."""
        return np.tile(1 + self.interest.states, self.premium.states.size)

    @cached_property
    def income(self) -> Floats:
        """What the premium is worth at the end of the period, in each joint state."""
        premium = np.repeat(self.premium.states, self.interest.states.size)
        return premium * self.growth if self.premium_timing == "start" else premium

    @cached_property
    def transition(self) -> Floats:
        return np.kron(self.premium.transition, self.interest.transition).astype(float)

    @property
    def start(self) -> int:
        return self.premium.start * self.interest.states.size + self.interest.start

    def ruin_thresholds(self, capital: Floats) -> Floats:
        """What the capital that a path needs must exceed for ruin. Sums such as 1.1 + 1.9 must tie with 3."""
        tie = TIE * (capital + self.income.max() + self.claims.typical_amount)
        return capital - tie if self.ruin_at_zero else capital + tie
