"""The figures of an `sr_requirement` result."""

from typing import Any

from worker.charges.options.inputs import IntervalInputs
from worker.model.events.options import LoadRamp
from worker.rules.option_parameters import SR_REQUIREMENT_RATIO
from worker.rules.options.requirement import sr_requirement_mw


def requirement_figures(inputs: IntervalInputs) -> dict[str, Any]:
    """Chosen: output is the interval's mean, and an Intermittent Generator's is its own."""
    running = {
        name: 2 * each.settled_mwh
        for name, each in inputs.outputs.items()
        if each and each.synchronised
    }
    largest = max(running, key=running.__getitem__, default=None)
    largest_mw, ratio = max(0.0, running.get(largest or "", 0.0)), inputs.rule(SR_REQUIREMENT_RATIO)
    ramp = inputs.by_subject(LoadRamp).get("")
    return {
        "largest_facility": largest,
        "largest_mw": largest_mw,
        "ratio": ratio,
        "load_ramp_mw": ramp and ramp.ramp_mw,
        "requirement_mw": sr_requirement_mw(largest_mw, ramp.ramp_mw if ramp else 0.0, ratio),
        "missing": inputs.missing,
        "unconfirmed": [],
    }
