"""Ruin checked once a period."""

import numpy as np

import ruindask as rd
from cross_check import books, laws, plain
from cross_check.examination import Interval, counted
from cross_check.inverses import check_crossing
from cross_check.laws import between, pick

SHARE = 1.5


def _chain(random, first, second):
    """States, transitions and the start; most often of one state."""
    if random.random() < 0.7:
        return np.array([first]), np.ones((1, 1)), 0
    return np.array([first, second]), random.dirichlet([2, 2], 2), int(random.integers(2))


def _simulated(random, book, count, scenario, chains, capital, horizon):
    paths = int(min(plain.DRAWS / (count.size + 2) / horizon[-1], 20_000))
    surplus, ruined, found = np.tile(capital, (paths, 1)), False, []
    states = [np.full(paths, start) for *_, start in chains]
    for period in range(1, horizon[-1] + 1):
        states = [
            (random.random(paths) > moves[state, 0]).astype(int)
            for state, (_, moves, _) in zip(states, chains, strict=True)
        ]
        premium, interest = (values[state, None] for state, (values, *_) in zip(states, chains, strict=True))
        premium = (premium - count.model.mean * book.price) * (1 + interest * (scenario["premium_timing"] == "start"))
        surplus = surplus * (1 + interest) + premium - books.totals(random, count, book.net, paths)[:, None]
        tie = laws.TIE * (capital + premium)
        ruined = ruined | (surplus <= tie if scenario["ruin_at_zero"] else surplus < -tie)
        if period in horizon:
            found.append(ruined.sum(axis=0))
    return counted(np.array(found).T, paths)


def _as_a_total(exam, scenario, chains, price, capital):
    """The first period, where nothing but the claims is random."""
    ((premium,), *_), ((interest,), *_) = chains
    held = capital * (1 + interest) + (premium - price) * (1 + interest * (scenario["premium_timing"] == "start"))
    table = {key: scenario[key] for key in ("severity", "frequency", "coverage", "reinsurance") if key in scenario}
    job = {"kind": "aggregate", "scenario": table, "grid": {"amount": held * (1 - 1e-10 * scenario["ruin_at_zero"])}}
    found = exam.run(job, told_as="on one period's total", small=np.inf, relative_tolerance=1e-3)["cdf"]
    # A surplus within rounding of 0 is a tie, and where the claims have a density that much probability goes with it.
    return found._replace(lower=1 - found.upper - 1e-9, upper=1 - found.lower + 1e-9)


def _on_a_fine_lattice(random, exam):
    """One period of hundreds of claims, whose total has small jumps on a lattice.

    It is asked at the default accuracy.
    """
    span, mean = laws.currency(random), between(random, 100, 400)
    law = laws.discrete(span * random.choice(np.arange(5, 100), 4, replace=False), random.dirichlet([3] * 4))
    premium, capital = span * np.ceil(1.05 * mean * law.mean / span), span * random.integers(0, 1000, 3)
    scenario = {"severity": law.model, "frequency": rd.Poisson(mean)}
    job = {"kind": "discrete", "scenario": scenario | {"premium": premium}, "grid": {"capital": capital, "horizon": 1}}
    total = exam.run({"kind": "aggregate", "scenario": scenario, "grid": {"amount": capital + premium}}, small=np.inf)
    exam.agree(exam.run(job)["psi"].map(np.ravel), total["cdf"].map(lambda cdf: 1 - cdf))


def _on_a_busy_lattice(random, exam):
    """One period of up to thousands of round claims, among which an odd one is rare. The surplus can end at 0."""
    unit, expected, odd = laws.currency(random) / 100, between(random, 30, 3000), int(random.integers(101, 300))
    multiples, rare = [100, 200, 500, odd], between(random, 0.01, 5) / expected
    chances = np.append((1 - rare) * random.dirichlet([3] * 3), rare)
    premium = 100 * int(expected * chances @ multiples / 100)
    capital = 100 * (np.sqrt(expected) * np.array([0, 3, 7])).astype(int)
    scenario = {"severity": laws.discrete(unit * np.array(multiples), chances).model, "frequency": rd.Poisson(expected)}
    grid = {"capital": unit * capital, "horizon": 1}
    found = exam.run({"kind": "discrete", "scenario": scenario | {"premium": unit * premium}, "grid": grid})
    truth = 1 - plain.lattice_total(multiples, chances, expected, premium + capital[-1] + 1).cumsum()[premium + capital]
    exam.agree(found["psi"].map(np.ravel), Interval("a sum of Poisson counts", truth - 1e-10, truth + 1e-10))


def _ordinary(random, exam):
    unit, size = (
        laws.currency(random),
        pick(random, *[between(random, 0.5, 10)] * 5, 200, 200, between(random, 3e3, 1e5)),
    )
    book = books.book(random, unit, laws.on_lattice(random, unit) if size == 200 and random.random() < 0.5 else None)
    count = books.ONE_CLAIM if random.random() < 0.3 else books.count(random, size)
    mean, price = count.model.mean * book.net.mean, count.model.mean * book.price
    spread = mean / max(count.size, 1) ** 0.5
    premium, capital = mean + spread * random.uniform(-0.2, 1), spread * np.array([0, between(random, 0.3, 2), 4])
    if random.random() < 0.5:
        premium, capital = unit * np.ceil(premium / unit), unit * np.ceil(capital / unit)
    premium += price * (1 + 1e-13)
    chains = (
        _chain(random, premium, premium + spread / 2),
        _chain(random, pick(random, 0.0, 0.0, 0.05), pick(random, -0.02, 0.1)),
    )
    horizon = np.array([1, pick(random, 2, 3, 6)])
    scenario = book.table | {
        "frequency": count.model,
        "premium": rd.MarkovChain(*chains[0]),
        "interest": rd.MarkovChain(*chains[1]),
    }
    scenario |= {"premium_timing": pick(random, "end", "start"), "ruin_at_zero": bool(random.random() < 0.3)}
    job = {"kind": "discrete", "scenario": scenario, "grid": {"capital": capital, "horizon": horizon}}

    accuracy = {"tolerance": 3e-2 if book.loss.atoms or book.table.keys() != {"severity"} else 1e-3}
    results = exam.run_all(job, ("recursion", "sobol") if count.size < 1000 else ("recursion",), **accuracy)
    intervals = [result["psi"] for result in results]
    if count.size < 1000:
        intervals.append(_simulated(exam.random, book, count, scenario, chains, capital, horizon))
    exam.agree(*intervals)
    if all(len(states) == 1 for states, *_ in chains):
        exam.agree(intervals[0].map(lambda psi: psi[:, 0]), _as_a_total(exam, scenario, chains, price, capital))
    bound = results[0].value("lundberg_bound")
    if np.any(intervals[0].lower > bound[:, None] * (1 + 1e-9)):
        exam.fault(f"ψ, at least {intervals[0].lower}, exceeds Lundberg's bound {bound}")
    if random.random() < 0.08:

        def run(name, **axes):
            return exam.run(job | {"grid": {"horizon": horizon[-1]} | axes}, small=spread, relative_tolerance=0.1)[name]

        check_crossing(exam, run("required_capital", target=0.05), 0.05, lambda at: run("psi", capital=at))


def examine(random, exam):
    pick(random, *[_ordinary] * 8, _on_a_busy_lattice, _on_a_fine_lattice)(random, exam)
