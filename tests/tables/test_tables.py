import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from statsmodels.stats import contingency_tables

import attribrisk_py as ar

DESIGNS = ["case-control", "cohort", "cross-sectional"]
STRATA = [[[14, 46], [10, 63]], [[44, 222], [40, 527]], [[30, 25], [21, 60]]]
METHODS = ["case-load", "precision", "mantel-haenszel", "tarone", "odds-ratio", "conditional-mle", "factorization"]


def pair(estimate, rel=1e-7):
    return approx((estimate.estimate, estimate.se), rel=rel)


def rows(tables):
    tables = np.array(tables)
    return pd.DataFrame(
        [(z, 1 - e, 1 - y, tables[z, e, y]) for z, e, y in np.ndindex(tables.shape)], columns=list("zeyn")
    )


def regression(formula, tables, **options):
    return ar.attribrisk(formula, rows(tables), weights="n", **options)


@pytest.mark.filterwarnings("ignore:.*too few for the interval")
def test_walter_interval_matches_armitage_example_19_7():
    assert ar.Table2x2([[83, 72], [3, 14]]).attributable_risk().conf_int() == approx((0.281, 0.936), abs=5e-4)


def test_leung_kupper_interval_follows_coughlin_appendix_1():
    estimate = ar.Table2x2([[96, 109], [104, 666]]).attributable_risk(ci="logit")
    risk = (96 * 666 - 109 * 104) / (666 * 200)
    factor = np.exp(stats.norm.ppf(0.975) * np.sqrt(96 / (200 * 104) + 109 / (775 * 666)) / risk)
    assert estimate.conf_int() == approx([1 / (1 + (1 - risk) / risk * each) for each in (factor, 1 / factor)])


@pytest.mark.parametrize(
    ("design", "varmethod"), [("case-control", "delta"), ("cohort", "delta"), ("cohort", "prospective")]
)
def test_a_2x2_table_equals_one_binary_term(design, varmethod):
    table, model = (
        ar.Table2x2(STRATA[1], design),
        regression("y ~ expos(e)", STRATA[1:2], design=design, varmethod=varmethod),
    )
    twins = [(table.attributable_risk, lambda: model), (table.attributable_risk_exposed, model.among_exposed)]
    twins += [(table.prevented_fraction, model.prevented_fraction)]
    twins += [(table.population_risk_difference, model.population_risk_difference)] * (design != "case-control")
    for from_table, from_model in twins:
        assert (from_table(varmethod).estimate, from_table(varmethod).se) == pair(from_model())


def test_risk_difference_has_the_binomial_error():
    p, q = 165 / 718, 46 / 347
    expected = (p - q, np.sqrt(p * (1 - p) / 718 + q * (1 - q) / 347))
    assert expected == pair(ar.Table2x2([[165, 553], [46, 301]], "cohort").risk_difference())


@pytest.mark.parametrize("design", DESIGNS)
def test_case_load_weights_equal_the_saturated_model(design):
    estimate = ar.StratifiedTable(STRATA, design).attributable_risk("case-load")
    assert (estimate.estimate, estimate.se) == pair(regression("y ~ factor(z) * expos(e)", STRATA, design=design))


@pytest.mark.parametrize("design", DESIGNS)
def test_levels_equal_a_factor_and_sum_to_the_total(design, benichou):
    table = ar.ExposureLevels.from_data(benichou, "cases", "alcohol", design=design)
    levels, total = table.by_level(), table.attributable_risk()
    model = ar.attribrisk("cases ~ expos(alcohol)", benichou, design=design).by_level("alcohol")
    pd.testing.assert_frame_equal(levels.cov, model.cov, rtol=1e-6)
    assert (levels.estimate.sum(), np.sqrt(levels.cov.to_numpy().sum())) == pair(total)
    assert "120+g/day" in table.summary()


def test_pairs_equal_strata_in_the_formula_and_in_tables():
    data = ar.datasets.load("nasca_pairs")
    model = ar.attribrisk("cases ~ strata(match.id) + expos(alcohol)", data)
    pairs = ar.MatchedPairs.from_data(data, "cases", "alcohol", "match.id")
    strata = ar.StratifiedTable.from_data(data, "cases", "alcohol", "match.id")
    assert pairs.table.tolist() == [[581, 371], [316, 222]]
    estimates = [
        table.attributable_risk(varmethod=v) for table in (pairs, strata) for v in ("greenland", "kuritz-landis")
    ]
    for estimate in [*estimates, strata.attributable_risk("conditional-mle")]:
        assert (estimate.estimate, estimate.se) == pair(model)
    with pytest.raises(ar.AttribriskError, match="mantel-haenszel"):
        strata.attributable_risk("case-load")


@pytest.mark.parametrize(
    ("design", "method"), [(d, m) for d in DESIGNS[:2] for m in METHODS if (d, m) != (DESIGNS[0], "tarone")]
)
def test_with_one_stratum_every_method_is_the_2x2_table(design, method):
    crude = ar.Table2x2(STRATA[1], "case-control" if method in ("odds-ratio", "conditional-mle") else design)
    estimate = ar.StratifiedTable(STRATA[1:2], design).attributable_risk(method)
    tolerance = 5e-3 if method == "conditional-mle" else 1e-9
    assert (estimate.estimate, estimate.se) == pair(crude.attributable_risk(), tolerance)


def test_summary_ratios_are_those_of_r_and_statsmodels(r):
    data = ar.datasets.load("nasca")
    table = ar.StratifiedTable.from_data(data, "cases", "alcohol", "first_birth", weights="n")
    exposed = table.tables[:, 0, 0].sum() / table.tables[:, :, 0].sum()
    assert table.attributable_risk().estimate == approx(exposed * (1 - 1 / r["tables"]["mantel_haenszel"]))
    # R finds this root to about four digits.
    assert table.attributable_risk("cond").estimate == approx(exposed * (1 - 1 / r["tables"]["conditional"]), abs=5e-5)
    theirs = contingency_tables.StratifiedTable(list(table.tables))
    assert table.homogeneity().statistic == approx(theirs.test_equal_odds(adjust=True).statistic)
    cohort = ar.StratifiedTable(table.tables, "cohort")
    assert cohort.attributable_risk().estimate == approx(exposed * (1 - 1 / theirs.riskratio_pooled))
    # Coughlin et al., appendix 3.
    ratio, n1, n = theirs.oddsratio_pooled, table.tables[:, 0, 0].sum(), table.tables[:, :, 0].sum()
    of_log = theirs.logodds_pooled_se**2 / (ratio - 1) ** 2 + (n - n1) / (n * n1) + 2 / (n1 * (ratio - 1))
    assert table.attributable_risk().var == approx(of_log * table.attributable_risk().estimate ** 2)


def test_conditional_mle_equals_conditional_logistic_regression():
    data = rows(STRATA)
    model = ar.attribrisk("y ~ strata(z) + expos(e)", data.loc[data.index.repeat(data.n)])
    assert ar.StratifiedTable(STRATA).attributable_risk("conditional-mle").estimate == approx(model.estimate, rel=1e-9)


def test_tarone_precision_and_factorization_by_hand():
    table = ar.StratifiedTable(STRATA[:2], "cohort")
    tarone = (14 * 73 / 109 + 44 * 567 / 749) / (10 * 60 / 109 + 40 * 266 / 749)
    assert table.attributable_risk("tarone").estimate == approx(58 / 108 * (1 - 1 / tarone))
    excess = 326 / 966 * (58 / (60 * 10 / 73 + 266 * 40 / 567) - 1)
    assert table.attributable_risk("factorization").estimate == approx(excess / (1 + excess))
    each = [ar.Table2x2(stratum, "cohort").attributable_risk() for stratum in STRATA[:2]]
    total = sum(1 / e.var for e in each)
    assert (sum(e.estimate / e.var for e in each) / total, total**-0.5) == pair(table.attributable_risk("precision"))


def test_greenlands_variance_holds_at_an_odds_ratio_of_one():
    table = ar.StratifiedTable([[[10, 20], [30, 60]], [[5, 5], [15, 15]]])
    of_log = contingency_tables.StratifiedTable(list(table.tables)).logodds_pooled_se
    assert (0, 0.25 * of_log) == pair(table.attributable_risk())
    assert table.homogeneity().p_value == approx(1)


@pytest.mark.parametrize(("strata", "size"), [(4, 500), (500, 4)])
def test_the_risk_ratio_variance_matches_simulation_in_large_and_sparse_strata(strata, size):
    rng, base = np.random.default_rng(1), np.linspace(0.1, 0.35, strata)[:, None]
    chances = np.hstack([0.4 * 2.5 * base, 0.4 * (1 - 2.5 * base), 0.6 * base, 0.6 * (1 - base)])
    estimates = [
        ar.StratifiedTable(rng.multinomial(size, chances).reshape(-1, 2, 2), "cohort").attributable_risk()
        for _ in range(600)
    ]
    assert np.mean([e.se for e in estimates]) == approx(np.std([e.estimate for e in estimates]), rel=0.08)


def test_whittemores_half_fills_empty_cells():
    table = ar.StratifiedTable([[[8, 4], [3, 0]], [[30, 20], [20, 40]]])
    with pytest.raises(ar.AttribriskError, match="separation.*stratum 1.*correction=0.5"):
        table.attributable_risk("case-load")
    assert table.attributable_risk("case-load", correction=0.5).estimate == approx(1 - (3 * 4.5 / 0.5 + 30) / 61)


def test_the_summary_marks_inconsistent_methods_and_tests_homogeneity():
    text = ar.StratifiedTable(STRATA, "cross-sectional").summary()
    assert all(method in text for method in METHODS) and "Homogeneity" in text
    assert "precision (inconsistent)" in text and "factorization (inconsistent)" in text


@pytest.mark.parametrize("design", DESIGNS[:2])
def test_misclassification_is_undone(design):
    true = np.array([[400, 1000], [200, 3000]])
    observed = ar.Table2x2(np.round(np.array([[0.8, 0.1], [0.2, 0.9]]) @ true), design)
    truth = ar.Table2x2(true, design).attributable_risk().estimate
    assert observed.attributable_risk(sensitivity=0.8, specificity=0.9).estimate == approx(truth)
    assert observed.misclassification_bias(0.8, 0.9).estimate == approx(observed.attributable_risk().estimate - truth)


def test_the_corrected_variance_rests_on_the_observed_counts():
    # 1 - AR = (sensitivity - p1) / (sensitivity - p0), with binomial observed shares p1 and p0.
    p1, p0 = 96 / 200, 109 / 775
    of_log = p1 * (1 - p1) / 200 / (0.9 - p1) ** 2 + p0 * (1 - p0) / 775 / (0.9 - p0) ** 2
    rest = (0.9 - p1) / (0.9 - p0)
    corrected = ar.Table2x2([[96, 109], [104, 666]]).attributable_risk(sensitivity=0.9, specificity=0.95)
    assert (1 - rest, rest * np.sqrt(of_log)) == pair(corrected)


@pytest.mark.parametrize("method", METHODS)
def test_counts_in_the_billions_scale_as_they_should(method):
    small, large = (
        ar.StratifiedTable(np.array(STRATA) * k, "cohort").attributable_risk(method) for k in (10**4, 10**10)
    )
    assert (large.estimate, large.se * 1000) == pair(small, 1e-5)


def test_crosstabs_and_statsmodels_arrays_are_read_by_their_own_layout(benichou):
    assert ar.Table2x2(pd.crosstab(benichou.alcohol80 == "80+g/day", benichou.cases)).table.tolist() == [
        [96, 109],
        [104, 666],
    ]
    assert ar.StratifiedTable(np.dstack(STRATA)).tables.tolist() == STRATA


def test_from_data_knows_the_unexposed_level_or_warns(benichou):
    text = benichou.assign(e=benichou["fsmoke.alc"].astype(str))
    assert ar.Table2x2.from_data(text, "cases", "e").attributable_risk().estimate == approx(0.86, abs=0.005)
    text["e"] = text.e.map({"Exposed": "high", "Unexposed": "low"})
    with pytest.warns(ar.AttribriskWarning, match="came from sorting"):
        ar.Table2x2.from_data(text, "cases", "e").attributable_risk()
    assert ar.Table2x2.from_data(text, "cases", "e", reference="low").attributable_risk().estimate == approx(
        0.86, abs=0.005
    )


@pytest.mark.parametrize("levels", [["Yes", "No"], ["Smoker", "Non-smoker"], [1.0, 0.0]])
def test_categories_that_put_the_unexposed_last_are_doubted_by_tables_and_formulas(levels):
    data = pd.DataFrame({"y": [1, 0, 1, 0], "e": pd.Categorical.from_codes([0, 0, 1, 1], levels), "s": 1})
    data["n"] = [96, 109, 104, 666]
    pairs = ar.datasets.load("whisnant_pairs").set_axis(["s", "y", "e"], axis=1)
    pairs["e"] = pd.Categorical.from_codes(1 - pd.factorize(pairs.e, sort=True)[0], levels)
    for analyse in (
        lambda: ar.Table2x2.from_data(data, "y", "e", weights="n").attributable_risk(),
        lambda: ar.ExposureLevels.from_data(data, "y", "e", weights="n").by_level(),
        lambda: ar.StratifiedTable.from_data(data, "y", "e", "s", weights="n").attributable_risk(),
        lambda: ar.MatchedPairs.from_data(pairs, "y", "e", "s").attributable_risk(),
        lambda: ar.attribrisk("y ~ expos(e)", data, weights="n"),
    ):
        with pytest.warns(ar.AttribriskWarning, match="negative"):
            analyse()
    chosen = ar.Table2x2.from_data(data, "y", "e", weights="n", reference=levels[1])
    assert chosen.attributable_risk().estimate == approx(1 - (104 / 200) / (666 / 775))


def test_every_small_table_gives_finite_figures_or_a_refusal():
    rng, answered = np.random.default_rng(1), 0
    for _ in range(150):
        tables, design = rng.choice([0, 0, 1, 2, 9], (3, 2, 2)), rng.choice(DESIGNS)
        calls = [lambda m=m, t=tables, d=design: ar.StratifiedTable(t, d).attributable_risk(m) for m in METHODS]
        calls += [
            lambda t=tables: ar.MatchedPairs(t[0]).attributable_risk(),
            lambda t=tables, d=design: ar.Table2x2(t[0], d),
        ]
        calls += [lambda t=tables, d=design: ar.ExposureLevels(*t[:, 0].T, design=d)]
        calls += [lambda t=tables, d=design: ar.StratifiedTable(t * 9, d)]
        for call in calls:
            with warnings.catch_warnings(action="ignore", category=ar.AttribriskWarning):
                try:
                    text = repr(call())
                except ar.AttribriskError:
                    continue
            assert "nan" not in text
            answered += 1
    assert answered > 500


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ar.Table2x2([[1, -2], [3, 4]]), "negative"),
        (lambda: ar.Table2x2([[1, 2.5], [3, 4]]), "fractional"),
        (lambda: ar.Table2x2([[1, np.nan], [3, 4]]), "missing"),
        (lambda: ar.Table2x2([[0, 0], [0, 0]]), "every count is zero"),
        (lambda: ar.Table2x2([1, 2, 3, 4]), "shape"),
        (lambda: ar.Table2x2([[1, 2], [3]]), "shape"),
        (lambda: ar.Table2x2([["a", 2], [3, 4]]), "numbers"),
        (lambda: ar.Table2x2([[0, 2], [0, 4]]), "empty margin: no cases"),
        (lambda: ar.Table2x2([[1, 2], [0, 0]]), "empty margin: no unexposed"),
        (lambda: ar.Table2x2([[1, 2], [3, 0]]).attributable_risk(), "separation"),
        (lambda: ar.Table2x2(STRATA[0]).population_risk_difference(), "case-control"),
        (lambda: ar.Table2x2(STRATA[0]).attributable_risk("prospective"), "case-control"),
        (lambda: ar.Table2x2(STRATA[0]).attributable_risk(sensitivity=0.5), "contradict a sensitivity"),
        (lambda: ar.Table2x2(STRATA[0]).attributable_risk(specificity=0.5), "contradict a specificity"),
        (lambda: ar.Table2x2(STRATA[0]).attributable_risk(sensitivity=0.4, specificity=0.6), "chance"),
        (lambda: ar.Table2x2([[1, 9], [9, 9]]).attributable_risk().conf_int(method="logit"), "does not exist.*'log'"),
        (lambda: ar.StratifiedTable(STRATA[0]), "shape"),
        (lambda: ar.StratifiedTable([]), "empty"),
        (lambda: ar.StratifiedTable(STRATA).attributable_risk("tarone"), "risk ratio"),
        (lambda: ar.StratifiedTable(STRATA).attributable_risk("mh"), "mantel-haenszel"),
        (lambda: ar.MatchedPairs([[5, 0], [0, 5]]).attributable_risk(), "not estimable"),
        (
            lambda: ar.MatchedPairs.from_data(
                ar.datasets.load("infert").query("induced < 2"), "case", "induced", "stratum"
            ),
            "not pairs",
        ),
        (lambda: ar.Table2x2.from_data(ar.datasets.load("infert"), "case", "induced"), "3 levels"),
        (lambda: ar.ExposureLevels([1, 2], [1, 2, 3]), "same length"),
        (lambda: ar.ExposureLevels([1, 2], [1, 2], ["a", "a"]), "different names"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*too few for the interval")
def test_bad_tables_name_the_cause(call, words):
    with pytest.raises(ar.AttribriskError, match=words):
        call()


def test_labels_that_do_not_show_the_layout_are_not_half_trusted(benichou):
    with pytest.raises(ar.AttribriskError, match="unclear whether to take '0-79g/day' as the exposed"):
        ar.Table2x2(pd.crosstab(benichou.alcohol80, benichou.cases))
    levels = ar.ExposureLevels(pd.Series({"low": 10, "high": 30}), pd.Series({"high": 20, "low": 40}))
    assert levels.by_level()["high"].estimate == approx(0.75 * (1 - 1 / 6))


@pytest.mark.filterwarnings("ignore:.*too few for the interval")
def test_a_huge_odds_ratio_beside_a_small_stratum():
    table = ar.StratifiedTable([[[3 * 10**9, 1], [2, 10**9]], [[5, 4], [1, 7]]])
    assert table.attributable_risk("conditional-mle").estimate == approx(1, abs=1e-8)
