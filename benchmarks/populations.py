"""Populations whose attributable risk is known, and the ways of sampling them.

A population is a finite list of kinds of people, so its true values are exact sums that owe nothing to the package.
People differ in a confounder z (0, 1, 2), a binary exposure e that rises with z, a second one f, and a measurement x.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import attribrisk_py as ar

Random = np.random.Generator
FORMULA = "y ~ C(z) + expos(e) + f + x"
EFFECTS = {"small": 0.4, "large": 1.6}  # the log odds ratio of e
RARE, COMMON = -14.0, -3.0  # intercepts: at the first, odds ratios are risk ratios to five digits


@dataclass(frozen=True)
class Population:
    effect: float
    intercept: float
    slope: float = 0.2  # of x
    second: float = 0.5  # the log odds ratio of f

    @cached_property
    def people(self) -> pd.DataFrame:
        kinds = pd.DataFrame(product(range(3), (0, 1), (0, 1), np.linspace(-3, 3, 61)), columns=["z", "e", "f", "x"])
        exposed, second = 0.25 + 0.1 * kinds.z, 0.3 + 0.1 * kinds.e
        share = (
            np.where(kinds.e, exposed, 1 - exposed) * np.where(kinds.f, second, 1 - second) * np.exp(-(kinds.x**2) / 2)
        )
        return kinds.assign(share=share / share.sum(), risk=self.risk(kinds))

    def risk(self, people: pd.DataFrame) -> Any:
        return expit(
            self.intercept + 0.4 * people.z + self.effect * people.e + self.second * people.f + self.slope * people.x
        )

    @property
    def prevalence(self) -> float:
        return float(self.people.share @ self.people.risk)

    def truth(self, **target: Any) -> float:
        return float(1 - self.people.share @ self.risk(self.people.assign(**target)) / self.prevalence)

    def draw(self, rng: Random, size: int, y: int | None = None, **given: Any) -> pd.DataFrame:
        """People with the outcome `y` if it is given, and with the values in `given`, one for each."""
        people = self.people
        chance = people.share.to_numpy()
        if y is not None:
            risk = people.risk.to_numpy()
            chance = chance * (risk if y else 1 - risk)
        rows = np.empty(size, dtype=int)
        column, values = next(iter(given.items()), (None, np.zeros(size)))
        for value in np.unique(values):
            weight = chance * (1.0 if column is None else people[column].to_numpy() == value)
            rows[values == value] = rng.choice(len(people), np.sum(values == value), p=weight / weight.sum())
        drawn = people.iloc[rows].reset_index(drop=True)
        return drawn.assign(y=(rng.random(size) < drawn.risk).astype(int) if y is None else y)


def unmatched(controls_z: Callable[[pd.DataFrame], Any] | None) -> Callable[..., pd.DataFrame]:
    def sample(population: Population, rng: Random, count: int) -> pd.DataFrame:
        cases = population.draw(rng, count, 1)
        given = {} if controls_z is None else {"z": controls_z(cases)}
        return pd.concat([cases, population.draw(rng, 2 * count, 0, **given)], ignore_index=True)

    return sample


def matched(controls: int) -> Callable[..., pd.DataFrame]:
    def sample(population: Population, rng: Random, count: int) -> pd.DataFrame:
        cases = population.draw(rng, count, 1)
        others = population.draw(rng, controls * count, 0, z=np.tile(cases.z, controls))
        return pd.concat([cases, others], ignore_index=True).assign(set=np.tile(np.arange(count), controls + 1))

    return sample


def at_random(population: Population, rng: Random, cases: int) -> pd.DataFrame:
    return population.draw(rng, round(cases / population.prevalence))


def _correlated(people: pd.DataFrame, group: Any, rng: Random, share: float) -> Any:
    """Outcomes with the model's risks, in which a share of each group's members use one random number."""
    luck = np.where(rng.random(len(people)) < share, rng.random(group.max() + 1)[group], rng.random(len(people)))
    return (luck < people.risk).astype(int)


def _families(population: Population, rng: Random, cases: int) -> pd.DataFrame:
    """Families of four that share their exposure, with correlated outcomes."""
    heads = population.draw(rng, round(cases / population.prevalence / 4))
    family = np.repeat(np.arange(len(heads)), 4)
    people = population.draw(rng, len(family), e=heads.e.to_numpy()[family])
    return people.assign(family=family, y=_correlated(people, family, rng, 0.6))


def _survey(population: Population, rng: Random, cases: int) -> pd.DataFrame:
    """30 strata of two PSUs. The strata are nested in z, and sampled equally although z's levels differ in size."""
    psu = np.repeat(np.arange(60), round(cases / population.prevalence / 60))
    z = np.digitize(psu // 2, [5, 15])
    people = population.draw(rng, len(psu), z=z)
    weight = population.people.groupby("z").share.sum().to_numpy()[z] / np.bincount(z)[z]
    return people.assign(stratum=psu // 2, psu=psu, weight=1e6 * weight, y=_correlated(people, psu, rng, 0.1))


@dataclass(frozen=True)
class Scenario:
    sample: Callable[[Population, Random, int], pd.DataFrame]
    population: Callable[[float], Population] = lambda effect: Population(effect, RARE)
    formula: str = FORMULA
    options: dict[str, Any] = field(default_factory=dict)
    truth: Callable[[Population], float] = lambda population: population.truth(e=0)
    question: Callable[[Any], Any] = lambda result: result
    knows_prevalence: bool = False
    from_tables: bool = False
    interval: str = "log"  # the default one

    def estimate(self, population: Population, data: pd.DataFrame, **engine: Any) -> Any:
        if self.knows_prevalence:
            engine["prevalence"] = population.prevalence
        if self.from_tables:
            return ar.StratifiedTable.from_data(data, "y", "e", ["z", "f"]).attributable_risk(
                "mantel-haenszel", **engine
            )
        return self.question(ar.attribrisk(self.formula, data, **self.options, **engine))


def _common(effect: float) -> Population:
    return Population(effect, COMMON)


def _share_of_e(population: Population) -> float:
    return (population.truth(e=0) + population.truth(e=0, f=0) - population.truth(f=0)) / 2


_MATCHED = "y ~ strata(set) + expos(e) + f + x"
SCENARIOS = {
    "simple controls": Scenario(unmatched(None)),
    "stratified controls": Scenario(
        unmatched(lambda cases: np.arange(2 * len(cases)) % 3), options={"sampling_strata": "z"}
    ),
    "frequency matched": Scenario(unmatched(lambda cases: np.tile(cases.z, 2)), options={"sampling_strata": "z"}),
    "1:1 sets": Scenario(matched(1), formula=_MATCHED),
    "1:4 sets": Scenario(matched(4), formula=_MATCHED),
    "cohort": Scenario(at_random, _common, options={"design": "cohort"}),
    "cross-sectional": Scenario(
        at_random, lambda effect: Population(effect, -1.8), options={"design": "cross-sectional"}
    ),
    "clusters": Scenario(_families, _common, options={"design": "cohort", "cluster": "family"}),
    "survey": Scenario(
        _survey,
        _common,
        options={"design": "cross-sectional", "survey": ar.Survey(weights="weight", strata="stratum", psu="psu")},
    ),
    "continuous target": Scenario(
        unmatched(None),
        lambda effect: Population(0.5, RARE, slope=effect / 2),
        "y ~ C(z) + e + f + expos(x)",
        {"baseline": {"x": ar.cap(0)}},
        lambda population: population.truth(x=np.minimum(population.people.x, 0)),
    ),
    "shares": Scenario(
        unmatched(None),
        formula="y ~ C(z) + expos(e) + expos(f) + x",
        truth=_share_of_e,
        question=lambda result: result.partition()["e"],
    ),
    "known prevalence": Scenario(unmatched(None), _common, knows_prevalence=True),
    "Mantel-Haenszel": Scenario(unmatched(None), from_tables=True),
    "1:1 sets, known prevalence": Scenario(
        matched(1), lambda effect: Population(effect, -6.5), _MATCHED, knows_prevalence=True
    ),
}
