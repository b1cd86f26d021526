"""What the page shows of a five-minute result. These are also its fields in JSON."""

from msgspec import Struct

from worker.model.working import Unit


class Cell(Struct):
    value: float | str | None  # None if it is not known
    unit: Unit = "number"
    figure: str | None = None  # to explain, for the name that starts its row, or else the market


class RunwayStep(Struct):
    """A facility's column on a runway."""

    facility: str
    participant: str
    mw: float
    share: Cell


class PanelTable(Struct):
    headings: list[str]
    rows: list[list[Cell]]
    owners: list[str] = []  # each row's participant. A token for one sees only its own.


class Panel(Struct):
    summary: list[tuple[str, Cell]]
    runway: list[RunwayStep]
    tables: list[PanelTable]
