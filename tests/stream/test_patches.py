import re

import pytest

from tests.support.commands import ROOT
from worker.model.errors import CannotRunError
from worker.stream import patches


@pytest.mark.parametrize("library", patches.FITS)
def test_a_version_that_the_patches_do_not_fit_is_refused_by_name(library, monkeypatch):
    series = patches.FITS[library][0]
    assert f'"{library}>={series}' in (ROOT / "pyproject.toml").read_text()
    monkeypatch.setattr(patches, "version", lambda _: f"{series}0.0")
    with pytest.raises(CannotRunError, match=f"patches {library} {series}, and .* is installed"):
        patches.require_fit(library)


def test_a_private_part_that_has_gone_is_named(monkeypatch):
    monkeypatch.delattr("aiokafka.producer.sender.Sender.close")
    with pytest.raises(CannotRunError, match=r"Sender\.close, which aiokafka .* lacks"):
        patches.require_fit("aiokafka")


def test_no_other_module_of_the_stream_reaches_into_private_parts():
    private = re.compile(r"(?<!\bself)\._(?!_|asdict|replace)\w")
    sources = (ROOT / "worker/stream").glob("*.py")
    assert [each.name for each in sources if private.search(each.read_text())] == ["patches.py"]
