"""The two figures of Salhi, Naimi and Bouktir, from our runs."""

from pathlib import Path

import numpy as np
from finished import Finished
from matplotlib.figure import Figure

COLOURS, DASHES, MARKERS = ("#0072b2", "#e69f00", "#009e73"), ("-", "--", "-."), "os^"


def draw_salhi(study: Finished, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, draw in (("voltages", _voltage_profiles), ("convergence", _convergence)):
        figure = Figure(figsize=(7, 3.4), layout="constrained")
        axes = figure.add_subplot()
        draw(study, axes)
        axes.grid(color="#edf0f3")
        axes.spines[["top", "right"]].set_visible(False)
        figure.legend(loc="outside upper center", ncols=4, frameon=False)
        figure.savefig(folder / f"salhi_{name}.png", dpi=110)


def _voltage_profiles(study: Finished, axes) -> None:
    for objective, *look in zip(("cost", "emission", "vpi"), COLOURS, DASHES, MARKERS, strict=True):
        buses = study.result("solve", "ieee30", objectives=objective)["buses"]
        numbers, vm_pu = ([bus[field] for bus in buses] for field in ("bus", "vm_pu"))
        axes.plot(numbers, vm_pu, color=look[0], ls=look[1], marker=look[2], ms=4, label=f"least {objective}")
    limits = [bus["vm_max_pu"] for bus in buses]
    axes.plot(numbers, limits, "_", color="#1f2933", ms=11, label="upper limit", zorder=1)
    axes.set(xlabel="bus", ylabel="voltage (p.u.)", xticks=[1, *range(5, 31, 5)])


def _convergence(study: Finished, axes) -> None:
    result = study.result("compare", "ieee30", "algorithms", objectives="cost")
    for (name, row), colour, dashes in zip(result["algorithms"].items(), COLOURS, DASHES, strict=False):
        band = {key: np.array(values, dtype=float) for key, values in row["convergence"].items()}
        iterations = band["evaluations"] / result["particles"] - 1
        axes.fill_between(iterations, band["low"], band["high"], color=colour, alpha=0.2, lw=0)
        axes.plot(iterations, band["median"], dashes, color=colour, label=name.upper())
    optimum = result["optimum"]["value"]
    axes.axhline(optimum, color="#1f2933", ls=":", label="refined optimum")
    axes.set(xlabel="iteration", ylabel=r"cost (\$/h)", xlim=(0, result["iterations"]))
    axes.set_ylim(optimum - 0.05, optimum + 1.5)
