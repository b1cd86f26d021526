"""Clusters that someone else runs: topics made beforehand, few rights, and small messages."""

import json
import random
import re

import pytest
from aiokafka.protocol.admin import CreateAclsRequest

from tests.live.secure import token_for
from tests.live.site import Site
from tests.support import steady
from tests.support.commands import ROOT, eventually, write_events
from tests.support.events import at, capacity, facility, meter, price, reserve_terms, sample

pytestmark = [pytest.mark.kafka, pytest.mark.slow]

KINDS = {"topic": 2, "group": 3}
OPERATIONS = {"Read": 3, "Write": 4, "Describe": 8, "DescribeConfigs": 10}
LITERAL = ALLOW = 3
ONE_MIB = {"max.message.bytes": str(2**20)}


def documented_rights(plan):
    """The table in the docs, as `wemsettle topics` would give it."""
    topics = [each["name"] for each in plan["topics"]]
    prefix = topics[0].rpartition(".")[0]
    named = {"The four input topics": topics[:4], "Every other topic": topics[4:]}
    text = (ROOT / "docs/clusters.md").read_text()
    return [
        {
            "role": role,
            "kind": "topic" if what in named else "group",
            "names": named.get(what) or [prefix + n for n in re.findall(r"PREFIX(\.\w+)", what)],
            "operations": operations.split(", "),
        }
        for role, what, operations in re.findall(
            r"^\| `(worker|source|analyst)` \| (.*) \| (.*) \|$", text, re.M
        )
    ]


def grant(site, role, kind, names, operations):
    for name in names:
        for operation in operations:
            who = (f"User:{site.prefix}-{role}", "*", OPERATIONS[operation], ALLOW)
            answer = site.request(CreateAclsRequest(KINDS[kind], name, LITERAL, *who))
            assert not answer.creation_responses[0][0]


def sign_in(site, secure, role):
    (path := site.folder / f"{role}.token").write_text(token_for(f"{site.prefix}-{role}"))
    site.env |= secure.token_environment(SASL_TOKEN_FILE=path)


@pytest.fixture
def made(site):
    """As `wemsettle topics` requires and no more, with exactly the rights that the docs list."""
    plan = json.loads(site.run("topics", "--format=json").stdout)
    assert documented_rights(plan) == plan["rights"]
    for topic in plan["topics"]:
        site.create(
            topic["name"].rpartition(".")[2], topic["partitions"], topic["required"] | ONE_MIB
        )
    for right in plan["rights"]:
        grant(site, **right)
    return site


def test_topics_that_someone_else_made_serve_with_the_documented_rights_and_1_mib(made, secure):
    site, rng = made, random.Random(0)
    names = [f"FACILITY_{number}_GT1" for number in range(150)]
    fleet = [event for name in names for event in (facility(name), capacity(name, 100))]
    sign_in(site, secure, "source")
    site.publish(*fleet, reserve_terms(), price(0, 50), price(1, 50))
    site.produce(
        ("scada", sample(name, minute, rng.uniform(20, 90)), {"key": b"WEM"})
        for minute in range(61)
        for name in names
    )
    # A backlog that packs badly, so that it cannot go in one journal record.
    spare = (meter(f"{rng.randbytes(75).hex()[:120]}", 0, rng.random()) for _ in range(20_000))
    site.produce(("meter", event | {"market": "SPARE"}, {"key": b"SPARE"}) for event in spare)

    sign_in(site, secure, "worker")
    worker = site.start_worker()
    assert [len(each["facilities"]) for each in site.results("refund", at_least=2)] == [150, 150]
    eventually(lambda: worker.metric("events_total", type="meter") == 20_000)
    eventually(site.markers)
    assert "refused" not in worker.log.read_text()
    assert site.settings("journal").items() >= ONE_MIB.items()
    assert site.run("doctor").returncode == 0

    sign_in(site, secure, "analyst")
    assert site.run("doctor", "--role=analyst").returncode == 0
    assert names[0] in site.run("explain", names[0], at(0)).stdout
    assert site.run("rejected", "--market=WEM").stderr == "0 rejected\n"


def test_the_documented_rights_of_a_source_are_enough_for_publish_and_for_no_more(made, secure):
    site = made
    sign_in(site, secure, "source")
    rows = write_events(
        site.folder / "s.csv", ["time,facility,mw", f"{at(1)},A,much", f"{at(1)},A,5"]
    )
    for sent, granted in enumerate(([], ["Describe"], ["Write"]), start=1):
        grant(site, "source", "topic", [f"{site.prefix}.rejected"], granted)
        done = site.run("publish", rows)
        assert (done.returncode, "s.csv:2: invalid_field" in done.stderr) == (1, True)
        assert ("are listed only here" in done.stderr) == (granted != ["Write"])
        assert len(site.messages("scada")) >= sent
    assert len(site.messages("rejected")) == 1
    assert site.run("doctor", "--role=source").returncode == 0

    refused = site.run("run", "--port=0")
    assert refused.returncode == 2
    assert "`wemsettle topics` prints what must exist" in refused.stderr
    report = json.loads(site.run("doctor", "--format=json").stdout)["findings"]
    mends = {each["subject"].rpartition(".")[2]: each["mend"] for each in report[::-1]}
    assert mends["meter"] == "Grant Read and DescribeConfigs on the topic."
    assert mends["intake"] == "Grant Read on the group."
    sign_in(site, secure, "analyst")
    assert site.run("publish", rows).returncode == 2


def test_a_journal_that_would_expire_and_cannot_be_altered_is_refused(made, secure):
    made.configure("journal", {"retention.ms": "604800000"})
    sign_in(made, secure, "worker")
    done = made.run("run", "--port=0")
    assert done.returncode == 2
    assert "Set retention.ms=-1. Kafka does not let this user do so." in done.stderr


def test_settings_that_a_cluster_forbids_are_done_without(kafka, policy, tmp_path):
    if not policy:
        pytest.skip("the broker's policy needs javac, of Java 17 or later")
    with Site(kafka, "managed", tmp_path) as site:
        site.start_worker()
        site.publish(facility("A"), meter("A", 0, 50))
        assert site.results(at_least=1)
        journal = site.settings("journal")
        assert (journal["retention.ms"], journal["max.message.bytes"]) == ("-1", str(8 * 2**20))
        assert site.settings("state")["cleanup.policy"] == "compact"


def test_a_worker_that_may_not_use_the_topic_of_projections_settles_and_keeps_its_gauge(
    site, secure
):
    plan = json.loads(site.run("topics", "--format=json").stdout)
    for topic in (each for each in plan["topics"] if not each["name"].endswith("projection")):
        site.create(topic["name"].rpartition(".")[2], topic["partitions"], topic["required"])
    for right in plan["rights"]:
        grant(site, **right | {"names": [n for n in right["names"] if "projection" not in n]})
    site.publish(*steady.standing(), *steady.days([0]))
    sign_in(site, secure, "worker")
    worker = site.start_worker()
    eventually(lambda: worker.metric("projected_net_cost_dollars", figure="expected"))
    assert "projection is missing, or this user may not use it" in worker.log.read_text()
    assert worker.metric("projection_failures_total") == 0
