"""The warnings of a run with many scenarios."""

import ruindask as rd
from ruindask.engine.plan import Plan
from ruindask.engine.receipts import MISSED_TOLERANCE, MOST_OF_A_KIND, Receipt, Remarks
from ruindask.job.job import load


def test_many_warnings_of_one_kind_crowd_out_no_other_in_any_order():
    scenarios = [{"severity": rd.Exponential(scale)} for scale in range(1, 41)]
    plan = Plan(load({"scenario": scenarios, "grid": {"capital": 1, "loading": 0.1}}))
    receipts = [Receipt({MISSED_TOLERANCE: [0]})]
    receipts += [Receipt({f"{index} of 1,000 resamples have no fit.": [index]}) for index in range(40)]
    forwards, backwards = Remarks(plan), Remarks(plan)
    for first, last in zip(receipts, reversed(receipts), strict=True):
        forwards.add(first)
        backwards.add(last)
    found = forwards.attributes
    assert found == backwards.attributes
    assert not found["tolerance_met"]
    assert len(found["warnings"]) == MOST_OF_A_KIND + 2
    assert f"and {39 - MOST_OF_A_KIND} more: the same with other figures" in found["warnings"][-2]
    assert found["warnings"][-1].endswith(MISSED_TOLERANCE)
