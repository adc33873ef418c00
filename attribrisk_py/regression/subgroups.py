"""The subgroups that a question reports one by one."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py import limits
from attribrisk_py.arrays import Floats, Ints
from attribrisk_py.columns import dtypes, user_data
from attribrisk_py.columns.patterns import varies_within
from attribrisk_py.errors import AttribriskError, listing, note, show, warn
from attribrisk_py.estimators.window import Window
from attribrisk_py.formula.factors import interaction
from attribrisk_py.formula.parse import Formula
from attribrisk_py.study.study import Study

_MOST_NUMERIC_LEVELS = 30


class Subgroups(NamedTuple):
    name: str
    labels: list[Hashable]  # of those that have cases
    members: Floats  # labels x subgroups: 1 for a label's own
    of_row: Ints  # one past the last where the column is missing


def find(study: Study, column: Any, window: Window | None) -> Subgroups:
    each = [values.iloc[study.rows] for values in user_data.per_row_labels(study.data, column, "by()")]
    name = ", ".join(str(values.name or "subgroup") for values in each)
    if any(values.name in study.formula.response.outcomes for values in each):
        raise AttribriskError(f"{show(name)} is the response. Subgroups must be defined without the outcome.")
    levels = _crossed([levels_of(dtypes.plain(values), values.name or "subgroup") for values in each], name)
    count = len(levels.categories)
    subgroup = np.where(levels.codes < 0, count, levels.codes)
    if study.sampling.subject is not None and varies_within(subgroup, study.sampling.subject) and window is not None:
        raise AttribriskError(
            f"{show(name)} changes during follow-up, and a horizon needs one subgroup for each subject."
        )
    if missing := int(np.sum(subgroup == count)):
        note(f"{name} is missing in {missing:,} analysed rows, which inform the fit and belong to no subgroup.")
    cases = np.bincount(subgroup, study.y, count + 1)[:count]
    if not cases.any():
        raise AttribriskError(f"No case has a known value of {show(name)}, so no subgroup has an attributable risk.")
    if not cases.all():
        warn(
            f"Subgroups of {name} with no cases have no attributable risk and are left out: "
            f"{listing(levels.categories[cases == 0])}."
        )
    if window is not None:
        is_followed = np.bincount(subgroup[window.members(study)], minlength=count + 1)[:count] > 0
        if gone := levels.categories[(cases > 0) & ~is_followed].tolist():
            absent = f"Subgroups of {name} with nobody followed past {show(window.start)} have no risk in the window"
            cases = cases * is_followed
            if not cases.any():
                raise AttribriskError(f"{absent}, and no other has cases. Choose an earlier window.")
            warn(f"{absent} and are left out: {listing(gone)}.")
    _note_shared_effects(study.formula, [values.name for values in each])
    kept = np.flatnonzero(cases)
    return Subgroups(name, levels.categories[kept].tolist(), np.eye(count + 1)[kept], subgroup)


def levels_of(values: pd.Series, name: object) -> pd.Categorical:
    levels = dtypes.as_levels(values)
    count = len(levels.categories)
    most = _MOST_NUMERIC_LEVELS if dtypes.is_number(values) else limits.SUBGROUPS
    codes = (
        dtypes.is_number(values) and count <= limits.SUBGROUPS and all(isinstance(x, int) for x in levels.categories)
    )
    if count > most and not (codes and count < len(values) / 50):
        raise AttribriskError(
            f"{show(name)} has {count:,} distinct values, too many to report one by one (the limit is {most}). "
            f"Group it first with pd.cut(), or make it a Categorical of at most {limits.SUBGROUPS} levels."
        )
    dtypes.check_spelling(levels.categories, name)
    return levels


def _crossed(each: list[pd.Categorical], name: str) -> pd.Categorical:
    if len(each) == 1:
        return each[0]
    return levels_of(interaction(*map(pd.Series, each), sep=", "), name)


def _note_shared_effects(formula: Formula, labels: list[Hashable]) -> None:
    uses = [{label for i in term for label in formula.variables[i].columns} for term in formula.terms]
    for i in formula.exposures:
        exposure = formula.variables[i]
        modifiers = {label for term, used in zip(formula.terms, uses, strict=True) if i in term for label in used}
        if shared := [str(label or "subgroup") for label in labels if label not in modifiers]:
            term = shared[0] if shared[0].replace(".", "_").isidentifier() else f"`{shared[0]}`"
            note(
                f"The model gives {exposure.text} the same effect in every subgroup of {', '.join(shared)}, so the "
                "subgroups differ only through their exposures and other terms. To let the effect differ, add the "
                f"interaction factor({term}) * expos({exposure.text}) to the formula."
            )
