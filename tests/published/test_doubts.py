"""Tables that would give a wrong number in silence, beside ordinary ones that must raise no warning."""

import pytest
from pytest import approx

import attribrisk_py as ar

P, R = {"exposure": "s", "prevalence": 0.3}, {"exposure": "s", "rr": 2}
AR = 0.3 / 1.3  # Levin's formula for P and R
S = {"exposure": "s"}
GRID = {"sex": ["F", "F", "M", "M"], "age": ["<50", "50+"] * 2, "cases": [100, 200, 100, 200]}
SITES = {"site": ["Lung", "Stomach"], "cases": [10, 30]}
AGES = {"age": ["<50", "50+"], "cases": [10, 30]}
BOTH = {"exposure": ["smoking", "salt"]}
THREE = S | {"level": ["low", "mid", "high"]}
FULL = THREE | {"prevalence": [0.5, 0.3, 0.2]}, THREE | {"rr": [1.2, 2, 5]}


def with_row(**row):
    return {name: [*column, row[name]] for name, column in GRID.items()}


def curve(*doses):
    return S | {"dose": list(doses), "rr": [1, 2]}


def limits(*tables):
    found = ar.burden(*tables, nsim=256)
    return [found.estimate, *found.conf_int()]


@pytest.mark.parametrize(
    "cases",
    [
        with_row(sex="Total", age="Total", cases=600),
        with_row(sex="Both", age="All ages", cases=610),
        with_row(sex="Both sexes combined", age="All ages combined", cases=600),
        with_row(sex="F", age="All ages combined", cases=300),
        with_row(sex="Total", age="Total", cases=600) | {"rate": [1.5, 2.5, 3.5, 4.5, 3.1]},
        {"disease": ["lung", "liver", "All cancers"], "cases": [10, 20, 90]},
        {"site": ["lung", "liver", "Total"], "icd": ["C34", "C22", None], "cases": [10, 20, 30]},
        {"site": ["lung", "liver", "All cancers"], "icd": ["C34", "C22", "C00-C97"], "cases": [10, 20, 90]},
        {"disease": ["Stroke", "Heart disease", "Ischemic stroke"], "cases": [500, 900, 300]},
        {"area": ["Global", "Kenya", "Peru"], "cases": [90_000, 120, 80]},
        {"area": ["North", "South", "England"], "cases": [1203, 877, 2080]},
        {"area": ["N", "S", "UK"] * 2, "sex": list("FFFMMM"), "cases": [31, 12, 43, 25, 17, 42]},
    ],
)
def test_totals_warn(cases):
    with pytest.warns(ar.AttribriskWarning, match="count twice"):
        ar.burden(P, R, cases)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ((P | BOTH, R | BOTH | {"cause": ["lung cancer", "stomach cancer"]}, SITES), "'cause' of risks"),
        ((P | BOTH, R | BOTH | {"effect_on": ["lung cancer", "stomach cancer"]}, SITES), "'effect_on' of risks"),
        ((P | BOTH, R | BOTH | {"cause": ["lung cancer", "stomach cancer"]}, AGES), "'cause' of risks"),
        ((P, R | {"disease": "lung cancer"}, SITES), "'disease' of risks"),
        ((P, R | {"disease": "lung cancer"}, {"kind": ["Lung", "Skin"], "cases": 1}), "'disease' of risks"),
        ((P, R | {"sex": "F"}, AGES), "'sex' of risks was ignored, so its rows for 'F' serve every stratum"),
        ((P | {"sex": "M"}, R | {"sex": "F"}), "'sex' of risks"),
        ((P | {"sex": "women"}, R | {"sex": "F"}, AGES), "'sex' of risks"),
        ((P | {"region": "N"}, R, {"area": ["N", "S"], "cases": 1}), "'region' of prevalence"),
        ((P | {"sex": ["F", "M"]}, R | {"gender": "F"}, {"sex": ["F", "M"], "cases": 1}), "no relative risk for sex"),
        ((P | {"province": "Kent"}, R, {"province": ["Essex"], "cases": 1}), "'province' of prevalence"),
        ((P | {"region": 4}, R, {"area": ["N", "S"], "cases": 1}), "'region' of prevalence"),
        ((P | {"site": "lung"}, R, {"cause": ["lung", "skin"], "cases": 1}), "'site' of prevalence"),
        ((P, R | {"min_age": 25}, AGES), "'min_age' of risks"),
        ((P, R | {"age": "25+"}, SITES), "'age' of risks"),
        ((P, R | {"population": "adults"}, AGES), "'population' of risks"),
        ((P | {"population": "UK men"}, R, GRID), "'population' of prevalence"),
        ((P, R | {"sex": 2}), "'sex' of risks"),
        (FULL, "level that nobody has"),
        ((S | {"mean": 5.5, "sd": 1}, curve(90, 126)), "far below.*same units"),
        ((S | {"mean": 100, "sd": 18}, curve(5, 7)), "far above.*same units"),
        ((S | {"dose": [5, 7], "prevalence": 0.5}, curve(90, 126)), "far below"),
        ((S | {"dose": [100, 5.5], "age": AGES["age"]}, curve(90, 126), AGES), "Row 2.*far below"),
        ((S | {"mean": 5.5, "sd": 1}, R | {"per": 18, "threshold": 90}), "far below"),
        ((P | {"exposure": ["Smoking", "smoking"]}, R | {"exposure": ["Smoking", "smoking"]}), "letter case"),
        ((P | {"prevalence": "5%", "se": 0.4}, R), "write '0.4%'"),
        ((S | {"Prevalence (%)": 0.3}, R), "none is above 1"),
        ((S | {"Prevalence (%)": 30, "se": 0.012}, R), "small enough to be a share"),
        *(
            ((P, R | {name: 1.5}), "name the columns lower and upper")
            for name in ("lb", "ub", "l95", "U95", "std error", "Std. Error", "conf.low", "rr_hi", "2.5%", "CIlow")
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:The target for 's' changes no risk")
def test_doubtful_tables_warn(tables, words):
    with pytest.warns(ar.AttribriskWarning, match=words):
        ar.burden(*tables, nsim=0)


@pytest.mark.parametrize(
    "tables",
    [
        (P, R, {"age": ["a", "b", "c"], "cases": [1000, 2000, 3000]}),
        (P, R, {"disease": ["lung", "All other cancers"], "cases": [10, 90]}),
        (P, R, {"disease": ["AML", "ALL"], "cases": [10, 90]}),
        (P, R, {"disease": ["a", "a", "b"], "age": ["<50", "50+", "All ages"], "cases": [1, 2, 9]}),
        (P, R, AGES | {"sex": "Both"}),
        (P, R, {"disease": ["Total cancers", "Stroke"], "cases": [900, 400]}),
        (P, R, {"disease": ["Total cancers", "Stroke", "Heart disease"], "cases": [905, 410, 330]}),
        (P, R, {"disease": ["Hodgkin lymphoma", "Non-Hodgkin lymphoma"], "cases": [90, 40]}),
        (P, R, {"age": ["15-24", "25-49", "50+"], "cases": [1203, 877, 2080]}),
        (P, R | {"population": "men and women"}, GRID),
        (P | {"area": ["N", "S"], "iso": ["NN", "SS"]}, R, {"area": ["N", "S"], "cases": 1}),
        (P, R | {"disease": "lung cancer"}, AGES),
        (P, R | {"disease": "lung cancer"}, AGES | {"site": "Lung"}),
        (P, R | {"disease": "all cancers"}, SITES),
        (P, R | {"sex": "both"}, AGES),
        (P | {"sex": "Women"}, R | {"sex": "women"}, AGES | {"sex": "women"}),
        (P, R | {"disease": ["a", "b"], "note": ["C34", "C16"]}, {"disease": ["a", "b"], "cases": 1}),
        (
            P,
            R
            | {"disease": ["a", "b"], "first author": ["X", "Y"], "adjusted for": ["age", "BMI"], "year": [2001, 2009]},
            {"disease": ["a", "b"], "cases": 1},
        ),
        (P | {"country": "UK"}, R | {"outcome": "stroke"}),
        (P | {"site": "Leeds"}, R, {"disease": ["a", "b"], "cases": 1}),
        (P | {"area": "UK", "sex": "F"}, R, AGES),
        (P, R | {"study": "Lung Health Study", "high_income": True}, SITES),
        (P | {"prevalence": "30%", "se": 0.02}, R),
        (S | {"Prevalence (%)": 30}, R),
        (S | {"Prevalence, %": "30%"}, R | {"rr": "2.00 (-)"}),
    ],
)
def test_ordinary_tables_do_not(tables):
    assert ar.burden(*tables, nsim=0).estimate == approx(AR)


def test_a_named_target_or_a_clean_stratum_raises_no_doubt():
    assert ar.burden(*FULL, baseline={"s": "unexposed"}).estimate == approx(1 - 1 / 2.2)
    assert ar.burden(*FULL, baseline={"s": "low"}).estimate == approx(1 - 1.2 / 2.2)
    assert ar.burden(S | {"dose": [1, 50], "age": AGES["age"]}, curve(5, 50), AGES).estimate == approx(0.75 * 0.5)


@pytest.mark.parametrize(("cell", "rr"), [("2¹²", 2), ("1.59²", 1.59), ("1.59²,³ (1.15-2.20)", 1.59)])
def test_footnote_marks_are_no_digits(cell, rr):
    with pytest.warns(ar.AttribriskWarning, match="footnote"):
        assert ar.burden(P, R | {"rr": cell}, nsim=0).estimate == approx(1 - 1 / (0.7 + 0.3 * rr))


@pytest.mark.parametrize(
    "typed",
    [
        {"rr": "1.59; 95% CI 1.15-2.20"},
        {"rr": "1.59, 95%CI: 1.15 to 2.20"},
        {"rr": "1,59 95% CI (1,15-2,20)"},
        {"rr": "1.59 (CI 95% 1.15-2.20)"},
        {"rr": "1.59 [CI95%: 1.15, 2.20]"},
        {"RR (95% CI)": "1.59 (1.15-2.20)"},
    ],
)
def test_ways_to_type_a_relative_risk(typed):
    assert limits(P, S | typed) == approx(limits(P, S | {"rr": 1.59, "lower": 1.15, "upper": 2.2}))


@pytest.mark.parametrize(
    "typed",
    [
        {"prevalence": "25 (22-28)%"},
        {"prevalence": "25% (CI 22%-28%)"},
        {"prevalence": "25% (CI 22.0%-28.0%)"},
        {"Prevalence % (95% CI)": "25 (22-28)"},
        {"Prevalence (%)": 25, "lower": 22, "upper": "28%"},
    ],
)
def test_ways_to_type_a_prevalence(typed):
    assert limits(S | typed, R) == approx(limits(S | {"prevalence": 0.25, "lower": 0.22, "upper": 0.28}, R))


def test_a_percent_header_reaches_the_se_of_a_share_and_not_of_a_mean():
    risks = BOTH | {"rr": 2, "per": [None, 5], "threshold": [None, 5]}
    rest = BOTH | {"mean": [None, 9], "sd": [None, 2]}
    typed = limits(rest | {"Prevalence (%)": [25, None], "se": [1.2, 0.3]}, risks)
    assert typed == approx(limits(rest | {"prevalence": [0.25, None], "se": [0.012, 0.3]}, risks))


@pytest.mark.parametrize(
    "typed", [{"rr": "1.6; 90% CI 1.2-2.1"}, {"rr": "1.6 (CI 90% 1.2-2.1)"}, {"RR (90% CI)": "1.6 (1.2-2.1)"}]
)
def test_other_confidence_levels_are_refused(typed):
    with pytest.raises(ar.AttribriskError):
        ar.burden(P, S | typed)


def test_spellings_within_a_column_are_one_label():
    prevalence = P | {"level": ["Current", "current"], "age": AGES["age"]}
    assert ar.burden(prevalence, R | {"level": "current"}, AGES).estimate == approx(AR)
    rows = {"exposure": ["Smoking", "smoking"], "level": ["former", "current"]}
    assert ar.burden(P | rows, R | rows).estimate == approx(0.6 / 1.6)
