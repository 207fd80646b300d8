import math

import pytest

from eedopf.errors import InputError
from tests.support.tables import DATA, NETWORKS, load, value_at

BARE_30 = NETWORKS / "ieee30/ieee30.m"
TWO_FUELS = """unit,p_min_mw,p_max_mw,fuel,cost_c1,valve_e,valve_f,ramp_up_mw
A,140,200,oil,3,10,0.1,
A,50,140,gas,2,10,0.1,40
"""


def test_a_unit_has_the_cost_and_emission_of_the_documented_formulas(saved):
    table = (
        "unit,Pmin,Pmax,cost_c0,cost_c1,cost_c2,cost_c3,e,f,emission_c0,emission_c1,emission_c2,emission_zeta,"
        "emission_lambda,emission_unit,UR,DR,P0,zones\n"
        "A,10,400,5,2,0.01,1e-5,30,0.04,4,-0.05,0.002,0.1,0.02,kg/h,80,120,300,210-240 350-380\n"
    )
    system = load(saved(table)).model
    units = system.units
    assert value_at(units, 0, "cost", 100) == pytest.approx(
        5 + 200 + 100 + 10 + abs(30 * math.sin(0.04 * -90))
    )
    assert value_at(units, 0, "emission", 100) == pytest.approx(4 - 5 + 20 + 0.1 * math.exp(2))
    assert units.curves[0].zones_mw == [(210, 240), (350, 380)]
    assert (units.ramp_up_mw[0], units.ramp_down_mw[0], units.p_initial_mw[0]) == (80, 120, 300)
    assert system.pollutants == {"emission": "kg/h"}


@pytest.mark.parametrize("zones", ["20-30 45.5-60", "20–30; 45.5–60", "[20, 30] [45.5, 60]", "20-30,45.5-60"])
def test_zones_are_read_as_papers_print_them(saved, zones):
    units = load(saved(f'unit,p_max_mw,zones\nA,100,"{zones}"\n')).model.units
    assert units.curves[0].zones_mw == [(20, 30), (45.5, 60)]


def test_each_fuel_has_its_own_range_and_its_own_valve_origin(saved):
    units = load(saved(TWO_FUELS)).model.units
    assert (units.p_min_mw[0], units.p_max_mw[0], units.ramp_up_mw[0]) == (50, 200, 40)
    assert [piece.fuel for piece in units.curves[0].pieces] == ["gas", "oil"]
    assert value_at(units, 0, "cost", 100) == pytest.approx(200 + abs(10 * math.sin(5)))
    assert value_at(units, 0, "cost", 150) == pytest.approx(450 + abs(10 * math.sin(1)))


def test_one_row_laid_over_several_fuels_sets_the_limits_and_every_row(saved):
    over = saved("unit,p_min_mw,p_max_mw,cost_c0\nA,60,180,7\n", "over.csv")
    units = load(saved(TWO_FUELS), units=over).model.units
    assert (units.p_min_mw[0], units.p_max_mw[0]) == (60, 180)
    assert value_at(units, 0, "cost", 100) == pytest.approx(207 + abs(10 * math.sin(5)))
    assert value_at(units, 0, "cost", 150) == pytest.approx(457 + abs(10 * math.sin(1)))


def test_units_are_laid_over_the_folders_table_cell_by_cell(saved):
    units = load("ieee30", units=saved("bus,emission_c0,p_max_mw\n2,1,\n5,,45\n")).model.generators
    assert units.p_max_mw.tolist() == [200, 80, 45, 35, 30, 40]
    expected = 1 - 0.0006047 * 50 + 5.638e-6 * 2500 + 0.0005 * math.exp(0.03333 * 50)
    assert value_at(units, 1, "emission", 50) == pytest.approx(expected)


def test_valve_points_and_fuels_keep_the_rest_of_a_networks_data():
    valves = load("ieee30", units=DATA / "ieee30/units_valve.csv").model.generators
    assert value_at(valves, 0, "cost", 100) == pytest.approx(237.5 + abs(18 * math.sin(0.037 * 50)))
    fuels = load("ieee30", units=DATA / "ieee30/units_fuels.csv").model.generators
    assert value_at(fuels, 0, "cost", 150) == pytest.approx(82.5 + 157.5 + 168.75)
    assert value_at(fuels, 0, "emission", 150) == value_at(valves, 0, "emission", 150)


def test_one_coefficient_keeps_the_files_others_and_says_so(saved):
    case = load(BARE_30, units=saved("gen,cost_c1\n1,3\n"))
    assert value_at(case.model.generators, 0, "cost", 100) == pytest.approx(300 + 37.5)
    assert "cost_c2 = 0.00375" in case.notices[0]


def test_a_whole_quadratic_replaces_any_cost_of_the_file(saved):
    table = "gen,c0,c1,c2\n" + "".join(f"{gen},1,2,0.5\n" for gen in (1, 2, 3, 4))
    units = load(DATA / "traps/mixed_costs.m", units=saved(table)).model.generators
    assert [value_at(units, unit, "cost", 10) for unit in range(4)] == [71] * 4


@pytest.mark.parametrize(("order", "cost"), [("abc", 1 + 20 + 300), ("cba", 100 + 20 + 3)])
def test_the_order_of_a_b_c_is_settled_by_the_option_and_never_guessed(saved, order, cost):
    table = saved("unit,Pmax,a,b,c,α,β,γ\nA,50,1,2,3,1,2,3\n")
    with pytest.raises(InputError, match="--cost-order abc if a is the constant"):
        load(table)
    with pytest.raises(InputError, match="--emission-order"):
        load(table, cost_order=order)
    units = load(table, cost_order=order, emission_order="abc").model.units
    assert (value_at(units, 0, "cost", 10), value_at(units, 0, "emission", 10)) == (cost, 321)


def test_units_in_the_header_settle_the_order_and_may_not_be_contradicted(saved):
    table = saved("unit,Pmax,a ($/MW²h),b ($/MWh),c ($/h)\nA,50,1,2,3\n")
    case = load(table)
    assert value_at(case.model.units, 0, "cost", 10) == 123
    assert "--cost-order cba" in case.notices[0]
    with pytest.raises(InputError, match="contradicts"):
        load(table, cost_order="abc")


def test_per_unit_scales_coefficients_and_the_limits_whose_header_does_not_say_mw(saved):
    table = "unit,Pmin,p_max_mw,c0,c1,c2,e,f,emission_c2,zeta,lambda\n"
    table += "A,0.07,50,10,200,100,5,4,6.49,0.0002,2.857\n"
    units = load(saved(table), per_unit=100).model.units
    assert (units.p_min_mw[0], units.p_max_mw[0]) == (7, 50)
    assert value_at(units, 0, "cost", 40) == pytest.approx(10 + 80 + 16 + abs(5 * math.sin(4 * 0.33)))
    assert value_at(units, 0, "emission", 40) == pytest.approx(6.49 * 0.16 + 0.0002 * math.exp(2.857 * 0.4))
    with pytest.raises(InputError, match=r"absurd emission.*--per-unit"):
        load(saved(table))


def test_per_unit_leaves_built_in_tables_alone(saved, loaded_ieee30):
    units = load("ieee30", units=saved("gen,Pmax\n1,1.9\n"), per_unit=100).model.generators
    assert units.p_max_mw[0] == 190
    assert units.curves == loaded_ieee30.model.generators.curves
    with pytest.raises(InputError, match="--per-unit has no meaning"):
        load("ieee30", per_unit=100)


def test_each_pollutant_is_named_by_its_prefix_and_has_its_own_unit(saved):
    table = "unit,p_max_mw,co2_t_per_mwh,NOx emission c1,nox_emission_unit\nA,50,0.9,2,kg/h\nB,50,0.4,1,\n"
    system = load(saved(table)).model
    assert system.pollutants == {"emission": "t/h", "nox": "kg/h"}
    assert [value_at(system.units, 1, name, 10) for name in system.pollutants] == [4, 10]


def test_a_row_in_another_mass_is_converted(saved):
    table = "gen,emission_c0,emission_c1,emission_c2,emission_zeta,emission_unit\n2,0,500,0,0,kg/h\n"
    network = load("ieee30", units=saved(table)).model
    assert network.pollutants == {"emission": "t/h"}
    assert value_at(network.generators, 1, "emission", 10) == pytest.approx(5)


def test_a_pandapower_generator_is_named_by_table_or_name_but_not_by_number(saved, loaded_net):
    units = load(loaded_net, units=saved("gen,p_max_mw\nhill,25\next_grid:0,90\n")).model.generators
    assert {e.key: limit for e, limit in zip(units.elements, units.p_max_mw, strict=True)} == {
        "ext_grid:0": 90,
        "gen:0": 25,
        "sgen:0": 3,
    }
    with pytest.raises(InputError, match=r"line 2.*bare number"):
        load(loaded_net, units=saved("gen,p_max_mw\n0,25\n"))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("gen,p_max_mw\n7,50\n", "line 2: there is no generator '7'.*from 1 to 6"),
        ("gen,p_max_mw\n1.5,50\n", "there is no generator '1.5'"),
        ("bus,p_max_mw\n3,50\n", "no generator at bus 3"),
        ("gen,bus,p_max_mw\n3,8,50\n", "generator 3 at bus 5, not at bus 8"),
        ("p_max_mw,c1\n50,1\n", "no column gen or bus"),
        ("gen,p_min_mw\n2,90\n", "minimum of 90 MW, above its maximum of 80 MW"),
        ("gen,c1\n2,1\n2,3\n", "line 3: this unit already has a row"),
        ("gen,Pmin,Pmax\n2,20,60\n2,50,80\n", "line 3: 50 to 80 MW overlaps"),
        ("gen,Pmin,Pmax,UR\n2,20,50,5\n2,50,80,6\n", "ramp_up_mw is 6.0, but 5.0"),
        ("gen,Pmin,Pmax,so2_emission_c1\n2,20,50,5\n2,50,80,\n", "so2 data in only some"),
        ("gen,valve_e\n2,5\n", "valve_e, but no valve_f"),
        ("gen,d,e,f\n2,1,2,3\n", "papers use 'd'"),
        ("gen,UR\n2,-5\n", "must not be negative"),
        ("gen,zones\n2,60-50\n", "from low to high"),
        ("gen,zones\n2,Jan-05\n", "not a list such as"),
        ("gen,zones\n2,10-90\n", "a zone covers it"),
        ("gen,Pmax (p.u.)\n2,0.5\n", "--per-unit"),
        ("gen,cost_emission_c1\n2,1\n", "name is taken"),
    ],
)
def test_a_faulty_row_is_refused_with_its_cause(saved, loaded_ieee30, table, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        load(loaded_ieee30, units=saved(table))


def test_a_bus_with_several_generators_does_not_name_one(saved):
    with pytest.raises(InputError, match="several generators: gen:1, gen:3"):
        load(DATA / "traps/gens_share_bus.m", units=saved("bus,p_max_mw\n1,50\n"))
