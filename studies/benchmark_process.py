"""Whole processes: start-up, the main job, the first run's compilation, and growth with size."""

import os
import subprocess
import sys
import tempfile
import time

from peers import hardware, pglib_case, print_header, print_row

EEDOPF = [sys.executable, "-m", "eedopf"]
MAIN_JOB = [*EEDOPF, "solve", "ieee30", "--objective", "cost,emission,vpi"]
RUNOPP = "import pandapower, pandapower.networks as n; pandapower.runopp(n.case30(), numba={})"


def measure(arguments: list, repeats: int = 3, **environment: str) -> tuple[float, float]:
    """The least seconds on the clock, with that run's peak memory in MB."""

    def once() -> tuple[float, float]:
        began = time.perf_counter()
        silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen(arguments, env={**os.environ, **environment}, **silent)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode > 1:
            raise RuntimeError(f"{arguments} ended with {process.returncode}")
        return time.perf_counter() - began, usage.ru_maxrss / 1024

    return min(once() for _ in range(repeats))


def start_up() -> None:
    print_header("process", "s", "MB", "beside", "s", "ratio")
    numpy = measure([sys.executable, "-c", "import numpy"], 7)[0]
    runopp = min(measure([sys.executable, "-c", RUNOPP.format(numba)], 2)[0] for numba in (False, True))
    for name, arguments, peer, peer_seconds in [
        ("`eedopf --help`", [*EEDOPF, "--help"], "`import numpy`", numpy),
        ("The main job, refined and verified", MAIN_JOB, "`runopp` once on `case30`", runopp),
    ]:
        seconds, peak_mb = measure(arguments, 4)
        print_row(
            name,
            f"{seconds:.2f}",
            f"{peak_mb:.0f}",
            peer,
            f"{peer_seconds:.2f}",
            f"{seconds / peer_seconds:.2f}",
        )
    for name, arguments in [("The main job", MAIN_JOB), ("`dispatch ded5`", [*EEDOPF, "dispatch", "ded5"])]:
        with tempfile.TemporaryDirectory() as cache:
            seconds, peak_mb = measure(arguments, 1, NUMBA_CACHE_DIR=cache)
        print_row(f"{name}, at its first run", f"{seconds:.1f}", f"{peak_mb:.0f}", "", "", "")


def growth() -> None:
    alone = ["--no-refine", "--no-verify", "--json", "--threads", "1"]
    few_outages, many_outages = (",".join(map(str, range(700, 700 + count))) for count in (120, 1200))
    small, large, pegase = pglib_case("240_pserc"), pglib_case("2383wp_k"), pglib_case("1354_pegase")
    pairs = {
        "buses: default `solve`, 240 and 2,383": [["solve", case, "--json"] for case in (small, large)],
        "particles: `solve ieee118 --no-refine`, 200 and 2,000": [
            ["solve", "ieee118", "--iterations", "300", "--particles", count, *alone]
            for count in ("200", "2000")
        ],
        "outages: `check` on 1,354 buses, 120 and 1,200": [
            ["check", pegase, "--outages", outages, *alone[1:]] for outages in (few_outages, many_outages)
        ],
    }
    print_header("ten times the", "s", "then", "MB", "then")
    for name, lines in pairs.items():
        (seconds, mb), (more_seconds, more_mb) = (measure([*EEDOPF, *line], 1) for line in lines)
        print_row(name, f"{seconds:.1f}", f"{more_seconds:.1f}", f"{mb:.0f}", f"{more_mb:.0f}")


if __name__ == "__main__":
    print(hardware())
    start_up()
    growth()
