"""Turns an assessed Trading Day into numbered `refund` results."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import compress
from typing import Any, cast

import numpy as np
import orjson

from worker.charges.refunds.assessment import Assessment
from worker.charges.refunds.caveats import caveats_of
from worker.charges.refunds.pages import OUTAGES
from worker.charges.refunds.results import FacilityRefund, Refund
from worker.engine.revisions import next_revision
from worker.engine.state.ledger import digest
from worker.engine.state.market_state import RESULT_LEDGERS, MarketState
from worker.model.calendar import INTERVALS_PER_DAY, intervals_in, month_of_day
from worker.model.caveats import caveat_field
from worker.model.period import Period
from worker.model.results import heading
from worker.rules.appendix_2.energy import MILLIWATTS_PER_MW
from worker.rules.arrays import Flags, Floats, with_nulls

_FACILITY_FIELDS = tuple(FacilityRefund.__annotations__)
_FIGURES = _FACILITY_FIELDS[2:]  # after facility and participant


class Report:
    def __init__(self, books: MarketState, assessment: Assessment) -> None:
        self._books = books
        self._assessment = assessment
        self._day = day = assessment.day
        self._month = month_of_day(day)
        ledger = books.ledgers.view(self._month)
        self._status, self._floor = ledger.status, ledger.floor
        self._unconfirmed = assessment.unconfirmed
        self._caveats = caveats_of(books, assessment)

    def outdated(self) -> dict[int, bytes]:
        """The intervals whose result is new or has changed, each with its digest."""
        issued, outdated = self._books[RESULT_LEDGERS].view(self._month).of("refund"), {}
        for slot, interval in enumerate(intervals_in(self._day)):
            last = issued.get(interval)
            if last or self._assessment.settled[slot]:
                content = self._digest(slot)
                if last is None or last.content != content:
                    outdated[interval] = content
        return outdated

    def issue(self, outdated: Iterable[tuple[int, bytes]]) -> Iterator[Refund | None]:
        """None stands for a hidden estimate."""
        for interval, content in outdated:
            issued = self._books[RESULT_LEDGERS].edit(self._month).to_edit("refund")
            revision = next_revision(issued, interval, content, self._floor)
            if not revision or (self._books.hide_estimates and self._status == "estimate"):
                yield None
                continue
            slot, period = interval % INTERVALS_PER_DAY, Period(self._month, interval)
            result = heading("refund", self._books.market, period, self._status, revision)
            yield cast(Refund, result | self._summary(slot) | {"facilities": self._rows(slot)})

    def _digest(self, slot: int) -> bytes:
        """Of what the result holds, without the cost of building it."""
        parts = [self._status.encode(), orjson.dumps(self._summary(slot))]
        if self._assessment.settled[slot]:
            listed = self._assessment.listed[slot]
            parts += [orjson.dumps(self._names(slot)), self._table[slot, listed].tobytes()]
        return digest(*parts)

    def _summary(self, slot: int) -> dict[str, Any]:
        assessment, settled = self._assessment, self._assessment.settled[slot]
        if settled:
            figures = self._interval_figures[slot]
        else:  # a result that was issued is withdrawn
            figures = dict.fromkeys(("spare_mw", "rf_dynamic", "total_refund", "unallocated"), 0.0)
        named = {name: each[slot] if settled else [] for name, each in self._flagged.items()}
        summary: dict[str, Any] = {**figures, **named, "unconfirmed": list(self._unconfirmed)}
        if assessment.is_2011_design and settled:
            shortfalls = zip(
                assessment.holders, assessment.shortfall_milliwatts[slot].tolist(), strict=True
            )
            failed = [
                {"facility": name, "shortfall_mw": each / MILLIWATTS_PER_MW}
                for name, each in shortfalls
                if each
            ]
            summary |= {"design": "dynamic_2011", "failed_tests": failed}
        elif settled and not assessment.has_rebates:
            summary["has_rebates"] = False
        if not settled:
            return summary | {"withdrawn": True}
        return summary | caveat_field(self._caveats.at(self._day * INTERVALS_PER_DAY + slot))

    def _names(self, slot: int) -> list[list[str]]:
        assessment = self._assessment
        listed = assessment.listed[slot].tolist()
        owners = assessment.operation.owners[slot]
        return [list(compress(names, listed)) for names in (assessment.holders, owners)]

    def _rows(self, slot: int) -> list[dict[str, Any]]:
        assessment = self._assessment
        if not assessment.settled[slot]:
            return []
        listed = assessment.listed[slot]
        figures = (with_nulls(assessment.facility_figures[name][slot, listed]) for name in _FIGURES)
        rows = zip(*self._names(slot), *figures, strict=True)
        return [dict(zip(_FACILITY_FIELDS, row, strict=False)) for row in rows]

    @cached_property
    def _interval_figures(self) -> list[dict[str, float | None]]:
        figures = self._assessment.interval_figures
        rows = zip(*map(with_nulls, figures.values()), strict=True)
        return [dict(zip(figures, row, strict=True)) for row in rows]

    @cached_property
    def _table(self) -> Floats:
        figures = self._assessment.facility_figures
        table = np.stack([figures[name] for name in _FIGURES], axis=-1, dtype=np.float64)
        return np.nan_to_num(table, nan=np.inf)  # a NaN's bits differ between processors

    @cached_property
    def _flagged(self) -> dict[str, list[list[str]]]:
        assessment, holders = self._assessment, self._assessment.holders
        outages = self._books[OUTAGES].view(self._day)
        creditless = sorted(outages.facilities - set(holders))
        above = np.hstack(
            [assessment.outages.above_credits, outages.values(creditless).any(axis=0)]
        )
        return {
            "missing": _named(holders, assessment.missing),
            "unregistered": _named(holders, assessment.unregistered),
            "outage_above_credits": _named([*holders, *creditless], above),
        }


def _named(names: Sequence[str], flags: Flags) -> list[list[str]]:
    named: list[list[str]] = [[] for _ in flags]
    for slot, column in np.argwhere(flags).tolist():
        named[slot].append(names[column])
    return [sorted(each) for each in named]
