"""The meter data inside an aseXML message, which is how it travels between participants."""

import re
from collections.abc import Iterable, Iterator
from xml.parsers import expat

from worker.model.decoding.messages import MAX_MESSAGE_BYTES, MAX_NESTING
from worker.model.errors import CannotRunError

_ELEMENTS = ("CSVIntervalData", "CSVConsumptionData")  # NEM12 and NEM13


def is_ase_xml(start: bytes) -> bool:
    return start.lstrip()[:1] == b"<" and bool(re.search(rb"[<:](aseXML|CSVIntervalData)", start))


def csv_within(name: str, pieces: Iterable[bytes]) -> Iterator[bytes]:
    """The text of those elements, on the lines that it has in the file."""
    parser, found = expat.ParserCreate("utf-8"), list[str]()
    open_elements, line, fed_bytes = list[str](), 1, 0
    has_text = False

    def refusal(problem: str) -> CannotRunError:
        return CannotRunError(f"{name}:{parser.CurrentLineNumber}: the XML {problem}")

    def refuse_doctype(*_: object) -> None:
        raise refusal("has a DOCTYPE, which aseXML does not use")

    def start(tag: str, _: object) -> None:
        nonlocal line
        open_elements.append(tag.rpartition(":")[2])
        if len(open_elements) > MAX_NESTING:
            raise refusal(f"nests more than {MAX_NESTING} deep")
        if open_elements[-1] in _ELEMENTS:
            breaks = max(parser.CurrentLineNumber - line, int(has_text))
            found.append("\n" * breaks)
            line += breaks

    def text(characters: str) -> None:
        nonlocal line, has_text
        if open_elements[-1] in _ELEMENTS:
            found.append(characters)
            line, has_text = line + characters.count("\n"), True

    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.CharacterDataHandler = text
    try:
        for piece in pieces:
            piece = piece if fed_bytes else piece.lstrip()
            parser.Parse(piece)
            if (
                fed_bytes := fed_bytes + len(piece)
            ) - parser.CurrentByteIndex > 16 * MAX_MESSAGE_BYTES:
                raise refusal("has a tag or a comment of over 1 MiB")
            yield "".join(found).encode()
            found.clear()
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise CannotRunError(f"{name}: the XML is damaged or cut short: {error}") from error
    yield "".join([*found, "\n"]).encode()
