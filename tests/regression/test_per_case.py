"""Each case's own attributable fraction."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx

import attribrisk_py as ar

FORMULA, PLAIN = "y ~ z + expos(e) + expos(g)", "y ~ z + e + g"


@pytest.fixture
def data(simulate):
    data = simulate().rename(index=lambda i: f"p{i}")
    data.loc["p0":"p9", "z"] = np.nan
    return data


def test_a_case_control_study_divides_by_each_cases_odds_ratio(data):
    result, cases = ar.attribrisk(FORMULA, data), data.dropna().query("y == 1")
    fractions, fit = result.per_case(), smf.logit(PLAIN, data).fit(disp=0)
    assert fractions.index.equals(cases.index) and list(fractions) == ["e", "g", "joint"]
    assert fractions.e.to_numpy() == approx(1 - np.exp(-fit.params["e"] * cases.e.to_numpy()))
    assert fractions.mean().tolist() == approx([*result.by_exposure().estimate, result.estimate])


def test_a_cohort_divides_by_each_cases_risk_ratio(data):
    baseline = {"e": ar.partly(0, 0.5), "g": ar.keep()}
    fractions = ar.attribrisk(FORMULA, data, design="cohort", baseline=baseline).per_case()
    fit, cases = smf.logit(PLAIN, data).fit(disp=0), data.loc[fractions.index]
    expected = (1 - fit.predict(cases.assign(e=0)) / fit.predict(cases)).to_numpy() / 2
    assert fractions.to_numpy() == approx(np.column_stack([expected, 0 * expected, expected]), abs=1e-7)


def test_rows_of_counts_say_that_their_mean_needs_weights():
    table = ar.datasets.load("whisnant")
    result = ar.attribrisk("infarct ~ expos(hbp)", table, weights="y")
    fractions = result.per_case()
    assert np.average(fractions.joint, weights=table.y[fractions.index]) == approx(result.estimate)
    assert "weight any mean" in fractions.attrs["notes"][-1]


def test_a_horizon_takes_the_events_within_it_however_follow_up_is_split(simulate):
    data = simulate()
    result = ar.attribrisk("Surv(years, y) ~ expos(e)", data, horizon=3)
    fractions = result.per_case()
    assert fractions.index.equals(data.query("y == 1 and years <= 3").index)
    unexposed = result.risks()["target"].estimate
    exposed = 1 - (1 - unexposed) ** result.hazard_ratios().estimate.iloc[0]
    assert fractions.joint.to_numpy() == approx(data.e[fractions.index].to_numpy() * (1 - unexposed / exposed))
    parts = [data.assign(start=data.years / 2, stop=data.years), data.assign(start=0, stop=data.years / 2, y=0)]
    split = pd.concat(parts[::-1]).rename_axis("who").reset_index().set_index("who", drop=False)
    again = ar.attribrisk("Surv(start, stop, y) ~ expos(e)", split, horizon=3, id="who").per_case()
    assert again.to_numpy() == approx(fractions.to_numpy())


def test_an_exposure_named_joint_is_refused(data):
    with pytest.raises(ar.AttribriskError, match="Rename"):
        ar.attribrisk("y ~ expos(joint)", data.rename(columns={"e": "joint"})).per_case()
