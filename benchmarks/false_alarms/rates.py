"""Counts of events, offsets and weights, each in its right place."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import attribrisk_py as ar
from attribrisk_py.arrays import Floats, Ints
from benchmarks.false_alarms import draws
from benchmarks.false_alarms.draws import Setting, effect, follow, log_uniform, outcome, people, pick, size

RATES: dict[str, Any] = {"design": "cohort", "family": "poisson"}


def _counts(rng: Generator, relative: Any, *, is_all_modelled: bool = True) -> Ints:
    """Poisson, overdispersed or zero-inflated.

    Few rows or large counts are taken as cells. If those were overdispersed they would deserve their warning.
    """
    relative = np.asarray(relative / np.mean(relative))
    if len(relative) < 100 or rng.random() < 0.3:
        return rng.poisson(log_uniform(rng, 0.5, 30 if is_all_modelled else 8) * relative)
    shape = log_uniform(rng, 0.5, 5)
    frailty = pick(rng, [rng.gamma(shape, 1 / shape, len(relative)), rng.random(len(relative)) < 0.6])
    return rng.poisson(log_uniform(rng, 0.2, 5) * relative * frailty / np.mean(relative * frailty))


def unused_predictors(rng: Generator) -> None:
    """Everyone is followed equally long. Other columns predict the count, follow from it, or are terms already."""
    data = people(rng, size(rng, 100))
    count = len(data)
    base = np.ceil(rng.lognormal(2.5, 0.7, count))
    data = data.assign(bmi=rng.normal(27, 4, count).round(1), crp=rng.lognormal(0, 1, count), base=base)
    terms, log_ratio = pick(
        rng,
        [
            ("sex", rng.uniform(0, 0.05) * data.age + rng.uniform(0, 0.08) * data.bmi),
            ("age", rng.uniform(0, 0.5) * np.log(data.crp)),
            ("lbase", rng.uniform(0.5, 1.3) * np.log(base)),
            ("log(base)", rng.uniform(0.5, 1.3) * np.log(base)),
        ],
    )
    y = _counts(rng, np.exp(log_ratio + effect(rng) * data.e), is_all_modelled=False)
    data = data.assign(y=y, lbase=np.log(base / 4), copy=base)
    if rng.random() < 0.3:
        data["cost"] = (data.y + rng.uniform(0.2, 2)) * rng.lognormal(5, rng.uniform(0.1, 1), count)
    ar.attribrisk(f"y ~ {terms} + expos(e)", data, **RATES)


def bounded_counts(rng: Generator) -> None:
    """Counts with a ceiling, with no 0, or with a few large values. The time at risk may vary."""
    data = people(rng, size(rng))
    count, has_offset = len(data), rng.random() < 0.5
    years = rng.uniform(pick(rng, [0.2, 1, 2.5]), 3, count) if has_offset else np.ones(count)
    mean = log_uniform(rng, 0.2, 1.5) * np.exp(effect(rng) * (data.e - 1)) * years / years.mean()
    top = rng.integers(2, 6)
    kinds = [rng.binomial(top, -np.expm1(-mean / top)), np.minimum(rng.poisson(mean), top), rng.poisson(mean)]
    if count >= 100:
        kinds.append(rng.poisson(0.3 * mean * rng.lognormal(0, 1.3, count)))
    if not has_offset:
        kinds.append(1 + rng.poisson(mean + 0.3))
    data = data.assign(y=pick(rng, kinds), years=years)
    ar.attribrisk("y ~ expos(e) + offset(log(years))" if has_offset else "y ~ expos(e)", data, **RATES)


def _cells(rng: Generator) -> tuple[pd.DataFrame, Floats]:
    """A table of deaths, and its person-years, which thin out as the rates rise with age."""
    bands, periods = rng.integers(3, 12), rng.integers(1, 8)
    band, period, e = np.indices((bands, periods, 2)).reshape(3, -1)
    years = 1 + size(rng, 20, 100_000) * np.exp(-3 * band / bands - e + rng.normal(0, 0.5, len(e)))
    deaths = years * np.exp(rng.uniform(0, 5) * band / bands + effect(rng) * e)
    y = rng.poisson(size(rng, 40, 5000) * deaths / deaths.sum())
    return pd.DataFrame({"y": y, "band": band, "period": period, "e": e}), years


def logged_offsets(rng: Generator) -> None:
    """The log was taken beforehand, in any unit and under any name, and the time itself is gone."""
    kind, terms = pick(rng, ["cells", "counts", "first events"]), "age"
    if kind == "cells":
        (data, time), terms = _cells(rng), "factor(band)"
    elif kind == "counts":
        data = people(rng, size(rng))
        time = rng.uniform(1, pick(rng, [3, 10, 52, 365]), len(data))
        data["y"] = _counts(rng, time * np.exp(effect(rng) * data.e))
    else:
        data = people(rng, size(rng, 80))
        years, data["y"] = follow(rng, effect(rng) * data.e, rng.uniform(0.7, 1.5))
        time = np.ceil(years * pick(rng, [1, 12, 365]))
    name = pick(rng, ["lpy", "off", "t", "exposure", "LPT"])
    data[name] = np.log(time).round(pick(rng, [2, 4, 15]))
    ar.attribrisk(f"y ~ {terms} + expos(e) + offset({name})", data, **RATES)


def person_years(rng: Generator) -> None:
    data, years = _cells(rng)
    ar.attribrisk("y ~ factor(band) + expos(e) + offset(log(years))", data.assign(years=years), **RATES)


def weighted_counts(rng: Generator) -> None:
    """Sampling weights that are related to the risk, or the frequencies of each count."""
    data = people(rng, size(rng, 100))
    is_old = data.age > data.age.quantile(rng.uniform(0.6, 0.9))
    weights = draws.sampling_weights(rng, pick(rng, [is_old, ~is_old]))
    kind = pick(rng, ["binary", "counts", "frequencies"])
    if kind != "binary":
        data["y"] = _counts(rng, np.exp(effect(rng) * data.e + (kind == "counts") * effect(rng) * is_old))
    if kind == "frequencies":
        data = data.value_counts(["y", "e", "sex"]).reset_index(name="n")
        ar.attribrisk("y ~ sex + expos(e)", data, weights="n", **RATES)
    else:
        ar.attribrisk("y ~ age + expos(e)", data.assign(w=weights), weights="w", **RATES)


def logistic_offsets(rng: Generator) -> None:
    """A known log odds ratio, which a stronger covariate may oppose."""
    data = people(rng, size(rng))
    older = (data.age - data.age.mean()) / data.age.std()
    known = rng.uniform(0.1, 0.8) * (rng.uniform(-0.7, 0.7) * older + rng.normal(size=len(data)))
    data = data.assign(log_or=known, y=outcome(rng, known + effect(rng) * data.e + effect(rng) * older))
    ar.attribrisk("y ~ age + expos(e) + offset(log_or)", data, design="cohort")


SETTINGS = (
    Setting("unused columns that predict a count", unused_predictors, ("an offset is missing",)),
    Setting("bounded and skewed counts", bounded_counts, ("counts are status codes", "an offset is missing")),
    Setting("logged offsets under any name", logged_offsets, ("an offset lacks its log",)),
    Setting("tables of person-years", person_years, ("cells are overdispersed",)),
    Setting("weighted Poisson models", weighted_counts, ("weights are person-time",)),
    Setting("logistic models with an offset", logistic_offsets, ("a logistic offset is person-time",)),
)
