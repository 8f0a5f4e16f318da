"""Diffusion, discounted ruin and dividends."""

import dataclasses

import numpy as np

from cross_check import books, laws, plain
from cross_check.examination import Interval, averaged, counted
from cross_check.inverses import check_crossing
from cross_check.kinds.ruin import Model, check_facts, twins
from cross_check.laws import between, pick

SHARE = 1
LOOSE = {"tolerance": 1e-4, "relative_tolerance": 1e-4}
PATHS = 3000


def _until(random, model, stop):
    """Paths up to their own times `stop`.

    By path and capital: whether the diffusion ruins, and else a claim's deficit.
    """
    surplus, time = np.tile(model.capital, (PATHS, 1)), np.zeros((PATHS, 1))
    crept, deficit = np.zeros(surplus.shape, bool), np.zeros(surplus.shape)
    while (on := np.flatnonzero(time < stop)).size:
        wait = model.waits.draw(random, (on.size, 1))
        span, before = np.minimum(wait, (stop - time)[on]), surplus[on]
        after = before + model.premium * span + model.diffusion * span**0.5 * random.normal(size=span.shape)
        solvent = ~crept[on] & (deficit[on] == 0)
        if model.diffusion:
            # The chance that a Brownian bridge between two positive ends touches 0 is exp(−2ab / variance).
            crept[on] |= solvent & (
                2 * before * after <= model.diffusion**2 * span * random.exponential(size=span.shape)
            )
        surplus[on] = after - model.book.net.draw(random, span.shape) * (span == wait)
        deficit[on] += (solvent & ~crept[on]) * np.maximum(-surplus[on], 0)
        time[on] += wait
    return crept, deficit


def _check_discounted(exam, model, found, discount):
    """Discounting is the same as stopping at an exponential time."""
    crept, deficit = _until(exam.random, model, exam.random.exponential(1 / discount, (PATHS, 1)))
    exam.agree(
        found["discounted_ruin"].map(lambda cells: cells[0, :, 1]), counted((crept | (deficit > 0)).sum(axis=0), PATHS)
    )
    (x, log_weights), cap = model.book.net.layers, 8 * model.book.net.mean
    capped = averaged(np.minimum(deficit, cap), cap)
    above_cap = np.exp(log_weights[x > 0.9 * cap]).sum() / (discount * model.waits.mean)
    exam.agree(
        found["discounted_deficit"].map(lambda cells: cells[0, :, 1]), capped._replace(upper=capped.upper + above_cap)
    )
    if model.diffusion:
        exam.agree(found["psi_by_oscillation"], counted(crept.sum(axis=0), PATHS)._replace(upper=found["psi"].upper))


def _paid_out(random, model, discount, barrier):
    """The discounted dividends of paths without diffusion."""
    paid, surplus = (
        np.tile(start, (PATHS, 1))
        for start in (np.maximum(model.capital - barrier, 0), np.minimum(model.capital, barrier))
    )
    at_once, time = paid[0].copy(), np.zeros((PATHS, 1))
    while time.min() * discount < 8:
        wait = model.waits.draw(random, time.shape)
        climb = np.minimum((barrier - np.maximum(surplus, 0)) / model.premium, wait)
        paid += (
            (surplus >= 0) * model.premium * np.exp(-discount * (time + climb)) * plain.annuity(discount, wait - climb)
        )
        after = np.minimum(surplus + model.premium * wait, barrier) - model.book.net.draw(random, time.shape) * (
            1 - laws.TIE
        )
        surplus, time = np.where(surplus >= 0, after, -1.0), time + wait
    seen = averaged(paid - at_once, model.premium / discount).map(lambda cells: cells + at_once)
    return seen._replace(upper=seen.upper + np.exp(-8) * model.premium / discount)


def _check_dividends(exam, model, found, discount, barrier):
    dividends = found["dividends"].map(lambda cells: cells[0])
    if not model.diffusion:
        exam.agree(dividends.map(lambda cells: cells[:, 1, 0]), _paid_out(exam.random, model, discount, barrier[0]))
    if model.net_loading > 0.01:
        # Undiscounted, dividends below a barrier are proportional to the chance of survival.
        lower, upper = (end[:, 0, 1] for end in dividends[1:3])
        survival = found["psi"].map(lambda psi: 1 - psi[0])
        first = Interval("dividends times survival", lower[1] * survival.lower[2], upper[1] * survival.upper[2])
        exam.agree(first, Interval("the same crosswise", lower[2] * survival.lower[1], upper[2] * survival.upper[1]))


def _check_best(exam, model, found, discount):
    best = exam.run(model.job(extras=["best_barrier"], discount=discount), small=np.inf, **LOOSE)
    most = best["best_dividends"].map(lambda cells: cells[0, :, 0])
    exam.agree(found["dividends"].map(lambda cells: cells[0, :, 1].max(axis=1)), most._replace(lower=0))
    again = exam.run(model.job(discount=discount, barrier=best.value("best_barrier")[0, :, 0]), small=np.inf, **LOOSE)
    exam.agree(most, again["dividends"].map(lambda cells: cells[0, :, 0].diagonal()))


def _check_within_horizon(exam, model):
    within = exam.run(model.job())["psi"]
    crept, deficit = _until(exam.random, model, np.full((PATHS, 1), model.horizon[-1]))
    exam.agree(within.map(lambda psi: psi[0, :, -1]), counted((crept | (deficit > 0)).sum(axis=0), PATHS))


def examine(random, exam):
    book, wait = books.book(random, laws.currency(random)), between(random, 1e-3, 10)
    mean, loading = book.net.mean, pick(random, *[between(random, 0.15, 2)] * 3, 0.01, 0.0, -0.2)
    diffusion = (
        mean
        / wait**0.5
        * pick(random, 0, 0, between(random, 0.2, 4), between(random, 0.2, 4), between(random, 1e-6, 0.1))
    )
    capital = mean * np.array([0, between(random, 0.1, 3), between(random, 3, 20)])
    model = Model(book, laws.gamma(1, wait), True, 0.0, loading, False, capital, None, diffusion=diffusion)
    if diffusion and (random.random() < 0.25 or model.net_loading <= -1):
        arrivals = pick(random, {}, {"waits": laws.waits(random, wait), "poisson": False})
        _check_within_horizon(exam, dataclasses.replace(model, horizon=wait * np.array([0.5, 7.3]), **arrivals))
        return
    if model.net_loading <= -1:
        return

    discount = between(random, 0.08, 1) / wait
    barrier = np.array([pick(random, mean * between(random, 0.3, 8), *book.net.atoms[-2:]), 1.5 * capital[-1]])
    axes = {"discount": [0, discount], "barrier": barrier}
    found = exam.run(model.job(**axes), small=np.inf, **LOOSE)
    check_facts(model, exam, found)
    others = [exam.run(model.job(), "sobol")["psi"]] if model.net_loading > 0.005 else []
    exam.agree(found["psi"], found["discounted_ruin"].map(lambda cells: cells[..., 0]), *others)
    _check_discounted(exam, model, found, discount)
    _check_dividends(exam, model, found, discount, barrier)

    further, said_otherwise = random.random(), [twin for twin in twins(model) if "waiting" not in twin[1]["scenario"]]
    if further < 0.25 and said_otherwise:
        told_as, job = pick(random, *said_otherwise)
        twin = exam.run(job | {"grid": job["grid"] | axes}, told_as=told_as, small=np.inf, **LOOSE)
        for name in ("psi", "discounted_ruin", "discounted_deficit", "dividends"):
            exam.agree(found[name], twin[name])
    elif 0.25 < further < 0.4:
        _check_best(exam, model, found, discount)
    elif further > 0.85 and model.net_loading > 0.005:
        needed = exam.run(model.job(capital=None, target=0.01), small=mean, relative_tolerance=1e-3)["required_capital"]
        check_crossing(exam, needed, 0.01, lambda at: exam.run(model.job(capital=at), tolerance=1e-6)["psi"])
