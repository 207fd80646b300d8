"""A result on disk: what `--out` writes, and how it is read again."""

import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from eedopf.errors import InputError
from eedopf.io.case import Case, load_case
from eedopf.io.files import csv_text, write_atomic
from eedopf.io.folder import write_inputs
from eedopf.io.networks import solved_file
from eedopf.io.points import points_text, read_points
from eedopf.io.side_inputs import SideInput
from eedopf.io.tables.losses import losses_text
from eedopf.model.records.ac import CheckRecord, SolveRecord
from eedopf.model.records.common import FORMAT, Header
from eedopf.model.records.compare import CompareRecord
from eedopf.model.records.dispatch import DispatchRecord, SystemCheckRecord
from eedopf.model.records.front import FrontRecord
from eedopf.model.records.runs import PeriodsRecord, StudyRecord
from eedopf.model.system import LossFormula
from eedopf.options.settings import Settings
from eedopf.report.files import write_report
from eedopf.result.gathered import markup_files, tables_of
from eedopf.result.solved_network import network_answer, solved_network

RESULT_FILE = "result.json"
INPUTS = "inputs"
#: In `INPUTS`: the keywords that load the case from there.
KEYWORDS_FILE = "keywords.json"


def record_type(fields: dict[str, Any]) -> type[Header] | None:
    if "totalled_periods" in fields:
        return PeriodsRecord
    points = fields.get("points")
    of_system = isinstance(points, list) and any(
        isinstance(point, dict) and "units" in point for point in points
    )
    types: dict[str, type[Header]] = {
        "solve": SolveRecord,
        "dispatch": DispatchRecord,
        "front": FrontRecord,
        "check": SystemCheckRecord if of_system else CheckRecord,
        "compare": CompareRecord,
        "run": StudyRecord,
    }
    return types.get(str(fields.get("command")))


def result_file(path: Path) -> Path:
    """`path` is a result.json, or the folder that holds one."""
    return path / RESULT_FILE if path.is_dir() else path


def read_record(file: Path) -> Header:
    try:
        fields = json.loads(file.read_bytes())
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file}: is not valid JSON: {error}.") from None
    kind = record_type(fields) if isinstance(fields, dict) else None
    if isinstance(fields, dict) and fields.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"{file}: has format {fields['format']}, and this release reads format {FORMAT}. Upgrade eedopf."
        )
    if kind is None:
        raise InputError(f"{file}: is not a result of eedopf: it names no known command.")
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"{file}: is damaged at {'.'.join(map(str, first['loc']))}: {first['msg']}."
        ) from None


def read_inputs(folder: Path) -> Case | None:
    if not (folder / KEYWORDS_FILE).is_file():
        return None
    keywords = json.loads((folder / KEYWORDS_FILE).read_bytes())
    placed = {
        key: str(folder / value) if isinstance(value, str) and (folder / value).exists() else value
        for key, value in keywords.items()
    }
    return load_case(placed.pop("case"), Settings.parse("load", placed).given_in("case"))


def prepare_folder(directory: str | Path, case: Case | None, side_inputs: Sequence[SideInput] = ()) -> None:
    """Makes sure that a result can be written there, and that it overwrites no input."""
    folder = Path(directory)
    of_case = [path for path in (case.paths if case else ()) if path.name not in ("", RESULT_FILE)]
    for path in (*of_case, *(table.path for table in side_inputs if table.path)):
        if folder.resolve() in (path, path.parent):
            raise InputError(
                f"--out {folder}: holds the input {path.name}, which a result could overwrite. "
                "Choose another folder."
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {folder}: cannot be made a folder: {error.strerror}.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"--out {folder}: cannot be written to.")


def write_folder(
    folder: Path, record: Header, case: Case | None, side_inputs: Sequence[SideInput] = ()
) -> None:
    prepare_folder(folder, case, side_inputs)
    write_atomic(folder / RESULT_FILE, record.model_dump_json(indent=1))
    for name, rows in tables_of(record).items():
        write_atomic(folder / f"{name}.csv", csv_text(rows.columns, rows.data))
    for name, text in markup_files(record):
        write_atomic(folder / name, text)
    if case is not None:
        for name, content in _files_of_case(record, case):
            write_atomic(folder / name, content)
        if not any(path.is_relative_to((folder / INPUTS).resolve()) for path in case.paths):
            (folder / INPUTS).mkdir(exist_ok=True)
            write_atomic(
                folder / INPUTS / KEYWORDS_FILE, json.dumps(write_inputs(case, folder / INPUTS), indent=1)
            )
    for table in side_inputs:
        if table.path != (folder / INPUTS / table.file_name).resolve():
            write_atomic(folder / INPUTS / table.file_name, table.content)
    write_report(folder, record)


def _files_of_case(record: Header, case: Case) -> Iterator[tuple[str, str | bytes]]:
    if isinstance(record, PeriodsRecord) and not any(period.p_mw for period in record.periods):
        return
    if record.command in ("solve", "dispatch", "front"):
        yield "point.csv", points_text(case, read_points(record.model_dump(mode="json"), case))
    if isinstance(record, DispatchRecord) and (found := record.loss_coefficients):
        yield (
            "losses.csv",
            losses_text(LossFormula(np.array(found.b_per_mw), np.array(found.b0), found.b00_mw)),
        )
    if (point := network_answer(record)) and all(bus.vm_pu is not None for bus in point.buses):
        yield solved_file(*solved_network(point, case))
