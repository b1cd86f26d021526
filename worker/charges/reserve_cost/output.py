"""`reserve_cost` results as text, and as rows of a CSV file."""

from collections.abc import Iterator

from worker.charges.reserve_cost.results import ParticipantCost, ReserveCost
from worker.charges.text import block, line
from worker.model.text import aligned, cell, money, notes_naming

_COST_HEADINGS = ("participant", "SR_Share", "SR cost $", "LF_Share", "LF cost $", "LF payment $")


def cost_table(cost: ReserveCost) -> str:
    """Every participant, largest cost first."""
    rows = [list(_COST_HEADINGS)]
    for each in sorted(cost["participants"], key=_less_cost):
        spinning = (cell(each["sr_share"], ".2%"), cell(each["sr_cost"]))
        following = (cell(each["lf_share"], ".2%"), cell(each["lf_cost"]))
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


def cost_rows(cost: ReserveCost) -> Iterator[dict[str, object]]:
    """A row for each participant, or one bare row if there is none."""
    common: dict[str, object] = {**cost, "unconfirmed": " ".join(cost["unconfirmed"])}
    common["derived"] = " ".join(cost.get("derived", ()))
    common["total_lf_market_payment"] = common.pop("lf_market_payment")
    yield from [{**common, **each} for each in cost["participants"]] or [common]


def _less_cost(row: ParticipantCost) -> float:
    return -(row["sr_cost"] or 0) - (row["lf_cost"] or 0)


def _cost_notes(cost: ReserveCost) -> list[str]:
    unallocated = [money(cost["unallocated"])] if round(cost["unallocated"] or 0, 2) else []
    return notes_naming(("unallocated", unallocated), ("derived", cost.get("derived", [])))
