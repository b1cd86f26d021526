"""What changed from each revision of a result to the next."""

from collections.abc import Callable, Sequence
from typing import Any

from worker.model.results import AMOUNTS
from worker.model.working import Revision, figure

_CHANGES_LISTED = 6
# For each type, the fields that are causes: the result's, any row's, and those of the name's row.
_CAUSES: dict[str, tuple[Sequence[str], Sequence[str], Sequence[str]]] = {
    "runway": (("method",), ("mw", "source", "participant"), ()),
    "reserve_cost": (
        (
            *("balancing_price", "peak", "margin", "sr_capacity_mw", "contracted_mw"),
            *("contract_payment", "lf_up_capacity_mw", "lf_market_payment"),
        ),
        (),
        ("sr_share", "lf_share"),
    ),
    "refund": (
        ("spare_mw", "total_refund"),
        ("credits_mw", "forced_mw", "planned_mw", "eligible"),
        ("dispatchable", "exempt_allowance", "rf", "refund_rate", "cap_reached"),
    ),
    "statement": (("intervals_settled",), (), AMOUNTS),
}


def history(
    results: Sequence[Any], name: str, value_in: Callable[[Any], float | None]
) -> list[Revision]:
    revisions, before = [], None
    for result in results:
        now = _causes(result, name)
        changes: list[str] = [] if before is None else _differences(before, now)
        if len(changes) > _CHANGES_LISTED:
            changes[_CHANGES_LISTED:] = [f"and {len(changes) - _CHANGES_LISTED} more"]
        revisions.append(Revision(result["revision"], result["status"], value_in(result), changes))
        before = now
    return revisions


def _causes(result: Any, name: str) -> dict[tuple[str, str], object]:
    """By subject and field, with the name's own first."""
    if result["type"] not in _CAUSES:  # an option's
        single = (key for key, value in result.items() if not isinstance(value, list))
        return {("", key): result[key] for key in single if key != "revision"}
    overall, anyones, own = _CAUSES[result["type"]]
    causes: dict[tuple[str, str], object] = {("", key): result[key] for key in ("status", *overall)}
    rows = result.get("facilities") or result.get("participants", [])
    for row in sorted(rows, key=lambda row: name not in row.values()):
        subject = row.get("facility") or row["participant"]
        keys = (*anyones, *own) if name in (subject, row["participant"]) else anyones
        causes |= {(subject, key): row[key] for key in keys}
    return causes


def _differences(
    before: dict[tuple[str, str], object], now: dict[tuple[str, str], object]
) -> list[str]:
    changes: dict[str, None] = {}
    for key in {**now, **before}:
        if key not in before or key not in now:
            changes[f"{key[0]} {'is added' if key in now else 'is removed'}"] = None
        elif before[key] != now[key]:
            changes[f"{' '.join(key).strip()} {_text(before[key])} to {_text(now[key])}"] = None
    return list(changes)


def _text(value: object) -> str:
    return figure(value) if isinstance(value, float) else str(value)
