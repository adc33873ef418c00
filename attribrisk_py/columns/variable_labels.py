"""The words that stand for columns in tables, plots and reports."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from attribrisk_py.columns.names import find
from attribrisk_py.errors import AttribriskError, as_text, did_you_mean, listing, warn

Names = Mapping[str, str]  # by the column's name as text

_ATTRIBUTE = "labels"
_FEW = 200
# Quoted text is matched so that it is passed over. A name before a bracket is a function's.
_IN_AN_EXPRESSION = re.compile(r"""'[^']*'|"[^"]*"|`([^`]+)`|(?<![\w.])([^\W\d][\w.]*)(?![\w.(])""")


class _QuickToCopy(dict[str, str]):
    """pandas makes a deep copy of `attrs` in almost every operation, which would be slow for thousands of columns."""

    def __deepcopy__(self, memo: Any) -> "_QuickToCopy":
        return _QuickToCopy(self)

    def __reduce__(self) -> Any:
        return dict, (dict(self),)


def attach(data: pd.DataFrame, labels: Names) -> pd.DataFrame:
    if labels:
        data.attrs[_ATTRIBUTE] = _QuickToCopy(labels) if len(labels) > _FEW else dict(labels)
    return data


def of_data(data: pd.DataFrame) -> dict[str, str]:
    """The labels that the data carry. Other programs may use the same attribute for something else."""
    found = data.attrs.get(_ATTRIBUTE)
    if not isinstance(found, Mapping):
        return {}
    return {as_text(name): label for name, label in found.items() if isinstance(label, str) and label.strip()}


def checked(given: Any, known: Iterable[object], warns: bool = True) -> dict[str, str]:
    """The argument `labels`, under the `known` names in whatever letter case they were typed."""
    if given is None:
        return {}
    if not isinstance(given, Mapping | pd.Series) or not all(isinstance(label, str) for _, label in given.items()):
        raise AttribriskError("labels must be a mapping from column to words, as in {'sbp': 'Systolic pressure'}.")
    names, typed = list(dict.fromkeys(map(as_text, known))), dict(given.items())
    matches = zip(typed.items(), find(typed, names), strict=True)
    labels = {as_text(name) if position < 0 else names[position]: label for (name, label), position in matches}
    if warns:
        _check_unused(labels, names)
    return labels


def _check_unused(labels: Names, names: list[str]) -> None:
    """One mapping may serve several analyses, so a stray name matters only if it seems meant for this one."""
    unlabelled = [name for name in names if name not in labels]
    unused = [name for name in labels if name not in names]
    hints = {name: hint for name in unused if (hint := did_you_mean(name, unlabelled))}
    if hints or 0 < len(unused) == len(labels):
        first_hint = next(iter(hints.values()), "")
        warn(f"labels names {listing(hints or unused)}, which this analysis does not have.{first_hint}")


def told_apart(labels: Names, used: Iterable[object]) -> dict[str, str]:
    """The labels, with distinct words for each of the `used` names. One that has no label stands for itself."""
    shown = {name: labels.get(name, name) for name in map(as_text, used)}
    times = Counter(shown.values())
    return {**labels, **{name: f"{label} ({name})" if times[label] > 1 else label for name, label in shown.items()}}


def laid_over(defaults: Names, given: Any, known: Iterable[object], used: Iterable[object]) -> dict[str, str]:
    """The words for a formatted table, a plot or a report: the argument `labels`, and else the `defaults`."""
    return told_apart({**defaults, **checked(given, known)}, used)


def only_given(given: Any, known: Iterable[object], used: Iterable[object]) -> dict[str, str]:
    """The words for a frame of numbers: the argument `labels` alone. `laid_over` has warned of any stray name."""
    labels = checked(given, known, warns=False)
    return told_apart(labels, used) if labels else {}


def relabel(text: object, labels: Names) -> str:
    """A column's name, or an expression such as log(sbp), with the labels in place of the names.

    A name such as "passive smoking" is not taken for an expression, as long as `told_apart` has given it an entry.
    """
    text = as_text(text)
    if text in labels:
        return labels[text]
    return _IN_AN_EXPRESSION.sub(lambda found: labels.get(found[1] or found[2], found[0]), text)
