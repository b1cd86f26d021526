"""Issues `reserve_cost` results."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from typing import Any, cast

import orjson

from worker.charges.reserve_cost.costing import Costing
from worker.engine.state.ledger import digest
from worker.engine.state.market_state import MarketState
from worker.model.calendar import INTERVALS_PER_DAY, day_of, format_interval, month_of_day
from worker.model.results import ParticipantCost, ReserveCost
from worker.rules.ancillary_services.reserve_cost import LF_COST, SR_COST


def issue_costs(books: MarketState, intervals: Iterable[int]) -> Iterator[ReserveCost]:
    """The results that are new or have changed. Each interval's `runway` must be up to date."""
    for count, (day, run) in enumerate(groupby(sorted(intervals), day_of)):
        if count:
            books.trim()
        if (
            books.daily_held.view(day).events
            or books.cost_ledgers.view(day).reserve_cost
            or books.rules.has_options
        ):
            yield from _issue(books, day, run)


def _issue(books: MarketState, day: int, intervals: Iterable[int]) -> Iterator[ReserveCost]:
    costing, ledger = Costing(books, day), books.cost_ledgers.edit(day)
    status = books.ledgers.view(month_of_day(day)).status
    for interval in intervals:
        slot = interval % INTERVALS_PER_DAY
        if costing.costed[slot] or interval in ledger.reserve_cost:
            figures = _figures(costing, slot, ledger.sr_shares[interval])
            content = digest(status.encode(), orjson.dumps(figures))
            if revision := ledger.next_revision(interval, content):
                heading = {
                    "type": "reserve_cost",
                    "market": books.market,
                    "interval": format_interval(interval),
                    "status": status,
                    "revision": revision,
                }
                yield cast(ReserveCost, heading | figures)


def _figures(costing: Costing, slot: int, sr_shares: Mapping[str, float]) -> dict[str, Any]:
    """Adding 0.0 turns -0.0 into 0.0."""
    arrays = costing.terms._asdict() | costing.costs._asdict()
    figures = {name: values.item(slot) + 0.0 for name, values in arrays.items()}
    if not costing.costed[slot]:  # only a derived price can go away
        nothing = dict.fromkeys((*figures, "unallocated"), 0.0)
        return {
            "peak": costing.peak.item(slot),
            **nothing,
            "participants": [],
            "unconfirmed": [],
            "withdrawn": True,
        }
    sr_cost, lf_cost = figures["sr_availability_cost"], figures["lf_market_cost"]
    lf_shares, lf_payments = costing.monthly.lf_shares, costing.daily.lf_payments.get(slot, {})
    participants: list[ParticipantCost] = [
        {
            "participant": name,
            "sr_share": (sr_share := sr_shares.get(name, 0.0)),
            "lf_share": (lf_share := lf_shares.get(name, 0.0) + 0.0),
            "sr_cost": SR_COST(sr_share=sr_share, sr_availability_cost=sr_cost) + 0.0,
            "lf_cost": LF_COST(lf_share=lf_share, lf_market_cost=lf_cost) + 0.0,
            "lf_market_payment": lf_payments.get(name, 0.0) + 0.0,
        }
        for name in sorted({*sr_shares, *lf_shares, *lf_payments})
    ]
    sr_unallocated = 0.0 if any(sr_shares.values()) else sr_cost
    lf_unallocated = LF_COST(lf_share=costing.monthly.lf_share_left, lf_market_cost=lf_cost)
    return {
        "peak": costing.peak.item(slot),
        **figures,
        "participants": participants,
        "unallocated": sr_unallocated + lf_unallocated,
        "unconfirmed": list(costing.unconfirmed),
        **({"derived": costing.daily.derived[slot]} if slot in costing.daily.derived else {}),
    }
