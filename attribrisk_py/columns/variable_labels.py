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
        data.attrs[_ATTRIBUTE] = _QuickToCopy(labels)
    return data


def of_data(data: pd.DataFrame) -> dict[str, str]:
    """The labels that the data carry. Other programs may use the same attribute for something else."""
    found = data.attrs.get(_ATTRIBUTE)
    if not isinstance(found, Mapping):
        return {}
    return {as_text(name): label for name, label in found.items() if isinstance(label, str) and label.strip()}


def chosen(given: Any, defaults: Names, known: Iterable[object] | None = None) -> dict[str, str]:
    """The argument `labels` laid over the defaults. A name that is not among `known` gets a warning."""
    given = dict(given) if isinstance(given, pd.Series) else {} if given is None else given
    if not isinstance(given, Mapping) or not all(isinstance(label, str) for label in given.values()):
        raise AttribriskError("labels must be a mapping from column to words, as in {'sbp': 'Systolic pressure'}.")
    labels = {as_text(name): label for name, label in given.items()}
    if known is not None:
        names = list(dict.fromkeys(map(as_text, known)))
        matches = zip(labels.items(), find(labels, names), strict=True)  # in any letter case
        labels = {name if position < 0 else names[position]: label for (name, label), position in matches}
        # One mapping may serve several analyses, so a stray name matters only if it seems meant for this one.
        unlabelled = [name for name in names if name not in labels]
        unused = [name for name in labels if name not in names]
        hints = {name: hint for name in unused if (hint := did_you_mean(name, unlabelled))}
        if hints or 0 < len(unused) == len(labels):
            first_hint = next(iter(hints.values()), "")
            warn(f"labels names {listing(hints or unused)}, which this analysis does not have.{first_hint}")
    return {**defaults, **labels}


def told_apart(labels: Names, used: Iterable[object]) -> dict[str, str]:
    """Add its name to each of the `used` columns whose label another of them shares."""
    shown = {name: labels.get(name, name) for name in map(as_text, used)}
    times = Counter(shown.values())
    return {**labels, **{name: f"{label} ({name})" for name, label in shown.items() if times[label] > 1}}


def relabel(text: object, labels: Names) -> str:
    """A column's name, or an expression such as log(sbp), with the labels in place of the names."""
    text = as_text(text)
    if text in labels:
        return labels[text]
    return _IN_AN_EXPRESSION.sub(lambda found: labels.get(found[1] or found[2], found[0]), text)
