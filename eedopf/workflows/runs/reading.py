"""What became of a run, in a word and in a sentence."""

from collections.abc import Mapping
from typing import Any

from eedopf.errors import listed
from eedopf.model.records.runs import RunStatus
from eedopf.workflows.runs.runner import Outcome

_MOST_CAUSES = 2


def status_of(outcome: Outcome) -> RunStatus:
    if outcome.state != "finished":
        return outcome.state
    return "feasible" if (outcome.fields or {}).get("status") == "feasible" else "infeasible"


def trouble_of(outcome: Outcome) -> str | None:
    """Why it failed or is infeasible: the diagnosis if there is one, or else the limits that are broken."""
    record = outcome.fields
    if record is None or status_of(outcome) != "infeasible":
        return outcome.error
    if causes := (record.get("diagnosis") or {}).get("causes"):
        return " ".join(cause.removesuffix(".") + "." for cause in causes[:_MOST_CAUSES])
    broken = dict.fromkeys(
        "the power flow does not converge"
        if row["kind"] == "no_convergence" and not row["outage"]
        else f"{row['kind']} of {row['element']}" + (f" after {row['outage']}" if row["outage"] else "")
        for row in broken_limits(record)
    )
    return f"Broken: {listed(broken, most=3)}." if broken else None


def broken_limits(record: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    points = record.get("points") or [record]
    return [row for point in points for row in point.get("violations", ()) if not row["rounding"]]
