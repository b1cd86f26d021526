"""What changed from each revision of a result to the next."""

from collections.abc import Callable, Sequence
from typing import Any

from worker.engine.result_types import DECLARED
from worker.engine.statements.layout import FULL_LAYOUT
from worker.model.caveats import codes_in
from worker.model.text import NOT_KNOWN
from worker.model.words import in_words
from worker.model.working import Revision, figure

_CHANGES_LISTED = 6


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


def rows_in(result: Any) -> list[Any]:
    rows: list[Any] = result.get("facilities") or result.get("participants", [])
    return rows


def _causes(result: Any, name: str) -> dict[tuple[str, str], object]:
    """By subject and field, with the name's own first."""
    marks = {
        ("", "withdrawn"): "withdrawn" in result,
        ("", "caveats"): ", ".join(map(in_words, codes_in(result))) or "none",
    }
    return _inputs(result, name) | marks


def _inputs(result: Any, name: str) -> dict[tuple[str, str], object]:
    if not (declared := DECLARED[result["type"]].causes):
        single = (key for key, value in result.items() if not isinstance(value, list))
        return {("", key): result[key] for key in single if key != "revision"}
    overall, anyones, own = declared
    causes: dict[tuple[str, str], object] = {("", key): result[key] for key in ("status", *overall)}
    for row in sorted(rows_in(result), key=lambda row: name not in row.values()):
        subject = row.get("facility") or row["participant"]
        keys = (*anyones, *own) if name in (subject, row["participant"]) else anyones
        causes |= {(subject, key): row[key] for key in keys if key in row}
    return causes


def _differences(
    before: dict[tuple[str, str], object], now: dict[tuple[str, str], object]
) -> list[str]:
    changes: dict[str, None] = {}
    for key in {**now, **before}:
        if key not in before or key not in now:
            changes[f"{key[0]} {'is added' if key in now else 'is removed'}"] = None
        elif before[key] != now[key]:
            subject, field = key
            change = f"{_text(field, before[key])} to {_text(field, now[key])}"
            changes[f"{subject} {_field_in_words(field)} {change}".lstrip()] = None
    return list(changes)


def _field_in_words(field: str) -> str:
    titles = (each.title for each in FULL_LAYOUT.columns if each.name == field)
    return next(titles, in_words(field))


def _text(field: str, value: object) -> str:
    if value is None:
        return NOT_KNOWN
    if isinstance(value, bool):
        return "yes" if value else "no"
    if field == "source":
        return in_words(str(value))
    return figure(value) if isinstance(value, float) else str(value)
