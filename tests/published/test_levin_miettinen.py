"""Levin's and Miettinen's formulas, and study planning."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import attribrisk_py as ar


def test_both_formulas_give_the_attributable_risk_of_the_table():
    cases, controls = np.array([29, 75, 51, 45]), np.array([386, 280, 87, 22])
    ratios = (cases / controls / (29 / 386))[1:]
    expected = 1 - (29 / 200) / (386 / 775)
    assert ar.levin(controls[1:] / 775, ratios).estimate == approx(expected)
    assert ar.miettinen(cases[1:] / 200, ratios).estimate == approx(expected)


def test_intervals_of_the_inputs_give_the_spread_of_a_simulation():
    rng, z = np.random.default_rng(1), stats.norm.ppf(0.975)
    p, rr = np.array([0.3, 0.2]), np.array([1.5, 2.5])
    shares = rng.multinomial(4000, [0.3, 0.2, 0.5], 200_000)[:, :2] / 4000
    ratios = rr * np.exp(0.04 * rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 200_000))
    p_limits = p[:, None] + np.outer(np.sqrt(p * (1 - p) / 4000), [-z, z])
    rr_limits = {"rr_ci": np.outer(rr, np.exp([-0.04 * z, 0.04 * z])), "rr_correlation": 0.5}
    levin = 1 - 1 / (1 + np.sum(shares * (ratios - 1), axis=1))
    assert ar.levin(p, rr, prevalence_ci=p_limits, **rr_limits).se == approx(levin.std(), rel=0.01)
    miettinen = np.sum(shares * (1 - 1 / ratios), axis=1)
    assert ar.miettinen(p, rr, case_prevalence_ci=p_limits, **rr_limits).se == approx(miettinen.std(), rel=0.01)


def test_limits_follow_those_of_the_input_and_log_keeps_the_delta_method():
    assert ar.miettinen(0.3, 3, rr_ci=(0.9, 10)).conf_int() == approx((0.3 - 0.3 / 0.9, 0.27), abs=1e-6)
    ninety = ar.levin(0.2, 2, prevalence_ci=(0.1, 0.25), input_conf=0.9, conf=0.9)
    assert ninety.conf_int() == approx((0.1 / 1.1, 0.2), abs=1e-6)
    # log(1 - AR) = log(0.8) changes by 0.1 / 0.8 for each unit of log RR.
    margin = 0.1 / 0.8 * math.log(10 / 0.9) / 2
    expected = 1 - 0.8 * np.exp([margin, -margin])
    assert ar.miettinen(0.3, 3, rr_ci=(0.9, 10), ci="log").conf_int() == approx(expected)


def test_levin_and_burden_share_their_limits():
    p, rr = np.array([0.3, 0.2]), np.array([1.5, 2.5])
    alone = ar.levin(p, rr, prevalence_ci=np.c_[p / 1.2, p * 1.2], rr_ci=np.c_[rr / 1.4, rr * 1.4], rr_correlation=0.5)
    tables = (
        {"exposure": "e", "level": ["a", "b"], name: x, "lower": x / arm, "upper": x * arm}
        for name, x, arm in (("prevalence", p, 1.2), ("rr", rr, 1.4))
    )
    assert alone.conf_int() == approx(ar.burden(*tables).conf_int(), abs=5e-4)


def test_labelled_inputs_are_paired_by_label():
    p, rr = pd.Series({"former": 0.3, "current": 0.1}), pd.Series({"current": 9.0, "former": 3.0})
    expected = ar.levin([0.3, 0.1], [3, 9], rr_ci=[(2, 4.5), (6, 13.5)])
    limits = pd.DataFrame({"lower": [2, 6], "upper": [4.5, 13.5]}, index=p.index)
    for given in (limits, limits[::-1], [(6, 13.5), (2, 4.5)], {"former": (2, 4.5), "current": (6, 13.5)}):
        found = ar.levin(p, rr, rr_ci=given)
        assert [found.estimate, *found.conf_int()] == approx([1.4 / 2.4, *expected.conf_int()])
    assert ar.miettinen(p, rr.reset_index(drop=True)).estimate == approx(0.3 * 8 / 9 + 0.1 * 2 / 3)
    with pytest.warns(ar.AttribriskWarning, match="paired by position"):
        ar.levin(p, rr.rename({"former": "ex"}))


def test_prevalences_may_sum_to_1_within_rounding():
    assert ar.levin([0.34, 0.34, 0.33], [1, 2, 3]).estimate == approx(0.5)
    assert ar.miettinen([0.505, 0.505], [2, 4]).estimate == approx(0.5 * 0.5 + 0.5 * 0.75)


def test_without_intervals_there_is_none_and_levin_points_to_miettinen():
    estimate = ar.levin(0.3, 2)
    assert math.isnan(estimate.se) and "miettinen" in estimate.summary()


def test_planning_matches_power_prop_test(r):
    assert ar.sample_size(0.1, 0.1, 0.9, alpha=0.01).cases == math.ceil(r["tables"]["sample_size"])
    assert ar.power(0.2, 0.3, 120) == approx(r["tables"]["power"])
    assert ar.detectable_attributable_risk(0.3, 120, r["tables"]["power"]) == approx(0.2)


@pytest.mark.parametrize("ratio", [0.5, 3])
def test_unequal_groups_follow_the_two_proportion_formula(ratio):
    pooled = (0.44 + ratio * 0.3) / (1 + ratio)
    null, true = np.sqrt((1 + 1 / ratio) * pooled * (1 - pooled)), np.sqrt(0.44 * 0.56 + 0.21 / ratio)
    size = ar.sample_size(0.2, 0.3, controls_per_case=ratio)
    assert size.cases == math.ceil(((stats.norm.ppf(0.975) * null + stats.norm.ppf(0.8) * true) / 0.14) ** 2)
    assert ar.power(0.2, 0.3, size.cases - 1, controls_per_case=ratio) < 0.8 <= size.power
    assert size.controls == math.ceil(ratio * size.cases)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ar.levin(30, 2), "write 0.3"),
        (lambda: ar.levin([0.6, 0.6], [2, 3]), "sums to 1.2"),
        (lambda: ar.levin([0.1, 0.2], 2), "one of each"),
        (lambda: ar.miettinen(0.3, -0.2), "not its log"),
        (lambda: ar.levin(0.3, 2, rr_ci=(2.5, 3)), "around its estimate"),
        (lambda: ar.levin([0.1] * 3, [1.5, 2.2, 3.5], rr_ci=([1, 1.6, 2.1], [2.3, 3, 5.8])), "each of the 3 levels"),
        (lambda: ar.sample_size(0, 0.3), "attributable_risk"),
        (lambda: ar.sample_size(0.2, 0.3, controls_per_case=0), "positive"),
        (lambda: ar.detectable_attributable_risk(0.95, 5), "Add subjects"),
    ],
)
def test_bad_figures_name_the_cause(call, words):
    with pytest.raises(ar.AttribriskError, match=words):
        call()
