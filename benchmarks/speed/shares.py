"""Seconds to work out a closed month's FSRS and SR_Share again, from readings in memory.

The engine works a Trading Day at a time, because registrations and parameters can differ by day. A
whole-month path could save a third of the time, but would be a second copy of the formulas.
"""

import time
from itertools import chain

import numpy as np

from benchmarks.speed.market import FIRST_INTERVAL, THRESHOLD_MW, Market, are_equal, require
from worker.charges.runway.shares import shares_of
from worker.engine.engine import Engine
from worker.engine.records import Batch, Origin
from worker.figures.days import days_in_statement
from worker.host.wall_clock import now_us
from worker.model import calendar
from worker.model.decoding.messages import decode_event
from worker.model.period import Period
from worker.rules.appendix_2.sr_share import sr_shares
from worker.state.market_state import MarketState
from worker.state.pages import Pages

_MONTH = calendar.month_of(FIRST_INTERVAL)
_INTERVALS = calendar.intervals_of(_MONTH)


class Month:
    def __init__(self) -> None:
        self._market = market = Market()
        self._fsrs = market.final_fsrs(_MONTH)
        owns = np.array(market.owners)[:, None] == np.unique(market.owners)
        self._sr_shares = self._fsrs @ owns
        batch, pages = Batch(market.name), Pages()
        for _, message in chain(market.registrations(), market.readings(_INTERVALS)):
            batch.add(decode_event(message, now_us()), Origin("generated"), 0)
        engine, self._state = Engine(pages), MarketState(pages, market.name)
        list(chain(engine.apply(batch), engine.end_input(market.name, finalise=True)))

    def wemsettle(self, corrected_days: int = 1) -> float:
        """As after a correction to a wind farm, which moves every interval of the month."""
        for day in calendar.days_of(_MONTH)[:corrected_days]:
            self._state.day(day).forget_caches()
        began = time.perf_counter()
        by_day = [
            (shares.fsrs, sr_shares(shares.fsrs, run.roster.owner_index))
            for day in days_in_statement(self._state, Period(_MONTH))
            for run in day.runs
            for shares in [shares_of(day, run)]
        ]
        seconds = time.perf_counter() - began
        self._check("wemsettle", *map(np.vstack, zip(*by_day, strict=True)))
        return seconds

    def pandas(self) -> float:
        from benchmarks.speed.peers.pandas_shares import frame_of, month_shares

        market = self._market
        mwh = np.array([market.metered_mwh(interval) for interval in _INTERVALS])
        readings = frame_of(market.facilities, market.owners, market.intermittent, mwh)
        began = time.perf_counter()
        fsrs, by_owner = month_shares(readings, THRESHOLD_MW)
        seconds = time.perf_counter() - began
        by_interval = (
            each.sort_index().to_numpy().reshape(len(mwh), -1) for each in (fsrs, by_owner)
        )
        self._check("pandas", *by_interval)
        return seconds

    def _check(self, contender: str, fsrs: object, by_owner: object) -> None:
        right = are_equal(fsrs, self._fsrs) and are_equal(by_owner, self._sr_shares)
        require(right, f"the shares from {contender} are wrong")
