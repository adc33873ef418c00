"""What labels may decide, and when the risks speak against them. Expected values are Levin's formula by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import attribrisk_py as ar

COHORT = {"design": "cohort", "weights": "n"}
LEVIN = 1 - 60 / 540 / (190 / 1030)
BACKWARDS = 1 - 130 / 490 / (190 / 1030)


def warns(words):
    return pytest.warns(ar.AttribriskWarning, match=words)


def study(case=1, non_case=0, harmful=1, harmless=0, n=(130, 360, 60, 480)):
    return pd.DataFrame({"y": [case, non_case] * 2, "e": [harmful] * 2 + [harmless] * 2, "n": n})


def by_formula(data):
    return ar.attribrisk("y ~ expos(e)", data, **COHORT).estimate


def by_table(data):
    return ar.Table2x2.from_data(data, "y", "e", **COHORT).attributable_risk().estimate


@pytest.mark.parametrize("analyse", [by_formula, by_table])
@pytest.mark.parametrize(
    "pair",
    [
        ("cancer", "no cancer"),
        ("Stroke", "No Stroke"),
        ("Diabetic", "Non-diabetic"),
        ("readmitted", "not_readmitted"),
        ("With asthma", "Without asthma"),
        ("1. CHD", "2. No CHD"),
        ("died", "lived"),
        ("Dead", "Survived"),
        ("Checked", "Unchecked"),
    ],
)
def test_outcomes_that_a_short_rule_reads(pair, analyse):
    assert analyse(study(*pair)) == approx(LEVIN)


@pytest.mark.parametrize(
    "pair",
    [("A", "B"), (2, 1), ("Non-survivor", "Survivor"), ("Not controlled", "Controlled"), ("No cancer found", "Tumour")],
)
def test_a_refused_outcome_shows_each_spelling_and_favours_none(pair):
    with pytest.raises(ar.AttribriskError) as refusal:
        by_formula(study(*pair))
    assert all(f"I(y == {level!r})" in str(refusal.value) for level in pair)
    assert ar.attribrisk(f"I(y == {pair[0]!r}) ~ expos(e)", study(*pair), **COHORT).estimate == approx(LEVIN)
    with pytest.raises(ar.AttribriskError) as refusal:
        by_table(study(*pair))
    assert all(f"data['y'] == {level!r}" in str(refusal.value) for level in pair)


def test_an_outcome_with_many_values_gets_no_example_to_paste():
    data = pd.DataFrame({"y": list("abcdef") * 5, "e": [0, 1] * 15})
    with pytest.raises(ar.AttribriskError, match=r"I\(y == value\)"):
        ar.attribrisk("y ~ expos(e)", data)


def test_a_categorical_keeps_its_order_against_the_rule_with_a_warning():
    data = study("Not vaccinated", "Vaccinated").astype({"y": pd.CategoricalDtype(["Vaccinated", "Not vaccinated"])})
    with warns("is a guess"):
        assert by_formula(data) == approx(LEVIN)


@pytest.mark.parametrize("labels", [("none", "belted"), ("Never screened", "Ever screened"), ("No helmet", "Helmet")])
def test_an_absence_with_a_higher_risk_is_the_exposure(labels):
    assert by_formula(study(1, 0, *labels)) == approx(LEVIN)


def test_never_does_not_move_a_tables_reference():
    assert by_table(study(1, 0, "Never screened", "Ever screened")) == approx(LEVIN)
    with warns("'Never vaped' reads as unexposed"):
        assert by_table(study(1, 0, "Ever vaped", "Never vaped")) == approx(BACKWARDS)


@pytest.mark.parametrize("n", [(130, 360, 60, 480), (60, 480, 130, 360), (100, 400, 100, 400)])
@pytest.mark.parametrize(
    "labels", [("Current", "Never"), ("belted", "none"), ("Adherent", "Non-adherent"), ("Diabetes", "No diabetes")]
)
def test_where_a_table_and_a_formula_take_different_references_exactly_one_warns(labels, n, recwarn):
    data = study(1, 0, *labels, n)
    result, table = ar.attribrisk("y ~ expos(e)", data, **COHORT), ar.Table2x2.from_data(data, "y", "e", **COHORT)
    assert repr(labels[0]) in result.details["Target"]
    assert f"The reference is e = {labels[1]!r}." in " ".join(table.attributable_risk().notes)
    assert len(recwarn) == 1


@pytest.mark.parametrize("analyse", [by_formula, by_table])
@pytest.mark.parametrize("n", [(130, 360, 60, 480), (60, 480, 130, 360)])
def test_an_unchecked_box_is_never_the_exposure_in_silence(analyse, n):
    with warns("'Unchecked' reads as unexposed"):
        analyse(study(1, 0, "Checked", "Unchecked", n))


@pytest.mark.parametrize("analyse", [by_formula, by_table])
def test_a_negative_estimate_within_noise_is_no_evidence(analyse):
    assert analyse(study(1, 0, "b", "a", (95, 405, 105, 395))) == approx(1 - 105 / 100)


def laid_out(rows, counts=((30, 70), (10, 90))):
    return pd.DataFrame(np.array(counts), index=rows, columns=["case", "control"])


def test_a_table_in_the_documented_layout():
    # 1 - (10 / 40) / (90 / 160), and with the rows the other way round 1 - (30 / 40) / (70 / 160)
    assert ar.Table2x2(laid_out(["Never screened", "Screened"])).attributable_risk().estimate == approx(5 / 9)
    with warns("'Screened' was taken as the exposed, by the labels"):
        assert ar.Table2x2(laid_out(["Not screened", "Screened"])).attributable_risk().estimate == approx(-5 / 7)
    with warns("'Never vaped' was taken as the exposed, by position"):
        ar.Table2x2(laid_out(["Never vaped", "Vaped"], [[10, 90], [30, 70]]))


def test_a_crosstab_is_sorted_so_never_comes_first():
    data = study(1, 0, "Vaped", "Never vaped")
    crossed = pd.crosstab(data.e, data.y, data.n, aggfunc="sum")
    assert ar.Table2x2(crossed, "cohort").attributable_risk().estimate == approx(LEVIN)


def test_never_as_the_reference_is_doubted_if_it_has_the_higher_risk():
    with warns("'Screened' has a clearly lower risk"):
        assert by_formula(study(1, 0, "Never screened", "Screened")) == approx(BACKWARDS)
    data = study(1, 0, "Never breastfed", "Breastfed")
    with warns("'Breastfed' was taken as the exposed, by the labels"):
        ar.Table2x2(pd.crosstab(data.e, data.y, data.n, aggfunc="sum"))


def test_a_last_band_among_numbers_is_a_level(simulate):
    data = simulate().assign(children=np.resize([*"0120120120120", "3+"], 600))
    assert len(ar.attribrisk("y ~ children + expos(e)", data).odds_ratios()) == 4
