"""The refined answer that the algorithms are measured against, and the terms that it sets for them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from eedopf.model.network import Network
from eedopf.model.problem import sense
from eedopf.model.records.compare import RefinedOptimum
from eedopf.model.watch import StopReason
from eedopf.options.settings import Settings
from eedopf.search.pareto import Scale
from eedopf.workflows.comparison.trial import Terms, by_objective, value_of
from eedopf.workflows.compromise import max_min_goal
from eedopf.workflows.dispatch import dispatch_record
from eedopf.workflows.front import front_record
from eedopf.workflows.fronts.searching import values_of
from eedopf.workflows.job import Job
from eedopf.workflows.runs.portable import Call, lightened, portable
from eedopf.workflows.solve import solve_record

_OF_THE_ALGORITHMS = ("algorithm", "particles", "iterations", "set", "runs", "points")


class Yardstick(NamedTuple):
    optimum: RefinedOptimum | None
    bounds: dict[str, tuple[float, float]]
    #: None where runs need bounds, and there are none.
    terms: Terms | None
    notices: list[str]
    stopped: StopReason | None = None


def optimum_call(job: Job, terms: Terms) -> Call:
    """The command that a user would run for this goal, with its default search."""
    given = {
        key: value for key, value in portable(job.settings).given.items() if key not in _OF_THE_ALGORITHMS
    }
    if (time_limit_s := job.settings.search.time_limit) is not None:
        given["time_limit"] = time_limit_s / 2  # the other half is the algorithms'
    function: Any
    if terms.points:
        command, function, given = "front", front_record, {**given, "points": terms.points}
    elif isinstance(job.case.model, Network):
        command, function = "solve", solve_record
    else:
        command, function = "dispatch", dispatch_record
    return Call(function, lightened(job.case), Settings(command).changed(**given).changed(verify=False))


def yardstick_of(record: Mapping[str, Any] | None, terms: Terms) -> Yardstick:
    """`record` is what that command gave."""
    found = record if record is not None and record["status"] == "feasible" else None
    notices = [
        notice for notice in (record or {}).get("notices", ()) if not notice.startswith("Stopped early")
    ]
    if record is not None and found is None and not record["stopped"]:
        notices += [
            "The refined search found no feasible point.",
            *(record["diagnosis"] or {}).get("causes", ()),
        ]
    if found is not None and found["stopped"]:
        notices.append("The refined search was cut short, so its optimum is only its best so far.")
    stick = (_of_front if terms.points else _of_point)(found, terms)
    if stick.terms is None and record is not None and not record["stopped"]:
        notices.append("Without a feasible optimum, the runs have no common scale, and none was made.")
    return stick._replace(notices=notices, stopped=record["stopped"] if record else None)


def _of_point(record: Mapping[str, Any] | None, terms: Terms) -> Yardstick:
    request, bounds = terms.request, {}
    if request.is_compromise:
        known = {**((record or {}).get("compromise") or {}).get("bounds", {}), **request.bounds}
        if len(known) < len(request.objectives):
            return Yardstick(None, {}, None, [])
        bounds = {name: (known[name][0], known[name][1]) for name in request.objectives}
    goal = max_min_goal(bounds, request.caps)[0] if bounds else request.plain_goal()
    optimum = None
    if record is not None:
        objectives, bound = record["objectives"], (record.get("bound") or {}).get("value")
        optimum = RefinedOptimum(value=value_of(goal, objectives), bound=bound, objectives=objectives)
    return Yardstick(optimum, bounds, replace(terms, goal=goal), [])


def _of_front(record: Mapping[str, Any] | None, terms: Terms) -> Yardstick:
    if record is None:
        return Yardstick(None, {}, None, [])
    axes = terms.request.objectives
    values = np.array([values_of(point["objectives"], axes) for point in record["points"]])
    scale = Scale.of(values)
    ends = zip(axes, scale.ideal.tolist(), scale.nadir.tolist(), strict=True)
    return Yardstick(
        RefinedOptimum(value=scale.hypervolume(values), front=by_objective(values, axes)),
        {name: (sense(name) * best, sense(name) * worst) for name, best, worst in ends},
        replace(terms, refined_front=tuple(map(tuple, values.tolist()))),
        [],
    )
