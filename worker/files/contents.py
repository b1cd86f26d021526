"""A file's contents are the texts and sheets that it holds, once it has been unpacked."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain

from worker.engine.records import Origin
from worker.files.archives import Frame, Readable, members_of
from worker.files.ase_xml import csv_within, is_ase_xml
from worker.files.read_options import ReadOptions
from worker.files.remarks import Remarks
from worker.files.tables.arrow_sheet import frame_sheet, parquet_sheet
from worker.files.tables.csv_sheet import DELIMITERS, CsvSheet
from worker.files.tables.sheets import Sheet
from worker.files.tables.workbooks import sheets_in
from worker.files.text import PIECE_BYTES, WINDOWS_1252, Chunk, chunks_of, encoding_of, pieces_of

_CODE_PAGE = "it is not UTF-8, so it was read as Windows-1252. --encoding names another."


class Text:
    """A text file, whose `start` tells its layout. Read its `pieces`, `chunks` or one sheet."""

    def __init__(self, origin: Origin, pieces: Iterator[bytes]) -> None:
        self.origin = origin
        self.remarks = Remarks(origin.name)
        self.start = b""
        self.is_all_in_start = False
        while len(self.start) < PIECE_BYTES // 2 and not self.is_all_in_start:
            piece = next(pieces, None)
            self.start += piece or b""
            self.is_all_in_start = piece is None
        self.pieces: Iterable[bytes] = chain([self.start], pieces)
        self._chunks = chunks_of(self.pieces)

    @cached_property
    def first_chunk(self) -> Chunk:
        return next(self._chunks)

    def chunks(self) -> Iterator[Chunk]:
        return chain([self.first_chunk], self._chunks)

    def sheets(self) -> list[Sheet]:
        """The text as CSV, by each delimiter that it might have."""
        return [CsvSheet(self.origin, self.first_chunk, self._chunks, each) for each in DELIMITERS]


def sheets_of(content: Text | Sheet) -> list[Sheet]:
    return content.sheets() if isinstance(content, Text) else [content]


def contents_of(path: Readable, options: ReadOptions) -> Iterator[Text | Sheet]:
    """Each must be read before the next is asked for."""
    if isinstance(path, Frame):
        yield frame_sheet(path.name, path.table, options.max_unpacked_mib)
        return
    for member in members_of(path, options):
        if member.is_workbook:
            yield from sheets_in(member.name, member.stream)
        elif member.is_parquet:
            yield parquet_sheet(member.name, member.stream, options.max_unpacked_mib)
        else:
            encoding = encoding_of(member.stream.peek(), options.encoding)
            text = Text(Origin(member.name), pieces_of(member.name, member.stream, encoding))
            if is_ase_xml(text.start):
                text = Text(text.origin, csv_within(member.name, text.pieces))
            if encoding == WINDOWS_1252 and not options.encoding:
                text.remarks.say(_CODE_PAGE)
            yield text
