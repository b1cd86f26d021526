"""A run without ../shared says so, and in CI it does not pass."""

from pathlib import Path

import pytest

from tests.support.commands import shared_folder

FAILED, SKIPPED = pytest.fail.Exception, pytest.skip.Exception


@pytest.mark.parametrize(("ci", "outcome"), [("true", FAILED), (None, SKIPPED)])
def test_its_absence_fails_a_test_in_ci_and_skips_it_elsewhere(
    ci: str | None, outcome: type[BaseException], tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.delenv("CI", raising=False)
    if ci:
        monkeypatch.setenv("CI", ci)
    # Both are caught, since a skip that got out would skip this test and not fail it.
    with pytest.raises((FAILED, SKIPPED), match=r"\.\./shared are not here") as raised:
        shared_folder(tmp_path / "checkout")
    assert raised.type is outcome


def test_it_is_found_beside_the_checkout(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("CI", "true")
    (tmp_path / "shared/cases").mkdir(parents=True)
    assert shared_folder(tmp_path / "checkout") == tmp_path / "shared"
