"""The total of a period."""

import numpy as np

import ruindask as rd
from cross_check import books, laws, plain
from cross_check.examination import Interval, averaged, counted
from cross_check.inverses import check_crossing
from cross_check.laws import TIE, between, pick

SHARE = 2
LOOSE = {"relative_tolerance": 1e-3}


def _job(tables, **grid):
    return {"kind": "aggregate", "scenario": {"lines": tables}, "grid": grid}


def _twin(random, book, count):
    """One line said in another way: its name, and its tables."""
    table, twins = book.table | {"frequency": count.model}, []
    if "coverage" in table:
        coverage = rd.Coverage(**table["coverage"])
        thinned = count.model.thinned(coverage.payment_probability(book.loss.model))
        per_payment = {"severity": coverage.per_payment(book.loss.model), "frequency": thinned}
        twins.append(("with a thinned count", [{k: v for k, v in table.items() if k != "coverage"} | per_payment]))
    if scipy_table := book.as_scipy():
        twins.append(("from scipy.stats", [table | scipy_table]))
    if count.model == rd.Poisson(count.size):
        twins.append(
            ("as two lines", [table | {"frequency": rd.Poisson(share * count.size)} for share in (0.25, 0.75)])
        )
    return pick(random, *twins) if twins else None


def _check_against_totals(exam, found, totals, level, amount):
    exam.agree(found["cdf"], counted((totals[:, None] <= amount * (1 + TIE)).sum(axis=0), totals.size))
    layer = found["stop_loss_premium"]
    width = amount[-1] - amount[0]
    exam.agree(
        Interval(
            f"a layer of {layer.source}",
            layer.lower[0] - layer.upper[-1],
            layer.upper[0] - layer.lower[-1],
            layer.sampled,
        ),
        averaged(np.clip(totals - amount[0], 0, width), width),
    )
    _, lower, upper, _ = found["value_at_risk"]
    short = counted((totals[:, None] < lower * (1 - TIE)).sum(axis=0), totals.size)
    enough = counted((totals[:, None] <= upper * (1 + TIE)).sum(axis=0), totals.size)
    exam.agree(
        short._replace(upper=enough.upper), Interval(f"the level of {found.source}", level, level, found.sampled)
    )


def _check_quantile(exam, tables, found, level, small):
    """VaR against the distribution function, and TVaR against the stop-loss premium at VaR."""
    value_at_risk, at = found["value_at_risk"].map(lambda by_level: by_level[-1]), found.value("value_at_risk")[-1]

    def survival(amount):
        return exam.run(_job(tables, amount=amount), small=small, relative_tolerance=1e-4)["cdf"].map(lambda p: 1 - p)

    check_crossing(exam, value_at_risk, 1 - level[-1], survival)
    excess = exam.run(_job(tables, amount=at), small=small, relative_tolerance=1e-5)["stop_loss_premium"]
    formula = excess.map(lambda mean_excess: at + mean_excess / (1 - level[-1]))
    doubt = (value_at_risk.upper - value_at_risk.lower) / (1 - level[-1])
    exam.agree(
        found["tail_value_at_risk"].map(lambda by_level: by_level[-1]), formula._replace(lower=formula.lower - doubt)
    )


def examine(random, exam):
    unit, size = laws.currency(random), pick(random, *[between(random, 0.3, 30)] * 6, 200, between(random, 1e3, 1e5))
    lines = [
        (books.book(random, unit), books.ONE_CLAIM if random.random() < 0.1 else books.count(random, size))
        for _ in range(pick(random, 1, 1, 1, 1, 2, 3))
    ]
    tables = [book.table | {"frequency": count.model} for book, count in lines]
    claims, mean = sum(count.size for _, count in lines), sum(count.size * book.net.mean for book, count in lines)
    level = np.array([pick(random, 0.5, 0.7), pick(random, 0.9, 0.99, 0.995)])
    # Totals that have happened are where the jumps are. The steps of a narrow law are slow to resolve, and asked
    # seldom.
    amount = np.sort(sum(books.totals(random, count, book.net, 3) for book, count in lines))
    amount *= 1 if lines[0][0].loss.atoms or random.random() < 0.15 else random.uniform(0.9, 1.1)
    amount[-1] = max(amount[-1], 1.01 * mean)
    job = _job(tables, level=level, amount=amount)

    results = exam.run_all(job, ("fft", "panjer", "sobol") if claims < 1000 else ("fft",), small=mean, **LOOSE)
    if twin := _twin(random, *lines[0]):
        results.append(
            exam.run(job | {"scenario": {"lines": twin[1] + tables[1:]}}, told_as=twin[0], small=mean, **LOOSE)
        )
    for name in ("value_at_risk", "tail_value_at_risk", "cdf", "stop_loss_premium"):
        exam.agree(*(result[name] for result in results))
    if claims < 1000:
        size = int(min(plain.DRAWS / claims, 20_000))
        totals = sum(books.totals(exam.random, count, book.net, size) for book, count in lines)
        _check_against_totals(exam, results[0], totals, level, amount)
    if random.random() < 0.2:
        _check_quantile(exam, tables, results[0], level, mean)
