"""Keeps a short row of each run as it ends, and sums up each algorithm."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eedopf.model.arrays import FloatArray
from eedopf.model.records.compare import AlgorithmRow, TrialRow
from eedopf.workflows.comparison.field import Entrant
from eedopf.workflows.comparison.statistics import SIGNIFICANCE, band_of, gap_of, rank_tests, spread_of
from eedopf.workflows.runs.reading import status_of
from eedopf.workflows.runs.runner import Outcome

_FINISHED = ("feasible", "infeasible")


class Tally:
    """A run's place counts through the algorithms first, so that a stop leaves them with equal seeds."""

    def __init__(self, entrants: Sequence[Entrant], seeds: Sequence[int], measure: str, sign: float) -> None:
        self._entrants, self._measure, self._sign = entrants, measure, sign
        self.rows = [
            TrialRow(algorithm=e.name, seed=seed, status="not run") for seed in seeds for e in entrants
        ]
        self._histories: dict[int, FloatArray] = {}
        self._best: dict[str, Mapping[str, Any]] = {}

    def add(self, outcome: Outcome) -> None:
        row, trial = self.rows[outcome.place], outcome.fields or {}
        known = {field: trial[field] for field in TrialRow.model_fields if field in trial}
        row = TrialRow.model_validate(
            {**dict(row), **known, "status": status_of(outcome), "cause": outcome.error}
        )
        self.rows[outcome.place] = row
        if row.status in _FINISHED:
            self._histories[outcome.place] = np.array(trial["history"]["best"], dtype=float)
        if row.status == "feasible":
            rivals = (trial, self._best.get(row.algorithm, trial))
            self._best[row.algorithm] = min(rivals, key=lambda run: (self._sign * run["value"], run["seed"]))

    def notices(self) -> list[str]:
        notices = []
        for entrant in self._entrants:
            if failed := [row for row in self._rows_of(entrant) if row.status == "failed"]:
                notices.append(
                    f"{entrant.name} failed on {len(failed)} of the seeds, "
                    f"first on {failed[0].seed}: {failed[0].cause}"
                )
        if unfinished := sum(row.status in ("stopped", "not run") for row in self.rows):
            notices.append(
                f"The statistics leave out the {unfinished:,} of {len(self.rows):,} runs that did not finish."
            )
        return notices

    def fields(self, optimum: float | None, checkpoints: list[int]) -> dict[str, Any]:
        """The statistics of a `CompareRecord`."""
        overall, tests = rank_tests(self._samples("value"), self._measure, self._sign)
        if self._measure == "hypervolume":
            tests += rank_tests(self._samples("igd_plus"), "igd_plus", 1.0)[1]
        return {
            "algorithms": {e.name: self._summed_up(e, optimum, checkpoints) for e in self._entrants},
            "significance": SIGNIFICANCE,
            "overall_p_value": overall,
            "tests": tests,
            "runs": self.rows,
        }

    def _rows_of(self, entrant: Entrant) -> list[TrialRow]:
        return [row for row in self.rows if row.algorithm == entrant.name]

    def _samples(self, field: str) -> dict[str, list[float | None]]:
        return {
            entrant.name: [getattr(row, field) for row in self._rows_of(entrant) if row.status in _FINISHED]
            for entrant in self._entrants
        }

    def _summed_up(self, entrant: Entrant, optimum: float | None, checkpoints: list[int]) -> AlgorithmRow:
        rows, sign, best = self._rows_of(entrant), self._sign, self._best.get(entrant.name, {})
        spread = spread_of([row.value if row.status == "feasible" else None for row in rows], sign)
        distances = [row.igd_plus if row.status == "feasible" else None for row in rows]
        histories = [h for place, h in self._histories.items() if self.rows[place].algorithm == entrant.name]
        return AlgorithmRow(
            **dict(spread),
            feasible_runs=sum(row.status == "feasible" for row in rows),
            finished_runs=len(histories),
            best_gap=gap_of(spread.best, optimum, sign),
            mean_gap=gap_of(spread.mean, optimum, sign),
            seconds=spread_of([row.seconds for row in rows if row.status in _FINISHED], 1.0).median,
            parameters=entrant.parameters,
            convergence=band_of(histories, checkpoints, sign),
            best_seed=best.get("seed"),
            best_controls=best.get("controls", {}),
            best_front=best.get("front", {}),
            igd_plus=spread_of(distances, 1.0) if self._measure == "hypervolume" else None,
        )
