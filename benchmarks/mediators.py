"""What mediators cost: python -m benchmarks.mediators [--data FOLDER]"""

import argparse
from functools import partial
from pathlib import Path
from timeit import timeit

import numpy as np
import pandas as pd
from scipy.special import expit

import attribrisk_py as ar
from benchmarks import data
from benchmarks.speed import in_r, timed

_SIZE, _REPEATS = 1_000_000, 11
_GRAPHS = {
    "two with two levels": ["hbp ~ age + sex + e", "diabetes ~ age + sex + e"],
    "one with two levels, and a number": ["hbp ~ age + sex + e", "lipids ~ age + sex + e"],
    "a chain from a number to two levels": ["lipids ~ age + sex + e", "hbp ~ age + sex + e + lipids"],
    "a chain of two numbers": ["bmi ~ age + sex + e", "lipids ~ age + sex + e + bmi"],
}
_COMMON = "C(region) + sex + age"
_OF_STROKE = {
    "formula": f"case ~ {_COMMON} + expos(exercise) + high_blood_pressure + diabetes",
    "mediators": [f"high_blood_pressure ~ {_COMMON} + exercise", f"diabetes ~ {_COMMON} + exercise"],
    "prevalence": 0.0035,
}


def _cohort() -> pd.DataFrame:
    """Age is continuous, so no two rows are alike."""
    rng = np.random.default_rng(9)
    age, (sex, e) = rng.normal(57, 8, _SIZE), rng.integers(2, size=(2, _SIZE))
    hbp, diabetes = (rng.random((2, _SIZE)) < expit(-1 + 0.6 * e + 0.03 * (age - 57))).astype(int)
    lipids, bmi = 0.3 * e + rng.standard_normal((2, _SIZE))
    risk = expit(-2.5 + 0.04 * (age - 57) + 0.3 * (sex + e + lipids + bmi) + 0.5 * (hbp + diabetes))
    columns = {"age": age, "sex": sex, "e": e, "hbp": hbp, "diabetes": diabetes, "lipids": lipids, "bmi": bmi}
    return pd.DataFrame({"y": (rng.random(_SIZE) < risk).astype(int), **columns})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with stroke_reduced.csv")
    folder, cohort = parser.parse_args().data, _cohort()
    print("| mediators | with | without | ratio | ratio of the medians |\n|---|--:|--:|--:|--:|")
    for name, graph in _GRAPHS.items():
        formula = "y ~ age + sex + expos(e) + " + " + ".join(each.split()[0] for each in graph)
        fit = partial(ar.attribrisk, formula, cohort, design="cohort")
        calls = partial(fit, mediators=graph), fit
        seconds = np.array([[timeit(call, number=1) for call in calls] for _ in range(_REPEATS)])
        (least, least_without), (median, median_without) = seconds.min(axis=0), np.median(seconds, axis=0)
        ratios = f"{least / least_without:.1f} | {median / median_without:.1f}"
        print(f"| {name} | {least:.2f} s | {least_without:.2f} s | {ratios} |", flush=True)

    stroke, source = data.named("stroke_reduced", folder)
    seconds, result = timed(partial(ar.attribrisk, data=stroke, **_OF_STROKE), 7)
    print(f"\n| stroke_reduced ({source}) | seconds | ratio | estimate | SE |\n|---|--:|--:|--:|--:|")
    print(f"| attribrisk_py | {seconds:.3f} | | {result.estimate:.4f} | {result.se:.4f} |")
    if (peer := in_r("graph", stroke)) is None:
        print("| R graphPAF | not installed | | | |")
    else:
        print(f"| R graphPAF | {peer[0]:.2f} | {peer[0] / seconds:,.0f}x | {peer[1][0]:.4f} | {peer[1][1]:.4f} |")


if __name__ == "__main__":
    main()
