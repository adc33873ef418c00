"""A fitted model in another population, against statsmodels' predictions, R, and slopes found by refitting."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from scipy import optimize, stats
from scipy.special import expit

import attribrisk_py as ar

R = json.loads((Path(__file__).parents[1] / "reference" / "populations.json").read_text())
FORMULA = "y ~ z + expos(e) + expos(g)"
SURVEY = ar.Survey(weights="w", strata="stratum", psu="set")


@pytest.fixture
def study(simulate):
    return simulate(0, 900)


@pytest.fixture
def people(simulate):
    """They are more often exposed than the study's subjects, and lie within their range."""
    rows = simulate(1, 800).drop(columns="y")
    return rows.assign(z=rows.z.clip(-2, 2), x=rows.x.clip(4, 26), e=rows.e.mask(rows.sex == "M", 1))


@pytest.fixture
def result(study):
    return ar.attribrisk(FORMULA, study, design="cohort")


def fraction(fit, rows, weight=1.0, **target):
    return 1 - np.sum(weight * fit.predict(rows.assign(**target))) / np.sum(weight * fit.predict(rows))


def test_the_variance_is_the_fits_plus_the_surveys(result, study, people):
    fit = smf.logit("y ~ z + e + g", study).fit(disp=0)
    estimate = fraction(fit, people, people.w, e=0, g="a")

    def at(beta):
        a, b = (
            expit(np.column_stack([np.ones(len(x)), x.g == "b", x.g == "c", x.z, x.e]) @ beta)
            for x in (people.assign(e=0, g="a"), people)
        )
        return 1 - (people.w @ a) / (people.w @ b), a, b

    gradient = optimize.approx_fprime(fit.params.to_numpy(), lambda beta: at(beta)[0])
    _, a, b = at(fit.params.to_numpy())
    totals = (people.w * ((1 - estimate) * b - a) / (people.w @ b)).groupby([people.stratum, people.set]).sum()
    of_fit, of_survey = gradient @ fit.cov_params() @ gradient, 10 * totals.groupby(level=0).var().sum()
    moved = result.transport(ar.Sample(people, survey=SURVEY))
    assert moved.estimate == approx(estimate, abs=1e-7)
    assert moved.var == approx(of_fit + of_survey, rel=1e-5)
    assert isinstance(moved, ar.TransportedResult) and moved.source is result


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ ns(z, 3) + expos(e) * sex + expos(g)", {}),
        ("y ~ z + expos(e) + expos(g) + offset(log(years))", {"family": "poisson"}),
        ("y ~ expos(e) + expos(g)", {"family": "log-binomial"}),
        ("y ~ z + expos(e) + expos(g)", {"family": "additive"}),
        ("y ~ z + expos(e) + expos(x > 12)", {}),
        ("y ~ z + expos(e) + g + x", {"mediators": ["g ~ z + e", "x ~ e + g"]}),
        ("Surv(years, y) ~ z + expos(e) + expos(g) + strata(sex) + offset(w / 10)", {"horizon": 3}),
        ("Surv(years, y * (1 + (w > 2))) ~ z + expos(e) + expos(g)", {"horizon": 3, "cause": 1}),
        ("Surv(w / 2, w / 2 + years, y) ~ z + expos(e) + expos(g)", {"horizon": ar.from_entry(2)}),
    ],
)
@pytest.mark.filterwarnings("ignore:There are 29 events")
def test_the_studys_own_rows_give_its_own_answers(study, formula, options):
    own = ar.attribrisk(formula, study, design="cohort", **options)
    moved = own.transport(ar.Sample(study.drop(columns="y").sample(frac=1, random_state=0)))
    for question in (lambda x: x.partition(by="sex"), lambda x: x.risks(), lambda x: x.by_level("e")):
        assert question(moved).estimate.to_numpy() == approx(question(own).estimate.to_numpy(), abs=1e-9)
    # A fit's scores have a mean of 0 whatever the terms, so the study's two sources of error are nearly independent.
    assert moved.se == approx(own.se, rel=0.03)


def test_knots_and_levels_stay_as_fitted(study, people):
    result = ar.attribrisk("y ~ poly(z, 2) + scale(x) + expos(g)", study, design="cohort")
    fit, exposed = smf.logit("y ~ z + I(z ** 2) + x + g", study).fit(disp=0), people.query("g != 'a' and z > 0")
    reordered = exposed.assign(g=pd.Categorical(exposed.g, ["c", "b", "unused"]), x=exposed.x.astype("Float64"))
    assert result.transport(ar.Sample(reordered)).estimate == approx(fraction(fit, exposed, g="a"), abs=1e-7)


@pytest.mark.filterwarnings("ignore:There are 29 events")
def test_a_rate_counts_each_rows_person_time(study, people):
    result = ar.attribrisk("y ~ z + expos(e) + offset(log(years))", study, design="cohort", family="poisson")
    fit = smf.glm("y ~ z + e", study, family=sm.families.Poisson(), exposure=study.years).fit()
    moved = result.transport(ar.Sample(people))
    assert moved.estimate == approx(fraction(fit, people, people.years, e=0), abs=1e-7)
    assert moved.risks()["observed"].estimate == approx(np.average(fit.predict(people), weights=people.years))
    with pytest.raises(ar.AttribriskError, match="no column 'years'.*column of 1s"):
        result.transport(ar.Sample(people.drop(columns="years")))


def test_a_cox_model_matches_r():
    data = ar.datasets.load("flchain")
    options = {"baseline": {"flc": ar.cap(3)}, "horizon": 3650, "ties": "breslow"}
    result = ar.attribrisk("Surv(days, death) ~ age + expos(flc) + strata(sex)", data.iloc[::2], **options)
    moved = result.transport(ar.Sample(data.iloc[1::2][["age", "flc", "sex"]], subset="age >= 70"))
    assert moved.risks().estimate.tolist() == approx(R["cox"], abs=1e-7)
    assert moved.over_time([1000, 3650])[3650].se == approx(moved.se)


def test_a_case_control_studys_intercept_comes_from_its_own_prevalence(study, people):
    fit, is_case = smf.logit("y ~ z + e + g", study).fit(disp=0), study.y == 1
    weight = np.where(is_case, 0.1 / is_case.sum(), 0.9 / (~is_case).sum())
    shift = optimize.brentq(lambda shift: weight @ expit(fit.fittedvalues + shift) - 0.1, -9, 9)
    risks = [expit(fit.predict(x, which="linear") + shift).mean() for x in (people, people.assign(e=0, g="a"))]
    moved = ar.attribrisk(FORMULA, study, prevalence=0.1).transport(ar.Sample(people))
    assert moved.risks().estimate.tolist() == approx(risks, abs=1e-7)


class SlopesByRefitting:
    """An engine that checks some units' influences, as it gives the sandwich."""

    def __init__(self):
        self.checked = 0

    def variance(self, problem):
        direct, through_model, _ = problem.influence()
        steps = 1e-4 * np.eye(len(problem.counts))[:12]
        slopes = (problem.refit(problem.counts + steps) - problem.refit(problem.counts - steps)) / 2e-4
        influence = direct + through_model
        assert influence[:12] == approx(slopes, abs=2e-3 * np.abs(slopes).max())
        self.checked += 1
        return influence.T @ influence


@pytest.mark.filterwarnings("ignore:The study's controls were matched")
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (FORMULA, {"prevalence": 0.2}),
        ("y ~ sex + expos(e)", {"prevalence": 0.2, "weights": "w"}),
        (FORMULA + " + strata(set)", {"prevalence": 0.2}),
        (FORMULA + " + sex", {"prevalence": 0.2, "sampling_strata": "sex"}),
        ("y ~ z + expos(e) + g + x", {"prevalence": 0.2, "mediators": ["g ~ z + e", "x ~ e + g"]}),
        ("Surv(years, y) ~ z + expos(e) + strata(sex)", {"horizon": (1, 3), "ties": "breslow"}),
        ("Surv(years, y) ~ z + expos(e) + g", {"horizon": 3, "ties": "breslow", "mediators": ["g ~ e"]}),
    ],
)
def test_the_influence_of_the_studys_units_is_the_slope_on_refitting(study, people, formula, options):
    engine = SlopesByRefitting()
    ar.attribrisk(formula, study, varmethod=engine, **options).transport(ar.Sample(people, "w")).risks()
    assert engine.checked == 3


@pytest.mark.parametrize("options", [{"k": 0}, {"nboot": 300, "seed": 1}, {"varmethod": "sandwich"}])
def test_every_engine_adds_the_samples_error(result, study, people, options):
    few, census = ar.Sample(people.iloc[:25]), ar.Sample(people.iloc[:25], survey=ar.Survey(fpc=1.0))
    other = ar.attribrisk(FORMULA, study, design="cohort", **options)
    moved, of_fit = other.transport(few), other.transport(census)
    assert moved.var - of_fit.var == approx(result.transport(few).var - result.transport(census).var)
    # Those rows are much like the study's, so the engines differ there as they do in the study.
    assert of_fit.se / result.transport(census).se == approx(other.se / result.se, rel=0.02)
    assert moved.ci == "log" and moved.replicates is None


def test_replicate_weights_give_the_spread_of_the_reweighted_answers(result, study, people):
    fit = smf.logit("y ~ z + e + g", study).fit(disp=0)
    factors = np.random.default_rng(0).choice([0.5, 1.5], (len(people), 24))
    survey = ar.Survey(weights="w", replicates=factors, combined=False, method="fay", rho=0.5)
    values = [fraction(fit, people, people.w * column, e=0, g="a") for column in factors.T]
    census = result.transport(ar.Sample(people, survey=ar.Survey(weights="w", fpc=1.0)))  # which has no error
    assert result.transport(ar.Sample(people, survey=survey)).var - census.var == approx(4 * np.var(values), rel=1e-4)


def test_counts_are_people_and_a_domain_keeps_its_design(result, people):
    counts = np.arange(len(people)) % 3 + 1
    counted = result.transport(ar.Sample(people, counts, counts=True))
    listed = result.transport(ar.Sample(people.loc[people.index.repeat(counts)]))
    assert [counted.estimate, counted.se] == approx([listed.estimate, listed.se])
    domain = result.transport(ar.Sample(people, survey=SURVEY, subset="sex == 'F'"))
    subgroup = result.transport(ar.Sample(people, survey=SURVEY)).by("sex")["F"]
    assert [domain.estimate, domain.se] == approx([subgroup.estimate, subgroup.se])


def test_mediators_start_from_the_samples_own_values(study, people):
    result = ar.attribrisk("y ~ z + expos(e) + x", study, design="cohort", mediators=["x ~ z + e"])
    fit, slope = smf.logit("y ~ z + e + x", study).fit(disp=0), smf.ols("x ~ z + e", study).fit().params["e"]
    pathways = result.transport(ar.Sample(people)).pathways("e")
    assert pathways["total"].estimate == approx(fraction(fit, people, e=0, x=people.x - slope * people.e), abs=1e-7)
    assert pathways["direct"].estimate == approx(fraction(fit, people, e=0), abs=1e-7)


def test_a_mediator_can_move_to_a_level_that_the_sample_lacks():
    cells = {"a": [0, 0, 0, 0, 1, 1, 1, 1], "m": list("nnyynnyy"), "ill": [0, 1] * 4}
    counts = [720, 80, 140, 60, 320, 80, 300, 300]
    result = ar.attribrisk("ill ~ expos(a) * m", cells, design="cohort", weights=counts, mediators=["m ~ a"])
    moved = result.transport(ar.Sample({"a": [1], "m": ["y"]}, [100]))
    # The chance of m falls from 0.6 to 0.2, so a third keep it. The risk of 0.5 falls to 0.3 with m, and 0.1 without.
    assert moved.estimate == approx(1 - (0.3 / 3 + 0.1 * 2 / 3) / 0.5)


def test_the_other_questions(result, study, people):
    fit, moved = smf.logit("y ~ z + e + g", study).fit(disp=0), result.transport(ar.Sample(people, survey=SURVEY))
    averted = people.w * (fit.predict(people) - fit.predict(people.assign(e=0, g="a")))
    exposed = people.query("e == 1 or g != 'a'")
    assert moved.attributable_cases().estimate == approx(averted.sum())
    assert moved.attributable_cases(500).estimate == approx(500 * moved.estimate)
    assert moved.population_risk_difference().estimate == approx(averted.sum() / people.w.sum())
    assert moved.among_exposed().estimate == approx(fraction(fit, exposed, exposed.w, e=0, g="a"))
    half = moved.scenarios({"half": {"e": ar.partly(0, 0.5), "g": ar.keep()}})["half"]
    assert half.estimate == approx(fraction(fit, people, people.w, e=0) / 2)
    ratio = 1 / (1 - moved.among_exposed().estimate)
    assert moved.e_value().estimate == approx(ratio + np.sqrt(ratio * (ratio - 1)))
    assert moved.odds_ratios().equals(result.odds_ratios()) and moved.fit is result.fit
    with pytest.raises(ar.AttribriskError, match="no cases"):
        moved.per_case()


def test_the_table_counts_the_sample_and_has_the_studys_ratios(result, people):
    table = result.transport(ar.Sample(people, "w")).table()
    assert table.loc["g", "subjects"].tolist()[:3] == people.groupby("g").size().tolist()
    assert table.loc["g", "share"].tolist()[:3] == approx((people.groupby("g").w.sum() / people.w.sum()).tolist())
    assert table.ratio_upper.to_numpy() == approx(result.table().ratio_upper.to_numpy(), nan_ok=True)
    assert "cases" not in table


def test_a_target_for_each_row_must_be_given_again(study, people):
    def lower(rows):
        return np.minimum(rows.x, 12)

    result = ar.attribrisk("y ~ z + expos(x)", study, design="cohort", baseline={"x": lower})
    with pytest.raises(ar.AttribriskError, match="a value for each row of the study.*baseline="):
        result.transport(ar.Sample(people))
    moved = pickle.loads(pickle.dumps(result.transport(ar.Sample(people), baseline={"x": lower})))
    fit = smf.logit("y ~ z + x", study).fit(disp=0)
    assert moved.by_exposure()["x"].estimate == approx(fraction(fit, people, x=lower(people)))


def test_pooled_results_are_transported_one_by_one(simulate, people):
    members = [ar.attribrisk(FORMULA, simulate(seed), design="cohort") for seed in range(3)]
    moved = ar.pool(members).transport(ar.Sample(people))
    logs = np.log1p([-each.transport(ar.Sample(people)).estimate for each in members])
    assert isinstance(moved, ar.PooledResult) and moved.estimate == approx(-np.expm1(logs.mean()))
    assert moved.table().estimate.iloc[-1] == approx(moved.estimate)
    assert (
        moved.odds_ratios().equals(ar.pool(members).odds_ratios())
        and len(pickle.loads(pickle.dumps(moved)).by("sex")) == 2
    )


def test_a_comparison_knows_of_the_shared_fit_and_the_shared_survey(study, people):
    result = ar.attribrisk(FORMULA, study, design="cohort", varmethod="sandwich")
    each = {sex: result.transport(ar.Sample(people, survey=SURVEY, subset="sex == @sex")) for sex in "FM"}
    together = result.transport(ar.Sample(people, survey=SURVEY)).by("sex")
    assert ar.compare(each).contrast("F", "M").se == approx(together.contrast("F", "M").se)
    with_study = ar.compare({"study": result, "women": each["F"]})
    assert with_study.notes == ("The results share 900 subjects.",)
    assert with_study.contrast("study", "women").se < result.se / 2


@pytest.mark.parametrize(
    ("formula", "options", "change", "message"),
    [
        (FORMULA, {}, None, "case-control sampling hides. Fit with prevalence="),
        ("Surv(years, y) ~ expos(e)", {}, None, "Fit with horizon="),
        (FORMULA, {"prevalence": 0.1}, lambda d: d.rename(columns={"z": "Z"}), "no column 'z'.*Did you mean 'Z'"),
        (FORMULA, {"prevalence": 0.1}, lambda d: d.replace({"g": {"c": "C"}}), "'g' is 'C', which no analysed"),
        (FORMULA, {"prevalence": 0.1}, lambda d: d.assign(z="high"), "'z' in the sample is 'high'"),
        ("y ~ factor(set > 99) + expos(factor(e))", {"prevalence": 0.1}, lambda d: d.assign(e=2), r"factor\(e\) at 2"),
        ("y ~ log(x) + expos(e)", {"prevalence": 0.1}, lambda d: d.assign(x=0), "infinite in 800 rows"),
        ("y ~ x + I(set < 0) + I(1 * (x > 99)) + expos(e)", {"prevalence": 0.1}, lambda d: d.assign(x=100), "no risk"),
        (
            "Surv(years, y) ~ expos(e) + strata(stratum)",
            {"horizon": 1},
            lambda d: d.assign(stratum=77),
            "stratum at 77",
        ),
        (
            "Surv(years, y) ~ expos(e) + strata(set > 100, stratum > 5)",
            {"horizon": 1},
            lambda d: d.assign(stratum=0),
            "no baseline hazard",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:There are 29 events")
def test_refusals(study, people, formula, options, change, message):
    result = ar.attribrisk(formula, study, **options)
    with pytest.raises(ar.AttribriskError, match=message):
        result.transport(ar.Sample(change(people) if change else people))


def test_a_data_frame_is_refused_with_the_mend(result, people):
    with pytest.raises(ar.AttribriskError, match=r"as in ar.Sample\(data\)"):
        result.transport(people)


def test_people_outside_the_studys_range_are_warned_of(result, study, people):
    older = people.assign(z=people.z + 3)
    with pytest.warns(ar.AttribriskWarning, match=f"{np.mean(older.z > study.z.max()):.0%} of the people.*range of z"):
        result.transport(ar.Sample(older))
    one = result.transport(ar.Sample(people.assign(z=people.z.mask(people.index == 0, 4))))
    assert any("0.12% of the people" in note for note in one.notes)  # and no warning


def test_a_few_wild_values_that_hold_the_cases_are_warned_of(study, people):
    result = ar.attribrisk("y ~ x + expos(e)", study, design="cohort", family="poisson")
    with pytest.warns(ar.AttribriskWarning, match="0.12% of the people, with 9\\d% of the expected cases"):
        result.transport(ar.Sample(people.assign(x=people.x.mask(people.index == 0, 950))))


def test_a_level_that_is_sparse_in_the_study_matters_if_it_is_common_in_the_sample(study, people):
    rare = pd.concat([study, study.query("y == 1").head(2), study.query("y == 0").head(3)], ignore_index=True)
    result = ar.attribrisk(FORMULA, rare.assign(g=rare.g.mask(rare.index >= 900, "d")), design="cohort")
    with pytest.warns(ar.AttribriskWarning, match="g = 'd' has 2 cases"):
        result.transport(ar.Sample(people.replace({"g": {"c": "d"}})))


def test_a_group_with_no_cases_in_the_study_is_warned_of(study, people):
    result = ar.attribrisk("y ~ sex + expos(e)", study.assign(y=study.y * (study.sex == "F")), design="cohort")
    with pytest.warns(ar.AttribriskWarning, match="sex = 'M'.*no cases or only cases"):
        result.transport(ar.Sample(people))


@pytest.mark.parametrize("term", ["sex", "strata(sex)"])
def test_a_group_with_no_events_in_a_cox_study_is_warned_of(study, people, term):
    without = study.assign(y=study.y * (study.sex == "F"))
    result = ar.attribrisk(f"Surv(years, y) ~ {term} + expos(e)", without, horizon=1)
    with pytest.warns(
        ar.AttribriskWarning, match=f"For {np.mean(people.sex == 'M'):.0%} of the sample.*sex.*M.*no cases"
    ):
        result.transport(ar.Sample(people))


def test_a_term_can_be_out_of_range_when_its_columns_are_not(study, people):
    result = ar.attribrisk("y ~ I(x - before) + expos(e)", study.assign(before=study.x + study.z), design="cohort")
    with pytest.warns(ar.AttribriskWarning, match=r"range of I\(x - before\)"):
        result.transport(ar.Sample(people.assign(before=people.x.to_numpy()[::-1])))


def test_a_third_value_of_a_code_is_warned_of(result, people):
    with pytest.warns(ar.AttribriskWarning, match=r"range of e \(0 to 1, against 0 to 2\)"):
        result.transport(ar.Sample(people.assign(e=people.e.mask(people.index == 0, 2))))


def test_a_column_may_be_wholly_missing_if_the_formula_fills_it(study, people):
    result = ar.attribrisk("y ~ z.fillna(0) + expos(e)", study, design="cohort")
    filled = result.transport(ar.Sample(people.assign(z=0.0)))
    assert result.transport(ar.Sample(people.assign(z=np.nan))).estimate == approx(filled.estimate)


@pytest.mark.filterwarnings("ignore:There are 29 events")
def test_the_advice_for_an_offset_that_is_already_a_log(study, people):
    fit = smf.poisson("y ~ e", study, exposure=study.years).fit(disp=0)
    result = ar.from_fit(fit, baseline={"e": 0}, design="cohort")
    with pytest.raises(ar.AttribriskError, match="'fit_offset'.*the log of each row's person-time, which is 0"):
        result.transport(ar.Sample(people))
    cases = result.transport(ar.Sample(people.assign(fit_offset=0.0))).attributable_cases().estimate
    assert cases == approx(people.e.sum() * np.exp(fit.params["Intercept"]) * np.expm1(fit.params["e"]))


def test_a_studys_subset_is_noted(study, people):
    result = ar.attribrisk(FORMULA, study, design="cohort", subset="sex == 'M'")
    assert any("only the rows with sex == 'M'" in note for note in result.transport(ar.Sample(people)).notes)


def test_dates_in_another_order_than_the_studys_are_refused(study, people):
    days = pd.Series(pd.date_range("2001-01-01", periods=900))
    dated = study.assign(start="31/12/2000", end=days.dt.strftime("%d/%m/%Y"))
    result = ar.attribrisk("y ~ I((end - start).dt.days) + expos(e)", dated, design="cohort")
    with pytest.raises(ar.AttribriskError, match="'end' has the day first in the study"):
        result.transport(ar.Sample(people.assign(start="31/12/2000", end=days.dt.strftime("%m/%d/%Y"))))


def test_matched_controls_and_a_table_of_person_years_are_warned_of(study, people):
    with pytest.warns(ar.AttribriskWarning, match="controls were matched"):
        ar.attribrisk(FORMULA + " + strata(set)", study, prevalence=0.1).transport(ar.Sample(people))
    doctors = ar.datasets.load("doctors")
    rates = ar.attribrisk(
        "deaths ~ age + expos(smoker) + offset(log(years))", doctors, design="cohort", family="poisson"
    )
    with pytest.warns(ar.AttribriskWarning) as caught:
        rates.transport(ar.Sample(doctors))
    assert any("look like aggregated person-years" in str(each.message) for each in caught)
    with pytest.warns(ar.AttribriskWarning, match="they count twice"):
        rates.transport(ar.Sample(doctors, "years", counts=True))
    census = rates.transport(ar.Sample(doctors.assign(years=1), doctors.years, counts=True))
    assert [census.estimate, census.se] == approx([rates.estimate, rates.se], rel=1e-3)


def test_the_limits_and_the_p_value_use_students_t(result, people):
    few = people.iloc[:48].assign(e=lambda d: d.set % 2, g=lambda d: np.where(d.set % 2, "c", "a"))
    moved, census = (result.transport(ar.Sample(few, survey=ar.Survey(psu="set", fpc=x))) for x in (None, 1))
    assert moved.df == approx(11 * (moved.var / (moved.var - census.var)) ** 2)  # Satterthwaite's, for 12 PSUs
    margin = stats.t.ppf(0.975, moved.df) * moved.se / (1 - moved.estimate)
    assert moved.conf_int() == approx(1 - (1 - moved.estimate) * np.exp([margin, -margin]))
    assert moved.conf_int(alpha=moved.pvalue)[0] == approx(0, abs=1e-6)
