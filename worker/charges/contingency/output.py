"""`contingency` results as text, as gauges and on the page."""

from collections.abc import Callable, Mapping

from worker.charges.contingency.results import NOTICE, Contingency, ParticipantRiskShare
from worker.charges.text import block, largest_shares, line
from worker.figures.charge import Gauge
from worker.model.panel import Cell, Panel, PanelTable, RunwayStep
from worker.model.text import NOT_KNOWN, aligned, cell, money, notes_naming
from worker.model.words import in_words

_SHARE, _COST, _PAYMENT = (f"contingency_{each}" for each in ("share", "cost", "payment"))
_TOTAL_COST = "contingency_total_cost"


def contingency_table(result: Contingency) -> str:
    """Every facility, grouped by participant, largest share first."""
    owners = ["participant", "share", "cost $", "payment $"]
    rows = [[*owners, "facility", "risk MW", "by facility", "by network", "share", "source"]]
    for owner in _largest_first(result):
        dollars = cell(owner["cost"]), cell(owner["payment"])
        start = [owner["participant"], cell(owner["share"], ".2%"), *dollars]
        owned = [f for f in result["facilities"] if f["participant"] == owner["participant"]]
        for each in sorted(owned, key=lambda each: -(each["share"] or 0)):
            shares = (
                cell(s, ".2%")
                for s in (each["facility_share"], each["network_share"], each["share"])
            )
            rows.append(
                [*start, each["facility"], f"{each['risk_mw']:.1f}", *shares, each["source"]]
            )
            start = [""] * len(owners)
        rows += [] if owned else [[*start, *[""] * (len(rows[0]) - len(start))]]
    notes = [_cost_text(result), *_notes(result), *[NOTICE] * bool(result["unconfirmed"])]
    return block(result, "Contingency Reserve Raise", aligned(rows, "<>>><>>>><"), notes)


def contingency_line(result: Contingency) -> str:
    """One line to go under DISPATCH_HEADER."""
    parts = largest_shares({each["participant"]: each["share"] for each in result["participants"]})
    parts.append("five minutes" + ("" if result["cost"] is None else f" {money(result['cost'])}"))
    return line(
        result, parts, [*_notes(result), *["method unconfirmed"] * bool(result["unconfirmed"])]
    )


def contingency_panel(result: Contingency) -> Panel:
    ranked = sorted(result["facilities"], key=lambda each: -each["risk_mw"])
    summary = [
        ("The market's cost", Cell(result["cost"], "dollars", _TOTAL_COST)),
        ("Price per MW per hour", Cell(result["price"], "dollars", _TOTAL_COST)),
        (f"MW of {result['cost_source'] or 'enablement'}", Cell(result["quantity_mw"], "MW")),
        ("Network component", Cell(result["network_component"], "share")),
        ("Largest network contingency", Cell(", ".join(result["largest_contingencies"]) or "none")),
        ("Unallocated", Cell(result["unallocated"], "share")),
    ]
    participants = [
        [
            Cell(each["participant"]),
            Cell(each["cost"], "dollars", _COST),
            Cell(each["share"], "share", _SHARE),
            Cell(each["payment"], "dollars", _PAYMENT),
        ]
        for each in _largest_first(result)
    ]
    facilities = [
        [
            Cell(each["facility"]),
            Cell(each["cost"], "dollars", _COST),
            Cell(each["share"], "share", _SHARE),
            Cell(None if each["source"] == "missing" else each["risk_mw"], "MW", _SHARE),
            Cell(each["network_share"], "share", _SHARE),
            Cell(in_words(each["source"])),
        ]
        for each in ranked
    ]
    return Panel(
        summary,
        [
            RunwayStep(
                f["facility"], f["participant"], f["risk_mw"], Cell(f["share"], "share", _SHARE)
            )
            for f in reversed(ranked)
            if f["risk_mw"]
        ],
        [
            PanelTable(
                ["Facility", "Cost", "Share", "Risk", "Network share", "Source"],
                facilities,
                [each["participant"] for each in ranked],
            ),
            PanelTable(
                ["Participant", "Cost", "Share", "Payment"],
                participants,
                [each["participant"] for each in _largest_first(result)],
            ),
        ],
    )


def _largest_first(result: Contingency) -> list[ParticipantRiskShare]:
    return sorted(result["participants"], key=lambda each: -(each["share"] or 0))


def _cost_text(result: Contingency) -> str:
    cost, price = result["cost"], result["price"]
    if cost is None:
        return f"Cost {NOT_KNOWN}"
    quantity = f"{result['quantity_mw']:,.1f} MW of {result['cost_source']}"
    return f"Cost {money(cost)}, for {quantity} at {money(price)} per MW per hour"


def _notes(result: Contingency) -> list[str]:
    component, unallocated = result["network_component"], result["unallocated"]
    return notes_naming(
        (f"network {component or 0:.0%}", result["largest_contingencies"] if component else []),
        ("unallocated", [f"{unallocated:.2%}"] if unallocated else []),
        ("missing", result["missing"]),
    )


def _of_market(
    value: Callable[[Contingency], float | None],
) -> Callable[[Contingency], Mapping[str, float]]:
    return lambda result: {} if (found := value(result)) is None else {"": found}


GAUGES = (
    Gauge(
        "contingency_share_ratio",
        "Share of Contingency Reserve Raise, by an unconfirmed method,",
        lambda result: {
            each["participant"]: each["share"]
            for each in result["participants"]
            if each["share"] is not None
        },
        "participant",
    ),
    Gauge(
        "contingency_cost_dollars",
        "The cost of Contingency Reserve Raise",
        _of_market(lambda r: r["cost"]),
    ),
    Gauge(
        "contingency_network_component_ratio",
        "The part that is shared by network",
        _of_market(lambda r: r["network_component"]),
    ),
    Gauge(
        "contingency_unallocated_ratio",
        "The share that falls on no facility",
        _of_market(lambda r: r["unallocated"]),
    ),
    Gauge(
        "contingency_missing_facilities",
        "Applicable facilities with no risk",
        _of_market(lambda r: len(r["missing"])),
    ),
)
