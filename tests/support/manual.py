"""The manual's pages, and the examples in them."""

import re
from itertools import pairwise

from tests.support.commands import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), ROOT / "deploy/runbook.md"]
ON_KAFKA = ("billing", "feeds", "operations")  # their examples need a broker and a worker


def blocks_in(page):
    """Each one's language and text."""
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```$", page.read_text())


def python_examples(page):
    """Each program, with what it prints."""
    pairs = pairwise(blocks_in(page))
    return [(one[1], other[1]) for one, other in pairs if (one[0], other[0]) == ("python", "text")]
