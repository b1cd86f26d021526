"""A finding is something wrong with a cluster, with how to mend it."""

from typing import Literal, NamedTuple

Severity = Literal["error", "warning", "ok"]  # an error can lose data, or stops the work


class Finding(NamedTuple):
    severity: Severity
    subject: str
    problem: str
    mend: str = ""

    def __str__(self) -> str:
        about = (
            self.problem.removeprefix("It") if self.problem[:3] == "It " else f": {self.problem}"
        )
        return f"{self.subject}{about} {self.mend}".strip()
