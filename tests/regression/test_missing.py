"""Rows dropped for missing values that change which study is analysed."""

import numpy as np
import pytest
from pytest import approx

import attribrisk_py as ar
from tests.regression.test_cox import cohort

COHORT = {"design": "cohort"}


def warns(words):
    return pytest.warns(ar.AttribriskWarning, match=words)


@pytest.fixture(scope="module")
def flchain():
    data = ar.datasets.load("flchain")
    return data.assign(cause=data.status.cat.codes.where(data.death == 1), died_at=data.days.where(data.death == 1))


def test_a_cause_that_is_blank_for_survivors(flchain):
    with warns("cause == 1.* is missing for 5,705 of 7,874 subjects"):
        ar.attribrisk("Surv(days, cause == 1) ~ age + expos(flc > 4)", flchain, horizon=3000)
    mended = ar.attribrisk("Surv(days, cause.fillna(0) == 1) ~ age + expos(flc > 4)", flchain, horizon=3000)
    right = ar.attribrisk("Surv(days, status == 'circulatory') ~ age + expos(flc > 4)", flchain, horizon=3000)
    assert mended.estimate == approx(right.estimate)


def test_an_age_of_death_that_is_blank_for_survivors(flchain):
    with warns("missing for 5,705 of 7,874"):
        ar.attribrisk("I(died_at < 365) ~ expos(flc > 4)", flchain, **COHORT)
    with warns("missing for 5,705 of 7,874"):
        ar.Table2x2.from_data(
            flchain.assign(y=(flchain.died_at < 365).where(flchain.death == 1)), "y", "sex", reference="F"
        )
    assert ar.attribrisk("I(died_at < 365) ~ expos(flc > 4)", flchain, subset="death == 1", **COHORT).nobs == 2169


def test_blank_causes_where_survivors_are_the_fewer():
    data = cohort(size=900, causes=3).assign(why=lambda d: d.status.where(d.status > 0))
    assert 0.15 < data.why.isna().mean() < 0.5
    with warns("followed for longer"):
        ar.attribrisk("Surv(time, why == 1) ~ expos(e)", data, horizon=8)
    with warns("those with died = False"):
        ar.attribrisk("I(why == 1) ~ expos(e)", data[["why", "e"]].assign(died=data.status > 0), **COHORT)
    shuffled = data[["why", "e"]].assign(time=np.random.default_rng(0).permutation(data.time))
    with warns("no value of 'why' says that there was no event"):
        ar.attribrisk("Surv(time, why == 1) ~ expos(e)", shuffled, horizon=8)


@pytest.mark.parametrize("codes", [(0, 1), (1, 2), ("alive", "dead")])
def test_an_event_that_is_missing_at_random_is_no_cause_for_doubt(codes):
    data = cohort(size=900, causes=1)
    data["status"] = data.status.map(dict(enumerate(codes))).mask(data.id % 4 == 0)
    assert ar.attribrisk(f"Surv(time, status == {codes[1]!r}) ~ expos(e)", data, horizon=8).ndropped == 225


@pytest.fixture(scope="module")
def two_phase(simulate):
    data = simulate(size=3000)[["y", "e", "z"]]
    return data.assign(e=data.e.where((data.y == 1) | (data.index % 5 == 0)))


def test_a_cohort_that_keeps_its_cases_and_loses_its_non_cases(two_phase):
    with warns(r"Missing values in e leave 100% of the cases and (19|20|21)% of the non-cases"):
        ar.attribrisk("y ~ z + expos(e)", two_phase, **COHORT)
    with warns("100% of the cases"):
        ar.Table2x2.from_data(two_phase, "y", "e", **COHORT)
    with warns("100% of the cases"):
        ar.attribrisk("Surv(t, y) ~ expos(e)", two_phase.assign(t=two_phase.z + 9), horizon=9)


def test_designs_in_which_that_loss_does_no_harm(two_phase):
    kept = two_phase.dropna()
    assert ar.attribrisk("y ~ expos(e)", two_phase).estimate == ar.attribrisk("y ~ expos(e)", kept).estimate
    weighted = ar.attribrisk("y ~ expos(e)", two_phase, weights=5 - 4 * two_phase.y, counts=False, **COHORT)
    assert weighted.nobs == len(kept)


@pytest.mark.parametrize("design", ["cohort", "case-control"])
def test_a_study_that_loses_most_of_its_cases(simulate, design):
    data = simulate(size=3000)
    with warns("% of the cases and 100% of the non-cases"):
        ar.attribrisk(
            "y ~ z + expos(e)", data.assign(z=data.z.mask((data.y == 1) & (data.index % 4 > 0))), design=design
        )


def test_a_time_of_death_that_is_blank_for_the_few_who_lived():
    data = cohort(size=900, causes=1).assign(died_at=lambda d: d.time.where(d.status == 1))
    with warns("those with death = 0"):
        ar.attribrisk("I(died_at < 3) ~ expos(e)", data[["died_at", "e"]].assign(death=data.status), **COHORT)
    assert ar.attribrisk(
        "I(died_at < 3) ~ expos(e)", data[["died_at", "e"]].assign(seen=data.status), **COHORT
    ).ndropped


def test_a_kind_of_event_whose_times_are_all_blank():
    data = cohort(size=900, causes=5).assign(time=lambda d: d.time.mask(d.status == 5))
    with warns("Every subject with status = 5 is dropped"):
        ar.attribrisk("Surv(time, status == 1) ~ expos(e)", data, horizon=8)
