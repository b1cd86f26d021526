"""Where each figure that can be explained stands in the published results."""

from math import fsum, nan

from worker.engine.statements.layout import FULL_LAYOUT

COLUMN_OF = {each.figure: each.name for each in FULL_LAYOUT.columns}


def published_figure(case, name, period, figure):
    """None for a facility's part of a participant's figure, which no result holds. NaN for null."""

    def last(kind):
        return case.revisions(kind, period)[-1]

    def own(kind, rows, *fields):
        found = [r for r in last(kind)[rows] if name in (r.get("facility"), r["participant"])]
        figures = [row[field] for row in found for field in fields]
        return fsum(float(nan if each is None else each) for each in figures) if found else None

    def price_or_shortfall(kind, price, shortfall):
        return last(kind)[shortfall if last(kind)[price] is None else price]

    match figure:
        case "fund" if last("src_fund")["closing"] is None:
            return nan
        case "fund" if name == last("src_fund")["market"]:
            return float(last("src_fund")["closing"])
        case "fund":
            return own("src_fund", "customers", "net")
        case _ if period.interval is None and name == last("statement")["market"]:
            return float(last("statement")["totals"][COLUMN_OF[figure]] or nan)
        case _ if period.interval is None:
            return own("statement", "participants", COLUMN_OF[figure])
        case "fsrs":
            return own("runway", "facilities", figure)
        case "sr_share":
            return own("runway", "participants", figure)
        case "sr_cost" | "lf_cost" | "lf_market_payment":
            return own("reserve_cost", "participants", figure)
        case "refund" | "rebate":
            return own("refund", "facilities", figure)
        case "sr_requirement":
            return last("sr_requirement")["requirement_mw"]
        case "forecast_price":
            return price_or_shortfall("balancing_forecast", "price", "shortfall_mw")
        case "balancing_price":
            return price_or_shortfall("balancing", "ex_post_price", "shortfall_mwh")
        case "constrained_payment" if own("balancing", "participants", figure) is None:
            return own("balancing", "constrained", "payment")
        case "balancing_payment" | "constrained_payment" | "constrained_charge":
            return own("balancing", "participants", figure)
        case "lfas_payment":
            return own("lfas_selection", "providers", "up_payment", "down_payment")
        case "efficiency_gain":
            return last("withheld_what_if")[figure]
    raise LookupError(figure)
