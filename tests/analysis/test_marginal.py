import pytest

from tests.support import today
from tests.support.events import (
    at,
    by_participant,
    facility,
    meter,
    month_close,
    only,
    price,
    reserve_terms,
)
from tests.support.feed import Feed
from worker.analysis.case import NotFoundError
from worker.analysis.marginal import marginal, marginal_text
from worker.model.calendar import parse_interval

FLEET = [
    facility("A"),
    facility("B", participant="PA"),
    facility("C"),
    facility("W", "intermittent"),
]


def market(first=0, **mwh):
    readings = {"A": 100, "B": 5, "C": 150, "W": 30} | mwh
    return [
        *(*FLEET, reserve_terms(), price(first, 80), price(first + 1, 50)),
        *(meter(name, first, value) for name, value in readings.items()),
        *(meter(name, first + 1, 40) for name in readings),
        *(month_close("2019-08"), month_close("2019-09")),
    ]


def charged(events, owner):
    costs = {cost["interval"]: cost for cost in only("reserve_cost", Feed(*events).results)}
    return sum(by_participant(cost, "sr_cost")[owner] for cost in costs.values())


@pytest.mark.parametrize("first", [0, -100], ids=["full runway", "modified runway"])
@pytest.mark.parametrize(
    ("name", "owner", "mw"), [("A", "PA", 200), ("B", "PA", 10), ("C", "PC", 300), ("W", "PW", 60)]
)
def test_each_change_is_what_settling_that_output_would_charge(case_of, first, name, owner, mw):
    answer = marginal(
        case_of(market(first)).state, name, parse_interval(at(first)), [0, 333], dispatch=None
    )
    assert [each.output_mw for each in answer.outcomes] == [mw, mw + 1, 0, 333]
    for each in answer.outcomes[1:]:
        other = charged(market(first, **{name: each.output_mw / 2}), owner)
        assert each.change == pytest.approx(other - charged(market(first), owner), abs=1e-9)
    assert answer.outcomes[2].change < 0 or name == "B"


def test_with_no_price_it_gives_shares_and_says_why_there_are_no_dollars(case_of):
    state = case_of([facility("A"), facility("B"), meter("A", 0, 50), meter("B", 0, 50)]).state
    answer = marginal(state, "A", parse_interval(at(0)), [], dispatch=None)
    assert [each.fsrs for each in answer.outcomes] == pytest.approx([0.5, 51 / 101])
    assert "caveat missing_price: There is no Balancing Price" in marginal_text(answer)
    with pytest.raises(NotFoundError, match="Did you mean `A`"):
        marginal(state, "a", parse_interval(at(0)), [], dispatch=None)


@pytest.mark.parametrize(("required_mw", "share"), [(360, 0.25), (900, None)])
def test_a_lower_output_is_not_taken_for_missing_readings(case_of, required_mw, share):
    events = [facility("A"), facility("B")]
    for dispatch in range(6):
        events += [today.part("A", dispatch, 20), today.part("B", dispatch, 10)]
        events += [today.requirement(dispatch, required_mw, type="energy_requirement")]
    answer = marginal(case_of(events).state, "A", parse_interval(today.when(0)), [60], None)
    assert (answer.five_minutes[0].outcomes[2].share, answer.outcomes[2].fsrs) == (share, share)
