"""What a report and the shares of many exposures cost, as ratios to the fit: python -m benchmarks.paper"""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import attribrisk_py as ar
from benchmarks import data
from benchmarks.speed import timed

_SIZE = 200_000


def _formula(response: str, exposures: int) -> str:
    return f"{response} ~ age + sex + " + " + ".join(f"expos(e{i})" for i in range(exposures))


def _cohort(size: int, exposures: int, levels: int = 2) -> pd.DataFrame:
    """About a fifth have the disease. As many die of something else, which `event` takes as censoring."""
    rng = np.random.default_rng(8)
    e, age, sex = rng.integers(levels, size=(exposures, size)), rng.normal(57, 8, size), rng.integers(2, size=size)
    effect = np.linspace(0.1, 0.4, exposures) @ (e / (levels - 1) - 0.5) + 0.04 * (age - 57)
    times = np.vstack([rng.uniform(0, 15, size), rng.exponential(30 * np.exp(-effect)), rng.exponential(30, size)])
    columns = {f"e{i}": pd.Categorical(each) for i, each in enumerate(e)}
    kind = times.argmin(axis=0)
    return pd.DataFrame(
        {"time": times.min(axis=0), "kind": kind, "event": kind == 1, "age": age, "sex": sex, **columns}
    )


def _line(what: str, fit: Callable[[], Any], then: Callable[[Any], Any]) -> None:
    fitting, result = timed(fit, 5)
    seconds = timed(partial(then, result), 3)[0]
    print(f"| {what} | {seconds:.2f} s | {fitting:.2f} s | {seconds / fitting:.1f} |", flush=True)


def _report(result: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        result.report(Path(folder) / "report.html")


def main() -> None:
    print("| what | measured | the fit | ratio |\n|---|--:|--:|--:|")
    one_cause, competing = _formula("Surv(time, event)", 10), _formula("Surv(time, kind)", 10)
    for levels in (2, 3):
        fit = partial(ar.attribrisk, data=_cohort(_SIZE, 10, levels))
        what = f"a Cox report, 10 exposures of {levels} levels"
        _line(f"{what}, no horizon", partial(fit, one_cause, estimator="bruzzi"), _report)
        _line(f"{what}, a horizon", partial(fit, one_cause, horizon=10), _report)
        _line(f"{what}, a horizon and a competing event", partial(fit, competing, horizon=10, cause=1), _report)

    fit = partial(ar.attribrisk, data=_cohort(5_000, 3, 3), horizon=10, nboot=500, seed=1)
    what = "a Cox report after 500 bootstrap replicates of 5,000 subjects"
    _line(what, partial(fit, _formula("Surv(time, event)", 3)), _report)
    _line("the same with a competing event", partial(fit, _formula("Surv(time, kind)", 3), cause=1), _report)

    for count in (24, 50):
        fit = partial(ar.attribrisk, _formula("y", count), data.many_exposures(_SIZE, count))
        for design in ("case-control", "cohort"):
            _line(f"shares of {count} exposures, {design}", partial(fit, design=design), ar.Result.partition)


if __name__ == "__main__":
    main()
