"""Responses, column types, weights, subsets and missing values."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx

import attribrisk_py as ar

FORMULA = "cases ~ age + expos(alcohol80)"


def figures(result):
    return (result.estimate, result.se, result.nobs)


@pytest.mark.parametrize(
    "labels",
    [("control", "case"), ("Control", "CASE"), ("no", "yes"), ("N", "Y"), ("FALSE", "TRUE"), (False, True), ("0", "1")],
)
@pytest.mark.parametrize("dtype", [object, "category"])
def test_usual_response_pairs(labels, dtype, benichou):
    data = benichou.assign(cases=benichou.cases.map(dict(enumerate(labels))).astype(dtype))
    result = ar.attribrisk(FORMULA, data)
    assert figures(result) == approx(figures(ar.attribrisk(FORMULA, benichou)))
    assert str(labels[1]) in result.details["Subjects"]


def test_second_level_of_a_categorical_is_the_case(benichou):
    data = benichou.assign(cases=pd.Categorical.from_codes(benichou.cases, ["well", "cancer"]))
    with pytest.warns(ar.AttribriskWarning, match="a guess"):
        assert ar.attribrisk(FORMULA, data).ncases == 200


@pytest.mark.parametrize("labels", [(1, 2), ("well", "cancer")])
def test_an_unclear_response_is_refused_with_a_mend_that_works(labels, benichou):
    data = benichou.assign(cases=benichou.cases.map(dict(enumerate(labels))))
    with pytest.raises(ar.AttribriskError, match=r"I\(cases == "):
        ar.attribrisk(FORMULA, data)
    assert ar.attribrisk(f"I(cases == {labels[1]!r}) ~ expos(alcohol80)", data).ncases == 200


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d.convert_dtypes(),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: d.astype(object),
        lambda d: {name: d[name].tolist() for name in d},
        pa.Table.from_pandas,
        pl.from_pandas,
        lambda d: pl.from_pandas(d).with_columns(pl.col("g").cast(pl.Categorical)),
        lambda d: d.set_axis([0] * len(d)),
    ],
)
def test_every_kind_of_table_gives_the_same(convert, simulate):
    data = simulate().assign(old=lambda d: d.z > 0).sort_values("g", ascending=False)
    data = data.assign(x=data.x.mask(data.index % 17 == 0), g=data.g.mask(data.index % 19 == 0))
    formula = "y ~ old + expos(e) + expos(g) + log(x)"
    assert figures(ar.attribrisk(formula, convert(data))) == approx(figures(ar.attribrisk(formula, data.dropna())))


def test_text_sorts_without_regard_to_case_and_unused_levels_go(simulate):
    data = simulate()
    expected = ar.attribrisk("y ~ expos(g)", data).estimate
    assert ar.attribrisk("y ~ expos(g)", data.assign(g=data.g.replace({"b": "B"}))).estimate == approx(expected)
    padded = data.assign(g=pd.Categorical(data.g, ["unused", "a", "b", "c"]))
    with pytest.warns(ar.AttribriskWarning, match="passed from 'unused'"):
        assert ar.attribrisk("y ~ expos(g)", padded).estimate == approx(expected)


def test_data_are_not_changed_and_later_changes_do_not_matter(simulate):
    data = simulate()
    before, target = data.copy(), data.x.to_numpy() * 0.95
    result = ar.attribrisk("y ~ expos(x)", data, baseline={"x": target})
    pd.testing.assert_frame_equal(data, before)
    expected = result.by("sex").to_frame()
    data.loc[:, "x"], data.loc[:, "sex"], target[:] = 1.0, "F", 0.0
    pd.testing.assert_frame_equal(result.by("sex").to_frame(), expected)


def test_subset_as_mask_series_or_query(nhefs):
    formula, least = "death ~ ns(age, 3) + expos(exercise)", 40  # noqa: F841
    expected = figures(ar.attribrisk(formula, nhefs[nhefs.age >= 40]))
    for subset in ("age >= 40", "age >= @least", (nhefs.age >= 40).to_numpy(), (nhefs.age >= 40).iloc[::-1]):
        assert figures(ar.attribrisk(formula, nhefs, subset=subset)) == approx(expected)


def test_missing_rows_are_counted_or_refused():
    data = ar.datasets.load("nhefs")
    assert "77 rows with missing values (sbp 77)" in ar.attribrisk("death ~ sbp + expos(sex)", data).summary()
    with pytest.raises(ar.AttribriskError, match=r"sbp \(77\)"):
        ar.attribrisk("death ~ sbp + expos(sex)", data, na_action="raise")


def test_sampling_weights_match_a_weighted_glm_and_have_no_scale(simulate):
    data = simulate()
    fit = smf.glm("y ~ e + z", data, family=sm.families.Binomial(), var_weights=data.w).fit(tol=1e-12)
    result = ar.attribrisk("y ~ expos(e) + z", data, weights="w", design="cohort")
    assert result.estimate == approx(1 - data.w @ fit.predict(data.assign(e=0)) / (data.w @ data.y))
    assert "sampling weights" in result.summary() and "sandwich" in result.details["Variance"]
    for factor in (1e-9, 1e6):
        scaled = ar.attribrisk("y ~ expos(e) + z", data, weights=data.w * factor, design="cohort")
        assert figures(scaled) == approx(figures(result))


@pytest.mark.parametrize("options", [{}, {"k": 0}, {"varmethod": "sandwich"}])
def test_a_count_repeats_a_matched_set(options):
    kinds = {"set": np.repeat(range(4), 2), "cases": [1, 0] * 4, "hbp": [1, 1, 1, 0, 0, 1, 0, 0]}
    counted = ar.attribrisk(
        "cases ~ strata(set) + expos(hbp)", kinds, weights=np.repeat([563, 375, 200, 184], 2), **options
    )
    expanded = ar.attribrisk("cases ~ strata(match.id) + expos(hbp)", ar.datasets.load("whisnant_pairs"), **options)
    assert figures(counted) == approx(figures(expanded))


@pytest.mark.parametrize("varmethod", ["delta", "sandwich", "jackknife", "bootstrap"])
def test_billions_of_subjects_cost_only_their_rows(varmethod):
    table = ar.datasets.load("whisnant")
    result = ar.attribrisk("infarct ~ expos(hbp)", table, weights=table.y * 10**6, varmethod=varmethod, seed=1)
    walter = (1 - 0.313059) * np.sqrt(938 / (384 * 1322) + 763 / (559 * 1322)) / 1000
    assert result.se == approx(walter, rel=0.1 if varmethod == "bootstrap" else 1e-4)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({}, {"weights": [-1] * 600}, "negative"),
        ({}, {"weights": [0] * 600}, "nobody"),
        ({}, {"weights": [1, 2]}, "2 values"),
        ({}, {"weights": "wt"}, "not a column"),
        ({}, {"weights": pd.Series(1, range(5, 605))}, "index"),
        ({}, {"subset": "ag > 1"}, "could not be evaluated"),
        ({}, {"subset": "z > 100"}, "no rows"),
        ({}, {"subset": np.arange(600)}, "True or False"),
        ({}, {"subset": "y == 0"}, "no cases"),
        ({}, {"design": "cohrt"}, "Did you mean 'cohort'"),
        ({}, {"conf": 95}, "write 0.95"),
        ({}, {"seed": "a"}, "seed"),
        ({}, {"family": "poisson"}, "design='cohort'"),
        ({}, {"design": "cohort", "prevalence": 0.1}, "for case-control"),
        ({}, {"design": "cohort", "sampling_strata": "sex"}, "Survey"),
        ({}, {"prevalence": 0.1, "estimator": "bruzzi"}, "rare disease"),
        ({"z": lambda d: d.z.astype(object).mask(d.index < 3, "<5")}, {}, "'z' looks numeric.*'<5' in 3 cells"),
        ({"z": lambda d: d.z.astype(str)}, {}, "stored as text"),
        ({"z": lambda d: "id" + d.index.astype(str)}, {}, "identifier"),
        ({"z": lambda d: pd.to_datetime(d.index, unit="D")}, {}, "Convert it to a number"),
        ({"z": np.inf}, {}, "infinite"),
        ({"z": np.nan}, {}, "No row is complete"),
        ({"e": 1}, {}, "never varies"),
    ],
)
def test_bad_input_names_the_cause(change, options, words, simulate):
    with pytest.raises(ar.AttribriskError, match=words):
        ar.attribrisk("y ~ z + expos(e)", simulate().assign(**change), **options)


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("strata(set)", {"weights": [1, 2] * 300}, "vary within a matched set"),
        ("strata(set)", {"weights": [0, 1, 1, 1] * 150}, "vary within a matched set"),
        ("strata(set)", {"design": "cohort"}, "strata"),
        ("strata(set)", {"estimator": "greenland-drescher"}, "fitted probabilities"),
        ("strata(set)", {"cluster": "sex"}, "several clusters"),
        ("strata(x)", {}, "No matched set"),
    ],
)
def test_matching_that_has_no_meaning_is_refused(formula, options, words, simulate):
    with pytest.raises(ar.AttribriskError, match=words):
        ar.attribrisk(f"y ~ {formula} + expos(e)", simulate(), **options)


@pytest.mark.parametrize(
    ("column", "words"),
    [
        (lambda d: d.sex.mask(d.index < 30, "f "), "differ only in letter case or spaces: 'f ', 'F'|'F', 'f '"),
        (lambda d: d.sex.mask(d.index < 30, "N/A"), "looks like a missing value"),
        (lambda d: (d.index % 4).astype(str).where(d.index > 20, "?"), "mostly numeric"),
    ],
)
def test_doubtful_levels_are_warned_of(column, words, simulate):
    with pytest.warns(ar.AttribriskWarning) as caught:
        ar.attribrisk("y ~ c + expos(e)", simulate().assign(c=column))
    assert pd.Series([str(each.message) for each in caught]).str.contains(words).any()
    assert caught[0].filename == __file__


def test_sampling_strata_outside_the_model_are_warned_of(benichou):
    with pytest.warns(ar.AttribriskWarning, match="does not adjust"):
        ar.attribrisk("cases ~ expos(alcohol)", benichou, sampling_strata="age")


def test_labels_coded_yes_first_are_warned_of(simulate):
    data = simulate()
    response = pd.Categorical.from_codes(1 - data.y, ["Cancer", "No cancer"])
    with pytest.warns(ar.AttribriskWarning, match="'No cancer', counts as the case"):
        ar.attribrisk("y ~ expos(e)", data.assign(y=response))
    with pytest.warns(ar.AttribriskWarning, match="from its code.*'Yes'"):
        ar.attribrisk("y ~ expos(e)", data.assign(e=pd.Categorical.from_codes(1 - data.e, ["Yes", "No"])))


@pytest.mark.parametrize(("subset", "words"), [("sex != 'M'", "keeps 9 rows"), ("g != 'A'", "leaves out no row")])
def test_a_negated_subset_that_keeps_too_much_is_warned_of(subset, words, simulate):
    with pytest.warns(ar.AttribriskWarning, match=words):
        ar.attribrisk("y ~ expos(e)", simulate().assign(sex=lambda d: d.sex.mask(d.index < 9)), subset=subset)


def test_a_refusal_carries_the_doubt_that_caused_it(simulate):
    with pytest.raises(ar.AttribriskError, match="no cases.*Its values are 'F', 'M'"):
        ar.attribrisk("I(sex == 1) ~ expos(e)", simulate())


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float[pyarrow]"])
def test_single_precision_values_fall_on_the_side_of_a_threshold_that_was_typed(dtype, simulate):
    data = simulate().assign(x=lambda d: (d.x / 10 + 4.6).round(1))
    formula = "y ~ expos(x >= 5.7)"
    assert figures(ar.attribrisk(formula, data.astype({"x": dtype}))) == approx(figures(ar.attribrisk(formula, data)))
