"""The vendors' forms of catastrophe tables, and what spreadsheets add to them."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from support import assert_same_results, holds

import ruindask as rd

pytestmark = pytest.mark.usefixtures("quiet", "here")
EVENTS = "0.1,1000000\n0.05,3000000\n0.01,20000000\n0.02,7000000\n0.2,500000\n"
NUMBERED = "EventId,Rate,Loss\n" + "".join(f"{event},{row}\n" for event, row in enumerate(EVENTS.split(), 1))
SIMULATIONS = "Sim,Year,Loss\n1,1,3500\n1,2,4100\n2,1,900\n2,2,12000"
TWO_DEVIATIONS = "id,rate,mean,sdevi,sdevc,exp\n1,1,500,400,200,100000"
SELT = "EventId,SummaryId,SampleId,Loss\n1,1,-1,99\n1,1,1,10\n1,1,2,30\n2,1,2,400"
MELT = "EventId,EventRate,MeanLoss,SDLoss,MaxLoss\n"


def job(form, table, lines=({},), level=0.995, samples=256, treaties=(), **keys):
    if isinstance(table, str):
        with open("table.csv", "w") as file:
            file.write(table)
    source = {"file": "table.csv" if isinstance(table, str) else table, **keys}
    scenario = {"lines": [{"premium": 0, form: source | line} for line in lines], "treaties": list(treaties)}
    method = {"samples": samples, "confidence": 0.9999}
    return {"kind": "company", "scenario": scenario, "grid": {"level": level}, "method": method}


def run(*arguments, **keys):
    return rd.run(job(*arguments, **keys)).squeeze("scenario")


def beta(mean, deviation, maximum):
    weight = mean * (maximum - mean) / deviation**2 - 1
    return scipy.stats.beta(mean / maximum * weight, (1 - mean / maximum) * weight, scale=maximum)


READ = {
    "a row of sums": ("events", f"Rate,Loss\n{EVENTS}0.38,31500000", {}, 690_000, "sum of the other rows: row 7"),
    "sums on top": ("events", f"Rate,Loss\n0.38,31500000\n{EVENTS}", {}, 690_000, "sum of the other rows: row 2"),
    "an unknown label": ("events", NUMBERED + "Book,0.38,31500000", {}, 690_000, r"row 7 \(Book\)"),
    "a sum with one rate": ("events", NUMBERED + "Book,,31500000", {"rate": 0.1}, 3_150_000, "sum of the other"),
    "a sum by chance": ("events", "Event,Rate,Loss\n1,0.1,10\n2,0.1,20\n3,0.2,30", {}, 9, "If it is a total"),
    "a statistic": ("events", NUMBERED + "AAL,,690000", {}, 690_000, r"row 7 \(AAL\)"),
    "a name among numbers": ("events", NUMBERED + "Andrew,0.1,10", {}, 690_001, "Andrew"),
    "names like statistics": ("events", "Event,Rate,Loss\nSD-1,0.1,50\nMean Creek,0.2,10\nAndrew,1,1", {}, 8, None),
    "places like statistics": ("events", "State,Rate,Loss\nSD,0.1,50\nND,0.2,10", {}, 7, None),
    "a footer": ("years", "Year,Loss\n1,35\n3,41\n7,9\n9,120\nAAL,20\nStd Dev,36\nCoV,2", {"count": 10}, 20.5, "AAL"),
    "subtotals": ("years", "Year,Loss\n1,5\n1,7\n1 Total,12\n2,8\n2 Total,8", {"count": 4}, 5, "1 Total"),
    "subtotals by peril": ("events", "Peril,Event,Rate,Loss\nwind,1,0.1,50\nwind Total,,0.1,50", {}, 5, "wind Total"),
    "percentages": ("events", "Event;Rate;Loss\n1;10%;50\n2;0,5 %;1000", {}, 10, None),
    "units": ("events", "Event,Rate,Loss\n,per year,USD\n1,0.1,50\n2,0.2,10", {}, 7, "units: per year, USD"),
    "units of %": ("events", "Event,Rate,Loss\n-,%,EUR 000\n1,10,50\n2,20,10", {}, 7, "multiply"),
    "units in brackets": ("events", "Event,Rate,Loss\n,(%),(USD)\n1,10,50\n2,20,10", {}, 7, None),
    "units beside where": (
        "events",
        "Event,Rate,Loss,Peril\n,%,EUR,\n1,10,50,a\n2,20,10,a",
        {"where": {"Peril": "a"}},
        7,
        None,
    ),
    "no units": ("events", "Event,Rate,Loss\n,-,-\n1,0.1,50\n2,0.2,10", {}, 7, "units"),
    "units of years": ("years", "Year,Day,Loss\nno.,day,USD\n1,5,50\n2,9,10", {"count": 4}, 15, "units"),
    "simulations": ("years", SIMULATIONS, {"count": 4}, 5125, "each Year of each Sim"),
    "whole simulations": ("years", SIMULATIONS, {"count": 2, "year": "Sim"}, 10_250, "several values of Year"),
    "one calendar year": ("years", "Sim,Year,Loss\n1,2030,10\n7,2030,30", {"count": 10}, 4, None),
    "realizations": ("years", "event_id,loss,rlz_id,year\n0,30,0,1\n1,90,2,1\n2,60,1,9", {"count": 10}, 6, "rlz_id"),
    "catalogs": ("years", "CatalogTypeCode,YearID,GrossLoss\nSTC,1,8\nHIS,1,60\nRDS,2,90", {"count": 2}, 4, "is STC"),
    "weights": ("years", "PeriodId,Weight,Loss\n1,0.5,1000\n2,0.3,5000\n3,0.199,20000\n4,0.001,4e6", {}, 9980, None),
    "weights turned off": ("years", "Year,Weight,Loss\n1,5,10\n2,3,30", {"count": 4, "weight": False}, 10, None),
    "rounded rates": ("events", "EventId,EventRate,Loss\n1,0.000002,1e6", {}, 2, "off by 25%.*with rate"),
    "rounded weights": ("years", "Period,PeriodWeight,Loss\n1,0.5,8\n2,0.000000,9", {}, 4, "1 losses at 0.*count"),
    "eltcalc": ("events", "summary_id,type,event_id,mean\n1,1,1,70\n1,2,1,80", {"rate": 0.1}, 8, "type = 2"),
    "pltcalc": ("years", "type,summary_id,period_no,mean\n1,1,1,70\n2,1,1,80", {"count": 10}, 8, "type = 2"),
    "another type": ("events", "Type,Rate,Loss\n1,0.1,70\n2,0.1,80", {}, 15, None),
    "samples of events": ("events", SELT, {"rate": 0.1}, 22, "SampleId is taken to number 2"),
    "repeats in a summary": ("events", "Event,SummaryId,Loss\n1,1,5\n1,1,6", {"rate": 1}, 11, "several rows"),
    "drawn levels": ("years", "Year,Event,Quantile,Loss\n1,1,0.3,5\n2,1,0.9,7", {"count": 2}, 6, None),
    "an unknown deviation": ("events", "Rate,Loss,LossSD_total\n0.1,50,9", {}, 5, "not used: LossSD_total"),
    "another loss": ("events", "Rate,GroundUpLoss,GrossLoss\n0.1,90,50", {}, 5, "not used: GroundUpLoss"),
    "rates of years": ("years", "Year,Rate,Loss\n1,0.1,50", {"count": 2}, 25, "not used: Rate"),
    "noise": ("events", MELT + "1,0.01,2e5,5e4,2e6\n2,0.01,9e5,2e5,2e6\n3,0.01,2e6,0.12,2e6", {}, 31_000, None),
}


@pytest.mark.parametrize(("form", "table", "keys", "mean", "warning"), READ.values(), ids=READ)
def test_a_form_gives_its_mean_and_says_what_was_done(form, table, keys, mean, warning):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert -run(form, table, **keys).expected_profit.item() == pytest.approx(mean)
    told = pd.Series([str(each.message) for each in caught if "table.csv" in str(each.message)], dtype=str)
    assert told.str.contains(warning).any() if warning else told.empty


@pytest.mark.parametrize(
    ("form", "table", "keys", "message"),
    [
        ("events", "EventId,SummaryId,Quantile,Loss\n1,1,0.1,5\n1,1,0.9,8", {"rate": 1}, "table of quantiles"),
        ("years", "Period,EventId,Quantile,Loss\n1,1,0.1,5\n1,1,0.9,8", {"count": 5}, "table of quantiles"),
        ("events", "EPType,ReturnPeriod,Loss\n1,100,5\n1,50,3", {"rate": 1}, "exceedance curve"),
        ("events", "EventId,PERSPCODE,Rate,Loss\n1,GU,0.1,9\n1,GR,0.1,5", {}, "PERSPCODE = .* GU, GR"),
        ("years", "CatalogType,Year,Loss\nA,1,5\nB,2,6", {"count": 5}, "CatalogType = .* A, B"),
        ("events", "Currency,Rate,Loss\nEUR,0.1,9\nJPY,0.1,5", {}, "Currency = .* EUR, JPY"),
        ("events", "Event,Rate,Loss\n1,5%,9\n2,3,5\n3,2,1", {}, "'5%' is not a number"),
        ("events", "Event,Rate,Loss\n1,0.1,soon\n2,0.1,5\n3,0.1,1", {}, "row 2, column 'Loss': 'soon'"),
        ("years", "Year,Loss\n1,5\nl2,6\n3,7", {"count": 5}, "Year is no number like the others in row 3"),
        ("years", SIMULATIONS, {"count": 2}, "span 4 years"),
        ("years", "Year,Weight,Loss\n1,5,10\n2,3,30", {"count": 4}, "under Weight.*weight = false"),
        ("years", "Period,PeriodWeight,Loss\n1,0.000002,10", {}, "25.00% off. Give count"),
    ],
)
def test_what_a_table_leaves_open_is_asked(form, table, keys, message):
    with pytest.raises(rd.InputError, match=message):
        run(form, table, **keys)


def test_alternatives_are_not_added_up():
    assert run("years", SIMULATIONS, count=4).value_at_risk == 12_000
    found = run("events", SELT, rate=0.1, level=[0.88, 0.93, 0.99], samples=2**12)
    assert found.occurrence_value_at_risk.values.tolist() == [10, 30, 400]


def test_a_year_and_an_event_with_swapped_numbers_are_no_repeat():
    table = "Year,EventId,Line,Loss\n3,5,home,10\n5,3,home,600\n5,3,shop,700"
    lines = [{"where": {"Line": line}} for line in ("home", "shop")]
    layer = {"type": "excess_of_loss", "retention": 1000, "premium": 0}
    found = run("years", table, lines, samples=2**12, treaties=[layer], count=10)
    assert found.expected_recoveries.item() == pytest.approx(30, rel=0.01)


def test_a_weight_in_single_precision_tells_the_count():
    table = pd.DataFrame({"Period": [1, 7], "PeriodWeight": np.float32(1e-4), "Loss": [1e4, 3e4]})
    assert run("years", table).expected_profit.item() == pytest.approx(-4, rel=1e-12)


@pytest.mark.parametrize("keys", [{}, {"loss": "mean"}, {"deviation": ["sdevi", "sdevc"]}])
def test_two_deviations_are_added_up(keys):
    found = run("events", TWO_DEVIATIONS, samples=2**13, level=0.9, **keys)
    assert holds(found, beta(500, 600, 1e5).isf(-np.log(0.9)), "occurrence_value_at_risk").all()


@pytest.mark.parametrize("deviation", [40, 40.001, 40 * (10 / 9) ** 0.5])
def test_a_loss_may_be_nothing_or_the_maximum(deviation):
    found = run("events", MELT + f"1,0.5,20,{deviation},100", level=[0.85, 0.95], samples=2**12)
    assert found.occurrence_value_at_risk.values == pytest.approx([0, 100], abs=1e-6)


def test_the_correlated_deviation_moves_the_rows_of_an_event_together():
    table = "EventId,Lob,Rate,PerspValue,StdDevI,StdDevC,ExpValue\n"
    table += "".join(f"1,{line},0.2,1e6,0,1e6,2e7\n" for line in "abc")
    content = job("events", table, [{"where": {"Lob": line}} for line in "abc"], samples=2**16)
    found, largest = rd.run(content), 3 * beta(1e6, 1e6, 2e7).isf(-np.log(0.995) / 0.2)
    assert largest == pytest.approx(11_055_036, abs=1)
    assert holds(found, largest, "occurrence_value_at_risk").all()
    assert found.occurrence_value_at_risk.item() == pytest.approx(largest, rel=0.1)
    content["method"]["block_size"] = 5000
    assert_same_results(rd.run(content), found)


def test_rows_share_only_the_correlated_part_of_their_deviations():
    """Nearly normal losses: two rows with a loading of 0.6 have a sum with the variance 2 + 2 × 0.6²."""
    table = pd.read_csv(io.StringIO("Year,Event,SummaryId,Loss,StdDevI,StdDevC,ExpValue\n1,1,1,500,4,6,1000"))
    found = run("years", pd.concat([table, table.assign(SummaryId=2)]), count=1, level=0.9, samples=2**15)
    assert found.value_at_risk.item() == pytest.approx(scipy.stats.norm(1000, 10 * 2.72**0.5).ppf(0.9), abs=0.5)


def test_the_interval_holds_the_tail_of_a_very_skewed_loss():
    content = job("events", "EventID,Rate,Loss,StdDev,MaxLoss\n1,0.002,1e4,3e5,1e10", samples=2**12)
    assert holds(rd.run(content), 4000, "tail_value_at_risk").all()
