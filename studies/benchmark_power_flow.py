"""`power_flow` and a whole swarm iteration, beside lightsim2grid and pandapower.

All get the same injections, start from the solved base case, and stop at 1e-8 p.u., on one thread.
"""

from pathlib import Path

import numpy as np
from lightsim2grid.lightsim2grid_cpp import InjectionSweepCPP
from lightsim2grid.network import init_from_matpower
from peers import (
    TOLERANCE_PU,
    hardware,
    least_seconds,
    lightsim_settings,
    matpower_case,
    pglib_case,
    plain_tables,
    print_header,
    print_row,
    quiet_pandapower,
)

import eedopf

FLOWS = {"case_ieee30": 4000, "case118": 2000, "case300": 800, "case1354pegase": 200}


def injections_mw(path: Path, count: int) -> np.ndarray:
    """Each generator within 10% of its stored output, with the total kept."""
    stored_mw = plain_tables(path)["gen"][:, 1]
    p_mw = stored_mw * np.random.default_rng(0).uniform(0.9, 1.1, (count, len(stored_mw)))
    return p_mw * (stored_mw.sum() / p_mw.sum(axis=1, keepdims=True))


def lightsim(path: Path, p_mw: np.ndarray) -> tuple[float, str, np.ndarray]:
    """Seconds a flow at its best setting, that setting, and its voltages."""
    tables, base = plain_tables(path), eedopf.power_flow(path)
    grid, start = init_from_matpower(tables), base.vm_pu[0] * np.exp(1j * np.radians(base.va_degree[0]))
    grid.change_algorithm("FDPF_XB_KLU")  # only this prepares the grid for the fast-decoupled method
    timings = []
    for name, sweep in lightsim_settings(lambda: InjectionSweepCPP(grid)):

        def solve(sweep=sweep):
            sweep.modify_gen_p(p_mw)
            sweep.compute(start, 50, TOLERANCE_PU * tables["baseMVA"])

        seconds = least_seconds(solve, 5)
        if sweep.nb_converged() == len(p_mw) or sweep.converged_mask().all():
            timings.append((seconds / len(p_mw), name, np.array(sweep.get_voltages())))
    return min(timings, key=lambda timing: timing[0])


def pandapower_seconds(path: Path, p_mw: np.ndarray) -> float:
    pandapower = quiet_pandapower()
    from pandapower.converter.pypower import from_ppc

    tables = plain_tables(path)
    tables["bus"][:, 9] = 100  # one base voltage, or its converter builds another network
    net = from_ppc(tables)
    lookup = net._from_ppc_lookups["gen"]
    options = {"tolerance_mva": TOLERANCE_PU, "lightsim2grid": False, "calculate_voltage_angles": True}
    pandapower.runpp(net, **options)

    def solve() -> None:
        for row in p_mw:
            net.gen["p_mw"] = row[lookup.element_type == "gen"]
            pandapower.runpp(
                net, init="results", recycle={"gen": True, "bus_pq": False, "trafo": False}, **options
            )

    return least_seconds(solve, 2) / len(p_mw)


def power_flows() -> None:
    print_header(
        "buses",
        "eedopf, µs",
        "lightsim2grid, µs",
        "ratio",
        "its best setting",
        "pandapower, µs",
        "largest difference, p.u.",
        "two threads over one",
    )
    for name, count in FLOWS.items():
        path = matpower_case(name)
        case, p_mw = eedopf.load(path), injections_mw(path, count)

        def solve(threads=1, case=case, p_mw=p_mw):
            return eedopf.power_flow(case, p_mw=p_mw, tolerance=TOLERANCE_PU, threads=threads)

        flows = solve()
        ours = least_seconds(lambda: solve().vm_pu, 25) / count
        on_two = least_seconds(lambda: solve(2).vm_pu, 25) / count
        peer, setting, voltage = lightsim(path, p_mw)
        difference = np.abs(flows.vm_pu * np.exp(1j * np.radians(flows.va_degree)) - voltage).max()
        slow = pandapower_seconds(path, p_mw[:10])
        print_row(
            voltage.shape[1],
            f"{ours * 1e6:.2f}",
            f"{peer * 1e6:.1f}",
            f"{peer / ours:.1f}",
            setting,
            f"{slow * 1e6:,.0f}",
            f"{difference:.0e}",
            f"{ours / on_two:.2f}",
        )


def swarm_iterations() -> None:
    print_header(
        "case",
        "swarm, µs a particle",
        "lightsim2grid's power flow, µs",
        "ratio",
        "search, s",
        "two threads over one",
    )
    cases = {
        "ieee30": ("ieee30", matpower_case("case_ieee30")),
        "PGLib 118": (pglib_case("118_ieee"), matpower_case("case118")),
    }
    for label, (case, path) in cases.items():
        budget = {"particles": 200, "iterations": 300, "refine": False, "verify": False}
        one, two = (
            min(
                (eedopf.solve(case, threads=threads, **budget).search for _ in range(5)),
                key=lambda s: s["seconds"],
            )
            for threads in (1, 2)
        )
        ours, peer = one["seconds"] / one["evaluations"], lightsim(path, injections_mw(path, 2000))[0]
        print_row(
            label,
            f"{ours * 1e6:.2f}",
            f"{peer * 1e6:.1f}",
            f"{peer / ours:.2f}",
            f"{one['seconds']:.2f}",
            f"{one['seconds'] / two['seconds']:.2f}",
        )


if __name__ == "__main__":
    print(hardware())
    power_flows()
    swarm_iterations()
