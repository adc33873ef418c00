"""Strata of a Cox model whose follow-up does not cover a window, and a way to go on without them."""

import keyword
from numbers import Real

import numpy as np

from attribrisk_py.arrays import Floats, Ints, Mask
from attribrisk_py.columns.patterns import first_rows
from attribrisk_py.errors import AttribriskError, counted, show
from attribrisk_py.regression.windows import follow_up_of
from attribrisk_py.study.study import Study


def check_followed(study: Study, sizes: Floats, start: float, first_end: float, last_end: float) -> None:
    """Refuse every stratum whose follow-up ends before the horizon or misses the window, in one error.

    `sizes` counts the subjects of each stratum over whom the risk is averaged.
    """
    follow_up = follow_up_of(study)
    last, names = follow_up.last_times, follow_up.stratum_names
    is_short = (sizes > 0) & (last + follow_up.tolerance < last_end)
    is_unseen = (sizes > 0) & ~is_short & (follow_up.unobserved(start, first_end) > 1 - 1e-9)
    if not np.any(is_short | is_unseen):
        return

    def how_many(found: Mask) -> str:
        count = "1 stratum" if found.sum() == 1 else f"{found.sum():,} strata"
        subjects = sizes[found].sum()
        return f"{count}, with {counted(subjects, 'subject')} ({100 * subjects / sizes.sum():.3g}%)"

    causes, mends = [], ["merge strata"]
    if is_short.any():
        listed = "; ".join(f"{names[i]}, at {last[i]:.6g}" for i in np.flatnonzero(is_short))
        causes.append(f"The horizon {show(last_end)} is past the last follow-up in {how_many(is_short)}: {listed}.")
        mends.append(f"choose a horizon of at most {show(float(last[is_short].min()))}")
    if is_unseen.any():
        listed = "; ".join(names[i] for i in np.flatnonzero(is_unseen))
        when = f"from {start:g} to {first_end:g}"
        causes.append(f"Nobody is at risk at any time {when} in {how_many(is_unseen)}: {listed}.")
        mends.append("choose another window")
    condition = _condition_without(study, np.flatnonzero(is_short | is_unseen))
    how = (
        f"subset={condition!r} (joined by 'and' to any subset that you have)" if condition else "a condition in subset="
    )
    raise AttribriskError(
        f"{' '.join(causes)} The data say nothing about the risk there. Leave those subjects out with {how}, "
        f"or {', or '.join(mends)}."
    )


def _condition_without(study: Study, strata: Ints) -> str:
    """A condition for `subset` that leaves these strata out, or nothing if they are not plain columns."""
    labels = [expression.relabels for expression in study.formula.strata]
    if not all(isinstance(label, str) and label in study.data.columns and "`" not in label for label in labels):
        return ""
    stratum = follow_up_of(study).stratum
    rows = first_rows(stratum, stratum.max() + 1)[strata]
    names = [_quoted(str(label)) for label in labels]
    keys, values = [], []
    for name, label in zip(names, labels, strict=True):
        found = study.data[label].iloc[study.rows[rows]]
        if all(isinstance(value, str | Real) for value in found.tolist()):
            keys.append(name)
            values.append(found.tolist())
        else:  # such as dates, or the bands of pd.cut()
            keys.append(f"{name}.astype('str')")
            values.append(study.data[label].astype(str).iloc[study.rows[rows]].tolist())
    if len(labels) == 1:
        parts = [f"{keys[0]} not in {values[0]!r}"]
    else:
        parts = []
        for of_stratum in zip(*values, strict=True):
            tests = [f"{key} == {value!r}" for key, value in zip(keys, of_stratum, strict=True)]
            parts.append(f"not ({' and '.join(tests)})")
    parts += [f"{name}.notna()" for name, label in zip(names, labels, strict=True) if study.data[label].hasnans]
    return " and ".join(parts)


def _quoted(name: str) -> str:
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"
