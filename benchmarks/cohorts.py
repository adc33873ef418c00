"""Cohorts followed over time, whose attributable risk by the horizon is known.

The people are those of `populations.py`. Their hazards are constant, so each risk has a closed form.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import attribrisk_py as ar
from benchmarks.populations import Population, Random, Scenario

_HORIZON, _START = 8.0, 2.0


@dataclass(frozen=True)
class Cohort(Population):
    competing: float = 0.0  # the hazard of death at the reference
    start: float = 0.0
    from_entry: bool = False  # the window is as long, and opens at each subject's entry

    def hazards(self, people: pd.DataFrame) -> tuple[Any, Any]:
        disease = np.exp(
            self.intercept + 0.4 * people.z + self.effect * people.e + self.second * people.f + self.slope * people.x
        )
        return disease, self.competing * np.exp(0.3 * people.z + 0.5 * people.e - 0.2 * people.x)

    def risk(self, people: pd.DataFrame) -> Any:
        disease, death = self.hazards(people)
        return disease / (disease + death) * -np.expm1(-(disease + death) * (_HORIZON - self.start))


def _follow(cohort: Cohort, people: pd.DataFrame, rng: Random, luck: Any = None) -> pd.DataFrame:
    """With a start, people enter at any time up to 4. Nobody leaves before their window opens."""
    size, (disease, death) = len(people), cohort.hazards(people)
    luck = rng.exponential(size=size) if luck is None else luck
    waits = np.array([rng.uniform(3, 14, size), luck / disease, rng.exponential(size=size) / np.maximum(death, 1e-9)])
    entry = rng.uniform(0, 4, size) * (cohort.start > 0)
    exposed_from = entry if cohort.from_entry else np.maximum(entry, cohort.start)
    return people.assign(entry=entry, time=exposed_from + waits.min(axis=0), status=waits.argmin(axis=0))


def _size(cohort: Cohort, events: int) -> int:
    """Follow-up averages about 8, so this gives about that many events."""
    return round(events / cohort.prevalence * (_HORIZON - cohort.start) / _HORIZON)


def _simple(cohort: Cohort, rng: Random, events: int) -> pd.DataFrame:
    return _follow(cohort, cohort.draw(rng, _size(cohort, events)), rng)


def _survey(cohort: Cohort, rng: Random, events: int) -> pd.DataFrame:
    """30 strata of two PSUs, unequal weights, and a tenth of each PSU sharing one random number."""
    psu = np.repeat(np.arange(60), round(_size(cohort, events) / 60))
    z = np.digitize(psu // 2, [5, 15])
    weight = cohort.people.groupby("z").share.sum().to_numpy()[z] / np.bincount(z)[z]
    luck = np.where(rng.random(len(psu)) < 0.1, rng.exponential(size=60)[psu], rng.exponential(size=len(psu)))
    return _follow(cohort, cohort.draw(rng, len(psu), z=z), rng, luck).assign(
        stratum=psu // 2, psu=psu, weight=1e6 * weight
    )


_TERMS = " ~ C(z) + expos(e) + f + x"
_FORMULA, _COHORT = "Surv(time, status)" + _TERMS, partial(Cohort, intercept=-4.8)
_SURVEY = ar.Survey(weights="weight", strata="stratum", psu="psu")
SCENARIOS = {
    "Cox, one cause": Scenario(_simple, _COHORT, _FORMULA, {"horizon": _HORIZON}),
    "Cox, competing risks": Scenario(
        _simple, partial(_COHORT, competing=0.02), _FORMULA, {"horizon": _HORIZON, "cause": 1}
    ),
    "Cox, delayed entry": Scenario(
        _simple, partial(_COHORT, start=_START), "Surv(entry, time, status)" + _TERMS, {"horizon": (_START, _HORIZON)}
    ),
    "Cox, survey": Scenario(_survey, _COHORT, _FORMULA, {"horizon": _HORIZON, "survey": _SURVEY}),
    "Cox, from entry, competing risks": Scenario(
        _simple,
        partial(_COHORT, start=_START, from_entry=True, competing=0.02),
        "Surv(entry, time, status)" + _TERMS,
        {"horizon": ar.from_entry(_HORIZON - _START), "cause": 1},
    ),
}
