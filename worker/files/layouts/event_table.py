"""A plain table of events, with a column for each field."""

from collections.abc import Collection, Iterator
from functools import partial
from typing import Any, get_args, get_type_hints

import msgspec

from worker.decoding import BadEventError
from worker.events import EVENT_TYPES
from worker.files.layouts.base import Fields, Layout
from worker.files.numbers import is_blank
from worker.files.sheets import Row
from worker.files.tables import Table, column_name, unquoted
from worker.option_events import FailedTest, OptionEvent

_TIMES = frozenset(("time", "interval", "from", "to", "start", "end", "submitted"))
_BANDS = frozenset(("up", "down", "bands"))
_FRACTIONS = frozenset(("share", "margin_peak", "margin_off_peak"))
_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "t", "1"), True),
    **dict.fromkeys(("false", "no", "n", "f", "0"), False),
}


class _Shape:
    """The fields of one type of event."""

    def __init__(self, kind: Any) -> None:
        hints, fields = get_type_hints(kind), msgspec.structs.fields(kind)
        self.types = {f.encode_name: get_args(hints[f.name]) or (hints[f.name],) for f in fields}
        self.needed = {field.encode_name for field in fields if field.required}
        self.numbers = {name for name, types in self.types.items() if float in types}
        self.is_an_options = issubclass(kind, OptionEvent | FailedTest)

    def fits(self, columns: Collection[str]) -> bool:
        """Where every quantity is optional, one at least must be there."""
        has_quantity = not self.numbers or not self.numbers.isdisjoint(columns)
        return has_quantity and self.needed.issubset(columns)


_SHAPES = {name: _Shape(kind) for name, kind in EVENT_TYPES.items()}


def types_that_fit(columns: Collection[str]) -> list[str]:
    """Of the types whose needs the columns meet, those that use the most of them.

    An option's type loses a tie.
    """
    used = {
        name: (len(shape.types.keys() & set(columns)), not shape.is_an_options)
        for name, shape in _SHAPES.items()
        if shape.fits(columns)
    }
    return [name for name, count in used.items() if count == max(used.values())]


def is_event_header(columns: Collection[str], event_type: str | None) -> bool:
    """A `month` column alone could head anything, and must not close a month unasked."""
    fitting = types_that_fit(columns)
    if "type" in columns or event_type:
        return bool(fitting)
    return any(_SHAPES[name].needed != {"month"} or _SHAPES[name].numbers for name in fitting)


class EventTable(Layout):
    times = _TIMES
    numbers = frozenset(name for shape in _SHAPES.values() for name in shape.numbers)
    optional = frozenset(("type", *(name for shape in _SHAPES.values() for name in shape.types)))

    def __init__(self, table: Table) -> None:
        fitting, stated = types_that_fit(table.columns), table.options.event_type
        self._type = stated if stated and _SHAPES[stated].fits(table.columns) else None
        if "type" not in table.columns:
            if not self._type and len(fitting) > 1:
                raise table.refusal(
                    table.header,
                    f"the columns fit {' and '.join(fitting)} events alike: "
                    f"add a `type` column, or give --event-type {fitting[0]}",
                )
            self._type = self._type or fitting[0]
            self.needed = _SHAPES[self._type].needed
        super().__init__(table)

    def events(self, row: Row, record: dict[str, str]) -> Iterator[Fields]:
        kind = column_name(record["type"]) if "type" in record else self._type
        shape = _SHAPES.get(kind or "")
        if shape is None:  # the decoder says what is wrong
            yield record
            return
        if kind == "outage" and "start" in record and "interval" not in record:
            kind, shape = "outage_span", _SHAPES["outage_span"]
        blanks = [name for name in self.table.columns if name in shape.numbers]
        if given := [name for name in blanks if not is_blank(record.get(name, ""))]:
            blanks = [name for name in blanks if name in shape.needed and name not in given]
        if blanks:
            self.table.remarks.note_blank(blanks[0], row.number)
            return
        yield {"type": kind} | {
            name: self._value(row, name, cell, shape.types[name])
            for name, cell in record.items()
            if name in shape.types and (name in given or name not in shape.numbers)
        }

    def _band(self, name: str, text: str) -> dict[str, float]:
        mw, _, price = text.partition("@")
        if not (mw and price):
            problem = f"`{name}` has {text[:40]!r}: write bands as MW@price, such as 10@50 20@65"
            raise BadEventError("invalid_field", problem)
        number = partial(self.table.number, name)
        return {"mw": float(number(mw)), "price": float(number(price))}

    def _value(self, row: Row, name: str, cell: str, types: Collection[object]) -> object:
        if name in _TIMES:
            return self.table.time(row, name, cell)
        if name in _BANDS:
            return [self._band(name, band) for band in cell.split()]
        if float in types:
            return float(self.table.number(name, cell, name in _FRACTIONS))
        if int in types:
            number = self.table.number(name, cell)
            return int(number) if number == int(number) and abs(number) < 2**63 else cell
        if bool in types:
            return _FLAGS.get(cell.lower(), cell)
        if name == "month":
            return self.table.month(name, cell)
        return column_name(cell) if name == "class" else unquoted(cell)
