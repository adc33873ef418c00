"""Terms that say what they seem to."""

import numpy as np
from numpy.random import Generator

import attribrisk_py as ar
from benchmarks.false_alarms.draws import DESIGNS, Setting, effect, log_uniform, outcome, people, pick, size, uneven


def measurements(rng: Generator) -> None:
    """Real numbers whose largest or smallest happens to be 9, 77, 88, 99, -1 or -9."""
    data = people(rng, size(rng, 30, 2000))
    count, top = len(data), pick(rng, [9, 77, 88, 98, 99, 999])
    skewed = rng.lognormal(0, rng.uniform(0.3, 1.2), count)
    change = rng.normal(0, 1, count)
    x = pick(
        rng,
        [
            np.round(top * skewed / skewed.max()),
            np.round(top * skewed / skewed.max(), 1),
            np.minimum(np.round(rng.normal(75, 12, count)), 99),  # ages, top-coded
            np.round(change * pick(rng, [1, 7, 9]) / -change.min()),
            rng.negative_binomial(1, 1 / (1 + log_uniform(rng, 0.3, 3)), count),
        ],
    )
    ar.attribrisk("y ~ x + expos(e)", data.assign(x=x), design=pick(rng, DESIGNS))


def related_terms(rng: Generator) -> None:
    """Covariates that are rare, or closely related to the exposure, and are not computed from it."""
    data = people(rng, size(rng))
    count, x = len(data), rng.normal(size=len(data))
    near = rng.uniform(0, 0.95)
    z = near * x + np.sqrt(1 - near**2) * rng.normal(size=count)
    z = pick(rng, [z, z > 0, z > rng.uniform(1, 2.5), np.array(["a", "b", "c"])[np.digitize(z, [-0.5, 0.5])]])
    data = data.assign(x=np.round(26 + 4 * x, 1), z=z)
    if rng.random() < 0.5:
        ar.attribrisk("y ~ z + expos(x)", data, baseline={"x": ar.cap(25)})
    else:
        # A rare condition, up to five times as common in the exposed
        data["z"] = outcome(rng, rng.uniform(0, 1.6) * data.e, log_uniform(rng, 0.005, 0.2))
        ar.attribrisk(f"y ~ z + {pick(rng, ['expos(e)', 'expos(e * age)', 'expos(e | sex)'])}", data)


def centres(rng: Generator) -> None:
    """Up to 30 centres with 15 subjects or more on average, and labels of the usual kinds."""
    levels = rng.integers(3, 31)
    data = people(rng, levels * size(rng, 15, 100))
    centre = uneven(rng, levels, len(data))
    names = pick(rng, [["I", "II", "IIa", "III"], ["<20", "20-29", "30-39", "40+"], ["A+", "A-", "O+", "O-"]])
    data = data.assign(centre=centre, grade=np.array(names)[uneven(rng, 4, len(data))])
    data["y"] = outcome(rng, effect(rng) * data.e + rng.normal(0, 0.3, levels)[centre])
    ar.attribrisk("y ~ factor(centre) + grade + expos(e)", data, design=pick(rng, DESIGNS))


SETTINGS = (
    Setting("measurements that end at 9, 88 or 99", measurements, ("a number is a code for missing",)),
    Setting(
        "rare or related covariates", related_terms, ("a term follows the exposure", "`expos()` joins two exposures")
    ),
    Setting("many centres", centres, ("a factor is matched sets", "levels are misspelt or mean missing")),
)
