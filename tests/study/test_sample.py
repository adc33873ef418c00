"""A sample follows the rules that a study does for weights, subsets and missing values."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import attribrisk_py as ar

RISK = {"exposure": "e", "rr": 2}


def levin(share):
    return share / (1 + share)


def test_rows_with_no_weight_or_a_missing_value_are_left_out_and_counted(simulate):
    data = simulate()
    data = data.assign(e=data.e.mask(data.index < 10), w=data.w.mask(data.index == 20).mask(data.index == 30, 0))
    result = ar.burden(ar.Sample(data, "w", subset=data.index < 500), RISK)
    kept = data.iloc[:500].dropna()
    assert result.estimate == approx(levin(np.average(kept.e, weights=kept.w)))
    assert result.details["Sample dropped"] == (
        "11 rows with missing values (the weights 1, e 10); 1 row with a weight of 0; 100 rows outside the subset"
    )
    with pytest.raises(ar.AttribriskError, match=r"missing in the sample.*e \(10\)"):
        ar.burden(ar.Sample(data, na_action="raise"), RISK)


def test_whole_numbers_are_counts_unless_they_are_said_not_to_be(simulate):
    data = simulate().assign(w=lambda d: np.round(1000 * d.w))
    with pytest.warns(ar.AttribriskWarning, match="taken as counts.*counts=False"):
        counted = ar.burden(ar.Sample(data, "w"), RISK)
    share = np.average(data.e, weights=data.w)
    assert counted.se == approx(np.sqrt(share * (1 - share) / (data.w.sum() - 1)) / (1 + share) ** 2, rel=1e-4)
    weighted = ar.burden(ar.Sample(data, "w", counts=False), RISK)
    assert weighted.se == approx(ar.burden(ar.Sample(data, survey=ar.Survey(weights="w")), RISK).se)


def test_later_changes_to_the_data_do_not_reach_it(simulate):
    data = simulate()
    sample, share = ar.Sample(data), data.e.mean()
    data["e"] = 1
    assert ar.burden(sample, RISK).estimate == approx(levin(share))
    assert repr(sample) == "<Sample of 600 rows>"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "v"}, "not a column"),
        ({"weights": "z"}, "must not be negative"),
        ({"weights": ar.Survey()}, "as survey="),
        ({"weights": "w", "survey": ar.Survey()}, "cannot be combined"),
        ({"survey": "w"}, "must be an ar.Survey"),
        ({"counts": True}, "Give weights="),
        ({"weights": "w", "counts": "yes"}, "True, False or None"),
        ({"subset": "z > 99"}, "selects no rows"),
        ({"na_action": "keep"}, "na_action must be"),
        ({"weights": "e", "subset": "e == 0"}, "stands for nobody"),
        ({"survey": ar.Survey(strata="set", psu="stratum")}, "only one PSU"),
    ],
)
def test_refusals(simulate, options, message):
    with pytest.raises(ar.AttribriskError, match=message):
        ar.burden(ar.Sample(simulate(), **options), RISK)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda d: d.head(12), {}, "only 12 of the 20 subjects"),
        (lambda d: d, {"survey": ar.Survey(psu="g")}, "only 2 degrees of freedom"),
        (lambda d: d, {"subset": "g != 'A'"}, "leaves out no row"),
        (lambda d: d.groupby(["e", "g", "stratum"]).size().reset_index(name="n"), {}, "counts in 'n'"),
        (lambda d: pd.concat([d.assign(**{".imp": i}) for i in (1, 2)]), {}, "stacked imputations"),
    ],
)
def test_warnings(simulate, change, options, message):
    sample = ar.Sample(change(simulate()), **options)
    with pytest.warns(ar.AttribriskWarning, match=message):
        result = ar.burden(sample, RISK)
    assert any(message in note for note in result.notes)
