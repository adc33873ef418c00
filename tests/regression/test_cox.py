"""Time to event, against R's survival, a sum written from the definition, and identities."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import attribrisk_py as ar
from attribrisk_py.cli import main

R = json.loads((Path(__file__).parents[1] / "reference" / "cox.json").read_text())
CAP = {"baseline": {"flc": ar.cap(3)}}
BANDS = "Surv(years, death) ~ cut(age, c(0, 60, 75, 200)) + sex + expos(flc)"
FORMULA = "Surv(time, status) ~ z + expos(e) + expos(x)"
TARGET = {"baseline": {"e": 0, "x": ar.cap(0)}, "cause": 1}


def pair(result):
    return result.estimate, result.se


@pytest.fixture(scope="module")
def flchain():
    data = ar.datasets.load("flchain").iloc[::6]
    row = np.arange(1, len(data) + 1)
    return data.assign(years=np.ceil((data.days + 1) / 91) / 4, w=1.5 + row % 3, family=row // 4)


def cohort(seed=0, size=300, causes=2, spread=1.0, grid=None):
    rng = np.random.default_rng(seed)
    e, x, z = rng.integers(2, size=size), rng.normal(size=size), rng.normal(size=size)
    rates = [
        0.1 / causes * np.exp(spread * ((0.6 - 0.3 * c) * e + 0.4 * x + (0.5 * c - 0.3) * z)) for c in range(causes)
    ]
    times = np.array([rng.uniform(3, 20, size), *(rng.exponential(1 / rate) for rate in rates)])
    time = times.min(axis=0) if grid is None else np.ceil(times.min(axis=0) / grid) * grid
    return pd.DataFrame(
        {"time": time, "status": times.argmin(axis=0), "e": e, "x": x, "z": z, "w": rng.uniform(0.5, 3, size)}
    ).assign(id=np.arange(size), sex=np.arange(size) % 2, entry=time * rng.random(size) * (rng.random(size) < 0.3))


@pytest.mark.filterwarnings("ignore:These tests take the rows as independent")
@pytest.mark.parametrize(
    ("name", "formula", "options", "units"),
    [
        ("efron", BANDS, {"horizon": 8}, None),
        ("breslow", BANDS, {"horizon": 8, "ties": "breslow"}, None),
        ("strata", "Surv(years, death) ~ age + expos(flc) + strata(sex)", {"horizon": 8}, None),
        ("entry", "Surv(age, age + years, death) ~ sex + expos(flc)", {"horizon": (65.1, 85)}, None),
        ("weights", BANDS, {"horizon": 8, "weights": "w"}, 1313),
        ("clusters", BANDS + " + cluster(family)", {"horizon": 8}, 329),
    ],
)
def test_coxph_survfit_and_cox_zph(flchain, name, formula, options, units):
    result, expected = ar.attribrisk(formula, flchain, **options, **CAP), R[name]
    assert result.fit.params.to_numpy() == approx(expected["coef"], abs=1e-6)
    # R's robust variance lacks the factor n / (n - 1).
    assert result.fit.bse.to_numpy() * (1 if units is None else np.sqrt(1 - 1 / units)) == approx(
        expected["se"], rel=1e-5
    )
    assert result.risks().estimate.to_numpy() == approx(expected["risks"], abs=1e-7)
    assert result.hazard_ratios().estimate.to_numpy() == approx(np.exp(expected["coef"]), rel=1e-5)
    if name != "weights":
        assert result.lack_of_fit().statistic.to_numpy() == approx(expected["zph"], rel=1e-4)
        assert result.fit.llf == approx(expected["loglik"])


def test_three_causes_match_rs_multi_state_model(flchain):
    formula = "Surv(years, status) ~ age + sex + expos(flc)"
    result = ar.attribrisk(formula, flchain, horizon=8, cause="circulatory", ties="breslow", **CAP)
    assert result.risks().estimate.to_numpy() == approx(R["competing"]["risks"], abs=1e-7)
    assert np.log(result.hazard_ratios("cancer").estimate[["age", "sex[T.M]", "flc"]]).to_numpy() == approx(
        R["competing"]["coef"][3:6], abs=1e-6
    )
    counts = flchain.status.value_counts()
    assert (
        result.details["Events"]
        == f"circulatory {counts.circulatory}; competing: cancer {counts.cancer}, other {counts.other}"
    )
    assert result.details["Horizon"] == f"8, with {np.sum(flchain.years >= 8):,} at risk"
    assert result.details["Person-time"] == f"{flchain.years.sum():,}"


def by_definition(result, data, causes, horizon):
    """Each subject's F and its integral as a sum over event times, as observed and at the target. Breslow's ties."""
    times = np.unique(data.time[(data.status > 0) & (data.time <= horizon)])
    beta = np.log([result.hazard_ratios(c).estimate for c in range(1, causes + 1)])
    relative = [
        np.exp(beta @ each[["z", "e", "x"]].to_numpy().T) for each in (data, data.assign(e=0, x=data.x.clip(upper=0)))
    ]
    at_risk, ends = data.time.to_numpy()[:, None] >= times, data.time.to_numpy()[:, None] == times
    baseline = np.array(
        [1.0 * (data.status.to_numpy() == c + 1) @ ends / (relative[0][c] @ at_risk) for c in range(causes)]
    )
    for r in relative:
        total = r.T @ baseline
        steps = np.exp(total - np.cumsum(total, axis=1)) * -np.expm1(-total) * np.outer(r[0], baseline[0]) / total
        yield steps.sum(axis=1), steps @ (horizon - times)


@pytest.mark.parametrize(
    ("causes", "spread", "grid", "size"),
    [(1, 1, None, 900), (2, 1, None, 3000), (2, 4, None, 900), (2, 3, 2.0, 900), (3, 1, 0.1, 900), (6, 1, None, 2000)],
)
def test_risks_are_within_a_millionth_of_the_exact_sum(causes, spread, grid, size):
    data = cohort(1, size, causes, spread, grid)
    result = ar.attribrisk(FORMULA, data, horizon=12, ties="breslow", **TARGET)
    (risk, lost), (target_risk, target_lost) = by_definition(result, data, causes, 12)
    assert result.estimate == approx(1 - target_risk.sum() / risk.sum(), abs=1e-6)
    assert result.time_gained().estimate == approx(np.mean(lost - target_lost), abs=1e-6)
    # The cases with the most extreme terms, each as a subgroup of one
    rows = data[data.status == 1].eval("x + z").sort_values().index[[0, 1, -2, -1]].sort_values()
    alone = result.by(data.id.where(data.index.isin(rows)), measure="risk-difference")
    assert alone.estimate.to_numpy() == approx((risk - target_risk)[rows], abs=1e-6)


class Differences:
    """An engine that checks each unit's influence against a numerical derivative of the refit."""

    checked = 0

    def variance(self, problem):
        direct, model, _ = problem.influence()
        nudges = 1e-4 * np.eye(len(problem.counts))[:: len(problem.counts) // 12]
        slopes = (problem.refit(problem.counts + nudges) - problem.refit(problem.counts - nudges)) / 2e-4
        assert slopes == approx(1e4 * nudges @ (direct + model), abs=2e-4 * np.abs(slopes).max())
        self.checked += 1
        return np.eye(len(problem.estimate))


@pytest.mark.filterwarnings("ignore:This number of cases is for a cohort that never existed")
@pytest.mark.parametrize("causes", [1, 3])
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (FORMULA, {"horizon": 8}),
        (FORMULA + " + strata(sex)", {"horizon": 8, "weights": "w", "ties": "breslow"}),
        (
            "Surv(entry, time, status) ~ expos(e) * expos(x) + offset(z / 9) + strata(sex)",
            {"horizon": (2, 9), "weights": "w"},
        ),
        (
            "Surv(entry, time, status) ~ z + expos(e) * expos(x) + strata(sex)",
            {"horizon": ar.from_entry(7), "weights": "w"},
        ),
    ],
)
def test_the_influence_of_every_question_is_the_derivative_of_its_refit(formula, options, causes):
    engine = Differences()
    result = ar.attribrisk(formula, cohort(2, causes=causes, grid=0.5), varmethod=engine, **options, **TARGET)
    for ask in (result.partition, result.risks, result.time_gained, result.among_exposed, result.attributable_cases):
        ask()
    result.over_time([5, 7])
    result.over_time([4, 5, 7], cumulative=False)
    result.partition(by="sex", measure="risk-difference")
    result.by_level("e")
    result.sweep("x", [0, 1], ar.cap)
    assert engine.checked == 11


@pytest.mark.parametrize("options", [{"horizon": 8}, {"estimator": "bruzzi"}])
def test_the_jackknife_leaves_subjects_out_of_their_ties(options):
    data = cohort(3, 120, grid=1.0)
    result = ar.attribrisk(FORMULA, data, k=0, **options, **TARGET)
    expected = [ar.attribrisk(FORMULA, data.drop(i), **options, **TARGET).estimate for i in range(5)]
    assert result.replicates[:5] == approx(expected, abs=1e-6)


def test_every_engine_agrees_roughly():
    data = cohort(4, 1000)
    factors = np.random.default_rng(0).poisson(1, (1000, 300))
    expected = ar.attribrisk(FORMULA, data, horizon=8, **TARGET).se
    survey = ar.Survey(weights=np.ones(1000), replicates=factors, method="bootstrap")
    for options in ({"nboot": 300, "seed": 1}, {"k": 200, "seed": 1}, {"varmethod": "prospective"}, {"survey": survey}):
        assert ar.attribrisk(FORMULA, data, horizon=8, **options, **TARGET).se == approx(expected, rel=0.15)


@given(st.integers(0, 100), st.sampled_from([1e-6, 1 / 365.25, 12, 1e9]), st.sampled_from([None, 0.1]))
def test_the_time_unit_the_row_order_and_splitting_do_not_matter(seed, unit, grid):
    data = cohort(seed, grid=grid)
    result = ar.attribrisk(FORMULA, data, horizon=7, **TARGET)
    scaled = ar.attribrisk(
        FORMULA, data.assign(time=data.time * unit).sample(frac=1, random_state=0), horizon=7 * unit, **TARGET
    )
    assert pair(scaled) == approx(pair(result), abs=1e-7)
    assert scaled.time_gained().estimate / unit == approx(result.time_gained().estimate, abs=1e-6)
    cut = data.time * np.random.default_rng(seed).random(len(data))
    split = pd.concat([data.assign(entry=0, time=cut, status=0), data.assign(entry=cut)]).sample(frac=1, random_state=0)
    for options in ({"horizon": 7}, {"estimator": "bruzzi"}, {"horizon": 7, "survey": ar.Survey(weights="w")}):
        whole = ar.attribrisk(FORMULA, data, **options, **TARGET)
        pieces = ar.attribrisk(FORMULA.replace("(time", "(entry, time"), split, id="id", **options, **TARGET)
        assert (*pair(pieces), pieces.nobs) == approx((*pair(whole), len(data)), abs=1e-7)


def test_times_that_differ_by_rounding_are_tied():
    data = cohort(grid=0.1)
    noisy = data.assign(time=(data.time + data.w) - data.w)
    assert noisy.time.nunique() > data.time.nunique()
    assert pair(ar.attribrisk(FORMULA, noisy, horizon=7, **TARGET)) == approx(
        pair(ar.attribrisk(FORMULA, data, horizon=7, **TARGET))
    )


def test_counts_are_expanded_rows_however_many_are_tied():
    data = cohort(5, 20_000, grid=4.0).round({"x": 0, "z": 0})[["time", "status", "e", "x", "z"]]
    table = data.value_counts().reset_index()
    counted, rows = (
        ar.attribrisk(FORMULA, table, weights="count", horizon=8, **TARGET),
        ar.attribrisk(FORMULA, data, horizon=8, **TARGET),
    )
    assert pair(counted) == approx(pair(rows), abs=1e-9)
    # Efron's sum, term by term
    risk, loglike = np.exp(data[["z", "e", "x"]] @ rows.fit.params), 0.0
    for time, events in risk[data.status == 1].groupby(data.time):
        loglike += np.log(
            events / (risk[data.time >= time].sum() - events.sum() * np.arange(len(events)) / len(events))
        ).sum()
    assert counted.fit.llf == approx(loglike, rel=1e-9)
    huge = ar.attribrisk(FORMULA, table, weights=table["count"] * 10**5, counts=True, horizon=8, **TARGET)
    assert huge.estimate == approx(counted.estimate, abs=1e-3)


def test_no_horizon_is_bruzzis_sum_and_warns_when_events_are_common():
    data = cohort()
    with pytest.warns(ar.AttribriskWarning, match="horizon="):
        result = ar.attribrisk("Surv(time, status == 1) ~ expos(e) + z", data)
    assert result.estimate == approx(1 - (result.hazard_ratios().estimate["e"] ** -data.e[data.status == 1]).mean())
    assert result.over_time([5])[5].estimate == approx(
        ar.attribrisk("Surv(time, status == 1) ~ expos(e) + z", data, horizon=5).estimate
    )
    for ask in (result.risks, result.time_gained, result.population_risk_difference):
        with pytest.raises(ar.AttribriskError, match="horizon="):
            ask()


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        (lambda s: s.map({0: "Censored", 1: "CVD death", 2: "Non-CVD death"}), "CVD death"),
        (lambda s: pd.Categorical.from_codes(s, ["well", "cancer", "died"]), "cancer"),
        (
            lambda s: pd.Categorical.from_codes(s + 3 * (s == 0) * (s.index % 2), ["well", "cancer", "died", "lost"]),
            "cancer",
        ),
        (lambda s: s.map({0: "End of study", 1: "lost graft", 2: "alive with relapse"}), "lost graft"),
        (lambda s: s.map({0: 0, 1: 7, 2: 3}), "7"),
    ],
)
def test_ways_to_write_several_kinds_of_event(event, cause):
    data = cohort()
    written = ar.attribrisk(FORMULA, data.assign(status=event(data.status)), horizon=8, **TARGET | {"cause": cause})
    assert pair(written) == approx(pair(ar.attribrisk(FORMULA, data, horizon=8, **TARGET)))


@pytest.mark.parametrize(
    "labels",
    [
        (False, True),
        (1, 2),
        ("No", "Yes"),
        ("alive", "dead"),
        ("censored", "uncensored"),
        ("N", "Y"),
        ("survived", "died"),
    ],
)
def test_ways_to_write_one_kind_of_event(labels):
    data = cohort(causes=1)
    written = data.assign(status=data.status.map(dict(enumerate(labels))))
    result = ar.attribrisk("Surv(event = status, time = time) ~ expos(e)", written, horizon=8)
    assert pair(result) == approx(pair(ar.attribrisk("Surv(time, status) ~ expos(e)", data, horizon=8)))
    assert (
        ar.attribrisk("Surv(time, status) ~ expos(e)", written, horizon=8, cause=labels[1]).estimate == result.estimate
    )
    assert f"status = {labels[1]!r}" in result.details["Subjects"]


def test_rows_of_zero_length_are_dropped_and_counted():
    data, formula = cohort(), FORMULA.replace("(time", "(entry, time")
    padded = pd.concat([data, data.head(3).assign(entry=lambda d: d.time, status=0)])
    result = ar.attribrisk(formula, padded, horizon=8, **TARGET)
    assert pair(result) == approx(pair(ar.attribrisk(formula, data, horizon=8, **TARGET)))
    assert result.details["Dropped"] == "3 rows of zero length"


@pytest.mark.filterwarnings("ignore:.*too few for the interval")
@pytest.mark.parametrize("causes", [1, 2])
def test_a_level_with_no_events_gives_the_limit_or_a_refusal(causes):
    data = cohort(causes=causes).assign(
        g=lambda d: np.where((d.status == 0) & (d.id % 5 == 0), "c", np.where(d.e, "b", "a"))
    )
    options, rest = {"horizon": 8, "cause": 1}, data[data.g != "c"]
    # In the limit those subjects have no hazard as observed, and leave the risk sets.
    limit = ar.attribrisk("Surv(time, status) ~ g + expos(x)", data, **options)
    assert limit.estimate == approx(
        ar.attribrisk("Surv(time, status) ~ g + expos(x)", rest, **options).estimate, abs=1e-6
    )
    assert "infinite" in " ".join(limit.notes)
    with pytest.warns(ar.AttribriskWarning, match="is 1 because"):
        assert ar.attribrisk("Surv(time, status) ~ expos(g)", data, baseline={"g": "c"}, **options).estimate == 1
    with pytest.raises(ar.AttribriskError, match="not estimable|no finite value"):
        # Every exposed subject's event comes before any other's.
        ar.attribrisk("Surv(time, status) ~ expos(early)", data.assign(early=data.time < 3), **options)


ENTRY = "Surv(entry, time, status) ~ expos(e)"


@pytest.mark.parametrize(
    ("formula", "change", "options", "words"),
    [
        (FORMULA, {}, {"horizon": 50}, "past the last follow-up, at 19"),
        (FORMULA + " + strata(time > 6)", {}, {}, "1 stratum, .*: time > 6 = False, at 5.9"),
        (FORMULA, {}, {"horizon": 1e-5}, "no event in the window"),
        (FORMULA, {}, {"horizon": [2, 5, 8]}, "over_time"),
        (FORMULA, {"time": lambda d: d.time - 1}, {}, "time is negative"),
        (FORMULA, {"time": lambda d: pd.to_datetime(d.id, unit="D")}, {}, "holds dates"),
        (FORMULA, {"time": lambda d: pd.to_datetime(d.id, unit="D").astype(str)}, {}, "holds dates"),
        (FORMULA, {"time": lambda d: pd.to_timedelta(d.id, unit="D")}, {}, r"\.dt\.days"),
        (FORMULA, {}, {"cause": None}, "several kinds of event.*cause="),
        (FORMULA, {"status": lambda d: np.where(d.status, "F", "C")}, {"cause": None}, "several kinds of event"),
        (FORMULA, {}, {"cause": 0}, "not a kind of event"),
        ("Surv(status > 0, time) ~ expos(e)", {}, {}, "order is Surv"),
        ("Surv(time) ~ expos(e)", {}, {}, "Write Surv"),
        (ENTRY, {"entry": 3.0}, {}, "Exit comes before entry"),
        (ENTRY, {"id": lambda d: d.id // 2}, {"id": "id"}, "overlap in time"),
        (FORMULA + " + strata(e)", {}, {}, "both an exposure and in strata"),
        (FORMULA, {}, {"design": "case-control"}, "means a cohort"),
        (FORMULA, {}, {"family": "poisson"}, "means a Cox model"),
        (FORMULA + " + cluster(sex)", {}, {"cluster": "id"}, "clusters once"),
        ("I(status > 0) ~ expos(e)", {}, {}, r"horizon= needs .*Surv"),
    ],
)
def test_bad_follow_up_names_the_cause(formula, change, options, words):
    with pytest.raises(ar.AttribriskError, match=words):
        ar.attribrisk(formula, cohort().assign(**change), **{"horizon": 8, "cause": 1} | options)


def test_an_exposure_that_changes_allows_no_horizon_and_split_rows_need_their_id():
    data = cohort(causes=1)
    split = pd.concat([data.assign(entry=0, time=data.time / 2, status=0, e=0), data.assign(entry=data.time / 2)])
    with pytest.raises(ar.AttribriskError, match="'e' changes during follow-up"):
        ar.attribrisk(ENTRY, split, id="id", horizon=8)
    with pytest.warns(ar.AttribriskWarning, match="pass id='id'"):
        ar.attribrisk(ENTRY, split, horizon=8)
    with pytest.warns(ar.AttribriskWarning, match="share of the hazard.*values of 'e' that do not change"):
        assert ar.attribrisk(ENTRY, split, id="id").nobs == len(data)
    assert not ar.attribrisk(ENTRY, split, id="id", estimator="bruzzi").notes


def test_few_at_risk_at_either_end():
    data = cohort()
    with pytest.warns(ar.AttribriskWarning, match="only 1 subject at risk at the horizon"):
        ar.attribrisk(FORMULA, data, horizon=data.time.max(), **TARGET)
    with pytest.warns(ar.AttribriskWarning, match=r"0 subjects at risk at the start.*horizon=\(start, end\)"):
        ar.attribrisk("Surv(50 + w, 50 + w + time, status) ~ expos(e)", data, horizon=60, cause=1)


@pytest.mark.parametrize(
    ("event", "change", "words"),
    [
        ("censored", {"censored": lambda d: d.status == 0}, "its name suggests the opposite"),
        ("status", {"status": lambda d: d.status.replace(0, np.nan)}, "Nobody is censored"),
        ("status", {"status": lambda d: pd.Categorical.from_codes(1 - d.status, ["failed", "functioning"])}, "a guess"),
    ],
)
def test_doubtful_codings_of_the_event(event, change, words):
    with pytest.warns(ar.AttribriskWarning, match=words):
        ar.attribrisk(f"Surv(time, {event}) ~ expos(e)", cohort(causes=1).assign(**change), horizon=8)


@pytest.mark.parametrize("weight", [1.0, 1 / 0.3])
def test_cases_that_enter_just_before_their_event(weight):
    data = cohort(size=3000, causes=1).assign(sub=lambda d: d.id % 10 < 3).query("sub or status == 1")
    data = data.assign(wt=np.where(data.status == 1, 1, weight))
    late = np.where(data["sub"], 0, np.maximum(data.time - 0.001, 0))
    with pytest.warns(ar.AttribriskWarning, match="cases enter 0.001 before their event"):
        ar.attribrisk(ENTRY, data.assign(entry=late), horizon=8, weights="wt")
    with warnings.catch_warnings():
        warnings.simplefilter("error", ar.AttribriskWarning)
        ar.attribrisk(ENTRY, data.assign(entry=0.0), horizon=8, weights="wt")


def test_time_that_nobody_was_seen_in():
    data = cohort(size=1200, causes=1).assign(centre=lambda d: d.id % 8)
    formula = "Surv(entry, entry + time, status) ~ expos(e) + strata(centre)"
    with pytest.raises(ar.AttribriskError, match="Nobody is at risk at any time .*: centre = 7"):
        ar.attribrisk(formula, data.assign(entry=10.0 * (data.centre == 7)), horizon=8)
    with pytest.warns(ar.AttribriskWarning, match="at risk for 50% of the time"):
        ar.attribrisk(formula, data.assign(entry=4.0 * (data.centre == 7)), horizon=8)


def test_rows_of_one_subject_that_a_horizon_cannot_use():
    data = cohort(size=6000, causes=1).assign(entry=0.0).set_index("id")
    after = pd.concat([data, data[data.status == 1].eval("entry = time\ntime = time + 1\nstatus = 0")])
    with pytest.warns(ar.AttribriskWarning, match=r"id=data\.index"):
        ar.attribrisk(ENTRY, after, horizon=8)
    with pytest.warns(ar.AttribriskWarning, match="stay at risk after an event"):
        ar.attribrisk(ENTRY, after, horizon=8, id=after.index)
    with pytest.raises(ar.AttribriskError, match="target differs between the rows"):
        ar.attribrisk(ENTRY, after, horizon=8, id=after.index, baseline={"e": (after.entry > 0).to_numpy(dtype=int)})


def test_a_competing_event_after_the_horizon_does_not_matter():
    data = cohort(causes=1)
    late = data.assign(status=data.status.mask(data.time == data.time[data.status == 0].nlargest(20).iloc[-1], 2))
    assert pair(ar.attribrisk(FORMULA, late, horizon=8, **TARGET)) == approx(
        pair(ar.attribrisk(FORMULA, data, horizon=8, **TARGET)), abs=1e-6
    )


def test_a_phreg_fit_a_pickle_and_pooling():
    data = cohort(causes=1)
    fit = smf.phreg("time ~ z + e", data, status="status", entry="entry", strata="sex", ties="efron").fit()
    expected = ar.attribrisk("Surv(entry, time, status) ~ z + expos(e) + strata(sex)", data, horizon=8)
    result = ar.from_fit(fit, baseline={"e": 0}, horizon=8)
    assert pair(result) == approx(pair(expected))
    assert result.fit.bse.to_numpy() == approx(fit.bse) and "ProportionalHazards" in str(result.fit.summary())
    assert result.fit.predict(data).to_numpy() == approx(data[["z", "e"]].to_numpy() @ fit.params)
    assert pair(pickle.loads(pickle.dumps(result)).time_gained()) == approx(pair(expected.time_gained()))
    each = [
        ar.attribrisk("Surv(time, status) ~ expos(e)", cohort(seed, causes=1), horizon=8).over_time([4, 8])
        for seed in (1, 2)
    ]
    assert 1 - ar.pool(each)[4].estimate == approx(np.sqrt((1 - each[0][4].estimate) * (1 - each[1][4].estimate)))


def test_the_plot_shows_the_fraction_and_both_risks():
    result = ar.attribrisk(FORMULA, cohort(), horizon=8, **TARGET)
    fraction, risks = result.plot_over_time().figure.axes
    assert fraction.lines[-1].get_xydata()[-1] == approx([8, result.estimate])
    assert [line.get_ydata()[-1] for line in risks.lines] == approx(result.risks().estimate.to_numpy())


def test_the_command(tmp_path):
    data = cohort()
    data.to_csv(tmp_path / "cohort.csv", index=False)
    flags = "--horizon 1:8 --cause 1 --id id --ties breslow --over-time 4,8 --time-gained --hazard-ratios --format json"
    outcome = CliRunner().invoke(
        main, ["fit", str(tmp_path / "cohort.csv"), ENTRY, *flags.split(), "--plot", str(tmp_path / "a.png")]
    )
    printed, result = json.loads(outcome.stdout), ar.attribrisk(ENTRY, data, horizon=(1, 8), cause=1, ties="breslow")
    assert [row["estimate"] for row in printed["over_time"]] == approx(result.over_time([4, 8]).estimate.to_numpy())
    assert printed["time_gained"]["se"] == approx(result.time_gained().se) and (tmp_path / "a.png").stat().st_size
