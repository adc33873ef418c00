"""Estimates from published figures, against hand calculations, quadrature and the regression path."""

import itertools
import math
import pickle
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, stats

import attribrisk_py as ar

PREVALENCE = pd.DataFrame(
    [
        ("smoking", "former", "F", 0.2),
        ("smoking", "current", "F", 0.15),
        ("smoking", "former", "M", 0.3),
        ("smoking", "current", "M", 0.25),
        ("obesity", "obese", None, 0.3),
        ("alcohol", "heavy", None, 0.1),
    ],
    columns=["exposure", "level", "sex", "prevalence"],
)
RISKS = pd.DataFrame(
    [
        ("smoking", "current", "lung", 9, 6, 13.5),
        ("smoking", "former", "lung", 3, 2, 4.5),
        ("smoking", "current", "kidney", 1.4, 1.1, 1.8),
        ("smoking", "former", "kidney", 1.2, 1.0, 1.45),
        ("obesity", "obese", "kidney", 1.8, 1.5, 2.2),
        ("alcohol", "heavy", None, 2, 1.6, 2.5),
    ],
    columns=["exposure", "level", "disease", "rr", "lower", "upper"],
)
CASES = pd.DataFrame({"disease": ["lung", "lung", "kidney", "kidney"], "sex": list("FMFM"), "cases": [90, 130, 25, 45]})
# The mean relative risk in each stratum, by hand.
MEANS = {
    "smoking": np.array([2.6, 3.6, 1.1, 1.16]),
    "obesity": np.array([1, 1, 1.24, 1.24]),
    "alcohol": np.full(4, 1.1),
}
KEEP = dict.fromkeys(MEANS, ar.keep())


@pytest.fixture(scope="module")
def result():
    return ar.burden(PREVALENCE, RISKS, CASES, nsim=2000)


def averted(names):
    return CASES.cases.to_numpy() * (1 - 1 / np.prod([np.ones(4), *(MEANS[name] for name in names)], axis=0))


def levels(shares, ratios, column="prevalence", **more):
    prevalence = {"exposure": "e", "level": list(shares), column: list(shares.values())}
    return prevalence, {"exposure": "e", "level": list(ratios), "rr": list(ratios.values()), **more}


def test_strata_are_weighted_by_their_cases(result):
    whole = averted(MEANS)
    assert result.estimate == approx(whole.sum() / 290)
    assert result.attributable_cases().estimate == approx(whole.sum())
    assert result.attributable_cases(1000).conf_int() == approx(1000 * np.array(result.conf_int()))
    assert result.by("sex").estimate.to_dict() == approx({"F": whole[::2].sum() / 115, "M": whole[1::2].sum() / 175})
    assert result.by(["Disease", "sex"], measure="cases")["lung, M"].estimate == approx(whole[1])
    assert result.by(list("aabb")).estimate.tolist() == approx([whole[:2].sum() / 220, whole[2:].sum() / 70])
    assert result.by_exposure(measure="cases").estimate.to_dict() == approx({x: averted([x]).sum() for x in MEANS})
    assert "obesity has no relative risk for 'lung'" in result.summary()
    assert result.summary().count("biased") == 1 and "independent exposures" in result.summary()


def test_shares_are_gains_averaged_over_every_order(result):
    shares = {name: np.zeros(4) for name in MEANS}
    for order in itertools.permutations(MEANS):
        gains = {name: averted(order[: i + 1]) - averted(order[:i]) for i, name in enumerate(order)}
        assert result.partition(order).estimate.to_dict() == approx({x: gain.sum() / 290 for x, gain in gains.items()})
        shares = {name: shares[name] + gains[name] / 6 for name in MEANS}
    assert result.partition(measure="cases").estimate.to_dict() == approx({x: shares[x].sum() for x in MEANS})
    assert result.partition(by="disease")[("kidney", "obesity")].estimate == approx(shares["obesity"][2:].sum() / 70)


def test_every_question_meets_the_same_draws(result):
    assert result.partition().cov.to_numpy().sum() == approx(result.var)
    assert result.by("sex", measure="cases").cov.to_numpy().sum() == approx(result.attributable_cases().var)
    by_level = result.by_level("smoking")
    assert by_level.cov.to_numpy().sum() == approx(result.by_exposure()["smoking"].var)
    assert by_level["former"].estimate == approx(CASES.cases @ ([0.4, 0.6, 0.04, 0.06] / MEANS["smoking"]) / 290)
    policies = result.scenarios({"all": None, "none": KEEP})
    assert policies.contrast("all", "none").conf_int() == approx(result.conf_int())


def test_many_strata_in_uneven_blocks_equal_a_join():
    rng = np.random.default_rng(0)
    keys = {"country": range(60), "age": range(4), "sex": "FM", "disease": "abc"}
    cases = pd.DataFrame(itertools.product(*keys.values()), columns=list(keys)).sample(frac=0.9, random_state=0)
    cases["cases"], level = rng.integers(100, size=len(cases)), pd.DataFrame({"exposure": "e", "level": ["x", "y"]})
    prevalence = cases[["country", "age", "sex"]].drop_duplicates().merge(level, how="cross")
    risks = cases[["age", "disease"]].drop_duplicates().merge(level, how="cross")
    prevalence["prevalence"], risks["rr"] = rng.uniform(0, 0.5, len(prevalence)), rng.uniform(1, 4, len(risks))
    joined = cases.merge(prevalence).merge(risks).eval("excess = prevalence * (rr - 1)")
    strata = joined.groupby(list(keys)).agg({"excess": "sum", "cases": "first"})
    expected = (strata.cases * strata.excess / (1 + strata.excess)).groupby("country").sum()
    found = ar.burden(prevalence, risks, cases).by("country", measure="cases").estimate
    assert found.to_dict() == approx(expected.to_dict())


@pytest.mark.parametrize(
    ("target", "mean"),
    [
        ("unexposed", 1),
        ("A", 2),
        (ar.keep(), 2.1),
        (ar.recode({"b": "a"}), 1.5),
        (ar.recode({"a": "b", "b": "a"}), 2.4),
        (ar.recode({"unexposed": "a"}), 2.6),
        (ar.partly(ar.partly("unexposed", 0.5), 0.4), 2.1 - 0.2 * 1.1),
        ({"b": 0.05}, 1.5),
        ({"a": "40%", "b": 0.1}, 1.8),
        ({"unexposed": 0.2, "a": 0.5, "b": 0.3}, 2.7),
    ],
)
def test_targets_for_levels(target, mean):
    found = ar.burden(*levels({"a": 0.3, "b": 0.2}, {"a": 2, "b": 5}), baseline={"e": target})
    assert found.estimate == approx(1 - mean / 2.1)
    if mean != 2.1:
        assert found.by_level("e").estimate.sum() == approx(found.estimate)


@pytest.mark.parametrize("ratios", [{}, {"never": 1}, {"never": "1 (ref)"}, {"never": None}])
@pytest.mark.parametrize("never", [0.49, 0.5, 0.51])
def test_a_listed_reference_absorbs_rounding(ratios, never):
    tables = levels({"never": never, "a": 0.3, "b": 0.2}, {"a": 2, "b": 5, **ratios})
    assert ar.burden(*tables).estimate == ar.burden(*tables, baseline={"e": "never"}).estimate == approx(1.1 / 2.1)
    assert ar.burden(*tables).by_level("e").keys() == ["a", "b"]


def test_a_stratum_whose_levels_sum_to_1_has_nobody_at_the_others():
    prevalence = {"exposure": "e", "age": [0, 1, 1], "level": ["never", "never", "a"], "prevalence": [1, 0.6, 0.4]}
    found = ar.burden(prevalence, levels({}, {"a": 2})[1], {"age": [0, 1], "cases": [5, 5]})
    assert found.by("age").estimate.tolist() == approx([0, 0.4 / 1.4])


def test_a_cohorts_own_strata_give_its_saturated_regression_estimate(simulate):
    data = simulate(size=3000)
    fitted = ar.attribrisk("y ~ sex * expos(g)", data, design="cohort")
    cells = data.groupby(["sex", "g"]).y.agg(["size", "sum", "mean"]).reset_index().rename(columns={"g": "level"})
    within = cells.groupby("sex")
    cells = cells.assign(exposure="g", rr=cells["mean"] / within["mean"].transform("first"))
    names, cases = cells[["exposure", "level", "sex"]], within["sum"].sum().rename("cases").to_frame()
    for column, count in (("prevalence", "size"), ("case_prevalence", "sum")):
        prevalence = names.assign(**{column: cells[count] / within[count].transform("sum")})
        found = ar.burden(prevalence, names.assign(rr=cells.rr), cases)
        assert found.estimate == approx(fitted.estimate)
        assert found.by("sex").estimate.to_dict() == approx(fitted.by("sex").estimate.to_dict())
        assert found.by_level("g").estimate.to_dict() == approx(fitted.by_level("g").estimate.to_dict())
        policy = {"p": {"g": ar.partly(ar.recode({"c": "b"}), 0.3)}}
        assert found.scenarios(policy)["p"].estimate == approx(fitted.scenarios(policy)["p"].estimate)


def test_both_mends_remove_the_bias_of_an_adjusted_relative_risk():
    # Two equal strata with risks of 1% and 5%, 20% and 60% exposed, and a relative risk of 3 in each.
    exposed, unexposed = 3 * (0.2 * 0.01 + 0.6 * 0.05), 0.8 * 0.01 + 0.4 * 0.05
    truth = 1 - 0.06 / (exposed + unexposed)
    by_cases = ar.burden(*levels({"a": exposed / (exposed + unexposed)}, {"a": 3}, "case_prevalence"))
    by_crude = ar.burden(*levels({"a": 0.4}, {"a": 3}, crude_rr=(exposed / 0.4) / (unexposed / 0.6)))
    assert [by_cases.estimate, by_crude.estimate] == approx([truth, truth])
    assert by_crude.scenarios({"half": {"e": {"a": 0.2}}})["half"].estimate == approx(truth / 2)
    assert "biased" not in by_cases.summary() + by_crude.summary()


SHAPES = {
    "slope": ({"rr": [1.3], "per": 10}, lambda x: math.log(1.3) * x / 10),
    "threshold": ({"rr": [1.3], "per": 5, "threshold": 25}, lambda x: math.log(1.3) * max(x - 25, 0) / 5),
    "J": (
        {"dose": [40, 18, 23, 30], "rr": [2.5, 1.2, 1, 1.3]},
        lambda x: np.interp(x, [18, 23, 30, 40], np.log([1.2, 1, 1.3, 2.5])),
    ),
    "step": (
        {"dose": [0, 29.99, 30, 300], "rr": [1, 1.1, 4, 9]},
        lambda x: np.interp(x, [0, 29.99, 30, 300], np.log([1, 1.1, 4, 9])),
    ),
}
MOVES = [
    (24, lambda x: 24),
    (ar.shift(-3), lambda x: x - 3),
    (ar.scale(0.8), lambda x: 0.8 * x),
    (ar.cap(28), lambda x: min(x, 28)),
    (ar.floor(21), lambda x: max(x, 21)),
]


def expectation(distribution, sd, function):
    sigma = math.sqrt(math.log1p((sd / 27) ** 2))
    density = (
        stats.norm(27, sd) if distribution == "normal" else stats.lognorm(sigma, scale=27 / math.exp(sigma**2 / 2))
    )
    kinks = np.array([0, 18, 21, 23, 25, 28, 29.99, 30, 40, 300])
    z = np.arange(-11, 12)
    steps = 27 + sd * z if distribution == "normal" else 27 * np.exp(sigma * z - sigma**2 / 2)
    cuts = np.unique([*kinks, *(kinks + 3), *(kinks / 0.8), *steps])
    return sum(
        integrate.fixed_quad(lambda x: np.vectorize(function)(x) * density.pdf(x), a, b, n=40)[0]
        for a, b in itertools.pairwise(cuts[cuts <= steps[-1]])
    )


@pytest.mark.parametrize(
    ("shape", "distribution", "sd"),
    [
        *itertools.product(SHAPES, ["normal", "lognormal"], [4]),
        *itertools.product(["J", "step"], ["normal", "lognormal"], [0.5, 60]),
        ("threshold", "normal", 60),
    ],
)
@pytest.mark.parametrize("confounded", [False, True])
@pytest.mark.filterwarnings("ignore:The target for 'e' changes no risk")
def test_integrals_match_quadrature(shape, distribution, sd, confounded):
    columns, log_rr = SHAPES[shape]
    power = 0.7 if confounded else 1  # the crude relative risk is the adjusted one to this power
    risks = {"exposure": "e", **columns} | ({"crude_rr": np.power(columns["rr"], power)} if confounded else {})
    prevalence = {"exposure": ["e"], "mean": 27, "sd": sd, "distribution": distribution}
    default = {"slope": 0, "threshold": 25, "J": 23, "step": 0}[shape]
    observed = expectation(distribution, sd, lambda x: math.exp(power * log_rr(x)))
    for target, move in [*MOVES, ("unexposed", lambda x: default)][: 5 if shape == "slope" else 6]:
        mean = expectation(distribution, sd, lambda x, f=move: math.exp((power - 1) * log_rr(x) + log_rr(f(x))))
        found = ar.burden(prevalence, risks, baseline={"e": target}).estimate
        assert found == approx(1 - mean / observed, abs=2e-6), target


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.filterwarnings("ignore:The target for 'e' changes no risk")
def test_bands_are_a_weighted_sum(shape):
    columns, log_rr = SHAPES[shape]
    doses, shares = [17, 26, 45], [0.2, 0.5, 0.3]
    tables = {"exposure": "e", "dose": doses, "prevalence": shares}, {"exposure": "e", **columns}
    observed = np.exp([log_rr(x) for x in doses]) @ shares
    for target, move in [*MOVES, (ar.recode({45: 26}), lambda x: 26 if x == 45 else x)]:
        found = ar.burden(*tables, baseline={"e": target})
        assert found.estimate == approx(1 - np.exp([log_rr(move(x)) for x in doses]) @ shares / observed)
    assert found.by_level("e").estimate.to_dict() == approx({45: found.estimate})
    assert found.sweep("e", [20, 28], ar.cap)[28].estimate == approx(
        1 - np.exp([log_rr(min(x, 28)) for x in doses]) @ shares / observed
    )


def test_one_exposure_can_take_another_form_in_each_stratum():
    prevalence = pd.DataFrame(
        [
            {"area": "x", "dose": 30},
            {"area": "y", "mean": 27, "sd": 4},
            {"area": "z", "dose": 26, "prevalence": 0.6},
            {"area": "z", "dose": 35, "prevalence": 0.4},
        ]
    ).assign(exposure="e")
    risks = pd.concat(pd.DataFrame({"exposure": "e", "disease": x, **SHAPES[x][0]}) for x in ("threshold", "J"))
    cases = pd.DataFrame(itertools.product("zxy", ["threshold", "J"], [1]), columns=["area", "disease", "cases"])
    found = ar.burden(prevalence, risks, cases).by(["area", "disease"])
    for disease in ("threshold", "J"):
        ratio = np.vectorize(lambda x, f=SHAPES[disease][1]: math.exp(f(x)))
        means = {"x": ratio(30), "y": expectation("normal", 4, ratio), "z": ratio([26, 35]) @ [0.6, 0.4]}
        for area, mean in means.items():
            assert found[f"{area}, {disease}"].estimate == approx(1 - 1 / mean)


def test_communality_scales_each_exposure():
    tables = [frame.iloc[-2:, [0, 1, 3]] for frame in (PREVALENCE, RISKS)]
    found = ar.burden(*tables, communality={"obesity": 0.6, "alcohol": 0.25})
    alone = [0.4 * 0.24 / 1.24, 0.75 * 0.1 / 1.1]
    assert found.estimate == approx(1 - (1 - alone[0]) * (1 - alone[1]))
    assert found.by_exposure().estimate.tolist() == approx(alone)


def test_the_table_of_inputs_weighs_by_cases(result):
    rows = result.table().droplevel("exposure")
    assert rows.share["current"] == approx((115 * 0.15 + 175 * 0.25) / 290)
    assert rows.loc["obese", ["ratio", "ratio_lower", "ratio_upper"]].tolist() == [1.8, 1.5, 2.2]
    assert math.isnan(rows.ratio["current"])
    slope = ar.burden({"exposure": ["e"], "dose": 30}, {"exposure": "e", **SHAPES["threshold"][0]}).table()
    assert slope.ratio["e"].to_dict() == {"per 5 above 25": 1.3}


def test_the_table_shows_a_reference_that_the_target_moves():
    # The mean relative risk goes from 0.8 + 0.2 x 3 = 1.4 to 0.7 + 0.3 x 3 = 1.6, all through the unexposed.
    tables = {"exposure": "e", "level": "yes", "prevalence": 0.2}, {"exposure": "e", "level": "yes", "rr": 3}
    rows = ar.burden(*tables, baseline={"e": {"yes": 0.3}}).table().estimate["e"]
    assert rows["unexposed"] == approx(1 - 1.6 / 1.4)


def test_a_pickle_names_public_paths_and_answers_questions():
    cases = CASES.assign(sex=pd.Categorical(CASES.sex, ["M", "F"])).set_index(["disease", "sex"])
    baseline = KEEP | {"smoking": ar.partly({"current": 0.1}, 0.5), "obesity": ar.recode({"obese": "unexposed"})}
    found = ar.burden(PREVALENCE, RISKS, cases, baseline=baseline, nsim=500, seed=np.random.default_rng(1))
    baseline["smoking"].target["current"] = 0.9
    stored = pickle.dumps(found)
    assert b"attribrisk_py." not in stored and b"pandas" not in stored
    loaded = pickle.loads(stored)
    assert isinstance(loaded, ar.Burden) and loaded.summary() == found.summary()
    pd.testing.assert_frame_equal(loaded.by("sex").to_frame(), found.by("sex").to_frame())
    assert loaded.by("sex").keys() == ["M", "F"]


def test_plots_name_the_measure(result):
    assert "cases" in result.partition(by="sex", measure="cases").plot().get_xlabel()
    ax = result.plot_sweep("smoking", [0, 0.5, 1], lambda share: ar.partly("unexposed", share), measure="cases")
    assert "cases" in ax.get_ylabel()
    assert ax.lines[-1].get_ydata() == approx(averted(["smoking"]).sum() * np.array([0, 0.5, 1]))


def test_the_lancet_commissions_figure(monkeypatch):
    """Livingston et al. (2020), table 1."""
    folder = Path(__file__).parents[2] / "examples"
    monkeypatch.syspath_prepend(folder)
    script = runpy.run_path(str(folder / "livingston_2020.py"))
    assert [script[name].estimate for name in ("as_printed", "recomputed")] == approx([0.397, 0.401], abs=5e-4)
    off = (script["implied"].rr - script["risks"].rr).abs() > 0.05
    assert list(off.index[off]) == ["social isolation", "physical inactivity"]
