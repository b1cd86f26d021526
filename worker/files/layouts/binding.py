"""A binding says which of a table's columns hold the fields of one type of event."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from worker.files.tables.headings import column_name
from worker.model.dialects.messages import MEASURED_TYPES, READING_TYPES, Shape, shape_of
from worker.model.dialects.names import TIME_FIELDS, WEAK, Match, is_time, match, parse_name
from worker.model.dialects.units import Unit
from worker.model.events.listing import COMMON_EVENTS, EVENT_TYPES

ENERGY_TYPES = ("meter", "scada")
# Besides `interval` itself, the columns that place a row in one.
INTERVAL_ROLES = ("interval_end", "interval_number")
DISPATCH_ROLES = ("dispatch_interval", "dispatch_interval_end")
MOST_NAMED_COLUMNS = 256
_COMMON_FIELDS = {"dispatch_interval", "facility", "mw", "mwh", "price"}
# Their columns are those of commoner types, so a `type` column or --event-type must name them.
_NEVER_INFERRED = ("obligation", "energy_requirement")


class Binding:
    """`places` has the column of each field, and of each role that says how to read a field.

    A time may be in several columns, which must agree: `times` has them all.
    """

    def __init__(self, headings: Sequence[str], kind: str, unit_names_meters: bool = False) -> None:
        self.kind, self.shape = kind, shape_of(kind)
        self.places: dict[str, int] = {}
        self.times: dict[str, list[int]] = defaultdict(list)
        self.matches: dict[str, Match] = {}
        self.doubled: str | None = None  # a field that two columns could each be
        self._headings = headings[:MOST_NAMED_COLUMNS]
        self._has_unit = False
        # In any other type's row, a Dispatch Interval is no part of a half hour.
        self.part_roles = DISPATCH_ROLES if kind in ENERGY_TYPES else ()
        if kind in MEASURED_TYPES:
            self._assign(["unit"])
            if (
                unit_names_meters
                and kind in READING_TYPES
                and "unit" in self.places
                and "meter" not in self.places
            ):
                self.places["meter"] = self.places.pop("unit")
            self._has_unit = "unit" in self.places
        if kind in MEASURED_TYPES:
            self._assign_flows()
        self._assign([*self.shape.types, *self._roles()])
        if kind in ENERGY_TYPES and "mwh" not in self.places:
            self._assign(["mw"])
            if "mw" in self.places:  # the interval's average power
                self.places["mwh"] = self.places.pop("mw")
                self.matches["mwh"] = self.matches.pop("mw")
        says_interval = any(each in self.places for each in ("interval_end", *self.part_roles))
        if says_interval and self.is_weak("interval"):
            del self.places["interval"], self.times["interval"], self.matches["interval"]

    @property
    def used(self) -> set[int]:
        return {*self.places.values(), *(at for each in self.times.values() for at in each)}

    @property
    def fields(self) -> set[str]:
        """The fields that the columns give."""
        places = self.places.keys()
        is_numbered = "interval_number" in places and places & {"date", "trading_date"}
        has_interval = is_numbered or places & {"interval_end", *self.part_roles}
        implied = {"interval": has_interval, "end": "duration" in places}
        return (places | {name for name in implied if implied[name]}) & self.shape.types.keys()

    @property
    def lacking(self) -> list[str]:
        return lacking_in(self.shape, self.fields)

    @property
    def must_be_named(self) -> bool:
        """Whether headings that are only near its fields' names are too little to suggest it."""
        return self.shape.is_five_minute or self.kind in _NEVER_INFERRED

    @property
    def is_power(self) -> bool:
        """Whether its heading makes the quantity an average power, where energy is wanted."""
        unit = self.unit_of("mwh")
        return unit is not None and unit.base == "mw"

    def unit_of(self, field: str) -> Unit | None:
        return self.matches[field].unit if field in self.matches else None

    def is_weak(self, field: str) -> bool:
        return field in self.matches and self.matches[field].rank >= WEAK

    def merit(self) -> tuple[int, bool, int]:
        """More fields are better, and then fewer near misses. One of the first types wins a tie."""
        misses = sum(self.is_weak(name) for name in self.fields) + 2 * self.is_power
        return len(self.fields), EVENT_TYPES[self.kind] in COMMON_EVENTS, -misses

    def _roles(self) -> Iterable[str]:
        fields = self.shape.types.keys()
        if fields & TIME_FIELDS:
            yield from ("zone", "date", "trading_date")
        if "interval" in fields:
            yield from INTERVAL_ROLES
        if self.kind in (*ENERGY_TYPES, "outage_span"):
            yield "duration"
        yield "deleted"
        if self.kind in ENERGY_TYPES:
            yield from (*DISPATCH_ROLES, "register")
        if self.kind in MEASURED_TYPES:
            yield from ("quality", *["meter"] * (self.kind in READING_TYPES))

    def _assign_flows(self) -> None:
        """With a column of import beside one of export, the quantity is export less import.

        A column that is already the net outranks both.
        """
        (quantity,) = self.shape.numbers
        nets = (each for each in self._headings if parse_name(each).stem.startswith("net"))
        if any(match(each, quantity, self.kind, self._has_unit) for each in nets):
            return
        for unit in dict.fromkeys((quantity, "mw")):
            export, import_ = (self._best(f"{flow}_{unit}") for flow in ("export", "import"))
            if export and import_:
                self.places[quantity], self.matches[quantity] = export
                self.places["import"], self.matches["import"] = import_
                return

    def _best(self, name: str) -> tuple[int, Match] | None:
        found = [
            (at, each)
            for at, heading in enumerate(self._headings)
            if (each := match(heading, name, self.kind, self._has_unit))
        ]
        return min(found, key=lambda each: each[1].rank, default=None)

    def _assign(self, names: Iterable[str]) -> None:
        taken = self.used
        found = [
            (each.rank, bool(each.unit and each.unit.exponent), at, name, each)
            for name in names
            for at, heading in enumerate(self._headings)
            if name not in self.places and (each := match(heading, name, self.kind, self._has_unit))
        ]
        for rank, _, at, name, each in sorted(found):
            if at in taken:
                continue
            best = self.matches.setdefault(name, each)
            first = self._headings[self.places.setdefault(name, at)]
            if is_time(name) and name not in ("as_at", "date", "trading_date"):
                is_its_date = parse_name(self._headings[at]).stem.endswith("date")
                if rank < WEAK or rank == best.rank or (is_its_date and best.rank >= WEAK):
                    self.times[name].append(at)
                    taken.add(at)
            elif self.places[name] == at:
                taken.add(at)
            elif each == best or column_name(first) == column_name(self._headings[at]):
                self.doubled = name


def lacking_in(shape: Shape, fields: Collection[str]) -> list[str]:
    """Where every quantity is optional, one at least must be there."""
    lacking = [name for name in shape.types if name in shape.needed and name not in fields]
    if "id" in shape.types and "start" in shape.needed and {"id", "end"}.isdisjoint(fields):
        lacking.append("end")  # only a record may be open
    if shape.needs_a_number and shape.numbers.isdisjoint([*fields, *lacking]):
        lacking += [name for name in shape.types if name in shape.numbers][:1]
    return lacking


def types_that_fit(columns: Collection[str]) -> list[str]:
    """By exact names: of the types whose needs the columns meet, those that use the most of them.

    One of the first types wins a tie.
    """
    used = {
        kind: (len(shape_of(kind).types.keys() & set(columns)), EVENT_TYPES[kind] in COMMON_EVENTS)
        for kind in EVENT_TYPES
        if kind not in _NEVER_INFERRED
        and not lacking_in(shape_of(kind), columns)
        and _has_no_spare(shape_of(kind), columns)
    }
    return [kind for kind, count in used.items() if count == max(used.values())]


def is_event_header(columns: Collection[str], event_type: str | None) -> bool:
    """By exact names. A `month` column alone could head anything, and must not close a month."""
    fitting = types_that_fit(columns)
    return bool(fitting) if "type" in columns or event_type else any(map(_is_telling, fitting))


def types_under(headings: Sequence[str], stated: str | None) -> list[str]:
    """The types that a table with no `type` column could hold. Exact names outrank near misses."""
    columns = set(map(column_name, headings))
    exact = types_that_fit(columns)
    if stated and not lacking_in(shape_of(stated), columns):
        return [stated]
    five_minute = [kind for kind in exact if shape_of(kind).is_five_minute]
    if any(map(_is_telling, exact)) and (not five_minute or (len(exact) == 1 and not stated)):
        return exact
    merits = {}
    for binding in bindings_of(headings):
        if binding.must_be_named and binding.kind != stated:
            continue
        is_sample = binding.is_power and binding.is_weak("interval")
        if not (binding.lacking or is_sample):
            if binding.kind == stated:
                return [binding.kind]
            if _is_telling(binding.kind):
                merits[binding.kind] = binding.merit()
    return [kind for kind, merit in merits.items() if merit == max(merits.values())] + five_minute


def bindings_of(headings: Sequence[str]) -> list[Binding]:
    """To every type, unless no heading names a time: all of them need one."""
    names = ("month", "week", "interval_end", "interval_number", *DISPATCH_ROLES, *TIME_FIELDS)
    if any(match(each, name) for each in headings[:MOST_NAMED_COLUMNS] for name in names):
        return [Binding(headings, kind) for kind in EVENT_TYPES]
    return []


def place_of(headings: Sequence[str], field: str, kind: str = "") -> int | None:
    """The column that is likeliest to be the field."""
    named = enumerate(headings[:MOST_NAMED_COLUMNS])
    ranks = {at: found.rank for at, heading in named if (found := match(heading, field, kind))}
    return min(ranks, key=ranks.__getitem__, default=None)


def _has_no_spare(shape: Shape, columns: Collection[str]) -> bool:
    """Most five-minute types need so few fields that many other tables would fit them."""
    is_plain = shape.is_five_minute and shape.needed <= _COMMON_FIELDS
    return not is_plain or {*columns} <= {"", "type", *shape.types}


def _is_telling(kind: str) -> bool:
    return shape_of(kind).needed not in ({"month"}, {"week"}) or bool(shape_of(kind).numbers)
