"""Each trap file from end to end: read, solved, confirmed by pandapower, and written back."""

import json

import numpy as np
import pytest

import eedopf
from tests.support.nets import runpp
from tests.support.network_files import TRAPS

EXPECTED = json.loads((TRAPS / "expected.json").read_text())
#: The last digits come from the refinement, so a small swarm is enough.
QUICK = {"particles": 16, "iterations": 10}


@pytest.mark.parametrize("name", [name for name, answer in EXPECTED.items() if "min_cost" in answer])
def test_the_least_cost_is_the_known_one(name):
    result = eedopf.solve(TRAPS / name, **QUICK)
    assert (result.status, result.verification["agrees"]) == ("feasible", True)
    assert result.objectives["cost"] == pytest.approx(EXPECTED[name]["min_cost"], rel=1e-4)
    buses = result.buses.dropna(subset="vm_pu")
    if name != "bus_numbers.m":  # pandapower's memory grows with the highest bus number
        np.testing.assert_allclose(
            runpp(result.to_pandapower()).res_bus.vm_pu[buses.bus], buses.vm_pu, atol=1e-7
        )


def test_a_pocket_behind_weak_branches_is_infeasible():
    assert eedopf.solve(TRAPS / "infeasible_pocket.m", **QUICK).status == "infeasible"


def test_load_on_a_dead_island_is_refused():
    with pytest.raises(eedopf.InputError, match="island"):
        eedopf.solve(TRAPS / "dead_island.m", **QUICK)


@pytest.mark.parametrize(("name", "pglib_cost"), [("ieee14", 2178.1), ("ieee57", 37589), ("ieee118", 97214)])
def test_built_in_networks_have_pglibs_cost_and_a_conflict_with_emission(name, pglib_cost):
    cheapest, cleanest = (
        eedopf.solve(name, objectives=[objective], taps="none", **QUICK).objectives
        for objective in ("cost", "emission")
    )
    assert cheapest["cost"] == pytest.approx(pglib_cost, rel=1e-4)
    assert cleanest["cost"] > 1.03 * cheapest["cost"]
    assert cleanest["emission"] < 0.9 * cheapest["emission"]
