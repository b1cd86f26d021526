"""What another output would cost a facility in reserve charges."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import UNSET, Struct, UnsetType, structs

from worker.analysis.ahead.forced_stop import forced_stop_note
from worker.analysis.case import NotFoundError, require_settled
from worker.analysis.caveats import caveats_of_interval, caveats_of_month
from worker.analysis.dispatch_marginal import DispatchMarginal, dispatch_marginals
from worker.analysis.figures import COLUMNS, grids_in, statement_grids
from worker.engine.statements.body import StatementFigures
from worker.figures.days import closed_days, runs_of
from worker.figures.grids import Grid, by_interval
from worker.figures.known_shares import with_output_unchecked
from worker.figures.readings import readings_in, suppose_readings
from worker.model.calendar import FIVE_MINUTES, INTERVALS_PER_DAY, day_of, format_interval, month_of
from worker.model.caveats import AnswerCaveats, caveat_lines, for_answer
from worker.model.errors import CannotRunError, did_you_mean
from worker.model.period import Period
from worker.model.text import aligned, cell, minute, printable
from worker.rules.appendix_2.energy import WH_PER_MWH, to_milliwatts, to_wh
from worker.rules.arrays import or_null
from worker.rules.reform import has_old_charges
from worker.state.market_state import MarketState


class Outcome(Struct):
    """Shares and dollars are null if they are not known."""

    output_mw: float
    applicable_mw: float
    fsrs: float | None
    sr_share: float | None
    facility_cost: float | None
    participant_cost: float | None
    change: float | None = None  # in participant_cost, from the first outcome


class Marginal(Struct):
    market: str
    interval: str
    facility: str
    participant: str
    outcomes: list[Outcome]  # as it was, one MW more, then each output that was asked for
    notes: list[str]
    caveats: AnswerCaveats = UNSET  # of the figures as they were
    five_minutes: list[DispatchMarginal] | UnsetType = UNSET  # absent if none is settled
    is_charged: bool = True  # since the reform Spinning Reserve is not, so `outcomes` cost 0


def marginal(
    state: MarketState,
    facility: str,
    interval: int,
    outputs_mw: Sequence[float],
    dispatch: int | None,
) -> Marginal:
    """The cost at each output. `state` is settled again, so it must be a private copy.

    `dispatch` is one of the interval's Dispatch Intervals, and else the first is taken.
    """
    asked = Period(month_of(interval), interval, dispatch)
    require_settled(state, asked)
    (run,) = runs_of(state, [interval])
    roster, start, slot = run.roster, format_interval(interval), interval % INTERVALS_PER_DAY
    if facility not in roster.facilities:
        hint = did_you_mean(facility.upper(), roster.facilities)
        raise NotFoundError(f"{facility!r} is not an applicable facility in {minute(start)}.{hint}")
    column = roster.facilities.index(facility)
    owner, whole_month = roster.owners[column], bool(roster.intermittent[column])

    if any(to_milliwatts(mw) > roster.limit_milliwatts(facility) for mw in outputs_mw):
        raise CannotRunError(
            f"that output is beyond 1.5 times the max_mw of {facility!r}, or else implausible_mw"
        )
    stop = [forced_stop_note(state, facility, interval)] if 0 in outputs_mw else []
    fine = [*dispatch_marginals(state, facility, owner, asked.in_cadence(FIVE_MINUTES), outputs_mw)]
    if interval not in state.settled(asked.month):
        for each in fine:
            each.notes += stop
        return Marginal(state.market, start, facility, owner, [], stop, UNSET, fine or UNSET)
    is_charged = has_old_charges(state.rules, day_of(interval))
    month = StatementFigures(state, Period(asked.month)) if whole_month and is_charged else None
    if month:
        caveats = caveats_of_month(month.body(), "sr_cost")
    else:
        figure = "sr_cost" if is_charged else "fsrs"
        caveats = caveats_of_interval(state, Period.of_interval(interval), figure)

    def cost(grids: list[Grid], name: str, is_facility: bool) -> float | None:
        dollars = list(by_interval(grids, "sr_cost", name, is_facility).values())
        if month and month.is_known(COLUMNS["sr_cost"].name, name, is_facility):
            dollars = [each for each in dollars if not math.isnan(each)]
        return or_null(math.fsum(dollars))

    def outcome(output_mw: float) -> Outcome:
        grids = list(
            statement_grids(state, Period(month_of(interval)), refunds=False)
            if month
            else grids_in(closed_days(state, [interval]), shares_only=True)
        )
        shares = ("mw", facility, True), ("fsrs", facility, True), ("fsrs", owner, False)
        mw, fsrs, sr_share = (by_interval(grids, *each)[interval] for each in shares)
        costs = cost(grids, facility, True), cost(grids, owner, False)
        return Outcome(output_mw, mw, or_null(fsrs), or_null(sr_share), *costs)

    outcomes = [first := outcome(readings_in(state, run).energy_wh.item(column) / 500_000)]
    if first.fsrs is not None and not month:  # a month has other intervals, which stay checked
        state = with_output_unchecked(state)
    for output_mw in (first.output_mw + 1, *outputs_mw):
        mwh = np.array([[to_wh(output_mw / 2) / WH_PER_MWH]])
        suppose_readings(state, day_of(interval), [facility], [slot], mwh, mwh > 0)
        outcomes.append(other := outcome(output_mw))
        if other.participant_cost is not None and first.participant_cost is not None:
            other.change = other.participant_cost - first.participant_cost
    notes = [
        "Each output is for the whole interval. Other facilities and the price stay as they were.",
        *stop,
    ]
    if month:
        notes.append(
            "It is intermittent: an output moves its monthly mean, so dollars are the month's."
        )
    for each in () if is_charged else fine:
        each.notes += stop
    doubts = for_answer(caveats)
    return Marginal(
        state.market, start, facility, owner, outcomes, notes, doubts, fine or UNSET, is_charged
    )


def has_half_hourly_part(answer: Marginal) -> bool:
    """Whether to show it. A charge that has ended gives way to the one that took its place."""
    return bool(answer.outcomes) and (answer.is_charged or not answer.five_minutes)


def marginal_text(answer: Marginal) -> str:
    def table(
        part: Marginal | DispatchMarginal, when: str, charges: str, headings: Sequence[str]
    ) -> str:
        rows = [["", "output MW", *headings, "facility $", "participant $", "change $"]]
        outcomes: Sequence[Struct] = part.outcomes
        for at, each in enumerate(map(structs.astuple, outcomes)):
            rows.append(
                [
                    ("as it was", "next MW", "asked for")[min(at, 2)],
                    *(f"{mw:,.3f}" for mw in each[:2]),
                    *(cell(share, ".4%") for share in each[2:4]),
                    *map(cell, each[4:6]),
                    cell(each[6], "+,.2f") if at else "",
                ]
            )
        heading = (
            f"{answer.market}  {minute(when)} AWST  {charges} charges of {answer.facility}, "
            f"which is {answer.participant}'s"
        )
        notes = [*part.notes, *caveat_lines(part.caveats)]
        lines = [heading, *aligned(rows, "<>>>>>>>"), *(f"  {note}" for note in notes)]
        return "\n".join(map(printable, lines))

    tables = [
        table(each, each.dispatch_interval, each.title, ("risk MW", "share", "participant's"))
        for each in answer.five_minutes or ()
    ]
    if has_half_hourly_part(answer):
        headings = "applicable MW", "FSRS", "SR_Share"
        tables.append(table(answer, answer.interval, "Spinning Reserve", headings))
    return "\n\n".join(tables)
