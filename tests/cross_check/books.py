"""Random claims under coverage and treaties, and random counts, in plain formulas beside the product's tables."""

import dataclasses
from collections.abc import Callable

import numpy as np

import ruindask as rd
from cross_check import laws
from cross_check.laws import TIE, Law, between, pick


@dataclasses.dataclass(frozen=True)
class Book:
    #: The keys of a scenario.
    table: dict
    loss: Law
    gross: Law
    net: Law
    #: Of the treaty, for each loss.
    price: float = 0.0

    def as_scipy(self):
        """The same table with its law from scipy.stats, or None."""
        return self.table | {"severity": self.loss.scipy_twin()} if self.loss.scipy_twin else None


def _covered(law, deductible=0.0, franchise=False, limit=np.inf, coinsurance=1.0, inflation=0.0):
    kept = 0.0 if franchise else deductible

    def pays(loss):
        loss = loss * (1 + inflation)
        return np.where(loss > deductible * (1 + TIE), coinsurance * (np.minimum(loss, limit) - kept), 0.0)

    def largest_paying(paid):
        loss = paid / coinsurance + kept
        return np.where(loss < limit, np.maximum(loss, deductible), np.inf) / (1 + inflation)

    kinks = np.array([deductible * (1 + 2 * TIE) * franchise, min(limit, 1e300)]) / (1 + inflation)
    covered = law.mapped(pays, largest_paying, kinks[kinks < 1e299])
    return dataclasses.replace(covered, atoms=(*covered.atoms, coinsurance * deductible))


def _retained(law, treaty):
    if treaty["type"] == "quota_share":
        share = 1 - treaty["cession"]
        return law.mapped(lambda paid: share * paid, lambda kept: kept / share, ())
    low, width = treaty["retention"], treaty.get("limit", np.inf)
    return law.mapped(
        lambda paid: np.minimum(paid, low) + np.maximum(paid - low - width, 0),
        lambda kept: np.where(kept < low, kept, kept + width),
        (low,),
    )


def _coverage(random, unit):
    terms = {
        "deductible": unit * pick(random, 0.5, 0.5, 1.1, between(random, 0.05, 1.5)),
        "franchise": True,
        "limit": unit * pick(random, 2, 3, between(random, 2, 30), 1e4, between(random, 1e3, 1e5)),
        "coinsurance": 0.8,
        "inflation": 0.1,
    }
    return {
        key: value
        for (key, value), share in zip(terms.items(), (0.65, 0.15, 0.5, 0.15, 0.15), strict=True)
        if random.random() < share
    }


def _treaty(random, unit):
    terms = pick(
        random,
        {"type": "quota_share", "cession": pick(random, 0.5, random.uniform(0.05, 0.9))},
        {"type": "excess_of_loss", "retention": unit * pick(random, 1, 2, between(random, 0.3, 30))},
        {
            "type": "excess_of_loss",
            "retention": unit * between(random, 0.3, 5),
            "limit": unit * between(random, 0.5, 20),
        },
    )
    return terms | {"loading": pick(random, 0.0, 0.1, 0.3)}


def book(random, unit, law=None):
    """Claims of which something is paid at least now and then."""
    loss = gross = law or laws.claims(random, unit)
    table = {"severity": loss.model}
    if random.random() < 0.45:
        coverage = _coverage(random, unit)
        with np.errstate(all="ignore"):
            paid = np.exp(_covered(loss, **coverage).log_survival(np.zeros(1)))[0]
        if paid > 0.05:
            table["coverage"], gross = coverage, _covered(loss, **coverage)
    if random.random() > 0.3:
        return Book(table, loss, gross, gross)
    treaty = _treaty(random, unit)
    net = _retained(gross, treaty)
    return Book(
        table | {"reinsurance": treaty}, loss, gross, net, (1 + treaty["loading"]) * max(gross.mean - net.mean, 0)
    )


@dataclasses.dataclass(frozen=True)
class Count:
    model: object
    #: From a generator and a size, counts.
    draw: Callable
    #: The expected count, or a little less.
    size: float


def _with_zeros(model, plain, p0):
    def draw(random, size):
        counts = plain.draw(random, size)
        while (none := counts == 0).any():
            counts[none] = plain.draw(random, none.sum())
        return counts * (random.random(size) >= p0)

    return Count(model, draw, plain.size)


ONE_CLAIM = Count(rd.Binomial(1, 1), lambda random, size: np.ones(size, int), 1)


def count(random, mean):
    poisson = Count(rd.Poisson(mean), lambda random, size: random.poisson(mean, size), mean)
    r, chance, p0 = pick(random, 1, 2.5, 40), pick(random, 0.1, 0.5, 0.95, 1), pick(random, 0, 0.3)
    trials, beta = int(np.ceil(mean / chance)), min(3 * mean, 30)
    return pick(
        random,
        poisson,
        poisson,
        poisson,
        Count(
            rd.NegativeBinomial(r, mean / r),
            lambda random, size: random.negative_binomial(r, r / (r + mean), size),
            mean,
        ),
        Count(rd.Binomial(trials, chance), lambda random, size: random.binomial(trials, chance, size), trials * chance),
        Count(
            rd.Logarithmic(beta), lambda random, size: random.logseries(beta / (1 + beta), size), beta / np.log1p(beta)
        ),
        _with_zeros(rd.Poisson(mean, p0=p0), poisson, p0),
        Count(
            rd.Compound(rd.Poisson(mean / 2), rd.Poisson(2)),
            lambda random, size: random.poisson(2 * random.poisson(mean / 2, size)),
            mean,
        ),
    )


def totals(random, count, law, size):
    counts = count.draw(random, size)
    return np.bincount(np.repeat(np.arange(size), counts), law.draw(random, counts.sum()), size).astype(float)
