"""The Supplementary Reserve Capacity Fund collects refunds, and has a result for each month.

Each month's balance rests on the one before, so the fund is worked out afresh from its first.
"""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any, cast

from worker.charges.options.inputs import in_force
from worker.charges.options.reviews import OPTION_INPUTS
from worker.figures.charge import StatementOf
from worker.model.calendar import HALF_HOUR, days_of, intervals_of
from worker.model.caveats import Caveat, affecting, caveat_field
from worker.model.events.options import FundMonth, FundTerms, Ircr
from worker.model.results import Result
from worker.rules.cents import format_cents, parse_cents
from worker.rules.option_parameters import SRC_FUND, SRC_FUND_CAP_MW
from worker.rules.options.fund import RECEIPT, Fund, FundEntry, FundInputs
from worker.state.market_state import MarketState

_GAP_MONTHS = 24  # one stray date must not give a result for every month in between
_OF_BALANCE = ("opening", "refunds", "paid", "called", "surplus", "closing")


def fund_figures(
    state: MarketState, statement_of: StatementOf
) -> Iterator[tuple[int, dict[str, Any]]]:
    fund, ircr_mw, unknown = Fund(), dict[str, float](), list[Caveat]()
    for month in _months(state) if state.rules.has_options else ():
        page, first_day = state[OPTION_INPUTS.monthly].view(month), days_of(month).start
        # IRCRs stand until a later month has its own.
        ircr_mw = {each.participant: each.ircr_mw for each in page.of_type(Ircr)} or ircr_mw
        if (approach := state.rules.value(SRC_FUND, first_day)) == "off":
            continue
        statement = statement_of(month) or {}
        inputs = _inputs(state, month, statement, ircr_mw, cyclic=approach == "cyclic")
        figures = _figures(inputs, fund.settle(inputs))
        unconfirmed = state.rules.unconfirmed([SRC_FUND_CAP_MW], first_day)
        of_refunds = affecting(statement.get("caveats", []), "capacity_refund", "capacity_rebate")
        if not unknown and _refunds(statement) is None:
            unknown = of_refunds
        if unknown:  # each month's balance rests on the one before
            figures |= dict.fromkeys(_OF_BALANCE) | {"customers": []}
        affects = {"affects": ["fund", *_OF_BALANCE]}
        caveats = caveat_field([cast(Caveat, each | affects) for each in unknown or of_refunds])
        yield month, {"approach": approach, **figures, "unconfirmed": unconfirmed, **caveats}


def _refunds(statement: Result) -> str | None:
    """The month's refunds that were not paid as rebates. None if they are not known."""
    dollars: str | None = statement.get("unallocated", {}).get("capacity_refund", "0.00")
    return dollars


def _inputs(
    state: MarketState, month: int, statement: Result, ircr_mw: dict[str, float], cyclic: bool
) -> FundInputs:
    terms = in_force(
        state[OPTION_INPUTS.standing].view(), FundTerms, intervals_of(month).start
    ).get("")
    cap_mw = state.rules.value(SRC_FUND_CAP_MW, days_of(month).start)
    given = next(
        iter(state[OPTION_INPUTS.monthly].view(month).of_type(FundMonth)), FundMonth(month="")
    )
    refunds = _refunds(statement) or "0.00"
    return FundInputs(
        month=month,
        cap=_cents(cap_mw * terms.maximum_capacity_price) if terms else 0,
        refunds=parse_cents(refunds),
        interest=_cents(given.interest),
        src_cost=_cents(given.src_cost),
        forfeited_security=_cents(given.forfeited_security),
        ircr_mw=ircr_mw,
        cyclic=cyclic,
    )


def _months(state: MarketState) -> Iterator[int]:
    with_inputs = (
        m for m in state.contents.view().months if state[OPTION_INPUTS.monthly].view(m).events
    )
    known = sorted({*state.settled_months(HALF_HOUR), *with_inputs})
    for month, following in zip(known, [*known[1:], None], strict=False):
        yield from (
            range(month, following) if following and following - month <= _GAP_MONTHS else [month]
        )


def _figures(inputs: FundInputs, entry: FundEntry) -> dict[str, Any]:
    totals = {
        "cap": inputs.cap,
        "opening": entry.opening,
        "refunds": inputs.refunds,
        "interest": inputs.interest,
        "src_cost": inputs.src_cost,
        "paid": entry.paid,
        "called": sum(entry.called.values()),
        "surplus": sum(entry.surplus.values()),
        "closing": entry.closing,
        "forfeited_security": inputs.forfeited_security,
    }
    columns = {
        name: getattr(entry, name)
        for name in ("surplus", "security", "called", "returned", "renewed")
    }
    customers = []
    for name in sorted(
        {*inputs.ircr_mw, *(name for column in columns.values() for name in column)}
    ):
        own = {column: cents.get(name, 0) for column, cents in columns.items()}
        own["net"] = RECEIPT(**own)
        customers.append(
            {
                "participant": name or None,
                "ircr_mw": inputs.ircr_mw.get(name, 0.0),
                **_formatted(own),
            }
        )
    return {**_formatted(totals), "customers": customers}


def _formatted(cents: dict[str, int]) -> dict[str, str]:
    return {name: format_cents(amount) for name, amount in cents.items()}


def _cents(dollars: float) -> int:
    return round(Decimal(repr(dollars)) * 100)
