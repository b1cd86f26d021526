"""FSRS and SR_Share (Appendix 2)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from worker.charges.runway.shares import means_at
from worker.engine.evidence import Subject
from worker.model.results import QUALITY_FLAGS
from worker.model.text import notes_naming
from worker.model.working import Input, Step, Term, Working, figure, filled, step
from worker.rules import parameters
from worker.rules.appendix_2.applicable_capacity import applicable_capacity_mw
from worker.rules.appendix_2.full_runway import runway_steps
from worker.rules.appendix_2.modified_runway import generator_shares
from worker.rules.appendix_2.readings import ABSENT, MISSING, choose_readings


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
    """Its registration, then each source's reading."""
    books = subject.case.books
    event, page = (
        books.registry.view().roster(subject.interval).registered.get(facility),
        books.days.view(subject.day),
    )
    if event is None:
        return []
    traits = [
        event.class_,
        "metered" if event.metered else "not metered",
        *["assumed"] * event.assumed,
    ]
    inputs = [subject.input("facility", facility, f"{event.participant}, {', '.join(traits)}")]
    meter_wh, scada_wh, scada_flag, samples_wh, samples_flag = (
        each.item() for each in page.measurements([facility], [subject.slot])
    )
    meter_version, scada_version = page.versions(facility, subject.slot)
    outranked = False
    for kind, energy_wh, flag, detail, counts in (
        ("meter", meter_wh, ABSENT, f"version {meter_version}", event.metered),
        ("scada", scada_wh, scada_flag, f"version {scada_version}", True),
        ("scada_sample", samples_wh, samples_flag, "weighted by time", True),
    ):
        if energy_wh != ABSENT:
            state = {0: ", not synchronised", 1: ", synchronised"}.get(flag, "")
            value = f"{figure(energy_wh / 1e6)} MWh, {detail}{state}"
            inputs.append(subject.input(kind, facility, value, counts and not outranked))
            outranked |= counts
    return inputs


def _capacity(subject: Subject, row: Any) -> tuple[list[Step], list[str]]:
    books, name = subject.case.books, subject.name
    registry, threshold_mw = books.registry.view(), subject.rule(parameters.CAPACITY_THRESHOLD_MW)
    event = registry.roster(subject.interval).registered.get(name)
    measured = books.days.view(subject.day).measurements([name], [subject.slot])
    energy_wh, source, synchronised = choose_readings(
        measured, np.array([not event or event.metered])
    )
    count, formula, notes = np.ones_like(energy_wh), "2 × its reading in MWh", []
    expression = filled("2 × {}", energy_wh.item() / 1e6)
    if event and event.class_ == "intermittent":
        sums = means_at(books, subject.day, [subject.slot])
        energy_wh, count = sums[:, :, [registry.intermittents[name]]]
        formula = "2 × its MWh in the Trading Month / its count of readings"
        expression = filled("2 × {} / {}", energy_wh.item() / 1e6, max(1, count.item()))
        if subject.result["status"] == "estimate":
            estimator = subject.rule(parameters.INTERMITTENT_ESTIMATOR).replace("_", " ")
            notes.append(
                f"Its monthly mean is an estimate ({estimator}) until the month is closed."
            )
    mw = applicable_capacity_mw(energy_wh, count, synchronised, threshold_mw).item()
    cause = ""
    if source.item() == MISSING:
        cause = "it has no reading"
    elif not synchronised.item():
        cause = "it was not synchronised, or sent nothing out"
    elif not mw:
        cause = f"{expression} is not above {threshold_mw:g} MW"
    term = Term("0", 0.0, cause) if cause else Term(expression, mw)
    return [step("MW", "Appendix 2, Step 1", formula, [term], row["mw"], "MW")], notes


def _full(subject: Subject, row: Any) -> Iterator[Step]:
    ranked = sorted(subject.result["facilities"], key=lambda each: each["rank"])
    mw = [0.0, *(each["mw"] for each in ranked)]
    values = runway_steps(np.array(mw[1:])).tolist()
    terms = [
        Term(
            filled("({} - {}) / ({} × {})", mw[at + 1], mw[at], mw[-1], len(ranked) - at),
            values[at],
            f"up to {each['facility']}",
            subject.ask(each["facility"], "fsrs"),
        )
        for at, each in enumerate(ranked[: row["rank"]])
        if values[at]
    ]
    formula = "sum for i = 1..rank of (MW(i) - MW(i-1)) / (MW(n) × (n + 1 - i))"
    yield step("FSRS", "Appendix 2, Steps 2 and 3", formula, terms, row["fsrs"], "share")


def _modified(subject: Subject, row: Any) -> Iterator[Step]:
    blocks, clause = subject.rule(parameters.RUNWAY_BLOCKS), "Appendix 2 before RC_2018_06"
    mw = np.array([each["mw"] for each in subject.result["facilities"]])
    every_rgs, size_mw = generator_shares(mw, blocks), sum(block.size_mw for block in blocks)
    rgs, total = every_rgs.item(subject.result["facilities"].index(row)), float(every_rgs.sum())
    terms = []
    for block in (block for block in blocks if row["mw"] > block.above_mw):
        sharers = int(np.count_nonzero(mw > block.above_mw))
        expression = filled("{} / {} / {}", block.size_mw, size_mw, sharers)
        label = f"the block above {block.above_mw:g} MW"
        terms.append(Term(expression, block.size_mw / size_mw / sharers, label))
    formula = "sum over the blocks it reaches of size / sum of sizes / facilities that reach it"
    yield step("RGS", clause, formula, terms, rgs)
    share = [Term(filled("{} / {}", rgs, total), rgs / total)] if total else []
    yield step("FSRS", clause, "RGS / sum of RGS over all facilities", share, row["fsrs"], "share")


def _doubts(subject: Subject, rows: list[Any]) -> list[str]:
    result, names = subject.result, {row["facility"] for row in rows}
    doubts = {
        f"Flagged {flag}": [name for name in result.get(flag, ()) if name in names]
        for flag in QUALITY_FLAGS
    }
    doubts["With no reading, so that others pay more"] = result["missing"]
    doubts["Not registered, so that others pay more"] = result["unregistered"]
    return notes_naming(*doubts.items())
