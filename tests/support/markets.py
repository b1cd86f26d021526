"""Generated markets with every awkward feature, around the month's end and rule change."""

import json
from datetime import datetime, timedelta
from itertools import count, product

from tests.support.events import (
    OCTOBER,
    START,
    at,
    capacity,
    dsp_load,
    facility,
    lf_share,
    lfas,
    meter,
    month_close,
    outage,
    price,
    reserve_terms,
    sample,
    scada,
    span,
    sr_contract,
)

INTERVALS = range(-52, -44)
CLASSES = ("scheduled", "intermittent", "non_scheduled", "intermittent_load_generation")


def awkward_market(rng):
    """No two events tie on subject and version, so the order of arrival cannot matter."""
    events = [month_close(month) for month in ("2019-08", "2019-09") if rng.random() < 0.5]
    for name in "ABCDE":
        starts = rng.sample([-100, -100.5, -50, -48.3, -46], rng.choice([0, 1, 1, 1, 2, 3]))
        events += [_registration(rng, name, start) for start in starts]
        for interval in INTERVALS:
            for build, chance in ((meter, 0.6), (scada, 0.3)):
                for version in rng.sample(range(4), rng.choice([1, 1, 2])):
                    if rng.random() < chance:
                        flag = _flag(rng) if build is scada else {}
                        events.append(build(name, interval, _size(rng), version=version, **flag))
            for minute in rng.sample(range(30), rng.choice([0, 0, 1, 4])):
                events.append(sample(name, interval * 30 + minute, 2 * _size(rng), **_flag(rng)))
    return events


def outage_market(rng, days):
    """Outages, gaps, corrections and changes of credits, either side of a capacity year's start."""
    period = range(OCTOBER - days * 32, OCTOBER + days * 16)
    edges = [OCTOBER - 1, OCTOBER, period[5], period[5] + 4319, period[5] + 4320]
    read = [*rng.sample(period, 30), *(t for t in edges if t in period)]
    versions, events = count(), [month_close("2019-09")][: rng.randint(0, 1)]

    def some_interval():
        return rng.choice([rng.choice(period), rng.choice(read)])

    for name in "ABCDE":
        kind = rng.choice(["scheduled"] * 4 + ["intermittent", "demand_side"])
        events.append(facility(name, kind, metered=rng.random() < 0.8))
        if rng.random() < 0.4:
            events.append(_registration(rng, name, rng.choice(period)))
        starts = [period.start - rng.randint(0, 50), *rng.sample(period[1:], 2)]
        for start in rng.sample(starts, rng.choice([0, 1, 2, 3, 3, 3])):
            credits_mw = rng.choice([0, 100, 400, round(rng.uniform(1, 900), 4)])
            events.append(capacity(name, credits_mw, start + 0.5, rng.choice([9000, 12_345.67])))
        for interval in read:
            for build in rng.sample([meter, meter, scada], rng.choice([0, 1, 1, 1, 2])):
                mwh = rng.choice([0, 0, 0, _size(rng)])
                events.append(build(name, interval, mwh, version=next(versions)))
            if kind == "demand_side" and rng.random() < 0.8:
                terms = (rng.choice([0, 30, 55.5]) for _ in range(3))
                more = {"dispatched": rng.random() < 0.3, "version": next(versions)}
                events.append(
                    dsp_load(name, rng.choice([interval, some_interval()]), *terms, **more)
                )
        for _ in range(rng.choice([0, 4, 12])):
            kinds = rng.sample(["forced_mw", "planned_mw", "consequential_mw"], rng.randint(1, 2))
            more = {kind: rng.choice([0, 25, 100, 133.3, 1000]) for kind in kinds}
            start, more["version"] = some_interval(), next(versions) * rng.choice([1, -1])
            end = start + rng.randint(1, len(period) // 2)
            events.append(rng.choice([outage(name, start, **more), span(name, start, end, **more)]))
    return events


def intervals_read(events):
    times = {e["interval"] for e in events if "mwh" in e}
    return sorted((datetime.fromisoformat(t) - START) // timedelta(minutes=30) for t in times)


def with_costs(rng, events):
    """Adds the inputs of clause 9.9.2 where there are readings, with gaps and corrections."""
    read, versions, added = intervals_read(events), count(), []

    def some(*counts):
        return [{"version": next(versions)} for _ in range(rng.choice(counts))]

    def dollars(most):
        return rng.choice([0, *[round(rng.uniform(0, most), 2)] * 4])

    for start in [read[0] + rng.choice([-9, -9, 1]), rng.choice(read[2:]) + 0.5]:
        margins = {f"margin_{t}": rng.choice([0, 1, 0.36, 0.51]) for t in ("peak", "off_peak")}
        added.append(reserve_terms(at(start), sr_capacity_peak_mw=dollars(300), **margins))
    for interval in [*read, read[-1] + 1]:
        added += [price(interval, dollars(400) - 60, **each) for each in some(0, 1, 1, 1, 1, 2)]
        for name in ("PA", "PROVIDER"):
            for each in some(0, 1, 1, 2):
                each |= {"up_backup_mw": dollars(20), "down_payment": dollars(500)}
                added.append(lfas(name, interval, dollars(90), dollars(900), **each))
    for month in ("2019-08", "2019-09", "2019-10"):
        for name in "XY":
            for each in some(0, 1, 2):
                added.append(sr_contract(dollars(130), dollars(3e5), month, contract=name, **each))
        shares = rng.choice([(), (0.1, 0.2, 0.7), (1 / 3,) * 3, (0.5, 0.25), (0.9, 0.3)])
        added += map(lf_share, ("PA", "PB", "RETAIL"), shares, [month] * 3)
    return events + added


def with_records(rng, events):
    """Adds outage records, which overlap, are revised, start at any minute and may be open."""
    read, added = intervals_read(events), []
    for number, version in product(range(8), range(3)):
        start = rng.choice(read) - rng.choice([0, 0.4, 3, 60.5])
        record = span(rng.choice("ABC"), start, start + rng.choice([0.2, 1, 7.3, 150]))
        record |= {"id": f"r{number}", "version": version}
        record |= {rng.choice(["forced_mw", "forced_mw", "planned_mw"]): rng.choice([15, 60, 240])}
        record |= {"status": rng.choice(["Approved"] * 4 + ["Cancelled"])}
        if rng.random() < 0.15:
            del record["end"]
        added += [record] * (rng.random() < 0.6)
    return events + added


def with_sizes(rng, events):
    """Gives some registrations a `max_mw` that a few readings are beyond, and thins the samples."""
    sized = (
        e | {"max_mw": rng.choice([60, 150])}
        if e["type"] == "facility" and rng.random() < 0.5
        else e
        for e in events
    )
    silent = at(rng.choice(INTERVALS[1:-1]))[:13]  # an hour that only held samples may cover
    return [e for e in sized if not (e.get("interval") or e.get("time", "")).startswith(silent)]


def with_most_gaps_filled(rng, events):
    """Adds the registrations, credits and readings without which few figures would be known."""
    added, long_ago = [], -20_000
    has_credits = any(e["type"] == "capacity" for e in events)
    for name in "ABCDE":
        added += [facility(name, start=at(long_ago))] * (rng.random() < 0.95)
        added += [capacity(name, 300, long_ago)] * (has_credits and rng.random() < 0.95)
    ended = [e for e in events if e["type"] == "facility" and "to" in e]
    added += [facility(e["facility"], start=e["to"]) for e in ended if rng.random() < 0.8]
    have_scada = {(e["facility"], e["interval"]) for e in events if e["type"] == "scada"}
    sampled = {(e["facility"], _start_of(e["time"])) for e in events if "time" in e}
    for interval in (t for t in intervals_read(events) if rng.random() < 0.85):
        lacking = (n for n in "ABCDE" if (n, at(interval)) not in have_scada | sampled)
        added += [scada(name, interval, _size(rng)) for name in lacking]
    return events + added + (_for_refunds(rng, events, long_ago) if has_credits else [])


def _for_refunds(rng, events, long_ago):
    """F has enough Spare to move the refund factor. Most of the others show that they have run."""
    added = [facility("F", start=at(long_ago)), capacity("F", 800, long_ago)]
    programmes = sorted({e["facility"] for e in events if e.get("class") == "demand_side"})
    for interval in intervals_read(events):
        added += [meter("F", interval, 1)] * (rng.random() < 0.85)
        if rng.random() < 0.8:
            added += [
                meter(name, interval, rng.choice([4, 30, 70]), version=10**4)
                for name in "ABCDE"
                if rng.random() < 0.9
            ]
            added += [
                dsp_load(n, interval, 30, 5, 40, dispatched=True, version=-1) for n in programmes
            ]
    return added


def with_doubts(rng, events):
    """Adds what decides whether a figure is known.

    The list may be undated, and then U has readings on one day alone. S is too small to matter,
    but for one reading that may be large. Neither has a `max_mw`. Credits may be a whole table.
    """
    read, is_undated, is_whole = intervals_read(events), rng.random() < 0.75, rng.random() < 0.3
    day, later = rng.choice(read) // 48, rng.choice(read[-3:])
    added = [facility("S", "non_scheduled"), facility("U")]
    added += [scada("S", t, 4) for t in read if t != later and rng.random() < 0.8]
    added += [scada("S", later, rng.choice([4, 5.5, 80]))]
    added += [scada("U", t, 40) for t in read if t // 48 == day and rng.random() < 0.85]
    if any(e["type"] == "capacity" for e in events) and not is_whole:
        added.append(capacity("U", 50, read[0]))
    added = [each for each in added if is_undated or each["facility"] != "U"]

    def varied(event):
        if event["type"] == "facility":
            return event | {"undated": is_undated, "storage": event["facility"] == "B"}
        if event["type"] == "capacity":
            unpriced = {"monthly_price": None} if rng.random() < 0.05 else {}
            return event | {"whole_table": is_whole} | unpriced
        return event

    return [varied(event) for event in events + added]


def years_later(rng, events, years):
    """Moves a market from 2019, and adds obligations and energy requirements.

    After four years, the capacity year starts with the reform.
    """
    added = []
    for interval in intervals_read(events):
        is_reformed = years > 4 or interval >= OCTOBER
        for minutes in rng.sample(range(0, 30, 5), rng.choice([0, 0, 2, 6]) * is_reformed):
            when = {"dispatch_interval": at(interval, minutes)}
            added.append({"type": "energy_requirement", "mw": rng.choice([50, 50, 900])} | when)
        for name in rng.sample("ABCDE", 3):
            when = {"facility": name, "interval": at(interval)}
            added.append({"type": "obligation", "mw": rng.choice([0, 60, 2000])} | when)
    return json.loads(json.dumps(events + added).replace('"2019-', f'"{2019 + years}-'))


def varied_market(rng, events, seed):
    """Most gaps are filled. Two seeds in three have doubts, and one of those meets the reform."""
    events = with_most_gaps_filled(rng, events)
    events = with_doubts(rng, events) if seed % 3 else events
    has_credits = any(e["type"] == "capacity" for e in events)
    return years_later(rng, events, 4 if has_credits else 5) if seed % 3 == 2 else events


def assert_known_and_null_are_common(figures):
    """Or a comparison would be empty. A 0 is not counted, since it is known so easily."""
    figures = [each for each in figures if each != 0]
    nulls = figures.count(None)
    known = len(figures) - nulls
    assert min(known, nulls) >= max(10, len(figures) / 10), f"{known} known, {nulls} null"


def disorder(rng, events):
    """Shuffled, or in time order with some events late. Then some are repeated."""
    if rng.random() < 0.5:
        events = rng.sample(events, len(events))
    else:
        events = sorted(events, key=lambda e: e.get("interval") or e.get("start") or "")
        late = [events.pop(rng.randrange(len(events))) for _ in range(len(events) // 5)]
        events += late
    return events + rng.choices(events, k=10)


def in_batches(rng, events):
    start = 0
    while start < len(events):
        size = rng.choice([1, 1, 3, 20])
        yield events[start : start + size]
        start += size


def _registration(rng, name, start):
    extras = {
        "to": at(start + rng.choice([2, 4.5, 52])),
        "metered": False,
        "exempt": True,
        "part_of": "A" if name != "A" else "B",
        "participant": "SHARED",
        "class": "demand_side",
    }
    chosen = {key: value for key, value in extras.items() if rng.random() < 0.2}
    return facility(name, rng.choice([*CLASSES, "intermittent"]), at(start)) | chosen


def _start_of(time):
    return at((datetime.fromisoformat(time) - START) // timedelta(minutes=30))


def _size(rng):
    return rng.choice([0, -0.2, 5, 5.000001, 22.5, 100, *[round(rng.uniform(0, 170), 5)] * 6])


def _flag(rng):
    return {"synchronised": rng.random() < 0.7} if rng.random() < 0.2 else {}
