"""Random laws. Each is told twice: as the product's model, and in plain formulas that share no code with it."""

import dataclasses
from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.stats
from scipy import special

import ruindask as rd

NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)
#: Amounts and times that are equal but for rounding count as equal.
TIE = 1e-10


def pick(random, *choices):
    return choices[random.integers(len(choices))]


def between(random, low, high):
    """Uniform in the logarithm."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


@dataclasses.dataclass(frozen=True)
class Law:
    model: object
    log_survival: Callable
    #: From a generator and a shape, amounts.
    draw: Callable
    #: Amounts near which the law may change quickly.
    marks: tuple
    atoms: tuple = ()
    #: Makes the same law from scipy.stats, in a form that the product does not know as one of its own.
    scipy_twin: Callable | None = None

    @cached_property
    def layers(self):
        """Amounts x and the logarithms of weights w, with Σ w f(x) = ∫ f(x) P(X > x) dx."""
        marks = np.array([mark for mark in self.marks if 0 < mark < np.inf])
        near = 2.0 ** -np.arange(0.5, 24, 0.5)
        factors = np.concatenate([[1], 1 - near, 1 + near])
        far = marks.min() * 2.0 ** np.concatenate([np.arange(-45, -25, 2), np.arange(-25, 20, 0.5), np.arange(20, 130)])
        edges = np.unique(np.concatenate([[0], self.atoms, far, np.outer(marks, factors).ravel()]))
        half = np.diff(edges)[:, None] / 2
        x = (edges[:-1, None] + half * (1 + NODES)).ravel()
        with np.errstate(all="ignore"):
            return x, np.log((half * WEIGHTS).ravel()) + self.log_survival(x)

    @cached_property
    def mean(self):
        return float(np.exp(self.layers[1]).sum())

    def log_mgf(self, rate):
        """log E exp(rate X), for a rate at which that is not near 0."""
        x, log_weights = self.layers
        return float(np.log1p(rate * np.exp(min(special.logsumexp(rate * x + log_weights), 600))))

    def mapped(self, pays, largest_paying, kinks):
        """The law of `pays(X)`, given the largest amount that pays at most y."""

        def log_survival(paid):
            loss = largest_paying(paid) * (1 + 1e-13)
            return np.where(np.isfinite(loss), self.log_survival(np.minimum(loss, 1e300)), -np.inf)

        return Law(
            None,
            log_survival,
            lambda random, shape: pays(self.draw(random, shape)),
            (*pays(np.array([*self.marks, *kinks])), self.marks[0]),
            tuple(pays(np.array(self.atoms))),
        )


def _twin(family, *shapes, scale):
    return lambda: getattr(scipy.stats, family)(*shapes, loc=1e-15 * scale, scale=scale)


def gamma(shape, scale):
    def log_survival(x):
        z = x / scale
        survival = special.gammaincc(shape, z)
        far = special.xlogy(shape, z) - z - special.gammaln(shape) - np.log(np.abs(z - shape + 1))
        return np.where(survival > 1e-290, np.log(survival), far)

    model = rd.Exponential(scale) if shape == 1 else rd.Gamma(shape, scale)
    twin = _twin("gamma", shape, scale=scale) if shape < 100 else None
    return Law(model, log_survival, lambda random, n: random.gamma(shape, scale, n), (shape * scale,), (), twin)


def _by_hazard(model, hazard, amount, marks=(), twin=None):
    """From −log P(X > x) and its inverse."""
    return Law(
        model,
        lambda x: -hazard(x),
        lambda random, n: amount(random.exponential(size=n)),
        (amount(0.7), *marks),
        (),
        twin,
    )


def weibull(shape, scale):
    twin = _twin("weibull_min", shape, scale=scale) if shape < 10 else None
    return _by_hazard(
        rd.Weibull(shape, scale), lambda x: (x / scale) ** shape, lambda h: scale * h ** (1 / shape), (), twin
    )


def burr(outer, inner, scale):
    model = (
        rd.Lomax(outer, scale)
        if inner == 1
        else rd.Loglogistic(inner, scale)
        if outer == 1
        else rd.Burr(outer, inner, scale)
    )
    return _by_hazard(
        model,
        lambda x: outer * np.logaddexp(0, inner * np.log(x / scale)),
        lambda h: scale * np.expm1(h / outer) ** (1 / inner),
        twin=_twin("lomax", outer, scale=scale) if inner == 1 else None,
    )


def generalized_pareto(shape, scale, threshold):
    return _by_hazard(
        rd.Pareto(1 / shape, threshold)
        if scale == shape * threshold
        else rd.GeneralizedPareto(shape, scale, threshold),
        lambda x: np.log1p(np.maximum(shape * np.maximum(x - threshold, 0) / scale, -1)) / shape,
        lambda h: threshold + scale * np.expm1(shape * h) / shape,
        (threshold, threshold - scale / shape),
        lambda: scipy.stats.genpareto(shape, loc=threshold, scale=scale),
    )


def uniform(low, high):
    law = generalized_pareto(-1, high - low, low)
    return dataclasses.replace(
        law, model=rd.Uniform(low, high), scipy_twin=lambda: scipy.stats.uniform(low, high - low)
    )


def lognormal(sdlog, median):
    return Law(
        rd.Lognormal(np.log(median), sdlog),
        lambda x: special.log_ndtr(-np.log(x / median) / sdlog),
        lambda random, n: median * random.lognormal(0, sdlog, n),
        (median,),
        scipy_twin=_twin("lognorm", sdlog, scale=median),
    )


def inverse_gaussian(mean, shape):
    def log_survival(x):
        root = np.sqrt(shape / x)
        first, second = special.log_ndtr(root * (1 - x / mean)), special.log_ndtr(-root * (1 + x / mean))
        return first + np.log(np.maximum(-np.expm1(np.fmin(second - first + 2 * shape / mean, 0)), 0))

    return Law(rd.InverseGaussian(mean, shape), log_survival, lambda random, n: random.wald(mean, shape, n), (mean,))


def two_phases(first, second, onward):
    """A stay of mean `first`, and with the chance `onward` another of the shorter mean `second`."""
    model = rd.PhaseType([1, 0], [[-1 / first, onward / first], [0, -1 / second]])
    fast = onward * second / (first - second)
    return Law(
        model,
        lambda x: -x / first + np.log1p(-fast * np.expm1(x / first - x / second)),
        lambda random, n: random.exponential(first, n) + random.exponential(second, n) * (random.random(n) < onward),
        (first,),
    )


def discrete(values, probabilities):
    order = np.argsort(values)
    values, probabilities = np.array(values, float)[order], np.array(probabilities, float)[order]
    above = np.append(np.cumsum(probabilities[::-1])[::-1], 0)
    return Law(
        rd.Discrete(values, probabilities),
        lambda x: np.log(above[np.searchsorted(values, x, side="right")]),
        lambda random, n: random.choice(values, n, p=probabilities),
        (values[-1],),
        tuple(values),
    )


def mixture(weight, first, second):
    return Law(
        rd.Mixture([weight, 1 - weight], [first.model, second.model]),
        lambda x: np.logaddexp(np.log(weight) + first.log_survival(x), np.log1p(-weight) + second.log_survival(x)),
        lambda random, n: np.where(random.random(n) < weight, first.draw(random, n), second.draw(random, n)),
        first.marks + second.marks,
        first.atoms + second.atoms,
    )


def spliced(body, tail, threshold, share):
    """The tail lies wholly above the threshold, and the body is cut there."""
    cut = float(np.exp(body.log_survival(np.array([threshold])))[0])

    def log_survival(x):
        below = share + (1 - share) * (np.exp(body.log_survival(np.minimum(x, threshold))) - cut) / (1 - cut)
        return np.where(x < threshold, np.log(below), np.log(share) + tail.log_survival(x))

    def draw(random, shape):
        amounts = body.draw(random, shape)
        while (above := amounts > threshold).any():
            amounts[above] = body.draw(random, above.sum())
        return np.where(random.random(shape) < share, tail.draw(random, shape), amounts)

    model, atoms = (
        rd.Spliced(body.model, tail.model, threshold, share),
        tuple(atom for atom in body.atoms if atom <= threshold),
    )
    return Law(model, log_survival, draw, body.marks + tail.marks, atoms)


def _weights(random, count):
    return random.dirichlet(np.full(count, 3.0))


def on_lattice(random, span):
    """A few multiples of a span, from a coarse lattice or a fine one."""
    multiples = random.choice(pick(random, 4, 6, 100), pick(random, 2, 3, 4), replace=False)
    return discrete(span * multiples / (25 if multiples.max() > 5 else 1), _weights(random, multiples.size))


def light(random, unit):
    return pick(
        random,
        lambda: gamma(1, unit),
        lambda: gamma(1, unit),
        lambda: gamma(shape := pick(random, 2, 3, 0.3, 1.7), unit / shape),
        lambda: weibull(pick(random, 1, 1.5, 4), unit),
        lambda: two_phases(unit, unit * random.uniform(0.1, 0.8), random.random()),
        lambda: inverse_gaussian(unit, unit * between(random, 0.3, 5)),
        lambda: uniform(unit * pick(random, 0, 0.5), 2 * unit),
        lambda: generalized_pareto(-between(random, 0.1, 1.5), unit, unit * pick(random, 0, 0.3)),
    )()


def heavy(random, unit):
    index = between(random, 1.5, 5)
    return pick(
        random,
        lambda: lognormal(random.uniform(0.3, 1.8), unit),
        lambda: weibull(random.uniform(0.4, 0.9), unit),
        lambda: weibull(0.8, unit),
        lambda: burr(index, 1, unit),
        lambda: burr(1, index, unit),
        lambda: burr(index / 1.3, 1.3, unit),
        lambda: generalized_pareto(1 / index, 1 / index * unit, unit),
        lambda: generalized_pareto(1 / index, unit, 0.4 * unit),
    )()


def narrow(random, unit):
    width = between(random, 1e-5, 0.03)
    return pick(
        random,
        lambda: lognormal(width, unit),
        lambda: lognormal(width, unit),
        lambda: weibull(1 / width, unit),
        lambda: gamma(1 / width, unit * width),
        lambda: uniform(unit, unit * (1 + width)),
    )()


def atomic(random, unit):
    count = pick(random, 2, 3, 12, 60)
    return pick(
        random,
        lambda: discrete([unit], [1]),
        lambda: on_lattice(random, unit),
        lambda: on_lattice(random, unit),
        lambda: discrete(unit * random.lognormal(0, 1, count), _weights(random, count)),
    )()


def claims(random, unit):
    """Any law, with amounts of about `unit`."""
    families = light, light, light, heavy, heavy, narrow, atomic, atomic
    if random.random() < 0.12:
        return mixture(
            random.uniform(0.5, 0.98), *(pick(random, *families)(random, multiple * unit) for multiple in (1, 3))
        )
    if random.random() < 0.05:
        body = pick(random, lognormal(0.7, unit), discrete(unit * np.array([0.3, 1, 2, 5]), _weights(random, 4)))
        tail = generalized_pareto(pick(random, -0.3, 0.2, 0.5), unit, 2 * unit)
        return spliced(body, tail, 2 * unit, between(random, 0.01, 0.3))
    return pick(random, *families)(random, unit)


def waits(random, mean):
    """A law of the times between losses, of about this mean."""
    return pick(
        random,
        lambda: gamma(1, mean),
        lambda: gamma(shape := pick(random, 0.3, 2, 6), mean / shape),
        lambda: pick(random, weibull(0.7, mean), lognormal(0.8, mean), burr(3.5, 1, 2.5 * mean), uniform(0, 2 * mean)),
        lambda: discrete([mean], [1]),
        lambda: discrete([0, mean, 2 * mean], _weights(random, 3)),
    )()


def currency(random):
    return pick(random, 1.0, 1.0, 0.1, 1000.0, between(random, 1e-6, 1e12))
