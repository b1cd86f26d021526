"""Puts a table's events in time order, for those that are read row by row."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import groupby, islice, pairwise

from worker.files.layouts.parts import REPEATED
from worker.files.lines import Made
from worker.files.remarks import Remarks
from worker.files.spool import Spool
from worker.model.calendar import DAY_US, INTERVAL_US, parse_time_us
from worker.model.events.bases import name_fields
from worker.model.events.listing import EVENT_TYPES
from worker.model.rejections import Rejected

METER = "meter"  # a key that tells a facility's samples apart until they are added up
_KEYS_REMEMBERED = 100_000
_NAMES = {name for kind in EVENT_TYPES.values() for name in name_fields(kind)}
_SUBJECTS = ("type", "of", METER, "version", "submitted", *_NAMES)

Item = Made | Rejected


def in_time_order(
    items: Iterator[Item], at_once: int, has_meters: bool, remarks: Remarks
) -> Iterator[Item]:
    """They pass while in order. After that, those that have a time wait for the table's end.

    With `has_meters`, all of them wait, and samples are added up by facility.
    """
    spool, last_us = Spool[int, list[tuple[int, Made]]](), -(2**62)
    is_passing = not has_meters
    while group := list(islice(items, at_once)):
        timed = [(_time_us(each), each) for each in group]
        times_us = [last_us, *(time_us for time_us, _ in timed if time_us is not None)]
        is_passing = is_passing and all(one <= other for one, other in pairwise(times_us))
        last_us, days = times_us[-1], defaultdict(list)
        for time_us, each in timed:
            if is_passing or time_us is None or not isinstance(each, Made):
                yield each
            else:
                days[time_us // DAY_US].append((time_us, each))
        for day, waiting in days.items():
            spool.add(day, waiting)
    for _, pieces in spool.drain():
        ordered = sorted((each for piece in pieces for each in piece), key=lambda each: each[0])
        yield from _summed(ordered, remarks) if has_meters else (each for _, each in ordered)


def noting_repeats(items: Iterable[Item], remarks: Remarks) -> Iterator[Item]:
    seen: set[tuple[object, ...]] = set()
    for each in items:
        if isinstance(each, Made) and (time_us := _time_us(each)) is not None:
            key = (time_us, *map(each.fields.get, _SUBJECTS))
            if key in seen:
                remarks.note(REPEATED, each.number)
            elif len(seen) >= _KEYS_REMEMBERED:
                seen.clear()
            seen.add(key)
        yield each


def _time_us(item: Item) -> int | None:
    fields = item.fields if isinstance(item, Made) else {}
    if text := fields.get("interval") or fields.get("time") or fields.get("dispatch_interval"):
        try:
            return parse_time_us(text)
        except ValueError:  # the decoder says what is wrong
            return None
    return None


def _summed(day: list[tuple[int, Made]], remarks: Remarks) -> Iterator[Made]:
    """Each meter's sample holds within its interval. A sum needs every meter of that day."""
    meters: dict[object, set[str]] = defaultdict(set)
    for _, each in day:
        meters[_facility(each)].add(each.fields.get(METER, ""))
    for _, interval in groupby(day, lambda each: each[0] // INTERVAL_US):
        held: dict[object, dict[str, Made]] = defaultdict(dict)
        for _, instant in groupby(interval, lambda each: each[0]):
            changed = {}
            for _, each in instant:
                if each.fields["type"] != "scada_sample" or "mw" not in each.fields:
                    yield each
                    continue
                held[_facility(each)][each.fields.pop(METER, "")] = changed[_facility(each)] = each
            for facility, (number, fields) in changed.items():
                if len(held[facility]) == len(meters[facility]):
                    parts = [each.fields for each in held[facility].values()]
                    total = {"mw": float(sum(Decimal(repr(each["mw"])) for each in parts))}
                    if any(each.get("synchronised") is True for each in parts):
                        total["synchronised"] = True
                    yield Made(number, fields | total)
        for facility in [each for each in held if len(held[each]) < len(meters[each])]:
            line = min(each.number for each in held[facility].values())
            remarks.note_missing_part(line)


def _facility(sample: Made) -> object:
    return sample.fields.get("market"), sample.fields.get("facility")
