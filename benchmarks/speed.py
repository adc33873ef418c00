"""Time each workload beside its peers: python -m benchmarks.speed [--data FOLDER] [--skip PACKAGE] [WORKLOAD ...]"""

import argparse
import platform
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.workloads import WORKLOADS, Workload

_LEAST_SECONDS = 3.0


def timed(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """The median seconds in a warm process, and the result. Quick work repeats until it outlasts a passing load."""
    result, seconds = work(), list[float]()
    while len(seconds) < repeats or sum(seconds) < _LEAST_SECONDS:
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result


def in_r(name: str, frame: pd.DataFrame) -> tuple[float, tuple[float, float]] | None:
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(file := Path(folder, "data.csv"), index=False)
        command = [
            "Rscript",
            str(Path(__file__).with_name("peers.R")),
            name,
            str(file),
            "1" if name in ("shares", "ate") else "3",
        ]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode == 3:
        return None
    if done.returncode:
        raise RuntimeError(done.stderr)
    seconds, estimate, se = map(float, done.stdout.split()[-3:])
    return seconds, (estimate, se)


def _report(name: str, workload: Workload, folder: Path | None, skipped: list[str]) -> list[str]:
    """Print the workload's rows, and return the disagreements."""
    frame, source = workload.load(folder)
    seconds, result = timed(partial(workload.ours, frame), 7)
    estimate, se = workload.compare(result)
    print(f"| {workload.title} ({source}) | attribrisk_py | {seconds:.3f} | | {estimate:.6f} | {se:.6f} |", flush=True)
    peers = {}
    if workload.r_peer and workload.r_peer not in skipped:
        peers[f"R {workload.r_peer}"] = in_r(name, frame)
    if workload.statsmodels and "statsmodels" not in skipped:
        peers["statsmodels"] = timed(partial(workload.statsmodels, frame), 3)
    for peer, outcome in peers.items():
        if outcome is None:
            print(f"| | {peer} | not installed | | | |")
            continue
        ratio = outcome[0] / seconds
        figures = " | ".join(f"{value:.6f}" for value in outcome[1])
        print(f"| | {peer} | {outcome[0]:.2f} | {ratio:,.1f}x | {figures} |", flush=True)
    found = (workload.disagreement(peer, (estimate, se), outcome[1]) for peer, outcome in peers.items() if outcome)
    return [text for text in found if text]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=", ".join(WORKLOADS))
    parser.add_argument(
        "--data", type=Path, help="a folder with benichou, stroke_dat, chapter_dat and stroke_reduced.csv"
    )
    parser.add_argument("--skip", action="append", default=[], help="a peer to leave out; averisk takes minutes")
    options = parser.parse_args()
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas", "statsmodels"))
    print(f"Python {platform.python_version()} on {platform.machine()}, {libraries}\n")
    print("| workload | program | seconds | ratio | estimate | SE |\n|---|---|--:|--:|--:|--:|")
    names = options.workloads or WORKLOADS
    if wrong := [text for name in names for text in _report(name, WORKLOADS[name], options.data, options.skip)]:
        raise SystemExit("The answers differ.\n" + "\n".join(wrong))


if __name__ == "__main__":
    main()
