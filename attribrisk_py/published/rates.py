"""Attributable rates, crude or directly standardised for age. Each is a weighted sum of the strata's averted cases."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from attribrisk_py import arguments
from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns.names import find
from attribrisk_py.columns.patterns import distinct, varies_within
from attribrisk_py.errors import AttribriskError, listing, note, show, warn
from attribrisk_py.estimates.provenance import Quantity
from attribrisk_py.published import people
from attribrisk_py.published.arithmetic import DistributionArithmetic
from attribrisk_py.published.inputs import ages
from attribrisk_py.published.inputs.input_table import InputTable
from attribrisk_py.published.subgroups import StrataSubgroups
from attribrisk_py.published.subgroups import find as find_subgroups
from attribrisk_py.results.questions import Asked


def attributable_rate(arithmetic: DistributionArithmetic, column: Any, standard: Any, per: Any) -> Asked:
    per, cases = arguments.number("per", per), arithmetic.assessment.strata.cases
    if per <= 0:
        raise AttribriskError(f"per is a number of people, such as 100_000, and must be positive, not {show(per)}.")
    if cases is None:
        raise AttribriskError("A rate needs a table of cases, as in {'cases': [1200], 'population': [800_000]}.")
    subgroups = None if column is None else find_subgroups(arithmetic.assessment, column, needs_cases=False)
    group = np.zeros(len(cases), dtype=np.intp) if subgroups is None else subgroups.of_stratum + 1
    weight = np.full(len(cases), per)
    if standard is not None:
        band, shares = _standard(cases, standard)
        _check_every_age(subgroups, band, len(shares))
        group, weight = distinct([group, band], len(cases)).of_row, per * shares[band]
    population = people.count(cases, group)
    counts, what = arithmetic.assessment.cases.figures.value, arithmetic.assessment.what_is_counted
    if what.islower() and (np.bincount(group, counts)[group] > population).any():  # DALYs can outnumber people
        warn(f"There are more {what} than people. If the population is in thousands, multiply it out.")
    if varies_within(cases.labels("year").codes, group):
        note("The populations of several years were added up, so the rate is for one year.")
    answer = arithmetic.weighted(np.divide(weight, population, where=population > 0, out=0 * weight), subgroups)

    quantity = Quantity(f"{'' if standard is None else 'age-standardised '}attributable rate per {per:,.10g}")
    if subgroups is None:
        return Asked(quantity.name, quantity, answer)
    return Asked(f"{quantity.name} within each subgroup of {subgroups.name}", quantity, answer, subgroups.labels)


def _standard(cases: InputTable, standard: Any) -> tuple[Ints, Floats]:
    """The band of the standard that each row of `cases` is in, and the bands' weights, which sum to 1."""
    if not isinstance(standard, Mapping | pd.Series):
        raise AttribriskError("standard must be a mapping from age to weight, as in {'40-59': 7, '60+': 3}.")
    labels = [label for label, _ in standard.items()]
    weights = np.array([arguments.number(f"The weight of {show(x)} in standard", w) for x, w in standard.items()])
    codes, own = cases.labels("age")
    if codes.min() < 0:
        raise AttribriskError("An age-standardised rate needs an age in every row of cases, in a column named age.")
    band_of_own, band = find(own, labels), np.arange(len(labels))
    if band_of_own.min() < 0:
        band_of_own, band = _common_bands(own, labels)
    used, band_of_own = np.unique(band_of_own, return_inverse=True)
    totals = np.bincount(band, weights)[used]
    if weights.min() < 0 or not totals.any():
        raise AttribriskError("The weights in standard must be 0 or more, and not all 0 at the ages of cases.")
    if unused := [label for label, code in zip(labels, band, strict=True) if code not in used]:
        warn(
            f"cases has no rows at the ages {listing(unused)} of standard, so the rate is standardised over the other "
            "ages alone. If you mean that, leave them out of standard. For a rate over all ages, add rows of 0 cases."
        )
    elif len(used) == 1 < len(labels):
        warn("One band of cases holds all the ages of standard, so the rate is crude. Give cases in finer bands.")
    return band_of_own[codes], totals / totals.sum()


def _common_bands(own: list[Any], labels: list[Any]) -> tuple[Ints, Ints]:
    """Merge the bands of `cases`, and those of the standard, until both are cut at the same ages."""
    mine, theirs = ages.read(own), ages.read(labels)
    start, end = np.append(mine.start, theirs.start), np.append(mine.end, theirs.end)
    cuts = np.unique([age for age in start if not np.any((start < age) & (age < end))])
    band_of_own, band = (np.searchsorted(cuts, each.start) - ~np.isin(each.start, cuts) for each in (mine, theirs))
    for code, label in enumerate(own):
        together = band_of_own == band_of_own[code]
        years = mine.end[together].max() - mine.start[together].min()
        if not (
            theirs.known.all() and np.isclose(years, np.sum((theirs.end - theirs.start)[band == band_of_own[code]]))
        ):
            raise AttribriskError(
                f"standard has no weight for the age {show(label)} of cases. Its ages are {listing(labels, 20)}. Give "
                "it bands that start and end where those of cases do."
            )
    return band_of_own, band


def _check_every_age(subgroups: StrataSubgroups | None, band: Ints, count: int) -> None:
    if subgroups is None:
        return
    pairs = distinct([subgroups.of_stratum, band], len(band)).first
    bands = np.bincount(subgroups.of_stratum[pairs] + 1)[1:]
    if count > 1 and bands.max() == 1:
        raise AttribriskError(
            "Each subgroup has one band of age, so there is nothing to standardise. Leave out standard."
        )
    if lacking := [label for label, own in zip(subgroups.labels, bands, strict=True) if own < count]:
        warn(
            f"For some ages, cases has no rows for {listing(lacking, 5)}, and the rate there was taken as 0. If it is, "
            "add rows of 0 cases."
        )
