"""Values that are missing at random, in up to 30% of the rows."""

import numpy as np
from numpy.random import Generator

import attribrisk_py as ar
from benchmarks.false_alarms.draws import DESIGNS, Setting, effect, follow, outcome, people, pick, size, uneven


def missing_covariates(rng: Generator) -> None:
    """By chance alone, or more often in the old, who are also more often cases."""
    data = people(rng, size(rng))
    older = (data.age - data.age.mean()) / data.age.std()
    gap = outcome(rng, pick(rng, [0, 0.3, 0.6]) * older, rng.uniform(0.02, 0.28)) > 0
    data["centre"] = np.array(list("ABCDEFGH"))[uneven(rng, rng.integers(2, 5 if len(data) < 200 else 9), len(data))]
    column = pick(rng, ["e", "sex"])
    data[column] = data[column].mask(gap)
    ar.attribrisk("y ~ age + sex + centre + expos(e)", data, design=pick(rng, DESIGNS))


def missing_outcomes(rng: Generator) -> None:
    """The outcome's codes are of many kinds, and another column may say who did not respond."""
    data = people(rng, size(rng))
    years, event = follow(rng, effect(rng) * data.e)
    codes = pick(rng, [(0, 1), (1, 2), ("alive", "dead"), ("censored", "relapse"), ("well", "ill"), ("N", "Y")])
    gap = rng.random(len(data)) < rng.uniform(0.02, 0.3)
    data = data.assign(years=years, status=np.array(codes)[event])
    data["status"] = data.status.mask(gap)
    if rng.random() < 0.3:
        data["responded"] = 1 - gap
    if rng.random() < 0.5:
        ar.attribrisk(f"Surv(years, status == {codes[1]!r}) ~ expos(e)", data)
    else:
        ar.attribrisk(f"I(status == {codes[1]!r}) ~ expos(e)", data, design="cohort")


SETTINGS = (
    Setting(
        "covariates missing at random",
        missing_covariates,
        ("cases and non-cases are lost unevenly", "a level is lost to missing values"),
    ),
    Setting("outcomes missing at random", missing_outcomes, ("blanks mean no event",)),
)
