"""Samples that come from the study's own population, or whose doses are skewed and real."""

import numpy as np
import pandas as pd
from numpy.random import Generator

import attribrisk_py as ar
from benchmarks.false_alarms.draws import Setting, effect, outcome, people, pick, size


def _with_a_marker(rng: Generator, count: int, spread: float) -> pd.DataFrame:
    return people(rng, count).assign(marker=rng.lognormal(0, spread, count), w=rng.uniform(0.5, 3, count))


def same_population(rng: Generator) -> None:
    """One population is split at random. A skewed marker enters as it is, or by its log."""
    in_study, spread = size(rng, 100, 5000), rng.uniform(0.1, 0.8)
    data = _with_a_marker(rng, in_study + size(rng, 50, 5000), spread)
    term, family = pick(rng, ["marker", "log(marker)"]), pick(rng, ["logistic", "poisson"])
    score = data.marker if term == "marker" else np.log(data.marker)
    data["y"] = outcome(rng, effect(rng) * data.e + 0.3 * (score - score.mean()) / score.std(), 0.2)
    result = ar.attribrisk(f"y ~ age + sex + {term} + expos(e)", data[:in_study], design="cohort", family=family)
    result.transport(ar.Sample(data[in_study:], pick(rng, [None, "w"])))


def skewed_doses(rng: Generator) -> None:
    """The relative risk is up to 1.5 for each standard deviation of the dose."""
    data = _with_a_marker(rng, size(rng, 50, 5000), rng.uniform(0.1, 0.6))
    slope = {"rr": [rng.uniform(1.02, 1.5), 2], "per": [data.marker.std(), None], "threshold": [0.5, None]}
    ar.burden(ar.Sample(data, pick(rng, [None, "w"])), {"exposure": ["marker", "e"], **slope})


SETTINGS = [
    Setting("a sample of the study's own population", same_population, ("a sample lies outside the study's range",)),
    Setting("skewed doses in a sample", skewed_doses, ("a sample's doses are wild",)),
]
