"""Tables of events and of years as sources of a company's lines."""

import gzip

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from support import assert_same_results, holds, meet, public_data

import ruindask as rd

pytestmark = pytest.mark.usefixtures("quiet")
EVENTS = pd.DataFrame({"EventID": ["a", "b", "c"], "Rate": [0.5, 0.1, 0.02], "Loss": [10.0, 40.0, 300.0]})
MELT = pd.DataFrame(
    {
        "EventId": [1, 1],
        "SummaryId": 1,
        "SampleType": [1, 2],
        "EventRate": 0.3,
        "MeanLoss": [50, 40],
        "SDLoss": [0, 30],
        "MaxLoss": 200,
    }
)
SPLT = pd.DataFrame(
    {"Period": [1, 1, 1, 3], "PeriodWeight": 0.25, "EventId": 7, "SampleId": [-1, 1, 2, 2], "Loss": [99, 8, 16, 40]}
)
YEARS = pd.DataFrame({"Year": [1, 1, 4], "fire": [5, 1, 0], "marine": [7, 0, 20]})


def job(lines, grid=None, samples=2**12, **keys):
    lines = [{"premium": 0} | line for line in lines]
    method = {"samples": samples, "confidence": 0.9999}
    return {"kind": "company", "scenario": {"lines": lines, **keys}, "grid": grid or {"level": 0.9}, "method": method}


def run(*arguments, **keys):
    return rd.run(job(*arguments, **keys)).isel(scenario=0)


def mean_of(**source):
    return -run([source], samples=256).expected_profit.item()


def test_an_event_table_is_a_compound_poisson_law():
    exact = rd.aggregate_loss(rd.Poisson(0.62), rd.Discrete(EVENTS.Loss, EVENTS.Rate / 0.62), [0.9, 0.995])
    found = run([{"events": {"file": EVENTS}}], {"level": [0.9, 0.995]})
    assert meet(found, exact, "value_at_risk")
    assert meet(found, exact, "tail_value_at_risk")
    assert found.occurrence_value_at_risk.values.tolist() == [40, 300]


@pytest.mark.parametrize(("mean", "deviation"), [(40, 30), (1, 12), (150, 1)])
def test_an_uncertain_loss_is_beta(mean, deviation):
    table = pd.DataFrame(
        {
            "EventId": [1],
            "Rate": 1,
            "Loss": mean,
            "StdDevI": deviation / 4,
            "StdDevC": 0.75 * deviation,
            "ExpValue": 200,
        }
    )
    weight, level = mean * (200 - mean) / deviation**2 - 1, np.array([0.6, 0.9, 0.995])
    largest = scipy.stats.beta(mean / 200 * weight, (1 - mean / 200) * weight, scale=200).isf(-np.log(level))
    assert holds(run([{"events": {"file": table}}], {"level": level}), largest, "occurrence_value_at_risk", 1e-9).all()


def test_lines_share_events_and_a_treaty_sees_each_as_one_claim(here):
    layer = {"type": "excess_of_loss", "retention": 50, "limit": 100, "reinstatements": [1], "loading": 0.2}
    whole = run([{"events": {"file": EVENTS}}], treaties=[layer])
    parts = EVENTS.assign(north=EVENTS.Loss / 4, south=0.75 * EVENTS.Loss)
    long = parts.drop(columns="Loss").melt(["EventID", "Rate"], var_name="region", value_name="Loss")
    for name in ("north", "south"):
        long[long.region == name][::-1].to_csv(f"{name}.csv", sep=";", decimal=",", index=False)
    for source in (
        lambda n: {"file": parts, "loss": n},
        lambda n: {"file": long, "where": {"region": n}},
        lambda n: f"{n}.csv",
    ):
        found = run([{"events": source(name)} for name in ("north", "south")], treaties=[layer])
        for name in ("tail_value_at_risk", "occurrence_value_at_risk", "expected_recoveries"):
            assert found[name].values == pytest.approx(whole[name].values, rel=1e-6)
        assert found.line_contribution.values == pytest.approx(whole.line_contribution.values * [0.25, 0.75], rel=1e-6)


def test_a_year_table_by_line_counts_its_years_without_loss():
    lines = [{"name": name, "years": {"file": YEARS, "count": 10}} for name in ("fire", "marine")]
    found = run(lines, {"level": [0.8, 0.85, 0.9, 0.95]})
    assert found.value_at_risk.values.tolist() == [0, 13, 13, 20]
    assert found.occurrence_value_at_risk.values.tolist() == [0, 12, 12, 20]
    assert holds(found.sel(level=0.8), [3, 13.5], "line_contribution").all()


def test_annual_terms_are_used_up_in_the_order_of_the_dates():
    first = {"type": "excess_of_loss", "retention": 0, "limit": 10, "annual_limit": 10, "premium": 0}
    treaties = [first, {"type": "excess_of_loss", "stage": 2, "retention": 20, "premium": 0}]
    for dates, later in (
        ({"Date": ["2030-09-01", "2030-02-01"]}, 5),
        ({"Month": [2, 9], "Day": 1}, 0),
        ({"Date": ["2031-01-05", "2030-12-25"]}, 5),
        ({"Date": ["2030-08-25 20:00", "2030-08-25 01:00"]}, 5),
        ({"Month": [9, 2], "Day": 1, "Hour": [None, 3]}, 5),
        ({"Date": ["01/09/2030", "15/02/2030"]}, 5),
        ({"Date": ["15-02-2030", "01-09-2030"]}, 0),
        ({"Date": ["1 Sep 2030", "15 Feb 2030"]}, 5),
        ({"Date": [47727, 47529]}, 5),
        ({"Date": ["1-09-01", "1-02-15"]}, 5),
        ({"Day": 5}, 2.5),
        ({}, 2.5),
    ):
        table = pd.DataFrame({"Year": 1, "Loss": [25, 10], **dates})
        assert holds(
            run([{"years": {"file": table, "count": 1}}], treaties=treaties), [10, later], "expected_recoveries"
        ).all()


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"PeriodWeight": [0.1, 0.5, 0.2]}, "the rows of period 1 differ in their weights"),
        ({"Month": [1, 40, 2]}, "Month is no number from 1 to 12"),
        ({"Month": [1, None, 2]}, "Month is no number from 1 to 12"),
        ({"Date": ["2030-01-01", "2030-25-08", "2030-01-01"]}, "no date such as"),
    ],
)
def test_weights_and_dates_that_cannot_be_are_refused(columns, message):
    with pytest.raises(rd.InputError, match=message):
        mean_of(years={"file": pd.DataFrame({"Period": [1, 1, 2], "Loss": 5, **columns}), "count": 2})


def test_oasis_tables_count_each_event_and_each_sample_once():
    with pytest.warns(rd.RuinWarning, match="SampleType"):
        assert mean_of(events={"file": MELT}) == pytest.approx(12)
    assert mean_of(events={"file": MELT, "where": {"SampleType": 1}}) == pytest.approx(15)
    assert mean_of(events={"file": MELT.assign(EventRate=np.nan), "rate": 0.1}) == pytest.approx(4)
    for count in (None, 4, 8):
        assert mean_of(years={"file": SPLT, "count": count}) == pytest.approx(64 / 8)
    assert mean_of(years={"file": SPLT, "where": {"SampleId": -1}}) == pytest.approx(99 / 4)
    assert mean_of(years={"file": SPLT.assign(PeriodWeight=[0.1, 0.1, 0.1, 0.5])}) == pytest.approx(1.2 + 10)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"events": {"file": MELT.assign(EventRate=np.nan)}}, "EventRate is blank or nan in row"),
        ({"events": {"file": MELT.assign(SDLoss=90)}}, r"no beta law .* \(event 1\)"),
        ({"events": {"file": MELT.drop(columns="MaxLoss")}}, "Name one with maximum"),
        ({"events": {"file": EVENTS.assign(EventID="a")}}, "another rate than before"),
        ({"events": {"file": EVENTS.assign(Loss=[1, -2, 3])}}, r"Loss is negative in row \d \(event b\)"),
        ({"events": {"file": SPLT}}, "Give it as years"),
        ({"years": {"file": SPLT.assign(PeriodWeight=1e-6)}}, "too few digits"),
        ({"years": {"file": YEARS.assign(storm=1, Loss=2), "count": 9}}, "both 'Loss' and 'storm'"),
        ({"years": {"file": SPLT[:1]}}, "a statistic and no sample"),
        ({"years": {"file": SPLT, "count": 5}}, "each period has the weight 0.25"),
        ({"years": {"file": YEARS, "loss": "fire"}}, "Give count"),
        ({"years": {"file": YEARS, "loss": "fire", "count": 3}}, "span 4 years"),
        ({"years": {"file": YEARS, "loss": "fire", "count": 9}, "growth": 0.1}, "no count that could grow"),
    ],
)
def test_each_trap_gets_a_message(source, message):
    with pytest.raises(rd.InputError, match=f"line 'storm': .*{message}"):
        run([{"name": "storm", **source}])


def test_lines_that_share_events_cannot_be_in_the_copula():
    with pytest.raises(rd.InputError, match="shares its events"):
        run([{"events": {"file": EVENTS}}] * 2, dependence={"copula": "gumbel", "theta": 2})


def test_a_packed_file_gives_the_bits_of_a_data_frame_in_any_blocks(here):
    (here / "events.csv.gz").write_bytes(gzip.compress(MELT.to_csv(index=False).encode()))
    content = job([{"events": {"file": "events.csv.gz"}}])
    content["method"]["block_size"] = 700
    found, expected = rd.run(content, "out.zarr"), rd.run(job([{"events": {"file": MELT}}]))
    assert list(found.input_files) == ["events.csv.gz"]
    assert_same_results(found.assign_attrs(warnings=[]), expected.assign_attrs(warnings=[]))


@pytest.mark.parametrize(
    ("name", "form", "figures"),
    [
        ("us_hurricanes.csv.gz", "events", (6_309_377.06, 26_617_900, 30_657_908, 16_200_000)),
        ("oasis_splt.csv", "years", (132_314.17, 1_930_000.12, 2_546_588.83, 1_930_000)),
    ],
)
def test_public_tables_give_their_figures(name, form, figures):
    found = run([{form: {"file": public_data(f"catastrophes/{name}")}}], {"level": 0.995}, 2**14)
    assert -found.expected_profit.item() == pytest.approx(figures[0], abs=0.01)
    for result, figure in zip(
        ("value_at_risk", "tail_value_at_risk", "occurrence_value_at_risk"), figures[1:], strict=True
    ):
        assert holds(found, figure, result, 200 if form == "events" else 0.01).all()


def test_the_public_table_by_line_gives_its_figures():
    source = {"file": public_data("catastrophes/years_by_line.csv"), "count": 10_000}
    lines = [{"name": name, "years": source} for name in ("Motor", "Property", "Liability", "Marine", "Aviation")]
    found = run(lines, {"level": 0.995}, 2**16)
    assert -found.expected_profit.item() == pytest.approx(74_849_155.39, abs=0.01)
    assert found.value_at_risk.item() == pytest.approx(589_727_204, abs=0.5)
    assert holds(found, 735_263_315, "tail_value_at_risk").all()
    assert holds(found, [4_805_613, 624_581_564, 5_515_359, 65_797_134, 34_563_644], "line_contribution").all()


def test_the_public_tables_with_deviations():
    melt = public_data("catastrophes/oasis_melt.csv")
    means = [mean_of(events={"file": melt, "where": {"SampleType": sample_type}}) for sample_type in (1, 2)]
    assert means == pytest.approx([133_862.10, 132_314.17], abs=0.01)
    with pytest.raises(rd.InputError, match=r"\(event 300\), .*\(event 400\), .*\(event 600\)") as refusal:
        mean_of(events={"file": public_data("catastrophes/events_with_deviations.csv")})
    assert str(refusal.value).count("(event") == 4


def test_uncertain_losses_are_one_draw_for_each_cell():
    rows = pd.DataFrame(
        {"EventId": 1, "SummaryId": [1, 2], "Rate": 0.1, "Loss": 50, "StdDev": 100 / 12**0.5, "ExpValue": 100}
    )
    two_rows = [{"events": {"file": rows, "where": {"SummaryId": summary}}} for summary in (1, 2)]
    one_row = [{"events": two_rows[0]["events"] | {"multiply": share}} for share in (0.6, 0.4)]
    for lines, retention, recoveries in ((two_rows, 150, 0.1 * 50**3 / 6e4), (one_row, 75, 0.1 * 25**2 / 200)):
        found = run(lines, samples=2**15, treaties=[{"type": "excess_of_loss", "retention": retention, "premium": 0}])
        assert holds(found, recoveries, "expected_recoveries").all()
        assert found.expected_recoveries.item() == pytest.approx(recoveries, rel=0.15)


def test_tables_with_the_same_numbers_and_other_events_are_independent():
    lines = [{"events": {"file": pd.DataFrame({"EventID": [event], "Rate": 0.1, "Loss": 100})}} for event in (1, 2)]
    assert holds(run(lines, {"amount": 0}), np.exp(-0.2), "cdf").all()


def test_an_event_can_come_twice_in_a_year():
    table = pd.DataFrame({"Year": 1, "EventId": 7, "Loss": [100, 100]})
    with pytest.warns(rd.RuinWarning, match="further occurrences"):
        assert run([{"years": {"file": table, "count": 2}}]).occurrence_value_at_risk == 100
    assert run([{"years": {"file": table.assign(SummaryId=[1, 2]), "count": 2}}]).occurrence_value_at_risk == 200
