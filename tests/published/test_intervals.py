"""Limits from draws of published figures."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special

import attribrisk_py as ar
from benchmarks import burden as study

ONE = {"exposure": ["e"], "level": ["a"]}
Z = 1.959964


def levin(p, rr):
    return 1 - 1 / (1 + np.multiply(p, np.subtract(rr, 1)))


@pytest.mark.parametrize(
    ("prevalence", "rr", "expected"),
    [
        ({"prevalence": 0.2}, {"rr": 1.6, "lower": 1.3, "upper": 1.9}, levin(0.2, [1.3, 1.9])),
        ({"prevalence": 0.2}, {"rr": 2, "se": 0.1}, levin(0.2, 2 * np.exp([-0.1 * Z, 0.1 * Z]))),
        ({"prevalence": "20% (15-30)"}, {"rr": 2}, levin([0.15, 0.3], 2)),
        ({"prevalence": "2% (0-5)"}, {"rr": 2}, levin([0, 0.05], 2)),
        ({"prevalence": "0% (0-5)"}, {"rr": 2}, levin([0, 0.05], 2)),
        ({"prevalence": "100% (90-100)"}, {"rr": 2}, levin([0.9, 1], 2)),
        ({"prevalence": 0.5, "se": 0.05}, {"rr": 2}, levin(special.expit([-0.2 * Z, 0.2 * Z]), 2)),
        ({"case_prevalence": 0.3}, {"rr": "3 (0.9-10)"}, [0.3 - 0.3 / 0.9, 0.27]),
        ({"prevalence": 0.2}, {"rr": "2 (1.6-2.5)", "crude_rr": 2}, levin(0.2, [1.6, 2.5])),
        ({"dose": 3, "lower": 2, "upper": 5}, {"rr": 2, "per": 1, "threshold": 1}, [1 / 2, 15 / 16]),
        (
            {"dose": 3, "prevalence": 0.5, "lower": 2, "upper": 5},
            {"rr": 2, "per": 1, "threshold": 1},
            levin(0.5, [2, 16]),
        ),
        (
            {"mean": 30, "sd": 2, "se": 1 / Z},
            {"rr": math.e, "per": 10, "threshold": 0},
            1 - np.exp([-2.9 - 0.02, -3.1 - 0.02]),
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:The target for 'e' changes no risk")  # at a prevalence of 0
def test_with_one_uncertain_input_the_limits_are_its_own_substituted(prevalence, rr, expected):
    assert ar.burden(ONE | prevalence, ONE | rr).conf_int() == approx(expected, abs=1e-6)


def test_a_shared_relative_risk_is_one_error_and_separate_ones_average_out():
    cases, prevalence = {"area": range(200), "cases": 10}, ONE | {"prevalence": 0.2}
    shared = ar.burden(prevalence, ONE | {"rr": 2, "se": 0.05}, cases, nsim=2000)
    assert shared.conf_int() == approx(levin(0.2, 2 * np.exp([-0.05 * Z, 0.05 * Z])), abs=1e-5)
    pasted = {"exposure": "e", "level": "a", "area": range(200), "rr": 2, "se": 0.05}
    with pytest.warns(ar.AttribriskWarning, match="too narrow: give it once, with area blank"):
        assert ar.burden(prevalence, pasted, cases, nsim=2000).se == approx(shared.se / math.sqrt(200), rel=0.01)


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_limits_match_a_plain_simulation(correlation):
    rng, size = np.random.default_rng(0), 400_000
    p, rr, se = np.array([0.3, 0.2]), np.array([1.5, 4]), np.array([0.2, 0.3])
    shares = rng.multinomial(2000, [*p, 0.5], size)[:, :2] / 2000
    ratios = rr * np.exp(se * rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], size))
    draws = 1 - 1 / (1 + np.sum(shares * (ratios - 1), axis=1))
    names = {"exposure": "e", "level": ["a", "b"]}
    tables = names | {"prevalence": p, "se": np.sqrt(p * (1 - p) / 2000)}, names | {"rr": rr, "se": se}
    found = ar.burden(*tables, conf=0.9, rr_correlation={"e": correlation})
    assert [found.se, *found.conf_int()] == approx([draws.std(), *np.quantile(draws, [0.05, 0.95])], abs=0.0015)
    assert f"{correlation:g} between the log relative risks" in found.details["Correlation"]


def test_points_of_a_curve_that_move_together_are_their_limits_substituted():
    risks = {"exposure": "e", "dose": [0, 10, 20], "rr": [1, "2 (1.6-2.5)", "4 (2-8)"]}
    found = ar.burden({"exposure": ["e"], "dose": 15}, risks, rr_correlation=1)
    assert found.conf_int() == approx(1 - 1 / np.sqrt([1.6 * 2, 2.5 * 8]), abs=1e-4)


def test_a_reference_with_limits_of_its_own_counts():
    names = {"exposure": "e", "level": ["low", "high"]}
    found = ar.burden(names | {"prevalence": 0.5}, names | {"rr": ["1 (0.8-1.25)", 3]})
    assert found.conf_int() == approx([1 - 1.25 / 2.125, 1 - 0.8 / 1.9], abs=1e-6)


def test_levels_never_sum_past_1():
    names = {"exposure": "e", "level": ["a", "b"]}
    found = ar.burden(names | {"prevalence": ["50% (20-80)", "48% (45-51)"]}, names | {"rr": 2})
    assert found.conf_int(1e-4)[1] == approx(0.5)


def test_limits_on_cases_count_for_attributable_cases():
    found = ar.burden(ONE | {"prevalence": 0.25}, ONE | {"rr": 2}, {"cases": "1,000 (800-1,300)"})
    assert math.isnan(found.se)
    assert found.attributable_cases().conf_int() == approx((160, 260), abs=1e-3)


def test_the_same_call_gives_the_same_limits_and_a_seed_barely_moves_them():
    tables = study.published(None, "both exposures")
    assert ar.burden(*tables).conf_int() == ar.burden(*tables).conf_int()
    assert 0 < study.movement(lambda seed: ar.burden(*tables, seed=seed), 5) < 0.01
    assert study.movement(lambda seed: ar.burden(*tables, seed=seed).by("area"), 3) < 0.01


def test_limits_cover_the_truth():
    """A short run of python -m benchmarks.burden --coverage, judged within three standard errors."""
    assert study.covered("both exposures", 200, nsim=256) == approx(0.95, abs=3 * math.sqrt(0.95 * 0.05 / 200))


def test_progress_shows_on_request(capsys):
    ar.burden(ONE | {"prevalence": 0.2}, pd.DataFrame(ONE | {"rr": 2, "se": 0.1}), progress=True)
    assert "draws" in capsys.readouterr().err
