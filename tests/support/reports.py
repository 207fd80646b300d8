"""Small results of every kind, each computed once, and the ways in which tests look at them."""

import io
from functools import cache
from pathlib import Path

import pandas as pd
from rich.console import Console

import eedopf
from eedopf.report.terminal import print_record

PRINTED_POINTS = Path(__file__).parents[1] / "data" / "ieee30" / "printed_points.csv"
#: Each would be read as something else by HTML, rich, matplotlib or a terminal.
AWKWARD_NAMES = ["<script>", "</script><b>&amp;", "[bold red]G[/]", "$\\frac{$ _x", "_電\x1b[2J"]
_QUICK = {"particles": 16, "iterations": 12, "threads": 1}


def awkward_units() -> pd.DataFrame:
    return pd.DataFrame(
        {
            "unit": AWKWARD_NAMES,
            "fuel": ["<i>coal", "gas", "gas", "gas", "wind"],
            "p_min_mw": [10, 10, 10, 10, 0],
            "p_max_mw": [200, 150, 100, 100, 40],
            "cost_c1": [10, 14, 15, 16, 0],
            "cost_c2": [0.01, 0.02, 0.02, 0.03, 0],
            "emission_c1": [1.0, 0.5, 0.4, 0.3, 0],
            "emission_c2": [0.001, 0.001, 0.001, 0.001, 0],
        }
    )


def _fuelled() -> pd.DataFrame:
    return pd.DataFrame({"gen": range(1, 7), "fuel": ["coal", "coal", "gas", "gas", "oil", "oil"]})


_RECIPES = {
    "compromise": lambda: eedopf.solve("ieee30", objectives="cost,emission,vpi", **_QUICK),
    "cost": lambda: eedopf.solve("ieee30", units=_fuelled(), verify=False, **_QUICK),
    "capped": lambda: eedopf.solve("ieee30", limit="emission=0.26", tap_step=0.0125, verify=False, **_QUICK),
    "weighted": lambda: eedopf.solve("ieee30", weights="cost=1,emission=500", verify=False, **_QUICK),
    "overloaded": lambda: eedopf.solve("ieee30", load_scale=1.5, verify=False, **_QUICK),
    "diverged": lambda: eedopf.solve("ieee30", load_scale=9, refine=False, **_QUICK),
    "secure": lambda: eedopf.solve(
        "ieee30", outages="1,2,34", emergency_rating=1.3, corrective=0.02, verify=False, **_QUICK
    ),
    "audit": lambda: eedopf.check("ieee30", PRINTED_POINTS),
    "contingencies": lambda: eedopf.check("ieee30", outages="all", verify=False),
    "day": lambda: eedopf.dispatch(awkward_units(), demand=[200, 300, 420, 50], **_QUICK),
    "zones": lambda: eedopf.dispatch("gaing6", **_QUICK),
    "dispatch on a network": lambda: eedopf.dispatch("ieee30", **_QUICK),
    "audit of a day": lambda: eedopf.check(awkward_units(), result("day"), demand=[200, 300, 420, 50]),
    "system front": lambda: eedopf.front(
        awkward_units(), demand=300, objectives="cost,emission", points=12, **_QUICK
    ),
    "network front": lambda: eedopf.front(
        "ieee30", objectives="cost,emission,vpi", points=8, against=PRINTED_POINTS, **_QUICK
    ),
    "no front": lambda: eedopf.front("abido6", objectives="cost,emission", demand=5000, **_QUICK),
}
KINDS = list(_RECIPES)


@cache
def result(kind: str) -> eedopf.Result:
    return _RECIPES[kind]()


def record(kind: str, **changes):
    return result(kind)._record.model_copy(update=changes)


def printed(shown, width: int = 80) -> str:
    console = Console(file=io.StringIO(), width=width, color_system=None)
    print_record(shown, console)
    return console.file.getvalue()


def said(shown) -> str:
    """The terminal's text with single spaces, so that a claim does not depend on the layout."""
    return " ".join(printed(shown, 400).split())
