"""Generated files in the layouts of AEMO and of NEM12, and the ways that people pack them."""

import csv
import io
import json
import re
import zipfile
from datetime import datetime

import openpyxl

from tests.support.events import at

EXTRACTED = "2019-11-02 23:35:00"
REGISTER_HEADER = (
    "OutageNumber,OutageVersion,Facility,OutageType,Status,CommencementInterval,EndInterval,"
    "FacilityRAC,ModifiedDateTime,ExtractDateTime,Description\n"
)
ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d")


def local(interval):
    return at(interval)[:19].replace("T", " ")


def facility_scada(rows, extracted=EXTRACTED):
    """Each row is an interval, a participant, a facility and its MWh."""
    lines = [
        "Trading Date,Interval Number,Trading Interval,Participant Code,Facility Code,"
        "Energy Generated (MWh),EOI Quantity (MW),Extracted At"
    ]
    for t, participant, name, mwh in rows:
        start = f'"{local(t)[:10]}",{t % 48 + 1},{local(t)}'
        lines.append(f'{start},"{participant}","{name}",{mwh},7.25,"{extracted}"')
    return "\n".join(lines) + "\n"


def dispatch_scada(quantities, extracted="02/11/2019 23:35:00"):
    """By facility, MWh for each five minutes from interval 0. The newest row is first."""
    rows = [
        f'"{datetime.fromisoformat(at(0, 5 * part)):%d/%m/%Y %H:%M:%S}","{name}",{own[part]},'
        for part in reversed(range(max(map(len, quantities.values()))))
        for name, own in quantities.items()
    ]
    rows[0] += f'"{extracted}"'
    return "\n".join(["Dispatch Interval,Facility Code,Average MWh,Extracted At", *rows, ""])


def balancing_summary(prices, extracted=EXTRACTED):
    lines = ["Trading Interval,Load Forecast (MW),Final Price ($/MWh),Extracted At"]
    lines += [f'{local(t)},998.59,{price},"{extracted}"' for t, price in prices.items()]
    return "\n".join(lines) + "\n"


def five_minute(quantities, first=0, **style):
    """By facility, MWh for each five minutes from the start of the interval `first`."""
    entries = [
        {"dispatchInterval": at(first, 5 * part), "code": name, "quantity": mwh}
        for name, own in quantities.items()
        for part, mwh in enumerate(own)
    ]
    return json.dumps({"data": {"facilityScadaDispatchIntervals": entries}}, **style)


def outage_register(*rows, version=1, extracted="2019-09-03T08:30:02.2639480+08:00"):
    """A row has an id, a facility, the five minutes from and before which it is out, and its MW
    left. A status and a type may follow."""

    def line(number, name, start, stop, left_mw, status="Accepted", kind="Forced"):
        first, last = (at(0, 5 * each).replace("+", ".0000000+") for each in (start, stop - 1))
        modified = "2019-09-02T07:00:00.1234567+08:00"
        cells = number, version, name, kind, status, first, last, left_mw, modified, extracted
        return ",".join(map(str, cells)) + ',"Boiler, tube leak"\n'

    return REGISTER_HEADER + "".join(line(*each) for each in rows)


def register(nmi, suffix, days, minutes=30, unit="kWh", tail=",A,,,20191101000000,", next_read=","):
    """A 200 record and its days: by day of September 2019, the readings from midnight."""
    lines = [f"200,{nmi},{suffix},1,{suffix},N1,METER1,{unit},{minutes}{next_read}"]
    for day, values in days.items():
        lines.append(f"300,201909{day:02},{','.join(map(str, values))}{tail}")
    return "\n".join(lines)


def nem12(*records):
    return "\n".join(["100,NEM12,201911010000,MDA,RETAILER", *records, "900", ""])


def zipped(**members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def workbook(text, *above):
    def typed(cell):
        if ISO_TIME.fullmatch(cell):
            return datetime.fromisoformat(cell)
        return float(cell) if re.fullmatch(r"-?\d+(\.\d+)?", cell) else cell or None

    book = openpyxl.Workbook()
    book.active.append(["A cover sheet"])
    sheet = book.create_sheet("Data")
    for row in [*above, *csv.reader(io.StringIO(text))]:
        sheet.append(list(map(typed, row)))
    book.save(saved := io.BytesIO())
    return saved.getvalue()
