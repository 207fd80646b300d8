"""pandapower nets for tests, and pandapower's own power flow as their oracle."""

import copy
import warnings
from functools import cache

import pandapower as pp

from tests.support.network_files import phasors


def runpp(net):
    """A solved copy."""
    net = copy.deepcopy(net)
    with warnings.catch_warnings(action="ignore"):
        pp.runpp(net, numba=False, lightsim2grid=False, max_iteration=30, tolerance_mva=1e-9)
    return net


def voltages(net):
    solved = runpp(net).res_bus
    return phasors(solved.vm_pu, solved.va_degree)


def feeder():
    """110 kV, a 150 degree transformer with iron losses, and a 20 kV ring on buses 20, 21 and 22."""
    return copy.deepcopy(_feeder())


def full_net():
    """`feeder` with one of every element that is read."""
    return copy.deepcopy(_full_net())


@cache
def _feeder():
    net = pp.create_empty_network()
    pp.create_buses(net, 4, [110, 20, 20, 20], index=[7, 20, 21, 22], min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 7, vm_pu=1.02, va_degree=12)
    pp.create_transformer_from_parameters(
        net,
        7,
        20,
        25,
        110,
        21,
        0.3,
        11,
        18,
        0.1,
        150,
        "lv",
        1,
        9,
        -7,
        1.25,
        tap_pos=-2,
        tap_changer_type="Ratio",
    )
    pp.create_lines_from_parameters(
        net, [20, 21, 22], [21, 22, 20], 3, 0.16, 0.12, 270, 0.36, index=[4, 5, 9]
    )
    pp.create_loads(net, [21, 22], [4, 6], [1, 2], scaling=[0.8, 1])
    pp.create_gen(net, 22, 2, vm_pu=1.02, min_p_mw=0, max_p_mw=5, type="gas", name="Works")
    return net


@cache
def _full_net():
    net = feeder()
    pp.create_buses(net, 6, [20, 10, 20, 20, 20, 20], index=range(30, 36), in_service=[True] * 5 + [False])
    pp.create_transformer3w_from_parameters(
        net, 7, 30, 31, 110, 20, 10.5, 40, 25, 15, 10, 11, 12, 0.3, 0.31, 0.32, 30, 0.1, 150, 150,
        tap_side="mv", tap_neutral=0, tap_min=-8, tap_max=8, tap_step_percent=1.2, tap_pos=2,
        tap_changer_type="Ratio",
    )  # fmt: skip
    pp.create_impedance(net, 30, 21, 0.02, 0.09, 10, rtf_pu=0.021, xtf_pu=0.095, gf_pu=0.001, bt_pu=0.004)
    pp.create_switch(net, 30, 32, "b")
    pp.create_switch(net, 32, 33, "b", z_ohm=0.3)
    pp.create_switch(net, 33, 22, "b", closed=False)
    pp.create_switch(net, 33, 35, "b")
    pp.create_lines_from_parameters(
        net, [33, 33, 21, 20], [34, 22, 35, 34], 2, 0.2, 0.13, 250, 0.3, g_us_per_km=2, parallel=2,
        in_service=[True, True, True, False], index=range(10, 14),
    )  # fmt: skip
    pp.create_switch(net, 22, 11, "l", closed=False)
    pp.create_loads(net, [31, 32, 35, 34], [3, 2, 1, 9], 0.5, in_service=[True, True, True, False])
    pp.create_load(net, 33, 1, 0.2, controllable=True, min_p_mw=0, max_p_mw=2, min_q_mvar=0, max_q_mvar=1)
    pp.create_sgen(net, 34, 1.5, 0.3, scaling=0.5, min_q_mvar=0, max_q_mvar=0.01)
    pp.create_storage(net, 21, 0.7, 10, q_mvar=0.1)
    pp.create_shunt(net, 31, -0.4, p_mw=0.01, vn_kv=10.5, step=2, max_step=3)
    pp.create_ward(net, 33, 0.3, 0.1, 0.2, -0.1)
    pp.create_xward(net, 31, 0.2, 0.1, 0.1, 0.05, 0.5, 4, 1.03)
    pp.create_motor(net, 34, 0.4, 0.85, efficiency_percent=92, loading_percent=70)
    pp.create_asymmetric_load(net, 21, 0.1, 0.2, 0.05, 0.03, scaling=0.9)
    pp.create_asymmetric_sgen(net, 21, 0.02, 0.01, q_c_mvar=0.01)
    pp.create_dcline(net, 22, 34, 0.8, 2, 0.01, 1.02, 1.025)
    return net
