"""Tells a table's layout from its header, or else which layout it is nearest to."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

from worker.files.layouts.aemo_tables import (
    FacilityList,
    FacilityScada,
    FiveMinuteMarket,
    MarketValues,
    is_five_minute_market,
)
from worker.files.layouts.base import Layout
from worker.files.layouts.binding import (
    DISPATCH_ROLES,
    Binding,
    bindings_of,
    is_event_header,
    place_of,
    types_under,
)
from worker.files.layouts.capacity import CapacityCredits, is_credits_header
from worker.files.layouts.capacity_prices import (
    AemoCapacityPrices,
    CapacityPrices,
    Prices,
    is_aemo_prices_header,
    is_prices_header,
)
from worker.files.layouts.crossed_columns import Requirements
from worker.files.layouts.event_table import EventTable
from worker.files.layouts.guesses import Guesses
from worker.files.layouts.meters import Meters
from worker.files.layouts.nem12 import MAP_COLUMNS, Nem12, NmiMap, is_nem12_start, is_nem13_start
from worker.files.layouts.obligations import Obligations, is_obligations_header
from worker.files.layouts.outage_register import OutageRegister, is_register_header
from worker.files.layouts.outage_table import (
    AemoOutages,
    is_aemo_outage_header,
    is_outage_header,
    outages_or_events,
)
from worker.files.layouts.wide import is_wide_header, wide_table
from worker.files.read_options import ReadOptions
from worker.files.tables.headings import column_name
from worker.files.tables.sheets import Sheet
from worker.files.tables.table import Header, Table, possible_headers
from worker.model.dialects.messages import READING_TYPES, type_named
from worker.model.dialects.names import parse_name

Maker = Callable[[Table], Layout]

_PRICE_STEMS = ("finalprice", "referencetradingprice")
# For each of AEMO's tables: a type of event, and the heading of each field that it needs.
_AEMO = {
    "AEMO's facility SCADA": (
        "scada",
        {
            "interval": "Trading Interval",
            "facility": "Facility Code",
            "mwh": "Energy Generated (MWh)",
        },
    ),
    "AEMO's five-minute facility SCADA": (
        "scada",
        {"interval": "Dispatch Interval", "facility": "Facility Code", "mwh": "Average MWh"},
    ),
    "AEMO's Reference Trading Prices": (
        "price",
        {"interval": "Trading Interval", "balancing_price": "Reference Trading Price"},
    ),
    "AEMO's facility list": (
        "facility",
        {"participant": "Participant Code", "facility": "Facility Code", "class": "Facility Class"},
    ),
}


@dataclass
class Context:
    """What one command's files tell each other."""

    guesses: Guesses = field(default_factory=Guesses)
    meters: Meters = field(default_factory=Meters)
    prices: Prices = field(default_factory=Prices)
    requirements: Requirements = field(default_factory=Requirements)

    def for_reading(self) -> "Context":
        """With only what holds whatever the order of the files, once they have been checked."""
        fresh = Context(prices=self.prices, requirements=self.requirements)
        fresh.meters.facility_of = self.meters.facility_of
        return fresh


def layout_under(header: Header, options: ReadOptions, context: Context) -> Maker | None:
    headings, columns = header.headings, set(map(column_name, header.headings))
    if is_nem12_start(headings):
        return partial(Nem12, meters=context.meters)
    if is_nem13_start(headings):
        return _refuse_nem13
    if is_five_minute_market(headings):
        return partial(FiveMinuteMarket, requirements=context.requirements)
    if is_register_header(columns):
        return OutageRegister
    if is_obligations_header(columns):
        return Obligations
    if is_aemo_prices_header(headings):
        return partial(AemoCapacityPrices, prices=context.prices)
    stems = {parse_name(each).stem for each in headings}
    if stems & {"energygenerated", "average"} and _is_facility_scada(headings):
        return partial(_scada_or_events, guesses=context.guesses)
    if is_aemo_outage_header(columns):
        return AemoOutages
    if is_outage_header(headings):
        return outages_or_events
    if is_event_header(columns, None):
        return EventTable
    if stems.intersection(_PRICE_STEMS) and not Binding(headings, "price").lacking:
        return partial(MarketValues, kind="price")
    if columns & {"facility_type", "facility_class"} and columns >= {"participant", "facility"}:
        return partial(FacilityList, guesses=context.guesses)
    if is_credits_header(headings):
        return partial(CapacityCredits, prices=context.prices)
    if is_prices_header(columns):
        return partial(CapacityPrices, prices=context.prices)
    if types_under(headings, options.event_type):
        return EventTable
    if place_of(headings, "type") is not None and any(not e.lacking for e in bindings_of(headings)):
        return EventTable
    has_energy = any("wh" in (parse_name(each).unit or "") for each in headings)
    has_readings = has_energy and "interval" in Binding(headings, "meter").fields
    is_map = columns >= set(MAP_COLUMNS) and not has_readings
    return partial(NmiMap, meters=context.meters) if is_map else None


def wide_layout_under(header: Header, options: ReadOptions) -> Maker | None:
    """Try it last: almost any row with a time's name in it would pass."""
    return wide_table if is_wide_header(header.headings, options.event_type) else None


def nearest_layout(sheets: Sequence[Sheet], options: ReadOptions) -> str:
    """A sentence on what the likeliest header lacks, or nothing if no row is like one."""
    near = [
        (merit, -row.line, advice)
        for _, row, headings, _ in possible_headers(sheets, options)
        if len(headings) > 1
        for merit, advice in _likenesses(row.line, headings, options.event_type)
    ]
    return max(near, key=lambda each: each[:2])[2] if near else ""


def _likenesses(
    line: int, headings: Sequence[str], stated: str | None
) -> Iterator[tuple[tuple[int, ...], str]]:
    folded = {each.lower() for each in headings}
    layouts = [
        (title, Binding(headings, kind), names, len(folded & {e.lower() for e in names.values()}))
        for title, (kind, names) in _AEMO.items()
        if not folded.isdisjoint(each.lower() for each in names.values())
    ]
    for each in bindings_of(headings) or [Binding(headings, kind) for kind in READING_TYPES]:
        if each.must_be_named and each.kind != stated:
            continue
        names = {name: name for name in (*each.shape.needed, *each.lacking)}
        layouts.append((f"a table of `{each.kind}` events", each, dict(sorted(names.items())), 0))
    advice = "--column HEADING=FIELD reads a column under another name."
    if stated not in READING_TYPES and any(
        is_wide_header(headings, kind) for kind in READING_TYPES
    ):
        advice += (
            " If it has a column for each facility, give --event-type meter, scada or scada_sample."
        )
    for title, binding, names, exact in layouts:
        lacking = [f"`{heading}`" for name, heading in names.items() if name not in binding.fields]
        if 0 < len(lacking) < len(names):
            count, *others = binding.merit()
            merit = count, -len(lacking), binding.kind == stated, exact, *others
            nearest = f"Line {line} is nearest to {title}, but lacks {', '.join(lacking)}."
            yield merit, f" {nearest} {advice}"


def _is_facility_scada(headings: Sequence[str]) -> bool:
    binding = Binding(headings, "scada")
    if binding.lacking or binding.is_power:
        return False
    is_generated = parse_name(headings[binding.places["mwh"]]).stem == "energygenerated"
    return is_generated or not binding.places.keys().isdisjoint(DISPATCH_ROLES)


def _scada_or_events(table: Table, guesses: Guesses) -> Layout:
    """A `type` column that names events outranks the likeness to AEMO's table."""
    at = place_of(table.headings, "type")
    if at is not None and {*map(type_named, set(table.first_cells([at])))} - {None, "scada"}:
        return EventTable(table)
    return FacilityScada(table, guesses)


def _refuse_nem13(table: Table) -> Layout:
    raise table.refusal(
        "this is NEM13, which has accumulated readings and no half hours: ask the meter data "
        "provider for NEM12",
    )
