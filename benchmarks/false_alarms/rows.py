"""Rows that stand for what they are taken for: cells, groups, subjects, visits and imputations."""

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special

import attribrisk_py as ar
from benchmarks.false_alarms import draws
from benchmarks.false_alarms.draws import DESIGNS, Setting, effect, outcome, people, pick, size, uneven


def table_of_counts(rng: Generator) -> None:
    """Cross-classified by up to four more columns, some of them nested, related or left out afterwards."""
    count = size(rng, 100, 30_000)
    data = people(rng, count)
    district = uneven(rng, rng.integers(3, 30), count)
    others = {
        "sex": data.sex,
        "age": data.age // pick(rng, [1, 5, 10, 20]),
        "district": district,
        "region": district // 4,
        "year": 2000 + uneven(rng, rng.integers(2, 12), count),
        "class": uneven(rng, 3, count),
        "retired": data.age + rng.normal(0, 3, count) > 65,
    }
    chosen = rng.permutation(list(others))[: rng.integers(1, 5)].tolist()
    table = data[["y", "e"]].assign(**{name: others[name] for name in chosen}).value_counts().reset_index(name="n")
    if rng.random() < 0.3:
        table["percent"] = (100 * table.n / count).round(1)
    if rng.random() < 0.7:
        ar.attribrisk("y ~ expos(e)", table, weights="n", design=pick(rng, DESIGNS))
    else:
        ar.StratifiedTable.from_data(table, "y", "e", chosen[0], weights="n")


def typed_counts(rng: Generator) -> None:
    """Few levels or strata, one of which holds about half of the subjects. Some designs fix that half exactly."""
    count, levels = size(rng, 60, 1000), rng.integers(3, 6)
    level = np.where(rng.random(count) < 0.5, levels - 1, rng.integers(levels - 1, size=count))
    if rng.random() < 0.3:
        level = np.minimum(np.arange(count) % (2 * levels - 2), levels - 1)
    e = rng.integers(2, size=count)
    cells = np.bincount(4 * level + 2 * e + 1 - outcome(rng, np.zeros(count)), minlength=4 * levels).reshape(-1, 2, 2)
    if rng.random() < 0.5:
        ar.StratifiedTable(cells.tolist())
    else:
        ar.ExposureLevels(*cells.sum(axis=1).T)


def groups(rng: Generator) -> None:
    """Households, litters or wards, whose members may share their risk."""
    count = size(rng, 6, 500)
    members = pick(rng, [np.full(count, 2), rng.integers(1, 7, count), 2 + rng.poisson(size(rng, 3, 60), count)])
    e, shared = np.arange(count) % 2, rng.normal(0, pick(rng, [0, 0.5, 1]), count)
    ill = rng.binomial(members, special.expit(rng.uniform(-3.5, 0) + effect(rng) * e + shared))
    name = pick(rng, ["well", "ncontrols", "negative", "alive", "total_well"])
    data = pd.DataFrame({"ill": ill, name: members - ill, "e": e, "rooms": rng.integers(1, 5, count)})
    ar.attribrisk(f"cbind(ill, {name}) ~ expos(e)", data, design=pick(rng, DESIGNS))


def subjects(rng: Generator) -> None:
    """A narrow file with an unused whole number. It may be a balanced trial, or hold several waves of visits."""
    kind = pick(rng, ["narrow", "balanced", "waves"])
    if kind == "narrow":
        data = people(rng, size(rng, 20, 300)).assign(children=lambda d: rng.poisson(2, len(d)))
        data = data[["y", "e", *rng.permutation(["age", "sex", "children"])[: rng.integers(1, 4)]]]
        ar.attribrisk("y ~ expos(e)", data)
    elif kind == "balanced":
        pair, y = np.divmod(np.arange(2 * size(rng, 12, 200)), 2)
        data = pd.DataFrame({"pair": pair + 1, "y": y, "e": outcome(rng, effect(rng) * y)})
        if rng.random() < 0.5:
            data["age"] = rng.integers(30, 80, len(data))
        ar.Table2x2.from_data(data, "y", "e")
    else:
        # Each wave is a new sample, with the same quotas of age and sex.
        first = people(rng, size(rng, 100, 1000)).sort_values(pick(rng, [["sex", "age"], ["y"], ["e"]]))
        data = pd.concat([first] * rng.integers(2, 6), ignore_index=True)
        data["e"] = outcome(rng, np.zeros(len(data)), draws.log_uniform(rng, 0.05, 0.5))
        data["y"] = outcome(rng, effect(rng) * data.e, draws.log_uniform(rng, 0.01, 0.3))
        ar.attribrisk("y ~ age + sex + expos(e)", data, design="cross-sectional")


def survey(rng: Generator) -> None:
    """PSUs named within their strata, or replicate weights."""
    strata = rng.integers(8, 30)
    count = size(rng, 20 * strata)
    stratum, psu = np.divmod(np.arange(count) % (2 * strata), 2)
    data = people(rng, count).assign(stratum=stratum, psu=psu, code=2 * stratum + psu, region=stratum // 4)
    data["w"] = draws.sampling_weights(rng, data.age > 70)
    if rng.random() < 0.5:
        columns = pick(rng, [["stratum", "psu"], ["region", "code"], ["stratum", "code"]])
        design = ar.Survey(weights="w", strata="stratum", psu=columns)
    elif rng.random() < 0.5:
        kept = rng.integers(2, size=(strata, 32))[stratum] == psu[:, None]
        design = ar.Survey(weights="w", replicates=2 * kept * data[["w"]].to_numpy(), method="brr")
    else:
        factors = np.where(stratum[:, None] == np.arange(strata), 2 * psu[:, None], 1)
        design = ar.Survey(weights="w", replicates=factors, combined=False, method="jackknife", scale=1)
    ar.attribrisk("y ~ age + expos(e)", data, survey=design, design="cross-sectional")


def imputations(rng: Generator) -> None:
    """The targets include those that each imputation computes from its own data."""
    data = people(rng, size(rng, 60, 1000))
    x, gap = rng.normal(26, 4, len(data)) + data.y, rng.random(len(data)) < rng.uniform(0.1, 0.3)
    filled = [data.assign(x=x.mask(gap, rng.normal(26, 4, len(data)))) for _ in range(3)]
    term, target = pick(
        rng,
        [
            ("expos(x)", ar.cap(25)),
            ("expos(x)", lambda d: np.minimum(d.x, d.x.median())),
            ("expos(x)", ar.scale(0.95)),
            ("expos(x > median(x))", None),
            ("expos(cut(x, 3))", None),
            ("x + expos(e)", None),
        ],
    )
    baseline = None if target is None else {"x": target}
    ar.pool([ar.attribrisk(f"y ~ {term}", each, baseline=baseline) for each in filled])


SETTINGS = (
    Setting("tables of counts", table_of_counts, ("whole weights are sampling weights", "some rows are totals")),
    Setting("one level holds half of the subjects", typed_counts, ("some rows are totals",)),
    Setting("small groups in `cbind()`", groups, ("`cbind()` holds the total",)),
    Setting("narrow files and waves", subjects, ("a table lacks its weights", "imputations are stacked")),
    Setting("surveys", survey, ("`psu` names stages", "a replicate is the full weight")),
    Setting(
        "pooled imputations", imputations, ("pooled results differ in their question", "pooled results are one result")
    ),
)
