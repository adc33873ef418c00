"""Reading large CSV files, each as a ratio to pandas.read_csv: python -m benchmarks.reading"""

import compileall
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import attribrisk_py as ar
from benchmarks.scaling import _line
from benchmarks.speed import timed

_ROWS = 100_000  # larger files repeat these
_FORMULA = "case ~ age + expos(smoke) + x1"


def _write(path: Path, rows: int, width: int) -> Path:
    """An outcome, an age and a text exposure; then binary columns, and measurements to four decimals."""
    rng, size = np.random.default_rng(3), min(rows, _ROWS)
    age, smoke = rng.integers(40, 80, size), rng.choice(["Never", "Past", "Smoker"], size)
    columns = {"case": (rng.random(size) < expit(age / 30 - 3 + (smoke == "Smoker"))).astype(int), "age": age}
    others = {
        f"x{j}": rng.normal(size=size).round(4) if j % 3 else rng.integers(2, size=size) for j in range(width - 3)
    }
    header, lines = pd.DataFrame(columns | {"smoke": smoke} | others).to_csv(index=False).encode().split(b"\n", 1)
    with path.open("wb") as file:
        file.writelines([header, b"\n", *[lines] * (rows // size)])
    return path


def _command(path: Path) -> tuple[float, float]:
    """Seconds and peak megabytes. A small process starts it, since a child's peak includes the size of its parent."""
    command = [sys.executable, "-m", "attribrisk_py", "fit", str(path), _FORMULA]
    watcher = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    start = time.perf_counter()
    peak = int(subprocess.check_output([sys.executable, "-c", watcher, *command]))
    return time.perf_counter() - start, peak / 1e6 * (1 if sys.platform == "darwin" else 1024)


def main() -> None:
    print("| what | measured | against | ratio |\n|---|--:|--:|--:|")
    compileall.compile_dir(Path(ar.__file__).parent, quiet=1)  # as pip does for an installed package
    with tempfile.TemporaryDirectory() as folder:
        path = _write(Path(folder, "study.csv"), 500_000, 19)
        ours, theirs = (timed(partial(read, path), 5)[0] for read in (ar.read_table, pd.read_csv))
        _line("`read_table` on a CSV of 500,000 x 19, against `pandas.read_csv`", ours, theirs, "s")

        tiny, path = _write(Path(folder, "tiny.csv"), 200, 5), _write(path, 100_000, 199)
        rounds = [(_command(path)[0], _command(tiny)[0]) for _ in range(7)]
        whole, start_up = map(statistics.median, zip(*rounds, strict=True))
        what = "the command on 4 columns of a CSV of 100,000 x 199, against `pandas.read_csv` and start-up"
        _line(what, whole, timed(partial(pd.read_csv, path), 5)[0] + start_up, "s")

        peak = _command(_write(path, 500_000, 199))[1]
        _line("its peak memory on 500,000 x 199, against 1 GB", peak, 1000, "MB")


if __name__ == "__main__":
    main()
