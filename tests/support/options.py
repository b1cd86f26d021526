"""The options' events. Bands are written as "MW@price MW@price"."""

from itertools import count

from tests.support.events import at, facility, scada
from tests.support.feed import Feed, last_revisions
from tests.support.markets import intervals_read

EVERY_OPTION = {
    **dict.fromkeys(("sr_requirement", "withheld_what_if", "balancing"), True),
    **dict.fromkeys(("derived_price", "lfas_selection"), True),
    "src_fund": "cyclic",
    "refund_design": "dynamic_2011",
}


def bands(text):
    pairs = (each.split("@") for each in text.split())
    return [{"mw": float(mw), "price": float(price)} for mw, price in pairs]


def of_interval(kind, interval=0, **fields):
    return {"type": kind, "interval": at(interval)} | fields


def standing(kind, start=-9999, **fields):
    return {"type": kind, "from": at(start)} | fields


def _submission(kind, owner, interval=0, **fields):
    return of_interval(kind, interval, participant=owner, submitted=at(interval - 48)) | fields


def offer(name, down="", up="", ramps=(10_000, 10_000), **more):
    """Its plan is the sum of `down`. By default, ramping takes next to no time."""
    fields = {"facility": name, "plan_mw": sum(band["mw"] for band in bands(down))}
    fields |= {"ramp_up_rate": ramps[0], "ramp_down_rate": ramps[1]}
    fields |= {"up": bands(up), "down": bands(down)}
    return _submission("facility_offer", f"P{name}", **fields | more)


def portfolio(name, curve, **more):
    """For the owner of the facility of that name."""
    return _submission("portfolio_offer", f"P{name}", bands=bands(curve), **more)


def offload(name, price, forecast_mw, **more):
    fields = {"facility": name, "price": price, "forecast_mw": forecast_mw}
    return _submission("offload_bid", f"P{name}", **fields | more)


def lfas_offer(name, price, up_mw, down_mw, **more):
    fields = {"facility": name, "enablement_price": price, "up_mw": up_mw, "down_mw": down_mw}
    return _submission("lfas_offer", f"P{name}", **fields | more)


def lfas_requirement(up_mw, down_mw, **more):
    return standing("lfas_requirement", required_up_mw=up_mw, required_down_mw=down_mw, **more)


def demand(mw, **more):
    return of_interval("demand_forecast", requirement_mw=mw, **more)


def dispatch(name, **more):
    return of_interval("dispatch", facility=name, **more)


def position(participant, ncp_mwh, consumed_mwh=0, **more):
    fields = {"participant": participant, "ncp_mwh": ncp_mwh, "consumed_mwh": consumed_mwh}
    return of_interval("position", **fields | more)


def load_ramp(mw, **more):
    return of_interval("load_ramp", ramp_mw=mw, **more)


def failed_test(name, mw, **more):
    return of_interval("failed_test", facility=name, shortfall_mw=mw, **more)


def withheld(name, mw, contracted_mw=0):
    return standing("withheld_capacity", facility=name, withheld_mw=mw, contracted_mw=contracted_mw)


def fund_terms(price):
    return standing("fund_terms", maximum_capacity_price=price)


def fund_month(month, **more):
    return {"type": "fund_month", "month": month} | more


def ircr(participant, mw, month="2019-09"):
    return {"type": "ircr", "participant": participant, "month": month, "ircr_mw": mw}


def sending_out(**mwh):
    """Scheduled generators that report in interval 0. One may be a whole portfolio."""
    return [
        *(facility(name, max_mw=2000) for name in mwh),
        *(scada(name, 0, each) for name, each in mwh.items()),
    ]


def result_of(kind, *events, **rules):
    """The one result of that type, with every option on."""
    feed = Feed(*events, rules=EVERY_OPTION | rules)
    feed.end()
    assert not [each for each in feed.results if each["type"] == "rejected"]
    (result,) = last_revisions(feed.results, kind).values()
    return result


def with_options(rng, events):
    """Adds generated events of every option where there are readings, with gaps and corrections."""
    read, versions, added = intervals_read(events), count(), []

    def curve(prices):
        return " ".join(f"{rng.choice([5, 40, 62.5, 150])}@{price}" for price in prices)

    def some_offer(name, **more):
        prices = sorted(rng.choices([-275, -40, 0, 23.5, 50, 50, 90, 420], k=4))
        if rng.random() < 0.3:
            more |= {"plan_start_mw": rng.choice([0, 60, 400]), "plan_ramp_rate": 3}
        ramps = rng.choices([0.5, 4, 100], k=2)
        return offer(name, curve(prices[1::-1]), curve(prices[2:]), ramps, **more)

    def mw():
        return rng.choice([0, 20, 75.5, 130])

    makers = [
        *(lambda name=name, **m: some_offer(name, **m) for name in "AB"),
        *(lambda name=name, **m: dispatch(name, instructed_mwh=mw(), **m) for name in "AB"),
        *(lambda name=name, **m: position(name, mw() - 50, mw(), **m) for name in ("PA", "SHOP")),
        lambda **m: portfolio("C", curve([-50, 10, 35, 35, 60, 276]), **m),
        lambda **m: offload("D", -40, mw(), **m),
        lambda **m: dispatch("D", possible_mwh=mw(), start_mw=mw(), **m),
        lambda **m: lfas_offer("A", rng.choice([9, 12]), mw(), mw(), base_point_mw=mw(), **m),
        lambda **m: lfas_offer("C1", 12, mw(), mw(), participant="PC", **m),
        lambda **m: demand(5 * mw(), **m),
        lambda **m: load_ramp(mw(), **m),
        lambda **m: failed_test("A", mw(), **m),
    ]
    for interval in [*rng.sample(read, 5), read[-1] + 1]:
        for make in makers:
            for _ in range(rng.choice([0, 1, 1, 1, 2])):
                added.append(make(interval=interval, version=next(versions)))
    added += [lfas_requirement(40, 60), lfas_requirement(200, 10, start=rng.choice(read))]
    added += [withheld("A", 150, 2), fund_terms(rng.choice([1, 150_000])), ircr("SHOP", 7)]
    return [*events, *added, ircr("MILL", 4), fund_month("2019-10", interest=1.5, src_cost=900)]
