"""Generated markets with every awkward feature, around the month's end and rule change."""

from tests.support.events import at, facility, meter, month_close, sample, scada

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


def _size(rng):
    return rng.choice([0, -0.2, 5, 5.000001, 22.5, 100, *[round(rng.uniform(0, 170), 5)] * 6])


def _flag(rng):
    return {"synchronised": rng.random() < 0.7} if rng.random() < 0.2 else {}
