"""Grouped responses, the log-binomial model, and `fit` as a statsmodels formula fit."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx

import attribrisk_py as ar

pytestmark = pytest.mark.filterwarnings("ignore:The .* link function does not respect")
TERMS = " ~ g + ns(x, 2) + expos(e)"
LOG = sm.families.Binomial(sm.families.links.Log())


def pair(result):
    return result.estimate, result.se


@pytest.fixture(scope="module")
def rows(simulate):
    return simulate(size=1500).assign(x=lambda d: 3 * (d.x / 3).round())


@pytest.fixture(scope="module")
def groups(rows):
    table = (
        rows.groupby(["g", "x", "e"], as_index=False).y.agg(["sum", "size"]).rename(columns={"sum": "ill", "size": "n"})
    )
    return table.eval("well = n - ill\np = ill / n")


@pytest.mark.parametrize("options", [{}, {"design": "cohort"}, {"k": 0}, {"prevalence": 0.1}, {"penalty": "firth"}])
def test_groups_equal_their_expanded_rows(rows, groups, options):
    expected = ar.attribrisk("y" + TERMS, rows, **options)
    for response, weights in (("cbind(ill, well)", None), ("cbind(ill, n - ill)", None), ("ill / n", "n"), ("p", "n")):
        result = ar.attribrisk(response + TERMS, groups.round({"p": 4}), weights=weights, **options)
        assert pair(result) == approx(pair(expected), abs=1e-7)
        assert (result.nobs, result.ncases) == (1500, rows.y.sum())
    assert result.by("g").se.to_numpy() == approx(expected.by("g").se.to_numpy(), abs=1e-7)


def test_groups_within_strata_are_conditioned_on(rows, groups):
    terms = " ~ strata(g, x) + expos(e)"
    assert pair(ar.attribrisk("cbind(ill, well)" + terms, groups)) == approx(pair(ar.attribrisk("y" + terms, rows)))


def test_grouped_fits_of_statsmodels(rows, groups):
    expected, binomial = pair(ar.attribrisk("y ~ g + expos(e)", rows)), sm.families.Binomial()
    for response, weights in (("ill + well", {}), ("p", {"var_weights": groups.n}), ("p", {"freq_weights": groups.n})):
        fit = smf.glm(f"{response} ~ g + e", groups, family=binomial, **weights).fit()
        assert pair(ar.from_fit(fit, baseline={"e": 0})) == approx(expected)


@pytest.mark.parametrize(
    ("response", "weights", "words"),
    [
        ("ill", None, r"cbind\(ill, non_cases\)"),
        ("p", None, "sizes as weights="),
        ("p", "well", "Pass the totals"),
        ("ill + well", None, r"cbind\(cases, non_cases\)"),
        ("cbind(p, well)", None, "whole numbers"),
    ],
)
def test_refusals_point_to_a_mend_that_is_right(groups, response, weights, words):
    with pytest.raises(ar.AttribriskError, match=words):
        ar.attribrisk(response + TERMS, groups, weights=weights)


def test_log_binomial_matches_statsmodels(rows):
    data = rows.assign(y=rows.y * (rows.index % 2))
    fit = smf.glm("y ~ g + x + e", data, family=LOG).fit(method="newton", tol=1e-12, max_start_irls=30)
    result = ar.attribrisk("y ~ g + x + expos(e)", data, design="cohort", family="log-binomial")
    assert result.estimate == approx(1 - fit.predict(data.assign(e=0)).sum() / fit.predict(data).sum(), abs=1e-7)
    assert result.fit.bse.to_numpy() == approx(fit.bse.to_numpy(), rel=1e-5)
    assert result.fit.predict(data[:5]).to_numpy() == approx(fit.predict(data[:5]).to_numpy())
    assert pair(ar.from_fit(fit, baseline={"e": 0}, design="cohort")) == approx(pair(result))
    jackknife = ar.attribrisk("y ~ g + x + expos(e)", data, design="cohort", family="log-binomial", k=0)
    assert jackknife.se == approx(result.se, rel=0.03)


def test_log_binomial_stays_below_one_and_says_when_it_gets_there():
    data = pd.DataFrame({"x": [0, 0, 1, 1, 2], "y": [1, 0, 1, 0, 1], "n": [10, 90, 60, 40, 50]})
    with pytest.warns(ar.AttribriskWarning, match="boundary"):
        result = ar.attribrisk("y ~ expos(x)", data, weights="n", design="cohort", family="log-binomial")
    # With the risk 1 at x = 2, the risks are t^2, t and 1, and the score in t is
    # 80 / t - 180 t / (1 - t^2) - 40 / (1 - t).
    t = max(np.roots([300, 40, -80]))
    assert result.fit.predict(data).to_numpy() == approx([t * t, t * t, t, t, 1], abs=1e-6)
    assert result.fit.predict(data).max() < 1
    with pytest.raises(ar.AttribriskError, match="case-control sample"):
        ar.attribrisk("y ~ expos(x)", data, weights="n", family="log-binomial")


def test_the_fit_behaves_as_a_formula_fit(rows):
    ours, theirs = (
        ar.attribrisk("y ~ z * expos(e) + g", rows).fit,
        smf.glm("y ~ z * e + g", rows, family=sm.families.Binomial()).fit(tol=1e-12),
    )
    new = rows[["z", "sex", "e", "g"]].iloc[[7, 3, 11]]
    for fit in (ours, pickle.loads(pickle.dumps(ours))):
        pd.testing.assert_series_equal(fit.predict(new), theirs.predict(new))
    assert ours.predict({"g": "b", "e": 1, "z": 0.5}).iloc[0] == approx(
        theirs.predict({"g": ["b"], "e": [1], "z": [0.5]}).iloc[0]
    )
    assert ours.predict(ours.model.exog[:2]) == approx(theirs.predict()[:2])
    assert ours.predict(new.assign(z=[0, np.nan, 1])).isna().tolist() == [False, True, False]
    assert ours.get_prediction(new).summary_frame().to_numpy() == approx(
        theirs.get_prediction(new).summary_frame().to_numpy(), rel=1e-5
    )
    tables = [fit.wald_test_terms(scalar=True).table.astype(float) for fit in (ours, theirs)]
    pd.testing.assert_frame_equal(*tables, rtol=1e-4)
    pd.testing.assert_frame_equal(
        ours.t_test_pairwise("g").result_frame, theirs.t_test_pairwise("g").result_frame, rtol=1e-4
    )
    assert pickle.loads(pickle.dumps(ours.model)).exog_names == theirs.model.exog_names
    with pytest.raises(ar.AttribriskError, match="'d', which no analysed subject has"):
        ours.predict(new.assign(g="d"))


def test_predictions_take_the_offset_from_the_table():
    doctors = ar.datasets.load("doctors")
    fit = ar.attribrisk(
        "deaths ~ age + expos(smoker) + offset(log(years))", doctors, design="cohort", family="poisson"
    ).fit
    assert fit.predict(doctors).sum() == approx(doctors.deaths.sum())
    assert fit.get_prediction(doctors).predicted_mean == approx(fit.predict(doctors).to_numpy())
    assert fit.predict(doctors.drop(columns="years"), offset=0.0).to_numpy() == approx(
        (fit.predict(doctors) / doctors.years).to_numpy()
    )


def test_other_models_give_what_they_can_and_refuse_the_rest_by_name(rows):
    matched = ar.attribrisk("y ~ strata(set) + expos(e) + g", rows).fit
    assert matched.wald_test_terms(scalar=True).table.statistic["e"] == approx(matched.tvalues["e"] ** 2)
    assert matched.t_test_pairwise("g").result_frame.coef["b-a"] == approx(matched.params["g[T.b]"])
    for name in ("predict", "get_prediction"):
        with pytest.raises(ar.AttribriskError, match=name):
            getattr(matched, name)(rows)
    additive = ar.attribrisk("y ~ expos(e)", rows, family="additive").fit
    assert additive.predict(pd.DataFrame({"e": [0, 1]})).to_numpy() == approx(rows.groupby("e").y.mean().to_numpy())
