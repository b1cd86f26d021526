import json

import pytest

from tests.support.commands import json_lines, write_events
from tests.support.events import at, column, facility, meter, sample, scada
from tests.support.feed import last_revisions

pytestmark = [pytest.mark.kafka, pytest.mark.slow]


def test_rejected_input_is_listed_mended_and_sent_again_once(site):
    site.start_worker()
    bad = [meter("A", 0, "5O"), b'{"type": "meter",\x1b[2J', sample("A", 60, 80), b"x" * 70_000]
    good = [facility("A"), meter("B", 100, 50), meter("A", 100, 50)]
    site.produce(("meter", each, {"partition": 0}) for each in good + bad)
    site.results("rejected", at_least=4)
    first = site.messages("rejected")[0]
    site.produce([("rejected", first.value, {"key": first.key})])

    listed = site.run("rejected")
    assert listed.stderr.startswith("4 rejected, 1 invalid_field")
    assert f"rejected {site.prefix}.meter[0]@3: invalid_field: `mwh`" in listed.stdout
    assert '\n  {"type": "meter",\\x1b[2J\n' in listed.stdout
    (late,) = json_lines(site.run("rejected", "--reason=late_sample", "--format=jsonl").stdout)
    assert late["source"]["offset"] == 5

    path = site.folder / "mend.jsonl"
    assert site.run("rejected", "--export", path).returncode == 0
    assert "may hold your mending" in site.run("rejected", "--export", path).stderr
    lines = {line["reason"]: line for line in json_lines(path.read_text())}
    lines["invalid_field"]["mended"]["mwh"] = 50
    lines["malformed_json"]["mended"] = json.dumps(meter("A", 1, 60))
    altered = lines["invalid_field"] | {"original": "edited"}
    done = site.run("rejected", "--resend", write_events(path, [*lines.values(), "oops", altered]))
    assert done.returncode == 1
    assert "still bad: late_sample: make it a `scada` event" in done.stderr
    assert "mend.jsonl:5: this is not a line as --export writes it" in done.stderr
    assert "mend.jsonl:6: Kafka has no such rejection" in done.stderr
    assert done.stderr.endswith("Sent 2 event(s); 0 sent before; 4 still bad\n")

    site.publish(meter("A", 0, 55))  # a later correction, which sending again must not undo
    lines["late_sample"]["mended"] = scada("A", 2, 40)
    del lines["too_large"]
    reordered = [json.dumps(line, sort_keys=True) for line in lines.values()]
    done = site.run("rejected", "--resend", write_events(path, reordered))
    assert (done.returncode, done.stderr) == (0, "Sent 1 event(s); 2 sent before; 0 still bad\n")
    settled = last_revisions(site.results(at_least=5))
    assert [column(settled[at(t)], "mw")["A"] for t in (0, 1, 2)] == [110, 120, 80]
    assert site.run("rejected").stderr == "1 rejected, 1 too_large\n"
    assert site.run("rejected", "--all").stderr.startswith("4 rejected")
