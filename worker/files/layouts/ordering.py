"""An item is a row's event or its rejection. Items wait in a temporary file to be put in order."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import groupby, islice

from worker.files.lines import Made
from worker.files.remarks import Remarks
from worker.files.spool import Spool
from worker.model.calendar import DAY_US, INTERVAL_US, parse_time_us
from worker.model.events.bases import name_fields
from worker.model.events.listing import EVENT_TYPES
from worker.model.rejections import Rejected

METER = "meter"  # a key that tells a facility's samples apart until they are added up
_ITEMS_AT_ONCE = 5000
_KEYS_REMEMBERED = 100_000
_NAMES = {name for kind in EVENT_TYPES.values() for name in name_fields(kind)}
_SUBJECTS = ("type", "of", METER, "version", "submitted", *_NAMES)

Item = Made | Rejected


class InLineOrder:
    """Items that come in any order, to be given back by their lines."""

    def __init__(self) -> None:
        self._spool = Spool[int, list[Item]]()

    @staticmethod
    def line_of(item: Item) -> int:
        return item.number if isinstance(item, Made) else item["source"]["line"]

    def add(self, items: Iterable[Item]) -> None:
        buckets = defaultdict(list)
        for each in items:
            buckets[self.line_of(each) // _ITEMS_AT_ONCE].append(each)
        for bucket, own in buckets.items():
            self._spool.add(bucket, own)

    def drain(self) -> Iterator[Item]:
        for _, pieces in self._spool.drain():
            yield from sorted((each for piece in pieces for each in piece), key=self.line_of)


def in_time_order(items: Iterator[Item], has_meters: bool, remarks: Remarks) -> Iterator[Item]:
    """The items by time, with untimed ones first. With `has_meters`, samples add by facility."""
    spool = Spool[int, list[tuple[int, Made]]]()
    while group := list(islice(items, _ITEMS_AT_ONCE)):
        days = defaultdict(list)
        for each in group:
            if isinstance(each, Made) and (time_us := _time_us(each)) is not None:
                days[time_us // DAY_US].append((time_us, each))
            else:
                yield each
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
                remarks.note_repeat(each.number)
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
