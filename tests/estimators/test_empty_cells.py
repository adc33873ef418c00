"""Limits and refusals. The saturated model has a closed form, 1 - sum(n0 m / m0) / n, to compare with."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import attribrisk_py as ar

FULL = {("a", 0): (20, 40), ("a", 1): (30, 20)}
SATURATED = "y ~ z * expos(e)"


@pytest.mark.parametrize("times", [1, 10**7])
@pytest.mark.parametrize("family", ["logistic", "additive"])
def test_an_infinite_odds_ratio_gives_the_limit(times, family, cells):
    table = cells(FULL | {("b", 0): (10, 30), ("b", 1): (15, 0)})
    terms = SATURATED if family == "logistic" else "y ~ z + z:expos(e)"
    result = ar.attribrisk(terms, table, weights=table.n * times, family=family)
    assert result.estimate == approx(1 - (20 * 60 / 40 + 10) / 75, abs=1e-7)
    whittemore = (30**2 * (1 / 20 + 20 / (60 * 40)) + 10**2 / 10 - 75 * (40 / 75) ** 2) / 75**2
    assert result.var == approx(whittemore / times, rel=1e-5)
    assert "limits" in result.summary()
    with pytest.warns(ar.AttribriskWarning, match="infinite"):
        assert np.isinf(result.odds_ratios().estimate.iloc[-1])


@pytest.mark.parametrize(
    ("stratum", "words"),
    [
        ({("b", 0): (5, 0), ("b", 1): (7, 8)}, "no finite value, because of separation.*z = 'b'"),
        ({("b", 0): (0, 0), ("b", 1): (7, 8)}, "not estimable.*z = 'b'"),
        ({("b", 0): (5, 0), ("b", 1): (7, 0)}, "not estimable.*z = 'b'"),
    ],
)
def test_no_finite_or_no_determined_value_is_refused(stratum, words, cells):
    with pytest.raises(ar.AttribriskError, match=words):
        ar.attribrisk(SATURATED, cells(FULL | stratum), weights="n")


def test_a_cohort_has_a_finite_risk_where_the_odds_are_infinite(cells):
    result = ar.attribrisk(SATURATED, cells(FULL | {("b", 0): (5, 0), ("b", 1): (7, 8)}), weights="n", design="cohort")
    assert result.estimate == approx(1 - (110 / 3 + 20) / 62)


@pytest.mark.filterwarnings("ignore:.*too few for the interval")
def test_no_unexposed_cases_gives_one_with_a_warning(cells):
    with pytest.warns(ar.AttribriskWarning, match="says nothing about its precision"):
        result = ar.attribrisk("y ~ expos(e)", cells({(0, 0): (0, 30), (0, 1): (15, 20)}), weights="n")
    assert result.estimate == 1
    assert "does not exist" in result.summary()


@pytest.mark.filterwarnings("ignore:.*too few for the interval")
def test_no_exposed_cases_warns_under_bruzzi_and_has_levins_limit_under_greenland_drescher(cells):
    table = cells({(0, 0): (20, 30), (0, 1): (0, 15)})
    with pytest.warns(ar.AttribriskWarning, match="greenland-drescher"):
        ar.attribrisk("y ~ expos(e)", table, weights="n")
    assert ar.attribrisk("y ~ expos(e)", table, weights="n", estimator="green").estimate == approx(-15 / 30)


@settings(max_examples=150)
@given(
    st.lists(st.sampled_from([0, 0, 1, 3, 12, 400]), min_size=8, max_size=8),
    st.sampled_from(["case-control", "cohort"]),
)
def test_sparse_saturated_models_give_the_closed_form_or_are_refused(counts, design):
    tables = np.array([30, 20, 20, 40, *counts]).reshape(3, 2, 2)
    rows = [(z, 1 - e, 1 - y, tables[z, e, y]) for z, e, y in np.ndindex(3, 2, 2)]
    data = pd.DataFrame(rows, columns=["z", "e", "y", "n"])
    size = tables[:, :, 1] if design == "case-control" else tables.sum(axis=2)
    # A stratum needs a comparison if it has exposed cases or, in a cohort, anyone exposed.
    needed = (tables[:, 0, 0] if design == "case-control" else size[:, 0]) > 0
    with warnings.catch_warnings(action="ignore", category=ar.AttribriskWarning):
        if np.any(needed & (size[:, 1] == 0)):
            with pytest.raises(ar.AttribriskError, match="separation|not estimable"):
                ar.attribrisk("y ~ factor(z) * expos(e)", data, weights="n", design=design)
            return
        result = ar.attribrisk("y ~ factor(z) * expos(e)", data, weights="n", design=design)
    averted = tables[needed, 0, 0] - size[needed, 0] * tables[needed, 1, 0] / size[needed, 1]
    assert result.estimate == approx(averted.sum() / tables[:, :, 0].sum(), abs=1e-6, rel=1e-7)


def test_complete_separation_on_a_continuous_exposure_is_refused(simulate):
    data = simulate().assign(y=lambda d: (d.x > 12).astype(int))
    for design in ("case-control", "cohort"):
        with pytest.raises(ar.AttribriskError, match="separation"):
            ar.attribrisk("y ~ z + expos(x)", data, baseline={"x": ar.scale(0.95)}, design=design)


def test_an_aliased_confounder_is_dropped_and_an_aliased_exposure_refused(simulate):
    data = simulate().assign(twin=lambda d: 1e6 * d.z + 3, copy=lambda d: 1 - d.e)
    result = ar.attribrisk("y ~ z + twin + expos(e)", data)
    assert result.se == approx(ar.attribrisk("y ~ z + expos(e)", data).se)
    assert "aliased" in result.summary() and "'twin'" in result.summary()
    for terms in ("copy + expos(e)", "expos(e) + copy"):
        with pytest.raises(ar.AttribriskError, match="not estimable.*aliased"):
            ar.attribrisk(f"y ~ {terms}", data)


def test_powers_of_a_calendar_year_are_not_mistaken_for_aliases(simulate):
    data = simulate().assign(year=lambda d: 2000 + 5 * d.z)
    raw = ar.attribrisk("y ~ year + I(year^2) + I(year^3) + expos(e)", data)
    assert raw.se == approx(ar.attribrisk("y ~ poly(z, 3) + expos(e)", data).se, rel=1e-6)


def test_matching_variables_are_dropped_and_a_matched_exposure_refused(simulate):
    data = simulate().assign(matched=lambda d: d.set % 2)
    assert "constant within sets" in ar.attribrisk("y ~ strata(set) + ns(set, 2) + expos(e)", data).summary()
    for terms in ("expos(matched)", "z + expos(matched)"):
        with pytest.raises(ar.AttribriskError, match="not estimable.*never varies within a matched set"):
            ar.attribrisk(f"y ~ strata(set) + {terms}", data)


@pytest.mark.filterwarnings("ignore:.*too few for the interval")
def test_pairs_with_discordance_one_way_only():
    pairs = {"set": np.repeat(range(3), 2), "y": [1, 0] * 3, "e": [1, 1, 1, 0, 0, 0], "n": np.repeat([10, 20, 30], 2)}
    result = ar.attribrisk("y ~ strata(set) + expos(e)", pairs, weights="n")
    assert (result.estimate, result.var) == approx((0.5, 0.25 / 60))
    with pytest.raises(ar.AttribriskError, match="separation"):
        ar.attribrisk("y ~ strata(set) + expos(e)", pairs, weights="n", baseline={"e": 1})


def test_failed_replicates_are_counted(cells):
    table = cells(FULL | {("b", 0): (4, 1), ("b", 1): (7, 8)})
    with pytest.warns(ar.AttribriskWarning, match=r"1 of \d+ replicates failed"):
        result = ar.attribrisk(SATURATED, table, weights="n", k=0)
    assert np.isnan(result.replicates).tolist() == ((table.z == "b") & (table.e == 0) & (table.y == 0)).tolist()
    with pytest.warns(ar.AttribriskWarning, match="replicates failed"):
        result = ar.attribrisk(SATURATED, table, weights="n", nboot=1000, seed=1)
    # The only control at the target is one of 69, and is not drawn with this chance.
    assert np.isnan(result.replicates).mean() == approx((68 / 69) ** 69, abs=0.05)


def test_a_wild_value_is_fitted_or_refused_and_never_taken_for_separation(simulate):
    data = simulate()
    row = data.query("y == 1 and e == 0").index[0]
    # A case whose risk is 1 tells the fit nothing, and an unexposed one only adds to the count of cases.
    without = ar.attribrisk("y ~ z + expos(e)", data.drop(row))
    data.loc[row, "z"] = 1e4
    assert ar.attribrisk("y ~ z + expos(e)", data).estimate == approx(without.estimate * (1 - 1 / data.y.sum()))
    data.loc[row, "z"] = 99999999
    with pytest.raises(ar.AttribriskError, match="code for missing"):
        ar.attribrisk("y ~ z + expos(e)", data)
