"""An odd field is one that a message's type does not have. Each is counted, and logged once."""

import logging

from prometheus_client import Counter

from worker.model.dialects.messages import OddField, OddFields

MAX_NAMED = 100  # keys come from users, so the series and log lines that they make are capped
OTHERS = "(others)"

_log = logging.getLogger(__name__)


class OddFieldCounter:
    def __init__(self, unknown: Counter) -> None:
        self._unknown = unknown
        self._named: set[OddField] = set()

    def count(self, odd: OddFields) -> None:
        for field, messages in odd.items():
            if field not in self._named and len(self._named) < MAX_NAMED:
                self._named.add(field)
                _log.warning("%s", field)
                if len(self._named) == MAX_NAMED:
                    _log.warning("Further unknown fields are counted as %s, and not named", OTHERS)
            if field.read_as is None:
                label = ascii(field.key)[1:-1] if field in self._named else OTHERS
                self._unknown.labels(field.kind, label).inc(messages)
