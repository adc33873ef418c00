from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx

import attribrisk_py as ar

FORMULA = "y ~ z + expos(g) * expos(x) + I(x^2)"


@pytest.fixture
def data(simulate):
    return simulate().sample(frac=1, random_state=1)


def standardised(data, **target):
    fit = smf.logit("y ~ z + g * x + I(x**2)", data).fit(disp=0)
    return 1 - fit.predict(data.assign(**target)).sum() / data.y.sum()


def estimate(data, baseline, **options):
    return ar.attribrisk(FORMULA, data, baseline=baseline, design="cohort", **options).estimate


@pytest.mark.parametrize(
    ("rule", "values", "words"),
    [
        (10, lambda d: 10, "set to 10"),
        (ar.scale(0.9), lambda d: 0.9 * d.x, "multiplied by 0.9"),
        (ar.shift(-0.5), lambda d: d.x - 0.5, "lowered by 0.5"),
        (ar.cap(12), lambda d: d.x.clip(upper=12), "capped at 12"),
        (ar.floor(9), lambda d: d.x.clip(lower=9), "raised to at least 9"),
        (ar.keep(), lambda d: d.x, "as observed"),
        (lambda d: d.x.where(d.z > 0, 8), lambda d: d.x.where(d.z > 0, 8), "row by row"),
    ],
)
def test_each_rule_matches_statsmodels_predictions(rule, values, words, data):
    result = ar.attribrisk(FORMULA, data, baseline={"g": ar.recode({"c": "b"}), "x": rule}, design="cohort")
    assert result.estimate == approx(standardised(data, g=data.g.replace({"c": "b"}), x=values))
    assert words in result.details["Target"] and "recoded 'c' to 'b'" in result.details["Target"]


def test_series_align_by_index_and_arrays_by_position_before_rows_are_dropped(data):
    data.loc[data.index[:9], "z"] = np.nan
    target = 0.9 * data.x
    expected = standardised(data.query("sex == 'F'").dropna(), g="a", x=target)
    frame = pd.DataFrame({"g": "a", "x": target})
    forms = [{"g": "a", "x": x} for x in (target.sort_values(), target.to_numpy(), target.tolist())]
    for baseline in [*forms, frame, frame.iloc[::-1], data.assign(g="a", x=target)]:
        assert estimate(data, baseline, subset="sex == 'F'") == approx(expected)


def test_one_row_frame(data):
    assert estimate(data, pd.DataFrame({"g": ["a"], "x": [9]})) == approx(standardised(data, g="a", x=9))


def test_partial_uptake_is_the_exact_mixture(data):
    expected = sum(
        (0.3 if g else 0.7) * (0.6 if x else 0.4) * standardised(data, g="a" if g else data.g, x=9 if x else data.x)
        for g, x in product((0, 1), repeat=2)
    )
    assert estimate(data, {"g": ar.partly("a", 0.3), "x": ar.partly(9, 0.6)}) == approx(expected)


@pytest.mark.parametrize(
    "term", ["relevel(g, 'b')", "C(g, Treatment('b'))", "factor(g, c('b', 'a', 'c'), c('B', 'A', 'C'))"]
)
def test_the_default_is_the_chosen_reference_and_every_term_follows(term, data):
    result = ar.attribrisk(f"y ~ expos({term}) + z + z:I(g == 'c')", data, varmethod="none")
    explicit = ar.attribrisk("y ~ expos(g) + z + z:I(g == 'c')", data, baseline={"g": "b"})
    assert result.estimate == approx(explicit.estimate)


def test_an_expression_goes_to_its_own_reference(data):
    flipped = ar.attribrisk("y ~ expos(1 - e)", data)
    assert flipped.estimate == approx(ar.attribrisk("y ~ expos(e)", data, baseline={"e": 1}).estimate)
    assert list(flipped.by_exposure()) == ["e"]


def test_an_offset_follows_the_target(data):
    result = ar.attribrisk("y ~ expos(x) + offset(log(x))", data, baseline={"x": ar.cap(10)})
    cases, slope = data.x[data.y == 1], result.fit.params["x"]
    capped = cases.clip(upper=10)
    assert result.estimate == approx(1 - np.mean(np.exp(slope * (capped - cases)) * capped / cases))


def test_splines_evaluate_outside_the_data_with_a_warning(data):
    with pytest.warns(ar.AttribriskWarning, match="outside the observed range of x"):
        cubic = [ar.attribrisk(f"y ~ expos({f}(x, 3))", data, baseline={"x": ar.shift(-4)}) for f in ("bs", "poly")]
    assert cubic[0].estimate == approx(cubic[1].estimate)


def test_a_negative_risk_warns_only_if_the_reference_was_sorted(benichou):
    text = benichou.astype({"fsmoke.alc": str})
    with pytest.warns(ar.AttribriskWarning, match="came from sorting.*'Exposed'"):
        sorted_ = ar.attribrisk("cases ~ expos(fsmoke.alc)", text)
    chosen = ar.attribrisk("cases ~ expos(fsmoke.alc)", text, baseline={"fsmoke.alc": "Exposed"})
    assert chosen.estimate == approx(sorted_.estimate)


@pytest.mark.parametrize(
    ("terms", "baseline", "words"),
    [
        ("expos(ns(x, 3))", None, "no natural zero"),
        ("expos(x > 10) + log(x)", None, "uses 'x' too"),
        ("expos(g) + expos(x)", {"g": "a"}, "no target for 'x'"),
        ("expos(g) + x", {"g": "a", "x": 1}, "wrap it in expos"),
        ("expos(g)", {"g": "A"}, "Did you mean 'a'"),
        ("expos(g)", {"g": ar.recode({"d": "a"})}, "level to recode"),
        ("expos(g)", {"g": {"c": "a"}}, "ar.recode"),
        ("expos(g)", {"g": ar.scale(2)}, "needs numbers"),
        ("expos(g)", "a", "mapping"),
        ("expos(factor(e))", {"e": 2}, "not estimable"),
        ("expos(x)", {"x": "low"}, "holds numbers"),
        ("expos(x)", {"x": np.nan}, "missing"),
        ("expos(x)", {"x": ar.keep}, "Call it"),
        ("expos(x)", {"x": [1, 2]}, "2 values"),
        ("expos(x)", {"x": lambda d: d.nope}, "function that failed"),
        ("expos(x)", {"x": lambda d: d.x.where(d.z > 0)}, "missing in"),
        ("expos(x)", pd.DataFrame({"x": [1, 2]}), "2 rows"),
        ("expos(log(x))", {"x": 0}, "missing or infinite"),
        ("expos(cut(x, c(0, 10, 99)))", {"x": 100}, "missing or infinite"),
    ],
)
def test_bad_targets_name_the_cause(terms, baseline, words, data):
    with pytest.raises(ar.AttribriskError, match=words):
        ar.attribrisk(f"y ~ {terms}", data, baseline=baseline)


@pytest.mark.filterwarnings("ignore:.*too few for the interval")
def test_a_sorted_reference_cannot_hide_behind_another_exposure(data):
    data["f"] = np.where(data.z > -0.3, "a: high", "b: low")
    with pytest.warns(ar.AttribriskWarning, match="came from sorting.*'a: high'"):
        assert ar.attribrisk("y ~ expos(e) + expos(f)", data).estimate > 0
