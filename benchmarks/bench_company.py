"""The company kind: whether its intervals hold, and its speed against the peers and with the size of a book.

Name some of `PARTS` as arguments to run only those. PEERS_PYTHON names a Python that has PAL and prospicio.
"""

import csv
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
from measuring import cpu_seconds, peak_megabytes, separate_cluster

import ruindask as rd

REFERENCE = Path(__file__).parent.parent / "tests" / "reference" / "company"
PEERS_PYTHON = os.environ.get("PEERS_PYTHON", Path(sys.prefix, "peers", "bin", "python"))
SEEDS = 12


def reference_job(name, **method):
    job = tomllib.loads((REFERENCE / f"{name}.toml").read_text())
    return job | {"method": job.get("method", {}) | method}


def held(found, row):
    """Whether a cell's interval holds the true value, and its half-width as a share of that."""
    pairs = (pair.split("=") for pair in row["where"].split())
    cell = found.sel({axis: value if axis in ("line", "treaty") else float(value) for axis, value in pairs})
    lower, upper = (cell[row["variable"] + end].item() for end in ("_lower", "_upper"))
    truth, error = float(row["value"]), float(row["error"])
    return lower - error <= truth <= upper + error, (upper - lower) / 2 / (abs(truth) or 1)


def against_reference(name, **method):
    found = rd.run(reference_job(name, **method))
    with (REFERENCE / "values.csv").open() as file:
        return [held(found, row) for row in csv.DictReader(file) if row["job"] == name]


def report_coverage(title, cells):
    holds, widths = np.transpose(cells)
    print(f"{title}: {holds.mean():.2%} of {holds.size:,} intervals hold; median half-width {np.median(widths):.3%}")


def coverage():
    names = sorted(path.stem for path in REFERENCE.glob("*.toml") if path.stem != "ten_lines")
    cells = [cell for seed in range(1, SEEDS + 1) for name in names for cell in against_reference(name, seed=seed)]
    report_coverage(f"{SEEDS} seeds", cells)
    report_coverage("joined at 64 times the samples", against_reference("joined", samples=2**22))


def stresses():
    job, cells = tomllib.loads((REFERENCE.parent / "terms" / "stresses.toml").read_text()), []
    with (REFERENCE.parent / "terms" / "stresses.csv").open() as file:
        rows = list(csv.DictReader(file))
    for seed in range(1, SEEDS + 1):
        found = rd.run(job | {"method": {"seed": seed}}).swap_dims(scenario="stress")
        cells += [held(found.sel(stress=row["stress"]), row) for row in rows]
    report_coverage(f"stresses, {SEEDS} seeds", cells)


def peers():
    """Each peer in its fastest way: 2^20 years in one, eight or 32 batches. The sides take turns."""

    def peer(name, batches):
        line = [PEERS_PYTHON, Path(__file__).with_name("company_peers.py"), name, str(2**20 // batches), str(batches)]
        return np.transpose(json.loads(subprocess.check_output(line)))

    def ours():
        return cpu_seconds(lambda: rd.run(reference_job("ten_lines")), 3)[0]

    tvar = [rd.run(reference_job("ten_lines", seed=seed)).tail_value_at_risk.item() for seed in range(SEEDS)]
    print(f"ruindask: {ours():.2f} s for 2^20 years; TVaR {np.mean(tvar):.5g} ± {np.std(tvar, ddof=1):.2g}")
    for name, batches in itertools.product(("pal", "prospicio"), (1, 8, 32)):
        seconds, values = peer(name, batches)
        ratio, error = seconds.sum() / ours(), np.std(values) / max(batches - 1, 1) ** 0.5
        at_equal_error = f"; {ratio * (error / np.std(tvar, ddof=1)) ** 2:.0f} at equal error" * (batches == 32)
        print(f"{name} in {batches}: {seconds.sum():.1f} s, {ratio:.1f} times ours{at_equal_error}", flush=True)


def small_claims():
    rd.run(reference_job("large", samples=256))
    job = reference_job("large")
    before = cpu_seconds(lambda: rd.run(job), 1)[0]
    job["scenario"][0]["lines"][0]["frequency"]["mean"] *= 100
    after = cpu_seconds(lambda: rd.run(job), 1)[0]
    print(f"large.toml: {before:.1f} s, and {after:.1f} s with 100 times the motor claims: ratio {after / before:.2f}")


def large_company(samples):
    """Ten lines, a million claims a year, twenty treaties and five years, with prices that have to be simulated."""
    lines, treaties = [], []
    for number in range(10):
        law = rd.Lognormal(7, 1.5 + number / 40) if number % 2 else rd.Lomax(2 + number / 20, 4000)
        lines.append({"name": f"line {number}", "frequency": rd.Poisson(1e5), "severity": law, "inflation": 0.02})
        layer = {"type": "excess_of_loss", "lines": [f"line {number}"], "loading": 0.3}
        treaties.append(layer | {"name": f"working {number}", "retention": 1e6, "limit": 4e6, "reinstatements": [1, 1]})
        treaties.append(layer | {"name": f"top {number}", "retention": 5e6})
    scenario = {"lines": lines, "treaties": treaties, "factors": [{"variation": 0.04}], "investment": 0.02}
    grid = {"loading": 0.03, "target": 0.005, "horizon": [1, 5]}
    return {"kind": "company", "scenario": scenario, "grid": grid, "method": {"samples": samples}}


def cluster():
    seconds = {}
    for workers, samples in ((2, 2**15), (2, 2**16), (1, 2**16)):
        with separate_cluster(workers) as (client, pids), peak_megabytes(**pids) as peaks:
            rd.run(reference_job("programme", samples=1024, block_size=1024), client=client)
            start = time.perf_counter()
            found = rd.run(large_company(samples), client=client)
            seconds[workers, samples] = time.perf_counter() - start
        width = (
            ((found.required_capital_upper - found.required_capital_lower) / 2 / found.required_capital).max().item()
        )
        most = max(size for name, size in peaks.items() if "worker" in name)
        print(f"{workers} workers, {samples:,} samples: {seconds[workers, samples]:.0f} s, ±{width:.2%}, {most:.0f} MB")
    print(f"two workers are {seconds[1, 2**16] / seconds[2, 2**16]:.2f} times as fast as one")


def programmes():
    """A sweep of 100 retentions, whose one-year capital the aggregate solver also gives."""
    line, retentions = {"frequency": rd.Poisson(40), "severity": rd.Lomax(2.2, 1e4)}, np.geomspace(3e3, 1e6, 100)
    treaty, premium, cost = {"type": "excess_of_loss", "retention": retentions, "loading": 0.8}, 4e5, 0.15
    exact = rd.aggregate_loss(**line, level=0.995, reinsurance=treaty)
    scenario = {"lines": [line | {"premium": premium}], "treaties": [treaty]}
    job = {"kind": "company", "scenario": scenario, "grid": {"target": 0.005, "horizon": 1}}
    seconds, found = cpu_seconds(lambda: rd.run(job | {"method": {"samples": 2**14}}), 1)
    solved = (exact.value_at_risk.squeeze() + exact.reinsurance_premium - premium).values
    profit = (premium - exact.reinsurance_premium - exact.expected_loss).values
    sampled, drawn_profit = found.required_capital.values.ravel(), found.expected_profit.values
    print(
        f"100 programmes in {seconds:.0f} s. Least capital: number {sampled.argmin()}, by the solver {solved.argmin()}."
    )
    print(
        f"  Best: number {(drawn_profit - cost * sampled).argmax()}, by the solver {(profit - cost * solved).argmax()}."
    )


def many_samples():
    with separate_cluster(2) as (client, pids), peak_megabytes(**pids) as peaks:
        rd.run(reference_job("ten_lines", samples=2**20), client=client)
    print(
        f"ten_lines.toml, 2^24 years: {max(size for name, size in peaks.items() if 'worker' in name):.0f} MB a worker"
    )


PARTS = {part.__name__: part for part in (coverage, stresses, peers, small_claims, programmes, cluster, many_samples)}

if __name__ == "__main__":
    with dask.config.set(scheduler="synchronous"):
        for name in sys.argv[1:] or PARTS:
            PARTS[name]()
