"""A cut or changed download never passes for a whole file."""

import gzip

import pytest

from tests.support.aemo import dispatch_scada, five_minute, zipped
from tests.support.aemo_site import Reply, whole

NAME = "FacilityScada-2024-03.csv"
PATH = f"facility-scada-csv/{NAME}"
MARCH = ("2024-03", "--data-sets=scada")
OLD, NEW = (dispatch_scada({"A": [mwh] * 6}).encode() for mwh in (1.25, 2.25))
TO_A_LINE_END = NEW[: NEW.rindex(b"\n", 0, -1) + 1]
CHUNKED, GZIP = {"Transfer-Encoding": "chunked"}, {"Content-Encoding": "gzip"}


def chunk(body):
    return b"%x\r\n%b\r\n" % (len(body), body)


FAULTS = {
    "short": ([Reply(TO_A_LINE_END, {"Content-Length": len(NEW)})], "cut short"),
    "chunked": ([Reply(chunk(TO_A_LINE_END), CHUNKED)], "cut short"),
    "gzip": ([whole(gzip.compress(NEW)[:-6], **GZIP)], "gzip stream is damaged or cut"),
    "bad gzip": ([whole(NEW, **GZIP)], "gzip stream is damaged"),
    "no length, in a row": ([Reply(NEW[:-4])], "middle of a row"),
    "no length, in the last cell": ([Reply(NEW[:-1])], "no length"),
    "no length, at a line end": ([Reply(TO_A_LINE_END), Reply(NEW)], "changed or was cut"),
    "cut before it was served": ([whole(NEW[:-4])], "middle of a row"),
    "page": ([whole(b"\xef\xbb\xbf\n<!DOCTYPE html>Sorry, try later\n")], "a web page"),
    "error in words": ([whole(b"Service Unavailable\n")], "no .csv file"),
    "error in JSON": ([whole(b'{"error": 1, "why": 2}\n')], "no .csv file"),
    "empty": ([whole(b"")], "it is empty"),
    "partial": ([whole(TO_A_LINE_END, 503)], "503 Service Unavailable"),
    "silent": ([Reply(delay_seconds=2)], "too slow"),
}


@pytest.fixture
def rewritten(aemo, fetch):
    """The cache has the old file, and the site the new."""
    aemo.files[PATH] = OLD
    assert fetch(*MARCH).returncode == 0
    aemo.files[PATH] = NEW


@pytest.mark.parametrize("fault", FAULTS)
def test_a_failed_download_leaves_the_last_good_copy(aemo, fetch, cached, rewritten, fault):
    replies, cause = FAULTS[fault]
    aemo.replies[PATH] = list(replies)
    patience_seconds = 0.5 if fault == "silent" else 60
    done = fetch(*MARCH, "--retries=0", f"--timeout-seconds={patience_seconds}")
    assert cause in done.stderr
    assert "The last good copy stays" in done.stderr
    assert (done.returncode, cached()) == (1, {NAME: OLD})


def test_a_retry_starts_afresh_and_retries_are_bounded(aemo, fetch, cached):
    cut = Reply(OLD[:99], {"Content-Length": len(OLD)})
    aemo.files[PATH], aemo.replies[PATH] = NEW, [cut] * 5
    assert (fetch(*MARCH, "--retries=2").returncode, cached()) == (1, {})
    assert len(aemo.statuses(PATH)) == 3
    assert (fetch(*MARCH, "--retries=2").returncode, cached()) == (0, {NAME: NEW})


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (whole(b"Sorry, we are closed\n"), "neither JSON Lines"),
        (whole(TO_A_LINE_END, 206), "206 Partial Content"),
        (whole(NEW, Content_Encoding="br"), "was not asked for"),
        (Reply(NEW, {"Content-Length": 2**21}), "over the limit of 1 MiB"),
        (whole(gzip.compress(NEW * 9000), **GZIP), "over the limit of 1 MiB"),
    ],
    ids=["unknown layout", "a part", "encoding", "too long", "unpacks too long"],
)
def test_what_no_retry_can_mend_is_asked_for_once(aemo, fetch, cached, rewritten, reply, cause):
    aemo.replies[PATH] = [reply]
    assert cause in fetch(*MARCH, "--max-download-mib=1").stderr
    assert cached() == {NAME: OLD}


@pytest.mark.parametrize(
    "reply",
    [
        Reply(NEW),
        Reply(chunk(NEW) + chunk(b""), CHUNKED),
        Reply(gzip.compress(NEW[:50]) + gzip.compress(NEW[50:]), GZIP),
    ],
    ids=["no length", "chunked", "gzip"],
)
def test_a_whole_body_is_taken_however_it_is_framed(aemo, fetch, cached, rewritten, reply):
    aemo.files[PATH], aemo.replies[PATH] = OLD, [reply] * 2
    assert (fetch(*MARCH).returncode, cached()) == (0, {NAME: NEW})


@pytest.mark.parametrize(
    ("ending", "body"), [(".zip", zipped(a=NEW)), (".json", five_minute({"A": [1]}).encode())]
)
def test_a_cut_archive_or_json_is_refused_whatever_its_length(aemo, fetch, cached, ending, body):
    path = PATH.replace(".csv", ending)
    aemo.files[path] = body[:-2]
    assert "cut short" in fetch(*MARCH).stderr
    assert cached() == {}
    aemo.files[path] = body
    assert (fetch(*MARCH).returncode, [*cached().values()]) == (0, [body])


@pytest.mark.parametrize(
    ("validators", "statuses"),
    [(["ETag"], [200, 304]), (["Last-Modified"], [200, 304]), ([], [200] * 2)],
)
def test_an_unchanged_file_is_asked_for_conditionally(aemo, fetch, validators, statuses):
    aemo.files[PATH], aemo.validators = OLD, validators
    assert "1 file(s) downloaded" in fetch(*MARCH).stderr
    assert "0 file(s) downloaded, 1 unchanged" in fetch(*MARCH).stderr
    assert aemo.statuses(PATH) == statuses


def test_a_copy_that_was_damaged_or_deleted_is_downloaded_again(aemo, fetch, cached, tmp_path):
    aemo.files[PATH] = OLD
    fetch(*MARCH)
    (copy,) = tmp_path.rglob(NAME)
    for spoil in (lambda: copy.write_bytes(NEW), copy.unlink):
        spoil()
        assert (fetch(*MARCH).returncode, cached()) == (0, {NAME: OLD})
    copy.write_bytes(NEW)
    aemo.replies[PATH] = [Reply(status=304)]
    assert (fetch(*MARCH).returncode, cached()) == (1, {})


def test_an_index_that_was_cut_is_asked_for_again(aemo, fetch, cached):
    aemo.files[PATH], aemo.replies["facility-scada-csv/"] = OLD, [Reply(b"<html><body><pre>")]
    assert (fetch(*MARCH).returncode, cached()) == (0, {NAME: OLD})
