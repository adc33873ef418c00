"""A burden from a survey's rows: python -m benchmarks.samples"""

import tracemalloc
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import attribrisk_py as ar
from benchmarks.burden import grid, seconds

_ROWS = 50_000
_DESIGN = ar.Survey(weights="weight", strata="stratum", psu="psu")
_MIXED = ["binary"] * 4 + ["levels"] * 3 + ["slope"] * 2 + ["curve"]
_BY_PEOPLE = {"sex": ["F", "M"], "age": [f"{start}-{start + 3}" for start in range(20, 100, 4)]}
_BY_DISEASE = {"sex": ["F", "M"], "age": ["20-39", "40-59", "60-79", "80+"], "disease": list("ABCDE")}
_CAPPED = {"baseline": {f"x{k}": ar.cap(26) for k in range(10)}}
# The kinds of exposure, the 40 strata, the design and any other arguments.
WORKLOADS: dict[str, tuple[list[str], dict[str, list[str]], ar.Survey, dict[str, Any]]] = {
    "4 binary, 3 of three levels, 2 slopes, 1 curve": (_MIXED, _BY_PEOPLE, _DESIGN, {}),
    "the same, with every row its own PSU": (_MIXED, _BY_PEOPLE, ar.Survey(weights="weight"), {}),
    "the same, with every row in the strata of 5 diseases": (_MIXED, _BY_DISEASE, _DESIGN, {}),
    "10 binary": (["binary"] * 10, _BY_PEOPLE, _DESIGN, {}),
    "10 slopes": (["slope"] * 10, _BY_PEOPLE, _DESIGN, {}),
    "10 slopes, each capped": (["slope"] * 10, _BY_PEOPLE, _DESIGN, _CAPPED),
    "10 slopes, with 5 diseases": (["slope"] * 10, _BY_DISEASE, _DESIGN, {}),
    "10 slopes, each capped, with 5 diseases": (["slope"] * 10, _BY_DISEASE, _DESIGN, _CAPPED),
}


def tables(kinds: list[str], strata: dict[str, list[str]]) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The survey, the relative risks and the cases. The exposures go together, and every relative risk has limits."""
    rng = np.random.default_rng(0)
    psu, habits = rng.integers(200, size=_ROWS), rng.normal(size=_ROWS)
    rows = pd.DataFrame({"stratum": psu // 2, "psu": psu, "weight": rng.uniform(500, 5000, _ROWS)})
    rows = rows.assign(sex=rng.choice(["F", "M"], _ROWS), age=rng.integers(20, 100, _ROWS))
    risks = []
    for k, kind in enumerate(kinds):
        score = 0.6 * habits + 0.8 * rng.normal(size=_ROWS)
        rows[f"x{k}"] = {"binary": 1 * (score > 0.5), "levels": np.digitize(score, [0, 1])}.get(kind, 26 + 4 * score)
        own = {"levels": {"level": [1, 2]}, "slope": {"per": [5], "threshold": [22]}, "curve": {"dose": [0, 25, 40]}}
        ratios = grid(exposure=[f"x{k}"], disease=strata.get("disease", [None]), **own.get(kind, {}))
        risks.append(ratios.assign(rr=np.sort(rng.uniform(1.05, 1.3, len(ratios))), se=0.05))
    cases = grid(**strata)
    return rows, pd.concat(risks), cases.assign(cases=rng.integers(100, 1000, len(cases)))


def exponentials(count: int) -> float:
    """The seconds for so many, at best, in calls that each write to 160 MB of new memory."""
    cells = np.linspace(-2, 2, 20_000_000)
    return min(seconds(lambda: np.exp(cells)) for _ in range(10)) * count / len(cells)


def main() -> None:
    print("| 50,000 rows, 10 exposures, 40 strata | draws | time | `exp` | ratio | memory |\n|---|--:|--:|--:|--:|--:|")
    for name, (kinds, strata, design, options) in WORKLOADS.items():
        rows, risks, cases = tables(kinds, strata)
        call = partial(ar.burden, ar.Sample(rows, survey=design), risks, cases, progress=False, **options)
        tracemalloc.start()
        draws = int(call().details["Draws"].split()[0].replace(",", ""))
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        taken, base = min(seconds(call) for _ in range(3)), exponentials(_ROWS * draws)
        print(f"| {name} | {draws:,} | {taken:.1f} s | {base:.2f} s | {taken / base:.1f} | {peak:.0f} MB |", flush=True)


if __name__ == "__main__":
    main()
