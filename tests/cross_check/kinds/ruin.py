"""Ruin in continuous time."""

import dataclasses
import warnings

import numpy as np

import ruindask as rd
from cross_check import books, laws, plain
from cross_check.examination import SAMPLED, Interval, counted, exactly
from cross_check.inverses import check_crossing
from cross_check.laws import between, pick

SHARE = 6
SOLVERS = ("exact", "volterra", "lattice", "wiener_hopf", "seal")
LOOSE = {"tolerance": 1e-4}


@dataclasses.dataclass(frozen=True)
class Model:
    book: books.Book
    waits: laws.Law
    poisson: bool
    interest: float
    #: Before reinsurance. The job gives it as a premium rate if `by_rate`.
    loading: float
    by_rate: bool
    capital: np.ndarray
    horizon: np.ndarray | None
    #: Too many claims to simulate.
    large: bool = False
    diffusion: float = 0.0

    @property
    def premium(self):
        return ((1 + self.loading) * self.book.gross.mean - self.book.price) / self.waits.mean

    @property
    def net_loading(self):
        return self.premium * self.waits.mean / self.book.net.mean - 1

    @property
    def is_classical(self):
        return self.poisson and not self.interest and self.horizon is None

    @property
    def scenario(self):
        arrivals = {"claim_rate": 1 / self.waits.model.mean} if self.poisson else {"waiting": self.waits.model}
        return self.book.table | arrivals | {"interest": self.interest, "diffusion": self.diffusion}

    def job(self, scenario=None, extras=(), **axes):
        gross_rate = float(f"{(1 + self.loading) * self.book.gross.mean / self.waits.mean:.12g}")
        premium = {"premium_rate": gross_rate} if self.by_rate and "loading" not in axes else {"loading": self.loading}
        grid = premium | {"capital": self.capital, "horizon": self.horizon} | axes
        return {"scenario": scenario or self.scenario, "grid": grid, "extras": list(extras)}


def _ordinary(random):
    book, wait = books.book(random, laws.currency(random)), pick(random, 1.0, 0.1, between(random, 1e-3, 10))
    poisson = random.random() < 0.7
    waits = laws.gamma(1, wait) if poisson else laws.waits(random, wait)
    interest = between(random, 0.01, 0.2) / wait if random.random() < 0.2 else 0.0
    horizon = wait * np.array([pick(random, 0.3, 1, 3), pick(random, 7, 30)]) if random.random() < 0.4 else None
    loading = between(random, 0.15, 3)
    if horizon is not None or (interest and poisson):
        loading = pick(random, loading, loading, 0.0, 0.02, -0.3)
    capital = book.net.mean * np.array([0, between(random, 0.1, 3), between(random, 3, 30)])
    if book.net.atoms and random.random() < 0.5:
        capital[1] = min(max(book.net.atoms), capital[2] / 2)
    return Model(book, waits, poisson, interest, loading, random.random() < 0.2, capital, horizon)


def _full_of_ties(random):
    """Claims, premiums, capitals and horizons on lattices that floats cannot hold."""
    span, wait = pick(random, 1.0, 0.1, 0.7, 1000.0), pick(random, 1.0, 0.1, 0.1, 0.3)
    zero = round(random.uniform(0.62, 0.75), 2)
    law = laws.discrete([0, 2 * span, 3 * span], [zero, 0.95 - zero, 0.05])
    waits = pick(random, laws.discrete([wait], [1]), laws.discrete([wait, 2 * wait], [0.8, 0.2]))
    horizon = np.round(wait * np.array([3, 7]), 9) if random.random() < 0.7 else None
    book, loading = books.Book({"severity": law.model}, law, law, law), span * waits.mean / wait / law.mean - 1
    return Model(book, waits, False, 0.0, loading, True, np.round(span * np.array([0, 1, 3]), 9), horizon)


def _living_on_interest(random):
    """A very large book whose premiums fall short, so that it needs the interest on a vast capital."""
    law, rate = laws.gamma(pick(random, 1, 2), laws.currency(random)), between(random, 1e6, 2e6)
    loading, book = -between(random, 5e-3, 1e-2), books.Book({"severity": law.model}, law, law, law)
    capital = -loading * rate * law.mean / 0.03 * np.array([0, 1, 1.05])
    return Model(book, laws.gamma(1, 1 / rate), True, 0.03, loading, False, capital, None, large=True)


def _large(random):
    """Up to a million claims a year at a thin margin, and the capitals that they need."""
    if random.random() < 0.05:
        return _living_on_interest(random)
    unit, rate = laws.currency(random), between(random, 1e3, 1e6)
    book, interest = books.book(random, unit), pick(random, 0.0, 0.03)
    loading = between(random, 1e-3, 0.1) + (book.price + book.net.mean) / book.gross.mean - 1
    horizon = np.array([pick(random, 1.0, 10.0)]) if random.random() < (0.15 if interest else 0.5) else None
    capital = book.net.mean * np.array([0, 3, between(random, 30, 3000)])
    return Model(book, laws.gamma(1, 1 / rate), True, interest, loading, False, capital, horizon, large=True)


def _simulated(model, random):
    net, capital = model.book.net, model.capital
    if model.horizon is not None:
        return plain.ruin_within(random, net, model.waits, model.premium, model.interest, capital, model.horizon)
    if model.is_classical and model.net_loading > 0.05:
        lows = plain.record_lows(random, net, model.net_loading, int(12 / np.log1p(model.net_loading)) + 1)
        return counted((np.nan_to_num(lows).max(axis=1)[:, None] > capital).sum(axis=0), len(lows))
    seen = plain.ruin_ever(random, net, model.waits, model.premium, model.interest, capital)
    return (
        seen
        if model.net_loading > 0.1 and net.layers[0] @ np.exp(net.layers[1]) < 30 * net.mean**2
        else seen._replace(upper=1)
    )


def check_facts(model, exam, found):
    """The mean, and Lundberg's equation."""
    net = model.book.net
    exam.agree(
        exactly("expected_loss", found.value("expected_loss")),
        exactly("its integral", net.mean / model.waits.mean, 1e-7),
    )
    coefficient = float(found.value("adjustment_coefficient")[0])
    if np.isnan(coefficient) or coefficient * model.premium * model.waits.mean > 10 or model.net_loading < 1e-4:
        return
    below, above = (
        net.log_mgf(r) + model.waits.log_mgf(model.diffusion**2 / 2 * r**2 - model.premium * r)
        for r in coefficient * np.array([0.999, 1.001])
    )
    if not below < 0 < above:
        exam.fault(f"the adjustment coefficient {coefficient} is no root: Lundberg's exponent goes {below}, {above}")
    bound = found.value("lundberg_bound")[0].reshape(-1, *[1] * (model.horizon is not None))
    exam.agree(found["psi"], Interval("Lundberg's bound", 0 * bound, bound * (1 + 1e-9)))


def twins(model):
    """The same model said in other ways, as pairs of a name and a job."""
    scenario, book, rate = model.scenario, model.book, 1 / model.waits.model.mean
    if model.poisson and not model.large and not (model.interest and model.horizon is None):
        waiting = {key: value for key, value in scenario.items() if key != "claim_rate"} | {
            "waiting": model.waits.model
        }
        yield "with exponential waits", model.job(waiting)
    if isinstance(scenario.get("waiting"), rd.Exponential):
        yield "with Poisson arrivals", dataclasses.replace(model, poisson=True).job()
    if model.poisson and "coverage" in scenario:
        coverage = rd.Coverage(**scenario["coverage"])
        thinned = {"severity": coverage.per_payment(book.loss.model), "coverage": None}
        yield (
            "at a thinned rate",
            model.job(scenario | thinned | {"claim_rate": rate * coverage.payment_probability(book.loss.model)}),
        )
    if model.poisson and not (model.interest and model.horizon is not None) and (table := book.as_scipy()):
        yield "from scipy.stats", model.job(scenario | table)


def _by_period(model, exam):
    """Fixed waits, as discrete time."""
    wait = model.waits.atoms[0]
    periods = np.floor(model.horizon / wait + 1e-9)
    if periods.min() < 1 or model.premium <= 0:
        return []
    income = model.premium * plain.annuity(-model.interest, wait) + model.book.price
    scenario = model.book.table | {"premium": income, "interest": float(np.expm1(model.interest * wait))}
    job = {"kind": "discrete", "scenario": scenario, "grid": {"capital": model.capital, "horizon": periods}}
    return [exam.run(job, told_as="in discrete time", tolerance=1e-2)["psi"]]


def _check_inverses(model, exam, random):
    """The capital for a target; ψ on each side of it; and the loading that this capital needs."""
    target, small = pick(random, 0.005, 0.05, 0.3) if model.poisson else 0.1, model.book.net.mean
    one = dataclasses.replace(model, horizon=None if model.horizon is None else model.horizon[-1:], by_rate=False)
    accuracy = {"relative_tolerance": 1e-3, "small": small}
    capital = exam.run(one.job(capital=None, target=target), **accuracy)["required_capital"]
    check_crossing(exam, capital, target, lambda at: exam.run(one.job(capital=at), tolerance=1e-3 * target)["psi"])
    lower, upper = capital.lower.item(), capital.upper.item()
    if 0 < lower <= upper < np.inf and random.random() < (0.7 if model.large else 0.4):
        job = one.job(extras=["required_loading"], loading=None, capital=[upper], target=target)
        loading = exam.run(job, **accuracy)["required_loading"]
        # That capital is enough at the model's loading. If it is hardly more than enough, no much lower loading is.
        least = model.loading - 0.05 * (1 + abs(model.loading)) if upper < 1.01 * lower and model.poisson else -1
        exam.agree(loading, Interval("the loading of the model", least, model.loading, capital.sampled))
        at_loadings = lambda at: exam.run(one.job(loading=at, capital=upper), tolerance=1e-3 * target)["psi"]  # noqa: E731
        if model.poisson:
            check_crossing(exam, loading, target, at_loadings, least=-1)


def _check_deficit(model, exam):
    deficit = model.book.net.mean * np.array([0.2, 2])
    found = exam.run(model.job(capital=model.capital[1], deficit=deficit))["deficit_cdf"]
    lows = plain.record_lows(exam.random, model.book.net, model.net_loading, int(12 / np.log1p(model.net_loading)) + 1)
    first = np.where(lows > model.capital[1], lows, np.inf).min(axis=1) - model.capital[1]
    exam.agree(found, counted((first[:, None] <= deficit).sum(axis=0), np.isfinite(first).sum()))


def _check_time(model, exam, within):
    found = exam.run(model.job(extras=["ruin_time"]), tolerance=1e-3)["ruin_time_cdf"]
    ever = exam.run(model.job(horizon=None), **LOOSE)["psi"].map(lambda psi: psi[..., None])
    exam.agree(
        within, Interval("the time of ruin times ψ", found.lower * ever.lower, found.upper * ever.upper, found.sampled)
    )


def _check_optimum(model, exam, random):
    """No retention may do surely better than the best."""
    table, capital, price = (
        {"coverage": None, "reinsurance": None} | model.book.table,
        model.capital[-1],
        1.3 * model.loading,
    )
    with warnings.catch_warnings(action="ignore", category=rd.RuinWarning):
        best = rd.optimal_retention(
            table["severity"],
            model.loading,
            price,
            capital=capital,
            coverage=table["coverage"],
            relative_tolerance=1e-3,
        )
    treaty = {"type": "excess_of_loss", "retention": model.book.gross.mean * between(random, 0.1, 10), "loading": price}
    other = exam.run(
        model.job(table | {"reinsurance": treaty}, loading=model.loading, capital=capital), relative_tolerance=1e-3
    )
    exam.agree(other["psi"], Interval("the best retention", 0.99 * best.psi_lower.item(), 1))


def _on_a_busy_lattice(random, exam):
    """Thousands of claims of a few sizes, at the default accuracy. ψ has ripples that a coarse mesh does not show."""
    span, expected = laws.currency(random), between(random, 1e3, 1e4)
    multiples = pick(random, [1], [1], [1, 2], [2, 3], [2, 4, 1])
    chances = np.array([0.7, 0.3 - 1e-4, 1e-4]) if len(multiples) == 3 else random.dirichlet([3] * len(multiples))
    mean, deviation = chances @ multiples, np.sqrt(expected * chances @ np.square(multiples))
    loading = random.uniform(-5, 1) * deviation / (expected * mean)
    capital = max(-loading, 0) * expected * mean + deviation * random.uniform(0.1, 2.5)
    capital, income = pick(random, np.round, float)(capital), (1 + loading) * expected * mean
    # Now and then the claims are only nearly on the lattice, by less than moves ψ.
    amounts = span * np.array(multiples) * (1 + pick(random, 0, 0, 1e-12) * np.arange(len(multiples)))
    scenario = {"severity": laws.discrete(amounts, chances).model, "claim_rate": expected}
    found = exam.run({"scenario": scenario, "grid": {"loading": loading, "capital": span * capital, "horizon": 1}})
    truth = plain.lattice_ruin(multiples, chances, expected / income, capital, income)
    exam.agree(found["psi"], Interval("the surplus, step by step", truth - 1e-9, truth + 1e-9))


def _by_every_method(random, exam):
    model = pick(random, *[_ordinary] * 15, *[_full_of_ties] * 2, *[_large] * 3)(random)
    # Paths that run for ever are long where the margin is thin.
    endless = model.horizon is None and model.net_loading < 0.05 and not model.interest
    methods = SOLVERS + (() if model.large or endless else SAMPLED)
    rough = (model.interest and model.horizon is not None) or model.book.net.atoms or model.waits.atoms
    accuracy = {"tolerance": 1e-3} if rough or model.large else LOOSE
    results = exam.run_all(model.job(), methods, **accuracy) or [exam.run(model.job(), **accuracy)]
    intervals = [result["psi"] for result in results]
    if said_otherwise := list(twins(model)):
        told_as, job = pick(random, *said_otherwise)
        intervals.append(exam.run(job, told_as=told_as, **accuracy)["psi"])
    if len(model.waits.atoms) == 1 and model.horizon is not None:
        intervals += _by_period(model, exam)
    if not model.large:
        intervals.append(_simulated(model, exam.random))
    exam.agree(*intervals)
    check_facts(model, exam, results[0])

    further = random.random()
    # Inverting endless paths takes seconds.
    if (endless and not model.is_classical) or (results[0].sampled and model.horizon is None and random.random() < 0.8):
        return
    if further < (0.6 if model.large and model.interest and model.horizon is None else 0.1):
        _check_inverses(model, exam, random)
    elif further < 0.2 and model.is_classical and model.net_loading > 0.05:
        _check_deficit(model, exam)
    elif further < 0.2 and model.horizon is not None and model.poisson and not model.large:
        _check_time(model, exam, intervals[0])
    elif further > 0.985 and model.is_classical and not model.large:
        _check_optimum(model, exam, random)


def examine(random, exam):
    (_on_a_busy_lattice if exam.seed % 16 == 15 else _by_every_method)(random, exam)
