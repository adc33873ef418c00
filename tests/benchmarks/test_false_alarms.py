"""Each heuristic warns on under 1% of random, correct analyses."""

from pathlib import Path

import pandas as pd
import pytest

from benchmarks.false_alarms import messages, study

ROOT = Path(__file__).parents[2]
# Under 1% is then at most 2 alarms. A heuristic at 3% has so few with a chance of 0.02.
STUDIES = 250


@pytest.fixture(scope="module")
def recorded():
    return pd.read_csv(ROOT / "benchmarks" / "false_alarms.csv")


@pytest.mark.parametrize("setting", study.SETTINGS)
def test_false_alarms_are_rare(setting):
    results = study.simulate(setting, STUDIES)
    assert results[results.alarms >= 0.01 * STUDIES].to_dict("records") == []


def test_the_recorded_study_has_every_heuristic_under_one_percent(recorded):
    assert set(recorded.heuristic) == set(messages.HEURISTICS)
    assert set(recorded.setting) == set(study.SETTINGS)
    assert recorded.studies.min() >= 1000
    assert (recorded.alarms < 0.01 * recorded.studies).all()


def test_the_validation_page_shows_the_recorded_study(recorded):
    assert study.table(recorded) in (ROOT / "docs" / "validation.md").read_text(encoding="utf-8")


def test_a_warning_that_the_study_does_not_know_stops_it():
    with pytest.raises(LookupError, match="does not know"):
        messages.heuristic_of("Something new looks wrong.")
