"""Nets a facility's NEM12 registers into its sent-out energy in each Trading Interval."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from itertools import groupby

import numpy as np

from worker.files.lines import Lines, Made, as_lines
from worker.files.tables.table import Table
from worker.model.calendar import INTERVALS_PER_DAY, format_interval, format_time
from worker.model.rejections import Rejected
from worker.model.text import printable
from worker.rules.appendix_2.energy import MILLIWATT_HOURS_PER_MWH
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Integers

_log = logging.getLogger("worker.files.layouts.nem12")


class Grade(IntEnum):
    """What one meter says of a half hour. Of two meters on one register, the higher counts."""

    NULL = 0
    ZERO = 1  # which may only pad out the day of a swap
    UNKNOWN = 2  # blank, rejected or forecast
    SUBSTITUTE = 3
    ACTUAL = 4


@dataclass
class MeterDay:
    """One meter's readings on one register, by the half hour from midnight to midnight."""

    milliwatt_hours: Integers
    grade: Integers
    as_at_us: int
    table: Table
    line: int
    rank: int  # of registers that measure one flow, only those of the lowest count


# By a day's first interval, then by the meter's serial number.
_Days = dict[int, dict[str, MeterDay]]


class Meters:
    """Every register in a command's files, since a facility's may be spread over several."""

    def __init__(self) -> None:
        self.facility_of: dict[str, str] = {}
        self.days: dict[str, dict[str, _Days]] = defaultdict(dict)  # by NMI, then suffix
        self.configured: dict[str, set[str]] = defaultdict(set)
        self.cut_short: set[str] = set()  # the NMIs of a file that may lack its end
        self._touched: set[tuple[int, str]] = set()  # a day's first interval, and a facility
        self._lives: dict[tuple[str, str], range] = {}

    def nmis_of(self, facility: str) -> list[str]:
        return [nmi for nmi, owner in self.facility_of.items() if owner == facility]

    def put(self, nmi: str, suffix: str, serial: str, first: int, day: MeterDay) -> None:
        """Unless the same meter's day is here with a later update time, or a better meter's is."""
        by_serial = self.days[nmi].setdefault(suffix, {}).setdefault(first, {})
        best = min((each.rank for each in by_serial.values()), default=day.rank)
        if day.rank > best:
            return
        if day.rank < best:
            by_serial.clear()
        kept = by_serial.get(serial)
        if kept and day.as_at_us != ABSENT and day.as_at_us < kept.as_at_us:
            day.table.remarks.note("day(s) skipped, since a newer one was given", day.line)
            return
        by_serial.pop(serial, None)
        by_serial[serial] = day
        self._touched.add((first, self.facility_of[nmi]))

    def take(self) -> Iterator[tuple[Table, Made]]:
        """The readings of each day that has changed, in time order, with their tables."""
        touched, self._touched, self._lives = sorted(self._touched), set(), {}
        for first, alike in groupby(touched, lambda each: each[0]):
            nets = {name: net for _, name in alike if (net := self._net(name, first))}
            for slot in range(INTERVALS_PER_DAY):
                interval = format_interval(first + slot)
                for facility, (newest, fields, by_slot) in nets.items():
                    if slot in by_slot:
                        key, mwh = {"facility": facility, "interval": interval}, by_slot[slot]
                        own = {"type": "meter", **key, "mwh": mwh}
                        if mwh is None:
                            own = {"type": "withdraw", "of": "meter", **key}
                        yield newest.table, Made(newest.line, own | fields)

    def lines(self) -> Iterator[Lines | Rejected]:
        for table, alike in groupby(self.take(), lambda each: each[0]):
            yield from as_lines(table.origin, (made for _, made in alike))

    def warn_of_what_is_absent(self) -> None:
        for nmi in list(self.days):
            if absent := [
                each for each in self.nmis_of(self.facility_of[nmi]) if each not in self.days
            ]:
                problem = f"no file has its NMI {', '.join(absent)}, so it has no meter readings"
            elif absent := sorted(self.configured[nmi] - self.days[nmi].keys()):
                problem = f"NMI {nmi} lists the register {', '.join(absent)}, but no file has it"
            else:
                continue
            _log.warning("%s", printable(f"{self.facility_of[nmi]}: {problem}"))

    def _net(
        self, facility: str, first: int
    ) -> tuple[MeterDay, dict[str, str], dict[int, float | None]] | None:
        """A register counts from its first day to its last. A gap between them is missing.

        None stands for a half hour that is null, which withdraws any reading that it had.
        """
        nmis = self.nmis_of(facility)
        if not all(nmi in self.days for nmi in nmis):
            return None
        registers = [(nmi, suffix) for nmi in nmis for suffix in self.days[nmi]]
        present = [(nmi, suffix) for nmi, suffix in registers if first in self.days[nmi][suffix]]
        days = [day for nmi, suffix in present for day in self.days[nmi][suffix][first].values()]
        newest = max(days, key=lambda each: each.as_at_us)
        note, line = newest.table.remarks.note, newest.line
        if lack := self._what_is_lacking(nmis, present):
            note(f"day(s) of {facility} not used, for want of {lack}", line)
            return None
        total, known = np.zeros(INTERVALS_PER_DAY, np.int64), np.ones(INTERVALS_PER_DAY, bool)
        intervals, has_export = first + np.arange(INTERVALS_PER_DAY), ~known
        is_null = ~known
        for nmi, suffix in registers:
            by_day = self.days[nmi][suffix]
            if first in by_day:
                milliwatt_hours, grade = _merged(list(by_day[first].values()))
                is_read = (grade != Grade.NULL) & (grade != Grade.UNKNOWN)
                total += milliwatt_hours * is_read
                has_export |= is_read & (suffix[0] == "B")
                if (grade == Grade.NULL).any():
                    due = self._due(nmi, suffix)
                    is_read |= (intervals < due.start) | (intervals >= due.stop)
                known &= is_read
                is_null |= (grade == Grade.NULL) & ~is_read
            elif not by_day or min(by_day) < first < (
                2**62 if nmi in self.cut_short else max(by_day)
            ):
                known[:] = False
            else:
                absent = f"{nmi} {suffix}, which starts later or ends sooner"
                note(f"day(s) of {facility} summed without {absent}", line)
        known &= has_export
        if missing := int(np.count_nonzero(~known)):
            note("half hour(s) taken as missing: blank, null or not yet read", line, missing)
        slots = np.flatnonzero(known).tolist()
        fields = {} if newest.as_at_us == ABSENT else {"as_at": format_time(newest.as_at_us)}
        nulls = dict.fromkeys(np.flatnonzero(is_null).tolist())
        return (
            newest,
            fields,
            nulls | {at: total.item(at) / MILLIWATT_HOURS_PER_MWH for at in slots},
        )

    def _what_is_lacking(self, nmis: list[str], present: list[tuple[str, str]]) -> str:
        """Import alone would replace a generator's output with its own load."""
        for nmi in nmis:
            absent = sorted(self.configured[nmi] - self.days[nmi].keys())
            has_export = any(each[0] == "B" for each in self.days[nmi])
            needed = [
                e for e in absent if nmi in self.cut_short or (e[0] == "B" and not has_export)
            ]
            if needed:
                return f"the register {nmi} {needed[0]}"
        return "" if any(suffix[0] == "B" for _, suffix in present) else "an export register"

    def _due(self, nmi: str, suffix: str) -> range:
        """When a register needs readings: always, but for the time that it hands to another."""
        own, start, stop = self._life(nmi, suffix), -(2**62), 2**62
        for other in (self._life(nmi, e) for e in self.days[nmi]):
            if own and other and other.start < own.start and 0 <= other.stop - own.start <= 1:
                start = own.start
            if own and other and other.stop > own.stop and 0 <= own.stop - other.start <= 1:
                stop = own.stop
        return range(start, stop)

    def _life(self, nmi: str, suffix: str) -> range:
        """From its first interval that is not null to its last."""
        if (nmi, suffix) not in self._lives:
            ends = [
                first + slots.item(at)
                for first, by_serial in self.days[nmi][suffix].items()
                for day in by_serial.values()
                if len(slots := np.flatnonzero(day.grade != Grade.NULL))
                for at in (0, -1)
            ]
            self._lives[nmi, suffix] = range(min(ends), max(ends) + 1) if ends else range(0)
        return self._lives[nmi, suffix]


def _merged(days: list[MeterDay]) -> tuple[Integers, Integers]:
    """The day of a swap, from the old meter and the new."""
    if len(days) == 1:
        return days[0].milliwatt_hours, days[0].grade
    days = sorted(days, key=lambda each: each.as_at_us)[::-1]
    grades, energies = (
        np.array([getattr(each, name) for each in days]) for name in ("grade", "milliwatt_hours")
    )
    grade = grades.max(axis=0)
    energy = energies[grades.argmax(axis=0), np.arange(INTERVALS_PER_DAY)]
    is_shared = ((grades == grade).sum(axis=0) > 1) & (grade >= Grade.SUBSTITUTE)
    note, line = days[0].table.remarks.note, days[0].line
    if is_shared.sum() > 1:
        note("day(s) that two meters of one register both read: the newer stands", line)
    else:  # each has a part of the half hour of the swap
        energy = np.where(is_shared, (energies * (grades == grade)).sum(axis=0), energy)
        note("day(s) joined from two meters of one register", line)
    return energy, grade
