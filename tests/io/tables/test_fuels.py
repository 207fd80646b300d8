"""Emission by fuel, and what is said when an objective lacks its data."""

import pytest

from eedopf.errors import InputError
from tests.support.tables import DATA, NETWORKS, load, value_at

BARE_30 = NETWORKS / "ieee30/ieee30.m"
UNITS = "gen,fuel,emission_c1\n1,Coal,\n2,gas,\n3,gas,7\n4,wind,\n5,wind,\n6,wind,\n"
FUELS = """fuel,emission_per_mwh,emission_per_mmbtu,price_per_mmbtu,so2_emission_per_mwh (kg/MWh)
coal,,0.095,2,3
gas,0.4,,,0
wind,0,,,0
"""


def test_emission_is_per_mwh_or_follows_the_cost_and_a_units_own_curve_wins(saved):
    case = load(BARE_30, units=saved(UNITS, "u.csv"), fuels=saved(FUELS))
    units = case.model.generators
    emission = [value_at(units, unit, "emission", 100) for unit in range(4)]
    assert emission == pytest.approx([237.5 / 2 * 0.095, 40, 700, 0])
    assert value_at(units, 0, "so2", 100) == 300
    assert case.model.pollutants == {"emission": "t/h", "so2": "kg/h"}


def test_emission_per_mmbtu_follows_each_piece_of_a_piecewise_linear_cost(saved):
    fuels = saved("fuel,co2_lb_per_mmbtu,price_per_mmbtu\ncoal,210,2\n")
    network = load(
        DATA / "traps/mixed_costs.m", units=saved("gen,fuel\n1,coal\n", "u.csv"), fuels=fuels
    ).model
    pieces = network.generators.curves[0].pieces
    assert len(pieces) == 3
    assert all(p.formulas["emission"](60) == pytest.approx(105 * p.formulas["cost"](60)) for p in pieces)
    assert network.pollutants == {"emission": "lb/h"}


def test_a_later_curve_with_no_unit_is_in_the_cases_unit(saved):
    table = saved(
        "unit,p_max_mw,fuel,emission_c1 (kg/MWh)\nA,50,,900\nB,50,,\nC,50,gas,\nD,50,gas,\n", "u.csv"
    )
    system = load(
        table,
        units=saved("unit,emission_c1\nB,800\n", "over.csv"),
        fuels=saved("fuel,co2_t_per_mwh\ngas,0.4\n"),
        scenario=saved("element,column,value\nD,emission_c1,300\n", "s.csv"),
    ).model
    assert system.pollutants == {"emission": "kg/h"}
    assert [value_at(system.units, unit, "emission", 1) for unit in range(4)] == [900, 800, 400, 300]


def test_a_pandapower_elements_type_is_its_fuel(saved, loaded_net):
    case = load(loaded_net, fuels=saved("fuel,emission_per_mwh\ncoal,0.9\nimport,0.3\n"))
    units = case.model.generators
    assert [value_at(units, units.fuel.index(fuel), "emission", 10) for fuel in ("coal", "import")] == [9, 3]
    with pytest.raises(InputError, match="no emission data for sgen:0"):
        case.require("emission")


def test_a_fuel_with_no_row_is_refused_by_name(saved):
    with pytest.raises(InputError, match="no row for the fuel 'wind', of generator 4 at bus 8"):
        load(BARE_30, units=saved(UNITS, "u.csv"), fuels=saved(FUELS.replace("wind", "sun")))


def test_a_fuel_left_empty_is_not_taken_for_clean(saved):
    case = load(BARE_30, units=saved(UNITS, "u.csv"), fuels=saved(FUELS.replace("wind,0", "wind,")))
    case.require("so2")
    with pytest.raises(InputError, match=r"line 4: there is no emission data for the fuel wind.*write 0"):
        case.require("emission")


def test_only_running_units_that_can_generate_need_emission_data(saved):
    with pytest.raises(InputError, match=r"no emission data\. .*--fuels"):
        load(BARE_30).require("emission")
    table = "gen,emission_c1,p_min_mw,p_max_mw\n1,1,,\n2,1,,\n3,0,,\n4,0,,\n5,,0,0\n"
    case = load(BARE_30, units=saved(table))
    with pytest.raises(InputError, match=r"no emission data for generator 6 at bus 13\. .*write 0"):
        case.require("emission")
    case = load(case, scenario=saved("element,column,value\ngen:6,in_service,0\n", "off.csv"))
    case.require("emission")
    assert value_at(case.model.generators, 4, "emission", 0) == 0


def test_cost_with_no_data_suggests_losses(loaded_net):
    loaded_net.require("losses")
    with pytest.raises(InputError, match=r"no cost data.*--objective losses"):
        loaded_net.require("cost")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("fuel,emission_per_mmbtu\ncoal,210\n", "needs a price_per_mmbtu"),
        ("fuel,emission_per_mwh,emission_per_mmbtu,price\ncoal,1,2,3\n", "both per MWh and per MMBtu"),
        ("fuel,emission_per_mwh\ncoal,1\nCOAL,2\n", "line 3: the fuel 'COAL' already has a row"),
        ("fuel,emission (kg/GJ)\ncoal,95\n", "must be per MWh or per MMBtu"),
        ("fuel,price_per_mmbtu\ncoal,2\n", "no column emission_per_mwh"),
    ],
)
def test_a_faulty_fuels_table_is_refused(saved, loaded_ieee30, table, message):
    with pytest.raises(InputError, match=message):
        load(loaded_ieee30, fuels=saved(table))
