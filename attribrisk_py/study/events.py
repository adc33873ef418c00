"""The event of a Surv() response: which values are censored, which is the disease, and which compete with it."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from attribrisk_py.arrays import Ints
from attribrisk_py.columns import dtypes, labels
from attribrisk_py.errors import AttribriskError, did_you_mean, listing, note, show, warn
from attribrisk_py.formula.expression import Columns, Expression
from attribrisk_py.study.response import binary_outcome

# Labels for those who reach the end of follow-up, and for those who leave it early
_STAYED = re.compile(
    r"((right|admin\w*)\W+)?cens(or\w*)?\b.*|(still )?alive( at .*)?|survived|none|no event|event.free|0|end of .*"
)
_LEFT = re.compile(r"lost|(lost|loss) to .*|ltfu|emigrat\w+|withdr\w+( consent)?|drop(ped)?.?out")
_FLAG_OF_CENSORING = re.compile(r"(is.?)?(censored|cnsr|alive|survived)", re.IGNORECASE)


class Events(NamedTuple):
    status: Ints  # 0 if censored, 1 for the disease, and 2, 3, ... for what competes with it
    causes: list[Any]  # the event's values for status 1, 2, ...
    censored: list[Any]  # the event's values for status 0
    definition: str  # of the disease, in words


def read(values: pd.Series, part: Expression, cause: Any, censoring: list[Any] | None, whole: Columns) -> Events:
    """Code the event of each row.

    `cause` and `censoring` are the caller's arguments. `whole` has the formula's columns before any row was dropped.
    """
    name, coded = part.text, dtypes.as_levels(values)
    levels = list(coded.categories)
    if len(levels) > 30:
        raise AttribriskError(f"The event {name} has {len(levels):,} values. The order is Surv(time, event).")
    dtypes.check_spelling(levels, name)
    at = None if cause is None else dtypes.find_level(cause, levels)
    disease = None if at is None else levels[at]
    if censoring is None:
        censored = _censored(values, part, levels, None if labels.word_of(disease) == "0" else disease)
        _check_name(part, levels)
    else:
        elsewhere = [] if part.relabels is None else list(whole[part.relabels].dropna().unique())
        censored = _named(censoring, name, levels, elsewhere)
    causes = _disease_first([level for level in levels if level not in censored], name, cause, disease)
    recode = np.array([causes.index(level) + 1 if level in causes else 0 for level in levels])
    definition = f"{name} = {show((causes or levels)[0])}"
    if censoring is None and levels == [1, 2] and censored == [1]:
        definition += "; as in R, 1 is censored"
    return Events(recode[coded.codes], causes, censored, definition)


def _disease_first(causes: list[Any], name: str, cause: Any, disease: Any) -> list[Any]:
    """The kinds of event, with the disease first. `disease` is the level that `cause` names, if it names one."""
    if cause is None:
        if len(causes) > 1:
            choices = " or ".join(f"cause={level!r}" for level in causes)
            raise AttribriskError(
                f"{name} has several kinds of event. Say which is the disease, with {choices}, and the others compete "
                "with it. If some are not events, list all the levels that mean censoring in censored=[...]."
            )
        return causes
    if disease is None or disease not in causes:
        mend = did_you_mean(cause, causes) if disease is None else " To change what is censoring, set censored=."
        raise AttribriskError(
            f"cause={show(cause)} is not a kind of event in {name}. Those are {listing(causes)}.{mend}"
        )
    at = causes.index(disease)
    return [causes[at], *causes[:at], *causes[at + 1 :]]


def reads_as_censoring(level: object) -> bool:
    return _STAYED.fullmatch(labels.word_of(level)) is not None


def _named(censoring: list[Any], name: str, levels: list[Any], elsewhere: list[Any]) -> list[Any]:
    """The levels that `censored=` names. It may also name a level found only `elsewhere`, in rows not analysed."""
    positions = set()
    for value in censoring:
        if pd.isna(value) is True:
            raise AttribriskError(
                "censored= cannot name a missing value, since those rows are dropped. Fill them in first, as in "
                f"Surv(time, {name}.fillna(0))."
            )
        position = dtypes.find_level(value, levels)
        if position is None and dtypes.find_level(value, elsewhere) is None:
            raise AttribriskError(
                f"censored= names {show(value)}, which is not a level of {name}: {listing(levels, 30)}."
                + did_you_mean(value, levels)
            )
        positions.add(position)
    return [level for position, level in enumerate(levels) if position in positions]


def _check_name(part: Expression, levels: list[Any]) -> None:
    """Warn of a 0/1 column with a name such as "censored", in which 1 probably does not mean the event."""
    name = part.text
    if levels == [0, 1] and part.is_column and not part.is_literal and _FLAG_OF_CENSORING.fullmatch(name):
        warn(
            f"{name} = {levels[1]} is taken as the event, and its name suggests the opposite. Write {name} == 0 if "
            f"that is the event, or {name} == 1 to confirm."
        )


def _censored(values: pd.Series, part: Expression, levels: list[Any], disease: Any) -> list[Any]:
    """The levels that mean censoring, if the caller did not say: by their labels, by R's 1/2 code, or by order."""
    name = part.text
    stayed, left = _censored_by_label(values, levels, disease)
    if stayed or len(levels) == 1:
        return stayed + left
    if levels == [1, 2] and disease != 1:
        if disease is not None:
            note(f"{name} = 1 is taken as censored. If it is a competing event, pass censored=[].")
        return [1]
    first = values.cat.categories[0] if dtypes.is_categorical(values) else None
    if len(levels) == 2 and disease is None and first == levels[0]:
        y, _ = binary_outcome(pd.Series(pd.Categorical(levels, levels)), name, part.chooses_reference)
        return [levels[int(y.argmin())]]
    mend = "List all the levels that mean censoring in censored=[...]."
    if first is None or first == disease:
        found = (
            f"Only {listing(left)} is" if left else f"No value of {name} is 0 or says that it is censored, so none is"
        )
        warn(f"{found} taken as censored, and every other value as an event. {mend}")
        return left
    if first in levels and not part.chooses_reference and levels == dtypes.sort_levels(levels):
        warn(f"{name} = {show(first)} is taken as censored, only because it sorts first. {mend}")
    return list(dict.fromkeys([first, *left]))


def _censored_by_label(values: pd.Series, levels: list[Any], disease: Any) -> tuple[list[Any], list[Any]]:
    """The levels whose labels say that follow-up ended without an event, and those that say that it ended early."""
    others = [level for level in levels if disease is None or level != disease]
    non_cases = [levels[i] for i in labels.denials(levels) if labels.word_of(levels[i]) in labels.NON_CASES]
    # "Non-CVD death" beside "CVD death" is an event, so only "no" marks the censored.
    if not dtypes.is_categorical(values) and (position := labels.non_case_of_pair(levels, "no")) is not None:
        non_cases.append(levels[position])
    stayed = [level for level in others if reads_as_censoring(level) or level in non_cases]
    left = [level for level in others if _LEFT.fullmatch(labels.word_of(level)) and len(levels) > 2]
    return stayed, left
