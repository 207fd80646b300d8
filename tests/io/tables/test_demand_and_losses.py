import numpy as np
import pandas as pd
import pytest

from eedopf.errors import InputError
from eedopf.io.tables.losses import losses_text
from tests.support.tables import DATA, load, plain

B = [[2e-4, 1e-5, -2e-5], [1e-5, 3e-4, 0.0], [-2e-5, 0.0, 1e-4]]
MATRIX = "0.0002,1e-5,-2e-5\n1e-5,0.0003,0\n-2e-5,0,0.0001\n"


@pytest.fixture(scope="module")
def three_units():
    return load("saadat3")


@pytest.mark.parametrize(
    ("table", "b0", "b00_mw"),
    [
        (MATRIX, [0, 0, 0], 0),
        (MATRIX + "0.01,0.02,0.03\n", [0.01, 0.02, 0.03], 0),
        (MATRIX + "0.01,0.02,0.03\n0.5,,\n", [0.01, 0.02, 0.03], 0.5),
        (MATRIX + "0.5\n", [0, 0, 0], 0.5),
        ("Loss coefficients\n\n" + MATRIX + "B0,0.01,0.02,0.03\nB00,0.5\n", [0.01, 0.02, 0.03], 0.5),
        (MATRIX.replace(",", "   ").replace(".", ","), [0, 0, 0], 0),
        (pd.DataFrame(B).to_csv(), [0, 0, 0], 0),
        (
            ",G3,G1,G2\nG3,0.0001,-2e-5,0\nG1,-2e-5,0.0002,1e-5\nG2,0,1e-5,0.0003\nB0,0.03,0.01,0.02\n",
            [0.01, 0.02, 0.03],
            0,
        ),
    ],
)
def test_b_is_followed_by_an_optional_b0_and_b00(saved, three_units, table, b0, b00_mw):
    losses = load(three_units, losses=saved(table)).model.losses
    assert (losses.b_per_mw.tolist(), losses.b0.tolist(), losses.b00_mw) == (B, b0, b00_mw)


def test_a_dataframe_of_b_is_read_unless_its_first_row_became_the_header(saved, three_units):
    assert load(three_units, losses=pd.DataFrame(B)).losses.b_per_mw.tolist() == B
    with pytest.raises(InputError, match="header=None"):
        load(three_units, losses=pd.read_csv(saved(MATRIX + "0.01,0.02,0.03\n")))


def test_per_unit_b_is_refused_as_absurd_until_its_base_is_given(saved, three_units):
    table = saved("0.0218,0,0\n0,0.0228,0\n0,0,0.0179\n0.0003,0.0031,0.0015\n0.0003\n")
    with pytest.raises(InputError, match=r"absurd.*--per-unit"):
        load(three_units, losses=table)
    losses = load(three_units, losses=table, per_unit=100).losses
    in_pu = 0.0218 * 0.25 + 0.0003 * 0.5 + 0.0003
    assert losses.losses_mw(np.array([50.0, 0, 0])) == pytest.approx(100 * in_pu)


def test_an_asymmetric_b_is_used_as_given_with_a_warning(saved, three_units):
    case = load(three_units, losses=saved(MATRIX.replace("1e-5", "4e-5", 1)))
    assert (case.losses.b_per_mw[0, 1], case.losses.b_per_mw[1, 0]) == (4e-5, 1e-5)
    assert "not symmetric" in case.notices[0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("0.0002,0\n0,0.0003\n", "wrong size.*3 by 3"),
        (MATRIX + "0.01,0.02\n0.5\n", "line 4: wrong size"),
        (MATRIX * 2, "line 6: wrong size"),
        (MATRIX.split("\n", 1)[1] + "0.01,0.02,0.03\n0.5\n", "a row seems to be missing"),
        ("2.0E 04,1.0E 05,n/a\n" + MATRIX.split("\n", 1)[1] + "0.01,0.02,0.03\n", "line 1.*not a number"),
        (MATRIX.replace("1e-5,0.0003", ",0.0003"), "line 2: number 1 is empty"),
    ],
)
def test_a_matrix_of_the_wrong_shape_is_refused(saved, three_units, table, message):
    with pytest.raises(InputError, match=message):
        load(three_units, losses=saved(table))


def test_written_losses_read_back_exactly(saved):
    case = load("gaing6")
    assert plain(load(case, losses=saved(losses_text(case.losses))).losses) == plain(case.losses)
    assert load(case, losses="none").model.losses is None


def test_losses_on_a_network_are_over_the_units_in_service(saved, loaded_ieee30):
    table = saved(pd.DataFrame(np.diag([1, 2, 3, 4, 5, 6]) * 1e-5).to_csv(index=False, header=False))
    off = saved("element,column,value\ngen:2,in_service,0\n", "off.csv")
    case = load(loaded_ieee30, losses=table, demand=250, scenario=off)
    assert np.diag(case.losses.b_per_mw) == pytest.approx(np.array([1, 3, 4, 5, 6]) * 1e-5)
    assert case.demand_mw.tolist() == [250]
    assert load(DATA / "traps/out_of_service.m").losses is None


@pytest.mark.parametrize(
    ("table", "demand_mw"),
    [
        ("demand_mw\n150,5\n160\n", [150.5, 160]),
        ("Demand MW\n150\n160\n", [150, 160]),
        ("Hour,Load (GW)\n1,0.15\n2,0.16\nTotal,0.31\n", [150, 160]),
        ("hour,demand_mw\n1,150\n10,170\n2,160\n", [150, 160, 170]),
        ("hour,demand_mw\n23,150\n24,170\n1,160\n", [150, 170, 160]),
        ("time,demand_mw\n09:00,150\n10:00,170\n", [150, 170]),
    ],
)
def test_demand_has_one_row_a_period_in_the_order_of_its_hours(saved, three_units, table, demand_mw):
    assert load(three_units, demand=saved(table)).model.demand_mw.tolist() == demand_mw


def test_demand_may_be_per_unit_scaled_and_priced(three_units):
    frame = pd.DataFrame({"demand": [1.234, 1.5], "price_per_mwh": [22.5, -3]})
    system = load(three_units, demand=frame, per_unit=100, load_scale=2).model
    assert (system.demand_mw.tolist(), system.price_per_mwh.tolist()) == ([246.8, 300], [22.5, -3])
    assert load(three_units, demand=pd.DataFrame({"demand_mw": [1.234, 2.345]})).demand_mw[0] == 1.234


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("hour,demand_mw\n1,150\n2,\n", "line 3: demand_mw is empty"),
        ("hour,demand_mw\n1,-150\n", "must not be negative"),
        ("hour,demand_mw\n1,150\n1,160\n", "line 3: hour 1 already has a row"),
        ("demand_mw,price\n150,20\n160,\n", "line 3: price is empty"),
        ("demand_mw\n950\n1.200\n", "could be 1.200 or 1200"),
    ],
)
def test_a_faulty_demand_is_refused(saved, three_units, table, message):
    with pytest.raises(InputError, match=message):
        load(three_units, demand=saved(table))
