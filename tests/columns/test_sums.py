"""Counts that are the sum of others, told from those that agree by chance."""

import numpy as np
import pytest

from attribrisk_py.columns.sums import find_sums


def found(amounts):
    amounts = np.array(amounts, dtype=float).reshape(len(amounts), -1)
    return {total: parts.tolist() for total, parts in find_sums(amounts)}


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ([1203, 877, 2080], {2: [0, 1]}),
        ([5997, 1000, 2000, 3000], {0: [1, 2, 3]}),  # within rounding
        ([101, 787, 713, 612], {2: [0, 3]}),
        ([1000, 2000, 3000], {}),  # round figures often add up
        ([12, 31, 43], {}),  # and so do small ones
        ([713, 713, 713], {}),
        ([6700, 1001, 2002, 3504], {}),
    ],
)
def test_one_column(counts, expected):
    assert found(counts) == expected


def test_groups_add_evidence_unless_they_are_in_proportion():
    assert found([[31, 25, 20], [12, 17, 19], [43, 42, 39]]) == {2: [0, 1]}
    assert found([[31, 25, 20], [12, 17, 19], [43, 42, 45]]) == {}
    assert found(np.outer([12, 31, 43], range(1, 20))) == {}


def test_a_hierarchy_in_any_order():
    rng = np.random.default_rng(0)
    countries = np.outer(rng.lognormal(6, 1, 60), rng.lognormal(0, 1, 40)) * rng.lognormal(0, 0.3, (60, 40))
    regions = countries.reshape(6, 10, 40).sum(axis=1)
    order = rng.permutation(67)
    totals = found(np.vstack([countries, regions, countries.sum(axis=0)]).round()[order])
    assert sorted(order[list(totals)]) == list(range(60, 67))
    assert sorted(order[totals[int(np.argmax(order == 62))]]) == list(range(20, 30))


def test_the_total_of_very_many_labels():
    counts = np.random.default_rng(0).integers(1, 500, 5000)
    assert list(found([*counts, counts.sum() + 3])) == [5000]
    assert found(counts) == {}


@pytest.mark.parametrize(("labels", "groups"), [(4, 1), (8, 1), (30, 1), (6, 5)])
def test_chance_seldom_gives_a_sum(labels, groups):
    rng = np.random.default_rng(1)
    tables = rng.poisson(1000 * rng.lognormal(0, 1, (1000, labels, 1)) * rng.lognormal(0, 1, (1000, 1, groups)))
    assert sum(bool(found(table)) for table in tables) <= 15  # a rate of 1% gives more in 1 of 20 such runs
