"""The analysed rows of one request."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns import dtypes, user_data
from attribrisk_py.columns.patterns import distinct, varies_within
from attribrisk_py.errors import AttribriskError, show
from attribrisk_py.formula.expression import Columns, Expression, Memories
from attribrisk_py.formula.parse import Formula
from attribrisk_py.formula.variables import Variable, encode
from attribrisk_py.study.follow_up import FollowUp, check_overlap
from attribrisk_py.study.losses import Losses
from attribrisk_py.study.mediators import Mediator, read_mediators
from attribrisk_py.study.rows import Evaluated, Observed, Source, complete_rows, evaluate, take
from attribrisk_py.study.sampling import Design, Sampling, check_matching, decide, outcome_strata, row_weights
from attribrisk_py.study.units import label_codes


class Reading(Protocol):
    """What a study needs to know of the kind of outcome."""

    counts_events: bool

    def observe(self, source: Source, formula: Formula, found: Evaluated) -> Observed: ...


@dataclass(frozen=True)
class Study:
    """Every array here has one entry for each analysed row."""

    formula: Formula
    data: pd.DataFrame  # all rows
    rows: Ints  # positions in `data`
    columns: Columns
    variables: list[Variable]  # the formula's, then its offsets
    offset: Floats | None
    y: Floats
    case_definition: str
    sampling: Sampling
    missing: dict[str, int]  # rows, by what is missing
    dropped: int
    losses: Losses | None
    empty: int  # rows of zero length
    weightless: int  # rows with a weight of 0
    is_grouped: bool  # a row of the data held both cases and non-cases
    follow_up: FollowUp | None
    mediators: list[Mediator]  # each after those that it depends on
    memories: dict[Expression, Memories]  # what each expression learned from these rows
    # Set if these are the rows of a `Sample`, whose `y` are all 0. Its variables are encoded as those of that study.
    origin: "Study | None" = None

    @property
    def is_a_sample(self) -> bool:
        return self.origin is not None

    @property
    def fitted(self) -> "Study":
        """The rows that the models were fitted to."""
        return self.origin or self


def prepare(source: Source, formula: Formula, design: Design, outcome: Reading) -> Study:
    """Select the rows, evaluate the formula on them and find the sampling units."""
    weights, kind = row_weights(design, source.data)
    groupings = {role: user_data.per_row_labels(source.data, given, role) for role, given in design.groupings.items()}
    observed = outcome.observe(source, formula, complete_rows(source, formula, weights, kind, groupings))
    found, y, follow_up = observed.found, observed.y, observed.follow_up
    is_binary = not outcome.counts_events and follow_up is None
    _check_outcome_varies(formula, y, is_binary)
    subjects = found.weight.sum() if found.weight_kind == "counts" else max(len(y), y.sum())
    variables = _variables(formula, found, source.columns, subjects)
    offsets = [variable.values for variable in variables[len(formula.variables) :]]

    labels = _labels(formula, design, found, groupings)
    if follow_up is None and formula.strata:
        labels["sets"] = label_codes([found.single(each) for each in formula.strata])
        zeroed = kind == "counts" and not observed.is_grouped and _zero_within_a_set(formula, source, weights)
        check_matching(design, zeroed or varies_within(found.weight, labels["sets"]))
    elif design.by_outcome:
        labels["strata"] = outcome_strata(y, labels.get("sampling_strata"), variables)
    if "id" in labels and follow_up is not None:
        check_overlap(follow_up, labels["id"], take(groupings["id"][0], found.rows))
    sampling = decide(design, source.data, weights, found, labels, None if is_binary else y, follow_up is not None)
    return Study(
        formula=formula,
        data=source.data,
        rows=found.rows,
        columns=found.columns,
        variables=variables,
        offset=np.sum(offsets, axis=0) if offsets else None,
        y=y,
        case_definition=observed.definition,
        sampling=sampling,
        missing=found.missing,
        dropped=found.dropped,
        losses=found.losses,
        empty=found.empty,
        weightless=int(np.sum(weights[source.selected] == 0)),
        is_grouped=observed.is_grouped,
        follow_up=follow_up,
        mediators=read_mediators(formula, variables[: len(formula.variables)], found, y, sampling, subjects),
        memories=found.memories,
    )


def _check_outcome_varies(formula: Formula, y: Floats, is_binary: bool) -> None:
    if not y.any() or (is_binary and y.all()):
        raise AttribriskError(
            f"The analysed rows have no {'non-cases' if y.any() else 'cases'}: the response "
            f"{show(formula.response.text)} never varies. Check the response, the subset and the rows with missing "
            "values."
        )


def _labels(
    formula: Formula, design: Design, found: Evaluated, groupings: dict[str, list[pd.Series]]
) -> dict[str, Ints]:
    """Each row's cluster, sampling stratum and subject, where those are given."""
    labels = {role: label_codes([take(each, found.rows) for each in groupings[role]]) for role in groupings}
    if not formula.clusters:
        return labels
    if len(formula.clusters) > 1 or design.cluster is not None or design.survey is not None:
        raise AttribriskError(
            "Give the clusters once: by one cluster() in the formula, by cluster=, or as a survey's psu."
        )
    return labels | {"cluster": label_codes([found.single(formula.clusters[0])])}


def _variables(formula: Formula, found: Evaluated, used: Columns, subjects: float) -> list[Variable]:
    variables = [encode(e, found.values[e], found.memories[e], found.columns, subjects) for e in formula.variables]
    for variable in variables:
        _check_rows_left_out(variable, used)
    for each in formula.offsets:
        numbers = pd.Series(dtypes.as_numbers(found.single(each), each.text))
        variables.append(encode(each, numbers, found.memories[each], found.columns, subjects))
    return variables


def _check_rows_left_out(variable: Variable, used: Columns) -> None:
    """One stray piece of text turns a column of numbers into a factor, even if its row is not analysed."""
    if variable.order == "sorting" and variable.expression.is_column and dtypes.are_numerals(variable.levels or []):
        whole = used[variable.expression.columns[0]]
        dtypes.check_not_numbers(whole, dtypes.as_levels(whole).categories, variable.name)


def _zero_within_a_set(formula: Formula, source: Source, weights: Floats) -> bool:
    """Whether some matched set has a weight of 0 for only some of its members, who have been dropped by now."""
    selected = source.selected[~np.isnan(weights[source.selected])]
    if weights[selected].all():
        return False
    labels = evaluate(formula.strata, source.columns, selected, weights[selected], None).values.values()
    return varies_within(weights[selected] == 0, distinct(labels, len(selected)).of_row)
