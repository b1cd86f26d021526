import json
import random

import jsonschema
import pytest

from tests.support.commands import ROOT, wemsettle
from tests.support.events import meter, sample, statement_request
from tests.support.feed import Feed
from tests.support.markets import awkward_market, outage_market, with_costs
from tests.support.options import EVERY_OPTION, with_options
from tests.support.today import CLOSES, todays_market
from worker.engine.result_types import RESULT_TYPES
from worker.schemas import generate_schemas

SCHEMAS = ROOT / "schemas"


def validator(path):
    schema = json.loads((SCHEMAS / path).read_text())
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def test_the_schemas_have_not_drifted_from_the_types():
    on_disk = {str(p.relative_to(SCHEMAS)): p.read_text() for p in SCHEMAS.rglob("*.json")}
    assert on_disk == generate_schemas(), "run `make schemas`"


def test_events_and_their_results_conform():
    rng = random.Random(1)
    events = with_costs(rng, [*awkward_market(rng), *outage_market(rng, days=9)])
    events += [statement_request()]
    events = [*with_options(rng, events), *todays_market(rng), sample("A", -10_000, 1), *CLOSES]
    results = Feed(*events, shadows={"options": EVERY_OPTION}).results
    assert {result["type"] for result in results} == set(RESULT_TYPES)
    for folder, records in (("events", events), ("results", results)):
        checkers = {
            kind: validator(f"{folder}/{kind}.json") for kind in {r["type"] for r in records}
        }
        assert all(checkers[record["type"]].is_valid(record) for record in records)


@pytest.mark.parametrize("event", [meter("A", 0, "1"), meter("A", 0, 1e9), {"type": "meter"}])
def test_a_bad_event_does_not_conform(event):
    assert not validator("events/meter.json").is_valid(event)


def test_the_asyncapi_document_carries_every_schema():
    channels = json.loads((SCHEMAS / "asyncapi.json").read_text())["channels"].values()
    carried = {m["payload"]["$ref"] for channel in channels for m in channel["messages"].values()}
    paths = [*SCHEMAS.glob("events/*"), *SCHEMAS.glob("results/*")]
    assert carried == {f"./{path.relative_to(SCHEMAS)}" for path in paths}


@pytest.mark.parametrize(
    "question",
    [
        "compare",
        "explain KARRI 2022-03",
        "marginal KARRI_CCG1 2022-03-07T17:30",
        "reconcile statement.csv",
        "project 2022-03",
        "what-if --facility=KARRI_CCG1 --start=2022-03-07T17:00 --end=2022-03-07T18:00",
    ],
)
def test_a_questions_answer_conforms(question):
    files = "scada.csv", "prices.csv", "terms.csv"
    done = wemsettle(*question.split(), *files, "--format=json", cwd=ROOT / "examples/analyst")
    answer = json.loads(done.stdout)
    for each in answer if question.startswith("explain") else [answer]:
        validator(f"answers/{question.split()[0]}.json").validate(each)
