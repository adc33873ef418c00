"""Do the intervals cover? python -m benchmarks.coverage [--studies N] [--only PATTERN] [--output FILE]"""

import argparse
import re
import warnings
from itertools import product
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

import attribrisk_py as ar
from benchmarks import chains, cohorts, elsewhere, populations
from benchmarks.populations import EFFECTS

SCENARIOS = populations.SCENARIOS | cohorts.SCENARIOS | chains.SCENARIOS | elsewhere.SCENARIOS
ENGINES: dict[str, dict[str, Any]] = {
    "delta": {},
    "sandwich": {"varmethod": "sandwich"},
    "jackknife, 20 groups": {"varmethod": "jackknife"},
    "jackknife, full": {"k": 0},
    "bootstrap": {"varmethod": "bootstrap"},
}
_TABLE_ENGINES = {"greenland": {}, "kuritz-landis": {"varmethod": "kuritz-landis"}}
_INTERVALS = ["log", "wald", "logit", "percentile", "basic", "bca", "simulation"]
_SLOW = ("jackknife, full", "bootstrap")


def engines_for(name: str) -> dict[str, dict[str, Any]]:
    """The default comes first. An engine is left out where it is the same as another. Some settings have only one."""
    if SCENARIOS[name].from_tables:
        return _TABLE_ENGINES
    if name in cohorts.SCENARIOS | chains.SCENARIOS | elsewhere.SCENARIOS or name == "1:1 sets, known prevalence":
        return {"delta": {}}
    same = {
        "clusters": ["sandwich"],
        "known prevalence": ["sandwich"],
        "survey": ["sandwich", "jackknife, 20 groups"],
    }.get(name, [])
    return {engine: options for engine, options in ENGINES.items() if engine not in same}


def simulate(name: str, size: str, cases: int, engine: str, studies: int) -> dict[str, Any]:
    """Study number i has the same data for every engine. An interval that does not exist counts as a miss."""
    scenario = SCENARIOS[name]
    population = scenario.population(EFFECTS[size])
    truth = scenario.truth(population)
    intervals = _INTERVALS[:6] if engine == "bootstrap" else list(dict.fromkeys([*_INTERVALS[:3], scenario.interval]))
    rows = []
    for study in range(studies):
        rng = np.random.default_rng([list(SCENARIOS).index(name), list(EFFECTS).index(size), cases, study])
        data = scenario.sample(population, rng, cases)
        seed = {} if scenario.from_tables else {"seed": study}
        with warnings.catch_warnings(action="ignore", category=ar.AttribriskWarning):
            try:
                result = scenario.estimate(population, data, **engines_for(name)[engine], **seed)
            except ar.AttribriskError:
                continue
        rows.append([result.estimate, result.se, *(_covers(result, method, truth) for method in intervals)])
    estimate, se, *covered = np.array(rows).T
    return {
        **{"scenario": name, "effect": size, "cases": cases, "engine": engine, "studies": studies},
        **{"refused": studies - len(rows), "truth": truth, "bias": estimate.mean() - truth},
        "se_over_sd": se.mean() / estimate.std(ddof=1),
        **{method: 100 * hits.mean() for method, hits in zip(intervals, covered, strict=True)},
    }


def _covers(result: Any, method: str, truth: float) -> bool:
    try:
        lower, upper = result.conf_int(method=method)
    except ar.AttribriskError:
        return False
    return bool(lower <= truth <= upper)


def tables(results: pd.DataFrame) -> str:
    """The two tables of docs/validation.md: the default in each setting, and each engine over all settings."""
    default = results[results.engine.isin(["delta", "greenland"])].set_index(["scenario", "effect", "cases"])
    lines = ["| sampling | true AR | 500 cases: bias | SE / SD | coverage | 50 cases: bias | SE / SD | coverage |"]
    lines.append("|---|--:|--:|--:|--:|--:|--:|--:|")
    for name, size in product(SCENARIOS, EFFECTS):
        both = [default.loc[(name, size, cases)] for cases in (500, 50)]
        figures = " | ".join(
            f"{row.bias:+.3f} | {row.se_over_sd:.2f} | {row[SCENARIOS[name].interval]:.1f}" for row in both
        )
        lines.append(f"| {name} | {both[0].truth:.3f} | {figures} |")
    lines += ["", "| engine | interval | 500 cases: SE / SD | coverage | 50 cases: SE / SD | coverage |"]
    lines.append("|---|---|--:|--:|--:|--:|")
    for (engine, rows), method in product(results.groupby("engine", sort=False), _INTERVALS):
        if method in rows and rows[method].notna().all():
            figures = " | ".join(
                f"{part.se_over_sd.mean():.2f} | {part[method].mean():.1f} ({part[method].min():.1f} to "
                f"{part[method].max():.1f})"
                for part in (rows[rows.cases == cases] for cases in (500, 50))
            )
            lines.append(f"| {engine} | {method} | {figures} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=2000)
    parser.add_argument("--bootstrap-studies", type=int, default=400, help="for the bootstrap and the full jackknife")
    parser.add_argument("--output", type=Path, default=Path(__file__).with_name("coverage.csv"))
    parser.add_argument("--only", default="", help="run the scenarios and engines that match this, and keep the rest")
    options = parser.parse_args()
    jobs = [
        joblib.delayed(simulate)(
            name, size, cases, engine, options.bootstrap_studies if engine in _SLOW else options.studies
        )
        for name, size, cases in product(SCENARIOS, EFFECTS, (500, 50))
        for engine in engines_for(name)
        if re.search(options.only, f"{name}: {engine}")
    ]
    results = pd.DataFrame(joblib.Parallel(n_jobs=-1, verbose=5)(jobs))
    if options.only:
        key = ["scenario", "effect", "cases", "engine"]
        results = pd.concat([pd.read_csv(options.output), results]).groupby(key, sort=False, as_index=False).last()
    results.to_csv(options.output, index=False, float_format="%.5g")
    print(tables(pd.read_csv(options.output)))


if __name__ == "__main__":
    main()
