"""CPU time for profiles of more and more policies with one expected count, from a CSV file to the results."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import ruindask as rd

CLAIMS, CURVE, LOSS_RATIO = 50, 3, 0.6
TREATIES = [rd.SurplusShare(1e6, limit=9e6, commission=0.3), rd.ExcessOfLoss(3e5, limit=2e6, loading=0.3, stage=2)]


def seconds(policies, path):
    sums = np.random.default_rng(policies).lognormal(13, 1.3, policies).round()
    premiums = CLAIMS / policies * sums * rd.MBBEFD(CURVE).mean / LOSS_RATIO
    pd.DataFrame({"sum_insured": sums, "premium": premiums.round(2)}).to_csv(path, index=False)
    line, started = rd.Line(profile={"file": path, "loss_ratio": LOSS_RATIO, "curve": CURVE}), time.process_time()
    rd.required_capital(rd.Company([line], treaties=TREATIES), 0.005, horizon=1)
    return time.process_time() - started


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        seconds(100, path := Path(folder, "policies.csv"))
        for policies in (1_000, 100_000):
            print(f"{policies:,} policies: {seconds(policies, path):.2f} s")
