import csv
import io
import json
import random
from decimal import Decimal

import pytest

from tests.support.commands import json_lines, wemsettle, write_events
from tests.support.events import by_participant, caveats, facility
from tests.support.markets import awkward_market, outage_market, with_costs, with_records
from tests.support.mistakes import withdrawal
from tests.support.steady import (
    NEW,
    OLD,
    days,
    out,
    requirements,
    standing,
    time_in,
    unpriced,
    without_gt,
)
from tests.support.today import todays_market, with_most_risks_known
from worker.analysis.ahead.change_files import read_changes
from worker.analysis.ahead.outage import SupposedOutage
from worker.analysis.ahead.projection import project
from worker.analysis.ahead.what_if import what_if, what_if_out
from worker.analysis.marginal import marginal
from worker.engine.records import Timing
from worker.files.read_options import AS_FOUND
from worker.model.calendar import parse_interval, parse_month, parse_time_us
from worker.rules.cents import as_decimal


@pytest.fixture
def files(tmp_path):
    def files(changes, real):
        return [
            write_events(tmp_path / f"{n}.jsonl", e)
            for n, e in (("changes", changes), ("real", real))
        ]

    return files


def asked(*arguments, status=0):
    done = wemsettle("what-if", *arguments, "--format=json")
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


def statement_rows(*arguments):
    """By month and participant, from a plain replay."""
    results = json_lines(wemsettle("replay", "--latest", "--format=jsonl", *arguments).stdout)
    return {
        (each["month"], row["participant"]): row
        for each in results
        if each["type"] == "statement"
        for row in each["participants"]
    }


def net_costs(*arguments):
    return {key: Decimal(row["net_cost"]) for key, row in statement_rows(*arguments).items()}


def assert_is_the_difference(answer, before, after):
    """Of each month that it shows. `before` and `after` are statements' rows."""
    for month in answer["months"]:
        for row in month["participants"]:
            was, now = (e.get((month["month"], row["participant"]), {}) for e in (before, after))
            assert (row["before"], row["after"]) == tuple(
                each.get("net_cost", "0.00") for each in (was, now)
            )
            for column, change in {**row["charges"], "net_cost": row["change"]}.items():
                old, new = (as_decimal(each.get(column, "0.00")) for each in (was, now))
                assert as_decimal(change) == (None if None in (old, new) else new - old)
    for name, change in by_participant(answer, "change").items():
        parts = [as_decimal(by_participant(m, "change").get(name, "0")) for m in answer["months"]]
        assert as_decimal(change) == (None if None in parts else sum(parts))


def looks_ahead(answer):
    """Whether a month was filled, or would have been with a whole day to fill it from."""
    is_filled = any(each["intervals_filled"] for each in answer["months"])
    return is_filled or ("short_history", None) in caveats(answer)


@pytest.mark.slow
@pytest.mark.costly
@pytest.mark.parametrize("seed", range(6))
def test_a_past_what_if_is_the_difference_of_two_plain_replays_to_the_cent(files, seed):
    finalise, seed = ["--finalise"] * (seed % 2), seed % 3
    rng = random.Random(seed)
    if seed % 3 == 2:
        events = with_most_risks_known(rng, todays_market(rng))
    else:
        events = with_costs(
            rng, awkward_market(rng) if seed % 3 else with_records(rng, outage_market(rng, days=4))
        )
    # A sample that comes after all the others would be too late.
    movable = [
        at
        for at, event in enumerate(events)
        if event["type"] not in ("scada_sample", "month_close")
    ]
    chosen = set(rng.sample(movable, len(movable) // 8))
    changes = [event for at, event in enumerate(events) if at in chosen]
    changes += [withdrawal(events[at], version=99) for at in rng.sample(movable, 5)]
    changes, real = files(changes, [event for at, event in enumerate(events) if at not in chosen])
    before, after = statement_rows(real, *finalise), statement_rows(real, changes, *finalise)
    assert before != after
    months = sorted({month for month, _ in before | after})
    answers = [asked(changes, real, *finalise, f"--month={month}") for month in months]
    for answer in (each for each in answers if not looks_ahead(each)):
        assert_is_the_difference(answer, before, after)
    if not looks_ahead(whole := asked(changes, real, *finalise)):
        assert_is_the_difference(whole, before, after)
        changed = {
            month["month"]
            for month in (each["months"][0] for each in answers)
            if any(set(row["charges"].values()) != {"0.00"} for row in month["participants"])
        }
        assert {each["month"] for each in whole["months"]} == changed


def test_a_past_outage_reaches_the_later_months_whose_floor_it_raises_and_stores_nothing(
    files, case_of
):
    real = [*standing(first_day=28), out("COAL", 31, 32, forced_mw=50), *days(range(28, 33))]
    real += [each | {"month": "2019-10"} for each in real if each["type"] == "lf_share"]
    paths = files([out("COAL", 28, 29, forced_mw=300)], real)
    answer = asked(*paths)
    assert [each["month"] for each in answer["months"]] == ["2019-09", "2019-10"]
    assert_is_the_difference(answer, statement_rows(paths[1]), statement_rows(*reversed(paths)))
    assert None not in by_participant(answer, "change").values()
    assert ("outage_while_generating", "COAL") in caveats(answer)

    state = case_of(real).state
    stored = {name: state.pages.stored(name) for name in state.pages.names()}
    ahead = SupposedOutage("COAL", *(parse_time_us(time_in(OLD, day)) for day in (29, 40)))
    what_if(state, read_changes(paths[:1], AS_FOUND, state, Timing()))
    what_if_out(state, ahead)
    assert {name: state.pages.stored(name) for name in state.pages.names()} == stored


@pytest.mark.slow
@pytest.mark.parametrize(
    ("month", "known_days", "kind"),
    [(OLD, 30, "planned"), (OLD, 30, "forced"), (OLD, 8, "planned"), (NEW, 21, "forced")],
)
def test_an_outage_by_options_past_or_future_is_what_the_month_would_settle_at(
    files, month, known_days, kind
):
    known = [*standing(month), out("PEAKER", 21, 22, month, forced_mw=10)]
    _, real = files([], [*known, *days(range(known_days), month)])
    times = f"--start={time_in(month, 20)}", f"--end={month}-24"
    answer = asked("--facility=GT", *times, f"--{kind}", real)

    _, real = files([], [*known, *days(range(30), month)])
    before = net_costs(real)
    supposed = out("GT", 20, 23, month, **{f"{kind}_mw": 140})
    _, real = files([], [*known, supposed, *days(range(30), month, without_gt({20, 21, 22}))])
    after = net_costs(real)
    for row in answer["participants"]:
        key = month, row["participant"]
        assert float(row["before"]) == pytest.approx(float(before[key]), abs=0.04)
        assert float(row["after"]) == pytest.approx(float(after[key]), abs=0.04)
    (effect,) = answer["facilities"]
    assert float(effect["reserve_saved"]) > 0
    assert float(effect["rebate_lost"]) > 0 if month == OLD else effect["rebate_lost"] == "0.00"
    if kind == "planned":
        assert (effect["refund"], effect["exempt_used"], effect["exempt_left"]) == (
            "0.00",
            144,
            8256,
        )
        assert effect["floor_raised_until"] is None
    else:
        (own,) = (each for each in answer["participants"] if each["participant"] == "JARRAH")
        assert effect["refund"] == own["charges"]["capacity_refund"] != "0.00"
        assert effect["floor_after"] - effect["floor_before"] == pytest.approx(0.75 * 144 / 4320)
        assert effect["floor_raised_until"] == time_in(month, 23 + 90, -1)
        assert (effect["floor_raised_days"], effect["exempt_used"]) == (90, 0)


def test_a_future_what_if_starts_from_the_projection_and_crosses_the_months_end(case_of):
    state = case_of(
        [*standing(first_day=20), out("GT", 21, 22, forced_mw=140), *days(range(20, 28))]
    ).state
    within, across = (
        what_if_out(
            state,
            SupposedOutage("CCGT", *map(parse_time_us, (time_in(OLD, 29), time_in(OLD, end))), 100),
        )
        for end in (30, 31)
    )
    assert [(each.month, each.intervals_filled) for each in across.months] == [
        ("2019-09", 96),
        ("2019-10", 1488),
    ]
    karri = next(each for each in within.participants if each.participant == "KARRI")
    assert 0 < Decimal(karri.low) <= Decimal(karri.change) <= Decimal(karri.high)
    assert sum(Decimal(each.change) for each in across.participants) == pytest.approx(
        0, abs=Decimal("0.1")
    )

    state = case_of([*standing(), out("GT", 1, 2, forced_mw=140), *days(range(8))]).state
    answer = what_if_out(
        state, SupposedOutage("CCGT", *(parse_time_us(time_in(OLD, d)) for d in (20, 21)))
    )
    expected = by_participant(project(state, parse_month(OLD)), "expected")
    for row in answer.participants:
        assert float(row.before) == pytest.approx(float(expected[row.participant]), abs=0.011)


def test_readings_may_lie_beyond_the_wall_clock_and_a_table_will_do(tmp_path, monkeypatch):
    real = write_events(tmp_path / "real.jsonl", [*standing(), *days(range(8))])
    monkeypatch.setattr("time.time_ns", lambda: 1000 * parse_time_us(time_in(OLD, 8, 1)))
    rows = [f"{time_in(OLD, 15, slot)},CCGT,0" for slot in range(48)]
    (table := tmp_path / "changes.csv").write_text("\n".join(["interval,facility,mwh", *rows]))
    answer = asked(table, real, "--event-type=meter")
    monkeypatch.undo()
    before, after = (
        net_costs(
            write_events(
                real,
                [
                    *standing(),
                    *days(range(30), mw=lambda d, _, at=at: {"CCGT": 0} if d == at else {}),
                ],
            )
        )
        for at in (None, 15)
    )
    for row in answer["participants"]:
        key = OLD, row["participant"]
        assert float(row["change"]) == pytest.approx(float(after[key] - before[key]), abs=0.04)
    assert float(answer["facilities"][0]["reserve_saved"]) > 0


def test_cancelling_an_outage_that_is_to_come_gives_its_refund_back(files):
    record = out("GT", 20, 21, forced_mw=140, id="X")
    answer = asked(
        *files(
            [{"type": "withdraw", "of": "outage_span", "id": "X", "version": 1}],
            [*standing(), record, *days(range(2))],
        )
    )
    (effect,) = answer["facilities"]
    assert float(effect["refund"]) < 0 > float(effect["reserve_saved"])


def test_it_says_why_nothing_changes(files):
    real = [*standing(), *(each | {"version": 2} for each in days([0])[:14])]
    outranked = days([0], price=lambda *_: 999)[0]
    assert "needs a `version`" in asked(*files([outranked], real))["notes"][0]


def test_with_no_whole_day_a_change_to_come_is_not_known(files):
    answer = asked(*files([out("GT", 5, 6, forced_mw=1)], [*standing(), *days([0])[:14]]))
    assert set(by_participant(answer, "change").values()) == {None}
    assert float(by_participant(answer, "before")["JARRAH"]) > 0
    assert answer["facilities"][0]["refund"] is None
    assert ("short_history", None) in caveats(answer)
    assert "No net cost changes" not in " ".join(answer["notes"])


def test_with_no_price_only_the_refund_is_not_known_in_each_format(files):
    _, real = files([], [*unpriced(standing(NEW), "GT"), *days([0], NEW)])
    question = real, "--facility=GT", f"--start={NEW}-01", f"--end={NEW}-02"
    answer = asked(*question, "--strict", status=1)
    jarrah, karri = answer["participants"][:2]
    assert (jarrah["after"], jarrah["change"], jarrah["charges"]["capacity_refund"]) == (None,) * 3
    assert float(jarrah["charges"]["contingency_cost"]) < 0 < float(karri["change"])
    (effect,) = answer["facilities"]
    assert (effect["refund"], effect["rebate_lost"]) == (None, "0.00")
    assert float(effect["reserve_saved"]) > 0

    as_csv, table = (wemsettle("what-if", *question, f"--format={e}") for e in ("csv", "table"))
    row = next(csv.DictReader(io.StringIO(as_csv.stdout)))
    assert (row["change"], row["capacity_rebate_change"]) == ("", "0.00")
    assert "not known" in table.stdout
    assert "--capacity-prices" in table.stdout and "--capacity-prices" in as_csv.stderr
    assert "rebate" not in table.stdout and "Spinning Reserve" not in table.stdout


def test_output_that_no_one_makes_up_does_not_make_the_market_look_partial(files):
    small = [e | {"credits_mw": 1} if e.get("credits_mw") == 1500 else e for e in standing(NEW)]
    _, real = files([], [*small, *days([0], NEW), *requirements([0])])
    question = real, "--facility=COAL", f"--start={NEW}-01", f"--end={NEW}-02", "--format=csv"
    done = wemsettle("what-if", *question, "--strict")
    changes = [float(row["change"]) for row in csv.DictReader(io.StringIO(done.stdout))]
    assert changes[0] > 0
    assert (done.returncode, done.stderr) == (0, "")


def test_prices_that_lag_are_filled_along_with_the_days_to_come(case_of):
    lagging = days(range(26, 29), price=lambda day, slot: 47 + slot if day < 28 else None)
    outage = SupposedOutage("GT", *(parse_time_us(time_in(OLD, day)) for day in (29, 30)))
    lagged, whole = (
        what_if_out(case_of([*standing(first_day=26), *each]).state, outage)
        for each in (lagging, days(range(26, 29)))
    )
    assert lagged.months[0].intervals_filled == 96
    assert [each.change for each in lagged.participants] == [e.change for e in whole.participants]
    assert float(whole.participants[0].charges["sr_availability_cost_share"]) < 0


def test_events_with_no_market_are_for_the_one_asked_about_even_a_shadow(files):
    events, change = [*standing(), *days([0])[:14]], out("GT", 0, 1, forced_mw=140)
    options = '--shadows={"low": {"rf_max": 0.1}}', f"--month={OLD}", "--finalise"
    paths = files([change], [each | {"market": "OTHER"} for each in events])
    source, shadow = (asked(*paths, *options, f"--market={m}") for m in ("OTHER", "OTHER~low"))
    assert float(source["facilities"][0]["refund"]) > float(shadow["facilities"][0]["refund"]) > 0
    done = wemsettle("what-if", *files([change | {"market": "OTHER"}], events))
    assert (done.returncode, "has no event for WEM, only for OTHER" in done.stderr) == (2, True)


def test_a_bad_line_of_the_changes_is_named_and_the_rest_is_answered_in_each_format(files):
    hostile = facility("GT", participant="=GT", start="2019-02-01T08:00")
    paths = files([out("GT", 0, 1, forced_mw=140), "{bad"], [*standing(), hostile, *days([0])])
    as_csv, table = (wemsettle("what-if", *paths, f"--format={form}") for form in ("csv", "table"))
    assert as_csv.returncode == table.returncode == 1
    assert "changes.jsonl:2: malformed_json" in as_csv.stderr
    row = next(csv.DictReader(io.StringIO(as_csv.stdout)))
    assert row["participant"] == "'=GT"
    assert f"+{Decimal(row['capacity_refund_change']):,}" in table.stdout
    assert "stays raised for 90 days" in table.stdout


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("--facility=GT --start=2019-09-05", "--facility, --start and --end"),
        ("--mw=5", "--facility, --start and --end"),
        ("--facility=gt --start=2019-09-05 --end=2019-09-06", "Did you mean `GT`"),
        ("--facility=GT --start=soon --end=2019-09-06", "the start is 'soon'"),
        ("--facility=GT --start=2019-09-06 --end=2019-09-06", "must be after its start"),
        ("--facility=GT --start=2019-09-05 --end=2019-09-06 --mw=nan", "above 0 MW"),
        ("--facility=GT --start=2019-09-05 --end=2019-09-06 --mw=0", "above 0 MW"),
        ("--facility=GT --start=2019-09-05 --end=2021-01-01", "over 366 days past"),
        ("--facility=GT --start=2019-09-05 --end=2029-01-01", "1,100 days"),
        ("--facility=GT --start=2019-09-05 --end=2019-09-06 --month=2018-01", "nothing to settle"),
        ("--facility=GT --start=2019-09-05 --end=2019-09-06 --mw=141", "GT has 140 MW"),
        ("--facility=GT --start=2019-08-30 --end=2019-09-06", "no data for 96 half hour(s)"),
        ("absent.jsonl", "absent.jsonl"),
    ],
)
def test_a_bad_question_is_refused_with_its_cause(files, options, complaint):
    done = wemsettle("what-if", *options.split(), files([], [*standing(), *days([0])[:7]])[1])
    assert (done.returncode, complaint in done.stderr) == (2, True), done.stderr


def test_marginal_at_0_mw_gives_the_refund_of_a_forced_stop(case_of):
    events, interval = [*standing(), *days([0])], parse_interval(time_in(OLD, 0, 3))
    stop = SupposedOutage("GT", *(parse_time_us(time_in(OLD, 0, slot)) for slot in (3, 4)))
    (effect,) = what_if_out(case_of(events).state, stop).facilities
    notes = [
        marginal(case_of(events).state, "GT", interval, [mw], dispatch=None).notes for mw in (0, 1)
    ]
    assert f"capacity refund of ${Decimal(effect.refund):,} for the half hour" in notes[0][1]
    assert Decimal(effect.refund) > 0
    assert "refund" not in " ".join(notes[1])
    creditless = case_of([each for each in events if each["type"] != "capacity"]).state
    answer = marginal(creditless, "GT", interval, [0], dispatch=None)
    assert "a refund on any Capacity Credits" in answer.notes[1]
    answer = marginal(case_of(unpriced(events, "GT")).state, "GT", interval, [0], dispatch=None)
    assert "refund is not known" in answer.notes[1] and "--capacity-prices" in answer.notes[1]
