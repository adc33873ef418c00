"""Check the mediators' formulas against the outcome's, and against the way that the controls were chosen."""

from collections.abc import Hashable
from itertools import compress

import pandas as pd

from attribrisk_py.arrays import Ints
from attribrisk_py.columns import dtypes, user_data
from attribrisk_py.columns.patterns import distinct, varies_within
from attribrisk_py.errors import listing, note, show, warn
from attribrisk_py.study.mediators import Mediator
from attribrisk_py.study.study import Study

_SMALL_SET = 20  # subjects. Larger sets are strata, such as regions, and can be terms themselves
_IDENTIFIER = 0.6  # a column with more values than this for each small set names the sets
_ALIKE = 0.2  # the most of a number's variance that lies within the sets, if they were matched on it


def check(study: Study) -> None:
    _check_paths(study)
    for mediator in study.mediators:
        _note_omitted_confounders(mediator, study)
    if study.sampling.matched_groups is not None:
        factors = _matching_factors(study, study.sampling.matched_groups)
        for mediator in study.mediators:
            _check_matching(mediator, study, factors, study.sampling.matched_groups)


def _check_paths(study: Study) -> None:
    """Say which mediators lie on no path from an exposure to the outcome."""
    formula = study.formula
    downstream = formula.descendants(formula.exposure_columns)
    upstream = set(formula.causes)
    for mediator in reversed(study.mediators):
        if mediator.label in upstream:
            upstream.update(mediator.formula.causes)
    idle = [each.label for each in study.mediators if each.label not in upstream or each.label not in downstream]
    if not idle:
        return
    text = f"No path from an exposure to the outcome goes through {listing(idle)}"
    if len(idle) < len(study.mediators):
        note(f"{text}, so that formula changes nothing.")
    else:
        warn(
            f"{text}, so mediators= changes nothing. A mediator's formula needs an exposure or another mediator, and "
            "the outcome's formula needs the mediator."
        )


def _note_omitted_confounders(mediator: Mediator, study: Study) -> None:
    formula = study.formula
    in_graph = {*formula.exposure_columns, *(each.label for each in study.mediators), *mediator.formula.causes}
    adjusted_for = dict.fromkeys(label for variable in formula.variables for label in variable.columns)
    if omitted := [label for label in adjusted_for if label not in in_graph]:
        note(
            f"The formula of {show(mediator.label)} leaves out {listing(omitted)}, which the outcome's has. That "
            f"assumes no effect on {show(mediator.label)}."
        )


def _matching_factors(study: Study, groups: Ints) -> dict[Hashable, Ints]:
    """The codes of the sampling strata's columns, or of those that have one value in each matched set."""
    given = study.sampling.design.sampling_strata
    if given is not None:
        columns = user_data.per_row_labels(study.data, given, "sampling_strata")
        return {each.name or "sampling_strata": pd.factorize(each.iloc[study.rows])[0] for each in columns}
    sets, factors = groups.max() + 1, {}
    most_values = _IDENTIFIER * sets if len(groups) < _SMALL_SET * sets else sets
    design = study.sampling.design
    not_factors: list[Hashable] = [
        name for name in (design.weights, design.cluster, design.id) if isinstance(name, str)
    ]
    not_factors += [label for each in study.formula.clusters for label in each.columns]
    for label, column in study.data.items():
        if label in not_factors:
            continue
        codes = pd.factorize(column.astype(str) if column.dtype == object else column)[0][study.rows]
        if 1 < len(pd.unique(codes)) <= most_values and not varies_within(codes, groups):
            factors[label] = codes
    return factors


def _check_matching(mediator: Mediator, study: Study, factors: dict[Hashable, Ints], groups: Ints) -> None:
    """Matched controls stand for the population only within the levels of what they were matched on."""
    causes = [study.columns[label] for label in mediator.formula.causes]
    whose = f"The formula of the mediator {show(mediator.label)}"
    mend = "Matched controls are not like the population, so its model may be biased. Add the matching factors to it."
    if absent := [label for label, codes in factors.items() if not _is_determined(codes, causes)]:
        warn(f"{whose} lacks {listing(absent)}, on which the controls seem to have been matched. {mend}")
    elif not factors and not any(_is_alike_within(column, groups) for column in causes):
        warn(f"{whose} has no term on which the sets were matched. {mend} If the data lack them, report that.")


def _is_determined(factor: Ints, causes: list[pd.Series]) -> bool:
    """Whether a factor follows from some columns, as a band of age does from age, or a stratum from band and sex."""
    is_measured = [dtypes.is_number(column) and column.nunique() > factor.max() + 1 for column in causes]
    discrete = [column for column, measured in zip(causes, is_measured, strict=True) if not measured]
    cell = distinct(discrete, len(factor)).of_row
    return not varies_within(factor, cell) or any(_are_bands(factor, x, cell) for x in compress(causes, is_measured))


def _are_bands(factor: Ints, measured: pd.Series, cell: Ints) -> bool:
    """Whether, within each cell, the factor's levels hold ranges of a measurement that do not overlap."""
    ranges = measured.groupby([cell, factor]).agg(["min", "max"]).sort_values("min")
    return not (ranges["min"] <= ranges["max"].groupby(level=0).shift()).any()


def _is_alike_within(column: pd.Series, groups: Ints) -> bool:
    if not dtypes.is_number(column):
        return not varies_within(pd.factorize(column)[0], groups)
    within = (column - column.groupby(groups).transform("mean")).var()
    return bool(within < _ALIKE * column.var())
