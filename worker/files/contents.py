"""Opens a file as the texts and sheets that it holds."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

from worker.engine.records import Origin
from worker.files.archives import Readable, members_of
from worker.files.ase_xml import csv_within, is_ase_xml
from worker.files.parquet_input import as_csv
from worker.files.read_options import ReadOptions
from worker.files.remarks import Remarks
from worker.files.sheets import ROWS_TO_RECOGNISE, TextSheet, WorkbookSheet, sheets_in
from worker.files.text import Block, blocks_of, pieces_of, with_code_page
from worker.model.decoding.messages import MAX_MESSAGE_BYTES

_CODE_PAGE = "line(s) are not UTF-8 and were read as Windows-1252 (--encoding names another)"


class Text:
    """A text file. Read either its `pieces` or, once, `blocks`."""

    def __init__(self, origin: Origin, pieces: Iterator[bytes], is_typed: bool = False) -> None:
        self.origin = origin
        self.is_typed = is_typed  # its numbers were written by wemsettle, with decimal points
        self.remarks = Remarks(origin.name)
        self.start = b""
        while len(self.start) <= MAX_MESSAGE_BYTES and self.start.count(b"\n") < ROWS_TO_RECOGNISE:
            if (piece := next(pieces, None)) is None:
                break
            self.start += piece
        self.pieces: Iterable[bytes] = chain([self.start], pieces)

    def blocks(self) -> tuple[Block, Iterator[Block]]:
        """Enough lines to tell the layout by, and the rest."""
        rest = with_code_page(blocks_of(self.pieces), partial(self.remarks.note, _CODE_PAGE))
        head = Block([], [])
        while len(head.lines) < ROWS_TO_RECOGNISE and (block := next(rest, None)):
            head = Block([*head.numbers, *block.numbers], head.lines + block.lines)
        return head, rest

    def sheet(self) -> TextSheet:
        return TextSheet(self.origin, *self.blocks())


def contents_of(path: Readable, options: ReadOptions) -> Iterator[Text | WorkbookSheet]:
    """Each must be read before the next is asked for."""
    for member in members_of(path, options):
        if member.is_workbook:
            yield from sheets_in(member.name, member.stream)
        elif member.is_parquet:
            pieces = as_csv(member.name, member.stream, options.max_unpacked_mib)
            yield Text(Origin(member.name), pieces, is_typed=True)
        else:
            pieces = pieces_of(member.name, member.stream, options.encoding)
            text = Text(Origin(member.name), pieces)
            if is_ase_xml(text.start):
                text = Text(text.origin, csv_within(member.name, text.pieces))
            yield text
