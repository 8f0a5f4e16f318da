"""Examine models from consecutive seeds, and print each fault as it is found."""

import argparse
import os
import secrets
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from cross_check.examination import CONFIDENCE
from cross_check.reports import ONE_IN
from cross_check.search import KINDS, examine


def main():
    parser = argparse.ArgumentParser(prog="cross_check", description=__doc__)
    parser.add_argument("--models", type=int, default=1000)
    parser.add_argument("--first", type=int, default=secrets.randbelow(10**9), help="the first seed; fresh by default")
    parser.add_argument("--kind", choices=KINDS, nargs="+", help="only these kinds")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--reports", type=int, default=ONE_IN, metavar="N", help="of one model in N; 0 for none")
    parser.add_argument("--verbose", action="store_true", help="print every job and its time")
    options = parser.parse_args()
    seeds, tally, started = range(options.first, options.first + options.models), Counter(), time.monotonic()
    print(f"seeds {seeds[0]} to {seeds[-1]}", flush=True)
    one_model = partial(examine, names=options.kind, verbose=options.verbose, reports_one_in=options.reports)
    with ProcessPoolExecutor(options.processes) as pool:
        for exam in pool.map(one_model, seeds):
            tally.update(exam.tally | {exam.kind: 1, "faulty": bool(exam.faults)})
            for fault in exam.faults[:3]:
                print(f"seed {exam.seed} ({exam.kind}): {fault}", flush=True)
            if (done := exam.seed - seeds[0] + 1) % 250 == 0:
                print(f"{done:,} models, {tally['faulty']} with faults, {tally['seconds']:.0f} CPU seconds", flush=True)
    allowed = (1 - CONFIDENCE) * tally["sampled cells"]
    print(", ".join(f"{tally[kind]:,} {kind}" for kind in KINDS), f"models; {tally['faulty']} with faults.")
    print(f"{tally['cells']:,} cells were compared, and {tally['warned']:,} of {tally['jobs']:,} jobs gave a warning.")
    print(f"{tally['chance misses']} sampled cells missed once and not again; the confidence allows {allowed:.0f}.")
    print(f"{tally['reports']:,} models and sweeps were reported on, as a page, a workbook and in the terminal.")
    print(f"{tally['seconds']:.0f} CPU seconds, {time.monotonic() - started:.0f} by the clock.")
    return bool(tally["faulty"] or tally["chance misses"] > allowed + 3 * allowed**0.5 + 3)


if __name__ == "__main__":
    sys.exit(main())
