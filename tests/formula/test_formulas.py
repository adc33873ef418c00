import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx

import attribrisk_py as ar
from attribrisk_py import scale  # noqa: F401  (must not shadow the formula's scale())

R_FORMULAS = json.loads((Path(__file__).parents[1] / "reference" / "r.json").read_text())["formulas"]
CAPPED = {"design": "cohort", "baseline": {"sbp": ar.cap(130)}}


def pair(result):
    return approx((result.estimate, result.se), rel=1e-7)


@pytest.mark.parametrize("formula", R_FORMULAS)
def test_r_spelling_matches_glm_and_predict(formula, nhefs):
    result = ar.attribrisk(formula, nhefs, **CAPPED)
    assert (result.estimate, result.fit.deviance) == approx(R_FORMULAS[formula], rel=1e-8)


def test_bases_have_the_coefficients_of_r(nhefs, r):
    result = ar.attribrisk("death ~ poly(age, 2) + expos(ns(sbp, 3)) + bs(cigarettes, 4)", nhefs, **CAPPED)
    assert result.fit.params.to_numpy() == approx(r["bases"], rel=1e-6)


@pytest.mark.parametrize(
    "terms",
    [
        "C(exercise, Treatment('Moderate')) + np.log(sbp)",
        "C(exercise, Sum) + Q('age') + I(sbp**2)",
        "(age + sbp)**2",
        "center(age) + standardize(sbp)",
        "cr(sbp, df=4, constraints='center')",
        "np.where(sbp > 140, 1, 0) + age.clip(30, 60)",
        "I((sbp > 135) & ~(age > 60)) + exercise.isin(['Much'])",
        "twice(sbp) + np.digitize(age, [40, 60])",
        "0 + sex + sbp",
    ],
)
def test_patsy_spelling_matches_statsmodels(terms, nhefs):
    def twice(x):
        return 2 * x

    fit = smf.logit(f"death ~ {terms}", nhefs).fit(disp=0)
    expected = 1 - fit.predict(nhefs.assign(sbp=nhefs.sbp.clip(upper=130))).sum() / nhefs.death.sum()
    result = ar.from_fit(fit, **CAPPED)
    assert result.estimate == approx(expected, rel=1e-7)
    assert np.sort(result.fit.params) == approx(np.sort(fit.params), rel=1e-5)


@pytest.mark.parametrize("middle", ["mean(sbp)", "np.mean(sbp)", "sbp.mean()"])
def test_a_summary_does_not_move_with_the_target(middle, nhefs):
    plain = ar.attribrisk("death ~ expos(sbp)", nhefs, **CAPPED)
    centred = ar.attribrisk(f"death ~ expos(sbp - {middle})", nhefs, **CAPPED)
    assert (centred.estimate, centred.se) == pair(plain)


def test_a_function_of_the_other_rows_is_refused(nhefs):
    with pytest.raises(ar.AttribriskError, match="depends on the other rows"):
        ar.attribrisk("death ~ expos(sbp.rank())", nhefs, **CAPPED)


@pytest.mark.parametrize(
    ("name", "spelling"),
    [
        *((name, name) for name in ["class", "lambda", "in", "None", "log", "C", "expos", "np", "a.b", "T", "größe"]),
        *((name, f"`{name}`") for name in ["blood pressure", "a+b", "2020", "it's", "1/0", "x)", "# n"]),
        ("blood pressure", "Q('blood pressure')"),
    ],
)
def test_any_column_name_works(name, spelling, nhefs):
    expected = ar.attribrisk("death ~ log(age) + expos(sbp) + I(sbp^2) + C(sex)", nhefs, **CAPPED)
    formula = f"death ~ np.log(age) + expos({spelling}) + I({spelling}^2) + C(sex)"
    result = ar.attribrisk(formula, nhefs.rename(columns={"sbp": name}), design="cohort", baseline={name: ar.cap(130)})
    assert (result.estimate, result.se) == pair(expected)


def test_names_and_cells_are_never_evaluated(tmp_path, benichou):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    data = benichou[["cases", "alcohol80"]].assign(**{code: benichou.age.astype(str) + code})
    assert code in ar.attribrisk("cases ~ . + expos(alcohol80)", data).fit.params.index[-1]
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "term",
    [
        "sbp >= 140",
        "ifelse(sbp >= 140, 1, 0)",
        "np.where(sbp >= 140, 1, 0)",
        "sbp.ge(140)",
        "sbp.apply(lambda v: 1 if v >= 140 else 0)",
        "!(sbp < 140)",
        "sbp %in% 140:300",
    ],
)
def test_missing_stays_missing(term):
    data = ar.datasets.load("nhefs")
    result = ar.attribrisk(f"death ~ expos({term})", data)
    assert (result.nobs, result.ndropped) == (data.sbp.count(), data.sbp.isna().sum())
    assert result.estimate == approx(ar.attribrisk("death ~ expos(sbp >= 140)", data.dropna()).estimate)


def test_logic_is_three_valued_and_is_na_keeps_rows():
    data = ar.datasets.load("nhefs")
    assert (
        ar.attribrisk("death ~ expos(sbp >= 140 | age > 60)", data).nobs == (data.sbp.notna() | (data.age > 60)).sum()
    )
    assert ar.attribrisk("death ~ is.na(sbp) + ifelse(is.na(sbp), 0, sbp) + expos(sex)", data).nobs == len(data)


def test_small_integers_do_not_overflow(nhefs):
    formula = "death ~ I(age^3) + I(age * age) + expos(sex)"
    small = ar.attribrisk(formula, nhefs.astype({"age": "int8"}))
    assert (small.estimate, small.se) == pair(ar.attribrisk(formula, nhefs.astype({"age": float})))


def test_a_callers_vector_serves_as_a_column(nhefs):
    years = nhefs.age.to_numpy()  # noqa: F841
    result = ar.attribrisk("death ~ years + expos(sex)", nhefs, subset="cigarettes > 5")
    assert result.estimate == approx(ar.attribrisk("death ~ age + expos(sex)", nhefs, subset="cigarettes > 5").estimate)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("death ~ age", "no exposure"),
        ("expos(sex)", "needs a response"),
        ("death ~ expos(sx)", "'sx'.*Did you mean 'sex'"),
        ("death ~ expos(sex) + id", "'id', which is not a column"),
        ("death ~ expos(sex", "never closed"),
        ("death ~ expos(sex) +", "no term after it"),
        ("death ~ expos(sex) age", "Join terms with"),
        ("death ~ expos(sex) + age > 50", "inside I"),
        ("death ~ expos(sex) + (1 | age)", "Random effects"),
        ("death ~ expos(sex, age)", "takes one variable"),
        ("death ~ log(expos(sbp))", "outermost"),
        ("death ~ expos(sex) * strata(age)", "interaction"),
        ("death ~ expos(sex) + lgo(age)", "not a known function"),
        ("death ~ expos(sex) + log(exercise)", "used as a number"),
        ("death ~ expos(sex) + log(age - 25)", "infinite"),
        ("death ~ expos(sex) + I(age +)", "not a valid expression"),
        ("death ~ expos(sex) + d$age", "without its table"),
        ("death ~ expos(sex) + nhefs.age", "uses the table"),
        ("death ~ expos(sex) + I(age > quantile(age)[2])", "counts from 1"),
        ("death ~ expos(sex) + death", "also among the terms"),
        ("cbind(death) ~ expos(sex)", "two columns"),
        ("death ~ 0 + expos(cigarettes)", "needs an intercept"),
        ("death ~ expos(sex) + " + "*".join(f"I(age + {i})" for i in range(30)), "more than 2,000 terms"),
        ("death ~ expos(sex) + factor(age) * factor(sbp)", "limit is 2,000"),
        ("death ~ expos(sex)" + " + age" * 4000, "limit is 20,000"),
        ("death ~ expos(sex) + " + "(" * 100 + "age" + ")" * 100, "deep"),
    ],
    ids=lambda value: value[:40],
)
@pytest.mark.filterwarnings("ignore:The target takes")
def test_bad_formulas_name_the_cause(formula, words, nhefs):
    with pytest.raises(ar.AttribriskError, match=words):
        ar.attribrisk(formula, nhefs)


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ("age^2", r"write I\(age\^2\)"),
        ("cut(age, c(30, 50, 80))", "undefined for some known values"),
        ("I(exercise == 'Mutch')", "Did you mean 'Much'"),
        ("relevel(factor(age %/% 10), ref = 3)", "is a position"),
    ],
)
def test_likely_slips_are_warned_of(term, words, nhefs):
    with pytest.warns(ar.AttribriskWarning, match=words):
        ar.attribrisk(f"death ~ expos(sex) + {term}", nhefs)


def test_qcut_keeps_its_edges_at_the_target(nhefs):
    edges = pd.qcut(nhefs.sbp, 4, retbins=True)[1]  # noqa: F841
    expected = ar.attribrisk("death ~ expos(cut(sbp, edges, include.lowest = TRUE))", nhefs, **CAPPED)
    assert ar.attribrisk("death ~ expos(pd.qcut(sbp, 4))", nhefs, **CAPPED).estimate == approx(expected.estimate)
