"""Memory, growth and import time, each as a ratio: python -m benchmarks.scaling"""

import compileall
import statistics
import subprocess
import sys
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import attribrisk_py as ar
from benchmarks import data, workloads
from benchmarks.speed import timed


def _peak(work: Callable[[], Any]) -> int:
    """The most bytes held at once beyond what was held before. numpy reports its arrays to tracemalloc."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _import_seconds(statements: list[str]) -> list[float]:
    """The statements take turns, so that a change in the machine's speed meets them all alike."""
    compileall.compile_dir(Path(ar.__file__).parent, quiet=1)  # as pip does for an installed package
    codes = [
        f"import time; start = time.perf_counter(); {each}; print(time.perf_counter() - start)" for each in statements
    ]
    rounds = [[float(subprocess.check_output([sys.executable, "-c", code])) for code in codes] for _ in range(15)]
    return [statistics.median(seconds) for seconds in zip(*rounds, strict=True)]


def _line(what: str, measured: float, against: float, unit: str) -> None:
    print(f"| {what} | {measured:,.4g} {unit} | {against:,.4g} {unit} | {measured / against:.2f} |", flush=True)


def main() -> None:
    print("| what | measured | against | ratio |\n|---|--:|--:|--:|")
    seconds, megabytes = {}, {}
    for size in (100_000, 1_000_000, 10_000_000):
        work = partial(workloads.many_rows, data.many_rows(size))
        seconds[size], megabytes[size] = timed(work, 3 if size > 1_000_000 else 9)[0], _peak(work) / 1e6
    _line("peak memory on 1,000,000 rows, against the design matrix", megabytes[1_000_000], 160, "MB")
    for size in (1_000_000, 10_000_000):
        _line(f"time on {size:,} rows, against a tenth of them", seconds[size], seconds[size // 10], "s")
        _line(f"memory on {size:,} rows, against a tenth of them", megabytes[size], megabytes[size // 10], "MB")

    for competing, model in ((False, "Cox"), (True, "Cox with a competing event")):
        works = [partial(workloads.followed, data.cohort(size, competing)) for size in (500_000, 50_000)]
        what = f"{model} on 500,000 subjects, against a tenth of them"
        _line(f"time of {what}", timed(works[0], 3)[0], timed(works[1], 9)[0], "s")
        _line(f"memory of {what}", _peak(works[0]) / 1e6, _peak(works[1]) / 1e6, "MB")

    formula = "y ~ age + sex + " + " + ".join(f"expos(e{i})" for i in range(12))
    fitting, result = timed(partial(ar.attribrisk, formula, data.many_exposures(500_000, 12), design="cohort"), 3)
    _line("`partition()` of 12 exposures on 500,000 rows, against the fit", timed(result.partition, 3)[0], fitting, "s")

    resample = partial(ar.attribrisk, "cases ~ age + expos(smoke) + diastolic", data.named("stroke_dat", None)[0])
    peaks = [_peak(partial(resample, baseline={"smoke": "Never"}, nboot=count)) / 1e6 for count in (500, 500, 20_000)]
    _line("memory for 20,000 replicates, against 500", peaks[2], peaks[1], "MB")

    fitting, result = timed(partial(resample, baseline={"smoke": "Never"}, nboot=2000, seed=1), 3)
    _line("a question after 2,000 replicates, against the first answer", timed(result.by_exposure, 3)[0], fitting, "s")

    table = ar.datasets.load("nhanes2")
    fit = partial(ar.attribrisk, "high_dbp ~ black + expos(C(bmi))", table, design="cross-sectional")
    for engine in ("delta", "sandwich", "jackknife", "bootstrap"):
        large, small = (timed(partial(fit, weights=table.n * each, varmethod=engine), 15)[0] for each in (103_520, 1))
        _line(f"{engine} on counts of 100 million subjects, against 966", 1000 * large, 1000 * small, "ms")

    ours = ["import attribrisk_py", "from attribrisk_py import *"]
    base, *imports = _import_seconds(["import pandas, patsy, scipy.linalg, scipy.special", *ours])
    for statement, taken in zip(ours, imports, strict=True):
        _line(f"`{statement}`, against its dependencies", taken, base, "s")


if __name__ == "__main__":
    main()
