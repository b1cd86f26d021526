"""A headline is one line of text: a rejection, or the heading over results in brief."""

from worker.model.rejections import Source
from worker.model.results import Result
from worker.model.text import printable

BRIEF_HEADER = "market  interval (AWST)   rev  status    largest SR_Share"
DISPATCH_HEADER = BRIEF_HEADER.replace("SR_Share", "share")  # over five-minute results


def rejection_line(rejected: Result) -> str:
    where = place_of(rejected["source"])
    return printable(f"rejected {where}: {rejected['reason']}: {rejected['message']}")


def place_of(source: Source) -> str:
    if "file" in source:
        return f"{source['file']}:{source['line']}"
    return f"{source['topic']}[{source['partition']}]@{source['offset']}"
