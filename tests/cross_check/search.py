"""From a seed to a model of some kind, and to what its examination finds."""

import importlib
import pkgutil
import time
import traceback
import zlib

import dask
import numpy as np

from cross_check import kinds, reports
from cross_check.examination import Examination

KINDS = {
    module.name: importlib.import_module(f"{kinds.__name__}.{module.name}")
    for module in pkgutil.iter_modules(kinds.__path__)
}


def _kind_of(seed, names):
    """The winner of a race with one clock for each kind, so that a new kind leaves the others' seeds as they were."""
    return min(
        names,
        key=lambda name: np.random.default_rng([seed, zlib.crc32(name.encode())]).exponential() / KINDS[name].SHARE,
    )


def _attempt(exam, reports_one_in=0):
    try:
        with dask.config.set(scheduler="synchronous"):
            KINDS[exam.kind].examine(np.random.default_rng(exam.seed), exam)
            random = np.random.default_rng([exam.seed, zlib.crc32(b"reports")])
            if reports_one_in and exam.jobs and random.integers(reports_one_in) == 0:
                reports.write_reports(random, exam)
    except Exception:
        exam.fault("".join(traceback.format_exc(-3)))
    return exam


def examine(seed, names=None, verbose=False, reports_one_in=0):
    """A sampled interval may miss by chance. It is a fault only if it misses again, on new and more points."""
    started, kind = time.process_time(), _kind_of(seed, names or KINDS)
    exam = _attempt(Examination(seed, kind, verbose=verbose), reports_one_in)
    if exam.sampled_misses:
        again = _attempt(Examination(seed, kind, effort=4, verbose=verbose))
        exam.faults += again.sampled_misses
        if again.sampled_misses:
            exam.tally["chance misses"] = 0
    exam.tally["seconds"] = time.process_time() - started
    return exam
