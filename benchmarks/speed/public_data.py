"""Seconds to publish a generated dispatch solution, and to read a generated outage register."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from pyarrow import csv

from benchmarks.speed.market import FIRST_INTERVAL_TODAY, require
from benchmarks.speed.rig import Rig
from worker.feeds.data_sets import DISPATCH_SOLUTIONS, FACILITY_LIST
from worker.files.lines import Lines
from worker.files.read_options import AS_FOUND
from worker.files.reader import read_lines
from worker.model.calendar import DISPATCHES_PER_INTERVAL, FIVE_MINUTES

_BASE = "public/public-data/datafiles"
_FACILITIES = [f"PLANT{number:03}_UNIT1" for number in range(171)]
_SERVICES = ["energy", "rocof", "regulationRaise", "regulationLower"]
_SERVICES += ["contingencyRaise", "contingencyLower"]
_INTERVALS = 24
_CONSTRAINTS = 3550  # for each interval, which brings a file to 24 MB
_FIRST_DISPATCH = FIRST_INTERVAL_TODAY * DISPATCHES_PER_INTERVAL
_REGISTER_ROWS = 88_000  # which is 30 MB


class _Handler(SimpleHTTPRequestHandler):
    asked_seconds = 0.0  # when a solution was last asked for

    def do_GET(self) -> None:
        if self.path.endswith(".json"):
            _Handler.asked_seconds = time.perf_counter()
        with suppress(ConnectionError):  # the feed hangs up once it has the primary interval
            super().do_GET()

    def log_message(self, *_: Any) -> None:
        pass


@contextmanager
def _serving(folder: Path) -> Iterator[str]:
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_Handler, directory=str(folder))) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/{_BASE}/"
        finally:
            server.shutdown()


async def publish_solutions(rig: Rig, count: int) -> tuple[list[float], list[float], float]:
    """Seconds from the request for each file until a subscriber has its last event, the seconds
    that orjson takes to parse each, and the feed's peak memory in MB."""
    base = rig.folder / "site" / _BASE
    (listed := base / FACILITY_LIST.name).mkdir(parents=True)
    (solutions := (base / DISPATCH_SOLUTIONS).resolve()).mkdir(parents=True)
    rows = "".join(f"OWNER,{name},Scheduled Facility\n" for name in _FACILITIES)
    (listed / "facilities.csv").write_text(f"Participant Code,Facility Code,Facility Class\n{rows}")
    ours, theirs = [], []
    with _serving(rig.folder / "site") as url:
        options = f"--base-url={url}", "--cache-dir=.", "--poll-seconds=1", "--pause-seconds=0"
        feed = rig.start_command("fetch", "--live", "--data-sets=facilities", *options)
        await feed.says("Looking for dispatch solutions")
        async with rig.following("scada") as consumer:
            for dispatch in range(_FIRST_DISPATCH, _FIRST_DISPATCH + count):
                start = FIVE_MINUTES.format(dispatch)
                document = _solution(dispatch)
                began = time.perf_counter()
                details = orjson.loads(document)["data"]["solutionData"][0]
                theirs.append(time.perf_counter() - began)
                (staged := rig.folder / "staged").write_bytes(document)
                time_in_name = f"{datetime.fromisoformat(start):%Y%m%d%H%M}"
                staged.rename(solutions / f"ReferenceDispatchSolution_{time_in_name}.json")
                samples: list[Any] = []
                while len(samples) < len(_FACILITIES):
                    sent = (orjson.loads(each.value) for each in await rig.receive(consumer, 1))
                    samples += [e["mw"] for e in sent if e["type"] == "scada_sample"]
                ours.append(time.perf_counter() - _Handler.asked_seconds)
                expected = [each["initialMw"] for each in details["facilityScheduleDetails"]]
                require(samples == expected, f"the samples of {start} are wrong")
        return ours, theirs, feed.peak_resident_mb()


def _solution(primary: int) -> bytes:
    data = {
        "primaryDispatchInterval": FIVE_MINUTES.format(primary),
        "solutionData": [_interval(primary + ahead) for ahead in range(_INTERVALS)],
    }
    return orjson.dumps({"data": data})


def _interval(dispatch: int) -> dict[str, Any]:
    """Most of it is a list that is not used. It comes ahead of the prices, so it must be read."""
    rng = np.random.default_rng(dispatch)
    output_mw = dict(zip(_FACILITIES, rng.uniform(0, 300, 171).round(3).tolist(), strict=True))
    quantities = [{"facilityCode": name, "quantity": mw} for name, mw in output_mw.items()]
    fields = "leftHandSide", "rightHandSide", "shadowPrice", "slack", "violation", "defaultValue"
    return {
        "dispatchInterval": FIVE_MINUTES.format(dispatch),
        "dispatchType": "Dispatch",
        "scenario": "Reference",
        "schedule": [{"marketService": e, "facilitySchedule": quantities} for e in _SERVICES],
        "facilityScheduleDetails": [
            {"facilityCode": name, "facilityRisk": mw, "contingencyRaisePF": 1, "initialMw": mw}
            for name, mw in output_mw.items()
        ],
        "constraints": [
            {"id": f"NIL > {{LINE {number}}} [BUS-BUS 81]", "description": "A generated limit " * 3}
            | dict(zip(fields, rng.uniform(0, 900, len(fields)).round(5).tolist(), strict=True))
            | {"isBinding": False}
            for number in range(_CONSTRAINTS)
        ],
        "definedContingency": [{"id": "NORTH", "valueOfContingency": 250.5}],
        "prices": dict.fromkeys(_SERVICES, 42.5),
        "marketServiceRequirements": dict.fromkeys(_SERVICES, 250),
    }


class Register:
    """An outage register of 30 MB. Both contenders are timed within this process."""

    def __init__(self, scratch: Path) -> None:
        self._path, rng = scratch / "GeneratorOutages.csv", np.random.default_rng(4)
        with self._path.open("w") as file:
            file.write(
                "OutageNumber,OutageVersion,Facility,OutageType,Status,CommencementInterval,"
                "EndInterval,FacilityRAC,ModifiedDateTime,ExtractDateTime,Description\n"
            )
            for number in range(_REGISTER_ROWS):
                start = _FIRST_DISPATCH + int(rng.integers(200_000))
                times = (FIVE_MINUTES.format(start + each) for each in (0, number % 500, -9))
                first, last, modified = (each.replace("+", ".0000000+") for each in times)
                kind = "Forced,Accepted" if number % 3 else "Planned,Approved"
                file.write(
                    f"{number},{number % 4},{_FACILITIES[number % 171]},{kind},{first},{last},"
                    f"{rng.uniform(0, 300):.3f},{modified},2026-12-31T08:30:02.2639480+08:00,"
                    f'"{"A generated fault, told at length. " * 4}Number {number}"\n'
                )

    def wemsettle(self) -> float:
        began = time.perf_counter()
        reads = list(read_lines([self._path], AS_FOUND))
        seconds = time.perf_counter() - began
        count = sum(len(each.messages) for each in reads if isinstance(each, Lines))
        require(count == _REGISTER_ROWS, "the register gave other events")
        return seconds

    def pyarrow(self) -> float:
        began = time.perf_counter()
        require(len(csv.read_csv(self._path)) == _REGISTER_ROWS, "pyarrow gave other rows")
        return time.perf_counter() - began
