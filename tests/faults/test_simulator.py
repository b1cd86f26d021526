import asyncio
import subprocess
import sys
import time
from collections import Counter

import pytest

from tests.faults import auditor, clients
from tests.faults.simulator import is_upgraded, outcome, simulate
from tests.support.commands import ROOT
from worker.engine import reissue
from worker.engine.ledger import LEDGERS
from worker.engine.statements import body
from worker.model.calendar import days_of
from worker.stream import intake, partition, published, settle
from worker.stream.revision_restorer import RevisionRestorer

SENT = ("journal record", "rejection", "result", "page", "marker")
STEPS = {
    *(f"before sending a {kind}" for kind in SENT),
    *(f"with a {kind} in flight" for kind in SENT),
    *(f"before a {kind} is acknowledged" for kind in SENT),
    *(f"before writing a {kind} to disk" for kind in ("page", "marker", "changelog offset")),
    *("before committing input", "after committing input", "before acknowledging a journal record"),
    *("in silence", "before reading a result topic"),
}
UPGRADE_TRAPS = {
    ("kill", "in silence"),
    ("second Upgrade record", "in a journal"),
    ("old record", "after the Upgrade"),
    ("old revision", "after a new one"),
}
UPGRADE_SEEDS = 54, 78, 270, 288, 405  # each falls into most of those
TELLING_SEEDS = 31, 17  # they show the rarest faults, so are tried first


@pytest.mark.slow
def test_sixty_runs_or_more_with_a_kill_at_every_step_lose_nothing_and_bill_nothing_twice():
    killed_at = set()
    for seed in range(150):
        struck, failure = outcome(seed)
        assert not failure, failure
        killed_at |= {step for fault, step in struck if fault == "kill"}
        if seed >= 59 and killed_at == STEPS:
            break
    assert killed_at == STEPS


def test_upgrades_survive_a_kill_in_silence_two_upgrade_records_and_an_old_worker_waking_late():
    assert all(map(is_upgraded, UPGRADE_SEEDS))
    struck, failures = zip(*map(outcome, UPGRADE_SEEDS), strict=True)
    assert not any(failures), "\n".join(filter(None, failures))
    assert sum(struck, Counter()).keys() >= UPGRADE_TRAPS


def commit_input_before_it_is_journalled(patch):
    journal, running = intake.Intake._journal, []

    async def in_the_background(*arguments):
        running.append(asyncio.create_task(journal(*arguments)))

    patch.setattr(intake.Intake, "_journal", in_the_background)


def store_state_before_results_are_acknowledged(patch):
    patch.setattr(settle.SettleAgent, "_acknowledged", lambda *_: asyncio.sleep(0))


def journal_before_rejections_are_acknowledged(patch):
    send = intake.send_result

    async def with_no_wait(*arguments):
        await send(*arguments)
        return asyncio.ensure_future(asyncio.sleep(0))

    patch.setattr(intake, "send_result", with_no_wait)


def apply_repeated_input_again(patch):
    patch.setattr(partition, "without_repeats", lambda batch, *_: batch)


def leave_a_late_old_revision_last(patch):
    patch.setattr(RevisionRestorer, "_restore", lambda *_: asyncio.sleep(0))


def keep_a_producer_whose_batch_was_refused(patch):
    patch.setattr(clients.Producer, "renew", lambda _: asyncio.sleep(0))


def number_an_upgrades_revisions_from_1(patch):
    patch.setattr(published, "revision_floor", lambda: 0)


def measure_adjustments_from_nothing(patch):
    patch.setattr(published, "_keep_if_highest", lambda *_: None)


def leave_caveats_off_statements(patch):
    patch.setattr(body, "caveat_field", lambda _: {})


def withdraw_nothing_in_an_upgrade(patch):
    def forget_what_is_gone(state, month):
        for day in days_of(month):
            for kind, issued in state[LEDGERS].edit(day).issued.items():
                for number in [at for at in issued if kind != "statement"]:
                    del issued[number]

    patch.setattr(reissue, "note_issued", forget_what_is_gone)


def put_the_time_in_results(patch):
    send = settle.send_result
    patch.setattr(settle, "send_result", lambda *a: send(*a[:2], a[2] | {"at": time.time()}))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sabotage", "finding"),
    [
        (commit_input_before_it_is_journalled, ("result lost", "wrong number", "rejection lost")),
        (store_state_before_results_are_acknowledged, ("revision lost",)),
        (journal_before_rejections_are_acknowledged, ("rejection lost", "input lost")),
        (apply_repeated_input_again, ("wrong number",)),
        (leave_a_late_old_revision_last, ("stale after compaction",)),
        (
            keep_a_producer_whose_batch_was_refused,
            ("never settled", "result lost", "revision lost"),
        ),
        (put_the_time_in_results, ("two bodies",)),
        (number_an_upgrades_revisions_from_1, ("two bodies",)),
        (measure_adjustments_from_nothing, ("billed wrongly",)),
        (leave_caveats_off_statements, ("null with no caveat",)),
        (withdraw_nothing_in_an_upgrade, ("not superseded",)),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_the_auditor_catches_a_broken_worker_and_names_the_seed(sabotage, finding, monkeypatch):
    sabotage(monkeypatch)
    assert any(
        (outcome(seed)[1] or "").startswith(tuple(f"seed {seed}: {each}" for each in finding))
        for seed in (*TELLING_SEEDS, *range(400))
    )


def test_the_auditor_wants_a_null_adjustment_and_then_one_from_the_last_number():
    def audit(*changes):
        def rows(dollars):
            return [{"participant": "PA", "net_cost": dollars}]

        pairs = enumerate(zip(("5.00", None, "7.00"), changes, strict=True), 1)
        statements = {n: {"participants": rows(a), "adjustments": rows(b)} for n, (a, b) in pairs}
        auditor.audit_billing("WEM|2019-09", statements)

    audit("5.00", None, "2.00")
    for wrong in (("5.00", None, "7.00"), ("5.00", "0.00", "2.00"), ("5.00", "-5.00", "7.00")):
        with pytest.raises(auditor.AuditError, match="billed wrongly"):
            audit(*wrong)


def history(seed):
    logs = simulate(seed).logs
    return sorted((at, [r.timestamp for r in log]) for at, log in logs.items())


def in_another_process(program):
    command = [sys.executable, "-c", program]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout


def test_a_seed_repeats_its_run_in_another_process():
    program = f"from {__name__} import history; print([history(seed) for seed in (1, 2, 3)])"
    assert in_another_process(program) == f"{[history(seed) for seed in (1, 2, 3)]}\n"


def test_the_auditor_shares_no_code_with_the_worker():
    program = "import sys, tests.faults.auditor; print('worker' in sys.modules)"
    assert in_another_process(program) == "False\n"
