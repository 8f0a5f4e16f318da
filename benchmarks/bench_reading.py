"""Reading claims against `pandas.read_csv`; and the time and memory of reading and fitting as the file grows."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from measuring import LOMAX, cpu_seconds, peak_megabytes

import ruindask as rd


def claims(count):
    random = np.random.default_rng(0)
    amounts = np.round(LOMAX["scale"] * random.pareto(LOMAX["shape"], count) + 0.01, 2)
    days = np.datetime64("2010-01-01") + np.sort(random.integers(0, 3650, count))
    kinds = pd.Categorical.from_codes(random.integers(0, 3, count), ["fire", "theft", "water damage"])
    return pd.DataFrame({"id": np.arange(count), "date": days, "kind": kinds, "amount": amounts})


def against_pandas(path):
    table = claims(10**6)
    money = table.assign(amount=[f"${amount:,.2f}" for amount in table.amount])
    cases = {
        "one column": (table[["amount"]], {}),
        "four columns": (table, {}),
        "semicolons and decimal commas": (table, {"sep": ";", "decimal": ","}),
        "currency signs and thousands marks, which pandas leaves as text": (money, {}),
    }
    for name, (frame, options) in cases.items():
        frame.to_csv(path, index=False, **options)
        ours, found = cpu_seconds(lambda: rd.read_claims(path, "amount"))
        theirs, _ = cpu_seconds(lambda: pd.read_csv(path, **options))  # noqa: B023
        assert np.array_equal(found.amount, table.amount)
        print(f"a million claims, {name}: {ours:.2f} s, pandas {theirs:.2f} s, ratio {ours / theirs:.2f}")


def payments(count, path):
    """About three rows to a claim, in three lines."""
    table, random = claims(count), np.random.default_rng(1)
    numbers = np.maximum(np.arange(count) // 3 - random.integers(0, 1000, count), 0)
    table["id"] = pc.binary_join_element_wise("C", pa.array(numbers).cast(pa.string()), "").to_pandas()
    table["kind"] = pd.Categorical.from_codes(numbers % 3, ["fire", "theft", "water damage"])
    rows = pa.Table.from_pandas(table)
    rows = rows.set_column(1, "date", rows["date"].cast(pa.date32()))
    pyarrow.csv.write_csv(rows, path, pyarrow.csv.WriteOptions(quoting_style="none"))


def steps_in_pandas(path):
    table = pd.read_csv(path, parse_dates=["date"])
    chosen = table[table.kind.isin(["fire", "theft"])]
    combined = chosen.groupby("id", sort=False).agg(amount=("amount", "sum"), date=("date", "min"))
    return combined.amount * 1.03 ** (2020 - combined.date.dt.year)


def loss_runs(path):
    options = {"where": {"kind": ["fire", "theft"]}, "claim_id": "id", "combine": "sum", "date": "date"}
    for count in (10**6, 10**7):
        payments(count, path)
        ours, found = cpu_seconds(lambda: rd.read_claims(path, "amount", index=0.03, index_to=2020, **options))
        theirs, expected = cpu_seconds(lambda: steps_in_pandas(path))
        assert np.allclose(found.amount, expected, rtol=1e-12)
        seconds = f"{ours:.2f} s, pandas {theirs:.2f} s, ratio {ours / theirs:.2f}"
        print(f"{count:,} rows with where, claim_id and index: {seconds}")


def read_and_fit(path):
    rd.fit(rd.read_claims(Path(__file__).parent.parent / "jobs" / "outpatient_claims.csv", "amount"))
    before = psutil.Process().memory_info().rss / 1e6
    with peak_megabytes(reader=os.getpid()) as peak:
        start, found = time.perf_counter(), rd.read_claims(path, "amount")
        middle, _ = time.perf_counter(), rd.fit(found)
        seconds = f"read {middle - start:.2f} s, nine fits {time.perf_counter() - middle:.2f} s"
    print(f"{found.amount.size:,} claims: {seconds}, {peak['reader'] - before:.0f} MB more")


if __name__ == "__main__":
    if sys.argv[1:]:
        read_and_fit(sys.argv[1])
    else:
        with tempfile.TemporaryDirectory() as folder:
            against_pandas(path := f"{folder}/claims.csv")
            loss_runs(path)
            for count in (10**6, 3 * 10**6, 10**7):
                claims(count).to_csv(path, index=False)
                subprocess.run([sys.executable, __file__, path], check=True)
