import pickle

import joblib
import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from scipy import stats

import attribrisk_py as ar

FORMULA = "y ~ z + expos(e)"


def bruzzi(data):
    return 1 - np.exp(-smf.logit("y ~ z + e", data).fit(disp=0).params["e"] * data.e[data.y == 1]).mean()


class Recorder:
    """Wraps the problem that a built-in engine sees, to look at the counts that it asks for."""

    def __init__(self, monkeypatch):
        from attribrisk_py.variance.refitting import Refitter

        self.counts, original = [], Refitter.refit

        def refit(refitter, batches):
            batches = list(batches)
            self.counts += [row for batch in batches for row in batch]
            return original(refitter, batches)

        monkeypatch.setattr(Refitter, "refit", refit)


def test_full_and_labelled_jackknives_equal_a_statsmodels_loop(simulate):
    data = simulate(size=80)
    for k, group in ((0, data.index), (500, data.index), ("set", data.set), (data.index % 10, data.index % 10)):
        values = np.array([bruzzi(data[group != label]) for label in np.unique(group)])
        result = ar.attribrisk(FORMULA, data, k=k)
        assert result.replicates == approx(values, abs=1e-8)
        assert result.var == approx((len(values) - 1) * values.var(), rel=1e-6)


def test_random_groups_are_balanced_and_disjoint(benichou, monkeypatch):
    seen = Recorder(monkeypatch)
    ar.attribrisk("cases ~ expos(alcohol)", benichou, varmethod="jack", seed=1)
    left_out = np.array(seen.counts) == 0
    assert len(left_out) == 20 and np.all(left_out.sum(axis=0) == 1)
    assert set(left_out @ benichou.cases.to_numpy()) == {10}


def test_the_bootstrap_resamples_as_the_study_sampled(benichou, monkeypatch):
    seen = Recorder(monkeypatch)
    ar.attribrisk("cases ~ age + expos(alcohol)", benichou, sampling_strata="age", nboot=50, seed=1)
    counts, controls = np.array(seen.counts), benichou.cases.to_numpy() == 0
    for group in (~controls, *(controls & (benichou.age == age) for age in benichou.age.unique())):
        assert set(counts[:, group].sum(axis=1)) == {group.sum()}
    assert counts[:, ~controls & (benichou.age == "55+")].sum(axis=1).std() > 0


def test_cluster_sandwich_of_the_coefficients_is_that_of_statsmodels(simulate):
    data = simulate()
    options = {"cov_type": "cluster", "cov_kwds": {"groups": data.set, "use_correction": False}}
    theirs = smf.glm("y ~ z + e", data, family=sm.families.Binomial()).fit(tol=1e-13, **options)
    ours = ar.attribrisk(FORMULA, data, design="cohort", cluster="set").fit
    assert ours.bse.to_numpy() == approx(theirs.bse.to_numpy() * np.sqrt(150 / 149), rel=1e-6)


def test_case_control_sandwich_is_walters_variance_with_n_minus_one():
    result = ar.attribrisk("infarct ~ expos(hbp)", ar.datasets.load("whisnant"), weights="y", varmethod="sandwich")
    assert result.var == approx((384 / 559) ** 2 * (938 / 384 + 763 / 559) / 1321)


def test_bootstrap_intervals_follow_their_definitions(simulate):
    data = simulate(size=200)
    result = ar.attribrisk(FORMULA, data, design="cohort", nboot=1999, seed=3)
    ordered = np.sort(result.replicates)
    assert result.se == approx(ordered.std(ddof=1))
    assert result.conf_int() == approx((ordered[49], ordered[1949]))
    assert result.conf_int(method="basic") == approx(2 * result.estimate - ordered[[1949, 49]])
    # Efron's acceleration from the jackknife, which the influence values approximate.
    jackknife = ar.attribrisk(FORMULA, data, design="cohort", k=0).replicates
    acceleration = -stats.skew(jackknife) / (6 * np.sqrt(200))
    bias = stats.norm.ppf(np.mean(ordered < result.estimate))
    z = bias + stats.norm.ppf([0.025, 0.975])
    expected = np.quantile(ordered, stats.norm.cdf(bias + z / (1 - acceleration * z)), method="weibull")
    assert result.conf_int(method="bca") == approx(expected, abs=0.003)


@pytest.mark.parametrize("options", [{"nboot": 600}, {"k": 300}])
def test_the_seed_fixes_the_result_whatever_n_jobs_is(options, simulate):
    def replicates(seed, n_jobs=None):
        return ar.attribrisk(FORMULA, simulate(size=2000), seed=seed, n_jobs=n_jobs, **options).replicates.tolist()

    assert replicates(7) == replicates(7, n_jobs=2) != replicates(8)
    assert replicates(np.random.default_rng(1)) == replicates(np.random.default_rng(1))


def test_a_dask_cluster_gives_the_same_numbers(simulate):
    import joblib
    from distributed import Client, LocalCluster

    data = simulate(size=2000)
    alone = ar.attribrisk(FORMULA, data, nboot=600, seed=7)
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client, joblib.parallel_config(backend="dask"):
        spread = ar.attribrisk(FORMULA, data, nboot=600, seed=7, n_jobs=-1)
        used = client.run(lambda: "attribrisk_py.variance.refitting" in __import__("sys").modules)
    assert spread.replicates.tolist() == alone.replicates.tolist()
    assert any(used.values())


class LeaveOneOut:
    """An engine written outside the package."""

    def variance(self, problem):
        size = len(problem.counts)
        values = problem.refit(1 - np.eye(size))
        return ar.Variance((size - 1) * np.atleast_2d(np.cov(values.T, ddof=0)), "my jackknife", values)


def test_an_outside_engine_serves_every_question(simulate):
    data, formula = simulate(size=200), "y ~ expos(e) + expos(g)"
    mine, builtin = ar.attribrisk(formula, data, varmethod=LeaveOneOut()), ar.attribrisk(formula, data, k=0)
    assert isinstance(LeaveOneOut(), ar.VarianceEngine) and "my jackknife" in mine.summary()
    assert mine.partition().cov.to_numpy() == approx(builtin.partition().cov.to_numpy())


def test_no_variance_says_why_there_is_no_interval(simulate):
    result = ar.attribrisk(FORMULA, simulate(), varmethod="none")
    assert np.isnan(result.se) and "no standard error" in result.summary()
    with pytest.raises(ar.AttribriskError, match="no standard error"):
        result.conf_int()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"varmethod": "jacknife"}, "Did you mean 'jackknife'"),
        ({"varmethod": LeaveOneOut}, "instance"),
        ({"varmethod": "basu-landis"}, "not for a case-control"),
        ({"varmethod": "delta", "k": 5}, "k sets the jackknife"),
        ({"k": 5, "nboot": 100}, "k sets the jackknife"),
        ({"k": 1}, "leave out everyone"),
        ({"k": "sex", "cluster": "set"}, "split some clusters"),
        ({"nboot": 10**9}, "to 1,000,000"),
        ({"ci": "bca"}, "needs varmethod='bootstrap'"),
        ({"varmethod": "prospective", "cluster": "set"}, "independent subjects"),
        ({"cluster": [1] * 600}, "at least two"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_engines_that_make_no_sense_are_refused(options, words, simulate):
    with pytest.raises(ar.AttribriskError, match=words):
        ar.attribrisk(FORMULA, simulate(), **options)


@pytest.mark.parametrize("options", [{"cluster": "stratum"}, {"k": 4}, {"nboot": 10}])
def test_too_few_units_are_warned_of(options, simulate):
    with pytest.warns(ar.AttribriskWarning, match="too few"):
        ar.attribrisk(FORMULA, simulate(), **options)


def test_progress_goes_to_standard_error_only_when_wanted(simulate, capsys):
    ar.attribrisk(FORMULA, simulate(), nboot=100)
    assert tuple(capsys.readouterr()) == ("", "")
    ar.attribrisk(FORMULA, simulate(), nboot=100, progress=True)
    out, err = capsys.readouterr()
    assert out == "" and "Replicates" in err


def test_the_grouped_jackknife_uses_students_t(simulate):
    result = ar.attribrisk(FORMULA, simulate(), k=12, seed=1, ci="wald")
    assert result.conf_int()[1] == approx(result.estimate + 2.200985 * result.se)  # t with 11 degrees of freedom
    assert result.by("sex")["F"].df == 11


@pytest.mark.parametrize("options", [{"nboot": 300, "seed": 1}, {"k": 0}, {"nboot": 300, "seed": 1, "n_jobs": 2}])
def test_follow_up_questions_reuse_the_refitted_coefficients(simulate, options, monkeypatch):
    result = ar.attribrisk("y ~ z + expos(e) + expos(g)", simulate(), design="cohort", **options)
    fresh = pickle.loads(pickle.dumps(result)).by("sex")
    monkeypatch.setattr("attribrisk_py.models.model.Model.fit", lambda *_: pytest.fail("It fitted again."))
    with joblib.parallel_config(backend="threading"):
        assert result.by("sex").cov.to_numpy() == approx(fresh.cov.to_numpy())
