"""Study files, and the processes that run them."""

import csv
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

SMALL = "[defaults]\nparticles = 10\niterations = 5\n"


def write_study(folder: Path, text: str, name: str = "study.toml") -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text)
    return folder / name


def job(command: str, case: str, *lines: str) -> str:
    return "\n".join(["[[job]]", f'command = "{command}"', f'case = "{case}"', *lines, ""])


def csv_rows(file: Path) -> list[dict[str, str]]:
    with file.open(newline="") as stream:
        return list(csv.DictReader(stream))


def stored(out: Path) -> dict[str, tuple[int, int]]:
    """By run: what changes when its result is written again."""
    files = {path.parent.name: path.stat() for path in out.glob("runs/*/result.json")}
    return {run: (status.st_ino, status.st_mtime_ns) for run, status in files.items()}


def start(*arguments: object, cwd: Path | None = None) -> subprocess.Popen:
    """`eedopf`, in a process group of its own, as a terminal would start it."""
    command = [sys.executable, "-m", "eedopf", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=cwd, start_new_session=True, **pipes)


def wait_until(condition: Callable[[], object], most_s: float = 300) -> None:
    """The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + most_s
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.005)
