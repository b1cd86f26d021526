"""Writes `aemo/`: eight generated days of a small market, in the layouts of AEMO's files.

No company, facility or reading is real. JARRAH's coal unit trips in the week from 2 March 2025.
"""

import csv
import gzip
import io
import math
import random
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta, timezone
from pathlib import Path

AWST = timezone(timedelta(hours=8))
START, END = datetime(2025, 3, 1, 8, tzinfo=AWST), datetime(2025, 3, 9, 8, tzinfo=AWST)
TRIP_START, TRIP_END = datetime(2025, 3, 5, 14, tzinfo=AWST), datetime(2025, 3, 6, 20, tzinfo=AWST)
FIVE_MINUTES = timedelta(minutes=5)
EXTRACTED = "16/03/2025 08:20:00"
# In merit order, each with its size in MW.
THERMAL_MW = {"JARRAH_G1": 300, "KARRI_CCG1": 240, "JARRAH_GT1": 160, "KARRI_GT1": 200}
WIND, WIND_MW, WIND_CREDITS_MW = "MARRI_WF1", 180, 40
TRIPPED = "JARRAH_G1"

Row = Sequence[object]


def write(path: Path, header: str, rows: Iterable[Row]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header.split(","), *rows])
    content = text.getvalue().encode()
    path.write_bytes(gzip.compress(content, mtime=0) if path.suffix == ".gz" else content)


def write_standing_data(folder: Path) -> None:
    classes = dict.fromkeys(THERMAL_MW, "Scheduled Facility") | {WIND: "Semi-Scheduled Facility"}
    sizes_mw, credits_mw = THERMAL_MW | {WIND: WIND_MW}, THERMAL_MW | {WIND: WIND_CREDITS_MW}
    owners = {name: name.partition("_")[0] for name in classes}
    write(
        folder / "facilities.csv",
        "Participant Code,Facility Code,Facility Class,System Size (MW)",
        ([owners[name], name, classes[name], sizes_mw[name]] for name in classes),
    )
    write(
        folder / "capacity-credits.csv",
        "Market Participant,Facility,2024-25,Extracted At",
        ([owners[name], name, mw, EXTRACTED] for name, mw in credits_mw.items()),
    )
    write(
        folder / "reserve-capacity-prices-2024.csv",
        "Capacity Year,Price Type,Price ($)",
        [["2024-25", "Reserve Capacity Price", 150_000]],
    )
    first, last = TRIP_START.isoformat(), (TRIP_END - FIVE_MINUTES).isoformat()
    write(
        folder / "GeneratorOutages_202503090800.csv",
        "OutageNumber,OutageVersion,Facility,OutageType,Status,CommencementInterval,EndInterval,"
        "FacilityRAC,ModifiedDateTime,ExtractDateTime",
        [[1, 1, TRIPPED, "Forced", "Accepted", first, last, 0, last, END.isoformat()]],
    )


def dispatch(
    time: datetime, demand_mw: float, wind_mw: float, rng: random.Random
) -> dict[str, float]:
    """Each facility's MW. The thermal units meet what the wind does not, in merit order."""
    output_mw, unmet_mw = {WIND: wind_mw}, demand_mw - wind_mw
    for name, size_mw in THERMAL_MW.items():
        is_out = name == TRIPPED and TRIP_START <= time < TRIP_END
        output_mw[name] = 0 if is_out else min(rng.gauss(0.92, 0.005) * size_mw, unmet_mw)
        unmet_mw -= output_mw[name]
    return output_mw


def write_five_minutes(folder: Path) -> None:
    rng, wind_ratio = random.Random(1), 0.5
    scada: list[Row] = []
    prices: list[Row] = []
    requirements: list[Row] = []
    for number in range((END - START) // FIVE_MINUTES):
        time = START + number * FIVE_MINUTES
        stamp, extracted = f"{time:%d/%m/%Y %H:%M:%S}", "" if number else EXTRACTED
        peak_ratio = math.cos((time.hour + time.minute / 60 - 18) * math.pi / 12)
        wind_ratio = min(1, max(0.1, wind_ratio + rng.gauss(0.01 * (0.5 - wind_ratio), 0.015)))
        demand_mw = 470 + 90 * peak_ratio + rng.gauss(0, 4)
        output_mw = dispatch(time, demand_mw, WIND_MW * wind_ratio, rng)
        scada += ([stamp, name, f"{mw / 12:.2f}", extracted] for name, mw in output_mw.items())
        price = max(0, 14 + 12 * peak_ratio + rng.gauss(0, 3))
        prices.append([stamp, f"{price:.2f}", extracted])
        raise_mw = 0.7 * max(output_mw.values())
        requirements.append([stamp, f"{demand_mw:.0f}", f"{raise_mw:.0f}", extracted])
    for name, columns, rows in (
        ("FacilityScada-2025-03", "Facility Code,Average MWh", scada),
        ("MarketClearingPrices-2025", "Contingency Raise Clearing Price", prices),
        (
            "MarketRequirements-2025",
            "Energy Requirement,Contingency Raise Requirement",
            requirements,
        ),
    ):
        write(folder / f"{name}.csv.gz", f"Dispatch Interval,{columns},Extracted At", rows)


if __name__ == "__main__":
    (aemo := Path(__file__).with_name("aemo")).mkdir(exist_ok=True)
    write_standing_data(aemo)
    write_five_minutes(aemo)
