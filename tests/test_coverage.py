"""A short run of benchmarks/coverage.py."""

import pytest

from benchmarks.coverage import engines_for, simulate
from benchmarks.populations import SCENARIOS

STUDIES = 150


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_default_interval_covers(name):
    row = simulate(name, "large", 300, next(iter(engines_for(name))), STUDIES)
    # Three Monte Carlo standard errors either way.
    assert row["refused"] == 0 and row["log"] > 89.6
    assert row["se_over_sd"] == pytest.approx(1, abs=3 / (2 * STUDIES) ** 0.5)
    assert abs(row["bias"]) < 0.015
