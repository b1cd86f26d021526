import json
import math
import re
import shutil
import subprocess
from urllib.parse import urlencode

import pytest

from tests.live.site import Worker
from tests.support.commands import ROOT, eventually, installed, tool
from tests.support.events import at, facility, meter, price, reserve_terms, scada
from worker.local.child import free_port

pytestmark = [pytest.mark.kafka, pytest.mark.slow]


def start_prometheus(site, worker):
    """With the deployed configuration, but for its target and a shorter wait."""
    shutil.copy(ROOT / "deploy/prometheus/alerts.yml", site.folder)
    deployed = (ROOT / "deploy/prometheus/prometheus.yml").read_text()
    config = deployed.replace("worker:6066", f"127.0.0.1:{worker.port}").replace("15s", "1s")
    (site.folder / "prometheus.yml").write_text(config)
    port = free_port()
    options = ("--config.file=prometheus.yml", "--storage.tsdb.path=tsdb")
    command = [installed("prometheus"), *options, f"--web.listen-address=127.0.0.1:{port}"]
    server = Worker(site.spawn(command, stderr=subprocess.DEVNULL), port, log=None)
    eventually(lambda: server.get("/-/ready")[0] == 200)

    def query(expression):
        status, body = server.get(f"/api/v1/query?{urlencode({'query': expression})}")
        assert status == 200, body
        found = json.loads(body)["data"]["result"]
        return [each["metric"] for each in found if math.isfinite(float(each["value"][1]))]

    return query


def test_prometheus_scrapes_the_worker_and_every_dashboard_query_returns_data(site):
    worker = site.start_worker()
    query = start_prometheus(site, worker)
    assert site.run("feed", "--no-follow").returncode == 0
    # One panel is of a charge from before the reform, which the feed does not have.
    old = facility("OLD", to=at(1)), reserve_terms(), price(0, 50), meter("OLD", 0, 50)
    site.publish(*(event | {"market": "DEMO"} for event in old))
    dashboard = json.loads((ROOT / "deploy/grafana/dashboard.json").read_text())
    market = dashboard["templating"]["list"][1]
    expressions = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    assert len(expressions) >= len(dashboard["panels"]) > 0
    for expression in expressions:
        filled = expression.replace("$market", market["allValue"]).replace("$__rate_interval", "1m")
        print(filled)
        assert eventually(lambda filled=filled: query(filled), seconds=45)
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", market["query"]).groups()
    assert {each[label] for each in query(metric)} == {"DEMO"}
    assert query('ALERTS{alertstate="firing"}') == []

    site.publish(facility("A"), meter("A", 5, 5), *(scada("A", t, 50) for t in range(6)))
    site.produce([("meter", b"bad", {})])
    raised = {"WemsettleScadaFrozen", "WemsettleMeterFarFromScada", "WemsettleInputRejected"}
    eventually(lambda: {a["alertname"] for a in query('ALERTS{alertstate="firing"}')} == raised)
    scraped = worker.get("/metrics")[1]
    assert tool("promtool", "check", "metrics", stdin=scraped) == ""
    rules = (ROOT / "deploy/prometheus/alerts.yml").read_text()
    exposed = set(re.findall(r"(?m)^\w+", scraped))
    assert set(re.findall(r"(?:wemsettle|process)_\w+", rules)) <= exposed
    documented = (ROOT / "docs/reference/metrics.md").read_text()
    for name in re.findall(r"# TYPE wemsettle_(\w+)", scraped):
        assert name.endswith("_created") or f"`{name}`" in documented
