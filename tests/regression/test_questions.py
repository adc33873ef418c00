import itertools
import math
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx

import attribrisk_py as ar

TERMS = "y ~ z + expos(e) + expos(g)"
STUDIES = {
    "case-control": (TERMS, {}),
    "greenland-drescher": (TERMS, {"estimator": "greenland-drescher"}),
    "frequency matched": (TERMS + " + sex", {"sampling_strata": "sex"}),
    "matched": (TERMS + " + strata(set)", {}),
    "prevalence": (TERMS, {"prevalence": 0.15}),
    "matched prevalence": (TERMS + " + strata(set)", {"prevalence": 0.15}),
    "cohort": (TERMS, {"design": "cohort"}),
    "cross-sectional": (TERMS + " + e:z", {"design": "cross-sectional"}),
    "clusters": (TERMS, {"design": "cohort", "cluster": "set"}),
    "survey": (TERMS, {"design": "cross-sectional", "survey": ar.Survey(weights="w", strata="stratum", psu="set")}),
    "rates": (
        TERMS + " + offset(log(years))",
        {"design": "cohort", "family": "poisson", "estimator": "greenland-drescher"},
    ),
    "additive": (TERMS, {"family": "additive"}),
    "additive matched": (TERMS + " + strata(set)", {"family": "additive"}),
}
QUESTIONS = {
    "overall": lambda r: r,
    "by_exposure": lambda r: r.by_exposure(),
    "by_level": lambda r: r.by_level("g"),
    "by": lambda r: r.by("sex"),
    "average": lambda r: r.partition(),
    "sequential": lambda r: r.partition(["g", "e"]),
    "contrast": lambda r: r.scenarios({"a": None, "b": {"e": ar.partly(0, 0.5), "g": ar.keep()}}).contrast("a", "b"),
    "among_exposed": lambda r: r.among_exposed(),
    "prevented": lambda r: r.prevented_fraction(),
    "cases": lambda r: r.attributable_cases(),
    "difference": lambda r: r.population_risk_difference(),
}


@pytest.fixture(scope="module", params=STUDIES)
def by_engine(request, simulate):
    formula, options = STUDIES[request.param]
    engines = {"delta": {}, "sandwich": {"varmethod": "sandwich"}, "jackknife": {"k": 0}, "bootstrap": {"nboot": 400}}
    data = simulate(1, 1600)
    return {name: ar.attribrisk(formula, data, seed=1, **options, **engine) for name, engine in engines.items()}


@pytest.mark.parametrize("question", QUESTIONS)
def test_engines_agree_on_every_question_in_every_design(question, by_engine):
    design = by_engine["delta"].details["Design"]
    if question == "difference" and design.startswith("case-control") and "prevalence" not in design:
        with pytest.raises(ar.AttribriskError, match="case-control"):
            by_engine["delta"].population_risk_difference()
        return
    frames = {name: QUESTIONS[question](result).to_frame() for name, result in by_engine.items()}
    # The sandwich is the jackknife's limit. The delta method also trusts the model, and the bootstrap is random.
    for name, tolerance in {"sandwich": 0.04, "delta": 0.1, "bootstrap": 0.15}.items():
        assert frames[name].estimate.to_numpy() == approx(frames["jackknife"].estimate.to_numpy())
        assert frames[name].se.to_numpy() == approx(frames["jackknife"].se.to_numpy(), rel=tolerance)


def test_parts_sum_to_their_whole_and_so_do_their_covariances(by_engine):
    for result in by_engine.values():
        for parts, whole in ((result.partition(), result), (result.by_level("g"), result.by_exposure()["g"])):
            assert (parts.estimate.sum(), parts.cov.to_numpy().sum()) == approx((whole.estimate, whole.var), rel=1e-6)


@pytest.fixture
def cohort(simulate):
    """A result, and the fitted cases of each row under any target, from statsmodels."""
    data = simulate()
    fit = smf.logit("y ~ z + e * g + e * x", data).fit(disp=0)
    baseline = {"e": 0, "g": "a", "x": ar.cap(10)}
    result = ar.attribrisk("y ~ z + expos(e) * expos(g) + e * expos(x)", data, design="cohort", baseline=baseline)
    targets = {"e": 0, "g": "a", "x": data.x.clip(upper=10)}
    return data, result, lambda names: fit.predict(data.assign(**{name: targets[name] for name in names}))


def test_shares_are_the_mean_over_all_orders(cohort):
    data, result, cases = cohort
    gains = [
        {name: (cases(order[:i]) - cases(order[: i + 1])).sum() / data.y.sum() for i, name in enumerate(order)}
        for order in permutations("egx")
    ]
    assert result.partition().estimate.to_dict() == approx(pd.DataFrame(gains).mean().to_dict())
    assert result.partition(["x", "g", "e"]).estimate.to_dict() == approx(gains[-1])


def test_each_question_is_its_definition(cohort):
    data, result, cases = cohort
    observed, target = cases(""), cases("egx")
    averted, exposed = observed - target, (data.e == 1) | (data.g != "a") | (data.x > 10)
    assert result.by_exposure()["x"].estimate == approx(1 - cases("x").sum() / observed.sum())
    assert result.by_level("g")["c"].estimate == approx((observed - cases("g"))[data.g == "c"].sum() / observed.sum())
    assert result.by("sex").estimate.to_dict() == approx(
        (averted.groupby(data.sex).sum() / observed.groupby(data.sex).sum()).to_dict()
    )
    assert result.by(["sex", "e"])["M, 1"].estimate == approx(
        result.by((data.sex == "M") & (data.e == 1))[True].estimate
    )
    assert result.among_exposed().estimate == approx(averted[exposed].sum() / observed[exposed].sum())
    assert result.prevented_fraction().estimate == approx(1 - observed.sum() / target.sum())
    assert result.population_risk_difference().estimate == approx(averted.mean())
    assert result.attributable_cases().estimate == approx(averted.sum())
    assert result.attributable_cases(1000).se == approx(1000 * result.se)
    assert result.sweep("x", [10, 14], ar.cap)[10].se == approx(result.by_exposure()["x"].se)


def test_shares_under_partial_uptake_are_the_mean_of_the_two_orders(simulate):
    result = ar.attribrisk(TERMS, simulate(), baseline={"e": ar.partly(0, 0.3), "g": ar.partly("a", 0.8)})
    mean = (result.partition(["e", "g"]).estimate + result.partition(["g", "e"]).estimate) / 2
    assert result.partition().estimate.to_dict() == approx(mean.to_dict())


def test_a_contrast_of_equal_scenarios_has_no_variance_and_keeps_a_bootstrap_interval(simulate):
    result = ar.attribrisk(TERMS, simulate(), nboot=200, seed=1, ci="bca")
    scenarios = result.scenarios({"a": None, "b": {"e": 0, "g": "a"}, "none": {"e": ar.keep(), "g": ar.keep()}})
    assert scenarios.contrast("a", "b").se == approx(0, abs=1e-8)
    assert scenarios.contrast("a", "none").conf_int() == approx(result.conf_int())


def test_fifteen_exposures_are_shared_and_seventeen_refused():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.integers(2, size=(400, 17))).add_prefix("e")
    data["y"] = (rng.random(400) < 0.1 + 0.03 * data.sum(axis=1)).astype(int)
    fifteen, seventeen = (ar.attribrisk("y ~ " + " + ".join(f"expos(e{i})" for i in range(k)), data) for k in (15, 17))
    shares = fifteen.partition()
    assert (shares.estimate.sum(), shares.cov.to_numpy().sum()) == approx((fifteen.estimate, fifteen.var))
    assert seventeen.partition().estimate.sum() == approx(seventeen.estimate)
    assert seventeen.partition(list(data.columns[:17])).estimate.sum() == approx(seventeen.estimate)


def test_subgroups_without_cases_or_labels_are_reported(simulate):
    data = simulate()
    data["place"] = data.sex.mask(data.index < 20).mask((data.y == 0) & (data.index > 550), "far")
    with pytest.warns(ar.AttribriskWarning, match="no cases.*'far'"):
        subgroups = ar.attribrisk(TERMS, data).by("place")
    assert list(subgroups) == ["F", "M"] and "missing in 20" in subgroups.summary()


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda r: r.by_level("z"), "not an exposure"),
        (lambda r: r.by_level("x"), "too many"),
        (lambda r: r.by("z"), "pd.cut"),
        (lambda r: r.by("y"), "response"),
        (lambda r: r.by("sx"), "Did you mean 'sex'"),
        (lambda r: r.partition(["e", "e", "g"]), "each exposure once"),
        (lambda r: r.scenarios({}), "mapping"),
        (lambda r: r.scenarios({"half": {"e": 0}}), "In scenario 'half'"),
        (lambda r: r.attributable_cases(-1), "positive"),
        (lambda r: r.partition()["E"], "Did you mean 'e'"),
        (lambda r: r.sweep("x", [1, 1]), "distinct"),
    ],
)
def test_bad_questions_name_the_cause(ask, words, cohort):
    with pytest.raises(ar.AttribriskError, match=words):
        ask(cohort[1])


@pytest.mark.parametrize(("matching", "options"), [("strata(set)", {}), ("sex", {"sampling_strata": "sex"})])
def test_a_prevalence_with_matched_controls_averages_over_the_cases(simulate, matching, options):
    data, formula = simulate(), f"y ~ {matching} + expos(e) + z"
    bruzzi = ar.attribrisk(formula, data, varmethod="sandwich", **options)
    rare = ar.attribrisk(formula, data, prevalence=1e-9, **options)
    assert (rare.estimate, rare.se) == approx((bruzzi.estimate, bruzzi.se), abs=1e-7)
    common, cases, beta = ar.attribrisk(formula, data, prevalence=0.2, **options), data[data.y == 1], bruzzi.fit.params
    odds = np.exp(beta["e"] * cases.e + beta["z"] * cases.z + beta.get("sex[T.M]", 0) * (cases.sex == "M"))
    odds *= (1 / odds).mean() / 4  # so that the mean of 1 / risk is 5
    moved = odds * np.exp(-beta["e"] * cases.e)
    assert common.estimate == approx(1 - (moved / (1 + moved) * (1 + odds) / odds).mean())
    assert common.risks()["observed"].estimate == approx(0.2)
    assert common.se == approx(ar.attribrisk(formula, data, prevalence=0.2, k=0, **options).se, rel=0.04)


def test_measures_rescale_every_question(simulate):
    data = simulate()
    result = ar.attribrisk("y ~ sex + expos(e) + expos(x)", data, design="cohort", baseline={"e": 0, "x": ar.cap(10)})
    questions = {
        "by_exposure": (),
        "by_level": ("e",),
        "partition": (),
        "scenarios": ({"a": {"e": 0, "x": ar.keep()}},),
        "sweep": ("x", [10, 12], ar.cap),
    }
    for name, given in questions.items():
        fraction, difference, cases = (
            getattr(result, name)(*given, measure=m) for m in ("fraction", "risk-difference", "cases")
        )
        assert difference.estimate.to_numpy() == approx(fraction.estimate.to_numpy() * data.y.mean())
        assert cases.cov.to_numpy() == approx(fraction.cov.to_numpy() * data.y.sum() ** 2)
    risks, whole = result.risks(), result.population_risk_difference()
    assert (risks["observed"].estimate, risks["observed"].var) == approx(
        (data.y.mean(), data.y.var(ddof=0) / len(data)), rel=0.01
    )
    assert risks.contrast("observed", "target").to_frame().to_numpy() == approx(whole.to_frame().to_numpy())
    assert result.by("sex", measure="cases").estimate.sum() == approx(result.attributable_cases().estimate)
    by_sex = result.by("sex", measure="risk-difference").estimate
    assert by_sex.to_numpy() == approx((result.by("sex").estimate * data.groupby("sex").y.mean()).to_numpy())
    with pytest.raises(ar.AttribriskError, match="absolute risks"):
        ar.attribrisk("y ~ expos(e)", data).by("sex", measure="risk-difference")


@pytest.mark.parametrize("order", [None, ["g", "e"]])
def test_shares_within_subgroups_sum_to_each_subgroups_whole(simulate, order):
    result = ar.attribrisk("y ~ sex * expos(e) + expos(g)", simulate())
    shares, wholes = result.partition(order, by="sex"), result.by("sex")
    for sex in "FM":
        own = [label[0] == sex for label in shares]
        assert shares[sex, "e"].estimate + shares[sex, "g"].estimate == approx(wholes[sex].estimate)
        assert shares.cov.to_numpy()[own][:, own].sum() == approx(wholes[sex].var)


@pytest.mark.filterwarnings("ignore:.*too few for the interval")
def test_shares_of_many_exposures_are_the_mean_gain_over_all_orders():
    rng, size, count = np.random.default_rng(0), 20_000, 9
    names = [f"e{i}" for i in range(count)]
    data = pd.DataFrame((rng.random((size, count)) < 0.2).astype(int), columns=names).assign(z=rng.normal(size=size))
    data["y"] = (rng.random(size) < 0.05 + 0.04 * data[names].sum(axis=1)).astype(int)
    formula = "y ~ z + expos(e7):expos(e8) + " + " + ".join(f"expos({name})" for name in names)
    result = ar.attribrisk(formula, data, design="cohort", baseline=dict.fromkeys(names, 0) | {"e5": ar.partly(0, 0.4)})
    shares, beta = result.partition(), result.fit.params
    assert (shares.estimate.sum(), shares.cov.to_numpy().sum()) == approx((result.estimate, result.var))
    effects, both = (data[names] * beta[names]).to_numpy(), (beta["e7:e8"] * data.e7 * data.e8).to_numpy()

    def cases(kept):
        return np.sum(
            1
            / (
                1
                + np.exp(-beta["Intercept"] - beta["z"] * data.z.to_numpy() - effects @ kept - both * kept[7] * kept[8])
            )
        )

    gain = 0.0
    for kept in itertools.product((0, 1), repeat=count - 1):
        for e5, chance in ((1, 1.0),) if kept[5] else ((0, 0.4), (1, 0.6)):
            others = [*kept[:5], e5, *kept[6:]]
            gain += chance * (cases([*others, 1]) - cases([*others, 0])) / (count * math.comb(count - 1, sum(kept)))
    assert shares["e8"].estimate == approx(gain / data.y.sum())
