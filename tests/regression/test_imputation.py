"""Results that are pooled over imputations."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import attribrisk_py as ar

FORMULA = "y ~ z + expos(e) + expos(g)"
RISK, RATIO = ["estimate", "se", "lower", "upper"], ["ratio", "ratio_lower", "ratio_upper"]


@pytest.fixture
def imputed(simulate):
    """Three copies in which a tenth of e differs."""
    data = simulate()
    return [data.assign(e=data.e.where(data.index % 10 > 0, data.e.shift(-m, fill_value=0)), m=m) for m in (1, 2, 3)]


def cohort(data, formula=FORMULA, **options):
    return ar.attribrisk(formula, data, design="cohort", **options)


def rubin(values, se):
    return np.mean(values), np.sqrt(np.mean(np.square(se)) + (1 + 1 / len(values)) * np.var(values, ddof=1))


QUESTIONS = [
    lambda result: result.partition(by="sex", groups={"both": ["e", "g"]})["F", "both"],
    lambda result: result.by_level("g")["c"],
    lambda result: result.scenarios({"half": {"e": ar.partly(0, 0.5), "g": "a"}})["half"],
    lambda result: result.sweep("e", [0, 0.5])[0.5],
    lambda result: result.among_exposed(),
    lambda result: result.prevented_fraction(),
    lambda result: result.risks()["target"],
    lambda result: result.attributable_cases(1000),
    lambda result: result.by("sex", measure="risk-difference")["M"],
]


@pytest.mark.parametrize("question", QUESTIONS)
def test_every_question_follows_rubins_rules(imputed, question):
    pooled = question(cohort(pd.concat(imputed), imputation="m"))
    values, se = np.transpose([[each.estimate, each.se] for each in map(question, map(cohort, imputed))])
    if pooled.fraction:
        mean, error = rubin(np.log1p(-values), se / (1 - values))
        assert (pooled.estimate, pooled.se) == approx((-np.expm1(mean), error * np.exp(mean)))
    else:
        assert (pooled.estimate, pooled.se) == approx(rubin(values, se))


def test_pooled_odds_ratios_are_those_of_mice():
    data = ar.datasets.load("nhefs")
    known, missing = data.sbp.dropna().to_numpy(), data.index[data.sbp.isna()]
    filled = [data.fillna({"sbp": pd.Series(known[m - 1 :: m][: len(missing)], missing)}) for m in (1, 2, 3, 4)]
    result = ar.pool([cohort(each, "death ~ age + expos(sbp)", baseline={"sbp": ar.cap(140)}) for each in filled])
    expected = json.loads((Path(__file__).parents[1] / "reference" / "mice.json").read_text())["sbp"]
    assert result.odds_ratios().loc["sbp"].tolist() == approx(expected, rel=1e-6)
    assert result.table().loc[("sbp", "per unit"), RATIO].tolist() == approx(expected[:3], rel=1e-6)


@pytest.mark.parametrize("options", [{}, {"k": 20, "seed": 1}, {"weights": "w"}], ids=str)
def test_the_table_holds_the_pooled_answers_and_mean_counts(imputed, options):
    result = cohort(pd.concat(imputed), imputation="m", **options)
    table = result.table()
    assert table.loc[("g", "c"), RISK].tolist() == approx(result.by_level("g").to_frame().loc["c"].tolist())
    assert table.loc[("All exposures", ""), RISK].tolist() == approx(result.to_frame().iloc[0].tolist())
    assert table.loc[("e", "1"), RATIO].tolist() == approx(result.odds_ratios().loc["e"].tolist()[:3])
    assert table.loc[("e", "1"), "subjects"] == approx(np.mean([each.e.sum() for each in imputed]))
    assert result.table(formatted=True).loc[("e", "0"), "Odds ratio (95% CI)"] == "1 (reference)"
    by_sex = result.table(by="sex").loc[("F", "e", "1"), RISK]
    assert by_sex.tolist() == approx(result.by_exposure(by="sex")["F", "e"].to_frame().iloc[0].tolist())


def test_a_cox_model_pools_its_own_questions_and_writes_a_report(imputed, tmp_path):
    members = [cohort(each, "Surv(years, y) ~ z + expos(e)", horizon=3) for each in imputed]
    result = ar.pool(members)
    assert result.over_time()[3].estimate == approx(result.estimate)
    assert result.time_gained().estimate == approx(np.mean([each.time_gained().estimate for each in members]))
    assert result.hazard_ratios().estimate["e"] == approx(
        stats.gmean([x.hazard_ratios().estimate["e"] for x in members])
    )
    assert result.per_case().to_numpy() == approx(np.mean([each.per_case() for each in members], axis=0))
    # D2 for one degree of freedom, from Li et al. (1991)
    statistics = np.array([each.lack_of_fit().statistic["e"] for each in members])
    r = 4 / 3 * np.var(np.sqrt(statistics), ddof=1)
    p_value = stats.f.sf(max(statistics.mean() - 2 * r, 0) / (1 + r), 1, 2 * (1 + 1 / r) ** 2)
    assert result.lack_of_fit().p_value["e"] == approx(p_value)
    result.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "We analysed 600 subjects" in page and "Each of 3 imputed data sets" in page and "<img" in page


@pytest.mark.parametrize("ignore_index", [False, True])
def test_values_for_each_row_are_those_of_the_stack(imputed, ignore_index):
    stack = pd.concat(imputed, ignore_index=ignore_index)
    formula, older = "y ~ z + expos(e) + expos(x)", (stack.z > 0).rename("older")
    found = cohort(
        stack,
        formula,
        imputation=stack.m.to_numpy(),
        survey=ar.Survey(weights=stack.w.tolist(), psu=stack["set"]),
        subset=(stack.g != "c").to_numpy(),
        baseline={"e": 0, "x": ar.partly(0.9 * stack.x, 0.5)},
    )
    options = {"survey": ar.Survey(weights="w", psu="set"), "subset": "g != 'c'"}
    baseline = {"e": 0, "x": ar.partly(ar.scale(0.9), 0.5)}
    members = [cohort(each.assign(older=each.z > 0), formula, baseline=baseline, **options) for each in imputed]
    pd.testing.assert_frame_equal(found.by(older).to_frame(), ar.pool(members).by("older").to_frame())


@pytest.mark.filterwarnings("ignore:The results have different numbers")
def test_the_original_is_left_out_and_the_dot_skips_the_numbers(imputed):
    original = imputed[0].assign(m=0, e=imputed[0].e.where(imputed[0].index % 10 > 0))
    stack = pd.concat([original, *imputed])[["y", "z", "e", "m"]]
    result = cohort(stack, "y ~ . - e + expos(e)", imputation="m")
    assert result.estimate == approx(ar.pool([cohort(each, "y ~ z + expos(e)") for each in imputed]).estimate)
    assert (result.nobs, len(result.imputations), len(result.notes)) == (600, 3, 2)
    with pytest.warns(ar.AttribriskWarning, match="'m' = 9 have 60 missing values"):
        cohort(stack.replace({"m": {0: 9}}), "y ~ z + expos(e)", imputation="m")


def test_imputations_that_are_numbered_from_0_or_hold_only_some_rows_get_a_warning(imputed):
    with pytest.warns(ar.AttribriskWarning, match="number the imputations from 1"):
        cohort(pd.concat(imputed).eval("m = m - 1"), imputation="m")
    with pytest.warns(ar.AttribriskWarning, match="mi convert flong"):
        cohort(pd.concat([imputed[0].assign(m=0), *(each[:400] for each in imputed)]), imputation="m")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda stack: stack.drop(columns="m"), "not a column"),
        (lambda stack: stack.assign(m=stack.m.where(stack.m < 3)), "missing in 600 rows"),
        (lambda stack: stack.assign(m=1), "at least two"),
        (lambda stack: stack.assign(m=range(len(stack))), "does not seem to number imputations"),
        (lambda stack: stack.assign(e=stack.e * (stack.m != 2)), "In imputation 2: The effect of e is not estimable"),
    ],
)
def test_a_stack_that_cannot_be_pooled_is_refused(imputed, change, words):
    with pytest.raises(ar.AttribriskError, match=words):
        cohort(change(pd.concat(imputed)), imputation="m")


def test_a_warning_of_several_imputations_comes_once(imputed):
    rare = [
        each.assign(e=1 * (each.index.isin(each.index[each.y == 1][: each.m[0]]) | (each.z < -1.7) & (each.y == 0)))
        for each in imputed
    ]
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = cohort(pd.concat(rare), imputation="m")
    messages = [str(each.message) for each in caught]
    assert [text.split(" and ")[0] for text in messages] == [
        "In imputation 1: e = 1 has 1 case",
        "In imputation 2 (and 1 more of the 3): e = 1 has 2 cases",
    ]
    assert set(messages) < set(result.notes)


def test_a_subgroup_that_some_imputation_lacks_is_left_out(imputed):
    imputed[1].loc[imputed[1].index[imputed[1].y == 1][:3], "sex"] = "X"
    result = ar.pool(list(map(cohort, imputed)))
    with pytest.warns(ar.AttribriskWarning, match="only some of the imputations.*'X'"):
        assert result.by("sex").keys() == ["F", "M"]


@pytest.mark.parametrize("where", [0, 2])
@pytest.mark.filterwarnings("ignore:g = 'aa' has")
def test_a_level_that_some_imputation_lacks_has_no_row(imputed, where):
    imputed[where].loc[:20, "g"] = "aa"
    result = ar.pool(list(map(cohort, imputed)))
    with pytest.warns(ar.AttribriskWarning, match="only some of the imputations"):
        numbers, formatted = result.table(), result.table(formatted=True)
    assert numbers.index.equals(formatted.index) and numbers.loc["g"].index[:3].tolist() == ["a", "b", "c"]


def test_a_stack_with_no_imputation_argument_gets_a_warning(imputed):
    with pytest.warns(ar.AttribriskWarning, match=r"Pass imputation='\.imp'"):
        cohort(pd.concat([imputed[0][5:], *imputed[1:]]).rename(columns={"m": ".imp"}))
    with pytest.raises(ar.AttribriskError, match=r"ar\.pool"):
        cohort(imputed)
    with pytest.warns(ar.AttribriskWarning, match="object of mice's"):
        ar.read_table(Path(__file__).parents[1] / "reference" / "files" / "mids.rds", sheet="data")


def test_a_subset_may_rest_on_an_imputed_column(imputed):
    result = cohort(pd.concat(imputed), "y ~ expos(g)", imputation="m", subset="e == 1")
    assert result.nobs == round(np.mean([each.e.sum() for each in imputed]))


def test_each_case_is_found_in_every_imputation_or_refused(imputed):
    stack = pd.concat(imputed)
    expected = cohort(stack, imputation="m").per_case()
    pd.testing.assert_frame_equal(cohort(stack.reset_index(drop=True), imputation="m").per_case(), expected)
    shuffled = stack.sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(cohort(shuffled, imputation="m").per_case().sort_index(), expected)
    with pytest.raises(ar.AttribriskError, match="same order"):
        cohort(shuffled.reset_index(drop=True), imputation="m").per_case()


def test_a_pooled_result_is_stored_whole_and_has_no_one_fit(imputed):
    result = cohort(pd.concat(imputed), imputation="m")
    stored = pickle.loads(pickle.dumps(result))
    assert isinstance(stored, ar.Result) and str(stored) == str(result)
    pd.testing.assert_frame_equal(stored.table(), result.table())
    with pytest.raises(ar.AttribriskError, match=r"imputations\[0\]\.fit"):
        _ = result.fit


def test_whole_results_pool_to_the_figures_of_their_estimates(imputed):
    members = list(map(cohort, imputed))
    plain = ar.pool([ar.Estimate(each.estimate, each.se) for each in members], df=50)
    assert type(plain) is ar.Estimate
    pd.testing.assert_frame_equal(ar.pool(members, df=50).to_frame(), plain.to_frame())


def test_a_pooled_burden_answers_questions(tmp_path):
    risks, counts = {"exposure": "a", "rr": "2 (1.5-2.7)"}, {"cases": [100], "population": [10_000]}
    members = [ar.burden({"exposure": "a", "prevalence": p}, risks, counts, nsim=999) for p in (0.2, 0.3)]
    result = pickle.loads(pickle.dumps(ar.pool(members)))
    assert result.by_exposure()["a"].estimate == approx(1 - (1.2 * 1.3) ** -0.5)
    assert result.attributable_rate(per=10_000).estimate == approx((20 / 1.2 + 30 / 1.3) / 2)
    assert result.table().loc[("a", "exposed"), ["share", *RATIO]].tolist() == approx([0.25, 2, 1.5, 2.7])
    result.report(tmp_path / "report.html")
    assert "Rubin" in (tmp_path / "report.html").read_text()
