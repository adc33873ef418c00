"""Burden from published figures: python -m benchmarks.burden [--coverage]

Without the flag, time and memory at the scale of a global study, for many areas and for long curves. With it, how often
the limits hold the truth, how far they move from one seed to the next, and how well totals are told from chance.
"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import attribrisk_py as ar

Tables = tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]
Z = 1.959964
DRAWS = 1000
WORKLOADS = {
    "10 binary exposures": ["binary"] * 10,
    "10 exposures of three levels": ["levels"] * 10,
    "4 binary, 3 of three levels, 2 doses, 1 normal": ["binary"] * 4 + ["levels"] * 3 + ["dose"] * 2 + ["normal"],
    "10 normal exposures, each on a slope above a threshold": ["normal"] * 10,
    "9 binary, 1 lognormal on a curve of four points": ["binary"] * 9 + ["lognormal"],
}


def grid(**columns: Any) -> pd.DataFrame:
    return pd.MultiIndex.from_product(columns.values(), names=columns).to_frame(index=False)


def world(kinds: list[str], areas: int = 200, ages: int = 20) -> Tables:
    """Exposure by area, age and sex, and relative risks by disease. Every estimate has limits."""
    rng = np.random.default_rng(0)
    people = {"area": [f"area {i}" for i in range(areas)], "age": range(ages), "sex": ["F", "M"]}
    diseases, prevalence, risks = list("ABCDE"), [], []
    for k, kind in enumerate(kinds):
        levels = {"binary": {"level": ["yes"]}, "levels": {"level": ["some", "much"]}}.get(kind, {})
        doses = {"dose": [18, 23, 30, 40]} if kind == "lognormal" else {}
        rows, ratios = grid(exposure=[k], **people, **levels), grid(exposure=[k], disease=diseases, **levels, **doses)
        value = rng.uniform(0.05, 0.35, len(rows)) if levels else rng.uniform(22, 30, len(rows))
        width = 0.2 if levels else 0.03
        rows[{"dose": "dose", "normal": "mean", "lognormal": "mean"}.get(kind, "prevalence")] = value
        ratios["rr"] = rng.uniform(1.1, 1.6, len(ratios))
        if kind in ("normal", "lognormal"):
            rows = rows.assign(sd=4.5, distribution=kind)
        if kind in ("dose", "normal"):
            ratios = ratios.assign(per=5, threshold=22)
        prevalence.append(rows.assign(lower=value / (1 + width), upper=value * (1 + width)))
        risks.append(ratios.assign(lower=ratios.rr / 1.15, upper=ratios.rr * 1.15))
    cases = grid(**people, disease=diseases)
    return pd.concat(prevalence), pd.concat(risks), cases.assign(cases=rng.integers(1, 1000, len(cases)))


def seconds(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def exponentials(at_a_time: int) -> float:
    """The seconds for 40,000 x 10 x 1,000 of them, at best."""
    cells = np.linspace(-2, 2, at_a_time)
    return min(seconds(lambda: [np.exp(cells).size for _ in range(400_000_000 // at_a_time)]) for _ in range(3))


def scale() -> None:
    """One call of exp would need 6.4 GB. Ten calls write to new memory as it would; a hundred reuse theirs."""
    ar.burden(*world(["binary"], 1, 1))  # imports
    print("| 40,000 strata, 1,000 draws | time | `exp` | ratio | to `exp` in reused memory | memory |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, kinds in WORKLOADS.items():
        tables, base, warm = world(kinds), exponentials(40_000_000), exponentials(4_000_000)
        taken = seconds(lambda tables=tables: ar.burden(*tables, nsim=DRAWS, progress=False))
        tracemalloc.start()
        ar.burden(*tables, nsim=DRAWS, progress=False)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        ratios = f"{taken / base:.1f} | {taken / warm:.1f}"
        print(f"| {name} | {taken:.1f} s | {base:.2f} s | {ratios} | {peak:.0f} MB |", flush=True)


def many_areas() -> None:
    """The yardstick is the same burden without `by`."""
    print('\n| areas | `burden()` | `by("area").to_frame()` | ratio | memory |\n|--:|--:|--:|--:|--:|')
    risks = {"exposure": "pm", "rr": "1.08 (1.06-1.10)", "per": 10, "threshold": 5}
    for count in (5_000, 50_000):
        areas = grid(area=range(count))
        tables = areas.assign(exposure="pm", dose=np.linspace(6, 16, count)), risks, areas.assign(cases=100)
        base = seconds(lambda tables=tables: ar.burden(*tables, progress=False))
        result = ar.burden(*tables, progress=False)
        taken = seconds(lambda result=result: result.by("area").to_frame())
        tracemalloc.start()
        result.by("area")
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"| {count:,} | {base:.1f} s | {taken:.1f} s | {taken / base:.1f} | {peak:.0f} MB |", flush=True)


def curve(points: int) -> pd.DataFrame:
    dose = np.linspace(0, 100, points)
    rr = (1 + dose / 2) ** 0.1
    return pd.DataFrame({"exposure": "pm", "dose": dose, "rr": rr, "lower": rr**0.7, "upper": rr**1.3})


def long_curves() -> None:
    print("\n| exposure | 25 points | 1,000 points | ratio |\n|---|--:|--:|--:|")
    for name, count, columns in (
        ("a dose in 1 area", 1, {"dose": 25}),
        ("a dose in 200 areas", 200, {"dose": np.linspace(10, 40, 200)}),
        ("normal in 1 area", 1, {"mean": 25, "sd": 6}),
        ("normal in 200 areas", 200, {"mean": np.linspace(10, 40, 200), "sd": 6}),
        ("lognormal in 200 areas", 200, {"mean": np.linspace(10, 40, 200), "sd": 6, "distribution": "lognormal"}),
    ):
        areas = grid(area=range(count))
        calls = [(areas.assign(exposure="pm", **columns), curve(n), areas.assign(cases=100)) for n in (25, 1000)]
        short, long = (min(seconds(lambda x=x: ar.burden(*x, progress=False)) for _ in range(3)) for x in calls)
        print(f"| {name} | {short:.2f} s | {long:.2f} s | {long / short:.1f} |", flush=True)


def counts(rng: np.random.Generator, labels: int, groups: int, typical: float) -> np.ndarray:
    """Labels x groups, as Poisson counts about sizes that are lognormal and nearly in proportion."""
    means = np.outer(rng.lognormal(0, 1, labels), rng.lognormal(0, 1, groups)) * rng.lognormal(0, 0.1, (labels, groups))
    return rng.poisson(typical * means) + 1


def is_warned_of(table: np.ndarray) -> bool:
    cases = grid(area=[f"area {i}" for i in range(len(table))], year=range(table.shape[1])).assign(cases=table.ravel())
    with warnings.catch_warnings(record=True, action="always") as caught:
        ar.burden({"exposure": "e", "prevalence": 0.2}, {"exposure": "e", "rr": 2}, cases)
    return bool(caught)


def totals(tables: int = 1000) -> None:
    """The labels say nothing, so only the sums can tell. A total goes in at a random place."""
    print(
        "\n| areas x years, typical count | false alarms | total of all found | total of two found |\n|---|--:|--:|--:|"
    )
    rng = np.random.default_rng(2)
    for labels, groups, typical in ((4, 1, 100), (4, 1, 1000), (30, 1, 1000), (4, 10, 100), (30, 10, 1000)):
        rates = np.zeros(3)
        for _ in range(tables):
            table, place = counts(rng, labels, groups, typical), rng.integers(labels)
            with_totals = (np.insert(table, place, parts.sum(axis=0), axis=0) for parts in (table, table[[0, -1]]))
            rates += [is_warned_of(each) / tables for each in (table, *with_totals)]
        print(f"| {labels} x {groups}, {typical:,} | {' | '.join(f'{rate:.1%}' for rate in rates)} |", flush=True)


def published(rng: np.random.Generator | None, setting: str) -> Tables:
    """What surveys of 800 people and cohorts of 4,000 a level would print. Without a generator, the truth."""
    areas = ["north", "south", "east"]
    shares = np.array([[0.3, 0.2, 0.5], [0.2, 0.1, 0.7], [0.25, 0.35, 0.4]])
    risk = np.array([0.02, 0.03, 0.05])
    means, slope = np.array([128.0, 133.0, 138.0]), np.log(1.3)
    if rng:
        shares, risk = rng.multinomial(800, shares) / 800, rng.binomial(4000, risk) / 4000
        means, slope = rng.normal(means, 18 / np.sqrt(800)), rng.normal(slope, 0.04)
    p, rr = shares[:, :2].ravel(), risk[1:] / risk[0]
    margin, variance = Z / np.sqrt(800 * p * (1 - p)), (1 - risk) / (4000 * risk)
    smoking = grid(exposure=["smoking"], area=areas, level=["former", "current"]).assign(prevalence=p)
    smoking = smoking.assign(lower=expit(logit(p) - margin), upper=expit(logit(p) + margin))
    ratios = grid(exposure=["smoking"], level=["former", "current"]).assign(
        rr=rr, se=np.sqrt(variance[1:] + variance[0])
    )
    pressure = grid(exposure=["sbp"], area=areas).assign(mean=means, sd=18, se=18 / np.sqrt(800))
    line = grid(exposure=["sbp"]).assign(rr=np.exp(slope), se=0.04, per=10, threshold=115)
    chosen = {"three levels": slice(1), "a normal exposure": slice(1, 2), "both exposures": slice(2)}[setting]
    cases = pd.DataFrame({"area": areas, "cases": [500, 300, 900]})
    return pd.concat([smoking, pressure][chosen]), pd.concat([ratios, line][chosen]), cases


def covered(setting: str, studies: int, nsim: int = 1024) -> float:
    rng, truth = np.random.default_rng(1), ar.burden(*published(None, setting), nsim=0).estimate
    with warnings.catch_warnings(action="ignore", category=ar.AttribriskWarning):  # two areas can agree by chance
        limits = np.array([ar.burden(*published(rng, setting), nsim=nsim, seed=i).conf_int() for i in range(studies)])
    return float(np.mean((limits[:, 0] <= truth) & (truth <= limits[:, 1])))


def movement(answer: Callable[[int], Any], seeds: int) -> float:
    """The most that any limit differs between any two seeds, as a share of its interval's width."""
    limits = np.array([answer(seed).to_frame()[["lower", "upper"]] for seed in range(seeds)])
    return float(np.max(np.ptp(limits, axis=0) / np.diff(limits.mean(axis=0))))


def precision() -> None:
    print("| three areas, 4,000 simulated studies | coverage of 95% limits |\n|---|--:|")
    for setting in ("three levels", "a normal exposure", "both exposures"):
        print(f"| {setting} | {covered(setting, 4000):.1%} |", flush=True)
    print("\n| default draws | seeds | largest move of a limit | the same, in `by_exposure()` |\n|---|--:|--:|--:|")
    mixed = list(WORKLOADS.values())[2]
    for name, tables, seeds in (
        ("3 strata, 2 exposures", published(None, "both exposures"), 10),
        ("40 strata, 10 exposures", world(mixed, 1, 4), 10),
        ("2,000 strata, 10 exposures", world(mixed, 10), 5),
    ):
        results = [ar.burden(*tables, seed=seed, progress=False) for seed in range(seeds)]
        joint = movement(results.__getitem__, seeds)
        each = movement([result.by_exposure() for result in results].__getitem__, seeds)
        print(f"| {name} | {seeds} | {joint:.2%} | {each:.2%} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--coverage", action="store_true")
    for part in (precision, totals) if parser.parse_args().coverage else (scale, many_areas, long_curves):
        part()
