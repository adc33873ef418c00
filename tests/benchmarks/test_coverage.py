"""A short run of benchmarks/coverage.py."""

import pytest

from benchmarks import sparse
from benchmarks.coverage import SCENARIOS, engines_for, simulate

STUDIES = 150


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_default_interval_covers(name):
    row = simulate(name, "large", 300, next(iter(engines_for(name))), STUDIES)
    # Three Monte Carlo standard errors either way.
    assert row["refused"] == 0 and row["log"] > 89.6
    assert row["se_over_sd"] == pytest.approx(1, abs=3 / (2 * STUDIES) ** 0.5)
    assert abs(row["bias"]) < 0.015


@pytest.mark.parametrize("name", ["cohort of 400, 10 exposed", "10 cases and 40 controls"])
def test_firths_interval_covers_in_sparse_data(name):
    row = sparse.simulate(name, 3, STUDIES)
    assert row["firth_refused"] == 0 and row["firth"] > 89.6
