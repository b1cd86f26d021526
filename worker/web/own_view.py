"""Cuts each answer down to one participant's own money.

Each function names what stays, so a field that is added later is hidden until it is named here.
The market's totals go too, since a total is often one other participant's amount.
"""

from collections.abc import Collection, Mapping
from typing import Any

from msgspec.structs import replace

from worker.analysis.ahead.answer import MonthChange, WhatIf
from worker.analysis.explain.answer import explain
from worker.analysis.explain.scope import Scope
from worker.engine.result_types import DISPATCH_TYPES, FIGURES, INTERVAL_TYPES, RESULT_WITH
from worker.figures.evidence import Case
from worker.model.calendar import HALF_HOUR, parse_interval
from worker.model.panel import Cell, Panel, PanelTable
from worker.model.projection import MonthAhead
from worker.model.working import UNCONFIRMED_NOTE, Explanation, Step, Term, figure
from worker.state.market_state import MarketState

_OF_OVERVIEW = (
    *("market", "interval", "latest_interval", "notice", "months", "columns", "month_notes"),
    *("gap_labels", "assumed"),
)
_OF_CHOICES = ("first_interval", "last_interval", "months", "weeks")
_OF_RESULT = (
    *("type", "market", "interval", "dispatch_interval", "month", "status", "revision", "method"),
    *("withdrawn", "caveats", "unconfirmed", "missing", "unregistered", "frozen_scada", "gaps"),
    *("meter_scada_mismatch", "intervals_in_month", "intervals_settled", "left_out_of_net_cost"),
)
_OF_OTHER_FACILITIES = ("facility", "participant", "mw", "rank")  # AEMO publishes their output
_OF_PANEL = (
    "type",
    "title",
    "notice",
    "dispatch_interval",
    "status",
    "revision",
    "before",
    "after",
)
_OF_PROJECTION = (
    *("market", "month", "status", "settled_to", "intervals_in_month", "intervals_filled"),
    *("recent_days", "recent_trips", "seed", "notes", "unconfirmed", "caveats"),
)
_OF_CHANGES = ("status", "caveats", "withdrawn", "method", "intervals settled")
_HIDDEN = "Its working holds other participants' money, so only the formula is shown."


class NotYoursError(Exception):
    """The token is for another participant."""

    def __init__(self, what: str) -> None:
        super().__init__(f"this token is for one participant, and may not see {what}")


def own_overview(view: Mapping[str, Any], state: MarketState, viewer: str) -> dict[str, Any]:
    registered = state.registry.view().roster(parse_interval(view["interval"])).registered
    own = {name for name, event in registered.items() if event.participant == viewer}
    results = (kind for kind in (*INTERVAL_TYPES, *DISPATCH_TYPES, "month") if kind in view)
    for each in (view[kind] or {} for kind in INTERVAL_TYPES):  # it may predate a change of owner
        own -= {r["facility"] for r in each.get("facilities", ()) if r["participant"] != viewer}
    window = view["outage_window"]
    return {
        **_only(view, _OF_OVERVIEW),
        **{kind: view[kind] and _own_result(view[kind], viewer) for kind in results},
        "participants": [viewer],
        "shares": [e | {"sr_shares": _only(e["sr_shares"], [viewer])} for e in view["shares"]],
        "facility_amounts": [
            each | {"dollars": _only(each["dollars"], own)} for each in view["facility_amounts"]
        ],
        "outage_window": window | {"forced_mw": _only(window["forced_mw"], own)},
        "five_minutes": [
            _only(each, (*_OF_PANEL, "caveats")) | {"panel": _own_panel(each["panel"], viewer)}
            for each in view["five_minutes"]
        ],
    }


def own_choices(choices: Mapping[str, Any], viewer: str) -> dict[str, Any]:
    own = {"participants": [viewer], "facilities": _rows_of(choices["facilities"], viewer)}
    return _only(choices, _OF_CHOICES) | own


def own_account(account: Mapping[str, Any], state: MarketState, viewer: str) -> dict[str, Any]:
    """A facility's refunds of the year may be an earlier owner's."""
    standings = [
        _only(each, each.keys() - {"year_refunds"})  # null would say that they are not known
        if _has_other_owner(state, each["facility"], viewer)
        else each
        for each in account["standings"]
    ]
    return {**account, "standings": standings}


def own_projection(projection: MonthAhead, viewer: str) -> dict[str, Any]:
    return _only(projection, _OF_PROJECTION) | {
        "participants": _rows_of(projection["participants"], viewer),
        "charges": _rows_of(projection["charges"], viewer),
    }


def own_what_if(answer: WhatIf, viewer: str) -> WhatIf:
    def own(rows: list[Any]) -> list[Any]:
        return [each for each in rows if each.participant == viewer]

    months = [MonthChange(e.month, e.intervals_filled, own(e.participants)) for e in answer.months]
    rows = own(answer.participants), months, own(answer.facilities)
    return WhatIf(answer.market, *rows, answer.notes, answer.unconfirmed, answer.caveats)


def require_own_facility(state: MarketState, name: str, intervals: range, viewer: str) -> None:
    if _owners(state, name, intervals) != {viewer}:
        raise NotYoursError(f"{name[:128]!r} in all of that time")


def own_explanations(
    case: Case, name: str, scope: Scope, wanted: str | None, owner: str | None, viewer: str
) -> list[Explanation]:
    state, intervals = case.state, scope.period.intervals
    is_sum = scope.period.interval is None or scope.per is not None
    if owner not in (None, viewer) or (wanted and not FIGURES[wanted].of):
        raise NotYoursError("figures that are not its own")
    if is_sum and name != viewer:
        owner = viewer  # so the sum has only its own time with the facility
    if is_sum and owner and viewer not in _owners(state, name, intervals):
        raise NotYoursError(repr(name[:128]))
    if not is_sum and (name != viewer or _owners(state, name, intervals)):
        require_own_facility(state, name, intervals, viewer)
    if name == state.market:  # or else a name that it shares would give the market's sums
        raise NotYoursError(repr(name[:128]))
    for revisions in case.published.values():
        for number in [n for n, each in revisions.items() if _is_anothers(each, name, viewer)]:
            del revisions[number]
    rosters = set(map(state.registry.view().roster, intervals))
    registrations = (each for roster in rosters for each in roster.registered.values())
    own = {viewer, *(each.facility for each in registrations if each.participant == viewer)}
    is_shared = _has_other_owner(state, name, viewer)
    found = (e for e in explain(case, name, scope, wanted, owner=owner) if FIGURES[e.figure].of)
    return [_own_explanation(each, own, is_sum, is_shared) for each in found]


def _own_explanation(
    whole: Explanation, own: Collection[str], is_sum: bool, is_shared: bool
) -> Explanation:
    def own_term(term: Term) -> Term:
        return term if term.see and term.see.name in own else replace(term, see=None)

    steps = [replace(each, terms=[*map(own_term, each.terms)]) for each in whole.steps]
    notes = [each for each in whole.notes if "$" not in each]
    # A refund's working has the facility's refunds of the year, which may be an earlier owner's.
    has_history = whole.unit == "dollars" and RESULT_WITH[whole.figure].cadence is HALF_HOUR
    is_own = FIGURES[whole.figure].is_own_working and not (is_shared and has_history)
    if not (is_sum or is_own):
        last, see = steps[-1], next((each.see for each in steps[-1].terms), None)
        terms = [] if last.value is None else [Term(figure(last.value), last.value, "", see)]
        steps = [Step(last.name, last.clause, last.formula, terms, last.value, last.unit)]
        notes = [_HIDDEN, *(each for each in notes if each.startswith(UNCONFIRMED_NOTE))]
    told = tuple(f"{each} " for each in (*own, *_OF_CHANGES))
    return replace(
        whole,
        steps=steps,
        inputs=[each for each in whole.inputs if each.subject in ("", *own)],
        revisions=[
            replace(each, changes=[text for text in each.changes if text.startswith(told)])
            for each in whole.revisions
        ],
        notes=notes,
    )


def _own_result(result: Mapping[str, Any], viewer: str) -> dict[str, Any]:
    own = _only(result, _OF_RESULT)
    if "participants" in result:
        own["participants"] = _rows_of(result["participants"], viewer)
    if "facilities" in result:
        own["facilities"] = [
            each if each["participant"] == viewer else _only(each, _OF_OTHER_FACILITIES)
            for each in result["facilities"]
            if each["participant"] == viewer or "rank" in each
        ]
    return own


def _own_panel(panel: Panel, viewer: str) -> Panel:
    hidden = Cell(None, "share")  # it has no `figure`, which a share that is not known has
    return Panel(
        [each for each in panel.summary if each[1].unit != "dollars"],
        [e if e.participant == viewer else replace(e, share=hidden) for e in panel.runway],
        [
            PanelTable(
                table.headings,
                [
                    row
                    for row, owner in zip(table.rows, table.owners, strict=False)
                    if owner == viewer
                ],
            )
            for table in panel.tables
        ],
    )


def _owners(state: MarketState, facility: str, intervals: range) -> set[str]:
    rosters = set(map(state.registry.view().roster, intervals))
    return {
        each.registered[facility].participant for each in rosters if facility in each.registered
    }


def _has_other_owner(state: MarketState, facility: str, viewer: str) -> bool:
    """At any time."""
    events = state.registry.view().history.get(facility, {}).values()
    return any(each.participant != viewer for each in events)


def _is_anothers(result: Mapping[str, Any], name: str, viewer: str) -> bool:
    """Whether the name stands there for another participant, or for a facility of one."""
    rows = (row for key in ("facilities", "participants") for row in result.get(key, ()))
    return any(
        r["participant"] != viewer and name in (r["participant"], r.get("facility")) for r in rows
    )


def _rows_of(rows: list[Any], viewer: str) -> list[Any]:
    return [each for each in rows if each["participant"] == viewer]


def _only(fields: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if name in names}
