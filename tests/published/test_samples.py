"""A burden from a sample's rows, against R's survey and pifpaf, sums by hand, and the tables of the same people."""

import json
import pickle
from itertools import permutations, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import attribrisk_py as ar

R = json.loads((Path(__file__).parents[1] / "reference" / "populations.json").read_text())
NHANES = ar.Survey(weights="weight", strata="stratum", psu="psu")
KNOWN = {"exposure": ["high_chol", "sex"], "level": [None, "Male"], "rr": [2, 1.5]}
CHOLESTEROL = {"high_chol": 0, "sex": ar.keep()}
LEVELS = {"exposure": ["e", "g", "g"], "level": [None, "b", "c"], "rr": [2, 1.5, 3]}
BANDS = {"exposure": "x", "level": ["1-9", "10-19", "20+"], "dose": [5, 15, 30], "rr": [4, 9, 20]}
SLOPE = {"exposure": "x", "rr": 1.3, "per": 5, "threshold": 10}


def table(*parts):
    return pd.concat([pd.DataFrame(x if isinstance(x["exposure"], list) else [x]) for x in parts], ignore_index=True)


def relative_risk(rows):
    return 2.0**rows.e * rows.g.map({"a": 1, "b": 1.5, "c": 3}) * 1.3 ** (np.maximum(rows.x - 10, 0) / 5)


def by_hand(rows, **target):
    return 1 - rows.w @ relative_risk(rows.assign(**target)) / (rows.w @ relative_risk(rows))


@pytest.fixture
def people(simulate):
    """The exposures go together."""
    rows = simulate(size=1500)
    return rows.assign(
        g=rows.g.mask((rows.e == 1) & (rows.z > 0), "c"), x=rows.x + 4 * rows.e, age=rows.index % 60 + 20
    )


@pytest.fixture
def adults():
    return ar.Sample(ar.datasets.load("nhanes"), survey=NHANES, subset="age != '0-19'")


def test_the_designs_error_matches_r_survey(adults):
    result = ar.burden(adults, KNOWN, baseline=CHOLESTEROL)
    assert [result.estimate, result.se] == approx(R["linearised"], rel=1e-4)
    assert (result.df, result.ci) == (16, "log")
    cases = {"age": ["20-39", "40-59", "60+"], "cases": [100, 300, 600]}
    result = ar.burden(adults, KNOWN, cases, baseline=CHOLESTEROL)
    by_age = result.by("age")
    assert [*by_age.estimate, *by_age.se, result.estimate, result.se] == approx(R["by_age"], rel=1e-4)


def test_replicate_weights_match_r_survey():
    data = ar.datasets.load("nhanes")
    psus = data.groupby(["stratum", "psu"]).size().index
    sizes = psus.get_level_values(0).value_counts()
    factors = [np.where(data.stratum == h, (data.psu != j) * sizes[h] / (sizes[h] - 1), 1) for h, j in psus]
    options = {"combined": False, "method": "jackknife", "scale": [1 - 1 / sizes[h] for h, _ in psus]}
    survey = ar.Survey(weights="weight", replicates=np.transpose(factors), **options)
    result = ar.burden(ar.Sample(data, survey=survey, subset="age != '0-19'"), KNOWN, baseline=CHOLESTEROL)
    assert [result.estimate, result.se] == approx(R["jackknife"], rel=1e-6)


def test_both_errors_together_match_pifpaf(adults, nhefs):
    """pifpaf's figures are the mean, SD and percentiles of 10,000 replicates, so its SD is good to about 0.7%."""
    survey = ar.burden(adults, KNOWN | {"se": [0.05, 0.02]})
    risks = {"exposure": "sbp", "rr": 1.3, "se": 0.02, "per": 10, "threshold": 115}
    slope = ar.burden(ar.Sample(nhefs), risks, baseline={"sbp": ar.cap(140)})
    for result, (mean, sd, *limits) in ((survey, R["pifpaf_survey"]), (slope, R["pifpaf_slope"])):
        assert result.estimate == approx(mean, abs=0.1 * sd)
        assert result.se == approx(sd, rel=0.025)
        assert result.conf_int() == approx(limits, abs=0.2 * sd)


def test_each_question_is_a_sum_over_the_rows(people):
    result = ar.burden(ar.Sample(people, "w"), table(LEVELS, SLOPE))
    targets = {"e": 0, "g": "a", "x": 10}
    assert result.estimate == approx(by_hand(people, **targets))
    assert result.by_exposure().estimate.tolist() == approx([by_hand(people, **{x: targets[x]}) for x in targets])
    assert result.by_level("g")["c"].estimate == approx(by_hand(people, g=people.g.replace("c", "a")))

    def gain(order, name):
        before = order[: order.index(name)]
        return np.diff([by_hand(people, **{x: targets[x] for x in names}) for names in (before, (*before, name))])[0]

    shares = [np.mean([gain(order, name) for order in permutations(targets)]) for name in targets]
    assert result.partition().estimate.tolist() == approx(shares)
    assert result.partition(["x", "e", "g"])["e"].estimate == approx(gain(("x", "e", "g"), "e"))
    assert result.sweep("x", [12, 20], ar.cap)[12].estimate == approx(by_hand(people, x=np.minimum(people.x, 12)))
    partly = result.scenarios({"s": {"e": ar.partly(0, 0.3), "g": ar.recode({"c": "b"}), "x": ar.shift(-2)}})["s"]
    others = {"g": people.g.replace("c", "b"), "x": people.x - 2}
    assert partly.estimate == approx(0.3 * by_hand(people, e=0, **others) + 0.7 * by_hand(people, **others))


def test_strata_are_weighted_by_their_cases_and_ages_fall_into_bands(people):
    cases = pd.DataFrame(product(["F", "M"], ["20-49", "50-69"]), columns=["sex", "age"]).assign(cases=[1, 2, 3, 4])
    result = ar.burden(ar.Sample(people.rename(columns={"sex": "Gender"}), "w"), table(LEVELS, SLOPE), cases)
    groups = people.query("age < 70").groupby(["sex", people.age >= 50])
    own = [by_hand(rows, e=0, g="a", x=10) for _, rows in groups]
    assert result.by(["sex", "age"]).estimate.tolist() == approx(own)
    assert result.estimate == approx(np.average(own, weights=cases.cases))
    assert result.details["Sample dropped"] == "250 rows outside the strata of the cases"


INDEPENDENT = pd.DataFrame(product("FM", (0, 1), "abc", (5.0, 12.0, 30.0)), columns=["sex", "e", "g", "x"])
SHARES = {"e": {0: 7, 1: 3}, "g": {"a": 5, "b": 3, "c": 2}, "x": {5.0: 2, 12.0: 6, 30.0: 2}}
CURVE = {"exposure": ["x"] * 3, "dose": [8, 15, 25], "rr": [1, "1.4 (1.2-1.65)", "2.5 (1.8-3.5)"]}
UNCERTAIN = {"exposure": ["e", "g", "g"], "level": [None, "b", "c"], "rr": ["2 (1.5-2.7)", "1.5 (1.2-1.9)", 3]}
BY_SEX = {"sex": ["F", "M"], "e": ["unexposed", ar.keep()], "g": [{"c": 0.05}, "b"], "x": [9, ar.partly(14, 0.5)]}


@pytest.mark.parametrize(
    ("dose", "baseline"),
    [
        (CURVE, None),
        (CURVE, {"e": {"exposed": 0.1}, "g": {"b": 0.5, "c": 0.1}, "x": ar.scale(0.8)}),
        (CURVE, pd.DataFrame(BY_SEX)),
        (SLOPE | {"rr": "1.3 (1.2-1.41)", "threshold": "10 (7-13)"}, None),
        (SLOPE | {"threshold": None}, {"e": ar.keep(), "g": ar.partly("b", 0.4), "x": ar.cap(20)}),
        ({"exposure": "x", "rr": "0.9 (0.85-0.95)", "per": 5, "optimum": "20 (10-30)"}, None),
    ],
)
def test_a_census_of_independent_exposures_gives_what_their_table_does(dose, baseline):
    counts = 1e7 * np.prod([INDEPENDENT[name].map(shares) for name, shares in SHARES.items()], axis=0)
    prevalence = table(
        {"exposure": ["e", "g", "g", "g"], "level": [None, *"abc"], "prevalence": [0.3, 0.5, 0.3, 0.2]},
        {"exposure": ["x"] * 3, "dose": [5, 12, 30], "prevalence": [0.2, 0.6, 0.2]},
    )
    risks = pd.concat([table(UNCERTAIN), table(dose).assign(disease="stroke")])
    cases = pd.DataFrame(product("FM", ["stroke", "cancer"]), columns=["sex", "disease"])
    cases = cases.assign(cases=["100 (80-120)", 200, 300, 400], population=1e5)
    rows, published = (
        ar.burden(each, risks, cases, baseline=baseline, nsim=8192)
        for each in (ar.Sample(INDEPENDENT, counts, counts=True), prevalence)
    )
    for question in (
        lambda x: x.to_frame(),
        lambda x: x.partition(by="disease", measure="cases").to_frame(),
        lambda x: x.partition(method="proportional").to_frame(),
        lambda x: x.by_level("g", by="sex").to_frame(),
        lambda x: x.attributable_rate("sex").to_frame(),
        lambda x: x.attributable_cases(total=50).to_frame(),
        lambda x: x.table()[["share", "ratio", "estimate", "se", "lower", "upper"]],
    ):
        ours, theirs = question(rows), question(published)
        assert ours.estimate.to_numpy() == approx(theirs.estimate.to_numpy(), nan_ok=True, abs=1e-9)
        noise = 0.1 * np.nanmax(theirs.se)  # of the draws
        assert ours.to_numpy() == approx(theirs.to_numpy(), nan_ok=True, abs=noise)


def test_one_exposure_with_a_crude_ratio_gives_what_its_table_does():
    risks = {"exposure": "e", "rr": 2, "crude_rr": 3}
    assert ar.burden(ar.Sample({"e": [1, 0]}, [300, 700]), risks).estimate == approx(0.9 / 1.6 / 2)


def test_a_target_prevalence_allows_for_the_error_in_how_many_must_move():
    """1 - AR is (1 + 0.1) / (1 + p), for a relative risk of 2."""
    result = ar.burden(ar.Sample({"e": [1, 0]}, [120, 280]), {"exposure": "e", "rr": 2}, baseline={"e": {1: 0.1}})
    assert result.estimate == approx(1 - 1.1 / 1.3)
    assert result.se == approx(1.1 / 1.3**2 * np.sqrt(0.3 * 0.7 / 399), rel=1e-4)


def test_the_two_errors_add_in_squares(adults):
    risks = {"exposure": "high_chol", "rr": "2 (1.8-2.22)"}
    result, known = ar.burden(adults, risks), ar.burden(adults, risks | {"rr": 2})
    share = known.estimate / (1 - known.estimate)
    of_risk = np.array([share * (rr - 1) / (1 + share * (rr - 1)) for rr in (1.8, 2.22)])
    distances = np.hypot(of_risk - known.estimate, stats.t.ppf(0.975, 16) * known.se)
    assert result.conf_int() == approx(known.estimate + distances * [-1, 1], abs=1e-5)
    assert result.attributable_cases(300).conf_int() == approx(300 * np.array(result.conf_int()))
    assert np.isnan(ar.burden(adults, risks, nsim=0).se)


def test_contrasts_and_tests_hold_the_samples_error(adults):
    cases = {"sex": ["Female", "Male"], "cases": [1, 1]}
    known, nearly = (ar.burden(adults, {"exposure": "high_chol", "rr": 2, "se": se}, cases) for se in (np.nan, 1e-4))
    exact, drawn = (each.by("sex").contrast("Female", "Male") for each in (known, nearly))
    assert [drawn.se, *drawn.conf_int(), drawn.pvalue] == approx([exact.se, *exact.conf_int(), exact.pvalue], rel=1e-3)
    assert nearly.by("sex").homogeneity().p_value == approx(exact.pvalue, rel=1e-3)


def test_cases_with_limits_do_not_take_away_a_strata_interval(adults):
    cases = {"sex": ["Female", "Male"], "cases": ["100 (80-120)", "50 (40-60)"]}
    risks = {"exposure": "high_chol", "rr": 2}
    drawn, known = (ar.burden(adults, risks, x).by("sex") for x in (cases, cases | {"cases": [100, 50]}))
    assert drawn.conf_int().to_numpy() == approx(known.conf_int(method="wald").to_numpy())


@pytest.mark.parametrize(
    "values", [(0, 1), (0.0, 1.0), (False, True), ("No", "Yes"), ("never", "ever"), ("Non-smoker", "Smoker")]
)
def test_a_risk_with_no_level_is_for_those_who_are_plainly_exposed(values):
    sample = ar.Sample({"Smoking": list(values)}, [70, 30])
    result = ar.burden(sample, {"exposure": "smoking", "rr": 2}, baseline={"smoking": values[0]})
    assert result.estimate == approx(0.3 / 1.3)


def test_a_value_may_be_missing_where_its_exposure_has_no_effect(people):
    rows = people.assign(e=people.e.mask(people.age < 40))
    risks = {"exposure": ["e", "g", "g"], "level": [None, "b", "c"], "rr": [2, 1.5, 3], "age": ["40+", None, None]}
    cases = {"age": ["20-39", "40-79"], "cases": [1, 1]}
    result = ar.burden(ar.Sample(rows, "w"), risks, cases)
    assert result.by("age")["20-39"].estimate == approx(by_hand(people.query("age < 40").assign(e=0, x=0), g="a"))
    assert result.details["Sample dropped"] == "no rows"


def test_bands_of_age_serve_those_around_them_and_those_inside_them(adults):
    risks = {"exposure": "high_chol", "rr": 2}
    own = ar.burden(adults, risks, {"age": ["20-39", "40-59", "60+"], "cases": [1, 1, 1]}).by("age").estimate
    finer = ar.burden(adults, risks, {"age_name": ["20 to 24", "25 to 39", "95 plus"], "cases": [1, 1, 1]}).by("age")
    assert finer.estimate.tolist() == approx(own.iloc[[0, 0, 2]].tolist())
    wider = ar.burden(adults, risks, {"age": ["20+"], "sex": ["Both"], "area": ["USA"], "year": [2019], "cases": [5]})
    assert wider.estimate == approx(ar.burden(adults, risks).estimate)


@pytest.mark.parametrize(("column", "label"), [("race", "Black"), ("sex", "Female"), ("sex", "Male")])
def test_cases_of_one_group_take_that_groups_rows(column, label):
    rows = ar.datasets.load("nhanes").dropna()
    result = ar.burden(ar.Sample(rows, survey=NHANES), {"exposure": "high_chol", "rr": 2}, {column: label, "cases": 9})
    group = rows[rows[column] == label]
    prevalence = np.average(group.high_chol, weights=group.weight)
    assert result.estimate == approx(prevalence / (1 + prevalence))


def test_replicate_weights_show_a_stratum_that_lies_in_one_psu(people):
    replicates = {f"r{k}": people.w * (people.stratum != k) for k in people.stratum.unique()}
    rows = people.assign(area=people.stratum == people.stratum[0], **replicates)
    design = ar.Survey(weights="w", replicates=list(replicates), method="jackknife", scale=0.9)
    with pytest.warns(ar.AttribriskWarning, match="in one PSU"):
        ar.burden(ar.Sample(rows, survey=design), LEVELS, {"area": [True, False], "cases": [1, 1]})


@pytest.mark.parametrize(("values", "target"), [([False, True], 0), ([0, 1], False), (["no", "yes", ""], 0)])
def test_no_has_several_spellings_and_a_blank_is_missing(values, target):
    sample = ar.Sample({"e": values}, [70, 30, 5][: len(values)])
    assert ar.burden(sample, {"exposure": "e", "rr": 2}, baseline={"e": target}).estimate == approx(0.3 / 1.3)


def test_rows_that_are_not_in_a_sample_are_refused_with_the_mend(people):
    with pytest.raises(ar.AttribriskError, match=r"as ar.Sample\(data\)"):
        ar.burden(people, LEVELS)


def test_a_pickle_answers_further_questions(adults):
    result = ar.burden(adults, KNOWN | {"se": [0.05, 0.02]})
    again = pickle.loads(pickle.dumps(result))
    assert again.summary() == result.summary() and again.partition().to_frame().equals(result.partition().to_frame())


@pytest.mark.parametrize(
    ("risks", "options", "message"),
    [
        ({"exposure": "smoking", "rr": 2}, {}, "no column 'smoking'"),
        ({"exposure": "g", "rr": 2}, {}, "names no level of 'g'.*It holds 'a', 'b', 'c'"),
        ({"exposure": "sex", "rr": 2}, {}, "names no level of 'sex'"),
        ({"exposure": "coded", "rr": 2}, {}, "It holds 1, 2"),
        ({"exposure": "x", "rr": 2}, {}, "for a measurement give per"),
        ({"exposure": "g", "level": "c", "rr": 2}, {}, "levels 'a', 'b', which have no relative risk"),
        ({"exposure": "x", "level": "30+", "rr": 2}, {}, "pd.cut"),
        (SLOPE | {"exposure": "g"}, {}, "'g' is used as a number"),
        (table(SLOPE, {"exposure": "x", "level": "high", "rr": 2}), {}, "either as doses or as levels"),
        (LEVELS, {"communality": {"e": 0.5}}, "a sample's rows show"),
        (LEVELS, {"cases": {"sex": ["F", "X"], "cases": [1, 1]}}, r"no rows for row 2 of cases \('X'\).*'F', 'M'"),
        (LEVELS, {"cases": {"sex": ["Female", "Male"], "cases": [1, 1]}}, "no rows for row 1 of cases"),
        (LEVELS, {"cases": {"age": ["0-19", "20+"], "cases": [1, 1]}}, "runs from 20 to 79.*such as '25\\+'"),
        (LEVELS, {"cases": {"age_group": ["20-29", "30+"], "cases": [1, 1]}}, "holds only some of the ages"),
        (
            LEVELS,
            {"cases": {"coded": [1, 2], "cases": [1, 1]}, "baseline": {"e": 0, "g": {"b": 0.45}}},
            "In some stratum, the target for 'g' makes the prevalences sum to",
        ),
    ],
)
def test_refusals(people, risks, options, message):
    rows = people.assign(coded=people.e + 1, age_group=np.where(people.age < 40, "20-39", "40+"))
    with pytest.raises(ar.AttribriskError, match=message):
        ar.burden(ar.Sample(rows), risks, **options)


@pytest.mark.parametrize(
    ("change", "risks", "cases", "message"),
    [
        (lambda d: d.assign(area=d.index < 4), LEVELS, {"area": [True, False]}, "only 4 rows of the sample"),
        (lambda d: d.assign(area=d.set < 10), LEVELS, {"area": [True, False]}, "in one PSU"),
        (lambda d: d.assign(sex=d.sex.map({"F": "Female", "M": "Femal"})), LEVELS, {"sex": ["Female"]}, "'Femal'"),
        (lambda d: d, LEVELS, {"age": [20, 40, 60]}, "lie in no band of cases"),
        (lambda d: d.assign(x=d.x.mask(d.index < 3, 140)), SLOPE, None, "such as 140 over 100 times"),
        (lambda d: d.assign(x=d.x.mask(d.index < 9, -9)), SLOPE, None, "looks like a code for missing"),
        (lambda d: d.assign(x=d.x * 10), CURVE, None, "The sample's 'x' has doses far above"),
        (lambda d: d.assign(x=d.x.mask(d.e == 0)), SLOPE, None, "left out for missing values"),
        (lambda d: d.query("g != 'a'").replace({"g": {"c": "cc"}}), LEVELS, None, "nobody has the level 'c'"),
        (lambda d: d, LEVELS | {"crude_rr": [2.2, 1.5, 3]}, None, "may count twice"),
        (lambda d: d.rename(columns={"age": "RIDAGEYR"}), LEVELS, {"age": ["60+"]}, "If its 'RIDAGEYR' is that column"),
        (lambda d: d.rename(columns={"sex": "q1"}), LEVELS, {"sex": ["F"]}, "If its 'q1' is that column"),
        (lambda d: d, LEVELS, {"group": ["b"]}, "If its 'g' is that column"),
        (lambda d: d.query("age < 65"), LEVELS, {"age": ["60+"]}, "nobody over 64"),
        (lambda d: d, LEVELS, {"age": ["0-24"]}, "nobody under 20"),
        (lambda d: d.assign(x=d.x * d.e), BANDS, None, "below its first dose, 5, have that dose's"),
        (
            lambda d: d.assign(e=d.e.mask((d.age > 69) & (d.index % 4 > 0))),
            LEVELS,
            {"age": ["70+", "20-69"]},
            r"Row 1 of cases \('70\+'\) loses \d+% of its people",
        ),
        (
            lambda d: d.assign(unvaccinated=np.where(d.e, "not vaccinated", "vaccinated")),
            {"exposure": "unvaccinated", "rr": 2},
            None,
            "with 'vaccinated'. To confirm that",
        ),
    ],
)
def test_warnings(people, change, risks, cases, message):
    cases = cases and pd.DataFrame(cases).assign(cases=100)
    with pytest.warns(ar.AttribriskWarning, match=message):
        ar.burden(ar.Sample(change(people), survey=ar.Survey(psu="stratum")), risks, cases)


def test_too_many_cells_or_answers_are_refused(people, monkeypatch):
    cases = {"area": range(150), "cases": [1] * 150}
    monkeypatch.setattr("attribrisk_py.limits.INFLUENCES", 1000)
    with pytest.raises(ar.AttribriskError, match="150 answers.*nsim=0"):
        ar.burden(ar.Sample(people), LEVELS, cases).by("area")
    monkeypatch.setattr("attribrisk_py.limits.BURDEN_COMBINATIONS", 10_000)
    with pytest.raises(ar.AttribriskError, match="225,000 combinations"):
        ar.burden(ar.Sample(people), SLOPE, cases)
