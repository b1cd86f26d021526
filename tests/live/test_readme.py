import re
import subprocess
import sys

import pytest

from tests.live.site import Site
from tests.support.commands import ROOT, assert_shows, wemsettle

pytestmark = pytest.mark.kafka


def block(language, containing):
    blocks = re.findall(rf"```{language}\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    return next(each for each in blocks if containing in each)


def test_the_demo_prints_what_the_readme_shows():
    done = wemsettle("demo", "--pace-seconds=0", env={"WEMSETTLE_TOPIC_PREFIX": "not-the-demos"})
    assert done.returncode == 0, done.stderr
    assert_shows(done.stdout, f"...\n{block('text', 'floor rises')}...\n")


def test_the_ten_line_billing_consumer_takes_each_revision_once(kafka, tmp_path):
    program = block("python", "AIOKafkaConsumer")
    assert len([line for line in program.splitlines() if line]) <= 10
    with Site(kafka, "wemsettle", tmp_path) as site:
        site.start_worker()
        assert site.run("publish", ROOT / "examples/one-interval.jsonl").returncode == 0
        site.results(at_least=1)
        (first,) = site.messages("runway")
        site.produce([("runway", first.value, {"key": first.key})])
        site.publish({"type": "month_close", "month": "2022-03"})
        billing = site.spawn([sys.executable, "-uc", program], stdout=subprocess.PIPE, text=True)
        lines = [billing.stdout.readline() for _ in range(2)]
    assert [line.split()[1] for line in lines] == ["estimate", "final"]
    assert "{'participant': 'KARRI', 'sr_share': 0.25}" in lines[0]
