import pytest

from tests.support.events import OCTOBER, at, column, facility, meter, month_close, sample, scada
from tests.support.feed import Feed, last_revisions


def settled(*events, interval=0):
    feed = Feed(*events)
    feed.end()
    return last_revisions(feed.results)[at(interval)]


def test_exempt_demand_side_and_aggregated_facilities_are_not_applicable():
    result = settled(
        facility("WIND", "intermittent", exempt=True),
        facility("LOAD", "demand_side"),
        facility("STATION"),
        facility("UNIT", part_of="STATION"),
        facility("GAS", exempt=True),
        *(meter(name, 0, 50) for name in ("WIND", "LOAD", "STATION", "UNIT", "GAS")),
    )
    assert column(result, "fsrs") == {"GAS": 0.5, "UNIT": 0.5}
    assert result["unregistered"] == []


def test_each_facility_is_read_from_its_own_source():
    result = settled(
        *(facility(name) for name in ("METERED", "LATE")),
        *(facility(name, metered=False) for name in ("UNMETERED", "SAMPLED", "SILENT")),
        *(meter(name, 0, 10) for name in ("METERED", "UNMETERED", "SILENT")),
        *(scada(name, 0, 20) for name in ("METERED", "LATE", "UNMETERED")),
        *(sample(name, 5, 60) for name in ("UNMETERED", "SAMPLED")),
    )
    assert {each["facility"]: (each["mw"], each["source"]) for each in result["facilities"]} == {
        "METERED": (20, "meter"),
        "LATE": (40, "scada_stand_in"),
        "UNMETERED": (40, "scada"),
        "SAMPLED": (60, "scada"),
        "SILENT": (0, "missing"),
    }


@pytest.mark.parametrize(("mwh", "mw"), [(5, 0), (5.000001, 10.000002), (-30, 0)])
def test_ten_megawatts_or_less_counts_as_zero(mwh, mw):
    assert column(settled(facility("A"), meter("A", 0, mwh)), "mw") == {"A": mw}


@pytest.mark.parametrize(
    "evidence",
    [
        [scada("A", 0, 50, synchronised=False)],
        [sample("A", 0, 99, synchronised=True), sample("A", 29, 0, synchronised=False)],
    ],
)
def test_a_facility_that_was_not_synchronised_throughout_pays_nothing(evidence):
    assert column(settled(facility("A"), meter("A", 0, 50), *evidence), "mw") == {"A": 0}


def test_an_idle_intermittent_generator_pays_only_if_flagged_as_synchronised():
    events = [facility("W", "intermittent"), meter("W", 0, 40), meter("W", 1, 0)]
    assert column(settled(*events, interval=1), "mw") == {"W": 0}
    flagged = scada("W", 1, 0, synchronised=True)
    assert column(settled(*events, flagged, interval=1), "mw") == {"W": 40}


def test_an_intermittent_generator_pays_on_its_mean_to_date_and_finally_on_the_months():
    readings = {0: 10, 1: -1, 100: 36, OCTOBER: 70}
    events = (facility("W", "intermittent"), *(meter("W", *each) for each in readings.items()))
    feed = Feed(*events, rules={"intermittent_estimator": "month_to_date"})
    assert [column(result, "mw")["W"] for result in feed.results] == [20, 0, 30, 140]
    assert [column(result, "mw")["W"] for result in feed.send(month_close())] == [30, 0, 30]


def test_the_full_runway_starts_at_eight_on_1_september_2019():
    feed = Feed(facility("A"), meter("A", -49, 50), meter("A", -48, 50))
    assert [(result["interval"], result["method"]) for result in feed.results] == [
        ("2019-09-01T07:30:00+08:00", "modified"),
        ("2019-09-01T08:00:00+08:00", "full"),
    ]


def test_from_is_inclusive_and_to_is_exclusive():
    feed = Feed(
        facility("A"),
        facility("A", start=at(1), to=at(2), participant="BUYER"),
        *(meter("A", interval, 50) for interval in range(3)),
    )
    feed.end()
    owners = [column(result, "participant") for result in feed.results]
    assert owners == [{"A": "PA"}, {"A": "BUYER"}, {}]
    assert feed.results[2]["unregistered"] == ["A"]
