"""The reports of a model, and of a sweep of its numbers. Any that cannot be written is a fault."""

import contextlib
import copy
import io
import math
import tempfile
import warnings
from pathlib import Path

import ruindask as rd
from ruindask.cli.results import Format, show_store

#: A report takes seconds, so one model in this many gets them.
ONE_IN = 30
#: These numbers cannot change alone.
BOUND = {"probabilities", "weights", "values", "initial", "generator", "transition", "states"}
WHOLE = {"stage", "trials"}


def _numbers(table):
    """The table and the key of each number that could be swept."""
    for key, value in table.items():
        if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
            yield table, key
        elif key not in BOUND:
            for inner in value if isinstance(value, list) else [value]:
                yield from _numbers(inner) if isinstance(inner, dict) else ()


def swept(random, job):
    """With one or two numbers swept, mostly those of a treaty where there is one."""
    scenario = copy.deepcopy(job["scenario"])
    of_treaties = {key: scenario[key] for key in ("treaties", "reinsurance") if key in scenario}
    for _ in range(random.integers(1, 3)):
        places = (random.random() < 0.7 and list(_numbers(of_treaties))) or list(_numbers(scenario))
        if places:
            table, key = places[random.integers(len(places))]
            value = table[key]
            table[key] = [value, value + 3 if key in WHOLE else 0.9 * value if value else 0.1]
    return job | {"scenario": scenario}


def _write(job, folder, cost_of_capital):
    rd.run(job, store := str(folder / "results.zarr"), overwrite=True)
    for name in ("report.html", "report.xlsx"):
        rd.write_report(store, folder / name, cost_of_capital=cost_of_capital)
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        for form in Format:
            show_store(store, form, None, cost_of_capital)


def write_reports(random, exam):
    """Of one of the jobs that the examination has run."""
    job = exam.jobs[random.integers(len(exam.jobs))]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for version in (job, swept(random, job)):
            if exam.verbose:
                print(f"reports: {version}", flush=True)
            try:
                _write(version, Path(folder), 0.06 if random.random() < 0.5 else None)
            except rd.InputError as error:
                # A changed number may make a model that cannot be run.
                if version is job or not str(error).startswith("scenario"):
                    raise
            else:
                exam.tally["reports"] += 1
    for warning in caught:
        if issubclass(warning.category, RuntimeWarning) or "matplotlib" in warning.filename:
            exam.fault(f"a report warns: {warning.message} ({warning.filename}:{warning.lineno})")
