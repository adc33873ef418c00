"""A saved fit holds no more of the user's table than it needs, and still answers."""

import copy
import io
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx

import attribrisk_py as ar

COHORT = {"design": "cohort"}
MODELS = [
    ("y ~ C(g, Treatment('b')) + ns(x, 3) + cr(z, df=3) + expos(e) - 1", COHORT),
    ("y ~ I(x > np.median(x)) + sex.str.lower() + scale(z) + expos(e)", {"weights": "w", "cluster": "set"}),
    ("y ~ . - name - set - stratum + expos(e)", {"sampling_strata": ["sex", "g"]}),
    ("y ~ z + expos(e) + offset(log(years))", {"family": "poisson", "estimator": "greenland-drescher", **COHORT}),
    ("y ~ z + expos(e)", {"survey": ar.Survey(weights="w", strata="stratum", psu="set"), **COHORT}),
    ("y ~ z + expos(e) + expos(g)", {"family": "additive"}),
    ("Surv(years, y) ~ z + x + expos(e) + strata(sex)", {"horizon": 3}),
    ("y ~ z + x + expos(e) + strata(set)", {}),
]


@pytest.fixture(scope="module")
def data(simulate):
    data = simulate().set_axis([f"Record-{i}" for i in range(600)])
    return data.assign(name=[f"Patient-{i}" for i in range(600)])


def saved(fit, **options):
    fit.save(file := io.BytesIO(), **options)
    return file.getvalue()


@pytest.mark.parametrize(("formula", "options"), MODELS)
def test_remove_data_leaves_no_subject_and_every_figure(data, formula, options):
    whole, fit = (ar.attribrisk(formula, data, **options).fit for _ in range(2))
    content = saved(fit, remove_data=True)
    assert b"Patient-7" not in content and b"Record-7" not in content and b"attribrisk_py." not in content
    assert not any(data[name].to_numpy()[7].tobytes() in content for name in ("x", "z", "w", "years"))
    larger = ar.attribrisk(formula, pd.concat([data] * 3), **options).fit
    assert len(saved(larger, remove_data=True)) < len(content) + 200
    for loaded in (fit, sm.load(io.BytesIO(content)), pickle.loads(pickle.dumps(sm.load(io.BytesIO(content))))):
        pd.testing.assert_frame_equal(loaded.conf_int(), whole.conf_int())
        assert str(loaded.summary().tables[1]) == str(whole.summary().tables[1]) and loaded.llf == whole.llf
        if "strata(set)" not in formula:
            pd.testing.assert_series_equal(loaded.predict(data.head(9)), whole.predict(data.head(9)))


@pytest.mark.parametrize(("formula", "options"), MODELS)
def test_a_saved_fit_holds_only_the_columns_that_it_used(data, formula, options):
    result = ar.attribrisk(formula, data, **options)
    content = saved(result.fit)
    assert b"Patient-7" not in content
    pd.testing.assert_frame_equal(sm.load(io.BytesIO(content)).conf_int(), result.fit.conf_int())
    assert b"Patient-7" in pickle.dumps(result)


def test_a_term_that_needs_the_other_rows_cannot_predict_without_them(data):
    fit = ar.attribrisk("y ~ x.rank() + expos(e)", data).fit
    rows, expected = fit.model.exog[:3], fit.predict()[:3]
    loaded = sm.load(io.BytesIO(saved(fit, remove_data=True)))
    assert loaded.predict(rows) == approx(expected)
    with pytest.raises(ar.AttribriskError, match="depends on the fitted rows"):
        loaded.predict(data)


def test_removing_the_data_from_a_copy_leaves_the_fit(data):
    fit = ar.attribrisk("y ~ z + expos(e)", data).fit
    copy.deepcopy(fit).remove_data()
    assert np.array_equal(fit.model.exog[:, 1], data.z)


def test_a_frame_as_wide_as_the_design_is_its_rows_only_if_it_has_the_intercept(data):
    fit = ar.attribrisk("y ~ z + expos(e)", data).fit
    assert fit.predict(pd.DataFrame(fit.model.exog)).to_numpy() == approx(fit.predict())
    with pytest.raises(ar.AttribriskError, match="names 'z'"):
        fit.predict(data[["x", "w", "e"]])
