"""The few figures that stand for a result in a study's summary."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from eedopf.model.problem import sense
from eedopf.report.numerals import per
from eedopf.workflows.runs.reading import broken_limits

Fields = Mapping[str, Any]


class Figures(NamedTuple):
    values: dict[str, Any]
    units: dict[str, str]
    #: The names of the values that the run was after.
    goals: list[str]


def figures_of(record: Fields) -> Figures:
    settings = record["settings"]
    asked = list(settings.get("objectives") or settings.get("weights") or settings.get("bounds") or ["cost"])
    figures = Figures({}, dict(record.get("total_units") or record["objective_units"]), asked)
    kinds = {"front": _of_front, "compare": _of_comparison, "check": _of_check}
    add = _of_periods if "totalled_periods" in record else kinds.get(record["command"], _of_optimum)
    add(record, figures)
    values = {name: value for name, value in figures.values.items() if value is not None}
    units = {name: unit for name, unit in figures.units.items() if name in values}
    return Figures(values, units, [name for name in figures.goals if name in values])


def _of_optimum(record: Fields, figures: Figures) -> None:
    (values, units, goals), objectives, settings = figures, record["objectives"], record["settings"]
    values |= objectives
    measure = record["search"]["measure"]
    if record["compromise"]:
        values["satisfaction"] = record["compromise"]["satisfaction"]
        goals.insert(0, "satisfaction")
    elif (weights := settings["weights"]) and None not in map(objectives.get, weights):
        values["weighted_sum"] = sum(sense(name) * w * objectives[name] for name, w in weights.items())
    if bound := record.get("bound"):
        values["bound"], values["gap"], units["bound"] = bound["value"], bound["gap"], units.get(measure, "")
    if len(periods := record.get("periods", ())) == 1:
        values["marginal_price"] = periods[0]["marginal_price"]
        units["marginal_price"] = per(units.get(measure, ""), "MW")
    if record["status"] == "feasible" and (record["refinement"] or {}).get("kept"):
        prices = {row["element"]: row["shadow_price"] for row in record["binding"] if row["kind"] == "cap"}
        for name in settings["limit"]:
            values[f"{name}_price"] = prices.get(name, 0.0)
            units[f"{name}_price"] = per(units.get(measure, ""), units.get(name, ""))
            goals.append(f"{name}_price")
    if security := record.get("security"):
        values["cost_of_security"] = (security["cost_of_security"] or {}).get("cost")
        values["secure_outages"] = sum(row["secure"] for row in security["outages"])
        values["skipped_outages"] = len(security["skipped"])
        units["cost_of_security"] = units.get("cost", "")
        goals += ["cost_of_security", "skipped_outages"]
    values["broken_limits"] = len(broken_limits(record))


def _of_front(record: Fields, figures: Figures) -> None:
    """Its objectives are those of the compromise."""
    figures.goals[:] = ["satisfaction", *record["axes"]]
    if compromise := record["compromise"]:
        figures.values.update(record["points"][compromise["point"]]["objectives"])
        figures.values.update(satisfaction=compromise["satisfaction"], front_points=len(record["points"]))
    figures.values["hypervolume"] = (record["hypervolume"] or {}).get("value")


def _of_check(record: Fields, figures: Figures) -> None:
    points = record["points"]
    figures.values.update(points[0]["objectives"] if len(points) == 1 else {})
    figures.values.update(
        checked_points=len(points),
        feasible_points=sum(point["status"] == "feasible" for point in points),
        broken_limits=len(broken_limits(record)),
    )
    figures.goals.append("broken_limits")


def _of_periods(record: Fields, figures: Figures) -> None:
    figures.values.update(
        record["objectives"],
        curtailed_mwh=record["curtailed_mwh"],
        periods=len(record["periods"]),
        feasible_periods=sum(row["status"] == "feasible" for row in record["periods"]),
    )
    figures.goals.append("feasible_periods")


def _of_comparison(record: Fields, figures: Figures) -> None:
    unit = record["objective_units"].get(record["measure"], "")
    figures.goals[:] = ["optimum", *(f"{name}.mean" for name in record["algorithms"])]
    measured = {"optimum": (record["optimum"] or {}).get("value")}
    for name, row in record["algorithms"].items():
        measured |= {f"{name}.{field}": row[field] for field in ("best", "mean", "worst", "std")}
        figures.values[f"{name}.feasible_runs"] = row["feasible_runs"]
    figures.values.update(measured)
    figures.units.update(dict.fromkeys(measured, unit))
