"""What a release does: the outcome of each call in calls/, with its figures, labels and types.

To record a release, unpack it and run this from the folder tests, beside the oldest dependencies:

    PYTHONPATH=UNPACKED python -m released.behaviour released/COMMIT

After adding a call, record every release again. The lines that were there must stay as they are.
"""

import contextlib
import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import attribrisk_py as ar

from . import inputs
from .calls import CALLS

MOST_VALUES = 12  # a longer column is recorded by its first values and its length


def outcome(call):
    """What one call gives in an empty folder, or the error that it raises. Warnings break nothing."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), warnings.catch_warnings(action="ignore"):
        try:
            return described(eval(call, dict(vars(inputs))))
        except Exception as error:
            return error


def described(value):
    """A value as JSON, without what depends on the versions of NumPy and pandas."""
    kind = type(value).__name__
    if isinstance(value, ar.Estimate):
        counts = {name: getattr(value, name) for name in ("nobs", "ncases", "ndropped") if hasattr(value, name)}
        frame = value.to_frame()
        return {kind: _each([*frame.index, *frame.iloc[0]])} | {name: described(n) for name, n in counts.items()}
    if isinstance(value, ar.Estimates):
        return {kind: [_each([label, *row]) for label, *row in value.to_frame().itertuples(name=None)]}
    if isinstance(value, pd.DataFrame):
        return {kind: [[described(name), *_column(column)] for name, column in value.items()], **_index(value)}
    if isinstance(value, pd.Series):
        return {kind: [described(value.name), *_column(value)], **_index(value)}
    if isinstance(value, np.ndarray):
        return {kind: _column(pd.Series(value.ravel())), "shape": list(value.shape)}
    if isinstance(value, dict):
        return {"dict": {str(key): described(inner) for key, inner in value.items()}}
    if isinstance(value, tuple):
        return {"tuple": _each(value)}
    if isinstance(value, list):
        return _each(value)
    return _scalar(value)


def _each(values):
    return [described(value) for value in values]


def _scalar(value):
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if pd.isna(value):
        return None
    if isinstance(value, float):
        return float(f"{value:.8g}") if np.isfinite(value) else str(value)
    return value if isinstance(value, int | str) else f"{type(value).__name__}({value})"


def _column(values):
    return [_dtype(values.dtype), _each(values.iloc[:MOST_VALUES])]


def _dtype(dtype):
    if isinstance(dtype, pd.CategoricalDtype):
        return {"ordered" if dtype.ordered else "category": _each(dtype.categories)}
    if pd.api.types.is_object_dtype(dtype) or isinstance(dtype, pd.StringDtype):
        return "object"
    if dtype.kind in "mM":
        return f"{'timedelta' if dtype.kind == 'm' else 'datetime'} {getattr(dtype, 'tz', '')}".strip()
    return str(dtype)


def _index(table):
    found = {"rows": len(table)}
    if not table.index.equals(pd.RangeIndex(len(table))):
        found["index"] = _each(table.index[:MOST_VALUES])
    if any(table.index.names):
        found["names"] = _each(table.index.names)
    return found


if __name__ == "__main__":
    print("Recording", Path(ar.__file__).parent)
    outcomes = {call: outcome(call) for call in CALLS}
    lines = [
        json.dumps({call: "refused" if isinstance(found, Exception) else found}, ensure_ascii=False)[1:-1]
        for call, found in outcomes.items()
    ]
    Path(sys.argv[1], "behaviour.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
