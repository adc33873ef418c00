import pytest

from attribrisk_py.columns.dtypes import sort_levels
from attribrisk_py.columns.level_order import natural_order


@pytest.mark.parametrize(
    "levels",
    [
        ["0-39g/day", "40-79g/day", "80-119g/day", "120+g/day"],
        ["<=20", "20-50", ">50"],
        ["<5", "5", ">5"],
        ["Under 40", "40-49", "Over 50"],
        ["None", "1-9", "10-19", "20+", "Unknown"],
        ["(-inf, -2]", "(-2, 10]", "(10, 100]", "(100, inf]"],
        ["$500-$999", "$1,000-$4,999", "$5,000+"],
        ["0.5", "2.5", "10"],
        ["Q-1", "Q-2", "Q-10"],
        ["stage 2", "stage 10", "type 1"],
        ["Low", "Medium", "High"],
        ["never", "former", "current"],
        ["apple", "banana", "high"],
    ],
    ids=str,
)
def test_alphabetical_levels_are_put_in_order(levels):
    alphabetical = sort_levels(levels)
    assert [alphabetical[i] for i in natural_order(alphabetical)] == levels


@pytest.mark.parametrize("levels", [["80+", "40-79", "0-39"], [3, 1, 2], ["a", 1], []], ids=str)
def test_an_order_that_was_chosen_stays(levels):
    assert natural_order(levels) == list(range(len(levels)))
