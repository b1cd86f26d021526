"""`refund` results as text, and as rows of a CSV file."""

from collections.abc import Iterator
from math import inf

from worker.charges.refunds.results import FacilityRefund, Refund
from worker.charges.text import block, line
from worker.model.text import NOT_KNOWN, aligned, cell, money, notes_naming

_REFUND_HEADINGS = (
    *("facility", "participant", "credits", "forced", "planned", "exempt left"),
    *("Dispatchable", "known", "RF floor", "RF", "refund $", "rebate $"),
)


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
                *(_coverage(each), f"{each['rf_floor']:.4f}", cell(each["rf"], ".4f")),
                *(cell(each["refund"]), cell(each["rebate"])),
            ]
        )
    if not refund.get("has_rebates", True):
        rows = [row[:-1] for row in rows]
    spare = NOT_KNOWN if refund["spare_mw"] is None else f"{refund['spare_mw']:,.1f} MW"
    notes = [
        f"Spare {spare}, refunds {money(refund['total_refund'])}",
        *_refund_notes(refund),
        *notes_naming(("rests on unconfirmed values", refund["unconfirmed"])),
    ]
    return block(refund, "capacity refunds", aligned(rows, "<<".ljust(len(rows[0]), ">")), notes)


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


def refund_rows(refund: Refund) -> Iterator[dict[str, object]]:
    """A row for each facility that is listed or flagged, or one bare row if there is none."""
    common: dict[str, object] = {**refund, "unconfirmed": " ".join(refund["unconfirmed"])}
    common["total_spare_mw"] = common.pop("spare_mw")
    listed = {each["facility"]: each for each in refund["facilities"]}
    failed = {each["facility"]: each for each in refund.get("failed_tests", ())}
    flags: dict[str, list[str]] = {name: [] for name in listed}
    for flag in ("missing", "unregistered", "outage_above_credits"):
        for name in refund[flag]:
            flags.setdefault(name, []).append(flag)
    for name, raised in flags.items() or [("", [])]:
        own = {**listed.get(name, {}), **failed.get(name, {})}
        yield {**common, "facility": name, **own, "flags": " ".join(raised)}


def _by_refund(refund: Refund) -> list[FacilityRefund]:
    return sorted(
        refund["facilities"], key=lambda each: -(inf if each["refund"] is None else each["refund"])
    )


def _coverage(facility: FacilityRefund) -> str:
    """Rounded down, so that only a whole window shows as 100%."""
    return f"{int(facility['window_coverage'] * 100)}%"


def _refund_notes(refund: Refund) -> list[str]:
    at_cap = [f["facility"] for f in refund["facilities"] if f["cap_reached"] and f["credits_mw"]]
    unallocated = [money(refund["unallocated"])] if refund["unallocated"] else []
    failed = [
        f"{f['facility']} by {f['shortfall_mw']:g} MW" for f in refund.get("failed_tests", ())
    ]
    return notes_naming(
        ("for customers" if "design" in refund else "unallocated", unallocated),
        ("failed a test", failed),
        ("at the annual cap", at_cap),
        ("outage above credits", refund["outage_above_credits"]),
        ("missing", refund["missing"]),
        ("unregistered", refund["unregistered"]),
    )
