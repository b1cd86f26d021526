"""`runway` results as text, and as rows of a CSV file."""

from collections.abc import Iterator

from worker.charges.runway.results import Runway, flagged_facilities, shares_by_participant
from worker.charges.text import block, largest_shares, line
from worker.model.text import aligned, cell, notes_naming


def runway_table(runway: Runway) -> str:
    """Every facility, grouped by participant, largest share first."""
    shares = shares_by_participant(runway)
    facilities = sorted(
        runway["facilities"],
        key=lambda each: (-(shares[each["participant"]] or 0), each["participant"], -each["rank"]),
    )
    rows = [["participant", "SR_Share", "facility", "MW", "rank", "FSRS", "source"]]
    for each in facilities:
        name = each["participant"]
        owner = [name, cell(shares.pop(name), ".2%")] if name in shares else ["", ""]
        figures = [f"{each['mw']:.1f}", str(each["rank"]), cell(each["fsrs"], ".2%")]
        rows.append([*owner, each["facility"], *figures, each["source"]])
    lines = aligned(rows, "<><>>><")
    return block(runway, f"{runway['method']} runway", lines, _runway_notes(runway))


def runway_line(runway: Runway) -> str:
    """One line to go under BRIEF_HEADER."""
    return line(runway, largest_shares(shares_by_participant(runway)), _runway_notes(runway))


def runway_rows(runway: Runway) -> Iterator[dict[str, object]]:
    shares, flagged = shares_by_participant(runway), flagged_facilities(runway)
    for each in runway["facilities"]:
        flags = " ".join(flag for flag, names in flagged.items() if each["facility"] in names)
        yield {**runway, **each, "sr_share": shares[each["participant"]], "flags": flags}
    for name in runway["unregistered"]:
        yield {**runway, "facility": name, "source": "unregistered"}
    if runway.get("withdrawn"):
        yield {**runway}


def _runway_notes(runway: Runway) -> list[str]:
    stand_ins = [f["facility"] for f in runway["facilities"] if f["source"] == "scada_stand_in"]
    return notes_naming(
        ("missing", runway["missing"]),
        ("SCADA stands in", stand_ins),
        ("SCADA frozen", runway.get("frozen_scada", [])),
        ("meter far from SCADA", runway.get("meter_scada_mismatch", [])),
        ("unregistered", runway["unregistered"]),
    )
