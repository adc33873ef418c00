"""Sparse data: the warning, and Firth's penalty."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, special

import attribrisk_py as ar

NO_EXPOSED_CASES = [[0, 12], [20, 368]]


def test_a_sparse_level_warns_and_the_mend_does_not_prove_protection(cells):
    data = cells({(0, 1): (0, 12), (0, 0): (20, 368)})
    with pytest.warns(ar.AttribriskWarning, match="e = 1 has 0 cases and 12 non-cases.*penalty='firth'"):
        ar.attribrisk("y ~ expos(e)", data, weights="n", design="cohort")
    with pytest.warns(ar.AttribriskWarning, match="The exposed have 0 cases.*penalty='firth'"):
        ar.Table2x2(NO_EXPOSED_CASES, "cohort").attributable_risk()
    for design in ("cohort", "case-control"):
        result = ar.attribrisk("y ~ expos(e)", data, weights="n", design=design, penalty="firth")
        lower, upper = result.conf_int()
        assert lower < 0 < upper  # Fisher's p is 1
        table = ar.Table2x2(NO_EXPOSED_CASES, design).attributable_risk(penalty="firth")
        assert table.conf_int() == approx((lower, upper), abs=0.02) and table.estimate == approx(result.estimate)


def test_the_penalty_adds_a_half_to_each_cell_of_a_table():
    table, odds_ratio = ar.Table2x2([[9, 4], [2, 15]]), 9.5 * 15.5 / (4.5 * 2.5)
    assert table.attributable_risk(penalty="firth").estimate == approx(9 / 11 * (1 - 1 / odds_ratio))
    assert table.attributable_risk_exposed(penalty="firth").estimate == approx(1 - 1 / odds_ratio)
    levels = ar.ExposureLevels([2, 9, 3], [15, 4, 1]).by_level(penalty="firth")
    assert levels[1].estimate == approx(9 / 14 * (1 - 1 / odds_ratio))
    pairs = ar.MatchedPairs([[5, 7], [0, 20]]).attributable_risk(penalty="firth")
    assert pairs.estimate == approx(12 / 32 * (1 - 0.5 / 7.5)) and 0 < pairs.conf_int()[0] < pairs.estimate


def test_the_fit_maximises_the_penalised_likelihood_and_expects_the_observed_cases(simulate):
    data = simulate(size=60)
    x, y = np.column_stack([np.ones(60), data.e, data.z]), data.y.to_numpy()

    def objective(beta):
        risk = special.expit(x @ beta)
        return -(y @ np.log(risk) + (1 - y) @ np.log1p(-risk) + np.linalg.slogdet((x.T * risk * (1 - risk)) @ x)[1] / 2)

    expected = optimize.minimize(
        objective, np.zeros(3), method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-14}
    ).x
    result = ar.attribrisk("y ~ expos(e) + z", data, design="cohort", penalty="firth")
    assert result.fit.params.to_numpy()[1:] == approx(expected[1:], abs=1e-5)
    assert result.risks()["observed"].estimate == approx(y.mean(), abs=1e-12)
    assert result.conf_int() == ar.attribrisk("y ~ expos(e) + z", data, design="cohort", penalty="firth").conf_int()


def test_the_penalty_serves_every_question_and_refits_exactly(simulate):
    data = simulate(size=70)
    options = {"design": "cohort", "penalty": "firth"}
    result = ar.attribrisk("y ~ expos(e) + expos(g)", data, baseline={"e": 0, "g": "a"}, **options)
    shares = result.partition()
    assert shares.estimate.sum() == approx(result.estimate) and shares.contrast("e", "g").ci == "simulation"
    jackknife = ar.attribrisk("y ~ expos(e) + z", data, k=0, **options)
    assert jackknife.replicates[0] == approx(ar.attribrisk("y ~ expos(e) + z", data[1:], **options).estimate, abs=1e-5)


def test_strata_share_one_penalised_odds_ratio(cells):
    data = cells({(0, 1): (3, 2), (0, 0): (4, 30), (1, 1): (1, 0), (1, 0): (6, 20)})
    expected = ar.attribrisk("y ~ expos(e) + factor(z)", data, weights="n", penalty="firth").estimate
    table = ar.StratifiedTable([[[3, 2], [4, 30]], [[1, 0], [6, 20]]])
    assert table.attributable_risk(penalty="firth").estimate == approx(expected)


def test_a_tiny_level_beside_large_ones_matters_only_when_it_is_reported():
    data = pd.DataFrame({"e": list("abc") * 2, "y": [1] * 3 + [0] * 3, "n": [300, 500, 2, 900, 700, 3]})
    result = ar.attribrisk("y ~ expos(e)", data, weights="n")
    with pytest.warns(ar.AttribriskWarning, match="'c' has 2 cases"):
        result.by_level("e")


@pytest.mark.parametrize(
    "options", [{"cluster": "set"}, {"weights": "w"}, {"family": "poisson", "design": "cohort"}, {"family": "additive"}]
)
def test_the_penalty_is_refused_where_it_has_no_meaning(simulate, options):
    with pytest.raises(ar.AttribriskError, match="penalty='firth' is for"):
        ar.attribrisk("y ~ expos(e)", simulate(), penalty="firth", **options)
