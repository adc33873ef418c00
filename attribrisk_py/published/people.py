"""The people behind the rows of `cases`. The rows of several diseases repeat one population, which counts once."""

import numpy as np

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns.patterns import distinct, varies_within
from attribrisk_py.errors import AttribriskError, listing, show, warn
from attribrisk_py.published.inputs import ages, area_na
from attribrisk_py.published.inputs.input_table import InputTable

_OF_PEOPLE = ("sex", "age", "area", "year")


def count(cases: InputTable, group: Ints) -> Floats:
    """For each row, the number of people in all the rows of its `group`."""
    population = _population(cases)
    columns = _columns_of_people(cases, population)
    people = distinct([group, *(cases.labels(column).codes for column in columns)], len(cases))
    largest = np.zeros(len(people.first))
    np.maximum.at(largest, people.of_row, population)
    cases.doubt(
        population < 0.99 * largest[people.of_row],
        lambda i: (
            f"has a population of {population[i]:,.0f}, and another disease of the same people has "
            f"{largest[people.of_row[i]]:,.0f}, which was used. If they are other people, add a column such as sex."
        ),
    )
    _check_overlap(cases, columns, group, people.first)
    return np.bincount(group[people.first], largest)[group]


def _population(cases: InputTable) -> Floats:
    if "population" not in cases.frame:
        raise AttribriskError(
            "A rate needs the number of people in each row of cases, in a column named population. Its other columns "
            f"are {listing(cases.others, 20) or 'none'}."
        )
    population = cases.figures("population", "count").value
    has_cases = cases.figures("cases", "count").value > 0
    cases.refuse(~(population >= 0) | (has_cases & (population == 0)), "needs a population above 0. Give one.")
    return population


def _columns_of_people(cases: InputTable, population: Floats) -> list[str]:
    """The columns that tell people apart, as against those that tell their diseases apart."""
    columns = cases.telling_apart()
    certain = [*map(cases.named, _OF_PEOPLE), *(x for x in columns if area_na.names_places(x) and x != "code")]

    def without(disease: str) -> list[str]:
        """All but this column, and those that it decides, such as its code."""
        codes = cases.labels(disease).codes + 1
        return [x for x in columns if x in certain or varies_within(cases.labels(x).codes, codes)]

    if cases.labels("disease").values:
        columns = without("disease")
    for column in [column for column in columns if column not in certain]:
        people = distinct((cases.labels(other).codes for other in without(column)), len(cases))
        repeats = varies_within(cases.labels(column).codes, people.of_row)
        if column in columns and repeats and not varies_within(population, people.of_row):
            warn(
                f"The population is the same for every {show(column)}, so its labels were taken as diseases of the "
                "same people. If so, make it part of a column disease. If they are different people, name it area."
            )
            columns = without(column)
    return columns


def _some_disease_is_everywhere(disease: Ints, place: Ints, group: Ints) -> bool:
    """Whether in every group, one disease has rows for all the group's places."""
    places = np.bincount(group[distinct([place], len(place)).first])
    pairs = distinct([group, disease], len(place))
    own_places = np.bincount(pairs.of_row[distinct([place, disease], len(place)).first])
    return bool(np.isin(group, group[pairs.first][own_places == places[group[pairs.first]]]).all())


def _check_overlap(cases: InputTable, columns: list[str], group: Ints, rows: Ints) -> None:
    """Refuse people whom two diseases divide in different ways. `rows` has one row for each population."""
    age, age_labels = cases.labels("age")
    sex, is_both = cases.labels("sex").codes, cases.is_for_both_sexes()
    start, end = (np.append(x, fill)[age] for x, fill in zip(ages.read(age_labels), (0, np.inf), strict=True))
    others = [cases.labels(x).codes for x in columns if x not in (cases.named("age"), cases.named("sex"))]
    place = distinct([group, *others], len(cases)).of_row
    if not _some_disease_is_everywhere(cases.labels("disease").codes, place, group):
        warn(
            "No disease has rows for all the people in cases, so the diseases may divide the same people in different "
            "ways, who would then count twice. Give every disease the same rows, with 0 cases where it has none."
        )
    for code in np.unique(sex):
        own = rows[(sex[rows] == code) | is_both[rows]]
        own = own[np.lexsort((start[own], place[own]))]
        cases.refuse(
            own[1:][(np.diff(place[own]) == 0) & (start[own[1:]] < end[own[:-1]])],
            "has people who are also in a row of another disease, with other bands of age or sex, so they cannot be "
            "counted once. Give every disease the same bands, or ask for by='disease'.",
        )
