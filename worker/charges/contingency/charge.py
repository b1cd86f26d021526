"""The declaration of Contingency Reserve Raise: its events, its result and its billing."""

from functools import partial

from worker.charges.contingency import explain, output
from worker.charges.contingency.billing import (
    CONTINGENCY_BILLING,
    COST_LACKS,
    NO_RISK_LACK,
    lack_of_dispatches,
)
from worker.charges.contingency.caveats import contingency_caveats
from worker.charges.contingency.columns import contingency_columns
from worker.charges.contingency.figures import contingency_grids
from worker.charges.contingency.network import NETWORK_RISKS, take_network_risk
from worker.charges.contingency.results import NOTICE, Contingency
from worker.charges.contingency.risks import (
    known_risks_mw,
    suppose_risk,
    suppose_risks,
)
from worker.figures.billing import UNDISPATCHED
from worker.figures.charge import Causes, Charge, Figure, Margin, Outputs, ResultType
from worker.model.calendar import FIVE_MINUTES
from worker.model.events.contingency import NetworkRisk

_figure = partial(Figure, by_unconfirmed=True)
_OF_SHARES = (UNDISPATCHED, NO_RISK_LACK)


CONTINGENCY = Charge(
    "contingency",
    cadence=FIVE_MINUTES,
    events=(NetworkRisk,),
    inputs=NETWORK_RISKS,
    take=take_network_risk,
    results=(
        ResultType(
            "contingency",
            Contingency,
            "Contingency Reserve Raise",
            per="dispatch_interval",
            figures=(
                _figure(
                    "risk_mw",
                    of="facility",
                    aliases=("facility_risk", "facility_risk_mw", "facility_risk_value"),
                    lacks=_OF_SHARES,
                ),
                _figure(
                    "contingency_share",
                    explain.share,
                    "either",
                    aliases=("runway_share", "total_runway_share", "contingency_reserve_share"),
                    lacks=_OF_SHARES,
                    field="share",
                    is_own_working=True,
                ),
                _figure(
                    "contingency_cost",
                    explain.cost,
                    "either",
                    aliases=(
                        *("contingency_reserve", "contingency_raise", "contingency_reserve_raise"),
                        *("contingency_reserve_cost", "contingency_reserve_raise_charge"),
                        *("contingency_raise_cost", "contingency_reserve_raise_cost"),
                    ),
                    lacks=(*_OF_SHARES, *COST_LACKS),
                    field="cost",
                    is_own_working=True,  # AEMO publishes the price and the quantity
                ),
                Figure("contingency_total_cost", explain.total_cost, field="cost"),
                Figure(
                    "contingency_payment",
                    explain.payment,
                    "either",
                    aliases=(
                        *("contingency_reserve_payment", "contingency_raise_payment"),
                        "contingency_reserve_raise_payment",
                    ),
                    lacks=(UNDISPATCHED, *COST_LACKS),
                    field="payment",
                    is_own_working=True,
                ),
            ),
            needs="five-minute SCADA, samples or `facility_risk` events, from October 2023",
            causes=Causes(
                ("price", "quantity_mw", "largest_network_risk_mw"),
                ("risk_mw", "source", "participant"),
            ),
            table=output.contingency_table,
            line=output.contingency_line,
            notice=NOTICE,
            gauges=output.GAUGES,
            panel=output.contingency_panel,
        ),
    ),
    work_out=contingency_columns,
    billing=CONTINGENCY_BILLING,
    grids=contingency_grids,
    caveats=contingency_caveats,
    statement_caveats=lack_of_dispatches,
    margin=Margin(
        suppose_risk,
        *("output_mw", "risk_mw", "contingency_share", "contingency_cost"),
        "Each output is taken as its risk. Other risks, Network Risks too, and the cost stay as "
        "they were.",
    ),
    outputs=Outputs(known_risks_mw, suppose_risks),
)
