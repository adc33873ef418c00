"""The 95% intervals cover: in a short, seeded run of benchmarks/coverage.py, and in its recorded long run.

A few hundred studies cannot tell 92% coverage from 95%. So the short run pools settings that are alike.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks import coverage, elsewhere, sparse
from benchmarks.coverage import SCENARIOS, engines_for, simulate

ALIKE = {
    "unmatched controls": ["simple controls", "stratified controls", "frequency matched", "Mantel-Haenszel"],
    "matched sets": ["1:1 sets", "1:4 sets", "1:1 sets, known prevalence"],
    "cohorts and surveys": ["cohort", "cross-sectional", "clusters", "survey"],
    "other questions": ["continuous target", "shares", "known prevalence"],
    "Cox models": [name for name in SCENARIOS if name.startswith("Cox")],
    "mediators": [name for name in SCENARIOS if name.startswith("chain")],
    "other populations": list(elsewhere.SCENARIOS),
}
# With this many, coverage must exceed 93.1% and SE / SD 0.94. A standard error that covers 92% has SE / SD = 0.89.
POOLED_STUDIES = 1200
SPARSE_STUDIES = 150


def coverage_margin(studies, errors=3.0):
    """That many Monte Carlo standard errors of a 95% coverage, in percentage points."""
    return errors * np.sqrt(95 * 5 / studies)


def se_over_sd_margin(studies, errors=3.0):
    """That many Monte Carlo standard errors of a normal sample's standard deviation, relative to it."""
    return errors / np.sqrt(2 * studies)


def recorded(study):
    return pd.read_csv(Path(study.__file__).with_suffix(".csv"))


def default_engine(name):
    return next(iter(engines_for(name)))


def test_the_short_run_has_every_setting():
    assert sorted(name for names in ALIKE.values() for name in names) == sorted(SCENARIOS)


@pytest.mark.parametrize("group", ALIKE)
def test_the_default_interval_covers(group):
    studies = POOLED_STUDIES // len(ALIKE[group])
    rows = [simulate(name, "large", 300, default_engine(name), studies) for name in ALIKE[group]]
    pooled = pd.DataFrame(rows)
    assert np.mean([row[SCENARIOS[row["scenario"]].interval] for row in rows]) == pytest.approx(
        95, abs=coverage_margin(POOLED_STUDIES)
    )
    assert pooled.se_over_sd.mean() == pytest.approx(1, abs=se_over_sd_margin(POOLED_STUDIES))
    # A wider margin for single settings, since one of so many can lie three errors out by chance.
    for row in rows:
        assert row["refused"] == 0, row
        assert row[SCENARIOS[row["scenario"]].interval] == pytest.approx(
            95, abs=coverage_margin(studies, errors=3.5)
        ), row
        assert row["se_over_sd"] == pytest.approx(1, abs=se_over_sd_margin(studies, errors=3.5)), row
        assert abs(row["bias"]) < 0.015, row


def test_firths_interval_covers_in_sparse_data():
    names = ["cohort of 400, 10 exposed", "10 cases and 40 controls"]
    rows = pd.DataFrame([sparse.simulate(name, 3, SPARSE_STUDIES) for name in names])
    assert not rows.firth_refused.any()
    assert rows.firth.min() > 95 - coverage_margin(SPARSE_STUDIES)
    # It errs on the wide side, so the pooled coverage needs no margin below the nominal level.
    assert rows.firth.mean() >= 95


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_recorded_default_interval_covers_as_the_manual_says(name):
    results = recorded(coverage)
    rows = results[(results.scenario == name) & (results.engine == default_engine(name))]
    large, small = rows[rows.cases == 500], rows[rows.cases == 50]
    assert len(large) == len(small) == len(coverage.EFFECTS) and rows.studies.min() >= 2000
    assert large[SCENARIOS[name].interval].between(93.5, 96.5).all()
    assert large.se_over_sd.to_numpy() == pytest.approx(1, abs=se_over_sd_margin(2000))
    assert large.bias.abs().max() < 0.005
    # With 50 cases the manual allows that it "can fall to 93%".
    assert small[SCENARIOS[name].interval].between(92.5, 96.5).all()


def test_every_recorded_engine_covers_with_500_cases():
    results = recorded(coverage)
    for engine, rows in results[results.cases == 500].groupby("engine"):
        assert rows.log.mean() == pytest.approx(95, abs=coverage_margin(rows.studies.sum())), engine


def test_the_recorded_firth_interval_covers_in_every_setting():
    results = recorded(sparse)
    assert len(results) == len(sparse.SETTINGS) * len(sparse.ODDS_RATIOS) and results.studies.min() >= 1000
    assert not results.firth_refused.any()
    assert results.firth.min() > 95 - coverage_margin(1000)
