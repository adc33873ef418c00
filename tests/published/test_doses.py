"""Protective slopes, uncertain thresholds and spreads, long curves, and a target for each stratum."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import attribrisk_py as ar

E = {"exposure": "e"}
FRUIT = E | {"rr": 0.91, "per": 100, "optimum": 300}
NORMAL = E | {"mean": 200, "sd": 80}
FORMS = {
    "bands": E | {"dose": [100, 250, 400], "prevalence": [0.5, 0.3, 0.2]},
    "normal": NORMAL,
    "lognormal": NORMAL | {"distribution": "lognormal"},
}
MOVES = {
    "floor": (ar.floor(220), lambda x: np.maximum(x, 220)),
    "shift": (ar.shift(50), lambda x: x + 50),
    "scale": (ar.scale(1.5), lambda x: 1.5 * x),
    "dose": (280, lambda x: 280 + 0 * x),
    "default": ("unexposed", lambda x: 1e4 + 0 * x),
}


def people(form, sd=80):
    """Doses and their weights, on a fine grid for a distribution."""
    if form == "bands":
        return np.array([100, 250, 400]), np.array([0.5, 0.3, 0.2])
    z, sigma = np.linspace(-7, 7, 40_001), np.sqrt(np.log1p((sd / 200) ** 2))
    return 200 + sd * z if form == "normal" else 200 * np.exp(sigma * z - sigma**2 / 2), stats.norm.pdf(z)


def fruit(form, move, optimum=300, power=1, sd=80):
    """The attributable risk by its definition. The crude relative risk is the adjusted one to this `power`."""
    x, weights = people(form, sd)
    before, after = (0.91 ** ((np.minimum(dose, optimum) - optimum) / 100) for dose in (x, move(x)))
    return 1 - np.average(after / before, weights=weights * before**power)


def test_fruit():
    found = ar.burden(E | {"dose": 150}, FRUIT)
    assert found.estimate == approx(1 - 0.91**1.5)
    assert found.details["Target"] == "e raised to at least 300 (its optimum)"
    assert found.table().index[0] == ("e", "per 100 up to 300")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("move", MOVES)
@pytest.mark.parametrize("power", [1, 1.4])
def test_an_optimum_and_its_limits(form, move, power):
    target, function = MOVES[move]
    risks = FRUIT | {"optimum": "300 (240-380)"} | ({} if power == 1 else {"crude_rr": 0.91**power})
    found = ar.burden(FORMS[form], risks, baseline={"e": target}, nsim=1999)
    assert found.estimate == approx(fruit(form, function, power=power), abs=1e-6)
    optima = np.interp(stats.norm.ppf(np.arange(1, 200) / 200), [-19.59964, 0, 19.59964], [-300, 300, 1100])
    draws = [fruit(form, function, optimum, power) for optimum in optima]
    if np.all(np.diff(draws) >= -1e-9):  # the limits are then those of the optimum, substituted
        assert found.conf_int() == approx([fruit(form, function, x, power) for x in (240, 380)], abs=2e-6)
    else:
        assert found.conf_int() == approx(np.quantile(draws, [0.025, 0.975], method="weibull"), abs=3e-4)


@pytest.mark.parametrize("form", FORMS)
def test_limits_on_a_threshold_that_can_be_below_0(form):
    x, weights = people(form)
    expected = [1 - 1 / np.average(1.05 ** (np.maximum(x - t, 0) / 100), weights=weights) for t in (150, -50)]
    found = ar.burden(FORMS[form], E | {"rr": 1.05, "per": 100, "threshold": "50 (-50 to 150)"}, nsim=1999)
    assert found.conf_int() == approx(expected, abs=1e-5)
    assert found.details["Draws"] == "1,999, of the thresholds"


@pytest.mark.parametrize("form", ["normal", "lognormal"])
def test_limits_on_an_sd(form):
    found = ar.burden(FORMS[form] | {"sd": "80 (60-110)"}, FRUIT, nsim=1999)
    assert found.conf_int() == approx([fruit(form, MOVES["default"][1], sd=sd) for sd in (60, 110)], abs=1e-6)


def test_a_threshold_typed_for_each_disease_is_one_estimate():
    diseases = {"disease": list("abcdef")}
    risks = E | diseases | {"rr": 2, "per": 4, "threshold": "4 (2-6)"}
    assert ar.burden(E | {"dose": 8}, risks, diseases | {"cases": 1}).conf_int() == approx(
        (1 - 2**-0.5, 1 - 2**-1.5), abs=1e-5
    )


@pytest.mark.parametrize(
    ("prevalence", "risks", "words"),
    [
        ({"dose": 150}, {"rr": 0.91, "per": 100, "threshold": 300}, "changes no risk.*optimum"),
        (NORMAL, {"rr": 0.91, "per": 100, "threshold": 300}, "raises the risk.*optimum"),
        ({"dose": 400}, FRUIT, "changes no risk"),
        ({"prevalence": 0}, {"rr": 2}, "changes no risk"),
        ({"dose": 150}, FRUIT | {"rr": 1.1}, "give 1 / rr"),
        ({"dose": 2}, FRUIT, "far below the optimum"),
        ({"dose": 150}, FRUIT | {"threshold": 10}, "both a threshold and an optimum"),
        ({"prevalence": 0.3}, {"rr": 2, "optimum": 5}, "optimum was not used"),
        ({"dose": 150}, FRUIT | {"optimum": "300 (310-400)"}, "do not fit its optimum"),
        ({"dose": 150}, FRUIT | {"per": "100 (80-120)"}, "limits on its per"),
        ({"dose": 150}, FRUIT | {"optimum_lower": 250, "lower": 0.8, "upper": 1.03}, "beside each optimum"),
    ],
)
def test_doubts(prevalence, risks, words):
    with pytest.warns(ar.AttribriskWarning, match=words):
        ar.burden(E | prevalence, E | risks, nsim=0)


def test_lowering_a_protective_dose_needs_everyones():
    with pytest.raises(ar.AttribriskError, match="lowers doses"):
        ar.burden(E | {"dose": 150, "prevalence": 0.4}, FRUIT, baseline={"e": ar.shift(-10)})


def curve(points):
    dose = np.linspace(0, 2000, points)
    rr = (1 + dose / 50) ** 0.2
    return pd.DataFrame(E | {"dose": dose, "rr": rr, "lower": rr**0.6, "upper": rr**1.5})


@pytest.mark.parametrize("points", [9, 1000])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("target", "move"), [(0, lambda x: 0 * x), (ar.cap(180), lambda x: np.minimum(x, 180))])
def test_the_points_of_a_curve_err_together(points, form, target, move):
    risks, (x, weights) = curve(points), people(form)

    def by_definition(column):
        before, after = (np.exp(np.interp(dose, risks.dose, np.log(risks[column]))) for dose in (x, move(x)))
        return 1 - after @ weights / (before @ weights)

    found = ar.burden(FORMS[form], risks, baseline={"e": target}, nsim=1999)
    assert found.estimate == approx(by_definition("rr"), abs=1e-6)
    assert found.conf_int() == approx([by_definition("lower"), by_definition("upper")], rel=1e-3)
    if form == "bands":
        assert found.by_level("e").estimate.sum() == approx(found.estimate)
        assert found.by_level("e")[400].se > 0


@pytest.mark.parametrize("points", [3, 201])
def test_a_curve_centred_in_its_middle_gives_what_its_slope_does(points):
    dose = np.linspace(0, 80, points)
    rr, *limits = np.exp(np.outer([0.01, 0.005, 0.015], dose - 40))
    risks = E | {"dose": dose, "rr": rr, "lower": np.min(limits, axis=0), "upper": np.max(limits, axis=0)}
    found = ar.burden(E | {"dose": 80}, risks, nsim=1999)
    assert [found.estimate, *found.conf_int()] == approx(1 - np.exp([-0.8, -0.4, -1.2]), abs=1e-6)
    assert "-1 between the two sides" in found.details["Correlation"]


def test_what_a_target_says_is_used_or_reported():
    with pytest.warns(ar.AttribriskWarning, match="limits in '250 .200-300.' were not used"):
        ar.burden(NORMAL, FRUIT, baseline={"e": "250 (200-300)"})
    with pytest.warns(ar.AttribriskWarning, match="one row, which served every area"):
        ar.burden(NORMAL, FRUIT, AREAS, baseline=pd.DataFrame({"e": 250}, pd.Index(["a"], name="area")))


def test_levels_keep_their_correlation_beside_a_curve():
    levels = {"exposure": "s", "level": ["a", "b"]}
    prevalence = pd.concat([pd.DataFrame(levels | {"prevalence": 0.2}), pd.DataFrame([E | {"dose": 100}])])
    risks = pd.concat([pd.DataFrame(levels | {"rr": ["2 (1.6-2.5)", "3 (2-4.5)"]}), curve(5)])
    said = ar.burden(prevalence, risks, nsim=256).details["Correlation"]
    assert said == "0.5 between the log relative risks of 's'; 1 between the log relative risks of 'e'"


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_cases_that_err_together(correlation):
    cases = {"area": range(25), "cases": 1000, "se": 100}
    found = ar.burden(E | {"prevalence": 0.25}, E | {"rr": 2}, cases, cases_correlation=correlation)
    assert found.attributable_cases().se == approx(100 / 5 * np.sqrt(25 * (1 + 24 * correlation)), rel=0.01)


def test_independent_cases_get_a_note():
    found = ar.burden(E | {"prevalence": 0.25}, E | {"rr": "2 (1.6-2.5)"}, {"area": [1, 2], "cases": 50, "se": 5})
    assert any("cases_correlation=1" in note for note in found.notes)


AREAS = {"area": ["a", "b", "c"], "cases": [100, 200, 300]}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("risks", [FRUIT | {"rr": "0.91 (0.85-0.97)", "crude_rr": 0.8}, curve(200)])
@pytest.mark.parametrize("targets", [[50, 120, 260], [ar.keep(), ar.partly(120, 0.5), ar.scale(0.5)]])
def test_each_stratum_gets_what_its_own_target_would_give(form, risks, targets):
    table = pd.DataFrame({"area": ["c", "a", "b"], "e": [targets[2], *targets[:2]]})
    found = pickle.loads(pickle.dumps(ar.burden(FORMS[form], risks, AREAS, baseline=table, nsim=399)))
    alone = ar.burden(FORMS[form], risks, nsim=399).scenarios({i: {"e": x} for i, x in enumerate(targets)})
    assert found.by("area").to_frame().to_numpy() == approx(alone.to_frame().to_numpy(), abs=2e-4)
    assert found.estimate == approx(alone.estimate @ [1 / 6, 2 / 6, 3 / 6])


def test_a_table_of_targets_for_levels_by_sex_and_age():
    levels = {"exposure": "s", "level": ["former", "current"]}
    cases = {"sex": list("FFMM"), "age": ["40-49", "50-59"] * 2, "cases": 100}
    table = pd.DataFrame({"sex": ["Both", "M"], "age": ["40+", "50+"], "s": ["unexposed", {"current": 0.1}]})
    tables = levels | {"prevalence": 0.2}, levels | {"rr": [2, 4]}, cases
    found = ar.burden(*tables, baseline=table)
    assert found.by(["sex", "age"]).estimate.tolist() == approx([0.8 / 1.8] * 3 + [0.3 / 1.8])
    assert found.by_level("s").estimate.to_dict() == approx({"former": 0.15 / 1.8, "current": 0.525 / 1.8})
    assert ar.burden(*tables).scenarios({"mixed": table})["mixed"].estimate == approx(found.estimate)


def test_a_target_dose_skips_a_disease_that_has_no_risk():
    cases = {"area": list("abab"), "disease": list("xxyy"), "cases": 10}
    targets = pd.DataFrame({"e": [6, 7]}, pd.Index(["a", "b"], name="area"))
    found = ar.burden(E | {"dose": 8}, E | {"disease": "y", "rr": 2, "per": 1}, cases, baseline=targets)
    assert found.by(["disease", "area"]).estimate.tolist() == approx([0, 0, 0.75, 0.5])
    assert found.details["Target"] == "e set to a dose for each stratum, from 6 to 7"


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"area": ["a", "b"], "e": 100}, r"no target for row 3 of cases \('c'\)"),
        ({"area": ["a", "b", "c"], "e": [1, None, 2]}, "no target for row 2"),
        ({"aera": ["a", "b", "c"], "e": 100}, "Did you mean 'area'"),
        ({"area": ["a", "b", "c", "c"], "e": [1, 2, 3, 4]}, "twice"),
        ({"area": ["a", "b", "c"]}, "no target for 'e'"),
        ({"area": ["a", "b", "c"], "e": [1, 2, "low"]}, "'low', and the exposure is a dose"),
    ],
)
def test_bad_tables_of_targets(table, words):
    with pytest.raises(ar.AttribriskError, match=words):
        ar.burden(NORMAL, FRUIT, AREAS, baseline=pd.DataFrame(table))
