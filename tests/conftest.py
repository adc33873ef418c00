import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from scipy.special import expit

import attribrisk_py as ar

os.environ["MPLBACKEND"] = "agg"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def r():
    """Values from R, written by reference/make.R."""
    return json.loads((Path(__file__).parent / "reference" / "r.json").read_text())


@pytest.fixture
def benichou():
    return ar.datasets.load("benichou")


@pytest.fixture
def nhefs():
    return ar.datasets.load("nhefs").dropna()


@pytest.fixture
def cells():
    """A table of counts from the (cases, non-cases) of each (stratum, exposure)."""

    def build(counts):
        rows = [(z, e, y, pair[1 - y]) for (z, e), pair in counts.items() for y in (1, 0)]
        return pd.DataFrame(rows, columns=["z", "e", "y", "n"])

    return build


@pytest.fixture(scope="session")
def simulate():
    """Subjects with exposures e (binary), g (three levels) and x, a confounder z, and columns for every design."""

    def build(seed=0, size=600):
        rng = np.random.default_rng(seed)
        z = rng.normal(size=size)
        e, g, x = (rng.random(size) < expit(z / 2)).astype(int), rng.integers(3, size=size), rng.gamma(6, 2, size)
        risk = expit(-2.2 + 0.8 * e + 0.35 * g + 0.04 * x + 0.4 * z)
        return pd.DataFrame(
            {
                "y": (rng.random(size) < risk).astype(int),
                "e": e,
                "g": np.array(["a", "b", "c"])[g],
                "x": x,
                "z": z,
                "sex": rng.choice(["F", "M"], size),
                "set": np.arange(size) // 4,
                "stratum": np.arange(size) // 40,
                "w": rng.uniform(0.5, 3, size),
                "years": rng.uniform(0.5, 4, size),
            }
        )

    return build
