"""Writes a case as a folder: prefilled to be edited, or as a copy of its inputs."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from eedopf.errors import InputError, listed
from eedopf.io.case import Case
from eedopf.io.files import write_atomic
from eedopf.io.inputs import FOLDER_TABLES
from eedopf.io.networks import NETWORK_SUFFIXES
from eedopf.io.tables.losses import losses_text
from eedopf.io.tables.prefill import fuels_text, shunts_text, taps_text, units_text
from eedopf.io.tables.source import TABLE_SUFFIXES
from eedopf.model.network import Network
from eedopf.options.settings import DEFINITIONS

#: What neither a side table nor the unchanged network file can hold.
_RUN_OPTIONS = ("voltage", "load_voltage", "max_loading", "load_scale", "open", "scenario")


def write_case_folder(case: Case, folder: str | os.PathLike[str]) -> list[Path]:
    """Writes the network file and the side tables, prefilled, and returns their paths."""
    for keyword in (keyword for keyword in _RUN_OPTIONS if keyword in case.options):
        if keyword != "load_scale" or (case.network_input and case.options[keyword] != 1):
            raise InputError(
                f"{DEFINITIONS[keyword].flag} cannot be kept in a case's folder. Write the folder "
                "without it, and give it when you solve."
            )
    files = _prefilled(case)
    folder = Path(folder)
    if taken := [path.name for path in _entries(folder) if path.name in files or _is_read_as_case(path)]:
        raise InputError(
            f"{folder}: it already holds {listed(taken)}, and nothing is overwritten. Give a new folder."
        )
    for name, content in files.items():
        write_atomic(folder / name, content)
    return [folder / name for name in files]


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except (OSError, ValueError):
        return []


def _is_read_as_case(path: Path) -> bool:
    if path.suffix.casefold() in TABLE_SUFFIXES:
        return path.stem.casefold() in FOLDER_TABLES
    return path.suffix.casefold() in NETWORK_SUFFIXES and path.name != "result.json"


def _prefilled(case: Case) -> dict[str, bytes | str]:
    blueprint, model = case.blueprint, case.model
    files: dict[str, bytes | str] = {"units.csv": units_text(blueprint.fleet, blueprint.network)}
    if isinstance(model, Network) and case.network_input:
        files = {case.network_input.file_name: case.network_input.content, **files}
        files["taps.csv"] = taps_text(model, case.network_input.own_taps)
        files["shunts.csv"] = shunts_text(model)
    if case.network_input or blueprint.fleet.fuels.label or any(blueprint.units.fuel):
        files["fuels.csv"] = fuels_text(blueprint.fleet)
    if blueprint.demand and case.demand_mw is not None:
        files["demand.csv"] = replace(blueprint.demand, demand_mw=case.demand_mw).text()
    if case.losses:
        files["losses.csv"] = losses_text(case.losses)
    if case.inputs.source.is_builtin and (readme := case.paths[0].with_name("README.md")).is_file():
        files["README.md"] = readme.read_bytes()
    return files


def write_inputs(case: Case, folder: str | os.PathLike[str]) -> dict[str, Any]:
    """Copies every input, and returns the keywords that load the same case from inside `folder`."""
    source, folder = case.inputs.source, Path(folder)
    own: dict[str, bytes] = {
        f"{kind}{table.suffix}": table.content for kind, table in case.inputs.own.items()
    }
    if source.network_input:
        own[source.network_input.file_name] = source.network_input.content
    home = _home(folder, source.name, own)
    files = {f"{home}/{name}": content for name, content in own.items()}
    keywords: dict[str, Any] = {"case": f"./{home}"}
    for keyword, value in case.options.items():
        if table := case.inputs.given.get(keyword):
            value = keyword + table.suffix
            files[value] = table.content
        keywords[keyword] = list(value) if isinstance(value, tuple) else value
    for name, content in files.items():
        if (path := folder / name).resolve() not in case.paths:
            write_atomic(path, content)
        elif path.read_bytes() != content:
            raise InputError(f"{path}: this is an input, and is never overwritten. Give another folder.")
    return keywords


def _home(folder: Path, name: str, files: Mapping[str, bytes]) -> str:
    """A subfolder in which no table of an earlier case would be read along with this one's."""
    stem = "".join(c if c.isalnum() or c in "-_" else "_" for c in name) or "case"
    home, number = stem, 1
    while any(_is_read_as_case(path) and path.name not in files for path in _entries(folder / home)):
        number += 1
        home = f"{stem}-{number}"
    return home
