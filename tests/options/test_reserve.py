"""RC_2018_06: the requirement, and the what-if of the final report's Appendix C."""

import pytest

from tests.support.events import column, facility, scada
from tests.support.options import load_ramp, offer, portfolio, result_of, sending_out, withheld

OTHERS = portfolio("V", "100@10 400@30 100@37.76 100@44.19 200@60")


@pytest.mark.parametrize(("ramps", "required_mw"), [([], 210), ([209], 210), ([250], 250)])
def test_proposal_1_the_requirement_is_70_percent_of_the_largest_or_the_ramp(ramps, required_mw):
    result = result_of("sr_requirement", *map(load_ramp, ramps), *sending_out(A=90, B=150))
    assert (result["requirement_mw"], result["largest_facility"]) == (required_mw, "B")


def test_the_requirement_takes_a_wind_farm_at_its_output_and_names_who_is_silent():
    events = [facility("W", "intermittent", exempt=True), facility("X"), scada("W", 0, 100)]
    result = result_of("sr_requirement", *events, *sending_out(A=90))
    assert (result["requirement_mw"], result["missing"]) == (140, ["X"])


def what_if(rdq_mwh, contracted_mw=6, first=("200@23.50", "17@420"), second=None):
    """Two units of 217 MW with one owner, and footnote 8's prices."""
    events = [OTHERS, withheld("U1", 17, contracted_mw), withheld("U2", 17, contracted_mw)]
    for name, bands in (("U1", first), ("U2", second or ("200@23.88", "17@420"))):
        events.append(offer(name, *bands, participant="OWNER"))
    return result_of("withheld_what_if", *events, *sending_out(U1=100, U2=100, V=rdq_mwh - 200))


def test_appendix_c_footnote_8_both_units_offer_their_analysis_mw_at_23_88():
    result = what_if(505)
    assert column(result, "offered_at") == {"U1": 23.88, "U2": 23.88}
    assert column(result, "analysis_mw") == {"U1": 17 - 6, "U2": 17 - 6}
    assert column(what_if(505, contracted_mw=0), "analysis_mw") == {"U1": 17, "U2": 17}


def test_appendix_c_figure_2_scenario_a_takes_the_price_from_44_19_to_37_76():
    result = what_if(505)
    assert column(result, "scenario") == {"U1": "A", "U2": "A"}
    assert (result["price"], result["what_if_price"]) == (44.19, 37.76)
    gain = 5 * 44.19 + 6 * 37.76 - 11 * 23.88
    assert result["efficiency_gain"] == pytest.approx(gain, abs=0.01)


def test_appendix_c_figure_2_there_is_a_gain_though_the_marginal_block_stays():
    """The figure calls this "Scenario B", but by Table 4 it is in A."""
    result = what_if(540)
    assert (result["price"], result["what_if_price"]) == (44.19, 44.19)
    assert result["efficiency_gain"] == pytest.approx(11 * (44.19 - 23.88), abs=0.01)


@pytest.mark.parametrize(
    ("scenario", "rdq_mwh", "bands"),
    [
        ("B", 220, ("200@23.88", "17@420")),
        ("C", 505, ("200@23.88", "17@55")),
        ("D", 505, ("200@23.88", "17@23.88")),
        ("E", 505, ("150@23.88", "67@420")),
    ],
)
def test_appendix_c_table_4_the_other_scenarios_have_no_benefit(scenario, rdq_mwh, bands):
    result = what_if(rdq_mwh, first=bands, second=bands)
    assert column(result, "scenario") == {"U1": scenario, "U2": scenario}
    assert (result["what_if_price"], result["efficiency_gain"]) == (result["price"], 0)
