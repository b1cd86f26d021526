"""A view of a statement is what one reader wants of it: one row, its parts, or what has changed."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

import msgspec

from worker.analysis.breakdown import LIST_OF, Breakdown, By
from worker.analysis.case import NotFoundError
from worker.analysis.figures import row_of
from worker.engine.ledger import last_statement
from worker.engine.statements.body import statement_body
from worker.engine.statements.layout import FULL_LAYOUT, NET_COST_COLUMN, layout_of
from worker.engine.statements.shape import amounts_of
from worker.engine.statements.statement import is_same_statement, statement_of
from worker.model.calendar import parse_day, parse_month
from worker.model.caveats import Caveat, caveat_field
from worker.model.errors import CannotRunError, did_you_mean
from worker.model.period import Period
from worker.model.result_fields import is_money
from worker.model.results import Result, period_of
from worker.model.text import printable
from worker.rules.cents import change_in
from worker.rules.weeks import week_from
from worker.state.market_state import MarketState

NOT_PUBLISHED = 0  # the revision of a statement that is newer than the last on the broker
MAX_SAVED_MIB = 64
Saved = str | os.PathLike[str] | Mapping[str, Any]

# A caveat with one of these codes bears on no refund but that of its own facility.
_OF_OWN_REFUND = {
    *("short_history", "stale_terms", "missing_price", "missing_obligation", "orphan_outage"),
}


class SavedStatement(msgspec.Struct):
    """What is needed of a statement that `--format json` printed."""

    market: str
    revision: Annotated[int, msgspec.Meta(ge=0)]
    participants: list[dict[str, Any]]
    month: str = ""
    week: str = ""
    participant: str | None = None  # if it was narrowed to one

    def __post_init__(self) -> None:
        for row in self.participants:
            amounts = amounts_of(row, FULL_LAYOUT.amounts).values()
            is_named = isinstance(row.get("participant"), str)
            if not (is_named and all(each is None or is_money(each) for each in amounts)):
                raise ValueError("a row is not a participant's dollars")
        if bool(self.month) == bool(self.week):
            raise ValueError("it needs a `month` or else a `week`")


def read_saved(saved: Saved) -> SavedStatement:
    """From a file, or as Python gave it. Raises CannotRunError."""
    name = "the statement given" if isinstance(saved, Mapping) else printable(str(saved))
    try:
        if not isinstance(saved, Mapping):
            with Path(saved).open("rb") as stream:
                content = stream.read(MAX_SAVED_MIB * 2**20 + 1)
            if len(content) > MAX_SAVED_MIB * 2**20:
                raise CannotRunError(f"{name} is over the limit of {MAX_SAVED_MIB} MiB")
            saved = json.loads(content)  # it takes UTF-16 too, which PowerShell saves
        return msgspec.convert(saved, SavedStatement)
    except OSError as error:
        raise CannotRunError(f"cannot read {name}: {error.strerror}") from None
    except (ValueError, RecursionError, msgspec.ValidationError) as error:
        problem = f"{name} is no statement that was saved with --format json: {error}"
        raise CannotRunError(printable(problem)) from None


def period_in(state: MarketState, statement: Result) -> Period:
    if "week" in statement:
        return week_from(state.rules, parse_day(statement["week"]))
    return Period(parse_month(statement["month"]))


def broken_down(statement: Result, state: MarketState, by: By) -> Result:
    """With a list of its parts. If the state has moved on, all of it is as that now stands."""
    period = period_in(state, statement)
    if not is_same_statement(statement, body := statement_body(state, period)):
        last = last_statement(state, period)
        statement = statement_of(
            state.market, period, body, NOT_PUBLISHED, last.revision, last.last_known
        )
    breakdown = Breakdown(state, period, body)
    names = (row["participant"] for row in body["participants"])
    parts = [{"participant": name} | part for name in names for part in breakdown.rows(by, name)]
    return {**statement, LIST_OF[by]: parts}


def changed_since(statement: Result, saved: SavedStatement) -> Result:
    """With `adjustments` measured from the saved one. A change from or to a null is null."""
    theirs = f"{saved.market} {saved.week or saved.month}"
    if theirs != (ours := f"{statement['market']} {period_of(statement)}"):
        problem = f"the saved statement is for {theirs[:200]}, and this one for {ours}"
        raise CannotRunError(printable(problem))
    columns = layout_of(statement).amounts

    def change(name: str) -> dict[str, str | None]:
        then, now = (
            amounts_of(row_of(rows, name), columns)
            for rows in (saved.participants, statement["participants"])
        )
        return {"participant": name} | {each: change_in(then[each], now[each]) for each in columns}

    names = {row["participant"] for row in (*saved.participants, *statement["participants"])}
    since = {"adjustments_since": saved.revision, "since_saved": True}
    return {**statement, "adjustments": [change(name) for name in sorted(names)], **since}


def narrowed(statement: Result, state: MarketState, participant: str) -> Result:
    """With one participant's rows alone, and only the caveats that bear on them."""
    names = {row["participant"] for row in statement["adjustments"]}
    if participant not in names:
        hint = did_you_mean(participant.upper(), names)
        raise NotFoundError(f"the statement has no participant {participant[:128]!r}.{hint}")
    owners = state.registry.view().owners()
    own = {
        name: [row for row in statement[name] if row["participant"] == participant]
        for name in ("participants", "adjustments", *LIST_OF.values())
        if name in statement
    }
    totals = amounts_of(row_of(own["participants"], participant), layout_of(statement).amounts)
    gaps = [e for e in statement["gaps"] if participant in owners.get(e["facility"], [participant])]
    caveats = bearing_on(participant, totals, statement.get("caveats", ()), state)
    others = {name: value for name, value in statement.items() if name != "caveats"}
    narrow = {"participant": participant, "totals": totals, "gaps": gaps}
    return others | own | narrow | caveat_field(caveats)


def bearing_on(
    participant: str,
    dollars: Mapping[str, str | None],
    caveats: Iterable[Caveat],
    state: MarketState,
) -> list[Caveat]:
    """The caveats that could move a figure of its own, or whose facility may be its own."""
    has_some = {name for name, amount in dollars.items() if amount != "0.00"}
    owners, found = state.registry.view().owners(), []
    for caveat in caveats:
        known = owners.get(caveat.get("facility", ""))
        affects = set(caveat.get("affects", dollars)) & (dollars.keys() - {NET_COST_COLUMN.name})
        if known and participant not in known and caveat["code"] in _OF_OWN_REFUND:
            affects.discard("capacity_refund")
        may_be_own = participant in known if known else caveat["code"] == "orphan_outage"
        if affects & has_some or (affects and may_be_own):
            found.append(caveat)
    return found
