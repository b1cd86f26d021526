import base64
import json
import sqlite3
import ssl
import subprocess
from contextlib import closing
from datetime import datetime
from itertools import pairwise

import pytest
import trustme
from yarl import URL

from tests.support.aemo import (
    REGISTER_HEADER,
    balancing_summary,
    dispatch_scada,
    facility_scada,
    outage_register,
    zipped,
)
from tests.support.aemo_site import REGISTERS, REPORTS, aemo_site, whole
from tests.support.cases import assert_matches_case
from tests.support.commands import WEMSETTLE, eventually, json_lines, wemsettle
from tests.support.events import column, only
from worker.feeds import settings
from worker.feeds.addresses import files_listed, on_same_site
from worker.feeds.cache import open_cache
from worker.feeds.data_sets import FACILITY_LIST, choose, in_words, months_named
from worker.model.calendar import AWST, parse_month, parse_time_us

SCADA = dispatch_scada({"A": [1] * 6})
PATH = "facility-scada-csv/FacilityScada-2024-03.csv"
MARCH = ("2024-03", "--data-sets=scada")


def test_real_files_make_a_folder_that_replay_reads_as_it_is(aemo, fetch, shared):
    aemo.serve_downloads(shared / "data/wem-2026")
    done = fetch("2026-10")
    assert done.returncode == 1
    assert "schedules: cannot list" in done.stderr
    assert "6 file(s) downloaded" in done.stderr
    settled = wemsettle("replay", "--latest", "--finalise", "--format=jsonl", done.stdout.strip())
    assert "Skipped" not in settled.stderr
    assert "Assumed" not in settled.stderr
    expected = shared / "cases/wem-2026-runway.expected.jsonl"
    assert_matches_case(json_lines(settled.stdout), expected, 1e-9)


def test_a_range_across_the_reform_takes_both_folders_and_names_its_gaps(aemo, fetch, cached):
    old = facility_scada([(0, "P", "A", 1)])
    aemo.files = {
        **{f"facility-scada/facility-scada-2023-{m}.csv": old for m in ("07", "09", "10")},
        "facility-scada-csv/Facility Scada 2023-10.csv": SCADA,
        "facility-scada-csv/Facility Scada 2023-10.ZIP": zipped(a=SCADA),
        "facility-scada-csv/FacilityScada-2024-02.csv": SCADA,
        "balancing-summary/balancing-summary-2023.csv": balancing_summary({0: 50}),
    }
    done = fetch("2023-08", "2024-01", "--data-sets=scada, prices")
    assert done.returncode == 1
    assert "facility-scada/ has no file for 2023-08\n" in done.stderr
    assert "facility-scada-csv/ has no file for 2023-11 to 2024-01\n" in done.stderr
    assert "reference-trading-price-csv/: the site answered 404" in done.stderr
    assert sorted(cached()) == [
        "Facility Scada 2023-10.ZIP",
        "balancing-summary-2023.csv",
        "facility-scada-2023-09.csv",
    ]


def test_a_file_that_the_site_has_zipped_replaces_the_plain_one(aemo, fetch, cached):
    aemo.files[PATH] = SCADA
    fetch(*MARCH)
    aemo.files = {PATH.replace(".csv", ".zip"): zipped(a=SCADA)}
    assert fetch(*MARCH).returncode == 0
    assert list(cached()) == ["FacilityScada-2024-03.zip"]


@pytest.mark.parametrize(
    ("name", "months"),
    [
        ("FacilityScada-2026-10.csv", "2026-10"),
        ("MarketClearingPrices-2026.csv", "2026-01 to 2026-12"),
        ("FacilityScada_20261009.zip", "2026-10"),
        ("SCADA_2026-10-09.json", "2026-10"),
        ("scada_202610090800.csv", "2026-10"),
        ("scada 2026_9.csv", "2026-09"),
        ("capacity-credits.csv", ""),
        ("report-120265.csv", ""),
    ],
)
def test_a_name_gives_its_months(name, months):
    assert in_words(months_named(name)) == months


def test_standing_data_is_the_undated_file_or_else_the_newest():
    dated = ["facilities-2026-02.csv", "facilities-2025-12.csv", "web.config"]
    assert choose(FACILITY_LIST, dated, range(1)) == dated[:1]
    assert choose(FACILITY_LIST, [*dated, "facilities.csv"], range(1)) == ["facilities.csv"]


def test_only_plain_names_in_the_folder_itself_are_listed():
    good = ["/DATA/scada/a%20b.csv", "c.csv", "https://site.test/data/scada/d.csv#top"]
    bad = ["../up.csv", "sub/in.csv", "..%2Fout.csv", "%2E%2E", ".records", "a%5Cb.csv", "a%00.csv"]
    bad += ["//other.test/data/scada/e.csv", "https://site.test:8/data/scada/f.csv", "http://["]
    bad += ["http://site.test/data/scada/g.csv", "x" * 300, "/data/"]
    page = "".join(f"<A HREF='{each}'>x</A>" for each in good + bad) + "<a name=x><![oops"
    listed = files_listed(URL("https://site.test/data/scada/"), page)
    assert list(listed) == ["a b.csv", "c.csv", "d.csv"]
    assert on_same_site(URL("http://site.test/a"), "https://site.test/a")


def test_a_redirect_is_followed_only_on_the_same_site(aemo, fetch, cached):
    aemo.files = {PATH: "", "moved/a.csv": SCADA}
    with aemo_site() as other:
        aemo.replies[PATH] = [whole(b"", 302, Location=other.url + PATH)]
        assert "redirects to another host" in fetch(*MARCH).stderr
        assert other.requests == []
    aemo.replies[PATH] = [whole(b"", 302, Location=aemo.url + PATH)] * 6
    assert "redirected more than 5 times" in fetch(*MARCH).stderr
    aemo.replies[PATH] = [whole(b"", 301, Location="../moved/a.csv")]
    assert fetch(*MARCH).returncode == 0
    assert list(cached().values()) == [SCADA.encode()]


def test_requests_are_named_and_spaced_and_retries_slow_down(aemo, fetch):
    aemo.files[PATH], aemo.replies[PATH] = SCADA, [whole(b"", 500)] * 2
    assert fetch(*MARCH, "--pause-seconds=0.04", "--retries=2").returncode == 0
    gaps = [b.time_seconds - a.time_seconds for a, b in pairwise(aemo.requests)]
    assert all(gap >= least for gap, least in zip(gaps, (0.04, 0.08, 0.16), strict=True))
    assert all(each.headers["User-Agent"].startswith("wemsettle/") for each in aemo.requests)


def test_retry_after_is_waited_for(aemo, fetch):
    aemo.files[PATH], aemo.replies[PATH] = SCADA, [whole(b"", 429, Retry_After=1)]
    assert fetch(*MARCH).returncode == 0
    assert aemo.requests[2].time_seconds - aemo.requests[1].time_seconds >= 1


@pytest.mark.parametrize("wait", ["7200", "Fri, 01 Jan 2100 00:00:00 GMT"])
def test_a_site_that_asks_for_a_long_wait_is_asked_nothing_more(aemo, fetch, wait):
    aemo.replies["post-facilities/"] = [whole(b"", 503, Retry_After=wait)]
    done = fetch("2024-03")
    assert (done.returncode, len(aemo.requests)) == (2, 1)
    assert "asks to be left alone" in done.stderr


def test_credentials_are_sent_and_never_shown_or_stored(aemo, fetch, tmp_path):
    aemo.files[PATH] = SCADA
    with_login = aemo.url.replace("//", "//me:s%40cret@")
    done = fetch("2024-03", f"--base-url={with_login}")
    assert base64.b64decode(aemo.requests[0].headers["Authorization"][6:]) == b"me:s@cret"
    assert "cannot list" in done.stderr
    refused = fetch("2024-03", f"--base-url={with_login.replace('%40', '/')}")
    assert refused.returncode == 2
    assert "cret" not in done.stderr + refused.stderr
    assert b"cret" not in (tmp_path / "aemo/.records/downloads.sqlite").read_bytes()


def test_the_environments_proxy_is_used_unless_it_exempts_the_site(aemo, fetch, monkeypatch):
    with aemo_site() as proxy:
        proxy.files[PATH] = aemo.files[PATH] = SCADA
        monkeypatch.setenv("http_proxy", f"http://me:secret@127.0.0.1:{proxy.server_port}")
        assert (fetch(*MARCH).returncode, aemo.requests) == (0, [])
        assert proxy.requests[0].headers["Proxy-Authorization"]
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        assert (fetch(*MARCH).returncode, aemo.statuses(PATH)) == (0, [304])


@pytest.mark.parametrize("variable", ["SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"])
def test_a_private_certificate_authority_is_named_by_the_usual_variables(
    fetch, monkeypatch, tmp_path, variable
):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(ca_file := tmp_path / "ca.pem")
    for name in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
        monkeypatch.delenv(name, raising=False)
    with aemo_site(tls=tls) as site:
        site.files[PATH] = SCADA
        refused = fetch(*MARCH, f"--base-url={site.url}")
        assert (refused.returncode, "SSL_CERT_FILE" in refused.stderr) == (2, True)
        monkeypatch.setenv(variable, str(ca_file))
        assert fetch(*MARCH, f"--base-url={site.url}").returncode == 0


@pytest.mark.parametrize("path", ["facility-scada-csv/", PATH])
def test_a_site_that_refuses_gets_advice_on_downloading_by_hand(aemo, fetch, path):
    aemo.files[PATH], aemo.replies[path] = SCADA, [whole(b"", 403)]
    assert f"by hand, open {aemo.url}facility-scada-csv/ in a browser" in fetch(*MARCH).stderr


def test_a_site_that_is_down_is_tried_for_one_folder_only(fetch):
    with aemo_site() as gone:
        pass
    done = fetch("2024-03", f"--base-url={gone.url}")
    assert done.returncode == 2
    assert done.stderr.count("Trying again") == 1
    assert "there is no connection" in done.stderr


def test_the_address_can_be_in_the_settings_file(aemo, tmp_path):
    aemo.files[PATH] = SCADA
    (tmp_path / "wemsettle.toml").write_text(f'[commands.fetch]\nbase_url = "{aemo.url}"')
    # Were the setting lost, the request would still come here, and be refused.
    proxies = {"https_proxy": aemo.origin, "no_proxy": ""}
    with pytest.MonkeyPatch.context() as patch:
        for name, value in proxies.items():
            patch.setenv(name, value)
        done = wemsettle("fetch", *MARCH, *aemo.options(tmp_path)[1:], cwd=tmp_path)
    assert (done.returncode, aemo.statuses(PATH)) == (0, [200])


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["2024-3"], "write it as 2026-10"),
        (["2024-03", "2024-02"], "is before the first"),
        (["2099-01"], "has not begun"),
        (["2024-03", "--data-sets=scado"], "Did you mean `scada`?"),
        (["2020-03", "--data-sets=schedules"], "only from the reform"),
        (["2024-03", "--pause-seconds=nan"], "--pause-seconds"),
        (["2024-03", "--capacity-prices=absent.csv"], "cannot read absent.csv"),
    ],
)
def test_a_bad_command_is_refused_before_any_request(aemo, fetch, arguments, complaint):
    done = fetch(*arguments)
    assert (done.returncode, aemo.requests) == (2, [])
    assert complaint in done.stderr


def test_a_cache_that_is_in_use_newer_or_damaged_is_refused(fetch, tmp_path):
    with open_cache(tmp_path):
        assert "another fetch is using" in (done := fetch(*MARCH)).stderr
        assert "--cache-dir" in done.stderr
    index = tmp_path / "aemo/.records/downloads.sqlite"
    with closing(sqlite3.connect(index)) as record:
        assert record.execute("PRAGMA user_version").fetchone() == (1,)
        record.execute("PRAGMA user_version = 2")
    assert "in format 2, from a newer wemsettle" in fetch(*MARCH).stderr
    index.write_bytes(b"no database" * 100)
    assert f"cannot use the record {index}" in fetch(*MARCH).stderr


def test_an_open_range_takes_in_each_trading_month_as_it_begins(monkeypatch):
    wanted = settings.Wanted(frozenset(), parse_month("2026-10"), None)
    for time, months in (("07:59", "2026-10"), ("08:00", "2026-10 to 2026-11")):
        monkeypatch.setattr(settings, "now_us", lambda at=time: parse_time_us(f"2026-11-01T{at}"))
        assert in_words(wanted.months()) == months


def test_following_outlives_a_failing_site_and_stops_cleanly(aemo, cached, tmp_path):
    words = ["fetch", *MARCH, "--follow", "--no-publish", "--poll-seconds=0.1", "--retries=0"]
    aemo.replies["facility-scada-csv/"] = [whole(b"", 503)] * 2
    aemo.files = {PATH: SCADA, PATH.replace("03", "04"): SCADA}
    command = [*WEMSETTLE, *words, *aemo.options(tmp_path)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=tmp_path) as process:
        try:
            eventually(lambda: len(aemo.statuses(PATH)) > 2, seconds=30)
        finally:
            process.terminate()
        assert process.communicate()[1].count("503") == 1
    assert process.returncode == 0
    assert sorted(cached()) == ["FacilityScada-2024-03.csv", "FacilityScada-2024-04.csv"]


def test_the_public_data_alone_gives_refunds_and_aemos_own_risks(aemo, fetch, shared):
    aemo.serve_downloads(shared / "data/wem-2026")
    start = "2026-10-09T18:00:00+08:00"
    risks = [{"facilityCode": "COLLIE_G1", "facilityRiskValue": 123}]
    report = {"facilityRiskCalculations": [{"dispatchInterval": start, "facilityRisks": risks}]}
    trip = f"1,1,ALINTA_WGP_U2,Forced,Accepted,{start},2026-10-09T18:25:00+08:00,0,{start},{start},"
    aemo.files |= {
        f"{REPORTS}current/TradingDayReport_202610090000.json": json.dumps(report),
        f"{REPORTS}previous/TradingDayReport_20260909.zip": "not asked for",
        f"{REGISTERS}GeneratorOutages_202610091800.csv": "not the newest",
        f"{REGISTERS}GeneratorOutages_202610091830.csv": f"{REGISTER_HEADER}{trip}\n",
        "reserve-capacity-prices/reserve-capacity-prices-2026.csv": (
            "Capacity Year,Price Type,Price ($)\n2026,Reserve Capacity Price,216000\n"
        ),
    }
    done = fetch("2026-10")
    assert "9 file(s) downloaded" in done.stderr
    settled = wemsettle("replay", "--latest", "--format=jsonl", done.stdout.strip())
    results = json_lines(settled.stdout)
    assert column(only("contingency", results)[0], "risk_mw")["COLLIE_G1"] == 123
    tripped, after = (column(each, "refund")["ALINTA_WGP_U2"] for each in only("refund", results))
    assert tripped > after == 0


def test_the_registers_huge_folder_is_not_listed_if_the_newest_has_its_usual_name(aemo, fetch):
    now = datetime.now(AWST)
    name = f"GeneratorOutages_{now:%Y%m%d%H}{now.minute // 30 * 30:02}.csv"
    aemo.files[REGISTERS + name] = outage_register((1, "A", 0, 6, 0))
    assert fetch("2024-03", "--data-sets=outages").returncode == 0
    assert (aemo.statuses(REGISTERS), aemo.statuses(REGISTERS + name)) == ([], [200])
