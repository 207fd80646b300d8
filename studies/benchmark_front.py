"""`front` beside the reference fronts, `dispatch --limit`, and pymoo's NSGA-II over pandapower.

Name the parts to run, from: quality, algorithms, valves, sizes, peer. Times are CPU seconds.
"""

import json
import sys
import time
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
from peers import hardware, matpower_case, pglib_case, print_header, print_row, quiet_pandapower
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.termination import NoTermination

import eedopf

ROOT = Path(__file__).parents[1]
REFERENCES = json.loads((ROOT / "tests/data/ieee30/optima.json").read_text())["fronts"]
THREE = ["cost", "emission", "vpi"]
SEEDS = range(3)
#: In lb/MMBtu and $/MMBtu, and the sizes in MW of the RTS-GMLC units that burn each.
RTS_FUELS = {
    "coal": (210, 2.11399, (76, 155, 350)),
    "gas": (118, 3.88722, (55, 355)),
    "oil": (160, 10.3494, (12, 20)),
    "none": (0, 1.0, ()),
}


def timed_front(case: object, **options: object) -> tuple[eedopf.Result, float]:
    began = time.process_time()
    result = eedopf.front(case, threads=1, **options)
    return result, time.process_time() - began


def hypervolume(values: np.ndarray, ideal: list[float], nadir: list[float]) -> float:
    return moocore.hypervolume((values - ideal) / np.subtract(nadir, ideal), ref=1.1)


def on_reference_scale(values: np.ndarray, axes: list[str]) -> float:
    reference = REFERENCES["_".join(axes)]
    return hypervolume(values, reference["ideal"], reference["nadir"])


def quality() -> None:
    print_header("ieee30", "points", "hypervolume", "of the best subset", "worst end", "CPU s, unverified")
    for axes, points, best in (
        (THREE[:2], 50, "best_50_on_interpolated_front"),
        (THREE, 100, "best_100_of_file_lower_bound"),
    ):
        reference = REFERENCES["_".join(axes)]
        runs = [timed_front("ieee30", objectives=axes, points=points, seed=s, verify=False) for s in SEEDS]
        fronts = [result.points[axes].to_numpy() for result, _ in runs]
        worst = min(on_reference_scale(values, axes) for values in fronts)
        end = max(np.abs(values.min(axis=0) / reference["ideal"] - 1).max() for values in fronts)
        seconds = np.median([seconds for _, seconds in runs])
        share = f"{worst / reference[best]:.2%}"
        print_row(", ".join(axes), points, f"{worst:.5f}", share, f"{end:.0e}", f"{seconds:.1f}")


def algorithms() -> None:
    """Each alone, as a share of the refined front's hypervolume."""
    names, budget = ("mopso", "nsga2", "nsga3"), {"particles": 100, "iterations": 200}
    print_header("case", "objectives", *names)
    for case, axes in (
        ("ieee30", THREE[:2]),
        ("ieee30", THREE),
        ("basu10", THREE[:2]),
        ("ieee118", ["cost", "losses"]),
    ):
        best = eedopf.front(case, objectives=axes, verify=False).hypervolume
        scale = [list(best[end].values()) for end in ("ideal", "nadir")]
        cells = []
        for name in names:
            options = {"objectives": axes, "algorithm": name, "refine": False, "verify": False, **budget}
            runs = [timed_front(case, seed=seed, **options) for seed in SEEDS]
            volumes = [
                hypervolume(r.points[axes].to_numpy(), *scale) * (r.status == "feasible") for r, _ in runs
            ]
            cells.append(f"{np.mean(volumes) / best['value']:.2%} in {np.median([s for _, s in runs]):.1f} s")
        print_row(case, ", ".join(axes), *cells)


def valves() -> None:
    """The most that the front's cost exceeds `dispatch --limit` by, over 20 caps."""

    def least_costs(caps: np.ndarray) -> np.ndarray:
        return np.array(
            [eedopf.dispatch("basu10", limit={"emission": cap}).objectives["cost"] for cap in caps]
        )

    print_header(
        "basu10", "caps at its own points", "even caps, interpolated", "even caps, nearest point within"
    )
    for points in (50, 400):
        front = eedopf.front("basu10", points=points).points.sort_values("emission")
        emission, cost = front["emission"].to_numpy(), front["cost"].to_numpy()
        own = np.linspace(1, len(front) - 1, 20).round().astype(int)
        caps = np.linspace(emission[0], emission[-1], 22)[1:-1]
        least = least_costs(caps)
        ratios = (
            cost[own] / least_costs(emission[own]),
            np.interp(caps, emission, cost) / least,
            cost[np.searchsorted(emission, caps) - 1] / least,
        )
        print_row(f"{points} points", *(f"{np.abs(ratio - 1).max():.4%}" for ratio in ratios))


def rts_tables() -> dict[str, pd.DataFrame]:
    p_max_mw = eedopf.solve(matpower_case("case_RTS_GMLC"), verify=False).generators.set_index("gen").p_max_mw
    fuel_of = {size: fuel for fuel, (*_, sizes) in RTS_FUELS.items() for size in sizes}
    units = {"gen": p_max_mw.index, "fuel": [fuel_of.get(size, "none") for size in p_max_mw]}
    fuels = [(fuel, emission, price) for fuel, (emission, price, _) in RTS_FUELS.items()]
    columns = ["fuel", "emission_per_mmbtu", "price_per_mmbtu"]
    return {"units": pd.DataFrame(units), "fuels": pd.DataFrame(fuels, columns=columns)}


def sizes() -> None:
    """With the default budget and pandapower's check. The factors by fuel are only illustrative."""
    tonnes_per_mwh = {"coal": 1.0, "cow": 1.0, "ng": 0.45, "pel": 0.8, "nuclear": 0, "wind": 0, "sync": 0}
    fuels = pd.DataFrame(tonnes_per_mwh.items(), columns=["fuel", "emission_per_mwh"])
    secure = {"outages": "branches", "emergency_rating": 1.3, "emergency_q": "hold", "skip_unsecurable": True}
    print_header("case", "points", "checked by pandapower", "CPU s", "result.json")
    for name, case, options in (
        ("ieee30", "ieee30", {}),
        ("ieee30, N-1 secure", "ieee30", secure),
        ("RTS-GMLC", matpower_case("case_RTS_GMLC"), {"points": 30, **rts_tables()}),
        ("PGLib 118", pglib_case("118_ieee"), {"fuels": fuels}),
        ("ACTIVSg200, load x 1.3", matpower_case("case_ACTIVSg200"), {"fuels": fuels, "load_scale": 1.3}),
        ("PGLib 1,354, cost and losses", pglib_case("1354_pegase"), {"objectives": "cost,losses"}),
    ):
        result, seconds = timed_front(case, **options)
        checked, megabytes = len(result.verification["checked"]), len(result.to_json()) / 1e6
        print_row(name, len(result.points), checked, f"{seconds:.1f}", f"{megabytes:.1f} MB")


class OverPandapower(ElementwiseProblem):
    """ieee30's 15 controls and three objectives, by one `runpp` for each candidate."""

    def __init__(self) -> None:
        self.pandapower = quiet_pandapower()
        self.net = net = eedopf.solve("ieee30", verify=False).to_pandapower()
        self.units = pd.read_csv(ROOT / "networks/ieee30/units.csv")
        self.taps = pd.read_csv(ROOT / "networks/ieee30/taps.csv")
        self.held = [*net.ext_grid.bus, *net.gen.bus]
        lower = [*net.gen.min_p_mw, *net.bus.min_vm_pu[self.held], *self.taps.ratio_min]
        upper = [*net.gen.max_p_mw, *net.bus.max_vm_pu[self.held], *self.taps.ratio_max]
        super().__init__(n_var=len(lower), n_obj=3, n_ieq_constr=1, xl=np.array(lower), xu=np.array(upper))

    def _evaluate(self, x: np.ndarray, out: dict, *_: object, **__: object) -> None:
        net, units = self.net, self.units
        net.gen["p_mw"], net.ext_grid["vm_pu"], net.gen["vm_pu"] = x[:5], x[5], x[6:11]
        net.trafo.loc[self.taps.branch, "tap_pos"] = 100 * (x[11:] - 1)
        try:
            self.pandapower.runpp(net, enforce_q_lims=True)
        except self.pandapower.LoadflowNotConverged:
            out.update(F=[1e9] * 3, G=[1e9])
            return
        p_mw, vm_pu, costs = np.append(net.res_ext_grid.p_mw, x[:5]), net.res_bus.vm_pu, net.poly_cost
        cost = costs.cp0_eur + costs.cp1_eur_per_mw * p_mw + costs.cp2_eur_per_mw2 * p_mw**2
        emission = units.emission_c0 + units.emission_c1 * p_mw + units.emission_c2 * p_mw**2
        emission += units.emission_zeta * np.exp(units.emission_lambda * p_mw)
        slack, limits = net.res_ext_grid, net.ext_grid
        excesses_pu = [
            vm_pu - net.bus.max_vm_pu,
            net.bus.min_vm_pu - vm_pu,
            *(table.loading_percent / 100 - 1 for table in (net.res_line, net.res_trafo)),
            *((slack[name] - limits[f"max_{name}"]) / 100 for name in ("p_mw", "q_mvar")),
            *((limits[f"min_{name}"] - slack[name]) / 100 for name in ("p_mw", "q_mvar")),
        ]
        out["F"] = [cost.sum(), emission.sum(), np.linalg.norm(vm_pu.drop(self.held) - 1)]
        out["G"] = [np.maximum(np.concatenate(excesses_pu) - 1e-5, 0).sum()]


def peer() -> None:
    """The peer's clock starts after pandapower has compiled its kernels."""
    ours, seconds = timed_front("ieee30", objectives=THREE, points=100)
    problem = OverPandapower()
    problem.evaluate((problem.xl + problem.xu) / 2)
    algorithm = NSGA2(pop_size=100).setup(problem, termination=NoTermination(), seed=1)
    began = time.process_time()
    while time.process_time() - began < 10 * seconds:
        algorithm.next()
    peer_seconds = time.process_time() - began
    values, violation = algorithm.pop.get("F", "CV")
    print_header("100 points of cost, emission and vpi", "CPU s", "evaluations", "hypervolume")
    for name, spent, evaluations, front in (
        ("eedopf, every point verified", seconds, ours.search["evaluations"], ours.points[THREE].to_numpy()),
        ("NSGA-II over runpp", peer_seconds, algorithm.evaluator.n_eval, values[violation[:, 0] == 0]),
    ):
        print_row(name, f"{spent:.1f}", f"{evaluations:,}", f"{on_reference_scale(front, THREE):.4f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (quality, algorithms, valves, sizes, peer)}
    if strangers := set(sys.argv[1:]) - set(parts):
        sys.exit(f"Unknown part {min(strangers)}. Choose from: {', '.join(parts)}.")
    print(hardware())
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
