"""Against R's survey package; reference/make.R has the calls."""

import numpy as np
import pytest
from pytest import approx
from scipy import linalg, stats

import attribrisk_py as ar

DESIGN = {"weights": "weight", "strata": "stratum", "psu": "psu"}
CRUDE, ADJUSTED = "high_chol ~ expos(sex)", "high_chol ~ expos(sex) + age"


@pytest.fixture
def nhanes():
    return ar.datasets.load("nhanes").assign(size=lambda d: 4 + d.stratum % 5)


def fit(formula, data, survey, **options):
    return ar.attribrisk(formula, data, design="cross-sectional", survey=ar.Survey(**survey), **options)


def half_samples(nhanes):
    return linalg.hadamard(16)[:, nhanes.stratum - 74].T * np.where(nhanes.psu == 1, 1, -1)[:, None]


@pytest.mark.parametrize(
    ("name", "survey", "subset"),
    [
        ("whole", DESIGN, None),
        ("fpc", DESIGN | {"fpc": "size"}, None),
        ("domain", DESIGN, "race == 'Black' and age == '60+'"),
    ],
)
def test_linearised_variance_and_degrees_of_freedom(name, survey, subset, nhanes, r):
    result = fit(CRUDE, nhanes, survey, subset=subset)
    assert (result.estimate, result.se, result.df) == approx(r["survey"][name], rel=1e-7)


def test_weights_alone_keep_incomplete_rows_in_the_design(nhanes, r):
    assert fit(CRUDE, nhanes, {"weights": "weight"}).se == approx(r["survey"]["weights_only"][1], rel=1e-7)


def test_attributable_cases_are_a_population_total(nhanes, r):
    cases = fit(CRUDE, nhanes, DESIGN).attributable_cases()
    estimate, se, df = r["survey"]["cases"]
    assert cases.conf_int() == approx(stats.t.interval(0.95, df, estimate, se), rel=1e-7)


def test_coefficients_have_the_errors_of_svyglm(nhanes, r):
    assert fit(ADJUSTED, nhanes, DESIGN).fit.bse.to_numpy() == approx(r["survey"]["coefficient_se"], rel=1e-6)


@pytest.mark.parametrize("rule", ["certainty", "adjust", "average"])
def test_rules_for_a_stratum_with_one_psu(rule, nhanes, r):
    data = nhanes.query("stratum > 76 or psu == 1")
    result = fit(CRUDE, data, DESIGN | {"lonely_psu": rule})
    assert (result.estimate, result.se, result.df) == approx(r["survey"][rule], rel=1e-7)
    assert "one PSU" in result.summary()
    with pytest.raises(ar.AttribriskError, match="only one PSU.*75"):
        fit(CRUDE, data, DESIGN)


@pytest.mark.parametrize(("name", "more"), [("jackknife", {}), ("jackknife_fpc", {"fpc": "size"})])
def test_stratified_jackknife(name, more, nhanes, r):
    result = fit(ADJUSTED, nhanes, DESIGN | more, varmethod="jackknife")
    assert (result.estimate, result.se) == approx(r["survey"][name], rel=1e-6)


@pytest.mark.parametrize(("name", "more"), [("whole", {}), ("fpc", {"fpc": "size"})])
def test_rescaled_bootstrap_approaches_the_linearised_error(name, more, nhanes, r):
    assert fit(CRUDE, nhanes, DESIGN | more, nboot=4000, seed=1).se == approx(r["survey"][name][1], rel=0.04)


@pytest.mark.parametrize(
    ("name", "options"),
    [("brr", {}), ("bootstrap", {}), ("fay", {"rho": 0.3, "mse": True}), ("jk1", {})],
)
@pytest.mark.parametrize("combined", [True, False])
def test_supplied_replicate_weights(name, options, combined, nhanes, r):
    factors = 1 + (1 - options.get("rho", 0)) * half_samples(nhanes)
    if name == "jk1":
        factors = (nhanes[["stratum"]].to_numpy() != np.arange(75, 90)) * 15 / 14
    replicates = factors * nhanes[["weight"]].to_numpy() ** combined
    survey = {"weights": "weight", "replicates": replicates, "method": name, "combined": combined, **options}
    result = fit(ADJUSTED, nhanes, survey)
    assert (result.estimate, result.se) == approx(r["survey"][name], rel=1e-6)


def test_stratified_jackknife_weights_need_their_multipliers(nhanes, r):
    names, scales = [], []
    for stratum, psu in nhanes[["stratum", "psu"]].drop_duplicates().to_numpy():
        inside = nhanes.stratum == stratum
        size = nhanes.psu[inside].nunique()
        names.append(f"r{len(names)}")
        nhanes[names[-1]] = nhanes.weight * np.where(inside, (nhanes.psu != psu) * size / (size - 1), 1)
        scales.append((size - 1) / size)
    survey = {"weights": "weight", "replicates": names, "method": "jackknife"}
    result = fit(ADJUSTED, nhanes, survey | {"scale": scales})
    assert (result.se, result.df) == approx((r["survey"]["jackknife"][1], 16), rel=1e-6)
    with pytest.raises(ar.AttribriskError, match="scale="):
        fit(ADJUSTED, nhanes, survey)


@pytest.mark.parametrize(
    ("survey", "options", "words"),
    [
        (DESIGN, {"weights": "weight"}, "cannot be combined"),
        (DESIGN, {"varmethod": "prospective"}, "independent subjects"),
        (DESIGN, {"k": 10}, "ignore the survey's design"),
        (DESIGN | {"psu": "high_chol"}, {}, "PSUs are missing"),
        (DESIGN | {"strata": "high_chol"}, {}, "strata are missing .* Fill them in, or remove"),
        (DESIGN | {"weights": "high_chol"}, {}, "weights are missing .*0 for a row that should not count"),
        (DESIGN | {"fpc": "weight"}, {}, "varies within a stratum"),
        (DESIGN | {"replicates": ["weight", "weight"]}, {}, "take the place"),
        ({"weights": "weight", "replicates": ["weight", "weight"]}, {}, "method must be"),
        ({"weights": "weight", "replicates": ["weight", "weight"], "method": "fay"}, {}, "needs rho"),
        ({"weights": "weight", "replicates": ["psu", "size"], "method": "brr"}, {}, "combined=False"),
        ({"weights": "weight", "replicates": ["weight", "weight"], "method": "brr"}, {"nboot": 99}, "Leave out"),
    ],
)
def test_designs_without_a_meaning_are_refused(survey, options, words, nhanes):
    with pytest.raises(ar.AttribriskError, match=words):
        fit(CRUDE, nhanes, survey, **options)


def test_the_average_rule_counts_only_the_strata_of_the_domain(nhanes, r):
    result = fit(
        CRUDE,
        nhanes.query("stratum > 76 or psu == 1"),
        DESIGN | {"lonely_psu": "average", "df": 9},
        subset="stratum < 82",
    )
    assert (result.estimate, result.se) == approx(r["survey"]["average_domain"][:2], rel=1e-7)


def test_successive_differences_with_a_negative_weight(simulate):
    data = simulate()
    weights = data[["w"]].to_numpy() * np.random.default_rng(0).choice([0.3, 1, 1.7], (len(data), 16))
    weights[0, 0] = -0.4

    def levin(w):
        return 1 - np.average(data.y[data.e == 0], weights=w[data.e == 0]) / np.average(data.y, weights=w)

    survey = ar.Survey(weights="w", replicates=weights, method="sdr", mse=True)
    result = ar.attribrisk("y ~ expos(e)", data, design="cross-sectional", survey=survey)
    assert result.var == approx(4 / 16 * sum((levin(w) - levin(data.w)) ** 2 for w in weights.T))
