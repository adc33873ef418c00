"""Cohorts with one row for each subject, and delayed entry."""

import numpy as np
from numpy.random import Generator

import attribrisk_py as ar
from benchmarks.false_alarms.draws import Setting, effect, follow, people, pick, size


def delayed_entry(rng: Generator) -> None:
    """Age is the time scale. Deaths may crowd into the first months, as after a stroke, or take all of the oldest.

    Families share a number, and their generations are seldom followed at the same age.
    """
    data = people(rng, size(rng, 60, 3000))
    count = len(data)
    by_age = pick(rng, [0, 0.05, 0.1]) * data.age
    years, event = follow(rng, effect(rng) * data.e + by_age, pick(rng, [0.4, 0.7, 1, 1.5]))
    if rng.random() < 0.5:
        entry, years = data.age, np.ceil(years * 12) / 12
    else:
        entry, years = data.age + rng.random(count), np.ceil(years * 365) / 365
    name = pick(rng, ["died", "status", "event", "uncensored"])
    data = data.assign(entry=entry, exit=entry + years, family=rng.integers(count * pick(rng, [1, 5]), size=count))
    data = data.assign(cholesterol=rng.normal(220, 40, count).round(), **{name: event})
    horizon = pick(rng, [ar.from_entry(2), tuple(np.quantile(data.exit, [0.3, 0.7]))])
    ar.attribrisk(f"Surv(entry, exit, {name}) ~ sex + expos(e)", data, horizon=horizon)


SETTINGS = (
    Setting(
        "delayed entry, with early deaths",
        delayed_entry,
        ("a case-cohort layout", "rows are one subject", "the event flags censoring"),
    ),
)
