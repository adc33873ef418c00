"""Results side by side."""

import pickle

import docx
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx

import attribrisk_py as ar
from benchmarks import contrasts

ADJUSTED, CRUDE, OTHER = "y ~ z + expos(e)", "y ~ expos(e)", "y2 ~ z + expos(e)"


@pytest.fixture
def data(simulate):
    data = simulate(size=1200)
    return data.assign(y2=data.y.where(data.x > 10, data.y.shift(1, fill_value=0)), psu=data.index // 20)


def cohort(formula, data, **options):
    return ar.attribrisk(formula, data, design="cohort", **options)


def correlation(first, second):
    cov = ar.compare({"a": first, "b": second}).cov.to_numpy()
    return cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1])


def by_jackknife(data, groups, *analyses):
    """The correlation of the estimates over refits that each leave out one group of rows."""
    refits = [[analyse(data[groups != left_out]).estimate for analyse in analyses] for left_out in np.unique(groups)]
    return np.corrcoef(np.transpose(refits))[0, 1]


def test_the_correlation_is_that_of_the_influences_by_hand(data):
    def influence(y):
        """On log(1 - AR), which is log P(y | unexposed) - log P(y)."""
        unexposed = data.e == 0
        return unexposed * (y / y[unexposed].mean() - 1) / unexposed.mean() - (y / y.mean() - 1)

    first, second = cohort(CRUDE, data), cohort("y2 ~ expos(e)", data)
    both = ar.compare({"y": first, "y2": second})
    r = np.corrcoef(influence(data.y), influence(data.y2))[0, 1]
    assert both.contrast("y", "y2").var == approx(first.var + second.var - 2 * r * first.se * second.se)
    assert both.se.tolist() == [first.se, second.se] and both.notes == ("The results share 1,200 subjects.",)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (lambda d: cohort(ADJUSTED, d, cluster="psu"), lambda d: cohort(OTHER, d, cluster="psu")),
        (
            lambda d: cohort(ADJUSTED, d[d.sex == "F"], cluster="psu"),
            lambda d: cohort(CRUDE, d[d.sex == "M"], cluster="psu"),
        ),
        (lambda d: cohort(ADJUSTED, d[d.x > 9], id="psu"), lambda d: cohort(f"{CRUDE} + cluster(psu)", d[d.x < 16])),
        (
            lambda d: cohort("Surv(years, y) ~ z + expos(e)", d, horizon=3, cluster="psu"),
            lambda d: cohort(ADJUSTED, d, survey=ar.Survey(weights="w", psu="psu")),
        ),
    ],
    ids=["two outcomes", "only clusters in common", "overlapping", "a Cox model and a survey"],
)
def test_the_correlation_over_clusters_is_the_jackknifes(data, first, second):
    assert correlation(first(data), second(data)) == approx(by_jackknife(data, data.psu, first, second), abs=0.02)


def test_domains_of_a_survey_are_correlated_as_within_one_model(data):
    """A model with every interaction is the same as one for each domain."""
    factors = 1 + 0.5 * np.random.default_rng(0).choice([-1, 1], (60, 40))[data.psu]
    data = data.join(pd.DataFrame(factors).add_prefix("r"))
    replicated = {"replicates": [f"r{i}" for i in range(40)], "method": "fay", "rho": 0.5, "combined": False}
    for survey, words in [
        (ar.Survey(weights="w", strata="stratum", psu="psu"), "no subjects but 60 PSUs"),
        (ar.Survey(weights="w", **replicated), "no subjects but 40 replicate weights"),
    ]:
        expected = cohort("y ~ sex * (z + expos(e))", data, survey=survey).by("sex").contrast("F", "M").se
        by_subset = {sex: cohort(ADJUSTED, data, survey=survey, subset=data.sex == sex) for sex in "FM"}
        split = {sex: cohort(ADJUSTED, data[data.sex == sex], survey=survey) for sex in "FM"}
        for comparison in map(ar.compare, (by_subset, split)):
            assert comparison.contrast("F", "M").se == approx(expected, rel=1e-6)
            assert words in comparison.notes[0]


def test_counts_give_what_their_subjects_give(data):
    formulas = CRUDE, "y ~ g + expos(e)"
    expected = correlation(*(cohort(formula, data) for formula in formulas))
    cells = data.groupby(["g", "e", "y"], as_index=False).size()
    assert correlation(*(cohort(formula, cells, weights="size") for formula in formulas)) == approx(expected)
    grouped = data.assign(well=1 - data.y).groupby(["g", "e"], as_index=False)[["y", "well", "y2"]].sum()
    crude, adjusted = (cohort(formula.replace("y", "cbind(y, well)"), grouped) for formula in formulas)
    assert correlation(crude, adjusted) == approx(expected)
    both = ar.compare({"y": crude, "y2": cohort("cbind(y2, y + well - y2) ~ expos(e)", grouped)})
    with pytest.warns(ar.AttribriskWarning, match="do not show who is in both"):
        both.contrast("y", "y2")


@pytest.mark.filterwarnings("ignore:The counts vary")
def test_in_a_table_of_person_years_each_event_is_a_unit():
    doctors = ar.datasets.load("doctors")

    def fits(deaths):
        formulas = [f"deaths ~ {terms}expos(smoker) + offset(log(years))" for terms in ("", "age + ")]
        return [cohort(x, doctors.assign(deaths=deaths), family="poisson", aggregated=True) for x in formulas]

    slopes = np.array(
        [[x.estimate for x in fits(doctors.deaths + step)] for step in np.vstack([np.eye(10), -np.eye(10)])]
    )
    errors = (slopes[:10] - slopes[10:]) * np.sqrt(doctors.deaths.to_numpy()[:, None])
    expected = errors[:, 0] @ errors[:, 1] / np.prod(np.linalg.norm(errors, axis=0))
    assert correlation(*fits(doctors.deaths)) == approx(expected, abs=1e-3)


def test_rows_match_whatever_their_order_types_and_other_columns(data):
    data = data.assign(gap=data.x.where(data.x > 12), day=pd.Timestamp("2020-01-01"), cell=[[1]] * len(data))
    expected = correlation(cohort(ADJUSTED, data), cohort(OTHER, data))
    other = data.sample(frac=1, random_state=0).astype({"e": float, "g": "category", "gap": "Float64"}).assign(new=1)
    assert correlation(cohort(ADJUSTED, data), cohort(OTHER, other)) == approx(expected)
    repeated = data.set_axis(pd.MultiIndex.from_arrays([data.sex, data.psu]))
    assert correlation(cohort(ADJUSTED, repeated), cohort(OTHER, repeated[::-1])) == approx(expected)
    fit = ar.from_fit(smf.logit("y2 ~ z + e", data).fit(disp=0), baseline={"e": 0}, design="cohort")
    assert correlation(cohort(ADJUSTED, data), fit) == approx(expected)


@pytest.mark.parametrize("arrange", [lambda d: d, lambda d: d.sort_values(["y", "e"], ignore_index=True)])
def test_rows_of_separate_studies_that_agree_by_chance_are_not_shared(simulate, arrange):
    studies = {
        seed: arrange(simulate(seed)[["y", "e", "sex"]]).assign(number=range(600), role=np.arange(600) % 20)
        for seed in (1, 2)
    }
    comparison = ar.compare({seed: cohort(CRUDE, study) for seed, study in studies.items()})
    assert comparison.notes == ("The results share no subjects.",) and comparison.cov.iloc[0, 1] == 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda d: d.assign(y=d.y2), "some differ in 'y'"),
        (lambda d: d.assign(z=d.z / 10), "some differ in 'z'"),
        (lambda d: d[d.sex == "F"].reset_index(drop=True), "under different index labels"),
    ],
)
def test_subjects_that_the_rule_would_miss_get_a_warning(data, change, words):
    with pytest.warns(ar.AttribriskWarning, match=f"For 'a' and 'b': .*{words}"):
        correlation(cohort(ADJUSTED, data), cohort(ADJUSTED, change(data)))


def test_two_columns_of_counts_are_not_taken_for_the_same_people():
    table = {"y": [1, 1, 0, 0], "e": [1, 0, 1, 0], "men": [60, 40, 30, 70], "women": [45, 55, 35, 65]}
    both = ar.compare({sex: ar.attribrisk(CRUDE, table, weights=sex) for sex in ("men", "women")})
    with pytest.warns(ar.AttribriskWarning, match="different counts in the same rows"):
        assert both.contrast("men", "women").se == approx(np.hypot(*both.se))


def test_units_are_linked_however_they_were_named(data):
    parts = [data[data.sex == sex] for sex in "FM"]
    expected = correlation(*(cohort(CRUDE, part, cluster="psu") for part in parts))

    def through_statsmodels(part):
        fit = smf.logit("y ~ e", part).fit(disp=0, cov_type="cluster", cov_kwds={"groups": part.psu})
        return ar.from_fit(fit, baseline={"e": 0}, design="cohort")

    assert correlation(*map(through_statsmodels, (parts[0], parts[1][::-1]))) == approx(expected)
    assert correlation(*(cohort(CRUDE, part, cluster=part.psu.to_numpy()) for part in parts)) == approx(expected)
    by_id = ar.compare({i: cohort(CRUDE, part, id="psu") for i, part in enumerate(parts)})
    assert by_id.cov.iloc[0, 1] / by_id.se.prod() == approx(expected) and "share 60 subjects" in by_id.notes[0]
    with pytest.warns(ar.AttribriskWarning, match="taken to share 60 clusters, by their labels"):
        correlation(*(cohort(CRUDE, part.reset_index(drop=True), cluster="psu") for part in parts))


def test_long_ids_stay_apart(data):
    data = data.assign(who=data.index + 10**17)
    both = ar.compare({formula: cohort(formula, data, id="who") for formula in (CRUDE, OTHER)})
    assert both.notes == ("The results share 1,200 subjects.",)


def test_labels_and_levels_that_print_alike_lose_nothing(data, tmp_path):
    data = data.assign(dose=np.where(data.x > 12, 0.3, 0.1 + 0.2) * data.e, pair=[(1, g) for g in data.g])
    formulas = {"a": "y ~ expos(factor(dose))", "b": "y ~ expos(factor(pair)) + expos(sex)"}
    comparison = ar.compare({name: cohort(formula, data) for name, formula in formulas.items()})
    labels = {"a": "Model", "b": "Model", "pair": "X", "SEX": "X"}
    exposures = comparison.table(labels=labels).index.get_level_values("exposure").tolist()
    assert exposures == ["dose"] * 4 + ["X (pair)"] * 4 + ["X (sex)"] * 2 + ["All exposures"]
    comparison.report(tmp_path / "report.html", labels=labels)
    assert "Model (a) minus Model (b)" in (tmp_path / "report.html").read_text()


def test_separate_studies_may_have_the_same_ids(simulate):
    studies = {seed: cohort(ADJUSTED, simulate(seed), id="set") for seed in (1, 2)}
    assert ar.compare(studies).notes == ("The results share no subjects.",)


def test_split_follow_up_is_linked_to_its_subjects_by_id(data):
    data = data.assign(who=data.index)
    halves = [data.assign(start=0, stop=data.years / 2, y=0), data.assign(start=data.years / 2, stop=data.years)]
    split = cohort("Surv(start, stop, y) ~ z + expos(e)", pd.concat(halves, ignore_index=True), horizon=3, id="who")
    whole, crude = (cohort(f"Surv(years, y) ~ {terms}expos(e)", data, horizon=3) for terms in ("z + ", ""))
    assert correlation(split, crude) == approx(correlation(whole, crude))


@pytest.mark.parametrize("ignore_index", [False, True])
def test_complete_cases_are_found_among_the_imputed(data, ignore_index):
    original = data.assign(z=data.z.where(data.index % 5 > 0), w=data.w.where(data.index % 7 > 0))
    imputed = [original.fillna(data.shift(-m, fill_value=1)[["z", "w"]]).assign(m=m) for m in (1, 2)]
    stack = pd.concat([original.assign(m=0), *imputed], ignore_index=ignore_index)
    pooled = cohort(ADJUSTED, stack, imputation="m")
    for complete in (cohort(ADJUSTED, original), cohort(ADJUSTED, stack, subset="m == 0")):
        comparison = ar.compare({"complete": complete, "imputed": pooled})
        assert comparison.notes == ("The results share 960 subjects.",)
        assert comparison.cov.iloc[0, 1] / comparison.se.prod() == approx(np.sqrt(0.8), abs=0.05)


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [({"cluster": "psu"}, {}, "different units"), ({"k": 10, "seed": 1}, {"k": 10, "seed": 2}, "random replicates")],
)
def test_standard_errors_that_do_not_suit_each_other_get_a_warning(data, first, second, words):
    both = ar.compare({"a": cohort(ADJUSTED, data, **first), "b": cohort(f"{ADJUSTED} + sex", data, **second)})
    with pytest.warns(ar.AttribriskWarning, match=words):
        both.contrast("a", "b")


def test_pooled_results_are_correlated_through_their_imputations_too(data):
    imputed = [data.assign(e=data.e.where(data.index % 3 > 0, data.e.shift(-m, fill_value=0))) for m in (1, 2, 4)]
    members = [{"a": cohort(ADJUSTED, each), "b": cohort(OTHER, each)} for each in imputed]
    together = ar.pool([ar.compare(each) for each in members])
    pooled = ar.compare({name: ar.pool([each[name] for each in members]) for name in "ab"})
    assert pooled.cov.to_numpy() == approx(together.cov.to_numpy())
    differences = ar.pool([ar.compare(each).contrast("a", "b") for each in members], df=len(data) - 3)
    assert pooled.contrast("a", "b").df == approx(differences.df)


def test_each_keeps_its_own_interval_and_the_whole_is_stored(data):
    results = {"boot": cohort(ADJUSTED, data, nboot=99, seed=1), "firth": cohort(OTHER, data, penalty="firth")}
    stored = pickle.loads(pickle.dumps(ar.compare(results)))
    assert [stored[name].conf_int() for name in results] == [result.conf_int() for result in results.values()]
    assert "each of its own kind" in stored.summary() and len(stored.table()) == 3


def test_burdens_and_plain_figures_stand_beside_results(data, tmp_path):
    burden = ar.burden({"exposure": "e", "prevalence": 0.25}, {"exposure": "e", "rr": "2 (1.5-2.7)"}, nsim=999)
    comparison = ar.compare({"study": cohort(CRUDE, data), "nation": burden})
    assert comparison.table()["nation"].estimate.iloc[-1] == approx(0.2)
    comparison.report(tmp_path / "report.html")
    assert "Differences" not in (tmp_path / "report.html").read_text()
    for ask in (comparison.homogeneity, lambda: comparison.contrast("study", "nation")):
        with pytest.raises(ar.AttribriskError, match=r"scenarios\(\) or its by\(\)"):
            ask()
    figures = ar.compare({"a": ar.Estimate(0.3, 0.03), "b": ar.Estimate(0.2, 0.04)})
    with pytest.warns(ar.AttribriskWarning, match="taken as independent"):
        assert figures.contrast("a", "b").se == approx(0.05)
    with pytest.raises(ar.AttribriskError, match="only a figure for 'a', 'b'"):
        figures.table()


def test_the_table_and_the_report_hold_each_result(data, tmp_path):
    results = {f"<b>{i}": cohort(formula, data) for i, formula in enumerate([CRUDE, OTHER, "y ~ expos(g) + expos(e)"])}
    comparison = ar.compare(results)
    table = comparison.table()
    assert table.index.unique("exposure").tolist() == ["e", "g", "All exposures"]
    for name, result in results.items():
        pd.testing.assert_frame_equal(table[name].loc[result.table().index], result.table(), check_names=False)
    comparison.report(tmp_path / "report.docx", labels={"e": "Smoking"})
    document = docx.Document(tmp_path / "report.docx")
    overview, differences = ([[cell.text for cell in row.cells] for row in x.rows] for x in document.tables[:2])
    assert overview[0] == ["Exposure", "Level", *results] and overview[1][0] == "Smoking"
    assert overview[-1][2:] == [result.table(formatted=True).iloc[-1, -1] for result in results.values()]
    contrast = comparison.contrast("<b>0", "<b>1")
    assert differences[1][0] == "<b>0 minus <b>1" and differences[1][1].startswith(f"{100 * contrast.estimate:.1f} (")
    text = " ".join(paragraph.text for paragraph in document.paragraphs)
    assert "Weesie" in text and text.count("came from the delta method") == 1


@pytest.mark.parametrize(
    ("results", "words"),
    [
        ([ar.Estimate(0.1), ar.Estimate(0.2)], "takes a mapping"),
        ({"a": ar.Estimate(0.1)}, "2 to 200 entries"),
        ({"a": ar.Estimate(0.1), "b": ar.Estimates({"x": 0.2})}, "Choose one of them"),
        ({"a": ar.Estimate(0.1), "b": ar.Estimate(20, fraction=False)}, "one measure"),
        ({"a": ar.Estimate(0.1), "b": ar.Estimate(0.2, conf=0.9)}, "different confidence levels"),
    ],
)
def test_what_cannot_be_compared_is_refused(results, words):
    with pytest.raises(ar.AttribriskError, match=words):
        ar.compare(results)


def test_contrasts_cover_in_a_short_run_and_in_the_recorded_one():
    studies = 60
    short = pd.DataFrame([contrasts.simulate(name, studies) for name in list(contrasts.SETTINGS)[:-1]])
    assert short.coverage.mean() == approx(95, abs=3 * np.sqrt(95 * 5 / short.studies.sum()))
    assert short.se_over_sd.to_numpy() == approx(1, abs=3.5 / np.sqrt(2 * studies)) and not short.warned.any()
    recorded = pd.read_csv(contrasts.__file__.replace(".py", ".csv"))
    assert recorded.setting.tolist() == list(contrasts.SETTINGS) and recorded.studies.min() >= 2000
    assert recorded.coverage.between(93.5, 96.5).all() and recorded.warned.max() < 1
