"""Mediators, against a brute force that uses statsmodels and plain loops, and against refits under other weights."""

import pickle
from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit

import attribrisk_py as ar

OUTCOME = "y ~ z + expos(a) + b * n + g"
GRAPH = ["g ~ z + a + n + b", "b ~ z + a", "n ~ z + a * b"]  # out of order on purpose


def study(size=900, seed=3):
    """The exposure a acts on b (two values), those on n (a number), and all three on g (three levels)."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=size)
    a = (rng.random(size) < expit(0.4 * z)).astype(int)
    b = (rng.random(size) < expit(-0.7 + 0.9 * a + 0.3 * z)).astype(int)
    n = 10 + 0.8 * a + 0.6 * b + 0.3 * z + rng.normal(size=size)
    g = np.argmax(np.outer([0, 0.5, 1], 0.6 * a + 0.3 * (n - 11)) + rng.gumbel(size=(3, size)), axis=0)
    effect = 0.3 * z + 0.4 * a + 0.5 * b + 0.3 * (n - 10) + 0.3 * g
    times = np.vstack([rng.uniform(2, 12, size), rng.exponential(30 * np.exp(-effect)), rng.exponential(20, size)])
    return pd.DataFrame(
        {
            **{"z": z, "a": a, "b": b, "n": n, "g": np.array(["low", "mid", "top"])[g]},
            **{"y": (rng.random(size) < expit(effect - 1.9)).astype(int), "e": rng.integers(2, size=size)},
            **{
                "time": times.min(axis=0),
                "kind": times.argmin(axis=0),
                "entry": times.min(axis=0) * rng.random(size) / 4,
            },
            **{"w": rng.uniform(0.5, 3, size), "psu": np.arange(size) // 15, "sex": rng.choice(["F", "M"], size)},
        }
    )


@pytest.fixture(scope="module")
def data():
    return study()


def fit(data, formula=OUTCOME, **options):
    return ar.attribrisk(formula, data, **{"design": "cohort", "mediators": GRAPH} | options)


LEVELS = ["low", "mid", "top"]


def chance_of_moving(own, level, before, after):
    """For one subject, if as few change level as will turn the chances `before` into those `after`."""
    leaves = max(1 - after[own] / before[own], 0)
    rises = np.maximum(after - before, 0)
    return 1 - leaves if level == own else leaves * rises[level] / (rises.sum() or 1)


def respond(data, population, sees=("b", "n", "g", "y"), rule=lambda n: n):
    """For each b and g, the rows as the outcome's model sees them and their chances. Models in `sees` see a = 0."""
    of_b = smf.logit("b ~ z + a", population).fit(disp=0)
    of_n = smf.ols("n ~ z + a * b", population).fit()
    of_g = smf.mnlogit("level ~ z + a + n + b", population.assign(level=population.g.map(LEVELS.index))).fit(disp=0)

    def shown(model, rows):
        return rows.assign(a=0) if model in sees else rows

    def moving(own, level, before, after):
        return np.array([chance_of_moving(k, level, p, q) for k, p, q in zip(own, before, after, strict=True)])

    before, after = (np.column_stack([1 - of_b.predict(x), of_b.predict(x)]) for x in (data, shown("b", data)))
    for b, g in product((0, 1), range(3)):
        moved = data.assign(b=b)
        moved["n"] = rule(data.n + of_n.predict(shown("n", moved)) - of_n.predict(data))
        chances_of_g = (of_g.predict(x).to_numpy() for x in (data, shown("g", moved)))
        chance = moving(data.b, b, before, after) * moving(data.g.map(LEVELS.index), g, *chances_of_g)
        yield shown("y", moved).assign(g=LEVELS[g]), chance


def brute_force(data, family=None, **options):
    model = smf.glm("y ~ z + a + b * n + g", data, family=family or sm.families.Binomial()).fit(tol=1e-12)
    at_target = sum(chance @ model.predict(rows) for rows, chance in respond(data, data, **options))
    return 1 - at_target / model.predict(data).sum()


def test_a_cohort_matches_the_brute_force(data):
    assert fit(data).estimate == pytest.approx(brute_force(data), abs=1e-7)
    poisson = brute_force(data, sm.families.Poisson())
    assert fit(data, family="poisson").estimate == pytest.approx(poisson, abs=1e-7)


def test_a_case_control_study_fits_the_mediators_to_the_controls(data):
    model = smf.logit("y ~ z + a + b * n + g", data).fit(disp=0)
    observed = model.predict(data, which="linear")
    left = sum(p * np.exp(model.predict(x, which="linear") - observed) for x, p in respond(data, data[data.y == 0]))
    assert fit(data, design="case-control").estimate == pytest.approx(1 - left[data.y == 1].mean())


def test_a_case_control_study_with_its_prevalence_is_the_cohort_that_it_came_from(data):
    as_a_cohort = fit(data).estimate
    assert fit(data, design="case-control", prevalence=data.y.mean()).estimate == pytest.approx(as_a_cohort)
    # With a model for every cell, sampling the cases three times over changes nothing.
    cells = {"formula": "y ~ expos(a) * b", "mediators": ["b ~ a"]}
    sampled = fit(data, design="case-control", prevalence=data.y.mean(), weights=1 + 2 * data.y, counts=True, **cells)
    assert sampled.estimate == pytest.approx(fit(data, **cells).estimate)


def test_a_horizon_matches_the_brute_force(data):
    model = smf.phreg("time ~ z + a + b * n + g", data, status=data.kind == 1).fit()

    def hazard_ratio(rows):
        x = rows.assign(**{"g[T.mid]": rows.g == "mid", "g[T.top]": rows.g == "top", "b:n": rows.b * rows.n})
        return np.exp(x[model.model.exog_names].to_numpy(float) @ model.params)

    events = data.time[(data.kind == 1) & (data.time <= 6)]
    baseline = sum(1 / hazard_ratio(data)[data.time >= time].sum() for time in events)
    risk = 1 - np.exp(-baseline * hazard_ratio(data))
    at_target = sum(chance @ (1 - np.exp(-baseline * hazard_ratio(rows))) for rows, chance in respond(data, data))
    result = fit(data, "Surv(time, kind == 1) ~ z + expos(a) + b * n + g", horizon=6)
    assert result.estimate == pytest.approx(1 - at_target / risk.sum(), abs=1e-6)


def test_pathways_match_the_brute_force(data):
    paths = fit(data).pathways("a").estimate
    expected = {"total": brute_force(data), "direct": brute_force(data, sees=["y"])}
    expected["indirect"] = expected["total"] - expected["direct"]
    expected |= {f"through {mediator}": brute_force(data, sees=[mediator]) for mediator in "bng"}
    assert paths.to_dict() == pytest.approx(expected, abs=1e-7)
    assert paths["direct"] == pytest.approx(fit(data, mediators=None).estimate)


def test_a_rule_on_a_mediator_applies_after_it_responds(data):
    result = fit(data, "y ~ z + expos(a) + b * expos(n) + g", baseline={"a": 0, "n": ar.cap(11)})
    assert result.estimate == pytest.approx(brute_force(data, rule=lambda n: n.clip(upper=11)), abs=1e-7)
    assert result.by_exposure()["a"].estimate == pytest.approx(brute_force(data), abs=1e-7)
    kept = fit(data, "y ~ z + expos(a) + b * expos(n) + g", baseline={"a": 0, "n": ar.keep()})
    assert kept.estimate == pytest.approx(brute_force(data), abs=1e-7)
    assert kept.details["Target"] == "a set to 0; n left to respond"


def test_a_chain_in_a_table_of_counts_matches_a_hand_calculation():
    # Half have a. P(b) is 0.2 or 0.6 by a, P(c) is 0.1 or 0.5 by b, and the risk is 0.1 or 0.4 by c.
    cells = pd.DataFrame(np.indices((2, 2, 2, 2)).reshape(4, -1).T, columns=[*"abcy"])
    chances = [(cells.b, 0.2 + 0.4 * cells.a), (cells.c, 0.1 + 0.4 * cells.b), (cells.y, 0.1 + 0.3 * cells.c)]
    cells["n"] = np.round(10_000 * np.prod([np.where(has, p, 1 - p) for has, p in chances], axis=0))
    result = ar.attribrisk("y ~ expos(a) + c", cells, design="cohort", weights="n", mediators=["c ~ b", "b ~ a"])
    observed, at_target = (0.1 + 0.3 * (0.1 + 0.4 * b) for b in (0.4, 0.2))
    assert result.estimate == pytest.approx(1 - at_target / observed)
    assert result.pathways("a").estimate.to_dict() == pytest.approx(
        {"total": result.estimate, "direct": 0, "indirect": result.estimate, "through b": result.estimate}, abs=1e-9
    )


def test_a_logged_mediator_keeps_its_residual_as_a_ratio(data):
    skewed = data.assign(crp=np.exp(data.n - 10))
    logged = fit(skewed, "y ~ z + expos(a) + log(crp)", mediators="log(crp) ~ z + a")
    plain = fit(skewed, "y ~ z + expos(a) + n", mediators="n ~ z + a")
    assert (logged.estimate, logged.se) == pytest.approx((plain.estimate, plain.se))


class Slopes:
    """An engine whose variance is the sum of the units' squared influences, by the formulas and by refitting."""

    def variance(self, problem):
        direct, through_models, _ = problem.influence()
        units = np.random.default_rng(0).choice(len(problem.counts), 12, replace=False)
        steps = 1e-3 * np.eye(len(problem.counts))[units]
        self.by_refits = (problem.refit(problem.counts + steps) - problem.refit(problem.counts - steps)) / 2e-3
        self.by_formulas = (direct + through_models)[units]
        return np.eye(len(problem.estimate))


COX = "Surv(time, kind) ~ z + expos(a) + b * n + g"
SETTINGS = {
    "cohort": {},
    "case-control": {"design": "case-control"},
    "fitted cases": {"design": "case-control", "estimator": "greenland-drescher"},
    "prevalence": {"design": "case-control", "prevalence": 0.1},
    "additive": {
        "family": "additive",
        "formula": "y ~ z + expos(a) + expos(b) + n + g",
        "baseline": {"a": 0, "b": ar.keep()},
    },
    "Poisson": {"family": "poisson", "estimator": "greenland-drescher", "formula": f"{OUTCOME} + offset(log(n))"},
    "survey": {"survey": ar.Survey(weights="w", psu="psu")},
    "clusters": {"cluster": "psu"},
    "a spline and a cap": {"formula": "y ~ expos(a) + ns(n, 3) + expos(z)", "baseline": {"a": 0, "z": ar.cap(1)}},
    "partial uptake": {
        "formula": "y ~ z + expos(a) + expos(b) + n + g",
        "baseline": {"a": ar.partly(0, 0.3), "b": ar.partly(0, 0.5)},
    },
    "hazards": {"formula": COX, "cause": 1, "estimator": "bruzzi"},
    "one cause": {"formula": "Surv(time, kind == 1) ~ z + expos(a) + b + n + g + strata(sex)", "horizon": 6},
    "competing risks": {"formula": COX, "cause": 1, "horizon": 6},
    "from entry": {"formula": COX.replace("(time", "(entry, time"), "cause": 1, "horizon": ar.from_entry(4)},
}


@pytest.mark.parametrize("setting", SETTINGS)
def test_each_units_influence_is_the_slope_of_the_refitted_estimate(data, setting):
    engine = Slopes()
    result = fit(data, varmethod=engine, **SETTINGS[setting])
    questions = [lambda: None, lambda: result.pathways("a"), lambda: result.partition(by="sex")]
    if "horizon" in SETTINGS[setting]:
        questions += [lambda: result.over_time([2, 4], cumulative=False), result.time_gained]
    for ask in questions:
        ask()
        # The slope in a number's shift is taken over a standard error, which leaves a small term of the third order.
        assert np.abs(engine.by_formulas - engine.by_refits).max() < 2e-3 * np.abs(engine.by_refits).max()


def test_with_levels_alone_the_influence_is_exact(data):
    engine = Slopes()
    fit(data, "y ~ z + expos(a) + b + g", mediators=["b ~ z + a", "g ~ z + a + b"], varmethod=engine).pathways("a")
    assert engine.by_formulas == pytest.approx(engine.by_refits, rel=1e-5, abs=1e-9)


def matched_sets(data):
    """Each case with two controls of its own sex."""
    parts = []
    for sex, rows in data.groupby("sex"):
        cases, controls = rows[rows.y == 1], rows[rows.y == 0]
        count = min(len(cases), len(controls) // 2)
        for part in (cases[:count], controls[:count], controls[count : 2 * count]):
            parts.append(part.assign(set=[f"{sex}{i}" for i in range(count)]))
    return pd.concat(parts).drop(columns="psu")


@pytest.mark.parametrize("prevalence", [None, 0.1])
def test_matched_sets_have_the_right_influence(data, prevalence):
    engine, graph = Slopes(), [f"{formula} + sex" for formula in GRAPH]
    options = {"design": "case-control", "prevalence": prevalence, "mediators": graph, "varmethod": engine}
    fit(matched_sets(data), f"{OUTCOME} + strata(set)", **options)
    assert np.abs(engine.by_formulas - engine.by_refits).max() < 2e-3 * np.abs(engine.by_refits).max()


@pytest.mark.parametrize("design", ["cohort", "case-control"])
def test_the_engines_agree(design):
    data = study(500).round({"z": 0})
    options = {"formula": "y ~ z + expos(a) + b + g", "mediators": ["b ~ z + a", "g ~ z + a + b"], "design": design}
    delta = fit(data, **options).se
    for engine in ({"varmethod": "sandwich"}, {"k": 0}):
        assert fit(data, **options, **engine).se == pytest.approx(delta, rel=0.06)
    assert fit(data, **options, nboot=400, seed=1).se == pytest.approx(delta, rel=0.15)


def test_a_threshold_on_a_number_gets_the_error_of_the_mediators_model():
    """Its slope is 0 at every point. Here the outcome's model adds little error, so that would show."""
    rng, size = np.random.default_rng(1), 3000
    a = rng.integers(2, size=size)
    n = 0.2 * a + rng.normal(size=size)
    data = pd.DataFrame({"a": a, "n": n, "y": rng.random(size) < np.where(n > 1, 0.9, 0.02)})
    options = {"formula": "y ~ expos(a) + I(n > 1)", "mediators": "n ~ a"}
    analytic, resampled = (
        fit(data, **options, **x).pathways("a")["indirect"].se for x in ({}, {"nboot": 300, "seed": 1})
    )
    assert analytic == pytest.approx(resampled, rel=0.2)


def test_workers_give_the_same_replicates(data):
    options = {"formula": "y ~ z + expos(a) + C(b, Sum) + bs(n, 4) + g", "k": 20, "seed": 1}
    assert fit(data, n_jobs=2, **options).replicates == pytest.approx(fit(data, **options).replicates)


def test_a_large_study_matches_its_table_of_counts():
    """So many rows are sampled first, to see whether any repeat."""
    rows = study(150_000).round({"z": 0, "n": 0})[["y", "z", "a", "b", "n", "g"]].astype({"g": "category"})
    table = rows.groupby(list(rows), observed=True).size().reset_index(name="count")
    one, other = fit(rows, design="case-control"), fit(table, design="case-control", weights="count")
    assert (one.estimate, one.se) == pytest.approx((other.estimate, other.se))


def test_counts_are_repeated_rows(data):
    counts = np.arange(len(data)) % 3 + 1
    for design in ("cohort", "case-control"):
        counted = fit(data, weights=counts, counts=True, design=design)
        repeated = fit(data.loc[data.index.repeat(counts)], design=design)
        assert (counted.estimate, counted.se) == pytest.approx((repeated.estimate, repeated.se))


@pytest.mark.parametrize(
    "options",
    [
        {"formula": "Surv(start, time, event) ~ z + expos(a) + b * n + g", "horizon": 6},
        {"formula": "event ~ z + expos(a) + b * n + g + offset(log(time - start))", "family": "poisson"},
    ],
)
@pytest.mark.filterwarnings("ignore:.*events for every")
def test_splitting_follow_up_changes_nothing(data, options):
    whole = data.assign(id=data.index, start=0.0, event=1 * (data.kind == 1))
    long = whole[whole.time > 3]
    split = pd.concat([whole[whole.time <= 3], long.assign(time=3.0, event=0), long.assign(start=3.0)])
    one, two = (fit(rows, id="id", **options) for rows in (whole, split))
    assert (two.estimate, two.se) == pytest.approx((one.estimate, one.se), rel=1e-6)


def test_mediators_that_are_all_set_change_nothing(data):
    options = {"formula": "y ~ z + expos(a) + expos(b) + expos(n) + expos(g)"}
    options["baseline"] = {"a": 0, "b": 0, "n": 10, "g": "low"}
    with_graph, without = fit(data, **options), fit(data, mediators=[], **options)
    assert (with_graph.estimate, with_graph.se) == pytest.approx((without.estimate, without.se))


def test_every_question_follows_the_graph(data):
    formula, baseline = "y ~ z + expos(a) + expos(b) * n + g + expos(e)", {"a": 0, "b": 0, "e": 0}
    result, keep = fit(data, formula, baseline=baseline), dict.fromkeys("abe", ar.keep())
    alone = result.by_exposure().estimate
    assert alone["a"] == pytest.approx(result.pathways("a")["total"].estimate)
    assert alone["a"] == pytest.approx(result.by_level("a").estimate.sum())
    assert alone["a"] == pytest.approx(result.sweep("a", [0]).estimate.iloc[0])
    assert alone["a"] == pytest.approx(result.table().loc[("a", "1"), "estimate"])
    assert alone["a"] / 4 == pytest.approx(result.scenarios({"x": keep | {"a": ar.partly(0, 0.25)}})["x"].estimate)
    assert result.partition().estimate.sum() == pytest.approx(result.estimate)
    assert result.partition(["a", "b", "e"]).estimate["a"] == pytest.approx(alone["a"])
    assert result.by("sex", measure="cases").estimate.sum() == pytest.approx(result.estimate * data.y.sum())
    assert result.population_risk_difference().estimate == pytest.approx(result.estimate * data.y.mean())
    assert result.prevented_fraction().estimate == pytest.approx(1 - 1 / (1 - result.estimate))
    one = fit(data)
    assert one.among_exposed().estimate * data.y[data.a == 1].sum() == pytest.approx(one.estimate * data.y.sum())


def test_the_tables_ratios_are_the_models_own(data):
    with_graph, without = (fit(data, mediators=each).table() for each in (GRAPH, None))
    assert with_graph.ratio.tolist() == pytest.approx(without.ratio.tolist(), nan_ok=True)


def test_per_case_has_the_right_mean_and_leaves_the_unexposed_at_0(data):
    result = fit(data, design="case-control")
    joint = result.per_case().joint
    assert joint.mean() == pytest.approx(result.estimate)
    assert joint.max() < 1 and not joint[data.a[joint.index] == 0].any()


def test_a_row_that_any_model_lacks_is_dropped_from_all(data):
    gappy = data.assign(diet=data.w.mask(data.index % 10 == 0))
    result, complete = (fit(rows, mediators=["b ~ z + a + diet"]) for rows in (gappy, gappy.dropna()))
    assert (result.estimate, result.se) == pytest.approx((complete.estimate, complete.se))
    assert result.ndropped == 90 and "diet 90" in result.details["Dropped"]


def test_an_expression_that_is_set_is_set_in_every_formula(data):
    written = fit(data, "y ~ expos(z > 0) + b", mediators="b ~ I(z>0)")
    column = fit(data.assign(high=data.z > 0), "y ~ expos(high) + b", mediators="b ~ high")
    assert (written.estimate, written.se) == pytest.approx((column.estimate, column.se))


def test_codes_are_levels_if_a_formula_makes_a_factor_of_them(data):
    coded = data.assign(g=data.g.map({"low": 1, "mid": 2, "top": 3}))
    result = fit(coded, "y ~ z + expos(a) + factor(g)", mediators="g ~ z + a")
    assert result.estimate == pytest.approx(fit(data, "y ~ z + expos(a) + g", mediators="g ~ z + a").estimate)
    assert result.details["Mediators"].startswith("multinomial")
    assert fit(coded, "y ~ z + expos(a) + g", mediators="g ~ z + a").details["Mediators"].startswith("linear")


def test_the_mediators_models_are_those_of_statsmodels(data):
    fits = fit(data, design="case-control").mediator_fits
    controls = data[data.y == 0].assign(level=lambda d: d.g.map(["low", "mid", "top"].index))
    for ours, theirs in [
        (fits["b"], smf.logit("b ~ z + a", controls).fit(disp=0)),
        (fits["n"], smf.ols("n ~ z + a * b", controls).fit()),
    ]:
        assert ours.params.to_dict() == pytest.approx(theirs.params.to_dict())
        assert ours.bse.to_dict() == pytest.approx(theirs.bse.to_dict())
        assert ours.fittedvalues.to_numpy() == pytest.approx(theirs.predict(controls).to_numpy())
    theirs = smf.mnlogit("level ~ z + a + n + b", controls).fit(disp=0)
    assert fits["g"].params.to_numpy() == pytest.approx(theirs.params.to_numpy().T.ravel())
    assert fits["g"].bse.to_numpy() == pytest.approx(theirs.bse.to_numpy().T.ravel())
    assert fits["g"].llf == pytest.approx(theirs.llf)
    assert "g=top: a" in str(fits["g"].summary()) and "b=1" in str(fits["b"].summary())
    assert "Gaussian" in str(fits["n"].summary())


def test_the_mediators_models_predict_from_a_table_after_pickling_too(data):
    fits, new = fit(data).mediator_fits, data.iloc[:3, ::-1]
    of_g = smf.mnlogit("level ~ z + a + n + b", data.assign(level=data.g.map(LEVELS.index))).fit(disp=0)
    theirs = {"n": smf.ols("n ~ z + a * b", data).fit(), "b": smf.logit("b ~ z + a", data).fit(disp=0), "g": of_g}
    for label, ours in [*fits.items(), *pickle.loads(pickle.dumps(fits)).items()]:
        assert np.asarray(ours.predict(new)) == pytest.approx(theirs[label].predict(new).to_numpy())
    fits["n"].remove_data()
    assert fits["n"].model.endog is None
    assert fits["n"].predict(new).to_numpy() == pytest.approx(theirs["n"].predict(new).to_numpy())


def test_a_mediators_errors_allow_for_clusters(data):
    ours = fit(data, cluster="psu").mediator_fits["n"]
    options = {"groups": data.psu, "use_correction": False}
    theirs = smf.ols("n ~ z + a * b", data).fit(cov_type="cluster", cov_kwds=options)
    assert ours.bse.to_numpy() == pytest.approx(theirs.bse.to_numpy() * np.sqrt(60 / 59))


def test_a_stored_result_keeps_its_graph(data):
    result = fit(data)
    loaded = pickle.loads(pickle.dumps(result))
    assert loaded.pathways("a").to_frame().to_numpy() == pytest.approx(result.pathways("a").to_frame().to_numpy())


def test_from_fit_takes_mediators(data):
    fitted = smf.logit("y ~ z + a + b * n + g", data).fit(disp=0)
    result = ar.from_fit(fitted, baseline={"a": 0}, design="cohort", mediators=GRAPH)
    assert result.estimate == pytest.approx(brute_force(data), abs=1e-7)
    fitted = smf.logit("y ~ z + a + b", data.assign(w=data.w.mask(data.index < 5))).fit(disp=0)
    with pytest.raises(ar.AttribriskError, match="some rows of the fit lack 'w'"):
        ar.from_fit(fitted, baseline={"a": 0}, mediators="b ~ a + w")


def test_imputations_pool_their_pathways(data):
    imputed = [data.assign(n=data.n.where(data.index % 9 > 0, data.n.shift(-k))) for k in (1, 2, 3)]
    pooled = ar.pool([fit(each) for each in imputed])
    expected = 1 - np.exp(np.mean([np.log(1 - brute_force(each, sees=["n"])) for each in imputed]))
    assert pooled.pathways("a")["through n"].estimate == pytest.approx(expected, abs=1e-7)
    with pytest.warns(ar.AttribriskWarning, match="the graph of one is"):
        ar.pool([fit(imputed[0]), fit(imputed[1], mediators=None)])


def test_a_contrast_with_the_direct_effect_is_the_indirect_one(data):
    total, direct = (fit(data, mediators=each, varmethod="sandwich") for each in (GRAPH, None))
    contrast = ar.compare({"total": total, "direct": direct}).contrast("total", "direct")
    indirect = total.pathways("a")["indirect"]
    assert (contrast.estimate, contrast.se) == pytest.approx((indirect.estimate, indirect.se))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"mediators": ["b ~ a + g", "n ~ b", "g ~ n"]},
            r"cycle: (b -> n -> g -> b|n -> g -> b -> n|g -> b -> n -> g)",
        ),
        ({"mediators": ["n ~ a + log(n)"]}, "cycle: n -> n"),
        ({"mediators": ["b ~ a + y"]}, "uses the outcome, 'y'"),
        ({"mediators": ["y ~ a"]}, "uses the outcome, 'y'"),
        ({"mediators": ["b ~ a + time"], "formula": COX, "cause": 1}, "uses the outcome, 'time'"),
        ({"mediators": ["b ~ a", "b ~ z"]}, "two formulas"),
        ({"mediators": ["b"]}, "one for each mediator"),
        ({"mediators": ["b + n ~ a"]}, "one for each mediator"),
        ({"mediators": {"b": "b ~ a"}}, "a formula for each"),
        ({"mediators": ["b ~ 1"]}, "names no cause"),
        ({"mediators": ["b ~ a + zz"]}, "In the mediator's formula 'b ~ a . zz'.*Did you mean 'z'"),
        ({"mediators": ["b ~ a + strata(sex)"]}, "as ordinary terms"),
        ({"mediators": ["b ~ a + expos(e)"]}, r"add expos\(e\) there"),
        ({"mediators": ["I(n > 10) ~ a"]}, "Compute it as a column"),
        ({"mediators": ["factor(psu) ~ a"]}, "60 levels"),
        ({"mediators": ["b ~ a"], "subset": "b == 1"}, "the same in every analysed subject"),
        ({"mediators": ["b ~ z"], "formula": "y ~ expos(z > 0) + b"}, "uses z, which could not follow"),
        ({"mediators": ["w ~ z"], "formula": "y ~ expos(z) + log(w - 0.5)"}, r"write log\(w\) or"),
        ({"mediators": ["n ~ a"], "formula": "Surv(time, kind == 1) ~ expos(a) + strata(n > 10)"}, "inside strata"),
        ({"design": "case-control", "sampling_strata": "b"}, "matched on the mediator 'b'"),
        ({"varmethod": "prospective"}, "model of their own"),
        ({"family": "poisson", "aggregated": True}, "needs subjects"),
        ({"penalty": "firth", "ci": "simulation"}, "error of the mediators' models"),
    ],
)
def test_what_has_no_meaning_is_refused(data, options, message):
    with pytest.raises(ar.AttribriskError, match=message):
        fit(data, **options)


def test_questions_that_have_no_meaning_are_refused(data):
    result = fit(data)
    for ask, message in [
        (lambda: result.pathways("b"), "a row 'through b'"),
        (lambda: result.pathways("z"), "not an exposure"),
        (result.e_value, "mediators"),
        (lambda: result.confounding(2, 2), "mediators"),
        (lambda: fit(data, mediators=None).pathways("a"), "a formula for each mediator"),
        (lambda: fit(data, baseline={"a": ar.keep()}).pathways("a"), "does not move"),
    ]:
        with pytest.raises(ar.AttribriskError, match=message):
            ask()


def test_too_many_combinations_are_refused_and_groups_mend_it():
    rng, names = np.random.default_rng(0), [f"e{i}" for i in range(14)]
    data = pd.DataFrame(rng.integers(2, size=(600, 16)), columns=[*names, "m", "y"])
    result = fit(data, "y ~ m + " + " + ".join(f"expos({x})" for x in names), mediators="m ~ " + " + ".join(names))
    with pytest.raises(ar.AttribriskError, match="limit is 20,000 combinations.*use groups="):
        result.partition()
    assert result.partition(groups={"most": names[2:]}).estimate.sum() == pytest.approx(result.estimate)


def test_a_mediator_that_changes_during_follow_up_is_refused(data):
    first = data.assign(id=data.index, start=0.0, stop=data.time / 2, event=0)
    split = pd.concat([first, first.assign(start=first.stop, stop=data.time, event=data.kind == 1, n=data.n + 1)])
    with pytest.raises(ar.AttribriskError, match="'n', which changes during"):
        fit(split.astype({"event": int}), "Surv(start, stop, event) ~ expos(a) + n", mediators="n ~ a", id="id")


def cells(exposed_without_m):
    table = pd.DataFrame(np.indices((2, 2, 2)).reshape(3, -1).T, columns=[*"amy"])
    return table.assign(
        n=[800, 80, 100, 20, exposed_without_m - exposed_without_m // 4, exposed_without_m // 4, 700, 300]
    )


@pytest.mark.parametrize("count", [0, 4])
def test_a_level_that_few_of_the_exposed_have_gets_a_warning(count):
    options = {"formula": "y ~ expos(a) + m", "mediators": "m ~ a", "weights": "n"}
    with pytest.warns(ar.AttribriskWarning, match=f"rests on a few subjects. Of the 1,00{count} .* only {count} have"):
        result = fit(cells(count), **options)
    assert result.estimate == pytest.approx(
        fit(cells(count), "y ~ expos(a)", mediators=None, weights="n").estimate, abs=0.01
    )
    assert not fit(cells(200), **options).notes


def test_a_level_with_few_cases_gets_a_warning():
    table = cells(0).assign(n=[500, 2, 400, 100, 100, 1, 700, 300])
    with pytest.warns(ar.AttribriskWarning, match="m = 0, and that level has 3 cases among 603"):
        fit(table, "y ~ expos(a) + m", mediators="m ~ a", weights="n")


@pytest.mark.parametrize("terms", ["expos(a) + m", "expos(a) * m"])
def test_a_level_that_only_the_exposed_have_is_no_obstacle(terms):
    table = cells(200).assign(n=[800, 80, 0, 0, 150, 50, 700, 300])
    result = fit(table, f"y ~ {terms}", mediators="m ~ a", weights="n")
    total = fit(table, "y ~ expos(a)", mediators=None, weights="n")
    assert (result.estimate, result.se) == pytest.approx((total.estimate, total.se), rel=1e-5)


def counts(columns, *rows):
    """Each row has the values of `columns`, then the numbers of non-cases and of cases."""
    long = [(*row[:-2], y, n) for row in rows for y, n in enumerate(row[-2:])]
    return pd.DataFrame(long, columns=[*columns, "y", "n"])


@pytest.mark.filterwarnings("ignore::attribrisk_py.AttribriskWarning")
@pytest.mark.parametrize(
    ("table", "options"),
    [
        (  # In stratum 1 everyone has both a and m, and only the exposed ever have m.
            counts("sam", (0, 0, 0, 800, 80), (0, 1, 0, 400, 60), (0, 1, 1, 300, 200), (1, 1, 1, 300, 200)),
            {"formula": "y ~ s + expos(a) + m", "mediators": "m ~ a + s"},
        ),
        (  # Nobody in stratum 1 lacks m, which some would at the target.
            counts(
                "samb",
                *((*x, 90 - 60 * (x[1] > x[2]), 10 + 30 * x[3]) for x in product((0, 1), repeat=4) if x[2] >= x[0]),
            ),
            {"formula": "y ~ expos(a) + b", "mediators": ["m ~ a", "b ~ s * m"]},
        ),
        (  # No control has a = 0 and m = 1: a chance of 0 meets an infinite odds ratio.
            counts("am", (0, 0, 100, 40), (0, 1, 0, 8), (1, 0, 150, 100), (1, 1, 50, 80)),
            {"formula": "y ~ expos(a) * m", "mediators": "m ~ a", "design": "case-control"},
        ),
    ],
)
def test_an_answer_that_empty_cells_leave_open_is_refused(table, options):
    with pytest.raises(ar.AttribriskError, match="not estimable|no finite value"):
        fit(table, weights="n", **options).pathways("a")


@pytest.mark.filterwarnings("ignore:The answer rests on a few")
def test_an_empty_cell_that_nobody_reaches_is_no_obstacle():
    unexposed = [(0, 0, 0, 800, 80), (0, 0, 1, 200, 40)]
    table = counts("amb", *unexposed, (1, 0, 0, 300, 60), (1, 0, 1, 100, 40), (1, 1, 0, 200, 60), (1, 1, 1, 300, 150))
    result = fit(table, "y ~ expos(a) * m * b", mediators=["m ~ a", "b ~ a * m"], weights="n")
    total = fit(table, "y ~ expos(a)", mediators=None, weights="n")
    assert (result.estimate, result.se) == pytest.approx((total.estimate, total.se), rel=1e-5)


@pytest.mark.parametrize("names", list(permutations("ABC")))
def test_a_level_whose_chance_is_unchanged_keeps_its_error(names):
    by_level = [(160, 240), (190, 10), (360, 40), (120, 280), (340, 60), (160, 40)]  # 40% are at the first level
    table = counts("am", *(cell + n for cell, n in zip(product((0, 1), names), by_level, strict=True)))
    result = fit(table, "y ~ expos(a) * m", mediators="m ~ a", weights="n")
    assert result.se == pytest.approx(fit(table, "y ~ expos(a)", mediators=None, weights="n").se, rel=1e-6)


def test_a_mediator_that_the_exposure_does_not_move_still_adds_error():
    table = cells(0).assign(n=[570, 30, 280, 120, 540, 60, 200, 200])  # 40% have m, whatever a is
    indirect = fit(table, "y ~ expos(a) * m", mediators="m ~ a", weights="n").pathways("a")["indirect"]
    # It is the difference in the shares with m, times 1,000 exposed, times m's effect in the unexposed, over 410 cases.
    assert indirect.estimate == pytest.approx(0, abs=1e-12)
    assert indirect.se == pytest.approx(np.sqrt(2 * 0.4 * 0.6 / 1000) * 1000 * (0.3 - 0.05) / 410)


@pytest.mark.parametrize(
    "options",
    [
        {"formula": "Surv(time, y) ~ expos(a) + b + n"},
        {"formula": "Surv(time, y) ~ expos(a) + b + n", "horizon": (3, 5)},
        {"formula": "y ~ expos(a) + b + n + offset(log(time))", "family": "poisson"},
    ],
)
def test_nothing_goes_through_a_mediator_with_no_effect(options):
    """It goes with the length of follow-up, and with another mediator that has an effect."""
    rng, size = np.random.default_rng(0), 40_000
    a, hidden = rng.integers(2, size=size), rng.normal(size=size)
    b, n = rng.random(size) < expit(-1 + 1.5 * a + 2 * hidden), hidden + 0.5 * a + rng.normal(0, 0.5, size)
    onset, end = rng.exponential(200 * np.exp(-0.3 * a - 0.5 * n)), rng.uniform(0, np.where(b, 6, 12))
    data = pd.DataFrame({"a": a, "b": b, "n": n, "time": np.minimum(onset, end), "y": 1 * (onset < end)})
    through = fit(data, mediators=["b ~ a", "n ~ a"], **options).pathways("a")["through b"]
    assert abs(through.estimate) < 2.5 * through.se < 0.04


def test_a_recode_and_values_for_each_row_on_a_mediator_with_levels(data):
    options = {"formula": "y ~ z + expos(a) + expos(g)", "mediators": "g ~ z + a"}
    everyone = fit(data, baseline={"a": 0, "g": ar.recode({"mid": "low", "top": "low"})}, **options)
    assert everyone.estimate == pytest.approx(fit(data, baseline={"a": 0, "g": "low"}, **options).estimate)
    with pytest.warns(ar.AttribriskWarning, match="does not respond"):
        held = fit(data, baseline={"a": 0, "g": data.g}, **options)
    assert held.estimate == pytest.approx(fit(data, "y ~ z + expos(a) + g", mediators=None).estimate)


def test_subgroups_of_a_mediator_get_a_warning(data):
    result = fit(data)
    with pytest.warns(ar.AttribriskWarning, match="observed levels of the mediator 'b'"):
        assert result.by("b", measure="cases").estimate.sum() == pytest.approx(result.estimate * data.y.sum())


@pytest.mark.parametrize("term", ["I(n >= 11)", "I(n > 10)", "I(1.0 * (n > 10))"])
def test_a_cut_through_a_rounded_number_gets_a_warning(data, term):
    with pytest.warns(ar.AttribriskWarning, match="Everyone at one value crosses"):
        fit(data.round({"n": 0}), f"y ~ z + expos(a) + {term}", mediators="n ~ z + a")
    assert not fit(data.round({"n": 2}), f"y ~ z + expos(a) + {term}", mediators="n ~ z + a").notes


def test_a_count_can_be_logged_after_adding_1(data):
    counts = data.assign(k=np.round(np.exp(data.n - 10)))
    logged = fit(counts, "y ~ z + expos(a) + log1p(k)", mediators="log(k + 1) ~ z + a")
    plain = fit(counts.assign(n=np.log1p(counts.k)), "y ~ z + expos(a) + n", mediators="n ~ z + a")
    assert (logged.estimate, logged.se) == pytest.approx((plain.estimate, plain.se))


def test_a_condition_on_a_column_with_two_values_sets_the_column(data):
    coded = fit(data.assign(a=2 - data.a), "y ~ z + expos(a == 1) + b * n + g")
    assert coded.estimate == pytest.approx(brute_force(data), abs=1e-7)


def test_formulas_that_do_nothing_are_reported(data):
    with pytest.warns(ar.AttribriskWarning, match="mediators= changes nothing"):
        idle = fit(data, "y ~ z + expos(a)", mediators="b ~ z + a")
    assert idle.estimate == pytest.approx(fit(data, "y ~ z + expos(a)", mediators=None).estimate)
    notes = fit(data, "y ~ z + expos(a) + b", mediators=["b ~ a", "n ~ z + a"]).notes
    assert notes[0].startswith("No path from an exposure to the outcome goes through 'n'")
    assert notes[1].startswith("The formula of 'b' leaves out 'z'")


def test_a_number_that_is_set_row_by_row_gets_a_warning(data):
    with pytest.warns(ar.AttribriskWarning, match="does not respond"):
        fit(data, "y ~ z + expos(a) + b + expos(n) + g", baseline={"a": 0, "n": lambda d: 0.99 * d.n})


def test_a_matching_factor_must_be_in_each_formula(data):
    sets, options = matched_sets(data), {"design": "case-control", "formula": "y ~ z + expos(a) + b + strata(set)"}
    with pytest.warns(ar.AttribriskWarning, match="'b' lacks 'sex'"):
        fit(sets, mediators="b ~ z + a", **options)
    with pytest.warns(ar.AttribriskWarning, match="no term on which the sets were matched"):
        fit(sets.drop(columns="sex"), mediators="b ~ z + a", **options)
    fit(sets, mediators="b ~ z + a + sex", **options)

    banded = data.assign(band=pd.cut(data.z, [-9, -0.5, 0.5, 9]))
    banded["cell"] = banded.band.astype(str) + banded.sex
    options = {"design": "case-control", "formula": "y ~ z + sex + expos(a) + b"}
    for strata in (["band", "sex"], "cell"):
        with pytest.warns(ar.AttribriskWarning, match="lacks '(sex|cell)', on which"):
            fit(banded, mediators="b ~ z + a", sampling_strata=strata, **options)
        fit(banded, mediators="b ~ z + a + sex", sampling_strata=strata, **options)


@pytest.mark.filterwarnings("ignore:.*too few for the interval")
def test_the_identifiers_of_real_matched_sets_are_not_matching_factors():
    infert = ar.datasets.load("infert")
    formula = "case ~ expos(induced) + spontaneous + strata(stratum)"
    with pytest.warns(ar.AttribriskWarning, match="lacks 'education', 'age', 'parity', on"):
        ar.attribrisk(formula, infert, mediators="spontaneous ~ induced")
    ar.attribrisk(formula, infert, mediators="spontaneous ~ induced + age + parity + education")
