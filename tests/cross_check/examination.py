"""Running jobs as a user would, and comparing their intervals."""

import itertools
import time
import warnings
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

import ruindask as rd

CONFIDENCE = 0.999
#: The chance that an interval of a plain simulation misses. It is so small that a miss needs no second look.
PLAIN_RISK = 1e-8
SAMPLED = ("sobol", "array_sobol", "rare_event", "monte_carlo")
#: Below these sizes a result is as good as 0, and a wide interval still says something.
SCALES = {"required_loading": 0.05}


class Interval(NamedTuple):
    """What one source says of some cells."""

    source: str
    lower: np.ndarray
    upper: np.ndarray
    sampled: bool = False

    def map(self, function):
        """Cells picked or rearranged, or put through a monotone function."""
        ends = function(self.lower), function(self.upper)
        return self._replace(lower=np.minimum(*ends), upper=np.maximum(*ends))


def exactly(source, value, share=1e-9):
    return Interval(source, value - share * np.abs(value), value + share * np.abs(value))


def counted(hits, trials, source="a plain simulation"):
    """Clopper and Pearson's interval for a probability."""
    lower = np.where(hits > 0, special.betaincinv(np.maximum(hits, 1), trials - hits + 1, PLAIN_RISK), 0.0)
    upper = np.where(hits < trials, special.betainccinv(hits + 1, np.maximum(trials - hits, 1), PLAIN_RISK), 1.0)
    return Interval(source, lower, upper)


def averaged(values, most, source="a plain simulation"):
    """The empirical Bernstein interval for the means, over the first axis, of values between 0 and `most`."""
    count, logs = len(values), -np.log(PLAIN_RISK)
    error = values.std(axis=0) * np.sqrt(2 * logs / count) + 7 / 3 * most * logs / count
    return Interval(source, values.mean(axis=0) - error, values.mean(axis=0) + error)


@dataclass(frozen=True)
class Result:
    """The dataset of one scenario. Indexing by a name gives that result's interval."""

    source: str
    dataset: object
    sampled: bool

    def __getitem__(self, name):
        lower, upper = (self.dataset[f"{name}_{end}"].values[0] for end in ("lower", "upper"))
        return Interval(f"{name} by {self.source}", lower, upper, self.sampled)

    def value(self, name):
        return self.dataset[name].values[0]


class Examination:
    """One model's jobs, and the faults that they show."""

    def __init__(self, seed, kind, effort=1, verbose=False):
        self.seed, self.kind, self.effort, self.verbose = seed, kind, effort, verbose
        self.faults, self.sampled_misses, self.tally = [], [], Counter()
        #: Those that have run, with their methods.
        self.jobs = []
        #: For plain simulations, which must leave the model's own generator alone.
        self.random = np.random.default_rng([seed, effort])

    def fault(self, text):
        self.faults.append(text)

    def run(self, job, method="auto", told_as="", small=0.0, **accuracy):
        """The job's result by this method, or None if a method that was named does not fit.

        `accuracy` is for deterministic methods. Amounts below `small` are as good as 0.
        """
        sampling = {
            "samples": 256 * self.effort,
            "replicates": 8,
            "confidence": CONFIDENCE,
            "seed": self.seed + self.effort,
        }
        if method in SAMPLED:
            accuracy = {}
        elif accuracy:
            sampling["max_samples"] = sampling["samples"]
        started = time.process_time()
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                dataset = rd.run(whole := job | {"method": {"name": method} | sampling | accuracy})
        except rd.InputError as error:
            if method != "auto" and "does not fit" in str(error):
                return None
            raise
        self.jobs.append(whole)
        name = str(dataset.method.values[0])
        result = Result(f"{name} {told_as}".strip(), dataset, name in SAMPLED)
        if self.verbose:
            print(f"{result.source}, {time.process_time() - started:.2f} s: {job}", flush=True)
        self._inspect(result, caught, small)
        return result

    def run_all(self, job, methods, **options):
        """The results of those methods that fit."""
        return [result for method in methods if (result := self.run(job, method, **options))]

    def _inspect(self, result, caught, small):
        """What must hold of any result on its own."""
        self.tally.update(jobs=1, warned=bool(caught))
        for warning in caught:
            if warning.category is not rd.RuinWarning or "check" in str(warning.message).lower():
                self.fault(f"{result.source} warns: {warning.message} ({warning.filename}:{warning.lineno})")
        for name in result.dataset.data_vars:
            if f"{name}_lower" not in result.dataset or name == "convolution":
                continue
            value, (_, lower, upper, _) = result.value(name), result[name]
            if np.any((value < lower) | (value > upper)):
                self.fault(f"{name} by {result.source} lies outside its own interval: {value}, {lower}, {upper}")
            is_probability = name.startswith("psi") or name.endswith(("cdf", "_ruin"))
            with np.errstate(invalid="ignore"):
                wide = upper - lower > (0.5 if is_probability else np.maximum(np.abs(value), SCALES.get(name, small)))
            if not caught and np.any(wide | np.isnan(value) & ~np.isnan(lower)):
                self.fault(f"{name} by {result.source} says nothing, and no warning says why: {lower} to {upper}")

    def agree(self, *intervals):
        """Each pair must meet in every cell."""
        for first, second in itertools.combinations(intervals, 2):
            with np.errstate(invalid="ignore"):
                gap = np.maximum(first.lower - second.upper, second.lower - first.upper)
                # Two ways to say one model differ in their last bits.
                apart = gap > 1e-13 * np.minimum(np.abs(first.upper), np.abs(second.upper))
            sampled = first.sampled or second.sampled
            self.tally.update({"cells": apart.size, "sampled cells": apart.size * sampled})
            if np.any(apart):
                cell = np.unravel_index(np.argmax(apart), np.shape(apart))
                said = (
                    "{} says {:.12g} to {:.12g}".format(
                        interval.source, *(np.broadcast_to(end, np.shape(apart))[cell] for end in interval[1:3])
                    )
                    for interval in (first, second)
                )
                self.tally["chance misses"] += int(apart.sum()) * sampled
                (self.sampled_misses if sampled else self.faults).append(
                    f"at {list(map(int, cell))}, " + "; ".join(said)
                )
