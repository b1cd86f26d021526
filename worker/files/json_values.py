"""Messages that are not one to a line: the items of a JSON array, or indented objects."""

import re
from collections.abc import Iterable, Iterator

from worker.files.text import Block
from worker.model.decoding.messages import MAX_MESSAGE_BYTES
from worker.model.errors import CannotRunError

_STRING = rb'"(?:[^"\\\n]|\\.)*+"'
# An object with nothing nested is taken whole, which is much quicker. A lone quote is a string
# that has yet to end.
_TOKEN = re.compile(rb'\{(?:[^{}\[\]"]++|%b)*+\}|%b|[^\s{}\[\]",]++|[{}\[\]"]' % (_STRING, _STRING))


def is_spread_over_lines(start: bytes) -> bool:
    return bool(re.match(rb'\s*(\[\s*(\{|\]\s*\Z)|\{[ \t]*\n\s*")', start))


def values_in(name: str, pieces: Iterable[bytes]) -> Iterator[Block]:
    """Each with the line on which it starts. The decoder judges them, and its limits hold."""
    text, line, in_array = b"", 1, False
    for piece in pieces:
        text += piece
        numbers, values = list[int](), list[bytes]()
        depth = start = counted = done = 0
        for token in _TOKEN.finditer(text):
            sign = token[0]
            if sign == b'"' or (token.end() == len(text) and not sign.endswith((b"}", b"]"))):
                break  # the rest of it is in the next piece
            if not depth and sign == (b"]" if in_array else b"["):
                in_array, done = not in_array, token.end()
                continue
            start = start if depth else token.start()
            depth = max(0, depth + (sign in (b"{", b"[")) - (sign in (b"}", b"]")))
            if not depth:
                line, counted = line + text.count(b"\n", counted, start), start
                numbers.append(line)
                values.append(text[start : (done := token.end())][: MAX_MESSAGE_BYTES + 1])
        rest = text[done:].lstrip(b", \t\n")
        line, text = line + text.count(b"\n", counted, len(text) - len(rest)), rest
        if values:
            yield Block(numbers, values)
        if len(text) > 16 * MAX_MESSAGE_BYTES:
            raise CannotRunError(f"{name}:{line}: a value is over 1 MiB, or is never closed")
    if text or in_array:
        raise CannotRunError(f"{name}:{line}: the JSON is damaged or cut short")
