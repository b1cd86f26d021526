"""Finds the figures that differ by more than a tolerance."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from msgspec import UNSET, Struct, UnsetType

from worker.analysis.case import closed_intervals
from worker.analysis.caveats import first_of_each
from worker.analysis.figures import COLUMNS
from worker.analysis.reconcile.causes import Causes
from worker.analysis.reconcile.claims import Claim, Key
from worker.analysis.reconcile.ours import Ours
from worker.engine.result_types import DECLARED, FIGURES, RESULT_WITH
from worker.engine.statements.layout import NET_COST_COLUMN
from worker.figures.evidence import Case
from worker.model.calendar import format_month
from worker.model.caveats import AnswerCaveats, Caveat, for_answer
from worker.model.errors import CannotRunError
from worker.model.period import Period
from worker.model.rejections import Rejected
from worker.rules.weeks import week_of

_FLOAT_ERROR = 1e-9
CAUSES_SOUGHT = 1000  # of the largest differences


class Difference(Struct):
    """`theirs` or `ours` is null where only one side has the figure, or ours is not known."""

    period: str
    name: str
    figure: str
    theirs: float | None
    ours: float | None
    difference: float | None  # theirs less ours, or null if ours is not known
    place: str | None
    likely_cause: str


class Reconciliation(Struct):
    """Where the operator's figures differ from ours. `rejected` has their rows that are bad."""

    market: str
    compared: int
    differences: list[Difference]  # dollars first, then the rest, then those we do not know
    caveats: AnswerCaveats = UNSET  # of our figures that were compared
    notes: list[str] | UnsetType = UNSET
    rejected: list[Rejected] | UnsetType = UNSET
    not_checked: list[str] | UnsetType = UNSET  # their items that name no figure of ours


def reconcile(
    case: Case, claimed: Mapping[Key, list[Claim]], tolerance_dollars: float, tolerance: float
) -> Reconciliation:
    def tolerance_of(figure: str) -> float:
        return tolerance_dollars if figure in COLUMNS else tolerance

    closed_intervals(case.state)
    ours, claims = Ours(case.state), _with_periods(case, claimed)
    claims |= {key: [] for key in _left_out(ours, claims)}
    values: dict[Key, tuple[float, float | None]] = {}
    for key in sorted(claims, key=lambda key: str(key.period)):
        assert key.period, "each has been given one"
        values[key] = (
            float(sum(each.value for each in claims[key])),
            ours.of(key.period).get(key[1:]),
        )
    unknown = [key for key, (_, own) in values.items() if math.isnan(own or 0) and claims[key]]
    differing = {
        key: (theirs, own or 0.0)
        for key, (theirs, own) in values.items()
        if abs(theirs - (own or 0)) > tolerance_of(key.figure) + _FLOAT_ERROR
    }
    for key in [key for key in differing if key.figure == NET_COST_COLUMN.figure]:
        assert key.period, "each has been given one"
        signs = ours.net_cost_signs(key.period).items()
        parts = (sign * _gap(differing.get(key._replace(figure=name))) for name, sign in signs)
        if abs(_gap(differing[key]) - sum(parts)) <= tolerance_dollars + _FLOAT_ERROR:
            del differing[key]  # it only repeats the differences in its parts
    causes = Causes(case, ours, differing, tolerance_of)
    ranked = sorted(
        differing, key=lambda key: (key.figure not in COLUMNS, -abs(_gap(differing[key])))
    )
    by_period = sorted(ranked[:CAUSES_SOUGHT], key=lambda key: str(key.period))
    cause_of = {key: causes.likeliest(key, claims[key]) for key in by_period}
    differences = [
        Difference(
            _named(key.period),
            key.name,
            key.figure,
            values[key][0] if claims[key] else None,
            values[key][1],
            round(_gap(differing[key]), 10),
            claims[key][0].place if claims[key] else None,
            cause_of.get(key, ""),
        )
        for key in ranked
    ]
    differences += [
        Difference(
            _named(key.period),
            key.name,
            key.figure,
            values[key][0],
            None,
            None,
            claims[key][0].place,
            causes.of_unknown(key),
        )
        for key in unknown
    ]
    caveats = first_of_each(_caveats_of(ours, values))
    kinds = {RESULT_WITH[key.figure].name for key in claimed if FIGURES[key.figure].by_unconfirmed}
    notes = [
        f"Our {kind.title} figures are by an unconfirmed method, which this comparison tests."
        for kind in map(DECLARED.__getitem__, sorted(kinds))
        if kind.notice
    ]
    return Reconciliation(
        case.state.market, len(claimed), differences, for_answer(caveats), notes or UNSET
    )


def _caveats_of(ours: Ours, keys: Iterable[Key]) -> Iterator[Caveat]:
    for period, figure in dict.fromkeys((key.period, key.figure) for key in keys):
        assert period, "each has been given one"
        yield from ours.caveats(period, figure)


def _named(period: Period | None) -> str:
    """A week and a day are both written as a date, so a week says that it is one."""
    return f"week of {period}" if period and period.per == "week" else str(period)


def _gap(values: tuple[float, float] | None) -> float:
    return values[0] - values[1] if values else 0.0


def _with_periods(case: Case, claimed: Mapping[Key, list[Claim]]) -> dict[Key, list[Claim]]:
    months = case.state.settled_months()
    if len(months) > 1 and any(key.period is None for key in claimed):
        raise CannotRunError(
            f"the figures do not say their month, and we have {format_month(months[0])} "
            f"to {format_month(months[-1])}: give --month or --week, or add such a column"
        )
    claims = defaultdict[Key, list[Claim]](list)
    for key, own in claimed.items():
        period = key.period or Period(months[0])
        if period.per == "week":
            period = week_of(case.state.rules, period.number)
        claims[key._replace(period=period)] += own
    return dict(claims)


def _left_out(ours: Ours, claims: Mapping[Key, list[Claim]]) -> Iterator[Key]:
    """Only where most names are listed: one participant's statement rightly has no others."""
    listed: dict[tuple[Period | None, bool, str], set[str]] = defaultdict(set)
    for key in claims:
        listed[key.period, key.is_facility, key.figure].add(key.name)
    for (period, *which), names in sorted(listed.items(), key=lambda each: str(each[0][0])):
        assert period, "each has been given one"
        own = {name for name, *kind in ours.of(period) if kind == which}
        if len(names & own) > max(1, len(own) / 2):
            yield from (
                Key(period, name, bool(which[0]), str(which[1])) for name in sorted(own - names)
            )
