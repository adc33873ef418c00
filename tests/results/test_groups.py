"""groups= and by=, for a fitted model and a burden of the same population."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import attribrisk_py as ar

# Three independent exposures whose risk ratios multiply. So Levin's formula gives every figure by hand.
RATIOS = {"a": 2, "b": 3, "c": 5}
PREVALENCES = {"north": {"a": 0.5, "b": 0.5, "c": 0.25}, "south": {"a": 0.25, "b": 0.75, "c": 0.5}}
AB = {"ab": ["a", "b"]}


def left(area, names):
    """The share of an area's cases that is left without these exposures."""
    return np.prod([1 / (1 + PREVALENCES[area][name] * (RATIOS[name] - 1)) for name in names])


def cases(area):
    return 640 / left(area, "abc")


def fitted(**options):
    rows = []
    for area, has in product(PREVALENCES, product((0, 1), repeat=3)):
        size = 64_000 * np.prod([p if x else 1 - p for p, x in zip(PREVALENCES[area].values(), has, strict=True)])
        ill = size / 100 * np.prod(np.power(list(RATIOS.values()), has))
        rows += [(area, *has, 1, ill), (area, *has, 0, size - ill)]
    data = pd.DataFrame(rows, columns=["area", *RATIOS, "ill", "n"])
    formula = "ill ~ expos(a) + expos(b) + expos(c)"
    return ar.attribrisk(formula, data, design="cohort", family="log-binomial", weights="n", counts=True, **options)


def published(**options):
    prevalence = [{"area": x, "exposure": k, "prevalence": p} for x in PREVALENCES for k, p in PREVALENCES[x].items()]
    risks = {"exposure": list(RATIOS), "rr": list(RATIOS.values())}
    counts = {"area": list(PREVALENCES), "cases": list(map(cases, PREVALENCES))}
    return ar.burden(pd.DataFrame(prevalence), risks, counts, **options)


@pytest.fixture(params=[fitted, published])
def make(request):
    return request.param


def test_a_group_moves_as_one(make):
    result = make()
    alone = {(x, name): 1 - left(x, name) for x in PREVALENCES for name in ("ab", "c")}
    assert result.by_exposure(groups=AB, by="area").estimate.to_dict() == approx(alone)
    shares = result.partition(groups=AB, by="area")
    in_order = result.partition(["c", "ab"], groups=AB, by="area")
    for area in PREVALENCES:
        after_c = left(area, "c") - left(area, "abc")
        assert in_order[area, "ab"].estimate == approx(after_c)
        assert shares[area, "ab"].estimate == approx((alone[area, "ab"] + after_c) / 2)
    total = sum(cases(area) * alone[area, "ab"] for area in PREVALENCES)
    assert result.by_exposure(groups=AB, measure="cases")["ab"].estimate == approx(total)
    assert result.partition(groups=AB).estimate.sum() == approx(result.estimate)


def test_a_group_may_mix_partial_and_full_uptake(make):
    none = 0 if make is fitted else "unexposed"
    result = make(baseline={"a": ar.partly(none, 0.5), "b": none, "c": ar.partly(none, 0.2)})
    ab, c = (1 + left("north", "a")) / 2 * left("north", "b"), 0.8 + 0.2 * left("north", "c")
    assert result.partition(groups=AB, by="area")["north", "ab"].estimate == approx((1 - ab) * (1 + c) / 2)


def test_proportional_shares_of_groups():
    own = 1 - left("south", "ab"), 1 - left("south", "c")
    shares = published().partition(method="proportional", groups=AB, by="area")
    assert shares["south", "ab"].estimate == approx((1 - left("south", "abc")) * own[0] / sum(own))


def test_levels_scenarios_and_the_table_within_subgroups(make):
    result, none = make(), 0 if make is fitted else "unexposed"
    levels = result.by_level("b", by="area")
    assert [area for area, _ in levels] == list(PREVALENCES)
    assert levels.estimate.tolist() == approx([1 - left(area, "b") for area in PREVALENCES])
    scenarios = result.scenarios({"all": None, "c": {"a": ar.keep(), "b": ar.keep(), "c": none}}, by="area")
    table = result.table(by="area")
    for area, prevalence in PREVALENCES.items():
        assert [scenarios[area, x].estimate for x in ("all", "c")] == approx([1 - left(area, x) for x in ("abc", "c")])
        exposed = table.loc[area].loc["c"].iloc[1]
        assert exposed[["share", "ratio", "estimate"]].tolist() == approx([prevalence["c"], 5, 1 - left(area, "c")])
        assert table.loc[(area, "All exposures", ""), "estimate"] == approx(1 - left(area, "abc"))
    formatted = result.table(by="area", formatted=True)
    assert formatted.index.equals(table.index) and "in its subgroup of area" in " ".join(formatted.attrs["notes"])


def test_an_answer_that_rests_on_no_case_gets_a_warning(benichou):
    result = ar.attribrisk("cases ~ age + expos(alcohol)", benichou)  # no young case drank 80-119 g a day
    with pytest.warns(ar.AttribriskWarning, match="Where age is '25-44', an exposure or level has no cases"):
        assert result.by_level("alcohol", by="age")["25-44", "80-119g/day"].se == 0
    result = ar.attribrisk("cases ~ age + expos(smoke) + expos(alcohol == '80-119g/day')", benichou)
    for question in (result.by_exposure, result.partition):
        with pytest.warns(ar.AttribriskWarning, match="Where age is '25-44'"):
            question(by="age")


@pytest.mark.filterwarnings("ignore:Where age is '25-44'")
def test_a_subgroups_levels_sum_to_its_exposure_with_the_same_error(benichou):
    result = ar.attribrisk("cases ~ age + expos(smoke) + expos(alcohol)", benichou)
    levels, alone = result.by_level("alcohol", by="age"), result.by_exposure(by="age")["55+", "alcohol"]
    own = [label[0] == "55+" for label in levels]
    assert levels.estimate[own].sum() == approx(alone.estimate)
    assert levels.cov.loc[own, own].to_numpy().sum() == approx(alone.var)
    counts = result.table(by="age").loc["55+"].loc["alcohol", "cases"]
    assert (
        counts.iloc[:4].tolist()
        == benichou[benichou.age == "55+"].groupby("alcohol", observed=True).cases.sum().tolist()
    )


def test_groups_may_overlap_unless_they_are_shares(make):
    groups = AB | {"bc": ["B", "c"]}
    assert make().by_exposure(groups=groups, by="area")["north", "bc"].estimate == approx(1 - left("north", "bc"))
    with pytest.raises(ar.AttribriskError, match="'b' is in the groups 'ab' and 'bc'"):
        make().partition(groups=groups)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"groups": ["a", "b"]}, "must be a mapping"),
        ({"groups": {"g": []}}, "is empty"),
        ({"groups": {"g": ["a", "d"]}}, "group 'g' names 'd'"),
        ({"groups": {"c": ["a", "b"]}}, "name of an exposure that it does not hold"),
        ({"groups": AB, "order": ["a", "b", "c"]}, "names 'a', which is not a group"),
        ({"groups": AB, "order": ["ab"]}, "each exposure once: 'ab', 'c'"),
    ],
)
def test_groups_that_make_no_sense_are_refused(make, options, words):
    with pytest.raises(ar.AttribriskError, match=words):
        make().partition(**options)


def test_a_set_is_no_order(make):
    with pytest.warns(ar.AttribriskWarning, match="A set has no order"):
        assert make().partition({"c", "a", "b"}).keys() == ["a", "b", "c"]
