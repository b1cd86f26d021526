"""Events as users write them. Intervals are counted from 08:00 on 2 September 2019."""

from datetime import datetime, timedelta, timezone

START = datetime(2019, 9, 2, 8, tzinfo=timezone(timedelta(hours=8)))
OCTOBER = 29 * 48


def at(interval, minutes=0):
    return (START + timedelta(minutes=30 * interval + minutes)).isoformat()


ASSIGNMENT = {"type": "credit_assignment", "facility": "A", "from": at(0), "monthly_price": 1}


def facility(name, kind="scheduled", start="2019-01-01T08:00:00+08:00", **more):
    event = {"type": "facility", "facility": name, "participant": f"P{name}", "class": kind}
    return event | {"from": start} | more


def meter(name, interval, mwh, **more):
    return {"type": "meter", "facility": name, "interval": at(interval), "mwh": mwh} | more


def scada(name, interval, mwh, **more):
    return meter(name, interval, mwh, type="scada", **more)


def sample(name, minutes, mw, **more):
    return {"type": "scada_sample", "facility": name, "time": at(0, minutes), "mw": mw} | more


def capacity(name, credits_mw, start=0, monthly_price=14_400):
    """In a month of 30 days, the default price makes Y $10 for each MW."""
    event = {"type": "capacity", "facility": name, "from": at(start)}
    return event | {"credits_mw": credits_mw, "monthly_price": monthly_price}


def outage(name, interval, **more):
    return {"type": "outage", "facility": name, "interval": at(interval)} | more


def span(name, start, end, **more):
    return {"type": "outage_span", "facility": name, "start": at(start), "end": at(end)} | more


def dsp_load(name, interval, load_mwh, minimum_mw, rcoq_mw, **more):
    event = {"type": "dsp_load", "facility": name, "interval": at(interval), "load_mwh": load_mwh}
    return event | {"minimum_consumption_mw": minimum_mw, "rcoq_mw": rcoq_mw} | more


def price(interval, dollars, **more):
    return {"type": "price", "interval": at(interval), "balancing_price": dollars} | more


def reserve_terms(start="2019-01-01T08:00:00+08:00", **more):
    margins = {"margin_peak": 0.2, "margin_off_peak": 0.4}
    capacities = {"sr_capacity_peak_mw": 200, "sr_capacity_off_peak_mw": 150}
    return {"type": "reserve_terms", "from": start} | margins | capacities | more


def sr_contract(quantity_mw, payment, month="2019-09", **more):
    event = {"type": "sr_contract", "contract": "C", "month": month}
    return event | {"quantity_mw": quantity_mw, "payment": payment} | more


def lfas(participant, interval, up_mw, up_payment, **more):
    event = {"type": "lfas", "participant": participant, "interval": at(interval), "up_mw": up_mw}
    return event | {"up_backup_mw": 0, "up_payment": up_payment, "down_payment": 0} | more


def lf_share(participant, share, month="2019-09", **more):
    return {"type": "lf_share", "participant": participant, "month": month, "share": share} | more


def statement_request(month="2019-09"):
    return {"type": "statement_request", "month": month}


def month_close(month="2019-09"):
    return {"type": "month_close", "month": month}


def column(result, field):
    return {each["facility"]: each[field] for each in result["facilities"]}


def by_participant(result, field, rows="participants"):
    return {each["participant"]: each[field] for each in result[rows]}


def revisions(results):
    return [(result["interval"], result["revision"]) for result in results]


def only(kind, results):
    return [result for result in results if result["type"] == kind]


def opening_balance(name, interval, **more):
    return {"type": "opening_balance", "facility": name, "at": at(interval)} | more


def caveats(result):
    return {(each["code"], each.get("facility")) for each in result.get("caveats", ())}


def beside_idle(*events, intervals=(0,)):
    """Adds a second participant with no output, since one alone is never the whole market."""
    readings = (meter("IDLE", each, 0) for each in intervals)
    return [facility("IDLE", "non_scheduled"), *events, *readings]
