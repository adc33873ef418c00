"""Every kind of result has the same public methods, with the same rules."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import attribrisk_py as ar
from attribrisk_py import limits
from attribrisk_py.results import report

SHARED = ["summary", "by_exposure", "by_level", "by", "partition", "scenarios", "sweep", "plot_sweep"]
SHARED += ["attributable_cases", "table", "report"]
# Half smoke and, independently, half drink. The risk ratios are 2 and 3, so Levin's formula gives 1/3 and 1/2.
COHORT = pd.DataFrame(
    [
        (smoke, drink, area, ill, cases if ill else 1000 - cases)
        for smoke, drink, cases in [(0, 0, 10), (1, 0, 20), (0, 1, 30), (1, 1, 60)]
        for area in ("north", "south")
        for ill in (0, 1)
    ],
    columns=["smoke", "drink", "area", "ill", "n"],
)
PREVALENCE = {"exposure": ["smoke", "drink"], "prevalence": [0.5, 0.5]}
RISKS = {"exposure": ["smoke", "drink"], "rr": [2.0, 3.0]}


def fitted(data=COHORT, **options):
    formula = "ill ~ expos(smoke) + expos(drink)"
    return ar.attribrisk(formula, data, design="cohort", family="log-binomial", weights="n", counts=True, **options)


def published(**options):
    return ar.burden(PREVALENCE, RISKS, {"area": ["north", "south"], "cases": [120, 120]}, **options)


@pytest.fixture(params=[fitted, published])
def make(request):
    return request.param


@pytest.fixture
def unexposed(make):
    return 0 if make is fitted else "unexposed"


@pytest.mark.parametrize("method", SHARED)
def test_a_shared_method_is_written_once(method):
    assert getattr(ar.Result, method) is getattr(ar.Burden, method)


def test_both_kinds_give_the_hand_calculation_with_the_same_names():
    for question, expected in [
        (lambda result: result.by_exposure(), {"smoke": 1 / 3, "drink": 1 / 2}),
        (lambda result: result.by_exposure(measure="cases"), {"smoke": 80, "drink": 120}),
        (lambda result: result.partition(), {"smoke": 1 / 4, "drink": 5 / 12}),
        (lambda result: result.partition(["drink", "smoke"]), {"drink": 1 / 2, "smoke": 1 / 6}),
        (lambda result: result.by("area"), {"north": 2 / 3, "south": 2 / 3}),
    ]:
        first, second = question(fitted()), question(published())
        assert first.estimate.to_dict() == pytest.approx(expected)
        assert second.estimate.to_dict() == pytest.approx(expected)
        assert first.name == second.name


def test_an_exposure_may_be_named_in_any_letter_case(make, unexposed):
    result = make(baseline={"SMOKE": unexposed, "Drink": ar.keep()})
    assert result.estimate == pytest.approx(1 / 3)
    assert result.by_level("Smoke").estimate.sum() == pytest.approx(1 / 3)
    assert result.partition(["DRINK", "Smoke"]).estimate.to_dict() == pytest.approx({"drink": 0, "smoke": 1 / 3})
    both = result.scenarios({"both": {"Smoke": unexposed, "DRINK": unexposed}})
    assert both["both"].estimate == pytest.approx(2 / 3)


def test_a_frame_of_targets_and_from_fit_take_any_letter_case_too():
    assert fitted(baseline=pd.DataFrame({"Smoke": [0], "DRINK": [0]})).estimate == pytest.approx(2 / 3)
    subjects = COHORT.loc[COHORT.index.repeat(COHORT.n)].reset_index(drop=True)
    fit = smf.poisson("ill ~ smoke + drink", subjects).fit(disp=0)
    assert ar.from_fit(fit, baseline={"Smoke": 0}, design="cohort").estimate == pytest.approx(1 / 3)


def test_a_name_of_another_column_never_stands_for_an_exposure():
    result = fitted(COHORT.assign(Smoke=1 - COHORT.smoke))
    with pytest.raises(ar.AttribriskError, match="'Smoke', which is not an exposure"):
        result.by_level("Smoke")


def test_an_exposure_named_twice_is_refused(make, unexposed):
    with pytest.raises(ar.AttribriskError, match="names an exposure twice"):
        make(baseline={"smoke": unexposed, "SMOKE": ar.keep(), "drink": unexposed})


@pytest.mark.parametrize(
    ("question", "words"),
    [
        (lambda result: result.by_exposure(measure="percent"), "measure must be one of"),
        (lambda result: result.by_level("smoking"), "not an exposure.*Did you mean 'smoke'"),
        (lambda result: result.partition(["smoke"]), "order must name each exposure once"),
        (lambda result: result.scenarios([]), "takes a mapping from name to baseline"),
        (lambda result: result.scenarios({"a": {"smoke": ar.keep()}}), "In scenario 'a'.*no target for 'drink'"),
        (lambda result: result.sweep("smoke", [1, 1]), "distinct values"),
        (lambda result: result.sweep("smoke", [0, [1, 2]]), "must be a finite number"),
        (lambda result: result.attributable_cases(0), "must be positive"),
    ],
)
def test_the_same_mistake_gets_the_same_refusal(make, question, words):
    with pytest.raises(ar.AttribriskError, match=words):
        question(make())


def test_too_many_subgroups_or_answers_are_refused_alike(make, monkeypatch):
    monkeypatch.setattr(limits, "ANSWERS", 3)
    monkeypatch.setattr(limits, "BURDEN_ANSWERS", 3)
    with pytest.raises(ar.AttribriskError, match="4 answers for the subgroups of 'area', and the limit is 3"):
        make().partition(by="area")
    monkeypatch.setattr(limits, "SUBGROUPS", 1)
    monkeypatch.setattr(limits, "BURDEN_ANSWERS", 1)
    with pytest.raises(ar.AttribriskError, match="'area' has 2 distinct values.*the limit is 1"):
        make().by("area")


def test_a_fitted_model_serves_more_than_500_subgroups(monkeypatch):
    areas = pd.concat([COHORT[COHORT.area == "north"].assign(area=f"area {i}") for i in range(600)])
    result = fitted(areas.reset_index(drop=True))
    assert result.by("area").estimate.to_numpy() == pytest.approx(np.full(600, 2 / 3))
    monkeypatch.setattr(limits, "INFLUENCES", 1)
    with pytest.raises(ar.AttribriskError, match="the limit is 500, for lack of memory"):
        result.by("area")


def test_the_table_and_report_are_the_same_after_pickling(make, tmp_path):
    result = make()
    loaded = pickle.loads(pickle.dumps(result))
    pd.testing.assert_frame_equal(loaded.table(formatted=True), result.table(formatted=True))
    result.report(tmp_path / "before.html")
    loaded.report(tmp_path / "after.html")
    assert (tmp_path / "after.html").read_text("utf-8") == (tmp_path / "before.html").read_text("utf-8")


def test_a_report_is_written_from_facts_and_not_from_the_summarys_words(make):
    plain, reworded = make(), make()
    reworded.details = dict.fromkeys(reworded.details, "reworded")
    first, second = report.build(plain, {}), report.build(reworded, {})
    assert (second.headlines, second.methods) == (first.headlines, first.methods)
    pd.testing.assert_frame_equal(second.tables["Results"], first.tables["Results"])
