from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from scipy import optimize, special, stats
from statsmodels.base.wrapper import ResultsWrapper

import attribrisk_py as ar


def test_logistic_fit_is_that_of_statsmodels(nhefs):
    ours = ar.attribrisk("death ~ age + expos(exercise)", nhefs)
    theirs = smf.glm("death ~ age + exercise", nhefs, family=sm.families.Binomial()).fit(tol=1e-12)
    assert isinstance(ours.fit, ResultsWrapper)
    for name in ("params", "bse", "pvalues", "fittedvalues"):
        pd.testing.assert_series_equal(getattr(ours.fit, name), getattr(theirs, name), rtol=1e-5)
    assert (ours.fit.llf, ours.fit.aic) == approx((theirs.llf, theirs.aic))
    assert "exercise[T.Moderate]" in str(ours.fit.summary())
    assert ours.odds_ratios()[["lower", "upper"]].to_numpy() == approx(
        np.exp(theirs.conf_int().to_numpy()[1:]), rel=1e-6
    )


def test_conditional_fit_is_that_of_r_exact(nhefs, r):
    fit = ar.attribrisk("death ~ strata(age) + expos(sbp) + cigarettes", nhefs, baseline={"sbp": ar.cap(130)}).fit
    assert fit.params.to_numpy() == approx(r["clogit"]["coef"], rel=1e-7)
    assert fit.bse.to_numpy() == approx(r["clogit"]["se"], rel=1e-6)
    assert fit.llf == approx(r["clogit"]["loglik"], rel=1e-10)
    assert "cigarettes" in str(fit.summary())


def test_conditional_likelihood_is_the_sum_over_subsets_even_at_extreme_odds(simulate):
    data = simulate(size=64).assign(set=lambda d: d.index // 8)
    model = ar.attribrisk("y ~ strata(set) + expos(e) + z", data).fit.model
    for beta in ([0.5, -0.3], [40, 25]):
        expected = 0
        for _, group in data.groupby("set"):
            eta = group[["e", "z"]].to_numpy() @ beta
            expected += eta @ group.y - special.logsumexp([sum(s) for s in combinations(eta, group.y.sum())])
        assert model.loglike(np.array(beta)) == approx(expected, rel=1e-10)


@pytest.mark.parametrize("times", [1, 40])
def test_one_huge_set_is_fishers_conditional_odds_ratio(times, cells):
    table = cells({(0, 1): (120 * times, 100 * times), (0, 0): (80 * times, 200 * times)})
    result = ar.attribrisk("y ~ strata(z) + expos(e)", table.loc[table.index.repeat(table.n)])
    ratio = stats.contingency.odds_ratio(times * np.array([[120, 100], [80, 200]])).statistic
    assert result.estimate == approx(0.6 * (1 - 1 / ratio), rel=1e-7)


def test_cases_in_sets_without_information_still_count():
    lone = pd.DataFrame({"match.id": range(5000, 5100), "cases": 1, "hbp": 1})
    result = ar.attribrisk(
        "cases ~ strata(match.id) + expos(hbp)", pd.concat([ar.datasets.load("whisnant_pairs"), lone])
    )
    assert result.estimate == approx(1038 / 1422 * (1 - 200 / 375))


def test_strata_of_two_columns(simulate):
    data = simulate()
    joined = ar.attribrisk("y ~ strata(both) + expos(e)", data.assign(both=data.sex + data.stratum.astype(str)))
    assert ar.attribrisk("y ~ strata(sex, stratum) + expos(e)", data).se == approx(joined.se)


def additive_loglike(data, matched):
    def loglike(beta):
        risk = 1 + beta[2] * data.e + beta[3] * (data.g == "c")
        odds = np.exp(beta[0] + beta[1] * data.z) * risk
        total = odds.groupby(data.set).sum() if matched else 1 + odds
        return np.log(odds[data.y == 1]).sum() - np.log(total).sum()

    return loglike


@pytest.mark.parametrize("matched", [False, True])
def test_additive_fit_maximises_its_likelihood_and_its_risks_add(matched, simulate):
    data = simulate()
    data = data[data.groupby("set").y.transform("sum") == 1] if matched else data
    result = ar.attribrisk("y ~ z + expos(e) + expos(g == 'c')" + " + strata(set)" * matched, data, family="additive")
    loglike = additive_loglike(data, matched)
    best = optimize.minimize(
        lambda b: -loglike(b), [0, 0, 1, 1], bounds=[(None, None)] * 2 + [(-0.4, None)] * 2, tol=1e-14
    )
    assert result.fit.params[["z", "e", "g == 'c'[T.True]"]].to_numpy() == approx(best.x[1:], abs=1e-4)
    assert result.by_exposure().estimate.sum() == approx(result.estimate)


def test_a_saturated_additive_model_is_the_logistic_one(benichou):
    additive, logistic = (
        ar.attribrisk("cases ~ age + expos(alcohol)", benichou, family=f) for f in ("additive", "logistic")
    )
    assert (additive.estimate, additive.se) == approx((logistic.estimate, logistic.se), rel=1e-6)
    pd.testing.assert_frame_equal(additive.odds_ratios(), logistic.odds_ratios(), rtol=1e-4)


def test_additive_fit_on_its_boundary_is_the_constrained_maximum():
    table = pd.DataFrame({"a": [0, 1, 0, 1] * 2, "b": [0, 0, 1, 1] * 2, "y": [1] * 4 + [0] * 4})
    table["n"] = [100, 20, 30, 0, 100, 100, 100, 100]
    with pytest.warns(ar.AttribriskWarning) as caught:
        params = ar.attribrisk("y ~ expos(a) + expos(b)", table, weights="n", family="additive").fit.params
    assert "boundary" in str(caught[0].message)

    def on_boundary(beta):
        odds = np.exp(beta[0]) * (1 + beta[1] * table.a + (-1 - beta[1]) * table.b)
        return table.n @ np.log1p(odds) - special.xlogy(table.n * table.y, odds.abs()).sum()

    best = optimize.minimize(on_boundary, [0, -0.5], method="Nelder-Mead", options={"xatol": 1e-9}).x
    assert params.to_numpy() == approx([*best, -1 - best[1]], abs=1e-5)


def test_aggregated_person_years_get_the_poisson_variance():
    doctors = ar.datasets.load("doctors").groupby("smoker", as_index=False)[["deaths", "years"]].sum()
    (d0, d1), (t0, t1) = doctors.deaths, doctors.years
    options = {"design": "cohort", "family": "poisson"}
    result = ar.attribrisk("deaths ~ expos(smoker) + offset(log(years))", doctors, **options)
    theta = (d0 / t0) / ((d0 + d1) / (t0 + t1))
    assert (result.estimate, result.se) == approx((1 - theta, theta * np.sqrt(1 / d0 - 1 / (d0 + d1))))
    assert result.population_risk_difference().estimate == approx((d0 + d1) / (t0 + t1) - d0 / t0)
    assert "aggregated person-years" in result.summary()
    with pytest.raises(ar.AttribriskError, match="aggregated=False"):
        ar.attribrisk("deaths ~ expos(smoker) + offset(log(years))", doctors, k=0, **options)


def test_poisson_risk_ratios_get_a_variance_fit_for_a_binary_outcome():
    options = {"data": ar.datasets.load("luebeck"), "weights": "n", "design": "cross-sectional"}
    result = ar.attribrisk("hypertensive ~ expos(obese)", family="poisson", **options)
    # Gefeller's closed form, times the sandwich's n / (n - 1).
    variance = 46 * 1065 * (165 * 301 * 1019 + 553 * 46**2) / (211**3 * 347**3)
    assert result.var == approx(variance * 1065 / 1064)


@pytest.mark.filterwarnings("ignore:.*has no offset")
def test_overdispersed_rows_taken_as_aggregated_are_warned_of(simulate):
    data = simulate(size=80).assign(visits=np.random.default_rng(1).negative_binomial(1, 0.1, 80))
    with pytest.warns(ar.AttribriskWarning, match="times as much as Poisson"):
        ar.attribrisk("visits ~ expos(e)", data, design="cohort", family="poisson")
    subjects = ar.attribrisk("visits ~ expos(e)", data, design="cohort", family="poisson", aggregated=False)
    assert "sandwich" in subjects.details["Variance"]


def test_known_prevalence_recovers_the_population_that_was_sampled(cells):
    # A population whose odds are exactly multiplicative, with all of its cases and a tenth of its non-cases.
    population = {(0, 0): (100, 2000), (0, 1): (150, 1000), (1, 0): (200, 1000), (1, 1): (300, 500)}
    sample = cells({key: (cases, others // 10) for key, (cases, others) in population.items()})
    result = ar.attribrisk("y ~ z + expos(e)", sample, weights="n", prevalence=750 / 5250)
    assert result.estimate == approx(1 - (3250 * 100 / 2100 + 2000 * 200 / 1200) / 750)
    assert result.population_risk_difference().estimate == approx(result.estimate * 750 / 5250)


def test_lack_of_fit_is_the_deviance_and_pearson_of_the_grouped_glm():
    counts = ar.datasets.load("nhanes2")
    table = ar.attribrisk("high_dbp ~ expos(bmi) + black", counts, weights="n").lack_of_fit()
    wide = counts.pivot(index=["black", "bmi"], columns="high_dbp", values="n").set_axis(["no", "yes"], axis=1)
    fit = smf.glm("yes + no ~ bmi + black", wide.reset_index(), family=sm.families.Binomial()).fit()
    assert table.statistic[["deviance", "pearson"]].tolist() == approx([fit.deviance, fit.pearson_chi2])
    assert table.df.tolist() == [5] * 3


def test_lack_of_fit_is_refused_or_doubted_where_it_has_no_meaning(simulate):
    with pytest.raises(ar.AttribriskError, match="matched sets"):
        ar.attribrisk("y ~ strata(set) + expos(e)", simulate()).lack_of_fit()
    with pytest.warns(ar.AttribriskWarning, match="unreliable"):
        ar.attribrisk("y ~ z + expos(e)", simulate()).lack_of_fit()


def test_bruzzi_on_a_common_disease_in_a_cohort_warns(simulate):
    with pytest.warns(ar.AttribriskWarning, match="overstates"):
        ar.attribrisk("y ~ expos(e)", simulate(), design="cohort", estimator="bruzzi")


def test_bruzzi_is_refused_where_the_variance_would_take_the_cases_as_fixed():
    formula, doctors = "deaths ~ age + expos(smoker) + offset(log(years))", ar.datasets.load("doctors")
    with pytest.raises(ar.AttribriskError, match="as fixed"):
        ar.attribrisk(formula, doctors, design="cohort", family="poisson", estimator="bruzzi")


@pytest.mark.filterwarnings("ignore::attribrisk_py.AttribriskWarning")
@pytest.mark.parametrize("seed", range(8))
def test_additive_fits_with_protective_terms_reach_the_constrained_maximum(seed):
    rng = np.random.default_rng(seed)
    x = np.column_stack([rng.integers(2, size=(300, 2)), rng.random(300)])
    odds = 0.4 * (1 + x @ [-0.4, -0.58, 0.2])
    y = rng.random(300) < odds / (1 + odds)
    data = pd.DataFrame(x, columns=["a", "b", "u"]).assign(y=y)
    fit = ar.attribrisk("y ~ expos(a) + expos(b) + expos(u)", data, family="additive").fit

    def deviance(beta):
        fitted = np.exp(beta[0]) * np.maximum(1 + x @ beta[1:], 1e-12)
        return np.log1p(fitted).sum() - np.log(fitted[y]).sum()

    positive = {"type": "ineq", "fun": lambda beta: 1 + x @ beta[1:]}
    best = optimize.minimize(deviance, [-1, 0, 0, 0], constraints=positive, tol=1e-12)
    assert deviance(fit.params.to_numpy()) == approx(best.fun, abs=1e-5)
