"""Results as text for a person to read."""

from collections.abc import Sequence

from worker.results import Rejected, Runway, shares_by_participant

_BRIEF_PARTICIPANTS = 3
_NAMES_IN_A_NOTE = 5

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
    heading = (
        f"{runway['market']}  {_minute(runway)} AWST  {runway['method']} runway  "
        f"{runway['status']}, revision {runway['revision']}"
    )
    return "\n".join([heading, *_aligned(rows, "<><>>><"), *(f"  {n}" for n in _notes(runway)), ""])


def runway_line(runway: Runway) -> str:
    """One line to go under BRIEF_HEADER."""
    largest = sorted(runway["participants"], key=lambda each: -each["sr_share"])
    shares = (f"{p['participant']} {p['sr_share']:6.2%}" for p in largest[:_BRIEF_PARTICIPANTS])
    start = f"{runway['market']:6}  {_minute(runway)}  {runway['revision']:3}  {runway['status']:8}"
    return "  ".join([start, *shares, *(f"[{note}]" for note in _notes(runway))])


def rejection_line(rejected: Rejected) -> str:
    source = rejected["source"]
    if "file" in source:
        where = f"{source['file']}:{source['line']}"
    else:
        where = f"{source['topic']}[{source['partition']}]@{source['offset']}"
    return printable(f"rejected {where}: {rejected['reason']}: {rejected['message']}")


def printable(text: str) -> str:
    """`text` with anything that a terminal would act on written as an escape."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def _minute(runway: Runway) -> str:
    return runway["interval"][:16].replace("T", " ")


def _notes(runway: Runway) -> list[str]:
    stand_ins = [f["facility"] for f in runway["facilities"] if f["source"] == "scada_stand_in"]
    notes = []
    for label, names in (
        ("missing", runway["missing"]),
        ("SCADA stands in", stand_ins),
        ("unregistered", runway["unregistered"]),
    ):
        if names:
            more = len(names) - _NAMES_IN_A_NOTE
            listed = ", ".join(names[:_NAMES_IN_A_NOTE]) + (f" and {more} more" if more > 0 else "")
            notes.append(f"{label}: {listed}")
    return notes


def _aligned(rows: Sequence[Sequence[str]], alignments: str) -> list[str]:
    widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    layout = "".join(
        f"  {{:{side}{width}}}" for side, width in zip(alignments, widths, strict=True)
    )
    return [layout.format(*row).rstrip() for row in rows]
