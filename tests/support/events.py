"""Events as users write them. Intervals are counted from 08:00 on 2 September 2019."""

from datetime import datetime, timedelta, timezone

START = datetime(2019, 9, 2, 8, tzinfo=timezone(timedelta(hours=8)))
OCTOBER = 29 * 48


def at(interval, minutes=0):
    return (START + timedelta(minutes=30 * interval + minutes)).isoformat()


def facility(name, kind="scheduled", start="2019-01-01T08:00:00+08:00", **more):
    event = {"type": "facility", "facility": name, "participant": f"P{name}", "class": kind}
    return event | {"from": start} | more


def meter(name, interval, mwh, **more):
    return {"type": "meter", "facility": name, "interval": at(interval), "mwh": mwh} | more


def scada(name, interval, mwh, **more):
    return meter(name, interval, mwh, type="scada", **more)


def sample(name, minutes, mw, **more):
    return {"type": "scada_sample", "facility": name, "time": at(0, minutes), "mw": mw} | more


def month_close(month="2019-09"):
    return {"type": "month_close", "month": month}


def column(result, field):
    return {each["facility"]: each[field] for each in result["facilities"]}


def revisions(results):
    return [(result["interval"], result["revision"]) for result in results]
