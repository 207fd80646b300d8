import pickle

import numpy as np
import pytest

from eedopf.errors import InputError
from tests.support.tables import load, plain, value_at

HEADER = "element,column,value\n"
DAY = """period,element,column,value
h10,area:1,load_mw,300
h2,area:1,load_mw,200
h2,gen:3,p_max_mw,20
,gen:3,p_max_mw,40
,gen:6,in_service,false
"""


def test_a_scenario_changes_units_branches_and_buses(saved, loaded_ieee30):
    rows = (
        "gen:2,cost_c1,5\ngen:2,Pmax,60\ngen:6,in_service,0\nbranch:9,in_service,no\nbranch:1,rating_mva,99\n"
    )
    rows += "branch:1,emergency_rating_mva,120\nbus:7,load_mw,30\nbus:6,load_mvar,4\nbus:3,vm_max_pu,1.02\n"
    network = load(loaded_ieee30, scenario=saved(HEADER + rows)).model
    units, branches, loads = network.generators, network.branches, network.loads
    assert (value_at(units, 1, "cost", 10), units.p_max_mw[1]) == (pytest.approx(51.75), 60)
    assert (np.flatnonzero(~units.in_service).tolist(), np.flatnonzero(~branches.in_service).tolist()) == (
        [5],
        [8],
    )
    assert (branches.rating_mva[0].tolist(), branches.emergency_rating_mva[0].tolist()) == (
        [99, 99],
        [120, 120],
    )
    assert (loads.p_mw[6], loads.q_mvar[6], loads.p_mw[5], loads.q_mvar[5]) == (30, 10.9, 0, 4)
    assert network.buses.vm_max_pu[2] == 1.02
    assert loaded_ieee30.model.loads.p_mw[6] == 22.8


def test_an_areas_load_is_scaled_at_its_power_factor_and_load_scale_comes_after(saved, loaded_ieee30):
    loads = load(loaded_ieee30, scenario=saved(HEADER + "area:1,load_mw,141.7\n"), load_scale=1.1).model.loads
    assert loads.p_mw == pytest.approx(loaded_ieee30.model.loads.p_mw * 0.55)
    assert loads.q_mvar == pytest.approx(loaded_ieee30.model.loads.q_mvar * 0.55)


def test_pandapower_elements_keep_their_names_and_signs(saved, loaded_net):
    rows = (
        "bus:20,load_mw,20\nbus:11,load_mw,1\nsgen:0,p_mw,4\nWest,in_service,0\ntrafo3w:0/lv,rating_mva,5\n"
    )
    network = load(loaded_net, scenario=saved(HEADER + rows + "sgen:0,q_mvar,2\n")).model
    drawn_mw = {
        element.key: p_mw for element, p_mw in zip(network.loads.elements, network.loads.p_mw, strict=True)
    }
    assert drawn_mw == {"load:0": 16, "load:1": 4, "storage:0": -1, "bus:11": 1}
    (sgen,) = (row for row, element in enumerate(network.generators.elements) if element.table == "sgen")
    limits = ("p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar")
    assert [getattr(network.generators, limit)[sgen] for limit in limits] == [4, 4, 2, 2]
    branches = network.branches
    assert [element.key for element in branches.take(~branches.in_service).elements] == ["line:1"]
    assert [element.key for element in branches.take(branches.rating_mva[:, 0] == 5).elements] == [
        "trafo3w:0/lv"
    ]


def test_periods_come_in_natural_order_and_rows_with_none_apply_to_all(saved, loaded_ieee30):
    case = load(loaded_ieee30, scenario=saved(DAY))
    assert case.periods == ("h2", "h10")
    early, late = (case.at_period(period).model for period in case.periods)
    assert (early.loads.p_mw.sum(), late.loads.p_mw.sum()) == pytest.approx((200, 300))
    assert (early.generators.p_max_mw[2], late.generators.p_max_mw[2]) == (20, 40)
    assert not early.generators.in_service[5]
    with pytest.raises(InputError, match="no period 'h3'"):
        case.at_period("h3")


def test_a_periods_hash_depends_on_its_own_rows_alone(saved, loaded_ieee30):
    before = load(loaded_ieee30, scenario=saved(DAY))
    after = load(loaded_ieee30, scenario=saved(DAY.replace("300", "310")))
    same = [before.at_period(period).sha256 == after.at_period(period).sha256 for period in before.periods]
    assert same == [True, False]


def test_a_period_is_a_case_of_its_own_that_can_be_loaded_again(saved, loaded_ieee30):
    path = saved(DAY + "h2,gen:1,zones,90.5-100\nh2,gen:1,fuel,coal\n")
    period = pickle.loads(pickle.dumps(load(loaded_ieee30, scenario=path).at_period("h2")))
    path.unlink()
    again = load(period, load_scale=1)
    assert (period.periods, again.periods) == ((), ())
    assert plain(again.model) == plain(period.model)


def test_a_unit_that_a_period_lets_generate_then_burns_its_fuel(saved):
    units = saved("unit,p_max_mw,cost_c1,fuel\nA,100,10,coal\nB,0,20,coal\n", "units.csv")
    case = load(
        units,
        demand=50,
        fuels=saved("fuel,emission_per_mwh\ncoal,0.9\n", "fuels.csv"),
        scenario=saved("period,element,column,value\n1,B,p_max_mw,30\n"),
    )
    assert value_at(case.at_period(1).model.units, 1, "emission", 10) == 9


def test_a_systems_periods_are_the_hours_of_its_demand(saved):
    table = saved("period,element,column,value\n2,G1,in_service,0\n3,system,load_mw,120\n")
    case = load("saadat3", demand=[150, 100, 130], scenario=table)
    assert [case.at_period(period).model.demand_mw.tolist() for period in case.periods] == [
        [150],
        [100],
        [120],
    ]
    (period,) = case.at_period(2).model.periods
    assert period.running.tolist() == [False, True, True]
    assert (period.units.p_max_mw[0], value_at(period.units, 0, "cost", 0)) == (0, 0)
    with pytest.raises(InputError, match="line 3: the period '3' is not"):
        load(case, demand=[150, 100])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("bus:31,load_mw,5", "no element 'bus:31'"),
        ("area:2,load_mw,5", "no area '2'. The areas are: 1"),
        ("7,load_mw,5", "which kind of element"),
        ("bus:7,lod_mw,5", "Did you mean 'load_mw'"),
        ("bus:7,p_max_mw,5", "a bus, which has no p_max_mw"),
        ("bus:7,load_mw,much", "'much' is not a number"),
        ("bus:7,load_mw,", "value is empty"),
        ("gen:2,in_service,2", "must be 1 or 0"),
        ("gen:2,p_max_mw,10", "minimum of 20 MW, above its maximum of 10 MW"),
        ("gen:2,valve_e,10", "no valve_f"),
        ("gen:2,q_min_mvar,500", "minimum of 500"),
        ("bus:3,vm_max_pu,138", "in p.u."),
        ("area:1,load_mw,-5", "must not be negative"),
        ("bus:2,load_mw,6", "already set to 5 in row 2"),
    ],
)
def test_a_faulty_row_of_any_period_is_refused_on_loading(saved, loaded_ieee30, row, message):
    with pytest.raises(InputError, match=rf"table\.csv, line 3: .*{message}"):
        load(loaded_ieee30, scenario=saved(f"period,{HEADER}9,bus:2,load_mw,5\n9,{row}\n"))
