"""`run`: a study's jobs, swept over values, in parallel and resumable."""

import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from eedopf import __version__
from eedopf.errors import InputError
from eedopf.io.case import Case
from eedopf.io.files import write_atomic
from eedopf.io.folder import write_inputs
from eedopf.model.records.runs import JobRow, RunRow, StudyRecord
from eedopf.model.watch import Watch
from eedopf.options.settings import Settings
from eedopf.result import Result
from eedopf.result.folder import INPUTS, KEYWORDS_FILE, prepare_folder
from eedopf.workflows.runs.reading import status_of, trouble_of
from eedopf.workflows.runs.runner import Outcome, Run, Runner
from eedopf.workflows.runs.store import Store
from eedopf.workflows.study.figures import figures_of
from eedopf.workflows.study.file import Study, read_study
from eedopf.workflows.study.planner import Planner, Rehearsal


def run(study: str | os.PathLike[str], **options: Any) -> Result:
    """Runs every job of a study file, but for the runs that its folder already holds.

    The options are `out` (default: STUDY-results, beside the file), `workers`, `scheduler`, `threads`
    and `time_limit`. The result's `summary` has one row a run. A run that fails does not raise.
    """
    settings = Settings.parse("run", options)
    if not isinstance(study, str | os.PathLike):
        raise InputError(f"A study is the path of a TOML file, but got {study!r:.60}.")
    parsed, notices = read_study(Path(os.path.expanduser(study))), []  # noqa: PTH111 (it never raises)
    if settings.answer.out is None:
        settings = settings.changed(out=str(parsed.path.with_name(f"{parsed.path.stem}-results")))
        notices.append(f"The study's folder is {settings.answer.out}. Choose another with --out.")
    out, watch = Path(str(settings.answer.out)), Watch(settings.search.time_limit)
    with watch.catching_interrupt(), Runner(settings, watch) as runner:
        planner = Planner(parsed)
        rows = _validated(planner, parsed, runner.store, watch)
        prepare_folder(out, None)
        write_atomic(out / INPUTS / parsed.path.name, parsed.content)
        units: dict[str, dict[str, str]] = {job.name: {} for job in parsed.jobs}
        for outcome in runner.outcomes(_runs(planner, runner.store, out, watch), len(rows), "runs"):
            row = rows[outcome.place]
            rows[outcome.place] = _filled(row, outcome, units[row.job])
    stopped = watch.reason if any(row.status in ("stopped", "not run") for row in rows) else None
    if stopped:
        notices.append(f"Stopped early ({stopped}). Run the study again to finish it.")
    units = {name: dict(sorted(of_job.items())) for name, of_job in units.items()}
    record = StudyRecord(
        version=__version__,
        case=parsed.title,
        settings={"study": str(study), **settings.as_json()},
        inputs_sha256=hashlib.sha256(" ".join(str(row.run) for row in rows).encode()).hexdigest(),
        objective_units={name: unit for of_job in units.values() for name, unit in of_job.items()},
        notices=[*runner.notices, *notices],
        status="feasible" if all(row.status == "feasible" for row in rows) else "infeasible",
        stopped=stopped,
        jobs=[
            JobRow(name=job.name, runs=job.run_count, sweep=list(job.sweep), units=units[job.name])
            for job in parsed.jobs
        ],
        runs=rows,
    )
    result = Result(record)
    result.save(out)
    return result


def _validated(planner: Planner, study: Study, store: Store, watch: Watch) -> list[RunRow]:
    """A row for each run, once none has bad input."""
    rows, rehearsal, total = [], Rehearsal(), sum(job.run_count for job in study.jobs)
    for planned in planner.runs():
        if isinstance(planned.call, InputError) or not (watch.should_stop() or store.holds(planned.key)):
            rehearsal.try_out(planned)
        rows.append(
            RunRow(
                job=planned.job.name,
                command=planned.job.command,
                case=planned.case,
                sweep=planned.written,
                status="not run",
                run=planned.key,
            )
        )
        watch.report("validating", len(rows), total)
    return rows


def _runs(planner: Planner, store: Store, out: Path, watch: Watch) -> Iterator[Run]:
    copies: dict[tuple[str, str], dict[str, str]] = {}
    for place, planned in enumerate(planner.runs()):
        folder = store.folder(planned.key)
        is_due = not (watch.should_stop() or store.holds(planned.key))
        if is_due and folder is not None and not isinstance(planned.call, InputError):
            _link_inputs(planned.call.case, folder, out, copies)
        yield Run(place, planned.key, planned.call)


def _link_inputs(case: Case, folder: Path, out: Path, copies: dict[tuple[str, str], dict[str, str]]) -> None:
    """Runs share one copy of the same files, from which each can be loaded again."""
    if (case.name, case.sha256) not in copies:
        home = f"{INPUTS}/{case.sha256[:12]}"
        keywords = write_inputs(case, out / home)
        files = {key: f"../../../{home}/{keywords[key]}" for key in ("case", *case.inputs.given)}
        copies[case.name, case.sha256] = files
    keywords = {**case.options, **copies[case.name, case.sha256]}
    write_atomic(folder / INPUTS / KEYWORDS_FILE, json.dumps(keywords, indent=1))


def _filled(row: RunRow, outcome: Outcome, units: dict[str, str]) -> RunRow:
    """Adds the units of its figures to `units`. A figure whose unit differs between runs gets none."""
    known = {**dict(row), "status": status_of(outcome), "cause": trouble_of(outcome), "run": outcome.key}
    if outcome.fields is not None:
        figures = figures_of(outcome.fields)
        known |= {"figures": figures.values, "goals": figures.goals}
        units |= {name: unit if units.get(name, unit) == unit else "" for name, unit in figures.units.items()}
    return RunRow.model_validate(known)
