"""Do a comparison's contrasts cover? python -m benchmarks.contrasts [--studies N] [--output FILE]

Every subject has a confounder z of three levels, an exposure x and two outcomes. Each follows a known logistic model,
and shared normal variables correlate them without changing those models. So the true fractions are sums over six cells.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

import attribrisk_py as ar

Generator = np.random.Generator
Setting = Callable[[Generator], tuple[Any, Any, float]]  # two results, and their true difference

_SIZE = 3_000
_MODELS = {"y1": (-2.6, 0.8, 0.4), "y2": (-2.2, 0.5, 0.3)}  # the intercept, and the effects of x and z
_Z, _X = np.repeat([0, 1, 2], 2), np.tile([0, 1], 3)
_cohort = partial(ar.attribrisk, design="cohort")


def _exposed(z: Any) -> Any:
    return expit(-1.2 + 0.7 * z)


def _log_odds(outcome: str, x: Any, z: Any) -> Any:
    intercept, of_x, of_z = _MODELS[outcome]
    return intercept + of_x * x + of_z * z


def truth(outcome: str, kind: str = "adjusted") -> float:
    share = np.where(_X, _exposed(_Z), 1 - _exposed(_Z)) / 3
    risk = expit(_log_odds(outcome, _X, _Z))
    at_target = {
        "adjusted": expit(_log_odds(outcome, 0, _Z)),
        "crude": np.average(risk[_X == 0], weights=share[_X == 0]),
        "Bruzzi": risk * np.exp(-_MODELS[outcome][1] * _X),
    }[kind]
    return float(1 - np.sum(share * at_target) / np.sum(share * risk))


def _subjects(rng: Generator, size: int = _SIZE, psu: Any = None) -> pd.DataFrame:
    def uniform(common: Any) -> Any:
        return ndtr(np.sqrt(0.5) * (common + rng.standard_normal(size)))

    def shared() -> Any:
        own = rng.standard_normal(size)
        return own if psu is None else np.sqrt(0.8) * own + np.sqrt(0.2) * rng.standard_normal(psu.max() + 1)[psu]

    z = rng.integers(3, size=size)
    x = (uniform(shared()) < _exposed(z)).astype(int)
    frailty = np.where(x, shared(), shared())  # so that the effect of x differs between PSUs
    outcomes = {name: (uniform(frailty) < expit(_log_odds(name, x, z))).astype(int) for name in _MODELS}
    return pd.DataFrame({"z": z, "x": x, **outcomes})


def _survey(rng: Generator) -> Callable[..., Any]:
    """20 strata of 3 PSUs of 50 subjects, with unequal weights."""
    psu = np.arange(_SIZE) // 50
    data = _subjects(rng, psu=psu).assign(psu=psu, stratum=psu // 3, sex=rng.integers(2, size=_SIZE))
    survey = ar.Survey(weights="weight", strata="stratum", psu="psu")
    data["weight"] = rng.uniform(1, 3, _SIZE)
    return partial(ar.attribrisk, data=data, design="cross-sectional", survey=survey)


def _two_outcomes(fit: Callable[..., Any]) -> tuple[Any, Any, float]:
    return fit("y1 ~ z + expos(x)"), fit("y2 ~ z + expos(x)"), truth("y1") - truth("y2")


def _crude_and_adjusted(rng: Generator) -> tuple[Any, Any, float]:
    data = _subjects(rng)
    return _cohort("y1 ~ expos(x)", data), _cohort("y1 ~ z + expos(x)", data), truth("y1", "crude") - truth("y1")


def _overlapping(rng: Generator) -> tuple[Any, Any, float]:
    data = _subjects(rng, _SIZE * 3 // 2)
    return _cohort("y1 ~ z + expos(x)", data[:_SIZE]), _cohort("y1 ~ z + expos(x)", data[-_SIZE:]), 0.0


def _separate(rng: Generator) -> tuple[Any, Any, float]:
    """Both are numbered from 0, and one row in ten agrees with its namesake by chance."""
    return _cohort("y1 ~ z + expos(x)", _subjects(rng)), _cohort("y1 ~ z + expos(x)", _subjects(rng)), 0.0


def _shared_controls(rng: Generator) -> tuple[Any, Any, float]:
    data = _subjects(rng)
    is_drawn = rng.random(_SIZE) < 0.15
    first, second = (ar.attribrisk(f"{y} ~ z + expos(x)", data[is_drawn | (data[y] == 1)]) for y in _MODELS)
    return first, second, truth("y1", "Bruzzi") - truth("y2", "Bruzzi")


def _domains(rng: Generator) -> tuple[Any, Any, float]:
    fit = _survey(rng)
    return fit("y1 ~ z + expos(x)", subset="sex == 0"), fit("y1 ~ z + expos(x)", subset="sex == 1"), 0.0


def _imputed(rng: Generator) -> tuple[Any, Any, float]:
    """x is missing for 30%, and is imputed 5 times from its posterior within each cell of the other columns."""
    data = _subjects(rng)
    is_missing, cell = rng.random(_SIZE) < 0.3, (data.z * 4 + data.y1 * 2 + data.y2).to_numpy()
    exposed, unexposed = (np.bincount(cell, ~is_missing & (data.x == x), 12) + 0.5 for x in (1, 0))
    drawn = [rng.random(_SIZE) < rng.beta(exposed, unexposed)[cell] for _ in range(5)]
    stacked = pd.concat([data.assign(x=np.where(is_missing, x, data.x), m=m) for m, x in enumerate(drawn, 1)])
    return _two_outcomes(partial(_cohort, data=stacked, imputation="m"))


SETTINGS: dict[str, Setting] = {
    "two outcomes in the same subjects": lambda rng: _two_outcomes(partial(_cohort, data=_subjects(rng))),
    "a crude and an adjusted model": _crude_and_adjusted,
    "half of the subjects shared": _overlapping,
    "separate subjects under the same index": _separate,
    "two groups of cases with the same controls": _shared_controls,
    "a survey, two outcomes": lambda rng: _two_outcomes(_survey(rng)),
    "a survey, two domains that share only PSUs": _domains,
    "two outcomes in 5 imputations": _imputed,
}


def simulate(name: str, studies: int) -> dict[str, Any]:
    rows = []
    for study in range(studies):
        with warnings.catch_warnings(record=True, action="always") as caught:
            first, second, true = SETTINGS[name](np.random.default_rng([list(SETTINGS).index(name), study]))
            caught.clear()  # only those of the comparison count
            contrast = ar.compare({"first": first, "second": second}).contrast("first", "second")
        naive = ar.Estimate(contrast.estimate, float(np.hypot(first.se, second.se)), df=contrast.df, fraction=False)
        covers = [lower <= true <= upper for lower, upper in (contrast.conf_int(), naive.conf_int())]
        rows.append([contrast.estimate, contrast.se, *covers, bool(caught)])
    estimate, se, *shares = np.array(rows).T
    percentages = dict(zip(["coverage", "if_independent", "warned"], 100 * np.mean(shares, axis=1), strict=True))
    return {"setting": name, "studies": studies, "se_over_sd": se.mean() / estimate.std(ddof=1), **percentages}


def table(results: pd.DataFrame) -> str:
    """The table of docs/validation.md."""
    lines = ["| results | coverage | SE / SD | coverage if taken as independent |", "|---|--:|--:|--:|"]
    for row in results.itertuples():
        lines.append(f"| {row.setting} | {row.coverage:.1f} | {row.se_over_sd:.2f} | {row.if_independent:.1f} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=2_000)
    parser.add_argument("--output", type=Path, default=Path(__file__).with_suffix(".csv"))
    options = parser.parse_args()
    results = pd.DataFrame([simulate(name, options.studies) for name in SETTINGS]).round(3)
    results.to_csv(options.output, index=False)
    print(table(results))


if __name__ == "__main__":
    main()
