"""The CPU time of the questions that users ask most, against an earlier release in the same run.

    python benchmarks/bench_capital.py FOLDER

FOLDER holds the earlier release's package. Each version runs in a process of its own, and the two take turns.
"""

import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

ROOT = Path(__file__).parent.parent


def sweep(rd, nudge):
    treaty = {"type": "excess_of_loss", "retention": {"start": 5e3, "stop": 1e6, "num": 40, "spacing": "log"}}
    return rd.required_capital(rd.Lomax(1.911, 4359.4 * nudge), 0.005, 0.3, reinsurance=treaty | {"loading": 0.35})


def bootstrap(rd, nudge):
    severity = {
        "file": str(ROOT / "jobs" / "outpatient_claims.csv"),
        "column": "amount",
        "fit": "lognormal",
        "bootstrap": 200,
    }
    return rd.run({"scenario": {"severity": severity}, "grid": {"loading": 0.2 * nudge, "target": 0.005}})


def bootstrap_job(rd, nudge):
    return rd.run(ROOT / "jobs" / "bootstrap.toml")


def retention(rd, nudge):
    return rd.optimal_retention(rd.Lomax(1.911, 4359.4 * nudge), 0.2, 0.35, target=0.005)


def retention_for_ruin(rd, nudge):
    return rd.optimal_retention(rd.Lomax(1.911, 4359.4 * nudge), 0.2, 0.35, capital=1e5)


def large_book(rd, nudge):
    book = {"claim_rate": 1e5, "interest": 0.03, "reinsurance": rd.ExcessOfLoss(1e6, 0.3)}
    return rd.required_capital(rd.Lognormal(8, 1.5 * nudge), 0.005, 0.05, horizon=1, **book)


def larger_book(rd, nudge):
    return rd.required_capital(rd.Lognormal(8, 1.5 * nudge), 0.005, 0.05, horizon=10, claim_rate=1e6)


#: Each question, with the number of rounds of which the fastest counts.
QUESTIONS = {
    sweep: 3,
    bootstrap: 3,
    bootstrap_job: 2,
    retention: 3,
    retention_for_ruin: 3,
    large_book: 1,
    larger_book: 1,
}


def serve():
    """Answers the questions named on standard input. A nudge to the model keeps every cache cold."""
    import dask

    import ruindask as rd

    warnings.simplefilter("ignore", rd.RuinWarning)
    dask.config.set(scheduler="synchronous")
    for options in ({"horizon": 1}, {"interest": 0.1}, {"horizon": 1, "interest": 0.1, "samples": 64}):
        rd.required_capital(rd.Gamma(1.5, 1), 0.1, 0.2, claim_rate=1, **options)
    for call, line in enumerate(sys.stdin):
        start = time.process_time()
        found = globals()[line.strip()](rd, 1 + 1e-13 * call)
        name = "required_capital" if "required_capital" in found else "psi"
        ends = [float(found[f"{name}_{end}"].values.ravel()[-1]) for end in ("lower", "upper")]
        print(json.dumps([time.process_time() - start, *ends]), flush=True)


def server(folder):
    environment = os.environ | {"PYTHONPATH": str(Path(folder).resolve())}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, __file__, "--serve"], env=environment, **pipes)


def ask(process, question):
    print(question.__name__, file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def compare(earlier, names):
    with server(earlier) as before, server(ROOT) as now:
        for question, rounds in QUESTIONS.items():
            if names and question.__name__ not in names:
                continue
            old, new = map(min, zip(*[(ask(before, question), ask(now, question)) for _ in range(rounds)], strict=True))
            said = ("{:.2f} s, {:.9g} to {:.9g}".format(*figures) for figures in (old, new))
            print(
                f"{question.__name__}: {old[0] / new[0]:.1f} times as fast. Before {next(said)}; now {next(said)}",
                flush=True,
            )


if __name__ == "__main__":
    serve() if sys.argv[1] == "--serve" else compare(sys.argv[1], sys.argv[2:])
