"""Each mediator's values on the analysed rows, and the rows that stand for the population in its model."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from attribrisk_py import limits
from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns import dtypes
from attribrisk_py.columns.patterns import distinct, first_rows, varies_within
from attribrisk_py.errors import AttribriskError, listing, show
from attribrisk_py.formula.expression import Expression
from attribrisk_py.formula.parse import Formula
from attribrisk_py.formula.variables import Values, Variable, encode
from attribrisk_py.study.rows import Evaluated
from attribrisk_py.study.sampling import Sampling


@dataclass(frozen=True)
class Mediator:
    """A column that responds to its causes."""

    label: Hashable
    formula: Formula
    variables: list[Variable]  # those of its formula's terms
    values: Values  # a Categorical, or the numbers on the scale of its model
    added_before_log: float | None  # c, if its model is for log(column + c)
    population: Ints  # the analysed rows that its model is fitted to

    @property
    def has_levels(self) -> bool:
        return isinstance(self.values, pd.Categorical)


def read_mediators(
    formula: Formula, of_outcome: list[Variable], found: Evaluated, y: Floats, sampling: Sampling, subjects: float
) -> list[Mediator]:
    """The mediators of the outcome's `formula`, in their order. `of_outcome` are that formula's variables."""
    if not formula.mediators:
        return []
    if sampling.is_aggregated:
        raise AttribriskError(
            "A mediator's model needs subjects, and the rows are taken as aggregated person-years. If each row is one "
            "subject, pass aggregated=False."
        )
    columns = {variable.expression.columns: variable for variable in of_outcome if variable.expression.is_column}

    def variable_of(expression: Expression) -> Variable:
        if expression.is_column and expression.columns in columns:  # a plain column need not be held twice
            return columns[expression.columns]
        return encode(expression, found.values[expression], found.memories[expression], found.columns, subjects)

    mediators = []
    for each in formula.mediators:
        [label] = each.response.columns
        values, added = _response(each, formula, found, subjects)
        variables = list(map(variable_of, each.variables))
        mediator = Mediator(label, each, variables, values, added, _population(each, formula, found, y, sampling))
        _check_varies(mediator, sampling)
        _check_not_matched(mediator, formula, sampling)
        mediators.append(mediator)
    return mediators


def _response(own: Formula, outcome: Formula, found: Evaluated, subjects: float) -> tuple[Values, float | None]:
    """A column of numbers has levels if it has two values, or if some formula makes a factor of it."""
    [expression], [label] = own.response.parts, own.response.columns
    column, written = found.columns[label], found.single(expression)
    if expression.relabels is None:
        if dtypes.is_number(column) and dtypes.is_number(written):
            values = encode(expression, written, {}, found.columns, subjects).values
            added = float(np.round(np.exp(values.min()) - column.min(), 12))
            if np.allclose(values, np.log(column + added)) and column.nunique() > 2:
                return values, added
        raise AttribriskError(
            f"A mediator is a column x, or factor(x), log(x) or log(x + 1), and {expression.text} is none of these. "
            "Compute it as a column first, and use that column in every formula."
        )
    is_a_factor = any(each.relabels == label and not each.is_column for each in outcome.expressions)
    has_two_values = column.iloc[:1000].nunique() <= 2 and column.nunique() <= 2
    if dtypes.is_number(written) and (is_a_factor or has_two_values):
        written = pd.Series(dtypes.as_levels(written))
    values = encode(expression, written, {}, found.columns, subjects).values
    if isinstance(values, pd.Categorical) and len(values.categories) > limits.MEDIATOR_LEVELS:
        raise AttribriskError(
            f"The mediator {show(label)} has {len(values.categories):,} levels, and the limit is "
            f"{limits.MEDIATOR_LEVELS}. Merge some, or enter it as a number in every formula."
        )
    return values, None


def _population(own: Formula, outcome: Formula, found: Evaluated, y: Floats, sampling: Sampling) -> Ints:
    """The controls of a case-control study with no prevalence, and otherwise everyone. Split follow-up counts once."""
    design, rows = sampling.design, np.arange(len(y))
    if design.by_outcome:
        return rows if design.prevalence is not None else rows[y == 0]
    splits_person_time = sampling.units.kind == "repeated" and outcome.offsets
    subject = sampling.units.of_row if splits_person_time else sampling.subject
    if subject is None:
        return rows
    labels = (*own.response.columns, *own.causes)
    if changing := [x for x in labels if varies_within(pd.factorize(found.columns[x])[0], subject)]:
        raise AttribriskError(
            f"The formula of the mediator {show(labels[0])} uses {listing(changing)}, which changes during a subject's "
            "follow-up. Mediation over time needs other methods. Use the values at entry."
        )
    return first_rows(subject, subject.max() + 1)


def _check_varies(mediator: Mediator, sampling: Sampling) -> None:
    values = mediator.values[mediator.population]
    whom = "control" if sampling.design.by_outcome and sampling.design.prevalence is None else "analysed subject"
    if not np.ptp(values.codes if mediator.has_levels else values):
        raise AttribriskError(
            f"The mediator {show(mediator.label)} is the same in every {whom}, so it has no model. Check its "
            "definition, the subset and the rows with missing values."
        )
    if mediator.has_levels and not (sizes := np.bincount(values.codes, minlength=len(values.categories))).all():
        raise AttribriskError(
            f"No {whom} has {mediator.label} = {listing(values.categories[sizes == 0])}, and a mediator's model is "
            "fitted to the controls. Merge that level with another."
        )


def _check_not_matched(mediator: Mediator, outcome: Formula, sampling: Sampling) -> None:
    """Matching on a mediator hides its effect, and so does a Cox model that is stratified by it."""
    if not sampling.design.by_outcome:
        if any(mediator.label in each.columns for each in outcome.strata):
            raise AttribriskError(
                f"The mediator {show(mediator.label)} is inside strata(), which gives it no hazard ratio, so a change "
                "in it has no estimable effect. Enter it as a term."
            )
        return
    groups = sampling.matched_groups
    if groups is not None and not varies_within(distinct([mediator.values], len(groups)).of_row, groups):
        raise AttribriskError(
            f"The controls were matched on the mediator {show(mediator.label)}, so they show neither its effect nor "
            "how it depends on its causes. Leave out its formula."
        )
