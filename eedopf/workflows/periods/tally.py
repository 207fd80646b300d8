"""Keeps a short row of each period as it ends, and sums the periods in their own order."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from eedopf.errors import listed
from eedopf.model.arrays import FloatArray
from eedopf.model.network import Network
from eedopf.model.records.runs import AcPeriodRow, PeriodLimitRow, UnitTotalRow
from eedopf.problems.ac.describe import identity
from eedopf.problems.totals import Share, totals
from eedopf.workflows.runs.reading import status_of, trouble_of
from eedopf.workflows.runs.runner import Outcome

#: These say how well voltages are kept, and do not add up over time.
_AVERAGED = ("vpi", "deviation")
_MOST_NOTICES = 20


class Tally:
    def __init__(self, network: Network, periods: Sequence[str], command: str) -> None:
        self._network, self._command = network, command
        self._units = [element.key for element in network.generators.elements]
        self._quantities = ["p_mw", "cost", "curtailed_mw", *network.pollutants]
        self._rows = [AcPeriodRow(period=int(p) if p.isdecimal() else p, status="not run") for p in periods]
        #: By the place of each period that counts towards the totals: (units, quantities).
        self._shares: dict[int, FloatArray] = {}
        self._violations: dict[int, list[PeriodLimitRow]] = {}
        #: Each with the periods' places and its order there, so that workers cannot change the order.
        self._notices: dict[str, list[tuple[int, int]]] = {}
        self._groups: dict[str, tuple[int, str, str]] = {}
        self.objective_units: dict[str, str] = {}

    @property
    def is_complete(self) -> bool:
        return not any(row.status in ("stopped", "not run") for row in self._rows)

    def add(self, outcome: Outcome, is_stored: bool) -> None:
        place, record = outcome.place, outcome.fields
        known = {
            "period": self._rows[place].period,
            "status": status_of(outcome),
            "cause": trouble_of(outcome),
            "run": outcome.key if is_stored else None,
        }
        if record is None:
            self._rows[place] = AcPeriodRow.model_validate(known)
            return
        point = record["points"][0] if self._command == "check" else record
        running = {row["element"]: row for row in point["generators"]}
        units = [running.get(key, {}) for key in self._units]
        row = self._rows[place] = AcPeriodRow.model_validate(
            known | _figures(point) | _set_points(point, units)
        )
        self._violations[place] = [PeriodLimitRow(**{**v, "period": row.period}) for v in point["violations"]]
        self.objective_units |= record["objective_units"]
        if outcome.state != "finished":
            return
        for order, notice in enumerate(record["notices"]):
            self._notices.setdefault(notice, []).append((place, order))
        for key, unit in running.items():
            groups = (place, unit["fuel"], unit["area"])
            self._groups[key] = min(self._groups.get(key, groups), groups)
        if row.status == "feasible" or (
            self._command == "check" and row.objectives.get("losses") is not None
        ):
            values = ({**unit, **unit.get("emissions", {})} for unit in units)
            self._shares[place] = np.array(
                [[v.get(q) for q in self._quantities] for v in values], dtype=float
            )

    def notices(self) -> list[str]:
        finished = sum(row.status in ("feasible", "infeasible") for row in self._rows)
        notices = []
        for notice, places in sorted(self._notices.items(), key=lambda entry: min(entry[1]))[:_MOST_NOTICES]:
            periods = listed(self._rows[place].period for place, _ in sorted(places))
            notices.append(notice if len(places) == finished else f"In period {periods}: {notice}")
        if left_out := [row.period for place, row in enumerate(self._rows) if place not in self._shares]:
            notices.append(f"The totals leave out these periods: {listed(left_out)}.")
        return notices

    def fields(self) -> dict[str, Any]:
        """Those of a `PeriodsRecord`, but for the header."""
        counted = [self._rows[place] for place in sorted(self._shares)]
        objectives = {
            name: _sum(row.objectives.get(name) for row in counted) for name in self.objective_units
        }
        objectives |= {name: value / len(counted) for name in _AVERAGED if (value := objectives.get(name))}
        return {
            "command": self._command,
            "status": "feasible" if all(row.status == "feasible" for row in self._rows) else "infeasible",
            "objectives": objectives,
            "total_units": {name: _over_time(unit) for name, unit in self.objective_units.items()},
            "totalled_periods": len(counted),
            "load_mwh": _sum(row.load_mw for row in counted),
            "curtailed_mwh": _sum(row.curtailed_mw for row in counted),
            **{
                field: totals(
                    Share(group.name, group.output_mw, group.cost, group.emissions, group.curtailed_mw)
                    for row in counted
                    for group in getattr(row, field)
                )
                for field in ("by_fuel", "by_area")
            },
            "units": self._units,
            "unit_details": self._unit_totals(),
            "periods": self._rows,
            "violations": [row for place in sorted(self._violations) for row in self._violations[place]],
        }

    def _unit_totals(self) -> list[UnitTotalRow]:
        network = self._network
        total, counts = np.zeros((2, len(self._units), len(self._quantities)))
        for place in sorted(self._shares):
            total += np.nan_to_num(self._shares[place])
            counts += np.isfinite(self._shares[place])
        rows = []
        for unit, element in enumerate(network.generators.elements):
            energy_mwh, cost, curtailed_mwh, *emissions = np.where(counts[unit], total[unit], np.nan)
            _, fuel, area = self._groups.get(element.key, (0, "", ""))
            rows.append(
                UnitTotalRow(
                    **identity(network, element),
                    bus=network.buses.elements[network.generators.bus[unit]].number,
                    fuel=fuel,
                    area=area,
                    running_periods=int(counts[unit, 0]),
                    energy_mwh=np.nan_to_num(energy_mwh),
                    cost=cost,
                    emissions=dict(zip(network.pollutants, emissions, strict=True)),
                    curtailed_mwh=curtailed_mwh,
                )
            )
        return rows


def _figures(point: Mapping[str, Any]) -> dict[str, Any]:
    loads = [bus for bus in point["buses"] if (bus["load_mw"] or 0) > 0 and bus["price_per_mwh"] is not None]
    paid = sum(bus["load_mw"] * bus["price_per_mwh"] for bus in loads)
    loadings = [row["loading_percent"] for row in point["branches"] if row["loading_percent"] is not None]
    return {
        "load_mw": _sum(bus["load_mw"] for bus in point["buses"]),
        "curtailed_mw": _sum(row["curtailed_mw"] for row in point["generators"]),
        "objectives": point["objectives"],
        "satisfaction": (point.get("compromise") or {}).get("satisfaction"),
        "marginal_price": paid / sum(bus["load_mw"] for bus in loads) if loads else None,
        "worst_loading_percent": max(loadings, default=None),
        "verified": (point["verification"] or {}).get("agrees"),
        "by_fuel": point["by_fuel"],
        "by_area": point["by_area"],
    }


def _set_points(point: Mapping[str, Any], units: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    if all(unit.get("p_mw") is None for unit in units):
        return {}
    return {
        "p_mw": [unit.get("p_mw") for unit in units],
        "vm_pu": [unit["vm_pu"] if unit.get("holds_voltage") else None for unit in units],
        "q_mvar": [None if unit.get("holds_voltage") else unit.get("q_mvar") for unit in units],
        "ratios": {row["element"]: row["ratio"] for row in point["taps"]},
        "shunts_mvar": {str(row["bus"]): row["q_mvar"] for row in point["shunts"]},
    }


def _sum(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return math.fsum(known) if known else None


def _over_time(unit: str) -> str:
    return "MWh" if unit == "MW" else unit.removesuffix("/h")
