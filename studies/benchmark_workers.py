"""Two workers against one on a study of a few minutes, and peak memory from 100 runs to 1,000.

python studies/benchmark_workers.py [--runs 300] [--memory 100 1000]

It needs two idle cores, and Linux or macOS. Its exit status is 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

LEAST_SPEED_UP = 1.6
MOST_MEMORY_GROWTH = 1.1
#: Whole solves, refined and verified. The memory is measured with a small swarm, to save time.
STUDY = """
[[job]]
command = "solve"
case = "ieee30"
{budget}
sweep.load_scale = {{ from = 0.8, to = {last_scale:.4f}, step = 0.0002 }}
"""


class Measured(NamedTuple):
    seconds: float
    #: Of the largest process: the study's own, or a worker.
    peak_mb: float
    summary: bytes


def measure(runs: int, workers: int, budget: str = "") -> Measured:
    """The whole command, from its start to its report, in a new folder."""
    with tempfile.TemporaryDirectory() as name:
        study, out = Path(name, "study.toml"), Path(name, "out")
        study.write_text(STUDY.format(budget=budget, last_scale=0.8 + 0.0002 * (runs - 1)))
        command = [sys.executable, "-m", "eedopf", "run", study, "--out", out, "--workers", str(workers)]
        began = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
            messages = process.stderr.read().decode()
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
        seconds = time.perf_counter() - began
        if process.returncode:
            raise SystemExit(f"The study ended with status {process.returncode}.\n{messages}")
        peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return Measured(seconds, peak_mb, (out / "summary.csv").read_bytes())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=300, help="of the timed study")
    parser.add_argument("--memory", type=int, nargs=2, default=(100, 1000), metavar=("FEW", "MANY"))
    arguments = parser.parse_args()

    measure(1, 1)  # so that neither side pays for compiling the kernels
    one, two = (measure(arguments.runs, workers) for workers in (1, 2))
    speed_up = one.seconds / two.seconds
    print(f"{arguments.runs} runs: {one.seconds:.1f} s on one worker, {two.seconds:.1f} s on two")
    print(f"speed-up: {speed_up:.2f} (target: {LEAST_SPEED_UP} or more)")
    print(f"the two summaries are {'the same' if one.summary == two.summary else 'DIFFERENT'}", flush=True)

    few, many = (measure(runs, 1, "particles = 20\niterations = 10") for runs in arguments.memory)
    growth = many.peak_mb / few.peak_mb
    for runs, measured in zip(arguments.memory, (few, many), strict=True):
        print(f"peak memory of {runs:,} runs in one process: {measured.peak_mb:.0f} MB")
    print(f"growth: {growth:.3f} times (target: {MOST_MEMORY_GROWTH} or less)")
    sys.exit(speed_up < LEAST_SPEED_UP or growth > MOST_MEMORY_GROWTH or one.summary != two.summary)


if __name__ == "__main__":
    main()
