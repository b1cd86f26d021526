"""Results as text for a person to read."""

from collections.abc import Iterable

from worker.model.rejections import Rejected, Source
from worker.model.results import (
    FacilityRefund,
    Refund,
    ReserveCost,
    Runway,
    Settled,
    period_of,
    shares_by_participant,
)
from worker.model.text import aligned, minute, money, notes_naming, printable
from worker.rules.reform import is_after_reform

_BRIEF_PARTICIPANTS = 3
_COST_HEADINGS = ("participant", "SR_Share", "SR cost $", "LF_Share", "LF cost $", "LF payment $")
_REFUND_HEADINGS = (
    *("facility", "participant", "credits", "forced", "planned", "exempt left"),
    *("Dispatchable", "known", "RF floor", "RF", "refund $", "rebate $"),
)

BRIEF_HEADER = "market  interval (AWST)   rev  status    largest SR_Share"


def runway_table(runway: Runway) -> str:
    """Every facility, grouped by participant, largest share first."""
    shares = shares_by_participant(runway)
    facilities = sorted(
        runway["facilities"],
        key=lambda each: (-shares[each["participant"]], each["participant"], -each["rank"]),
    )
    rows = [["participant", "SR_Share", "facility", "MW", "rank", "FSRS", "source"]]
    for each in facilities:
        share = shares.pop(each["participant"], None)
        owner = ["", ""] if share is None else [each["participant"], f"{share:.2%}"]
        figures = [f"{each['mw']:.1f}", str(each["rank"]), f"{each['fsrs']:.2%}"]
        rows.append([*owner, each["facility"], *figures, each["source"]])
    lines = aligned(rows, "<><>>><")
    return block(runway, f"{runway['method']} runway", lines, _runway_notes(runway))


def runway_line(runway: Runway) -> str:
    """One line to go under BRIEF_HEADER."""
    largest = sorted(runway["participants"], key=lambda each: -each["sr_share"])
    shares = (f"{p['participant']} {p['sr_share']:6.2%}" for p in largest[:_BRIEF_PARTICIPANTS])
    return line(runway, shares, _runway_notes(runway))


def cost_table(cost: ReserveCost) -> str:
    """Every participant, largest cost first."""
    rows = [list(_COST_HEADINGS)]
    for each in sorted(cost["participants"], key=lambda each: -each["sr_cost"] - each["lf_cost"]):
        spinning = (f"{each['sr_share']:.2%}", f"{each['sr_cost']:,.2f}")
        following = (f"{each['lf_share']:.2%}", f"{each['lf_cost']:,.2f}")
        paid = f"{each['lf_market_payment']:,.2f}"
        rows.append([each["participant"], *spinning, *following, paid])
    notes = [
        f"{'Peak' if cost['peak'] else 'Off-peak'}, price {money(cost['balancing_price'])}/MWh. "
        f"Paid for Spinning Reserve {money(cost['sr_availability_payment'])}, "
        f"for Load Following {money(cost['lf_market_payment'])}",
        f"Saving {money(cost['as_cost_saving'])}, factor {cost['as_saving_factor']:.4f}",
        *_cost_notes(cost),
        *notes_naming(("rests on unconfirmed values", cost["unconfirmed"])),
    ]
    return block(cost, "reserve costs", aligned(rows, "<>>>>>"), notes)


def cost_line(cost: ReserveCost) -> str:
    """One line to go under BRIEF_HEADER."""
    parts = [
        f"Spinning Reserve {money(cost['sr_availability_cost'])}",
        f"Load Following {money(cost['lf_market_cost'])}",
        f"at {money(cost['balancing_price'])}/MWh",
    ]
    return line(cost, parts, _cost_notes(cost))


def refund_table(refund: Refund) -> str:
    """Every facility, largest refund first."""
    rows = [list(_REFUND_HEADINGS)]
    for each in _by_refund(refund):
        rows.append(
            [
                *(each["facility"], each["participant"]),
                *(
                    f"{mw:.1f}"
                    for mw in (each["credits_mw"], each["forced_mw"], each["planned_mw"])
                ),
                *(f"{each['exempt_allowance']:,.0f}", f"{each['dispatchable']:.2%}"),
                *(_coverage(each), f"{each['rf_floor']:.4f}", f"{each['rf']:.4f}"),
                *(f"{dollars:,.2f}" for dollars in (each["refund"], each["rebate"])),
            ]
        )
    notes = [
        f"Spare {refund['spare_mw']:,.1f} MW, refunds {money(refund['total_refund'])}",
        *_refund_notes(refund),
        *notes_naming(("rests on unconfirmed values", refund["unconfirmed"])),
    ]
    return block(refund, "capacity refunds", aligned(rows, "<<>>>>>>>>>>"), notes)


def refund_line(refund: Refund) -> str:
    """One line to go under BRIEF_HEADER."""
    parts = [f"refunds {money(refund['total_refund'])}"]
    if refund["total_refund"]:
        largest = _by_refund(refund)[0]
        parts.append(
            f"{largest['facility']}: Dispatchable {largest['dispatchable']:.2%} "
            f"({_coverage(largest)} known), RF floor {largest['rf_floor']:.4f}"
        )
    unconfirmed = ["unconfirmed values"] if refund["unconfirmed"] else []
    return line(refund, parts, _refund_notes(refund) + unconfirmed)


def rejection_line(rejected: Rejected) -> str:
    where = place_of(rejected["source"])
    return printable(f"rejected {where}: {rejected['reason']}: {rejected['message']}")


def place_of(source: Source) -> str:
    if "file" in source:
        return f"{source['file']}:{source['line']}"
    return f"{source['topic']}[{source['partition']}]@{source['offset']}"


def block(result: Settled, title: str, lines: Iterable[str], notes: Iterable[str]) -> str:
    when = minute(period_of(result)) + " AWST" * ("interval" in result)
    heading = (
        f"{result['market']}  {when}  {title}  {result['status']}, revision {result['revision']}"
    )
    if is_after_reform(period_of(result)):
        notes = [*notes, "applies the rules from before the reform of October 2023"]
    return "\n".join([heading, *lines, *(f"  {note}".rstrip() for note in notes), ""])


def line(result: Settled, parts: Iterable[str], notes: Iterable[str]) -> str:
    when = minute(period_of(result))
    start = f"{result['market']:6}  {when:16}  {result['revision']:3}  {result['status']:8}"
    return "  ".join([start, *parts, *(f"[{note}]" for note in notes)])


def _by_refund(refund: Refund) -> list[FacilityRefund]:
    return sorted(refund["facilities"], key=lambda each: -each["refund"])


def _coverage(facility: FacilityRefund) -> str:
    """Rounded down, so that only a whole window shows as 100%."""
    return f"{int(facility['window_coverage'] * 100)}%"


def _runway_notes(runway: Runway) -> list[str]:
    stand_ins = [f["facility"] for f in runway["facilities"] if f["source"] == "scada_stand_in"]
    return notes_naming(
        ("missing", runway["missing"]),
        ("SCADA stands in", stand_ins),
        ("SCADA frozen", runway.get("frozen_scada", [])),
        ("meter far from SCADA", runway.get("meter_scada_mismatch", [])),
        ("unregistered", runway["unregistered"]),
    )


def _cost_notes(cost: ReserveCost) -> list[str]:
    unallocated = [money(cost["unallocated"])] if round(cost["unallocated"], 2) else []
    withdrawn = ["its derived price is gone"] if cost.get("withdrawn") else []
    return notes_naming(
        ("unallocated", unallocated), ("derived", cost.get("derived", [])), ("withdrawn", withdrawn)
    )


def _refund_notes(refund: Refund) -> list[str]:
    at_cap = [f["facility"] for f in refund["facilities"] if f["cap_reached"] and f["credits_mw"]]
    unallocated = [money(refund["unallocated"])] if refund["unallocated"] else []
    failed = [
        f"{f['facility']} by {f['shortfall_mw']:g} MW" for f in refund.get("failed_tests", ())
    ]
    return notes_naming(
        ("for customers" if "design" in refund else "no one is eligible for", unallocated),
        ("failed a test", failed),
        ("at the annual cap", at_cap),
        ("outage above credits", refund["outage_above_credits"]),
        ("missing", refund["missing"]),
        ("unregistered", refund["unregistered"]),
    )
