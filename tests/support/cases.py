"""Comparing results with the worked cases, which hold only the fields that they check."""

import pytest

from tests.support.commands import json_lines

REAL_DATA = ("data/nsw-coal-facilities.jsonl", "data/nsw-coal-scada-2021-02.csv")


def period_of(result):
    return next(filter(None, map(result.get, ("interval", "dispatch_interval", "week", "month"))))


def assert_matches_case(results, expected_file, tolerance):
    expected = {period_of(row): row for row in json_lines(expected_file.read_text())}
    (kind,) = {row["type"] for row in expected.values()}
    actual = {period_of(result): result for result in results if result["type"] == kind}
    assert sorted(actual) == sorted(expected)
    for interval, row in expected.items():
        assert_covers(actual[interval], row, tolerance)


def assert_covers(actual, expected, tolerance, absolute=0):
    if isinstance(expected, dict):
        for field, value in expected.items():
            assert_covers(actual[field], value, tolerance, absolute)
    elif isinstance(expected, list):
        assert len(actual) == len(expected)
        for ours, theirs in zip(actual, expected, strict=True):
            assert_covers(ours, theirs, tolerance, absolute)
    elif isinstance(expected, float):
        assert actual == pytest.approx(expected, rel=tolerance, abs=absolute)
    else:
        assert actual == expected
