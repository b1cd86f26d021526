"""Which pages stay in memory."""

from worker.state.pages import Int64s, Pages
from worker.state.samples import IntervalSamples


def fill(pages, number, mib):
    page = pages.edit(("WEM", "samples", number), IntervalSamples)
    page.series["A"] = Int64s(bytes(24 * (mib * 2**20 // 24)))
    pages.trim()
    return page


def is_in_memory(pages, number, page):
    return pages.view(("WEM", "samples", number), IntervalSamples) is page


def test_the_oldest_page_leaves_when_the_budget_is_passed():
    pages = Pages()
    filled = [fill(pages, number, mib=25) for number in range(3)]
    assert [is_in_memory(pages, *each) for each in enumerate(filled)] == [False, True, True]
    assert pages.view(("WEM", "samples", 0), IntervalSamples) == filled[0]


def test_one_page_larger_than_the_budget_stays_but_two_do_not():
    pages = Pages()
    first = fill(pages, 0, mib=70)
    assert is_in_memory(pages, 0, first)
    second = fill(pages, 1, mib=70)
    assert [is_in_memory(pages, 0, first), is_in_memory(pages, 1, second)] == [False, True]
