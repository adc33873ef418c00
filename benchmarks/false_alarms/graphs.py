"""Mediators whose formulas are right."""

import numpy as np
import pandas as pd
from numpy.random import Generator

import attribrisk_py as ar
from benchmarks.false_alarms.draws import Setting, effect, outcome, people, pick, size


def _mediated(rng: Generator, count: int, risk: float) -> tuple[pd.DataFrame, list[str]]:
    """Two mediators with two levels, of which the first may act on the second."""
    data, arrow = people(rng, count), effect(rng)
    older = (data.age - data.age.mean()) / data.age.std()
    data["m1"] = outcome(rng, rng.uniform(0, 2) * data.e + effect(rng) * older)
    data["m2"] = outcome(rng, rng.uniform(0, 2) * data.e + arrow * data.m1 + 0.4 * data.sex)
    data["y"] = outcome(rng, effect(rng) * data.e + effect(rng) * data.m1 + effect(rng) * data.m2 + 0.3 * older, risk)
    return data, ["m1 ~ age + sex + e", "m2 ~ age + sex + e" + (" + m1" if arrow else "")]


def matched_sets(rng: Generator) -> None:
    """Sets that are matched on sex and a band of age. The data also hold the band, and two identifiers."""
    data, mediators = _mediated(rng, size(rng, 1500, 10_000), 0.05)
    data["band"] = data.age // pick(rng, [1, 5, 10])
    data["place"] = data.groupby(["band", "sex", "y"]).cumcount() // np.where(data.y, 1, rng.integers(1, 5))
    data["set"] = data.groupby(["band", "sex", "place"]).ngroup()
    data = data[data.groupby("set").y.transform("nunique") == 2].drop(columns="place")
    ar.attribrisk(
        "y ~ expos(e) + m1 + m2 + strata(set)", data.assign(label="S" + data.set.astype(str)), mediators=mediators
    )


SETTINGS = [Setting("mediators in matched sets", matched_sets, ("a mediator's formula lacks a matching factor",))]
