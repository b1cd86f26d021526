"""Generated dispatch solutions in AEMO's layout, and the events that each should stand for."""

import json
import random
from datetime import datetime

from tests.support import today
from tests.support.events import facility
from tests.support.today import when

# By facility: its class in AEMO's list, its class in ours, and its size in MW.
FLEET = {
    "A_G1": ("Scheduled Facility", "scheduled", 330),
    "A_WF1": ("Semi-Scheduled Facility", "intermittent", 120),
    "B_G1": ("Scheduled Facility", "scheduled", 260),
    "C_ESR1": ("Scheduled Facility", "scheduled", 200),
    "D_IL1": ("Interruptible Load", "load", 0),
}
FACILITY_LIST = "Participant Code,Facility Code,Facility Class\n" + "".join(
    f"{name[0]},{name},{kind}\n" for name, (kind, _, _) in FLEET.items()
)
REGISTRATIONS = [
    facility(name, kind, participant=name[0], undated=True) for name, (_, kind, _) in FLEET.items()
]


def file_name(dispatch, correction=""):
    start = datetime.fromisoformat(when(dispatch))
    return f"ReferenceDispatchSolution_{start:%Y%m%d%H%M}{correction}.json"


class Dispatch:
    """What the dispatch engine decided for one interval."""

    def __init__(self, at, seed=0):
        rng = random.Random(f"{at} {seed}")
        self.at = at
        self.output_mw = {n: round(rng.uniform(0.5, 1) * mw, 3) for n, (*_, mw) in FLEET.items()}
        self.risk_mw = {name: round(1.05 * mw, 3) for name, mw in self.output_mw.items()}
        self.enabled_mw = {"C_ESR1": rng.randrange(150, 200), "D_IL1": 60}
        self.factors = {"C_ESR1": 1, "D_IL1": 0.75}
        self.price, self.required_mw = round(rng.uniform(5, 90), 2), 190
        self.line_mw, self.members = rng.choice([-20, 100]), []

    def interval(self):
        def schedule(service, quantities):
            own = [{"facilityCode": name, "quantity": mw} for name, mw in quantities.items()]
            return {"marketService": service, "facilitySchedule": own}

        details = [
            {"facilityCode": name, "facilityRisk": self.risk_mw[name], "initialMw": mw}
            | {"contingencyRaisePF": self.factors.get(name, 0), "contingency": 999}
            for name, mw in self.output_mw.items()
        ]
        line = {"id": "NORTH", "valueOfContingency": self.line_mw}
        return {
            "dispatchInterval": when(self.at),
            "dispatchType": "Dispatch",
            "scenario": "Reference",
            "schedule": [
                schedule("contingencyLower", {"A_G1": 77}),
                schedule("contingencyRaise", self.enabled_mw),
            ],
            "facilityScheduleDetails": details,
            "definedContingency": [
                line | {"associatedFacilities": self.members} if self.members else line
            ],
            "prices": {"contingencyLower": 1, "contingencyRaise": self.price, "energy": 80},
            "marketServiceRequirements": {
                "contingencyRaise": self.required_mw,
                "energy": sum(self.output_mw.values()),
            },
        }

    def document(self, forecasts=3, order=1):
        """The forecasts differ from what is later decided."""
        ahead = (Dispatch(self.at + n, "forecast").interval() for n in range(1, forecasts + 1))
        data = {
            "primaryDispatchInterval": when(self.at),
            "dispatchDataIssueID": f"{datetime.fromisoformat(when(self.at)):%Y%m%d%H%M}06794_4638",
            "solutionData": [self.interval(), *ahead][::order],
        }
        return json.dumps({"data": dict([*data.items()][::order])})

    def events(self):
        at = self.at
        yield today.raise_price(at, self.price)
        yield today.requirement(at, self.required_mw)
        yield today.requirement(at, sum(self.output_mw.values()), type="energy_requirement")
        for name, mw in self.enabled_mw.items():
            yield today.enablement(name, at, mw, performance_factor=self.factors[name])
        if self.line_mw > 0:
            yield today.network("NORTH", at, self.line_mw, self.members)
        for name in FLEET:
            yield today.risk(name, at, self.risk_mw[name])
            yield today.power(name, 5 * at, self.output_mw[name])
