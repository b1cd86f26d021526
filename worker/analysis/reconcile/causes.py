"""The likely cause of a difference, where its figures point to one."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

from worker.analysis.case import is_settled
from worker.analysis.figures import COLUMNS
from worker.analysis.reconcile.claims import Claim, Key
from worker.analysis.reconcile.ours import Ours
from worker.engine.result_types import FIGURES, RESULT_WITH
from worker.engine.statements.layout import FULL_LAYOUT
from worker.figures.billing import UNSETTLED
from worker.figures.charge import Figure
from worker.figures.evidence import Case
from worker.model.calendar import FIVE_MINUTES, HALF_HOUR, day_of
from worker.model.caveats import CODES, Caveat, codes_in
from worker.model.errors import did_you_mean
from worker.model.period import Period
from worker.model.text import some_of
from worker.rules.parameters import RUNWAY_METHOD

_RATIOS = {
    -1: "its sign is reversed",
    1.1: "theirs includes 10% GST",
    2: "theirs is double: MW may have been taken for MWh",
    0.5: "theirs is half: MWh may have been taken for MW",
    **{10**n: f"theirs is {10**n:,} times ours: a decimal point or a unit" for n in (1, 2, 3)},
    **{10**-n: f"ours is {10**n:,} times theirs: a decimal point or a unit" for n in (1, 2, 3)},
}
# A gap that says the same, or that moves more, is the likelier cause.
_LESS_GRAVE = CODES[CODES.index("unregistered_facility") :]
_SHARED_OUT = [name for name, each in FIGURES.items() if each.by_shares]


class Causes:
    """`differing` has their value and ours, for each figure that differs."""

    def __init__(
        self,
        case: Case,
        ours: Ours,
        differing: Mapping[Key, tuple[float, float]],
        tolerance_of: Callable[[str], float],
    ) -> None:
        self._case = case
        self._ours = ours
        self._differing = differing
        self._tolerance_of = tolerance_of
        self._by_period: dict[Period | None, list[Key]] = {}
        for key in differing:
            self._by_period.setdefault(key.period, []).append(key)

    def likeliest(self, key: Key, claims: list[Claim]) -> str:
        assert key.period, "each claim has been given one"
        figures = self._ours.of(key.period)
        if not claims:
            return "it is not in their file"
        if key[1:] not in figures:
            names = {name for name, is_facility, _ in figures if is_facility == key.is_facility}
            if names and key.name not in names:
                return f"we have no such name.{did_you_mean(key.name.upper(), names)}".rstrip(".")
        if len(claims) > 1:
            return f"it is on {len(claims)} rows, also at {claims[-1].place}"
        exact = next(self._exact(key, key.period), None)
        return exact or next(self._circumstances(key, key.period), "")

    def of_unknown(self, key: Key) -> str:
        assert key.period, "each claim has been given one"
        codes = codes_in({"caveats": self._ours.caveats(key.period, key.figure)})
        return f"ours is not known: {', '.join(codes)}"

    def _exact(self, key: Key, period: Period) -> Iterator[str]:
        """Causes that would give their very figure."""
        (theirs, ours), tolerance = self._differing[key], self._tolerance_of(key.figure)

        def gives_theirs(value: float | None, scale: float = 1) -> bool:
            return bool(value) and abs((value or 0) - theirs) <= tolerance * scale + 1e-9

        for other in self._by_period[period]:
            if other != key and (other.name == key.name or other.figure == key.figure):
                their_other, our_other = self._differing[other]
                if max(abs(our_other - theirs), abs(their_other - ours)) <= tolerance + 1e-9:
                    yield f"it is swapped with {other.name}'s {other.figure}"
        if not theirs:
            yield "they have none"
        for ratio, cause in _RATIOS.items():
            if gives_theirs(ours * ratio, max(1, ratio)):
                yield cause
        for statement in reversed(self._case.revisions("statement", period)):
            rows = [r for r in statement["participants"] if r["participant"] == key.name]
            column = COLUMNS[key.figure].name if key.figure in COLUMNS else None
            if (
                rows
                and column
                and not key.is_facility
                and gives_theirs(float(rows[0].get(column) or 0))
            ):
                yield f"it is our revision {statement['revision']}, which we have since revised"
        if key.figure in _SHARED_OUT:
            method = self._ours.state.rules.value(RUNWAY_METHOD, day_of(period.intervals.start))
            other_method = "modified" if method == "full" else "full"
            if gives_theirs(self._by_method[other_method].of(period).get(key[1:])):
                yield f"it is what the {other_method} runway gives"
        for step, side in ((-1, "before"), (1, "after")) if period.interval is not None else ():
            cadence = HALF_HOUR if period.dispatch is None else FIVE_MINUTES
            if gives_theirs(self._ours.of(Period.of(cadence, period.number + step)).get(key[1:])):
                yield f"it is ours for the interval {side}: we name an interval by its start"
        if key.figure in COLUMNS and _is_transposed(f"{theirs:.2f}", f"{ours:.2f}"):
            yield "two digits are transposed"

    def _circumstances(self, key: Key, period: Period) -> Iterator[str]:
        """What makes our own figure uncertain."""
        state = self._ours.state
        whole = period if period.interval is None else Period(period.month)
        if not is_settled(state, whole):
            yield f"we have settled nothing in that {whole.per}"
            return
        statement = self._ours.statement(period)
        figure = FIGURES[key.figure]
        caveats = self._ours.caveats(period, key.figure)
        grave = [each for each in caveats if each["code"] not in _LESS_GRAVE]
        codes = "; caveats: " + ", ".join(codes_in({"caveats": caveats})) if caveats else ""
        yield from _as_causes(key, grave)
        yield from (each + codes for each in _gaps(statement, period, figure, doubts=False))
        yield from _as_causes(key, caveats)
        yield from _gaps(statement, period, figure, doubts=True)
        registry = state.registry.view()
        if key.figure in _SHARED_OUT and any(map(registry.guesses, registry.history)):
            yield "perhaps our data: some classes are assumed from facility codes"
        if (
            key.figure in _SHARED_OUT
            and statement["status"] == "estimate"
            and registry.intermittents
        ):
            yield "perhaps that ours is an estimate: the month is not closed"
        if figure.by_unconfirmed and statement["unconfirmed"]:
            what = "method" if RESULT_WITH[key.figure].notice else "parameters"
            yield f"perhaps our unconfirmed {what}: see `wemsettle rules`"

    @cached_property
    def _by_method(self) -> dict[str, Ours]:
        state = self._ours.state
        return {
            method: Ours(state.under(state.rules.but(RUNWAY_METHOD, method)), shares_only=True)
            for method in ("full", "modified")
        }


def _gaps(
    statement: Mapping[str, Any], period: Period, figure: Figure, doubts: bool
) -> Iterator[str]:
    """The gaps that bear on a figure: where it has weaker data if `doubts`, and else none."""
    needs_half_hours = RESULT_WITH[figure.name].cadence is HALF_HOUR and (
        figure.by_shares or figure.name in COLUMNS
    )
    bearing = [*figure.lacks, *[UNSETTLED] * needs_half_hours]
    for lack in FULL_LAYOUT.lacks.values():
        first, last = (lack.cadence.format(period.numbers(lack.cadence)[at]) for at in (0, -1))
        gaps = [
            gap
            for gap in statement["gaps"]
            if gap["kind"] == lack.kind and gap["first"] <= last and first <= gap["last"]
        ]
        if gaps and lack in bearing and lack.is_doubt == doubts:
            who = f"{len(gaps)} facility(ies)" if gaps[0]["facility"] else "intervals"
            yield f"perhaps our data: we have {who} {lack.words}"


def _as_causes(key: Key, caveats: list[Caveat]) -> Iterator[str]:
    """One that names the figure's own facility comes first."""
    for code in dict.fromkeys(
        each["code"] for each in sorted(caveats, key=lambda e: e.get("facility") != key.name)
    ):
        names = [e["facility"] for e in caveats if e["code"] == code and "facility" in e]
        yield f"perhaps our caveat {code}" + (f", for {some_of(names)}" if names else "")


def _is_transposed(one: str, other: str) -> bool:
    one, other = one.replace(".", ""), other.replace(".", "")
    return any(
        one[:at] + one[at + 1] + one[at] + one[at + 2 :] == other for at in range(len(one) - 1)
    )
