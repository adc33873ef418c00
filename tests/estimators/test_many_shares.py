"""Average shares of more than 16 exposures."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.polynomial import Polynomial
from pytest import approx
from scipy.special import expit

import attribrisk_py as ar
from attribrisk_py import limits
from attribrisk_py.estimators import shares


def subjects(size, count, prevalence):
    rng = np.random.default_rng(count)
    e = (rng.random((size, count)) < prevalence).astype(int)
    eta = (e - prevalence) @ np.linspace(-0.1, 0.5, count) - 1
    times = np.array([np.full(size, 5.0), rng.exponential(np.exp(-eta)), rng.exponential(8, size)])
    others = {"y": rng.random(size) < expit(eta), "t": times.min(axis=0), "kind": times.argmin(axis=0)}
    others["additive"] = rng.random(size) < expit(np.log(0.3 + 0.1 * e.sum(axis=1)))
    return pd.DataFrame(e).add_prefix("e").assign(**others, g=rng.integers(2, size=size), entry=rng.random(size))


def terms(count):
    return " + ".join(f"expos(e{i})" for i in range(count))


def test_fifty_common_exposures_give_owens_integral():
    data = subjects(2000, 50, 0.5).astype({"y": int})
    result = ar.attribrisk(f"y ~ {terms(50)}", data)
    beta = smf.logit("y ~ " + " + ".join(data.columns[:50]), data).fit(disp=0).params.to_numpy()[1:]
    gains = 1 - np.exp(-beta * data[data.y == 1].iloc[:, :50].to_numpy())
    others = [np.prod([Polynomial([1, -gain]) for gain in case[:-1] if gain]) for case in gains]
    expected = np.mean([case[-1] * product.integ()(1) for case, product in zip(gains, others, strict=True)])
    found = result.partition()
    assert found["e49"].estimate == approx(expected, abs=1e-8)
    assert (found.estimate.sum(), found.cov.to_numpy().sum()) == approx((result.estimate, result.var))


PARTLY = {f"e{i}": ar.partly(0, 0.4) if i < 2 else 0 for i in range(11)}


@pytest.mark.filterwarnings("ignore::attribrisk_py.AttribriskWarning")
@pytest.mark.parametrize(
    ("formula", "options", "is_exact"),
    [
        ("y ~ {}", {}, True),
        ("y ~ {}", {"estimator": "greenland-drescher"}, True),
        ("y ~ {}", {"nboot": 10, "seed": 1}, True),
        ("y ~ {}", {"design": "cohort", "family": "poisson"}, True),
        ("Surv(t, kind == 1) ~ {}", {}, True),
        ("y ~ {}", {"design": "cohort"}, False),
        ("y ~ {}", {"prevalence": 0.1}, False),
        ("additive ~ {}", {"family": "additive"}, False),
        ("y ~ {} + e1:e2 + e3:g", {}, False),
        ("y ~ {}", {"baseline": PARTLY}, False),
        ("Surv(t, kind == 1) ~ {} + strata(g)", {"horizon": 3}, False),
        ("Surv(t, kind) ~ {}", {"horizon": 3, "cause": 1, "k": 4, "seed": 1}, False),
        ("Surv(t, kind) ~ {}", {"horizon": 3, "cause": 1}, False),
        ("Surv(entry, entry + t, kind == 1) ~ {}", {"horizon": ar.from_entry(3)}, False),
    ],
    ids=str,
)
def test_each_subjects_own_worlds_give_what_all_subsets_give(formula, options, is_exact, monkeypatch):
    result = ar.attribrisk(formula.format(terms(11)), subjects(600, 11, 0.65), **options)
    questions = {"by": "g", "groups": {"pair": ["e0", "e5"]}}
    expected = result.partition(**questions)
    monkeypatch.setattr(limits, "SUBSET_EXPOSURES", 4)
    found = result.partition(**questions)
    assert found.estimate.to_numpy() == approx(expected.estimate.to_numpy(), abs=1e-12 if is_exact else 1e-4)
    assert found.se.to_numpy() == approx(expected.se.to_numpy(), rel=1e-9 if is_exact else 3e-3)
    assert found.estimate.sum() == approx(expected.estimate.sum(), abs=1e-9)


@pytest.mark.filterwarnings("ignore:e16 = 1 has")
def test_an_exposure_that_only_cases_have_keeps_its_limiting_share(monkeypatch):
    data = subjects(1500, 17, 0.5)
    data["e16"] = 1 * (data.y & (data.index % 20 == 0))
    result = ar.attribrisk(f"y ~ {terms(17)}", data)
    found = result.partition()
    monkeypatch.setattr(limits, "SUBSET_EXPOSURES", 17)
    assert found.estimate.to_numpy() == approx(result.partition().estimate.to_numpy(), abs=1e-9)


def test_an_error_that_cannot_be_brought_down_is_stated(monkeypatch):
    result = ar.attribrisk(f"y ~ {terms(30)}", subjects(600, 30, 0.6), design="cohort")
    accurate = result.partition().estimate
    monkeypatch.setattr(shares, "_MOST_WORLDS", 256)
    with pytest.warns(ar.AttribriskWarning, match="may be off by") as caught:
        rough = result.partition().estimate
    stated = float(str(caught[0].message).split("off by ")[1].split()[0])
    assert 1e-4 < (rough - accurate).abs().max() < stated


def test_too_many_are_refused_unless_grouped():
    result = ar.attribrisk(f"y ~ {terms(51)}", subjects(2000, 51, 0.2))
    with pytest.raises(ar.AttribriskError, match=r"limit is 50 exposures\. Join some with groups="):
        result.partition()
    assert result.partition(groups={"two": ["e0", "e1"]}).estimate.sum() == approx(result.estimate)
    baseline = {f"e{i}": ar.partly(0, 0.5) if i < 9 else 0 for i in range(17)}
    with pytest.raises(ar.AttribriskError, match="partial uptake for 8, and 9 have it"):
        ar.attribrisk(f"y ~ {terms(17)}", subjects(600, 17, 0.2), baseline=baseline).partition()
