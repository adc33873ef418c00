"""Read a sample as a study in which nothing has happened yet, with the levels, knots and strata of the fitted one."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns import dates, dtypes, user_data
from attribrisk_py.columns.patterns import first_rows
from attribrisk_py.errors import AttribriskError, counted, did_you_mean, listing, show
from attribrisk_py.formula.expression import Columns, Expression
from attribrisk_py.formula.variables import Values, Variable
from attribrisk_py.study.follow_up import FollowUp
from attribrisk_py.study.mediators import Mediator
from attribrisk_py.study.rows import evaluate, missing_in, take
from attribrisk_py.study.sample import Sample, SampleRows, Selection
from attribrisk_py.study.study import Study
from attribrisk_py.targets.values import coerced

_MEND = "Recode those rows, or leave them out with the subset= of ar.Sample."


def read(sample: Sample, fitted: Study, needs_entry: bool) -> tuple[Study, SampleRows]:
    """`needs_entry` says that the risks count from each person's time of entry."""
    selection, entry = Selection(sample), fitted.formula.response.parts[0] if needs_entry else None
    expressions = _needed(fitted) + ([entry] if entry else [])
    labels = list(dict.fromkeys(label for expression in expressions for label in expression.columns))
    _check_columns(sample.data, labels, fitted, entry)
    selected = {label: _as_in_the_study(selection, label, fitted.columns[label]) for label in labels}
    found = evaluate(expressions, selected, np.arange(len(selection.rows)), selection.weight, None, fitted.memories)
    used = selection.complete({x.text: missing_in(x, found.values[x], found.columns) for x in expressions}, labels)
    columns = {label: take(values, np.searchsorted(selection.rows, used.rows)) for label, values in selected.items()}

    variables = [_in_sample(variable, columns) for variable in fitted.variables]
    offsets = [variable.values for variable in variables[len(fitted.formula.variables) :]]
    study = replace(
        fitted,
        origin=fitted,
        data=sample.data,
        rows=used.rows,
        columns=columns,
        variables=variables,
        offset=np.sum(offsets, axis=0) if offsets else None,
        y=np.zeros(len(used.rows)),
        sampling=used.sampling,
        missing=used.missing,
        dropped=used.dropped,
        losses=None,
        empty=0,
        weightless=used.weightless,
        is_grouped=False,
        follow_up=fitted.follow_up and _follow_up(fitted, fitted.follow_up, columns, entry),
        mediators=[_mediator(mediator, fitted, columns) for mediator in fitted.mediators],
    )
    return study, used


def _needed(fitted: Study) -> list[Expression]:
    formula = fitted.formula
    strata = () if fitted.follow_up is None else formula.strata  # matched sets belong to the study alone
    of_mediators = [expression for mediator in formula.mediators for expression in mediator.expressions]
    return [*formula.variables, *formula.offsets, *strata, *of_mediators]


def _check_columns(data: pd.DataFrame, labels: list[Hashable], fitted: Study, entry: Expression | None) -> None:
    absent = [label for label in labels if label not in data.columns]
    if not absent:
        return
    mend = "Add or rename it, or fit the model without it."
    if absent[1:]:
        mend = "Add or rename them, or fit the model without them."
    elif offsets := [offset for offset in fitted.formula.offsets if absent[0] in offset.columns]:
        mend = "It is in the offset. If every row stands for one unit of person-time, add it as a column of 1s."
        if offsets[0].is_column:
            mend = "It is the offset. Add it as the log of each row's person-time, which is 0 for one unit."
    elif entry is not None and absent[0] in entry.columns:
        mend = "It gives the time of entry, from which each person's risk counts. Add or rename it."
    hint = did_you_mean(absent[0], [label for label in data.columns if label not in labels])
    raise AttribriskError(f"The sample has no column {listing(absent)}, which the model needs.{hint} {mend}")


def _as_in_the_study(selection: Selection, label: Hashable, observed: pd.Series) -> pd.Series:
    """The selected rows of one column, in the type that the study has it in."""
    values = dtypes.plain(take(user_data.column(selection.data, label, "The model"), selection.rows))
    if observed.dtype.kind in "mM" and values.dtype.kind != observed.dtype.kind:
        raise AttribriskError(
            f"{show(label)} holds {observed.dtype} values in the study, and {values.dtype} in the sample. Convert the "
            "sample's, as with pd.to_datetime()."
        )
    if observed.dtype.kind in "mM" or dates.are_written(observed):
        return values
    if not (dtypes.is_number(observed) or dtypes.is_truth(observed)):
        levels = list(dtypes.as_levels(observed).categories)
        if unknown := [x for x in dtypes.as_levels(values).categories if dtypes.find_level(x, levels) is None]:
            raise AttribriskError(
                f"In {counted(values.isin(unknown).sum(), 'row')} of the sample {show(label)} is {listing(unknown)}, "
                f"which no analysed subject of the study has. The levels there are {listing(levels, 20)}."
                f"{did_you_mean(unknown[0], levels)} {_MEND}"
            )
    return coerced(values, observed, f"A value of {show(label)} in the sample")


def _in_sample(variable: Variable, columns: Columns) -> Variable:
    return replace(variable, values=variable.at(columns, "The sample", _MEND))


def _encoded_like(values: Values, expression: Expression, fitted: Study, columns: Columns) -> Values:
    """An expression in the sample, with the levels that its `values` have in the study."""
    return _in_sample(Variable(expression, values, fitted.memories[expression]), columns).values


def _mediator(mediator: Mediator, fitted: Study, columns: Columns) -> Mediator:
    values = _encoded_like(mediator.values, mediator.formula.response.parts[0], fitted, columns)
    variables = [_in_sample(variable, columns) for variable in mediator.variables]
    return replace(mediator, variables=variables, values=values, population=np.arange(len(values)))


def _follow_up(fitted: Study, follow_up: FollowUp, columns: Columns, entry: Expression | None) -> FollowUp:
    """Nobody has an event, and nobody leaves."""
    size = len(next(iter(columns.values())))
    entered: Floats = np.empty(0) if entry is None else _encoded_like(None, entry, fitted, columns)
    times, positions = np.unique(np.append(entered, np.inf), return_inverse=True)
    return replace(
        follow_up,
        times=times,
        entry=None if entry is None else positions[:-1],
        exit=np.full(size, positions[-1]),
        status=np.zeros(size, dtype=np.intp),
        stratum=_strata(fitted, follow_up, columns) if fitted.formula.strata else np.zeros(size, dtype=np.intp),
    )


def _strata(fitted: Study, follow_up: FollowUp, columns: Columns) -> Ints:
    """The stratum of the study whose baseline hazard each row takes."""
    examples, strata = first_rows(follow_up.stratum, len(follow_up.stratum_names)), fitted.formula.strata
    in_study = [dtypes.as_levels(pd.Series(x.evaluate(fitted.columns, fitted.memories[x]))) for x in strata]
    in_sample = [_encoded_like(values, x, fitted, columns) for values, x in zip(in_study, strata, strict=True)]
    known = pd.MultiIndex.from_arrays([values.codes[examples] for values in in_study])
    stratum = known.get_indexer(pd.MultiIndex.from_arrays([values.codes for values in in_sample]))
    if stratum.min() < 0:
        row = int(stratum.argmin())
        name = ", ".join(f"{x.text} = {show(values[row])}" for x, values in zip(strata, in_sample, strict=True))
        raise AttribriskError(
            f"The study has no stratum, and so no baseline hazard, for {counted(np.sum(stratum < 0), 'row')} of the "
            f"sample, such as {name}. Merge strata, or leave those rows out with the subset= of ar.Sample."
        )
    return stratum
