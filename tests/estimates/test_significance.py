"""P-values and the test of equality."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import attribrisk_py as ar

FORMULA = "cases ~ age + alcohol + expos(smoke)"


def test_p_values_by_hand():
    assert ar.Estimate(0.2, 0.1, ci="wald").pvalue == approx(2 * stats.norm.sf(2))
    assert ar.Estimate(-0.2, 0.1, ci="wald", df=5).pvalue == approx(2 * stats.t.sf(2, 5))
    assert ar.Estimate(0.2, 0.1).pvalue == approx(2 * stats.norm.sf(-math.log(0.8) / (0.1 / 0.8)))
    assert (ar.Estimate(0.0, 0.0).pvalue, ar.Estimate(0.1, 0.0).pvalue) == (1, 0)
    assert ar.Estimates({"a": 0.2}, [[0.01]], ci="wald").pvalues.to_dict() == approx({"a": 2 * stats.norm.sf(2)})


@pytest.mark.parametrize(
    "options",
    [{}, {"ci": "wald"}, {"k": 20}, {"penalty": "firth"}]
    + [{"nboot": 400, "ci": ci} for ci in ("percentile", "basic", "bca")],
    ids=str,
)
def test_at_its_p_value_an_interval_just_reaches_0(benichou, options):
    levels = ar.attribrisk(FORMULA, benichou[benichou.index % 4 > 0], seed=1, **options).by_level("smoke")
    estimate = levels["10-29g/day"]
    assert 0.005 < estimate.pvalue < 0.5
    assert estimate.conf_int(estimate.pvalue)[0] == approx(0, abs=1e-9)
    difference = levels.contrast("30+g/day", "10-29g/day")  # which is negative
    with pytest.warns(ar.AttribriskWarning, match="asks for"):
        assert difference.conf_int(difference.pvalue)[1] == approx(0, abs=1e-9)


def test_replicates_bound_the_p_value(benichou):
    assert ar.attribrisk("cases ~ expos(alcohol)", benichou, nboot=199, seed=1).pvalue == approx(2 / 200)


def test_there_is_no_p_value_without_an_interval_that_could_hold_0():
    assert math.isnan(ar.Estimate(0.2).pvalue)
    with pytest.warns(ar.AttribriskWarning, match="never include 0"):
        assert math.isnan(ar.Estimate(0.2, 0.3, ci="logit").pvalue)
    with pytest.warns(ar.AttribriskWarning, match="log interval does not exist"):
        assert math.isnan(ar.Estimate(1.0, 0.1).pvalue)


def test_independent_estimates_give_cochrans_q():
    values, variances = np.array([0.1, 0.3, 0.25]), np.array([0.004, 0.002, 0.01])
    q = np.sum((values - np.average(values, weights=1 / variances)) ** 2 / variances)
    named = dict(zip("abc", values, strict=True))
    assert ar.Estimates(named, np.diag(variances)).homogeneity()[:3] == approx((q, 2, stats.chi2.sf(q, 2)))
    few = ar.Estimates(named, np.diag(variances), df=10).homogeneity()
    assert few.p_value == approx(stats.f.sf(q * 9 / 20, 2, 9))  # Hotelling's T squared


@pytest.mark.parametrize("df", [math.inf, 7])
def test_the_test_of_two_is_that_of_their_contrast(df):
    cov = [[0.004, 0.001, 0], [0.001, 0.002, 0], [0, 0, 0.01]]
    estimates = ar.Estimates({"a": 0.1, "b": 0.3, "c": 0.2}, cov, df=df)
    assert estimates.homogeneity(["b", "a"]).p_value == approx(estimates.contrast("a", "b").pvalue)


@pytest.mark.parametrize(
    ("estimates", "names", "words"),
    [
        (ar.Estimates({"a": 0.1}, [[0.01]]), None, "compares 2 to"),
        (ar.Estimates({"a": 0.1, "b": 0.2}), None, "no standard errors"),
        (ar.Estimates({"a": 0.1, "b": 0.2}, np.full((2, 2), 0.01)), None, "have no standard error"),
        (ar.Estimates(dict.fromkeys("abcd", 0.1), np.eye(4), df=2), None, "too few to test 3"),
        (ar.Estimates({"a": 0.1, "b": 0.2}, np.eye(2)), "a", "must be a list"),
    ],
)
def test_a_test_that_cannot_be_made_is_refused(estimates, names, words):
    with pytest.raises(ar.AttribriskError, match=words):
        estimates.homogeneity(names)
