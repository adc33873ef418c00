"""The workloads, each with its peers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import attribrisk_py as ar
from benchmarks import data, loops

MANY_ROWS = "y ~ expos(x0) + " + " + ".join(f"x{i}" for i in range(1, 10)) + " + region"
_STROKE = "cases ~ age + expos(smoke) + expos(diastolic)"
_SHARES = "case ~ C(region) + sex + age + " + " + ".join(f"expos(C({name}))" for name in data.STROKE_EXPOSURES)
_COX = "Surv(time, status) ~ expos(x0) + " + " + ".join(f"x{i}" for i in range(1, 9))
_PREVALENCE = 0.0035
_BOOTSTRAP = 0.16  # 3.5 standard deviations of the ratio of two standard errors from 500 replicates each


@dataclass(frozen=True)
class Workload:
    title: str
    load: Callable[[Path | None], tuple[pd.DataFrame, str]]
    ours: Callable[[pd.DataFrame], Any]
    statsmodels: Callable[[pd.DataFrame], loops.Answer] | None
    r_peer: str | None
    compare: Callable[[Any], loops.Answer] = lambda result: (result.estimate, result.se)
    tolerance: float = 1e-5
    se_tolerance: float = 1e-3  # relative; R's jackknife lacks the factor (G - 1) / G
    other_estimator: str | None = None  # a peer whose answer is not meant to be ours

    def disagreement(self, peer: str, ours: loops.Answer, theirs: loops.Answer) -> str | None:
        estimates_agree = abs(ours[0] - theirs[0]) < self.tolerance
        if peer == self.other_estimator or (estimates_agree and abs(ours[1] / theirs[1] - 1) < self.se_tolerance):
            return None
        return (
            f"{self.title}: we give {ours[0]:.6f} (SE {ours[1]:.6f}), and {peer} {theirs[0]:.6f} (SE {theirs[1]:.6f})"
        )


def many_rows(frame: pd.DataFrame) -> Any:
    return ar.attribrisk(MANY_ROWS, frame, baseline={"x0": ar.cap(0)})


def followed(frame: pd.DataFrame) -> Any:
    return ar.attribrisk(_COX, frame, horizon=10, cause=1)


def _risk_at_target(result: Any) -> loops.Answer:
    risk = result.risks()["target"]
    return risk.estimate, risk.se


def _stroke(frame: pd.DataFrame, **options: Any) -> Any:
    return ar.attribrisk(_STROKE, frame, baseline={"smoke": "Never", "diastolic": ar.scale(0.9)}, **options)


def _stroke_loop(frame: pd.DataFrame, nboot: int | None) -> loops.Answer:
    return loops.unmatched(
        _plain(_STROKE), frame, lambda d: d.assign(smoke="Never", diastolic=0.9 * d.diastolic), nboot
    )


def _benichou_loop(frame: pd.DataFrame) -> loops.Answer:
    return loops.unmatched("cases ~ age * smoke + alcohol", frame, lambda d: d.assign(alcohol="0-39g/day"), None)


def _coefficient(name: str, result: Any) -> loops.Answer:
    return result.fit.params[name], result.fit.bse[name]


def _plain(formula: str) -> str:
    return formula.replace("expos(", "(")


WORKLOADS = {
    "benichou": Workload(
        "benichou, full jackknife",
        partial(data.named, "benichou"),
        partial(ar.attribrisk, "cases ~ age * smoke + expos(alcohol)", k=0),
        _benichou_loop,
        "attribrisk",
    ),
    "jackknife": Workload(
        "stroke_dat, full jackknife",
        partial(data.named, "stroke_dat"),
        partial(_stroke, k=0),
        partial(_stroke_loop, nboot=None),
        "attribrisk",
    ),
    "bootstrap": Workload(
        "stroke_dat, 500 bootstrap replicates",
        partial(data.named, "stroke_dat"),
        partial(_stroke, nboot=500, seed=1),
        partial(_stroke_loop, nboot=500),
        "attribrisk",
        se_tolerance=_BOOTSTRAP,
    ),
    "matched": Workload(
        "chapter_dat, matched, 500 replicates",
        partial(data.named, "chapter_dat"),
        partial(ar.attribrisk, "cases ~ strata(match.id) + expos(hbp) + dm + ihd", nboot=500, seed=1),
        partial(loops.pairs, nboot=500),
        "attribrisk",
        se_tolerance=_BOOTSTRAP,
    ),
    "rows": Workload(
        "1,000,000 rows, 20 coefficients",
        lambda _: (data.many_rows(1_000_000), "generated"),
        many_rows,
        partial(loops.fit_alone, _plain(MANY_ROWS), coefficient="x0"),
        None,
        partial(_coefficient, "x0"),
    ),
    "sets": Workload(
        "100,000 sets of 1:4, 5 coefficients",
        lambda _: (data.many_sets(100_000), "generated"),
        partial(ar.attribrisk, "y ~ strata(set) + expos(e) + x1 + x2 + x3 + x4"),
        None,  # ConditionalLogit would take minutes
        "survival",
        partial(_coefficient, "e"),
    ),
    "shares": Workload(
        "stroke_reduced, shares of 7 exposures",
        partial(data.named, "stroke_reduced"),
        lambda frame: ar.attribrisk(_SHARES, frame, prevalence=_PREVALENCE).partition()["smoking"],
        partial(loops.first_share, _plain(_SHARES), exposures=data.STROKE_EXPOSURES, prevalence=_PREVALENCE, nboot=100),
        "averisk",
        se_tolerance=0.25,  # the loop has 100 replicates
        other_estimator="R averisk",
    ),
    "cox": Workload(
        "Cox, 500,000 subjects, one horizon",
        lambda _: (data.cohort(500_000), "generated"),
        followed,
        None,
        "survival",
        partial(_coefficient, "x0"),
    ),
    "competing": Workload(
        "the same, with a competing event",
        lambda _: (data.cohort(500_000, competing=True), "generated"),
        followed,
        None,
        "survival",
        partial(_coefficient, "x0"),
    ),
    "ate": Workload(
        "Cox, 20,000 subjects, with a competing event",
        lambda _: (data.cohort(20_000, competing=True), "generated"),
        followed,
        None,
        "riskRegression",
        _risk_at_target,
        tolerance=1e-4,  # riskRegression adds S(u-) h_1 at each time, where we add S(u-) (1 - exp(-h)) h_1 / h
    ),
}
