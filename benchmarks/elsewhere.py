"""A second population, seen through a stratified and clustered survey, with risks that come from the first."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import attribrisk_py as ar
from benchmarks import cohorts, populations
from benchmarks.populations import COMMON, RARE, Population, Random, Scenario, at_random

DESIGN = ar.Survey(weights="weight", strata="stratum", psu="psu")
_PEOPLE_A_CASE = 6  # in the survey, for each case of the study
_CASES = pd.DataFrame({"z": [0, 1, 2], "cases": [100, 300, 600]})


class _Elsewhere(Population):
    """Here z is higher, and more people have e, most of all those who have f."""

    @cached_property
    def people(self) -> pd.DataFrame:
        kinds = Population(self.effect, self.intercept).people
        share = kinds.share * (1 + kinds.z) * (1 + kinds.e * (0.5 + kinds.f))
        return kinds.assign(share=share / share.sum(), z_and_e=2 * kinds.z + kinds.e)


_ELSEWHERE = _Elsewhere(0.0, RARE)


def survey(rng: Random, size: int) -> pd.DataFrame:
    """30 strata of two PSUs, nested in z and sampled equally. Three in ten of a PSU take the e of its first member."""
    psu = np.repeat(np.arange(60), round(size / 60))
    z = psu // 20
    e = _ELSEWHERE.draw(rng, len(psu), z=z).e.to_numpy()
    e = np.where(rng.random(len(psu)) < 0.3, e[np.searchsorted(psu, psu)], e)
    weight = _ELSEWHERE.people.groupby("z").share.sum().to_numpy()[z] / np.bincount(z)[z]
    people = _ELSEWHERE.draw(rng, len(psu), z_and_e=2 * z + e)[["z", "e", "f", "x"]]
    return people.assign(stratum=psu // 2, psu=psu, weight=1e6 * weight)


def _truth(population: Population, people: pd.DataFrame = _ELSEWHERE.people, **target: Any) -> float:
    risks = (population.risk(each) for each in (people.assign(**target or {"e": 0}), people))
    at_target, observed = (people.share @ risk for risk in risks)
    return float(1 - at_target / observed)


def _true_burden(population: Population) -> float:
    """The disease is so rare that the odds ratios are relative risks."""
    strata = [_truth(population, own, e=0, f=0, x=np.minimum(own.x, 0)) for _, own in _ELSEWHERE.people.groupby("z")]
    return float(np.average(strata, weights=_CASES.cases))


@dataclass(frozen=True)
class _Transported(Scenario):
    def estimate(self, population: Population, data: Any, **engine: Any) -> Any:
        study, people = data
        return super().estimate(population, study, **engine).transport(ar.Sample(people, survey=DESIGN))


def _transported(scenario: Scenario) -> Scenario:
    def sample(population: Population, rng: Random, cases: int) -> Any:
        return scenario.sample(population, rng, cases), survey(rng, _PEOPLE_A_CASE * cases)

    return _Transported(**vars(replace(scenario, sample=sample, truth=_truth)))


@dataclass(frozen=True)
class _Burden(Scenario):
    def estimate(self, population: Population, data: Any, **engine: Any) -> Any:
        risks, people = data
        baseline = {"e": 0, "f": 0, "x": ar.cap(0)}
        return ar.burden(ar.Sample(people, survey=DESIGN), risks, _CASES, baseline=baseline, nsim=1024, **engine)


def _burden(imprecision: float) -> Scenario:
    """The published log relative risks are normal about the truth, with errors that fall as the cases grow."""

    def sample(population: Population, rng: Random, cases: int) -> Any:
        se = imprecision * np.array([1, 1, 0.5]) / np.sqrt(cases)
        rr = np.exp(rng.normal([population.effect, population.second, population.slope], se))
        risks = {"exposure": ["e", "f", "x"], "rr": rr, "se": se if imprecision else np.nan, "per": [None, None, 1]}
        return risks, survey(rng, _PEOPLE_A_CASE * cases)

    return _Burden(sample, truth=_true_burden, interval="simulation" if imprecision else "log")


def _poisson(population: Population, rng: Random, cases: int) -> pd.DataFrame:
    people = at_random(population, rng, cases)
    return people.assign(y=rng.poisson(people.risk))


@dataclass(frozen=True)
class _Rates(Population):
    def risk(self, people: pd.DataFrame) -> Any:
        odds_against = 1 / super().risk(people) - 1
        return 1 / odds_against


_RATES = Scenario(
    _poisson, lambda effect: _Rates(effect, COMMON - 1), options={"design": "cohort", "family": "poisson"}
)
SCENARIOS = {
    "transported cohort": _transported(populations.SCENARIOS["cohort"]),
    "transported case-control, known prevalence": _transported(populations.SCENARIOS["known prevalence"]),
    "transported Poisson": _transported(_RATES),
    "transported Cox, competing risks": _transported(cohorts.SCENARIOS["Cox, competing risks"]),
    "burden from a survey": _burden(1.0),
    "burden from a survey, known relative risks": _burden(0.0),
}
