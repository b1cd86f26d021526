"""A program that was written against a release still finds every name, and can still call it."""

import subprocess
import sys
from functools import reduce
from importlib import import_module
from itertools import takewhile
from unittest.mock import patch

import pytest

from scripts.list_public_names import arguments_of
from tests.support.commands import ROOT

RELEASED = (ROOT / "tests/fixtures/released-names.txt").read_text().splitlines()


def split(arguments):
    """Those that can be given by place, and all of them."""
    every = [each for each in arguments.strip("()").split(", ") if each]
    return list(takewhile(lambda each: not each.startswith("*"), every)), every


def still_takes(released, now):
    """Each keeps its name, its place and any default, and each new one has a default."""
    (placed, every), (placed_now, every_now) = split(released), split(now)
    names = [[each.rstrip("=") for each in own] for own in (placed, placed_now)]
    return (
        names[0] == names[1][: len(placed)]
        and all(each in every_now or f"{each}=" in every_now for each in every if each != "*")
        and all(each in every or each.endswith("=") or each[0] == "*" for each in every_now)
    )


def fault_in(line):
    name, bracket, arguments = line.partition("(")
    module, _, path = name.partition(":")
    try:
        value = reduce(getattr, filter(None, path.split(".")), import_module(module))
    except (ImportError, AttributeError) as error:
        return f"{name}: {error}"
    if bracket and not (callable(value) and still_takes(arguments, arguments_of(value))):
        return f"{line} is now {arguments_of(value)}"
    return None


def test_every_released_name_is_there_with_its_arguments():
    assert len(RELEASED) > 2500
    assert list(filter(None, map(fault_in, RELEASED))) == []


@pytest.mark.parametrize(
    "line",
    [
        "worker.nowhere",
        "worker.events:Nothing",
        "worker.calendar:day_of(at)",
        "worker.calendar:day_of(interval=)",
        "worker.calendar:day_of()",
        "worker.decoding:decode_event(now_us, message)",
    ],
)
def test_a_name_or_an_argument_that_has_changed_is_noticed(line):
    assert fault_in(line)


def test_an_old_path_gives_the_same_object_and_can_be_patched():
    old, new = map(import_module, ("worker.engine.books", "worker.engine.state.market_state"))
    assert old.Books is new.MarketState
    assert [name for name in dir(old) if not hasattr(old, name)] == []
    with patch("worker.engine.books.Books", "patched"):
        assert new.MarketState == "patched"
    with pytest.MonkeyPatch.context() as other:
        other.setattr(old, "Books", "patched")
    assert old.Books is new.MarketState != "patched"


def test_an_old_path_can_be_a_programs_first_import():
    program = "from worker.events import *; print(Outage.__name__, len(EVENT_TYPES) > 20)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "Outage True\n"


def test_a_module_that_an_old_path_imports_is_put_back_after_a_patch():
    with patch("worker.wall_clock.time", "patched"):
        pass
    assert import_module("worker.host.wall_clock").time is import_module("time")
