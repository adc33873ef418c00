"""The E-value and the bounds, against published figures and against populations with a real hidden confounder."""

import math
import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import attribrisk_py as ar

ALCOHOL = "cases ~ age + smoke + expos(alcohol)"


def e_value_of(ratio):
    ratio = max(ratio, 1 / ratio)
    return ratio + math.sqrt(ratio * (ratio - 1))


def cohort(exposed_cases, exposed, other_cases, others, **options):
    n = [exposed_cases, exposed - exposed_cases, other_cases, others - other_cases]
    data = {"y": [1, 0, 1, 0], "a": [1, 1, 0, 0], "n": n}
    return ar.attribrisk("y ~ expos(a)", data, design="cohort", weights="n", **options)


def test_a_risk_ratio_of_3_9_has_the_e_value_of_vanderweele_and_ding():
    found = cohort(39, 1000, 20, 2000).e_value()
    se = math.sqrt(1 / 39 - 1 / 1000 + 1 / 20 - 1 / 2000)  # of the log risk ratio (Katz et al. 1978)
    assert found.estimate == pytest.approx(7.26, abs=0.005) and float(found) == found.estimate
    assert found.ratio == pytest.approx(3.9)
    assert found.limit == pytest.approx(e_value_of(3.9 * math.exp(-1.959964 * se)), rel=1e-6)


def test_a_protective_exposure_has_the_e_value_of_the_inverse_ratio():
    protective, harmful = cohort(20, 2000, 39, 1000).e_value(), cohort(39, 1000, 20, 2000).e_value()
    assert protective.ratio == pytest.approx(1 / 3.9)
    assert (protective.estimate, protective.limit) == pytest.approx((harmful.estimate, harmful.limit))


def test_the_limit_is_1_if_the_interval_includes_no_effect_and_nan_with_no_interval():
    assert cohort(22, 1000, 40, 2000).e_value().limit == 1
    assert math.isnan(cohort(39, 1000, 20, 2000, varmethod="none").e_value().limit)


@pytest.mark.parametrize("ci", ["wald", "logit"])
def test_the_limit_is_on_the_log_of_the_ratio_whatever_the_interval(ci):
    assert cohort(39, 1000, 20, 2000, ci=ci).e_value().limit == pytest.approx(
        cohort(39, 1000, 20, 2000).e_value().limit
    )


def test_a_bootstrap_gives_its_own_limit():
    result = cohort(390, 10_000, 200, 20_000, nboot=400, seed=1)
    lower = result.among_exposed().conf_int()[0]
    assert result.e_value().limit == pytest.approx(e_value_of(1 / (1 - lower)))


def test_several_levels_match_a_sum_over_the_cases(benichou):
    fit = smf.logit("cases ~ age + smoke + alcohol", benichou).fit(disp=0)
    cases = benichou[benichou.cases == 1]
    at_target = cases.assign(alcohol=cases.alcohol.where(cases.alcohol != cases.alcohol, "0-39g/day"))
    left = np.exp(fit.predict(at_target, which="linear") - fit.predict(cases, which="linear"))
    attributable, k = 1 - left.mean(), left[cases.alcohol != "0-39g/day"].sum() / len(cases)

    result = ar.attribrisk(ALCOHOL, benichou)
    assert result.e_value().estimate == pytest.approx(e_value_of(1 + attributable / k))
    bounds = result.confounding(exposure=2, outcome=3)  # B = 1.5
    assert bounds.estimate.tolist() == pytest.approx([attributable - 0.5 * k, attributable + k / 3])


def test_uptake_scales_the_bounds_and_leaves_the_e_value(benichou):
    whole = ar.attribrisk(ALCOHOL, benichou)
    part = ar.attribrisk(ALCOHOL, benichou, baseline={"alcohol": ar.partly("0-39g/day", 0.3)})
    assert part.e_value().to_frame().to_numpy() == pytest.approx(whole.e_value().to_frame().to_numpy())
    assert part.confounding(2, 3).estimate.to_numpy() == pytest.approx(
        0.3 * whole.confounding(2, 3).estimate.to_numpy()
    )


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("Surv(days, status) ~ age + sex + expos(flc > 4)", {"horizon": 3650, "cause": "cancer"}),
        ("Surv(days, death) ~ age + sex + expos(flc)", {"horizon": (1000, 3650), "baseline": {"flc": ar.cap(3)}}),
        ("Surv(days, death) ~ age + expos(flc <= 4)", {"horizon": 3650}),
    ],
)
def test_a_confounder_as_strong_as_the_e_value_brings_a_bound_to_0(formula, options):
    result = ar.attribrisk(formula, ar.datasets.load("flchain"), **options)
    found = result.e_value()
    nearer = "lower bound" if result.estimate > 0 else "upper bound"
    assert result.confounding(found.estimate, found.estimate)[nearer].estimate == pytest.approx(0, abs=1e-10)
    assert found.ratio == pytest.approx(1 / (1 - result.among_exposed().estimate))
    assert not any("rare" in note for note in found.notes)
    for bound in result.confounding(1, 5).values():
        assert (bound.estimate, bound.se) == pytest.approx((result.estimate, result.se))


def test_the_bounds_errors_agree_with_the_jackknife(benichou):
    baseline = {"smoke": ar.partly("0-9g/day", 0.5), "alcohol": ar.partly("0-39g/day", 0.8)}
    delta, jackknife = (
        ar.attribrisk("cases ~ age + expos(smoke) + expos(alcohol)", benichou, baseline=baseline, **x).confounding(3, 4)
        for x in ({"varmethod": "sandwich"}, {"k": 0})
    )
    assert delta.se.to_numpy() == pytest.approx(jackknife.se.to_numpy(), rel=0.05)


def hidden_population(rng):
    """Shares and risks by a measured z, two exposures a and b, and a hidden u. Some exposures protect."""
    shape = (2, rng.integers(2, 4), 2, rng.integers(2, 4))
    share = rng.dirichlet(np.full(np.prod(shape), rng.choice([1.5, 20]))).reshape(shape)
    share = (share + 1e-3) / (share + 1e-3).sum()
    risk = rng.uniform(0.02, 0.3, (*shape[:3], 1)) * rng.uniform(1, rng.choice([1.3, 3]), shape)
    hidden_given_rest = (share / share.sum(axis=3, keepdims=True)).reshape(2, -1, shape[3])
    with_exposure = (hidden_given_rest.max(axis=1) / hidden_given_rest.min(axis=1)).max()
    return share, risk, with_exposure, (risk.max(axis=3) / risk.min(axis=3)).max()


def observed_table(share, risk):
    cases, others = ((share * each).sum(axis=3) for each in (risk, 1 - risk))
    cells = pd.DataFrame(product((1, 0), *map(range, cases.shape)), columns=["y", "z", "a", "b"])
    return cells.assign(n=np.round(1e11 * np.array([cases, others])).ravel())


def test_the_truth_lies_within_the_bounds_in_2000_populations_with_a_hidden_confounder():
    rng, used = np.random.default_rng(21), []
    for _ in range(2000):
        share, risk, with_exposure, with_outcome = hidden_population(rng)
        uptake = rng.choice([1, 0.3, 0.8]), rng.choice([0, 1, 0.5])
        at_target = (1 - uptake[0]) * risk + uptake[0] * risk[:, :1]
        at_target = (1 - uptake[1]) * at_target + uptake[1] * at_target[:, :, :1]
        truth = 1 - (share * at_target).sum() / (share * risk).sum()

        baseline = {"a": ar.partly(0, uptake[0]), "b": ar.partly(0, uptake[1])}
        options = {"design": "cohort", "weights": "n", "counts": True, "baseline": baseline, "varmethod": "none"}
        result = ar.attribrisk("y ~ z * expos(factor(a)) * expos(b)", observed_table(share, risk), **options)
        lower, upper = result.confounding(with_exposure, with_outcome).estimate
        assert lower - 1e-7 <= truth <= upper + 1e-7
        used.append((truth - result.estimate) / ((upper if truth > result.estimate else lower) - result.estimate))
    assert max(used) > 0.1  # the confounding was real


@pytest.mark.parametrize("bound", ["lower bound", "upper bound"])
def test_each_bound_is_reached(bound):
    # The hidden u multiplies the risk by 4. One group all have it, and a third of the other group.
    exposed_have, others_have = (1, 1 / 3) if bound == "lower bound" else (1 / 3, 1)
    risk_exposed, risk_if_not, risk_others = (
        x * (1 + 3 * u) for x, u in [(0.06, exposed_have), (0.03, exposed_have), (0.03, others_have)]
    )
    result = cohort(round(3000 * risk_exposed), 3000, round(6000 * risk_others), 6000)
    truth = 3000 * (risk_exposed - risk_if_not) / (3000 * risk_exposed + 6000 * risk_others)
    assert result.confounding(exposure=3, outcome=4)[bound].estimate == pytest.approx(truth)


def test_the_notes_say_what_the_answer_needs(benichou, nhefs):
    assert (
        "odds ratios stand in for risk ratios, which needs a rare"
        in ar.attribrisk(ALCOHOL, benichou).e_value().notes[0]
    )
    assert not ar.attribrisk(ALCOHOL, benichou, prevalence=0.01).e_value().notes
    cox = ar.attribrisk("Surv(days, death) ~ age + expos(flc > 4)", ar.datasets.load("flchain"), estimator="bruzzi")
    assert any("hazard ratios stand in" in note for note in cox.confounding(2, 2).notes)
    shifted = ar.attribrisk("death ~ age + expos(sbp)", nhefs, design="cohort", baseline={"sbp": ar.shift(-2)})
    assert "depends on the size of that step" in shifted.e_value().notes[0]
    fixed = ar.attribrisk("death ~ age + expos(sbp)", nhefs, design="cohort", baseline={"sbp": 120})
    assert "depends on the size of that step" in fixed.e_value().notes[0]


def test_imputations_are_pooled_on_the_log_of_the_ratio():
    results = [cohort(cases, 1000, 20, 2000) for cases in (30, 39, 50)]
    assert ar.pool(results).e_value().ratio == pytest.approx((3 * 3.9 * 5) ** (1 / 3))


def test_an_e_value_prints_and_pickles():
    found = cohort(39, 1000, 20, 2000).e_value()
    assert "7.2630" in repr(found) and "7.2630" in found._repr_html_()
    assert pickle.loads(pickle.dumps(found)) == found


@pytest.mark.parametrize(
    ("strengths", "message"),
    [
        ((0.5, 2), "give its inverse, 2"),
        ((2, -1), "with the outcome must be at least 1"),
        (("2", 2), "must be a finite number"),
    ],
)
def test_a_strength_is_a_ratio_of_at_least_1(strengths, message):
    with pytest.raises(ar.AttribriskError, match=message):
        cohort(39, 1000, 20, 2000).confounding(*strengths)


def test_an_empty_cell_has_no_e_value_but_with_firths_penalty():
    with pytest.warns(ar.AttribriskWarning), pytest.raises(ar.AttribriskError, match="no finite E-value"):
        cohort(0, 1000, 30, 1000).e_value()
    protective, harmful = (cohort(*x, penalty="firth").e_value() for x in [(0, 1000, 30, 1000), (30, 1000, 0, 1000)])
    assert protective.estimate == pytest.approx(harmful.estimate)


def test_a_target_that_moves_nobody_is_refused():
    with pytest.raises(ar.AttribriskError, match="changes nobody"):
        cohort(39, 1000, 20, 2000, baseline={"a": ar.keep()}).e_value()
