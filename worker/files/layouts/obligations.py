"""AEMO's obligations are a row for each component of a facility and half hour, with six values.

A facility's obligation in a half hour is the sum over its components of the mean of the six. The
`Rcoq` cells stay blank for about a week, and until then the `Stem Rcoq` cells stand in.
"""

import math
from collections import defaultdict

import numpy as np

from worker.files.layouts.base import Given, Layout
from worker.files.lines import Made
from worker.files.tables.selection import Cells, Selection
from worker.files.tables.table import Table
from worker.model.bad_event import BadEventError
from worker.model.calendar import DISPATCHES_PER_INTERVAL, INTERVAL_US, format_interval
from worker.model.checks import boundary_us
from worker.rules.arrays import Flags, Floats

_PARTS = range(1, DISPATCHES_PER_INTERVAL + 1)
_FINAL = [f"rcoq_di{part}" for part in _PARTS]
_STEM = [f"stem_{name}" for name in _FINAL]
_KEY = ("interval", "facility", "component")
_STAND_IN_VERSION = -1  # so that the later values win, whichever file is read first

_Component = tuple[int, float, bool]  # its line, its MW or NaN, and whether those stand in


def is_obligations_header(columns: set[str]) -> bool:
    return columns >= {"interval", "facility", *_FINAL}


class Obligations(Layout):
    """A facility with a bad or blank component has no obligation then, and not a part of one."""

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        table.check_once_each([*_KEY, *_FINAL, *_STEM])
        self._place = {name: place for place, name in enumerate(table.columns)}
        table.use(table.places_of(_KEY), table.places_of([*_FINAL, *_STEM]))
        table.name_unused(table.places_of([*_KEY, *_FINAL, *_STEM]))

    @property
    def event_types(self) -> set[str]:
        return {"obligation"}

    def read(self) -> Given:
        found = defaultdict[tuple[int, str], dict[str, _Component]](dict)
        for stretch, is_data in self.table.stretches():
            rows = Selection(self.table, stretch, is_data)
            rows.faults = {at: error for at, error in stretch.misfits.items() if is_data[at]}
            intervals = rows.read([self._place["interval"]], self._interval)
            facilities = stretch.cells(self._place["facility"])
            components = stretch.cells(self._place.get("component", self._place["facility"]))
            mw, stands_in = self._quantities(rows)
            keys = (each.tolist(is_data) for each in (intervals, facilities, components))
            values = (each[is_data].tolist() for each in (stretch.lines, mw, stands_in))
            for interval, facility, component, *own in zip(*keys, *values, strict=True):
                if interval is not None:
                    found[interval, facility][component] = tuple(own)
            yield from rows.rejections()

        for (interval, facility), by_component in sorted(found.items()):
            lines, each_mw, stand_ins = zip(*by_component.values(), strict=True)
            if math.isnan(total_mw := math.fsum(each_mw)):
                self.table.remarks.note_blank("Rcoq", lines[0])
                continue
            fields = {"type": "obligation", "facility": facility, "mw": round(total_mw, 6)}
            fields |= {"version": _STAND_IN_VERSION} if any(stand_ins) else {}
            yield Made(lines[0], fields | {"interval": format_interval(interval)})

    def _interval(self, cells: Cells) -> int:
        if not (cell := cells[self._place["interval"]]):
            raise BadEventError("missing_field", "`interval` is blank")
        return boundary_us("interval", self.table.dates.time("interval", cell)) // INTERVAL_US

    def _quantities(self, rows: Selection) -> tuple[Floats, Flags]:
        """Each row's mean MW, and whether a `Stem Rcoq` is among its six."""
        total_mw, stands_in = np.zeros(len(rows.stretch)), np.zeros(len(rows.stretch), bool)
        for final, stem in zip(_FINAL, _STEM, strict=True):
            mw, is_blank = rows.numbers(self._place[final])
            if stem in self._place:
                mw = np.where(is_blank, rows.numbers(self._place[stem])[0], mw)
            total_mw += mw
            stands_in |= is_blank
        return np.where(rows.is_at_fault, np.nan, total_mw / len(_FINAL)), stands_in
