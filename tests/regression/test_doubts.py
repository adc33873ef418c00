"""Natural slips get a warning, the mend that it offers gives the right number, and ordinary input gets none."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import attribrisk_py as ar

COHORT = {"design": "cohort"}
RATES = {"design": "cohort", "family": "poisson"}
# 1 - (60 / 540) / (190 / 1030)
LEVIN = 1 - 60 / 540 / (190 / 1030)


def warns(words):
    return pytest.warns(ar.AttribriskWarning, match=words)


def labelled(case, other):
    y = pd.Categorical([case, other] * 2, [case, other])
    return pd.DataFrame({"y": y, "e": [1, 1, 0, 0], "n": [130, 360, 60, 480]})


@pytest.fixture(scope="module")
def people(simulate):
    return simulate(size=3000)


@pytest.fixture(scope="module")
def followed():
    rng = np.random.default_rng(3)
    e = rng.integers(2, size=3000)
    time = rng.exponential(1 / (0.05 * 2.0**e))
    years = np.minimum(time, rng.uniform(4, 10, 3000))
    return pd.DataFrame({"y": (time == years).astype(int), "e": e, "years": years})


@pytest.mark.parametrize(
    "labels",
    [
        ("Death", "Survived"),
        ("MI", "Referent"),
        (1, 2),
        ("Malade", "Sain"),
        ("Non-survivor", "Survivor"),
        ("Non-fatal MI", "Referent"),
    ],
)
def test_outcome_labels_that_we_do_not_know_are_a_guess(labels):
    with warns("is a guess"):
        ar.attribrisk("y ~ expos(e)", labelled(*labels), weights="n", **COHORT)
    for response in (f"I(y == {labels[0]!r})", f"factor(y, levels=c({labels[1]!r}, {labels[0]!r}))"):
        assert ar.attribrisk(f"{response} ~ expos(e)", labelled(*labels), weights="n", **COHORT).estimate == approx(
            LEVIN
        )
    with warns("is a guess"):
        ar.Table2x2.from_data(labelled(*labels), "y", "e", weights="n")


@pytest.mark.parametrize("labels", [("1. Yes", "2. No"), ("(1) case", "(2) control"), ("1: Dead", "0: Alive")])
def test_a_code_before_a_known_label_is_passed_over(labels):
    assert ar.attribrisk("y ~ expos(e)", labelled(*labels), weights="n", **COHORT).estimate == approx(LEVIN)


def three_levels(names):
    return pd.DataFrame({"e": names * 2, "y": [1] * 3 + [0] * 3, "n": [60, 30, 210, 90, 90, 120]})


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize("names", [["Ex-smoker", "Never", "Smoker"], ["Ancien", "Jamais", "Toujours"]])
def test_a_reference_that_nobody_chose_is_doubted_by_its_label_or_its_risk(names, dtype):
    data = three_levels(names).astype({"e": dtype})
    with warns(names[1]):
        assert ar.attribrisk("y ~ expos(e)", data, weights="n").estimate == approx(1 / 3)
    assert ar.attribrisk("y ~ expos(e)", data, weights="n", baseline={"e": names[1]}).estimate == approx(2 / 3)
    assert ar.attribrisk("y ~ expos(e)", data, weights="n", baseline={"e": names[0]}).estimate == approx(1 / 3)


def test_a_table_doubts_a_sorted_reference_with_a_higher_risk():
    data = three_levels(["Ancien", "Jamais", "Toujours"])
    with warns("'Jamais' has a clearly lower risk"):
        ar.ExposureLevels.from_data(data, "y", "e", weights="n")
    ar.ExposureLevels.from_data(data, "y", "e", weights="n", reference="Ancien")


@pytest.mark.parametrize(("levels", "dtype"), [(["Yes", "No"], object), (["M", "F"], pd.CategoricalDtype(["M", "F"]))])
def test_ordinary_references_are_not_doubted(people, levels, dtype):
    data = people.assign(e=pd.Series(np.array(levels)[people.e]).astype(dtype))
    assert np.isfinite(ar.attribrisk("y ~ expos(e)", data).estimate)


def test_an_empty_first_band_hands_on_the_reference(people):
    with warns(r"passed from '\(-1,0\]'"):
        ar.attribrisk("y ~ expos(cut(x, c(-1, 0, 10, 100)))", people)


@pytest.mark.parametrize("weights", ["large", "small", "two values"])
@pytest.mark.parametrize("columns", [["y", "e"], ["y", "e", "g", "x", "sex", "set"]])
def test_whole_sampling_weights_are_doubted(people, columns, weights):
    w = (people.w * 5000).round() if weights == "large" else np.where(people.y, 1, 10)
    w = 1 + people.index.to_numpy() % 5 if weights == "small" else w
    data = people[columns].assign(w=w)
    with warns("look like one subject each"):
        ar.attribrisk("y ~ expos(e)", data, weights="w", **COHORT)
    with warns("look like one subject each"):
        ar.Table2x2.from_data(data, "y", "e", weights="w")
    assert ar.attribrisk("y ~ expos(e)", data, weights="w", counts=True, **COHORT).nobs == w.sum()
    sampled = ar.attribrisk("y ~ expos(e)", data, weights="w", counts=False, **COHORT)
    assert sampled.se == approx(ar.attribrisk("y ~ expos(e)", data, survey=ar.Survey(weights="w"), **COHORT).se)


@pytest.mark.parametrize("columns", [["g", "sex", "stratum"], ["g", "sex", "x", "z"], ["g", "x"]])
@pytest.mark.parametrize("size", [3000, 100_000])
def test_tables_of_counts_are_not_doubted(simulate, columns, size):
    rows = simulate(size=size).round({"x": 0, "z": 1}).assign(stratum=lambda d: d.stratum % 20)
    table = rows.value_counts(["y", "e", *columns]).reset_index()
    table = table.assign(share=(100 * table["count"] / size).round(2), row=np.arange(len(table)))
    assert ar.attribrisk("y ~ expos(e)", table, weights="count").nobs == size


def test_a_survey_needs_its_design_and_one_stage(people):
    with warns("no design="):
        ar.attribrisk("y ~ expos(e)", people, survey=ar.Survey(weights="w"))
    ar.attribrisk("y ~ expos(e)", people, survey=ar.Survey(weights="w"), design="case-control")
    with warns("psu='stratum'"):
        ar.attribrisk("y ~ expos(e)", people, survey=ar.Survey(weights="w", psu=["stratum", "set"]), **COHORT)
    nested = ar.Survey(weights="w", strata="stratum", psu=["stratum", "set"])
    assert ar.attribrisk("y ~ expos(e)", people, survey=nested, **COHORT).df == 750 - 75


def test_the_full_sample_weight_among_the_replicates(people):
    factors = np.random.default_rng(0).choice([0.5, 1.5], (3000, 12)) * people[["w"]].to_numpy()
    survey = ar.Survey(weights="w", replicates=np.column_stack([people.w, factors]), method="sdr")
    with warns("Replicate 1 of 13 equals the full-sample weight"):
        ar.attribrisk("y ~ expos(e)", people, survey=survey, **COHORT)


def test_matched_sets_as_a_factor():
    with warns(r"strata\(stratum\)"):
        ar.attribrisk("case ~ expos(spontaneous > 0) + factor(stratum)", ar.datasets.load("infert"))


@pytest.mark.parametrize("sign", "*+")
def test_two_indicators_in_one_expos(people, sign):
    data = people.assign(f=(people.sex == "M").astype(int))
    with warns(rf"expos\(e\) \{sign} expos\(f\)"):
        doubted = ar.attribrisk(f"y ~ expos(e {sign} f)", data)
    assert ar.attribrisk(f"y ~ expos(I(e {sign} f))", data).estimate == doubted.estimate
    ar.attribrisk("y ~ expos(e * years)", data)


def test_person_years_left_out_or_misplaced():
    doctors, formula = ar.datasets.load("doctors"), "deaths ~ age + expos(smoker)"
    with warns(r"no offset"):
        ar.attribrisk(formula, doctors, **RATES)
    with warns(r"weights look like person-time"):
        ar.attribrisk(formula, doctors, weights="years", **RATES)
    with warns(r"weights look like person-time"):
        ar.attribrisk(formula + " + offset(log(years))", doctors, weights="years", **RATES)
    with pytest.raises(ar.AttribriskError, match=r"Also: .*offset\(log\(years\)\)"):
        ar.attribrisk(formula + " + offset(years)", doctors, **RATES)


@pytest.mark.filterwarnings("ignore:.*is a share of the rate")
def test_follow_up_of_subjects_misplaced(followed):
    right = ar.attribrisk("y ~ expos(e) + offset(log(years))", followed, **RATES)
    with warns("without its log"):
        ar.attribrisk("y ~ expos(e) + offset(years)", followed, **RATES)
    with warns("weights look like person-time"):
        ar.attribrisk("y ~ expos(e)", followed, weights="years", **RATES)
    with warns("family='poisson'"):
        ar.attribrisk("y ~ expos(e) + offset(log(years))", followed, **COHORT)
    for logged in (followed.eval("t = log(years * 365)"), followed.eval("t = log(years)").drop(columns="years")):
        assert ar.attribrisk("y ~ expos(e) + offset(t)", logged, **RATES).estimate == approx(right.estimate)


def test_counts_of_subjects(followed):
    rng = np.random.default_rng(1)
    visits = followed.assign(y=rng.poisson(0.2 * followed.years))
    with warns(r"offset\(log\(years\)\)"):
        ar.attribrisk("y ~ expos(e)", visits, **RATES)
    ar.attribrisk("y ~ expos(e)", visits.assign(y=rng.poisson(0.3, 3000)), **RATES)
    for codes, shares in (([0, 1, 2], [0.7, 0.2, 0.1]), ([0, 1, 9], [0.8, 0.19, 0.01]), ([1, 2, 3], [0.28, 0.7, 0.02])):
        status = followed.assign(y=rng.choice(codes, 3000, p=shares))
        with warns("status codes"):
            ar.attribrisk("y ~ expos(e) + offset(log(years))", status, **RATES)
        ar.attribrisk("y ~ expos(e) + offset(log(years))", status, aggregated=False, **RATES)


def test_subgroups_with_one_effect_get_a_note_whose_mend_removes_it(people):
    (note,) = ar.attribrisk("y ~ expos(e)", people).by("sex").notes
    mend = note.partition("interaction ")[2].partition(" to the")[0]
    assert not ar.attribrisk(f"y ~ expos(e) + {mend}", people).by("sex").notes


def test_pooling_different_questions_or_one_result(people):
    fits = [ar.attribrisk("y ~ expos(x)", people, baseline={"x": ar.cap(limit)}) for limit in (10, 12)]
    with warns("different questions: the target"):
        ar.pool(fits)
    with warns("different questions: the target"):
        ar.pool([fit.by("sex") for fit in fits])
    with warns("same estimate"):
        ar.pool([fits[0]] * 3)


@pytest.mark.parametrize("code", [999, -9, -99])
def test_a_code_for_missing_among_numbers(people, code):
    data = people.assign(x=people.x.mask(people.index % 50 == 0, code))
    with warns(f"is {code} in 60 rows"):
        ar.attribrisk("y ~ expos(x > 12)", data)
    ar.attribrisk("y ~ expos(I(x > 12))", data)
    ar.attribrisk("y ~ expos(e) + x", people.assign(x=np.minimum(60 + 2 * people.x.round(), 99)))


def test_a_table_without_its_weights():
    with warns("weights='n'"), warns("only 8 cases"):
        ar.attribrisk("high_dbp ~ expos(black)", ar.datasets.load("nhanes2"), **COHORT, penalty="firth")


def test_totals_among_the_rows():
    table = pd.DataFrame({"sex": np.repeat(["F", "M"], 4), "e": [1, 1, 0, 0] * 2, "y": [1, 0] * 4})
    table["n"] = [70, 160, 25, 230, 60, 200, 35, 250]
    both = pd.concat([table, table.groupby(["e", "y"], as_index=False).n.sum().assign(sex="Both")], ignore_index=True)
    with warns("sex = 'Both' add up"):
        ar.attribrisk("y ~ expos(e)", both, weights="n")
    with warns("sex = 'Both' add up"):
        ar.Table2x2.from_data(both, "y", "e", weights="n")
    with warns("level 4 of 4"):
        ar.ExposureLevels([20, 30, 50, 100], [80, 70, 60, 210])
    with warns("stratum 3 of 3"):
        ar.StratifiedTable([[[70, 160], [25, 230]], [[60, 200], [35, 250]], [[130, 360], [60, 480]]])


def test_the_total_as_the_second_column_of_cbind():
    groups = pd.DataFrame({"e": [1, 0], "ill": [130, 60], "total": [490, 540]})
    with warns(r"cbind\(ill, total - ill\)"):
        ar.attribrisk("cbind(ill, total) ~ expos(e)", groups, **COHORT)
    assert ar.attribrisk("cbind(ill, total - ill) ~ expos(e)", groups, **COHORT).estimate == approx(LEVIN)


def test_a_question_asked_only_of_the_exposed(people):
    data = people.assign(dose=people.x.where(people.g != "c"))
    with warns("Every subject with g = 'c' is dropped"):
        ar.attribrisk("y ~ expos(e) + g + dose", data)


def test_terms_that_should_follow_the_exposure(people):
    data = people.assign(dose=people.e * people.x, square=people.x**2, band=pd.cut(people.x, [0, 10, 15, 99]))
    with warns("dose has one value"):
        ar.attribrisk("y ~ expos(e) + dose", data)
    for term in ("square", "band"):
        with warns(f"{term} is a function of x"):
            ar.attribrisk(f"y ~ expos(x) + {term}", data, baseline={"x": ar.cap(12)})
    ar.attribrisk("y ~ expos(x) + I(x ^ 2)", data, baseline={"x": ar.cap(12)})
    ar.attribrisk("y ~ expos(e) + expos(dose)", data, baseline={"e": 0, "dose": ar.keep()})


def test_a_target_in_other_units(people):
    with warns("changes nobody"):
        assert ar.attribrisk("y ~ expos(x)", people, baseline={"x": ar.cap(140)}).estimate == 0


def test_a_target_on_the_wrong_side_of_a_cut_off(people):
    with warns("changes nobody"):
        assert ar.attribrisk("y ~ expos(x >= 12)", people, baseline={"x": ar.cap(12)}).estimate == 0


def test_a_denial_can_be_the_exposure(people):
    data = people.assign(e=np.where(people.e, "Non-adherent", "Adherent"))
    assert ar.attribrisk("y ~ expos(e)", data).estimate == approx(ar.attribrisk("y ~ expos(e)", people).estimate)
    with warns("came from its label.*negative"):
        ar.Table2x2.from_data(data, "y", "e").attributable_risk()


def test_unused_columns_of_any_kind_do_no_harm():
    pa = pytest.importorskip("pyarrow")
    table = pd.DataFrame(
        {"y": [1, 0] * 30, "e": [1, 1, 0, 0] * 15, "area": np.arange(60) // 4, "n": np.arange(60) + 20}
    )
    odd = table.assign(lists=[[1]] * 60, arrow=pd.array([[1]] * 60, pd.ArrowDtype(pa.list_(pa.int8()))))
    expected = ar.attribrisk("y ~ expos(e)", table, weights="n").estimate
    assert ar.attribrisk("y ~ expos(e)", odd, weights="n").estimate == expected


def test_imputations_stacked_in_one_table(people):
    rng = np.random.default_rng(2)
    stacked = pd.concat(
        [people.assign(z=people.z.mask(people.index % 5 == 0, rng.normal(size=3000))) for _ in range(5)]
    )
    with warns("5 imputations of 3,000 subjects"):
        ar.attribrisk("y ~ expos(e) + z", stacked)


def test_alpha_for_conf_and_log_for_logistic(people):
    with warns("conf=0.95"):
        ar.attribrisk("y ~ expos(e)", people, conf=0.05)
    with warns("log-binomial"):
        logged = ar.attribrisk("y ~ expos(e)", people, family="log")
    assert logged.estimate == ar.attribrisk("y ~ expos(e)", people, family="binomial").estimate


def test_threads_leave_no_filter_that_ignores_warnings(people):
    def work(_):
        return ar.attribrisk("y ~ expos(x > 10) + log(years) + g", people).fit.params.iloc[0]

    work(0)
    before = [each for each in warnings.filters if each[0] == "ignore"]
    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(work, range(64)))) == 1
    assert [each for each in warnings.filters if each[0] == "ignore"] == before


@pytest.mark.parametrize("terms", ["z + expos(e)", "strata(z) + expos(e)"])
def test_a_second_column_that_often_equals_the_first_is_the_total_whatever_its_name(terms):
    rng = np.random.default_rng(0)
    groups = pd.DataFrame({"e": np.arange(80) % 2, "z": np.arange(80) // 8, "seen": rng.integers(1, 6, 80)})
    groups["ill"] = rng.binomial(groups.seen, 0.2 + 0.04 * groups.z + 0.2 * groups.e)
    with warns(f"equals it in {np.sum(groups.ill == groups.seen)} of 80 rows"):
        ar.attribrisk(f"cbind(ill, seen) ~ {terms}", groups)


def test_pairs_that_tie_by_chance_are_not_totals():
    twins = pd.DataFrame({"e": np.arange(900) % 2, "ill": 1 * (np.arange(900) % 29 == 0)}).eval("well = 2 - ill")
    assert ar.attribrisk("cbind(ill, well) ~ expos(e)", twins).ncases == 32


@pytest.fixture(scope="module")
def seizures():
    rng = np.random.default_rng(5)
    data = pd.DataFrame({"e": rng.integers(2, size=1500), "base": np.ceil(rng.lognormal(2.5, 0.7, 1500))})
    return data.assign(y=rng.poisson(0.1 * data.base * 1.5**data.e), lbase=np.log(data.base / 4))


def test_a_column_whose_log_is_a_term_is_not_missing_person_time(seizures):
    ar.attribrisk("y ~ lbase + expos(e)", seizures, **RATES)
    with warns(r"offset\(log\(base\)\)"):
        ar.attribrisk("y ~ expos(e)", seizures, **RATES)
    with warns("the events rise with 'base'"), warns("times as much as Poisson"):
        ar.attribrisk("y ~ expos(e)", seizures, aggregated=True, **RATES)


def test_an_unused_risk_factor_is_not_missing_person_time(seizures):
    rng = np.random.default_rng(6)
    age = rng.integers(20, 90, len(seizures))  # at 50, 2% a year is also 1% for each 1% of age
    ar.attribrisk("y ~ expos(e)", seizures.assign(age=age, y=rng.poisson(np.exp(age / 50))), **RATES)


def test_the_fit_tells_a_time_from_its_log(seizures):
    data = seizures[["y", "e"]].assign(t=np.log(seizures.base).round(2))
    ar.attribrisk("y ~ expos(e) + offset(t)", data, **RATES)
    with warns("without its log"):
        ar.attribrisk("y ~ expos(e) + offset(t)", data.assign(t=seizures.base / 30), **RATES)


def test_person_time_as_the_weights_of_counts(seizures):
    with warns("weights look like person-time"):
        ar.attribrisk("y ~ expos(e)", seizures, weights=seizures.base / 7, **RATES)


def test_counts_with_a_ceiling_rise_with_the_time_and_are_not_codes(followed):
    capped = followed.assign(y=np.minimum(np.random.default_rng(7).poisson(0.2 * followed.years), 2))
    ar.attribrisk("y ~ expos(e) + offset(log(years))", capped, **RATES)


def test_bands_from_each_imputations_own_range_are_one_question(people):
    pooled = ar.pool([ar.attribrisk("y ~ expos(cut(x, 2))", people.assign(x=people.x**p)) for p in (1, 0.9)])
    assert len(pooled.notes) == 1


def test_slips_that_need_no_fit_to_show(followed):
    rng = np.random.default_rng(8)
    with warns("status codes"):
        ar.attribrisk("y ~ expos(e)", followed[["e"]].assign(y=rng.choice(3, 3000, p=[0.55, 0.06, 0.39])), **RATES)
    with warns("named like one"):
        ar.attribrisk(
            "cbind(ill, total_births) ~ expos(e)", {"e": [1, 0], "ill": [130, 60], "total_births": [490, 540]}
        )
    groups = pd.DataFrame({"e": [0, 1] * 4, "a": [2, 5, 3, 7, 4, 6, 5, 9], "b": [8, 0, 6, 0, 4, 0, 2, 0]})
    with warns("equals it in 4 of 8 rows"):
        ar.attribrisk("cbind(a, a + b) ~ expos(e)", groups)
