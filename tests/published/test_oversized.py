"""Very many levels, exposures, strata or draws. Each gets its answer, or is refused before the work."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import attribrisk_py as ar
from attribrisk_py import limits
from attribrisk_py.published import levin_miettinen, simulation
from attribrisk_py.published.compute import exposure
from attribrisk_py.targets import plans
from attribrisk_py.targets.row_changes import RowChange

Z = stats.norm.ppf(0.975)
SPREAD = np.log(1.25) / Z  # of the log of a relative risk of 2 (1.6 to 2.5)


def tables(exposures=1, levels=1, areas=1, share=0.25):
    """Each exposure alone has the attributable risk share / (1 + share)."""
    names = {"exposure": [f"e{i}" for i in range(exposures)], "level": [f"l{i}" for i in range(levels)]}
    rows = pd.MultiIndex.from_product(names.values(), names=names).to_frame(index=False)
    cases = pd.DataFrame({"area": range(areas), "cases": 100})
    return rows.assign(prevalence=share / levels), rows.assign(rr=2, lower=1.6, upper=2.5), cases


@pytest.mark.parametrize(
    ("formula", "estimate", "slope"), [(ar.levin, 0.2, 0.5 / 1.25**2), (ar.miettinen, 0.125, 0.125)]
)
def test_thirty_thousand_levels_that_err_together_are_one(formula, estimate, slope):
    many = np.ones(30_000)
    limits = np.outer(many, [1.6, 2.5])
    result = formula(0.25 * many / len(many), 2 * many, rr_ci=limits, rr_correlation=1, ci="wald")
    assert (result.estimate, result.se) == pytest.approx((estimate, slope * SPREAD))


def test_many_levels_take_fewer_draws_and_too_many_take_none(monkeypatch):
    monkeypatch.setattr(levin_miettinen, "_WORK", 2**17)

    def levin(count):
        return ar.levin([0.25 / count] * count, [2] * count, rr_ci=[(1.6, 2.5)] * count, rr_correlation=1)

    result = levin(50)
    assert result.conf_int() == pytest.approx((0.15 / 1.15, 0.375 / 1.375), abs=1e-3)
    assert any("2,048 draws" in note for note in result.notes)
    with pytest.raises(ar.AttribriskError, match="100 levels.*ci='log'"):
        levin(100)


def test_many_levels_in_many_areas(monkeypatch):
    monkeypatch.setattr(exposure, "_WORK", 10**6)  # so that levels move together for the direction
    result = ar.burden(*tables(levels=4000, areas=4000), rr_correlation=1, nsim=400)
    assert result.estimate == pytest.approx(0.2)
    assert result.conf_int() == pytest.approx((0.15 / 1.15, 0.375 / 1.375), abs=2e-3)
    moved = ar.burden(*tables(levels=4000, areas=4000), baseline={"e0": "l7"}, nsim=0)
    assert moved.estimate == pytest.approx(1 - 2 / 1.25)


def test_shares_of_many_exposures_with_few_nodes():
    prevalence, risks, _ = tables(exposures=200, share=0.02)
    prevalence.loc[0, "prevalence"] = 1
    shares = ar.burden(prevalence, risks, nsim=0).partition().estimate
    # The first has an AR of 1/2, and its share is that times the integral of (1 - t r)^199 from 0 to 1.
    r = 0.02 / 1.02
    assert shares["e0"] == pytest.approx(0.5 * (1 - (1 - r) ** 200) / (200 * r), rel=1e-12)
    assert shares.sum() == pytest.approx(1 - 0.5 * (1 - r) ** 199, rel=1e-12)


def test_the_size_of_a_batch_does_not_change_the_draws(monkeypatch):
    given, found = tables(exposures=40, levels=8, areas=50), []
    for held in (2**16, 2**24):
        monkeypatch.setattr(simulation, "_HELD", held)
        found.append(ar.burden(*given, nsim=3000).conf_int())
    assert found[0] == pytest.approx(found[1], rel=1e-12)


def test_a_report_on_too_many_exposures_has_its_table_and_no_figure(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "PLOTTED_ROWS", 20)
    with pytest.warns(ar.AttribriskWarning, match="no figure.*21 estimates"):
        ar.burden(*tables(exposures=21), nsim=4096).report(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text().count("20.0% (") == 21  # 0.25 / 1.25


def test_a_curve_of_many_points():
    doses = np.linspace(0, 100, 1001)
    risks = {"exposure": "pm", "dose": doses, "rr": np.exp(doses**2 / 1e4)}
    prevalence = {"exposure": "pm", "area": [1, 2, 3], "dose": [0, 50, 120]}
    result = ar.burden(pd.DataFrame(prevalence), pd.DataFrame(risks), {"area": [1, 2, 3], "cases": [10, 10, 10]})
    assert result.by("area").estimate.tolist() == pytest.approx(1 - np.exp([0, -0.25, -1]))


def test_levels_by_areas_are_refused_before_they_are_joined():
    prevalence, risks, cases = tables(levels=6000, areas=6000)
    own = pd.DataFrame({"exposure": "e0", "level": "l0", "area": cases.area, "prevalence": 0.001})
    with pytest.raises(ar.AttribriskError, match="6,000 levels or doses in 6,000 strata.*36,000,000"):
        ar.burden(pd.concat([prevalence[1:], own]), risks, cases)


@pytest.mark.parametrize(
    ("sizes", "nsim", "words"),
    [
        ({"exposures": 6000}, None, "6,000 exposures, and the limit"),
        ({"exposures": 4000, "areas": 10_000}, None, "40,000,000 combinations"),
        ({"exposures": 10, "areas": 4000}, 10**6, r"1,000,000 draws for 10 exposures and 4,000 strata.*nsim=\d+00 "),
    ],
)
def test_other_products_are_refused(sizes, nsim, words):
    with pytest.raises(ar.AttribriskError, match=words):
        ar.burden(*tables(**sizes), nsim=nsim)


def test_rows_and_answers_have_limits(monkeypatch):
    monkeypatch.setattr(limits, "DRAWN_ANSWERS", 10_000)
    with pytest.raises(ar.AttribriskError, match="1,000 draws of 40 answers.*nsim=200 "):
        ar.burden(*tables(areas=40), nsim=1000).by("area")
    monkeypatch.setattr(limits, "BURDEN_ROWS", 100)
    with pytest.raises(ar.AttribriskError, match="102 rows, 100 of them in cases"):
        ar.burden(*tables(areas=100))


def test_shares_of_very_many_fitted_exposures_are_refused_in_few_words():
    with pytest.raises(ar.AttribriskError, match=r"for 1900 exposures.*or use by_exposure"):
        plans.average_shares([[RowChange(label="x", wording=None)]] * 1900)
    with pytest.raises(ar.AttribriskError, match="1,805,950 changes"):  # 1900 x 1901 / 2
        plans.in_order([None] * 1900)


def test_many_areas_need_no_covariance_matrix(monkeypatch):
    monkeypatch.setattr(limits, "ANSWERS", 1000)
    monkeypatch.setattr(simulation, "_KEPT_IN_FULL", 10**6)
    found = ar.burden(*tables(areas=6000), nsim=400).by("area", measure="cases")
    assert found[5999].conf_int() == pytest.approx((15 / 1.15, 37.5 / 1.375), abs=0.01)
    assert found.contrast(0, 5999).se == pytest.approx(0, abs=1e-6)  # one relative risk serves both
    with pytest.raises(ar.AttribriskError, match="6,000 estimates.*contrast"):
        _ = found.cov


def test_the_covariance_of_a_burdens_answers_is_formed_on_demand():
    prevalence, risks, _ = tables()
    found = ar.burden(prevalence, risks, {"area": ["a", "b"], "cases": [100, 300]}).by("area", measure="cases")
    assert found.cov.to_numpy() == pytest.approx(found.se["a"] ** 2 * np.array([[1, 3], [3, 9]]))
    assert ar.burden(*tables(areas=2), nsim=0).by("area").cov.isna().all(axis=None)
