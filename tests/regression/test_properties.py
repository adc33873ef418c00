import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import attribrisk_py as ar

SEEDS = st.integers(0, 10**6)
TERMS = "y ~ z + expos(e) + expos(g) + expos(x)"
BASELINE = {"e": 0, "g": ar.partly("a", 0.5), "x": ar.cap(12)}
MODELS = {
    "bruzzi": (TERMS + " + e:z", {}),
    "greenland-drescher": (TERMS + " + e:x", {"estimator": "greenland-drescher"}),
    "cohort": (TERMS + " + e:x", {"design": "cohort"}),
    "matched": (TERMS + " + strata(set)", {}),
    "large sets": (TERMS + " + strata(stratum)", {}),
    "poisson": (
        TERMS + " + offset(log(years))",
        {"design": "cohort", "family": "poisson", "estimator": "greenland-drescher"},
    ),
    "prevalence": (TERMS, {"prevalence": 0.1}),
    "matched prevalence": (TERMS + " + strata(set)", {"prevalence": 0.1}),
    "weights": (TERMS, {"design": "cohort", "weights": "w", "cluster": "set"}),
}
ADDITIVE = "y ~ z + expos(e) + expos(g == 'c')"


class Probe:
    """An engine that keeps its problem."""

    def variance(self, problem):
        self.problem = problem
        return np.zeros((len(problem.estimate),) * 2)


def figures(data, model, baseline=BASELINE, **more):
    formula, options = MODELS[model]
    result = ar.attribrisk(formula, data, baseline=baseline, **options, **more)
    return result.estimate, result.se


@given(SEEDS, st.sampled_from(list(MODELS)))
def test_row_order_does_not_matter(simulate, seed, model):
    data = simulate(seed)
    assert figures(data.sample(frac=1, random_state=seed), model) == approx(figures(data, model), rel=1e-7)


@given(SEEDS, st.sampled_from(list(MODELS)), st.lists(st.text("abc XY'\"[]$<:\\é", min_size=1), min_size=3, max_size=3))
def test_level_names_do_not_matter(simulate, seed, model, names):
    data, names = simulate(seed), [f"{name}|{i}" for i, name in enumerate(names)]
    renamed = data.assign(g=data.g.map(dict(zip("abc", names, strict=True))))
    baseline = BASELINE | {"g": ar.partly(names[0], 0.5)}
    assert figures(renamed, model, baseline) == approx(figures(data, model), rel=1e-7)


@given(SEEDS, st.sampled_from(list(MODELS)), st.integers(-12, 12), st.integers(-12, 12))
def test_column_units_do_not_matter(simulate, seed, model, of_x, of_z):
    data = simulate(seed)
    rescaled = data.assign(x=data.x * 10.0**of_x, z=(data.z + 1000) * 10.0**of_z)
    assert figures(rescaled, model, BASELINE | {"x": ar.cap(12 * 10.0**of_x)}) == approx(figures(data, model), rel=1e-6)


@given(
    SEEDS,
    st.sampled_from(["ns(x, 3)", "bs(x, 5)", "poly(x, 2)", "I(x > median(x))", "I(x > np.median(x))", "scale(x)"]),
    st.sampled_from([{}, {"varmethod": "sandwich"}, {"k": 0}, {"design": "cohort"}, {"prevalence": 0.2}]),
)
def test_counts_equal_expanded_rows(simulate, seed, term, options):
    data = simulate(seed, 200).assign(n=np.random.default_rng(seed).integers(4, size=200))
    formula, options = f"y ~ z + expos({term})", {"baseline": {"x": ar.cap(10)}, **options}
    counted = ar.attribrisk(formula, data, weights="n", **options)
    expanded = ar.attribrisk(formula, data.loc[data.index.repeat(data.n)], **options)
    assert (counted.estimate, counted.se, counted.nobs) == approx(
        (expanded.estimate, expanded.se, expanded.nobs), rel=1e-6
    )
    assert counted.fit.params.to_numpy() == approx(expanded.fit.params.to_numpy(), rel=1e-5)


@given(SEEDS, st.sampled_from(list(MODELS)), st.sampled_from(["delta", "jackknife"]))
def test_a_target_equal_to_the_data_gives_zero(simulate, seed, model, varmethod):
    data = simulate(seed, 1200)  # enough large sets for the jackknife
    assert figures(data, model, data[["e", "g", "x"]], varmethod=varmethod) == approx((0, 0), abs=1e-14)


@pytest.mark.parametrize("model", [*MODELS, "additive", "additive cohort", "additive matched", "additive prevalence"])
@given(seed=SEEDS)
def test_analytic_derivatives_equal_numerical_ones(simulate, model, seed):
    data, probe = simulate(seed), Probe()
    if model in MODELS:
        result = ar.attribrisk(MODELS[model][0], data, baseline=BASELINE, varmethod=probe, **MODELS[model][1])
    else:
        options = {"additive cohort": {"design": "cohort"}, "additive prevalence": {"prevalence": 0.1}}.get(model, {})
        formula = ADDITIVE + " + strata(set)" * ("matched" in model)
        result = ar.attribrisk(formula, data, family="additive", varmethod=probe, **options)
    questions = [result.partition, lambda: result.by("sex"), result.prevented_fraction, result.among_exposed]
    questions[seed % 4]()
    problem = probe.problem
    step = 1e-3 * np.random.default_rng(seed).uniform(-1, 1, len(problem.counts))
    above, below = problem.refit([problem.counts + step, problem.counts - step])
    influence = problem.influence()
    assert step @ (influence.direct + influence.model) == approx((above - below) / 2, rel=1e-4, abs=2e-9)


@given(SEEDS, st.sampled_from(["logistic", "poisson"]))
def test_batched_refits_equal_statsmodels_fits(simulate, seed, family):
    data, probe = simulate(seed, 300), Probe()
    ar.attribrisk("y ~ z + g + expos(e)", data, design="cohort", family=family, varmethod=probe)
    counts = np.random.default_rng(seed).poisson(1, (3, len(data)))
    distribution = sm.families.Binomial() if family == "logistic" else sm.families.Poisson()
    fits = [smf.glm("y ~ z + g + e", data, family=distribution, freq_weights=w).fit(tol=1e-13) for w in counts]
    expected = [1 - w @ fit.predict(data.assign(e=0)) / (w @ data.y) for w, fit in zip(counts, fits, strict=True)]
    assert probe.problem.refit(counts)[:, 0] == approx(expected, abs=1e-8)


@given(SEEDS)
def test_conditional_refits_equal_fits_to_repeated_sets(simulate, seed):
    data, probe = simulate(seed, 400), Probe()
    ar.attribrisk("y ~ z + expos(e) + strata(set)", data, varmethod=probe)
    counts = np.random.default_rng(seed).integers(3, size=100)
    repeated = pd.concat([data[counts[data.set] > i].assign(set=lambda d, i=i: d.set + 1000 * i) for i in range(2)])
    expected = ar.attribrisk("y ~ z + expos(e) + strata(set)", repeated).estimate
    assert probe.problem.refit(counts).item() == approx(expected, abs=1e-8)
