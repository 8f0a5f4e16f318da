"""What someone pays of a loss, as a severity of its own. Coverage and treaties are built from it."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from ruindask.models.families import Discrete
from ruindask.models.severity import Severity
from ruindask.models.value import EPSILON, Floats


class Layer(NamedTuple):
    """Of a loss above `low`, pay `lump`, and `share` of the part between `low` and `high`."""

    low: float
    high: float
    share: float = 1.0
    lump: float = 0.0

    def pays(self, loss: Floats) -> Floats:
        return np.where(loss > self.low, self.lump + self.share * (np.minimum(loss, self.high) - self.low), 0.0)


def _clear_of_atoms(layer: Layer, atoms: Floats) -> Layer:
    """A loss that only rounding puts above a layer's start, as 100 is above 110 / 1.1, does not reach the layer."""
    if not atoms.size:
        return layer
    tied = atoms[(atoms > layer.low) & (atoms <= layer.low * (1 + 1e-13))]
    return layer._replace(low=float(tied[-1])) if tied.size else layer


def payment(loss: Severity, *layers: Layer, per_payment: bool = False) -> Severity:
    """The law of what ascending, disjoint layers pay: of each loss, or of each loss that they pay something of."""
    layers = tuple(_clear_of_atoms(layer, loss.atoms[0]) for layer in layers)
    paying = tuple(layer for layer in layers if layer.share > 0 and layer.low < min(layer.high, loss.support[1]))
    if not paying or (paying[0].low and loss.survival(paying[0].low) == 0):
        return Discrete(np.zeros(1), np.ones(1))
    if paying == (Layer(0.0, math.inf),) and not (per_payment and loss.cdf(0.0)):
        return loss
    if isinstance(loss, Discrete):
        kept = loss.values > (paying[0].low if per_payment else -1)
        paid = np.sum([layer.pays(loss.values[kept]) for layer in paying], axis=0)
        return Discrete(paid, loss.probabilities[kept] / loss.probabilities[kept].sum())
    return Payment(loss, paying, per_payment)


def reaching_probability(loss: Severity, layer: Layer) -> float:
    """The probability that a loss exceeds the layer's start."""
    return float(loss.survival(_clear_of_atoms(layer, loss.atoms[0]).low))


@dataclass(frozen=True, eq=False)
class Payment(Severity):
    """Made by `payment`. It has an atom wherever a range of losses leads to one amount."""

    family = "payment"
    loss: Severity
    layers: tuple[Layer, ...]
    per_payment: bool

    def _paid(self, loss: Floats) -> Floats:
        return reduce(np.add, (layer.pays(loss) for layer in self.layers))

    @cached_property
    def _starts(self) -> Floats:
        """What is paid below each layer, and at most."""
        return self._paid(np.array([*(layer.low for layer in self.layers), math.inf]))

    @cached_property
    def _excluded(self) -> tuple[float, float]:
        """The probabilities of the losses that this view leaves out, and of those that it keeps."""
        low = self.layers[0].low
        return (float(self.loss.cdf(low)), float(self.loss.survival(low))) if self.per_payment else (0.0, 1.0)

    @cached_property
    def _unpaid(self) -> float:
        """The probability of a loss that reaches no layer."""
        low = self.layers[0].low
        return float(self.loss.cdf(low)) if low or self.loss.atoms[0].size else 0.0

    def _largest_loss_paying(self, x: Floats) -> Floats:
        """For amounts below the largest payment."""
        loss = x
        for layer, start in zip(self.layers, self._starts, strict=False):
            in_layer = layer.low + np.maximum(x - start - layer.lump, 0) / layer.share
            loss = np.where(x >= start, in_layer, loss) if start else in_layer
        loss = np.minimum(loss, 1e300)
        # Rounding on the way there and back must not drop an atom of the loss.
        return loss * (1 + 8 * EPSILON) if self.loss.atoms[0].size else loss

    def _survival(self, x: Floats) -> Floats:
        return self.loss._survival(self._largest_loss_paying(x)) * (x < self._starts[-1]) / self._excluded[1]

    def _log_survival(self, x: Floats) -> Floats:
        logs = self.loss._log_survival(self._largest_loss_paying(x)) - math.log(self._excluded[1])
        return np.where(x < self._starts[-1], logs, -np.inf)

    def _cdf(self, x: Floats) -> Floats:
        left_out, kept = self._excluded
        if left_out > 0.5:
            return 1 - self._survival(x)
        below = (self.loss._cdf(self._largest_loss_paying(x)) - left_out) / kept
        return np.where(x < self._starts[-1], np.minimum(below, 1.0), 1.0)

    def _quantile(self, p: Floats) -> Floats:
        return self._inverse_survival(1 - p) if self.per_payment else self._paid(self.loss.quantile(p))

    def _inverse_survival(self, s: Floats) -> Floats:
        return np.maximum(self._paid(self.loss.inverse_survival(s * self._excluded[1])), self.support[0])

    def _moment(self, order: float) -> float:
        if order != 1:
            return super()._moment(order)
        shared = sum(layer.share * self.loss.layer_mean(layer.low, layer.high) for layer in self.layers)
        lumps = sum(layer.lump * self.loss.survival(layer.low) for layer in self.layers if layer.lump)
        return float(shared + lumps) / self._excluded[1]

    def _tilted_mean(self, rate: float) -> float:
        total = 0.0
        with np.errstate(over="ignore"):
            for layer, start in zip(self.layers, self._starts, strict=False):
                shared = layer.share * self.loss.tilted_mean(rate * layer.share, layer.low, layer.high)
                lump = np.expm1(rate * layer.lump) / rate * self.loss.survival(layer.low)
                total += np.exp(rate * start) * (lump + np.exp(rate * layer.lump) * shared)
        return float(total) / self._excluded[1]

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = self.loss.support
        least, most = self._paid(np.array([low, high]))
        if self.per_payment or self._unpaid == 0:
            least = max(least, self.layers[0].lump)
        return float(least), float(most)

    @cached_property
    def atoms(self) -> tuple[Floats, Floats]:
        values, masses = self.loss.atoms
        inside = reduce(np.logical_or, ((values > layer.low) & (values <= layer.high) for layer in self.layers))
        gap_starts = [layer.high for layer in self.layers]
        gap_ends = [*(layer.low for layer in self.layers[1:]), math.inf]
        above_starts, above_ends = self.loss.survival([gap_starts, gap_ends])
        unpaid = 0.0 if self.per_payment else self._unpaid
        amounts = np.concatenate([self._starts, self._paid(values[inside])])
        masses = np.concatenate([[unpaid], above_starts - above_ends, masses[inside]])
        distinct, position = np.unique(amounts[masses > 0], return_inverse=True)
        return distinct, np.bincount(position, masses[masses > 0]) / self._excluded[1]

    @cached_property
    def breakpoints(self) -> Floats:
        lumps = self._starts[:-1] + [layer.lump for layer in self.layers]
        points = np.unique(np.concatenate([self._starts, lumps, self._paid(self.loss.breakpoints)]))
        return points[np.isfinite(points) & (points <= self.support[1])]

    @cached_property
    def typical_amount(self) -> float:
        from_the_start = self.layers[0].low == 0 and not self.loss.atoms[0].size
        return float(self._paid(np.array(self.loss.typical_amount))) if from_the_start else super().typical_amount

    @property
    def tail_index(self) -> float:
        return self.loss.tail_index if math.isinf(self.support[1]) else math.inf

    @property
    def decay_rate(self) -> float:
        return self.loss.decay_rate / self.layers[-1].share if math.isinf(self.support[1]) else math.inf

    def phase_type(self) -> tuple[Floats, Floats] | None:
        from ruindask.models.families.phase_type import evolve

        form, layer = self.loss.phase_type(), self.layers[0]
        if form is None or layer.lump or math.isfinite(layer.high):
            return None
        initial, generator = form
        return evolve(initial, generator, np.array([layer.low]))[0] / self._excluded[1], generator / layer.share
