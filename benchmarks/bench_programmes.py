"""Many programmes on one draw, and what explaining and stressing a company cost. Arguments name the `PARTS` to run."""

import itertools
import sys
import time
import tomllib
from functools import partial
from pathlib import Path
from unittest import mock

import dask
import numpy as np
from measuring import cpu_seconds, peak_megabytes, separate_cluster

import ruindask as rd
from ruindask.simulation.company.measure import results

ROOT = Path(__file__).parent.parent
ONE_YEAR = {"horizon": 1, "target": 0.005, "level": 0.995}


def company(retentions=None, **grid):
    job = tomllib.loads((ROOT / "tests" / "releases" / "57a5207" / "company.toml").read_text())
    if retentions is not None:
        job["scenario"][0]["treaties"][0] |= {"retention": retentions, "limit": 2e6}
    return job | ({"grid": grid} if grid else {})


def sweep(size, **grid):
    return company(np.linspace(1.5e6, 3e6, size).tolist(), **grid)


def half_widths(found):
    names = (name for name in found.data_vars if f"{name}_upper" in found)
    return {name: ((found[f"{name}_upper"] - found[f"{name}_lower"]) / 2).mean("scenario") for name in names}


def sweeps():
    rd.run(sweep(1, **ONE_YEAR))
    alone, many = (cpu_seconds(partial(rd.run, sweep(size, **ONE_YEAR)), 1)[0] for size in (1, 1000))
    print(f"one takes {alone:.2f} s; each of 1,000 takes {many:.0f} ms: {1000 * alone / many:.0f} times less")


def explained():
    """The shares of risk, and the gross capital, against the same run without them."""
    lean = [result for result in results.RESULTS if not result.explains and result.name != "gross_required_capital"]
    rd.run(company())
    pairs = []
    for _ in range(5):
        with mock.patch.object(results, "RESULTS", lean):
            without = cpu_seconds(lambda: rd.run(company()), 1)[0]
        pairs.append((without, cpu_seconds(lambda: rd.run(company()), 1)[0]))
    without, whole = np.min(pairs, axis=0)
    print(f"explaining the capital takes a run from {without:.2f} s to {whole:.2f} s: {whole / without - 1:.0%} more")


def changes():
    """The interval of the change that losses 2% higher make, as a share of the capital's."""
    stress = {"stress": [{"severity": 1.02}]}
    job = company(horizon=[1, 3], target=0.005) | stress
    plain = {key: value for key, value in job["scenario"][0].items() if key not in ("treaties", "dependence")}
    for name, scenario in (("as it is", job["scenario"]), ("without treaties and copula", plain)):
        found = rd.run(job | {"scenario": scenario})
        change, capital = (
            found[f"{result}_upper"] - found[f"{result}_lower"] for result in ("capital_change", "required_capital")
        )
        print(f"{name}: {(change[1] / capital[0]).values.round(2).ravel()} in one and three years")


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
            rd.run(sweep(8, **ONE_YEAR) | {"method": {"block_size": 2**16}}, client=client)
            start = time.perf_counter()
            rd.run(sweep(1000, **ONE_YEAR), client=client)
            seconds[workers] = time.perf_counter() - start
        most = max(size for name, size in peaks.items() if "worker" in name)
        print(f"1,000 programmes on {workers}: {seconds[workers]:.0f} s, {most:.0f} MB a worker")
    print(f"two workers are {seconds[1] / seconds[2]:.2f} times as fast as one")


PARTS = {part.__name__: part for part in (sweeps, explained, changes, low_retention, growth, cluster)}

if __name__ == "__main__":
    with dask.config.set(scheduler="synchronous"):
        for part in sys.argv[1:] or PARTS:
            PARTS[part]()
