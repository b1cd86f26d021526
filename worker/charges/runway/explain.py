"""The explanations of FSRS and SR_Share (Appendix 2)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from worker.charges.runway.results import QUALITY_FLAGS
from worker.charges.runway.shares import means_at
from worker.figures.evidence import Subject
from worker.figures.readings import day_readings
from worker.model.events.bases import type_of
from worker.model.events.core import Meter, Scada
from worker.model.text import notes_naming
from worker.model.working import Input, Step, Term, Working, figure, step
from worker.rules import parameters
from worker.rules.appendix_2.applicable_capacity import (
    INTERVAL_MW,
    MONTHLY_MW,
    applicable_capacity_mw,
)
from worker.rules.appendix_2.full_runway import RUNWAY_STEP, step_values
from worker.rules.appendix_2.modified_runway import MODIFIED_FSRS, RBS, generator_shares
from worker.rules.appendix_2.readings import ABSENT, MISSING, choose_readings
from worker.rules.arrays import Integers


def fsrs(subject: Subject) -> Working | None:
    row = subject.row("facility")
    if row is None:
        return None
    capacity, notes = _capacity(subject, row)
    runway = _full if subject.result["method"] == "full" else _modified
    steps = [*capacity, *runway(subject, row)]
    return Working(steps, readings_of(subject, row["facility"]), notes + _doubts(subject, [row]))


def sr_share(subject: Subject) -> Working | None:
    row, owned = subject.row("participant"), subject.owned()
    if row is None:
        return None
    terms = [
        Term(
            figure(f["fsrs"]),
            f["fsrs"],
            f"{f['facility']}, {f['mw']:g} MW",
            subject.ask(f["facility"], "fsrs"),
        )
        for f in sorted(owned, key=lambda each: -each["fsrs"])
    ]
    total = step(
        "SR_Share",
        "Appendix 2, Step 4",
        "sum of its facilities' FSRS",
        terms,
        row["sr_share"],
        "share",
    )
    inputs = [each for f in owned for each in readings_of(subject, f["facility"])[1:] if each.used]
    return Working([total], inputs, _doubts(subject, owned))


def readings_of(subject: Subject, facility: str) -> list[Input]:
    """A facility's registration, then each source's reading."""
    state = subject.case.state
    event = state.registry.view().roster(subject.interval).registered.get(facility)
    if event is None:
        return []
    traits = [
        event.class_,
        "metered" if event.metered else "not metered",
        *["assumed"] * event.assumed,
    ]
    inputs = [subject.input("facility", facility, f"{event.participant}, {', '.join(traits)}")]
    readings, cell = day_readings(state, subject.day), ([facility], [subject.slot])
    within, standing = readings.plausible(*cell), readings.standing(*cell)
    meter_left_out, scada_left_out, _, _, is_summed = readings.remarks(*cell)
    meter, scada = (
        (type_of(kind), f"version {state.series(kind, subject.day).take(*cell)['version'].item()}")
        for kind in (Meter, Scada)
    )
    if is_summed.item():
        scada = "dispatch_scada", "the sum of six"
    limit = f"1.5 times its max_mw of {event.max_mw:g}" if event.max_mw else "implausible_mw"

    def reading(source: tuple[str, str], energy_wh: Integers, remark: str, used: bool) -> Input:
        value = f"{figure(energy_wh.item() / 1e6)} MWh, {source[1]}{remark}"
        return subject.input(source[0], facility, value, used)

    if meter_left_out.item():
        inputs.append(reading(meter, standing.meter_wh, f", beyond {limit}", False))
        meter = "meter", "the latest that is plausible"
    if scada_left_out.item():
        part = "with a part " * (scada[0] == "dispatch_scada")
        inputs.append(reading(scada, standing.scada_wh, f", {part}beyond {limit}", False))
        scada = scada[0], "the latest that is plausible"
    outranked = False
    for source, energy_wh, flag, counts in (
        (meter, within.meter_wh, ABSENT, event.metered),
        (scada, within.scada_wh, within.scada_flag.item(), True),
        (("scada_sample", "weighted by time"), within.samples_wh, within.samples_flag.item(), True),
    ):
        if energy_wh.item() != ABSENT:
            remark = {0: ", not synchronised", 1: ", synchronised"}.get(flag, "")
            inputs.append(reading(source, energy_wh, remark, counts and not outranked))
            outranked |= counts
    return inputs


def _capacity(subject: Subject, row: Any) -> tuple[list[Step], list[str]]:
    state, name = subject.case.state, subject.name
    registry, threshold_mw = state.registry.view(), subject.rule(parameters.CAPACITY_THRESHOLD_MW)
    event = state.roster(subject.interval).registered.get(name)
    measured = day_readings(state, subject.day).plausible([name], [subject.slot])
    energy_wh, source, synchronised = choose_readings(
        measured, np.array([not event or event.metered])
    )
    count, formula, notes = np.ones_like(energy_wh), INTERVAL_MW, []
    if event and event.class_ == "intermittent":
        sums = means_at(state, subject.day, [subject.slot])
        energy_wh, count = sums[:, :, [registry.intermittents[name]]]
        formula = MONTHLY_MW
        if subject.result["status"] == "estimate":
            estimator = subject.rule(parameters.INTERMITTENT_ESTIMATOR).replace("_", " ")
            notes.append(
                f"Its monthly mean is an estimate ({estimator}) until the month is closed."
            )
    mw = applicable_capacity_mw(energy_wh, count, synchronised, threshold_mw).item()
    term = formula.term({"energy_mwh": energy_wh.item() / 1e6, "count": max(1, count.item())})
    cause = ""
    if source.item() == MISSING:
        cause = "it has no reading"
    elif not synchronised.item():
        cause = "it was not synchronised, or sent nothing out"
    elif not mw:
        cause = f"{term.expression} is not above {threshold_mw:g} MW"
    return [formula.step(row, [Term("0", 0.0, cause) if cause else term])], notes


def _full(subject: Subject, row: Any) -> Iterator[Step]:
    ranked = sorted(subject.result["facilities"], key=lambda each: each["rank"])
    steps = step_values(np.array([each["mw"] for each in ranked]))
    terms = [
        RUNWAY_STEP.term(values, f"up to {each['facility']}", subject.ask(each["facility"], "fsrs"))
        for each, values in zip(ranked[: row["rank"]], steps, strict=False)
    ]
    yield RUNWAY_STEP.step(row, [each for each in terms if each.value], "sum for i = 1..rank of {}")


def _modified(subject: Subject, row: Any) -> Iterator[Step]:
    blocks, rows = subject.rule(parameters.RUNWAY_BLOCKS), subject.result["facilities"]
    mw, total_size_mw = np.array([each["mw"] for each in rows]), sum(b.size_mw for b in blocks)
    every_rgs, terms = generator_shares(mw, blocks), []
    for above_mw, size_mw in (block for block in blocks if row["mw"] > block.above_mw):
        block = {"size_mw": size_mw, "total_size_mw": total_size_mw, "sharers": sum(mw > above_mw)}
        terms.append(RBS.term(block, f"the block above {above_mw:g} MW"))
    values = row | {"rgs": every_rgs.item(rows.index(row)), "total_rgs": every_rgs.sum()}
    yield RBS.step(values, terms, "sum over the blocks it reaches of {}")
    yield MODIFIED_FSRS.step(values)


def _doubts(subject: Subject, rows: list[Any]) -> list[str]:
    result, names = subject.result, {row["facility"] for row in rows}
    doubts = {
        f"Flagged {flag}": [name for name in result.get(flag, ()) if name in names]
        for flag in QUALITY_FLAGS
    }
    doubts["With no reading"] = result["missing"]
    doubts["Not registered"] = result["unregistered"]
    return notes_naming(*doubts.items())
