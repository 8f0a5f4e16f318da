"""The example and reference jobs of earlier releases, against the results that `helpers/recording.py` kept of them."""

import json

import numpy as np
import pytest
from recording import DIGITS, kept_cells
from support import ROOT

import ruindask as rd

QUICK = {"company_joined", "company_programme", "company_uncertain", "company_years", "demo", "discrete", "interest"}
JOBS = [
    pytest.param(job, id=f"{job.parent.name}-{job.stem}", marks=() if job.stem in QUICK else pytest.mark.thorough)
    for job in sorted(ROOT.glob("tests/releases/*/*.toml"))
]
ROUNDING = 10.0 ** (1 - DIGITS)


def at_coordinates(results, recorded):
    """Without whatever has been added along an axis since."""
    coordinates = {name: entry["coordinate"] for name, entry in recorded.items() if "coordinate" in entry}
    for name in coordinates.keys() & results.dims:
        labels = results[name].values
        same = np.isclose if labels.dtype.kind == "f" else np.equal
        places = [np.flatnonzero(same(labels, label)) for label in coordinates[name]]
        assert all(place.size for place in places), name
        results = results.isel({name: [place[0] for place in places]})
    for name, labels in coordinates.items():
        assert results[name].values.ravel().tolist() == pytest.approx(np.ravel(labels).tolist(), nan_ok=True), name
    return results


@pytest.mark.parametrize("job", JOBS)
def test_a_job_still_gives_its_results_in_intervals_that_meet_those_of_the_release(job, quiet):
    recorded, results = json.loads(job.with_suffix(".json").read_text()), rd.run(job)
    dims = {name: list(variable.dims) for name, variable in results.variables.items() if name in recorded}
    assert dims == {name: entry["dims"] for name, entry in recorded.items()}

    results = at_coordinates(results, recorded)
    then = {name: np.array(entry["cells"]) for name, entry in recorded.items() if "cells" in entry}
    now = {name: kept_cells(results[name]) for name in then}
    with_interval = [name for name in then if f"{name}_lower" in then]
    for name in with_interval:
        np.testing.assert_array_equal(np.isnan(now[name]), np.isnan(then[name]), name)
        # The published setting of the thesis gives no interval, so its value stands for both ends.
        (lower, upper), (old_lower, old_upper) = (
            (np.fmin(cells[f"{name}_lower"], cells[name]), np.fmax(cells[f"{name}_upper"], cells[name]))
            for cells in (now, then)
        )
        apart = (lower > old_upper) & ~np.isclose(lower, old_upper, ROUNDING, 0)
        apart |= (upper < old_lower) & ~np.isclose(upper, old_lower, ROUNDING, 0)
        assert not apart.any(), (name, lower[apart], upper[apart], old_lower[apart], old_upper[apart])
    for name in then.keys() - {name + end for name in with_interval for end in ("", "_lower", "_upper")}:
        np.testing.assert_allclose(now[name], then[name], rtol=1e-6, atol=1e-12, err_msg=name)
