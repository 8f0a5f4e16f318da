"""Time and memory for large tables of events and of years, on two workers, from a CSV file to the results."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from measuring import peak_megabytes, separate_cluster

import ruindask as rd

LAYER = {"type": "excess_of_loss", "retention": 5e6, "limit": 5e7, "reinstatements": [1], "loading": 0.5}


def write_table(form, rows, path):
    """Returns the line's table."""
    random = np.random.default_rng(rows)
    columns = {"EventId": np.arange(rows), "Loss": (1e5 * random.pareto(1.5, rows) + 1).round(2)}
    if form == "events":
        columns |= {
            "Rate": random.random(rows) * 20 / rows,
            "StdDevI": columns["Loss"] / 2,
            "ExpValue": 20 * columns["Loss"],
        }
    else:
        columns |= {"Year": random.integers(rows // 10, size=rows), "Day": random.integers(1, 366, rows)}
    pyarrow.csv.write_csv(pa.table(columns), path)
    return {"file": path} | ({"count": rows // 10} if form == "years" else {})


def job(form, table, **method):
    scenario = {"lines": [{form: table}], "treaties": [LAYER]}
    grid = {"loading": 0.5, "target": 0.005, "horizon": 1, "level": 0.995}
    return {"kind": "company", "scenario": scenario, "grid": grid, "method": method}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, separate_cluster(2) as (client, pids):
        path = Path(folder, "table.csv")
        rd.run(job("events", write_table("events", 100, path), samples=1024, block_size=1024), client=client)
        for form, sizes in (("events", (10**5, 3 * 10**5, 10**6)), ("years", (10**6, 3 * 10**6, 10**7))):
            for rows in sizes:
                table = write_table(form, rows, path)
                with peak_megabytes(**pids) as peaks:
                    start = time.perf_counter()
                    rd.run(job(form, table), client=client)
                memory = ", ".join(f"{name} {size:.0f}" for name, size in peaks.items())
                print(f"{form}, {rows:,} rows: {time.perf_counter() - start:.1f} s; MB: {memory}")
