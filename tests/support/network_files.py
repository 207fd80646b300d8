"""What the tests of network files share: the trap files, solved points and a comparison of models."""

from dataclasses import fields
from pathlib import Path

import numpy as np

from eedopf.model.grid import energise
from eedopf.model.network import Network, OperatingPoint
from eedopf.powerflow.batch import PowerFlow

TRAPS = Path(__file__).parents[1] / "data" / "traps"


def solved_point(network: Network) -> OperatingPoint:
    """The power flow of the network's own set-points. Units that hold one node share its Q equally."""
    grid = energise(network, "test")
    solver = PowerFlow(grid, threads=1)
    flows = solver.solve_one(solver.stored)
    assert flows.converged[0]
    units, held, rows = grid.generators, grid.held_position, grid.generator_rows
    p_mw, q_mvar = np.full((2, len(network.generators)), np.nan)
    p_mw[rows] = units.p_mw
    p_mw[rows[grid.balancing]] += flows.extra_mw[0, held[grid.balancing]]
    shares = flows.held_mvar[0] / np.bincount(held[held >= 0])
    q_mvar[rows] = np.where(held >= 0, shares[held], units.q_mvar)
    everyone = np.arange(len(network.generators))
    return OperatingPoint(
        p_mw=p_mw,
        q_mvar=q_mvar,
        holds_voltage=np.isin(everyone, rows[units.holds_voltage]),
        balances=np.isin(everyone, rows[grid.balancing]),
        ratio=network.branches.ratio,
        shunt_mvar=np.zeros(len(network.shunts)),
        vm_pu=grid.by_bus(flows.vm_pu[0]),
        va_degree=grid.by_bus(np.degrees(np.angle(flows.voltage[0]))),
    )


def phasors(vm_pu, va_degree) -> np.ndarray:
    return np.asarray(vm_pu) * np.exp(1j * np.radians(np.asarray(va_degree)))


def assert_same_network(one: Network, other: Network, rtol: float = 0) -> None:
    assert (one.dialect, one.base_mva) == (other.dialect, other.base_mva)
    for table in ("buses", "loads", "generators", "branches"):
        for field in fields(getattr(one, table)):
            a, b = (getattr(getattr(network, table), field.name) for network in (one, other))
            if isinstance(a, tuple):
                assert a == b, (table, field.name)
            else:
                np.testing.assert_allclose(a, b, rtol=rtol, atol=rtol, err_msg=f"{table}.{field.name}")
