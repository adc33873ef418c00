"""What the settings share: sizes, effects, covariates and designs, all drawn at random."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special

import attribrisk_py as ar
from attribrisk_py.arrays import Floats, Ints

T = TypeVar("T")
DESIGNS = ("case-control", "cohort", "cross-sectional")


class Setting(NamedTuple):
    name: str
    analyse: Callable[[Generator], object]  # draws a study, and analyses it correctly
    aims_at: tuple[str, ...]  # the heuristics that it comes near


def pick(rng: Generator, options: Sequence[T]) -> T:
    return options[rng.integers(len(options))]


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def size(rng: Generator, low: int = 40, high: int = 4000) -> int:
    return round(log_uniform(rng, low, high))


def effect(rng: Generator) -> float:
    """A log ratio, which is 0 in half of the studies."""
    return pick(rng, [0.0, rng.uniform(0.1, 1.2)])


def uneven(rng: Generator, levels: int, count: int) -> Ints:
    return rng.choice(levels, count, p=rng.dirichlet(np.full(levels, 3.0)))


def outcome(rng: Generator, log_odds_ratio: Any, risk: float | None = None) -> Ints:
    """`risk` is that of the average subject."""
    centred = np.asarray(log_odds_ratio - np.mean(log_odds_ratio))
    return rng.binomial(1, special.expit(special.logit(risk or rng.uniform(0.1, 0.5)) + centred))


def people(rng: Generator, count: int) -> pd.DataFrame:
    """An outcome y, an exposure e, and the age and sex that confound them."""
    age, sex = rng.integers(pick(rng, [18, 40, 65]), pick(rng, [80, 100]), count), rng.integers(2, size=count)
    older = (age - age.mean()) / age.std()
    e = outcome(rng, rng.normal(0, 0.4) * older)
    y = outcome(rng, effect(rng) * e + effect(rng) * older + 0.3 * sex)
    return pd.DataFrame({"y": y, "e": e, "age": age, "sex": sex})


def sampling_weights(rng: Generator, oversampled: Any) -> Floats:
    """As a national survey has them: some groups are sampled up to ten times as often, and all are adjusted."""
    spread = rng.lognormal(0, rng.uniform(0.1, 0.8), len(oversampled))
    return log_uniform(rng, 1, 20_000) * spread / np.where(oversampled, rng.uniform(1, 10), 1)


def follow(rng: Generator, log_hazard_ratio: Any, shape: float = 1.0) -> tuple[Floats, Ints]:
    """Years of follow-up, up to 10, and whether a Weibull event ended them."""
    hazard = log_uniform(rng, 0.1, 1.0) * np.exp(np.asarray(log_hazard_ratio - np.mean(log_hazard_ratio)))
    event = 10 * (rng.exponential(size=len(hazard)) / hazard) ** (1 / shape)
    end = rng.uniform(pick(rng, [0.5, 5, 9.9]), 10, len(hazard))
    return np.minimum(event, end), (event < end).astype(int)


def in_any_design(rng: Generator, data: pd.DataFrame, terms: str, log_ratio: Floats) -> ar.Result:
    """Draw an outcome with these log ratios under some design, and analyse it."""
    kind = pick(rng, ["plain", "plain", "matched", "survey", "clusters", "Cox", "Poisson", "Firth"])
    count = len(data)
    if kind == "matched":
        members = pick(rng, [2, 3, 5])
        count -= count % members
        draws = (log_ratio[:count] + rng.gumbel(size=count)).reshape(-1, members)
        y = (draws == draws.max(axis=1, keepdims=True)).ravel()
        sets = data.iloc[:count].assign(y=y, set=np.arange(count) // members)
        return ar.attribrisk(f"y ~ {terms} + strata(set)", sets)
    if kind == "Cox":
        years, died = follow(rng, log_ratio)
        horizon = pick(rng, [None, float(np.median(years))])
        return ar.attribrisk(f"Surv(years, died) ~ {terms}", data.assign(years=years, died=died), horizon=horizon)
    area = rng.integers(pick(rng, [30, 60, 200]), size=count)
    shared = rng.normal(0, 0.4, 200)[area] if kind in ("survey", "clusters") else 0.0
    data = data.assign(y=outcome(rng, log_ratio + shared), area=area)
    options: dict[str, Any] = {"design": pick(rng, DESIGNS if kind in ("plain", "Firth") else DESIGNS[1:])}
    if kind == "survey":
        options["survey"] = ar.Survey(weights=sampling_weights(rng, rng.random(count) < 0.2), psu="area")
    elif kind == "clusters":
        options["cluster"] = "area"
    elif kind == "Poisson":
        options["family"] = "poisson"
    elif kind == "Firth":
        options |= {"penalty": "firth", "ci": "log"}
    return ar.attribrisk(f"y ~ {terms}", data, **options)
