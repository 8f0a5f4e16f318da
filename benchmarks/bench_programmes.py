"""Many programmes on one draw, and the work for one accuracy, against an earlier source.

bench_programmes.py BASELINE [PART ...], where BASELINE is a folder that holds that source.
"""

import itertools
import json
import os
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import dask
import numpy as np
import pandas as pd
from measuring import peak_megabytes, separate_cluster

import ruindask as rd

ROOT = Path(__file__).parent.parent
ONE_YEAR = {"horizon": 1, "target": 0.005, "level": 0.995}
JUDGED = ("required_capital", "tail_value_at_risk")


def company(retentions=None, **grid):
    job = tomllib.loads((ROOT / "tests" / "releases" / "57a5207" / "company.toml").read_text())
    if retentions is not None:
        job["scenario"][0]["treaties"][0] |= {"retention": retentions, "limit": 2e6}
    return job | ({"grid": grid} if grid else {})


def events(deviations):
    random = np.random.default_rng(0)
    losses = 2e5 * (random.pareto(1.1, 20_000) + 1)
    rates = losses**-0.5 * random.uniform(size=losses.size)
    table = pd.DataFrame({"EventID": range(losses.size), "Rate": 3 * rates / rates.sum(), "Loss": losses})
    table = table.assign(StdDev=0.6 * losses, MaxLoss=20 * losses) if deviations else table
    layer = {"type": "excess_of_loss", "retention": 2e6, "limit": 1e7, "reinstatements": [1], "loading": 0.4}
    scenario = {"lines": [{"events": {"file": table}, "premium": 3e6}], "treaties": [layer]}
    return {"kind": "company", "scenario": scenario, "grid": ONE_YEAR}


JOBS = {
    "one year": lambda size: company(np.linspace(1.5e6, 3e6, size).tolist(), **ONE_YEAR),
    "three years": lambda size: company(np.linspace(1.5e6, 3e6, size).tolist()),
    "company.toml": lambda _: company(**ONE_YEAR),
    "events": lambda _: events(False),
    "events with deviations": lambda _: events(True),
}


def half_widths(found):
    names = (name for name in found.data_vars if f"{name}_upper" in found)
    return {name: ((found[f"{name}_upper"] - found[f"{name}_lower"]) / 2).mean("scenario") for name in names}


def measure(name, size, seeds):
    """The CPU seconds of a scenario, and each result's half-widths, as means over the seeds."""
    rd.run(JOBS[name](1) | {"method": {"samples": 2**14}})
    start = time.process_time()
    runs = [half_widths(rd.run(JOBS[name](size) | {"method": {"seed": seed}})) for seed in range(seeds)]
    seconds = (time.process_time() - start) / size / seeds
    return seconds, {result: np.mean([run[result] for run in runs], axis=0).ravel().tolist() for result in runs[0]}


def by_baseline(*arguments):
    line = [sys.executable, __file__, "--measure", json.dumps(arguments)]
    return json.loads(subprocess.check_output(line, env=os.environ | {"PYTHONPATH": sys.argv[1]}))


def sweeps():
    for name, seeds in (("one year", 3), ("three years", 1)):
        (before, old), (now, new) = by_baseline(name, 2, seeds), measure(name, 1000, 1)
        ratios = {result: np.nanmax(np.divide(new[result], old[result])) for result in old}
        widest = max(ratios, key=ratios.get)
        print(f"1,000 programmes, {name}: {1000 * now:.0f} ms each, {before / now:.0f} times as fast. Half-widths:")
        print(
            f"  capital {ratios[JUDGED[0]]:.2f}, TVaR {ratios[JUDGED[1]]:.2f}, at most {ratios[widest]:.2f} ({widest})"
        )


def accuracy():
    for name in ("company.toml", "events", "events with deviations"):
        (before, old), (now, new) = by_baseline(name, 1, 4), measure(name, 1, 4)
        gains = (f"{before / now * (old[result][0] / new[result][0]) ** 2:.0f} for {result}" for result in JUDGED)
        print(f"{name}: {now:.2f} s against {before:.2f}; half-width² × time is less by {' and '.join(gains)}")


def low_retention():
    usual, beside = (rd.run(company([2e6, 3e6, *low], **ONE_YEAR)).isel(scenario=[0, 1]) for low in ([], [2e4]))
    ratios = [
        (new / old).max().item()
        for old, new in zip(*(half_widths(found).values() for found in (usual, beside)), strict=True)
    ]
    print(f"beside a retention of 20,000, the others' intervals are at most {np.nanmax(ratios):.2f} times as wide")


def growth():
    runs = itertools.count()

    def seconds(years=3, treaties=4, scenarios=16):
        job = company(np.linspace(1.5e6, 3e6, scenarios).tolist(), horizon=years, target=0.005)
        # Claims of its own for each run, or it would find the prices and tables of the last one ready.
        nudge = 1 + 1e-6 * next(runs)
        for law in (line["severity"] for line in job["scenario"][0]["lines"] if "severity" in line):
            law["scale" if "scale" in law else "meanlog"] *= nudge
        working, top, *rest = job["scenario"][0]["treaties"]
        tops = [top | {"name": f"top {part}", "share": 1 / (treaties - 3)} for part in range(treaties - 3)]
        job["scenario"][0]["treaties"] = [working, *tops, *rest]
        start = time.process_time()
        rd.run(job | {"method": {"samples": 2**14}})
        return time.process_time() - start

    usual = min(seconds(), seconds())
    for key, size in (("years", 30), ("treaties", 40), ("scenarios", 160)):
        print(f"ten times the {key}: {seconds(**{key: size}) / usual:.1f} times as long")


def cluster():
    seconds = {}
    for workers in (2, 1):
        with separate_cluster(workers) as (client, pids), peak_megabytes(**pids) as peaks:
            rd.run(JOBS["one year"](8) | {"method": {"block_size": 2**16}}, client=client)
            start = time.perf_counter()
            rd.run(JOBS["one year"](1000), client=client)
            seconds[workers] = time.perf_counter() - start
        most = max(size for name, size in peaks.items() if "worker" in name)
        print(f"1,000 programmes on {workers}: {seconds[workers]:.0f} s, {most:.0f} MB a worker")
    print(f"two workers are {seconds[1] / seconds[2]:.2f} times as fast as one")


PARTS = {part.__name__: part for part in (sweeps, accuracy, low_retention, growth, cluster)}

if __name__ == "__main__":
    with dask.config.set(scheduler="synchronous"):
        if sys.argv[1] == "--measure":
            print(json.dumps(measure(*json.loads(sys.argv[2]))))
        else:
            for part in sys.argv[2:] or PARTS:
                PARTS[part]()
