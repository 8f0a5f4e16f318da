"""The CPU time of the questions that users ask most. A nudge to the model keeps every cache cold."""

import sys
import time
import warnings
from pathlib import Path

import dask

import ruindask as rd

ROOT = Path(__file__).parent.parent


def sweep(nudge):
    treaty = {"type": "excess_of_loss", "retention": {"start": 5e3, "stop": 1e6, "num": 40, "spacing": "log"}}
    return rd.required_capital(rd.Lomax(1.911, 4359.4 * nudge), 0.005, 0.3, reinsurance=treaty | {"loading": 0.35})


def bootstrap(nudge):
    severity = {
        "file": str(ROOT / "jobs" / "outpatient_claims.csv"),
        "column": "amount",
        "fit": "lognormal",
        "bootstrap": 200,
    }
    return rd.run({"scenario": {"severity": severity}, "grid": {"loading": 0.2 * nudge, "target": 0.005}})


def bootstrap_job(nudge):
    return rd.run(ROOT / "jobs" / "bootstrap.toml")


def retention(nudge):
    return rd.optimal_retention(rd.Lomax(1.911, 4359.4 * nudge), 0.2, 0.35, target=0.005)


def retention_for_ruin(nudge):
    return rd.optimal_retention(rd.Lomax(1.911, 4359.4 * nudge), 0.2, 0.35, capital=1e5)


def large_book(nudge):
    book = {"claim_rate": 1e5, "interest": 0.03, "reinsurance": rd.ExcessOfLoss(1e6, 0.3)}
    return rd.required_capital(rd.Lognormal(8, 1.5 * nudge), 0.005, 0.05, horizon=1, **book)


def larger_book(nudge):
    return rd.required_capital(rd.Lognormal(8, 1.5 * nudge), 0.005, 0.05, horizon=10, claim_rate=1e6)


#: Each question, with the number of rounds of which the fastest counts.
QUESTIONS = {
    sweep: 3,
    bootstrap: 3,
    bootstrap_job: 1,
    retention: 3,
    retention_for_ruin: 3,
    large_book: 1,
    larger_book: 1,
}


def seconds(question, nudge):
    start = time.process_time()
    question(nudge)
    return time.process_time() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore", rd.RuinWarning)
    dask.config.set(scheduler="synchronous")
    for options in ({"horizon": 1}, {"interest": 0.1}, {"horizon": 1, "interest": 0.1, "samples": 64}):
        rd.required_capital(rd.Gamma(1.5, 1), 0.1, 0.2, claim_rate=1, **options)
    for question, rounds in QUESTIONS.items():
        if question.__name__ in (sys.argv[1:] or [question.__name__]):
            print(f"{question.__name__}: {min(seconds(question, 1 + 1e-13 * call) for call in range(rounds)):.2f} s")
