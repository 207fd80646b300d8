"""Finds the whole result of one run in a study's folder."""

from pathlib import Path

import eedopf


class Finished:
    def __init__(self, folder: Path) -> None:
        self._folder, self._runs = folder, eedopf.read_result(folder).to_dict()["runs"]

    def result(self, command: str, case: str, job: str | None = None, **swept: str) -> dict:
        (run,) = (
            run
            for run in self._runs
            if (run["command"], run["case"]) == (command, case)
            and job in (None, run["job"])
            and swept.items() <= run["sweep"].items()
        )
        return eedopf.read_result(self._folder / "runs" / run["run"]).to_dict()
