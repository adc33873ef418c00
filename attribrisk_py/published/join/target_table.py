"""Read a baseline that is a table, with stratum columns and a column of targets for each exposure."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Ints
from attribrisk_py.columns.names import find
from attribrisk_py.errors import AttribriskError, did_you_mean, listing, show, warn
from attribrisk_py.published.inputs.headers import column_name
from attribrisk_py.published.inputs.input_table import InputTable, own_copy
from attribrisk_py.published.join import unknown_labels
from attribrisk_py.published.join.matcher import Matcher
from attribrisk_py.published.join.strata import Strata


class EachStratum(NamedTuple):
    """One exposure's column of the table."""

    targets: list[Any]  # the distinct ones
    of_stratum: Ints


def is_table(baseline: Any, exposures: list[Hashable]) -> bool:
    """A DataFrame with one row and no other columns than exposures is an ordinary baseline."""
    return isinstance(baseline, pd.DataFrame) and (len(baseline) != 1 or -1 in find(baseline.columns, exposures))


def check_one_row(baseline: pd.DataFrame, strata: Strata) -> None:
    """Warn if the index of an ordinary baseline names one of several strata."""
    for name in baseline.index.names:
        labels = strata.labels.get(column_name(name))
        if labels and len(labels.values) > 1:
            warn(f"baseline has one row, which served every {name}. Give a row for each, or drop its index.")


def read(baseline: pd.DataFrame, exposures: list[Hashable], strata: Strata) -> dict[Any, EachStratum]:
    frame = own_copy(baseline, "baseline")
    frame = frame[frame.notna().any(axis=1)]
    is_exposure = find(frame.columns, exposures) >= 0
    # Numbering the rows keeps one whose labels are all blank, which serves every stratum.
    table = InputTable("baseline", frame.loc[:, ~is_exposure].assign(row_note=np.arange(len(frame))))
    matcher = Matcher(table, strata, _links(table, exposures, strata))
    unknown_labels.check(matcher, np.zeros(len(table), dtype=np.intp))
    return {
        name: _each_stratum(matcher, name, targets.to_numpy(dtype=object))
        for name, targets in frame.loc[:, is_exposure].items()
    }


def _links(table: InputTable, exposures: list[Hashable], strata: Strata) -> dict[str, str]:
    links = {}
    for own in table.stratum_columns:
        by_role = (column for column, role in strata.roles.items() if table.named(role) == own)
        column = own if own in strata.labels else next(by_role, None)
        if column is None:
            raise AttribriskError(
                f"baseline has the column {show(own)}, which is neither an exposure ({listing(exposures)}) nor a "
                f"column of cases ({listing(strata.labels) or 'there are none'})."
                f"{did_you_mean(own, [*exposures, *strata.labels])} Rename it or drop it."
            )
        links[column] = own
    return links


def _each_stratum(matcher: Matcher, name: Hashable, targets: Any) -> EachStratum:
    rows = np.flatnonzero(matcher.matches & pd.notna(targets))
    sets = matcher.sets(name, rows, np.zeros(len(rows)))
    matcher.refuse_straddling(rows, sets)
    position = sets.rows[sets.of_stratum, 0]
    if position.min() < 0:
        cases = matcher.strata.cases
        where = "the population" if cases is None else cases.row(int(position.argmin()))
        raise AttribriskError(
            f"baseline gives {show(name)} no target for {where}. Give it one there, which can be ar.keep()."
        )
    used, of_stratum = np.unique(rows[position], return_inverse=True)
    codes, _ = pd.factorize(np.array([repr(target) for target in targets[used]]))  # a mapping cannot be hashed
    _, first = np.unique(codes, return_index=True)
    return EachStratum(targets[used[first]].tolist(), codes[of_stratum])
