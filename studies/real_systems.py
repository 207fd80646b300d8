"""Public systems with fuels: RTS-GMLC's least cost, fronts, marginal emissions, and a week by the hour.

The fuel prices and CO2 factors are RTS-GMLC's. The hourly loads and sunshine are made up.
"""

import argparse
import time

import numpy as np
import pandas as pd
from peers import hardware, matpower_case, pglib_case, plain_tables, print_header, print_row

import eedopf

RTS = matpower_case("case_RTS_GMLC")
RTS_FUEL_BY_SIZE_MW = {12: "oil", 20: "oil", 76: "coal", 155: "coal", 350: "coal", 55: "gas", 355: "gas"}
RTS_FUELS = pd.DataFrame(
    {
        "fuel": ["coal", "gas", "oil", "clean"],
        "price_per_mmbtu": [2.11399, 3.88722, 10.3494, 1],
        "emission_per_mmbtu": np.array([210, 118, 160, 0]) * 0.45359237e-3,
    }
)
#: Illustrative tonnes of CO2 per MWh, by the fuel names that two other cases use.
FACTORS = {"coal": 1.0, "COW": 1.0, "PEL": 0.8, "ng": 0.45, "SYNC": 0, "nuclear": 0, "wind": 0}


def rts_with_fuels():
    gen = plain_tables(RTS)["gen"]
    fuels = [RTS_FUEL_BY_SIZE_MW.get(size, "clean") if on else "clean" for on, size in gen[:, [7, 8]]]
    return eedopf.load(
        RTS, units=pd.DataFrame({"gen": range(1, len(gen) + 1), "fuel": fuels}), fuels=RTS_FUELS
    )


def hours_of_rts(count: int) -> pd.DataFrame:
    """Loads of 65% to 95% of the file's, and sunshine for its first 25 idle units."""
    gen, rows = plain_tables(RTS)["gen"], []
    solar = np.flatnonzero(gen[:, 7] == 0)[:25]
    rows += [(None, f"gen:{unit + 1}", "in_service", 1) for unit in solar]
    rows += [(None, f"gen:{unit + 1}", "p_min_mw", 0) for unit in solar]
    for hour in range(count):
        for area in (1, 2, 3):
            share = 0.8 - 0.12 * np.cos(2 * np.pi * (hour - 3 - area) / 24) + 0.03 * np.sin(hour / 17)
            rows.append((hour + 1, f"area:{area}", "load_mw", round(2850 * share, 1)))
        sun = max(0.0, np.sin(np.pi * (hour % 24 - 6) / 12))
        rows += [(hour + 1, f"gen:{unit + 1}", "p_max_mw", round(sun * gen[unit, 8], 1)) for unit in solar]
    return pd.DataFrame(rows, columns=["period", "element", "column", "value"])


def timed(command, *arguments, **options):
    began = time.perf_counter()
    return command(*arguments, **options), time.perf_counter() - began


def least_cost() -> None:
    case = rts_with_fuels()
    result = eedopf.solve(case)
    buses, errors = result.to_dict()["buses"], []
    for bus in buses:
        more = pd.DataFrame(
            [{"element": f"bus:{bus['bus']}", "column": "load_mw", "value": bus["load_mw"] + 0.05}]
        )
        moved = eedopf.solve(case, scenario=more, verify=False, particles=8, iterations=1)
        if moved.binding[["kind", "element"]].equals(result.binding[["kind", "element"]]):
            slope = (moved.objectives["emission"] - result.objectives["emission"]) / 0.05
            errors.append(abs(bus["emissions_per_mwh"]["emission"] / slope - 1))
    print_header(
        "least cost, $/h", "verified", "CO2, t/h", "buses with the same binding limits", "worst error"
    )
    cost, emission = result.objectives["cost"], result.objectives["emission"]
    print_row(
        f"{cost:,.2f}", result.verification["agrees"], f"{emission:,.1f}", len(errors), f"{max(errors):.3%}"
    )


def fronts() -> None:
    fuels = pd.DataFrame({"fuel": list(FACTORS), "emission_per_mwh": list(FACTORS.values())})
    cases = {
        "RTS-GMLC": rts_with_fuels(),
        "ACTIVSg200": eedopf.load(matpower_case("case_ACTIVSg200"), fuels=fuels),
        "PGLib 118": eedopf.load(pglib_case("118_ieee"), fuels=fuels),
    }
    print_header("case", "feasible points", "cost, $/h", "CO2, t/h", "s")
    for name, case in cases.items():
        result, seconds = timed(eedopf.front, case, objectives="cost,emission", points=30)
        points = result.points
        spans = (f"{column.min():,.0f} to {column.max():,.0f}" for column in (points.cost, points.emission))
        print_row(name, (points.status == "feasible").sum(), *spans, f"{seconds:.1f}")


def week() -> None:
    print_header("hours", "status", "s on two workers", "s an hour")
    for count in (42, 168):
        result, seconds = timed(eedopf.solve, rts_with_fuels(), scenario=hours_of_rts(count), workers=2)
        print_row(count, result.status, f"{seconds:.1f}", f"{seconds / count:.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (least_cost, fronts, week)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(parts))
    only = parser.parse_args().only
    print(hardware())
    for name, part in parts.items():
        if only in (None, name):
            part()
