"""Who a risk is averaged over, and over what time, against a sum written from the definition."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pytest import approx

import attribrisk_py as ar
from attribrisk_py.cli import main
from tests.regression.test_cox import cohort, pair

TERMS = " ~ z + expos(e) + expos(x)"
PLAIN, AGED = "Surv(time, status)" + TERMS, "Surv(entry, exit, status)" + TERMS
TARGET = {"baseline": {"e": 0, "x": ar.cap(0)}, "cause": 1, "ties": "breslow"}


def warns(words):
    return pytest.warns(ar.AttribriskWarning, match=words)


def aged(**options):
    return cohort(**options).eval("entry = 50 + 3 * w").eval("exit = entry + time")


def by_definition(result, data, opens, closes):
    """Each subject's risk within (opens, closes] and its integral, as observed and at the target."""
    causes = range(1, data.status.max() + 1)
    times = np.unique(data.exit[data.status > 0])
    beta = np.log([result.hazard_ratios(c).estimate for c in causes])
    relative = [
        np.exp(beta @ each[["z", "e", "x"]].to_numpy().T) for each in (data, data.assign(e=0, x=data.x.clip(upper=0)))
    ]
    entry, exit_, opens, closes = (np.reshape(each, (-1, 1)) for each in (data.entry, data.exit, opens, closes))
    at_risk, ends = (entry < times) & (times <= exit_), exit_ == times
    baseline = np.array([1.0 * (data.status.to_numpy() == c) @ ends / (relative[0][c - 1] @ at_risk) for c in causes])
    inside = (opens < times) & (times <= closes)
    for r in relative:
        total = r.T @ baseline
        reached = np.exp(total * inside - np.cumsum(total * inside, axis=1))
        steps = inside * reached * -np.expm1(-total) * np.outer(r[0], baseline[0]) / total
        yield steps.sum(axis=1), np.sum(steps * (closes - times), axis=1)


@pytest.mark.parametrize("causes", [1, 2])
def test_a_window_is_averaged_over_those_followed_into_it(causes):
    data = cohort(size=900, causes=causes).assign(entry=0.0, exit=lambda d: d.time)
    result, followed = ar.attribrisk(PLAIN, data, horizon=(4, 9), **TARGET), (data.time > 4).to_numpy()
    (risk, _), (target, _) = by_definition(result, data, 4, 9)
    assert result.risks().estimate.to_numpy() == approx([risk[followed].mean(), target[followed].mean()], abs=1e-6)
    assert result.attributable_cases().estimate == approx(np.sum((risk - target)[followed]), abs=1e-4)
    assert result.details["Risk among"] == f"the {followed.sum()} subjects followed past 4"


def test_the_deaths_that_a_window_implies_are_those_seen():
    data = ar.datasets.load("flchain").eval("years = days / 365.25")
    result = ar.attribrisk("Surv(years, death) ~ age + sex + expos(flc > 4)", data, horizon=(5, 10))
    # Kaplan and Meier's estimate, which allows for those censored within the window
    later = data[data.years > 5].sort_values(["years", "death"], ascending=[True, False])
    survival = np.prod(1 - later.death * (later.years <= 10) / np.arange(len(later), 0, -1))
    assert result.risks()["observed"].estimate == approx(1 - survival, rel=0.02)


def test_split_rows_count_by_the_subjects_whole_follow_up():
    data = aged(size=600)
    middle = data.entry + data.time / 2
    split = pd.concat([data.assign(entry=middle), data.assign(exit=middle, status=0)])
    for horizon in ((56, 62), ar.from_entry(5)):
        whole = ar.attribrisk(AGED, data, horizon=horizon, **TARGET)
        assert pair(ar.attribrisk(AGED, split, id="id", horizon=horizon, **TARGET)) == approx(pair(whole))


def test_a_subgroup_or_stratum_that_ended_before_the_window():
    data = cohort(size=900).assign(early=lambda d: d.time < 2)
    result = ar.attribrisk(PLAIN, data, horizon=(4, 9), **TARGET)
    with warns("nobody followed past 4"):
        assert result.by("early").estimate.to_dict() == approx({False: result.estimate})
    assert np.isfinite(ar.attribrisk(PLAIN + " + strata(early)", data, horizon=(4, 9), **TARGET).se)


@pytest.mark.parametrize(("causes", "size", "spread"), [(1, 2000, 1), (2, 150, 1), (2, 3000, 1), (3, 3000, 3)])
@pytest.mark.filterwarnings("ignore:.*fewer than 10 are at risk")
def test_the_risk_from_each_subjects_entry(causes, size, spread):
    data = aged(size=size, causes=causes, spread=spread)
    result = ar.attribrisk(AGED, data, horizon=ar.from_entry(6), **TARGET)
    (risk, lost), (target, target_lost) = by_definition(result, data, data.entry, data.entry + 6)
    assert result.estimate == approx(1 - target.sum() / risk.sum(), abs=1e-5)
    assert result.attributable_cases().estimate / size == approx(np.mean(risk - target), abs=1e-5)
    assert result.time_gained().estimate == approx(np.mean(lost - target_lost), rel=1e-4)
    (early, _), (early_target, _) = by_definition(result, data, data.entry, data.entry + 2)
    assert result.over_time([2, 6])[2].estimate == approx(1 - early_target.sum() / early.sum(), abs=1e-5)
    later = 1 - np.sum(target - early_target) / np.sum(risk - early)
    assert result.over_time([2, 6], cumulative=False)[6].estimate == approx(later, abs=2e-5)


def test_from_entry_is_the_horizon_when_all_enter_together():
    data = cohort().assign(entry=50.0, exit=lambda d: 50 + d.time)
    expected = pair(ar.attribrisk(PLAIN, data, horizon=7, **TARGET))
    assert pair(ar.attribrisk(PLAIN, data, horizon=ar.from_entry(7), **TARGET)) == expected
    stored = pickle.dumps(ar.attribrisk(AGED, data, horizon=ar.from_entry(7), **TARGET))
    assert pair(pickle.loads(stored).over_time([7])[7]) == approx(expected, abs=1e-5)


def test_from_entry_past_the_follow_up():
    data = aged(size=900)
    with pytest.raises(ar.AttribriskError, match="900 subjects, from_entry.60. goes past the last follow-up"):
        ar.attribrisk(AGED, data, horizon=ar.from_entry(60), **TARGET)
    late = np.sum(data.entry + 20 > data.exit.max())
    with warns(f"{late} subjects, from_entry.20. goes past"), warns("fewer than 10 are at risk"):
        ar.attribrisk(AGED, data, horizon=ar.from_entry(20), **TARGET)
    with pytest.raises(ar.AttribriskError, match="must be positive"):
        ar.from_entry(0)


def test_cases_among_subjects_who_enter_after_the_window_opens():
    result = ar.attribrisk(AGED, aged(size=900), horizon=(54, 62), **TARGET)
    for ask in (result.attributable_cases, lambda: result.partition(measure="cases")):
        with warns("never existed.*from_entry"):
            ask()
    assert result.attributable_cases(100).estimate == approx(100 * result.estimate)


@pytest.mark.parametrize("causes", [1, 2])
@pytest.mark.parametrize("horizon", [9, (1, 9)])
def test_periods_are_the_rises_in_risk(causes, horizon):
    result = ar.attribrisk(PLAIN, cohort(causes=causes), horizon=horizon, **TARGET)
    averted = result.over_time([3, 6, 9], measure="cases").estimate.to_numpy()
    observed = averted / result.over_time([3, 6, 9]).estimate.to_numpy()
    periods = result.over_time([9, 3, 6], cumulative=False).estimate
    assert periods[[3, 6, 9]].to_numpy() == approx(np.diff(averted, prepend=0) / np.diff(observed, prepend=0), abs=1e-6)
    on_the_grid = result.over_time(cumulative=False, measure="cases")
    assert len(on_the_grid) > 2 and on_the_grid.estimate.sum() == approx(averted[-1], abs=1e-4)
    with pytest.raises(ar.AttribriskError, match="no event in the period from 3 to 3.00001"):
        result.over_time([3, 3.00001], cumulative=False)


@pytest.mark.parametrize(
    ("levels", "censored", "cause"),
    [
        (["censored", "relapse", "withdrawn"], ["censored"], "relapse"),
        (["moved away", "relapse", "alive"], "moved away", "relapse"),
        ([9, 0, 1], [9], 0),
        ([2, 1, 3], {"2"}, 1),
    ],
)
def test_censored_names_the_levels_whatever_they_say(levels, censored, cause):
    data = cohort()
    written = data.assign(status=data.status.map(dict(enumerate(levels))))
    result = ar.attribrisk(PLAIN, written, horizon=8, censored=censored, **TARGET | {"cause": cause})
    assert pair(result) == approx(pair(ar.attribrisk(PLAIN, data, horizon=8, **TARGET)))


@pytest.mark.parametrize(
    ("censored", "words"),
    [([7], "names 7, which is not a level"), ([0, 1], "not a kind of event"), ([np.nan], "fillna")],
)
def test_mistakes_in_censored(censored, words):
    with pytest.raises(ar.AttribriskError, match=words):
        ar.attribrisk(PLAIN, cohort(), horizon=8, censored=censored, **TARGET)


def test_censored_may_name_a_level_outside_the_subset():
    options = {"horizon": 8, "subset": "status != 2", **TARGET}
    named = ar.attribrisk(PLAIN, cohort(), censored=[0, 2], **options)
    assert pair(named) == pair(ar.attribrisk(PLAIN, cohort(), **options))


@pytest.mark.parametrize("strata", ["centre", "`my site`, sex", "single", "band", "day"])
def test_short_strata_are_named_together_with_a_subset_that_works(strata):
    data = cohort(size=900).assign(centre=lambda d: np.where((d.time < 3) & (d.id < 40), 1 + d.id % 3, 0))
    data["my site"] = data.centre.map({0: "main", 1: "it's", 2: "b", 3: "c"}).mask(data.id == 899)
    data["single"], data["band"] = (data.centre / 10).astype("float32"), pd.cut(data.centre, [-1, 0, 1, 3])
    data["day"] = pd.to_datetime(data.centre, unit="D")
    formula, short = f"{PLAIN} + strata({strata})", np.sum(data.centre > 0)
    with pytest.raises(ar.AttribriskError, match=rf"in \d strata, with {short} subjects \(1%\)") as refusal:
        ar.attribrisk(formula, data, horizon=8, **TARGET)
    subset = eval(re.search(r"subset=(.*) \(joined", str(refusal.value))[1])
    result = ar.attribrisk(formula, data, horizon=8, subset=subset, **TARGET)
    assert pair(result) == pair(ar.attribrisk(formula, data[data.centre == 0], horizon=8, **TARGET))


@pytest.mark.parametrize(
    ("scale", "longest"), [("time", 0.01), ("time", 50), ("age", 0.02), ("age", 0.1), ("age", 0.8)]
)
def test_a_case_cohort_layout_whose_cases_enter_at_varying_offsets(scale, longest):
    data = aged(size=3000, causes=1).assign(sub=lambda d: d.id % 10 < 3).query("sub or status == 1")
    data = data if scale == "age" else data.assign(entry=0.0, exit=data.time)
    offset = np.random.default_rng(0).random(len(data)) * np.minimum(longest, data.time)
    late = data.assign(entry=data.entry.where(data["sub"], data.exit - offset))
    with warns("layout of a case-cohort sample"):
        ar.attribrisk(AGED, late, horizon=(54, 62) if scale == "age" else 8, **TARGET)


def test_a_share_of_the_rate_with_common_events():
    data, rates = cohort(size=900, causes=1), {"design": "cohort", "family": "poisson"}
    formula = "status ~ expos(e) + offset(log(time))"
    with warns(f"{100 * data.status.mean():.0f} events for every 100 subjects.*share of the rate.*horizon="):
        doubted = ar.attribrisk(formula, data, **rates)
    assert ar.attribrisk(formula, data, estimator="greenland-drescher", **rates).estimate == doubted.estimate
    pieces = pd.concat([data, *[data.assign(status=0)] * 9]).eval("time = time / 10")
    for table in (pieces, pieces.assign(time=1.0)):
        with warns(f"{100 * data.status.mean():.0f} events for every 100 subjects"):
            ar.attribrisk(formula, table, cluster="id", **rates)
    assert not ar.attribrisk(formula, data.assign(time=5.0), **rates).notes


def run(tmp_path, data, formula, flags):
    data.to_csv(tmp_path / "cohort.csv", index=False)
    outcome = CliRunner().invoke(main, ["fit", str(tmp_path / "cohort.csv"), formula, "--format", "json", *flags])
    assert outcome.exit_code == 0, outcome.stderr
    return json.loads(outcome.stdout), outcome.stderr


def test_the_command_takes_from_entry_periods_and_censoring(tmp_path):
    data, formula = aged(size=600), "Surv(entry, exit, status) ~ expos(e)"
    flags = "--horizon from_entry(6) --censored 0 --censored 2 --over-time 3,6 --no-cumulative"
    printed, _ = run(tmp_path, data, formula, [*flags.split(), "--plot", str(tmp_path / "a.png")])
    result = ar.attribrisk(formula.replace("status", "status == 1"), data, horizon=ar.from_entry(6))
    expected = result.over_time([3, 6], cumulative=False).estimate.to_numpy()
    assert [row["estimate"] for row in printed["over_time"]] == approx(expected)


@pytest.mark.parametrize(
    ("typed", "meant", "warning"),
    [
        ("3,650", 3650, "Write 3650 for one time, or 3:650 for a window"),
        ("30,365", (30, 365), "was read as the window from 30 to 365"),
        ("200,2500", (200, 2500), "was read as the window"),
        ("(30, 365)", (30, 365), ""),
        ("365:3,650", (365, 3650), ""),
    ],
)
def test_a_comma_in_the_horizon(tmp_path, typed, meant, warning):
    data, formula = cohort(causes=1).eval("time = time * 365"), "Surv(time, status) ~ expos(e)"
    printed, told = run(tmp_path, data, formula, ["--horizon", typed])
    assert printed["estimate"] == approx(ar.attribrisk(formula, data, horizon=meant).estimate)
    assert warning in told and ("Warning" in told) == bool(warning)


@pytest.mark.parametrize(("typed", "is_doubted"), [("365,1,825", True), ("30,365", False), ("9,365,730", False)])
def test_a_comma_in_the_times(tmp_path, typed, is_doubted):
    data = cohort(causes=1).eval("time = time ** 3")
    _, told = run(tmp_path, data, "Surv(time, status) ~ expos(e)", ["--horizon", "900", "--over-time", typed])
    assert ("as two times" in told) == is_doubted
