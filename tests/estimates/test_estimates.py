"""Intervals, printing, pickling, pooling and plots."""

import copy
import io
import pickle
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import attribrisk_py as ar

LABELS = ["<script>alert(1)</script>", r"$\oops$ & $5", "\x1b[2J"]


@pytest.fixture
def labelled(simulate):
    data = simulate().assign(place=lambda d: d.g.map(dict(zip("abc", LABELS, strict=True))))
    return ar.attribrisk("y ~ expos(place)", data, baseline={"place": LABELS[0]})


def test_intervals_by_hand():
    estimate, z = ar.Estimate(0.3, se=0.07, conf=0.9), stats.norm.ppf(0.95)
    assert estimate.conf_int() == approx((1 - 0.7 * np.exp(0.1 * z), 1 - 0.7 * np.exp(-0.1 * z)))
    assert estimate.conf_int(0.01, "wald") == approx(stats.norm.interval(0.99, 0.3, 0.07))
    assert ar.Estimate(0.3, 0.07, df=5, ci="wald").conf_int() == approx(stats.t.interval(0.95, 5, 0.3, 0.07))


def test_a_missing_interval_is_explained_wherever_it_shows():
    estimate = ar.Estimate(-0.1, 0.1, ci="logit")
    assert "does not exist" in repr(estimate)
    with pytest.warns(ar.AttribriskWarning, match="has no limits"):
        assert estimate.to_frame().lower.isna().all()


def test_a_contrast_allows_for_the_covariance():
    contrast = ar.Estimates({"a": 0.5, "b": 0.2}, [[0.04, 0.01], [0.01, 0.02]]).contrast("a", "b")
    assert (contrast.estimate, contrast.var, contrast.ci) == (approx(0.3), approx(0.04), "wald")
    with pytest.raises(ar.AttribriskError, match="for fractions"):
        contrast.conf_int(method="log")


def test_the_summary_has_what_a_reader_checks(benichou):
    text = ar.attribrisk("cases ~ expos(alcohol80)", benichou).summary()
    for words in ("case-control", "logistic", "975, with 200 cases", "cases = 1", "no rows", "'0-79g/day'", "Bruzzi"):
        assert words in text
    assert all(words in text for words in ("Benichou-Gail", "log(1 - AR)", "0.3949", "0.0420"))


def test_labels_stay_text_in_html_and_terminals(labelled):
    for shown in (labelled, labelled.summary(), labelled.by("place"), labelled.by("place")[LABELS[0]]):
        assert "<script>" not in shown._repr_html_() and "&lt;script&gt;" in shown._repr_html_()
        assert "\x1b" not in repr(shown)


def test_results_survive_pickling_with_lambdas_and_replicates(simulate):
    data, root = simulate(), lambda x: np.sqrt(x)  # noqa: F841
    noise = np.random.default_rng()
    baseline = {"e": 0, "x": lambda d: d.x * noise.uniform(0.9, 1, len(d))}
    result = ar.attribrisk(
        "y ~ np.abs(z) + expos(root(x)) + expos(e)", data, baseline=baseline, nboot=100, subset="z > -2"
    )
    params = result.fit.params
    for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert repr(twin) == repr(result)
        pd.testing.assert_series_equal(twin.fit.params, params)
        pd.testing.assert_frame_equal(twin.partition().to_frame(), result.partition().to_frame())
    for other in (result.partition(), result.among_exposed(), result.summary(), ar.Table2x2([[5, 6], [7, 9]])):
        assert repr(pickle.loads(pickle.dumps(other))) == repr(other)


def test_rubins_rules_with_barnard_rubin_degrees_of_freedom():
    values, errors = np.array([0.30, 0.34, 0.27]), np.array([0.05, 0.06, 0.05])
    logs = np.log(1 - values)
    between = 4 / 3 * logs.var(ddof=1)
    total = np.mean((errors / (1 - values)) ** 2) + between
    classical, observed = 2 / (between / total) ** 2, 21 / 23 * 20 * (1 - between / total)
    assert ar.pool(map(ar.Estimate, values, errors)).df == approx(classical)
    pooled = ar.pool([ar.Estimate(v, e, df=20) for v, e in zip(values, errors, strict=True)])
    limits = stats.t.interval(0.95, 1 / (1 / classical + 1 / observed), logs.mean(), np.sqrt(total))
    assert pooled.conf_int() == approx(1 - np.exp(limits)[::-1])


def test_estimates_pool_one_by_one_and_differences_as_they_are(simulate):
    results = [ar.attribrisk("y ~ expos(e) + expos(g)", simulate(seed), design="cohort") for seed in range(4)]
    together = ar.pool([result.by_exposure() for result in results])
    alone = ar.pool([result.by_exposure()["g"] for result in results])
    assert together["g"].conf_int() == approx(alone.conf_int())
    differences = [result.attributable_cases() for result in results]
    assert ar.pool(differences).estimate == approx(np.mean([each.estimate for each in differences]))
    for wrong, words in (([results[0]], "two or more"), ([results[0], differences[0]], "same question")):
        with pytest.raises(ar.AttribriskError, match=words):
            ar.pool(wrong)


def test_the_forest_plot_draws_the_figures_and_literal_labels():
    names = [LABELS[1], "a label that goes on " * 6, "c"]
    estimates = ar.Estimates(dict(zip(names, [0.2, -0.1, 0.4], strict=True)), np.eye(3) / 400)
    ax = estimates.plot()
    ax.figure.savefig(io.BytesIO())
    assert ax.lines[-1].get_xdata() == approx([0.2, -0.1, 0.4])
    assert np.array(ax.collections[0].get_segments())[:, :, 0] == approx(estimates.conf_int().to_numpy())
    assert ax.get_yticklabels()[0].get_text() == LABELS[1]
    for text in (*ax.get_yticklabels(), *ax.texts, ax.xaxis.label):
        assert all(ax.figure.bbox.contains(*corner) for corner in text.get_window_extent().corners())
    plt.close(ax.figure)


def test_the_sweep_plot_uses_the_axes_it_is_given(simulate):
    result = ar.attribrisk("y ~ expos(x)", simulate(), baseline={"x": ar.cap(12)})
    figure, ax = plt.subplots()
    assert result.plot_sweep("x", [14, 12, 10], ar.cap, ax) is ax
    assert tuple(ax.lines[-1].get_xydata()[1]) == approx((12, result.estimate))
    assert ax.get_xlabel() == "x capped at"
    plt.close(figure)


def test_a_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ar.AttribriskError, match=r"pip install.*\[plot\]"):
        ar.Estimates({"a": 0.2}, [[0.01]]).plot()
