import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx

import attribrisk_py as ar

TARGET = {"baseline": {"e": 0, "x": ar.cap(12)}, "design": "cohort"}
THEIRS, OURS = "y ~ z + e + np.log(x)", "y ~ z + expos(e) + expos(log(x))"
BINOMIAL, POISSON = sm.families.Binomial(), sm.families.Poisson()
pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning")


@pytest.fixture
def data(simulate):
    data = simulate().sample(frac=1, random_state=1)
    return data.assign(n=data.index % 3, z=data.z.mask(data.index % 23 == 0))


@pytest.mark.parametrize(
    ("fit", "more", "options"),
    [
        (lambda d: smf.logit(THEIRS, d).fit(disp=0), "", {}),
        (lambda d: smf.logit(THEIRS, d, subset=d.sex == "F").fit(disp=0), "", {"subset": "sex == 'F'"}),
        (lambda d: smf.glm(THEIRS, d, family=BINOMIAL, freq_weights=d.n).fit(), "", {"weights": "n"}),
        (lambda d: smf.glm(THEIRS, d, family=BINOMIAL, offset=d.w).fit(), " + offset(w)", {}),
        (
            lambda d: smf.poisson(THEIRS, d, exposure=d.years).fit(disp=0),
            " + offset(log(years))",
            {"family": "poisson"},
        ),
        (
            lambda d: smf.glm(THEIRS, d, family=POISSON, exposure=d.years).fit(),
            " + offset(log(years))",
            {"family": "poisson"},
        ),
        (lambda d: smf.logit(THEIRS, d).fit(disp=0, cov_type="HC0"), "", {"varmethod": "sandwich"}),
        (
            lambda d: smf.logit(THEIRS, d).fit(disp=0, cov_type="cluster", cov_kwds={"groups": d.dropna().set}),
            "",
            {"cluster": "set"},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*is a share of the rate")
def test_it_equals_the_formula_path(fit, more, options, data):
    result, expected = ar.from_fit(fit(data), **TARGET), ar.attribrisk(OURS + more, data, **TARGET, **options)
    assert (result.estimate, result.se, result.nobs) == approx((expected.estimate, expected.se, expected.nobs))
    shares = pickle.loads(pickle.dumps(result)).partition()
    assert shares.se.to_dict() == approx(expected.partition().se.to_dict())


def test_it_keeps_patsys_knots_and_the_functions_of_the_fits_own_scope(data):
    def elsewhere():
        def squash(values):
            return np.tanh(values)

        return smf.logit("y ~ squash(z) + e + bs(x, df=5)", data).fit(disp=0)

    fit, used = elsewhere(), data.dropna()
    expected = 1 - fit.predict(used.assign(e=0, x=used.x.clip(upper=12))).sum() / used.y.sum()
    assert ar.from_fit(fit, **TARGET).estimate == approx(expected)


@pytest.mark.parametrize(
    ("fit", "words"),
    [
        (lambda d: smf.probit(THEIRS, d).fit(disp=0), "not Probit"),
        (lambda d: smf.logit(THEIRS, d), "fitted results"),
        (lambda d: sm.Logit(d.y, d[["e", "x"]]).fit(disp=0), "made from a formula"),
        (lambda d: smf.glm(THEIRS, d).fit(), "Gaussian"),
        (lambda d: smf.glm(THEIRS, d, family=sm.families.Binomial(sm.families.links.Probit())).fit(), "probit link"),
        (lambda d: smf.glm(THEIRS, d, family=BINOMIAL, var_weights=d.w).fit(), "var_weights"),
        (lambda d: smf.glm(THEIRS, d, family=POISSON).fit(scale="X2"), "estimated scale"),
        (lambda d: smf.logit(THEIRS, d).fit_regularized(alpha=5, disp=0), "regularized"),
        (lambda d: smf.glm(THEIRS, d, family=BINOMIAL).fit_constrained("e = 0"), "constrained"),
        (lambda d: smf.logit(THEIRS, d).fit(disp=0, maxiter=1), "converged"),
        (lambda d: smf.glm(THEIRS, d.assign(y=d.y.map({0: "no", 1: "yes"})), family=BINOMIAL).fit(), "coded otherwise"),
        (lambda d: smf.logit("y ~ I(z > 0) + e + x", d).fit(disp=0), "missing value into a number"),
        (lambda d: smf.logit("y ~ z + e", d).fit(disp=0), "baseline names 'x'"),
    ],
)
def test_a_fit_that_would_be_misread_is_refused(fit, words, data):
    with pytest.raises(ar.AttribriskError, match=words):
        ar.from_fit(fit(data), **TARGET)


@pytest.mark.parametrize("as_proportion", [False, True])
def test_the_row_is_the_unit_of_a_grouped_fits_robust_variance(as_proportion):
    rng = np.random.default_rng(0)
    groups = pd.DataFrame({"e": np.arange(60) % 2, "n": rng.integers(100, 300, 60)})
    groups["k"] = rng.binomial(groups.n, rng.beta(3 + 2 * groups.e, 12))
    response, weights = ("I(k / n)", {"var_weights": groups.n}) if as_proportion else ("k + f", {})
    fit = smf.glm(f"{response} ~ e", groups.eval("f = n - k"), family=BINOMIAL, **weights).fit(cov_type="HC0")
    result = ar.from_fit(fit, baseline={"e": 0}, design="cohort")
    # HC0 lacks the factor n / (n - 1).
    assert result.fit.bse.to_numpy() * np.sqrt(59 / 60) == approx(fit.bse.to_numpy(), rel=1e-5)
    assert ar.from_fit(fit, baseline={"e": 0}, design="cohort", k=0).se == approx(result.se, rel=0.05)
    binomial = ar.from_fit(fit, baseline={"e": 0}, design="cohort", varmethod="delta")
    assert binomial.se < result.se / 2 and result.lack_of_fit().equals(binomial.lack_of_fit())
