"""Tables whose ages, sexes, years and units are not those of the cases. Expected values are hand calculations."""

import warnings

import pandas as pd
import pytest
from pytest import approx

import attribrisk_py as ar

S = {"exposure": "s"}
P, R = S | {"prevalence": 0.25}, S | {"rr": 2}  # an attributable risk of 1/5
FIVE_YEARS = {"age": ["15-19", "20-24", "25-29", "30-34"], "cases": [10, 20, 30, 40]}
SEXES = {"sex": ["Female", "Male"], "cases": [10, 30]}
DOSE, SLOPE = S | {"dose": 15}, R | {"per": 10, "threshold": 5}


def by(column, *tables):
    return ar.burden(*tables).by(column).estimate.tolist()


def test_a_wide_band_serves_those_inside_it():
    prevalence = S | {"age": ["15-24", "25-34", "35+"], "prevalence": [0.25, 1, 0.5]}
    assert by("age", prevalence, R, FIVE_YEARS) == approx([0.2, 0.2, 0.5, 0.5])


def test_one_estimate_for_a_wide_band_has_one_error():
    found = ar.burden(S | {"age": "15+", "prevalence": "25% (10-50)"}, R, FIVE_YEARS)
    assert found.conf_int() == approx((1 / 11, 1 / 3), abs=1e-6)


@pytest.mark.parametrize(("in_risks", "in_cases"), [("age", "age"), ("age_group", "age_group"), ("age", "age_name")])
def test_an_adults_relative_risk_does_not_serve_the_young(in_risks, in_cases):
    cases = {in_cases: FIVE_YEARS["age"], "cases": FIVE_YEARS["cases"]}
    assert by("age", P, R | {in_risks: "25+"}, cases) == approx([0, 0, 0.2, 0.2])


def test_the_young_need_no_relative_risk_where_the_bands_agree_too():
    assert by("age", P, R | {"age": "25+"}, {"age": ["0-24", "25+"], "cases": 10}) == approx([0, 0.2])


def test_a_gap_above_the_youngest_age_is_a_warning():
    with pytest.warns(ar.AttribriskWarning, match="no relative risk for age '25-29'"):
        ar.burden(P, R | {"age": ["15-24", "30+"]}, FIVE_YEARS)


def test_the_narrowest_row_serves():
    prevalence = S | {"sex": ["Both sexes", "Male"], "prevalence": [0.25, 1]}
    assert by("sex", prevalence, R, SEXES) == approx([0.2, 0.5])
    prevalence = S | {"age": ["All ages", "15-24", "20-24"], "prevalence": [0.25, 1, 0]}
    assert by("age", prevalence, R, FIVE_YEARS) == approx([0.5, 0, 0.2, 0.2])


def test_a_wider_curve_gives_way_whole():
    risks = S | {"sex": ["Both"] * 3 + ["Male"] * 2, "dose": [0, 15, 30, 0, 30], "rr": [1, 5, 6, 1, 4]}
    assert by("sex", DOSE, risks, SEXES) == approx([0.8, 0.5])


def test_both_sexes_serve_both_under_another_name():
    prevalence = S | {"sex": ["MALE", "FEMALE", "TOTAL"], "prevalence": [1, 0, 0.25]}
    assert ar.burden(prevalence, R, {"sex": "Both", "cases": 10}).estimate == approx(0.2)


def test_a_single_year_serves_another_with_a_note():
    found = ar.burden(P | {"year": 2016}, R, {"year": 2019, "cases": 10})
    assert found.estimate == approx(0.2) and "The prevalence of 2016 served the cases of 2019." in found.notes
    years = S | {"year": [2016, 2019], "prevalence": [1, 0.25]}
    assert ar.burden(years, R, {"year": 2019, "cases": 10}).estimate == approx(0.2)


def test_a_straddled_band_needs_no_prevalence_if_it_has_no_risk():
    assert by("age", P | {"age": "18+"}, R | {"age": "25+"}, FIVE_YEARS) == approx([0, 0, 0.2, 0.2])


def test_a_straddled_band_that_a_wider_row_serves_is_a_warning():
    with pytest.warns(ar.AttribriskWarning, match="'18-24'.*only some of the ages"):
        ar.burden(S | {"age": ["15+", "18-24"], "prevalence": [0.25, 1]}, R, FIVE_YEARS)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ((P | {"age": ["15-22", "23+"]}, R, FIVE_YEARS), "only some of the ages of the band '20-24'"),
        ((P, R | {"age": "18+"}, FIVE_YEARS), "only some of the ages of the band '15-19'"),
        ((P | {"age": "25+"}, R, FIVE_YEARS), "age '15-19'.*give risks a column age"),
        ((P | {"year": [2010, 2015]}, R, {"year": 2019, "cases": 1}), "neither is the closer match"),
        ((P | {"year": 2010}, R, {"year": [2018, 2019], "cases": 1}), "year 2010, which matches no row"),
        ((P | {"sex": ["Both", "Male"], "age": ["15-24", "15+"]}, R, FIVE_YEARS | {"sex": "Male"}), "closer match"),
        ((P | {"country": "Kenya"}, R, {"location": ["Kenya", "Peru"], "val": 1}), "'Peru'.*no row of prevalence"),
    ],
)
def test_tables_that_do_not_fit_are_refused(tables, words):
    with pytest.raises(ar.AttribriskError, match=words):
        ar.burden(*tables)


@pytest.mark.parametrize(
    ("tables", "column", "fault"),
    [
        ((P | {"country": "KEN"}, R, {"country": ["Kenya", "Peru"], "cases": 1}), "country", "matches no row"),
        ((P, R | {"cause": "IHD"}, {"disease": ["heart", "stroke"], "cases": 1}), "cause", "matches no row"),
        ((P, R | {"sex": "F"}, {"gender": ["women", "men"], "cases": 1}), "sex", "matches no row"),
        ((P, R | {"age_group": "18+"}, {"age_group": ["15-49", "50+"], "cases": 1}), "age_group", "only some"),
    ],
)
def test_tables_that_ran_in_an_earlier_release_still_run_and_say_what_does_not_fit(tables, column, fault):
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert ar.burden(*tables).estimate == approx(0.2)
    ignored, why = (str(each.message) for each in caught)
    assert f"The column '{column}'" in ignored and fault in why


def test_a_unit_of_per_cent():
    rows = {"exposure": ["s", "t"], "prevalence": [25, 0.25], "lower": [10, 0.1], "upper": [50, 0.5]}
    found = ar.burden(rows | {"unit": ["%", None]}, R | {"exposure": ["s", "t"]}).by_exposure().to_frame()
    assert found[["estimate", "lower", "upper"]].to_numpy().ravel() == approx([1 / 5, 1 / 11, 1 / 3] * 2, abs=2e-3)
    with pytest.warns(ar.AttribriskWarning, match="read as 0.25% because of its unit"):
        assert ar.burden(P | {"unit": "percent"}, R).estimate == approx(0.0025 / 1.0025)
    with pytest.warns(ar.AttribriskWarning, match="'per 1,000', which was not applied"):
        ar.burden(P | {"unit": "per 1,000"}, R)


def test_shares_that_a_unit_calls_per_cent_still_run():
    levels = S | {"level": ["never", "current"], "prevalence": [0.75, 0.25], "unit": "%"}
    with pytest.warns(ar.AttribriskWarning, match="not applied, since the levels sum to 1"):
        assert ar.burden(levels, R | {"level": "current"}).estimate == approx(0.2)
    signed = S | {"prevalence": "25%", "lower": 0.1, "upper": 0.5, "unit": "%"}
    assert ar.burden(signed, R).conf_int() == approx((1 / 11, 1 / 3), abs=1e-6)


def test_per_cent_can_be_the_unit_of_a_dose():
    bands = pd.DataFrame(S | {"dose": [5, 15], "prevalence": [0.75, 0.25], "unit": "%"})
    assert ar.burden(bands, SLOPE | {"unit": "%"}).estimate == approx(0.2)


@pytest.mark.parametrize(
    ("own", "other"),
    [("\u00b5g/m\u00b3", "per 10 ug/m3"), ("ug m-3", "mcg/m3"), ("g/day", "grams per day"), ("mmHg", "mm Hg")],
)
def test_spellings_of_one_unit(own, other):
    assert ar.burden(DOSE | {"unit": own}, SLOPE | {"units": other}).estimate == approx(0.5)


@pytest.mark.parametrize(("own", "other"), [("ppb", "ug/m3"), ("mg/dL", "mmol/L"), ("g/day", "g/week")])
def test_different_units_warn(own, other):
    with pytest.warns(ar.AttribriskWarning, match=f"the units '{own}', '{other}'"):
        ar.burden(DOSE | {"unit": own}, SLOPE | {"unit": other})
